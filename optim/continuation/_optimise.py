"""From a rough guess to an optimum, through a chain of easier programs.

The sum of the burns has a kink wherever one is zero, and a guess is far from where Newton's method
converges. So each stage minimises

    sum(sqrt(dv^2 + smoothing^2)) + damping * |scaled step from the last stage|^2

The second term is a proximal penalty, which acts as a trust region. Both weights shrink from stage
to stage. Every node offers a burn at first. Those that the primer vector does not want shrink with
the smoothing, and are removed before the polish. docs/methods/solver.md has the whole method.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from moonshoot.common import OutsideEphemeris, PropagationError, holding_errors
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import Itinerary, limit_breach, rocket_of, without_path_limits

from ._between_states import between_states
from ._descent import DRAFT_ITERATIONS, ROUGH_ITERATIONS, UNITS_PER_GUESS, Descent
from ._energy import ENERGY_ITERATIONS, LeastEnergy, rms_dv_m_s
from ._polish import Polish, Status
from ._run import Hints, Run, Stage
from ._shooting import Attempt, Units, other_costs


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimiser's last word.

    An `optimal` trajectory is continuous, meets every constraint and is a local minimum. A
    `feasible` one may still be improved. A `draft` has gaps of kilometres and many small burns.
    After a failure, `trajectory` is the last iterate and `complaint` says what is wrong with it.
    `violations` name the constraints that it misses most.
    A row of `adjoints` is an interval's start, a time in it, and the adjoint at that time.
    A row of `nodes` is a time, a state with any extras, and the controls from then on.
    """

    trajectory: Trajectory
    waypoint_times: tuple[float, ...]
    status: Status
    iterations: int
    complaint: str
    objective: float
    adjoints: Array
    stages: tuple[Stage, ...] = ()
    violations: tuple[str, ...] = ()
    nodes: Array = field(default_factory=lambda: np.empty((0, 7)))


@converts_units
@holding_errors()
def optimise(
    itinerary: Itinerary,
    guess: Trajectory,
    *,
    draft: bool = False,
    _is_energy: bool = False,
    _hints: Hints = Hints(),  # noqa: B008
) -> Optimum:
    """Minimise the sum of the burns, starting from a guess that need not be continuous.

    `draft` stops early, with a cost good enough to compare guesses by.
    Failure is a status, not an exception.
    """
    goal = _hints.goal
    if goal is not None and (optimum := _by_compiled_draft(itinerary, guess, goal, draft)):
        return optimum
    times = tuple(waypoint.time for waypoint in itinerary.waypoints)
    budget = DRAFT_ITERATIONS if draft and not rocket_of(itinerary) else ROUGH_ITERATIONS
    # A guess with gaps breaks other limits than the flight will, so the path's limits join later.
    kind, budget = (LeastEnergy, ENERGY_ITERATIONS) if _is_energy else (Descent, budget)
    descent = kind(without_path_limits(itinerary), budget, hints=_hints)
    run: Run = descent
    status: Status = "failed"
    try:
        attempt = descent.descend(guess, times)
        descent.itinerary, mesh = itinerary, attempt.mesh
        if attempt.converged and not _is_energy and limit_breach(itinerary, mesh):
            descent.budget += descent.iterations
            attempt = descent.descend(mesh.trajectory(), mesh.waypoint_times)
        run = polish = Polish(**vars(descent))
        if attempt.converged and draft:
            status = "draft"
        elif attempt.converged:
            attempt, status = polish.polish(attempt.mesh)
        optimum = _optimum(polish, attempt, status)
    except PropagationError as error:
        failure = run.iterations, str(error), np.nan, np.empty((0, 8)), tuple(run.stages)
        return Optimum(guess, times, "failed", *failure)
    return replace(optimum, objective=rms_dv_m_s(attempt.mesh)) if _is_energy else optimum


def _by_compiled_draft(
    itinerary: Itinerary, guess: Trajectory, goal: Array, is_draft: bool
) -> Optimum | None:
    """The short way between two states, on which IPOPT only finishes. None if that is no way."""
    try:
        if not (drafted := between_states(itinerary, guess, goal)):
            return None
        mesh, stage = drafted
        unit, weight = max(stage.dv_m_s / UNITS_PER_GUESS, 1.0), itinerary.dv_weight
        polish = Polish(itinerary, ROUGH_ITERATIONS, Units(unit, unit * weight, weight))
        attempt, status = polish.finish(mesh, stage)
        if status != "optimal":
            return None
        return _optimum(polish, attempt, "draft" if is_draft else status)
    except (OutsideEphemeris, PropagationError):
        return None  # The draft has strayed off the ephemeris or into a body.


def _optimum(polish: Polish, attempt: Attempt, status: Status) -> Optimum:
    adjoints = polish.adjoints_of(attempt) if status == "optimal" else attempt.adjoints
    itinerary, mesh = polish.itinerary, attempt.mesh
    objective = itinerary.dv_weight * mesh.cost_m_s + other_costs(itinerary, mesh)
    outcome = polish.iterations, attempt.complaint, objective, adjoints, tuple(polish.stages)
    nodes = np.column_stack([mesh.times, mesh.states, mesh.others])
    path, times = mesh.trajectory(), mesh.waypoint_times
    return Optimum(path, times, status, *outcome, attempt.violations, nodes)
