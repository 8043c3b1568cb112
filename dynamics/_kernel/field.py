"""A force model as plain numbers, and where its bodies are."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from moonshoot.dynamics.compiling import helper, inlined, kernel

from .numbers import INT32, LANES, VECTOR, WIDTH, as_lanes, call_llvm, shuffle, skip

MAX_ORDER = 24
SERIES_ROWS = 3 * (MAX_ORDER + 1)
MAX_DEGREE = 14


class Extras(NamedTuple):
    """Gravity fields and shadows. The arrays down to `axes` have a row for each field.

    `strengths` and `reaches` go by degree. `axes[field, i, k]` has the series of its slow axes
    on the grid of a `Field`, and then the angle about their z, which grows at its spin. `sunlight`
    is the push, in km^3/s^2, that shadows dim. It comes from the body numbered `sun`.
    """

    bodies: NDArray[np.int64]
    radii: NDArray[np.float64]
    spins: NDArray[np.float64]
    strengths: NDArray[np.float64]
    reaches: NDArray[np.float64]
    tables: NDArray[np.float64]
    axes: NDArray[np.float64]
    recurrence: NDArray[np.float64]
    rule: NDArray[np.float64]
    sunlight: float
    sun: int


class Field(NamedTuple):
    """A force model over a span of time.

    `table[i, row, k]` is the coefficient of (t - start - i * spacing)^k in the position of body
    `row`. One more row holds a(t), the acceleration of the frame's origin, with its sign changed.
    If `oblateness`, which is 1.5 J2 R^2 of the first body, is not zero, a last row holds its pole.
    No row's `degree` exceeds `MAX_DEGREE`. `program` has the instructions of any other forces.
    Without one, numba compiles the kernels with no interpreter in them, and without `extras` with
    no forcing, which thrust needs too.
    """

    gm: NDArray[np.float64]
    radius: NDArray[np.float64]
    degree: NDArray[np.int64]
    table: NDArray[np.float64]
    start: float
    spacing: float
    max_step: float
    spin: float
    oblateness: float
    program: Any = None
    extras: Any = None


@intrinsic
def _gather(typing: Any, table: Any, starts: Any, offset: Any, column: Any) -> Any:
    """Fill `WIDTH` rows of a column: each lane from its own place, counted flat, in the table."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(table)(context, builder, args[0]).data, [args[2]])
        indices = builder.fptosi(args[1], ir.VectorType(ir.IntType(64), WIDTH))
        rows = []
        for lane in map(INT32, range(WIDTH)):
            place = builder.gep(data, [builder.extract_element(indices, lane)])
            rows.append(builder.load(builder.bitcast(place, VECTOR.as_pointer()), align=8))
        # A transposition: swap the off-diagonal blocks of size 1, then 2, then 4.
        for size in (1, 2, 4):
            upper = [WIDTH + n - size if n & size else n for n in range(WIDTH)]
            lower = [WIDTH + n if n & size else n + size for n in range(WIDTH)]
            rows = [
                shuffle(builder, rows[n & ~size], rows[n | size], lower if n & size else upper)
                for n in range(WIDTH)
            ]
        for n, row in enumerate(rows):
            builder.store(row, builder.gep(args[3], [INT32(n)]), align=8)
        return context.get_dummy_value()

    return types.none(table, LANES, types.intp, column), lower


@intrinsic
def _recentre(typing: Any, series: Any, degree: Any, shift: Any) -> Any:
    """Turn one axis of a polynomial into its series about `shift`, by synthetic division.

    It is written out for each degree, so that the coefficients stay in registers.
    """

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        done = builder.append_basic_block()
        switch = builder.switch(args[1], done)
        for top in range(1, MAX_DEGREE + 1):
            switch.add_case(args[1].type(top), case := builder.append_basic_block())
            builder.position_at_end(case)
            places = [builder.gep(args[0], [INT32(3 * k)]) for k in range(top + 1)]
            terms = [builder.load(place, align=8) for place in places]
            # Along diagonals, whose terms do not wait for each other.
            for first in reversed(range(top)):
                for k in range(first, top):
                    terms[k] = call_llvm(builder, "fmuladd", terms[k + 1], args[2], terms[k])
            for term, place in zip(terms, places, strict=True):
                builder.store(term, place, align=8)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(series, types.intp, LANES), lower


@inlined
def nearest_fit(field: Field, time: float) -> tuple[int, float]:
    """Its number, and the time since its centre."""
    number = min(max(int((time - field.start) / field.spacing + 0.5), 0), len(field.table) - 1)
    return number, time - (field.start + number * field.spacing)


@helper
def locate_bodies(field: Field, times: Any, scratch: Any, paths: Any) -> None:
    """Fill `paths` with each table row's series about each lane's time, up to its degree."""
    _, rows, terms, _ = field.table.shape
    for lane in range(WIDTH):
        number, scratch[1, lane] = nearest_fit(field, times[lane])
        scratch[0, lane] = number * rows * terms * 3
    starts, shift = as_lanes(scratch)[0], as_lanes(scratch)[1]
    for row in range(rows):
        first, degree = row * SERIES_ROWS, field.degree[row]
        path, size = skip(as_lanes(paths), first), 3 * degree + 3
        if size < WIDTH:
            for lane in range(WIDTH):
                for i in range(size):
                    place = int(scratch[0, lane]) + row * terms * 3 + i
                    paths[first + i, lane] = field.table.flat[place]
        else:
            for i in range(0, size, WIDTH):
                # The last block overlaps the one before, so that none reads past the table.
                block = min(i, size - WIDTH)
                _gather(field.table, starts, row * terms * 3 + block, skip(path, block))
        for axis in range(3):
            _recentre(skip(path, axis), degree, shift)


@kernel
def trace_bodies(field: Field, first: int, times: Any, motions: Any) -> None:
    """Fill `motions[time, body, n]` with the nth derivatives of the bodies from `first` on."""
    _, bodies, orders, _ = motions.shape
    for i in range(len(times)):
        number, offset = nearest_fit(field, times[i])
        for body in range(bodies):
            for n in range(orders):
                x = y = z = 0.0
                for k in range(field.degree[first + body], n - 1, -1):
                    factor = 1.0
                    for m in range(n):
                        factor *= k - m
                    x = x * offset + factor * field.table[number, first + body, k, 0]
                    y = y * offset + factor * field.table[number, first + body, k, 1]
                    z = z * offset + factor * field.table[number, first + body, k, 2]
                motions[i, body, n, 0], motions[i, body, n, 1], motions[i, body, n, 2] = x, y, z
