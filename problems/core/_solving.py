"""One solve of a problem: pose it about a guess, optimise, and give its burns to the engine."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.dynamics import Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import as_impulses, delayed
from moonshoot.optim import Itinerary, Optimum, Waypoint, optimise
from moonshoot.optim.continuation import Hints, thinned
from moonshoot.optim.engine import (
    EngineTask,
    Flown,
    Side,
    burning_share,
    engine_of,
    head_start,
    with_engine,
)
from moonshoot.optim.thrust import with_burns_spread, with_low_thrust
from moonshoot.optim.transcription import with_burns_at
from moonshoot.problems.solutions import (
    EngineFails,
    EngineTooWeak,
    NoSolution,
    Solution,
    engine_breach,
)

from ._flight import conditions
from ._plan import Plan, UnfitGuess

# How often a problem is posed again about its solution, and the share of the cost that must gain.
_MOST_RECENTRINGS, _LEAST_GAIN = 6, 1e-3
# The first refit brings a phase to where the solution is, and the second is to spare.
_MOST_REFITS = 2
# Impulses that an engine takes this share of the flight for are first tried as low thrust.
_SLOW_SHARE = 0.25
_LOG = logging.getLogger(__name__)


class _Solved(NamedTuple):
    """With impulses. `path` and the times of `waypoints` take in the plan's hidden events."""

    solution: Solution
    posed: "_Posed"
    waypoints: list[Waypoint]
    path: Trajectory

    @property
    def is_confined(self) -> bool:
        """Whether it ended within 1% of an edge of a phase's trust region."""
        times = [waypoint.time for waypoint in self.waypoints]
        for first, last, least, most in self.posed.plan._trust_regions:
            time = times[last] - (0.0 if first is None else times[first])
            if not 0.01 < (time - least) / (most - least) < 0.99:
                return True
        return False


def solved(
    problem: Any,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
    events: Mapping[str, float] | None,
) -> Solution:
    """`Problem.solve` from a guess. A draft keeps its impulses, unless it has low thrust."""
    if problem._has_thrust:
        posed = _Posed(problem, guess, events, draft, keeps_thrust=True)
        try:
            if posed.is_all_thrust:
                return posed.powered(posed.plan._waypoints(), posed.plan.guess)
        except EngineFails as failure:
            # Impulses may find a way where the guess shows none, but lend no engine strength.
            if draft or isinstance(failure, EngineTooWeak) or posed.plan.guess.powered_segments:
                raise
    posed = _Posed(problem, guess, events, draft)
    found = _with_impulses(posed, extra_burns, can_retry=not events)
    if found.is_confined and not draft and found.solution.objective > posed.hints.bar:
        found = found._replace(solution=replace(found.solution, status="feasible"))
    elif found.is_confined and not draft:
        found = _recentred(found, keeps_burns=len(extra_burns) > 0)
    first = (found := found if draft else _judged(found)).solution
    if posed.plan._engine is None or (draft and not posed.thrusts):
        return first
    flown = _with_head_start(found) or found.posed.powered(found.waypoints, found.path)
    spent, stages = first.iterations + flown.iterations, first.stages + flown.stages
    sketch = None if posed.thrusts else first
    return replace(flown, guess=first.guess, iterations=spent, stages=stages, _sketch=sketch)


def _judged(found: _Solved) -> _Solved:
    """A phase that was fitted to the guess is fitted again to the solution, until that suits it."""
    for attempts_left in reversed(range(_MOST_REFITS + 1)):
        if not (complaint := found.posed.plan._landmarks.complaint(start := found.solution)):
            break
        if not attempts_left:
            raise NoSolution(complaint, start)
        found = _Posed(found.posed.problem, start).optimised([burn.time for burn in start.burns])
    return found


def _with_head_start(found: _Solved) -> Solution | None:
    """The engine's flight, if the revolutions of a split departure would begin before its window.

    The flight is put off, so that its first ignition is in the window. None if there is no need,
    or if that fails.
    """
    posed, plan, first = found.posed, found.posed.plan, found.solution
    if posed.thrusts or not (window := plan.events[0]._window):
        return None
    assert plan._engine is not None
    free = frozenset(number for number, event in enumerate(plan.events) if event.is_on_orbit)
    task = EngineTask(posed.itinerary(found.waypoints), plan._engine, {}, free)
    lead = head_start(task, found.path)
    if not lead or (delay := window[0] + lead - first.departure_time) <= 0:
        return None
    guess = delayed(first.trajectory, delay)
    events = {name: time + delay for name, time in first.events.items()}
    try:
        posed = _Posed(posed.problem, guess, events, lead=lead)
        later = posed.optimised([time for time, _ in guess.impulses])
        return posed.powered(later.waypoints, later.path)
    except (NoSolution, UnfitGuess) as failure:
        _LOG.info("with the flight put off for the engine, %s", failure)
        return None


