"""Many arcs at once, with their events. Each lane keeps its own arc, time and step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics._kernel.compiling import helper, kernel
from moonshoot.dynamics._kernel.numbers import WIDTH, as_lanes, lesser, skip, workspace, zero
from moonshoot.dynamics._kernel.planes import crossing, height
from moonshoot.dynamics._kernel.series import (
    BODY_ROWS,
    SERIES_ROWS,
    SQUARE,
    TERMS,
    Field,
    evaluate,
    expand,
    has_stalled,
    locate_bodies,
    memory_rows,
    step_size,
)
from moonshoot.dynamics._kernel.shadows import LEAST_STRIDE_S, clearances, speed_bound

# How an arc ends.
FLYING, ARRIVED, IMPACT, ESCAPE, STALLED = -1, 0, 1, 2, 3
# What a row of the log records. Its columns are arc, kind, body, time and the state.
PERIAPSIS, APOAPSIS, STEP, PLANE = 0, 1, 2, 3
# Into the penumbra, out of it, into the umbra and out of it, as time runs.
SHADOW = 4
LOG_COLUMNS = 10
# Rows of `Memory.clock` and `Memory.tally`.
_TIME, _STEP, _SQUARE, _RATE, _RATE_BEFORE, _CALM, _CARRIED_RATES = range(7)
_ARC, _STEPS, _OUTCOME, _BODY = 0, 1, 2, 3


class Watch(NamedTuple):
    """What to look out for. `apsides[body, kind]` asks for a row in the log.

    `shadows[body]` asks for the edges of its shadow, which the body `sun` casts.
    """

    apsides: NDArray[np.bool_]
    steps: bool
    impacts: bool
    escape_radius: float
    shadows: NDArray[np.bool_]
    sun: int
    plane: bool


class Memory(NamedTuple):
    """One thread's working memory."""

    series: NDArray[np.float64]
    work: NDArray[np.float64]
    paths: NDArray[np.float64]
    scratch: NDArray[np.float64]
    clock: NDArray[np.float64]
    tally: NDArray[np.int64]
    shade: NDArray[np.float64]


def memory_for(field: Field) -> Memory:
    paths, work = memory_rows(field)
    return Memory(
        series=workspace(SERIES_ROWS),
        work=workspace(work),
        paths=workspace(paths),
        scratch=workspace(2),
        clock=workspace(_CARRIED_RATES + len(field.gm)),
        tally=np.full((4, WIDTH), -1, dtype=np.int64),
        shade=np.zeros((len(field.gm), 2, WIDTH)),
    )


@helper
def _square_at(work: Any, body: int, lane: int, order: int, offset: float) -> Any:
    """One lane's squared distance from a body, and its first two derivatives."""
    square = rate = half_curvature = 0.0
    for k in range(order - 2, -1, -1):
        half_curvature = half_curvature * offset + rate
        rate = rate * offset + square
        square = square * offset + work[body * BODY_ROWS + TERMS * k + SQUARE, lane]
    return square, rate, 2.0 * half_curvature


@helper
def _root(work: Any, body: int, lane: int, order: int, far: float, radius: float) -> float:
    """Where, between 0 and `far`, the distance passes `radius`, or turns if that is zero.

    Newton's method, falling back on bisection whenever it would leave the bracket.
    """
    near, offset, span, sign = 0.0, far, abs(far), 0.0
    for _ in range(64):
        square, rate, curvature = _square_at(work, body, lane, order, offset)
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
def _note(
    log: Any, row: int, memory: Memory, lane: int, order: int, kind: int, body: int, offset: float
) -> None:
    if row >= len(log):
        return
    time = memory.clock[_TIME, lane] + offset
    offset = time - memory.clock[_TIME, lane]
    log[row, 0], log[row, 1], log[row, 2], log[row, 3] = memory.tally[_ARC, lane], kind, body, time
    for axis in range(3):
        position = velocity = 0.0
        for k in range(order, -1, -1):
            velocity = velocity * offset + position
            position = position * offset + memory.series[3 * k + axis, lane]
        log[row, 4 + axis], log[row, 7 + axis] = position, velocity


