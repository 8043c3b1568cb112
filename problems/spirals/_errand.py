"""What a flight under low thrust is asked, and what can be told of it without flying."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import Conic, Model, Trajectory, body_states
from moonshoot.dynamics.constants import MOON_DISTANCE_KM, Array
from moonshoot.dynamics.states import apsides, apsis_speed, inverse_axis, momentum, unit
from moonshoot.optim.engine import Engine

MAX_REVOLUTIONS = 2000
# The rim of a well is the highest apoapsis at which mean elements still serve. The primary's is a
# share of the distance between the bodies, and the secondary's a share of its Hill radius.
_PRIMARY_RIM, _SECONDARY_RIM = 0.66, 0.3
# A launcher's energy is free, and a plane turns more cheaply from above its target.
_OVERSHOOT = 1.5


class Followed(NamedTuple):
    """An end anywhere along some ballistic paths, which `between` gives for two times.

    A target's path is followed for `stay`. If a start's has a `way_there`, the flight begins with
    all of it, and may leave it only in that last span of time.
    """

    between: Callable[[float, float], Sequence[Trajectory]]
    stay: float = 0.0
    way_there: float = 0.0


class Injected(NamedTuple):
    """A start at the periapsis of a conic."""

    conic: Conic


class Injection(NamedTuple):
    """A launch, which may raise the apogee of its `parked` orbit by between two heights."""

    parked: Conic
    least_km: float
    most_km: float

    def toward(self, model: Model, target: "Port", time: float) -> Injected | None:
        """No higher than the rim of its well, or None if it must go beyond that."""
        body, low_km, rise_km = self.parked.body, self.parked.altitude_km, self.most_km
        rim_km = (rim(model, body) - self.parked.radii(model)[0]) * model.length_unit_km
        if well_of(model, target, time) == body:
            apogee = _radii(model, target, body, time)[1] - self.parked.radii(model)[0]
            rise_km = min(max(_OVERSHOOT * apogee * model.length_unit_km, self.least_km), rise_km)
        high_km = low_km + min(rise_km, rim_km)
        is_in_well = self.least_km <= rim_km and math.isfinite(high_km)
        return Injected(replace(self.parked, apoapsis_altitude_km=high_km)) if is_in_well else None


class Escaping(NamedTuple):
    """Any hyperbola of that energy, from that distance on, in the model's units."""

    c3: float
    distance: float

    def has_energy(self, model: Model, times: Array, states: Array) -> Array:
        gm = model.gm(body := model.bodies[0])
        return np.asarray(-gm * inverse_axis(gm, model.to_body(body, times, states)) > self.c3)

    def holds(self, model: Model, times: Array, states: Array) -> Array:
        distances = np.linalg.norm(model.to_body(model.bodies[0], times, states)[:, :3], axis=1)
        return np.asarray(self.has_energy(model, times, states) & (distances > self.distance))


# An end is a Conic, a state, `Followed`, `Injected` or `Escaping`. A spiral serves no other.
Port = Any


class Errand(NamedTuple):
    """One leg, in the model's frame and units. The `engine` has the mean thrust of its duty.

    It departs between the two `departures`, coasts for `wait`, and takes between the two
    `durations`. `floors` are the least distances. If it `is_hurried`, only the time counts.
    """

    model: Model
    engine: Engine
    start: Port
    target: Port
    departures: tuple[float, float]
    wait: float
    durations: tuple[float, float]
    floors: Mapping[str, float]
    is_hurried: bool
    spent_m_s: float = 0.0

    @property
    def time(self) -> float:
        return self.departures[0]

    @property
    def left_m_s(self) -> float:
        """What its tank still holds."""
        return self.engine.tank * self.model.speed_unit_m_s - self.spent_m_s

    @property
    def wells(self) -> tuple[str | None, str | None]:
        """The body that each end lies deep about, so that only a spiral leads from it or to it."""
        last = self.time + (self.durations[0] if math.isfinite(self.durations[0]) else 0.0)
        return well_of(self.model, self.start, self.time), well_of(self.model, self.target, last)

    @property
    def is_served(self) -> bool:
        """Whether each end is one that a spiral or a bridge can begin at or lead to."""
        return not (self.start is None or self.target is None)

    def floor(self, body: str) -> float:
        return max(self.floors.get(body, 0.0), self.model.radius(body))

    def radii(self, end: int) -> tuple[float, float]:
        """The apsides of an end that lies in a well."""
        port, body = (self.start, self.target)[end], self.wells[end]
        assert body is not None
        return _radii(self.model, port, body, self.time + end * self.durations[0])


