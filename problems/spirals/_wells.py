"""An end that lies deep about a body, and the spiral between it and the rim of that well."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moonshoot.dynamics import Conic, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import spun
from moonshoot.dynamics.propagation import joined
from moonshoot.dynamics.states import apsides, eccentricity_vectors, momentum, plane_axes, unit
from moonshoot.optim.thrust import Spiral, SpiralSketch

from ._errand import MAX_REVOLUTIONS, Errand, Injected, Port, rim

# Four times the least time saves all but a percent or two of what any time could.
LEISURE = 4.0
# The orbit at the rim is as eccentric as the end, within these bounds.
_RIM_ECCENTRICITIES = 0.45, 0.6
# What it takes to change an orbit at the rim, in circular speeds for each radian or unit.
_TILT_COST, _SHAPE_COST = 0.7, 0.5
# A day that is lacking costs five times the delta-v that it would give.
_HASTE_COST = 5.0
# A drawn orbit is tilted from the usual one by up to this, in radians.
_DRAWN_TILT = 0.5


def sketched(errand: Errand, spiral: Spiral) -> tuple[SpiralSketch, list[Trajectory]]:
    """The one from the errand's start, with any coast that must come before it."""
    if not (isinstance(errand.start, Injected) or errand.wait):
        return spiral.sketched(), []
    model, state = errand.model, spiral.start
    if isinstance(state, Conic):
        state = model.from_body(spiral.body, spiral.time, spiral.sketched().offset(0))
    coast = propagate(
        model, spiral.time, state, ends := spiral.time + max(errand.wait, 2 / model.time_unit_s)
    )
    return replace(spiral, time=ends, start=coast.states_at(ends)).sketched(), [coast]


def unrolled(sketch: SpiralSketch, coast: list[Trajectory], more_turns: int = 0) -> Trajectory:
    return joined([*coast, sketch.path(more_turns)])


def leisure(fastest: SpiralSketch) -> float:
    """The longest that is worth giving to a spiral, and that keeps its revolutions in bounds."""
    most = 0.8 * MAX_REVOLUTIONS / max(fastest.revolutions, 1.0)
    return fastest.duration * min(LEISURE, max(most, 1.0))


@dataclass(frozen=True, eq=False)
class Well:
    """That of the errand's start if `end` is 0, and that of its target if it is 1."""

    errand: Errand
    end: int
    body: str

    @property
    def port(self) -> Port:
        port = (self.errand.start, self.errand.target)[self.end]
        return port.conic if isinstance(port, Injected) else port

    @cached_property
    def rim(self) -> float:
        return max(rim(self.errand.model, self.body), 1.05 * self.errand.radii(self.end)[1])

    def spiral(
        self, other: Conic | Array, time: float, until: float | None, spent: float
    ) -> Spiral:
        errand, (start, end) = self.errand, (other, self.port) if self.end else (self.port, other)
        limits = errand.floor(self.body), until, spent
        return Spiral(errand.model, self.body, errand.engine, time, start, end, *limits)

    @cached_property
    def fastest(self) -> SpiralSketch:
        """To the rim or from it, with whatever orientation there suits it best."""
        return self.taking(None)

    def taking(self, duration: float | None) -> SpiralSketch:
        errand, model, (low, high) = self.errand, self.errand.model, self.errand.radii(self.end)
        e = float(np.clip((high - low) / (high + low), *_RIM_ECCENTRICITIES))
        radii = np.array([(1 - e) / (1 + e), 1]) * self.rim - model.radius(self.body)
        orbit = Conic(self.body, *(radii.clip(min=0) * model.length_unit_km).tolist())
        # A target's own date tells in the frame of a state, and in nothing else.
        time = errand.time + self.end * max(errand.durations[0] - (duration or 0.0), 0.0)
        return self.spiral(orbit, time, duration and time + duration, errand.spent_m_s).sketched()


