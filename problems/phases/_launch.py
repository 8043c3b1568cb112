"""The start of a flight at a launcher's injection."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from moonshoot.common import REQUIRED, InputError, key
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
    begin_with_injection,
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

    altitude_km: float = key(REQUIRED, "The altitude of the parking orbit.", 0)
    _: KW_ONLY
    inclination_deg: float | None = key(
        None, "Its inclination to the EME2000 equator.", 0, 180, left_out="free"
    )
    window: Window | None = key(None, "The two dates between which the launch is.")
    apogee_altitude_km: float | None = key(
        None, "The apogee after the injection.", 0, left_out="free"
    )
    c3_km2_s2: float | None = key(None, "The same, given as an energy.", left_out="free")
    max_c3_km2_s2: float = key(math.inf, "A limit on the energy, if that is left free.")
    name: str | None = None

    starts_flight = is_boundary = True

    def check(self, model: Model) -> None:
        altitudes = self.altitude_km, self.apogee_altitude_km
        Conic(model.bodies[0], *altitudes, inclination_deg=self.inclination_deg)
        check_window(self.window, model)
        if self.apogee_altitude_km is not None and self.c3_km2_s2 is not None:
            raise InputError("give apogee_altitude_km or c3_km2_s2, not both")
        energy = LaunchEnergy.of(self, model)
        parked, (lowest, highest) = energy.parked_c3, energy.c3
        if not parked <= lowest <= highest <= self.max_c3_km2_s2:
            raise InputError(
                f"C3 must lie between the parking orbit's, {parked:.2f} km^2/s^2, and max_c3_km2_s2"
            )

    def add_to(self, plan: Plan) -> None:
        plan.event(self.name)
        plan.limit_time(self.window)
        begin_with_injection(plan, self._injection_m_s)
        orbit = Orbiting(plan, plan.model.bodies[0])
        orbit.at_apsis()
        orbit.bound("altitude", radius, orbit.surface_km + self.altitude_km, "km")
        orbit.bound("C3", c3, LaunchEnergy.of(self, plan.model).c3, "km^2/s^2", orbit.gm)
        orbit.inclined(self.inclination_deg, plan.span[0])

    def search_parts(self, model: Model) -> list[Part]:
        def node(request: Request) -> Node:
            energy = LaunchEnergy.of(self, model)
            radius = energy.perigee_km / model.length_unit_km
            least, most = (c3 * (1e3 / model.speed_unit_m_s) ** 2 for c3 in energy.c3)
            place = model.bodies[0], radius, self.inclination_deg, request.first
            return AtRadius(model, *place, c3=(least, most))

        return [Part(End(node, 0.3), window=self.window)]

    def _injection_m_s(self, path: Trajectory) -> float:
        model, time = path.model, path.start_time
        offset = model.to_body(model.bodies[0], time, path.states_at(time, before_burn=True))
        speed = float(np.linalg.norm(offset[3:])) * model.speed_unit_m_s
        return speed - 1e3 * math.sqrt(-LaunchEnergy.of(self, model).parked_c3)


class LaunchEnergy(NamedTuple):
    """The orbits that a launch may give, in km and seconds. `c3` is their least and their most."""

    gm: float
    perigee_km: float
    c3: tuple[float, float]

    @classmethod
    def of(cls, launch: Launch, model: Model) -> "LaunchEnergy":
        gm, fixed = gm_km3_s2(model, model.bodies[0]), launch.c3_km2_s2
        surface = model.radius(model.bodies[0]) * model.length_unit_km
        perigee = surface + launch.altitude_km
        if launch.apogee_altitude_km is not None:
            fixed = -2 * gm / (perigee + (surface + launch.apogee_altitude_km))
        free = -gm / perigee, launch.max_c3_km2_s2
        return cls(gm, perigee, free if fixed is None else (fixed, fixed))

    @property
    def parked_c3(self) -> float:
        return -self.gm / self.perigee_km

    @property
    def apogees_km(self) -> tuple[float, float]:
        low = self.perigee_km
        least, most = (max(-2 * self.gm / c3 - low, low) if c3 < 0 else math.inf for c3 in self.c3)
        return least, most

    @property
    def longest_loop_s(self) -> float:
        return float(period(self.gm, self.perigee_km, self.apogees_km[1]))

    def fastest_km_s(self, radius_km: float) -> float:
        """The speed at a radius, with the most energy that the launcher may give."""
        return math.sqrt(self.c3[1] + 2 * self.gm / radius_km)
