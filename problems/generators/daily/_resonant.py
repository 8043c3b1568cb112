"""For each date of a flyby, from a launch by phasing loops to a lunar-resonant orbit that lasts."""

import math
from dataclasses import dataclass, replace
from functools import partial

from moonshoot.common import InputError, Key, error_context, key
from moonshoot.dynamics.constants import DAY_S, MOON_DISTANCE_KM
from moonshoot.dynamics.propagation import YEAR_S
from moonshoot.dynamics.time import days_of
from moonshoot.initial_guess.phasing import Site
from moonshoot.initial_guess.resonant import EARTH_KM, KOZAI, FlybySearch, LifeLimits, ResonantOrbit
from moonshoot.problems.phases import LaunchEnergy, idle_loops, usual_inclination_deg
from moonshoot.problems.spec import (
    DATED,
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    least_distances,
    require_room,
    times_of,
)

from ._dates import inside, require_dates, require_loops
from ._resonant_day import STAY_DAYS, FlybyDay

# How long the report follows the best design.
REPORT_YEARS = 25
# The launch is whenever the flyby needs it, so the ephemeris must cover a year before the flyby.
_SPARE_DAYS = 370
# From the last loop to the Moon, and on to the perigee.
_LEAST_TRANSFER_DAYS = 13.0
# The first perigee, as shares of the semi-major axis: 15 to 20 Earth radii for 2:1.
_PERIGEE_SHARES = 0.396, 0.528
_limit, _of_target = partial(key, table="limits"), partial(key, table="target")


@dataclass(frozen=True)
class ResonantFlybys(Generator):
    lifetime_years: float = _limit(
        4.0, "How long perigees and eclipses keep their limits.", 0.5, REPORT_YEARS
    )
    min_perigee_km: float = _limit(7 * EARTH_KM, "The least perigee radius then.")
    max_perigee_km: float = _limit(22 * EARTH_KM, "The greatest perigee radius then.")
    perigee_km: float | None = _of_target(None, "The first perigee's radius.", left_out="free")
    kozai: float = _of_target(KOZAI, "The Kozai constant, to within 0.08.", 0.1, 1)
    loops: int = key(3, "Whole phasing loops before the half that meets the Moon.", 1, 12)
    flybys: int = key(30_000, "How many are drawn for each date.", 1000, 300_000)

    def check(self, leg: Leg, spec: Spec) -> None:
        with error_context("launch"):
            if (launch := leg.origin).window is not None:
                raise InputError("it takes no window, since its date follows from the flyby's")
            if (tilt := usual_inclination_deg(launch, DATED)) is None:
                raise InputError("inclination_deg is missing; or give a pad")
            if not 1 <= tilt <= 179:
                raise InputError(f"inclination_deg must be from 1 to 179, not {tilt}")
        require_loops(launch, 1.1 * MOON_DISTANCE_KM)
        self._check_loops(LaunchEnergy.of(launch, DATED).longest_loop_s / DAY_S, spec)
        self._check_perigees(0.85 * leg.target.semi_major_axis_km)
        with error_context("flyby_window"):
            opens, closes = times_of(leg.flyby_window)
            require_dates("it", opens, closes)
            require_room("it", opens - _SPARE_DAYS * DAY_S, closes + (REPORT_YEARS + 1) * YEAR_S)

    def guesses(self, leg: Leg, context: Context) -> Found:
        spec, launch, energy = context.spec, leg.origin, LaunchEnergy.of(leg.origin, DATED)
        tilt = math.radians(usual_inclination_deg(launch, DATED) or 0)
        site = Site(EARTH_KM + launch.altitude_km, tilt, 0.0)
        # The life is counted from the end of the trajectory's file.
        years = self.lifetime_years + STAY_DAYS * DAY_S / YEAR_S
        search = partial(
            FlybySearch,
            model=spec.model.simplified,
            orbit=leg.target,
            limits=LifeLimits(
                years, self.min_perigee_km, self.max_perigee_km, spec.max_eclipse_hours
            ),
            site=site,
            launch_km_s=energy.fastest_km_s(site.radius_km),
            loops=self.loops,
            idle_loops=idle_loops(energy.longest_loop_s / DAY_S, spec.first_burn_after_hours),
            perigees_km=self._perigees_km(leg.target),
            kozai=self.kozai,
            floor_km=least_distances(spec)["moon"],
            seed=context.seed,
        )
        rest = replace(launch, name="launch"), self.flybys, self.perigee_km
        days = days_of(*times_of(leg.flyby_window))
        # The report's charts of the search need no notes, but None would say that there was none.
        return Found([FlybyDay(spec, search(day=inside(span)), *rest) for span in days], notes=())

    def _perigees_km(self, orbit: ResonantOrbit) -> tuple[float, float]:
        if self.perigee_km is not None:
            return 0.98 * self.perigee_km, 1.02 * self.perigee_km
        least, most = (share * orbit.semi_major_axis_km for share in _PERIGEE_SHARES)
        low, high = max(least, self.min_perigee_km), min(most, self.max_perigee_km)
        if high - low > (most - least) / 2:
            return low, high
        return self.min_perigee_km, min(self.max_perigee_km, 0.9 * orbit.semi_major_axis_km)

    def _check_loops(self, loop_days: float, spec: Spec) -> None:
        if (idle := idle_loops(loop_days, spec.first_burn_after_hours)) >= self.loops:
            raise InputError(
                f"the launch orbit goes round {idle} times within first_burn_after_hours, so lower "
                f"that, or loops must be at least {idle + 1}",
                key="loops",
            )
        if spec.max_tof_days < (least := self.loops * loop_days + _LEAST_TRANSFER_DAYS):
            message = f"max_tof_days is {spec.max_tof_days:g}, but this takes over {least:.0f} days"
            raise InputError(message, key="max_tof_days")

    def _check_perigees(self, highest: float) -> None:
        if not self.max_perigee_km > 2 * EARTH_KM:
            message = f"max_perigee_km is a radius in km, and cannot be {self.max_perigee_km:g}"
            raise InputError(message, key="max_perigee_km")
        if not EARTH_KM < self.min_perigee_km < min(self.max_perigee_km, highest):
            raise InputError(
                f"min_perigee_km is a radius, from {EARTH_KM:,.0f} km to max_perigee_km and "
                f"at most {highest:,.0f}, not {self.min_perigee_km:g}",
                key="min_perigee_km",
            )
        within = Key("", self.min_perigee_km, min(highest, self.max_perigee_km))
        within.check("perigee_km", self.perigee_km)

    def __str__(self) -> str:
        return "the design of resonant flybys"