@helper
def _find_events(
    radius: float, body: int, watch: Watch, order: int, memory: Memory, log: Any, logged: int
) -> int:
    """Log this step's apsides about one body, and cut it short at an impact or an escape."""
    work, clock, tally = memory.work, memory.clock, memory.tally
    squares, steps = skip(as_lanes(work), body * BODY_ROWS + SQUARE), as_lanes(clock)[_STEP]
    square = rate = zero(squares)
    for k in range(order - 2, -1, -1):
        rate = rate * steps + square
        square = square * steps + squares[TERMS * k]
    floor = radius * radius if watch.impacts else -1.0
    ceiling = watch.escape_radius**2 if body == 0 else math.inf
    # Carrying the rate over from the last step's end means that an apsis on the boundary of two
    # steps is neither lost nor counted twice. A new arc carries zero.
    rows, carried = as_lanes(clock), _CARRIED_RATES + body
    rows[_SQUARE], rows[_RATE], rows[_RATE_BEFORE] = square, rate, rows[carried]
    rows[_CALM] = lesser(rows[carried] * rate, lesser(square - floor, ceiling - square))
    rows[carried] = rate
    for lane in range(WIDTH):
        if clock[_CALM, lane] > 0.0 or tally[_ARC, lane] < 0:
            continue
        step, lowest, rate_after = clock[_STEP, lane], clock[_SQUARE, lane], clock[_RATE, lane]
        rate_before = clock[_RATE_BEFORE, lane]
        if tally[_STEPS, lane] == 0:
            rate_before = work[body * BODY_ROWS + TERMS + SQUARE, lane]
            at_start = work[body * BODY_ROWS + SQUARE, lane]
            if at_start < floor or at_start > ceiling:
                clock[_STEP, lane], tally[_BODY, lane] = 0.0, body
                tally[_OUTCOME, lane] = IMPACT if at_start < floor else ESCAPE
                continue
        if rate_after == 0.0:
            clock[carried, lane] = rate_before
        if rate_before * rate_after < 0.0:
            kind = PERIAPSIS if rate_after * step > 0.0 else APOAPSIS
            offset = _root(work, body, lane, order, step, 0.0)
            at_apsis = _square_at(work, body, lane, order, offset)[0]
            if at_apsis < floor or at_apsis > ceiling:
                step, lowest = offset, at_apsis
            elif watch.apsides[body, kind]:
                _note(log, logged, memory, lane, order, kind, body, offset)
                logged += 1
        if lowest < floor or lowest > ceiling:
            edge = radius if lowest < floor else watch.escape_radius
            clock[_STEP, lane] = _root(work, body, lane, order, step, edge)
            tally[_OUTCOME, lane], tally[_BODY, lane] = IMPACT if lowest < floor else ESCAPE, body
    return logged


@helper
def _find_shadows(
    radius: float, body: int, sun: int, order: int, memory: Memory, log: Any, logged: int
) -> int:
    work, shade = memory.work, memory.shade
    for lane in range(WIDTH):
        step = memory.clock[_STEP, lane]
        if memory.tally[_ARC, lane] < 0 or step == 0.0:
            continue
        if memory.tally[_STEPS, lane] == 0:
            shade[body, 0, lane], shade[body, 1, lane] = clearances(
                work, body, sun, radius, lane, order, 0.0
            )
        speed, flown = speed_bound(work, body, lane, order, step), 0.0
        while flown < abs(step):
            nearest = min(abs(shade[body, 0, lane]), abs(shade[body, 1, lane]))
            stride = min(max(nearest / speed, LEAST_STRIDE_S), abs(step) - flown)
            flown = flown + stride if stride > 1e-9 else abs(step)
            now = clearances(work, body, sun, radius, lane, order, math.copysign(flown, step))
            for cone in range(2):
                before, shade[body, cone, lane] = shade[body, cone, lane], now[cone]
                if (before < 0.0) != (now[cone] < 0.0):
                    offset = math.copysign(flown - stride * now[cone] / (now[cone] - before), step)
                    kind = SHADOW + 2 * cone + ((before < 0.0) == (step > 0.0))
                    _note(log, logged, memory, lane, order, kind, body, offset)
                    logged += 1
    return logged


