"""When to correct: by the user's schedule, by rule, or by a search that starts from the rule."""

import math
from itertools import cycle, islice, pairwise

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array

from ._course import Course, Indices
from ._errors import MAX_CORRECTIONS
from ._linear import Analysis, Schedules, Weights, analysed, settled

# In spacings: the rule's corrections before and after a flyby, and its longest wait.
_BESIDE_FLYBY = 1.5
_LONGEST_WAIT = 7.0
# Rounds of the search take turns: by how many of the grid's points they move a correction, and at
# what share of each gap they try a new one.
_TURNS = ((1, 4), 0.5), ((2, 8), 0.2), ((3, 16), 0.8)
# It ends early when a round of each turn has gained less than this share in all.
_LEAST_GAIN = 0.01
# The points of all the schedules that are analysed at once. They take about 60 MB.
_POINTS_AT_ONCE = 20_000
# Every burn is work for a team. So one stays only if it saves a tenth of the rule's cost for each,
# and there are never more than the rule's and two others.
_FEE_SHARE = 0.1
_MOST_ADDED = 2
# A gap of one spacing may come out a little shorter.
_JUST_UNDER = 1 - 1e-7
# A point that is given up, and one that is taken; -1 is none.
_Change = tuple[int, int]


def own_schedule(course: Course, times: list[float]) -> Indices:
    """Those of the times that are on a coast of this flight, and not before burns are allowed."""
    is_wanted = course.is_free & np.isin(course.times, times)
    return np.flatnonzero(is_wanted & (course.times >= course.earliest))


def with_the_stay(course: Course, own: Indices) -> Indices:
    """The rule's corrections follow a schedule that has none after the arrival."""
    if (own > course.arrived).any():
        return own
    usual, last = usual_schedule(course), course.times[own].max(initial=-np.inf)
    is_later = (usual > course.arrived) & (course.times[usual] >= last + course.spacing)
    return np.append(own, usual[is_later])


def usual_schedule(course: Course) -> Indices:
    """Soon after the departure and each burn, to both sides of a flyby, before each burn and the
    arrival, and often enough between them."""
    spacing, burns, chosen = course.pace, course.planned.values(), list[int]()
    is_open = _allowed(course)

    flybys = [flyby.time for flyby in course.solution.flybys]
    wishes = [max(course.earliest, course.start + spacing), *(b.stop + spacing for b in burns)]
    wishes += course.times[course.is_perigee & course.slides].tolist()
    wishes += [time + side * _BESIDE_FLYBY * spacing for side in (-1, 1) for time in flybys]
    wishes += [time - spacing for time in (*(b.start for b in burns), course.solution.arrival_time)]
    for time in wishes:
        distances = np.where(is_open, np.abs(course.times - time), math.inf)
        if distances.min() < spacing:
            chosen.append(int(distances.argmin()))
            _close_around(course, is_open, chosen[-1])
    marks = np.sort(course.times[[0, *course.planned, *chosen, -1]])
    longest = max(_LONGEST_WAIT * spacing, (course.end - course.start) / MAX_CORRECTIONS)
    for first, last in pairwise(marks.tolist()):
        chosen += _evenly(course, is_open, first, last, longest)
    return np.sort(np.array(chosen, dtype=np.intp))


def even_schedule(course: Course, longest: float) -> Indices:
    points = _evenly(course, _allowed(course), course.start, course.end, longest)
    return np.array(points, dtype=np.intp)


def _evenly(
    course: Course, is_open: NDArray[np.bool_], first: float, last: float, longest: float
) -> list[int]:
    """Between two times, each moved a little to where no body is near. Closes those it takes."""
    count, chosen = math.ceil((last - first) / longest), []
    calm = np.minimum(course.turning, course.model.day)
    for time in np.linspace(first, last, count + 1)[1:-1]:
        distances = np.abs(course.times - time)
        if (is_near := is_open & (distances < (last - first) / count / 4)).any():
            chosen.append(int(np.where(is_near, calm - 1e-3 * distances, -np.inf).argmax()))
            _close_around(course, is_open, chosen[-1])
    return chosen


def _close_around(course: Course, is_open: NDArray[np.bool_], point: int) -> None:
    is_open[np.abs(course.times - course.times[point]) < course.spacing * _JUST_UNDER] = False


def _allowed(course: Course) -> NDArray[np.bool_]:
    """Clear of the planned burns, and of close passes unless the whole flight is one."""
    times, spacing = course.times, course.spacing * _JUST_UNDER
    is_allowed = course.is_free & (times >= max(course.earliest, course.start + course.cutoff))
    for burn in course.planned.values():
        is_allowed &= (times <= burn.start - spacing) | (times >= burn.stop + spacing)
    calm = min(course.pace / 4, course.turning.max() / 2)
    is_allowed &= (course.turning > calm) | (course.is_perigee & course.slides)
    return np.asarray(is_allowed & (times < course.end - spacing / 2))


