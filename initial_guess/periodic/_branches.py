"""Tracks that are not periodic: arcs that a burn starts or ends, and invariant manifolds."""

from typing import NamedTuple

import numpy as np

from moonshoot.common.sampling import halton
from moonshoot.dynamics import Flow
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unit

from ._systems import parting_rates
from ._tracks import Indices, Role, Tracks

# Burns span this ratio, evenly in their logarithm.
_BURN_RANGE = 300.0
_DISPLACEMENT = 1e-3  # A manifold starts this far from its orbit, in Hill radii.
_LEAST_MULTIPLIER = 3.0  # With a smaller Floquet multiplier it would leave too slowly to be of use.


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


def burns(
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


def manifold(tracks: Tracks, track: int, count: int, direction: int) -> Seeds:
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
