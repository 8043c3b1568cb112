"""One solve of a problem: pose it about a guess, optimise, and pose it again if need be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Trajectory
from moonshoot.optim import Itinerary, optimise

from ._flight import Traced, conditions
from ._plan import Plan
from ._solution import NoSolution, Solution

# How often a problem is posed again about its solution, and the share of the cost that must gain.
_MOST_RECENTRINGS, _LEAST_GAIN = 6, 1e-3


class Statement(NamedTuple):
    """What a solve needs of a problem. `floors` are least distances by body."""

    model: Model
    add_to: Callable[[Plan], None]
    objective: Traced
    floors: Mapping[str, float]
    first_label: str


def solved(
    problem: Statement,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
    events: Mapping[str, float] | None,
) -> Solution:
    plan = _planned(problem, guess, events, draft)
    try:
        solution, is_confined = _optimised(problem, plan, guess, draft, extra_burns)
    except NoSolution as failure:
        (back, on), (start, end) = plan._retry_margins, plan.span
        if draft or events or not (back or on) or isinstance(guess, Solution):
            raise
        # A guess that stops at a close pass has its gap to an orbit where the flow is stiffest.
        try:
            plan = _planned(problem, guess := guess.spanning(start - back, end + on))
            solution, is_confined = _optimised(problem, plan, guess, draft, extra_burns)
        except (InputError, NoSolution):
            raise failure from None
    if is_confined and not draft:
        return _recentred(problem, solution, keeps_burns=len(extra_burns) > 0)
    return solution


def _recentred(problem: Statement, solution: Solution, keeps_burns: bool) -> Solution:
    """Solve again about a solution at the edge of a trust region, for as long as that pays."""
    spent, stages, is_confined = solution.iterations, solution.stages, True
    for _ in range(_MOST_RECENTRINGS):
        burns = [burn.time for burn in solution.burns if keeps_burns]
        try:
            moved, is_confined = _optimised(
                problem, _planned(problem, solution), solution, False, burns
            )
        except NoSolution:
            break
        spent, stages = spent + moved.iterations, stages + moved.stages
        gain = solution.objective - moved.objective
        solution = moved if gain > 0 else solution
        if not (is_confined := is_confined and gain > _LEAST_GAIN * abs(solution.objective)):
            break
    status = "feasible" if is_confined else solution.status
    return replace(solution, status=status, iterations=spent, stages=stages)


def _planned(
    problem: Statement,
    guess: Trajectory | Solution,
    events: Mapping[str, float] | None = None,
    draft: bool = False,
) -> Plan:
    require("the guess", guess, Trajectory | Solution, "a Trajectory or a Solution")
    start, known = (
        (guess.trajectory, guess.events) if isinstance(guess, Solution) else (guess, events)
    )
    if start.model != problem.model:
        raise InputError(
            f"{problem.first_label} is in {problem.model}, but the guess is in {start.model}; "
            "Problem.refine moves a solution to another model"
        )
    plan = Plan(problem.model, start, known or {})
    plan._is_draft = draft
    problem.add_to(plan)
    return plan


def _optimised(
    problem: Statement,
    plan: Plan,
    guess: Trajectory | Solution,
    draft: bool,
    extra_burns: Sequence[float],
) -> tuple[Solution, bool]:
    """One optimisation, and whether it ended at the edge of a phase's trust region."""
    weight = problem.objective.dv_weight
    costs = conditions(problem.objective, plan._numbers, "cost")
    costs += [replace(row, parameters=(*row.parameters, weight)) for row in plan._unflown_burns]
    parts = plan._waypoints(), plan._constraints, problem.floors, costs, weight
    itinerary = Itinerary(problem.model, *parts, descends=plan._descends)
    itinerary, numbers = itinerary._with_burns_at(extra_burns)
    optimum = optimise(itinerary, plan.guess, draft=draft)

    times = [optimum.waypoint_times[number] for number in numbers]
    shown, path = plan._shown, optimum.trajectory
    if len(shown) < len(times) and optimum.status != "failed":
        path = path.spanning(times[shown[0]], times[shown[-1]])
    measured = {name: measure(path) for name, measure in plan._measures.items()}
    solution = Solution(
        trajectory=path,
        guess=guess.guess if isinstance(guess, Solution) else plan.guess,
        status=optimum.status,
        iterations=optimum.iterations,
        objective=optimum.objective,
        arrival_time=times[shown[-1] if plan._arrival is None else plan._arrival],
        events={name: times[number] for name, number in plan._names.items()},
        injection_m_s=measured.get("injection_m_s"),
        insertion_m_s=measured.get("insertion_m_s"),
        stages=optimum.stages,
        _passes=tuple((times[number], body) for number, body in plan._flybys.items()),
        _adjoints=optimum.adjoints[: None if optimum.status in ("optimal", "feasible") else 0],
    )
    if optimum.status == "failed":
        others = "".join(f"; {violation}" for violation in optimum.violations[1:])
        message = f"the solver did not converge: {optimum.complaint}{others}"
        raise NoSolution(message, solution, optimum.violations)
    return solution, any(region.is_reached(times) for region in plan._trust_regions)
