"""Targets that are one state."""

import math
from functools import partial
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Model, Segment, State, Trajectory, body_states
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import check_state
from moonshoot.initial_guess.direct import AtState
from moonshoot.optim import Point
from moonshoot.problems.core import End, Plan, coasting

from ._target import Target


class StateTarget(Target):
    """Six numbers in the model's units, at any time."""

    def __init__(self, vector: Array) -> None:
        self._vector = vector

    def check(self, model: Model) -> None:
        """Catch kilometres given to a nondimensional model, and metres given for kilometres."""
        unit, limit = ("km", 5e6) if model.is_dated else ("nondimensional", 100)
        if np.linalg.norm(self._vector[:3]) > limit:
            raise InputError(f"the position is beyond {limit:,.0f}; this model's are {unit}")

    def constrain(self, plan: Plan, time: float) -> None:
        units = np.repeat([plan.model.length_unit_km, plan.model.speed_unit_m_s], 3)
        for i, axis in enumerate(np.diag(units)):
            name = f"the {'position' if i < 3 else 'velocity'} of {plan.label}"
            goal, parameters = units[i] * self._vector[i], (float(plan.events[-1].burn), *axis)
            plan.require(name, _component, goal, goal, parameters, "km" if i < 3 else "m/s")
        plan.events[-1].goal = self._vector

    def state_near(self, model: Model, time: float, state: Array) -> Array:
        return self._vector

    def depart(self, plan: Plan, name: str | None) -> None:
        """A fixed node needs no constraints."""
        event = plan.event(name)
        event.state, event.state_before = self._vector, partial(self.state_near, plan.model)

    def stand_in(self, model: Model) -> End:
        return End(
            lambda request: AtState(model, self._vector, *request[3:]), 12.0, source=self._vector
        )

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        if not (system := model.three_body):
            return math.inf
        distance = system.distances(self._vector)[system.index_of(body)]
        return float(distance - system.radius(body)) * system.length_km


class EpochTarget(StateTarget):
    """A `State`, which also fixes the time."""

    has_epoch = True

    def __init__(self, state: State) -> None:
        self._state, self._vector = state, state.vector

    def check(self, model: Model) -> None:
        if not model.is_dated:
            kind = type(model).__name__
            raise InputError(f"a State is in EME2000, unlike a {kind}; give six numbers")
        check_state(self._state)

    def constrain(self, plan: Plan, time: float) -> None:
        plan.limit_time((self._state.epoch,) * 2)
        super().constrain(plan, time)

    def depart(self, plan: Plan, name: str | None) -> None:
        super().depart(plan, name)
        plan.limit_time((self._state.epoch,) * 2)

    def stand_in(self, model: Model) -> End:
        epoch = self._state.epoch.tdb_s
        start = coasting(Trajectory(model, [Segment(np.array([epoch]), self._vector[None])]), epoch)
        target = super().stand_in(model)
        return start._replace(
            node=lambda r: (start if r.is_start else target).node(r), source=self._vector
        )

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        centre = body_states(body, self._state.epoch.tdb_s)[:3]
        return math.dist(self._state.position_km, centre) - model.radius(body)


def _component(point: Point, after: Any, *axis: Any) -> Any:
    state = [*point.position.elements(), *(point.velocity + after * point.dv).elements()]
    return sum(weight * value for weight, value in zip(axis, state, strict=True))
