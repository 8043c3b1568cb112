"""Many arcs at once, with their events. Each lane keeps its own arc, time and step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.compiling import helper, inlined, kernel

from .field import SERIES_ROWS, Field, locate_bodies
from .forcing import (
    LEAST_SPAN,
    Forcing,
    add_polynomial,
    forcing_memory,
    plan_step,
    sample,
    sampled_lanes,
    thrust_series,
)
from .numbers import WIDTH, as_lanes, lesser, positives, skip, with_sign, workspace, zero
from .roots import crossing, distance_root, height, square_at
from .series import (
    BODY_ROWS,
    SQUARE,
    TERMS,
    clear,
    evaluate,
    expand,
    memory_rows,
    sound_lanes,
    step_size,
    still_bodies,
)
from .shadows import LEAST_ADVANCE_S, clearances, speed_bound

# How an arc ends.
FLYING, ARRIVED, IMPACT, ESCAPE, STALLED = -1, 0, 1, 2, 3
# What a row of the log records. Its columns are arc, kind, body, time and the state.
PERIAPSIS, APOAPSIS, STEP, PLANE = 0, 1, 2, 3
# Into the penumbra, out of it, into the umbra and out of it, as time runs.
SHADOW = 4
LOG_COLUMNS = 10
# Rows of `Memory.clock` and `Memory.tally`.
_TIME, _START, _END, _STEP, _SPAN, _STEPS, _SQUARE, _RATE, _RATE_BEFORE, _CARRIED_RATES = range(10)
_ARC, _OUTCOME, _BODY, _PASSES = range(4)
_ALL = 2**WIDTH - 1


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
    forcing: Forcing


def memory_for(bodies: int, instructions: int) -> Memory:
    paths, work = memory_rows(bodies, instructions)
    return Memory(
        series=workspace(SERIES_ROWS),
        work=workspace(work),
        paths=workspace(paths),
        scratch=workspace(2),
        clock=workspace(_CARRIED_RATES + bodies),
        tally=np.full((4, WIDTH), -1, dtype=np.int64),
        shade=np.zeros((bodies, 2, WIDTH)),
        forcing=forcing_memory(),
    )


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


@inlined
def _calm_lanes(floor: float, ceiling: float, body: int, order: int, work: Any, clock: Any) -> int:
    """A bit for each lane whose step has no apsis about a body, and ends within two bounds."""
    squares, steps = skip(work, body * BODY_ROWS + SQUARE), clock[_STEP]
    square = rate = zero(squares)
    for k in range(order - 2, -1, -1):
        rate = rate * steps + square
        square = square * steps + squares[TERMS * k]
    # Carrying the rate over from the last step's end means that an apsis on the boundary of two
    # steps is neither lost nor counted twice. A new arc carries zero.
    before = clock[_CARRIED_RATES + body]
    clock[_SQUARE], clock[_RATE], clock[_RATE_BEFORE] = square, rate, before
    clock[_CARRIED_RATES + body] = rate
    return positives(before * rate) & positives(square - floor) & positives(ceiling - square)


@helper
def _find_events(
    lanes: int,
    floor: float,
    ceiling: float,
    body: int,
    apsides: Any,
    order: int,
    memory: Memory,
    log: Any,
    logged: int,
) -> int:
    """Log this step's apsides about one body, and cut it short at an impact or an escape."""
    work, clock, tally, carried = memory.work, memory.clock, memory.tally, _CARRIED_RATES + body
    for lane in range(WIDTH):
        if not lanes >> lane & 1:
            continue
        step, lowest, rate_after = clock[_STEP, lane], clock[_SQUARE, lane], clock[_RATE, lane]
        rate_before = clock[_RATE_BEFORE, lane]
        if clock[_STEPS, lane] == 0:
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
            offset = distance_root(work, body, lane, order, step, 0.0)
            at_apsis = square_at(work, body, lane, order, offset)[0]
            if at_apsis < floor or at_apsis > ceiling:
                step, lowest = offset, at_apsis
            elif apsides[body, kind]:
                _note(log, logged, memory, lane, order, kind, body, offset)
                logged += 1
        if lowest < floor or lowest > ceiling:
            edge = math.sqrt(floor if lowest < floor else ceiling)
            clock[_STEP, lane] = distance_root(work, body, lane, order, step, edge)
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
        if memory.clock[_STEPS, lane] == 0:
            shade[body, 0, lane], shade[body, 1, lane] = clearances(
                work, body, sun, radius, lane, order, 0.0
            )
        speed, flown = speed_bound(work, body, lane, order, step), 0.0
        while flown < abs(step):
            nearest = min(abs(shade[body, 0, lane]), abs(shade[body, 1, lane]))
            advance = min(max(nearest / speed, LEAST_ADVANCE_S), abs(step) - flown)
            flown = flown + advance if advance > 1e-9 else abs(step)
            now = clearances(work, body, sun, radius, lane, order, math.copysign(flown, step))
            for cone in range(2):
                before, shade[body, cone, lane] = shade[body, cone, lane], now[cone]
                if (before < 0.0) != (now[cone] < 0.0):
                    offset = math.copysign(flown - advance * now[cone] / (now[cone] - before), step)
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


