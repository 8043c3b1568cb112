"""A loop over SPICE's `spkgeo_c`, since a call from Python takes as long again as SPICE does."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from moonshoot.dynamics.compiling import kernel


@intrinsic
def _spkgeo(
    typing: Any, address: Any, body: Any, time: Any, frame: Any, centre: Any, out: Any
) -> Any:
    """`address`, `frame` and `out` are pointers. The light time is written after the state."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        name, state = (builder.inttoptr(args[i], pointer) for i in (3, 5))
        given = [*args[1:3], name, args[4], state, builder.gep(state, [args[1].type(6)])]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), given)
        return context.get_dummy_value()

    pointer, integer = types.intp, types.intc
    return types.none(pointer, integer, types.float64, pointer, integer, pointer), lower


@kernel
def read_each(spkgeo: int, body: int, times: Any, frame: int, centre: int, rows: int) -> None:
    """`rows` points to seven doubles for each time."""
    for i in range(len(times)):
        _spkgeo(spkgeo, body, times[i], frame, centre, rows + 56 * i)
