"""A departure that waits many revolutions for its first burn, which the solver need not fly."""

from dataclasses import replace

from moonshoot.dynamics import Epoch, Periapsis, Segment, State, Trajectory
from moonshoot.problems.core import Problem, Solution
from moonshoot.problems.phases import Coast, Departure

# A smaller jump in a guess's velocity, in km/s, is no reason to start solving there.
_LEAST_BURN = 1e-5


def solved_after_wait(problem: Problem, guess: Trajectory | Solution, draft: bool) -> Solution:
    """`problem.solve`, from the second last perigee before the guess's first burn if it has more.

    The problem's phases are a departure, the coast until its first burn, and any others.
    """
    departure, wait, *rest = problem.phases
    path = guess.trajectory if isinstance(guess, Solution) else guess
    state = getattr(departure, "target", None)
    burns = [time for time, dv in path.impulses if dv @ dv > _LEAST_BURN**2]
    if not (isinstance(state, State) and isinstance(wait, Coast) and burns):
        return problem.solve(guess, draft=draft)
    start = Segment([state.epoch.tdb_s], [state.vector])  # type: ignore[arg-type]
    coast = Trajectory(problem.model, [start]).spanning(
        start.times[0], max(burns[0], start.times[0] + 1)
    )
    if len(perigees := coast.find(Periapsis("earth")).times) < 4:
        return problem.solve(guess, draft=draft)
    time = float(perigees[-3:-1].mean())
    days = (time - coast.start_time) / problem.model.day
    later = problem.replace(
        Departure(State._unchecked(Epoch(time), coast.states_at(time))),
        Coast(min_days=max(wait.min_days - days, 0.0)),
        *rest,
        max_tof_days=problem.max_tof_days - days,
    )
    solution = later.solve(path.spanning(time, path.end_time), draft=draft)
    waited = coast.between(coast.start_time, time)
    first_guess = guess.guess if isinstance(guess, Solution) else guess
    return replace(solution, trajectory=_after(waited, solution.trajectory), guess=first_guess)


def _after(coast: Trajectory, path: Trajectory) -> Trajectory:
    """The coast goes on into the path, with no burn between."""
    (before,), (first, *others) = coast.segments, path.segments
    times, states = [*before.times[:-1], *first.times], [*before.states[:-1], *first.states]
    return Trajectory(path.model, [Segment(times, states), *others])  # type: ignore[arg-type]
