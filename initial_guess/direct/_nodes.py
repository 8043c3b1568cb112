"""The nodes of a fast transfer: its two ends, and any periapsis between them.

A node has a few variables. With a time they give the state before its burn and the state after.
Everything is in the model's frame and units, and has a row for each trial.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from moonshoot.dynamics import Model, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import (
    Frame,
    cross,
    from_frame,
    momentum,
    plane_axes,
    plane_through,
    to_frame,
    unit,
)

# Draws a C3 about a body for each of some distances from it.
Energies = Callable[[str, Array], Array]
# These are the changes of a burn and of an angle over which a path is about linear.
_SPEED_SCALE_M_S = 150.0
RADIAN = 0.5
_KICK_DECADES = 3.0  # A random burn is drawn from three decades below the local speed.
# A day outside a window costs many times what a day less of flight would.
_LATE_M_S_PER_DAY = 5000.0


class NodeVariable(NamedTuple):
    """`scale` is the change over which the path is about linear. Zero holds the variable."""

    scale: float
    lower: float = -math.inf
    upper: float = math.inf


class Node(ABC):
    """Its time must lie within one of the rows of any `spans`, and no burn within `quiet` of it.

    One that turns with the Earth is much the same again after its `repeat`.
    """

    model: Model
    variables: list[NodeVariable]
    spans: Array | None = None
    quiet = repeat = 0.0

    @abstractmethod
    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        """Random values of the variables."""

    @abstractmethod
    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        """Before the burn, and after it."""

    @abstractmethod
    def distance(self, body: str, time: float) -> float:
        """About how far from a body it usually is."""

    def times_between(self, random: Generator, first: Array, last: Array) -> Array:
        return random.uniform(first, last)

    def time_scales(self, times: Array, values: Array) -> Array:
        """How long it takes to move by a radian, if its time says where it is."""
        return np.full(len(times), np.inf)

    def beyond(self, time: float, values: Array) -> Segment | Trajectory | None:
        """What a guess has on the far side of an end's burn."""
        return None

    def misses(self, times: Array, values: Array) -> list[Array]:
        """What it should meet and does not, each as a burn that would cost more than to meet it."""
        if self.spans is None:
            return []
        return [lateness(self.model, times - nearest_within(self.spans, times))]

    def turned(self, frame: Frame, values: Array, old: Array, new: Array) -> Array:
        """Values for other times, at which it lies as before in a rotating frame."""
        return values

    def _speeds(self, count: int, are_free: bool) -> list[NodeVariable]:
        return [NodeVariable(are_free * _SPEED_SCALE_M_S / self.model.speed_unit_m_s)] * count


class Joined(NamedTuple):
    """Where trials have arrived on the orbit of a stay, and how soon each may leave."""

    times: Array
    values: Array
    states: Array
    free_from: Array


class OnOrbit(Node):
    """An end that is a burn from a known state. The burn's three variables come last.

    They are along the velocity, along the momentum, and across both, about some body.
    """

    is_start: bool
    burns: bool

    @abstractmethod
    def _offsets(self, times: Array, values: Array) -> tuple[Array, Array]:
        """The state on the orbit, and the same from the body that the burn is measured about."""

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        on_orbit, offsets = self._offsets(times, values)
        along, normal = unit(offsets[:, 3:]), unit(momentum(offsets))
        axes = np.stack([along, normal, cross(along, normal)], axis=1)
        off_orbit = on_orbit.copy()
        off_orbit[:, 3:] += np.einsum("nk,nkj->nj", values[:, -3:], axes)
        return (on_orbit, off_orbit) if self.is_start else (off_orbit, on_orbit)

    def beyond(self, time: float, values: Array) -> Segment | Trajectory | None:
        times = np.array([time])
        return Segment(times, self._offsets(times, values[None])[0]) if self.burns else None

    def joined(self, times: Array, values: Array) -> Joined:
        return Joined(times, values, self._offsets(times, values)[0], times)

    def _kicks(
        self, random: Generator, body: str, offsets: Array, energies: Energies, aimed: float
    ) -> Array:
        """The share `aimed` is about along the path, to a likely energy. The rest are any way."""
        count, gm = len(offsets), self.model.gm(body)
        distances, speeds = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
        wanted = np.sqrt(np.maximum(energies(body, distances) + 2 * gm / distances, 0.0))
        spread = 10 ** random.uniform(-2.5, 0, (count, 1))
        headings = unit([1, 0, 0] + spread * random.normal(size=(count, 3)))
        kicks = wanted[:, None] * headings - speeds[:, None] * [1, 0, 0]
        largest = 1.5 * np.maximum(wanted, np.sqrt(gm / distances))
        sizes = largest * 10 ** (-_KICK_DECADES * random.random(count) ** 1.5)
        anyway = sizes[:, None] * unit(random.normal(size=(count, 3)))
        return self.burns * np.where(random.random((count, 1)) < aimed, kicks, anyway)