@inlined
def _expand(
    field: Field, extras: Any, still: int, memory: Memory, order: int, is_sampled: bool
) -> None:
    r, work, paths = as_lanes(memory.series), as_lanes(memory.work), as_lanes(memory.paths)
    terms, rows = (field.gm, field.spin, field.oblateness), as_lanes(memory.clock)
    if extras is not None:
        forcing = as_lanes(memory.forcing.series)
        thrust_series(as_lanes(memory.forcing.engine), rows[_TIME] - rows[_START], order, forcing)
        if is_sampled:
            add_polynomial(extras.rule, as_lanes(memory.forcing.samples), rows[_SPAN], forcing)
        expand(terms, still, field.program, forcing, rows[_TIME], paths, r, work, order)


@inlined
def _plan_samples(
    field: Field, extras: Any, memory: Memory, order: int, tolerance: float, flying: int
) -> int:
    """Shorten each step to what its samples can follow. Returns the most passes of any lane."""
    most = 0
    if extras is not None:
        clock, passes = memory.clock, memory.tally[_PASSES]
        lanes = flying & sampled_lanes(extras, as_lanes(memory.work), order, as_lanes(clock)[_SPAN])
        for lane in range(WIDTH if lanes else 0):
            passes[lane] = 0
            if lanes >> lane & 1:
                step = clock[_SPAN, lane]
                reach, passes[lane] = plan_step(field, memory, lane, order, tolerance, step)
                clock[_SPAN, lane], most = math.copysign(reach, step), max(most, passes[lane])
    return most


