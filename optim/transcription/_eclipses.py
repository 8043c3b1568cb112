"""A limit on eclipses: two nodes, that long apart and as far from the shadow, are both in sunlight.

Unlike the duration itself, that stays smooth as an eclipse vanishes. An eclipse that both bodies
cast has no such symmetry, so there each node need only be clear of its own shadow. Such an eclipse
may instead be broken in two, by a pair of nodes that holds the shadows apart.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import casadi

from moonshoot.dynamics import Eclipse, Trajectory
from moonshoot.dynamics.constants import BODIES, SUN_RADIUS_KM
from moonshoot.dynamics.propagation import Passage, passages_by_eclipse, span_of

from ._itinerary import Condition, PathLimit, Point, Probe
from ._path_constraints import duration

# Eclipses are held to this share of the limit. With an engine a node may lie within a firing, and
# is then a little off the path.
_HELD = 0.9995
_HELD_WITH_ENGINE = 0.995
# An eclipse that lasts this share of the limit may reach it before the mesh is laid again.
_LONG_SHARE = 0.7
# Likewise, two shadows may run together if less than this share of the limit lies between them.
_NEAR_SHARE = 0.3
# Shadows are parted by this much sunlight, so that a tool that samples once a minute sees it.
_PARTING_S = 120.0
_SCALE_KM = 10_000.0


class EclipseLimit(PathLimit):
    """No eclipse lasts longer than `seconds`."""

    def __init__(self, seconds: float, has_engine: bool) -> None:
        self._limit = seconds
        self._held = seconds * (_HELD_WITH_ENGINE if has_engine else _HELD)

    def breach(self, path: Trajectory) -> str:
        for eclipse in self._eclipses(path):
            if 3600 * eclipse.hours > self._limit:
                return (
                    f"the eclipse from {path.model.describe_time(eclipse.time)} is too long for "
                    f"max_eclipse_hours, at {eclipse.hours:.3f} hours"
                )
        return ""

    def probes(self, path: Trajectory) -> Iterator[Probe]:
        """One around each long eclipse, and one between two that would be too long together."""
        limit, held, first, last = self._limit, self._held, path.start_time, path.end_time
        runs = [run for each in self._eclipses(path).values() for run in _parted(each, limit)]
        for run in runs:
            start, end = span_of(run)
            if end - start > _LONG_SHARE * limit:
                centred = min(max((start + end - held) / 2, first), last - held)
                time = first if start <= first else last - held if end >= last else centred
                ends = run[:1] if run[0] is _last(run) else [run[0], _last(run)]
                yield _pair(path, [passage.body for passage in ends], time, held)
        for earlier, later in pairwise(runs):
            left, entered = _last(earlier), later[0]
            gap, together = entered.start - left.end, _last(later).end - earlier[0].start
            if left.body != entered.body and gap < _NEAR_SHARE * limit and together > limit:
                # A shorter gap that is there already may be one that no burn can widen.
                seconds = gap if 0 < gap < _PARTING_S else _PARTING_S
                time = left.end + (gap - seconds) / 2
                yield _pair(path, [left.body, entered.body], time, seconds)

    def _eclipses(self, path: Trajectory) -> dict[Eclipse, list[Passage]]:
        return passages_by_eclipse(path) if self._limit < path.end_time - path.start_time else {}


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


def _pair(path: Trajectory, bodies: Sequence[str], start: float, seconds: float) -> Probe:
    """Two nodes that are `seconds` apart, each clear of the shadow of its own one of the bodies.

    Around a single passage there is only one body. An end of the flight may be in the shadow.
    """
    behind = " and the ".join(body.title() for body in dict.fromkeys(bodies))
    name = f"max_eclipse_hours, behind the {behind} near {path.model.describe_time(start)},"
    rows = [Condition(name, (0, 1), duration, seconds, seconds, (), seconds, "s")]
    times, sides = (start, start + seconds), [(0, bodies[0]), (1, bodies[-1])]
    lit = [(node, body) for node, body in sides if is_within(path, times[node])]
    is_symmetric = len(bodies) == 1 and len(lit) == 2
    # An eclipse that fills the whole flight has no node of its own.
    for node, body in lit[is_symmetric:] or sides[:1]:
        rows.append(Condition(name, (node,), _clearances(body)[0], 0.0, scale=_SCALE_KM, unit="km"))
    if is_symmetric:
        rows.append(Condition(name, (0, 1), _clearances(bodies[0])[1], 0, 0, (), _SCALE_KM, "km"))
    return Probe(times, rows)


def is_within(path: Trajectory, time: float) -> bool:
    """Whether a probe then gets a node of its own, which takes a second's room from either end."""
    second = 1 / path.model.time_unit_s
    return path.start_time + second < time < path.end_time - second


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
