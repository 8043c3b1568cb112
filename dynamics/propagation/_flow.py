"""Exact first and second derivatives of ballistic arcs."""

import secrets
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import in_chunks
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics._kernel import gradients, variations
from moonshoot.dynamics._kernel.hessians import add_times, find_primers
from moonshoot.dynamics._kernel.numbers import WIDTH
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model

from ._batch import DEFAULT_MAX_STEPS, DEFAULT_TOLERANCE, NO_THRUSTS, memory_of, prepare

_CHUNK = 256  # The kernel keeps the steps of one chunk, to use them again for the Hessians.
_END = variations.JET_ROWS
# This step balances truncation against the rounding of the derivatives, at about 1e-7 each.
_RELATIVE_STEP = 1e-6
_LEAST_SIZE = 0.1  # A state at rest still needs a step, so its size is at least this in km or km/s.
_NO_PRIMERS = np.empty((0, 6))


@converts_units
class Flow:
    """A batch of arcs as functions of eight inputs: the initial state, its time, the end time.

    Everything is in the model's frame and units. `states[arc]` is the final state. Bodies have no
    surface here, so that the functions are smooth. An arc that stalls has NaN throughout.
    """

    states: Array

    def __init__(
        self,
        model: Model,
        times: ArrayLike,
        states: ArrayLike,
        end_times: ArrayLike,
        *,
        tolerance: float = DEFAULT_TOLERANCE,
        max_steps: int = DEFAULT_MAX_STEPS,
        threads: int | None = None,
        _thrusts: Array = NO_THRUSTS,
    ) -> None:
        self._model = model
        self._batch = prepare(model, times, states, end_times, tolerance, _thrusts)
        self._tolerance, self._max_steps, self._threads = float(tolerance), int(max_steps), threads
        count = len(self._batch.times)
        # By this the kernel knows a chunk again. Unlike a count, it is unique across processes.
        self._number = secrets.randbits(62)
        self._jets = self._fly(_NO_PRIMERS, np.empty((count, 2 * variations.JET_ROWS, WIDTH)))
        self.states = self._jets[:, _END : _END + 6, 0].copy()

    @property
    def _motion(self) -> Array:
        """The final position and its first three derivatives in time."""
        return self._jets[:, _END:, 0].reshape(-1, 4, 3)

    @cached_property
    def jacobians(self) -> Array:
        """The 6 x 8 derivative of each arc's final state by its eight inputs.

        The first six columns are the state transition matrix.
        """
        jacobians = np.empty((len(self._jets), 6, 8))
        matrices = jacobians[:, :, :6] = self._jets[:, _END : _END + 6, 1:7]
        jacobians[:, :, 6:7] = -(matrices @ self._jets[:, 3:9, :1])
        jacobians[:, :, 7] = self._jets[:, _END + 3 : _END + 9, 0]
        return jacobians

    @converts_units
    def hessians(self, weights: ArrayLike) -> Array:
        """The 8 x 8 Hessian of `weights[arc] . states[arc]`, for each arc."""
        count = len(self._jets)
        final, hessians = np.empty((count, 6)), np.zeros((count, 8, 8))
        final[:] = weights
        by_state = self._integrated if self._batch.field.program is None else self._differenced
        add_times(self._jets, final, by_state(final), hessians)
        return hessians

    def _integrated(self, weights: Array) -> Array:
        """The Hessians by the initial state, exactly, for forces that derive from a potential."""
        primers = np.empty_like(weights)
        find_primers(self._jets, weights, self._batch.field.spin, np.empty((6, 7)), primers)
        return self._fly(primers, np.zeros((len(weights), 6, WIDTH)))

    def _differenced(self, weights: Array) -> Array:
        """The same for any force, by central differences of the exact first derivatives."""
        _, _, times, states, end_times, thrusts = self._batch
        sizes = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).clip(min=_LEAST_SIZE)
        steps = _RELATIVE_STEP * sizes.repeat(3, axis=1).T[:, :, None]
        starts = states + np.multiply.outer([1, -1], steps * np.eye(6)[:, None])
        arcs = np.tile(times, 12), starts.reshape(-1, 6), np.tile(end_times, 12)
        flow = Flow(
            self._model,
            *arcs,
            max_steps=self._max_steps,
            threads=self._threads,
            _thrusts=np.tile(thrusts, (12, 1)),
        )
        ahead, back = (weights[:, None] @ flow.jacobians.reshape(2, 6, -1, 6, 8))[..., 0, :6]
        rows = ((ahead - back) / (2 * steps)).swapaxes(0, 1)
        curvatures = np.zeros((len(times), 6, WIDTH))
        curvatures[:, :, 1:7] = (rows + rows.mT) / 2
        return curvatures

    def _fly(self, primers: Array, results: Array) -> Array:
        field, order, times, states, end_times, thrusts = self._batch
        settings = field, order, self._tolerance, self._max_steps
        is_point_masses = field.program is None and field.extras is None and not field.oblateness
        kernel: Any = gradients if is_point_masses else variations

        def fly(chunk: slice) -> None:
            kernel.vary(
                *settings,
                memory_of(kernel.memory_for, field),
                variations.quadrature(order),
                self._number + chunk.start,
                thrusts[chunk],
                *(times[chunk], states[chunk], end_times[chunk], primers[chunk], results[chunk]),
            )

        in_chunks(fly, len(times), _CHUNK, self._threads)
        return results
