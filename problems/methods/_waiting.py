"""The coast from a given state to its first burn, which no search can change."""

from dataclasses import replace

import numpy as np

from moonshoot.common import Impact
from moonshoot.dynamics import Apoapsis, Epoch, Periapsis, Segment, State, Trajectory, eclipses
from moonshoot.dynamics.propagation import as_one_coast, propagate
from moonshoot.dynamics.states import unchecked_state
from moonshoot.optim.engine import engine_of, time_to_split
from moonshoot.problems.core import Problem, finished
from moonshoot.problems.phases import Coast, Departure
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.spec import Spec

# A burn counts as the first if it is this share of the largest.
_FIRST_SHARE = 0.01
# The solver starts at an apsis that is at least this share of a revolution before that burn.
_ROOM = 0.2
# A guess that is farther than this from the coast at that burn has not simply waited.
_SAME_PLACE_KM = 2000.0
# Revolutions for an engine's parts of that burn must add up to whole ones, which takes some slack.
_SPLITTING_ROOM = 1.1


def require_light_while_waiting(spec: Spec, state: State) -> None:
    """Raise `NoSolution` if that coast already breaks `max_eclipse_hours`."""
    start, hours, most = state.epoch.tdb_s, spec.first_burn_after_hours, spec.max_eclipse_hours
    if hours <= most:
        return
    try:
        coast = propagate(spec.model, start, state.vector, start + 3600 * hours)
    except Impact:
        # That is the greater fault, and the search reports it.
        return
    for eclipse in eclipses(coast):
        if eclipse.hours > most:
            since = (eclipse.time - start) / 3600
            raise NoSolution(
                f"the spacecraft is in unbroken shadow for {eclipse.hours:.2f} hours before the "
                f"first burn is allowed, from {since:.2f} hours after the departure, and "
                f"max_eclipse_hours is {most:g}. Raise that, or lower first_burn_after_hours"
            )


def solved_after_wait(problem: Problem, guess: Trajectory | Solution, draft: bool) -> Solution:
    """`problem.solve`, from shortly before the guess's first burn if that is revolutions away.

    An earlier perigee would serve as well for part of that burn, and so would only flatten the
    optimum. The problem's phases are a departure, the coast until its first burn, and any others.
    """
    departure, wait, *rest = problem.phases
    path = guess.trajectory if isinstance(guess, Solution) else guess
    state = getattr(departure, "target", None)
    if not (isinstance(state, State) and isinstance(wait, Coast) and path.impulses):
        return _solved(problem, guess, draft)
    sizes = {time: np.linalg.norm(dv) for time, dv in path.impulses}
    first = next(time for time, size in sizes.items() if size >= _FIRST_SHARE * max(sizes.values()))
    start = Trajectory(problem.model, [Segment(np.array([state.epoch.tdb_s]), state.vector[None])])
    coast = start.spanning(start.start_time, max(first, start.start_time + 1))
    perigees, apogees = (coast.find(event("earth")).times for event in (Periapsis, Apoapsis))
    apart = np.linalg.norm((coast.states_at(coast.end_time) - path.states_at(first))[:3])
    if len(perigees) < 2 or apart > _SAME_PLACE_KM:
        return _solved(problem, guess, draft)
    apsides = np.concatenate([perigees, apogees])
    room = _ROOM * (perigees[-1] - perigees[-2])
    if engine := engine_of(problem.spacecraft, problem.model, problem.max_burn_hours):
        burn = coast.states_at(first), dict(path.impulses)[first], first
        room += _SPLITTING_ROOM * time_to_split(problem.model, *burn, engine)
    time = float(apsides[apsides < first - room].max(initial=apsides.min()))
    days = (time - coast.start_time) / problem.model.day
    later = problem.replace(
        Departure(unchecked_state(Epoch(time), coast.states_at(time))),
        Coast(min_days=max(wait.min_days - days, 0.0)),
        *rest,
        max_tof_days=problem.max_tof_days - days,
    )
    onward = Trajectory(problem.model, path.segments).spanning(time, path.end_time)
    events = guess.events if isinstance(guess, Solution) else None
    solution = later.solve(onward, draft=draft, events=events)
    waited = coast.between(coast.start_time, time)
    first_guess = guess.guess if isinstance(guess, Solution) else guess
    return replace(
        solution, trajectory=_after(waited, solution.trajectory), guess=first_guess, _sketch=None
    )


def _solved(problem: Problem, guess: Trajectory | Solution, draft: bool) -> Solution:
    if isinstance(guess, Solution) and not draft:
        return finished(problem, guess)
    return problem.solve(guess, draft=draft)


def _after(coast: Trajectory, path: Trajectory) -> Trajectory:
    """The coast goes on into the path, with no burn between."""
    first, *others = path.segments
    return Trajectory(path.model, [as_one_coast([*coast.segments, first]), *others])
