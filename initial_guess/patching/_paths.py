"""Paths: the arcs of a guess or of a draft, as rows of a leg's columns and two more."""

from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import Rows

from ._legs import COST, LEG_COLUMNS, NONE, ORIGIN, STEM, TIME
from ._route import Route

# An arc flies from its leg's start to the time END. One that starts at a gate has its number.
END, GATE = LEG_COLUMNS, LEG_COLUMNS + 1


class Draft(NamedTuple):
    """An optimised path, whose arcs all fly forward. Costs are in km/s.

    `flybys` are the rows that lie at one, and `patch` is the time and state at which its guess was
    patched. It was found in the round of that `number`, counted through all searches of a run.
    """

    path: Array
    cost: float
    route: Route
    flybys: Rows
    patch: Array
    number: int = 0

    @property
    def arrival(self) -> float:
        is_gate = self.path[:, GATE] != NONE
        return float(self.path[is_gate.argmax() if is_gate.any() else -1, TIME])

    @property
    def spent(self) -> float:
        """The cost of its burns before its first flyby."""
        return float(self.path[: self.flybys[0] if len(self.flybys) else 1, COST].sum())

    @property
    def duration(self) -> float:
        return self.arrival - float(self.path[0, ORIGIN])


class Guesses(NamedTuple):
    """Paths that have a gap at `patches`, with their predicted costs and those that they must beat.

    A backward arc with an orbit's number leaves that quasi-halo. A stay that would begin after its
    time in `latest` is to begin sooner. No cost is below `base`. The routes of the drafts that are
    `known` already have their costs beside them.
    """

    paths: list[Array]
    costs: Array
    spent: Array
    bars: Array
    patches: Array
    latest: Array
    base: float
    known: list[tuple[Route, float]]

    def every(self, step: int, first: int) -> "Guesses":
        columns: Any = [column[first::step] for column in self[:-2]]
        return Guesses._make([*columns, self.base, self.known])


class Stems:
    """The paths that legs branch off. Those of backward legs run from the branch to the target.

    They are `packed` as all their arcs, and the number and the length of each.
    """

    def __init__(self, packed: tuple[Array, Rows, Rows] | None = None) -> None:
        self._paths: dict[int, Array] = {}
        if packed is not None:
            arcs, numbers, lengths = packed
            self._paths.update(
                zip(numbers.tolist(), np.split(arcs, lengths.cumsum()), strict=False)
            )
        self._count = 1 + max(self._paths, default=0)

    def added(self, path: Array) -> int:
        self._count += 1
        self._paths[self._count] = path
        return self._count

    def path(self, leg: Array, end: float) -> Array:
        """A leg that is flown until `end`, with its stem."""
        arc = arc_of(leg, end)
        return arc if leg[STEM] == NONE else np.concatenate([self._paths[int(leg[STEM])], arc])

    def packed(self, legs: Array) -> tuple[Array, Rows, Rows]:
        """Only those of the legs."""
        numbers = np.setdiff1d(legs[:, STEM], NONE).astype(np.int64)
        paths = [self._paths[number] for number in numbers.tolist()]
        lengths = np.array(list(map(len, paths)), dtype=np.int64)
        return np.concatenate([np.empty((0, GATE + 1)), *paths]), numbers, lengths


def arc_of(leg: Array, end: float) -> Array:
    return np.concatenate([leg, (end, NONE)])[None]
