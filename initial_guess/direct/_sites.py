"""Ends of a fast transfer that are tied to the ground. A heading there sets each one's plane."""

import math

import numpy as np
from numpy.random import Generator

from moonshoot.dynamics import Conic, Model, Segment, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.gravity import EARTH_SPIN_RAD_S, spin
from moonshoot.dynamics.ground import GroundSite
from moonshoot.dynamics.states import apsis_speed, plane_axes

from ._nodes import RADIAN, Energies, Near, NodeVariable, OnOrbit

_HEADING = NodeVariable(RADIAN)


class Descending(Near, OnOrbit):
    """At the apolune of an orbit whose perilune is over a site, half a revolution later."""

    is_start = False

    def __init__(self, model: Model, conic: Conic, site: GroundSite, burns: bool) -> None:
        low, high = conic.radii(model)
        super().__init__(model, conic.body, high)
        self.conic, self.burns, self._site = conic, burns, site
        self._speed = float(apsis_speed(model.gm(conic.body), high, low))
        self._descent = conic.period(model) / 2
        self.variables = [_HEADING, *self._speeds(3, burns)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        values = random.uniform(0, 2 * math.pi, (len(times), 1))
        offsets = self._offsets(times, values)[1]
        return np.hstack([values, self._kicks(random, self.body, offsets, energies, aimed=0.95)])

    def beyond(self, time: float, values: Array) -> Segment | Trajectory:
        state = self._offsets(np.array([time]), values[None])[0][0]
        return propagate(self.model, time, state, time + self._descent)

    def _offsets(self, times: Array, values: Array) -> tuple[Array, Array]:
        up, ahead = self._site.headed(times + self._descent, values[:, 0])
        offsets = -np.hstack([self.radius * up, self._speed * ahead])
        return self.model.from_body(self.body, times, offsets), offsets


class Falling(Near):
    """On the Moon, at a site or anywhere.

    The variables are the C3, the flight-path angle, and a heading or else a plane's three angles.
    """

    def __init__(
        self, model: Model, radius: float, site: GroundSite | None, angles_deg: tuple[float, float]
    ) -> None:
        super().__init__(model, "moon", radius)
        self._site, angle = site, NodeVariable(RADIAN / 2, *np.radians(angles_deg))
        self.variables = [self.c3_variable(), angle, *[_HEADING] * (1 if site else 3)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        count, (_, steepest, shallowest) = len(times), self.variables[1]
        c3 = energies(self.body, np.full(count, self.radius)).clip(*self.variables[0][1:])
        angles = shallowest + (steepest - shallowest) * random.random(count) ** 2
        planes = random.uniform(0, 2 * math.pi, (count, len(self.variables) - 2))
        return np.column_stack([c3, angles, planes])

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        c3, angles, *plane = values.T
        up, ahead = self._site.headed(times, *plane) if self._site else plane_axes(*plane)
        speeds = np.sqrt(c3 + 2 * self.model.gm(self.body) / self.radius)[:, None]
        velocities = speeds * (np.sin(angles)[:, None] * up + np.cos(angles)[:, None] * ahead)
        states = self.model.from_body(self.body, times, np.hstack([self.radius * up, velocities]))
        return states, states


class Splashing(Near):
    """An entry within range of a site.

    The variables are the C3, the heading abreast of the site, and the range and the crossrange as
    angles. `limits_km` has the least and the most range, and the most crossrange.
    """

    repeat = 2 * math.pi / EARTH_SPIN_RAD_S

    def __init__(
        self,
        model: Model,
        radius: float,
        angle_deg: float,
        site: GroundSite,
        limits_km: tuple[float, float, float],
    ) -> None:
        super().__init__(model, "earth", radius)
        self._site, self._angle = site, math.radians(angle_deg)
        near, far, aside = np.divide(limits_km, model.radius("earth")).tolist()
        self.variables = [self.c3_variable(), _HEADING, NodeVariable(RADIAN, near, far)]
        self.variables += [NodeVariable(RADIAN, -aside, aside)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        count = len(times)
        c3 = energies(self.body, np.full(count, self.radius)).clip(*self.variables[0][1:])
        ranges = (random.uniform(*variable[1:], count) for variable in self.variables[2:])
        return np.column_stack([c3, random.uniform(0, 2 * math.pi, count), *ranges])

    def time_scales(self, times: Array, values: Array) -> Array:
        return np.full(len(times), 1 / EARTH_SPIN_RAD_S)

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        site, onward = self._site.headed(times, values[:, 1])
        along, across = values[:, 2:3], values[:, 3:]
        abreast = np.cos(across) * site - np.sin(across) * np.cross(site, onward)
        up = np.cos(along) * abreast - np.sin(along) * onward
        ahead = np.sin(along) * abreast + np.cos(along) * onward
        # The level velocity is the ground's, and as much along the track as gives its size.
        ground = np.cross(spin("earth", times), self.radius * up)
        speeds = np.sqrt(values[:, :1] + 2 * self.model.gm("earth") / self.radius)
        with_track = np.vecdot(ground, ahead)[:, None]
        aside = ground - with_track * ahead
        squares = (math.cos(self._angle) * speeds) ** 2 - np.vecdot(aside, aside)[:, None]
        velocities = aside + np.sqrt(squares) * ahead + math.sin(self._angle) * speeds * up
        states = np.hstack([self.radius * up, velocities])
        return states, states
