"""The stages of low thrust: each a coast, a firing along a fixed direction, and another coast.

A stage's thrust is a vector whose length is the share of its room that the firing takes. So the
engine is always at full thrust or off, and a switch moves smoothly from one stage into the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PackedSegments, powered_batch, pushed_flow
from moonshoot.optim.transcription import Engine

from ._charts import LONGITUDE, Charts

# After the six numbers of its chart, a node has its time in days and the m/s that are spent.
DAYS, SPENT, WIDTH = 6, 7, 8
_MOST_STEPS, _DERIVATIVE_TOLERANCE = 200, 1e-9
# More stages at once would take more memory, and be no quicker.
_AT_ONCE = 2500
# The cubic that has given values and slopes at 0 and 1, by powers.
_HERMITE = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]])


@dataclass(frozen=True, eq=False)
class ThrustStages:
    """From each of the `charts`' nodes to the next, in the model's units but for `spent`.

    A firing lies in its stage's `windows`, which are shares of the stage, and takes at most
    `duties` of that. With an `aligns` of 0 it comes first in the window, and with 1 last. A thrust
    longer than 1 stands for a stronger engine.
    """

    charts: Charts
    spent: Array
    thrusts: Array
    engine: Engine
    duties: Array
    windows: Array
    aligns: Array

    @cached_property
    def durations(self) -> Array:
        return np.diff(self.charts.times)

    @cached_property
    def sizes(self) -> Array:
        return np.sqrt(np.vecdot(self.thrusts, self.thrusts))

    @cached_property
    def directions(self) -> Array:
        return self.thrusts / (self.sizes[:, None] + 1e-300)

    @cached_property
    def rooms(self) -> Array:
        return np.asarray(self.duties * (self.windows[:, 1] - self.windows[:, 0]))

    @cached_property
    def accelerations(self) -> Array:
        """The engine's, at each node."""
        exhaust_m_s = self.engine.exhaust_speed * self.charts.model.speed_unit_m_s
        return np.asarray(self.engine.acceleration * np.exp(self.spent / exhaust_m_s))

    @cached_property
    def shares(self) -> Array:
        """Of its stage, at each ignition and cut-off."""
        (opens, closes), length = self.windows.T, self.rooms * np.minimum(self.sizes, 1)
        ignition = opens + self.aligns * (closes - opens - length)
        return np.column_stack([ignition, ignition + length])

    @cached_property
    def edges(self) -> Array:
        """The times of each stage's start, ignition, cut-off and end."""
        starts, ends = self.charts.times[:-1, None], self.charts.times[1:, None]
        inner = starts + self.shares * self.durations[:, None]
        return np.hstack([starts, np.where(self.shares > 1 - 1e-12, ends, inner), ends])

    @cached_property
    def dvs(self) -> Array:
        speed, lengths = self.engine.exhaust_speed, self.edges[:, 2] - self.edges[:, 1]
        return np.asarray(-speed * np.log1p(-np.minimum(self._pushes * lengths / speed, 0.9)))

    @cached_property
    def mean_accelerations(self) -> Array:
        return self.directions * (self.dvs / self.durations)[:, None]

    @cached_property
    def states(self) -> Array:
        """At the `edges`, or NaN where a stage cannot be flown."""
        states, model = self.charts.states[:-1, None].repeat(4, axis=1), self.charts.model
        for part in range(3):
            own = np.flatnonzero(self.edges[:, part + 1] > self.edges[:, part])
            pushes = self.directions[own] * (self._pushes[own, None] * (part == 1))
            arcs = self.edges[own, part], states[own, part], self.edges[own, part + 1]
            if len(own) and np.isfinite(arcs[1]).all():
                speed = self.engine.exhaust_speed
                flown = powered_batch(model, arcs, pushes, speed, max_steps=_MOST_STEPS)
                ends = np.where(flown.outcomes[:, None], np.nan, flown.states)
                states[own, part + 1 :] = ends[:, None]
        return states

    def linearised(self) -> tuple[Array, Array, Array, Array]:
        """The gaps, and their derivatives by the node, by the thrust, and by the days taken.

        Between nodes that have elements, a stage keeps its angle and not its duration.
        """
        parts = (self._part(first) for first in range(0, len(self.thrusts), _AT_ONCE))
        gaps, moves, pushes, rates = zip(*(part._linearised() for part in parts), strict=True)
        return np.vstack(gaps), np.vstack(moves), np.vstack(pushes), np.vstack(rates)

    def _part(self, first: int) -> "ThrustStages":
        own, nodes = slice(first, first + _AT_ONCE), slice(first, first + _AT_ONCE + 1)
        controls = self.duties[own], self.windows[own], self.aligns[own]
        given = self.charts.part(nodes), self.spent[nodes], self.thrusts[own], self.engine
        vars(part := ThrustStages(*given, *controls))["states"] = self.states[own]
        return part

    def _linearised(self) -> tuple[Array, Array, Array, Array]:
        charts, model, count = self.charts, self.charts.model, len(self.thrusts)
        day, m_s, speed = model.day, model.speed_unit_m_s, self.engine.exhaust_speed
        arcs = charts.times[:-1], charts.states[:-1], charts.times[1:]
        settings = {"tolerance": _DERIVATIVE_TOLERANCE, "max_steps": _MOST_STEPS}
        flow = pushed_flow(model, arcs, self.mean_accelerations, **settings).jacobians
        across, along = self._responses(flow[:, :, :6])
        full = self.accelerations[:-1] * self.rooms * self.durations
        by_thrust = full[:, None, None] * across
        turning = by_thrust @ np.cross(charts.turns[:-1], self.thrusts[:, :, None], axis=1)
        full = full * np.exp(self.dvs / speed)
        lengthening = full[:, None, None] * along - by_thrust
        by_thrust += (lengthening @ self.directions[:, :, None]) * self.directions[:, None]

        # The columns are the node's eight, the thrust's four, the duration, and the gap itself.
        ends = np.zeros((count, 7, WIDTH + 5))
        ends[:, :6, :7] = flow[:, :, :6] @ charts.jacobians[:-1] + turning
        ends[:, :6, DAYS] += flow[:, :, 6] + flow[:, :, 7]
        ends[:, :6, SPENT] = np.matvec(across, self.directions) * (self.dvs / speed / m_s)[:, None]
        ends[:, :6, WIDTH:-2], ends[:, :6, -1] = by_thrust, flow[:, :, 7]
        ends[:, 6, [DAYS, -1]] = 1.0
        ends[:, :, [DAYS, -1]] *= day
        gaps, slopes = charts.part(slice(1, None)).of_others(self.states[:, 3])
        rows = np.zeros((count, WIDTH, WIDTH + 6))
        rows[:, :6, :-1], rows[:, :6, -1] = slopes @ ends, gaps
        rows[:, DAYS, [DAYS, -2]] = 1.0
        rows[:, SPENT, SPENT], rows[:, SPENT, -3] = 1 + self.dvs / speed, full * m_s
        rows[:, SPENT, -2] = self.dvs * m_s * day / self.durations
        rows[:, SPENT, -1] = self.dvs * m_s - np.diff(self.spent)

        keeps_angle = charts.has_elements[:-1] & charts.has_elements[1:]
        keeps_angle &= charts.centres[:-1] == charts.centres[1:]
        rates, angles = rows[:, :, -2].copy(), rows[:, LONGITUDE].copy()
        angles[:, LONGITUDE] -= 1
        angles *= (keeps_angle / np.where(keeps_angle, rates[:, LONGITUDE], 1.0))[:, None]
        rows -= rates[:, :, None] * angles[:, None]
        moves, pushes = np.ascontiguousarray(rows[:, :, :WIDTH]), rows[:, None, :, WIDTH:-2]
        return rows[:, :, -1].copy(), moves, np.ascontiguousarray(pushes), rates

    def trajectory(self) -> Trajectory:
        """Each stage ends on the next node, so that no gap is taken for an impulse."""
        states, edges, speed = self.states.copy(), self.edges, self.engine.exhaust_speed
        ends = self.charts.states[1:, None]
        states = np.where((edges == edges[:, 3:])[..., None], ends, states)[:, :3].reshape(-1, 6)
        kept = np.flatnonzero(np.diff(edges) > 0)
        times = np.append(edges[:, :3].ravel()[kept], edges[-1, 3])
        states, is_on = np.vstack([states[kept], ends[-1]]), kept % 3 == 1
        # A coast runs on over its nodes, and needs no record where a firing would have been.
        firsts = np.flatnonzero(np.append(True, is_on[1:] | is_on[:-1]))
        pushes = (self.directions * self._pushes[:, None])[kept // 3] * is_on[:, None]
        segments = PackedSegments.through(times, states, firsts, pushes[firsts], speed)
        return Trajectory(self.charts.model, segments)

    @cached_property
    def _pushes(self) -> Array:
        return np.asarray(self.accelerations[:-1] * np.maximum(self.sizes, 1))

    def _responses(self, matrices: Array) -> tuple[Array, Array]:
        """Of a stage's end to a push: spread over the firing, and at the edges that would move."""
        coriolis = 2 * self.charts.model.spin * np.array([[0, 1.0, 0], [-1, 0, 0], [0, 0, 0]])
        known = np.empty((len(matrices), 4, 6, 3))
        known[:, 0], known[:, 1] = matrices[..., 3:], -matrices[..., :3]
        known[:, 1] -= matrices[..., 3:] @ coriolis
        known[:, 2], known[:, 3] = np.eye(6, 3, -3), -np.vstack([np.eye(3), coriolis])
        known[:, 1::2] *= self.durations[:, None, None, None]
        (a, b), one = self.shares.T, np.ones(len(matrices))
        mean = np.array(
            [one, (a + b) / 2, (a * a + a * b + b * b) / 3, (a + b) * (a * a + b * b) / 4]
        )
        powers = self.shares[..., None] ** np.arange(4)
        edge = self.aligns[:, None] * powers[:, 0] + (1 - self.aligns[:, None]) * powers[:, 1]
        edge = np.where(self.sizes[:, None] >= 1, mean.T, edge)
        weights = np.stack([mean.T, edge], axis=1) @ _HERMITE
        both = (weights @ known.reshape(-1, 4, 18)).reshape(-1, 2, 6, 3)
        return both[:, 0], both[:, 1]