@helper
def _find_planes(order: int, memory: Memory, log: Any, logged: int) -> int:
    series = memory.series
    for lane in range(WIDTH):
        step, before = memory.clock[_STEP, lane], series[1, lane]
        if memory.tally[_ARC, lane] < 0 or before == 0.0:
            continue
        if before * height(series, lane, order, step)[0] <= 0.0:
            offset = crossing(series, lane, order, step)
            _note(log, logged, memory, lane, order, np.int64(PLANE), np.int64(-1), offset)
            logged += 1
    return logged


@kernel
def fly(
    field: Field,
    watch: Watch,
    order: int,
    tolerance: float,
    max_steps: int,
    memory: Memory,
    times: Any,
    states: Any,
    end_times: Any,
    endings: Any,
    log: Any,
) -> int:
    """Advance `times` and `states` in place, and fill `endings` with each outcome and its body.

    Returns the number of events, which exceeds the log's length if some did not fit.
    """
    series, clock, tally = memory.series, memory.clock, memory.tally
    r, work, paths = as_lanes(series), as_lanes(memory.work), as_lanes(memory.paths)
    bodies, waiting, logged = len(field.gm), 0, 0
    is_static, is_located = len(field.table) == 1, False
    while True:
        flying = 0
        for lane in range(WIDTH):
            if tally[_ARC, lane] < 0 and waiting < len(times):
                tally[_ARC, lane], tally[_STEPS, lane] = waiting, 0
                clock[_TIME, lane] = times[waiting]
                for i in range(6):
                    series[i, lane] = states[waiting, i]
                for body in range(bodies):
                    clock[_CARRIED_RATES + body, lane] = 0.0
                waiting += 1
            flying += tally[_ARC, lane] >= 0
        if flying == 0:
            return logged

        if not (is_static and is_located):
            locate_bodies(field, clock[_TIME], memory.scratch, paths)
            is_located = True
        expand(field.gm, field.spin, field.oblateness, paths, r, work, order)
        as_lanes(clock)[_STEP] = step_size(bodies, r, work, order, tolerance)
        for lane in range(WIDTH):
            arc, time = tally[_ARC, lane], clock[_TIME, lane]
            step, outcome = 0.0, FLYING
            if arc >= 0:
                left, reach = end_times[arc] - time, min(clock[_STEP, lane], field.max_step)
                # A step that the clock can hold exactly keeps rounding out of the time.
                step = (time + math.copysign(reach, left)) - time
                if (
                    has_stalled(series, order, lane, reach, time)
                    or tally[_STEPS, lane] >= max_steps
                ):
                    step, outcome = 0.0, STALLED
                elif abs(step) >= abs(left):
                    step, outcome = left, ARRIVED
            clock[_STEP, lane], tally[_OUTCOME, lane], tally[_BODY, lane] = step, outcome, -1

        for body in range(bodies):
            radius = field.radius[body]
            if (
                (watch.impacts and radius > 0.0)
                or watch.apsides[body, PERIAPSIS]
                or watch.apsides[body, APOAPSIS]
                or (body == 0 and watch.escape_radius < math.inf)
            ):
                logged = _find_events(radius, body, watch, order, memory, log, logged)
        # Only now is it known where an impact cuts the step short.
        for body in range(bodies):
            if watch.shadows[body]:
                logged = _find_shadows(
                    field.radius[body], body, watch.sun, order, memory, log, logged
                )
        if watch.plane:
            logged = _find_planes(order, memory, log, logged)
        if watch.steps:
            for lane in range(WIDTH):
                if tally[_ARC, lane] >= 0 and clock[_STEP, lane] != 0.0:
                    _note(log, logged, memory, lane, order, np.int64(STEP), np.int64(-1), 0.0)
                    logged += 1

        evaluate(r, order, as_lanes(clock)[_STEP], r)
        for lane in range(WIDTH):
            arc, outcome = tally[_ARC, lane], tally[_OUTCOME, lane]
            clock[_TIME, lane] += clock[_STEP, lane]
            tally[_STEPS, lane] += 1
            if arc >= 0 and outcome != FLYING:
                times[arc] = end_times[arc] if outcome == ARRIVED else clock[_TIME, lane]
                endings[arc, 0], endings[arc, 1] = outcome, tally[_BODY, lane]
                for i in range(6):
                    states[arc, i] = series[i, lane]
                tally[_ARC, lane] = -1
