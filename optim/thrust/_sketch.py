"""The sketch of a spiral about one body: optimised in mean elements, and unrolled into a guess."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from moonshoot.dynamics import Conic, Model, Trajectory
from moonshoot.dynamics.constants import EARTH_J2, Array
from moonshoot.dynamics.models import spun
from moonshoot.dynamics.propagation import PackedSegments, is_shadowed
from moonshoot.dynamics.states import unit, wrapped
from moonshoot.optim.transcription import Engine

from ._blocks import BLOCKS, POINTS, Blocks, Setting, partway
from ._descent import ConvexDescent, overthrust, widest_gap
from ._ends import SketchEnd, equinoctial_axes, orientations, placed
from ._stages import DAYS, SPENT, WIDTH

_MOST_ROUNDS, _ROUND = 25, 5
_SETTLED_SHARE, _NEAR = 4e-4, 2e-3
# An apoapsis may rise until the other bodies' tide is this share of gravity, or to that of an end.
_MOST_TIDE = 0.015
_MONTH_DAYS = 27.32
_SEGMENTS_PER_TURN = 28


@dataclass(frozen=True, eq=False)
class Spiral:
    """What is asked, in the model's frame and units. An end is a `Conic` or a state.

    It starts at `time`, with `spent_m_s` gone, and takes the least propellant `until` another.
    With none it takes the least time. The `engine` has the mean thrust that its duty allows.
    """

    model: Model
    body: str
    engine: Engine
    time: float
    start: Conic | Array
    end: Conic | Array
    floor: float
    until: float | None = None
    spent_m_s: float = 0.0

    @property
    def duration(self) -> float | None:
        return None if self.until is None else self.until - self.time

    def sketched(self) -> "SpiralSketch":
        sketch, descent, merit = _first_sketch(self), ConvexDescent(), np.inf
        for _ in range(_MOST_ROUNDS):
            blocks = sketch.lit()
            for _ in range(_ROUND):
                blocks = descent.stepped(blocks) or blocks
            sketch = replace(sketch, blocks=blocks)
            if descent.prices is None:
                break
            before, merit = merit, descent.merit(blocks)
            if abs(before - merit) < _SETTLED_SHARE * abs(merit) and widest_gap(blocks) < _NEAR:
                break
        return sketch


@dataclass(frozen=True, eq=False)
class SpiralSketch:
    """The rows of `axes` are its own, which do not turn, along the model's at the start."""

    spiral: Spiral
    axes: Array
    blocks: Blocks

    @property
    def dv_m_s(self) -> float:
        return float(self.blocks.nodes[-1, SPENT] - self.blocks.nodes[0, SPENT])

    @property
    def duration(self) -> float:
        return float(self._times[-1])

    @property
    def revolutions(self) -> float:
        return float(np.trapezoid(self._motions(self.blocks.nodes), self._times)) / (2 * math.pi)

    @property
    def is_closed(self) -> bool:
        """Whether it joins its ends, with whatever thrust."""
        return widest_gap(self.blocks) < 5 * _NEAR

    @property
    def overthrust_m_s(self) -> float:
        """What it takes beyond the engine's strength."""
        return overthrust(self.blocks)

    def offset(self, end: int) -> Array:
        """The periapsis of its first orbit or, for -1, its last, along the axes of its start."""
        elements = self.blocks.nodes[[end]]
        offset = placed(
            self.blocks.setting.gm, elements, np.arctan2(elements[:, 2], elements[:, 1])
        )[0]
        return np.ravel(offset.reshape(2, 3) @ self.axes)

    def lit(self) -> Blocks:
        spiral, middles = self.spiral, self.blocks.middles
        if not spiral.engine.needs_light:
            return self.blocks
        # Each point stands for four, and these are spread over the block's dates as well.
        longitudes = np.tile(np.arange(4 * POINTS) - 1.5, BLOCKS) * math.pi / (2 * POINTS)
        offsets = placed(self.blocks.setting.gm, middles.repeat(4 * POINTS, axis=0), longitudes)[0]
        shares = np.tile([0.125, 0.625, 0.875, 0.375], POINTS)
        times = (self._times[:-1, None] + np.diff(self._times)[:, None] * shares).ravel()
        given = spiral.time + times, self._in_model(times, offsets)
        is_dark = is_shadowed(spiral.model, spiral.body, False, *given)
        return replace(self.blocks, light=1 - is_dark.reshape(BLOCKS, POINTS, 4).mean(axis=2))

    def path(self, more_turns: int = 0) -> Trajectory:
        """Throttled segments through its mean orbits, with small gaps between them."""
        spiral, blocks, gm = self.spiral, self.blocks, self.blocks.setting.gm
        times, longitudes = self._unrolled(more_turns)
        elements = self._at(times)
        states = self._in_model(times, placed(gm, elements, longitudes)[0])
        middles, angles = (times[1:] + times[:-1]) / 2, (longitudes[1:] + longitudes[:-1]) / 2
        own, (points, rest) = (
            np.searchsorted(self._times, middles) - 1,
            np.divmod(angles * POINTS / (2 * math.pi), 1),
        )
        near = (blocks.thrusts[own, (points.astype(int) + step) % POINTS] for step in (0, 1))
        thrusts = next(near) * (1 - rest[:, None]) + next(near) * rest[:, None]
        thrusts = np.vecmat(thrusts, placed(gm, self._at(middles), angles)[1])
        pushes = np.vecmat(thrusts, self._axes_at(middles))
        growth = np.exp(elements[:-1, SPENT, None] / blocks.setting.exhaust_m_s)
        pushes, times = pushes * spiral.engine.acceleration * growth, spiral.time + times
        times[-1] = times[-1] if spiral.until is None else spiral.until
        segments = PackedSegments.through(times, states, np.arange(len(pushes)), pushes, math.inf)
        return Trajectory(spiral.model, segments)

    def _unrolled(self, more_turns: int) -> tuple[Array, Array]:
        """Times from its start, and the eccentric longitudes there, closest at each periapsis."""
        spiral, fine = (
            self.spiral,
            np.interp(np.arange(8 * BLOCKS + 1) / 8, range(BLOCKS + 1), self._times),
        )
        motions = self._motions(self._at(fine))
        means = scipy.integrate.cumulative_trapezoid(motions, fine, initial=0)
        first, last = self._mean_longitude(spiral.start, 0), self._mean_longitude(spiral.end, -1)
        if first is not None and last is not None:
            # The shortest revolutions make up the phase, since they take the least time for it.
            shares = scipy.integrate.cumulative_trapezoid(motions**2, fine, initial=0)
            lack = wrapped(last - first - means[-1]) + 2 * math.pi * more_turns
            means = means + max(lack, -means[-1] / 2) * shares / shares[-1]
        means += first if first is not None else 0.0 if last is None else last - means[-1]
        step = 2 * math.pi / _SEGMENTS_PER_TURN
        even = np.arange(means[0] - 2, means[-1] + 2, step)
        times = np.interp(even, means, fine)
        for _ in range(3):
            f, g = self._at(times)[:, 1:3].T
            longitudes = even - (f * np.sin(even) - g * np.cos(even)) / 2
            times = np.interp(
                longitudes - f * np.sin(longitudes) + g * np.cos(longitudes), means, fine
            )
        kept = (times > np.append(0, np.maximum.accumulate(times)[:-1])) & (times < fine[-1])
        ends, (f, g) = means[[0, -1]], self.blocks.nodes[[0, -1], 1:3].T
        for _ in range(200):
            ends = means[[0, -1]] + f * np.sin(ends) - g * np.cos(ends)
        return np.r_[0, times[kept], fine[-1]], np.r_[ends[0], longitudes[kept], ends[1]]

    def _mean_longitude(self, end: Conic | Array, node: int) -> float | None:
        if isinstance(end, Conic):
            return None
        elements, time = self.blocks.nodes[[node]], self._times[[node]]
        position = self.spiral.model.to_body(self.spiral.body, self.spiral.time + time[0], end)[:3]
        axes = equinoctial_axes(orientations(elements)[0][0], elements[0, 5])[0]
        x, y = axes @ self._axes_at(time)[0] @ position
        e, apse = math.hypot(*elements[0, 1:3]), math.atan2(elements[0, 2], elements[0, 1])
        anomaly = math.atan2(y, x) - apse
        eccentric = math.atan2(math.sqrt(1 - e * e) * math.sin(anomaly), e + math.cos(anomaly))
        return apse + eccentric - e * math.sin(eccentric)

    @cached_property
    def _times(self) -> Array:
        times = self.blocks.nodes[:, DAYS] * self.spiral.model.day
        return times / times[-1] * (self.spiral.duration or times[-1])

    def _at(self, times: Array) -> Array:
        places, nodes = np.interp(times, self._times, range(BLOCKS + 1)), self.blocks.nodes
        own = np.minimum(places.astype(int), BLOCKS - 1)
        return partway(nodes[own], nodes[own + 1], places - own)

    def _motions(self, elements: Array) -> Array:
        roundness = 1 - (elements[:, 1:3] ** 2).sum(axis=1)
        return np.asarray(
            np.sqrt(self.blocks.setting.gm * (roundness / np.exp(elements[:, 0])) ** 3)
        )

    def _axes_at(self, times: Array) -> Array:
        return self.axes @ spun(self.spiral.model, times)

    def _in_model(self, times: Array, offsets: Array) -> Array:
        turned = (offsets.reshape(-1, 2, 3) @ self._axes_at(times)).reshape(-1, 6)
        return self.spiral.model.from_body(self.spiral.body, self.spiral.time + times, turned)


