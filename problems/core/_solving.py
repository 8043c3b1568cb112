"""One solve of a problem: pose it about a guess, optimise, and give its burns to the engine."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Segment, Spacecraft, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import as_impulses, delayed
from moonshoot.optim import Itinerary, Optimum, PathLimit, Waypoint, optimise
from moonshoot.optim.continuation import thinned
from moonshoot.optim.engine import EngineTask, Side, engine_of, head_start, with_engine
from moonshoot.optim.transcription import with_burns_at
from moonshoot.problems.solutions import EngineFails, EngineTooWeak, NoSolution, Solution

from ._flight import Traced, conditions
from ._plan import Plan, UnfitGuess

# How often a problem is posed again about its solution, and the share of the cost that must gain.
_MOST_RECENTRINGS, _LEAST_GAIN = 6, 1e-3
_LOG = logging.getLogger(__name__)


class Statement(NamedTuple):
    """What a solve needs of a problem. `floors` are least distances by body."""

    model: Model
    add_to: Callable[[Plan], None]
    objective: Traced
    floors: Mapping[str, float]
    first_label: str
    spacecraft: Spacecraft | None
    max_burn_hours: float
    max_eclipse_hours: float
    has_thrust: bool
    limits: Sequence[PathLimit]


class _Solved(NamedTuple):
    """With impulses. `path` and the times of `waypoints` take in the plan's hidden events."""

    solution: Solution
    plan: Plan
    waypoints: list[Waypoint]
    path: Trajectory

    @property
    def is_confined(self) -> bool:
        """Whether it ended at the edge of a phase's trust region."""
        times = [waypoint.time for waypoint in self.waypoints]
        return any(region.is_reached(times) for region in self.plan._trust_regions)


def solved(
    problem: Statement,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
    events: Mapping[str, float] | None,
) -> Solution:
    """A draft keeps its impulses, unless the problem has low thrust."""
    if problem.has_thrust:
        plan = _planned(problem, guess, events, draft, keeps_thrust=True)
        try:
            if plan._is_all_thrust:
                return _powered(problem, plan, plan._waypoints(), plan.guess, guess, draft)
        except EngineFails as failure:
            # Impulses may find a way where the guess shows none, but lend no engine strength.
            if draft or isinstance(failure, EngineTooWeak):
                raise
    plan = _planned(problem, guess, events, draft)
    found = _with_impulses(problem, plan, guess, draft, extra_burns, can_retry=not events)
    if plan._engine is None or (draft and not plan._thrusts):
        return found.solution
    first = found.solution
    flown = _with_head_start(problem, found) or _powered(
        problem, found.plan, found.waypoints, found.path, first, draft
    )
    spent, stages = first.iterations + flown.iterations, first.stages + flown.stages
    return replace(flown, iterations=spent, stages=stages, _sketch=None if plan._thrusts else first)


def _with_head_start(problem: Statement, found: _Solved) -> Solution | None:
    """The engine's flight, if the revolutions of a split departure would begin before its window.

    The flight is put off, so that its first ignition is in the window. None if there is no need,
    or if that fails.
    """
    plan, first = found.plan, found.solution
    if plan._thrusts or not (window := plan.events[0]._window):
        return None
    assert plan._engine is not None
    itinerary = _itinerary(problem, plan, found.waypoints)
    lead = head_start(EngineTask(itinerary, plan._engine, {}, plan._free_ends), found.path)
    if not lead or (delay := window[0] + lead - first.departure_time) <= 0:
        return None
    guess = delayed(first.trajectory, delay)
    events = {name: time + delay for name, time in first.events.items()}
    try:
        plan = _planned(problem, guess, events, lead=lead)
        later = _optimised(problem, plan, guess, False, [time for time, _ in guess.impulses])
        return _powered(problem, plan, later.waypoints, later.path, first, False)
    except (NoSolution, UnfitGuess) as failure:
        _LOG.info("with the flight put off for the engine, %s", failure)
        return None


