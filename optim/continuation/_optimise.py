"""From a rough guess to an optimum, through a chain of easier programs.

The sum of the burns has a kink wherever one is zero, and a guess is far from where Newton's method
converges. So each stage minimises

    sum(sqrt(dv^2 + smoothing^2)) + damping * |scaled step from the last stage|^2

The second term is a proximal penalty, which acts as a trust region. Both weights shrink from stage
to stage. Every node offers a burn at first. Those that the primer vector does not want shrink with
the smoothing, and are removed before the polish. docs/solver.md has the whole method.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.nlp import holding_errors
from moonshoot.optim.transcription import Itinerary, Nodes, long_eclipses

from ._descent import DRAFT_ITERATIONS, ROUGH_ITERATIONS, Descent
from ._energy import ENERGY_ITERATIONS, LeastEnergy, rms_dv_m_s
from ._polish import Polish, Status
from ._run import Run, Stage
from ._shooting import other_costs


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


@holding_errors()
def optimise(
    itinerary: Itinerary,
    guess: Trajectory,
    *,
    draft: bool = False,
    _is_energy: bool = False,
    _is_near: bool = False,
) -> Optimum:
    """Minimise the sum of the burns, starting from a guess that need not be continuous.

    `draft` stops early, with a cost good enough to compare guesses by.
    Failure is a status, not an exception.
    """
    times = tuple(waypoint.time for waypoint in itinerary.waypoints)
    budget = DRAFT_ITERATIONS if draft and not itinerary._rocket else ROUGH_ITERATIONS
    # The eclipses of a guess with gaps are not those of the flight, so their limit joins later.
    kind, budget = (LeastEnergy, ENERGY_ITERATIONS) if _is_energy else (Descent, budget)
    descent = kind(replace(itinerary, longest_eclipse=math.inf), budget, is_near=_is_near)
    run: Run = descent
    status: Status = "failed"
    try:
        attempt = descent.descend(guess, times)
        descent.itinerary, mesh = itinerary, attempt.mesh
        if (
            attempt.converged
            and not _is_energy
            and long_eclipses(itinerary, mesh.trajectory(), mesh.waypoint_times)
        ):
            descent.budget += descent.iterations
            attempt = descent.descend(mesh.trajectory(), mesh.waypoint_times)
        run = polish = Polish(**vars(descent))
        if attempt.converged and draft:
            status = "draft"
        elif attempt.converged:
            attempt, status = polish.polish(attempt)
        adjoints = polish.adjoints_of(attempt) if status == "optimal" else attempt.adjoints
    except PropagationError as error:
        failure = run.iterations, str(error), np.nan, np.empty((0, 8)), tuple(run.stages)
        return Optimum(guess, times, "failed", *failure)
    mesh = attempt.mesh
    objective = itinerary.dv_weight * mesh.cost_m_s + other_costs(itinerary, Nodes.on(mesh))
    objective = rms_dv_m_s(mesh) if _is_energy else objective
    outcome = status, run.iterations, attempt.complaint, objective, adjoints, tuple(run.stages)
    nodes = np.column_stack([mesh.times, mesh.states, mesh.others])
    return Optimum(mesh.trajectory(), mesh.waypoint_times, *outcome, attempt.violations, nodes)
