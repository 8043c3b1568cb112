"""One flyby date of a resonant mission."""

import logging
import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, cast

import casadi
import numpy as np

from moonshoot.common import MoonshootError
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.propagation import Lifetimes, Trajectory, joined, lifetimes
from moonshoot.dynamics.states import State, momentum, unit
from moonshoot.dynamics.time import Epoch, utc_date
from moonshoot.initial_guess.resonant import (
    GM,
    FlybyDesign,
    FlybyGuess,
    FlybySearch,
    ResonantOrbit,
    longest_eclipse_hours,
)
from moonshoot.problems.core import (
    Constraint,
    Flight,
    Phase,
    Problem,
    c3,
    finished,
    inclination_deg,
)
from moonshoot.problems.phases import (
    FLOOR_MARGIN_KM,
    Arrival,
    Burn,
    Coast,
    Flyby,
    Launch,
    PhasingLoops,
)
from moonshoot.problems.search import Archive, Candidate, Contest, Search, Unwanted
from moonshoot.problems.solutions import NoSolution, Solution, with_path
from moonshoot.problems.spec import Spec, real_settings

# Three revolutions of the longest resonant orbit, and some to spare.
STAY_DAYS = 45.0
# The optimiser may move the first perigee's time and the inclination only as far as leaves the
# design's life much the same.
_TIME_SLACK_S, _TILT_SLACK_DEG = 0.05 * DAY_S, 1.0
# How widely v-infinity is turned, in radians, at each try to steer a design back.
_STEERING = 0.03, 0.12
# A solution hops to a cheaper neighbour up to three times, as long as each hop gains 0.3 m/s.
_MOST_HOPS, _LEAST_GAIN_M_S = 3, 0.3
# Loops whose eclipses are short keep their timetable to within this.
_HOLD_DAYS = 0.15
# An engine's path is on the orbit of the impulses two days after the last of those.
_MEETING_DAYS = 2.0
# In Earth radii and in hours: for another integrator's rounding.
_MARGIN = 0.01
_LOG = logging.getLogger(__name__)


