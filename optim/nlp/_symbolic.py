"""Rows that are CasADi expressions of a few nodes. CasADi differentiates each kind once."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.forces import InPlace, on_symbols
from moonshoot.dynamics.gravity import map_axes, spin
from moonshoot.dynamics.ground import require_map
from moonshoot.optim.transcription import (
    BASE,
    CENTRE,
    DV,
    FIRST_BODY,
    MOTION_ROWS,
    OTHERS,
    TIME,
    Condition,
    Mesh,
    Nodes,
    Point,
)

_MOTION = 3 * MOTION_ROWS
# After the bodies' motions come the axes of these, each with its spin, which are as many numbers.
_MAPPED = "earth", "moon"


class _Derived(NamedTuple):
    """Functions of (variables, motions, parameters, weight), and the motions that they need.

    `nonzeros` are the gradient's columns, and the Hessian's rows and columns.
    """

    value: Any
    gradient: Any
    hessian: Any
    motions: tuple[int, ...]
    nonzeros: tuple[list[int], ...]


class Expressions:
    """A block of constraints that share one expression; their `waypoints` are node numbers."""

    def __init__(self, mesh: Mesh, constraints: Sequence[Condition]) -> None:
        self._constraints, first = constraints, constraints[0]
        self.lower, self.upper, self.scales = np.array(
            [(row.lower, row.upper, row.scale) for row in constraints], dtype=float
        ).T
        self.parameters = np.array([row.parameters for row in constraints], dtype=float)
        self._nodes = np.array([row.waypoints for row in constraints])
        model, count, width = mesh.model, len(constraints), OTHERS + mesh.others.shape[1]
        sizes = len(first.waypoints), len(first.parameters), len(mesh.dynamics.extras), width
        with error_context(first.name):
            derived = _derive(first.expression, model, *sizes)
        variables = (width * self._nodes[:, :, None] + np.arange(width)).reshape(count, -1)
        # Where each row's inputs are among a `Nodes`' variables and motions, counted flat.
        motions = (FIRST_BODY + len(model.bodies)) * self._nodes[:, :, None] + derived.motions
        self._places = variables, _MOTION * motions[..., None] + np.arange(_MOTION)
        self._given = [np.zeros(places.shape) for places in self._places]
        mapped_at = enumerate(np.subtract(derived.motions, FIRST_BODY + len(model.bodies)))
        self._turning = [(place, _MAPPED[number]) for place, number in mapped_at if number >= 0]
        self._weights = np.ones(count)
        self._latest: Nodes | None = None
        inputs = *self._given, self.parameters, self._weights
        mapped = (InPlace(function.map(count), *inputs) for function in derived[:3])
        self._value, self._gradient, self._hessian = mapped

        columns, i, j = derived.nonzeros
        rows = np.arange(count).repeat(len(columns))
        self.jacobian_pattern = rows, variables[:, columns].ravel()
        self.hessian_pattern = variables[:, i].ravel(), variables[:, j].ravel()

    def values(self, nodes: Nodes) -> Array:
        self._load(nodes)
        return self._value()

    def jacobian(self, nodes: Nodes) -> Array:
        self._load(nodes)
        return self._gradient()

    def hessian(self, nodes: Nodes, weights: Array) -> Array:
        self._load(nodes)
        self._weights[:] = weights
        return self._hessian()

    def name(self, row: int) -> str:
        return self._constraints[row].name

    def complaint(self, row: int, excess: float) -> str:
        constraint = self._constraints[row]
        return f"{constraint.name} is missed by {excess:,.4g} {constraint.unit}".rstrip()

    def _load(self, nodes: Nodes) -> None:
        if nodes is not self._latest:
            nodes.values.take(self._places[0], out=self._given[0], mode="clip")
            nodes.motions.take(self._places[1], out=self._given[1], mode="clip")
            for place, body in self._turning:
                for row, time in np.ndenumerate(nodes.values[self._nodes, TIME]):
                    self._given[1][(*row, place)] = _axes_and_spin(body, float(time))
            self._latest = nodes


@lru_cache(maxsize=64)
def _axes_and_spin(body: str, time: float) -> Array:
    return np.append(map_axes(body, time), spin(body, time))


@lru_cache(maxsize=128)
def _derive(
    expression: Callable[..., Any],
    model: Model,
    count: int,
    parameters: int,
    extras: int,
    width: int,
) -> _Derived:
    symbol = casadi.SX.sym
    variables, given = symbol("node", width, count), symbol("parameter", parameters)
    first_mapped = FIRST_BODY + len(model.bodies)
    motions = [symbol("motion", _MOTION, first_mapped + len(_MAPPED)) for _ in range(count)]
    # The bodies' motion is supplied afresh at each iterate's own times. A series in the slip from
    # those times, differentiated and then evaluated at no slip, has the exact derivatives.
    supplied_at = symbol("supplied_at", count)
    used = {BASE, CENTRE}

    def point(i: int) -> Point:
        node = variables[:, i]
        slip = node[TIME] - supplied_at[i]

        def state(column: int) -> tuple[Any, Any]:
            r, v, a, jerk = casadi.vertsplit(motions[i][:, column], 3)
            return r + slip * (v + slip * a / 2), v + slip * (a + slip * jerk / 2)

        def body(name: str) -> tuple[Any, Any]:
            used.add(column := FIRST_BODY + model.index_of(name))
            return state(column)

        def axes(name: str) -> Any:
            require_map(model, name)
            used.add(column := first_mapped + _MAPPED.index(name))
            *rows, rate = casadi.vertsplit(motions[i][:, column], 3)
            turn = slip * casadi.skew(rate)
            return casadi.horzcat(*rows).T @ (casadi.SX.eye(3) - turn + turn @ turn / 2)

        r, v = state(BASE)
        others = node[OTHERS : OTHERS + extras], node[OTHERS + extras :]
        motion = node[0:3] + r, node[3:6] + v, node[DV]
        return Point(node[TIME], *motion, state(CENTRE), body, others[0], others[1], axes)

    value = on_symbols(expression, *map(point, range(count)), *given.elements())
    if value.numel() != 1:
        raise InputError(f"a constraint must be one number, not {value.numel()}")
    flat, weight = casadi.vec(variables), symbol("weight")
    curvature = weight * casadi.hessian(value, flat)[0]
    results = casadi.densify(value), casadi.jacobian(value, flat), curvature
    columns = sorted(used)
    needed = casadi.vertcat(*(casadi.vec(m[:, columns]) for m in motions))
    value, gradient, hessian = (
        casadi.Function(
            "rows",
            [flat, needed, given, weight],
            [casadi.substitute(result, supplied_at, variables[TIME, :].T)],
        )
        for result in results
    )
    nonzeros = gradient.sparsity_out(0).get_triplet()[1], *hessian.sparsity_out(0).get_triplet()
    return _Derived(value, gradient, hessian, tuple(columns), nonzeros)
