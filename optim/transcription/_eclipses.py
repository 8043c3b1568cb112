"""A limit on eclipses: two nodes, that long apart and as far from the shadow, are both in sunlight.

Unlike the duration itself, that stays smooth as an eclipse vanishes.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import casadi

from moonshoot.dynamics import Eclipse, Trajectory, eclipses
from moonshoot.dynamics.constants import BODIES, SUN_RADIUS_KM

from ._itinerary import Condition, Itinerary, Point
from ._mesh import Mesh

# Eclipses are held to this share of the limit. With an engine a node may lie within a firing, and
# is then a little off the path.
_HELD, _HELD_WITH_ENGINE = 0.9995, 0.995
_SCALE_KM = 10_000.0


def held_s(itinerary: Itinerary) -> float:
    return itinerary.longest_eclipse * (_HELD_WITH_ENGINE if itinerary._rocket else _HELD)


def flown_span(itinerary: Itinerary, times: Sequence[float]) -> tuple[float, float]:
    shown = [time for time, w in zip(times, itinerary.waypoints, strict=True) if not w.hidden]
    return shown[0], shown[-1]


def long_eclipses(
    itinerary: Itinerary, path: Trajectory, times: Sequence[float], share: float = 1.0
) -> list[Eclipse]:
    """Those of the flight that last over a share of the limit. `times` are the waypoints'."""
    first, last = flown_span(itinerary, times)
    first, last = max(first, path.start_time), min(last, path.end_time)
    if itinerary.longest_eclipse >= last - first:
        return []
    found = eclipses(path.between(first, last))
    return [each for each in found if 3600 * each.hours > share * itinerary.longest_eclipse]


def eclipse_constraints(itinerary: Itinerary, mesh: Mesh) -> Iterator[Condition]:
    shown = mesh.waypoints[[not waypoint.hidden for waypoint in itinerary.waypoints]].tolist()
    for body, before, after in mesh.shades:
        pair = shown[0] if before is None else before, shown[-1] if after is None else after
        when = mesh.model._describe_time(mesh.times[pair[0]])
        name, held = f"max_eclipse_hours, behind the {body.title()} near {when},", held_s(itinerary)
        yield Condition(name, pair, _apart, held, held, (), held, "s")
        clearance, difference = _clearances(body)
        lit = pair[after is not None]
        yield Condition(name, (lit,), clearance, 0.0, scale=_SCALE_KM, unit="km")
        if before is not None and after is not None:
            yield Condition(name, pair, difference, 0.0, 0.0, (), _SCALE_KM, "km")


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
