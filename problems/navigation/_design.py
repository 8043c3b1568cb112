"""From a solution to its guidance: the schedule, the gains, and trials where they are in doubt."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import stacked
from moonshoot.problems.solutions import Solution

from ._course import Course
from ._errors import Navigation
from ._flights import Guidance
from ._linear import Analysis, along_the_path, sampled, settled
from ._own_days import own_times, passed_over
from ._schedule import corrections_of, lowered, own_schedule, usual_schedule, with_the_stay

# Each use of random numbers has a stream of its own, so a budget's samples have steered nothing.
BUDGET_STREAM, KEEPING_STREAM, _TRIAL_STREAM, _LINEAR_STREAM = range(4)
# With 4,000 samples the linear model's percentile is good to about 2% of the spread.
_LINEAR_SAMPLES = 4000
# Rounds of the search for a schedule. Three bring most of its gain, and tell a family's worth.
_MOST_ROUNDS = 18
_RANKING_ROUNDS = 3
# Where curvature is under this share of the cost, the linear model is believed without a trial.
_STRAIGHT = 0.05
# A trial is judged by its losses, and then by the mean of its dearest 20 samples of 500.
_TRIAL_SAMPLES = 500
_TAIL_SHARE = 0.04
# These factors on the price of curvature are tried in turn, for as long as a trial loses samples or
# its tail is over 15% dearer than the linear model's.
_CAUTIONS = 3.0, 10.0, 30.0, 100.0
_MOST_TAIL_RATIO = 1.15


class GuidanceDesign(NamedTuple):
    """The guidance, and what the linear model expects of it.

    `linear_m_s` are the totals of its samples, and `linear_km` its root-mean-square distances from
    the nominal at the `times`. `at_flybys` are the covariances of its misses there, in km and m/s.
    `passed_over` has the reason for each of the user's days that gets no correction.
    """

    guidance: Guidance
    linear_m_s: Array
    times: Array
    linear_km: Array
    at_flybys: list[Array]
    spacing_hours: float
    cutoff_hours: float
    passed_over: dict[float, str]


def linear_dv99_m_s(solution: Solution, navigation: Navigation) -> float:
    """After a few rounds of moving the corrections. It is quick enough to rank every draft."""
    course, options = _options(solution, navigation, _RANKING_ROUNDS)
    return float(np.percentile(_linear_totals(course, options[0]), 99))


def designed(solution: Solution, navigation: Navigation) -> GuidanceDesign:
    course, options = _options(solution, navigation, _MOST_ROUNDS)
    analysis = options[0]
    if analysis.bends[0] > _STRAIGHT * analysis.costs[0]:
        analysis = _tried(course, options)
    guidance = Guidance.of(course, analysis, BUDGET_STREAM)
    covariances = along_the_path(course, analysis)

    def of_miss(point: int, slides: bool | None = None) -> Array:
        matrix = course.place(point, slides).without_delay(course.model)
        return np.asarray(matrix @ covariances[point] @ matrix.T)

    squares = np.array([of_miss(point)[:3, :3].trace() for point in range(len(covariances))])
    return GuidanceDesign(
        guidance=guidance,
        linear_m_s=_linear_totals(course, analysis),
        times=course.times,
        linear_km=np.sqrt(squares.clip(min=0)),
        at_flybys=[of_miss(point, True) for point in course.flybys],
        spacing_hours=course.spacing / course.hour,
        cutoff_hours=course.cutoff / course.hour,
        passed_over=passed_over(course, analysis),
    )


def _options(
    solution: Solution, navigation: Navigation, rounds: int
) -> tuple[Course, list[Analysis]]:
    """The user's schedule, or the rule's and the searched one, with the lower percentile first."""
    times = own_times(solution, navigation)
    course = Course(solution, navigation, times)
    if navigation.correction_days is not None:
        return course, [settled(course, with_the_stay(course, own_schedule(course, times)))]
    first = settled(course, usual_schedule(course))
    if not navigation.optimise:
        return course, [first]
    options = first, lowered(course, first, rounds)
    return course, sorted(options, key=lambda option: _tail(_linear_totals(course, option)))


def _linear_totals(course: Course, analysis: Analysis) -> Array:
    random = np.random.default_rng([course.navigation.seed, _LINEAR_STREAM])
    return course.solution.total_m_s + sampled(course, analysis, _LINEAR_SAMPLES, random)


def _tail(totals: Array) -> float:
    return float(np.sort(totals)[-math.ceil(_TAIL_SHARE * len(totals)) :].mean())


def _tried(course: Course, options: list[Analysis]) -> Analysis:
    """The one that does best in the full model, and with more caution if that does better still."""
    navigation = replace(course.navigation, samples=_TRIAL_SAMPLES)
    nominal = course.solution.total_m_s

    def trial(analysis: Analysis) -> tuple[int, float]:
        guidance = Guidance.of(course, analysis, _TRIAL_STREAM)
        guidance = replace(guidance, navigation=navigation)
        flown = stacked(map(guidance.fly_batch, guidance.batches))
        totals = guidance.totals_m_s(flown)
        kept = totals[np.isfinite(totals)]
        return len(totals) - len(kept), _tail(kept) - nominal if len(kept) else math.inf

    def is_as_thought() -> bool:
        return score <= (0, _MOST_TAIL_RATIO * (_tail(_linear_totals(course, best)) - nominal))

    best, score = options[0], trial(options[0])
    for other in options[1:]:
        if not is_as_thought() and (own := trial(other)) < score:
            best, score = other, own
    corrections = corrections_of(course, best)
    for caution in _CAUTIONS:
        if is_as_thought():
            break
        if (own := trial(other := settled(course.with_caution(caution), corrections))) < score:
            best, score = other, own
        elif not score[0]:
            break
    return best
