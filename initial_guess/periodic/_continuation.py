"""Correcting periodic orbits, and following their families.

A `member` is a few numbers of the state at one point of an orbit, and last a time. Most orbits are
their own mirror image, in the x-z plane or in the x axis. They meet the mirror at right angles, so
they are known by three numbers there and the time until they meet a mirror again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from moonshoot.common import MoonshootError
from moonshoot.dynamics import CR3BP, Flow, propagate_batch
from moonshoot.dynamics.constants import Array

from ._systems import parting_rates

# The numbers of a state that are free at each mirror. The others are zero.
PLANE, AXIS = (0, 2, 4), (0, 5, 4)
# A member of a symmetric family. `OUT` is z at the plane, and vz at the axis.
X, OUT, VY, TIME = 0, 1, 2, -1
Mirror = tuple[int, ...]
_SMALLEST_STEP = 1e-7
_TRIAL_STARTS = 7
# A sharper turn than this cosine means that a step may have landed on another family.
_SHARPEST_TURN = 0.995


class CorrectionFailed(MoonshootError):
    """Newton's method found no periodic orbit near its start."""


@dataclass(frozen=True)
class Shape:
    """Orbits that start with the numbers `free` and the rest as in `fixed`.

    They reach the mirror `end`, or with none they come back to their start.
    """

    system: CR3BP
    free: tuple[int, ...] = PLANE
    end: Mirror | None = PLANE
    fixed: tuple[float, ...] = (0.0,) * 6

    def states(self, members: Array) -> Array:
        states = np.tile(self.fixed, (*members.shape[:-1], 1))
        states[..., self.free] = members[..., :TIME]
        return states

    def periods(self, members: Array) -> Array:
        return members[..., TIME] * (1 if self.end is None else 2 if self.end == self.free else 4)

    def member(self, state: Array, time: float) -> Array:
        return np.append(state[list(self.free)], time)

    def flow(self, member: Array) -> Flow:
        return Flow(self.system, 0.0, self.states(member), member[TIME], max_steps=10_000)

    def misses(self, member: Array) -> tuple[Array, Array]:
        """What must vanish, and its derivatives."""
        flow, inputs = self.flow(member), [*self.free, 7]
        if self.end is None:
            slopes = flow.jacobians[0] - np.eye(6, 8)
            return flow.states[0] - self.states(member), slopes[:, inputs]
        rows = [i for i in range(6) if i not in self.end]
        return flow.states[0, rows], flow.jacobians[0][np.ix_(rows, inputs)]

    def correct(self, member: Array, normal: Array) -> tuple[Array, Array]:
        """The periodic orbit reached at right angles to `normal`, and its family's tangent."""
        size = np.inf
        for _ in range(10):
            misses, slopes = self.misses(member)
            if not np.isfinite(slopes).all():
                break
            wanted = np.array([np.append(misses, 0.0), np.eye(len(misses) + 1)[-1]]).T
            change, tangent = np.linalg.lstsq(np.vstack([slopes, normal]), wanted)[0].T
            member = member - change
            before, size = size, np.abs(change).max()
            # Along a sensitive orbit, rounding ends the progress early.
            if (size < 1e-11 or before / 4 < size < 1e-8) and np.abs(misses).max() < 1e-5:
                return member, tangent / np.linalg.norm(tangent)
            if size > 0.1:
                break
        raise CorrectionFailed("the periodic orbit does not converge")

    def follow(self, member: Array, tangent: Array, longest: float) -> Iterator[Array]:
        """Members of a family, by pseudo-arclength continuation, for as long as they converge."""
        step = longest / 8
        while step > _SMALLEST_STEP:
            try:
                found, onward = self.correct(member + step * tangent, tangent)
            except CorrectionFailed:
                step /= 2
                continue
            if onward @ tangent < _SHARPEST_TURN or np.linalg.norm(found - member) > 1.1 * step:
                step /= 2
                continue
            # Toward a body the speed grows without end, and steps must keep up.
            most = longest * max(1.0, np.abs(found[:TIME]).max() - 1)
            member, tangent, step = found, onward, min(1.5 * step, most)
            yield member

    def between(self, first: Array, second: Array, share: float) -> Array:
        """The member that lies `share` of the way from one member to its neighbour."""
        chord = second - first
        return self.correct(first + share * chord, chord / np.linalg.norm(chord))[0]

    def member_where(self, first: Array, second: Array, miss: Callable[[Array], float]) -> Array:
        """The member between two neighbours at which `miss` changes sign."""
        between = partial(self.between, first, second)
        return between(scipy.optimize.brentq(lambda s: miss(between(s)), 0, 1, xtol=1e-13))


def floquet_sums(system: CR3BP, states: Array, periods: Array | float) -> Array:
    """m + 1/m for both pairs of Floquet multipliers that are not trivial, perhaps complex.

    They come from traces (Broucke's method), since rounding splits the trivial pair of eigenvalues
    by its own square root.
    """
    # From a close pass the matrix has huge entries, which cancel in the traces.
    trials = np.reshape(states, (-1, 1, 6)).repeat(_TRIAL_STARTS, axis=1)
    times = np.reshape(periods, (-1, 1)) * np.linspace(-0.3, 0.3, _TRIAL_STARTS)
    times = np.broadcast_to(times, trials.shape[:2]).ravel()
    flown = propagate_batch(system, 0.0, trials.reshape(-1, 6), times, stop_at_impact=False)
    trials = flown.states.reshape(trials.shape)
    calmest = trials[np.arange(len(trials)), parting_rates(system, trials).argmin(axis=1)]
    monodromy = Flow(system, 0.0, calmest, periods).jacobians[:, :, :6]
    total = np.trace(monodromy, axis1=1, axis2=2) - 2
    squares = np.einsum("nij,nji->n", monodromy, monodromy) + 2
    apart = np.sqrt(2 * squares - total**2 + 0j)
    return np.column_stack([total + apart, total - apart]) / 2


def stability_indices(system: CR3BP, states: Array, periods: Array | float) -> Array:
    sums = floquet_sums(system, states, periods)
    sizes = np.abs((sums + np.sqrt(sums**2 - 4)) / 2)
    # Of two reciprocals the larger has the digits.
    sizes = np.maximum(sizes, np.abs((sums - np.sqrt(sums**2 - 4)) / 2)).max(axis=1)
    return (sizes + 1 / sizes) / 2
