"""When, within one lane's step, a distance turns or passes a radius, and when y vanishes."""

import math
from typing import Any

from moonshoot.dynamics.compiling import helper

from .series import BODY_ROWS, SQUARE, TERMS


@helper
def square_at(work: Any, body: int, lane: int, order: int, offset: float) -> Any:
    """One lane's squared distance from a body, and its first two derivatives."""
    square = rate = half_curvature = 0.0
    for k in range(order - 2, -1, -1):
        half_curvature = half_curvature * offset + rate
        rate = rate * offset + square
        square = square * offset + work[body * BODY_ROWS + TERMS * k + SQUARE, lane]
    return square, rate, 2.0 * half_curvature


@helper
def distance_root(work: Any, body: int, lane: int, order: int, far: float, radius: float) -> float:
    """Where, between 0 and `far`, the distance passes `radius`, or turns if that is zero.

    Newton's method, falling back on bisection whenever it would leave the bracket.
    """
    near, offset, span, sign = 0.0, far, abs(far), 0.0
    for _ in range(64):
        square, rate, curvature = square_at(work, body, lane, order, offset)
        miss, slope = (square - radius * radius, rate) if radius > 0.0 else (rate, curvature)
        if sign == 0.0:
            sign = math.copysign(1.0, miss)
        if miss * sign > 0.0:
            far = offset
        else:
            near = offset
        change = miss / slope
        if abs(change) <= 1e-13 * span:
            break
        offset -= change
        if not (offset - near) * (offset - far) < 0.0:
            offset = 0.5 * (near + far)
    return offset


@helper
def height(series: Any, lane: int, order: int, offset: float) -> tuple[float, float]:
    """One lane's y and its rate, at a time within its step."""
    y = rate = 0.0
    for k in range(order, -1, -1):
        rate = rate * offset + y
        y = y * offset + series[3 * k + 1, lane]
    return y, rate


@helper
def crossing(series: Any, lane: int, order: int, step: float) -> float:
    """When y vanishes, in a step that changes its sign: Newton's method within a bracket."""
    near, far, offset = 0.0, step, 0.5 * step
    for _ in range(64):
        y, rate = height(series, lane, order, offset)
        if y * series[1, lane] > 0.0:
            near = offset
        else:
            far = offset
        change = y / rate
        offset -= change
        if abs(change) <= 1e-9 * abs(step):
            break
        if not (offset - near) * (offset - far) < 0.0:
            offset = 0.5 * (near + far)
    return offset
