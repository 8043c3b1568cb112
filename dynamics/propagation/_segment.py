"""The parts of a trajectory: coasts, and arcs under a steady thrust."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model


class SteadyThrust(NamedTuple):
    """A constant force along a fixed direction, in a model's frame and units.

    `acceleration` is the one at `time`. It grows as the propellant leaves at `exhaust_speed`.
    """

    time: float
    acceleration: Array
    exhaust_speed: float

    @classmethod
    @converts_units
    def giving(cls, dv: Array, start: float, end: float, exhaust_speed: float) -> "SteadyThrust":
        """The one whose delta-v between two times is `dv`, by the rocket equation."""
        ratio = math.hypot(*dv) / exhaust_speed
        share = -math.expm1(-ratio) / ratio if ratio else 1.0
        return cls(start, dv * share / (end - start), exhaust_speed)

    @converts_units
    def mass_shares(self, times: Array) -> Array:
        """The mass at each of the times, as a share of that at `time`."""
        rate = math.hypot(*self.acceleration) / self.exhaust_speed
        return 1 - rate * (times - self.time)

    def _dv_between(self, start: float, end: float) -> Array:
        rate = math.hypot(*self.acceleration) / self.exhaust_speed
        spent = -math.log1p(-rate * (end - start) / (1 - rate * (start - self.time)))
        return self.acceleration * (spent / rate if rate else end - start)


@converts_units
@dataclass(frozen=True, eq=False)
class Segment:
    """States at increasing times, in a model's frame and units.

    It is one coast, or one powered arc if its `thrust` is a `SteadyThrust`.
    """

    times: Array
    states: Array
    thrust: SteadyThrust | None = None

    def __post_init__(self) -> None:
        times, states = np.array(self.times, dtype=float), np.array(self.states, dtype=float)
        if times.ndim != 1 or not len(times) or states.shape != (len(times), 6):
            raise InputError("a segment needs one or more times, and six numbers for each")
        if not (np.isfinite(times).all() and np.isfinite(states).all()):
            raise InputError("a segment's times and states must be finite")
        if (np.diff(times) <= 0).any():
            raise InputError("a segment's times must increase")
        times.flags.writeable = states.flags.writeable = False
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "states", states)
        if self.thrust is not None:
            self._check_thrust(self.thrust)

    def _check_thrust(self, thrust: SteadyThrust) -> None:
        if not isinstance(thrust, SteadyThrust) or np.shape(thrust.acceleration) != (3,):
            raise InputError("a segment's thrust is a SteadyThrust, with three components")
        thrust = thrust._replace(acceleration=np.array(thrust.acceleration, dtype=float))
        if not (thrust.exhaust_speed > 0 and (thrust.mass_shares(self.times) > 0).all()):
            raise InputError("a segment's thrust must leave some of the mass")
        object.__setattr__(self, "thrust", thrust)

    @property
    def dv(self) -> Array:
        """The delta-v of its thrust as a vector, with the size that the rocket equation gives."""
        start, end = self.times[0], self.times[-1]
        return self.thrust._dv_between(start, end) if self.thrust else np.zeros(3)


class ThrustArc(NamedTuple):
    """A constant thrust between two of a model's times, along a `direction` in its axes.

    `mass_kg` is that at the start.
    """

    start: float
    stop: float
    thrust_n: float
    direction: tuple[float, ...]
    mass_kg: float


def thrust_arcs(model: Model, segments: Iterable[Segment], mass_kg: float) -> tuple[ThrustArc, ...]:
    """The powered ones, for a spacecraft that starts with that mass."""
    arcs = []
    for segment in segments:
        if (thrust := segment.thrust) and (size := math.hypot(*thrust.acceleration)):
            start, stop = segment.times[[0, -1]].tolist()
            first, last = thrust.mass_shares(segment.times[[0, -1]]).tolist()
            newtons = mass_kg / first * size * model.speed_unit_m_s / model.time_unit_s
            direction = tuple((thrust.acceleration / size).tolist())
            arcs.append(ThrustArc(start, stop, newtons, direction, mass_kg))
            mass_kg *= last / first
    return tuple(arcs)


def burns_of(segments: Iterable[Segment]) -> list[tuple[float, float, Array]]:
    """Each unbroken run of powered segments: its ignition, its cut-off, and their delta-vs."""
    runs = (list(run) for is_on, run in groupby(segments, lambda s: s.thrust is not None) if is_on)
    return [
        (float(run[0].times[0]), float(run[-1].times[-1]), np.array([s.dv for s in run]))
        for run in runs
    ]
