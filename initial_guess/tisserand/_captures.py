"""Weak capture: the orbits about the planet that a small burn turns into the target orbit."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import Conic, Periapsis, Step, firsts, propagate_batch
from moonshoot.dynamics.states import apsides, apsis_speed, plane_axes, unit
from moonshoot.initial_guess.periodic import PeriodicOrbit
from moonshoot.initial_guess.rows import halton

from ._graph import TisserandGraph, hill_km
from ._moves import MAX_STEPS, TOLERANCE

# This many Hill radii from the moon, the orbit about the planet has settled.
_RELEASE = 3.0
# The default flight back, in months. For the Moon it is 50 days.
_MONTHS = 1.83
_LEGS_AT_ONCE = 4096


@converts_units
@dataclass(frozen=True, eq=False)
class Captures:
    """Points of the graph, one per leg that leaves the moon when flown back from the target.

    `dv_m_s` is the insertion burn, positive if it brakes. `days` run from three Hill radii off the
    moon, where the orbit is taken, to that burn. The inclination is to the moon's orbit.
    """

    perigee_km: Array
    apogee_km: Array
    inclination_deg: Array
    dv_m_s: Array
    days: Array
    # The CR3BP states at both ends of the leg, and the phase at which it joins a halo orbit.
    _released: Array
    _arriving: Array
    _phases: Array

    def __len__(self) -> int:
        return len(self.days)

    def _take(self, rows: Any) -> "Captures":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@converts_units
def capture_points(
    graph: TisserandGraph,
    target: PeriodicOrbit | Conic,
    dv_m_s: ArrayLike,
    phases: ArrayLike = 0.0,
    *,
    max_days: float | None = None,
    min_altitude_km: float = 0.0,
) -> Captures:
    """Fly back from a target orbit over tangential insertion burns, in the planet-moon CR3BP.

    `phases` says where each burn is, in revolutions of a halo orbit from its apolune. A conic about
    the moon is entered at its periapsis, and a phase from 0 to 1 picks one of an even spread of its
    orientations. `max_days` defaults to 1.83 of the moon's periods.
    """
    system = graph.moon_system
    _require_target(system, target)
    days = _MONTHS * graph._month_days if max_days is None else max_days
    if not 0 < days <= 20 * graph._month_days:
        raise InputError(f"max_days must be above 0 and at most 20 of the moon's periods: {days}")
    burns, places = (np.ravel(a).astype(float) for a in np.broadcast_arrays(dv_m_s, phases))
    if isinstance(target, Conic):
        offsets = _periapses(system, target, places)
        arriving, along = system.from_body(target.body, 0.0, offsets), unit(offsets[:, 3:])
    else:
        arriving = target.states_at(places)
        along = unit(arriving[:, 3:])
    arriving[:, 3:] += along * burns[:, None] / system.speed_unit_m_s
    blocks = np.array_split(arriving, len(arriving) // _LEGS_AT_ONCE + 1)
    flown = [_releases(system, block, days, min_altitude_km) for block in blocks]
    times, released = map(np.concatenate, zip(*flown, strict=True))
    offsets = system.to_body(system.bodies[0], 0.0, released)
    # From outside the moon's orbit, the planet and the moon pull as one, at their barycentre.
    is_outside = np.linalg.norm(offsets[:, :3], axis=1) > 1
    offsets[is_outside] -= system.mass_ratio * np.array([1, 0, 0, 0, 1, 0])
    gms = np.where(is_outside, 1.0, system.gm(system.bodies[0]))
    low, high = np.multiply(apsides(gms, offsets), system.length_km)
    tilts = np.degrees(np.arccos(unit(np.cross(offsets[:, :3], offsets[:, 3:]))[:, 2].clip(-1, 1)))
    everything = Captures(low, high, tilts, burns, -times / system.day, released, arriving, places)
    return everything._take(np.isfinite(times))


def survey(
    graph: TisserandGraph,
    target: PeriodicOrbit | Conic,
    count: int,
    most_m_s: float,
    floor_km: float,
    seed: int = 0,
) -> Captures:
    """Captures all over the target, with burns up to `most_m_s` above the least that could do."""
    place, size = halton(2, count, seed).T
    _require_target(graph.moon_system, target)
    if isinstance(target, Conic):
        burns = least_insertion_m_s(graph.moon_system, target) + most_m_s * size**1.5
    else:
        burns = most_m_s * (2 * size - 1) * abs(2 * size - 1) ** 0.5
        # The integrator's steps crowd at perilune, where a burn does the most.
        phases = target.revolution.sample_times(1) / target.period
        place = np.interp(place, np.linspace(0, 1, len(phases)), phases)
    return capture_points(graph, target, burns, place, min_altitude_km=floor_km)


def _require_target(system: CR3BP, target: PeriodicOrbit | Conic) -> None:
    kinds, moon = PeriodicOrbit | Conic, system.bodies[1]
    require("the target", target, kinds, "a periodic orbit or a Conic about the moon")
    if not (target.body == moon if isinstance(target, Conic) else target.system == system):
        raise InputError(f"the target, {target}, is no orbit of this graph's moon, {moon!r}")


def least_insertion_m_s(system: CR3BP, target: Conic) -> float:
    """The braking into a conic from the lowest level that lets a spacecraft in, that of L1."""
    low, high = target.radii(system)
    offset = np.array([0, 0, low, 0, 0, 0])
    at_rest = system.jacobi_constant(system.body_states(target.body, 0.0) + offset)
    speed = math.sqrt(max(float(at_rest) - system.libration_levels()["L1"], 0.0))
    return (speed - float(apsis_speed(system.mass_ratio, low, high))) * system.speed_unit_m_s


def _periapses(system: CR3BP, target: Conic, places: Array) -> Array:
    # Multiplying by large, unrelated numbers spreads one parameter over three angles.
    node, argument, tilt = (places[:, None] * [1, 233.618034, 6765.414214] % 1).T
    if target.inclination_deg is None:
        inclination = np.arccos(1 - 2 * tilt)
    else:
        inclination = np.radians(target.inclination_deg) + 0 * tilt
    out, ahead = plane_axes(2 * np.pi * node, inclination, 2 * np.pi * argument)
    low, high = target.radii(system)
    return np.hstack([low * out, apsis_speed(system.mass_ratio, low, high) * ahead])


def _releases(system: CR3BP, states: Array, days: float, floor_km: float) -> tuple[Array, Array]:
    moon = system.bodies[1]
    events = propagate_batch(
        system,
        0.0,
        states,
        -days * system.day,
        events=[Step(), Periapsis(moon)],
        tolerance=TOLERANCE,
        max_steps=MAX_STEPS,
    ).events
    steps, perilunes = events[Step()], events[Periapsis(moon)]
    centre = system.body_states(moon, 0.0)[:3]
    away, low = (
        np.linalg.norm(found.states[:, :3] - centre, axis=1) * system.length_km
        for found in (steps, perilunes)
    )
    times, released = firsts(steps, away > _RELEASE * hill_km(system), len(states))
    is_low = (low < system.secondary_radius_km + floor_km) & (perilunes.times < -1e-3)
    times[firsts(perilunes, is_low, len(states))[0] > times] = np.nan
    return times, released
