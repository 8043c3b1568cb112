"""One damped Newton step of many chains: fly their arcs, pose the stages, and move the nodes."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Flow, Model
from moonshoot.dynamics.constants import Array

from ._chains import NO_GATE, TOLERANCE, Chains, Numbers, gradients
from ._riccati import BURN, CARRIED, NEXT_TIME, ONE, STAGE, TIME, Stages

# A stay has no burns. These dear ones only keep its unstable arcs from swamping the rounding.
_WEIGHT_IN_STAY = 8.0
# `Flow` keeps the steps of so many arcs, for their second derivatives.
_ARCS_AT_ONCE, _MOST_STEPS = 256, 200
# Within this distance of its centre, a node moves round it. Flybys shift in time by days.
_ROUND_KM, _LEAST_PACE_DAYS = 500_000.0, 4.0
BURNS = slice(BURN, NEXT_TIME)


class Course(NamedTuple):
    """What chains must keep to, after a first node that is fixed. `floors` are least distances.

    A gate is a sphere of the `radius` about a moving point. `gates(numbers, times)` gives the state
    at each centre and its first two derivatives by the time. The first gate of a chain comes no
    later than the `deadline`, and no burn follows it.
    """

    model: Model
    floors: Mapping[str, float]
    gates: Callable[[Numbers, Array], Array]
    radius: float
    deadline: float


class Linearised:
    """Chains to second order. A node is held relative to its gate, or else to its central body.

    `gaps` are the scaled misses of the arcs, in the row of the node that each leaves.
    """

    def __init__(self, course: Course, chains: Chains, adjoints: Array) -> None:
        self._course, self._chains, model = course, chains, course.model
        times, states, edges = chains.times, chains.states, chains.edges
        self._is_last = chains.is_last
        surfaces = [body in course.floors for body in model.bodies]
        self._centres = (gradients(model, times, states) * surfaces).argmax(axis=1)
        self._gm = np.array([model.gm(body) for body in model.bodies])[self._centres]
        self._is_gate = chains.gates != NO_GATE
        self._bases, centre = self._bases_at(times)
        self._offsets, self._relative = states - self._bases[:, 0], states - centre
        distance, speed = np.linalg.norm(self._relative.reshape(-1, 2, 3), axis=2).T
        speed = np.maximum(speed, np.sqrt(self._gm / distance))
        reach = np.maximum(np.linalg.norm(states[:, :3], axis=1), distance)
        pace = np.sqrt(reach**3 / model.gm(model.bodies[0]))
        pace = pace.clip(min=_LEAST_PACE_DAYS * model.day)
        self.scales = np.column_stack([*[distance] * 3, *[speed] * 3, pace])
        passed = self._is_gate.cumsum() - self._is_gate
        self._is_in_stay = passed > passed[edges[:-1]].repeat(np.diff(edges))
        self._fly(adjoints)

    def _bases_at(self, times: Array) -> tuple[Array, Array]:
        """What each node is held relative to, with two rates; and the state of its centre."""
        model, gated = self._course.model, self._is_gate
        motions = model._motions(times, 0, int(self._centres.max()) + 1, 3)
        motions = motions[np.arange(len(times)), self._centres]
        bases = np.concatenate([motions[:, :-1], motions[:, 1:]], axis=2)
        centre = bases[:, 0].copy()
        bases[gated] = self._course.gates(self._chains.gates[gated], times[gated])
        return bases, centre

    def _fly(self, adjoints: Array) -> None:
        chains, count = self._chains, len(self._is_last)
        ends = chains.end_times
        starts = chains.states.copy()
        starts[:, 3:] += chains.dvs
        self._weights = np.roll(adjoints, -1, axis=0) * ~self._is_last[:, None]
        self._adjoints = adjoints
        reached = np.empty((count, 6))
        self._slopes, self._bends = np.empty((count, 6, 8)), np.zeros((count, 8, 8))
        for first in range(0, count, _ARCS_AT_ONCE):
            rows = slice(first, first + _ARCS_AT_ONCE)
            arcs = self._course.model, chains.times[rows], starts[rows], ends[rows]
            flow = Flow(*arcs, tolerance=TOLERANCE, max_steps=_MOST_STEPS, threads=1)
            reached[rows], self._slopes[rows] = flow.states, flow.jacobians
            if self._weights[rows].any():
                self._bends[rows] = flow.hessians(self._weights[rows])
        self._next_scales = np.roll(self.scales, -1, axis=0)
        self.gaps = (reached - np.roll(chains.states, -1, axis=0)) / self._next_scales[:, :6]
        self.gaps[self._is_last] = 0.0

    def stages(self, dampings: Array) -> Stages:
        """`dampings`, one for each node, also keep the intervals near their lengths."""
        scales, onward, count = self.scales, self._next_scales, len(self.scales)
        inputs = np.zeros((count, 8, STAGE))
        inputs[:, range(7), range(7)] = scales
        inputs[:, :6, TIME] = self._bases[:, 1] * scales[:, TIME, None]
        inputs[:, 3:6, ONE] = -self._chains.dvs
        inputs[:, 3:6, BURNS] = np.eye(3) / self._course.model.speed_unit_m_s
        inputs[:, 7, NEXT_TIME] = onward[:, TIME]
        moves = np.zeros((count, CARRIED, STAGE))
        moves[:, :6] = self._slopes @ inputs
        moves[:, :6, NEXT_TIME] -= np.roll(self._bases[:, 1], -1, axis=0) * onward[:, TIME, None]
        moves[:, :6] /= onward[:, :6, None]
        moves[:, :6, ONE] += self.gaps
        moves[:, TIME, NEXT_TIME] = moves[:, ONE, ONE] = 1.0

        lengths = np.diff(self._chains.times, append=np.inf)
        stretch = np.where(self._is_last, 0.0, dampings / lengths**2)
        bends = self._bends.copy()
        bends[:, 6:, 6:] += np.multiply.outer(stretch, [[1, -1], [-1, 1]])
        curvatures = inputs.mT @ (bends @ inputs)
        forces = (self._weights[:, None] @ self._slopes)[:, 0, :6] - self._adjoints
        curvatures[:, TIME, TIME] += np.vecdot(forces, self._bases[:, 2]) * scales[:, TIME] ** 2
        offsets = np.column_stack([self._offsets[:, :3], scales[:, 0]]) / self._course.radius
        weights = np.where(self._is_in_stay, _WEIGHT_IN_STAY, 1.0)
        return Stages(moves, curvatures, weights, self._limits(), offsets * self._is_gate[:, None])

    def _limits(self) -> Array:
        """The height of each guarded node's periapsis, and the time left at each first gate."""
        course, limits = self._course, np.zeros((len(self.scales), CARRIED))
        rows = np.flatnonzero(self._chains.guarded & ~self._is_gate)
        r, v, gm = self._relative[rows, :3], self._relative[rows, 3:], self._gm[rows, None]
        h, distance = np.cross(r, v), np.linalg.norm(r, axis=1, keepdims=True)
        square = np.vecdot(h, h)[:, None]
        energy = np.vecdot(v, v)[:, None] / 2 - gm / distance
        eccentricity = np.sqrt((1 + 2 * energy * square / gm**2).clip(min=1e-4))
        lowest = square / gm / (1 + eccentricity)
        by_state = np.cross(v, h) - gm * r * lowest**2 / distance**3, np.cross(h, r) - v * lowest**2
        floors = np.array([course.floors.get(body, 0.0) for body in course.model.bodies])
        limits[rows, :6] = np.hstack(by_state) / (gm * eccentricity) * self.scales[rows, :6]
        limits[rows, ONE] = lowest[:, 0] - floors[self._centres[rows]]
        limits[rows] /= distance
        rows = np.flatnonzero(self._is_gate & ~self._is_in_stay)
        limits[rows, TIME] = -1.0
        limits[rows, ONE] = (course.deadline - self._chains.times[rows]) / self.scales[rows, TIME]
        return limits

    def moved(self, steps: Array) -> Chains:
        """A node's distance and energy change as the step says to first order, as arcs need."""
        chains, change = self._chains, steps[:, :ONE] * self.scales
        times, offsets = chains.times + change[:, TIME], self._offsets + change[:, :6]
        rows = np.flatnonzero(
            ~self._is_gate & (self.scales[:, 0] < _ROUND_KM / self._course.model.length_unit_km)
        )
        r, v, gm = self._offsets[rows, :3], self._offsets[rows, 3:], self._gm[rows]
        before = self.scales[rows, 0]
        rise = np.vecdot(r, change[rows, :3]) / before
        after = before + rise
        square = np.vecdot(v, v + 2 * change[rows, 3:6]) + 2 * gm * rise**2 / (after * before**2)
        pairs = offsets[rows].reshape(-1, 2, 3)
        wanted = np.column_stack([after, np.sqrt(square.clip(min=0))])
        factors = (wanted / np.linalg.norm(pairs, axis=2)).clip(0.8, 1.2)
        offsets[rows] = (pairs * factors[:, :, None]).reshape(-1, 6)
        dvs = steps[:, BURNS] / self._course.model.speed_unit_m_s
        return chains._replace(
            times=times, states=offsets + self._bases_at(times)[0][:, 0], dvs=dvs
        )
