"""Moves across the graph. Each takes a planar orbit and a free parameter, all as arrays."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Apoapsis, Occurrences, Periapsis, firsts, occurrences
from moonshoot.dynamics.states import apsides, apsis_speed, period

from ._graph import TisserandGraph, hill_km, moon_km_s, radii

TOLERANCE = 1e-9  # A sketch needs no more digits.
MAX_STEPS = 5000  # An arc with more steps has stayed with the moon.
# A revolution that the third body has stretched to more periods than this is an escape.
_LONGEST_REVOLUTION = 2.0


class Moved(NamedTuple):
    """The orbit after a move, and the days that it took. NaN is an escape or an impact.

    A perigee that the Sun has lowered into the planet is given, with no apogee.
    """

    perigee_km: Array
    apogee_km: Array
    days: Array


@converts_units
def sun_step(
    graph: TisserandGraph, perigee_km: ArrayLike, apogee_km: ArrayLike, longitude_deg: ArrayLike
) -> Moved:
    """From perigee to perigee under the Sun. At longitude 0 the perigee points away from it."""
    return _revolution(graph.sun_system, perigee_km, apogee_km, longitude_deg, is_sun=True)


@converts_units
def resonance_step(
    graph: TisserandGraph, perigee_km: ArrayLike, apogee_km: ArrayLike, longitude_deg: ArrayLike
) -> Moved:
    """From perigee to perigee under the moon. At longitude 0 the perigee points at it."""
    return _revolution(graph.moon_system, perigee_km, apogee_km, longitude_deg, is_sun=False)


@converts_units
def largest_step(
    step: Callable[[TisserandGraph, ArrayLike, ArrayLike, ArrayLike], Moved],
    graph: TisserandGraph,
    perigee_km: ArrayLike,
    apogee_km: ArrayLike,
) -> tuple[Array, Moved]:
    """The longitude at which `sun_step` or `resonance_step` raises perigee most, and that step.

    From an apogee that the Sun can free, this is the last step that still returns to within half a
    Hill radius.
    """
    low, high = (r[..., None] for r in radii(perigee_km, apogee_km))
    best = np.full(low.shape, 180.0)
    for reach, count in ((180.0, 361), (1.0, 21), (0.1, 21)):
        longitudes = best + np.linspace(-reach, reach, count)
        raised = np.nan_to_num(step(graph, low, high, longitudes).perigee_km)
        best = np.take_along_axis(longitudes, raised.argmax(axis=-1)[..., None], axis=-1)
    return best[..., 0] % 360, step(graph, low[..., 0], high[..., 0], best[..., 0])


@converts_units
def flyby_step(
    graph: TisserandGraph,
    perigee_km: ArrayLike,
    apogee_km: ArrayLike,
    altitude_km: ArrayLike,
    pump: Literal["up", "down"],
) -> Moved:
    """A flyby of the moon in patched conics. An open orbit after it has an infinite apogee.

    The pump angle lies between the moon's velocity and v-infinity, so pumping it down adds energy.
    """
    if pump not in ("up", "down"):
        raise InputError(f"pump must be 'up' or 'down', not {pump!r}")
    if (np.asarray(altitude_km) < 0).any():
        raise InputError("a flyby's altitude_km must be zero or more")
    speed = graph.v_infinity_m_s(perigee_km, apogee_km) / 1e3
    angle = pump_angle(graph, perigee_km, apogee_km)
    angle = angle + (1 if pump == "up" else -1) * turn(graph, speed, altitude_km)
    return Moved(*leaving_apsides(graph, speed, angle), 0 * angle)


def leaving_apsides(graph: TisserandGraph, speed_km_s: Array, angle: Array) -> tuple[Array, Array]:
    """Those of the orbit that leaves the moon with that v-infinity, at that pump angle."""
    state = np.zeros((*angle.shape, 6))
    state[..., 0], state[..., 3] = graph._moon_km, speed_km_s * np.sin(angle)
    state[..., 4] = moon_km_s(graph) + speed_km_s * np.cos(angle)
    return apsides(graph._gm, state)


@converts_units
def burn_step(
    graph: TisserandGraph,
    perigee_km: ArrayLike,
    apogee_km: ArrayLike,
    dv_m_s: ArrayLike,
    at: Literal["perigee", "apogee"],
) -> Moved:
    """An apsis manoeuvre along the velocity, or against it if `dv_m_s` is negative."""
    if at not in ("perigee", "apogee"):
        raise InputError(f"at must be 'perigee' or 'apogee', not {at!r}")
    here, opposite = radii(perigee_km, apogee_km)[:: 1 if at == "perigee" else -1]
    if np.isinf(here).any():
        raise InputError("an open orbit has no apogee to burn at")
    speed = apsis_speed(graph._gm, here, opposite) + np.asarray(dv_m_s) / 1e3
    state = np.zeros((*speed.shape, 6))
    state[..., 0], state[..., 4] = here, speed
    return Moved(*apsides(graph._gm, state), 0 * speed)


def pump_angle(graph: TisserandGraph, perigee_km: ArrayLike, apogee_km: ArrayLike) -> Array:
    """In radians, from 0 to pi."""
    low, high = radii(perigee_km, apogee_km)
    along = apsis_speed(graph._gm, low, high) * low / graph._moon_km - moon_km_s(graph)
    speed = np.maximum(graph.v_infinity_m_s(low, high) / 1e3, 1e-12)
    return np.arccos(np.clip(along / speed, -1, 1))


def turn(graph: TisserandGraph, v_infinity_km_s: Array, altitude_km: ArrayLike) -> Array:
    """The angle through which a flyby turns v-infinity.

    sin(angle / 2) = 1 / (1 + r v^2 / GM) at the periapsis radius r. See Vallado in
    docs/references.md.
    """
    radius = graph.moon_system.secondary_radius_km + np.asarray(altitude_km)
    return 2 * np.arcsin(1 / (1 + radius * v_infinity_km_s**2 / graph._moon_gm))


def perilune_km(graph: TisserandGraph, v_infinity_km_s: Array, angle: Array) -> Array:
    """The radius of the flyby that turns v-infinity through an angle."""
    return graph._moon_gm / v_infinity_km_s**2 * (1 / np.maximum(np.sin(angle / 2), 1e-9) - 1)


def apsides_along(event: Periapsis | Apoapsis, *arcs: Any, threads: int | None) -> Occurrences:
    """Those of arcs that last about half a revolution. They may pass through the planet."""
    settings = {"tolerance": TOLERANCE, "max_steps": MAX_STEPS // 10, "threads": threads}
    return occurrences(event, *arcs, stop_at_impact=False, **settings)


def _revolution(
    system: CR3BP, perigee_km: ArrayLike, apogee_km: ArrayLike, degrees: ArrayLike, is_sun: bool
) -> Moved:
    low, high, angle = np.broadcast_arrays(*radii(perigee_km, apogee_km), np.radians(degrees))
    is_closed = np.isfinite(low + high)
    low, high = low[is_closed] / system.length_km, high[is_closed] / system.length_km
    angle = angle[is_closed]
    planet = system.bodies[1 if is_sun else 0]
    gm = system.gm(planet)
    out = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    ahead = np.cross([0, 0, 1], out) * apsis_speed(gm, low, high)[:, None]
    periods, perigee = period(gm, low, high), Periapsis(planet)
    starts = system.from_body(planet, 0.0, np.hstack([low[:, None] * out, ahead]))
    ends = np.minimum(_LONGEST_REVOLUTION * periods, 2 * math.pi if is_sun else math.inf)
    arcs = system, 0.0, starts, ends
    found = occurrences(
        perigee, *arcs, stop_at_impact=not is_sun, tolerance=TOLERANCE, max_steps=MAX_STEPS
    )
    from_secondary = system.to_body(system.bodies[1], 0.0, found.states)[:, :3]
    reach = hill_km(system) / system.length_km / (2 if is_sun else 1)
    is_near = np.linalg.norm(from_secondary, axis=1) < reach
    # The distance from the planet also has minima about the moon, and out in the Sun's realm.
    kept = (found.times > periods[found.arcs] / 4) & (is_near == is_sun)
    times, states = firsts(found, kept, len(low))
    results = np.full((3, *is_closed.shape), np.nan)
    offsets = system.to_body(planet, 0.0, states)
    results[:2, is_closed] = np.multiply(apsides(gm, offsets), system.length_km)
    results[1, results[0] < system.radius(planet) * system.length_km] = np.nan
    results[2, is_closed] = times * system.time_unit_s / DAY_S
    return Moved(*results)
