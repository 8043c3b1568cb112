"""Eclipses that no search can avoid, since they come before the first burn is allowed."""

import math

from moonshoot.common import Impact
from moonshoot.dynamics import State, eclipses, propagate
from moonshoot.dynamics.constants import DAY_S
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import Coast
from moonshoot.problems.solutions import NoSolution


def require_short_eclipses(problem: Problem) -> None:
    """Raise `NoSolution` if the coast from a given state already breaks `max_eclipse_hours`."""
    departure, wait, *_ = problem.phases
    state, most = getattr(departure, "target", None), problem.max_eclipse_hours
    if math.isinf(most) or not (isinstance(state, State) and isinstance(wait, Coast)):
        return
    if 24 * wait.min_days <= most:
        return
    start = state.epoch.tdb_s
    try:
        coast = propagate(problem.model, start, state.vector, start + wait.min_days * DAY_S)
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
