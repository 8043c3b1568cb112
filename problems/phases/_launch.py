"""The start of a flight at a launcher's injection."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from moonshoot.common import REQUIRED, InputError, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ground import GroundSite, checked_pair, require_map
from moonshoot.dynamics.states import period
from moonshoot.initial_guess.direct import AtRadius, Node
from moonshoot.initial_guess.launch import AtPad, Pad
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
from moonshoot.problems.spirals import Injection

from ._pad import launch_from

# The keys that only a launch from a pad has.
PAD_KEYS = (
    "latitude_deg",
    "longitude_deg",
    "azimuth_deg",
    "ascent_minutes",
    "ascent_deg",
    "coast_minutes",
    "margin_m_s",
)
# The parking orbit is taken to keep its plane, which after six hours is two degrees off.
_LONGEST_COAST_MINUTES = 360
_HIGHEST_PARKING_KM = 2000
# A third of the azimuths give a lower inclination than the usual one.
_USUAL_QUANTILE = 1 / 3


@converts_units
@dataclass(frozen=True, repr=False)
class Launch(Phase):
    """Start just after a launcher's tangential injection from a circular parking orbit.

    The parking orbit's node and the place of the injection are free. Its inclination is to the
    equator of EME2000, or to the x-y plane of a rotating frame. The energy is fixed by
    `apogee_altitude_km` or `c3_km2_s2`, or else is free up to `max_c3_km2_s2`.

    With a `latitude_deg` and a `longitude_deg` it lifts off from that pad, within the `window`. The
    parking orbit's plane holds the pad at lift-off, and its inertial heading there is the azimuth.
    The ascent and a coast on that orbit then lead to the injection.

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
    latitude_deg: float | None = key(None, "The pad's, geodetic.", -89, 89, left_out="no pad")
    longitude_deg: float | None = key(None, "The pad's, east.", -360, 360, left_out="no pad")
    azimuth_deg: tuple[float, float] | None = key(
        None, "The least and the greatest, east of north.", left_out="0 to 180, if not retrograde"
    )
    ascent_minutes: float = key(10.0, "From the pad to the parking orbit.", 0, 120)
    ascent_deg: float = key(20.0, "The inertial angle that the ascent covers.", 0, 180)
    coast_minutes: tuple[float, float] = key(
        (0.0, 100.0), "The least and the most, from there to the injection."
    )
    margin_m_s: float = key(
        50.0, "How much more than the best solution a launch window may cost.", 0, 2000
    )

    starts_flight = is_boundary = True

    @property
    def has_pad(self) -> bool:
        """Whether it has a latitude or a longitude."""
        return self.latitude_deg is not None or self.longitude_deg is not None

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
        if self.has_pad:
            require_map(model, "earth")
            _check_inclination(self, pad_of(self, model))
        elif idle := [n for n in PAD_KEYS if np.any(getattr(self, n) != getattr(Launch, n))]:
            message = f"{idle[0]} goes with a pad; give its latitude_deg and longitude_deg"
            raise InputError(message, key=idle[0])

    def add_to(self, plan: Plan) -> None:
        plan.event(self.name)
        if self.has_pad:
            launch_from(pad_of(self, plan.model), plan)
        else:
            plan.limit_time(self.window)
        begin_with_injection(plan, self._injection_m_s)
        orbit = Orbiting(plan, plan.model.bodies[0])
        orbit.at_apsis()
        orbit.bound("altitude", radius, orbit.surface_km + self.altitude_km, "km")
        orbit.bound("C3", c3, LaunchEnergy.of(self, plan.model).c3, "km^2/s^2", orbit.gm)
        orbit.inclined(self.inclination_deg, plan.span[0])

    def search_parts(self, model: Model) -> list[Part]:
        pad = pad_of(self, model) if self.has_pad else None

        def node(request: Request) -> Node:
            energy = LaunchEnergy.of(self, model)
            radius = energy.perigee_km / model.length_unit_km
            least, most = (c3 * (1e3 / model.speed_unit_m_s) ** 2 for c3 in energy.c3)
            if pad:
                return AtPad(model, pad, radius, (least, most), self.inclination_deg)
            place = model.bodies[0], radius, self.inclination_deg, request.first
            return AtRadius(model, *place, c3=(least, most))

        energy, tilt = LaunchEnergy.of(self, model), usual_inclination_deg(self, model)
        rises_km = np.subtract(energy.apogees_km, energy.perigee_km).round(6).tolist()
        parked = Conic(model.bodies[0], self.altitude_km, inclination_deg=tilt)
        end = End(node, 0.3, source=Injection(parked, *rises_km))
        return [Part(end, window=pad.injections if pad and self.window else self.window)]

    def _injection_m_s(self, path: Trajectory) -> float:
        model, time = path.model, path.start_time
        offset = model.to_body(model.bodies[0], time, path.states_at(time, before_burn=True))
        speed = float(np.linalg.norm(offset[3:])) * model.speed_unit_m_s
        return speed - 1e3 * math.sqrt(-LaunchEnergy.of(self, model).parked_c3)


def pad_of(launch: Launch, model: Model) -> Pad:
    if launch.latitude_deg is None or launch.longitude_deg is None:
        raise InputError(
            "a pad needs both its latitude_deg and its longitude_deg", key="latitude_deg"
        )
    usual = (180, 360) if (launch.inclination_deg or 0) > 90 else (0, 180)
    given = usual if launch.azimuth_deg is None else launch.azimuth_deg
    least, most = map(math.radians, checked_pair("azimuth_deg", given, -360, 360))
    if most - least > math.pi:
        raise InputError("azimuth_deg may span at most 180 degrees", key="azimuth_deg")
    shortest, longest = checked_pair(
        "coast_minutes", launch.coast_minutes, 0, _LONGEST_COAST_MINUTES
    )
    opens, closes = map(model.time_of, launch.window) if launch.window else (-math.inf, math.inf)
    energy = LaunchEnergy.of(launch, model)
    if launch.altitude_km > _HIGHEST_PARKING_KM:
        message = f"from a pad, altitude_km may be at most {_HIGHEST_PARKING_KM:,}"
        raise InputError(message, key="altitude_km")
    return Pad(
        GroundSite("earth", launch.latitude_deg, launch.longitude_deg),
        (least, most),
        60 * launch.ascent_minutes,
        math.radians(launch.ascent_deg),
        (60 * shortest, 60 * longest),
        (opens, closes),
        math.sqrt(energy.gm / energy.perigee_km**3),
    )


def usual_inclination_deg(launch: Launch, model: Model) -> float | None:
    """What a search that knows of no pad aims at: that of an azimuth well inside the limits."""
    if launch.inclination_deg is not None or not launch.has_pad:
        return launch.inclination_deg
    return float(np.quantile(_inclinations_deg(pad_of(launch, model)), _USUAL_QUANTILE))


def _inclinations_deg(pad: Pad) -> Array:
    """cos i = cos latitude sin azimuth, at azimuths all through its range."""
    cosines = math.hypot(*pad.site.fixed[:2]) * np.sin(np.linspace(*pad.azimuths, 721))
    return np.degrees(np.arccos(cosines))


def _check_inclination(launch: Launch, pad: Pad) -> None:
    reached, asked = _inclinations_deg(pad), launch.inclination_deg
    if asked is not None and not reached.min() <= asked <= reached.max():
        raise InputError(
            f"inclination_deg is {asked:g}, but this pad and its azimuths reach only "
            f"{reached.min():.2f} to {reached.max():.2f} degrees",
            key="inclination_deg",
        )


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
