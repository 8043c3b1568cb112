"""What a method is, and the one for missions that are designed date by date."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from moonshoot.common.display import counted
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess.frozen import LunarLife, lunar_life
from moonshoot.problems.navigation import linear_dv99_m_s
from moonshoot.problems.search import (
    Archive,
    ByGroup,
    Candidate,
    Contest,
    Failure,
    Search,
    Unwanted,
)
from moonshoot.problems.solutions import EngineTooWeak, Solution, with_wait
from moonshoot.problems.spec import Context, Found, Spec, lasting_years, wait_hours
from moonshoot.problems.targets import as_target

from ._flybys import flybys_of

# On a worker, it gives the proof that a finished solution can be flown, or raises `Unflyable`.
Examiner = Callable[[Solution], Any]


class Method:
    """How the guesses of a mission become candidates, whichever generator made them.

    It travels to the workers with every solve. It has the `problem` that guesses are solved
    against, unless each guess has its own.
    """

    problem: Any = None
    contest: Contest
    draft: Callable[[Any], Candidate] | None
    finish: Callable[[Any, Solution | None], Candidate]
    # What the progress calls the finishing, and what to relax if no guess becomes flyable.
    stage: ClassVar[str] = "Optimising and re-flying"
    remedy: ClassVar[str] = ""

    def __init__(self, spec: Spec, examiner: Examiner | None = None) -> None:
        self.spec, self.leg, self._examiner = spec, spec.flight, examiner

    @property
    def generators(self) -> tuple[Any, ...]:
        return self.spec.generators

    @property
    def is_large(self) -> bool:
        """Whether its solves take so much memory that only one should run on a machine."""
        return False

    def prepare(self) -> None:
        """Raise `NoSolution` if it is plain that no guess can help."""

    def screened(self, found: Found, unserved: list[str], context: Context) -> Found:
        """The guesses to draft. `unserved` says why each generator that refused the leg did so."""
        return found

    def improve(self, search: Search) -> None:
        """After the last round of a pass."""

    def carried(self, search: Search) -> dict[Candidate, Candidate | Failure]:
        """After the last pass, what becomes of the best in the ephemeris if they are not in it."""
        return {}

    def failures(self, archive: Archive) -> dict[str, str]:
        """Why a date has no solution."""
        return {}

    def advice(self, archive: Archive, found: Found) -> str:
        """Why there is no solution, and what to relax."""
        if weak := archive.failure(EngineTooWeak):
            return str(weak)
        none = f"none of {len(found.guesses)} guesses became flyable"
        return ". ".join(
            [f"{none} (for the first, {archive.failures[0]})", self.remedy, *found.omissions]
        )

    def _candidate(self, solution: Solution, group: Any, is_final: bool) -> Candidate:
        """With its percentile. One that is final must avoid long shadows, last, and be flyable."""
        spec, proof, life = self.spec, None, None
        solution = with_wait(solution, wait_hours(spec))
        if spec.max_flybys is not None and (count := flybys_of(solution)) > spec.max_flybys:
            raise Unwanted(
                f"it makes {counted(count, 'flyby')}, and max_flybys is {spec.max_flybys}"
            )
        if is_final:
            _require_short_eclipses(solution, spec.max_eclipse_hours)
            life = self._life(solution)
            proof = self._examiner and self._examiner(solution)
        dv99 = linear_dv99_m_s(solution, spec.navigation) if spec.navigation else None
        return Candidate(solution, group, dv99, proof, life=life)

    def _life(self, solution: Solution) -> LunarLife | None:
        """That of a target which must last. This raises `Unwanted` if it does not."""
        if not (years := lasting_years(self.spec)):
            return None
        model, time, floor = solution.model, solution.arrival_time, self.spec.min_moon_altitude_km
        state = solution.trajectory.states_at(time)
        if solution.insertion_m_s is not None:
            state = np.asarray(as_target(self.leg.destination).state_near(model, time, state))
        life = lunar_life(model, time, state, years)
        if (kept := life.years_above(floor)) < math.inf:
            raise Unwanted(
                f"its orbit sinks below min_moon_altitude_km, {floor:g}, within {kept:.2g} years, "
                f"and lifetime_years is {years:g}"
            )
        return life

    def _require_thrust_for(self, draft: Solution) -> None:
        """A draft is not worth finishing if its propellant takes too long to burn."""
        craft, kg, most = self.spec.spacecraft, draft.propellant_kg, self.spec.max_tof_days
        if not (craft and craft.thrust_n and kg):
            return
        if (days := kg * craft.exhaust_m_s / craft.thrust_n / DAY_S) > most:
            raise EngineTooWeak(
                f"the engine is too weak: {draft.total_m_s:,.1f} m/s take {days:,.3g} days of "
                f"thrust, and max_tof_days is {most:g}. That needs over "
                f"{craft.thrust_n * days / most:.3g} N, and in practice several times as much"
            )


class Daily(Method):
    """Each guess is a date. One worker runs that date's own search, and gives its best."""

    contest, draft, stage = ByGroup(), None, "Launch dates"

    def finish(self, day: Any, _: Solution | None) -> Candidate:
        best = day.design()
        return replace(self._candidate(best.solution, day.date, True), guess=best.guess)

    def failures(self, archive: Archive) -> dict[str, str]:
        solved = {candidate.group for candidate in archive.best}
        reasons = {failure.guess.date: failure.message for failure in archive.failures}
        return {date: reasons[date] for date in sorted(reasons.keys() - solved)}

    def advice(self, archive: Archive, found: Found) -> str:
        date, reason = min(self.failures(archive).items())
        return f"no date has one. For {date}, {reason}"


class ByFlybyDate(Daily):
    stage = "Flyby dates"


def _require_short_eclipses(solution: Solution, most: float) -> None:
    """A solution may go on for a revolution beyond its problem, unseen by the solver."""
    if math.isfinite(most) and solution.model.is_dated:
        hours = max((eclipse.hours for eclipse in solution.eclipses), default=0.0)
        if hours > most:
            raise Unwanted(
                f"it has an eclipse of {hours:.2f} hours, and max_eclipse_hours is {most:g}"
            )
