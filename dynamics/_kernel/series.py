"""The equations of motion, as a recurrence for the Taylor coefficients of the position.

Every model is the same equation with other numbers (see `Field`):

    r'' = -sum(GM (r - p) / |r - p|^3) + a(t) + 2 w (y', -x', 0) + w^2 (x, y, 0) + oblateness

A series is a column holding x, y, z of order 0, then of order 1, and so on.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics._kernel.compiling import helper
from moonshoot.dynamics._kernel.numbers import (
    WIDTH,
    as_lanes,
    gather,
    inverse_sqrt,
    lesser,
    rough_exp,
    rough_log,
    skip,
    value,
    zero,
)

MAX_ORDER = 24
SERIES_ROWS = 3 * (MAX_ORDER + 1)
# Per body and order: the offset d from the body (three rows), s = d.d, and q = -GM s^-1.5.
TERMS, SQUARE, PULL = 5, 3, 4
# The last row of a body's block keeps 1/s, which every order divides by.
BODY_ROWS = TERMS * MAX_ORDER + 1


class Field(NamedTuple):
    """A force model over a span of time, as plain numbers.

    `table[i, row, k]` is the coefficient of (t - start - i * spacing)^k in the position of body
    `row`. One more row holds a(t), the acceleration that the frame's origin lends to everything.
    If `oblateness`, which is 1.5 J2 R^2 of the first body, is not zero, a last row holds its pole.
    """

    gm: NDArray[np.float64]
    radius: NDArray[np.float64]
    degree: NDArray[np.int64]
    table: NDArray[np.float64]
    start: float
    spacing: float
    max_step: float
    spin: float
    oblateness: float


@helper
def locate_bodies(field: Field, times: Any, scratch: Any, paths: Any) -> None:
    """Fill `paths` with each table row's series about each lane's time."""
    count, rows, terms, _ = field.table.shape
    for lane in range(WIDTH):
        nearest = min(max(int((times[lane] - field.start) / field.spacing + 0.5), 0), count - 1)
        scratch[0, lane] = nearest * rows * terms * 3
        scratch[1, lane] = times[lane] - (field.start + nearest * field.spacing)
    starts, shift = as_lanes(scratch)[0], as_lanes(scratch)[1]
    for row in range(rows):
        path, degree = skip(paths, row * SERIES_ROWS), field.degree[row]
        for i in range(3 * degree + 3):
            path[i] = gather(field.table, starts, row * terms * 3 + i)
        for lowest in range(degree):
            x, y, z = path[3 * degree], path[3 * degree + 1], path[3 * degree + 2]
            for k in range(degree - 1, lowest - 1, -1):
                x = x * shift + path[3 * k]
                y = y * shift + path[3 * k + 1]
                z = z * shift + path[3 * k + 2]
                path[3 * k], path[3 * k + 1], path[3 * k + 2] = x, y, z


def memory_rows(field: Field) -> tuple[int, int]:
    """The rows that `expand` needs for its paths and for its work."""
    return (len(field.gm) + 2) * SERIES_ROWS, (len(field.gm) + 1) * BODY_ROWS


@helper
def _bulge(k: int, pole: Any, body: Any, work: Any) -> Any:
    """Order k of w ((1 - 5 z^2 / s) d + 2 z pole), where w = q / s and z = d . pole."""
    z_, w_, wz_, wz_over_s_, factor_ = 0, 1, 2, 3, 4
    here, offset, per_s = skip(work, TERMS * k), skip(body, TERMS * k), body[BODY_ROWS - 1]
    here[z_] = offset[0] * pole[0] + offset[1] * pole[1] + offset[2] * pole[2]
    w, wz, quotient = offset[PULL], zero(work), zero(work)
    for j in range(k):
        low, s = skip(work, TERMS * j), body[TERMS * (k - j) + SQUARE]
        w -= low[w_] * s
        quotient -= low[wz_over_s_] * s
        wz += low[w_] * work[TERMS * (k - j) + z_]
    here[w_] = w * per_s
    here[wz_] = wz + here[w_] * work[z_]
    here[wz_over_s_] = (quotient + here[wz_]) * per_s
    factor = here[w_]
    for j in range(k + 1):
        factor -= work[TERMS * j + wz_over_s_] * work[TERMS * (k - j) + z_] * 5.0
    here[factor_], twice = factor, here[wz_] * 2.0
    x, y, z = twice * pole[0], twice * pole[1], twice * pole[2]
    for j in range(k + 1):
        factor, d = work[TERMS * j + factor_], skip(body, TERMS * (k - j))
        x, y, z = x + factor * d[0], y + factor * d[1], z + factor * d[2]
    return x, y, z


@helper
def expand(
    gm: Any, spin: float, oblateness: float, paths: Any, r: Any, work: Any, order: int
) -> None:
    """Extend the series `r` from its first two coefficients up to `order`."""
    frame = skip(paths, len(gm) * SERIES_ROWS)
    for k in range(order - 1):
        nothing = zero(r)
        ax, ay, az = nothing + frame[3 * k], nothing + frame[3 * k + 1], nothing + frame[3 * k + 2]
        per_order = 1.0 / max(k, 1)
        for body in range(len(gm)):
            path = skip(paths, body * SERIES_ROWS + 3 * k)
            first = skip(work, body * BODY_ROWS)
            last = skip(first, TERMS * k)
            dx, dy, dz = r[3 * k] - path[0], r[3 * k + 1] - path[1], r[3 * k + 2] - path[2]
            last[0], last[1], last[2] = dx, dy, dz

            sx = sy = sz = nothing
            for j in range((k + 1) >> 1):
                low, high = skip(first, TERMS * j), skip(last, -TERMS * j)
                sx += low[0] * high[0]
                sy += low[1] * high[1]
                sz += low[2] * high[2]
            s = (sx + sy + sz) * 2.0
            if k & 1 == 0:
                middle = skip(first, TERMS * (k >> 1))
                s += middle[0] * middle[0] + middle[1] * middle[1] + middle[2] * middle[2]
            last[SQUARE] = s

            # From s q' = -1.5 s' q:  s[0] q[k] = -sum((1 + (k - j) / 2k) s[k-j] q[j], j < k).
            # Summing the running sum supplies the factor k - j.
            gx = gy = gz = plain = weighted = nothing
            for j in range(k):
                q, high = first[TERMS * j + PULL], skip(last, -TERMS * j)
                gx += q * high[0]
                gy += q * high[1]
                gz += q * high[2]
                plain += q * high[SQUARE]
                weighted += plain
            if k == 0:
                inverse = inverse_sqrt(s)
                first[BODY_ROWS - 1] = inverse * inverse
                q = inverse * inverse * inverse * -gm[body]
            else:
                q = (weighted * (-0.5 * per_order) - plain) * first[BODY_ROWS - 1]
            last[PULL] = q
            ax += gx + q * first[0]
            ay += gy + q * first[1]
            az += gz + q * first[2]
        if oblateness != 0.0:
            x, y, z = _bulge(k, skip(frame, SERIES_ROWS), work, skip(work, len(gm) * BODY_ROWS))
            ax, ay, az = ax + x * oblateness, ay + y * oblateness, az + z * oblateness
        if spin != 0.0:
            coriolis = 2.0 * spin * (k + 1)
            ax += r[3 * k] * (spin * spin) + r[3 * k + 4] * coriolis
            ay += r[3 * k + 1] * (spin * spin) - r[3 * k + 3] * coriolis
        twice_integrated = 1.0 / ((k + 1) * (k + 2))
        r[3 * k + 6] = ax * twice_integrated
        r[3 * k + 7] = ay * twice_integrated
        r[3 * k + 8] = az * twice_integrated


@helper
def step_size(bodies: int, r: Any, work: Any, order: int, tolerance: float) -> Any:
    """The step over which the last two terms stay below `tolerance` of the nearest distance."""
    nearest = value(work[SQUARE])
    for body in range(1, bodies):
        nearest = lesser(nearest, value(work[body * BODY_ROWS + SQUARE]))
    allowed = rough_log(nearest * (tolerance * tolerance))
    step = allowed
    for k in range(order - 1, order + 1):
        x, y, z = value(r[3 * k]), value(r[3 * k + 1]), value(r[3 * k + 2])
        limit = (allowed - rough_log(x * x + y * y + z * z)) * (0.5 / k)
        step = limit if k < order else lesser(step, limit)
    return rough_exp(step)


@helper
def has_stalled(series: Any, order: int, lane: int, step: float, time: float) -> bool:
    """Whether a lane is falling into a point mass, so that its step cannot be trusted.

    Either the squares in `step_size` overflow, or the step drowns in the rounding of the time.
    """
    last = series[3 * order, lane] + series[3 * order + 1, lane] + series[3 * order + 2, lane]
    return not (abs(last) < 1e140 and step > 1e-14 * abs(time))


@helper
def evaluate(r: Any, order: int, offset: Any, state: Any) -> None:
    """Write the position and velocity that the series `r` has at `offset`; `state` may be `r`."""
    x, y, z = r[3 * order], r[3 * order + 1], r[3 * order + 2]
    vx = vy = vz = zero(r)
    for k in range(order - 1, -1, -1):
        vx, vy, vz = vx * offset + x, vy * offset + y, vz * offset + z
        x, y, z = x * offset + r[3 * k], y * offset + r[3 * k + 1], z * offset + r[3 * k + 2]
    state[0], state[1], state[2], state[3], state[4], state[5] = x, y, z, vx, vy, vz
