"""Force models. Each has its own frame and units, and every array that goes with it uses them."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics._kernel.field import Field, trace_bodies
from moonshoot.dynamics.constants import BODIES, DAY_S, Array
from moonshoot.dynamics.forces import Force
from moonshoot.dynamics.time import Epoch

# A row times this is z cross that row.
_ABOUT_Z = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])


class Model(ABC):
    """A set of attracting bodies, in a frame and units of its own.

    `EphemerisModel` and `TwoBody` use Earth-centred EME2000, km, km/s and TDB seconds past J2000.
    `CR3BP` and `Bicircular` use a barycentric rotating frame, and are nondimensional.

    `bodies` has the bodies' names. `spin` is the rate at which the frame turns about z, in radians
    for each unit of time.

    Four flags say what it can do. If it `is_dated`, its times are dates. If it `has_ephemeris`, its
    bodies are where the ephemeris has them. If it `is_autonomous`, its forces do not depend on the
    time. If it `is_planar`, a path that starts in the x-y plane stays there.
    """

    bodies: tuple[str, ...]
    spin: ClassVar[float] = 0.0
    is_autonomous: ClassVar[bool] = False
    is_planar: ClassVar[bool] = False
    is_dated: ClassVar[bool] = False
    has_ephemeris: ClassVar[bool] = False

    @property
    def length_unit_km(self) -> float:
        """The model's unit of length, in km."""
        return system.length_km if (system := self.three_body) else 1.0

    @property
    def time_unit_s(self) -> float:
        """The model's unit of time, in seconds."""
        return system.length_km / system.speed_km_s if (system := self.three_body) else 1.0

    @property
    def day(self) -> float:
        """A day, in the model's unit of time."""
        return DAY_S / self.time_unit_s

    @property
    def speed_unit_m_s(self) -> float:
        """The model's unit of speed, in m/s."""
        return 1e3 * self.length_unit_km / self.time_unit_s

    @property
    def three_body(self) -> Any:
        """The `CR3BP` whose frame and units it has, or None."""
        return None

    @property
    def perturbations(self) -> tuple[Force, ...]:
        """Every `Force` that acts beside the point masses."""
        return ()

    @property
    def repeat_time(self) -> float:
        """The time after which the bodies are placed as before, or 0 if they never move."""
        return 0.0

    @converts_units
    def blended(self, coarse: "Model", share: float) -> "Model":
        """This model with whatever `coarse` lacks at `share` of its strength, for homotopy."""
        return self

    @property
    def simplified(self) -> "Model":
        """The model without what would only slow a search down: the fields, and shadows."""
        return self

    def without_planets(self) -> "Model":
        """The model with only the Earth, the Moon and the Sun, which is quicker to fly."""
        return self

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of it."""
        this: Any = self
        return {"ephemeris": None, **asdict(this), "j2": False}

    @abstractmethod
    def gm(self, body: str) -> float:
        """A body's gravitational parameter, in the model's units."""

    @abstractmethod
    def radius(self, body: str) -> float:
        """A body's radius in the model's units; zero for a body that is never approached."""

    @converts_units
    def time_of(self, when: Epoch | str | float) -> float:
        """A time of this model, from a number in its units or, if it has dates, from a date."""
        if not (isinstance(when, Real | np.ndarray) and math.isfinite(when)):
            raise InputError(f"{when} is no time of a {type(self).__name__}, which takes a number")
        return float(when)

    @converts_units
    def describe_time(self, time: float) -> str:
        """A time of this model, for a message."""
        return f"t = {time:.6g}"

    @converts_units
    def equator(self, body: str, time: float) -> Array:
        """The axes, as rows, that inclinations and nodes about a body are measured in.

        For the Moon of an `EphemerisModel` they are those of the lunar equator at `time`. Otherwise
        they are the model's own axes.
        """
        return np.eye(3)

    @converts_units
    def to_body(self, body: str, times: ArrayLike, states: ArrayLike) -> Array:
        """States relative to a body, along the model's axes and in its units.

        The frame's spin is taken out, so the velocity is the one seen from axes that do not turn.
        """
        offsets = np.asarray(states, dtype=float) - self.body_states(body, times)
        if self.spin:
            offsets[..., 3:] += self.spin * offsets[..., :3] @ _ABOUT_Z
        return offsets

    @converts_units
    def from_body(self, body: str, times: ArrayLike, offsets: ArrayLike) -> Array:
        """States in the model's frame and units, from those that `to_body` gives."""
        offsets = np.asarray(offsets, dtype=float)
        states = offsets + self.body_states(body, times)
        if self.spin:
            states[..., 3:] -= self.spin * offsets[..., :3] @ _ABOUT_Z
        return states

    @converts_units
    @abstractmethod
    def _field(self, first: float, last: float) -> Field:
        """What the kernel needs to fly between two times."""

    @converts_units
    def body_motion(self, body: str, times: ArrayLike, derivatives: int = 1) -> Array:
        """A body's position and its first `derivatives`, as the propagator sees them.

        The result has the shape of `times`, then `derivatives + 1`, then 3.
        """
        times = np.asarray(times, dtype=float)
        motions = self._motions(times.ravel(), self.index_of(body), 1, derivatives)
        return motions.reshape(*times.shape, derivatives + 1, 3)

    def _motions(self, times: Array, first: int, count: int, derivatives: int) -> Array:
        """`body_motion` of `count` bodies at once, along the second axis."""
        motions, times = np.empty((len(times), count, derivatives + 1, 3)), np.array(times)
        if len(times):
            span = (0.0, 0.0) if self.is_autonomous else (times.min(), times.max())
            trace_bodies(self._field(*span), first, times, motions)
        return motions

    @converts_units
    def body_states(self, body: str, times: ArrayLike) -> Array:
        """A body's position and velocity, in the model's frame and units.

        The result has the shape of `times`, and then one more axis of six numbers.
        """
        return self.body_motion(body, times).reshape(*np.shape(times), 6)

    def index_of(self, body: str) -> int:
        """A body's place among the `bodies`. One that the model lacks raises `InputError`."""
        if body not in self.bodies:
            raise InputError(f"the model has no {body!r}, only {', '.join(self.bodies)}")
        return self.bodies.index(body)