def _with_impulses(
    problem: Statement,
    plan: Plan,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
    can_retry: bool,
) -> _Solved:
    try:
        found = _optimised(problem, plan, guess, draft, extra_burns)
    except NoSolution as failure:
        (back, on), (start, end) = plan.retry_margins, plan.span
        if draft or not (can_retry and (back or on)) or isinstance(guess, Solution):
            raise
        # A guess that stops at a close pass has its gap to an orbit where the flow is stiffest.
        try:
            plan = _planned(problem, guess := guess.spanning(start - back, end + on))
            found = _optimised(problem, plan, guess, draft, extra_burns)
        except (InputError, NoSolution):
            raise failure from None
    if found.is_confined and not draft:
        return _recentred(problem, found, keeps_burns=len(extra_burns) > 0)
    return found


def _recentred(problem: Statement, best: _Solved, keeps_burns: bool) -> _Solved:
    """Solve again about a solution at the edge of a trust region, for as long as that pays."""
    spent, stages, is_confined = best.solution.iterations, best.solution.stages, True
    for _ in range(_MOST_RECENTRINGS):
        start = best.solution
        burns = [burn.time for burn in start.burns if keeps_burns]
        try:
            moved = _optimised(problem, _planned(problem, start), start, False, burns)
        except (NoSolution, UnfitGuess):
            break
        spent, stages = spent + moved.solution.iterations, stages + moved.solution.stages
        gain = start.objective - moved.solution.objective
        best = moved if gain > 0 else best
        is_confined = moved.is_confined and gain > _LEAST_GAIN * abs(best.solution.objective)
        if not is_confined:
            break
    status = "feasible" if is_confined else best.solution.status
    solution = replace(best.solution, status=status, iterations=spent, stages=stages)
    return best._replace(solution=solution)


def _planned(
    problem: Statement,
    guess: Trajectory | Solution,
    events: Mapping[str, float] | None = None,
    draft: bool = False,
    keeps_thrust: bool = False,
    lead: float = 0.0,
) -> Plan:
    require("the guess", guess, Trajectory | Solution, "a Trajectory or a Solution")
    passes: Sequence[tuple[float, str]] = ()
    if isinstance(guess, Solution):
        sketch = guess.with_impulses
        guess, events, passes = sketch.trajectory, sketch.events, sketch._passes
    model, craft = problem.model, problem.spacecraft
    lit = craft.with_sunlight(guess.model) if craft and guess.model.has_ephemeris else guess.model
    if lit not in (model, model.simplified):
        raise InputError(
            f"{problem.first_label} is in {model}, but the guess is in {guess.model}; "
            "Problem.refine moves a solution to another model"
        )
    guess = guess if guess.model == model else Trajectory(model, guess.segments)
    plan = Plan(model, guess if keeps_thrust else as_impulses(guess), events or {})
    plan.is_draft, plan._engine = draft, engine_of(craft, model, problem.max_burn_hours)
    plan._head_start = lead
    problem.add_to(plan)
    # A solution knows where its flybys are, which a burn beside one could hide from a search.
    if list(plan._flybys.values()) == [body for _, body in passes]:
        for number, (time, _) in zip(plan._flybys, passes, strict=True):
            event = plan.events[number]
            event.time = time if event.time is None else event.time
    return plan


def _itinerary(problem: Statement, plan: Plan, waypoints: list[Waypoint]) -> Itinerary:
    return Itinerary(
        problem.model,
        waypoints,
        plan._conditions["impulses"],
        problem.floors,
        conditions(problem.objective, plan._numbers, plan._sides, "cost"),
        problem.objective.dv_weight,
        descends=plan.descends,
        longest_eclipse=3600 * problem.max_eclipse_hours,
        limits=problem.limits,
    )


