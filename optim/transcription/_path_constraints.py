"""The constraints that a mesh adds to an itinerary's, and the cost of a burn."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import casadi
import numpy as np

from ._itinerary import Condition, Itinerary, Point, descent_time, floor_of, rocket_of
from ._mesh import Clock, Mesh
from ._nodes import CENTRE, TIME, Nodes
from ._rocket import Ignition, firing

# It keeps events in order, and apart in the epochs of an OEM.
_SHORTEST_COAST_S = 1.0
_PLACE = "a node's place in time"
# Covers the difference between a node's osculating periapsis and the one that is flown.
_FLOOR_MARGIN_KM = 0.05
# A waypoint may be put exactly on a floor, as a parking orbit often is.
FLOOR_TOLERANCE_KM = 1e-3
# A firing's length is held to a billionth of this, which is as fine as an OEM's epochs.
_FIRING_SCALE_S = 1000.0
# A burn within 1.5 least distances of a body is held above it.
_LOW_BURN = 1.5


def on_nodes(constraint: Condition, mesh: Mesh) -> Condition:
    """The constraint with node numbers for waypoints."""
    return replace(constraint, waypoints=tuple(mesh.waypoints[list(constraint.waypoints)].tolist()))


def mesh_constraints(itinerary: Itinerary, nodes: Nodes) -> Iterator[Condition]:
    mesh, model, scales = nodes.mesh, itinerary.model, nodes.scales()
    times, clocks = mesh.times, mesh.clocks
    chain = np.flatnonzero(clocks != Clock.SLIDING).tolist()
    for place, i in enumerate(chain):
        if clocks[i] == Clock.TIED:
            # Beyond the last node of the chain, a tied one keeps its distance from the one before.
            before, after = chain[place - 1], chain[min(place + 1, len(chain) - 1)]
            before = before if place else after
            passed, whole = times[i] - times[before], times[after] - times[before]
            share = 0.0 if after in (i, before) else passed / whole
            lead = passed - share * whole
            if share:
                yield Condition(_PLACE, (before, i, after), slip, 0, 0, (share,), scales[i, TIME])
            elif before != i:
                yield Condition(_PLACE, (before, i), duration, lead, lead, (), scales[i, TIME])
    shortest = _SHORTEST_COAST_S / model.time_unit_s
    events = np.flatnonzero(mesh.is_event).tolist()
    burning: dict[int, int] = {}
    for i, j in pairwise(events):
        latest = itinerary.waypoints[int(np.searchsorted(mesh.waypoints, i, side="right")) - 1]
        if isinstance(latest, Ignition):
            yield _firing_time(itinerary, mesh, latest, i, j)
            if not latest.burns_after:
                burning[i] = j
        elif Clock.TIED not in clocks[[i, j]] or Clock.SLIDING in clocks[[i, j]]:
            name = f"the order of events near {model.describe_time(times[i])}"
            yield Condition(name, (i, j), duration, shortest, scale=scales[i, TIME])
    for i in np.flatnonzero(clocks == Clock.PERIAPSIS).tolist():
        name = f"the periapsis near {model.describe_time(times[i])}"
        yield Condition(name, (i,), _climb, 0, 0, scale=scales[i, 0] * scales[i, 3])
    descents = [descent_time(itinerary, body, times[-1]) for body in model.bodies]
    has_floor = times < np.take(descents, mesh.centres)
    for i in np.flatnonzero(mesh.guarded & has_floor).tolist():
        if not (i in burning or i in burning.values()) or _is_beside_burn(nodes, i, burning):
            yield from _floors(itinerary, mesh, i, scales[i, 0])
    for i, j in burning.items():
        for node in (n for n in ([i] if j in burning else [i, j]) if has_floor[n]):
            yield from _burn_floors(itinerary, mesh, node, scales[node, 0], times[j] - times[i])
    yield from mesh.probe_conditions
    for constraint in itinerary.path_constraints:
        yield from (replace(constraint, waypoints=(i,)) for i in range(len(times)))


def _firing_time(itinerary: Itinerary, mesh: Mesh, latest: Ignition, i: int, j: int) -> Condition:
    """A firing takes its share of the time to the next event, or with low thrust at most that."""
    name = f"the thrust of {latest.name}"
    parameters = latest.duty, *rocket_of(itinerary).parameters
    length, unit_s = mesh.times[j] - mesh.times[i], mesh.model.time_unit_s
    if latest.burns_after:
        return Condition(name, (i, j), _excess_thrust, -np.inf, 0, (length, *parameters), 1.0)
    scale = max(_FIRING_SCALE_S, length * unit_s)
    return Condition(name, (i, j), _overrun_s, 0, 0, (unit_s, *parameters), scale, "s")


def _is_beside_burn(nodes: Nodes, node: int, burning: dict[int, int]) -> bool:
    """Whether the periapsis that a burn's node guards lies in the coast before or after it."""
    r, v = nodes.states[node].reshape(2, 3) - nodes.motions[node, CENTRE, :2]
    is_last = node == len(nodes.values) - 1
    return bool(node not in burning.values() if r @ v > 0 else not (node in burning or is_last))


