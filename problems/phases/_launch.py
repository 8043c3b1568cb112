"""The start of a flight at a launcher's injection."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model, Trajectory
from moonshoot.dynamics.states import period
from moonshoot.initial_guess.direct import AtRadius, Node
from moonshoot.problems.core import (
    End,
    Orbiting,
    Part,
    Phase,
    Plan,
    Request,
    Window,
    c3,
    check_window,
    gm_km3_s2,
    radius,
)


@converts_units
@dataclass(frozen=True, repr=False)
class Launch(Phase):
    """Start just after a launcher's tangential injection from a circular parking orbit.

    The parking orbit's node and the place of the injection are free. Its inclination is to the
    equator of EME2000, or to the x-y plane of a rotating frame. The energy is fixed by
    `apogee_altitude_km` or `c3_km2_s2`, or else is free up to `max_c3_km2_s2`.

    The injection is not part of the spacecraft's delta-v, but is in `Solution.injection_m_s`. To
    count it, use a `Departure` from a `Conic` and a `Burn` instead.
    """

    altitude_km: float
    _: KW_ONLY
    inclination_deg: float | None = None
    window: Window | None = None
    apogee_altitude_km: float | None = None
    c3_km2_s2: float | None = None
    max_c3_km2_s2: float = math.inf
    name: str | None = None

    starts_flight = _is_boundary = True

    def check(self, model: Model) -> None:
        altitudes = self.altitude_km, self.apogee_altitude_km
        Conic(model.bodies[0], *altitudes, inclination_deg=self.inclination_deg)
        check_window(self.window, model)
        if self.apogee_altitude_km is not None and self.c3_km2_s2 is not None:
            raise InputError("give apogee_altitude_km or c3_km2_s2, not both")
        parked, (lowest, highest) = self._parked_c3(model), self._c3_bounds(model)
        if not parked <= lowest <= highest <= self.max_c3_km2_s2:
            raise InputError(
                f"C3 must lie between the parking orbit's, {parked:.2f} km^2/s^2, and max_c3_km2_s2"
            )

    def add_to(self, plan: Plan) -> None:
        plan.event(self.name)
        plan.limit_time(self.window)
        plan._measures["injection_m_s"] = self._injection_m_s
        orbit = Orbiting(plan, plan.model.bodies[0])
        orbit.at_apsis()
        orbit.bound("altitude", radius, orbit.surface_km + self.altitude_km, "km")
        orbit.bound("C3", c3, self._c3_bounds(plan.model), "km^2/s^2", orbit.gm)
        orbit.inclined(self.inclination_deg, plan.span[0])

    def _part(self, model: Model) -> Part:
        def node(request: Request) -> Node:
            radius = self._radius_km(model, self.altitude_km) / model.length_unit_km
            least, most = (c3 * (1e3 / model.speed_unit_m_s) ** 2 for c3 in self._c3_bounds(model))
            place = model.bodies[0], radius, self.inclination_deg, request.first
            return AtRadius(model, *place, c3=(least, most))

        return Part(End(node, 0.3), window=self.window)

    def _radius_km(self, model: Model, altitude_km: float) -> float:
        return model.radius(model.bodies[0]) * model.length_unit_km + altitude_km

    def _parked_c3(self, model: Model) -> float:
        return -gm_km3_s2(model, model.bodies[0]) / self._radius_km(model, self.altitude_km)

    def _c3_bounds(self, model: Model) -> tuple[float, float]:
        fixed = self.c3_km2_s2
        if self.apogee_altitude_km is not None:
            axis = sum(
                self._radius_km(model, h) for h in (self.altitude_km, self.apogee_altitude_km)
            )
            fixed = -2 * gm_km3_s2(model, model.bodies[0]) / axis
        return (self._parked_c3(model), self.max_c3_km2_s2) if fixed is None else (fixed, fixed)

    def _apogee_bounds_km(self, model: Model) -> tuple[float, float]:
        gm, low = gm_km3_s2(model, model.bodies[0]), self._radius_km(model, self.altitude_km)
        least, most = (
            max(-2 * gm / c3 - low, low) if c3 < 0 else math.inf for c3 in self._c3_bounds(model)
        )
        return least, most

    def _fastest_km_s(self, model: Model, radius_km: float) -> float:
        """The speed at a radius, with the most energy that the launcher may give."""
        gm = gm_km3_s2(model, model.bodies[0])
        return math.sqrt(self._c3_bounds(model)[1] + 2 * gm / radius_km)

    def _longest_loop_s(self, model: Model) -> float:
        radii = self._radius_km(model, self.altitude_km), self._apogee_bounds_km(model)[1]
        return float(period(gm_km3_s2(model, model.bodies[0]), *radii))

    def _injection_m_s(self, path: Trajectory) -> float:
        model, time = path.model, path.start_time
        offset = model.to_body(model.bodies[0], time, path.states_at(time, before_burn=True))
        speed = float(np.linalg.norm(offset[3:])) * model.speed_unit_m_s
        return speed - 1e3 * math.sqrt(-self._parked_c3(model))
