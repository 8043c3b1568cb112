"""The grid search for symmetric periodic orbits (Markellos, Russell).

Arcs start at right angles to a mirror, over a grid of x, the Jacobi constant and, out of the plane,
z or vz. An arc that meets a mirror at right angles again is periodic. So where the misses at the
n-th crossing change sign within a cell, Newton's method looks for an orbit.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PlaneCrossing, occurrences
from moonshoot.initial_guess.rows import Rows

from ._continuation import AXIS, PLANE, Mirror

# Columns of a start: x, z or vz, the Jacobi constant, and the sign of vy.
_X, _OUT, _LEVEL, _SENSE = range(4)
# The miss out of the plane at each mirror; in the plane it is vx at both.
_OUT_MISS = {PLANE: 5, AXIS: 2}
_COARSE = 1e-9  # This tolerance serves the scan, which needs only signs.
_FINE = 1e-14  # The correction needs every digit.
_MAX_STEPS = 3000
_ITERATIONS = 9
_ARCS_AT_ONCE = 50_000


class Grid(NamedTuple):
    """`crossings` and `longest` bound the part of an orbit from one mirror to the next."""

    system: CR3BP
    xs: Array
    outs: Array
    levels: Array
    crossings: int
    longest: float
    threads: int | None

    def orbits(self, progress: Callable[[float], None]) -> Iterator[tuple[Array, Array]]:
        """States and periods, a few levels at a time. Many are found more than once."""
        size = max(1, _ARCS_AT_ONCE // (2 * len(self.xs) * len(self.outs)))
        for first in range(0, len(self.levels), size):
            levels = self.levels[first : first + size]
            axes = np.meshgrid(self.xs, self.outs, levels, [1.0, -1.0], indexing="ij")
            for mirror in (PLANE, AXIS) if len(self.outs) > 1 else (PLANE,):
                yield from self._among(np.stack(axes, axis=-1), mirror)
            progress(min(1.0, (first + size) / len(self.levels)))

    def _among(self, starts: Array, mirror: Mirror) -> Iterator[tuple[Array, Array]]:
        table = self._fly(starts.reshape(-1, 4), mirror, self.longest, _COARSE)
        table = table.reshape(*starts.shape[:-1], self.crossings, 7)
        is_spatial = len(self.outs) > 1
        sides = [slice(None, -1), slice(1, None)]
        corners = [(a, b) for a in sides for b in (sides if is_spatial else [slice(None)])]
        cells = np.stack([table[corner] for corner in corners])
        low, high = starts[corners[0]], starts[corners[-1]]
        least, most = cells.min(axis=0), cells.max(axis=0)
        # Where the time jumps, the corners are at different crossings.
        is_whole = most[..., 6] < 1.3 * least[..., 6]
        for end in (PLANE, AXIS) if is_spatial else (PLANE,):
            misses = [3, _OUT_MISS[end]][: 1 + is_spatial]
            has_root = is_whole & (least[..., misses] * most[..., misses] < 0).all(axis=-1)
            *cell, number = np.nonzero(has_root)
            found, times = self._corrected(
                low[*cell], high[*cell], number, most[..., 6][has_root], mirror, misses
            )
            yield self._states(found, mirror), times * (2 if end == mirror else 4)

    def _corrected(
        self,
        low: Array,
        high: Array,
        numbers: Rows,
        times: Array,
        mirror: Mirror,
        misses: list[int],
    ) -> tuple[Array, Array]:
        """Newton's method from the middle of every cell at once, by finite differences."""
        free = len(misses)
        starts, sizes = (low + high) / 2, (high - low)[:, :free]
        done: list[tuple[Array, Array]] = [(starts[:0], times[:0])]
        for iteration in range(_ITERATIONS):
            nudges = 1e-6 * sizes[:, None] * np.eye(free + 1, free, k=-1)
            trials = starts[:, None].repeat(free + 1, axis=1)
            trials[..., :free] += nudges
            ends = (1.2 * times).repeat(free + 1)
            table = self._fly(trials.reshape(-1, 4), mirror, ends, _FINE)
            table = table.reshape(len(starts), free + 1, self.crossings, 7)
            met = table[np.arange(len(starts)), :, numbers]
            times, values = met[:, 0, 6], met[..., misses]
            slopes = (values[:, 1:] - values[:, :1]).mT / 1e-6
            is_alive = np.isfinite(slopes).all(axis=(1, 2))
            slopes[~is_alive] = np.eye(free)
            is_alive &= np.linalg.det(slopes) != 0
            is_done = is_alive & (np.abs(values[:, 0]).max(axis=1) < 1e-11)
            done.append((starts[is_done], times[is_done]))
            kept = np.flatnonzero(is_alive & ~is_done)
            steps = np.linalg.solve(slopes[kept], values[kept, 0, :, None])[..., 0]
            lengths = np.abs(steps).max(axis=1, initial=0)
            starts[kept, :free] -= sizes[kept] * steps / np.maximum(1, 2 * lengths)[:, None]
            kept = kept[lengths < 4 * 0.4**iteration]
            starts, sizes, numbers, times = (a[kept] for a in (starts, sizes, numbers, times))
        return np.vstack([found for found, _ in done]), np.concatenate([t for _, t in done])

    def _states(self, starts: Array, mirror: Mirror) -> Array:
        """NaN where the Jacobi constant cannot be had."""
        states = np.zeros((len(starts), 6))
        states[:, mirror[:2]] = starts[:, [_X, _OUT]]
        squares = self.system.jacobi_constant(states) - starts[:, _LEVEL]
        states[:, 4] = starts[:, _SENSE] * np.sqrt(np.where(squares > 0, squares, np.nan))
        return states

    def _fly(self, starts: Array, mirror: Mirror, ends: Array | float, tolerance: float) -> Array:
        """The state and the time at each start's crossings, or NaN."""
        states = self._states(starts, mirror)
        flown = np.flatnonzero(np.isfinite(states[:, 4]))
        arcs = self.system, 0.0, states[flown], np.broadcast_to(ends, len(states))[flown]
        found = occurrences(
            PlaneCrossing(),
            *arcs,
            escape_radius=3 * np.abs(self.xs).max() + 2,
            tolerance=tolerance,
            max_steps=_MAX_STEPS,
            threads=self.threads,
        )
        numbers = np.arange(len(found.arcs)) - np.searchsorted(found.arcs, found.arcs)
        kept, table = numbers < self.crossings, np.full((len(starts), self.crossings, 7), np.nan)
        rows = np.column_stack([found.states, found.times])
        table[flown[found.arcs[kept]], numbers[kept]] = rows[kept]
        return table


def spread_xs(system: CR3BP, reach: float, count: int) -> Array:
    """Values of x within `reach` that crowd toward the secondary, where orbits differ most."""
    centre, hill = 1 - system.mass_ratio, system.hill_radius
    first, last = np.arcsinh((np.array([-reach, reach]) - centre) / hill)
    fine = centre + hill * np.sinh(np.linspace(first, last, 4000))
    density = (np.abs(fine - centre) + 0.5 * hill) ** -1.5
    marks = scipy.integrate.cumulative_trapezoid(density, fine, initial=0)
    return np.interp(np.linspace(0, marks[-1], count), marks, fine)
