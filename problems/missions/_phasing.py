"""The phasing mission: every date of a launch window joins one translunar orbit."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError, MoonshootError, check_fields, error_context, require
from moonshoot.common.pools import Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Spacecraft
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import State, period, unit
from moonshoot.dynamics.time import Epoch, days_of, utc_date
from moonshoot.initial_guess.phasing import (
    EARTH,
    MAX_DAYS,
    LoopSequence,
    Site,
    TMDiagram,
    arrival_guesses,
    bulge_energy,
)
from moonshoot.problems.core import Problem
from moonshoot.problems.generators import from_site
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import (
    FLOOR_MARGIN_KM,
    Coast,
    Insertion,
    Launch,
    LaunchEnergy,
    require_lunar,
)
from moonshoot.problems.search import (
    MAX_DATES,
    DailyMission,
    Found,
    Survey,
    inside,
    require_dates,
    require_room,
)
from moonshoot.problems.solutions import NoSolution, Solution

from ._phasing_day import LaunchDay

# The initial orbit of Kawakatsu's example. Beyond the highest, the Sun upsets every loop.
_USUAL_APOGEE_KM = 344_000.0
_HIGHEST_APOGEE_KM = 500_000
# The least room for phasing: the initial loop, one of half its period, and the way to the Moon.
_LEAST_LOOPS, _TRANSFER_DAYS = 1.5, 5.5


class Nominal(NamedTuple):
    """The translunar orbit, its diagram, and each date's choice among the two-body sequences."""

    translunar: Solution
    site: Site
    diagram: TMDiagram
    sequences: dict[str, LoopSequence]


