"""Force models. Each has its own frame and units, and every array that goes with it uses them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.dynamics._constants import BODIES, MOON_DISTANCE_KM, Array
from moonshoot.dynamics._epoch import Epoch
from moonshoot.dynamics._errors import InputError
from moonshoot.dynamics._kernel.series import Field
from moonshoot.dynamics._tables import ephemeris_field


class Model(ABC):
    """A set of attracting bodies, in a frame and units of its own."""

    bodies: tuple[str, ...]

    @property
    @abstractmethod
    def length_unit_km(self) -> float: ...

    @property
    @abstractmethod
    def time_unit_s(self) -> float: ...

    @property
    def speed_unit_m_s(self) -> float:
        return 1e3 * self.length_unit_km / self.time_unit_s

    @abstractmethod
    def gm(self, body: str) -> float:
        """A body's gravitational parameter, in the model's units."""

    @abstractmethod
    def radius(self, body: str) -> float:
        """A body's radius in the model's units; zero for a body that is never approached."""

    @abstractmethod
    def describe_time(self, time: float) -> str:
        """A time of this model, for a message."""

    @abstractmethod
    def _field(self, first: float, last: float) -> Field:
        """What the kernel needs to fly between two times."""

    def body_motion(self, body: str, times: ArrayLike, derivatives: int = 1) -> Array:
        """A body's position and its first `derivatives`, as the propagator sees them.

        The result has the shape of `times`, then `derivatives + 1`, then 3.
        """
        row = self._index(body)
        times = np.asarray(times, dtype=float)
        if times.size == 0:
            return np.empty((*times.shape, derivatives + 1, 3))
        field = self._field(times.min(), times.max())
        nearest = np.floor((times - field.start) / field.spacing + 0.5).astype(int)
        nearest = nearest.clip(0, len(field.table) - 1)
        offsets = times - (field.start + nearest * field.spacing)
        k, n = np.arange(field.degree[row] + 1), np.arange(derivatives + 1)[:, None]
        falling = np.cumprod(np.where(n > 0, k - n + 1, 1), axis=0)
        powers = np.vander(offsets.ravel(), len(k), increasing=True)[:, np.maximum(k - n, 0)]
        powers = powers.reshape(*times.shape, *falling.shape)
        return (falling * powers) @ field.table[nearest, row, : len(k)]

    def body_states(self, body: str, times: ArrayLike) -> Array:
        """A body's position and velocity: the shape of `times`, then 6."""
        return self.body_motion(body, times).reshape(*np.shape(times), 6)

    def _index(self, body: str) -> int:
        if body not in self.bodies:
            raise InputError(f"the model has no {body!r}, only {', '.join(self.bodies)}")
        return self.bodies.index(body)


@dataclass(frozen=True)
class EphemerisModel(Model):
    """Earth-centred EME2000, in km, km/s and TDB seconds past J2000: point masses from DE440."""

    bodies: tuple[str, ...] = ("earth", "moon", "sun", "jupiter")

    def __post_init__(self) -> None:
        for body in self.bodies:
            if body not in BODIES:
                raise InputError(f"unknown body {body!r}; choose from {', '.join(BODIES)}")
        if "earth" not in self.bodies:
            raise InputError("an ephemeris model is Earth-centred, so it needs the earth")
        object.__setattr__(self, "bodies", tuple(body for body in BODIES if body in self.bodies))

    @property
    def length_unit_km(self) -> float:
        return 1.0

    @property
    def time_unit_s(self) -> float:
        return 1.0

    def gm(self, body: str) -> float:
        return BODIES[self.bodies[self._index(body)]].gm_km3_s2

    def radius(self, body: str) -> float:
        return BODIES[self.bodies[self._index(body)]].radius_km

    def describe_time(self, time: float) -> str:
        return f"{Epoch(time).iso(digits=0)} TDB"

    def _field(self, first: float, last: float) -> Field:
        return ephemeris_field(self.bodies, first, last)


_EARTH, _MOON = BODIES["earth"], BODIES["moon"]


@dataclass(frozen=True)
class CR3BP(Model):
    """The barycentric rotating frame, nondimensional: the circular restricted three-body problem.

    The defaults are the Earth and the Moon, with the mass ratio of JPL's periodic orbit catalogue.
    """

    mass_ratio: float = 1.215058560962404e-2
    length_km: float = MOON_DISTANCE_KM
    speed_km_s: float = math.sqrt((_EARTH.gm_km3_s2 + _MOON.gm_km3_s2) / MOON_DISTANCE_KM)
    primary_radius_km: float = _EARTH.radius_km
    secondary_radius_km: float = _MOON.radius_km
    bodies: tuple[str, ...] = ("earth", "moon")

    def __post_init__(self) -> None:
        if not 0 < self.mass_ratio <= 0.5:
            raise InputError(f"mass_ratio must be above 0 and at most 0.5, not {self.mass_ratio}")
        for name in ("length_km", "speed_km_s", "primary_radius_km", "secondary_radius_km"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be positive, not {getattr(self, name)}")
        if len(self.bodies) != 2 or self.bodies[0] == self.bodies[1]:
            raise InputError("bodies must be two names: the primary's and the secondary's")
        object.__setattr__(self, "bodies", tuple(self.bodies))

    @property
    def length_unit_km(self) -> float:
        return self.length_km

    @property
    def time_unit_s(self) -> float:
        return self.length_km / self.speed_km_s

    def gm(self, body: str) -> float:
        return (1 - self.mass_ratio, self.mass_ratio)[self._index(body)]

    def radius(self, body: str) -> float:
        radii_km = self.primary_radius_km, self.secondary_radius_km
        return radii_km[self._index(body)] / self.length_km

    def describe_time(self, time: float) -> str:
        return f"t = {time:.6g}"

    def jacobi_constant(self, states: ArrayLike) -> Array:
        """The Jacobi constant of states whose last axis is x, y, z, vx, vy, vz."""
        x, y, z, *velocity = np.moveaxis(np.asarray(states, dtype=float), -1, 0)
        mu, off_axis = self.mass_ratio, np.hypot(y, z)
        potential = (1 - mu) / np.hypot(x + mu, off_axis) + mu / np.hypot(x - 1 + mu, off_axis)
        return x**2 + y**2 + 2 * potential - np.square(velocity).sum(axis=0)

    def _field(self, first: float, last: float) -> Field:
        table = np.zeros((1, 3, 1, 3))
        table[0, :2, 0, 0] = -self.mass_ratio, 1 - self.mass_ratio
        return Field(
            gm=np.array([self.gm(body) for body in self.bodies]),
            radius=np.array([self.radius(body) for body in self.bodies]),
            degree=np.zeros(3, dtype=np.int64),
            table=table,
            start=0.0,
            spacing=1.0,
            # The state sets the step. At an equilibrium it is still, while its derivatives move.
            max_step=0.5,
            spin=1.0,
        )
