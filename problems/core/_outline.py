"""A row of phases as the search for a first guess sees it: two ends, and what may lie between."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.ground import Light
from moonshoot.initial_guess.direct import Brief, Node, OnPaths, Passing

from ._plan import Window

_ANY_TIME = -math.inf, math.inf
# The least time between two events, as the solver has it, and a hundred times that for a flight.
_MOMENT_S, _SHORTEST_S = 2.0, 100.0
# In radii of its body: the highest that the search takes a `Flyby` that has no limit of its own.
_HIGHEST_FLYBY = 40.0


class Request(NamedTuple):
    """What the search needs a node for: between which times, at which end, and if it may burn."""

    model: Model
    first: float
    last: float
    is_start: bool
    burns: bool


class End(NamedTuple):
    """`usual_days` is how long a flight to or from it may take where nothing limits that.

    `span` is when it exists. A start that `waits` is one state, which coasts until its first burn.
    `source` is what a spiral makes of it, such as its state or its conic. One that passes a site
    in some `light` does so between two `delays` after its own time.
    """

    node: Callable[[Request], Node]
    usual_days: float
    span: tuple[float, float] = _ANY_TIME
    waits: bool = False
    is_periodic: bool = False
    source: Any = None
    light: Light | None = None
    delays: tuple[float, float] = 0.0, 0.0


class Part(NamedTuple):
    """A piece of a flight, as the search for a guess sees it.

    `days` bounds a coast. `burns` counts those at its instant, or is infinite for a coast with any
    number. `flyby` is a body with two limits of altitude in km, and `window` bounds its time. Only
    a departure, an arrival and a stay have an `end`, which they take from their target. A stay on
    the way has its least and most `stay_days`. A flyby may have no burn within `quiet_days`.
    """

    end: End | None = None
    days: tuple[float, float] | None = None
    burns: float = 0
    flyby: tuple[str, float, float] | None = None
    window: Window | None = None
    stay_days: tuple[float, float] | None = None
    quiet_days: float = 0.0


def stages_of(parts: Sequence[Part]) -> list[list[Part]]:
    """The flights from each end to the next. An end between two belongs to both."""
    ends = [number for number, part in enumerate(parts) if part.end]
    if len(ends) < 2 or ends[0] or any(part.days for part in parts[ends[-1] + 1 :]):
        raise InputError(
            "with no guess, the phases must begin with a Departure, a Launch or a Stay, and end "
            "with an Arrival, an Insertion or a Stay"
        )
    stages = [list(parts[first : last + 1]) for first, last in pairwise(ends)]
    return [stage for stage in stages if any(part.days for part in stage)]


def going_on_from(path: Trajectory) -> Part:
    """The start of the stage that follows a guess."""
    return Part(coasting(Trajectory(path.model, path.segments[-1:]), path.end_time))


def coasting(path: Trajectory, epoch: float) -> End:
    """A start that coasts on from a path at an epoch."""

    def node(request: Request) -> Node:
        end = max(request.last, epoch + 1e-3 * request.model.day)
        whole = path.spanning(epoch, end).between(epoch, end)
        return OnPaths(request.model, [whole], True, request.burns, since=epoch)

    return End(node, 12.0, (epoch, epoch), waits=True)


def brief_of(
    model: Model, parts: Sequence[Part], max_days: float, floors: Mapping[str, float]
) -> Brief:
    """`parts` is one stage."""
    (start, *_, target), day, moment = parts, model.day, _MOMENT_S / model.time_unit_s
    assert start.end is not None
    assert target.end is not None
    coasts = [number for number, part in enumerate(parts) if part.days]
    head, tail = parts[: coasts[0]], parts[coasts[-1] + 1 :]
    spans = [part.days for part in parts if part.days]
    least, most = (day * sum(column) for column in zip(*spans, strict=True))
    departures, arrivals = (
        times_of_end(model, head, start.end),
        times_of_end(model, tail, target.end),
    )
    if departures == arrivals == _ANY_TIME:
        if not (model.is_autonomous or not model.is_dated):
            raise InputError("with no guess the flight needs a date: give an end a window")
        departures = 0.0, 0.0 if model.is_autonomous else model.repeat_time
    most = min(most, max_days * day, arrivals[1] - departures[0])
    least = max(least, arrivals[0] - departures[1], _SHORTEST_S / model.time_unit_s)
    if math.isinf(most):
        most = least + day * max(start.end.usual_days, target.end.usual_days)
    if most < least:
        raise InputError(
            f"the windows and the coasts need a flight of at least {least / day:.4g} days, but "
            f"they and max_tof_days allow {most / day:.4g}"
        )
    departures = max(departures[0], arrivals[0] - most), min(departures[1], arrivals[1] - least)
    arrivals = max(arrivals[0], departures[0] + least), min(arrivals[1], departures[1] + most)

    burns = sum(part.burns for part in parts[coasts[0] : coasts[-1] + 1])
    leaves, wait = any(part.burns for part in head), day * spans[0][0]
    if leaves or not burns:
        wait = 0.0
    elif start.end.waits and not any(part.flyby for part in parts[: coasts[:2][-1]]):
        # The search departs at the first burn, and the coast before that is the start's own.
        longest = arrivals[1] - departures[0] - max(wait, moment)
        shortest = min(_SHORTEST_S / model.time_unit_s, longest)
        latest = min(departures[0] + day * spans[0][1], arrivals[1] - shortest)
        departures = departures[0] + max(wait, moment), latest
        arrivals = max(arrivals[0], departures[0] + shortest), arrivals[1]
        least, most = max(shortest, arrivals[0] - latest), longest
        leaves, wait, burns = True, 0.0, burns - 1
    passes = [_passing(model, p, floors, departures[0], burns > 0) for p in parts if p.flyby]
    arrives = any(part.burns for part in tail)
    ends = (
        start.end.node(Request(model, *departures, True, leaves)),
        target.end.node(Request(model, *arrivals, False, arrives)),
    )
    floors = {body: max(floors.get(body, 0.0), model.radius(body)) for body in model.bodies[:2]}
    durations = max(least, min(1.02 * wait, (wait + most) / 2)), most
    return Brief(model, *ends, departures, arrivals, durations, wait, burns, passes, floors)


def times_of_end(model: Model, parts: Sequence[Part], end: End) -> tuple[float, float]:
    """When an end can be, from the windows of the phases at that instant."""
    spans = [end.span, *(tuple(map(model.time_of, p.window)) for p in parts if p.window)]
    first, last = max(span[0] for span in spans), min(span[1] for span in spans)
    if first > last:
        begins, ends = map(
            model.describe_time, end.span if math.isfinite(end.span[0]) else spans[1]
        )
        raise InputError(
            f"a window is not within the time from {begins} to {ends} that its end has"
        )
    return first, last


def _passing(
    model: Model, part: Part, floors: Mapping[str, float], time: float, burns: bool
) -> Passing:
    assert part.flyby is not None
    radii = _radii(model, *part.flyby, floors)
    node = Passing(model, part.flyby[0], radii, time, burns and not part.quiet_days)
    node.quiet = part.quiet_days * model.day
    node.spans = part.window and np.array([list(map(model.time_of, part.window))])
    return node


def _radii(
    model: Model, body: str, low_km: float, high_km: float, floors: Mapping[str, float]
) -> tuple[float, float]:
    surface, unit = model.radius(body), model.length_unit_km
    low = max(surface + low_km / unit, floors.get(body, 0.0))
    high = surface + high_km / unit
    return low, max(low, high if math.isfinite(high) else max(2 * low, _HIGHEST_FLYBY * surface))
