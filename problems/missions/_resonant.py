"""The resonant mission: for each day of a flyby window, from a launch to an orbit that lasts."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real

from moonshoot.common import InputError, check_fields, error_context, require
from moonshoot.common.pools import Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Spacecraft
from moonshoot.dynamics.constants import DAY_S, MOON_DISTANCE_KM
from moonshoot.dynamics.propagation import YEAR_S
from moonshoot.dynamics.time import days_of
from moonshoot.initial_guess.phasing import Site
from moonshoot.initial_guess.resonant import EARTH_KM, KOZAI, FlybySearch, LifeLimits, ResonantOrbit
from moonshoot.problems.core import Window, check_window
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Launch, LaunchEnergy, idle_loops
from moonshoot.problems.search import DailyMission, Survey, inside, require_dates, require_room

from ._resonant_day import STAY_DAYS, FlybyDay

# How long the report follows the best design.
REPORT_YEARS = 25
# TESS's launch orbit.
_USUAL_APOGEE_KM = 250_000 - EARTH_KM
# From the last loop to the Moon, and on to the perigee.
_LEAST_TRANSFER_DAYS = 13.0
# The first perigee, as shares of the semi-major axis: 15 to 20 Earth radii for 2:1.
_PERIGEE_SHARES = 0.396, 0.528


@converts_units
@dataclass(frozen=True)
class Resonant(DailyMission):
    """From a `Launch`, by `loops` phasing loops and a lunar flyby, to a `ResonantOrbit`.

    There is a design for each UTC date of `flyby_window`, the last included, and the launch is
    whenever that needs. For `lifetime_years` with no burn, the perigee radius must keep within its
    limits and no eclipse last too long. `perigee_km` fixes the first perigee.
    `allowances_m_s` are only added up in the budget.
    """

    launch: Launch
    flyby_window: Window
    target: ResonantOrbit = field(default_factory=ResonantOrbit)
    _: KW_ONLY
    lifetime_years: float = 4.0
    min_perigee_km: float = 7 * EARTH_KM
    max_perigee_km: float = 22 * EARTH_KM
    max_eclipse_hours: float = 6.0
    perigee_km: float | None = None
    kozai: float = KOZAI
    loops: int = 3
    allowances_m_s: dict[str, float] = field(default_factory=dict)
    max_tof_days: float = 200.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    j2: bool = True
    flybys: int = 30_000
    candidates: int = 3
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0

    _stage = "Flyby dates"

    def __post_init__(self) -> None:
        check_fields(self)
        require("target", self.target, ResonantOrbit, "a ResonantOrbit")
        self._check_phases()
        require("allowances_m_s", self.allowances_m_s, dict, 'such as {"dispersions": 28}')
        self._check_limits()
        for name, least, most in (
            ("lifetime_years", 0.5, REPORT_YEARS),
            ("max_eclipse_hours", 0.5, 100),
            ("kozai", 0.1, 1),
            ("loops", 1, 12),
            ("flybys", 1000, 300_000),
        ):
            self._check_range(name, least, most)
        for name, size in self.allowances_m_s.items():
            if not (isinstance(name, str) and isinstance(size, Real) and 0 <= float(size) < 1e5):
                raise InputError(
                    f"the allowance {name!r:.60} must be m/s, zero or more, not {size!r:.60}"
                )
        self._check_launch()
        self._check_loops()
        self._check_perigees()
        with error_context("flyby_window"):
            require("it", self.flyby_window, tuple | list, "a pair of dates")
            check_window(self.flyby_window, self._model)
            opens, closes = map(self._model.time_of, self.flyby_window)
            require_dates("it", opens, closes)
            require_room("it", opens - 370 * DAY_S, closes + (REPORT_YEARS + 1) * YEAR_S)

    def _plan(self, workers: Workers, survey: Survey, seed: int) -> list[FlybyDay]:
        launch, model = self.launch, self._model
        site = Site(EARTH_KM + launch.altitude_km, math.radians(launch.inclination_deg or 0), 0.0)
        return [
            FlybyDay(
                FlybySearch(
                    model=model,
                    orbit=self.target,
                    limits=self._lifetime,
                    site=site,
                    launch_km_s=LaunchEnergy.of(launch, model).fastest_km_s(site.radius_km),
                    loops=self.loops,
                    idle_loops=idle_loops(self._first_loop_days, self.first_burn_after_hours),
                    day=inside(span),
                    perigees_km=self._perigees_km,
                    kozai=self.kozai,
                    floor_km=model.radius("moon") + self._floors_km["moon"],
                    seed=seed,
                ),
                launch=replace(launch, name="launch"),
                floors_km=self._floors_km,
                max_tof_days=self.max_tof_days,
                first_burn_after_hours=self.first_burn_after_hours,
                samples=self.flybys,
                candidates=self.candidates,
                real=self._real_settings,
                perigee_km=self.perigee_km,
            )
            for span in days_of(*map(model.time_of, self.flyby_window))
        ]

    @property
    def _first_loop_days(self) -> float:
        return LaunchEnergy.of(self.launch, self._model).longest_loop_s / DAY_S

    @property
    def _lifetime(self) -> LifeLimits:
        """The life is counted from the end of the trajectory's file."""
        years = self.lifetime_years + STAY_DAYS * DAY_S / YEAR_S
        return LifeLimits(years, self.min_perigee_km, self.max_perigee_km, self.max_eclipse_hours)

    @property
    def _perigees_km(self) -> tuple[float, float]:
        if self.perigee_km is not None:
            return 0.98 * self.perigee_km, 1.02 * self.perigee_km
        least, most = (share * self.target.semi_major_axis_km for share in _PERIGEE_SHARES)
        low, high = max(least, self.min_perigee_km), min(most, self.max_perigee_km)
        if high - low > (most - least) / 2:
            return low, high
        return self.min_perigee_km, min(self.max_perigee_km, 0.9 * self.target.semi_major_axis_km)

    @property
    def _lowest_km(self) -> dict[str, float]:
        return {"earth": self.launch.altitude_km, "moon": math.inf}

    def _check_launch(self) -> None:
        with error_context("launch"):
            if (launch := self.launch).window is not None:
                raise InputError("it takes no window, since its date follows from the flyby's")
            if not 1 <= (launch.inclination_deg or 0) <= 179:
                raise InputError(
                    f"inclination_deg must be from 1 to 179, not {launch.inclination_deg}"
                )
        self._fit_for_loops(_USUAL_APOGEE_KM, 1.1 * MOON_DISTANCE_KM)
        self._check_floors()

    def _check_loops(self) -> None:
        if (idle := idle_loops(self._first_loop_days, self.first_burn_after_hours)) >= self.loops:
            raise InputError(
                f"the launch orbit goes round {idle} times within first_burn_after_hours, so lower "
                f"that, or loops must be at least {idle + 1}"
            )
        if self.max_tof_days < (least := self.loops * self._first_loop_days + _LEAST_TRANSFER_DAYS):
            raise InputError(
                f"max_tof_days is {self.max_tof_days:g}, but this takes over {least:.0f} days"
            )

    def _check_perigees(self) -> None:
        highest = 0.85 * self.target.semi_major_axis_km
        if not self.max_perigee_km > 2 * EARTH_KM:
            raise InputError(
                f"max_perigee_km is a radius in km, and cannot be {self.max_perigee_km:g}"
            )
        if not EARTH_KM < self.min_perigee_km < min(self.max_perigee_km, highest):
            raise InputError(
                f"min_perigee_km is a radius, from {EARTH_KM:,.0f} km to max_perigee_km and "
                f"at most {highest:,.0f}, not {self.min_perigee_km:g}"
            )
        highest = min(highest, self.max_perigee_km)
        if self.perigee_km is not None and not self.min_perigee_km <= self.perigee_km <= highest:
            raise InputError(
                f"perigee_km must be from {self.min_perigee_km:,.0f} to {highest:,.0f}, not "
                f"{self.perigee_km:g}"
            )
