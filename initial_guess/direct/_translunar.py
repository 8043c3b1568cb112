"""A direct transfer from a parking orbit to the Moon, or around it and back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Epoch, Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import (
    Conic,
    Periapsis,
    Trajectory,
    firsts,
    occurrences,
    orientation,
    propagate,
)
from moonshoot.dynamics.states import momentum

# An evolutionary search of this size takes about a second.
_ARCS_PER_GENERATION = 4096
_GENERATIONS = 8
_PARENTS = 32
_MAX_DAYS = 30.0


@converts_units
def translunar(
    model: Model,
    parking: Conic,
    perilune: Conic,
    time: Epoch | str | float,
    days: float,
    *,
    return_altitude_km: float | None = None,
) -> Trajectory:
    """A guess that leaves `parking` about `days` before it passes the Moon, at `time`.

    It passes at the altitude and the inclination of `perilune`, and ends there. With
    `return_altitude_km` it goes on to a perigee of about that height. The guess is found by flying
    backward from many perilunes, and is planar if the model and both orbits are.
    """
    time, earth, moon = model.time_of(time), parking.body, perilune.body
    if (model.index_of(earth), model.index_of(moon)) != (0, 1):
        raise InputError("parking must be about the model's first body, and perilune its second")
    if not 0 < days <= _MAX_DAYS:
        raise InputError(f"a direct transfer takes more than 0 and at most {_MAX_DAYS:g} days")
    search = _Perilunes(model, parking, perilune, time, days * model.day, return_altitude_km)
    if (point := _least(search.misses)) is None:
        raise InputError(f"no arc joins those orbits in about {days:g} days")
    state = search.states(point[None])
    start = search.perigees(state, -1)[0][0]
    end = time if return_altitude_km is None else search.perigees(state, 1)[0][0]
    return propagate(model, time, state, time).spanning(start, end)


class _Perilunes(NamedTuple):
    """Each is a point of the unit cube: its node, argument, inclination and energy."""

    model: Model
    parking: Conic
    perilune: Conic
    time: float
    span: float
    return_altitude_km: float | None

    def states(self, points: Array) -> Array:
        model, parking, perilune, time, *_ = self
        earth, moon, radius = parking.body, perilune.body, perilune.radii(model)[0]
        is_planar = model.is_planar and {c.inclination_deg for c in self[1:3]} <= {0, 180}
        (node, argument, tilt, energy), fixed = points.T, perilune.inclination_deg
        tilt = tilt * 180 if fixed is None else 0 * tilt + fixed
        angles = np.column_stack([360 * node * (not is_planar), tilt, 360 * argument])
        turns = orientation(model.equator(moon, time), angles)
        moon_speed = np.linalg.norm(model.to_body(earth, time, model.body_states(moon, time))[3:])
        speeds = np.sqrt(2 * model.gm(moon) / radius + (moon_speed * (0.5 + 1.2 * energy)) ** 2)
        offsets = np.hstack([radius * turns[:, :, 0], speeds[:, None] * turns[:, :, 1]])
        return model.from_body(moon, time, offsets)

    def perigees(self, states: Array, direction: int) -> tuple[Array, Array]:
        """The time of each arc's first perigee, and its state from the Earth or NaN."""
        earth, end = self.parking.body, self.time + direction * 2 * self.span
        arcs = Periapsis(earth), self.model, self.time, states, end
        found = occurrences(*arcs, stop_at_impact=False, tolerance=1e-9, max_steps=2000)
        times, passed = firsts(found, np.abs(found.times - self.time) > self.span / 4, len(states))
        times = np.nan_to_num(times, nan=end)
        return times, self.model.to_body(earth, times, passed)

    def misses(self, points: Array) -> Array:
        """A sum of squares, in which a third of the height or of the time counts as a radian."""
        model, earth, states = self.model, self.parking.body, self.states(points)

        def height(offsets: Array, altitude_km: float) -> Array:
            wanted = model.radius(earth) + altitude_km / model.length_unit_km
            return (3 * np.log(np.linalg.norm(offsets[:, :3], axis=1) / wanted)) ** 2

        times, offsets = self.perigees(states, -1)
        total = height(offsets, self.parking.altitude_km)
        total += (3 * ((self.time - times) / self.span - 1)) ** 2
        if (inclination_deg := self.parking.inclination_deg) is not None:
            normals, pole = momentum(offsets), model.equator(earth, self.time)[2]
            cosines = normals @ pole / np.linalg.norm(normals, axis=1)
            total += (np.arccos(cosines.clip(-1, 1)) - math.radians(inclination_deg)) ** 2
        if self.return_altitude_km is not None:
            total += height(self.perigees(states, 1)[1], self.return_altitude_km)
        return np.nan_to_num(total, nan=np.inf)


def _least(cost: Callable[[Array], Array]) -> Array | None:
    """Differential evolution, whose steps between the best points follow a narrow valley."""
    random = np.random.default_rng(0)
    points = scipy.stats.qmc.Sobol(4, seed=0).random(4 * _ARCS_PER_GENERATION)
    for _ in range(_GENERATIONS):
        best = points[np.argsort(cost(points))[:_PARENTS]]
        parents, a, b = best[random.integers(_PARENTS, size=(3, _ARCS_PER_GENERATION))]
        sizes = 10 ** random.uniform(-3, 0, (2, _ARCS_PER_GENERATION, 1))
        children = parents + sizes[0] * (a - b) + 0.03 * sizes[1] * random.normal(size=a.shape)
        children[:, 2:] = children[:, 2:].clip(0, 1)
        points = np.vstack([best, children])
    costs = cost(points)
    return points[costs.argmin()] if np.isfinite(costs.min()) else None