def _first_sketch(spiral: Spiral) -> SpiralSketch:
    """No thrust yet, and elements on a straight line, apart from how the oblateness turns them."""
    model, body, gm = spiral.model, spiral.body, spiral.model.gm(spiral.body)
    ends = []
    for given, time in ((spiral.start, 0.0), (spiral.end, spiral.duration or 0.0)):
        if isinstance(given, Conic):
            ends.append(SketchEnd.of_conic(given, model, spiral.time + time))
        else:
            offset = model.to_body(body, spiral.time + time, given).reshape(2, 3)
            ends.append(SketchEnd.of_state(gm, (offset @ spun(model, time).T).ravel()))
    axes = model.equator(body, spiral.time)
    first = ends[0].nearest(*ends[1].nearest(axes[2], axes[0]))
    if (first[0] + ends[1].nearest(*first)[0]) @ axes[2] < 0:
        axes = axes * [[1], [-1], [-1]]
    start, end = (each._replace(axes=each.axes @ axes.T) for each in ends)
    setting = _setting(spiral, axes, (start, end))

    nodes, shares = np.zeros((BLOCKS + 1, WIDTH)), np.linspace(0, 1, BLOCKS + 1)
    nodes[:, SPENT], apses = spiral.spent_m_s, 0 * shares
    begins = _elements(start, axes @ first[0], axes @ first[1], 0.0)
    # A circle has no apse of its own, and so carries the one that it was given.
    apse_line = equinoctial_axes(axes @ first[0], 0.0)[0] @ axes @ first[1]
    for _ in range(3 if setting.oblateness else 1):
        carried = [0, *_turned(apse_line[None] / 2, apses[-1])[0], *begins[3:], nodes[-1, 5]]
        normal, apse = (each[0] for each in orientations(np.array([carried])))
        finishes = _elements(end, *end.nearest(normal, apse), nodes[-1, 5])
        finishes[1:3] = _turned(finishes[None, 1:3], -apses[-1])[0]
        nodes[:, :5] = begins + shares[:, None] * (finishes - begins)
        days = setting.days or _edelbaum_m_s(setting, nodes) / setting.daily_m_s
        nodes[:, DAYS] = days * shares
        nodes[:, 1:3] = _turned(nodes[:, 1:3], apses)
        if setting.oblateness:
            probes = np.column_stack(
                [nodes[:, 0], np.hypot(*nodes[:, 1:3].T) + 1e-6, 0 * shares, nodes[:, 3:6]]
            )
            drifts = setting._replace(tide=0 * setting.tide).rates(probes)[1]
            rates = drifts[:, 2] / probes[:, 1], drifts[:, 5]
            apses, nodes[:, 5] = scipy.integrate.cumulative_trapezoid(
                rates, model.day * nodes[:, DAYS], initial=0
            )
    thrusts = np.zeros((BLOCKS, POINTS, 3))
    return SpiralSketch(spiral, axes, Blocks(setting, nodes, thrusts, np.ones((BLOCKS, POINTS))))


