"""A Keplerian orbit as a target."""

import math
from typing import Any

import numpy as np

from moonshoot.common.display import counted
from moonshoot.dynamics import Conic, Model
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.direct import Node, OnConic
from moonshoot.problems.core import End, Orbiting, Plan, Request, c3, momentum, radius

from ._hill import require_held
from ._target import Target


class ConicTarget(Target):
    ending = "orbit"

    def __init__(self, conic: Conic) -> None:
        self._conic = conic

    def check(self, model: Model) -> None:
        require_held(self._conic, model)

    def constrain(self, plan: Plan, time: float) -> None:
        conic, orbit = self._conic, Orbiting(plan, self._conic.body)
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
        orbit.inclined(conic.inclination_deg, time)

    def state_near(self, model: Model, time: float, state: Array) -> Array:
        """The state with about the velocity that the conic has at that place."""
        conic = self._conic
        offset = model.to_body(conic.body, time, state)
        r, v = offset[:3], offset[3:]
        distance, (low, high), gm = np.linalg.norm(r), conic.radii(model), model.gm(conic.body)
        up = r / distance
        ahead = v - up * (up @ v)
        ahead /= np.linalg.norm(ahead)
        if conic.inclination_deg is not None:
            # Of the two headings that give the inclination, or come nearest, take the closer.
            east = np.cross(model.equator(conic.body, time)[2], up)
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
        conic, is_lunar = self._conic, self._conic.body == "moon"
        return {
            "family": "lunar-orbit" if is_lunar else f"{conic.body}-orbit",
            "altitude_km": conic.altitude_km,
            f"{'apolune' if is_lunar else 'apogee'}_altitude_km": conic.apoapsis_altitude_km,
            "inclination_deg": conic.inclination_deg,
        }

    def __str__(self) -> str:
        orbit = self._conic
        high = "" if orbit.is_circular else f" x {orbit.apoapsis_altitude_km:,.0f}"
        tilt = (
            ""
            if orbit.inclination_deg is None
            else f" at {counted(orbit.inclination_deg, 'degree')}"
        )
        body = "lunar" if orbit.body == "moon" else orbit.body.title()
        return f"{orbit.altitude_km:,.0f}{high} km {body} orbit{tilt}"

    def stand_in(self, model: Model) -> End:
        conic = self._conic

        def node(request: Request) -> Node:
            shape = conic.radii(model), conic.inclination_deg
            return OnConic(model, conic.body, *shape, request.first, *request[3:])

        return End(node, conic_days(conic, model), source=conic)

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        return self._conic.altitude_km if body == self._conic.body else math.inf


def conic_days(conic: Conic, model: Model) -> float:
    """How long a flight to it may take: 1.5 revolutions, or ample to reach the secondary."""
    return 1.5 * conic.period(model) / model.day if conic.body == model.bodies[0] else 12.0
