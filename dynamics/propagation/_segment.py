"""The parts of a trajectory: coasts, and arcs under a steady thrust."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True, eq=False)
class PackedSegments(Sequence[Segment]):
    """Many segments in a few arrays, which take a sixth of the memory. Each is made when asked for.

    `spans` has the rows of each one's records, and `thrusts` its five numbers, or NaN for a coast.
    """

    times: Array
    states: Array
    spans: NDArray[np.intp]
    thrusts: Array

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "PackedSegments":
        ends = np.cumsum([0, *(len(segment.times) for segment in segments)])
        thrusts = np.full((len(segments), 5), np.nan)
        for row, segment in zip(thrusts, segments, strict=True):
            if segment.thrust:
                row[0], row[1:4], row[4] = segment.thrust
        times = np.concatenate([segment.times for segment in segments])
        states = np.concatenate([segment.states for segment in segments])
        times.flags.writeable = states.flags.writeable = False
        return cls(times, states, np.column_stack([ends[:-1], ends[1:]]), thrusts)

    @property
    def powered(self) -> "PackedSegments":
        is_on = ~np.isnan(self.thrusts[:, 0])
        return replace(self, spans=self.spans[is_on], thrusts=self.thrusts[is_on])

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(replace(self, spans=self.spans[index], thrusts=self.thrusts[index]))
        rows, (time, *push, speed) = slice(*self.spans[index]), self.thrusts[index].tolist()
        thrust = None if math.isnan(time) else SteadyThrust(time, np.array(push), speed)
        # It was checked before it was packed.
        segment = object.__new__(Segment)
        vars(segment).update(times=self.times[rows], states=self.states[rows], thrust=thrust)
        return segment