class StayedOn(OnOrbit):
    """An orbit on the way. One node arrives on it, and the one that is `leaving` goes on."""

    @abstractmethod
    def leaving(self, burns: bool) -> "StayedOn": ...

    @abstractmethod
    def drawn_after(
        self, random: Generator, times: Array, energies: Energies, joined: Joined
    ) -> Array:
        """Random values of a node that leaves, on the very orbits that were joined."""

    @abstractmethod
    def gaps(self, times: Array, values: Array, joined: Joined) -> list[Array]:
        """From the orbits that were joined to those that are left, priced as `misses` are."""

    @abstractmethod
    def stay(self, time: float, values: Array, until: float) -> Trajectory:
        """The coast after an arrival."""

    def lags(self, times: Array, values: Array, joined: Joined) -> Array:
        """How much later than a departure its coast comes to that place, by Kepler's laws."""
        return np.zeros(len(times))

    def in_phase(
        self, times: Array, values: Array, joined: Joined, limits: tuple[Array, Array]
    ) -> tuple[Array, Array] | None:
        """The nearest departures that the coasts really pass, if the search left the phase free."""
        return None


class AtState(OnOrbit):
    """At six numbers, at any time."""

    def __init__(self, model: Model, state: Array, is_start: bool, burns: bool) -> None:
        self.model, self._state, self.is_start, self.burns = model, state, is_start, burns
        self.variables = self._speeds(3, burns)

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        offsets = self._offsets(times, np.empty(0))[1]
        return self._kicks(random, self.model.bodies[0], offsets, energies, aimed=0.3)

    def distance(self, body: str, time: float) -> float:
        return float(np.linalg.norm(self.model.to_body(body, time, self._state)[:3]))

    def _offsets(self, times: Array, values: Array) -> tuple[Array, Array]:
        states = np.tile(self._state, (len(times), 1))
        return states, self.model.to_body(self.model.bodies[0], times, states)


class Near(Node):
    """A node at about a `radius` from one body."""

    def __init__(self, model: Model, body: str, radius: float) -> None:
        self.model, self.body, self.radius = model, body, radius

    def distance(self, body: str, time: float) -> float:
        offset = self.model.body_states(body, time) - self.model.body_states(self.body, time)
        return max(float(np.linalg.norm(offset[:3])), self.radius)

    def c3_variable(self, c3: tuple[float, float] = (-math.inf, math.inf)) -> NodeVariable:
        """An energy within those limits, and at which it does not fall straight down."""
        least = max(c3[0], -0.6 * (2 * self.model.gm(self.body) / self.radius))
        return NodeVariable(energy_scale(self.model) * (least < c3[1]), least, c3[1])


