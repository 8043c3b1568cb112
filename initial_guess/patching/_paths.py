"""Paths: the arcs of a guess or of a draft, as rows of a leg's columns and two more."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows

from ._legs import COST, LEG_COLUMNS, NONE, STEM, TIME
from ._route import Route

# An arc flies from its leg's start to the time END. One that starts at a gate has its number.
END, GATE = LEG_COLUMNS, LEG_COLUMNS + 1
# A transfer counts as faster than another if it arrives this much earlier.
_FASTER_S = 7 * DAY_S
# A fast transfer is of interest up to four times the least cost, and 40 m/s more.
_DEAREST_FACTOR = 4.0
_DEAREST_MORE_KM_S = 0.04
# Of every cost after the first burn, a hopeful ranking expects this share to remain.
HOPE = 0.1


class Draft(NamedTuple):
    """An optimised path, whose arcs all fly forward. Costs are in km/s.

    `flybys` are the rows that lie at one, and `patch` is the time and state at which its guess was
    patched.
    """

    path: Array
    cost: float
    route: Route
    flybys: Rows
    patch: Array

    @property
    def arrival(self) -> float:
        return float(self.path[(self.path[:, GATE] != NONE).argmax(), TIME])

    @property
    def hoped(self) -> float:
        first = self.path[0, COST]
        return float(first + HOPE * (self.cost - first))


class Guesses(NamedTuple):
    """Paths that have a gap at `patches`, with their predicted costs and those that they must beat.

    A backward arc with an orbit's number leaves that quasi-halo. No cost is below `base`.
    """

    paths: list[Array]
    costs: Array
    bars: Array
    patches: Array
    base: float

    def every(self, step: int, first: int) -> "Guesses":
        rows = slice(first, None, step)
        own = self.costs[rows], self.bars[rows], self.patches[rows]
        return Guesses(self.paths[rows], *own, self.base)


class Stems:
    """The paths that legs branch off. Those of backward legs run from the branch to the target."""

    def __init__(self) -> None:
        self._paths: list[Array] = []
        self._joins: list[float] = []

    def added(self, path: Array) -> int:
        self._paths.append(path)
        gates = path[path[:, GATE] != NONE, TIME]
        self._joins.append(gates.min() if len(gates) else path[:, TIME].max())
        return len(self._paths) - 1

    def path(self, leg: Array, end: float) -> Array:
        """A leg that is flown until `end`, with its stem."""
        arc = np.append(leg, [end, NONE])[None]
        return arc if leg[STEM] == NONE else np.vstack([self._paths[int(leg[STEM])], arc])

    def joins(self, legs: Array) -> Array:
        """About when backward legs are on the target."""
        times = np.append(self._joins, 0.0)[legs[:, STEM].astype(int)]
        return np.where(legs[:, STEM] == NONE, legs[:, TIME], times)


def dearest(least: float, base: float) -> float:
    """The greatest cost that is of any interest, beside a transfer of the `least`."""
    return base + _DEAREST_FACTOR * (least - base) + _DEAREST_MORE_KM_S


def bars(drafts: Sequence[Draft], arrivals: Array, base: float) -> Array:
    """For each time of arrival, the cost below which a transfer would be on the front."""
    if not drafts:
        return np.full(len(arrivals), np.inf)
    times, costs = np.array(sorted((draft.arrival, draft.cost) for draft in drafts)).T
    lowest = np.minimum.accumulate(np.append(dearest(costs.min(), base), costs))
    return lowest[np.searchsorted(times, arrivals + _FASTER_S)]


def by_promise(costs: Array, hopes: Array, regrets: Array) -> Rows:
    """An order that takes turns: by cost, by hope, and by the ratio to the front's cost.

    A hop often removes nearly all of a cost but its first burn, and so a path is worth a try if
    either ranking likes it.
    """
    ranks = [np.argsort(np.argsort(s, kind="stable")) for s in (costs, hopes, regrets)]
    return np.argsort(np.min([ranks[0], ranks[1] + 0.3, ranks[2] + 0.6], axis=0))


def regrets(costs: Array, limits: Array, base: float) -> Array:
    """Costs as shares of what they must beat. With nothing to beat, they stand as they are."""
    return (costs - base) / np.where(np.isfinite(limits), limits - base, 1.0).clip(min=1e-5)
