"""Periodic orbits of the CR3BP that are their own mirror image in the x-z plane.

Such an orbit crosses that plane at right angles twice. It is known by four numbers, a `crossing`:
x, z and vy at one of those points, and half the period.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import brentq

from moonshoot.dynamics import CR3BP, Flow, MoonshootError
from moonshoot.dynamics._constants import Array

X, Z, VY, HALF_PERIOD = range(4)
_INPUTS = [0, 2, 4, 7]
_MUST_VANISH = [1, 3, 5]
_SMALLEST_STRIDE = 1e-7


class CorrectionFailed(MoonshootError):
    """Newton's method found no periodic orbit near its start."""


def state_of(crossing: Array) -> Array:
    return np.array([crossing[X], 0.0, crossing[Z], 0.0, crossing[VY], 0.0])


def half_orbit(system: CR3BP, crossing: Array) -> Flow:
    return Flow(system, 0.0, state_of(crossing), crossing[HALF_PERIOD], max_steps=10_000)


def correct(system: CR3BP, crossing: Array, normal: Array) -> tuple[Array, Array]:
    """The periodic orbit reached at right angles to `normal`, and its family's tangent."""
    for _ in range(10):
        flow = half_orbit(system, crossing)
        slopes = np.vstack([flow.jacobians[0][np.ix_(_MUST_VANISH, _INPUTS)], normal])
        if not np.isfinite(slopes).all():
            break
        misses = np.append(flow.states[0, _MUST_VANISH], 0.0)
        change, tangent = np.linalg.lstsq(slopes, np.array([misses, np.eye(4)[3]]).T)[0].T
        crossing = crossing - change
        if np.abs(change).max() < 1e-11:
            return crossing, tangent / np.linalg.norm(tangent)
        if np.abs(change).max() > 0.1:
            break
    raise CorrectionFailed("the periodic orbit does not converge")


def follow(system: CR3BP, crossing: Array, tangent: Array, longest: float) -> Iterator[Array]:
    """Members of a family, by pseudo-arclength continuation, for as long as they converge."""
    stride = longest / 8
    while stride > _SMALLEST_STRIDE:
        try:
            found, onward = correct(system, crossing + stride * tangent, tangent)
        except CorrectionFailed:
            stride /= 2
            continue
        # A sharp turn means that the step may have landed on another family.
        if onward @ tangent < 0.995:
            stride /= 2
            continue
        crossing, tangent, stride = found, onward, min(1.5 * stride, longest)
        yield crossing


def between(system: CR3BP, first: Array, second: Array, share: float) -> Array:
    """The member that lies `share` of the way from one member to its neighbour."""
    chord = second - first
    return correct(system, first + share * chord, chord / np.linalg.norm(chord))[0]


def member_where(
    system: CR3BP, first: Array, second: Array, miss: Callable[[Array], float]
) -> Array:
    """The member between two neighbours at which `miss` changes sign."""
    share = brentq(lambda s: miss(between(system, first, second, s)), 0, 1, xtol=1e-13)
    return between(system, first, second, share)