class Oriented(Near):
    """Its first three variables are a node, an inclination and an argument.

    Its inclination is fixed, or free if None.
    """

    def __init__(
        self, model: Model, body: str, radius: float, inclination_deg: float | None, time: float
    ) -> None:
        super().__init__(model, body, radius)
        self._equator = model.equator(body, time)
        self._inclination = None if inclination_deg is None else math.radians(inclination_deg)
        tilt = NodeVariable(RADIAN * (inclination_deg is None))
        self.variables = [NodeVariable(RADIAN), tilt, NodeVariable(RADIAN)]

    def turned(self, frame: Frame, values: Array, old: Array, new: Array) -> Array:
        """An inclination that is fixed stays so."""
        up, ahead = (
            turned_vectors(frame, axis @ self._equator, old, new) @ self._equator.T
            for axis in plane_axes(*values[:, :3].T)
        )
        if self._inclination is None:
            inclination, rise = np.arccos(np.cross(up, ahead)[:, 2].clip(-1, 1)), ahead[:, 2]
        else:
            inclination, rise = values[:, 1], np.cos(values[:, 2])
        ascending, argument = plane_through(up, inclination, np.sign(rise))
        return np.column_stack([ascending, inclination, argument, values[:, 3:]])

    def _angles(self, random: Generator, count: int) -> Array:
        angles = random.uniform(0, 2 * math.pi, (count, 3))
        is_free = self._inclination is None
        angles[:, 1] = np.arccos(random.uniform(-1, 1, count)) if is_free else self._inclination
        return angles

    def _placed(self, values: Array, radii: Any, climbs: Array, speeds: Array) -> Array:
        """Offsets from the body, from the radial speed and the one across, which may be stacked."""
        up, ahead = (axis @ self._equator for axis in plane_axes(*values[:, :3].T))
        offsets = np.empty((*speeds.shape, 6))
        offsets[..., :3] = np.asarray(radii)[..., None] * up
        offsets[..., 3:] = climbs[..., None] * up + speeds[..., None] * ahead
        return offsets


