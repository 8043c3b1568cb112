"""Continuity: the arc shot forward from each node meets the one shot back from the next."""

from collections.abc import Sequence

import numpy as np

from moonshoot.dynamics import Flow, Outcome, propagate_batch
from moonshoot.dynamics._constants import Array
from moonshoot.optim._nodes import COLUMNS, DV, TIME, Nodes

# An interval depends on its first node's state, time and burn, and the second's state and time.
_OFFSETS = np.arange(COLUMNS + TIME + 1)
_FIRST_TIME, _SECOND, _SECOND_TIME = TIME, COLUMNS, COLUMNS + TIME
# Half an interval takes about ten steps. Far more means a wild iterate, which is best rejected.
_MAX_STEPS = 2000
# Derivatives only steer the iteration, but at 1e-7 it takes half as many iterations again.
_DERIVATIVE_TOLERANCE = 1e-9


class Defects:
    """Six rows per interval, with exact derivatives from the propagator."""

    def __init__(self, nodes: Nodes, names: Sequence[str], tolerance: float) -> None:
        self._names, self._tolerance = names, tolerance
        mesh = self._mesh = nodes.mesh
        count = self._count = len(mesh.matches)
        # The node that each arc leaves: first those shot forward, then those shot back.
        self._ends = np.concatenate([np.arange(count), np.arange(count) + 1])
        scales = nodes.scales()[:, :6]
        self.scales = np.sqrt(scales[:-1] * scales[1:]).ravel()
        self.lower = self.upper = np.zeros(6 * count)

        variables = COLUMNS * np.arange(count)[:, None] + _OFFSETS
        rows = np.arange(6 * count).repeat(len(_OFFSETS))
        self.jacobian_pattern = rows, variables.repeat(6, axis=0).ravel()
        # The two arcs share nothing but the times.
        side = np.where(np.arange(len(_OFFSETS)) < _SECOND, 1, -1)
        side[[_FIRST_TIME, _SECOND_TIME]] = 0
        self._coupled = np.nonzero(np.outer(side, side) >= 0)
        i, j = self._coupled
        self.hessian_pattern = variables[:, i].ravel(), variables[:, j].ravel()

        # The derivative of each arc's eight inputs by its interval's variables.
        chain = self._chain = np.zeros((2, count, 8, len(_OFFSETS)))
        chain[0, :, :7, :7] = chain[1, :, :7, _SECOND:] = np.eye(7)
        chain[0, :, 3:6, 7:10] = np.eye(3)
        chain[:, :, 7, _FIRST_TIME], chain[:, :, 7, _SECOND_TIME] = 1 - mesh.matches, mesh.matches
        self._flown: tuple[Nodes, Flow] | None = None

    def values(self, nodes: Nodes) -> Array:
        arcs = propagate_batch(
            self._mesh.model,
            *self._arcs(nodes),
            stop_at_impact=False,
            tolerance=self._tolerance,
            max_steps=_MAX_STEPS,
        )
        ends = arcs.states
        ends[arcs.outcomes != Outcome.ARRIVED.value] = np.nan
        return (ends[: self._count] - ends[self._count :]).ravel()

    def jacobian(self, nodes: Nodes) -> Array:
        forward, backward = self._flow(nodes).jacobians.reshape(2, -1, 6, 8) @ self._chain
        return (forward - backward).ravel()

    def hessian(self, nodes: Nodes, weights: Array) -> Array:
        flow = self._flow(nodes)
        weights = np.concatenate([weights, -weights]).reshape(-1, 6)
        by_inputs = flow.hessians(weights).reshape(2, -1, 8, 8)
        hessians = (self._chain.mT @ by_inputs @ self._chain).sum(axis=0)
        # The path that a node is held relative to curves, and carries the node along.
        at_start = (weights[:, None] @ flow.jacobians[:, :, :6]).reshape(2, -1, 6)
        bend = nodes.base_rates(2)
        hessians[:, _FIRST_TIME, _FIRST_TIME] += (at_start[0] * bend[:-1]).sum(axis=1)
        hessians[:, _SECOND_TIME, _SECOND_TIME] += (at_start[1] * bend[1:]).sum(axis=1)
        return hessians[:, *self._coupled].ravel()

    def meetings(self, nodes: Nodes) -> Array:
        """The time at which each pair of arcs meets."""
        times = nodes.values[:, TIME]
        return times[:-1] + self._mesh.matches * (times[1:] - times[:-1])

    def name(self, row: int) -> str:
        latest = int(np.searchsorted(self._mesh.waypoints, row // 6, side="right")) - 1
        when = self._mesh.model._describe_time(self._mesh.times[row // 6])
        return f"the coast after {self._names[latest]}, near {when},"

    def complaint(self, row: int, excess: float) -> str:
        model = self._mesh.model
        size, unit = (model.length_unit_km, "km") if row % 6 < 3 else (model.speed_unit_m_s, "m/s")
        return f"{self.name(row)} has a gap of {excess * size:,.4g} {unit}"

    def _arcs(self, nodes: Nodes) -> tuple[Array, Array, Array]:
        starts, meetings = nodes.states[self._ends], self.meetings(nodes)
        starts[: self._count, 3:] += nodes.values[:-1, DV]
        return nodes.values[self._ends, TIME], starts, np.concatenate([meetings, meetings])

    def _flow(self, nodes: Nodes) -> Flow:
        if self._flown is None or self._flown[0] is not nodes:
            flow = Flow(
                self._mesh.model,
                *self._arcs(nodes),
                tolerance=_DERIVATIVE_TOLERANCE,
                max_steps=_MAX_STEPS,
                threads=1,
            )
            rates = nodes.base_rates(1)
            self._chain[0, :, :6, _FIRST_TIME] = rates[:-1]
            self._chain[1, :, :6, _SECOND_TIME] = rates[1:]
            self._flown = nodes, flow
        return self._flown[1]
