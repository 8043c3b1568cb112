"""The Taylor series of any smooth acceleration, from a list of instructions.

An instruction is a code, the rows of two operands, and a number. The last three give the
acceleration. A function y = f(u) has the row of f'(u) as its second operand, so one recurrence
serves them all: k y[k] = sum(j u[j] f'[k - j], j = 1 to k). See Jorba and Zou in
docs/references.md.
"""

import math
from typing import Any

from moonshoot.dynamics.compiling import helper

from .field import MAX_ORDER, SERIES_ROWS
from .numbers import WIDTH, lane, skip, value, with_lane, zero

CONSTANT, TIME, CRAFT, BODY, SUM, DIFFERENCE, PRODUCT = range(7)
POWER, EXP, LOG, SIN, COS, ASIN, ATAN, TANH = range(7, 15)


@helper
def _function(code: int, x: float, exponent: float) -> float:
    if code == POWER:
        return float(x**exponent)
    if code <= LOG:
        return math.exp(x) if code == EXP else math.log(x)
    if code <= COS:
        return math.sin(x) if code == SIN else math.cos(x)
    return math.asin(x) if code == ASIN else math.atan(x) if code == ATAN else math.tanh(x)


@helper
def interpret(program: Any, k: int, time: Any, paths: Any, r: Any, work: Any) -> Any:
    """Order k of the acceleration. `work` has `MAX_ORDER` rows for each instruction."""
    # A function's slope may follow it in the list, so order 0 takes a second pass.
    for is_second in range(1 + (k == 0)):
        for row in range(len(program)):
            code, first, second = int(program[row, 0]), int(program[row, 1]), int(program[row, 2])
            a, b, y = skip(work, first * MAX_ORDER), skip(work, second * MAX_ORDER), zero(work)
            if code == CONSTANT:
                y += program[row, 3] * (k == 0)
            elif code == TIME:
                y = y + time * (1.0 if k == 0 else 0.0) + (1.0 if k == 1 else 0.0)
            elif code <= BODY:
                # Components 3 to 5 are the velocity, which is the next order of the position.
                factor, place = 1.0 if first < 3 else k + 1.0, 3 * k + first
                y = r[place] if code == CRAFT else y + paths[second * SERIES_ROWS + place]
                y *= factor
            elif code <= DIFFERENCE:
                y = a[k] + b[k] if code == SUM else a[k] - b[k]
            elif code == PRODUCT:
                for j in range(k + 1):
                    y += a[j] * b[k - j]
            elif k:
                for j in range(1, k + 1):
                    y += a[j] * b[k - j] * (j / k)
            else:
                u = values = value(a[0])
                for i in range(WIDTH):
                    values = with_lane(values, i, _function(code, lane(u, i), program[row, 3]))
                y = (a[0] - u) * value(b[0]) + values if is_second else y + values
            work[row * MAX_ORDER + k] = y
    last = skip(work, (len(program) - 3) * MAX_ORDER + k)
    return last[0], last[MAX_ORDER], last[2 * MAX_ORDER]