class AtRadius(Oriented):
    """At a radius and a flight-path angle, with a free speed: a launch, an entry or an insertion.

    The fourth variable is the C3. If the speed `after` is given, a burn along the path leads to it.
    """

    def __init__(
        self,
        model: Model,
        body: str,
        radius: float,
        inclination_deg: float | None,
        time: float,
        *,
        angle_deg: float = 0.0,
        c3: tuple[float, float] = (-math.inf, math.inf),
        after: float | None = None,
    ) -> None:
        super().__init__(model, body, radius, inclination_deg, time)
        self._angle, self._after = math.radians(angle_deg), after
        self._escape = 2 * model.gm(body) / radius
        self.variables += [self.c3_variable(c3)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        c3 = energies(self.body, np.full(len(times), self.radius)).clip(*self.variables[3][1:])
        return np.column_stack([self._angles(random, len(times)), c3])

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        speeds = np.sqrt(values[:, 3] + self._escape)
        speeds = (
            speeds[None] if self._after is None else np.stack([speeds, 0 * speeds + self._after])
        )
        parts = math.sin(self._angle) * speeds, math.cos(self._angle) * speeds
        states = self.model.from_body(self.body, times, self._placed(values, self.radius, *parts))
        return states[0], states[-1]


class Passing(Oriented):
    """A periapsis between two radii. After the angles come the logarithm of its radius, the C3
    before it, and its burn: the gain in C3, and two speeds across the path.
    """

    def __init__(
        self, model: Model, body: str, radii: tuple[float, float], time: float, burns: bool
    ) -> None:
        super().__init__(model, body, radii[0], None, time)
        self.burns, scale = burns, energy_scale(model)
        self.variables += [NodeVariable(RADIAN, *np.log(radii)), NodeVariable(scale)]
        self.variables += [NodeVariable(scale * burns), *self._speeds(2, burns)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        count, (_, lowest, highest) = len(times), self.variables[3]
        heights = lowest + min(highest - lowest, 2.5) * random.random(count) ** 3
        before, after = (energies(self.body, np.exp(heights)) for _ in range(2))
        gains = (after - before) * self.burns * (random.random(count) < 0.85)
        rest = heights, before, gains, np.zeros((count, 2))
        return np.column_stack([self._angles(random, count), *rest])

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        radii = np.exp(values[:, 3])
        squares = values[:, 4] + 2 * self.model.gm(self.body) / radii
        is_after = np.array([[0.0], [1.0]])
        speeds = np.sqrt(squares + is_after * values[:, 5])
        offsets = self._placed(values, radii, is_after * values[:, 6], speeds)
        offsets[1, :, 3:] += values[:, 7:] * unit(momentum(offsets[0]))
        states = self.model.from_body(self.body, times, offsets)
        return states[0], states[1]


class Leaving(Node):
    """Where a hyperbola about the first body crosses a radius on its way out.

    The variables are its asymptote's right ascension and declination, the angle of its plane about
    that, and its momentum in units of a grazing parabola's.
    """

    def __init__(
        self, model: Model, radius: float, c3: float, angles_deg: tuple[float | None, float | None]
    ) -> None:
        self.model, self._radius, self.c3, self._angles_deg = model, radius, c3, angles_deg
        self._gm = model.gm(model.bodies[0])
        self._grazing = math.sqrt(2 * self._gm * model.radius(model.bodies[0]))
        most = 0.99 * radius * math.sqrt(c3 + 2 * self._gm / radius) / self._grazing
        self.variables = [NodeVariable(RADIAN * (angle is None)) for angle in angles_deg]
        self.variables += [NodeVariable(RADIAN), NodeVariable(2.0, 0.05, most)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        values = random.uniform(0, 2 * math.pi, (len(times), 4))
        values[:, 1] = np.arcsin(random.uniform(-1, 1, len(times)))
        values[:, 3] = self.variables[3].upper ** (0.8 * random.random(len(times)) ** 2)
        for column, angle in enumerate(self._angles_deg):
            values[:, column] = values[:, column] if angle is None else math.radians(angle)
        return values

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        ascension, declination, clock, h = values.T * np.array([[1], [1], [1], [self._grazing]])
        out, north = plane_axes(ascension, np.full(len(times), math.pi / 2), declination)
        aside = np.cos(clock)[:, None] * north + np.sin(clock)[:, None] * np.cross(out, north)
        e = np.sqrt(1 + self.c3 * (h / self._gm) ** 2)
        anomaly = np.arccos(np.clip((h**2 / self._gm / self._radius - 1) / e, -1, 1))
        left = (np.arccos(-1 / e) - anomaly)[:, None]
        up = np.cos(left) * out - np.sin(left) * aside
        ahead = np.sin(left) * out + np.cos(left) * aside
        climbs, speeds = self._gm / h * e * np.sin(anomaly), h / self._radius
        states = np.hstack([self._radius * up, climbs[:, None] * up + speeds[:, None] * ahead])
        return states, states

    def distance(self, body: str, time: float) -> float:
        return self._radius


def tide(model: Model, body: str, offsets: Array) -> Array:
    """GM / d^3, at offsets from a body."""
    return model.gm(body) / np.linalg.norm(offsets[..., :3], axis=-1) ** 3


def nearest_within(spans: Array, times: Array) -> Array:
    """The nearest time in any of the spans, each of which is a row."""
    inside = times[..., None].clip(*spans.T)
    nearest = np.abs(inside - times[..., None]).argmin(axis=-1)
    return np.take_along_axis(inside, nearest[..., None], -1)[..., 0]


def lateness(model: Model, delays: Array) -> Array:
    """Times by which a limit is missed, priced as a miss."""
    return delays[:, None] * [_LATE_M_S_PER_DAY / model.speed_unit_m_s / model.day, 0, 0]


def turned_vectors(frame: Frame, vectors: Array, old: Array, new: Array) -> Array:
    states = np.pad(vectors, ((0, 0), (0, 3)))
    return from_frame(frame, new, to_frame(frame, old, states))[:, :3]


def energy_scale(model: Model) -> float:
    """The change of C3 that a usual change of speed makes, far from a body."""
    return (4 * _SPEED_SCALE_M_S / model.speed_unit_m_s) ** 2
