"""The nodes of multiple shooting, and where to put them.

Nodes are spaced evenly in sensitivity: the integral of sqrt(sum(GM / d^3)) over time, which is
about the number of e-foldings by which the flow stretches an error. They crowd at flybys and
thin out in deep space.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from moonshoot.dynamics import Model, Periapsis, Segment, Step, Trajectory
from moonshoot.dynamics._constants import Array
from moonshoot.optim._itinerary import Itinerary

# E-foldings between nodes. Where every node offers a burn they are closer.
_SPACING_WITH_BURNS, _SPACING = 1.2, 2.4
# Two events closer than this share a node.
_SAME_PLACE = 0.25
# A periapsis within this many of a body's least allowed distances gets a node and a floor.
_CLOSE_APPROACH = 12.0
_MIN_ECCENTRICITY = 0.1


class Clock(IntEnum):
    """What sets a node's time. A tied node keeps its place between its neighbours.

    A sliding node is free, moves along the path, and leaves its neighbours where they are.
    """

    FIXED = 0
    FREE = 1
    PERIAPSIS = 2
    TIED = 3
    SLIDING = 4


@dataclass(frozen=True, eq=False)
class Mesh:
    """One row per node. `states` are those before the burns `dvs`.

    `centres` indexes the body that dominates, `guarded` marks close approaches to it, and
    `waypoints` gives each waypoint's node. The arcs shot from nodes i and i + 1 meet at the
    fraction `matches[i]` of the time between them.
    """

    model: Model
    times: Array
    states: Array
    dvs: Array
    can_burn: NDArray[np.bool_]
    clocks: NDArray[np.int64]
    centres: NDArray[np.int64]
    guarded: NDArray[np.bool_]
    waypoints: NDArray[np.int64]
    matches: Array

    @cached_property
    def sliding(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.clocks == Clock.SLIDING)

    @property
    def burns_m_s(self) -> Array:
        return np.linalg.norm(self.dvs, axis=1) * self.model.speed_unit_m_s

    @property
    def cost_m_s(self) -> float:
        return float(self.burns_m_s.sum())

    @property
    def waypoint_times(self) -> tuple[float, ...]:
        return tuple(self.times[self.waypoints].tolist())

    def trajectory(self) -> Trajectory:
        # A burn may have slid past a filler, which then lies on a coast that is not flown.
        is_event = (self.clocks != Clock.TIED) | self.dvs.any(axis=1)
        latest = np.maximum.accumulate(np.where(is_event, self.times, -np.inf))
        next_one = np.minimum.accumulate(np.where(is_event, self.times, np.inf)[::-1])[::-1]
        kept = is_event | ((latest < self.times) & (self.times < next_one))
        times, nodes, dvs = self.times[kept], self.states[kept], self.dvs[kept]
        # An iterate that has not converged may even have its events out of order.
        for i in range(1, len(times)):
            times[i] = max(times[i], np.nextafter(times[i - 1], np.inf))
        burning = np.flatnonzero(dvs.any(axis=1)).tolist()
        segments = []
        for number, (first, last) in enumerate(pairwise([0, *burning, len(times) - 1])):
            states = nodes[first : last + 1].copy()
            if number:
                states[0, 3:] += dvs[first]
            segments.append(Segment(times[first : last + 1], states))
        return Trajectory(self.model, segments)


class _Node(NamedTuple):
    time: float
    clock: Clock
    can_burn: bool
    guarded: bool = False
    waypoint: int = -1


def build_mesh(
    itinerary: Itinerary,
    guess: Trajectory,
    waypoint_times: Sequence[float],
    smallest_burn_m_s: float,
    *,
    burns_everywhere: bool,
) -> Mesh:
    """Lay nodes along a guess. Its burns above `smallest_burn_m_s` get nodes of their own.

    With `burns_everywhere`, every node where the itinerary allows it offers a burn, and the lesser
    burns of the guess move to the nearest one. Without, only the guess's burns remain, with their
    times free.
    """
    model, waypoints = itinerary.model, itinerary.waypoints
    ruler = _Ruler(guess)
    first, last = waypoint_times[0], waypoint_times[-1]

    def is_open(time: float) -> bool:
        return waypoints[max(int(np.searchsorted(waypoint_times, time)) - 1, 0)].burns_after

    burn_times = [t for t, waypoint in zip(waypoint_times, waypoints, strict=True) if waypoint.burn]
    impulses = [
        (time, dv)
        for time, dv in guess.impulses
        if time in burn_times or (first < time < last and is_open(time))
    ]
    sizes = [float(np.linalg.norm(dv)) * model.speed_unit_m_s for _, dv in impulses]
    needed = [t for t, waypoint in zip(waypoint_times, waypoints, strict=True) if waypoint.steers]
    large = [
        impulses[i][0]
        for i in np.argsort(sizes)[::-1].tolist()
        if sizes[i] > smallest_burn_m_s or impulses[i][0] in needed
    ]

    def neighbour(time: float) -> int | None:
        gaps = np.abs(ruler.at([node.time for node in nodes]) - ruler.at(time))
        return int(gaps.argmin()) if gaps.min() < _SAME_PLACE else None

    nodes = [
        _Node(
            time,
            Clock.FIXED
            if waypoint.is_time_fixed
            else Clock.SLIDING
            if waypoint.slides
            else Clock.FREE,
            waypoint.burn and burns_everywhere,
            waypoint=number,
        )
        for number, (waypoint, time) in enumerate(zip(waypoints, waypoint_times, strict=True))
    ]
    if not burns_everywhere:
        # Two burns that have drifted together are one, and so are a burn and a waypoint's.
        for time in large:
            near = neighbour(time)
            if near is not None and (nodes[near].waypoint < 0 or nodes[near].time in burn_times):
                nodes[near] = nodes[near]._replace(can_burn=True)
            elif time not in waypoint_times:
                nodes.append(_Node(time, Clock.SLIDING, True))
    for time, is_sharp in _close_approaches(itinerary, guess):
        if (near := neighbour(time)) is not None:
            # A burn at a flyby stays with the flyby.
            clock = (
                Clock.FREE if is_sharp and nodes[near].clock == Clock.SLIDING else nodes[near].clock
            )
            nodes[near] = nodes[near]._replace(guarded=True, clock=clock)
        elif first < time < last:
            clock = Clock.PERIAPSIS if is_sharp else Clock.TIED
            nodes.append(_Node(time, clock, burns_everywhere and is_open(time), True))
    if burns_everywhere:
        for time in large:
            if neighbour(time) is None:
                nodes.append(_Node(time, Clock.TIED, True))
    for before, after in pairwise(sorted(node.time for node in nodes)):
        offers = burns_everywhere and is_open(after)
        ends = ruler.at([before, after])
        count = int(np.ceil((ends[1] - ends[0]) / (_SPACING_WITH_BURNS if offers else _SPACING)))
        fillers = ruler.time_at(np.linspace(ends[0], ends[1], count + 1)[1:-1])
        nodes += [_Node(time, Clock.TIED, offers) for time in fillers.tolist()]
    nodes.sort(key=lambda node: (node.time, node.waypoint))

    times, clocks, can_burn, guarded, numbers = map(np.array, zip(*nodes, strict=True))
    states = guess.states_at(times, before_burn=True)
    marks = ruler.at(times)
    dvs = np.zeros((len(times), 3))
    for time, dv in impulses if can_burn.any() else ():
        node = np.where(can_burn, np.abs(marks - ruler.at(time)), np.inf).argmin()
        if burns_everywhere or time in large:
            dvs[node] += dv
            # The state sampled there already has a burn that came earlier.
            states[node, 3:] -= dv * (time < times[node])
    for node, waypoint in zip(np.flatnonzero(numbers >= 0), waypoints, strict=True):
        if waypoint.state is not None:
            states[node] = waypoint.state
    spans = np.diff(times)
    to_middle = ruler.time_at((marks[:-1] + marks[1:]) / 2) - times[:-1]
    matches = np.divide(to_middle, spans, out=np.full(len(spans), 0.5), where=spans > 0)
    has_surface = [model.radius(body) > 0 for body in model.bodies]
    centres = (_gradients(model, times, states) * has_surface).argmax(axis=1)
    waypoint_nodes = np.flatnonzero(numbers >= 0)
    return Mesh(
        model, times, states, dvs, can_burn, clocks, centres, guarded, waypoint_nodes, matches
    )


class _Ruler:
    """Sensitivity accumulated along a trajectory, as a function of time and the reverse."""

    def __init__(self, trajectory: Trajectory) -> None:
        steps = trajectory.find(Step())
        self._times = np.append(steps.times, trajectory.end_time)
        states = np.vstack([steps.states, trajectory.segments[-1].states[-1]])
        rates = sensitivity_rates(trajectory.model, self._times, states)
        self._marks = cumulative_trapezoid(rates, self._times, initial=0)

    def at(self, times: float | Sequence[float] | Array) -> Array:
        return np.asarray(np.interp(times, self._times, self._marks))

    def time_at(self, marks: Array) -> Array:
        return np.interp(marks, self._marks, self._times)


def sensitivity_rates(model: Model, times: Array, states: Array) -> Array:
    return np.sqrt(_gradients(model, times, states).sum(axis=1))


def _gradients(model: Model, times: Array, states: Array) -> Array:
    """GM / d^3, one column per body."""
    offsets = states[:, None, :3] - model._motions(times, 0, len(model.bodies), 0)[:, :, 0]
    return np.array([model.gm(b) for b in model.bodies]) / np.linalg.norm(offsets, axis=2) ** 3


def _close_approaches(itinerary: Itinerary, guess: Trajectory) -> list[tuple[float, bool]]:
    """Times of the periapses that need a floor, and whether each is sharp enough to be a node."""
    model = itinerary.model
    approaches: list[tuple[float, bool]] = []
    periapses = guess._find_each([Periapsis(b) for b in model.bodies if model.radius(b) > 0])
    for body in model.bodies:
        if found := periapses.get(Periapsis(body)):
            offsets = model.to_body(body, found.times, found.states)
            distance, speed = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
            # The periapsis of a nearly circular orbit is anywhere, so it cannot hold a node.
            is_sharp = distance * speed**2 / model.gm(body) - 1 > _MIN_ECCENTRICITY
            reach = np.where(is_sharp, _CLOSE_APPROACH, 1 + _MIN_ECCENTRICITY / 5)
            is_close = distance < reach * itinerary._floor(body)
            approaches += zip(
                found.times[is_close].tolist(), is_sharp[is_close].tolist(), strict=True
            )
    return approaches