class Climb(NamedTuple):
    """The least that a spiral between two ellipses takes, in the model's units.

    `steady` is the delta-v of an engine that is always on, and `impulsive` that of any. `angle` is
    how far the craft would turn at its lowest periapsis while the engine gave the latter.
    """

    steady: float
    impulsive: float
    revolutions: float
    angle: float


def rim(model: Model, body: str) -> float:
    if len(model.bodies) < 2 or not model.radius(model.bodies[1]):
        return math.inf
    apart = 1.0 if model.three_body else MOON_DISTANCE_KM
    if body == model.bodies[0]:
        return _PRIMARY_RIM * apart
    return _SECONDARY_RIM * apart * math.cbrt(model.gm(body) / model.gm(model.bodies[0]) / 3)


def well_of(model: Model, port: Port, time: float) -> str | None:
    if isinstance(port, Conic):
        return port.body
    if isinstance(port, Injected):
        return port.conic.body
    for body in reversed(model.bodies[:2]) if isinstance(port, np.ndarray) else ():
        if apsides(model.gm(body), _offset(model, body, time, port))[1] < rim(model, body):
            return body
    return None


def _offset(model: Model, body: str, time: float, state: Array) -> Array:
    """From SPICE itself, since a mission is checked before anything is compiled."""
    if model.has_ephemeris:
        return state - body_states(body, time)
    return model.to_body(body, time, state)


def _radii(model: Model, port: Port, body: str, time: float) -> tuple[float, float]:
    if isinstance(port := port.conic if isinstance(port, Injected) else port, Conic):
        return port.radii(model)
    low, high = apsides(model.gm(body), _offset(model, body, time, port))
    return float(low), float(high)


def climbs(errand: Errand) -> list[Climb]:
    """One for each well. Energy changes no faster than the thrust times the speed, and so the
    circular speed of the semi-major axis changes, on average, no faster than the thrust.
    """
    model, (first, last), found = errand.model, errand.wells, []
    ends = [(end, body) for end, body in enumerate((first, last)) if body]
    for end, body in ends[: 1 if first == last else 2]:
        gm, own = model.gm(body), errand.radii(end)
        other = errand.radii(1) if first == last else (own[0], max(own[1], rim(model, body)))
        axes, low = np.array([sum(own), sum(other)]) / 2, min(own[0], other[0])
        steady = float(np.ptp(np.sqrt(gm / axes)))
        fastest = apsis_speed(gm, low, 2 * axes - low)
        impulsive = float(
            np.ptp(apsis_speed(gm, errand.floor(body), 2 * axes - errand.floor(body)))
        )
        turn = _tilt(errand, body) * math.sqrt(gm / axes.max()) if first == last else 0.0
        angle = math.hypot(impulsive, turn) * fastest.max() / low
        # Edelbaum's spiral sweeps GM / (4 a) (1 / r^2 - 1 / R^2) radians at the acceleration a.
        turns = gm * float(np.ptp(axes**-2.0)) / (8 * math.pi)
        sweeps = (each / errand.engine.acceleration for each in (turns, angle))
        found.append(Climb(steady, impulsive, *sweeps))
    return found


def _tilt(errand: Errand, body: str) -> float:
    """The least angle between the planes of two ends, as far as their inclinations tell."""
    model, tilts = errand.model, []
    for port in (errand.start, errand.target):
        if isinstance(port := port.conic if isinstance(port, Injected) else port, Conic):
            tilts.append(
                math.radians(math.nan if port.inclination_deg is None else port.inclination_deg)
            )
        else:
            normal = unit(momentum(_offset(model, body, errand.time, port)))
            tilts.append(math.acos(np.clip(normal @ model.equator(body, errand.time)[2], -1, 1)))
    return float(np.nan_to_num(abs(tilts[1] - tilts[0])))
