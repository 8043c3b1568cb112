"""Arcs with their derivatives. The lanes carry the state transition matrix instead of arcs.

Lane 0 is the state, lanes 1 to 6 its derivatives by the initial state, and lane 7 one more
solution of the variational equations: the primer vector p(t) of a given adjoint. The Hessian of
(adjoint . final state) is then the integral of Phi' (p . d2a/dr2) Phi along the arc.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics._kernel.compiling import helper, kernel
from moonshoot.dynamics._kernel.numbers import WIDTH, as_duals, as_lanes, skip, workspace
from moonshoot.dynamics._kernel.series import (
    SERIES_ROWS,
    Field,
    evaluate,
    expand,
    has_stalled,
    locate_bodies,
    memory_rows,
    step_size,
)

# Position, velocity, acceleration / 2 and jerk / 6 at an end of the arc.
JET_ROWS = 12
_PRIMER = 7
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Memory(NamedTuple):
    """One thread's working memory."""

    series: NDArray[np.float64]
    work: NDArray[np.float64]
    paths: NDArray[np.float64]
    frozen_paths: NDArray[np.float64]
    probe: NDArray[np.float64]
    scratch: NDArray[np.float64]
    clock: NDArray[np.float64]


def memory_for(field: Field) -> Memory:
    paths, work = memory_rows(field)
    sizes = SERIES_ROWS, work, paths, paths, JET_ROWS, 6, 1
    return Memory(*map(workspace, sizes))


@helper
def _add_curvature(field: Field, order: int, step: float, memory: Memory, curvature: Any) -> None:
    """Add one step's share of the Hessian, by Gauss-Legendre quadrature."""
    probe, scratch = memory.probe, as_lanes(memory.scratch)
    paths, frozen = as_lanes(memory.paths), as_lanes(memory.frozen_paths)
    for point in range(len(_WEIGHTS)):
        offset = 0.5 * step * (1.0 + _ABSCISSAE[point])
        for body in range(len(field.degree)):
            evaluate(skip(paths, body * SERIES_ROWS), field.degree[body], offset, scratch)
            for axis in range(3):
                frozen[body * SERIES_ROWS + axis] = scratch[axis]
        evaluate(as_duals(memory.series), order, offset, as_duals(probe))
        # With the bodies held still and p for a velocity, the jerk is (da/dr) p. Forces that
        # derive from a potential make its derivatives the rows of (p . d2a/dr2) Phi.
        for axis in range(3):
            for lane in range(WIDTH):
                probe[3 + axis, lane] = 0.0
            probe[3 + axis, 0] = probe[axis, _PRIMER]
        work = as_duals(memory.work)
        expand(field.gm, 0.0, field.oblateness, frozen, as_duals(probe), work, np.int64(3))
        weight = 6.0 * 0.5 * step * _WEIGHTS[point]
        for row in range(6):
            for axis in range(3):
                curvature[row] += as_lanes(probe)[9 + axis] * (weight * probe[axis, 1 + row])


@kernel
def vary(
    field: Field,
    order: int,
    tolerance: float,
    max_steps: int,
    memory: Memory,
    times: Any,
    states: Any,
    end_times: Any,
    primers: Any,
    jets: Any,
    curvatures: Any,
) -> None:
    """Fill `jets[arc]` at both ends, and `curvatures[arc]` if any primers are given.

    The final jet of an arc that stalls is left as it was.
    """
    series, clock = memory.series, memory.clock
    r, work, paths = as_duals(series), as_duals(memory.work), as_lanes(memory.paths)
    for arc in range(len(times)):
        for i in range(6):
            for lane in range(WIDTH):
                series[i, lane] = 1.0 if lane == i + 1 else 0.0
            series[i, 0] = states[arc, i]
            if len(primers):
                series[i, _PRIMER] = primers[arc, i]
        time = times[arc]
        for count in range(max_steps + 1):
            left = end_times[arc] - time
            if count == 0 or len(field.table) > 1:
                for lane in range(WIDTH):
                    clock[0, lane] = time
                locate_bodies(field, clock[0], memory.scratch, paths)
            expand(
                field.gm, field.spin, field.oblateness, paths, r, work, order if left != 0.0 else 3
            )
            for i in range(JET_ROWS):
                if count == 0:
                    as_duals(jets)[2 * arc * JET_ROWS + i] = r[i]
                if left == 0.0:
                    as_duals(jets)[(2 * arc + 1) * JET_ROWS + i] = r[i]
            if left == 0.0:
                break
            as_lanes(clock)[0] = step_size(len(field.gm), r, work, order, tolerance)
            reach = min(clock[0, 0], field.max_step)
            next_time = end_times[arc] if reach >= abs(left) else time + math.copysign(reach, left)
            if has_stalled(series, order, np.int64(0), reach, time):
                break
            if len(primers):
                share = skip(as_lanes(curvatures), 6 * arc)
                _add_curvature(field, order, next_time - time, memory, share)
            evaluate(r, order, next_time - time, r)
            time = next_time
