"""A Keplerian orbit as a target."""

import math
from typing import Any

import casadi
import numpy as np

from moonshoot.common.display import counted
from moonshoot.dynamics import Conic, Model
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.direct import Node, OnConic
from moonshoot.problems.core import (
    End,
    Orbiting,
    Plan,
    Request,
    angle_near,
    c3,
    direction,
    momentum,
    normal_along,
    radius,
)

from ._hill import require_held
from ._target import Target

_ANGLES = {
    "inclination_deg": " at",
    "raan_deg": " with its node at",
    "argument_of_periapsis_deg": " with its periapsis at",
}


class ConicTarget(Target):
    ending = "orbit"

    def __init__(self, conic: Conic) -> None:
        self._conic = conic

    @property
    def conic(self) -> Conic:
        return self._conic

    def check(self, model: Model) -> None:
        require_held(self.conic, model)

    def constrain(self, plan: Plan, time: float) -> None:
        keep_on(self.conic, plan, time)

    def depart(self, plan: Plan, name: str | None) -> None:
        super().depart(plan, name)
        if self.is_oriented and len(plan.guess.segments[0].times) == 1:
            plan.events[-1].state_before = None

    def arrive(self, plan: Plan, name: str | None) -> None:
        """A guess that has its own burn onto an oriented orbit knows better than `state_near`."""
        super().arrive(plan, name)
        if self.is_oriented and len(plan.guess.segments[-1].times) == 1:
            plan.events[-1].state_after = None

    @property
    def is_oriented(self) -> bool:
        """Whether more than its size, its shape and its inclination is asked."""
        return self.conic.is_oriented

    def state_near(self, model: Model, time: float, state: Array) -> Array:
        """The state with about the velocity that the conic has at that place."""
        conic = self.conic
        offset = model.to_body(conic.body, time, state)
        r, v = offset[:3], offset[3:]
        distance, (low, high), gm = np.linalg.norm(r), conic.radii(model), model.gm(conic.body)
        up = r / distance
        ahead = v - up * (up @ v)
        ahead /= np.linalg.norm(ahead)
        if conic.inclination_deg is not None:
            # Of the two headings that give the inclination, or come nearest, take the closer.
            east = np.cross(conic.axes(model, time)[2], up)
            if (cos_latitude := np.linalg.norm(east)) > 1e-9:
                east, north = east / cos_latitude, np.cross(up, east) / cos_latitude
                eastward = np.clip(
                    math.cos(math.radians(conic.inclination_deg)) / cos_latitude, -1, 1
                )
                eastward = round(float(eastward), 14)
                ahead = (
                    eastward * east
                    + math.copysign(math.sqrt(1 - eastward**2), ahead @ north) * north
                )
        nearest = np.clip(distance, low, high)
        across = math.sqrt(2 * gm * low * high / (low + high)) / nearest
        outward = math.sqrt(max(gm * (2 / nearest - 2 / (low + high)) - across**2, 0.0))
        velocity = across * ahead + math.copysign(outward, up @ v) * up
        return model.from_body(conic.body, time, np.concatenate([r, velocity]))

    def summary(self) -> dict[str, Any]:
        conic, is_lunar = self.conic, self.conic.body == "moon"
        return {
            "family": "lunar-orbit" if is_lunar else f"{conic.body}-orbit",
            "altitude_km": conic.altitude_km,
            f"{'apolune' if is_lunar else 'apogee'}_altitude_km": conic.apoapsis_altitude_km,
            **{name: getattr(conic, name) for name in _ANGLES},
            "equator": conic.equator,
        }

    def __str__(self) -> str:
        orbit = self.conic
        high = "" if orbit.is_circular else f" x {orbit.apoapsis_altitude_km:,.0f}"
        angles = [
            f"{words} {counted(degrees, 'degree')}"
            for name, words in _ANGLES.items()
            if (degrees := getattr(orbit, name)) is not None
        ]
        plane = f' to the equator "{orbit.equator}"' if orbit.equator and angles else ""
        body = "lunar" if orbit.body == "moon" else orbit.body.title()
        return f"{orbit.altitude_km:,.0f}{high} km {body} orbit{','.join(angles)}{plane}"

    def stand_in(self, model: Model) -> End:
        conic = self.conic

        def node(request: Request) -> Node:
            return OnConic(model, conic, request.first, *request[3:])

        return End(node, conic_days(conic, model), source=conic)

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        return self.conic.altitude_km if body == self.conic.body else math.inf


def keep_on(conic: Conic, plan: Plan, time: float) -> None:
    """Hold the plan's latest event, which is at about that time, on the conic."""
    orbit, axes = Orbiting(plan, conic.body), conic.axes(plan.model, time)
    plan.events[-1].is_on_orbit = True
    low, high = np.multiply(conic.radii(plan.model), plan.model.length_unit_km)
    orbit.bound("orbital energy", c3, -2 * orbit.gm / (low + high), "km^2/s^2", orbit.gm)
    # A circle has the most momentum that its energy allows, so there those two are tangent.
    if conic.is_circular:
        orbit.bound("altitude", radius, low, "km")
        orbit.at_apsis()
    else:
        size = math.sqrt(2 * orbit.gm * low * high / (low + high))
        orbit.bound("momentum", momentum, size, "km^2/s")
    orbit.inclined(conic.inclination_deg, time, axes)
    # An orbit in the equator has no node, and its periapsis counts from the one that is stated.
    is_flat, pole, line = conic.inclination_deg in (0, 180), axes[2], np.zeros(3)
    if conic.raan_deg is not None:
        node = math.radians(conic.raan_deg)
        line = math.cos(node) * axes[0] + math.sin(node) * axes[1]
        if not is_flat:
            orbit.bound("node", normal_along, 0.0, "rad", *line)
            orbit.bound("node's side", normal_along, (0.0, math.inf), "", *np.cross(line, pole))
    if (argument := conic.argument_of_periapsis_deg) is not None and (line.any() or not is_flat):
        given = orbit.gm, math.radians(argument), *pole, *(line * is_flat)
        orbit.bound("argument of periapsis", _argument_deg, argument, "degrees", *given)


def _argument_deg(r: Any, v: Any, gm: Any, near: Any, *axes: Any) -> Any:
    """`axes` are the pole, and a line of nodes that is zero unless the orbit has none."""
    h = casadi.cross(r, v)
    line = casadi.cross(casadi.vertcat(*axes[:3]), direction(h)) + casadi.vertcat(*axes[3:])
    apse = casadi.cross(v, h) / gm - direction(r)
    across = casadi.dot(casadi.cross(line, apse), direction(h))
    return angle_near(casadi.dot(line, apse), across, near) * (180 / math.pi)


def conic_days(conic: Conic, model: Model) -> float:
    """How long a flight to it may take: 1.5 revolutions, or ample to reach the secondary."""
    return 1.5 * conic.period(model) / model.day if conic.body == model.bodies[0] else 12.0