@inlined
def _collocate(
    field: Field, extras: Any, still: int, memory: Memory, order: int, passes: int
) -> None:
    if extras is not None:
        clock, samples = memory.clock, memory.forcing.samples
        clear(as_lanes(samples), len(samples))
        for lane in range(WIDTH):
            span, step = clock[_SPAN, lane], abs(clock[_STEP, lane])
            span = math.copysign(max(step, LEAST_SPAN * abs(span)), span)
            clock[_SPAN, lane] = span if memory.tally[_PASSES, lane] else 1.0
        for done in range(passes):
            for lane in range(WIDTH):
                if done < memory.tally[_PASSES, lane]:
                    time, span = clock[_TIME, lane], clock[_SPAN, lane]
                    sample(field, memory, lane, order, time, span, np.int64(3))
                    for row in range(3 * WIDTH):
                        samples[row, lane] = memory.forcing.sampled[row % 3, row // 3]
            _expand(field, extras, still, memory, order, True)


@kernel
def fly(
    field: Field,
    watch: Watch,
    order: int,
    tolerance: float,
    max_steps: int,
    memory: Memory,
    thrusts: Any,
    times: Any,
    states: Any,
    end_times: Any,
    endings: Any,
    log: Any,
) -> int:
    """Advance `times` and `states` in place, and fill `endings` with each outcome and its body.

    `thrusts` is empty, or has each arc's first acceleration and the rate at which its mass falls.
    Returns the number of events, which exceeds the log's length if some did not fit.
    """
    series, clock, tally = memory.series, memory.clock, memory.tally
    r, work, paths = as_lanes(series), as_lanes(memory.work), as_lanes(memory.paths)
    bodies, still, rows = len(field.gm), still_bodies(field), as_lanes(clock)
    clear(paths, len(memory.paths))
    rows[_TIME] = rows[_END] = zero(rows) + field.start
    # `flying` has a bit for each lane. Most steps end no arc and meet no event, and those never
    # look at a lane by itself.
    waiting = logged = flying = passes = 0
    is_located = False
    while True:
        for lane in range(WIDTH if flying != _ALL and waiting < len(times) else 0):
            if not flying >> lane & 1 and waiting < len(times):
                tally[_ARC, lane], tally[_OUTCOME, lane], tally[_BODY, lane] = waiting, FLYING, -1
                clock[_TIME, lane], clock[_END, lane] = times[waiting], end_times[waiting]
                clock[_START, lane], clock[_STEPS, lane] = times[waiting], 0.0
                for i in range(4):
                    memory.forcing.engine[i, lane] = thrusts[waiting, i] if len(thrusts) else 0.0
                for i in range(6):
                    series[i, lane] = states[waiting, i]
                for body in range(bodies):
                    clock[_CARRIED_RATES + body, lane] = 0.0
                waiting, flying = waiting + 1, flying | 1 << lane
        if flying == 0:
            return logged

        if len(field.table) > 1 or not is_located:
            locate_bodies(field, clock[_TIME], memory.scratch, memory.paths)
            is_located = True
        if field.extras is None:
            terms = field.gm, field.spin, field.oblateness
            expand(terms, still, field.program, None, rows[_TIME], paths, r, work, order)
        else:
            _expand(field, field.extras, still, memory, order, False)
        time, left = rows[_TIME], rows[_END] - rows[_TIME]
        reach = lesser(step_size(bodies, r, work, order, tolerance), zero(r) + field.max_step)
        if field.extras is not None:
            rows[_SPAN] = with_sign(reach, left)
            passes = _plan_samples(field, field.extras, memory, order, tolerance, flying)
            reach = with_sign(rows[_SPAN], 1.0)
        sound = sound_lanes(r, order, reach, time) & positives(max_steps - rows[_STEPS])
        # A step that the clock can hold exactly keeps rounding out of the time.
        step = (time + with_sign(lesser(reach, with_sign(left, 1.0) * 2.0), left)) - time
        rows[_STEP] = step
        ending = flying & ~(sound & positives(with_sign(left, 1.0) - with_sign(step, 1.0)))
        for lane in range(WIDTH if ending else 0):
            if ending >> lane & 1:
                has_arrived = sound >> lane & 1
                clock[_STEP, lane] = clock[_END, lane] - clock[_TIME, lane] if has_arrived else 0.0
                tally[_OUTCOME, lane] = ARRIVED if has_arrived else STALLED
        if passes:
            _collocate(field, field.extras, still, memory, order, passes)

        for body in range(bodies):
            floor = field.radius[body] ** 2 if watch.impacts else -1.0
            ceiling = watch.escape_radius**2 if body == 0 else math.inf
            has_apsides = watch.apsides[body, PERIAPSIS] or watch.apsides[body, APOAPSIS]
            if floor > 0.0 or ceiling < math.inf or has_apsides:
                lanes = flying & ~_calm_lanes(floor, ceiling, body, order, work, rows)
                if lanes:
                    logged = _find_events(
                        lanes, floor, ceiling, body, watch.apsides, order, memory, log, logged
                    )
                    ending |= lanes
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

        evaluate(r, order, rows[_STEP], r)
        rows[_TIME] += rows[_STEP]
        rows[_STEPS] += 1.0
        for lane in range(WIDTH if ending else 0):
            arc, outcome = tally[_ARC, lane], tally[_OUTCOME, lane]
            if arc >= 0 and outcome != FLYING:
                times[arc] = end_times[arc] if outcome == ARRIVED else clock[_TIME, lane]
                endings[arc, 0], endings[arc, 1] = outcome, tally[_BODY, lane]
                for i in range(6):
                    states[arc, i] = series[i, lane]
                tally[_ARC, lane], clock[_END, lane] = -1, clock[_TIME, lane]
                flying &= ~(1 << lane)
