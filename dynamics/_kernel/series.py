"""The equations of motion, as a recurrence for the Taylor coefficients of the position.

Every model is the same equation with other numbers (see `Field`):

    r'' = -sum(GM (r - p) / |r - p|^3) + a(t) + 2 w (y', -x', 0) + w^2 (x, y, 0) + J2 + other forces

A series is a column holding x, y, z of order 0, then of order 1, and so on. For the recurrences and
the step size, see Jorba and Zou in docs/references.md.
"""

from typing import Any

from moonshoot.dynamics.compiling import helper, inlined

from .field import MAX_ORDER, SERIES_ROWS, Field
from .interpreter import interpret
from .numbers import (
    inverse_sqrt,
    lesser,
    positives,
    rough_exp,
    rough_log,
    skip,
    value,
    with_sign,
    zero,
)

# Per body and order: the offset d from the body (three rows), s = d.d, and q = -GM s^-1.5.
# Bodies that stand still have the same d but for order 0, so only the first of them keeps it, and
# with it the sum of their q.
TERMS, SQUARE, PULL, TOTAL = 6, 3, 4, 5
# The last row of a body's block keeps 1/s, which every order divides by.
BODY_ROWS = TERMS * MAX_ORDER + 1


def memory_rows(bodies: int, instructions: int) -> tuple[int, int]:
    """The rows that `expand` needs for its paths and for its work."""
    return (bodies + 2) * SERIES_ROWS, (bodies + 1) * BODY_ROWS + instructions * MAX_ORDER


@helper
def still_bodies(field: Field) -> int:
    """How many of the bodies, counted from the first, never move."""
    count = 0
    while count < len(field.gm) and field.degree[count] == 0:
        count += 1
    return count


@helper
def clear(column: Any, rows: int) -> None:
    for row in range(rows):
        column[row] = zero(column)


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


@inlined
def _attraction(gm: Any, still: int, paths: Any, r: Any, work: Any) -> Any:
    """Order 0 of sum(q d)."""
    ax = ay = az = zero(r)
    for body in range(len(gm)):
        path, own = skip(paths, body * SERIES_ROWS), skip(work, body * BODY_ROWS)
        dx, dy, dz = r[0] - path[0], r[1] - path[1], r[2] - path[2]
        s = dx * dx + dy * dy + dz * dz
        inverse = inverse_sqrt(s)
        per_s = inverse * inverse
        q = per_s * (inverse * -gm[body])
        own[0], own[1], own[2], own[SQUARE], own[PULL], own[TOTAL] = dx, dy, dz, s, q, q
        own[BODY_ROWS - 1] = per_s
        if 0 < body < still:
            work[TOTAL] += q
        ax, ay, az = ax + q * dx, ay + q * dy, az + q * dz
    return ax, ay, az


@inlined
def _pull(k: int, per_order: float, own: Any, s: Any) -> Any:
    """Order k of q, given that of s. From s q' = -1.5 s' q:

    s[0] q[k] = -sum((1 + (k - j) / 2k) s[k-j] q[j], j < k)
    """
    half, last = (k - 1) >> 1, skip(own, TERMS * k)
    early = late = sums = zero(own)
    for j in range(1, half + 1):
        low, high = skip(own, TERMS * j), skip(last, -TERMS * j)
        early += low[PULL] * high[SQUARE]
        late += high[PULL] * low[SQUARE]
        # Summing the running sums supplies the factor k - j.
        sums += early - late
    share = 0.5 * per_order * (half + 1)
    known = early * (1.5 - share) + late * (1.0 + share) + sums * (0.5 * per_order)
    if k & 1 == 0:
        middle = skip(own, TERMS * (k >> 1))
        known += middle[PULL] * middle[SQUARE] * 1.25
    return (own[PULL] * s * -1.5 - known) * own[BODY_ROWS - 1]


@inlined
def _products(k: int, first: Any) -> Any:
    """Order k of d.d and of q d, without the terms that have a factor of order 0.

    Orders j and k - j are taken together, so that each number is loaded once.
    """
    sx = sy = sz = gx = gy = gz = zero(first)
    for j in range(1, (k + 1) >> 1):
        low, high = skip(first, TERMS * j), skip(first, TERMS * (k - j))
        sx, sy, sz = sx + low[0] * high[0], sy + low[1] * high[1], sz + low[2] * high[2]
        gx = gx + low[TOTAL] * high[0] + high[TOTAL] * low[0]
        gy = gy + low[TOTAL] * high[1] + high[TOTAL] * low[1]
        gz = gz + low[TOTAL] * high[2] + high[TOTAL] * low[2]
    s = sx + sy + sz
    s += s
    if k & 1 == 0:
        middle = skip(first, TERMS * (k >> 1))
        x, y, z, q = middle[0], middle[1], middle[2], middle[TOTAL]
        s, gx, gy, gz = s + x * x + y * y + z * z, gx + q * x, gy + q * y, gz + q * z
    return s, gx, gy, gz