class Checked(NamedTuple):
    """The guess of a solution, the life of its orbit, and how often it was steered back."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    orbit: ResonantOrbit
    life: Lifetimes
    steered: int
    # Whether its eclipses were short enough before the solver was asked to limit them.
    was_lit: bool


class _UntilLit(Contest):
    """One that has paid for shorter eclipses may be dearer than the next, so the search goes on."""

    def room(self, archive: Archive) -> int:
        return 0 if any(candidate.guess.was_lit for candidate in archive.finished) else 1


@dataclass(frozen=True, eq=False)
class FlybyDay:
    """All that a worker needs. It draws `samples` flybys, for any first perigee that is asked."""

    spec: Spec
    flybys: FlybySearch
    launch: Launch
    samples: int
    perigee_km: float | None

    @property
    def date(self) -> str:
        return utc_date(self.flybys.day[0])

    def design(self) -> Candidate:
        """The first guess, in order of promise, that converges and lasts."""
        search = Search(_UntilLit(), None, self._finished)
        archive = search.archive
        try:
            search.run(islice(self.flybys.guesses(self.samples), self.spec.candidates))
        except MoonshootError as error:
            if not (archive.finished or archive.failures):
                raise
            _LOG.info("there is no further guess, as %s", error)
        if archive.best:
            return archive.best[0]
        if archive.failures:
            raise NoSolution(str(archive.failure(Unwanted) or archive.failures[0]))
        moon = unit(self.flybys.model.body_states("moon", self.flybys.day)[:, :3])
        if np.abs(moon[:, 2]).min() > math.sin(self.flybys.site.inclination):
            raise NoSolution(
                "the Moon's declination is more than the launch's inclination, so out of reach"
            )
        raise NoSolution(
            "no flyby above min_moon_altitude_km leads to an aligned orbit with that perigee and "
            "Kozai constant; change kozai or perigee_km, or raise flybys"
        )

    def _finished(self, guess: FlybyGuess, _: Solution | None) -> Candidate:
        solution, steered, life, faults = self._steered(self._sunlit(guess))
        is_lit = self._is_lit(solution.trajectory)
        if not faults and is_lit:
            solution, life = self._hopped(solution, life)
        if not faults and (flown := self._flown(solution, is_lit)) is not solution:
            solution, (life, faults) = flown, self._life(flown)
        if faults:
            raise Unwanted(
                f"it converges at {solution.dv_total_m_s:.1f} m/s, but its orbit "
                f"{' and '.join(faults)}: the perigee runs from {life.min_perigee_km[0]:,.0f} to "
                f"{life.max_perigee_km[0]:,.0f} km, and the longest eclipse is "
                f"{life.longest_eclipse_hours[0]:.1f} hours"
            )
        path, predicted = solution.trajectory, (guess.trajectory, float(guess.predicted_dv_m_s))
        stayed = path.spanning(path.start_time, path.end_time + STAY_DAYS * DAY_S)
        whole = with_path(solution, stayed, guess=guess.trajectory)
        return Candidate(whole, guess=Checked(*predicted, self.flybys.orbit, life, steered, is_lit))

    def _is_lit(self, path: Trajectory) -> bool:
        return longest_eclipse_hours(path) <= self.spec.max_eclipse_hours

    def _sunlit(self, guess: FlybyGuess) -> Solution:
        """Solved, and solved again with the loops retimed if they have too long an eclipse."""
        solution = self._near(guess.design, None).solve(guess.trajectory)
        if self._is_lit(path := solution.trajectory):
            return solution
        segments = path.spanning(solution.events["last perigee"], path.end_time).segments
        approach = Trajectory(path.model, segments[len(segments[0].times) == 1 :])
        return self._near(guess.design, _HOLD_DAYS).solve(self.flybys.in_sunlight(approach))

    def _flown(self, sketch: Solution, is_lit: bool) -> Solution:
        """To the same orbit with the engine and the fields, and with no eclipse too long."""
        path, burn = sketch.trajectory, Burn(name="period adjustment")
        path = path.spanning(path.start_time, time := path.end_time + _MEETING_DAYS * DAY_S)
        meeting = Arrival(State(Epoch(time), *path.states_at(time).reshape(2, 3)))
        problem = self._problem(_HOLD_DAYS, burn, Coast(), meeting).replace(
            **real_settings(self.spec)
        )
        if is_lit and problem.simplified is problem:
            return replace(sketch, spacecraft=problem.spacecraft) if problem.spacecraft else sketch
        flown = finished(problem, replace(sketch, trajectory=path))
        end = flown.burns[-1].time + 3600 * flown.burn_hours[-1]
        return replace(flown, arrival_time=end)

    def _steered(self, first: Solution) -> tuple[Solution, int, Lifetimes, list[str]]:
        """With its flyby aimed anew while its orbit breaks a limit; how often; and that life."""
        solution, steered, (life, faults) = first, 0, self._life(first)
        for spread in _STEERING:
            if faults and (other := self._reaimed(first, spread, is_free=bool(self.perigee_km))):
                solution, (life, faults), steered = other, self._life(other), steered + 1
        return solution, steered, life, faults

    def _hopped(self, best: Solution, life: Lifetimes) -> tuple[Solution, Lifetimes]:
        """Its flyby is aimed anew, at another orbit that lasts, for as long as that is cheaper."""
        end = best.trajectory.end_time
        day = replace(self, flybys=self.flybys.as_true_as(end, best.trajectory.states_at(end)))
        for _ in range(_MOST_HOPS):
            other = day._reaimed(best, _STEERING[0], is_free=True)
            if not other or other.dv_total_m_s > best.dv_total_m_s - _LEAST_GAIN_M_S:
                break
            other_life, faults = self._life(other)
            if faults or not self._is_lit(other.trajectory):
                break
            best, life = other, other_life
        return best, life

    def _reaimed(self, start: Solution, spread: float, is_free: bool) -> Solution | None:
        """To the cheapest design near its flyby, or if it `is_free`, to an orbit much like that."""
        path, time = start.trajectory, start.events["flyby"]
        perilune, middle = path.states_at(time), time - 1.5 * DAY_S
        if design := self.flybys.steered(time, perilune, self.samples // 15, spread):
            pieces = path.between(path.start_time, middle), self.flybys.onward(design, middle)
            problem = self._near(design, _HOLD_DAYS) if is_free else self._at(design)
            try:
                return problem.solve(joined(pieces))
            except MoonshootError as error:
                _LOG.info("the flyby stays as it was, since aimed anew %s", error)
        return None

    def _life(self, solution: Solution) -> tuple[Lifetimes, list[str]]:
        flybys, path = self.flybys, solution.trajectory
        model, state = cast(EphemerisModel, path.model), path.states_at(path.end_time)
        life = lifetimes(model, path.end_time, state, flybys.limits.years, tolerance=1e-14)
        faults = flybys.limits.faults(flybys.orbit, life, _MARGIN)
        return life, [fault for fault, is_broken in faults.items() if is_broken[0]]

    def _near(self, design: FlybyDesign, hold_days: float | None) -> Problem:
        """To an orbit much like the design's, which leaves the approach free to suit the loops."""
        r, v = design.state.reshape(2, 3)
        pole = unit(momentum(self.flybys.model.body_states("moon", design.burn_time)))
        tilt = math.degrees(math.acos(unit(np.cross(r, v)) @ pole))

        def after(flight: Flight) -> tuple[Any, Any]:
            burn = flight["period adjustment"]
            return burn.position_km(), burn.velocity_km_s(after_burn=True)

        radius = float(np.linalg.norm(r))
        window = design.burn_time - _TIME_SLACK_S, design.burn_time + _TIME_SLACK_S
        return self._problem(
            hold_days, Burn(at="periapsis", window=window, name="period adjustment")
        ).replace(
            constraints=[
                Constraint(
                    lambda f: casadi.norm_2(after(f)[0]),
                    equals=self.perigee_km or radius,
                    name="the first perigee",
                    unit="km",
                ),
                Constraint(
                    lambda f: c3(*after(f), GM),
                    equals=float(v @ v) - 2 * GM / radius,
                    name="the resonant period",
                ),
                Constraint(
                    lambda f: inclination_deg(*after(f), *pole),
                    lower=tilt - _TILT_SLACK_DEG,
                    upper=tilt + _TILT_SLACK_DEG,
                    name="the inclination",
                    unit="degrees",
                ),
            ]
        )

    def _at(self, design: FlybyDesign) -> Problem:
        state = State(Epoch(design.burn_time), *design.state.reshape(2, 3))
        return self._problem(_HOLD_DAYS, Burn(name="period adjustment"), Arrival(state))

    def _problem(self, hold_days: float | None, *ending: Phase) -> Problem:
        return Problem(
            self.launch,
            PhasingLoops(
                self.flybys.loops,
                min_perigee_altitude_km=self.spec.floors_km["earth"] + FLOOR_MARGIN_KM,
                first_burn_after_hours=self.spec.first_burn_after_hours,
                hold_days=hold_days,
                name="last perigee",
            ),
            Coast(),
            Flyby(
                "moon",
                min_altitude_km=self.spec.floors_km["moon"],
                window=self.flybys.day,
                name="flyby",
            ),
            Coast(),
            *ending,
            model=self.flybys.model,
            max_tof_days=self.spec.max_tof_days,
        )