def _burn_floors(
    itinerary: Itinerary, mesh: Mesh, node: int, distance: float, length: float
) -> Iterator[Condition]:
    """Under thrust the osculating periapsis is not flown, so the node itself is kept high."""
    model, body = itinerary.model, itinerary.model.bodies[mesh.centres[node]]
    if distance < _LOW_BURN * (floor := floor_of(itinerary, body)):
        km, name = model.length_unit_km, _floor_name(mesh, node)
        parameters = model.gm(body), floor - FLOOR_TOLERANCE_KM / 2 / km, length, model.spin, km
        scale = distance * km
        yield Condition(name, (node,), _sag_clearance_km, 0, np.inf, parameters, scale, "km")


def _floor_name(mesh: Mesh, node: int) -> str:
    body, when = mesh.model.bodies[mesh.centres[node]], mesh.model.describe_time(mesh.times[node])
    return f"the least altitude over the {body.title()} near {when}"


def _floors(itinerary: Itinerary, mesh: Mesh, node: int, distance: float) -> Iterator[Condition]:
    model, body = itinerary.model, itinerary.model.bodies[mesh.centres[node]]
    numbers = mesh.waypoints.tolist()
    is_placed = node in numbers and not itinerary.waypoints[numbers.index(node)].slides
    margin_km = -FLOOR_TOLERANCE_KM / 2 if is_placed else _FLOOR_MARGIN_KM
    floor = floor_of(itinerary, body) + margin_km / model.length_unit_km
    name = _floor_name(mesh, node)
    # What comes before the first node, and after the last, is not flown.
    sides = [0.0] if node > 0 else []
    if node < len(mesh.times) - 1:
        sides.append(1.0)
    for after_burn in sides if mesh.can_burn[node] and not rocket_of(itinerary) else sides[:1]:
        parameters = model.gm(body), floor, after_burn, model.spin, model.length_unit_km
        scale = distance * model.length_unit_km
        yield Condition(name, (node,), _clearance_km, 0, np.inf, parameters, scale, "km")


def burn_cost(point: Point, unit: Any, smoothing: Any, weight: Any, is_energy: Any) -> Any:
    square = casadi.sumsqr(point.dv / unit)
    return weight * casadi.if_else(
        is_energy, square / smoothing, casadi.sqrt(square + smoothing**2)
    )


def duration(first: Point, second: Point) -> Any:
    return second.time - first.time


def slip(before: Point, node: Point, after: Point, share: Any) -> Any:
    return node.time - before.time - share * (after.time - before.time)


def _overrun_s(first: Point, second: Point, unit_s: Any, duty: Any, *engine: Any) -> Any:
    return (firing(first.dv, first.extras, *engine)[0] / duty - duration(first, second)) * unit_s


def _excess_thrust(first: Point, second: Point, length: Any, duty: Any, *engine: Any) -> Any:
    """Rounded off, so that it has no kink where the engine is off."""
    needed = firing(first.dv, first.extras, *engine)[0] / duty / length
    time = duration(first, second)
    return casadi.sqrt(needed**2 + 0.25 * (time / length) ** 2 + 1e-12) - 1.25**0.5 * time / length


def _from_centre(point: Point, velocity: Any, spin: Any) -> tuple[Any, Any]:
    """The position and a velocity from the node's centre, as seen from axes that do not turn."""
    r = point.position - point.centre[0]
    return r, velocity - point.centre[1] + spin * casadi.vertcat(-r[1], r[0], 0)


def _sag_clearance_km(point: Point, gm: Any, floor: Any, length: Any, spin: Any, km: Any) -> Any:
    """Between two nodes the distance sags by at most r'' t^2 / 8, here with a half to spare."""
    r, v = _from_centre(point, point.velocity, spin)
    distance = casadi.norm_2(r)
    bend = casadi.sumsqr(casadi.cross(r, v)) / distance**3 - gm / distance**2
    bend = (bend + casadi.sqrt(bend**2 + (1e-4 * gm / distance**2) ** 2)) / 2
    push = casadi.dot(point.dv, r / distance / length)
    bend += casadi.sqrt(push**2 + (1e-4 * gm / floor**2) ** 2)
    return (distance - 1.5 * bend * length**2 / 8 - floor) * km


def _climb(point: Point) -> Any:
    return casadi.dot(point.position - point.centre[0], point.velocity - point.centre[1])


def _clearance_km(point: Point, gm: Any, floor: Any, after_burn: Any, spin: Any, km: Any) -> Any:
    """How far the periapsis of the osculating conic is above the floor."""
    r, v = _from_centre(point, point.velocity + after_burn * point.dv, spin)
    h = casadi.cross(r, v)
    apse = casadi.cross(v, h) / gm - r / casadi.norm_2(r)
    # The small constant rounds off the kink that a circular orbit would otherwise sit on.
    eccentricity = casadi.sqrt(casadi.sumsqr(apse) + 1e-16)
    return (casadi.sumsqr(h) / gm / (1 + eccentricity) - floor) * km
