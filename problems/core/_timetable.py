"""When each end and flyby of a flight can be, by all its windows, stays and lights together.

A set of times is an array of spans, a row each. Nothing here flies, so `check` can use it.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Epoch, Model
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.direct import Brief, Node, OnConic, OverSite, StayedOn
from moonshoot.initial_guess.tours import TourBrief

from ._outline import End, Part, Request, brief_of, stages_of


class _Mark(NamedTuple):
    """The instant of a part, or the end of its stay. `after` bounds the time since the last."""

    place: int
    part: Part
    after: tuple[float, float]


class Timetable(NamedTuple):
    """The times of the parts that have an instant, and of the ends of stays, by their places."""

    times: dict[int, Array]
    leaving: dict[int, Array]
    longest: float


def has_only_visits(parts: Sequence[Part]) -> bool:
    """Whether every end between the first and the last is a stay of bounded length."""
    return all(part.stay_days for part in [part for part in parts if part.end][1:-1])


def timetable_of(model: Model, parts: Sequence[Part], max_days: float) -> Timetable:
    """This raises `InputError` if a window or a light leaves no time, and says which."""
    marks = _marks(model, parts)
    least = np.cumsum([mark.after[0] for mark in marks])
    if math.isinf(max_days):
        usual = sum(part.end.usual_days for part in parts[1:] if part.end)
        max_days = least[-1] / model.day + usual + sum(p.stay_days[1] for p in parts if p.stay_days)
    if (spare := (longest := max_days * model.day) - least[-1]) <= 0:
        raise InputError(
            f"max_tof_days is {max_days:g}, and the stays and the wait for the first burn take "
            f"{least[-1] / model.day:.4g} days",
            key="max_tof_days",
        )
    times = [np.array([[-math.inf, math.inf]])] * len(marks)
    # The windows come first, since a light is only worked out between two dates.
    for within in (_in_window, _in_light):
        for number, mark in enumerate(marks):
            times[number] = within(model, parts, mark, times[number])
            for other in (*range(number + 1, len(marks)), *reversed(range(len(marks) - 1))):
                _narrow(times, marks, other, least, spare)
            for other in range(1, len(marks)):
                _narrow(times, marks, other, least, spare)
    found: tuple[dict[int, Array], dict[int, Array]] = {}, {}
    for mark, own in zip(marks, times, strict=True):
        found[mark.place in found[0]][mark.place] = own
    return Timetable(*found, longest)


def tour_brief_of(
    model: Model, parts: Sequence[Part], max_days: float, floors: Mapping[str, float]
) -> TourBrief:
    """What the search is asked, for a flight that `has_only_visits`."""
    if len(stages := stages_of(parts)) == 1 and not any(p.end and p.end.light for p in parts):
        return TourBrief([brief_of(model, parts, max_days, floors)], (), max_days * model.day)
    table, briefs = timetable_of(model, parts, max_days), list[Brief]()
    if math.isinf(table.times[0][0, 0]):
        # With no dates, the first leg chooses when the flight begins.
        dated = parts[0]._replace(window=brief_of(model, stages[0], max_days, floors).departures)
        return tour_brief_of(model, [dated, *parts[1:]], max_days, floors)
    places = [place for place, part in enumerate(parts) if part.end]
    stays = tuple(
        (model.day * p.stay_days[0], model.day * p.stay_days[1]) for p in parts if p.stay_days
    )
    days = (table.longest - sum(least for least, _ in stays)) / model.day
    for (start, *between, target), first, last in zip(stages, places, places[1:], strict=False):
        assert start.end is not None
        if briefs:
            left = Part(End(partial(_leaving, briefs[-1].target), start.end.usual_days))
            start = _timed(model, left, table.leaving[first])
        else:
            start = _timed(model, start, table.times[first])
        stage = [start, *between, _timed(model, target, table.times[last])]
        briefs.append(brief_of(model, stage, days, floors))
    return TourBrief(briefs, stays, table.longest)


def _leaving(arrival: Node, request: Request) -> Node:
    if not isinstance(arrival, StayedOn):
        raise InputError("the search can stay only on a conic or a periodic orbit; give a guess")
    return arrival.leaving(request.burns)


def _timed(model: Model, part: Part, spans: Array) -> Part:
    """An end whose node keeps to those times, and passes any site."""
    end = part.end
    assert end is not None

    def node(request: Request) -> Node:
        own = end.node(request)
        if end.light and isinstance(own, OnConic):
            lit = end.light.spans(request.first + end.delays[0], request.last + end.delays[1])
            own = OverSite(own, end.light, lit, end.delays)
        own.spans = spans if len(spans) > 1 else None
        return own

    hull = float(spans[0, 0]), float(spans[-1, 1])
    return part._replace(
        end=end._replace(node=node), window=hull if math.isfinite(hull[0]) else None
    )


def _marks(model: Model, parts: Sequence[Part]) -> list[_Mark]:
    marks, days = [], np.zeros(2)
    for place, part in enumerate(parts):
        if part.days:
            days += part.days
        elif part.end or part.window:
            marks.append(_Mark(place, part, tuple((model.day * days).tolist())))
            days = np.zeros(2)
        if part.stay_days:
            lengths: Any = tuple(model.day * each for each in part.stay_days)
            marks.append(_Mark(place, Part(), lengths))
    return marks


def _narrow(
    times: list[Array], marks: list[_Mark], number: int, least: Array, spare: float
) -> None:
    """One mark's times, by its neighbours' and by the limit on the whole flight."""
    last, limits = len(marks) - 1, [(0, least[number] + np.array([0, spare]))]
    limits.append((last, least[number] - least[-1] - np.array([spare, 0])))
    limits += [(number - 1, np.array(marks[number].after))] if number else []
    limits += [(number + 1, -np.array(marks[number + 1].after[::-1]))] if number < last else []
    for other, shifts in limits:
        if len(common := _common(times[number], times[other] + shifts)):
            times[number] = common


def _common(ones: Array, others: Array) -> Array:
    """The times that are in both, as spans that do not overlap."""
    starts = np.maximum(ones[:, None, 0], others[:, 0]).ravel()
    ends = np.minimum(ones[:, None, 1], others[:, 1]).ravel()
    spans: list[list[float]] = []
    for start, end in sorted(
        zip(starts[starts <= ends].tolist(), ends[starts <= ends].tolist(), strict=True)
    ):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    return np.reshape(spans, (-1, 2))


def _in_window(model: Model, parts: Sequence[Part], mark: _Mark, times: Array) -> Array:
    part = mark.part
    for window in filter(None, (part.window, part.end and part.end.span)):
        opens, closes = (t if isinstance(t, float) else model.time_of(t) for t in window)
        if not len(common := _common(times, np.array([[opens, closes]]))):
            raise InputError(
                f"the other windows, the stays and max_tof_days leave {_name(parts, mark)} only "
                f"the time {_dates(model, times)}, which is outside its window",
                key="via" if mark.place < len(parts) - 1 else "arrival_window",
            )
        times = common
    return times


def _in_light(model: Model, parts: Sequence[Part], mark: _Mark, times: Array) -> Array:
    if not ((end := mark.part.end) and (light := end.light) and np.isfinite(times).all()):
        return times
    passes = times + end.delays
    lit = light.spans(passes[0, 0], passes[-1, 1]) - end.delays[::-1]
    if len(common := _common(times, lit)):
        return common
    if (coming := light.next_after(passes[-1, 1])) is None:
        cause = f"the light rules out the site of {_name(parts, mark)}"
        message = f"{cause}: {light.site} does not have {light} in any season"
    else:
        message = (
            f"the dates rule out the site of {_name(parts, mark)}: the flight can be over "
            f"{light.site} {_dates(model, passes)}, and then it does not have {light}. The next "
            f"such light is {_dates(model, np.array([coming]))}"
        )
    raise InputError(message, key="sun_elevation_deg")


def _name(parts: Sequence[Part], mark: _Mark) -> str:
    ends = [place for place, part in enumerate(parts) if part.end or part.flyby]
    if mark.place not in ends:
        return "a burn" if any(place > mark.place + 1 for place in ends) else "the target"
    number = ends.index(mark.place)
    return {0: "the start", len(ends) - 1: "the target"}.get(number, f"via {number}")


def _dates(model: Model, spans: Array) -> str:
    def date(time: float) -> str:
        return Epoch(time).iso("UTC", 0)[:16] if model.is_dated else model.describe_time(time)

    return (
        f"from {date(float(spans[0, 0]))} to {date(float(spans[-1, 1]))}{' UTC' * model.is_dated}"
    )
