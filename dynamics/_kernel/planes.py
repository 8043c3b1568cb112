"""Where a step crosses the x-z plane."""

from typing import Any

from moonshoot.dynamics.compiling import helper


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
