"""Two numba number types, each one LLVM vector of eight doubles.

`LANES` is eight independent numbers, one per arc. `DUAL` is one number, in lane 0, with seven
directional derivatives. Code written with + - * and the functions below compiles for both, which
is how one definition of a force gives batches of states and their derivatives alike. Beside a
dual, a float or a `LANES` value is a constant. LLVM splits the vectors on narrower processors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

WIDTH = 8

_DOUBLE = ir.DoubleType()
INT32, _INT64 = ir.IntType(32), ir.IntType(64)
VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_INTEGERS = ir.VectorType(_INT64, WIDTH)
_ZERO = ir.Constant(VECTOR, [0.0] * WIDTH)
_ONE = ir.Constant(VECTOR, [1.0] * WIDTH)
_FUSE = ("contract",)


class Number(types.Type):
    """A vector of eight doubles."""


class VectorColumn(types.Type):
    """A pointer to consecutive numbers. It owns no memory and checks no bounds."""

    def __init__(self, number: Number) -> None:
        self.number = number
        super().__init__(f"VectorColumn({number})")


LANES, DUAL = Number("Lanes"), Number("Dual")
register_model(Number)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
register_model(VectorColumn)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR.as_pointer())
)


def workspace(rows: int) -> NDArray[np.float64]:
    """Return zeroed memory for `rows` numbers, aligned so that none straddles a cache line."""
    memory = np.zeros((rows + 1) * WIDTH)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, WIDTH), lanes))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions, such as sqrt, on every lane."""
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _value(builder: Any, dual: Any) -> Any:
    """Lane 0, in every lane."""
    return shuffle(builder, dual, _ZERO, [0] * WIDTH)


def _join(builder: Any, value: Any, derivatives: Any) -> Any:
    return shuffle(builder, value, derivatives, [0, *range(WIDTH + 1, 2 * WIDTH)])


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, Number):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return _value(builder, builder.insert_element(_ZERO, scalar, INT32(0)))


def _sum(instruction: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        terms = []
        for kind, value in zip(sig.args, args, strict=True):
            term = _widen(context, builder, kind, value)
            is_constant = sig.return_type == DUAL and kind != DUAL
            terms.append(_join(builder, term, _ZERO) if is_constant else term)
        return getattr(builder, instruction)(*terms, flags=_FUSE)

    return lower


def _product(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    a, b = (_widen(context, builder, *pair) for pair in zip(sig.args, args, strict=True))
    if sig.args != (DUAL, DUAL):
        return builder.fmul(a, b, flags=_FUSE)
    # The first factor takes the more shuffling, so loops put there the one that they use again.
    first = builder.fmul(_value(builder, a), b, flags=_FUSE)
    second = builder.fmul(_join(builder, _ZERO, a), _value(builder, b), flags=_FUSE)
    return builder.fadd(first, second, flags=_FUSE)


class _Arithmetic(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if len(args) != 2 or not all(isinstance(arg, Number | types.Number) for arg in args):
            return None
        return next((signature(kind, *args) for kind in (DUAL, LANES) if kind in args), None)


for _operators, _lower in (
    ((operator.add, operator.iadd), _sum("fadd")),
    ((operator.sub, operator.isub), _sum("fsub")),
    ((operator.mul, operator.imul), _product),
):
    for _operator in _operators:
        infer_global(_operator)(type("Arithmetic", (_Arithmetic,), {"key": _operator}))
        for _pair in ((Number, Number), (Number, types.Number), (types.Number, Number)):
            lower_builtin(_operator, *_pair)(_lower)


@infer_global(operator.getitem)
class _Load(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], VectorColumn):
            return signature(args[0].number, args[0], types.intp)
        return None


@infer_global(operator.setitem)
class _Store(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], VectorColumn):
            return signature(types.none, args[0], types.intp, args[0].number)
        return None


@lower_builtin(operator.getitem, VectorColumn, types.Integer)
def _load(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.load(builder.gep(args[0], [args[1]]), align=8)


@lower_builtin(operator.setitem, VectorColumn, types.Integer, Number)
def _store(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    builder.store(args[2], builder.gep(args[0], [args[1]]), align=8)
    return context.get_dummy_value()


def _view(number: Number) -> Any:
    def view(typing: Any, array: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            data = context.make_array(array)(context, builder, args[0]).data
            return builder.bitcast(data, VECTOR.as_pointer())

        return VectorColumn(number)(array), lower

    return intrinsic(view)


as_lanes, as_duals = _view(LANES), _view(DUAL)


@intrinsic
def skip(typing: Any, column: Any, rows: Any) -> Any:
    """The column that starts `rows` numbers further on."""
    return column(column, types.intp), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def zero(typing: Any, column: Any) -> Any:
    """Zero, of the type that `column` holds."""
    return column.number(column), lambda *_: _ZERO


@intrinsic
def value(typing: Any, number: Any) -> Any:
    """A number without its derivatives."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _value(builder, args[0]) if number == DUAL else args[0]

    return LANES(number), lower


@intrinsic
def lane(typing: Any, number: Any, index: Any) -> Any:
    return types.float64(LANES, types.intp), lambda _, b, __, args: b.extract_element(*args)


@intrinsic
def with_lane(typing: Any, number: Any, index: Any, item: Any) -> Any:
    kinds = LANES(LANES, types.intp, types.float64)
    return kinds, lambda _, builder, __, args: builder.insert_element(args[0], args[2], args[1])


@intrinsic
def inverse_sqrt(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        x = _value(builder, args[0]) if number == DUAL else args[0]
        result = builder.fdiv(_ONE, call_llvm(builder, "sqrt", x))
        if number == LANES:
            return result
        slope = builder.fdiv(builder.fmul(result, ir.Constant(VECTOR, [-0.5] * WIDTH)), x)
        return _join(builder, result, builder.fmul(slope, args[0]))

    return number(number), lower


@intrinsic
def lesser(typing: Any, first: Any, second: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return LANES(LANES, LANES), lower


@intrinsic
def with_sign(typing: Any, size: Any, sign: Any) -> Any:
    """copysign. A `sign` of 1.0 gives the absolute value."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return call_llvm(builder, "copysign", args[0], _widen(context, builder, sign, args[1]))

    return LANES(LANES, sign), lower


@intrinsic
def positives(typing: Any, number: Any) -> Any:
    """An integer whose bit n is set if lane n is above zero, which NaN is not."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", args[0], _ZERO), ir.IntType(WIDTH))
        return builder.zext(bits, _INT64)

    return types.int64(LANES), lower


# A double's bits, read as an integer, are a piecewise linear image of its logarithm. That is
# within 0.09 of log2, which is close enough for a step size and far cheaper than eight pow calls.
_BITS_OF_ONE = ir.Constant(VECTOR, [1023.0 * 2**52] * WIDTH)


@intrinsic
def rough_log(typing: Any, number: Any) -> Any:
    """A logarithm, to the base that `rough_exp` undoes."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        bits = builder.sitofp(builder.bitcast(args[0], _INTEGERS), VECTOR)
        return builder.fsub(bits, _BITS_OF_ONE)

    return LANES(LANES), lower


@intrinsic
def rough_exp(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        bits = builder.fptosi(builder.fadd(args[0], _BITS_OF_ONE), _INTEGERS)
        return builder.bitcast(bits, VECTOR)

    return LANES(LANES), lower
