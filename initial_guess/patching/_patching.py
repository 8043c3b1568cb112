"""Apogee patching: forward legs from the departure meet backward legs from the target.

The method is that of the EQUULEUS paper in docs/references.md. Here both sides also build a table
of their encounters with the Moon, flyby by flyby, and routes are joined at those as well.
docs/methods/rideshare.md has the whole search.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows, stacked, take

from ._archive import DraftArchive
from ._encounters import Encounters
from ._joins import checked, joined, joint_times
from ._legs import COST, ORIGIN, LegPropagator, new_legs
from ._levers import repriced
from ._matching import Pairs, WaitingPairs, matched
from ._paths import END, Draft, Guesses, Stems, arc_of
from ._ranking import WEEK_S, Merits, Ranking
from ._seeds import AtNode, Insertions, Roots
from ._sides import SearchSide, built

_UNIT_LEGS, _UNIT_ROWS = 3000, 500  # These are one unit of work.
_WAVE_LEGS = 100_000  # No more are flown before they are matched, which bounds the memory.
_PAIRS_VARIED = 80
# A larger round homes more flybys, drafts more guesses, and hops from more drafts.
_LEGS_PER_HOMING, _LEGS_PER_CHECK, _LEGS_PER_PRICING = 20, 25, 12
_LEGS_PER_GUESS, _GUESSES_PER_ROUND = 105, (25, 2000)
_LEGS_PER_HOP, _HOPS_PER_ROUND = 1500, (3, 100)
_JOINED_SHARE = 0.35  # This share of the guesses are joined at a flyby, if there are so many.
# Costs are compared above a base, which lies this far below the cheapest root that lasts.
_BELOW_CHEAPEST_KM_S = 0.003
_DESCENT_S = 30 * DAY_S  # A transfer arrives at least this long after an apogee.
# From a flyby it takes about this long to settle on a periodic orbit, or to reach any other end.
_TO_ORBIT_S, _TO_END_S = 80 * DAY_S, 5 * DAY_S
# A variation changes a leg by a share between two powers of ten. The better the leg is known to be,
# the smaller the change.
_AROUND_ROOTS, _AROUND_PAIRS, _AROUND_DRAFTS = (-1.7, -0.7), (-2.5, -0.5), (-3, -0.7)
# A search goes on until this many times the rounds of its last news, but for no more than so many
# times its least number of rounds.
_PATIENCE, _MOST_ROUNDS = 2.0, 3.5
# A longer flight has more routes. Its least number of rounds grows with its time beyond this.
_SHORT_S, _MOST_LENGTHENING = 90 * DAY_S, 2.5
Spread = Callable[..., Iterator[Any]]


class _Shares(NamedTuple):
    """How a side spends its legs: a share in the `opening`, and the others those of each round."""

    opening: float
    growth: float
    hops: float
    near_pairs: float
    roots: float


_SHARES = {
    1: _Shares(opening=0.12, growth=0.55, hops=0.22, near_pairs=0.06, roots=0.17),
    -1: _Shares(opening=0.4, growth=0.3, hops=0.3, near_pairs=0.1, roots=0.3),
}


class PatchingGrid(NamedTuple):
    """The least size of a search: its legs in all, and how often it grows."""

    forward_legs: int
    backward_legs: int
    refinements: int

    @property
    def rounds(self) -> int:
        """Many small rounds find more than a few large ones do, so a refinement has two."""
        return 2 * self.refinements


class Ends(NamedTuple):
    """Where the legs of every search for one transfer start, and what flies them."""

    departures: Roots
    arrivals: Roots
    propagator: LegPropagator


class Patching(NamedTuple):
    """All that the searches of a run have learnt, from which the next one goes on.

    `drafts`, `rounds` and `finds` are those of a `DraftArchive`. A row of apogees is a time in TDB
    seconds and an Earth-centred EME2000 state. `drafted` counts the guesses that were tried, and
    `turns` are the kinds of all that has been tried.
    """

    drafts: Sequence[Draft] = ()
    forward_apogees: Array = np.empty((0, 7))
    backward_apogees: Array = np.empty((0, 7))
    drafted: int = 0
    rounds: int = 0
    finds: Array = np.empty((0, 3))
    tables: Sequence[Encounters] = (Encounters.none(), Encounters.none())
    stems: Any = None
    turns: Rows = np.empty(0, dtype=np.int64)


def patch_apogees(
    ends: Ends,
    grid: PatchingGrid,
    seed: int,
    draft: Callable[[Guesses], Iterator[Draft]],
    spread: Spread = map,
    progress: Callable[[float], None] = lambda share: None,
    earlier: Patching = Patching(),  # noqa: B008
) -> Patching:
    """One search. Its result depends on the `seed`, and not on how its work is `spread`.

    `draft` and `spread` may start their work at once, which then overlaps. `progress` is told the
    share done.
    """
    search = _Search(ends, grid, np.random.default_rng(seed), spread, earlier)
    search.open()
    most, done = _MOST_ROUNDS * grid.rounds, 0
    least = grid.rounds * np.clip(ends.propagator.longest / _SHORT_S, 1, _MOST_LENGTHENING)
    while done < min(max(least, _PATIENCE * (search.archive.news - earlier.rounds)), most):
        search.grow(draft)
        progress((done := done + 1) / (most + 1))
    search.archive.keep(draft(search.guesses()))
    progress(1.0)
    return search.patching()


class _Search:
    def __init__(
        self,
        ends: Ends,
        grid: PatchingGrid,
        random: np.random.Generator,
        spread: Spread,
        earlier: Patching,
    ) -> None:
        self._propagator, self._random, self._spread = ends.propagator, random, spread
        self._stems, self._ranking = Stems(earlier.stems), Ranking(earlier.turns)
        rests = _TO_ORBIT_S if isinstance(ends.arrivals, Insertions) else _TO_END_S, _TO_END_S
        self._sides = [
            SearchSide(seeds, ends.propagator, rest, table, (self._stems, self._ranking, random))
            for seeds, rest, table in zip(ends[:2], rests, earlier.tables, strict=True)
        ]
        self.archive = DraftArchive(earlier.drafts, earlier.finds, earlier.rounds, self._ranking)
        self._drafted = earlier.drafted
        self._at_apogees, self._at_flybys = (WaitingPairs(self._ranking) for _ in range(2))
        self._matching: list[Callable[[], Pairs]] = []
        self._next_root = int(random.integers(2**24))
        totals, rounds = {1: grid.forward_legs, -1: grid.backward_legs}, grid.rounds
        # Legs that a round has no room for go into the opening.
        self._round = {
            way: min(int((1 - _SHARES[way].opening) * legs / rounds), _WAVE_LEGS) if rounds else 0
            for way, legs in totals.items()
        }
        self._opening = {way: legs - rounds * self._round[way] for way, legs in totals.items()}
        self._size = sum(self._round.values()) if rounds else sum(totals.values()) // 6

    def patching(self) -> Patching:
        (forward, backward), tables = self._sides, [side.table for side in self._sides]
        stems = self._stems.packed(np.vstack([table.points for table in tables]))
        return Patching(
            drafts=self.archive.drafts,
            forward_apogees=forward.apogees,
            backward_apogees=backward.apogees,
            drafted=self._drafted,
            rounds=self.archive.rounds,
            finds=self.archive.finds,
            tables=tables,
            stems=stems,
            turns=self._ranking.turns,
        )

    def open(self) -> None:
        """Fly a grid from each end, and then more legs near those of it that came to an apogee."""
        waves = math.ceil(max(self._opening.values()) / _WAVE_LEGS)
        counts = [math.ceil(self._opening[side.direction] / waves / 2) for side in self._sides]
        for _ in range(waves):
            each = list(zip(self._sides, counts, strict=True))
            self._absorb([self._fly(side, self._grid(side, count)) for side, count in each], 0)
            for side in self._sides:
                least = side.lasting_roots[:1, COST].sum()
                side.base = max(least - _BELOW_CHEAPEST_KM_S, 0.0)
            self._ranking.base = sum(side.base for side in self._sides)
            self._ranking.update(self.archive.drafts)
            flights = [self._fly(side, self._near_roots(side, count)) for side, count in each]
            self._tabulate(self._absorb(flights, sum(counts) // _LEGS_PER_HOMING))
            self._gather()

    def grow(self, draft: Callable[[Guesses], Iterator[Draft]]) -> None:
        """One round. Its legs fly while the last round's pairs are drafted."""
        self.archive.rounds += 1
        count = int(np.clip(self._size // _LEGS_PER_HOP, *_HOPS_PER_ROUND))
        drafts = self.archive.to_hop_from(count)
        pairs = self._at_apogees.pairs.best(self._ranking, _PAIRS_VARIED)
        hops = [side.encounters_of(drafts) for side in self._sides]
        flights = []
        for side, legs, own in zip(self._sides, pairs[:2], hops, strict=True):
            size = self._round[side.direction]
            growth, hopping, near, roots = (round(s * size) for s in _SHARES[side.direction][1:])
            ends = self._roots_of(drafts, side)
            new = [side.growth(growth), side.branches(own, hopping)]
            new += [side.near(legs, near, _AROUND_PAIRS), self._grid(side, roots // 4)]
            new += [side.near(ends, roots // 4, _AROUND_DRAFTS), self._near_roots(side, roots // 2)]
            flights.append(self._fly(side, np.vstack(new)))
        drafting = draft(self.guesses())
        building = self._absorb(flights, self._size // _LEGS_PER_HOMING // 2)
        self.archive.keep(drafting)
        self._tabulate([[(e.points, e), *b] for e, b in zip(hops, building, strict=True)])

    def guesses(self) -> Guesses:
        """The most promising pairs of both sorts, and drafts that might arrive sooner."""
        self._gather()
        ranking, count = self._ranking, np.clip(self._size // _LEGS_PER_GUESS, *_GUESSES_PER_ROUND)
        joins = self._at_flybys.taken(round(_JOINED_SHARE * count))
        pairs = stacked([joins, self._at_apogees.taken(count - len(joins.times))])
        again = self.archive.to_draft_again()
        pulled = [draft for draft, _ in again]
        self._drafted += len(pairs.times)
        paths = [self._path(*pair) for pair in zip(*pairs[:3], pairs.perilunes, strict=True)]
        costs, spent, durations, _ = Merits.of(pulled)
        return Guesses(
            paths + [draft.path for draft in pulled],
            np.append(pairs.costs, costs),
            np.append(pairs.merits.spent, spent),
            ranking.bars(np.append(pairs.durations, durations - 2 * WEEK_S)),
            np.append(pairs.times, [draft.patch[0] for draft in pulled]),
            np.append(np.full(len(paths), np.inf), [latest for _, latest in again]),
            ranking.base,
            self.archive.known,
        )

    def _path(self, forward: Array, backward: Array, time: float, perilune: Array) -> Array:
        if np.isnan(perilune[0]):
            return np.vstack(
                [self._stems.path(forward, time), self._stems.path(backward, time + 1)]
            )
        flyby, arcs = new_legs(time, perilune[None])[0], []
        for leg in (forward, backward):
            meeting = float(joint_times(leg, np.array(time)))
            arcs += [self._stems.path(leg, meeting), arc_of(flyby, meeting)]
        return np.vstack(arcs)

    def _gather(self) -> None:
        self._at_apogees.gather()
        self._at_flybys.gather()

    def _roots_of(self, drafts: Sequence[Draft], side: SearchSide) -> Array:
        """A draft does not end on a quasi-halo, and so has no root there."""
        has_roots = side.direction > 0 or isinstance(side.seeds, AtNode)
        rows = [draft.path[0 if side.direction > 0 else -1, :END] for draft in drafts if has_roots]
        return np.reshape(rows, (-1, END))

    def _grid(self, side: SearchSide, count: int) -> Array:
        self._next_root += count
        return side.seeds.grid(range(self._next_root - count, self._next_root))

    def _near_roots(self, side: SearchSide, count: int) -> Array:
        """Near those that came to an apogee and may yet win, and most of them near the cheapest."""
        roots = side.lasting_roots
        if not (count and len(roots)):
            return self._grid(side, count)
        durations = self._random.uniform(0, self._propagator.longest, count)
        most = self._ranking.worst(durations) - self._ranking.base + side.base
        least, most = roots[0, COST], most.clip(roots[0, COST], roots[-1, COST])
        wanted = least + (most - least) * self._random.random(count) ** 2.5
        first, last = (np.searchsorted(roots[:, COST], wanted, way) for way in ("left", "right"))
        rows = self._random.integers(first - 5, last + 6).clip(0, len(roots) - 1)
        return side.near(roots[rows], count, _AROUND_ROOTS)

    def _fly(self, side: SearchSide, legs: Array) -> Iterator[Any]:
        legs = legs[np.isfinite(legs[:, :ORIGIN]).all(axis=1)]
        units = np.array_split(legs, math.ceil(len(legs) / _UNIT_LEGS)) if len(legs) else []
        return self._spread(partial(self._propagator.flown, side.direction), units)

    def _absorb(self, flights: Sequence[Iterator[Any]], homings: int) -> list[Iterator[Any]]:
        """Wait for these flights. Start to match their legs with all others, and to home flybys."""
        earlier, backward, building = self._sides[0].cloud, self._sides[1], []
        new = [side.absorb(list(own)) for side, own in zip(self._sides, flights, strict=True)]
        for side in self._sides if homings else ():
            units = _units(side.to_home(homings))
            building.append(self._spread(partial(built, self._propagator, side.seeds.light), units))
        for clouds in ((earlier, new[1]), (new[0], backward.cloud)):
            self._matching.append(matched(self._propagator, *clouds, self._worst, self._spread))
        return building or [iter(()), iter(())]

    def _worst(self, elapsed: Array) -> Array:
        return self._ranking.worst(elapsed + _DESCENT_S)

    def _tabulate(self, building: Sequence[Any]) -> None:
        """Enter the new encounters of each side, to be joined with all those of the other.

        The best of the pairs that have been matched meanwhile are priced anew.
        """
        pairs = stacked([Pairs.none(), *(wait() for wait in self._matching)])
        pairs, self._matching = pairs.best(self._ranking, self._size // _LEGS_PER_PRICING), []
        ends = self._sides[0].seeds.light, self._sides[1].seeds.light
        priced = self._spread(partial(repriced, self._propagator.model, ends), _units(pairs))
        self._at_apogees.coming.append(lambda: stacked([Pairs.none(), *priced]))
        for side, other, parts in zip(self._sides, self._sides[::-1], building, strict=True):
            new = side.tabulate(list(parts))
            other.look_at(side.table)
            self._at_flybys.coming.append(partial(self._joined, new, other.table, side.direction))

    def _joined(self, new: Encounters, others: Encounters, direction: int) -> Pairs:
        pairs, count = (
            joined(self._propagator, new, others, direction),
            self._size // _LEGS_PER_CHECK,
        )
        return checked(self._propagator.model, pairs.best(self._ranking, count))


def _units(table: Any) -> list[Any]:
    count = math.ceil(len(table.times) / _UNIT_ROWS)
    return [take(table, slice(first, None, count)) for first in range(count)]
