"""From each date of a launch window to one translunar orbit, by the TM diagram."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from moonshoot.common import InputError, error_context, key
from moonshoot.dynamics import EphemerisModel, Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import State, period, unit
from moonshoot.dynamics.time import Epoch, days_of, utc_date
from moonshoot.initial_guess.phasing import (
    EARTH,
    MAX_DAYS,
    Site,
    TMDiagram,
    arrival_guesses,
    bulge_energy,
)
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import FLOOR_MARGIN_KM, Coast, Launch, LaunchEnergy, require_lunar
from moonshoot.problems.search import ByObjective, Candidate, Search
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.spec import (
    DATED,
    MAX_WINDOW_DAYS,
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    real_settings,
    require_room,
)

from ._dates import MAX_DATES, inside, require_dates, require_loops
from ._eastward import from_site
from ._phasing_day import LaunchDay, Nominal

# Beyond this apogee radius, the Sun upsets every loop.
_HIGHEST_APOGEE_KM = 500_000
# The least room for phasing is the initial loop and one of half its period.
_LEAST_LOOPS = 1.5
# The way from the last perigee to the Moon.
_TRANSFER_DAYS = 5.5
# A loop may reach past either window, so the ephemeris must cover a month more on each side.
_SPARE_S = 30 * DAY_S


@dataclass(frozen=True)
class TMLoops(Generator):
    longitude_deg: float | None = key(
        None, "The site's east longitude.", -360, 360, left_out="any", table="launch"
    )
    timetables: int = key(300, "How many are flown in each generation.", 20, 20_000)

    def check(self, leg: Leg, spec: Spec) -> None:
        windows = {
            "launch": (leg.departures, MAX_DATES),
            "arrival": (leg.arrivals, MAX_WINDOW_DAYS),
        }
        for name, ((opens, closes), most) in windows.items():
            with error_context(name):
                if math.isinf(opens):
                    raise InputError("it needs a window")
                require_room("its window", opens - _SPARE_S, closes + _SPARE_S)
                require_dates("its window", opens, closes, most)
        require_lunar(leg.destination)
        if leg.origin.has_pad:
            message = "its site is the mission's longitude_deg, so its Launch takes no pad"
            raise InputError(message, key="launch")
        if not 1 <= (leg.origin.inclination_deg or 0) <= 89:
            raise InputError(
                "the launch's inclination_deg is the latitude of a site that launches due east, "
                f"from 1 to 89, not {leg.origin.inclination_deg}",
                key="launch",
            )
        require_loops(leg.origin, _HIGHEST_APOGEE_KM)
        _arrival_window(leg, spec)

    def guesses(self, leg: Leg, context: Context) -> Found:
        spec, workers = context.spec, context.workers
        workers.progress("The translunar orbit", 0.0)
        if self not in context.kept:
            context.kept[self] = workers.threaded(partial(self.nominal, leg, spec))
        nominal: Nominal = context.kept[self]
        workers.progress("The translunar orbit", 1.0)
        insertion, days = replace(leg.target, window=_arrival_window(leg, spec)), []
        for span in days_of(*leg.departures):
            launch = replace(leg.origin, window=inside(span), name="launch")
            days.append(LaunchDay(spec, nominal, launch, insertion, self.timetables, context.seed))
        return Found(days, nominal)

    def nominal(self, leg: Leg, spec: Spec) -> Nominal:
        launch, model, days = leg.origin, spec.model.simplified, days_of(*leg.departures)
        angles = np.radians([launch.inclination_deg or 0.0, self.longitude_deg or 0.0])
        site = Site(EARTH.radius_km + launch.altitude_km, *angles.tolist())
        best = self._translunar(leg, spec, site)
        time, state = best.trajectory.start_time, best.trajectory.segments[0].states[0]
        radius = math.hypot(*state[:3])
        speed = LaunchEnergy.of(launch, model).fastest_km_s(radius)
        initial = _without_j2(model, np.concatenate([state[:3], speed * unit(state[3:])]))
        axis = 1 / (2 / radius - initial @ initial / EARTH.gm_km3_s2)
        diagram = TMDiagram(
            State(Epoch(time), state[:3], _without_j2(model, state)),
            float(period(EARTH.gm_km3_s2, axis, axis)) / DAY_S,
            (Epoch(days[0][0]), Epoch(days[-1][0])),
        )
        sequences = {
            utc_date(epoch.tdb_s): diagram.farthest(epoch) or diagram.sequences(epoch)[0]
            for epoch in diagram.launches
        }
        return Nominal(best, site.that_injects(time, state), diagram, sequences)

    def _translunar(self, leg: Leg, spec: Spec, site: Site) -> Solution:
        """From a parking orbit, to the cheapest insertion within the window."""
        is_fixed, window = self.longitude_deg is not None, _arrival_window(leg, spec)
        earliest, model = _earliest_injection(leg, spec), spec.model.simplified
        launch = Launch(
            max(leg.origin.altitude_km, spec.min_earth_altitude_km + 2 * FLOOR_MARGIN_KM),
            inclination_deg=leg.origin.inclination_deg,
            window=(earliest, window[1]),
            name="launch",
        )
        phases = launch, Coast(max_days=8), replace(leg.target, window=window)

        def solved(guess: Trajectory, _: Solution | None) -> Candidate:
            constraints = [from_site(site, guess)] if is_fixed else []
            problem = Problem(*phases, constraints=constraints, **real_settings(spec))
            return Candidate(problem.simplified.solve(guess))

        guesses = arrival_guesses(model, site, is_fixed, leg.destination, window, earliest)
        if not (archive := Search(ByObjective(), None, solved).run(guesses)).best:
            failures = archive.failures
            why = f" (for the first that was tried, {failures[0]})" if failures else ""
            raise NoSolution(
                f"no translunar orbit arrives within the window{why}. The Moon's declination must "
                "be less than the launch's inclination, so widen the arrival window"
            )
        return archive.best[0].solution

    def __str__(self) -> str:
        return "the TM diagram"


def _without_j2(model: EphemerisModel, state: Array) -> Array:
    """The velocity that has the same energy about a round Earth."""
    v = state[3:]
    return unit(v) * math.sqrt(v @ v + 2 * model.j2 * bulge_energy(state[:3]))


def _earliest_injection(leg: Leg, spec: Spec) -> float:
    loops_s = _LEAST_LOOPS * LaunchEnergy.of(leg.origin, DATED).longest_loop_s
    return days_of(*leg.departures)[-1][1] + max(loops_s, 2 * spec.first_burn_after_hours * 3600)


def _arrival_window(leg: Leg, spec: Spec) -> tuple[float, float]:
    """The part of it that every launch date can reach."""
    launches, days = days_of(*leg.departures), days_of(*leg.arrivals)
    injection, latest = _earliest_injection(leg, spec), launches[0][0] + spec.max_tof_days * DAY_S
    # With a day to choose from, the site has had its opportunity.
    earliest = injection + (_TRANSFER_DAYS + 1) * DAY_S
    if days[-1][1] < earliest:
        raise InputError(
            f"the arrival window closes on {utc_date(days[-1][0] + 1)}, which leaves the "
            f"launch of {utc_date(launches[-1][0] + 1)} no time for a phasing loop. "
            f"The earliest arrival that would do is {utc_date(earliest)}",
            key="arrival",
        )
    if latest < (needed := max(earliest, days[0][1])):
        raise InputError(
            f"max_tof_days is {spec.max_tof_days:g}, and may be up to {MAX_DAYS}, but the "
            f"first launch needs {math.ceil((needed - launches[0][0]) / DAY_S)} days to "
            "reach the arrival window",
            key="max_tof_days",
        )
    return max(days[0][0], injection + 3 * DAY_S), min(days[-1][1], latest)
