"""A limit on eclipses: two nodes, that long apart and as far from the shadow, are both in sunlight.

Unlike the duration itself, that stays smooth as an eclipse vanishes. An eclipse that both bodies
cast has no such symmetry, so there each node need only be clear of its own shadow. Such an eclipse
may instead be broken in two, by a pair of nodes that holds the shadows apart.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import casadi

from moonshoot.dynamics import Eclipse, Trajectory
from moonshoot.dynamics.constants import BODIES, SUN_RADIUS_KM
from moonshoot.dynamics.propagation import Passage, passages_by_eclipse, span_of

from ._itinerary import Condition, Itinerary, Point
from ._mesh import Mesh

# Eclipses are held to this share of the limit. With an engine a node may lie within a firing, and
# is then a little off the path.
_HELD, _HELD_WITH_ENGINE = 0.9995, 0.995
# An eclipse that lasts this share of the limit may reach it before the mesh is laid again.
_LONG_SHARE = 0.7
# Likewise, two shadows may run together if less than this share of the limit lies between them.
_NEAR_SHARE = 0.3
# Shadows are parted by this much sunlight, so that a tool that samples once a minute sees it.
_PARTING_S = 120.0
_SCALE_KM = 10_000.0


class Hold(NamedTuple):
    """Where a pair of nodes goes, and the `bodies` and `seconds` of its `Shade`."""

    bodies: tuple[str, ...]
    start: float
    seconds: float


def flown_span(itinerary: Itinerary, times: Sequence[float]) -> tuple[float, float]:
    shown = [time for time, w in zip(times, itinerary.waypoints, strict=True) if not w.hidden]
    return shown[0], shown[-1]


def long_eclipses(itinerary: Itinerary, path: Trajectory, times: Sequence[float]) -> list[Eclipse]:
    """Those of the flight that break the limit. `times` are the waypoints'."""
    found = _flown_eclipses(itinerary, path, times)
    return [each for each in found if 3600 * each.hours > itinerary.longest_eclipse]


def holds(itinerary: Itinerary, path: Trajectory, times: Sequence[float]) -> Iterator[Hold]:
    """One around each long eclipse, and one between two that would be too long together."""
    limit, (first, last) = itinerary.longest_eclipse, flown_span(itinerary, times)
    held = limit * (_HELD_WITH_ENGINE if itinerary._rocket else _HELD)
    found = _flown_eclipses(itinerary, path, times).values()
    runs = [run for passages in found for run in _parted(passages, limit)]
    for run in runs:
        start, end = span_of(run)
        if end - start > _LONG_SHARE * limit:
            centred = min(max((start + end - held) / 2, first), last - held)
            time = first if start <= first else last - held if end >= last else centred
            is_one_passage = run[0] is _last(run)
            yield Hold(
                (run[0].body,) if is_one_passage else (run[0].body, _last(run).body), time, held
            )
    for earlier, later in pairwise(runs):
        left, entered = _last(earlier), later[0]
        gap, together = entered.start - left.end, _last(later).end - earlier[0].start
        if left.body != entered.body and gap < _NEAR_SHARE * limit and together > limit:
            # A shorter gap that is there already may be one that no burn can widen.
            seconds = gap if 0 < gap < _PARTING_S else _PARTING_S
            yield Hold((left.body, entered.body), left.end + (gap - seconds) / 2, seconds)


def _flown_eclipses(
    itinerary: Itinerary, path: Trajectory, times: Sequence[float]
) -> dict[Eclipse, list[Passage]]:
    first, last = flown_span(itinerary, times)
    first, last = max(first, path.start_time), min(last, path.end_time)
    if itinerary.longest_eclipse >= last - first:
        return {}
    return passages_by_eclipse(path.between(first, last))


def _parted(run: list[Passage], limit: float) -> list[list[Passage]]:
    """An eclipse, broken wherever its passages overlap by less than it exceeds the limit."""
    start, end = span_of(run)
    overlaps = {
        count: _last(run[:count]).end - run[count].start
        for count in range(1, len(run))
        if run[count].end > _last(run[:count]).end
    }
    count = min(overlaps, key=overlaps.__getitem__, default=0)
    if not count or overlaps[count] >= end - start - limit:
        return [run]
    return [*_parted(run[:count], limit), *_parted(run[count:], limit)]


def _last(run: list[Passage]) -> Passage:
    return max(run, key=lambda passage: passage.end)


def eclipse_constraints(itinerary: Itinerary, mesh: Mesh) -> Iterator[Condition]:
    shown = mesh.waypoints[[not waypoint.hidden for waypoint in itinerary.waypoints]].tolist()
    for bodies, held, before, after in mesh.shades:
        pair = shown[0] if before is None else before, shown[-1] if after is None else after
        when = mesh.model._describe_time(mesh.times[pair[0]])
        behind = " and the ".join(body.title() for body in dict.fromkeys(bodies))
        name = f"max_eclipse_hours, behind the {behind} near {when},"
        yield Condition(name, pair, _apart, held, held, (), held, "s")
        sides = [(before, bodies[0]), (after, bodies[-1])]
        lit = [(node, body) for node, body in sides if node is not None]
        is_symmetric = len(bodies) == 1 and len(lit) == 2
        # An eclipse that fills the whole flight has no node of its own.
        for node, body in lit[is_symmetric:] or [(pair[0], bodies[0])]:
            yield Condition(name, (node,), _clearances(body)[0], 0.0, scale=_SCALE_KM, unit="km")
        if is_symmetric:
            yield Condition(name, pair, _clearances(bodies[0])[1], 0.0, 0.0, (), _SCALE_KM, "km")


def _apart(first: Point, second: Point) -> Any:
    return second.time - first.time


@cache
def _clearances(body: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """How far a node is outside the penumbra, and how much farther than another."""
    radius = BODIES[body].radius_km

    def clearance(point: Point) -> Any:
        centre = point.body(body)[0]
        offset, axis = point.position - centre, centre - point.body("sun")[0]
        behind = casadi.fmax(casadi.dot(offset, axis) / casadi.norm_2(axis), 0)
        aside = casadi.sqrt(casadi.sumsqr(offset) - behind**2 + 1.0)
        opening = (SUN_RADIUS_KM + radius) / casadi.norm_2(axis)
        return aside * casadi.sqrt(1 - opening**2) - behind * opening - radius

    return clearance, lambda first, second: clearance(first) - clearance(second)