class Rim:
    """What a well's spiral costs, by the time that it is given and by the orbit at its rim.

    `usual` is the time that it will get, about. A start's includes the wait.
    """

    def __init__(self, well: Well, usual: float) -> None:
        self.well, self.usual, fastest = well, usual, well.fastest
        self._model, self._gm = well.errand.model, well.errand.model.gm(well.body)
        sketches = [fastest]
        if not well.errand.is_hurried:
            durations = {max(usual, 1.1 * fastest.duration), 1.25 * fastest.duration}
            sketches += [well.taking(duration) for duration in sorted(durations)]
        self._curve = np.array([(each.duration, each.dv_m_s) for each in sketches]).T
        self._acceleration = well.errand.engine.acceleration * self._model.speed_unit_m_s
        own = min(sketches, key=lambda sketch: abs(sketch.duration - usual))
        offset = own.offset(well.end - 1)
        self._normal, self._apse = unit(momentum(offset)), eccentricity_vectors(self._gm, offset)
        port = well.port
        is_conic = isinstance(port, Conic)
        self._is_plane_free = is_conic and port.inclination_deg is None
        self._is_node_free = is_conic and port.raan_deg is None
        self._is_apse_free = is_conic and port.argument_of_periapsis_deg is None
        self._axes = port.axes(self._model, own.spiral.time) if is_conic else np.eye(3)

    @property
    def least(self) -> float:
        return self.well.fastest.duration

    def holds(self, times: Array, states: Array) -> Array:
        offsets = self._model.to_body(self.well.body, times, states)
        low, high = apsides(self._gm, offsets)
        return np.asarray((high < self.well.rim) & (low > self.well.errand.floor(self.well.body)))

    def detours_m_s(self, times: Array, states: Array) -> Array:
        """Roughly what those orbits take beyond the usual one."""
        pairs = self._model.to_body(self.well.body, times, states).reshape(-1, 2, 3)
        offsets = (pairs @ spun(self._model, times - self.well.errand.time).mT).reshape(-1, 6)
        normals, apses = unit(momentum(offsets)), eccentricity_vectors(self._gm, offsets)
        tilts = np.arccos((normals @ self._normal).clip(-1, 1))
        if self._is_node_free:
            own, usual = (
                np.arccos((n @ self._axes[2]).clip(-1, 1)) for n in (normals, self._normal)
            )
            tilts = np.abs(own - usual) * (not self._is_plane_free)
        shapes = np.linalg.norm(apses - self._apse, axis=1)
        if self._is_node_free or self._is_apse_free:
            shapes = np.abs(np.linalg.norm(apses, axis=1) - np.linalg.norm(self._apse))
        speed = math.sqrt(self._gm * (1 + np.linalg.norm(self._apse)) / self.well.rim)
        return (
            self._model.speed_unit_m_s * speed * np.hypot(_TILT_COST * tilts, _SHAPE_COST * shapes)
        )

    def needs(self, detours: Array) -> Array:
        """The least time, with those detours."""
        return self.least + detours / self._acceleration / 2

    def costs_m_s(self, detours: Array, durations: Array) -> Array:
        spare = durations - self.needs(detours)
        late = _HASTE_COST * self._acceleration * np.maximum(-spare, 0)
        own = np.interp(self.least + spare, *self._curve) + detours
        return np.asarray(late + own * (not self.well.errand.is_hurried))

    def drawn(self, times: Array, genes: Array) -> Array:
        """States on orbits about the usual one, from five numbers between 0 and 1 for each."""
        x, y, z = self._axes @ self._normal
        turn, tilt, twist, shape, anomaly = (2 * genes - 1).T
        free = self._is_node_free, self._is_plane_free, self._is_node_free or self._is_apse_free
        turn, tilt, twist = np.where(free, math.pi, _DRAWN_TILT)[:, None] * [turn, tilt, twist]
        node, slope = math.atan2(x, -y), math.acos(min(max(z, -1.0), 1.0))
        line, across = np.array(plane_axes(*np.array([node, slope, 0.0]))) @ self._axes
        argument = math.atan2(self._apse @ across, self._apse @ line) + twist
        e = (np.linalg.norm(self._apse) + 0.25 * shape).clip(0.05, 0.85)
        anomaly, p = math.pi * anomaly, 0.99 * self.well.rim * (1 - e)
        up, ahead = (
            a @ self._axes for a in plane_axes(node + turn, slope + tilt, argument + anomaly)
        )
        closeness, speed = 1 + e * np.cos(anomaly), np.sqrt(self._gm / p)
        velocities = (speed * e * np.sin(anomaly))[:, None] * up + (speed * closeness)[
            :, None
        ] * ahead
        offsets = np.stack([(p / closeness)[:, None] * up, velocities], axis=1)
        offsets = offsets @ spun(self._model, times - self.well.errand.time)
        return self._model.from_body(self.well.body, times, offsets.reshape(-1, 6))
