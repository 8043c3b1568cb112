"""Exact first and second derivatives of ballistic arcs."""

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.dynamics._batch import DEFAULT_MAX_STEPS, DEFAULT_TOLERANCE, in_chunks, prepare
from moonshoot.dynamics._constants import Array
from moonshoot.dynamics._kernel import variations
from moonshoot.dynamics._kernel.numbers import WIDTH
from moonshoot.dynamics._models import Model

_CHUNK = 256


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
        jets, _ = self._fly(np.empty((0, 6)))
        # Each is the state, its rate or its second rate, with derivatives in the other lanes.
        scaled = jets * np.repeat([1.0, 1.0, 2.0, 6.0], 3)[:, None]
        self._start_rate, self._start_bend = scaled[:, 0, 3:9], scaled[:, 0, 6:12]
        end, self._end_rate, self._end_bend = (scaled[:, 1, i : i + 6] for i in (0, 3, 6))

        self.states: Array = end[:, :, 0]
        self.jacobians: Array = np.empty((len(end), 6, 8))
        self.jacobians[:, :, :6] = end[:, :, 1:7]
        self.jacobians[:, :, 6:7] = -end[:, :, 1:7] @ self._start_rate[:, :, :1]
        self.jacobians[:, :, 7] = self._end_rate[:, :, 0]
        self.motion: Array = scaled[:, 1, :, 0].reshape(-1, 4, 3)

    def hessians(self, weights: ArrayLike) -> Array:
        """The 8 x 8 Hessian of `weights[arc] . states[arc]`, for each arc."""
        final = np.broadcast_to(np.asarray(weights, dtype=float), self.states.shape)[:, None, :]
        initial = final @ self.jacobians[:, :, :6]
        # The velocity half of the adjoint obeys the variational equations, from this start.
        primer = initial[:, 0, 3:]
        coriolis = 2 * self._batch.field.spin * primer[:, [1, 0, 2]] * [1, -1, 0]
        _, curvatures = self._fly(np.hstack([primer, coriolis - initial[:, 0, :3]]))
        by_state = curvatures[:, :, 1:7]

        # Starting later is starting from x - f dt + (2 A f - x'') dt^2 / 2, where A = df/dx.
        f = self._start_rate[:, :, :1]
        pull = initial @ self._start_rate[:, :, 1:7]
        mixed = -f.mT @ by_state - pull
        drift = final @ self._end_rate[:, :, 1:7]
        hessians = np.empty((len(final), 8, 8))
        hessians[:, :6, :6] = by_state
        hessians[:, 6:7, :6], hessians[:, :6, 6:7] = mixed, mixed.mT
        hessians[:, 7:8, :6], hessians[:, :6, 7:8] = drift, drift.mT
        hessians[:, 6:7, 6:7] = (pull - mixed) @ f - initial @ self._start_bend[:, :, :1]
        hessians[:, 6:7, 7:8] = hessians[:, 7:8, 6:7] = -drift @ f
        hessians[:, 7:8, 7:8] = final @ self._end_bend[:, :, :1]
        return hessians

    def _fly(self, primers: Array) -> tuple[Array, Array]:
        field, order, times, states, end_times = self._batch
        jets = np.full((len(times), 2, variations.JET_ROWS, WIDTH), np.nan)
        curvatures = np.zeros((len(primers), 6, WIDTH))

        def fly(chunk: slice) -> None:
            variations.vary(
                *(field, order, self._tolerance, self._max_steps, variations.memory_for(field)),
                *(a[chunk] for a in (times, states, end_times, primers, jets, curvatures)),
            )

        in_chunks(fly, len(times), _CHUNK, self._threads)
        return jets, curvatures
