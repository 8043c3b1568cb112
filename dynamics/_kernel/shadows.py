"""Where a step enters and leaves the shadow cones of a body, and how much light it loses there.

The distance to a cone's wall changes no faster than the spacecraft moves. So an advance of that
distance over a bound on the speed cannot jump a shadow, however short.
"""

import math
from typing import Any

from moonshoot.dynamics.compiling import helper
from moonshoot.dynamics.constants import SUN_RADIUS_KM, THINNEST_PENUMBRA_KM

from .numbers import WIDTH
from .numbers import lane as value_in
from .series import BODY_ROWS, TERMS

# Advances are no shorter than this, so that a crossing is reached.
LEAST_ADVANCE_S = 0.05
# The line from the Sun turns at less than this, in radians a second.
_AXIS_RATE = 3e-7
# The light in a penumbra is no polynomial, so it takes three steps to reach its middle.
_STEPS_PER_RIM = 3.0
_NUDGE_KM = 0.01  # The gradient of the shade is a central difference over this distance.
# The share of the Sun that is hidden, and its gradient.
SHADE_ROWS = 4


@helper
def speed_bound(work: Any, body: int, lane: int, order: int, step: float) -> float:
    """On how fast the distance from either wall can change during a step."""
    vx = vy = vz = 0.0
    span, first = abs(step), body * BODY_ROWS
    for k in range(order - 2, 0, -1):
        row = first + TERMS * k
        vx = vx * span + k * abs(work[row, lane])
        vy = vy * span + k * abs(work[row + 1, lane])
        vz = vz * span + k * abs(work[row + 2, lane])
    speed = 1.01 * math.sqrt(vx * vx + vy * vy + vz * vz)
    distance = math.sqrt(
        work[first, lane] ** 2 + work[first + 1, lane] ** 2 + work[first + 2, lane] ** 2
    )
    return speed + _AXIS_RATE * (distance + speed * span)


@helper
def clearances(
    work: Any, body: int, sun: int, radius: float, lane: int, order: int, offset: float
) -> tuple[float, float]:
    """How far outside the penumbra and the umbra a lane is, at a time within its step."""
    x = y = z = ax = ay = az = 0.0
    for k in range(order - 2, -1, -1):
        near, far = body * BODY_ROWS + TERMS * k, sun * BODY_ROWS + TERMS * k
        x, ax = x * offset + work[near, lane], ax * offset + work[far, lane]
        y, ay = y * offset + work[near + 1, lane], ay * offset + work[far + 1, lane]
        z, az = z * offset + work[near + 2, lane], az * offset + work[far + 2, lane]
    ax, ay, az = ax - x, ay - y, az - z
    per_sun = 1.0 / math.sqrt(ax * ax + ay * ay + az * az)
    behind = max((x * ax + y * ay + z * az) * per_sun, 0.0)
    aside = math.sqrt(max(x * x + y * y + z * z - behind * behind, 0.0))
    opening, closing = (SUN_RADIUS_KM + radius) * per_sun, (SUN_RADIUS_KM - radius) * per_sun
    return (
        aside * math.sqrt(1.0 - opening * opening) - behind * opening - radius,
        aside * math.sqrt(1.0 - closing * closing) + behind * closing - radius,
    )


@helper
def _discs(radius: float, near: Any, far: Any) -> tuple[float, float, float]:
    """How far the Sun's disc is from the body's, its radius, and a smooth least of the two radii.

    All are measured across the line of sight, at the body. `near` and `far` are the offsets from
    the body and from the Sun.
    """
    (x, y, z), ax, ay, az = near, far[0] - near[0], far[1] - near[1], far[2] - near[2]
    per_sun = 1.0 / math.sqrt(ax * ax + ay * ay + az * az)
    behind = max((x * ax + y * ay + z * az) * per_sun, 0.0)
    sun = max(behind * SUN_RADIUS_KM * per_sun, THINNEST_PENUMBRA_KM)
    aside = math.sqrt(max(x * x + y * y + z * z - behind * behind, 0.0))
    return aside, sun, radius / math.sqrt(math.sqrt(math.sqrt(1.0 + (radius / sun) ** 8)))


@helper
def _hidden(radius: float, near: Any, far: Any) -> float:
    """The share of the Sun that a body hides, as `Shadows` defines it."""
    aside, sun, least = _discs(radius, near, far)
    u = min(max((radius + sun - aside) / (2.0 * least), 0.0), 1.0)
    return (least / sun) ** 2 * u * u * (3.0 - 2.0 * u)


@helper
def shade_step(
    work: Any, body: int, sun: int, radius: float, arc: int, order: int, step: float
) -> tuple[float, bool]:
    """The longest step that cannot skip the rim of a shadow, and whether that may meet shade."""
    a, b = body * BODY_ROWS, sun * BODY_ROWS
    near = work[a, arc], work[a + 1, arc], work[a + 2, arc]
    aside, size, least = _discs(radius, near, (work[b, arc], work[b + 1, arc], work[b + 2, arc]))
    outside, least_advance = aside - radius - size, least / _STEPS_PER_RIM
    advance = max(outside, -outside - 2.0 * least, least_advance)
    return advance / speed_bound(work, body, arc, order, step), outside < least_advance


@helper
def hide_sun(radius: float, near: Any, far: Any, with_gradient: bool, shade: Any) -> None:
    """Let one more body hide its share of the light that is left.

    The rows of `shade` are the share of the Sun that is hidden so far, and its gradient.
    """
    for i in range(WIDTH):
        x, y, z = value_in(near[0], i), value_in(near[1], i), value_in(near[2], i)
        away = value_in(far[0], i), value_in(far[1], i), value_in(far[2], i)
        hidden, left = _hidden(radius, (x, y, z), away), 1.0 - shade[0, i]
        if hidden == 0.0:
            continue
        shade[0, i] += left * hidden
        for j in range(3 if with_gradient else 0):
            slope = 0.0
            for side in (_NUDGE_KM, -_NUDGE_KM):
                a, b, c = side * (j == 0), side * (j == 1), side * (j == 2)
                moved = away[0] + a, away[1] + b, away[2] + c
                slope += _hidden(radius, (x + a, y + b, z + c), moved) / (2.0 * side)
            shade[1 + j, i] = shade[1 + j, i] * (1.0 - hidden) + left * slope


@helper
def add_shade(sunlight: float, far: Any, shade: Any, rows: int, out: Any) -> None:
    """Take the hidden sunlight off three `rows` of `out`, and off twelve its gradient too."""
    for i in range(WIDTH):
        if shade[0, i] == 0.0:
            continue
        away = value_in(far[0], i), value_in(far[1], i), value_in(far[2], i)
        push = sunlight / (away[0] ** 2 + away[1] ** 2 + away[2] ** 2) ** 1.5
        for axis in range(3):
            out[axis, i] -= shade[0, i] * push * away[axis]
            for j in range(3 if rows > 3 else 0):
                out[3 + 3 * axis + j, i] -= shade[1 + j, i] * push * away[axis]
