"""Apogee patching: forward legs from the departure meet backward legs from the target.

The method is that of the EQUULEUS paper in docs/references.md.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Trajectory, joined, propagate

from ._legs import ORBIT, TIME, TOLERANCE, Cloud, LegPropagator, start_states
from ._matching import Matcher, Pairs
from ._route import Route
from ._seeds import FirstBurns, Insertions, PerigeeBurns, is_low_ellipse

# The first epoch at which legs can meet comes this long after the first burn.
SHORTEST_TRANSFER_DAYS = 5.0
# Legs are flown in blocks of this many leg-days, and a tree holds so many blocks. Those two
# numbers bound the memory, whatever the size of the grid.
_BLOCK_LEG_DAYS = 5e6
_BLOCKS_PER_TREE = 10
# Many pairs are of one family, so far more are kept than there will be guesses.
_PAIRS_KEPT, _PAIRS_REFINED = 1500, 300
# Once this many kinds of pair are known, a first burn that costs more than they do is not flown.
_RIVALS = 100
_APOGEES_SHOWN = 3000
# A low ellipse may wait for as long as leaves a usual flight, within these limits. In three months
# the Sun goes from the worst side of the apogee to the best.
_LEAST_FLIGHT_DAYS, _WAIT_DAYS = 110.0, (10.0, 95.0)


class PatchingGrid(NamedTuple):
    """The size of an apogee-patching search.

    Each of the `refinements` flies a fifteenth as many legs again, close to the best pairs so far.
    """

    forward_legs: int
    backward_legs: int
    refinements: int
    max_first_burn_m_s: float
    max_insertion_m_s: float


@dataclass(frozen=True, eq=False)
class Guess:
    """Two legs and the quasi-halo that follows, with a gap at `patch_epoch`."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    patch_epoch: Epoch
    route: Route


class Patching(NamedTuple):
    """The best guess of each family, cheapest first, and a sample of each cloud of apogees.

    A row of a cloud is a time in TDB seconds and an Earth-centred EME2000 state.
    """

    guesses: list[Guess]
    forward_apogees: Array
    backward_apogees: Array


