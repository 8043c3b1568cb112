"""Rows that are CasADi expressions of a few nodes. CasADi differentiates each kind once."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from moonshoot.dynamics import InputError, Model
from moonshoot.dynamics._constants import Array
from moonshoot.optim._itinerary import Constraint, Point
from moonshoot.optim._nodes import COLUMNS, DV, MOTION_ROWS, TIME, Nodes


class _Derived(NamedTuple):
    """Functions of (variables, motions, parameters, weight), and the bodies that they need."""

    value: Any
    gradient: Any
    hessian: Any
    bodies: tuple[int, ...]


class Expressions:
    """A block of constraints that share one expression; their `waypoints` are node numbers."""

    def __init__(self, model: Model, constraints: Sequence[Constraint]) -> None:
        self._constraints, first = constraints, constraints[0]
        self.lower, self.upper, self.scales = np.array(
            [(row.lower, row.upper, row.scale) for row in constraints], dtype=float
        ).T
        self.parameters = np.array([row.parameters for row in constraints], dtype=float)
        self._nodes = np.array([row.waypoints for row in constraints])
        derived = _derive(first.expression, len(first.waypoints), len(first.parameters), model)
        self._bodies, count = derived.bodies, len(constraints)
        self._value, self._gradient, self._hessian = (_Mapped(f, count) for f in derived[:3])
        self._ones = np.ones(count)

        variables = (COLUMNS * self._nodes[:, :, None] + np.arange(COLUMNS)).reshape(count, -1)
        _, columns = derived.gradient.sparsity_out(0).get_triplet()
        rows = np.arange(count).repeat(len(columns))
        self.jacobian_pattern = rows, variables[:, columns].ravel()
        i, j = derived.hessian.sparsity_out(0).get_triplet()
        self.hessian_pattern = variables[:, i].ravel(), variables[:, j].ravel()

    def values(self, nodes: Nodes) -> Array:
        return self._value(*self._inputs(nodes), self._ones)

    def jacobian(self, nodes: Nodes) -> Array:
        return self._gradient(*self._inputs(nodes), self._ones)

    def hessian(self, nodes: Nodes, weights: Array) -> Array:
        return self._hessian(*self._inputs(nodes), weights)

    def name(self, row: int) -> str:
        return self._constraints[row].name

    def complaint(self, row: int, excess: float) -> str:
        constraint = self._constraints[row]
        return f"{constraint.name} is missed by {excess:,.4g} {constraint.unit}".rstrip()

    def _inputs(self, nodes: Nodes) -> tuple[Array, Array, Array]:
        motions = [nodes.base_motion, nodes.centre_motion, *map(nodes.motion, self._bodies)]
        return (
            nodes.values[self._nodes],
            np.concatenate(motions, axis=1)[self._nodes],
            self.parameters,
        )


class _Mapped:
    """A function over many rows, called through buffers: conversion would cost more than it."""

    def __init__(self, function: Any, count: int) -> None:
        self._function = function.map(count)
        self._inputs = [np.zeros(self._function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(self._function.nnz_out(0))
        self._buffer, self._evaluate = self._function.buffer()
        for i, memory in enumerate(self._inputs):
            self._buffer.set_arg(i, memoryview(memory.data))
        self._buffer.set_res(0, memoryview(self._output.data))

    def __call__(self, *inputs: Array) -> Array:
        if self._output.size:
            for memory, given in zip(self._inputs, inputs, strict=True):
                memory[:] = given.ravel()
            self._evaluate()
        return self._output.copy()


@lru_cache(maxsize=128)
def _derive(expression: Callable[..., Any], count: int, parameters: int, model: Model) -> _Derived:
    symbol = casadi.SX.sym
    variables, given = symbol("node", COLUMNS, count), symbol("parameter", parameters)
    motions = [symbol("motion", 3 * MOTION_ROWS, 2 + len(model.bodies)) for _ in range(count)]
    # The bodies' motion is supplied afresh at each iterate's own times. A series in the slip from
    # those times, differentiated and then evaluated at no slip, has the exact derivatives.
    supplied_at = symbol("supplied_at", count)
    used: set[int] = set()

    def point(i: int) -> Point:
        node = variables[:, i]
        slip = node[TIME] - supplied_at[i]

        def state(column: int) -> tuple[Any, Any]:
            r, v, a, jerk = casadi.vertsplit(motions[i][:, column], 3)
            return r + slip * (v + slip * a / 2), v + slip * (a + slip * jerk / 2)

        def body(name: str) -> tuple[Any, Any]:
            used.add(index := model._index(name))
            return state(2 + index)

        r, v = state(0)
        return Point(node[TIME], node[0:3] + r, node[3:6] + v, node[DV], state(1), body)

    value = casadi.SX(expression(*map(point, range(count)), *given.elements()))
    if value.numel() != 1:
        raise InputError(f"a constraint must be one number, not {value.numel()}")
    flat, weight = casadi.vec(variables), symbol("weight")
    curvature = weight * casadi.hessian(value, flat)[0]
    results = casadi.densify(value), casadi.jacobian(value, flat), curvature
    bodies = tuple(sorted(used))
    needed = casadi.vertcat(*(casadi.vec(m[:, [0, 1, *(2 + b for b in bodies)]]) for m in motions))
    value, gradient, hessian = (
        casadi.Function(
            "rows",
            [flat, needed, given, weight],
            [casadi.substitute(result, supplied_at, variables[TIME, :].T)],
        )
        for result in results
    )
    return _Derived(value, gradient, hessian, bodies)
