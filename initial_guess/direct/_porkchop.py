"""A porkchop: the least cost of a fast transfer for each departure and flight time of a grid.

It is found by continuation. The search's guesses are carried to the nearest cells, and from there
from cell to cell, each time with a descent in which both times are held.
docs/how-to/porkchop.md says what the costs mean.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import Frame
from moonshoot.initial_guess.rows import take

from ._carried import AtAnyPhase, HeldChain
from ._chain import Brief, costs_of
from ._descent import Schedule, Trials, descended
from ._on_paths import OnPaths
from ._seeds import shortest_duration, usual_duration
from ._transfers import chains_of

# A flight time beyond both of these is not that of a fast transfer.
_LONGEST_DAYS = 30.0
_LONGEST_HOHMANNS = 6.0
# Flight times that span more than this factor are spaced geometrically.
_GEOMETRIC_SPAN = 8.0
# A neighbour's trial is nearly right, but one in another plane has further to go.
_SPREADING = Schedule(steps=6, rounding=0.02)
_LEAPING = Schedule(steps=14, rounding=0.02)
_POLISHING = Schedule(steps=3, rounding=0.004)
_UNSETTLED = 0.003  # A cell is polished again while its cost falls by this share.
_MOST_POLISHES = 6
# A branch spreads no further from a cell where it costs 15% and 10 m/s more than the best.
_HOPELESS_FACTOR = 1.15
_HOPELESS_M_S = 10.0
# Each mending tries a share of the cells again, from a neighbour that does better.
_MENDINGS = 5
_MENDED_SHARE = 0.15
# A neighbour's trial is offered again only once its cost has fallen to this share.
_NEWS_SHARE = 0.98
# A carried trial is nearer its optimum than a seed of the search, and starts with less damping.
_DAMPING = 0.1
_TRIALS_PER_UNIT = 200  # A smaller unit of work would spend its time in Python.
# A trial is carried better across dates than across flight times, so an empty cell looks further.
_SIDES = (1, 0), (-1, 0), (0, 1), (0, -1)
_STRIDES = *_SIDES, (2, 0), (-2, 0), (3, 0), (-3, 0)
# A cheap way is often tied to its arrival, and so runs across the grid.
_AROUND = *_SIDES, (1, -1), (-1, 1)
_Cell = tuple[int, int]


class Porkchop(NamedTuple):
    """`costs_m_s` has a row for each departure and a column for each duration, and NaN where
    nothing was found. Times are the model's.
    """

    departures: Array
    durations: Array
    costs_m_s: Array


# The `via`, the `family` and the `trial` of one of the search's guesses.
Seed = tuple[str, str, Array]


class _Offer(NamedTuple):
    """A trial of one branch, to be carried to a cell."""

    branch: int
    cell: _Cell
    trial: Array
    damping: float = _DAMPING


def porkchop(
    brief: Brief,
    guesses: Sequence[Seed],
    shape: tuple[int, int],
    orbits: Sequence[tuple[Frame, float] | None],
    mapped: Callable[..., Iterator[Any]] = map,
    progress: Callable[[float], None] = lambda share: None,
) -> Porkchop:
    """`guesses` are the cheapest first, and `shape` counts the departures and the flight times.

    `orbits` has the rotating frame and the period of each end that is a periodic orbit.
    """
    grid = _Grid(brief, guesses, shape, _held_chains(brief, orbits), mapped)
    grid.settle(grid.seeds(guesses), *_SPREADING)
    while offers := grid.frontier():
        grid.settle(offers, *_SPREADING)
        progress(0.6 * np.isfinite(grid.best).sum() / len(grid.cells))
    spread = grid.best
    grid.settle(grid.other_planes(), *_LEAPING)
    for number in range(_MENDINGS):
        grid.settle(grid.mendings(spread), *_SPREADING)
        progress(0.6 + 0.2 * (number + 1) / _MENDINGS)
    before = np.full(shape, np.inf)
    for _ in range(_MOST_POLISHES):
        is_unsettled, before = grid.best < (1 - _UNSETTLED) * before, grid.best
        grid.settle([offer for offer in grid.winners() if is_unsettled[offer.cell]], *_POLISHING)
    progress(1.0)
    costs = np.where(grid.best < np.inf, grid.best, np.nan)
    return Porkchop(grid.departures, grid.durations, costs)


def _held_chains(brief: Brief, orbits: Sequence[tuple[Frame, float] | None]) -> list[HeldChain]:
    start, target = (
        AtAnyPhase(end, *orbit) if orbit and isinstance(end, OnPaths) else end
        for end, orbit in zip((brief.start, brief.target), orbits, strict=True)
    )
    is_solar = any(orbit and orbit[0] == "sun-earth" for orbit in orbits)
    frame: Frame = "sun-earth" if is_solar else "earth-moon"
    chains = chains_of(brief._replace(start=start, target=target))
    return [HeldChain(chain.brief, chain.nodes, frame) for chain in chains]


def _durations(brief: Brief, count: int) -> Array:
    least, most = brief.durations
    fast = _LONGEST_DAYS * brief.model.day, _LONGEST_HOHMANNS * usual_duration(brief), 2 * least
    most = min(most, max(fast))
    least = shortest_duration(brief._replace(durations=(least, most)))
    return (np.geomspace if most > _GEOMETRIC_SPAN * least else np.linspace)(least, most, count)


class _Grid:
    """The best trial so far in each cell of each branch, which is one family of one chain."""

    def __init__(
        self,
        brief: Brief,
        guesses: Sequence[Seed],
        shape: tuple[int, int],
        chains: Sequence[HeldChain],
        mapped: Callable[..., Iterator[Any]],
    ) -> None:
        self.departures = np.linspace(*brief.departures, shape[0])
        self.durations = _durations(brief, shape[1])
        self._chains = {chain.via: chain for chain in chains}
        self._branches = list(dict.fromkeys(guess[:2] for guess in guesses))
        self._mapped, self._costs = mapped, np.full((len(self._branches), *shape), np.inf)
        self._trials: dict[tuple[int, _Cell], Array] = {}
        self._dampings = np.full(self._costs.shape, _DAMPING)
        # What a cell has been offered: by a branch, from a neighbour, and at what cost there.
        self._offered: dict[tuple[int, _Cell, _Cell], float] = {}
        # The margin keeps rounding from emptying the last cell.
        first, last = brief.arrivals[0] - 1e-3, brief.arrivals[1] + 1e-3
        self.cells = {
            cell: span
            for cell in product(range(shape[0]), range(shape[1]))
            for span in [self.departures[cell[0]] + np.array([0, self.durations[cell[1]]])]
            if first <= span[1] <= last
        }

    @property
    def best(self) -> Array:
        return self._costs.min(axis=0)

    def seeds(self, guesses: Sequence[Seed]) -> list[_Offer]:
        """Each guess in its nearest cell, unless a cheaper one of its branch is there."""
        cells, spans = list(self.cells), np.array(list(self.cells.values())).reshape(-1, 2)
        width, offers = np.ptp(self.departures), dict[tuple[int, _Cell], _Offer]()
        for via, family, trial in guesses if cells else ():
            stretches = np.log(np.diff(spans)[:, 0] / (trial[1] - trial[0]))
            cell = cells[np.hypot((spans[:, 0] - trial[0]) / width, stretches).argmin()]
            branch, own = self._branches.index((via, family)), self._chains[via].adopted(trial)
            offers.setdefault((branch, cell), _Offer(branch, cell, own))
        return list(offers.values())

    def frontier(self) -> list[_Offer]:
        """For each cell that a branch has not reached, its trial in the cheapest neighbour.

        Branches change places mostly with the flight time, so the runner-up goes on only that way.
        """
        best, second = np.sort(np.vstack([self._costs, self._costs[:1] + np.inf]), axis=0)[:2]
        hopeful = np.minimum(second, _HOPELESS_FACTOR * best + _HOPELESS_M_S)
        choices = [
            (cost, branch, cell, side)
            for branch, cell, side, cost in self._moves(_STRIDES)
            if self._costs[branch][cell] == np.inf
            and cost <= (hopeful if cell[0] == side[0] else best)[side]
        ]
        return self._offers(sorted(choices), math.inf)

    def mendings(self, spread: Array) -> list[_Offer]:
        """For the cells that stand highest above what a neighbour's trial promises there.

        That is its own cost, or the gain that it has made on the costs as they first `spread`.
        """
        choices, best = [], self.best
        for branch, cell, side, cost in self._moves(_AROUND):
            beyond = 2 * side[0] - cell[0], 2 * side[1] - cell[1]
            behind = self._costs[branch][beyond] if beyond in self.cells else np.inf
            # The cost is extrapolated where it rises, since a fall may be only another's fault.
            promise = cost + (cost - behind if behind < cost else 0.0)
            if spread[side] < np.inf:
                promise = min(promise, spread[cell] * cost / spread[side])
            if promise < (1 - _UNSETTLED) * best[cell]:
                choices.append((promise / best[cell], branch, cell, side))
        return self._offers(sorted(choices), _MENDED_SHARE * len(self.cells))

    def other_planes(self) -> list[_Offer]:
        """For one cell in six. Where that is cheaper, the mendings spread it."""
        return [
            _Offer(branch, cell, other)
            for branch, cell, trial, _ in self.winners()
            if cell[1] % 3 == 0 and (cell[0] + cell[1]) % 2 == 0
            for other in self._chains[self._branches[branch][0]].in_other_plane(trial)
        ]

    def winners(self) -> list[_Offer]:
        leaders = self._costs.argmin(axis=0)
        return [
            _Offer(branch, cell, trial, self._dampings[branch][cell])
            for (branch, cell), trial in self._trials.items()
            if leaders[cell] == branch
        ]

    def settle(self, offers: list[_Offer], steps: int, rounding: float) -> None:
        """Descend from each, and keep those that do better than their branch has in their cell."""
        units, jobs = [], []
        for via, chain in self._chains.items():
            own = [offer for offer in offers if self._branches[offer.branch][0] == via]
            count = math.ceil(len(own) / _TRIALS_PER_UNIT)
            for unit in (own[first::count] for first in range(count)):
                *_, trials, dampings = map(np.array, zip(*unit, strict=True))
                spans = np.array([self.cells[offer.cell] for offer in unit])
                units.append(unit)
                jobs.append((chain, trials, dampings, spans, steps, rounding))
        for unit, found in zip(units, self._mapped(_settled, jobs), strict=True):
            for (branch, cell, *_), trial, cost, damping in zip(unit, *found, strict=True):
                if cost <= self._costs[branch][cell] and cost < np.inf:
                    self._dampings[branch][cell] = damping
                    self._costs[branch][cell], self._trials[branch, cell] = cost, trial

    def _moves(self, steps: Sequence[_Cell]) -> Iterator[tuple[int, _Cell, _Cell, float]]:
        """A branch, a cell, and a neighbour with its cost, if that is news to the cell."""
        for branch, side in self._trials:
            cost = float(self._costs[branch][side])
            for cell in ((side[0] + across, side[1] + up) for across, up in steps):
                before = self._offered.get((branch, cell, side), np.inf)
                if cell in self.cells and cost < _NEWS_SHARE * before:
                    yield branch, cell, side, cost

    def _offers(self, choices: list[tuple[float, int, _Cell, _Cell]], most: float) -> list[_Offer]:
        """The first for each branch and cell."""
        offers: dict[tuple[int, _Cell], _Offer] = {}
        for _, branch, cell, side in choices:
            if (branch, cell) not in offers and len(offers) < most:
                offers[branch, cell] = _Offer(branch, cell, self._trials[branch, side])
                self._offered[branch, cell, side] = self._costs[branch][side]
        return list(offers.values())


def _settled(job: tuple[HeldChain, Array, Array, Array, int, float]) -> Trials:
    """On a worker: the trials at their new times. One that cannot be flown costs infinity."""
    chain, trials, dampings, spans, steps, rounding = job
    # A trial that falls into a body, or has no real speed, is NaN and drops out.
    with np.errstate(all="ignore"):
        is_there = (trials[:, :2] == spans).all()
        ways = np.stack([trials] if is_there else chain.carried(trials, spans))
        costs = costs_of(*chain.residuals(np.concatenate(ways))).reshape(len(ways), -1)
        values, costs = ways[costs.argmin(axis=0), np.arange(len(trials))], costs.min(axis=0)
        sound = np.flatnonzero(costs < np.inf)
        if len(sound):
            start = take(Trials(values, costs, dampings), sound)
            found = descended(chain, start, steps, rounding)
            # The descent drops a trial that it cannot fly, and the rest could not be told apart.
            if len(found.costs) == len(sound):
                values[sound, 2:], costs[sound] = found.values[:, 2:], found.costs
                dampings[sound] = found.damping
    return Trials(values, costs, dampings)
