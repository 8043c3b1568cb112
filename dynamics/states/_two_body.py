"""Two-body formulas on arrays. An `offset` is a state from the body, in any consistent units.

They are all in Vallado; see docs/references.md.
"""

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.dynamics.constants import Array


def inverse_axis(gm: float | Array, offsets: Array) -> Array:
    """1 / a = 2 / r - v^2 / GM, which passes smoothly through zero where the orbit opens."""
    return 2 / np.linalg.norm(offsets[..., :3], axis=-1) - (offsets[..., 3:] ** 2).sum(axis=-1) / gm


def cross(first: Array, second: Array) -> Array:
    """As NumPy's, in a fifth of the time that it takes for a few rows."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    product = first.take(ahead, -1) * second.take(behind, -1)
    product -= first.take(behind, -1) * second.take(ahead, -1)
    return product


def momentum(offsets: Array) -> Array:
    return cross(offsets[..., :3], offsets[..., 3:])


def eccentricity_vectors(gm: float, offsets: Array) -> Array:
    return cross(offsets[..., 3:], momentum(offsets)) / gm - unit(offsets[..., :3])


def apsides(gm: float | Array, offsets: Array) -> tuple[Array, Array]:
    """The periapsis and apoapsis radii. That of an open orbit is infinite."""
    p, alpha = (momentum(offsets) ** 2).sum(axis=-1) / gm, inverse_axis(gm, offsets)
    low = p / (1 + np.sqrt(np.maximum(1 - p * alpha, 0.0)))
    with np.errstate(divide="ignore"):
        return low, np.where(alpha <= 0, np.inf, 2 / alpha - low)


def apsis_speed(gm: float, here: ArrayLike, opposite: ArrayLike) -> Array:
    """The speed at one apsis, from its radius and that of the other."""
    return np.sqrt(2 * gm / np.asarray(here) / (1 + np.divide(here, opposite)))


def period(gm: float, low: ArrayLike, high: ArrayLike) -> Array:
    return 2 * np.pi * np.sqrt((np.add(low, high) / 2) ** 3 / gm)


def anomaly_and_time(
    gm: float, low: ArrayLike, high: ArrayLike, radius: ArrayLike
) -> tuple[Array, Array]:
    """The true anomaly at which an ellipse climbs through a radius, and the time from periapsis."""
    axis, e = np.add(low, high) / 2, np.subtract(high, low) / np.add(low, high)
    eccentric = np.arccos(np.clip((1 - np.divide(radius, axis)) / e, -1, 1))
    return true_anomaly(e, eccentric), (eccentric - e * np.sin(eccentric)) * np.sqrt(axis**3 / gm)


def true_anomaly(e: Array, eccentric_anomaly: Array) -> Array:
    half = eccentric_anomaly / 2
    return 2 * np.arctan2(np.sqrt(1 + e) * np.sin(half), np.sqrt(1 - e) * np.cos(half))


def plane_axes(node: Array, inclination: Array, argument: Array) -> tuple[Array, Array]:
    """Unit vectors to a point of an orbit and along the motion there, from angles in radians."""
    x, y, level, rise = np.cos(node), np.sin(node), np.cos(inclination), np.sin(inclination)
    cos, sin = np.cos(argument), np.sin(argument)
    axes = np.empty((2, *np.broadcast(x, level, cos).shape, 3))
    back, left = -y * level, x * level
    for axis, (a, b) in zip(axes, ((cos, sin), (-sin, cos)), strict=True):
        axis[..., 0], axis[..., 1], axis[..., 2] = a * x + b * back, a * y + b * left, b * rise
    return axes[0], axes[1]


def plane_through(directions: Array, inclination: Array, side: Array | int) -> tuple[Array, Array]:
    """The node and argument at which a plane of that inclination holds each unit vector.

    `side` is 1 for the plane that rises there and -1 for the one that falls. Where the latitude is
    too high for the inclination, both come as near as they can.
    """
    argument = np.arcsin(np.clip(directions[..., 2] / np.maximum(np.sin(inclination), 1e-9), -1, 1))
    argument = np.where(side > 0, argument, np.pi - argument)
    past_node = np.arctan2(np.sin(argument) * np.cos(inclination), np.cos(argument))
    return np.arctan2(directions[..., 1], directions[..., 0]) - past_node, argument


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(np.vecdot(vectors, vectors))[..., None])


def node_and_argument(offsets: Array) -> tuple[Array, Array]:
    """The longitude of the ascending node, and the angle from there to the position."""
    normals = unit(momentum(offsets))
    node = np.arctan2(normals[..., 0], -normals[..., 1])
    line = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
    r = offsets[..., :3]
    return node, np.arctan2((r * np.cross(normals, line)).sum(axis=-1), (r * line).sum(axis=-1))


def wrapped(angles: ArrayLike) -> Array:
    """Radians, from -pi to pi."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def flyby_periapsis(
    gm: float, arriving: Array, leaving: Array, least: float, most: float = np.inf
) -> Array:
    """The offset at which a hyperbola turns v-infinity from `arriving` toward `leaving`.

    It turns as nearly so as the limits on its radius allow.
    """
    before, after = unit(arriving), unit(leaving)
    squares = (arriving**2).sum(axis=-1)
    half_turn_sine = np.linalg.norm(before - after, axis=-1) / 2
    radii = (gm / squares * (1 / np.maximum(half_turn_sine, 1e-9) - 1)).clip(least, most)[..., None]
    speeds = np.sqrt(squares[..., None] + 2 * gm / radii)
    return np.concatenate([radii * unit(before - after), speeds * unit(before + after)], axis=-1)


def asymptotes(gm: float, periapsis: Array) -> tuple[Array, Array]:
    """The v-infinity before and after, from the offset at the periapsis of a hyperbola."""
    r, v = periapsis.reshape(2, 3)
    square = v @ v - 2 * gm / np.linalg.norm(r)
    sine = 1 / (1 + np.linalg.norm(r) * square / gm)
    along = np.sqrt(1 - sine**2) * unit(v)
    return np.sqrt(square) * (along + sine * unit(r)), np.sqrt(square) * (along - sine * unit(r))
