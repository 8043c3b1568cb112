"""The nodes of multiple shooting, and the trajectory that they stand for."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Segment, SteadyThrust, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import state_after

from ._dynamics import Dynamics
from ._itinerary import Condition
from ._rocket import Rocket

# A firing that ends within this share of itself of the next node is taken to end there.
_UNBROKEN = 1e-3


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
    fraction `matches[i]` of the time between them. `others` are the extra states and the controls.
    `capacities` are the most delta-v that low thrust gives after each node, and 0 where there is
    none. A node that `is_probe` only watches the path for a limit, and may pass its events. The
    limits' `probe_conditions` name the nodes by their numbers.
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
    dynamics: Dynamics
    others: Array
    capacities: Array
    is_probe: NDArray[np.bool_]
    probe_conditions: tuple[Condition, ...]

    @property
    def is_event(self) -> NDArray[np.bool_]:
        """These keep their order in time."""
        return np.asarray(((self.clocks != Clock.TIED) | self.can_burn) & ~self.is_probe)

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
        # A burn may have slid past an intermediate node, which then lies on a coast not flown.
        is_event = ((self.clocks != Clock.TIED) | self.dvs.any(axis=1)) & ~self.is_probe
        latest = np.maximum.accumulate(np.where(is_event, self.times, -np.inf))
        next_one = np.minimum.accumulate(np.where(is_event, self.times, np.inf)[::-1])[::-1]
        kept = is_event | ((latest < self.times) & (self.times < next_one) & ~self.is_probe)
        times, nodes, dvs = self.times[kept], self.states[kept], self.dvs[kept]
        # An iterate that has not converged may even have its events out of order.
        for i in range(1, len(times)):
            times[i] = max(times[i], np.nextafter(times[i - 1], np.inf))
        if isinstance(self.dynamics, Rocket):
            return self._with_firings(self.dynamics, kept, times)
        return through_nodes(self.model, times, nodes, dvs)

    def _with_firings(self, rocket: Rocket, kept: NDArray[np.bool_], times: Array) -> Trajectory:
        states, dvs, speed = self.states[kept], self.dvs[kept], rocket.engine.exhaust_speed
        events = np.flatnonzero(self.is_event[kept])
        burning = np.flatnonzero(dvs[:-1].any(axis=1))
        durations = rocket.firings(dvs, self.others[kept, 0])[:, 0, 0]
        segments, time, state = [], times[0], states[0]

        def coast_to(node: int) -> None:
            if times[node] > time:
                rows = (times > time) & (times <= times[node])
                records = np.vstack([state, states[rows]])
                segments.append(Segment(np.append(time, times[rows]), records))

        for node in burning.tolist():
            coast_to(node)
            start, after = times[node], events[np.searchsorted(events, node) + 1]
            is_unbroken = times[after] - start < (1 + _UNBROKEN) * durations[node]
            time = times[after] if is_unbroken else start + durations[node]
            thrust = SteadyThrust.giving(dvs[node], start, time, speed)
            first = states[node]
            state = states[after] if is_unbroken else state_after(self.model, first, thrust, time)
            segments.append(Segment(np.array([start, time]), np.array([first, state]), thrust))
        coast_to(len(times) - 1)
        return Trajectory(self.model, segments)


def through_nodes(model: Model, times: Array, states: Array, dvs: Array) -> Trajectory:
    """A segment from each impulse to the next. `states` are those before the `dvs`."""
    burning, segments = np.flatnonzero(dvs.any(axis=1)).tolist(), []
    for number, (first, last) in enumerate(pairwise([0, *burning, len(times) - 1])):
        records = states[first : last + 1].copy()
        if number:
            records[0, 3:] += dvs[first]
        segments.append(Segment(times[first : last + 1], records))
    return Trajectory(model, segments)
