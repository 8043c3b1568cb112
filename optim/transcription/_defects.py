"""Continuity: the arc shot forward from each node meets the one shot back from the next."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from moonshoot.dynamics.constants import Array

from ._nodes import DV, OTHERS, STATE, TIME, Nodes
from ._rocket import Rocket


class Defects:
    """A row for each state and interval, with exact derivatives from the mesh's `Dynamics`."""

    def __init__(self, nodes: Nodes, names: Sequence[str], tolerance: float) -> None:
        self._mesh, self._names, self._tolerance = nodes.mesh, names, tolerance
        mesh, width = nodes.mesh, nodes.values.shape[1]
        count = self._count = len(mesh.matches)
        self._dynamics, self._has_engine = mesh.dynamics, isinstance(mesh.dynamics, Rocket)
        if isinstance(mesh.dynamics, Rocket):
            self._dynamics = Rocket(mesh.model, mesh.dynamics.engine, mesh.can_burn[:-1])
        size = self.size = 6 + len(mesh.dynamics.extras)
        self._extras = slice(OTHERS, OTHERS + size - 6)
        self._controls = slice(self._extras.stop, width)
        # The node that each arc leaves: those shot forward, then those shot back. Both have the
        # controls of the first node of their interval.
        self._ends = np.concatenate([np.arange(count), np.arange(count) + 1])
        self._firsts = np.tile(np.arange(count), 2)
        scales = np.hstack([(scales := nodes.scales())[:, STATE], scales[:, self._extras]])
        self.scales = np.sqrt(scales[:-1] * scales[1:]).ravel()
        self.lower = self.upper = np.zeros(size * count)
        # An interval depends on all of its first node, and on the second's state and time.
        offsets = np.r_[0 : width + TIME + 1, width + OTHERS : width + self._extras.stop]
        self._times = TIME, width + TIME
        variables = width * np.arange(count)[:, None] + offsets
        rows = np.arange(size * count).repeat(len(offsets))
        self.jacobian_pattern = rows, variables.repeat(size, axis=0).ravel()
        # The two arcs share nothing but the times and the controls.
        side = np.where(offsets < width, 1, -1)
        side[[*self._times]] = side[self._controls] = 0
        i, j = self._coupled = np.nonzero(np.outer(side, side) >= 0)
        self.hessian_pattern = variables[:, i].ravel(), variables[:, j].ravel()
        self._chain = self._chain_rule(width, len(offsets))
        self._flown: tuple[Nodes, Any] | None = None

    def _chain_rule(self, width: int, variables: int) -> Array:
        """The derivative of each arc's inputs by its interval's variables."""
        size, matches, controls = self.size, self._mesh.matches, np.r_[self._controls]
        inputs = size + 2 + len(controls) + (3 if self._has_engine else 0)
        chain = np.zeros((2, self._count, inputs, variables))
        forward = np.r_[STATE, self._extras, TIME]
        backward = np.r_[width : width + 6, width + TIME + 1 : variables, width + TIME]
        chain[0][:, np.arange(size + 1), forward] = chain[1][:, np.arange(size + 1), backward] = 1
        chain[0, :, slice(-3, None) if self._has_engine else slice(3, 6), DV] = np.eye(3)
        chain[:, :, size + 1, self._times] = np.column_stack([1 - matches, matches])
        chain[:, :, size + 2 : size + 2 + len(controls), self._controls] = np.eye(len(controls))
        return chain

    def values(self, nodes: Nodes) -> Array:
        ends = self._dynamics.end_states(*self._arcs(nodes), self._tolerance)
        return (ends[: self._count] - ends[self._count :]).ravel()

    def jacobian(self, nodes: Nodes) -> Array:
        by_inputs = self._flow(nodes).jacobians.reshape(2, self._count, self.size, -1)
        forward, backward = by_inputs @ self._chain
        return cast(Array, (forward - backward).ravel())

    def hessian(self, nodes: Nodes, weights: Array) -> Array:
        flow, inputs, (first, second) = self._flow(nodes), self._chain.shape[2], self._times
        weights = np.concatenate([weights, -weights]).reshape(-1, self.size)
        by_inputs = flow.hessians(weights).reshape(2, -1, inputs, inputs)
        hessians = (self._chain.mT @ by_inputs @ self._chain).sum(axis=0)
        # The path that a node is held relative to curves, and carries the node along.
        at_start = (weights[:, None] @ flow.jacobians[:, :, :6]).reshape(2, -1, 6)
        bend = nodes.base_rates(2)
        hessians[:, first, first] += (at_start[0] * bend[:-1]).sum(axis=1)
        hessians[:, second, second] += (at_start[1] * bend[1:]).sum(axis=1)
        return cast(Array, hessians[:, *self._coupled].ravel())

    def meetings(self, nodes: Nodes) -> Array:
        """The time at which each pair of arcs meets."""
        times = nodes.values[:, TIME]
        return times[:-1] + self._mesh.matches * (times[1:] - times[:-1])

    def name(self, row: int) -> str:
        latest = int(np.searchsorted(self._mesh.waypoints, row // self.size, side="right")) - 1
        when = self._mesh.model.describe_time(self._mesh.times[row // self.size])
        return f"the coast after {self._names[latest]}, near {when},"

    def complaint(self, row: int, excess: float) -> str:
        model, extras = self._mesh.model, self._mesh.dynamics.extras
        units = [(model.length_unit_km, "km")] * 3 + [(model.speed_unit_m_s, "m/s")] * 3
        size, unit = [*units, *((1.0, f"in {extra.name}") for extra in extras)][row % self.size]
        return f"{self.name(row)} has a gap of {excess * size:,.4g} {unit}"

    def _arcs(self, nodes: Nodes) -> tuple[Array, Array, Array, Array]:
        values, meetings = nodes.values, self.meetings(nodes)
        starts, controls = nodes.states[self._ends], values[self._firsts, self._controls]
        if self._has_engine:
            controls = values[self._firsts, DV]
        else:
            starts[: self._count, 3:] += values[:-1, DV]
        if self.size > 6:
            starts = np.hstack([starts, values[self._ends, self._extras]])
        return values[self._ends, TIME], starts, np.concatenate([meetings, meetings]), controls

    def _flow(self, nodes: Nodes) -> Any:
        if self._flown is None or self._flown[0] is not nodes:
            rates = nodes.base_rates(1)
            self._chain[0, :, :6, self._times[0]] = rates[:-1]
            self._chain[1, :, :6, self._times[1]] = rates[1:]
            self._flown = nodes, self._dynamics.flow(*self._arcs(nodes))
        return self._flown[1]