def _with_impulses(posed: "_Posed", extra_burns: Sequence[float], can_retry: bool) -> _Solved:
    try:
        return posed.optimised(extra_burns)
    except NoSolution as failure:
        (back, on), (start, end), guess = posed.plan.retry_margins, posed.plan.span, posed.guess
        if posed.plan.is_draft or not (can_retry and (back or on)) or isinstance(guess, Solution):
            raise
        # A guess that stops at a close pass has its gap to an orbit where the flow is stiffest.
        try:
            longer = guess.spanning(start - back, end + on)
            return _Posed(posed.problem, longer).optimised(extra_burns)
        except (InputError, NoSolution):
            raise failure from None


def _recentred(best: _Solved, keeps_burns: bool) -> _Solved:
    """Solve again about a solution at the edge of a trust region, for as long as that pays."""
    spent, stages, is_confined = best.solution.iterations, best.solution.stages, True
    for _ in range(_MOST_RECENTRINGS):
        start = best.solution
        burns = [burn.time for burn in start.burns if keeps_burns]
        try:
            moved = _Posed(best.posed.problem, start).optimised(burns)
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


class _Posed:
    """A `Problem` with the plan that its phases make about one guess.

    `thrusts` has the duty cycle of low thrust, and `flybys` the body, by the number of the event.
    """

    def __init__(
        self,
        problem: Any,
        guess: Trajectory | Solution,
        events: Mapping[str, float] | None = None,
        draft: bool = False,
        keeps_thrust: bool = False,
        lead: float = 0.0,
    ) -> None:
        require("the guess", guess, Trajectory | Solution, "a Trajectory or a Solution")
        self.problem, self.guess = problem, guess
        self.hints = guess._hints if isinstance(guess, Solution) else Hints()
        passes: Sequence[tuple[float, str]] = ()
        stops = guess.with_impulses.stops if isinstance(guess, Solution) else ()
        if isinstance(guess, Solution):
            sketch = guess.with_impulses
            guess, events, passes = sketch.trajectory, sketch.events, sketch._passes
        model, craft, given = problem.model, problem.spacecraft, guess.model
        lit = craft.with_sunlight(given) if craft and given.has_ephemeris else given
        if lit not in (model, model.simplified):
            raise InputError(
                f"{problem._steps[0].label} is in {model}, but the guess is in {given}; "
                "Problem.refine moves a solution to another model"
            )
        guess = guess if given == model else Trajectory(model, guess.segments)
        self.plan = plan = Plan(model, guess if keeps_thrust else as_impulses(guess), events or {})
        plan.is_draft, plan._head_start, plan._landmarks.known = draft, lead, stops
        plan._engine = engine_of(craft, model, problem._least("max_burn_hours"))
        problem.add_to(plan)
        self.thrusts = {n: e.duty_cycle for n, e in enumerate(plan.events) if e.duty_cycle}
        self.flybys = {n: e.flyby for n, e in enumerate(plan.events) if e.flyby}
        # A solution knows where its flybys are, which a burn beside one could hide from a search.
        if list(self.flybys.values()) == [body for _, body in passes]:
            for number, (time, _) in zip(self.flybys, passes, strict=True):
                event = plan.events[number]
                event.time = time if event.time is None else event.time

    @property
    def is_all_thrust(self) -> bool:
        """Whether it has low thrust and no other burn, and so needs no impulses to start from."""
        ends = {*self.thrusts, *(number + 1 for number in self.thrusts)}
        burns = {n for n, e in enumerate(self.plan.events) if e.burn}
        is_open = {n for n, e in enumerate(self.plan.events) if e.burns_after} - set(self.thrusts)
        return bool(ends) and burns == ends and not (is_open or self.plan._braking)

    def itinerary(self, waypoints: list[Waypoint]) -> Itinerary:
        problem, plan, objective = self.problem, self.plan, self.problem._objective
        return Itinerary(
            problem.model,
            waypoints,
            plan._conditions["impulses"],
            problem._floors,
            conditions(objective, plan._numbers, plan._sides, "cost"),
            objective.dv_weight,
            descends=plan.descends,
            longest_eclipse=3600 * problem._least("max_eclipse_hours"),
            limits=[limit for _, nested in problem._nested_problems(()) for limit in nested.limits],
        )

    def optimised(self, extra_burns: Sequence[float]) -> _Solved:
        plan = self.plan
        itinerary = plain = self.itinerary(plan._waypoints())
        if braking := plan._braking:
            unflown = replace(braking.cost, parameters=(*braking.cost.parameters, plain.dv_weight))
            itinerary = replace(plain, costs=[*plain.costs, unflown])
        if self.thrusts and not plain.dv_weight:
            # Nothing else would limit the impulses that low thrust starts from.
            itinerary = replace(itinerary, costs=(), dv_weight=1.0)
        for first, last in plan._burnless:
            opens, closes = plain.waypoints[first].time, plain.waypoints[last].time
            extra_burns = [time for time in extra_burns if not opens < time < closes]
        itinerary, numbers = with_burns_at(itinerary, extra_burns)
        hints = self.hints._replace(goal=plan.events[-1].goal)
        optimum = optimise(itinerary, plan.guess, draft=plan.is_draft, _hints=hints)
        optimum = optimum if self.thrusts else thinned(itinerary, optimum, self.hints.bar)
        times = np.array(optimum.waypoint_times)[numbers]
        solution = self._solution(optimum, times[:, None].repeat(len(Side), axis=1))
        if optimum.status == "failed":
            raise NoSolution(_complaint(optimum), solution, optimum.violations)
        moved = [replace(w, time=t) for w, t in zip(plain.waypoints, times.tolist(), strict=True)]
        return _Solved(solution, self, moved, optimum.trajectory)

    def powered(self, waypoints: list[Waypoint], path: Trajectory) -> Solution:
        plan = self.plan
        assert plan._engine is not None
        if braking := plan._braking:
            after = braking.state_after(path.end_time, path.segments[-1].states[-1])
            braked = Segment(np.array([path.end_time]), after[None])
            path = Trajectory(path.model, [*path.segments, braked])
        itinerary = replace(
            self.itinerary(waypoints),
            constraints=plan._conditions["engine"],
            min_distance=(braking.floors if braking else {}) | self.problem._floors,
        )
        free = frozenset(n for n, e in enumerate(plan.events) if e.is_on_orbit and not e._has_date)
        task = EngineTask(itinerary, plan._engine, self.thrusts, free)
        solution = self._by_engine(task, path)
        path, tail = solution.trajectory, braking.period if braking else 0.0
        return replace(solution, trajectory=path.spanning(path.start_time, path.end_time + tail))

    def _by_engine(self, task: EngineTask, path: Trajectory) -> Solution:
        """Where burns fail, low thrust may spread them further, and knows of shadows and weeks."""
        draft, events = self.plan.is_draft, self.plan.events
        if self.is_all_thrust:
            return self._flown(with_low_thrust(task, path, draft=draft))
        spans = {n: 1.0 for n, event in enumerate(events) if event.burns_after and not draft}
        spread = partial(with_burns_spread, task._replace(thrusts=spans | self.thrusts), path)
        # A burn on a free orbit can take more revolutions instead.
        is_slow = not task.free_ends and burning_share(task.engine, path) > _SLOW_SHARE
        if spans and is_slow:
            with suppress(EngineFails):
                return self._flown(spread(None))
        flown = with_engine(task, path, draft=draft)
        try:
            return self._flown(flown)
        except EngineFails:
            if spans and (flown.has_converged or not is_slow):
                with suppress(EngineFails):
                    return self._flown(spread(flown if flown.has_converged else None))
            raise

    def _flown(self, flown: Flown) -> Solution:
        optimum = flown.optimum
        solution = replace(self._solution(optimum, flown.times), insertion_m_s=None)
        if flown.is_too_weak:
            raise EngineTooWeak(optimum.complaint, solution, optimum.violations)
        if optimum.status == "failed":
            raise EngineFails(_complaint(optimum), solution, optimum.violations)
        if not self.plan.is_draft and (breach := engine_breach(solution)):
            raise EngineFails(breach, solution)
        return solution

    def _solution(self, optimum: Optimum, times: Array) -> Solution:
        """`times` has a row for each event, and a column for each side of its burn."""
        plan, most_hours = self.plan, self.problem._least("max_burn_hours")
        shown, path, rows = plan._shown, optimum.trajectory, times.tolist()
        if len(shown) < len(rows) and optimum.status != "failed":
            path = path.spanning(rows[shown[0]][Side.IGNITION], rows[shown[-1]][Side.CUTOFF])
        burnless = tuple((rows[a][Side.CUTOFF], rows[b][Side.IGNITION]) for a, b in plan._burnless)
        return Solution(
            trajectory=path,
            guess=self.guess.guess if isinstance(self.guess, Solution) else plan.guess,
            status=optimum.status,
            iterations=optimum.iterations,
            objective=optimum.objective,
            arrival_time=rows[shown[-1] if plan._arrival is None else plan._arrival][Side.CUTOFF],
            events={name: rows[number][plan._sides[name]] for name, number in plan._names.items()},
            injection_m_s=plan._injection_m_s(path) if plan._injection_m_s else None,
            insertion_m_s=plan._braking.dv_m_s(path) if plan._braking else None,
            stages=optimum.stages,
            spacecraft=self.problem.spacecraft,
            terms=plan._terms._replace(max_burn_hours=most_hours, burnless=burnless),
            **plan._landmarks.on(path, rows),
            _passes=tuple((rows[n][Side.MIDDLE], body) for n, body in self.flybys.items()),
            _adjoints=optimum.adjoints[: None if optimum.status in ("optimal", "feasible") else 0],
        )


def _complaint(optimum: Optimum) -> str:
    others = "".join(f"; {violation}" for violation in optimum.violations[1:])
    return f"the solver did not converge: {optimum.complaint}{others}"
