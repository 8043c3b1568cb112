"""Forces that reach the recurrence as a series in time: thrust, gravity fields and shadows.

Thrust is such a series already. The others are small, and a recurrence for them would be long. So
they are sampled along a step at eight Gauss points, one to a lane, and the step is expanded again
with the polynomial through those samples. That is collocation of order 16, by Picard's iteration.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.compiling import helper

from .field import SERIES_ROWS, Extras, Field, nearest_fit
from .harmonics import DEEPEST, HARMONIC_ROWS, add_field, degree_at
from .numbers import (
    WIDTH,
    as_duals,
    as_lanes,
    inverse_sqrt,
    lane,
    lesser,
    positives,
    skip,
    value,
    workspace,
    zero,
)
from .series import BODY_ROWS, SQUARE, TERMS, clear, evaluate
from .shadows import SHADE_ROWS, add_shade, hide_sun, shade_step

# The polynomial needs this order of the series to act in full.
LEAST_ORDER = 14
# Samples span at least this share of a full step. Over so little, the polynomial is as good at
# its ends as at its samples.
LEAST_SPAN = 0.02
# A wave a sin(w t) leaves an error of about this times a h^2 (w h)^15 in a step of length h.
_GAUSS_ERROR = 3e-22
# Degree n varies about as fast as a wave of n + 7 times the angular rate.
_EXTRA_WAVES = 7
_MOST_PASSES = 6  # Picard's iteration ends here, even if the tolerance asks for more.
# Two gradients are differenced over this share of the first body's radius.
_NUDGE = 1e-5


class Forcing(NamedTuple):
    """One thread's working memory.

    `series` is the acceleration, `engine` the thrust at an arc's start with the rate at which the
    mass then falls, and `samples` has three rows for each Gauss point.
    """

    series: NDArray[np.float64]
    engine: NDArray[np.float64]
    samples: NDArray[np.float64]
    sampled: NDArray[np.float64]
    harmonics: NDArray[np.float64]
    shade: NDArray[np.float64]


def forcing_memory() -> Forcing:
    return Forcing._make(map(workspace, (SERIES_ROWS, 4, 3 * WIDTH, 24, HARMONIC_ROWS, SHADE_ROWS)))


def gauss_rule() -> NDArray[np.float64]:
    """The points on [0, 1], their weights, and the matrix from samples to powers."""
    points, weights = np.polynomial.legendre.leggauss(WIDTH)
    points = (1 + points) / 2
    return np.vstack([points, weights / 2, np.linalg.inv(np.vander(points, increasing=True))])


@helper
def thrust_series(engine: Any, elapsed: Any, order: int, series: Any) -> None:
    """a(t) = a(0) / (1 - k t), for a steady thrust whose propellant leaves at the rate k m(0)."""
    growth = inverse_sqrt(1.0 - engine[3] * elapsed)
    term = growth * growth
    ratio = term * engine[3]
    for k in range(order - 1):
        for axis in range(3):
            series[3 * k + axis] = term * engine[axis]
        term = ratio * term


@helper
def add_polynomial(rule: Any, samples: Any, spans: Any, series: Any) -> None:
    root = inverse_sqrt(spans * spans)
    per_span, scale = root * root * spans, spans * 0.0 + 1.0
    for k in range(WIDTH):
        for axis in range(3):
            term = zero(series)
            for point in range(WIDTH):
                term += samples[3 * point + axis] * rule[2 + k, point]
            series[3 * k + axis] += term * scale
        scale *= per_span


@helper
def sampled_lanes(extras: Extras, work: Any, order: int, steps: Any) -> int:
    """A bit for each lane whose step may come within reach of a field, or may meet a shadow."""
    lanes = 2**WIDTH - 1 if extras.sunlight != 0.0 else 0
    for number in range(len(extras.bodies)):
        squares = skip(work, extras.bodies[number] * BODY_ROWS + SQUARE)
        end = middle = steps * 0.0
        for k in range(order - 2, -1, -1):
            term = value(squares[TERMS * k])
            end, middle = end * steps + term, middle * (steps * 0.5) + term
        least = lesser(lesser(end, middle), value(squares[0]))
        lanes |= positives(1.1 * extras.reaches[number, 2] ** 2 - least)
    return lanes


@helper
def _offsets(series: Any, paths: Any, body: int, arc: int, order: int, delays: Any) -> Any:
    """One lane's position from a body, at eight times."""
    x = y = z = delays * 0.0
    for k in range(order, -1, -1):
        row = body * SERIES_ROWS + 3 * k
        x = x * delays + (series[3 * k, arc] - paths[row, arc])
        y = y * delays + (series[3 * k + 1, arc] - paths[row + 1, arc])
        z = z * delays + (series[3 * k + 2, arc] - paths[row + 2, arc])
    return x, y, z


