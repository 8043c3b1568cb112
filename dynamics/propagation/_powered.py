"""Arcs under a steady thrust along a fixed direction, with their first and second derivatives."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model

from ._arcs import Arcs, propagate_batch
from ._flow import Flow

# The arcs are nearly linear in the thrust, so a forward difference of this share of the speed gives
# six digits of the little curvature that there is.
_NUDGE = 1e-6
_LEAST_SPEED = 0.1  # A state at rest still needs a nudge.


def thrust_rows(accelerations: Array, exhaust_speed: float | Array) -> Array:
    """As a batch takes them."""
    rates = np.linalg.norm(accelerations, axis=1) / exhaust_speed
    return np.column_stack([accelerations, rates, np.zeros(len(rates))])


def powered_batch(
    model: Model,
    arcs: tuple[Array, Array, Array],
    accelerations: Array,
    exhaust_speed: float = math.inf,
    **settings: Any,
) -> Arcs:
    """`propagate_batch` from those first accelerations. Bodies have no surface unless asked."""
    rows, settings = thrust_rows(accelerations, exhaust_speed), {"stop_at_impact": False} | settings
    return propagate_batch(model, *arcs, _thrusts=rows, **settings)


def pushed_flow(
    model: Model, arcs: tuple[Array, Array, Array], accelerations: Array, **settings: Any
) -> Flow:
    """A `Flow` under accelerations that stay as they are."""
    return Flow(model, *arcs, _thrusts=thrust_rows(accelerations, math.inf), **settings)


class PoweredFlow:
    """A `Flow` of eleven inputs: the first state and acceleration, their time, and the end time.

    The acceleration obeys a' = a |a| / c as the mass falls, so it is three more states.
    """

    def __init__(
        self,
        model: Model,
        arcs: tuple[Array, Array, Array],
        accelerations: Array,
        exhaust_speed: float,
        **settings: float,
    ) -> None:
        self._model, self._arcs, self._settings = model, arcs, settings
        self._accelerations, self._exhaust_speed = accelerations, exhaust_speed
        self._by_state, by_thrust = (self._flow(accelerations, by) for by in (False, True))
        self.states = self._by_state.states
        # At either end: the position and three derivatives, then by the nine states.
        jets = np.concatenate([self._by_state._jets[..., :7], by_thrust._jets[..., 1:4]], axis=2)
        self._start, self._end = np.split(jets, 2, axis=1)

    @cached_property
    def jacobians(self) -> Array:
        matrices = self._end[:, :6, 1:]
        later = -matrices @ self._first_rates[..., None]
        return np.concatenate([matrices, later, self._end[:, 3:9, :1]], axis=2)

    def hessians(self, weights: Array) -> Array:
        """Starting later is starting from y - f dt + (2 A f - y'') dt^2 / 2, where A = df/dy."""
        rates, a = self._first_rates, self._accelerations
        hessians = np.zeros((len(weights), 11, 11))
        adjoints, drifts = ((weights[:, None] @ self._end[:, i : i + 6, 1:])[:, 0] for i in (0, 3))
        curvatures = hessians[:, :9, :9]
        curvatures[:, :6, :6] = self._by_state.hessians(weights)[:, :6, :6]
        curvatures[:, 6:] = rows = self._by_thrust(weights, adjoints)
        curvatures[:, :6, 6:] = rows[:, :, :6].mT
        curvatures[:, 6:, 6:] = (rows[:, :, 6:] + rows[:, :, 6:].mT) / 2

        sizes, slopes = np.linalg.norm(a, axis=1)[:, None, None], np.zeros((len(a), 9, 9))
        slopes[:, :6] = self._start[:, 3:9, 1:]
        outer = a[:, :, None] * a[:, None] / (sizes + 1e-300)
        slopes[:, 6:, 6:] = (sizes * np.eye(3) + outer) / self._exhaust_speed
        bends = np.hstack([self._start[:, 6:, 0], 2 * a * (sizes[:, 0] / self._exhaust_speed) ** 2])
        along, pulls = (rates[:, None] @ curvatures)[:, 0], (adjoints[:, None] @ slopes)[:, 0]
        hessians[:, 9, :9], hessians[:, 10, :9] = -along - pulls, drifts
        hessians[:, 9, 9] = np.vecdot(along + 2 * pulls, rates) - np.vecdot(adjoints, bends)
        hessians[:, 10, 9] = hessians[:, 9, 10] = -np.vecdot(drifts, rates)
        hessians[:, 10, 10] = np.vecdot(weights, self._end[:, 6:, 0])
        hessians[:, :9, 9:] = hessians[:, 9:, :9].mT
        return hessians

    @cached_property
    def _first_rates(self) -> Array:
        rows = thrust_rows(self._accelerations, self._exhaust_speed)
        return np.hstack([self._start[:, 3:9, 0], rows[:, :3] * rows[:, 3:4]])

    def _by_thrust(self, weights: Array, adjoints: Array) -> Array:
        """The three rows of each Hessian that belong to the acceleration."""
        times, states, end_times = self._arcs
        speeds = np.linalg.norm(states[:, 3:], axis=1).clip(min=_LEAST_SPEED)
        steps = (_NUDGE * speeds / np.abs(end_times - times))[:, None]
        nudged = (self._accelerations + steps * np.eye(3)[:, None]).reshape(-1, 3)
        by_state, by_thrust = (self._flow(nudged, by)._jets[:, 12:18] for by in (False, True))
        matrices = np.concatenate([by_state[..., 1:7], by_thrust[..., 1:4]], axis=2)
        ahead = (weights[:, None] @ matrices.reshape(3, -1, 6, 9))[:, :, 0]
        return np.asarray((ahead - adjoints) / steps).swapaxes(0, 1)

    def _flow(self, accelerations: Array, is_by_thrust: bool) -> Flow:
        rows = thrust_rows(accelerations, self._exhaust_speed)
        rows[:, 4], copies = is_by_thrust, len(rows) // len(self._accelerations)
        arcs = (np.concatenate([column] * copies) for column in self._arcs)
        return Flow(self._model, *arcs, threads=1, _thrusts=rows, **self._settings)  # type: ignore[arg-type]
