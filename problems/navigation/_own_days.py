"""A user's `correction_days`: those that no flight could use, and those that one does not."""

from itertools import pairwise

import numpy as np

from moonshoot.common import InputError
from moonshoot.problems.solutions import Solution

from ._course import Course
from ._errors import Navigation
from ._linear import Analysis

# Days are compared with hours to within this, so that 0.3 days are not short of 7.2 hours.
_ROUNDING_HOURS = 1e-9


def check_schedule(navigation: Navigation, wait_hours: float, last_day: float) -> None:
    """Refuse days that no flight could use, if it waits `wait_hours` and ends by `last_day`."""
    require_after_wait(navigation, wait_hours)
    days = navigation.correction_days or ()
    if late := [day for day in days if day >= last_day]:
        raise InputError(
            f"correction_days has day {late[0]:g}, but the flight is over by then, as "
            f"max_tof_days is {last_day:g}"
        )
    for key in ("cutoff_hours", "spacing_hours"):
        least = getattr(navigation, key) or 0.0
        for first, second in pairwise(days):
            if 24 * (second - first) < least - _ROUNDING_HOURS:
                raise InputError(
                    f"correction_days has days {first:g} and {second:g}, which are closer together "
                    f"than {key}, {least:g}"
                )


def require_after_wait(navigation: Navigation, wait_hours: float) -> None:
    days = navigation.correction_days
    if days and 24 * days[0] < wait_hours - _ROUNDING_HOURS:
        raise InputError(
            f"correction_days has day {days[0]:g}, but first_burn_after_hours is {wait_hours:g}, "
            f"so no burn is allowed before day {wait_hours / 24:g}. Correct later, or lower "
            "first_burn_after_hours"
        )


def own_times(solution: Solution, navigation: Navigation) -> list[float]:
    """The times of those days. Rounding leaves none before the first burn is allowed."""
    start, day = solution.departure_time, solution.model.day
    earliest = start + solution.terms.wait_hours * (day / 24)
    return [max(start + each * day, earliest) for each in navigation.correction_days or ()]


def passed_over(course: Course, analysis: Analysis) -> dict[float, str]:
    """The user's days on which this flight makes no correction, each with the reason."""
    points, steers = analysis.schedules
    made = course.times[points[steers & course.is_free[points]]]
    days, reasons = course.navigation.correction_days or (), {}
    for day, time in zip(days, own_times(course.solution, course.navigation), strict=True):
        if time >= course.end:
            reasons[day] = "the flight is over"
        elif any(burn.start <= time <= burn.stop for burn in course.planned.values()):
            reasons[day] = "a planned burn is under way"
        elif not np.isin(time, made):
            reasons[day] = "the burn before it is within cutoff_hours"
    return reasons


def in_words(reasons: dict[float, str]) -> list[str]:
    """A clause for each reason."""
    clauses = []
    for reason in dict.fromkeys(reasons.values()):
        first, *others = (day for day in reasons if reasons[day] == reason)
        more = f" or {len(others):,} more" if others else ""
        clauses.append(f"no correction on day {first:g}{more} of correction_days, as {reason}")
    return clauses
