"""Arcs with their derivatives. The lanes carry the state transition matrix instead of arcs.

Lane 0 is the state, and lanes 1 to 6 its derivatives by the initial state, or else lanes 1 to 3
those by the thrust. The primer vector p(t) of a given adjoint solves the same variational
equations, so it is a sum of those lanes. The Hessian of (adjoint . final state) is then the
integral of Phi' (p . d2a/dr2) Phi along the arc.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.compiling import helper, inlined, kernel

from .field import SERIES_ROWS, Field, locate_bodies
from .forcing import (
    LEAST_SPAN,
    Forcing,
    add_field_curvature,
    add_polynomial,
    forcing_memory,
    plan_step,
    sample_duals,
    thrust_series,
)
from .numbers import WIDTH, as_duals, as_lanes, skip, workspace, zero
from .series import clear, evaluate, expand, memory_rows, sound_lanes, step_size, still_bodies

# Position, velocity, acceleration and jerk at an end of the arc.
JET_ROWS = 12
# Eight megabytes, or about 3,000 steps.
TAPE_ROWS = 2**17


class _Memory(NamedTuple):
    """One thread's working memory.

    The `tape` has the series of the latest call's first steps, each with the step that it allows.
    `author` numbers the batch that they belong to.
    """

    series: NDArray[np.float64]
    work: NDArray[np.float64]
    paths: NDArray[np.float64]
    frozen_paths: NDArray[np.float64]
    places: NDArray[np.float64]
    probe: NDArray[np.float64]
    scratch: NDArray[np.float64]
    clock: NDArray[np.float64]
    tape: NDArray[np.float64]
    author: NDArray[np.int64]
    forcing: Forcing


def memory_for(bodies: int, instructions: int) -> _Memory:
    paths, work = memory_rows(bodies, instructions)
    sizes = SERIES_ROWS, work, paths, paths, 6 * (bodies + 2), JET_ROWS, 2, 1, TAPE_ROWS
    return _Memory._make([*map(workspace, sizes), np.full(1, -1), forcing_memory()])


@cache
def quadrature(order: int) -> NDArray[np.float64]:
    """Gauss-Legendre points on [0, 1] and their weights, padded with zeros to two vectors.

    A step is a small part of its series' radius of convergence, so a few points match its order.
    """
    points, weights = np.polynomial.legendre.leggauss(max(order // 3, 4))
    return np.pad([(1 + points) / 2, weights / 2], ((0, 0), (0, WIDTH - len(points))))


@inlined
def _add_curvature(
    field: Field, order: int, step: float, rule: Any, primer: Any, memory: _Memory, curvature: Any
) -> None:
    """Add one step's share of the Hessian."""
    probe, places, frozen = memory.probe, memory.places, as_lanes(memory.frozen_paths)
    # Each lane finds the bodies at one point of the rule.
    for row in range(len(field.degree)):
        path = skip(as_lanes(memory.paths), row * SERIES_ROWS)
        place = skip(as_lanes(places), 6 * row)
        evaluate(path, field.degree[row], as_lanes(rule)[0] * step, place)
    for point in range(WIDTH):
        if rule[1, point] == 0.0:
            break
        for row in range(len(field.degree)):
            for axis in range(3):
                frozen[row * SERIES_ROWS + axis] = zero(frozen) + places[6 * row + axis, point]
        evaluate(as_duals(memory.series), order, rule[0, point] * step, as_duals(probe))
        # With the bodies held still and p for a velocity, the jerk is (da/dr) p. Forces that
        # derive from a potential make its derivatives the rows of (p . d2a/dr2) Phi.
        for axis in range(3):
            p = 0.0
            for i in range(6):
                p += probe[axis, 1 + i] * primer[i]
            as_duals(probe)[3 + axis] = zero(as_duals(probe)) + p
        terms, work = (field.gm, 0.0, field.oblateness), as_duals(memory.work)
        expand(terms, len(field.gm), None, None, 0.0, frozen, as_duals(probe), work, np.int64(3))
        weight = 6.0 * step * rule[1, point]
        for row in range(6):
            for axis in range(3):
                curvature[row] += as_lanes(probe)[9 + axis] * (weight * probe[axis, 1 + row])


@inlined
def _expand(
    field: Field, extras: Any, memory: _Memory, order: int, start: float, time: float, span: float
) -> None:
    """With the samples over a `span`, unless that is zero."""
    r, work, paths = as_duals(memory.series), as_duals(memory.work), as_lanes(memory.paths)
    terms, still = (field.gm, field.spin, field.oblateness), still_bodies(field)
    if extras is None:
        expand(terms, still, field.program, None, time, paths, r, work, order)
    else:
        forcing = as_duals(memory.forcing.series)
        thrust_series(as_duals(memory.forcing.engine), time - start, order, forcing)
        if span != 0.0:
            sample_duals(field, memory, order, time, span)
            samples = as_duals(memory.forcing.samples)
            add_polynomial(extras.rule, samples, zero(paths) + span, forcing)
        expand(terms, still, field.program, forcing, time, paths, r, work, order)