class DatedModel(Model):
    """A model in Earth-centred EME2000, km, km/s and TDB seconds past J2000."""

    is_dated = True

    def gm(self, body: str) -> float:
        return BODIES[self.bodies[self.index_of(body)]].gm_km3_s2

    def radius(self, body: str) -> float:
        return BODIES[self.bodies[self.index_of(body)]].radius_km

    @converts_units
    def time_of(self, when: Epoch | str | float) -> float:
        if isinstance(when, str):
            when = Epoch.parse(when)
        return when.tdb_s if isinstance(when, Epoch) else super().time_of(when)

    @converts_units
    def describe_time(self, time: float) -> str:
        return f"{Epoch(time).iso(digits=0)} TDB"

    @converts_units
    def equator(self, body: str, time: float) -> Array:
        if body != "moon":
            return super().equator(body, time)
        # The IAU's lunar pole with its two largest periodic terms, which is good to 0.1 degree.
        days = time / DAY_S
        e1, e2 = np.radians([125.045 - 0.0529921 * days, 250.089 - 0.1059842 * days])
        ra = math.radians(269.9949 - 3.8787 * math.sin(e1) - 0.1204 * math.sin(e2))
        dec = math.radians(66.5392 + 1.5419 * math.cos(e1) + 0.0239 * math.cos(e2))
        pole = np.array([math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)])
        node = np.array([-math.sin(ra), math.cos(ra), 0.0])
        return np.array([node, np.cross(pole, node), pole])


def spun(model: Model, times: ArrayLike) -> Array:
    """Matrices from the model's axes, at those times after some start, to those it had then."""
    angles = model.spin * np.asarray(times)[..., None, None]
    flat = _ABOUT_Z.T @ _ABOUT_Z
    return np.asarray(np.eye(3) + (np.cos(angles) - 1) * flat + np.sin(angles) * _ABOUT_Z.T)
