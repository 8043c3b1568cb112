"""One more chain, which goes on from where some tours have arrived while those stay as they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.direct import Brief, Chain, Energies, Joined, NodeVariable
from moonshoot.initial_guess.rows import take

# The columns that follow a chain's own, and are held.
PARENT, _EARLIEST, _LATEST, _DEADLINE = range(-4, 0)


@dataclass(frozen=True, eq=False)
class Onward(Chain):
    """For each parent, the cheapest first, its limits are two of the departure and a deadline."""

    joined: Joined
    limits_by_parent: Array

    @cached_property
    def variables(self) -> list[NodeVariable]:
        return [*Chain(self.brief, self.nodes).variables, *[NodeVariable(0.0)] * -PARENT]

    def origins(self, random: np.random.Generator, count: int) -> Array:
        """The cheaper parents are drawn more often."""
        parents = (len(self.limits_by_parent) * random.random(count) ** 1.5).astype(int)
        return np.column_stack([parents, self.limits_by_parent[parents]])

    def brief_from(self, origins: Array) -> Brief:
        earliest, latest, deadline = origins[:, _EARLIEST:].T
        (least, most), soonest = self.brief.durations, np.minimum(self.brief.arrivals[0], deadline)
        most = np.maximum(np.minimum(most, deadline - earliest), least)
        durations = np.clip(soonest - latest, least, most), most
        times: Any = {"departures": (earliest, latest), "arrivals": (soonest, deadline)}
        return self.brief._replace(**times, durations=durations)

    def drawn(
        self,
        number: int,
        random: np.random.Generator,
        times: Array,
        energies: Energies,
        origins: Array,
    ) -> Array:
        if number:
            return super().drawn(number, random, times, energies, origins)
        start: Any = self.nodes[0]
        return np.asarray(start.drawn_after(random, times, energies, self._parents(origins)))

    def limits(self) -> tuple[Array, Array, Array]:
        matrix, lower, upper = super().limits()
        each = np.eye(matrix.shape[1])
        rows = each[[0, _LATEST, _DEADLINE]] - each[[_EARLIEST, 0, 1]]
        return (
            np.vstack([matrix, rows]),
            np.append(lower, [0.0] * 3),
            np.append(upper, [np.inf] * 3),
        )

    def inside(self, trials: Array, brief: Brief | None = None) -> Array:
        return super().inside(trials, self.brief_from(trials))

    def misses(self, trials: Array, times: Array, meetings: Array) -> Iterator[Array]:
        yield from super().misses(trials, times, meetings)
        start: Any = self.nodes[0]
        yield from start.gaps(times[:, 0], trials[:, self.columns[0]], self._parents(trials))

    def _parents(self, trials: Array) -> Joined:
        return take(self.joined, trials[:, PARENT].astype(int))
