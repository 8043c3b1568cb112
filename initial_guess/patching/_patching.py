"""Apogee patching: forward legs from the departure meet backward legs from the target.

The method is that of the EQUULEUS paper in docs/references.md. Here both clouds also grow flyby by
flyby, and hop away from the best drafts. docs/methods/rideshare.md has the whole search.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows, distinct, stacked, take

from ._legs import COST, LegPropagator
from ._matching import FAST_SHARE, Pairs, matched
from ._paths import END, Draft, Guesses, Stems, bars, by_promise, dearest, regrets
from ._seeds import FirstBurns, Insertions, PerigeeBurns, is_low_ellipse
from ._sides import SearchSide

# The first epoch at which legs can meet comes this long after the first burn.
SHORTEST_TRANSFER_DAYS = 5.0
# A low ellipse may wait for as long as leaves it a usual flight. In three months the Sun goes from
# the worst side of the apogee to the best, so no wait need be longer.
_USUAL_FLIGHT_DAYS = 110.0
_WAIT_DAYS = 10.0, 95.0
# A forward leg that needs more steps stays near the Earth, and its branches go on for it.
_FEWEST_STEPS = 80
_DAYS_PER_MORE_STEP = 3.0
_LOW_ELLIPSE_STEPS = 900  # These are enough for twenty loops.
_UNIT_LEGS = 2500  # These are one unit of work.
_WAVE_LEGS = 100_000  # No more are flown before they are matched, which bounds the memory.
_PAIRS_KEPT = 3000  # Many pairs are of one family, so far more are kept than are drafted.
_PAIRS_VARIED = 80
# A larger round drafts more guesses and hops from more drafts, each between a least and a most.
_LEGS_PER_GUESS = 190
_GUESSES_PER_ROUND = 25, 2000
_LEGS_PER_HOP = 1500
_HOPS_PER_ROUND = 3, 100
_REDRAFT_SHARE = 0.7  # A kind of pair is drafted again once its predicted cost falls to this share.
_REHOP_SHARE = 0.1  # A draft seems this much dearer for each hop from it, so others get a turn.
# Costs are compared above a base, which lies this far below the cheapest first burn that lasts.
_BELOW_CHEAPEST_KM_S = 0.005
_DESCENT_S = 30 * DAY_S  # A transfer arrives at least this long after an apogee.
_EXCURSION_S = 80 * DAY_S  # It usually arrives this long after a flyby.
# Fast transfers need a larger first burn than the cheapest does, so half of the draws may be five
# times larger.
_DEAR_SHARE = 0.5
_DEAR_FACTOR = 5.0
# Enough search removes nearly all of a cost but its first burn. So two rounds of every three are
# narrow: they favour first burns near the cheapest one that returns to the Moon.
_IS_NARROW = True, False, True
_NARROW_SHARE = 0.28  # A burn is near if it adds under this share of that one's cost over the base.
_NARROW_WAY = 0.35  # It is also near within this share of the way to the best draft's cost.
# A variation changes a leg's burn by a share between two powers of ten. The better the leg is
# known to be, the smaller the change.
_AROUND_HIGH_LEGS = -1.7, -0.7
_AROUND_PAIRS = -2.5, -0.5
_AROUND_DRAFTS = -3, -0.7
Spread = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class _Shares:
    """How a side spends its legs: a share in the `opening`, and the others those of each round."""

    opening: float
    growth: float
    hops: float
    near_pairs: float
    first_burns: float


_SHARES = {
    1: _Shares(opening=0.12, growth=0.36, hops=0.34, near_pairs=0.1, first_burns=0.2),
    -1: _Shares(opening=0.6, growth=0.42, hops=0.42, near_pairs=0.16, first_burns=0.0),
}


class PatchingGrid(NamedTuple):
    """The size of a search: its legs in all, and how often it grows."""

    forward_legs: int
    backward_legs: int
    refinements: int
    max_first_burn_m_s: float
    max_insertion_m_s: float

    @property
    def rounds(self) -> int:
        """Many small rounds find more than a few large ones do, so a refinement has two."""
        return 2 * self.refinements


class Ends(NamedTuple):
    """Where the legs of every search for one transfer start, and what flies them."""

    departures: FirstBurns
    insertions: Insertions
    propagator: LegPropagator

    @classmethod
    def of(
        cls,
        before_burn: Trajectory,
        quasi_halos: Sequence[Trajectory],
        period_days: float,
        stay_days: float,
        latest_insertion: float,
        floors: Mapping[str, float],
    ) -> "Ends":
        """Legs burn where `before_burn` ends, or on a low ellipse at a later perigee."""
        first_epoch = before_burn.end_time + SHORTEST_TRANSFER_DAYS * DAY_S
        # Over a step, Jupiter's tide moves a leg no more than the legs' tolerance does.
        model = before_burn.model.without_planets()
        span = first_epoch, latest_insertion
        insertions = Insertions(quasi_halos, period_days * DAY_S, *span, stay_days * DAY_S)
        if is_low_ellipse(model, before_burn.segments[0].states[0]):
            spare = latest_insertion - before_burn.end_time - _USUAL_FLIGHT_DAYS * DAY_S
            wait = min(max(spare, _WAIT_DAYS[0] * DAY_S), _WAIT_DAYS[1] * DAY_S)
            latest = before_burn.end_time + wait
            departures: FirstBurns = PerigeeBurns(before_burn, latest, floors.get("earth", 0.0))
            steps = _LOW_ELLIPSE_STEPS
        else:
            departures, days = FirstBurns(before_burn), (latest_insertion - first_epoch) / DAY_S
            steps = _FEWEST_STEPS + round(days / _DAYS_PER_MORE_STEP)
        return cls(departures, insertions, LegPropagator(model, *span, floors, steps))


class Patching(NamedTuple):
    """Every draft that came out continuous, cheapest first, and a sample of each cloud's apogees.

    A row of apogees is a time in TDB seconds and an Earth-centred EME2000 state. `drafted`
    counts the guesses that were tried.
    """

    drafts: list[Draft]
    forward_apogees: Array
    backward_apogees: Array
    drafted: int


def patch_apogees(
    ends: Ends,
    grid: PatchingGrid,
    seed: int,
    draft: Callable[[Guesses], Iterator[Draft]],
    spread: Spread = map,
    progress: Callable[[float], None] = lambda share: None,
) -> Patching:
    """One search. Its result depends on the `seed`, and not on how its work is `spread`.

    `draft` and `spread` may start their work at once, which then overlaps. `progress` is told the
    share done.
    """
    search = _Search(ends, grid, np.random.default_rng(seed), spread, progress)
    if not ends.insertions.are_none:
        search.open()
        drafting = draft(search.guesses())
        for is_narrow in islice(cycle(_IS_NARROW), grid.rounds):
            drafting = draft(search.grown(drafting, is_narrow))
        search.keep(drafting)
    progress(1.0)
    forward, backward = search.sides
    return Patching(search.drafts, forward.apogees, backward.apogees, search.drafted)


def leaders(drafts: Sequence[Draft]) -> list[Draft]:
    """The first of each family."""
    return list(distinct(drafts, lambda one, other: one.route.same_family(other.route)))


class _Search:
    def __init__(
        self,
        ends: Ends,
        grid: PatchingGrid,
        random: np.random.Generator,
        spread: Spread,
        progress: Callable[[float], None],
    ) -> None:
        self._ends, self._grid, self._random = ends, grid, random
        self._spread, self._progress, self._stems = spread, progress, Stems()
        self.sides = [
            SearchSide(direction, seeds, ends.propagator, self._stems, random)
            for direction, seeds in ((1, ends.departures), (-1, ends.insertions))
        ]
        self.drafts: list[Draft] = []
        self._pairs, self._base, self._flown, self.drafted = Pairs.none(), 0.0, 0, 0
        # Forward legs that cost more than this come last in the round under way.
        self._cap = math.inf
        self._tried: dict[float, float] = {}
        self._hopped: Counter[float] = Counter()
        totals, rounds = {1: grid.forward_legs, -1: grid.backward_legs}, grid.rounds
        # Legs that a round has no room for go into the opening.
        self._round = {
            way: min(int((1 - _SHARES[way].opening) * legs / rounds), _WAVE_LEGS) if rounds else 0
            for way, legs in totals.items()
        }
        self._opening = {way: legs - rounds * self._round[way] for way, legs in totals.items()}
        self._size = sum(self._round.values()) if rounds else sum(totals.values()) // 6

    def open(self) -> None:
        """Fly a grid from each end, and then more legs near those of it that came to an apogee."""
        ends, grid, (forward, backward) = self._ends, self._grid, self.sides
        first = int(self._random.integers(2**24))
        waves = math.ceil(max(self._opening.values()) / _WAVE_LEGS)
        ahead, back = (math.ceil(self._opening[way] / waves / 4) for way in (1, -1))
        for start in range(first, first + waves * _WAVE_LEGS, _WAVE_LEGS):
            burns = ends.departures.grid(grid.max_first_burn_m_s / 1e3, range(start, start + ahead))
            joins = ends.insertions.grid(grid.max_insertion_m_s / 1e3, range(start, start + back))
            self._match([self._fly(forward, burns)], [self._fly(backward, joins)])
            if len(roots := forward.lasting_roots()):
                self._base = max(roots[0, COST] - _BELOW_CHEAPEST_KM_S, 0.0)
            high = self._random.permutation(backward.lasting_roots(is_high=True))
            joining = self._fly(backward, backward.near(high, 3 * back, _AROUND_HIGH_LEGS))
            self._match([self._fly(forward, self._first_burns(ahead, 0.3))], [joining])
            self._match([self._fly(forward, self._first_burns(2 * ahead, 0.15))], [])

    def grown(self, drafting: Iterator[Draft], is_narrow: bool) -> Guesses:
        """One round. The legs that need no draft fly while the last round's guesses are drafted."""
        self._cap = self._narrow_cap() if is_narrow else math.inf
        flights, pairs = [], self._best(self._pairs, _PAIRS_VARIED)
        for side, legs in zip(self.sides, (pairs.forward, pairs.backward), strict=True):
            shares, size = _SHARES[side.direction], self._round[side.direction]
            ahead = self._base, self._bars_after, self._cap
            aims: Any = ahead if side.direction > 0 else (0, np.ones_like, math.inf)
            new = [side.growth(round(shares.growth * size), *aims)]
            new.append(side.near(legs, round(shares.near_pairs * size), _AROUND_PAIRS))
            new.append(self._first_burns(round(shares.first_burns * size), 0.1))
            flights.append([self._fly(side, np.vstack(new))])
        self.keep(drafting)
        drafts = self._to_hop_from()
        for side, own in zip(self.sides, flights, strict=True):
            count = round(_SHARES[side.direction].hops * self._round[side.direction])
            firsts = np.reshape([d.path[0, :END] for d in drafts if side.direction > 0], (-1, END))
            near = side.near(firsts, count // 4, _AROUND_DRAFTS)
            own.append(self._fly(side, np.vstack([near, side.hops(drafts, count - len(near))])))
        self._match(*flights)
        return self.guesses()

    def keep(self, drafting: Iterator[Draft]) -> None:
        drafts = sorted([*self.drafts, *drafting], key=lambda draft: draft.cost)
        self.drafts = [d for d in drafts if d.cost < dearest(drafts[0].cost, self._base)]

    def guesses(self) -> Guesses:
        """The most promising pairs that are not like one that has been drafted."""
        pairs, base, path = self._pairs, self._base, self._stems.path
        before = np.array([self._tried.get(kind, np.inf) for kind in pairs.kinds.tolist()])
        pairs = take(pairs, pairs.costs - base < _REDRAFT_SHARE * (before - base))
        pairs = self._best(pairs, np.clip(self._size // _LEGS_PER_GUESS, *_GUESSES_PER_ROUND))
        self._tried |= dict(zip(pairs.kinds.tolist(), pairs.costs.tolist(), strict=True))
        self.drafted += len(pairs.kinds)
        times = self._ends.propagator.time_of(pairs.epochs)
        paths = [
            np.vstack([path(forward, time), path(backward, time + 1)])
            for forward, backward, time in zip(pairs.forward, pairs.backward, times, strict=True)
        ]
        return Guesses(paths, pairs.costs, bars(self.drafts, pairs.arrivals, base), times, base)

    def _narrow_cap(self) -> float:
        if math.isinf(least := self.sides[0].cheapest_return()):
            return least
        way = self.drafts[0].cost - least if self.drafts else 0.0
        return least + max(_NARROW_SHARE * (least - self._base), _NARROW_WAY * way)

    def _within_cap_first(self, order: Rows, costs: Array) -> Rows:
        return order[np.argsort(costs[order] > self._cap, kind="stable")]

    def _bars_after(self, flyby_times: Array) -> Array:
        return bars(self.drafts, flyby_times + _EXCURSION_S, self._base)

    def _best(self, pairs: Pairs, count: int) -> Pairs:
        limits = bars(self.drafts, pairs.arrivals, self._base)
        for_speed = regrets(pairs.priced(FAST_SHARE), limits, self._base)
        order = by_promise(pairs.costs, pairs.hopes, for_speed)
        return take(pairs, self._within_cap_first(order, pairs.forward[:, COST])[:count])

    def _to_hop_from(self) -> list[Draft]:
        most = int(np.clip(self._size // _LEGS_PER_HOP, *_HOPS_PER_ROUND))
        if not (drafts := leaders(self.drafts)):
            return []
        costs, hopes, arrivals = np.array([(d.cost, d.hoped, d.arrival) for d in drafts]).T
        keys = [draft.route.key for draft in drafts]
        factors = 1 + _REHOP_SHARE * np.array([self._hopped[key] for key in keys])
        limits = bars(drafts, arrivals, self._base)
        scores = costs - self._base, hopes - self._base, regrets(costs, limits, self._base)
        order = by_promise(*(factors * score for score in scores))
        firsts = np.array([draft.path[0, COST] for draft in drafts])
        most = min(most, int((firsts <= self._cap).sum()) or most)
        chosen = self._within_cap_first(order, firsts)[:most].tolist()
        self._hopped.update(keys[number] for number in chosen)
        return [drafts[number] for number in chosen]

    def _first_burns(self, count: int, spread: float) -> Array:
        """Near those that came to an apogee and may yet win, and most of them near the cheapest."""
        if not (count and len(roots := self.sides[0].lasting_roots())):
            return np.empty((0, END))
        least = roots[0, COST] - self._base
        hoped = self._pairs.hopes.min(initial=roots[-1, COST])
        best = self.drafts[0].cost if self.drafts else hoped
        most: Any = max(1.1 * (best - self._base), 1.2 * least)
        most *= np.where(self._random.random(count) < _DEAR_SHARE, _DEAR_FACTOR, 1.0)
        most = np.minimum(most, self._cap - self._base)
        wanted = self._base + least + (most - least) * self._random.random(count) ** 1.5
        rows = np.searchsorted(roots[:, COST], wanted) + self._random.integers(-5, 6, count)
        exponent = math.log10(spread)
        return self.sides[0].near(roots[rows.clip(0, len(roots) - 1)], count, (exponent, exponent))

    def _fly(self, side: SearchSide, legs: Array) -> Iterator[Any]:
        units = [legs[first : first + _UNIT_LEGS] for first in range(0, len(legs), _UNIT_LEGS)]
        self._flown += len(legs)
        return self._spread(partial(self._ends.propagator.flown, side.direction), units)

    def _match(self, ahead: Sequence[Iterator[Any]], back: Sequence[Iterator[Any]]) -> None:
        """Wait for these flights, and match their legs with all that have been flown."""
        (forward, backward), earlier = self.sides, self.sides[0].cloud
        hopes = np.sort(self._pairs.hopes)
        worst = hopes[_PAIRS_KEPT // 2] if len(hopes) > _PAIRS_KEPT // 2 else np.inf

        def worst_at(epochs: Rows) -> Array:
            arrivals = self._ends.propagator.time_of(epochs) + _DESCENT_S
            limits = bars(self.drafts, arrivals, self._base) if self.drafts else worst
            return np.maximum(np.full(len(epochs), worst), limits)

        match = partial(matched, worst=worst_at, stems=self._stems, spread=self._spread)
        new = forward.absorb([part for flight in ahead for part in flight])
        waits = [match(earlier, backward.absorb([part for flight in back for part in flight]))]
        waits.append(match(new, backward.cloud))
        pairs = stacked([self._pairs, *(wait() for wait in waits)]).best_of_kinds()
        self._pairs = self._best(pairs, _PAIRS_KEPT)
        total = self._grid.forward_legs + self._grid.backward_legs
        self._progress(min(self._flown / total, 1.0) ** 1.5 * 0.95)