def _elements(end: SketchEnd, normal: Array, apse: Array, turn: float) -> Array:
    axes, h, k = equinoctial_axes(normal, turn)
    return np.array([math.log(end.p), *(end.e * axes @ apse), h, k])


def _turned(pairs: Array, angles: Array | float) -> Array:
    turned = (pairs[:, 0] + 1j * pairs[:, 1]) * np.exp(1j * angles)
    return np.column_stack([turned.real, turned.imag])


def _edelbaum_m_s(setting: Setting, nodes: Array) -> float:
    """About what steady thrust takes through those elements, from the rates of a circle."""
    roundness = 1 - (nodes[:, 1:3] ** 2).sum(axis=1)
    speeds = setting.m_s * np.sqrt(setting.gm * roundness / np.exp(nodes[:, 0]))
    tilts = (
        math.pi * np.diff(nodes[:, 3:5], axis=0) / (1 + (nodes[1:, 3:5] ** 2).sum(axis=1))[:, None]
    )
    shapes = 0.65 * np.diff(nodes[:, 1:3], axis=0) / np.sqrt(roundness[1:, None])
    steps = np.column_stack([np.diff(speeds) / speeds[1:], tilts, shapes])
    return max(float(speeds[1:] @ np.linalg.norm(steps, axis=1)), 1.0)