def patch_apogees(
    before_burn: Trajectory,
    quasi_halos: Sequence[Trajectory],
    *,
    period_days: float,
    stay_days: float,
    latest_insertion: Epoch,
    min_distance_km: Mapping[str, float],
    families: int,
    grid: PatchingGrid,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Patching:
    """Guesses that burn where `before_burn` ends, and join one of the `quasi_halos`.

    A low ellipse burns at a later perigee instead.
    Each guess then follows its quasi-halo for `stay_days`. `progress` is told the share done.
    """
    first_epoch = before_burn.end_time + SHORTEST_TRANSFER_DAYS * DAY_S
    # Over a step, Jupiter's tide moves a leg no more than the legs' tolerance does.
    propagator = LegPropagator(
        before_burn.model._without_planets(),
        first_epoch,
        latest_insertion.tdb_s,
        min_distance_km,
        threads,
    )
    stay = stay_days * DAY_S
    insertions = Insertions(
        quasi_halos, period_days * DAY_S, first_epoch, propagator.last_time, stay
    )
    departures = FirstBurns(before_burn)
    if is_low_ellipse(before_burn.model, before_burn.segments[0].states[0]):
        spare = propagator.last_time - before_burn.end_time - _LEAST_FLIGHT_DAYS * DAY_S
        wait = min(max(spare, _WAIT_DAYS[0] * DAY_S), _WAIT_DAYS[1] * DAY_S)
        floor = min_distance_km.get("earth", 0.0)
        departures = PerigeeBurns(before_burn, before_burn.end_time + wait, floor)
    search = _Search(propagator, departures, insertions, grid, progress)
    search.sweep()
    search.refine()

    guesses = _one_of_each_family(search.paths(quasi_halos, stay), families)
    progress(1.0)
    return Patching(guesses, search.samples[1], search.samples[-1])


def _one_of_each_family(guesses: Iterator[Guess], most: int) -> list[Guess]:
    kept: list[Guess] = []
    while len(kept) < most and (guess := next(guesses, None)):
        kept += [guess] * (not any(guess.route.same_family(other.route) for other in kept))
    return kept


class _Search:
    """The best pairs so far, and the two ways of finding better ones."""

    def __init__(
        self,
        propagator: LegPropagator,
        departures: FirstBurns,
        insertions: Insertions,
        grid: PatchingGrid,
        progress: Callable[[float], None],
    ) -> None:
        self.best = Pairs.none()
        self.samples = {1: np.empty((0, 7)), -1: np.empty((0, 7))}
        self._propagator = propagator
        self._insertions = insertions
        self._grid = grid
        self._progress = progress
        self._departures = departures
        self._block = int(
            _BLOCK_LEG_DAYS / max((propagator.last_time - propagator.first_epoch) / DAY_S, 200)
        )
        self._per_tree = self._block * _BLOCKS_PER_TREE
        self._retries = [min(n // 15, self._block) for n in (grid.forward_legs, grid.backward_legs)]
        trees = math.ceil(grid.backward_legs / self._per_tree)
        self._flown, self._to_fly = 0, grid.backward_legs + trees * grid.forward_legs
        self._to_fly += grid.refinements * sum(self._retries)

    def sweep(self) -> None:
        """Match every forward leg of the grid against every backward one."""
        grid = self._grid
        for tree in _blocks(range(grid.backward_legs), self._per_tree):
            if self._insertions.are_none:
                return
            clouds = [
                self._fly(self._insertions.grid(grid.max_insertion_m_s / 1e3, block), -1)
                for block in _blocks(tree, self._block)
            ]
            matcher = Matcher(Cloud.joined(clouds), self._propagator.threads)
            del clouds
            for block in _blocks(range(grid.forward_legs), self._block):
                largest = min(grid.max_first_burn_m_s / 1e3, self._cost_of(_RIVALS))
                self._match(matcher, self._departures.grid(largest, block), _PAIRS_KEPT)

    def refine(self) -> None:
        """Scatter new legs around those of the best pairs, at many scales, and match those."""
        random = np.random.default_rng(0)

        def scattered(legs: Array, count: int) -> tuple[Array, Array, np.random.Generator]:
            spreads = 10 ** random.uniform(-3, -0.5, (len(legs), max(2, count // len(legs))))
            spreads[:, 0] = 0
            return legs.repeat(spreads.shape[1], axis=0), spreads.ravel(), random

        for _ in range(self._grid.refinements if len(self.best.costs) else 0):
            parents = self.best.take(slice(_PAIRS_REFINED))
            backward = self._insertions.near(*scattered(parents.backward, self._retries[1]))
            matcher = Matcher(self._fly(backward, -1), self._propagator.threads)
            forward = self._departures.near(*scattered(parents.forward, self._retries[0]))
            self._match(matcher, forward, _PAIRS_REFINED)

    def paths(self, quasi_halos: Sequence[Trajectory], stay: float) -> Iterator[Guess]:
        """The best pairs as guesses, cheapest first."""
        coast = self._departures.coast
        fly = partial(propagate, self._propagator.model, tolerance=TOLERANCE)
        for forward, backward, epoch, cost, _ in zip(*self.best, strict=True):
            patch, insertion = float(self._propagator.time_of(epoch)), backward[TIME]
            try:
                first = fly(forward[TIME], start_states(forward, 1), patch)
                second = fly(insertion, start_states(backward, -1), patch)
            except PropagationError:
                continue
            tail = quasi_halos[int(backward[ORBIT])].between(insertion, insertion + stay)
            path = joined([coast.between(coast.start_time, forward[TIME]), first, second, tail])
            yield Guess(path, 1e3 * float(cost), Epoch(patch), Route.of(path))

    def _match(self, matcher: Matcher, legs: Array, rank: int) -> None:
        pairs = matcher.pairs(self._fly(legs, 1), self._cost_of(rank))
        self.best = self.best.merged(pairs, _PAIRS_KEPT)

    def _cost_of(self, rank: int) -> float:
        return float(self.best.costs[rank - 1]) if len(self.best.costs) >= rank else math.inf

    def _fly(self, legs: Array, direction: int) -> Cloud:
        cloud, apogees = self._propagator.cloud(legs, direction)
        if not len(self.samples[direction]):
            self.samples[direction] = apogees[:: len(apogees) // _APOGEES_SHOWN + 1].copy()
        self._flown += len(legs)
        self._progress(min(self._flown / self._to_fly, 0.99))
        return cloud


def _blocks(numbers: range, size: int) -> Iterator[range]:
    return (numbers[start : start + size] for start in range(0, len(numbers), size))
