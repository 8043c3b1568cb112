"""What a force is."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics.constants import Array


@dataclass(frozen=True)
class Kinematics:
    """Where the spacecraft is, as CasADi symbols: Earth-centred EME2000, km, km/s and TDB seconds.

    `body(name)` gives the position and the velocity of one of the model's bodies at `time`.
    """

    time: Any
    position: Any
    velocity: Any
    body: Callable[[str], tuple[Any, Any]]


class Force(ABC):
    """An acceleration to add to an `EphemerisModel`, as in `EphemerisModel(forces=[Drag()])`."""

    # Whether `acceleration` takes rows of numbers instead of symbols.
    _takes_numbers = False

    @abstractmethod
    def acceleration(self, craft: Kinematics) -> Any:
        """The acceleration at some `Kinematics`: three components in EME2000, in km/s^2.

        Write it with operators and CasADi's smooth functions. It is called on symbols when the
        model is made. The Taylor series and the derivatives follow from that expression, so it
        cannot branch on the state.
        """

    def __str__(self) -> str:
        """How the comments of an OEM name it."""
        return f"the force {type(self).__name__}"


def total_acceleration(forces: Sequence[Force], bodies: Sequence[str]) -> Any:
    """A CasADi function of one vector: the time, the state, and then each body's state."""
    inputs = casadi.SX.sym("x", 7 + 6 * len(bodies))
    position, velocity, *others = casadi.vertsplit(inputs[1:], 3)

    def body(name: str) -> tuple[Any, Any]:
        if name not in bodies:
            raise InputError(f"the model has no {name!r}, only {', '.join(bodies)}")
        return others[2 * bodies.index(name)], others[2 * bodies.index(name) + 1]

    total = casadi.SX.zeros(3)
    for force in forces:
        require("a force", force, Force, "an instance of a subclass of Force")
        with error_context(type(force).__name__):
            term = on_symbols(force.acceleration, Kinematics(inputs[0], position, velocity, body))
            if term.numel() != 3:
                raise InputError(f"an acceleration is three numbers, not {term.numel()}")
        total += term
    return casadi.Function("acceleration", [inputs], [casadi.cse(total)])


class InPlace:
    """A mapped CasADi function that reads its inputs in place, as conversion would cost more.

    Each call gives its result, flat. It sees any changes to those inputs that are contiguous.
    """

    def __init__(self, function: Any, *inputs: Array) -> None:
        # CasADi keeps only the addresses, so this object must keep what is at them alive.
        self._function, self._inputs = function, [rows.ravel() for rows in inputs]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for number, flat in enumerate(self._inputs):
            self._buffer.set_arg(number, flat.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self) -> Array:
        if self._output.size:
            self._evaluate()
        return self._output.copy()


def batched(forces: Sequence[Force], bodies: Sequence[str], count: int) -> Callable[[Array], Array]:
    """`total_acceleration` for `count` rows of numbers at once."""
    symbolic = [force for force in forces if not force._takes_numbers]
    function = total_acceleration(symbolic, bodies).map(count)

    def evaluate(rows: Array) -> Array:
        result = InPlace(function, rows)().reshape(count, 3)
        own, *others = map(tuple, rows[:, 1:].reshape(count, -1, 2, 3).transpose(1, 2, 0, 3))
        craft = Kinematics(rows[:, 0], own[0], own[1], lambda name: others[bodies.index(name)])
        return result + sum(force.acceleration(craft) for force in forces if force._takes_numbers)

    return evaluate


def on_symbols(function: Callable[..., Any], *arguments: Any) -> Any:
    """A user's function of CasADi symbols, as a column, with its usual mistakes explained."""
    try:
        value = function(*arguments)
        value = casadi.SX(casadi.vertcat(*value) if isinstance(value, list | tuple) else value)
    except InputError:
        raise
    except Exception as error:
        reason = textwrap.shorten(str(error), 200)
        raise InputError(f"its function fails on CasADi symbols: {reason}") from error
    # Python's math functions turn a symbol into NaN without complaint.
    if "nan" in str(value).lower():
        raise InputError("its function does not depend on the flight; use casadi.sin, not math.sin")
    return casadi.vec(value)