def _setting(spiral: Spiral, axes: Array, ends: tuple[SketchEnd, SketchEnd]) -> Setting:
    """The other bodies' tide is their mean over a month."""
    model, body, gm = spiral.model, spiral.body, spiral.model.gm(spiral.body)
    times, tide = np.arange(16) / 16 * _MONTH_DAYS * model.day, np.zeros((3, 3))
    for other in filter(body.__ne__, model.bodies):
        apart = model.body_states(other, spiral.time + times) - model.body_states(
            body, spiral.time + times
        )
        apart = np.matvec(axes @ spun(model, times), apart[:, :3])
        strengths, ways = model.gm(other) / np.vecdot(apart, apart) ** 1.5 / len(times), unit(apart)
        tide += 3 * (strengths * ways.T) @ ways - strengths.sum() * np.eye(3)
    highest = (_MOST_TIDE * gm / max(np.abs(np.linalg.eigvalsh(tide)).max(), 1e-30)) ** (1 / 3)
    low = min(1.01 * spiral.floor, *(0.998 * end.p / (1 + end.e) for end in ends))
    high = max(highest, *(1.1 * end.p / (1 - end.e) for end in ends))
    is_oblate = body == "earth" and getattr(model, "is_oblate", False)
    forces = gm, EARTH_J2 * model.radius(body) ** 2 * is_oblate, tide
    m_s, days = model.speed_unit_m_s, spiral.duration and spiral.duration / model.day
    engine = spiral.engine.acceleration, spiral.engine.exhaust_speed * m_s
    return Setting(*forces, *engine, m_s, model.day, ends, (low, high), days)
