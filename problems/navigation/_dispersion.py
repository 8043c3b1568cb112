"""How far samples stray: along the path, and where they pass a body at a flyby."""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import inverse_axis, unit

from ._budget import Budget
from .motion import km_and_m_s

# Below this eccentricity the asymptote swings too much with the energy to measure anything by.
_LEAST_ECCENTRICITY = 1.02


class BPlane(NamedTuple):
    """Each sample's B.T and B.R in km from the nominal's, and their linear covariance.

    A slow pass has no asymptote. Then these are misses of position across the path, along the
    like axes, and it `is_slow`.
    """

    points_km: Array
    covariance: Array
    is_slow: bool


def linear_dispersion(budget: Budget) -> tuple[Array, Array]:
    """Times, and the root-mean-square km from the nominal that the linear model expects then."""
    return budget._design.times, budget._design.linear_km


def sampled_dispersion(budget: Budget) -> Array:
    """In km from the nominal: a row for each sample that arrives, and a column for each burn."""
    return budget._flown.distances_km[budget._flown.has_arrived]


def lowest_altitudes_km(budget: Budget) -> dict[str, float]:
    """By body, of any sample that arrives. It is infinite if none passes a periapsis there."""
    lowest = budget._flown.lowest_km[budget._flown.has_arrived].min(axis=0, initial=np.inf)
    return dict(zip(budget.solution.model.bodies, lowest.tolist(), strict=False))


def b_planes(budget: Budget) -> list[BPlane]:
    """One for each of the solution's flybys."""
    model, design, flown, planes = budget.solution.model, budget._design, budget._flown, []
    for number, (_, place) in enumerate(design.guidance.flybys):
        gm, centre = model.gm(place.body), model.body_states(place.body, place.time)
        steps = 1e-6 * np.linalg.norm(place.offset.reshape(2, 3), axis=1).repeat(3)
        nudged = centre + place.offset + np.vstack([np.zeros(6), np.diag(steps), -np.diag(steps)])
        offsets = model.to_body(place.body, place.time, nudged)
        offsets = np.vstack([offsets, flown.flybys[flown.has_arrived, number]])
        momenta = np.cross(offsets[:, :3], offsets[:, 3:])
        squares = 1 - np.vecdot(momenta, momenta) / gm * inverse_axis(gm, offsets)
        is_slow = bool(squares[0] < _LEAST_ECCENTRICITY**2 or squares.min() <= 1)
        vectors, ahead = (offsets[:, :3], offsets[:1, 3:]) if is_slow else _b_vectors(gm, offsets)
        t = unit(np.cross(ahead, [0, 1e-9, 1]))
        axes = t, np.cross(unit(ahead), t)
        points = np.column_stack([np.vecdot(vectors, axis) for axis in axes])
        points = (points[1:] - points[0]) * model.length_unit_km
        slopes = (points[:6] - points[6:12]).T / (2 * steps * km_and_m_s(model))
        planes.append(BPlane(points[12:], slopes @ design.at_flybys[number] @ slopes.T, is_slow))
    return planes


def _b_vectors(gm: float, offsets: Array) -> tuple[Array, Array]:
    """B = S x h / v_inf, and the incoming asymptote S. See Vallado in docs/references.md."""
    r, v = offsets[:, :3], offsets[:, 3:]
    h, v_inf = np.cross(r, v), np.sqrt(-gm * inverse_axis(gm, offsets))[:, None]
    e = np.cross(v, h) / gm - unit(r)
    incoming = unit(e + v_inf / gm * np.cross(h, e))
    return np.cross(incoming, h) / v_inf, incoming
