"""Tracks, the coasts that a route may use, cut into stretches of a few integrator steps each.

Those that are not periodic are branches: arcs that a burn starts or ends, and invariant manifolds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics import CR3BP, Flow, Segment, Step, Trajectory, propagate_batch
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unit
from moonshoot.initial_guess.rows import halton

from ._systems import parting_rates

Indices = NDArray[np.signedinteger]
# The integrator's steps crowd where a track bends, so a few of them are nearly straight.
_STEPS_PER_STRETCH = 3
_TOLERANCE = 1e-11
_MAX_STEPS = 1500
_TRACKS_AT_ONCE = 2000
# Burns span this ratio, evenly in their logarithm.
_BURN_RANGE = 300.0
_DISPLACEMENT = 1e-3  # A manifold starts this far from its orbit, in Hill radii.
_LEAST_MULTIPLIER = 3.0  # With a smaller Floquet multiplier it would leave too slowly to be of use.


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


class Seeds(NamedTuple):
    """Where branches meet their parents: a stretch, a time since it began, and their own state."""

    stretches: Indices
    offsets: Array
    states: Array
    names: list[str]


def _sites(tracks: Tracks, rows: Indices, places: Array) -> tuple[Indices, Array]:
    """Stretches crowd at close passes, where a burn does the most."""
    stretches = rows[(places * len(rows)).astype(int)]
    return stretches, places * len(rows) % 1 * tracks.spans[stretches]


def burn_seeds(
    tracks: Tracks, role: Role, count: int, largest: float, is_spatial: bool, seed: int = 0
) -> Seeds:
    """Burns all along the start or the goal. Most are close to the line of the velocity."""
    place, size, turn, roll = halton(4, count, seed).T
    stretches, offsets = _sites(tracks, tracks.having(role), place)
    states = tracks.states_at(stretches, offsets)
    ahead = unit(states[:, 3:] + [0, 1e-12, 0])
    left = unit(np.cross([1e-9 * is_spatial, 0, 1], ahead))
    angle = 2 * np.pi * turn - 0.35 * np.sin(4 * np.pi * turn)
    roll = np.pi * roll * is_spatial
    aside = np.cos(roll)[:, None] * left + np.sin(roll)[:, None] * np.cross(ahead, left)
    directions = np.cos(angle)[:, None] * ahead + np.sin(angle)[:, None] * aside
    states[:, 3:] += (largest * _BURN_RANGE ** -(size**1.5))[:, None] * directions
    name = "arc from the start" if role == Role.START else "arc to the goal"
    return Seeds(stretches, offsets, states, [name] * count)


def manifold_seeds(tracks: Tracks, track: int, count: int, direction: int) -> Seeds:
    """Both sides of a closed track's unstable manifold, or for `direction` -1 its stable one.

    An orbit that has none, or a slow one, gives no seeds.
    """
    rows, system = np.flatnonzero(tracks.owners == track), tracks.system
    stretches, offsets = _sites(tracks, rows, (np.arange(count) + 0.5) / count)
    states, period = tracks.states_at(stretches, offsets), tracks.spans[rows].sum()
    monodromies = Flow(system, 0.0, states, direction * period, tolerance=1e-9).jacobians[:, :, :6]
    values, vectors = np.linalg.eig(np.nan_to_num(monodromies))
    largest = np.abs(values).argmax(axis=1)
    kept = np.flatnonzero(np.abs(values).max(axis=1) > _LEAST_MULTIPLIER)
    shifts = vectors[kept, :, largest[kept]].real
    # A planar orbit's own plane holds a manifold exactly, and rounding must not lift it out.
    shifts[np.abs(shifts) < 1e-9] = 0.0
    sizes = np.linalg.norm(shifts[:, 3:], axis=1)
    sizes += parting_rates(system, states[kept]) * np.linalg.norm(shifts[:, :3], axis=1)
    shifts *= (_DISPLACEMENT * system.hill_radius / sizes)[:, None]
    name = f"{'unstable' if direction > 0 else 'stable'} manifold of the {tracks.names[track]}"
    sides = np.vstack([states[kept] + shifts, states[kept] - shifts])
    twice = np.tile(kept, 2)
    return Seeds(stretches[twice], offsets[twice], sides, [name] * len(twice))