def _optimised(
    problem: Statement,
    plan: Plan,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
) -> _Solved:
    plain = _itinerary(problem, plan, plan._waypoints())
    itinerary = plain
    if braking := plan._braking:
        unflown = replace(braking.cost, parameters=(*braking.cost.parameters, plain.dv_weight))
        itinerary = replace(plain, costs=[*plain.costs, unflown])
    if plan._thrusts and not plain.dv_weight:
        # Nothing else would limit the impulses that low thrust starts from.
        itinerary = replace(itinerary, costs=(), dv_weight=1.0)
    for first, last in plan._burnless:
        opens, closes = plain.waypoints[first].time, plain.waypoints[last].time
        extra_burns = [time for time in extra_burns if not opens < time < closes]
    itinerary, numbers = with_burns_at(itinerary, extra_burns)
    is_near = isinstance(guess, Solution) and guess._is_near
    goal = plan.events[-1].goal
    optimum = optimise(itinerary, plan.guess, draft=draft, _is_near=is_near, _goal=goal)
    optimum = optimum if plan._thrusts else thinned(itinerary, optimum)
    times = np.array(optimum.waypoint_times)[numbers]
    solution = _solution(problem, plan, guess, optimum, times[:, None].repeat(len(Side), axis=1))
    if optimum.status == "failed":
        raise NoSolution(_complaint(optimum), solution, optimum.violations)
    waypoints = [replace(w, time=t) for w, t in zip(plain.waypoints, times.tolist(), strict=True)]
    return _Solved(solution, plan, waypoints, optimum.trajectory)


def _powered(
    problem: Statement,
    plan: Plan,
    waypoints: list[Waypoint],
    path: Trajectory,
    guess: Trajectory | Solution,
    draft: bool,
) -> Solution:
    assert plan._engine is not None
    if braking := plan._braking:
        after = braking.state_after(path.end_time, path.segments[-1].states[-1])
        path = Trajectory(
            path.model, [*path.segments, Segment(np.array([path.end_time]), after[None])]
        )
    itinerary = replace(
        _itinerary(problem, plan, waypoints),
        constraints=plan._conditions["engine"],
        min_distance=(braking.floors if braking else {}) | dict(problem.floors),
    )
    free = frozenset(n for n in plan._free_ends if not plan.events[n]._has_date)
    task = EngineTask(itinerary, plan._engine, plan._thrusts, free)
    optimum, _, times, is_too_weak = with_engine(task, path, draft=draft)
    solution = replace(_solution(problem, plan, guess, optimum, times), insertion_m_s=None)
    if is_too_weak:
        raise EngineTooWeak(optimum.complaint, solution, optimum.violations)
    if optimum.status == "failed":
        raise EngineFails(_complaint(optimum), solution, optimum.violations)
    flown, tail = solution.trajectory, braking.period if braking else 0.0
    return replace(solution, trajectory=flown.spanning(flown.start_time, flown.end_time + tail))


def _complaint(optimum: Optimum) -> str:
    others = "".join(f"; {violation}" for violation in optimum.violations[1:])
    return f"the solver did not converge: {optimum.complaint}{others}"


def _solution(
    problem: Statement, plan: Plan, guess: Trajectory | Solution, optimum: Optimum, times: Array
) -> Solution:
    """`times` has a row for each event, and a column for each side of its burn."""
    shown, path, rows = plan._shown, optimum.trajectory, times.tolist()
    if len(shown) < len(rows) and optimum.status != "failed":
        path = path.spanning(rows[shown[0]][Side.IGNITION], rows[shown[-1]][Side.CUTOFF])
    burnless = tuple((rows[a][Side.CUTOFF], rows[b][Side.IGNITION]) for a, b in plan._burnless)
    return Solution(
        trajectory=path,
        guess=guess.guess if isinstance(guess, Solution) else plan.guess,
        status=optimum.status,
        iterations=optimum.iterations,
        objective=optimum.objective,
        arrival_time=rows[shown[-1] if plan._arrival is None else plan._arrival][Side.CUTOFF],
        events={name: rows[number][plan._sides[name]] for name, number in plan._names.items()},
        injection_m_s=plan._injection_m_s(path) if plan._injection_m_s else None,
        insertion_m_s=plan._braking.dv_m_s(path) if plan._braking else None,
        stages=optimum.stages,
        spacecraft=problem.spacecraft,
        terms=plan._terms._replace(max_burn_hours=problem.max_burn_hours, burnless=burnless),
        _passes=tuple((rows[number][Side.MIDDLE], body) for number, body in plan._flybys.items()),
        _adjoints=optimum.adjoints[: None if optimum.status in ("optimal", "feasible") else 0],
    )
