"""A departure or an insertion that the optimiser has put off, or has shared between revolutions.

An impulse costs the same in any number of parts at one place, and waiting on an orbit costs
nothing. So the optimiser does both for the least gain, or to get round a window.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from moonshoot.dynamics import Conic
from moonshoot.dynamics.propagation import delayed
from moonshoot.problems.core import Problem, UnfitGuess
from moonshoot.problems.phases import Coast
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.targets import hill_km

# A burn is a stage of a departure or an insertion if it is made at the same place, to within half
# the distance from the body.
_SAME_PLACE = 0.5
# It must also have this share of the flight's delta-v, or it is only a correction.
_STAGE_SHARE = 0.002
# Another revolution and another burn must save this share of the delta-v.
_LEAST_SAVING = 1e-3
# When a departure is moved into its window, its second burn may take the place of the first.
_MOST_MOVES = 3
# The solver keeps a window to much less than this, in seconds.
_SLACK_S = 1.0
_LOG = logging.getLogger(__name__)


def stages(solution: Solution, conic: Conic, is_departure: bool) -> list[float]:
    """The times of the impulses on the way that do part of the work of leaving or joining it."""
    sketch = solution.with_impulses
    path, model = sketch.trajectory, sketch.model
    first, last, samples = sketch.departure_time, sketch.arrival_time, path.sample_times(1)
    offsets = model.to_body(conic.body, samples, path.states_at(samples))[:, :3]
    away = samples[
        np.linalg.norm(offsets, axis=1) * model.length_unit_km > hill_km(model, conic.body)
    ]
    end = first if is_departure else last
    if is_departure:
        last = away.min(initial=sketch.legs[0].arrival_time)
    else:
        first = away.max(initial=sketch.legs[-1].departure_time)
    least = _STAGE_SHARE * sketch.total_m_s
    times = [b.time for b in sketch.burns if first < b.time < last and b.dv_m_s > least]
    place, *others = model.to_body(conic.body, [end, *times], path.states_at([end, *times]))[:, :3]
    near = _SAME_PLACE * math.hypot(*place)
    return [time for time, r in zip(times, others, strict=True) if math.dist(r, place) < near]


def with_one_insertion(problem: Problem, solution: Solution, conic: Conic) -> Solution:
    """The flight that ends at the first stage of its insertion, unless the stages pay."""
    if not (times := stages(solution, conic, False)):
        return solution
    path = solution.with_impulses.trajectory
    return _unless_dearer(solution, lambda: problem.solve(path.between(path.start_time, times[0])))


def with_one_departure(
    problem: Problem, solution: Solution, conic: Conic, window: tuple[float, float]
) -> Solution:
    """The flight that begins at the last stage of its departure, unless the stages pay."""
    if not (times := stages(solution, conic, True)):
        return solution

    def merged() -> Solution:
        return departing_within(
            problem, _departing_at(problem, solution, times[-1], window), window
        )

    return _unless_dearer(solution, merged)


def departing_within(problem: Problem, solution: Solution, window: tuple[float, float]) -> Solution:
    """An orbit is left at the first burn. Its phase is free, so a late flight can be moved up."""
    for _ in range(_MOST_MOVES):
        burns = solution.with_impulses.burns
        if not (burns and lateness(solution, window)):
            break
        _LOG.info("%s, so the flight is moved", lateness(solution, window))
        solution = _departing_at(problem, solution, burns[0].time, window)
    return solution


def lateness(solution: Solution, window: tuple[float, float]) -> str:
    """A complaint, if the first burn comes after the window."""
    late_s = solution.burns[0].time - window[1] if solution.burns else 0.0
    complaint = f"its first burn comes {late_s / 3600:.3g} hours after the start's window"
    return complaint if late_s > _SLACK_S else ""


def _departing_at(
    problem: Problem, solution: Solution, time: float, window: tuple[float, float]
) -> Solution:
    """Solve again from the burn at that time, and with only the burns that follow it.

    Burns on offer everywhere would let the departure slip again.
    """
    path = solution.with_impulses.trajectory
    guess = delayed(path.spanning(time, path.end_time), min(window[1] - time, 0.0))
    phases = [replace(p, burns="none") if isinstance(p, Coast) else p for p in problem.phases]
    burns = [time for time, _ in guess.impulses]
    return replace(problem.replace(*phases).solve(guess, burn_times=burns), guess=solution.guess)


def _unless_dearer(solution: Solution, simplified: Callable[[], Solution]) -> Solution:
    try:
        other = simplified()
    except (NoSolution, UnfitGuess) as failure:
        _LOG.info("its stages cannot be made one burn: %s", failure)
        return solution
    saving = other.total_m_s - solution.total_m_s
    if saving > _LEAST_SAVING * solution.total_m_s:
        return solution
    return replace(other, guess=solution.guess)