@helper
def plan_step(
    field: Field, memory: Any, arc: int, order: int, tolerance: float, step: float
) -> tuple[float, int]:
    """How much of a step the samples can follow, and how many passes that takes, or none."""
    extras, work, reach, passes = field.extras, memory.work, abs(step), 0
    for number in range(len(extras.bodies)):
        body, delays = extras.bodies[number], as_lanes(extras.rule)[0] * step
        x, y, z = _offsets(memory.series, memory.paths, body, arc, order, delays)
        first, squares = body * BODY_ROWS, x * x + y * y + z * z
        least = work[first + SQUARE, arc]
        for i in range(WIDTH):
            least = min(least, lane(squares, i))
        distance = max(math.sqrt(least), extras.radii[number] / DEEPEST)
        top = degree_at(extras, number, distance)
        if top < 2:
            continue
        ratio, size, slope, roughness = extras.radii[number] / distance, 0.0, 0.0, 0.0
        for n in range(top, -1, -1):
            strength = extras.strengths[number, n] * ratio * ratio
            size, slope = size * ratio + strength, slope * ratio + strength * (n + 2)
            roughness = roughness * ratio + strength * float(n + _EXTRA_WAVES) ** 15
        v = first + TERMS
        vx, vy, vz = work[v, arc], work[v + 1, arc], work[v + 2, arc]
        rate = math.sqrt(vx * vx + vy * vy + vz * vz) / distance + extras.spins[number]
        allowed = tolerance * distance
        reach = min(reach, (allowed / (_GAUSS_ERROR * roughness * rate**15)) ** (1 / 17))
        # Each pass shrinks the error by the field's gradient, integrated twice.
        error, shrinking, needed = 0.5 * size * reach**2, 0.1 * slope / distance * reach**2, 1
        while error * shrinking**needed > allowed and needed < _MOST_PASSES:
            needed += 1
        passes = max(passes, needed)
    for body in range(len(field.gm) if extras.sunlight != 0.0 else 0):
        if field.radius[body] > 0.0:
            limit, is_dark = shade_step(
                work, body, extras.sun, field.radius[body], arc, order, step
            )
            reach, passes = min(reach, limit), max(passes, int(is_dark))
    return reach, passes


@helper
def _sample_fields(
    field: Field, memory: Any, arc: int, order: int, time: float, span: float, rows: int, nudge: Any
) -> None:
    extras, out = field.extras, as_lanes(memory.forcing.sampled)
    delays, (fit, lag) = as_lanes(extras.rule)[0] * span, nearest_fit(field, time)
    for i in range(rows):
        out[i] = zero(out)
    for number in range(len(extras.bodies)):
        x, y, z = _offsets(memory.series, memory.paths, extras.bodies[number], arc, order, delays)
        square = x * x + y * y + z * z
        if positives(extras.reaches[number, 2] ** 2 - square):
            at = x + nudge[0], y + nudge[1], z + nudge[2]
            add_field(extras, number, fit, delays + lag, at, memory.forcing.harmonics, rows, out)


@helper
def sample(
    field: Field, memory: Any, arc: int, order: int, time: float, span: float, rows: int
) -> None:
    """Fill three `rows` of `sampled` with one lane's acceleration, or twelve with its gradient."""
    extras, series, paths = field.extras, memory.series, memory.paths
    delays = as_lanes(extras.rule)[0] * span
    none = delays * 0.0
    _sample_fields(field, memory, arc, order, time, span, rows, (none, none, none))
    if extras.sunlight != 0.0:
        far, shade = _offsets(series, paths, extras.sun, arc, order, delays), memory.forcing.shade
        clear(as_lanes(shade), len(shade))
        for body in range(len(field.gm)):
            if field.radius[body] > 0.0:
                near = _offsets(series, paths, body, arc, order, delays)
                hide_sun(field.radius[body], near, far, rows > 3, shade)
        add_shade(extras.sunlight, far, shade, rows, memory.forcing.sampled)


@helper
def sample_duals(field: Field, memory: Any, order: int, time: float, span: float) -> None:
    """Fill `samples` with the acceleration and its derivatives, from those of the position."""
    sample(field, memory, np.int64(0), order, time, span, np.int64(12))
    probe, sampled = as_duals(memory.probe), memory.forcing.sampled
    for point in range(WIDTH):
        evaluate(as_duals(memory.series), order, field.extras.rule[0, point] * span, probe)
        for i in range(3):
            change = zero(probe)
            for j in range(3):
                change += probe[j] * sampled[3 + 3 * i + j, point]
            as_duals(memory.forcing.samples)[3 * point + i] = change
            memory.forcing.samples[3 * point + i, 0] = sampled[i, point]


@helper
def add_field_curvature(
    field: Field, memory: Any, order: int, time: float, step: float, primer: Any, curvature: Any
) -> None:
    """The fields' share of one step of the Hessian, from their gradients to either side along p."""
    rule, probe, sampled = field.extras.rule, memory.probe, memory.forcing.sampled
    rows, length = as_lanes(sampled), _NUDGE * field.radius[0]
    for point in range(WIDTH):
        evaluate(as_duals(memory.series), order, rule[0, point] * step, as_duals(probe))
        for axis in range(3):
            as_lanes(memory.forcing.samples)[3 * point + axis] = as_lanes(probe)[axis]
            sampled[21 + axis, point] = 0.0
            for i in range(6):
                sampled[21 + axis, point] += probe[axis, 1 + i] * primer[i]
    square = rows[21] * rows[21] + rows[22] * rows[22] + rows[23] * rows[23] + 1e-200
    scale = inverse_sqrt(square)
    for side in (length, -length):
        nudge = rows[21] * scale * side, rows[22] * scale * side, rows[23] * scale * side
        _sample_fields(field, memory, np.int64(0), order, time, step, np.int64(12), nudge)
        for i in range(9):
            rows[12 + i] = rows[3 + i] if side > 0.0 else rows[12 + i] - rows[3 + i]
    weights = square * scale * as_lanes(rule)[1] * (0.5 * step / length)
    slopes = memory.forcing.samples
    for point in range(WIDTH):
        for i in range(3):
            bent = zero(rows)
            for j in range(3):
                bent += as_lanes(slopes)[3 * point + j] * sampled[12 + 3 * i + j, point]
            for row in range(6):
                curvature[row] += bent * (lane(weights, point) * slopes[3 * point + i, 1 + row])