@helper
def _expand_step(
    field: Field,
    extras: Any,
    memory: _Memory,
    order: int,
    tolerance: float,
    times: tuple[float, float, float],
    jets: Any,
) -> float:
    """The series from a time in an arc, and the step that it allows. The ends get their jets."""
    (start, time, end), r, clock = times, as_duals(memory.series), memory.clock
    _expand(
        field, extras, memory, order if time != end or extras is not None else 3, start, time, 0.0
    )
    as_lanes(clock)[0] = step_size(len(field.gm), r, as_duals(memory.work), order, tolerance)
    reach, passes = min(clock[0, 0], field.max_step), 0
    if extras is not None:
        step = math.copysign(reach, end - time)
        reach, passes = plan_step(field, memory, np.int64(0), order, tolerance, step)
    least = math.copysign(LEAST_SPAN * reach, end - time)
    if len(jets) and time in (start, end):
        if passes:
            _expand(field, extras, memory, order, start, time, least)
        for i in range(JET_ROWS):
            derivative = r[i] * (1.0 if i < 6 else 2.0 if i < 9 else 6.0)
            if time == start:
                as_duals(jets)[i], as_duals(jets)[JET_ROWS + i] = derivative, derivative * math.nan
            if time == end:
                as_duals(jets)[JET_ROWS + i] = derivative
    for _ in range(passes if time != end else 0):
        span = math.copysign(max(min(reach, abs(end - time)), abs(least)), least)
        _expand(field, extras, memory, order, start, time, span)
    return reach


@inlined
def _add_fields(
    field: Field, extras: Any, memory: _Memory, order: int, span: Any, primer: Any, curvature: Any
) -> None:
    if extras is not None:  # noqa: SIM102
        if len(extras.bodies):
            add_field_curvature(field, memory, order, span[0], span[1] - span[0], primer, curvature)


@inlined
def _seed(memory: _Memory, state: Any, thrusts: Any, arc: int) -> None:
    series, engine = memory.series, memory.forcing.engine
    clear(as_lanes(series), 6)
    clear(as_lanes(engine), 4)
    is_by_thrust = len(thrusts) > 0 and thrusts[arc, 4] != 0.0
    for i in range(6):
        series[i, 0], series[i, i + 1] = state[i], 0.0 if is_by_thrust else 1.0
    for i in range(4 if len(thrusts) else 0):
        engine[i, 0] = thrusts[arc, i]
    for i in range(3 if is_by_thrust else 0):
        # The mass falls in proportion to the thrust.
        square = engine[0, 0] ** 2 + engine[1, 0] ** 2 + engine[2, 0] ** 2
        engine[i, i + 1], engine[3, i + 1] = 1.0, engine[3, 0] * engine[i, 0] / (square + 1e-300)


@kernel
def vary(
    field: Field,
    order: int,
    tolerance: float,
    max_steps: int,
    memory: _Memory,
    rule: Any,
    batch: int,
    thrusts: Any,
    times: Any,
    states: Any,
    end_times: Any,
    primers: Any,
    results: Any,
) -> None:
    """Fill `results[arc]` with the jets at both ends or, if primers are given, with the Hessian.

    A pass writes its steps on the tape while that has room. If the next is of the same `batch`, it
    reads them back instead of flying them again. The final jet of an arc that stalls is NaN.
    `thrusts` are as for `fly`, with a fifth column that asks for the derivatives by the thrust.
    """
    r, paths, clock = as_duals(memory.series), as_lanes(memory.paths), memory.clock
    clear(paths, len(memory.paths))
    is_second, terms, taken = len(primers) > 0, 3 * order + 3, 0
    tape, is_replay = as_duals(memory.tape), memory.author[0] == batch
    memory.author[0] = batch
    for arc in range(len(times)):
        _seed(memory, states[arc], thrusts, arc)
        time, end, jets = times[arc], end_times[arc], results[arc, : 2 * JET_ROWS * (not is_second)]
        for count in range(max_steps + 1):
            if time == end and is_second:
                break
            if count == 0 or len(field.table) > 1:
                as_lanes(clock)[0] = zero(paths) + time
                locate_bodies(field, clock[0], memory.scratch, memory.paths)
            page, is_taped = skip(tape, taken), taken + terms < TAPE_ROWS
            if is_replay and is_taped:
                for i in range(terms):
                    r[i] = page[i]
                reach = memory.tape[taken + terms, 0]
            else:
                span = times[arc], time, end
                reach = _expand_step(field, field.extras, memory, order, tolerance, span, jets)
                if time == end:
                    break
                if is_taped:
                    for i in range(terms):
                        page[i] = r[i]
                    memory.tape[taken + terms, 0] = reach
            taken += terms + 1
            if not sound_lanes(r, order, zero(paths) + reach, zero(paths) + time):
                break
            next_time = end if reach >= abs(end - time) else time + math.copysign(reach, end - time)
            if is_second:
                share, primer = skip(as_lanes(results), 6 * arc), primers[arc]
                _add_curvature(field, order, next_time - time, rule, primer, memory, share)
                _add_fields(field, field.extras, memory, order, (time, next_time), primer, share)
            evaluate(r, order, next_time - time, r)
            time = next_time
