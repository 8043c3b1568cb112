"""Classical orbital elements, to a state and back. See Vallado in docs/references.md."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.common import InputError
from moonshoot.dynamics.constants import Array

from ._two_body import inverse_axis, momentum, plane_axes, unit

# Below this an eccentricity, or the sine of an inclination, is rounding error and has no direction.
_NEGLIGIBLE = 1e-11


class Elements(NamedTuple):
    """Osculating Keplerian elements. A hyperbola's semi-major axis is negative.

    An equatorial orbit has its node on the x axis, and a circular one its periapsis at the node.
    """

    semi_major_axis_km: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    argument_of_periapsis_deg: float
    true_anomaly_deg: float


def periapsis_radius(semi_major_axis: float, eccentricity: float) -> float:
    """q = a (1 - e)."""
    if not (radius := semi_major_axis * (1 - eccentricity)) > 0:
        raise InputError(
            f"a semi-major axis of {semi_major_axis:g} does not go with an eccentricity of "
            f"{eccentricity:g}: an ellipse's is positive, and a hyperbola's negative"
        )
    return radius


def solve_kepler_deg(eccentricity: float, mean_anomaly_deg: float) -> float:
    """The true anomaly, from M = E - e sin E, or on a hyperbola from M = e sinh H - H."""
    e, mean = eccentricity, math.radians(mean_anomaly_deg)
    if e < 0 or e == 1:
        raise InputError(f"an orbit with an eccentricity of {e:g} has no mean anomaly")
    if e < 1:
        mean = math.remainder(mean, 2 * math.pi)
        angle = scipy.optimize.brentq(lambda x: x - e * math.sin(x) - mean, -4, 4, xtol=1e-15)
        rise, run = math.sin(angle / 2), math.cos(angle / 2)
    else:
        most = math.asinh(abs(mean) / (e - 1)) + 1
        angle = scipy.optimize.brentq(
            lambda x: e * math.sinh(x) - x - mean, -most, most, xtol=1e-15
        )
        rise, run = math.tanh(angle / 2), 1.0
    return math.degrees(2 * math.atan2(math.sqrt(1 + e) * rise, math.sqrt(abs(1 - e)) * run))


def offset_from_elements(gm: float, periapsis: float, e: float, *angles_deg: float) -> Array:
    """The state from the body, with r = p / (1 + e cos v) and p = q (1 + e).

    The angles are the inclination, the node, the argument of periapsis and the true anomaly v.
    """
    inclination, node, argument, anomaly = np.radians(angles_deg)
    if not (e >= 0 and periapsis > 0 and gm > 0):
        raise InputError("the eccentricity cannot be negative, nor the periapsis radius or GM")
    if not 0 <= angles_deg[0] <= 180:
        raise InputError(f"the inclination must be from 0 to 180 degrees, not {angles_deg[0]:g}")
    if not (closeness := 1 + e * math.cos(anomaly)) > 0:
        raise InputError(f"a true anomaly of {angles_deg[3]:g} degrees is beyond the asymptotes")
    p, (outward, along) = periapsis * (1 + e), plane_axes(node, inclination, argument + anomaly)
    velocity = math.sqrt(gm / p) * (e * math.sin(anomaly) * outward + closeness * along)
    return np.concatenate([p / closeness * outward, velocity])


def elements_of(gm: float, offset: Array) -> Elements:
    r, v, h = offset[:3], offset[3:], momentum(offset)
    if not h.any():
        raise InputError("a state that moves straight up or down has no orbital plane")
    normal, apse = unit(h), np.cross(v, h) / gm - unit(r)
    tilt, e = math.hypot(*normal[:2]), float(np.linalg.norm(apse))
    node = np.array([-normal[1], normal[0], 0.0] if tilt > _NEGLIGIBLE else [1.0, 0.0, 0.0])
    apse = apse if e > _NEGLIGIBLE else node

    def degrees(sine: float | Array, cosine: float | Array) -> float:
        # A tiny negative angle rounds to 360 the first time.
        return math.degrees(math.atan2(sine, cosine)) % 360 % 360

    return Elements(
        1 / alpha if (alpha := float(inverse_axis(gm, offset))) else math.inf,
        e,
        degrees(tilt, normal[2]),
        degrees(node[1], node[0]),
        degrees(np.cross(node, apse) @ normal, node @ apse),
        degrees(np.cross(apse, r) @ normal, apse @ r),
    )