def lowered(course: Course, analysis: Analysis, rounds: int) -> Analysis:
    """Move, drop and add corrections for as long as the linear model's cost falls.

    Each round tries every single change. A change hardly matters beyond its neighbours, so the best
    ones that are not neighbours are made together.
    """
    is_allowed, usual = _allowed(course), len(corrections_of(course, analysis))
    fee = _FEE_SHARE * float(analysis.costs[0]) / max(usual, 1)

    def cost(found: Analysis) -> float:
        return float(found.costs[0]) + fee * len(corrections_of(course, found))

    history = [cost(analysis)]
    for turn in islice(cycle(_TURNS), rounds):
        current = corrections_of(course, analysis)
        changes = _changes(course, is_allowed, current, *turn)
        trials = [current, *(_changed(current, [change]) for change in changes)]
        costs = _costs(course, analysis, trials) + fee * np.array(list(map(len, trials)))
        room = min(usual + _MOST_ADDED, MAX_CORRECTIONS) - len(current)
        best = _apart(course, analysis, changes, costs[0] - costs[1:], room)
        for tried in (best, best[: (len(best) + 3) // 4], []):
            trial = _changed(current, tried)
            inherited = _inherited(course, analysis, Schedules.of(course, trial[None]))
            if cost(found := settled(course, trial, inherited, rounds=3)) < history[-1]:
                analysis = found
                break
        history.append(cost(analysis))
        earlier = history[: -len(_TURNS)]
        if earlier and history[-1] >= (1 - _LEAST_GAIN) * earlier[-1]:
            break
    return analysis


def corrections_of(course: Course, analysis: Analysis) -> Indices:
    (points,) = analysis.schedules.points
    return np.asarray(points[course.is_free[points]])


def _changes(
    course: Course,
    is_allowed: NDArray[np.bool_],
    current: Indices,
    strides: tuple[int, ...],
    share: float,
) -> list[_Change]:
    if not len(allowed := np.flatnonzero(is_allowed)):
        return []
    moves = [
        (old, int(allowed.take(place + side * stride, mode="clip")))
        for old, place in zip(current.tolist(), np.searchsorted(allowed, current), strict=True)
        for stride in strides
        for side in (-1, 1)
    ]
    marks = np.sort([0, *course.planned, *current, len(is_allowed) - 1])
    middles = np.searchsorted(allowed, marks[:-1] + share * np.diff(marks))
    additions = [(-1, new) for new in allowed.take(middles, mode="clip").tolist()]
    changes = [
        (old, new)
        for old, new in dict.fromkeys(moves + additions)
        if old != new and _has_room(course, current[current != old], new)
    ]
    return changes + [(old, -1) for old in current.tolist()]


def _has_room(course: Course, others: Indices, point: int) -> bool:
    gaps = np.abs(course.times[others] - course.times[point])
    return bool((gaps >= course.spacing * _JUST_UNDER).all())


def _changed(current: Indices, changes: list[_Change]) -> Indices:
    points = set(current.tolist()) - {old for old, _ in changes} | {new for _, new in changes}
    return np.array(sorted(points - {-1}), dtype=np.intp)


def _costs(course: Course, analysis: Analysis, trials: list[Indices]) -> Array:
    rows = np.full((len(trials), max(map(len, trials))), len(course.times) - 1)
    for row, trial in zip(rows, trials, strict=True):
        row[: len(trial)] = trial
    costs = []
    for part in np.array_split(rows, 1 + rows.size // _POINTS_AT_ONCE):
        schedules = Schedules.of(course, part)
        costs.append(analysed(course, schedules, _inherited(course, analysis, schedules)).costs)
    return np.concatenate(costs)


def _inherited(course: Course, analysis: Analysis, schedules: Schedules) -> Weights:
    """A correction takes the weight of the nearest old one, and any other point keeps its own."""
    old, points = analysis.schedules.points[0], schedules.points
    parents = np.searchsorted(old, points).clip(max=len(old) - 1)
    if len(free := np.flatnonzero(course.is_free[old])):
        times = course.times[old[free]]
        nearest = free[np.searchsorted((times[:-1] + times[1:]) / 2, course.times[points])]
        parents = np.where(course.is_free[points], nearest, parents)
    return Weights(*(weights[0][parents] for weights in analysis.weights))


def _apart(
    course: Course, analysis: Analysis, changes: list[_Change], gains: Array, room: int
) -> list[_Change]:
    """The changes that gain, the best first, with a point left as it is between any two.

    `room` is the number of corrections that may still be added.
    """
    (points,), chosen = analysis.schedules.points, list[_Change]()
    is_taken = np.zeros(len(points), dtype=bool)
    for number in np.argsort(-gains)[: np.count_nonzero(gains > 0)]:
        old, new = changes[number]
        ends = [point for point in (old, new) if point >= 0]
        # The legs that it changes, each by the number of the point that it leads to.
        legs = slice(
            np.searchsorted(points, min(ends)), np.searchsorted(points, max(ends), "right") + 1
        )
        others = np.array([point for _, point in chosen if point >= 0], dtype=np.intp)
        if is_taken[legs].any() or (old < 0 and room < 1):
            continue
        if new < 0 or _has_room(course, others, new):
            chosen.append((old, new))
            is_taken[legs], room = True, room + (new < 0) - (old < 0)
    return chosen
