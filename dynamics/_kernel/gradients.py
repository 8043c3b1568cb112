"""Arcs among point masses with their derivatives, an arc to a lane.

`variations` gives the same for any force. Here the series of the gravity gradient G = da/dr is
worked out once for a step, and each column of the state transition matrix then obeys the linear
equation x'' = G x. That is a fifth of the work of carrying six derivatives through every product.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.compiling import helper, inlined, kernel

from .field import MAX_ORDER, SERIES_ROWS, Field, locate_bodies
from .numbers import WIDTH, as_lanes, inverse_sqrt, lesser, skip, workspace, zero
from .series import (
    BODY_ROWS,
    PULL,
    SQUARE,
    TERMS,
    clear,
    evaluate,
    expand,
    integrate,
    memory_rows,
    sound_lanes,
    step_size,
    still_bodies,
)
from .variations import JET_ROWS, TAPE_ROWS

# The series of the position, and then those of its derivatives by the six initial values.
_SERIES = 7
# Rows of `_Memory.lanes`. The Hessian's lower triangle is in a square of 36.
_TIME, _STEP, _STEPS, _ARC, _PRIMER, _HESSIAN, _LANE_ROWS = 0, 1, 2, 3, 4, 10, 46


class _Memory(NamedTuple):
    """One thread's working memory. The `tape` has every step of the batch numbered `author`.

    `states` has the six first values of each series, and `spare` a step that the tape has no
    room for. `gradient` has xx, xy, xz, yy, yz and zz of each order.
    """

    states: NDArray[np.float64]
    spare: NDArray[np.float64]
    work: NDArray[np.float64]
    paths: NDArray[np.float64]
    gradient: NDArray[np.float64]
    scratch: NDArray[np.float64]
    lanes: NDArray[np.float64]
    tape: NDArray[np.float64]
    author: NDArray[np.int64]


def memory_for(bodies: int, instructions: int) -> _Memory:
    paths, work = memory_rows(bodies, instructions)
    series = 6 * _SERIES, _SERIES * SERIES_ROWS + 1
    sizes = *series, work, paths, 6 * MAX_ORDER, 3 * MAX_ORDER, _LANE_ROWS, TAPE_ROWS
    return _Memory._make([*map(workspace, sizes), np.full(1, -1)])


@inlined
def _add_gradient(own: Any, order: int, scratch: Any, gradient: Any) -> None:
    """One body's q I - 3 w d d', where w = q / s. It has no trace, so zz is left out."""
    for k in range(order - 1):
        w, ux, uy = own[TERMS * k + PULL], zero(own), zero(own)
        for j in range(k):
            low, high = scratch[3 * j], skip(own, TERMS * (k - j))
            w, ux, uy = w - low * high[SQUARE], ux + low * high[0], uy + low * high[1]
        scratch[3 * k] = w = w * own[BODY_ROWS - 1]
        scratch[3 * k + 1], scratch[3 * k + 2] = ux + w * own[0], uy + w * own[1]
    for k in range(order - 1):
        xx = xy = xz = yy = yz = zero(own)
        for j in range(k + 1):
            ux, uy, d = scratch[3 * j + 1], scratch[3 * j + 2], skip(own, TERMS * (k - j))
            xx, xy, xz = xx + ux * d[0], xy + ux * d[1], xz + ux * d[2]
            yy, yz = yy + uy * d[1], yz + uy * d[2]
        g, q = skip(gradient, 6 * k), own[TERMS * k + PULL]
        g[0], g[1], g[2] = g[0] + q - xx * 3.0, g[1] - xy * 3.0, g[2] - xz * 3.0
        g[3], g[4] = g[3] + q - yy * 3.0, g[4] - yz * 3.0


@helper
def _expand_column(gradient: Any, spin: float, order: int, r: Any) -> None:
    for k in range(order - 1):
        ax = ay = az = zero(r)
        for j in range(k + 1):
            g, x, y, z = skip(gradient, 6 * (k - j)), r[3 * j], r[3 * j + 1], r[3 * j + 2]
            ax += g[0] * x + g[1] * y + g[2] * z
            ay += g[1] * x + g[3] * y + g[4] * z
            az += g[2] * x + g[4] * y + g[5] * z
        integrate(r, k, spin, ax, ay, az)


@helper
def _expand(field: Field, memory: _Memory, order: int, r: Any) -> None:
    """All seven series from the `states`. They lie end to end in `r`."""
    work, gradient = as_lanes(memory.work), as_lanes(memory.gradient)
    still, paths = still_bodies(field), as_lanes(memory.paths)
    for row in range(len(memory.states)):
        r[row // 6 * (3 * order + 3) + row % 6] = as_lanes(memory.states)[row]
    expand((field.gm, field.spin, 0.0), still, None, None, zero(r), paths, r, work, order)
    clear(gradient, 6 * (order - 1))
    for body in range(len(field.gm)):
        own = skip(work, body * BODY_ROWS)
        for k in range(1, order - 1 if 0 < body < still else 0):
            for axis in range(3):
                own[TERMS * k + axis] = work[TERMS * k + axis]
        _add_gradient(own, order, as_lanes(memory.scratch), gradient)
    for k in range(order - 1):
        gradient[6 * k + 5] = 0.0 - gradient[6 * k] - gradient[6 * k + 3]
    for column in range(1, len(memory.states) // 6):
        _expand_column(gradient, field.spin, order, skip(r, column * (3 * order + 3)))


@inlined
def _position(r: Any, order: int, offset: Any) -> Any:
    x, y, z = r[3 * order], r[3 * order + 1], r[3 * order + 2]
    for k in range(order - 1, -1, -1):
        x, y, z = x * offset + r[3 * k], y * offset + r[3 * k + 1], z * offset + r[3 * k + 2]
    return x, y, z


@helper
def _add_curvature(
    field: Field, memory: _Memory, order: int, r: Any, offset: Any, weight: Any
) -> None:
    """Add Phi' T Phi at one point of the step to the Hessian, where for each body

    T = p . d2a/dr2 = -3 w ((p . d) I + p d' + d p' - 5 (p . d) d d' / s)
    """
    lanes, phi = as_lanes(memory.lanes), as_lanes(memory.scratch)
    px = py = pz = xx = xy = xz = yy = yz = zero(r)
    for i in range(len(memory.states) // 6 - 1):
        x, y, z = _position(skip(r, (i + 1) * (3 * order + 3)), order, offset)
        phi[3 * i], phi[3 * i + 1], phi[3 * i + 2], share = x, y, z, lanes[_PRIMER + i]
        px, py, pz = px + x * share, py + y * share, pz + z * share
    rx, ry, rz = _position(r, order, offset)
    for body in range(len(field.gm)):
        path = skip(as_lanes(memory.paths), body * SERIES_ROWS)
        x, y, z = _position(path, field.degree[body], offset)
        x, y, z = rx - x, ry - y, rz - z
        inverse = inverse_sqrt(x * x + y * y + z * z)
        per_s, along = inverse * inverse, px * x + py * y + pz * z
        factor = weight * per_s * per_s * inverse * (3.0 * field.gm[body])
        half = along * per_s * 2.5
        ex, ey, ez = px - half * x, py - half * y, pz - half * z
        xx, yy = xx + factor * (along + ex * x * 2.0), yy + factor * (along + ey * y * 2.0)
        xy, xz = xy + factor * (ex * y + ey * x), xz + factor * (ex * z + ez * x)
        yz += factor * (ey * z + ez * y)
    for i in range(6):
        x, y, z = phi[3 * i], phi[3 * i + 1], phi[3 * i + 2]
        x, y, z = (
            xx * x + xy * y + xz * z,
            xy * x + yy * y + yz * z,
            xz * x + yz * y - (xx + yy) * z,
        )
        for j in range(i + 1):
            lanes[_HESSIAN + 6 * i + j] += x * phi[3 * j] + y * phi[3 * j + 1] + z * phi[3 * j + 2]


@helper
def _complete_jets(field: Field, memory: _Memory, times: Any, jets: Any, first: int) -> None:
    """From the six rows of the state at `first`, fill in the acceleration and the jerk."""
    for start in range(0, len(times), WIDTH):
        count = min(WIDTH, len(times) - start)
        for lane in range(count):
            memory.lanes[_TIME, lane] = times[start + lane]
            for column in range(_SERIES):
                for i in range(6):
                    memory.states[6 * column + i, lane] = jets[start + lane, first + i, column]
        if len(field.table) > 1:
            locate_bodies(field, memory.lanes[_TIME], memory.scratch, memory.paths)
        _expand(field, memory, np.int64(3), as_lanes(memory.spare))
        for lane in range(count):
            for column in range(_SERIES):
                for i in range(6, JET_ROWS):
                    coefficient = memory.spare[JET_ROWS * column + i, lane]
                    jets[start + lane, first + i, column] = coefficient * (2.0 if i < 9 else 6.0)


@helper
def _begin(memory: _Memory, lane: int, state: Any, primers: Any, arc: int) -> None:
    for i in range(6):
        memory.states[i, lane] = state[i]
        for column in range(1, _SERIES):
            memory.states[6 * column + i, lane] = column == i + 1
    for i in range(6 if len(primers) else 0):
        memory.lanes[_PRIMER + i, lane] = primers[arc, i]
        for j in range(i + 1):
            memory.lanes[_HESSIAN + 6 * i + j, lane] = 0.0


@helper
def _end(memory: _Memory, lane: int, is_second: bool, factor: float, out: Any) -> None:
    """The `factor` is 1, or NaN for an arc that has stalled."""
    for i in range(6):
        for j in range(i + 1 if is_second else 0):
            out[i, 1 + j] = out[j, 1 + i] = memory.lanes[_HESSIAN + 6 * i + j, lane]
        for column in range(0 if is_second else _SERIES):
            out[JET_ROWS + i, column] = factor * memory.states[6 * column + i, lane]


@kernel
def vary(
    field: Field,
    order: int,
    tolerance: float,
    max_steps: int,
    memory: _Memory,
    rule: Any,
    batch: int,
    thrusts: Any,
    times: Any,
    states: Any,
    end_times: Any,
    primers: Any,
    results: Any,
) -> None:
    """As `variations.vary`, for a field with no J2, program or extras, and with no `thrusts`."""
    r, work, paths = as_lanes(memory.spare), as_lanes(memory.work), as_lanes(memory.paths)
    lanes, rows, terms = memory.lanes, as_lanes(memory.lanes), 3 * order + 3
    is_second, page = len(primers) > 0, _SERIES * terms
    is_replay = is_second and memory.author[0] == batch
    clear(paths, len(memory.paths))
    rows[_TIME], rows[_ARC] = zero(r) + field.start, zero(r) - 1.0
    locate_bodies(field, lanes[_TIME], memory.scratch, memory.paths)
    waiting = flying = taken = 0
    while flying or waiting < len(times):
        for lane in range(WIDTH):
            if lanes[_ARC, lane] < 0 and waiting < len(times):
                _begin(memory, lane, states[waiting], primers, waiting)
                lanes[_ARC, lane], lanes[_TIME, lane] = waiting, times[waiting]
                lanes[_STEPS, lane], waiting, flying = 0, waiting + 1, flying + 1
        if len(field.table) > 1:
            locate_bodies(field, lanes[_TIME], memory.scratch, memory.paths)
        r, taken = skip(as_lanes(memory.tape), taken), taken + page + 1
        if taken >= TAPE_ROWS:
            r = as_lanes(memory.spare)
        if not is_replay:
            _expand(field, memory, order, r)
            allowed = step_size(len(field.gm), r, work, order, tolerance)
            r[page] = lesser(allowed, zero(r) + field.max_step)
        rows[_STEP] = r[page]

        sound, arrived, stalled = sound_lanes(r, order, r[page], rows[_TIME]), 0, 0
        for lane in range(WIDTH):
            arc, time, reach = int(lanes[_ARC, lane]), lanes[_TIME, lane], lanes[_STEP, lane]
            left = end_times[arc] - time if arc >= 0 else 0.0
            if left != 0.0 and not (sound >> lane & 1 and lanes[_STEPS, lane] < max_steps):
                left, stalled = 0.0, stalled | 1 << lane
            if reach < abs(left) and left != 0.0:
                left = (time + math.copysign(reach, left)) - time
            elif arc >= 0:
                arrived |= 1 << lane
            lanes[_STEP, lane] = left
        for point in range(WIDTH if is_second else 0):
            if rule[1, point] != 0.0:
                step = rows[_STEP]
                _add_curvature(
                    field, memory, order, r, step * rule[0, point], step * rule[1, point]
                )
        for column in range(0 if is_replay else len(memory.states) // 6):
            state = skip(as_lanes(memory.states), 6 * column)
            evaluate(skip(r, column * terms), order, rows[_STEP], state)
        rows[_TIME] += rows[_STEP]
        rows[_STEPS] += 1.0
        for lane in range(WIDTH if arrived else 0):
            if arrived >> lane & 1:
                factor = math.nan if stalled >> lane & 1 else 1.0
                _end(memory, lane, is_second, factor, results[int(lanes[_ARC, lane])])
                lanes[_ARC, lane], flying = -1.0, flying - 1

    memory.author[0] = batch if taken < TAPE_ROWS else -1
    if not is_second:
        for arc in range(len(times)):
            for i in range(6):
                results[arc, i, 0] = states[arc, i]
                for column in range(1, _SERIES):
                    results[arc, i, column] = column == i + 1
        _complete_jets(field, memory, times, results, np.int64(0))
        _complete_jets(field, memory, end_times, results, np.int64(JET_ROWS))
