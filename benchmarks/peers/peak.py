"""The batch kernel's share of one core's peak arithmetic rate.

The peak is measured, by a loop of nothing but fused multiply-adds. The kernel is credited with the
additions and multiplications of its series, counted by running their source in Python, and charged
with the whole time of `propagate_batch`.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from types import FunctionType
from typing import Any

import artemis
import halo
import numpy as np
from ladder import ROUNDS, Row, seconds
from numba import njit

from moonshoot.dynamics import Model, Step, propagate_batch
from moonshoot.dynamics._kernel import series
from moonshoot.dynamics._kernel.numbers import WIDTH, as_lanes, workspace
from moonshoot.dynamics.propagation._batch import DEFAULT_TOLERANCE, prepare

REPEATS = 30_000_000


@njit
def twelve_chains(memory: Any) -> None:
    """Enough to hide the latency, where a number fills one register."""
    m = as_lanes(memory)
    a, b, c, d, e, f = m[0], m[1], m[2], m[3], m[4], m[5]
    g, h, i, j, k, n, x = m[6], m[7], m[8], m[9], m[10], m[11], m[12]
    for _ in range(REPEATS):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, n = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, n * x + x
    m[0] = a + b + c + d + e + f + g + h + i + j + k + n


@njit
def six_chains(memory: Any) -> None:
    """The same, where it takes two of sixteen."""
    m = as_lanes(memory)
    a, b, c, d, e, f, x = m[0], m[1], m[2], m[3], m[4], m[5], m[6]
    for _ in range(2 * REPEATS):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    m[0] = a + b + c + d + e + f


class Counter:
    """A number that only counts what is done to it."""

    operations = 0

    def _count(self, other: Any) -> "Counter":
        self.operations += 1
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _count


def operations_per_step(model: Model, time: float, state: np.ndarray) -> int:
    field, order, *_ = prepare(model, time, state, time + 1, DEFAULT_TOLERANCE)
    number = Counter()
    column: Any = defaultdict(lambda: number)
    names = vars(series) | dict.fromkeys(("zero", "inverse_sqrt"), lambda _: number)
    names["skip"] = lambda *_: column
    for name in ("expand", "evaluate", "integrate", "_attraction", "_pull", "_products"):
        names[name] = FunctionType(names[name].py_func.__code__, names)
    still = int((field.degree[: len(field.gm)] == 0).cumprod().sum())
    terms = field.gm.tolist(), field.spin, 0.0
    names["expand"](terms, still, None, None, 0.0, column, column, column, order)
    names["evaluate"](column, order, number, column)
    # Recentring a polynomial of degree d takes d (d + 1) / 2 multiply-adds an axis.
    return number.operations + 3 * int(field.degree @ (field.degree + 1))


def rows() -> Iterator[Row]:
    print("Arithmetic on one core, in billions of operations a second")
    memory = workspace(13)
    memory += 0.5
    for name, model, start, states, span in (
        ("ephemeris", artemis.MODEL, artemis.START, artemis.workloads()["varied"], artemis.SPAN_S),
        ("CR3BP", halo.MODEL, 0.0, halo.varied(16384), halo.PERIOD),
    ):
        fly = partial(
            propagate_batch, model, start, states, start + span, stop_at_impact=False, threads=1
        )
        steps = len(fly(events=[Step()]).events[Step()].times)
        jobs = fly, partial(twelve_chains, memory), partial(six_chains, memory)
        ours, *loops = np.median([list(map(seconds, jobs)) for _ in range(ROUNDS)], axis=0)
        rate = steps * operations_per_step(model, start, states[0]) / ours
        peak = 2 * 12 * WIDTH * REPEATS / min(loops)
        print(f"  {name + ' arcs':<28}{rate / 1e9:8.1f} of {peak / 1e9:.1f}")
        yield Row(f"arithmetic rate, {name} arcs", "the core's peak", 1 / rate, 1 / peak, 0)
