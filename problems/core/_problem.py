"""A mission as a sequence of phases."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from moonshoot.common import InputError, error_context, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import EphemerisModel, Epoch, Model, Spacecraft, Trajectory
from moonshoot.initial_guess.tours import TourBrief
from moonshoot.optim import PathLimit
from moonshoot.optim.continuation import Hints
from moonshoot.problems.core import _sequence
from moonshoot.problems.solutions import NoSolution, Solution, Terms, best_burn_time, require_tank

from ._flight import END, START, Constraint, Flight, Traced, conditions, trace
from ._outline import Part
from ._phase import Phase, check_limits
from ._plan import Plan
from ._refine import ModelChange, refined
from ._sequence import PlacedPhase
from ._solving import solved
from ._timetable import tour_brief_of
from ._unguided import ThrustLegs, best_of, first_guesses, mean_engine

Objective = Literal["dv", "time"] | Callable[[Flight], Any]
_OBJECTIVES: dict[str, Callable[[Flight], Any]] = {
    "dv": lambda flight: flight.dv_total_m_s,
    "time": lambda flight: flight.tof_days,
}


@converts_units
@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem(Phase):
    """Phases in order of time, with what to minimise and what to respect on the way.

    The `model` is by default `EphemerisModel()`. `minimise` is "dv", "time" or a function of a
    `Flight`. Each of the `constraints` is a `Constraint`.

    `max_tof_days` runs from the departure to the arrival. `min_altitude_km` maps bodies to a height
    that holds along the whole path; without one, the surface is the limit. No eclipse lasts longer
    than `max_eclipse_hours`, and the path keeps each `PathLimit` among the `limits`.

    A `spacecraft` adds its sunlight to the model. Its engine flies every burn, none for over
    `max_burn_hours`.

    Phases that make no sense together raise `InputError` at once, and the message names the phase.

    A problem is also a phase. Inside another it keeps its constraints and limits, and takes the
    outer one's objective and spacecraft. It loses its `Departure` if the phases before it arrive
    somewhere.
    """

    phases: tuple[Phase, ...]
    model: Model
    minimise: Objective
    constraints: tuple[Constraint, ...]
    max_tof_days: float
    min_altitude_km: Mapping[str, float]
    spacecraft: Spacecraft | None
    max_burn_hours: float
    max_eclipse_hours: float
    limits: tuple[PathLimit, ...]

    def __init__(
        self,
        *phases: Phase,
        model: Model | None = None,
        minimise: Objective = "dv",
        constraints: Sequence[Constraint] = (),
        max_tof_days: float = math.inf,
        min_altitude_km: Mapping[str, float] | None = None,
        spacecraft: Spacecraft | None = None,
        max_burn_hours: float = math.inf,
        max_eclipse_hours: float = math.inf,
        limits: Sequence[PathLimit] = (),
    ) -> None:
        require("spacecraft", spacecraft, Spacecraft | None, "a Spacecraft")
        require("constraints", constraints, Sequence, "a list of Constraints")
        for limit in limits if isinstance(limits, Sequence) else [None]:
            require("limits", limit, PathLimit, "a list of PathLimits")
        require("min_altitude_km", min_altitude_km or {}, Mapping, 'such as {"moon": 100}')
        require("max_tof_days", max_tof_days, Real, "a number")
        for number, phase in enumerate(phases, 1):
            if not isinstance(phase, Phase):
                hint = f"; write {phase.__name__}()" if isinstance(phase, type) else ""
                raise InputError(
                    f"{PlacedPhase((number,), phase).label}: this is not a phase{hint}"
                )
        inner = [phase for phase in phases if isinstance(phase, Problem)]
        model = model or (inner[0].model if inner else EphemerisModel())
        require("model", model, Model, "a model, such as CR3BP()")
        if spacecraft := spacecraft or next((p.spacecraft for p in inner if p.spacecraft), None):
            model = spacecraft.with_sunlight(model)
            phases = tuple(p.replace(spacecraft=spacecraft) if p in inner else p for p in phases)
        self.__dict__.update(
            phases=phases,
            model=model,
            minimise=minimise,
            constraints=tuple(constraints),
            max_tof_days=max_tof_days,
            min_altitude_km=dict(min_altitude_km or {}),
            spacecraft=spacecraft,
            max_burn_hours=max_burn_hours,
            max_eclipse_hours=max_eclipse_hours,
            limits=tuple(limits),
            name=None,
        )
        self.check(self.model)

    def replace(self, *phases: Phase, **changes: Any) -> "Problem":
        """A copy with other phases, if any are given, or other keyword arguments."""
        settings = {
            key: value for key, value in vars(self).items() if key not in ("phases", "name")
        }
        if "spacecraft" in changes and self.spacecraft and self.spacecraft.area_m2:
            settings["model"] = replace(settings["model"], area_to_mass_m2_kg=0.0)
        return Problem(*(phases or self.phases), **(settings | changes))

    @converts_units
    def solve(
        self,
        guess: Trajectory | Solution | None = None,
        *,
        draft: bool = False,
        events: Mapping[str, float] | None = None,
        burn_times: Sequence[float] = (),
    ) -> Solution:
        """Optimise from a guess, or raise `NoSolution`.

        The guess is a `Trajectory` or a `Solution`, and may have gaps and lack burns. It must be in
        the problem's model, or in that model without the gravity fields and the spacecraft's
        sunlight. With no guess, fast transfers between the ends are searched for one.

        `draft` stops after a few dozen iterations, which is enough to compare guesses by.
        `events` gives the times of named phases on a guess that is a `Trajectory`. A burn is
        allowed at each of the guess's `burn_times`, even in a coast that has none.
        """
        if guess is None:
            if self._has_thrust:
                guesses = [each.trajectory for each in legs_under_thrust(self).guesses()]
            else:
                limits = self.max_tof_days, self._floors
                guesses = first_guesses(self.model.simplified, self._outline, *limits)
            return best_of(guesses, self.solve, draft)
        solution = solved(self, guess, draft, burn_times, events)
        if not draft:
            require_tank(solution)
        return solution

    def add_burn(self, solution: Solution) -> Solution:
        """Solve again with one more burn, where the solution's primer vector is longest.

        The burn is free to move and needs no phase. Phasing loops that wait for their first burn
        get none before it. The solution is returned as it is if no burn would help.
        """
        require("solution", solution, Solution, "a Solution")
        if (time := best_burn_time(solution)) is None:
            return solution
        better = self.solve(solution, burn_times=[*(burn.time for burn in solution.burns), time])
        return better if better.objective < solution.objective else solution

    def refine(
        self, solution: Solution, model: Model, *, epoch: Epoch | str | None = None
    ) -> Solution:
        """Move a solution up to a finer model, by homotopy if one step is too far.

        From the CR3BP or the bicircular model to the ephemeris, `epoch` dates the departure, and
        holds it there unless a phase has a window.
        """
        return refined(self, solution, model, epoch)

    @converts_units
    def front(self, solution: Solution, tof_days: Sequence[float]) -> list[Solution]:
        """The least objective at each flight time, by continuation both ways from a solution.

        The result is in order of flight time. A branch that cannot be followed ends early.
        """
        require("solution", solution, Solution, "a Solution")
        require("tof_days", tof_days, Sequence | np.ndarray, "a list of flight times")
        if not all(0 < days < math.inf for days in tof_days):
            raise InputError("every flight time of a front must be positive and finite")
        found = []
        shorter = sorted((days for days in set(tof_days) if days < solution.tof_days), reverse=True)
        for branch in (shorter, sorted(set(tof_days) - set(shorter))):
            latest = solution
            try:
                for days in branch:
                    found.append(latest := self._stepped_to(latest, days, halvings=3))
            except NoSolution:
                continue
        return sorted(found, key=lambda point: point.tof_days)

    def __repr__(self) -> str:
        return f"<Problem of {len(self._steps)} phases in a {type(self.model).__name__}>"

    def __str__(self) -> str:
        goal = self.minimise if isinstance(self.minimise, str) else "a function of the flight"
        lines = [f"Minimise {goal} in {self.model}"]
        lines += [f"  {'.'.join(map(str, s.place)):>4}  {s.phase!r}" for s in self._steps]
        for _, problem in self._nested_problems(()):
            if problem.max_tof_days < math.inf:
                lines.append(f"  within {problem.max_tof_days:g} days")
            for label, constraint in problem._labelled:
                lower, upper = constraint._bounds
                lines.append(f"  {lower:g} <= {label} <= {upper:g} {constraint.unit}".rstrip())
        lines += [f"  at least {h:g} km above the {b.title()}" for b, h in self._altitudes.items()]
        for limit, what in (("max_burn_hours", "burn"), ("max_eclipse_hours", "eclipse")):
            if (hours := self._least(limit)) < math.inf:
                lines.append(f"  no {what} over {hours:g} hours")
        if self.spacecraft:
            lines.append(f"  flown by {self.spacecraft}")
        return "\n".join(lines)

    def _stepped_to(self, start: Solution, days: float, halvings: int) -> Solution:
        fixed = Constraint(_OBJECTIVES["time"], equals=days, name="the flight time", unit="days")
        try:
            problem = self.replace(constraints=[*self.constraints, fixed], max_tof_days=math.inf)
            return problem.solve(start, burn_times=[burn.time for burn in start.burns])
        except NoSolution:
            if not halvings:
                raise
        halfway = self._stepped_to(start, (start.tof_days + days) / 2, halvings - 1)
        return self._stepped_to(halfway, days, halvings - 1)

    def check(self, model: Model) -> None:
        """Raise `InputError` if the phases, limits, constraints or objective make no sense."""
        require("model", model, Model, "a model, such as CR3BP()")
        for place, problem in self._nested_problems(()):
            if problem.model != model:
                label = PlacedPhase(place, problem).label
                raise InputError(f"{label} is in {problem.model}, but the whole is in {model}")
        _sequence.check(self._steps, model)
        check_limits(model, self.spacecraft, self.max_burn_hours, self.max_eclipse_hours)
        for step in self._steps:
            if step.phase.needs_engine and not (self.spacecraft and self.spacecraft.thrust_n):
                raise InputError(f"{step.label} needs a spacecraft with a thrust_n")
        shortest = sum(step.phase.least_days for step in self._steps)
        if not shortest < self.max_tof_days:
            raise InputError(
                f"max_tof_days is {self.max_tof_days:g}, and the coasts need {shortest:g} days"
            )
        for body, altitude in self.min_altitude_km.items():
            with error_context("min_altitude_km"):
                if not (model.radius(body) > 0 and 0 <= altitude < math.inf):
                    raise InputError(f"the height over the {body.title()} cannot be {altitude}")
        for label, constraint in self._labelled:
            with error_context(label):
                if not isinstance(constraint, Constraint):
                    raise InputError("this is not a Constraint")
                _ = constraint._bounds
                if self._trace(constraint.expression).dv_weight:
                    raise InputError("only an objective may use dv_total_m_s; add up named burns")
        with error_context("minimise"):
            if len((objective := self._objective).rows) > 1 or objective.dv_weight < 0:
                raise InputError("it must be one number, and delta-v cannot count as a gain")

    def add_to(self, plan: Plan) -> None:
        """Add every phase, and then the limits and constraints of each problem among them."""
        steps = self._steps
        firsts: dict[tuple[int, ...], int] = {}
        lasts: dict[tuple[int, ...], int] = {}
        for step in steps:
            plan.label, plan.is_last_phase = step.label, step is steps[-1]
            plan._is_boundary = step.phase.is_boundary
            begins, plan._arrival = len(plan.events) - (not plan._is_coasting), None
            plan._terms = Terms()
            with error_context(step.label):
                step.phase.add_to(plan)
            for depth in range(len(step.place)):
                firsts.setdefault(step.place[:depth], begins)
                ends = plan.here + plan._is_coasting if plan._arrival is None else plan._arrival
                lasts[step.place[:depth]] = ends
        if plan._is_coasting:
            plan.event(label="the end")
        for place, problem in self._nested_problems(()):
            first = next(number for number in plan._shown if number >= firsts[place])
            numbers = plan._names | {START: first, END: lasts[place]}
            plan._numbers = plan._numbers or numbers
            if first < lasts[place]:
                plan.limit_days(
                    "max_tof_days", first, lasts[place], 0.0, problem.max_tof_days, _is_whole=True
                )
            for name, constraint in problem._labelled:
                traced, bounds = self._trace(constraint.expression), constraint._bounds
                plan._add(conditions(traced, numbers, plan._sides, name, bounds, constraint.unit))

    def _in_model(self, change: ModelChange) -> "Problem":
        phases = (
            p._in_model(change) if isinstance(p, Problem) else change.phase(p) for p in self.phases
        )
        return self.replace(*phases, model=change.model)

    @property
    def _objective(self) -> Traced:
        if isinstance(self.minimise, str) and self.minimise not in _OBJECTIVES:
            raise InputError(f"it is 'dv', 'time' or a function of a Flight, not {self.minimise!r}")
        return self._trace(
            _OBJECTIVES[self.minimise] if isinstance(self.minimise, str) else self.minimise
        )

    def _trace(self, function: Callable[[Flight], Any]) -> Traced:
        return trace(function, self.model, tuple(s.phase.name for s in self._steps if s.phase.name))

    @property
    def _labelled(self) -> list[tuple[str, Constraint]]:
        numbered = enumerate(self.constraints, 1)
        return [(getattr(c, "name", None) or f"constraint {number}", c) for number, c in numbered]

    def _nested(self, place: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Phase]]:
        for number, phase in enumerate(self.phases, 1):
            own = (*place, number)
            yield from phase._nested(own) if isinstance(phase, Problem) else [(own, phase)]

    def _nested_problems(self, place: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Any]]:
        yield place, self
        for number, phase in enumerate(self.phases, 1):
            if isinstance(phase, Problem):
                yield from phase._nested_problems((*place, number))

    @property
    def _steps(self) -> list[PlacedPhase]:
        return _sequence.joined([PlacedPhase(*pair) for pair in self._nested(())])

    @property
    def _outline(self) -> list[Part]:
        parts = []
        for step in self._steps:
            with error_context(step.label):
                parts += step.phase.search_parts(self.model.simplified)
        return parts

    @property
    def _has_thrust(self) -> bool:
        return any(step.phase.needs_engine for step in self._steps)

    def _least(self, limit: str) -> float:
        return float(min(getattr(problem, limit) for _, problem in self._nested_problems(())))

    @property
    def simplified(self) -> "Problem":
        """The problem with impulses and in the simplified model, as a search solves it."""
        craft = self.spacecraft and self.spacecraft.with_impulses
        if craft == self.spacecraft and self.model.simplified is self.model:
            return self
        return self.replace(model=self.model.simplified, spacecraft=craft, max_burn_hours=math.inf)

    @property
    def _altitudes(self) -> dict[str, float]:
        limits = (item for _, p in self._nested_problems(()) for item in p.min_altitude_km.items())
        return dict(sorted(limits, key=lambda item: item[1]))

    @property
    def _floors(self) -> dict[str, float]:
        """The least distances from the bodies' centres, in the model's unit."""
        radius, unit = self.model.radius, self.model.length_unit_km
        return {body: radius(body) + km / unit for body, km in self._altitudes.items()}


def brief_for(problem: Problem) -> TourBrief:
    """What a search for guesses is asked, if the only stops are stays of bounded length."""
    model = problem.model.simplified
    return tour_brief_of(model, problem._outline, problem.max_tof_days, problem._floors)


def legs_under_thrust(problem: Problem) -> ThrustLegs:
    """The same for low thrust, with the mean thrust that every duty leaves."""
    model = problem.model.simplified
    duty = min(getattr(step.phase, "duty_cycle", 1.0) for step in problem._steps)
    mean = mean_engine(problem.spacecraft, model, duty, problem._least("max_burn_hours"))
    limits = problem.max_tof_days, problem._floors, not problem._objective.dv_weight
    return ThrustLegs(model, problem._outline, mean, *limits)


def finished(problem: Problem, start: Solution) -> Solution:
    """From a solution of the simplified problem. The fields fade in if that is too far a step."""
    if start.model == problem.model:
        return problem.solve(start)
    # The first stages' long steps would throw the many revolutions of a stay off their orbit.
    near = replace(start, _hints=Hints(is_near=True)) if start.stops else start
    return problem.refine(near, problem.model)
