"""A gravity field's acceleration and its gradient, at eight places at once.

Every derivative of a solid harmonic is a sum of those one degree higher. So each component is one
sum over the harmonics with coefficients of its own, and nothing is singular at the poles. See
Cunningham in docs/references.md.
"""

import math
from typing import Any

from moonshoot.dynamics.compiling import helper, inlined

from .field import Extras
from .numbers import WIDTH, as_lanes, inverse_sqrt, lane, lesser, skip, with_lane, zero

MAX_FIELD_DEGREE = 120
# The harmonics of two degrees, each with a real and an imaginary part; nine sums; and the axes.
_ROW = 2 * (MAX_FIELD_DEGREE + 3)
_SUMS, _AXES = 2 * _ROW, 2 * _ROW + 9
HARMONIC_ROWS = _AXES + 9
# The series diverges underground, where an optimiser's iterate may go. It is held at this R / r.
DEEPEST = 1.01
# A degree n fades out over this share, divided by n, of the distance that it reaches.
FADE = 0.5


@inlined
def degree_at(extras: Extras, number: int, distance: float) -> int:
    """The highest that reaches so far."""
    degree = 1
    while extras.reaches[number, degree + 1] > distance:
        degree += 1
    return degree


@inlined
def _weight(reach: float, degree: int, distance: Any) -> Any:
    """From 1 down to 0 at `reach`, with two continuous derivatives."""
    none = distance * 0.0
    beyond = lesser((distance * (1.0 / reach) - 1.0) * (degree / FADE + 1.0), none)
    u = lesser(none - beyond, none + 1.0)
    return u * u * u * (u * (u * 6.0 - 15.0) + 10.0)


@inlined
def _dot(table: Any, group: int, first: int, count: int, row: Any) -> Any:
    a = b = c = d = e = f = zero(row)
    for m in range(count):
        real, imaginary, i = row[2 * m], row[2 * m + 1], first + m
        a, d = a + real * table[group, i, 0], d + imaginary * table[group, i, 1]
        b, e = b + real * table[group, i, 2], e + imaginary * table[group, i, 3]
        c, f = c + real * table[group, i, 4], f + imaginary * table[group, i, 5]
    return a + d, b + e, c + f


@helper
def _sum(extras: Extras, number: int, x: Any, y: Any, z: Any, groups: int, work: Any) -> None:
    """Along the body's axes: the acceleration, and with three `groups` xx, xy, xz, yy, yz, zz."""
    square, radius = x * x + y * y + z * z, extras.radii[number]
    inverse = inverse_sqrt(square)
    distance, ratio = square * inverse, lesser(inverse * radius, zero(work) + DEEPEST)
    nearest = math.inf
    for i in range(WIDTH):
        nearest = min(nearest, lane(distance, i))
    x, y, z, shrink = x * inverse * ratio, y * inverse * ratio, z * inverse * ratio, ratio * ratio
    table, factors, sums = extras.tables[number], extras.recurrence, skip(work, _SUMS)
    for i in range(9):
        sums[i] = zero(work)
    top, last, row = degree_at(extras, number, nearest), work, skip(work, _ROW)
    last[0], last[1] = ratio, zero(work)
    for n in range(1, top + 2 + (groups > 1)):
        # Degree n takes the place of degree n - 2.
        first = n * (n + 1) // 2
        row[2 * n - 2] = row[2 * n - 1] = zero(work)
        for m in range(n):
            up, back = z * factors[first + m, 0], shrink * factors[first + m, 1]
            row[2 * m] = up * last[2 * m] - back * row[2 * m]
            row[2 * m + 1] = up * last[2 * m + 1] - back * row[2 * m + 1]
        real, imaginary, factor = last[2 * n - 2], last[2 * n - 1], factors[first + n, 0]
        row[2 * n] = (x * real - y * imaginary) * factor
        row[2 * n + 1] = (x * imaginary + y * real) * factor
        for group in range(groups):
            degree = n - 1 - min(group, 1)
            if 2 <= degree <= top:
                a, b, c = _dot(table, group, first, n + 1, row)
                weight = _weight(extras.reaches[number, degree], degree, distance)
                sums[3 * group] += a * weight
                sums[3 * group + 1] += b * weight
                sums[3 * group + 2] += c * weight
        last, row = row, last


@helper
def _turn(extras: Extras, number: int, fit: int, delays: Any, axes: Any) -> None:
    """The body's axes as rows, at delays from the centre of a fit."""
    series = extras.axes[number, fit]
    for i in range(9):
        entry = zero(axes)
        for k in range(len(series) - 1, -1, -1):
            entry = entry * delays + series[k, i]
        axes[i] = entry
    if extras.spins[number] != 0.0:
        cos = sin = zero(axes)
        for i in range(WIDTH):
            angle = series[0, 9] + extras.spins[number] * lane(delays, i)
            cos, sin = with_lane(cos, i, math.cos(angle)), with_lane(sin, i, math.sin(angle))
        for i in range(3):
            axes[i], axes[3 + i] = (
                cos * axes[i] + sin * axes[3 + i],
                cos * axes[3 + i] - sin * axes[i],
            )


@helper
def add_field(
    extras: Extras, number: int, fit: int, delays: Any, at: Any, memory: Any, rows: int, out: Any
) -> None:
    """Add to three `rows` the acceleration `at` offsets from a body, and to twelve its gradient."""
    work = as_lanes(memory)
    axes, sums = skip(work, _AXES), skip(work, _SUMS)
    _turn(extras, number, fit, delays, axes)
    x = axes[0] * at[0] + axes[1] * at[1] + axes[2] * at[2]
    y = axes[3] * at[0] + axes[4] * at[1] + axes[5] * at[2]
    z = axes[6] * at[0] + axes[7] * at[1] + axes[8] * at[2]
    _sum(extras, number, x, y, z, 3 if rows > 3 else 1, work)
    for i in range(3):
        x, y, z = axes[i], axes[3 + i], axes[6 + i]
        out[i] += x * sums[0] + y * sums[1] + z * sums[2]
        if rows > 3:
            a = x * sums[3] + y * sums[4] + z * sums[5]
            b = x * sums[4] + y * sums[6] + z * sums[7]
            c = x * sums[5] + y * sums[7] + z * sums[8]
            for j in range(3):
                out[3 + 3 * i + j] += a * axes[j] + b * axes[3 + j] + c * axes[6 + j]