@inlined
def integrate(r: Any, k: int, spin: float, ax: Any, ay: Any, az: Any) -> None:
    """Order k + 2 of `r`, from order k of the acceleration before the frame's spin is added."""
    if spin != 0.0:
        coriolis = 2.0 * spin * (k + 1)
        ax += r[3 * k] * (spin * spin) + r[3 * k + 4] * coriolis
        ay += r[3 * k + 1] * (spin * spin) - r[3 * k + 3] * coriolis
    twice_integrated = 1.0 / ((k + 1) * (k + 2))
    r[3 * k + 6] = ax * twice_integrated
    r[3 * k + 7] = ay * twice_integrated
    r[3 * k + 8] = az * twice_integrated


@helper
def expand(
    terms: Any,
    still: int,
    program: Any,
    forcing: Any,
    time: Any,
    paths: Any,
    r: Any,
    work: Any,
    order: int,
) -> None:
    """Extend the series `r` from its first two coefficients up to `order`.

    `terms` are a field's `gm`, `spin` and `oblateness`. `forcing` is the series of any other
    acceleration.
    """
    gm, spin, oblateness = terms
    frame = skip(paths, len(gm) * SERIES_ROWS)
    for k in range(order - 1):
        ax = ay = az = zero(r)
        per_order, body = 1.0 / max(k, 1), 0
        if k == 0:
            ax, ay, az = _attraction(gm, still, paths, r, work)
        while k > 0 and body < len(gm):
            path, first = skip(paths, body * SERIES_ROWS + 3 * k), skip(work, body * BODY_ROWS)
            dx, dy, dz = r[3 * k] - path[0], r[3 * k + 1] - path[1], r[3 * k + 2] - path[2]
            inner, gx, gy, gz = _products(k, first)
            q, total = first[TOTAL], zero(r)
            ax, ay, az = ax + (gx + q * dx), ay + (gy + q * dy), az + (gz + q * dz)
            while True:
                own = skip(work, body * BODY_ROWS)
                s = inner + (own[0] * dx + own[1] * dy + own[2] * dz) * 2.0
                q = _pull(k, per_order, own, s)
                own[TERMS * k + SQUARE], own[TERMS * k + PULL] = s, q
                ax, ay, az, total = ax + q * own[0], ay + q * own[1], az + q * own[2], total + q
                body += 1
                if body >= still:
                    break
            last = skip(first, TERMS * k)
            last[0], last[1], last[2], last[TOTAL] = dx, dy, dz, total
        ax, ay, az = ax + frame[3 * k], ay + frame[3 * k + 1], az + frame[3 * k + 2]
        if oblateness != 0.0:
            x, y, z = _bulge(k, skip(frame, SERIES_ROWS), work, skip(work, len(gm) * BODY_ROWS))
            ax, ay, az = ax + x * oblateness, ay + y * oblateness, az + z * oblateness
        if program is not None:
            x, y, z = interpret(program, k, time, paths, r, skip(work, (len(gm) + 1) * BODY_ROWS))
            ax, ay, az = ax + x, ay + y, az + z
        if forcing is not None:
            ax, ay, az = ax + forcing[3 * k], ay + forcing[3 * k + 1], az + forcing[3 * k + 2]
        integrate(r, k, spin, ax, ay, az)


@inlined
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


@inlined
def sound_lanes(r: Any, order: int, step: Any, time: Any) -> int:
    """A bit for each lane whose step can be trusted, as it is not falling into a point mass.

    There either the squares in `step_size` overflow, or the step drowns in the time's rounding.
    """
    last = with_sign(value(r[3 * order] + r[3 * order + 1] + r[3 * order + 2]), 1.0)
    return positives(1e140 - last) & positives(step - with_sign(time, 1.0) * 1e-14)


@inlined
def evaluate(r: Any, order: int, offset: Any, state: Any) -> None:
    """Write the position and velocity that the series `r` has at `offset`; `state` may be `r`."""
    x, y, z = r[3 * order], r[3 * order + 1], r[3 * order + 2]
    vx = vy = vz = zero(r)
    for k in range(order - 1, -1, -1):
        vx, vy, vz = vx * offset + x, vy * offset + y, vz * offset + z
        x, y, z = x * offset + r[3 * k], y * offset + r[3 * k + 1], z * offset + r[3 * k + 2]
    state[0], state[1], state[2], state[3], state[4], state[5] = x, y, z, vx, vy, vz
