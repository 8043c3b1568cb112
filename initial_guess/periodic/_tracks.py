"""Tracks, the coasts that a route may use, cut into stretches of a few integrator steps each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics import CR3BP, Segment, Step, Trajectory, propagate_batch
from moonshoot.dynamics.constants import Array

Indices = NDArray[np.signedinteger]
# The integrator's steps crowd where a track bends, so a few of them are nearly straight.
_STEPS_PER_STRETCH = 3
_TOLERANCE = 1e-11
_MAX_STEPS = 1500
_TRACKS_AT_ONCE = 2000


class Role(IntEnum):
    """An outbound arc branches off the start, and an inbound one leads into the goal."""

    START = 0
    OUTBOUND = 1
    BASE = 2
    INBOUND = 3
    GOAL = 4


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row per stretch, in order of track and then of time, and a name and role per track."""

    system: CR3BP
    owners: Indices
    times: Array
    spans: Array
    states: Array
    names: Sequence[str]
    roles: Indices
    is_closed: NDArray[np.bool_]

    @classmethod
    def flown(
        cls,
        system: CR3BP,
        states: Array,
        durations: ArrayLike,
        names: Sequence[str],
        role: Role,
        *,
        is_closed: bool = False,
        threads: int | None = None,
    ) -> "Tracks":
        """States are at time 0, which a negative duration leads up to. An impact ends a track."""
        ends, parts = np.broadcast_to(durations, len(states)), []
        for first in range(0, max(len(states), 1), _TRACKS_AT_ONCE):
            block = slice(first, first + _TRACKS_AT_ONCE)
            arcs = propagate_batch(
                system,
                0.0,
                states[block],
                ends[block],
                events=[Step()],
                escape_radius=12.0,
                tolerance=_TOLERANCE,
                max_steps=_MAX_STEPS * (10 if is_closed else 1),
                threads=threads,
            )
            steps = arcs.events[Step()]
            numbers = np.arange(len(steps.arcs)) - np.searchsorted(steps.arcs, steps.arcs)
            kept = numbers % _STEPS_PER_STRETCH == 0
            owners = np.concatenate([steps.arcs[kept], np.arange(len(arcs.times))])
            times = np.concatenate([steps.times[kept], arcs.times])
            order = np.lexsort([times, owners])
            owners, times = owners[order], times[order]
            rows = np.flatnonzero(np.diff(owners) == 0)
            records = np.vstack([steps.states[kept], arcs.states])[order[rows]]
            parts.append((owners[rows] + first, times[rows], np.diff(times)[rows], records))
        owners, times, spans, records = map(np.concatenate, zip(*parts, strict=True))
        roles, closed = np.full(len(states), int(role)), np.full(len(states), is_closed)
        return cls(system, owners, times, spans, records, list(names), roles, closed)

    def __add__(self, other: "Tracks") -> "Tracks":
        columns = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("times", "spans", "states", "roles", "is_closed")
        }
        owners = np.concatenate([self.owners, other.owners + len(self.names)])
        return Tracks(self.system, owners, names=[*self.names, *other.names], **columns)

    def __len__(self) -> int:
        return len(self.owners)

    def having(self, *roles: Role) -> Indices:
        return np.flatnonzero(np.isin(self.roles[self.owners], roles))

    @cached_property
    def following(self) -> Indices:
        """The stretch that each one coasts into, or -1."""
        firsts = np.searchsorted(self.owners, self.owners)
        is_last = np.diff(self.owners, append=-1) != 0
        again = np.where(self.is_closed[self.owners], firsts, -1)
        return np.where(is_last, again, np.arange(1, len(self) + 1))

    def states_at(self, stretches: ArrayLike, offsets: ArrayLike, threads: int | None = 1) -> Array:
        """`offsets` are times since each stretch began."""
        return coasted(self.system, self.states[np.asarray(stretches)], offsets, threads)

    def whole(self, track: int) -> Trajectory:
        rows = np.flatnonzero(self.owners == track)
        times = np.append(self.times[rows], self.times[rows[-1]] + self.spans[rows[-1]])
        states = np.vstack([self.states[rows], self.states_at(rows[-1:], self.spans[rows[-1:]])])
        return Trajectory(self.system, [Segment(times, states)])


def coasted(system: CR3BP, states: Array, times: ArrayLike, threads: int | None = 1) -> Array:
    return propagate_batch(
        system, 0.0, states, times, stop_at_impact=False, tolerance=1e-8, threads=threads
    ).states
