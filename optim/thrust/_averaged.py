"""Gauss's equations at points around an orbit, whose sum is the mean rate over a revolution.

The elements are log p, f, g, h and k (Walker and others, in docs/references.md), in axes that turn
about the pole as the oblateness turns the node. The sixth number is the angle that those have
turned. The points are evenly spaced in eccentric longitude.
"""

import math
from typing import Any

from moonshoot.dynamics.compiling import helper, kernel


@helper
def _place(elements: Any, longitude: float, axes: Any) -> tuple[float, float, float]:
    """The true longitude's cosine and sine, and r / a. `axes` become radial, ahead and normal."""
    f, g, h, k, turn = elements[1], elements[2], elements[3], elements[4], elements[5]
    cos, sin = math.cos(longitude), math.sin(longitude)
    beta, share = 1 / (1 + math.sqrt(1 - f * f - g * g)), 1 - f * cos - g * sin
    x = ((1 - g * g * beta) * cos + f * g * beta * sin - f) / share
    y = ((1 - f * f * beta) * sin + f * g * beta * cos - g) / share
    size = 1 + h * h + k * k
    first, second = (1 + h * h - k * k, 2 * h * k, -2 * k), (2 * h * k, 1 - h * h + k * k, 2 * h)
    normal = 2 * k, -2 * h, 1 - h * h - k * k
    for i in range(3):
        axes[0, i] = (x * first[i] + y * second[i]) / size
        axes[1, i] = (x * second[i] - y * first[i]) / size
        axes[2, i] = normal[i] / size
    cos, sin = math.cos(turn), math.sin(turn)
    for row in range(3):
        a, b = axes[row, 0], axes[row, 1]
        axes[row, 0], axes[row, 1] = cos * a - sin * b, sin * a + cos * b
    return x, y, share


@kernel
def places(gm: float, elements: Any, longitudes: Any, axes: Any, motions: Any) -> None:
    """For each orbit at its own longitude: the axes, and r with the two speeds in the plane."""
    for n in range(len(elements)):
        cos, sin, _ = _place(elements[n], longitudes[n], axes[n])
        p, f, g = math.exp(elements[n, 0]), elements[n, 1], elements[n, 2]
        closeness, speed = 1 + f * cos + g * sin, math.sqrt(gm / p)
        motions[n, 0], motions[n, 1] = p / closeness, speed * (f * sin - g * cos)
        motions[n, 2] = speed * closeness


@kernel
def mean_rates(
    gm: float, oblateness: float, tide: Any, elements: Any, axes: Any, gauss: Any, drifts: Any
) -> None:
    """`gauss` is by each point's acceleration, and has its share of the period as a seventh row.

    `drifts` are the rates with no thrust, from J2 R^2 and from a constant `tide` tensor.
    """
    count = gauss.shape[1]
    for n in range(len(elements)):
        p, f, g = math.exp(elements[n, 0]), elements[n, 1], elements[n, 2]
        h, k = elements[n, 3], elements[n, 4]
        size, roundness = 1 + h * h + k * k, 1 - f * f - g * g
        rate = 0.75 * oblateness * math.sqrt(gm * roundness**3 / p**7)
        tilt = (2 - size) / size
        apse = rate * (5 * tilt * tilt - 1)
        drifts[n, 1], drifts[n, 2], drifts[n, 5] = -apse * g, apse * f, -2 * rate * tilt
        for j in range(count):
            cos, sin, share = _place(elements[n], 2 * math.pi * j / count, axes)
            closeness, rows = 1 + f * cos + g * sin, gauss[n, j]
            weight = share / count * math.sqrt(p / gm)
            far, height = weight / closeness, h * sin - k * cos
            rows[0, 1], rows[6, 0] = 2 * far, share / count
            rows[1, 0], rows[1, 1] = weight * sin, weight * cos + far * (cos + f)
            rows[2, 0], rows[2, 1] = -weight * cos, weight * sin + far * (sin + g)
            rows[1, 2], rows[2, 2] = -far * g * height, far * f * height
            rows[3, 2], rows[4, 2] = far * size * cos / 2, far * size * sin / 2
            for axis in range(3):
                pull = 0.0
                for a in range(3):
                    for b in range(3):
                        pull += axes[axis, a] * tide[a, b] * axes[0, b]
                for row in range(5):
                    drifts[n, row] += rows[row, axis] * pull * p / closeness