@converts_units
@dataclass(frozen=True)
class Phasing(DailyMission):
    """From each UTC date of a `Launch`'s window, through phasing loops, to one `Insertion`.

    Both windows include their last date. The launch is due east from a northern site whose latitude
    is the inclination. Without `longitude_deg`, the site is wherever suits the translunar orbit.
    The launch's energy is fixed, by default for an apogee 344,000 km up, or else chosen for each
    date up to its `max_c3_km2_s2`. For each date, `timetables` of perigees are flown in each
    generation, and the `candidates` best are optimised briefly.
    """

    launch: Launch
    target: Insertion
    _: KW_ONLY
    longitude_deg: float | None = None
    max_tof_days: float = MAX_DAYS
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    j2: bool = True
    timetables: int = 300
    candidates: int = 4
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0

    _stage = "Launch dates"

    def __post_init__(self) -> None:
        check_fields(self)
        require("target", self.target, Insertion, "an Insertion")
        self._check_phases(arrival=self.target)
        self._check_range("max_tof_days", 1, MAX_DAYS)
        self._check_limits()
        self._check_range("timetables", 20, 20_000)
        windows = ("launch", self.launch, MAX_DATES), ("arrival", self.target, 366)
        for name, phase, most in windows:
            with error_context(name):
                if phase.window is None:
                    raise InputError(f"the {type(phase).__name__} needs a window")
                opens, closes = map(self._model.time_of, phase.window)
                require_room("its window", opens - 30 * DAY_S, closes + 30 * DAY_S)
                require_dates("its window", opens, closes, most)
        self._check_orbits()
        _ = self._arrival_window

    def translunar(self) -> Solution:
        """The nominal orbit: from a parking orbit, to the cheapest insertion within the window."""
        return self._nominal.translunar

    def diagram(self) -> TMDiagram:
        """The two-body picture. Its periods are those that are flown, which J2 changes."""
        return self._nominal.diagram

    def _plan(self, workers: Workers, survey: Survey, seed: int) -> list[LaunchDay]:
        workers.progress("The translunar orbit", 0.0)
        nominal = workers.threaded(lambda: self._nominal)
        self.__dict__["_nominal"] = nominal
        survey.found = Found((), nominal)
        workers.progress("The translunar orbit", 1.0)
        return [
            LaunchDay(
                launch=replace(self.launch, window=inside(span), name="launch"),
                site=nominal.site,
                translunar=nominal.translunar,
                diagram=nominal.diagram,
                sequence=nominal.sequences[utc_date(span[0] + 1)],
                floors_km=self._floors_km,
                first_burn_after_hours=self.first_burn_after_hours,
                timetables=self.timetables,
                candidates=self.candidates,
                insertion=replace(self.target, window=self._arrival_window),
                real=self._real_settings,
                navigation=self.navigation,
                seed=seed,
            )
            for span in self._days
        ]

    @cached_property
    def _nominal(self) -> Nominal:
        model, site = self._model, self._site
        is_site_fixed, window = self.longitude_deg is not None, self._arrival_window
        earliest = self._earliest_injection
        launch = Launch(
            max(self.launch.altitude_km, self._floors_km["earth"] + 2 * FLOOR_MARGIN_KM),
            inclination_deg=self.launch.inclination_deg,
            window=(earliest, window[1]),
            name="launch",
        )
        phases = launch, Coast(max_days=8), replace(self.target, window=window)
        solutions, failures = [], []
        for guess in arrival_guesses(
            model, site, is_site_fixed, self.target.orbit, window, earliest
        ):
            constraints = [from_site(site, guess)] * is_site_fixed
            try:
                solutions.append(
                    Problem(
                        *phases, constraints=constraints, **self._real_settings
                    ).simplified.solve(guess)
                )
            except MoonshootError as failure:
                failures.append(failure)
        if not solutions:
            why = f" (for the first that was tried, {failures[0]})" if failures else ""
            raise NoSolution(
                f"no translunar orbit arrives within the window{why}. The Moon's declination must "
                "be less than the launch's inclination, so widen the arrival window"
            )
        best = min(solutions, key=lambda solution: solution.objective)
        time, state = best.trajectory.start_time, best.trajectory.segments[0].states[0]
        radius = math.hypot(*state[:3])
        speed = LaunchEnergy.of(self.launch, model).fastest_km_s(radius)
        initial = self._without_j2(np.concatenate([state[:3], speed * unit(state[3:])]))
        axis = 1 / (2 / radius - initial @ initial / EARTH.gm_km3_s2)
        diagram = TMDiagram(
            State(Epoch(time), state[:3], self._without_j2(state)),
            float(period(EARTH.gm_km3_s2, axis, axis)) / DAY_S,
            (Epoch(self._days[0][0]), Epoch(self._days[-1][0])),
        )
        sequences = {
            utc_date(epoch.tdb_s): diagram.farthest(epoch) or diagram.sequences(epoch)[0]
            for epoch in diagram.launches
        }
        return Nominal(best, site.that_injects(time, state), diagram, sequences)

    def _without_j2(self, state: Array) -> Array:
        """The velocity that has the same energy about a round Earth."""
        v = state[3:]
        return unit(v) * math.sqrt(v @ v + 2 * self._model.j2 * bulge_energy(state[:3]))

    @property
    def _lowest_km(self) -> dict[str, float]:
        return {"earth": self.launch.altitude_km, "moon": self.target.orbit.altitude_km}

    @property
    def _site(self) -> Site:
        angles = np.radians([self.launch.inclination_deg or 0.0, self.longitude_deg or 0.0])
        return Site(EARTH.radius_km + self.launch.altitude_km, *angles.tolist())

    @property
    def _days(self) -> list[tuple[float, float]]:
        assert self.launch.window is not None
        return days_of(*map(self._model.time_of, self.launch.window))

    @property
    def _earliest_injection(self) -> float:
        loops_s = _LEAST_LOOPS * LaunchEnergy.of(self.launch, self._model).longest_loop_s
        return self._days[-1][1] + max(loops_s, 2 * self.first_burn_after_hours * 3600)

    @property
    def _arrival_window(self) -> tuple[float, float]:
        """The part of it that every launch date can reach."""
        assert self.target.window is not None
        days = days_of(*map(self._model.time_of, self.target.window))
        # With a day to choose from, the site has had its opportunity.
        earliest = self._earliest_injection + (_TRANSFER_DAYS + 1) * DAY_S
        latest = self._days[0][0] + self.max_tof_days * DAY_S
        if days[-1][1] < earliest:
            raise InputError(
                f"the arrival window closes on {utc_date(days[-1][0] + 1)}, which leaves the "
                f"launch of {utc_date(self._days[-1][0] + 1)} no time for a phasing loop. "
                f"The earliest arrival that would do is {utc_date(earliest)}"
            )
        if latest < (needed := max(earliest, days[0][1])):
            raise InputError(
                f"max_tof_days is {self.max_tof_days:g}, and may be up to {MAX_DAYS}, but the "
                f"first launch needs {math.ceil((needed - self._days[0][0]) / DAY_S)} days to "
                "reach the arrival window"
            )
        return max(days[0][0], self._earliest_injection + 3 * DAY_S), min(days[-1][1], latest)

    def _check_orbits(self) -> None:
        launch = self.launch
        require_lunar(self.target.orbit)
        if not 1 <= (launch.inclination_deg or 0) <= 89:
            raise InputError(
                "the launch's inclination_deg is the latitude of a site that launches due east, "
                f"from 1 to 89, not {launch.inclination_deg}"
            )
        if not -360 <= (self.longitude_deg or 0) <= 360:
            raise InputError(f"longitude_deg must be from -360 to 360, not {self.longitude_deg}")
        self._fit_for_loops(_USUAL_APOGEE_KM, _HIGHEST_APOGEE_KM)
        self._check_floors()
