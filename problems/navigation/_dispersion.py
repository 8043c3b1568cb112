"""Where samples pass a body at a flyby."""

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


def b_planes(budget: Budget) -> list[BPlane]:
    """One for each of the solution's flybys."""
    model, flown, planes = budget.solution.model, budget._flown, []
    places = (place for _, place in budget._design.guidance.flybys)
    for number, (place, covariance) in enumerate(
        zip(places, budget._design.at_flybys, strict=True)
    ):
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
        points = np.column_stack(
            [np.vecdot(vectors, axis) for axis in (t, np.cross(unit(ahead), t))]
        )
        points = (points[1:] - points[0]) * model.length_unit_km
        slopes = (points[:6] - points[6:12]).T / (2 * steps * km_and_m_s(model))
        planes.append(BPlane(points[12:], slopes @ covariance @ slopes.T, is_slow))
    return planes


def _b_vectors(gm: float, offsets: Array) -> tuple[Array, Array]:
    """B = S x h / v_inf, and the incoming asymptote S. See Vallado in docs/references.md."""
    r, v = offsets[:, :3], offsets[:, 3:]
    h, v_inf = np.cross(r, v), np.sqrt(-gm * inverse_axis(gm, offsets))[:, None]
    e = np.cross(v, h) / gm - unit(r)
    incoming = unit(e + v_inf / gm * np.cross(h, e))
    return np.cross(incoming, h) / v_inf, incoming
