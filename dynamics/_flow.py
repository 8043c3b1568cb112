"""Exact first and second derivatives of ballistic arcs."""

import secrets
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.dynamics._batch import (
    DEFAULT_MAX_STEPS,
    DEFAULT_TOLERANCE,
    in_chunks,
    memory_of,
    prepare,
)
from moonshoot.dynamics._constants import Array
from moonshoot.dynamics._kernel import variations
from moonshoot.dynamics._kernel.numbers import WIDTH
from moonshoot.dynamics._models import Model

_CHUNK = 256
_FACTORIALS = np.repeat([1.0, 1.0, 2.0, 6.0], 3)[:, None]
# The rows of a jet that are the state's first and second rates, with derivatives in lanes 1 to 6.
_RATE, _BEND = slice(3, 9), slice(6, 12)
_TURN = np.array([[0.0, -2, 0], [2, 0, 0], [0, 0, 0]])


class Flow:
    """A batch of arcs as functions of eight inputs: the initial state, its time, the end time.

    `states[arc]` is the final state and `jacobians[arc]` its 6 x 8 derivative, whose first six
    columns are the state transition matrix. `motion[arc]` is the final position and its first
    three derivatives in time. Bodies have no surface here, so that the functions
    are smooth; an arc that stalls has NaN throughout.
    """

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
    ) -> None:
        self._batch = prepare(model, times, states, end_times, tolerance)
        self._tolerance, self._max_steps, self._threads = float(tolerance), int(max_steps), threads
        count = len(self._batch.times)
        # By this the kernel knows a chunk again. Unlike a count, it is unique across processes.
        self._number = secrets.randbits(62)
        jets = self._fly(np.empty((0, 6)), np.full((count, 2 * variations.JET_ROWS, WIDTH), np.nan))
        self._jets = jets.reshape(count, 2, variations.JET_ROWS, WIDTH) * _FACTORIALS
        self.states: Array = self._jets[:, 1, :6, 0]
        self.motion: Array = self._jets[:, 1, :, 0].reshape(-1, 4, 3)

    @cached_property
    def jacobians(self) -> Array:
        start, end = self._jets[:, 0], self._jets[:, 1]
        jacobians = np.empty((len(end), 6, 8))
        jacobians[:, :, :6] = end[:, :6, 1:7]
        jacobians[:, :, 6:7] = -end[:, :6, 1:7] @ start[:, _RATE, :1]
        jacobians[:, :, 7] = end[:, _RATE, 0]
        return jacobians

    def hessians(self, weights: ArrayLike) -> Array:
        """The 8 x 8 Hessian of `weights[arc] . states[arc]`, for each arc."""
        final = np.empty((len(self.states), 1, 6))
        final[:, 0] = weights
        initial = final @ self.jacobians[:, :, :6]
        primers = self._initial_primers(final[:, 0])
        by_state = self._fly(primers, np.zeros((len(final), 6, WIDTH)))[:, :, 1:7]

        # Starting later is starting from x - f dt + (2 A f - x'') dt^2 / 2, where A = df/dx.
        start, end = self._jets[:, 0], self._jets[:, 1]
        f = start[:, _RATE, :1]
        pull = initial @ start[:, _RATE, 1:7]
        mixed = -f.mT @ by_state - pull
        drift = final @ end[:, _RATE, 1:7]
        hessians = np.empty((len(final), 8, 8))
        hessians[:, :6, :6] = by_state
        hessians[:, 6:7, :6], hessians[:, :6, 6:7] = mixed, mixed.mT
        hessians[:, 7:8, :6], hessians[:, :6, 7:8] = drift, drift.mT
        hessians[:, 6:7, 6:7] = (pull - mixed) @ f - initial @ start[:, _BEND, :1]
        hessians[:, 6:7, 7:8] = hessians[:, 7:8, 6:7] = -drift @ f
        hessians[:, 7:8, 7:8] = final @ end[:, _BEND, :1]
        return hessians

    def _initial_primers(self, weights: Array) -> Array:
        """The velocity half of the adjoint, and its rate. They obey the variational equations.

        They are carried back from the end. From the adjoint at the start they would be the same
        if the steps were exactly symplectic, but the matrix would magnify their error twice.
        """
        primer, matrices = weights[:, 3:], self.jacobians[:, :, :6]
        rate = primer @ (self._batch.field.spin * _TURN) - weights[:, :3]
        at_end = np.concatenate([primer, rate], axis=1)[:, :, None]
        try:
            return np.linalg.solve(matrices, at_end)[:, :, 0]
        except np.linalg.LinAlgError:
            # An arc has stretched so far that rounding has swallowed the directions that shrink.
            return (np.linalg.pinv(np.nan_to_num(matrices)) @ at_end)[:, :, 0]

    def _fly(self, primers: Array, results: Array) -> Array:
        field, order, times, states, end_times = self._batch
        settings = field, order, self._tolerance, self._max_steps

        def fly(chunk: slice) -> None:
            variations.vary(
                *settings,
                memory_of(variations.memory_for, field),
                variations.quadrature(order),
                self._number + chunk.start,
                *(times[chunk], states[chunk], end_times[chunk], primers[chunk], results[chunk]),
            )

        in_chunks(fly, len(times), _CHUNK, self._threads)
        return results
