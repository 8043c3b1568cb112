"""Conditions on a state that moves: a polynomial in the time, which holds within a leeway."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.polynomial import chebyshev

from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.optim import Point
from moonshoot.problems.core import Plan


def sample_delays(count: int) -> Array:
    """Where to sample a polynomial of `count` terms, in leeways. An odd count includes 0."""
    return chebyshev.chebpts1(count).round(12)


class MovingState(NamedTuple):
    """`powers` are the coefficients of the state, in the delay from `time` over the `leeway`.

    The state is taken from `origin`: a share of a body's position. With no leeway it is fixed.
    """

    origin: tuple[str, float]
    time: float
    leeway: float
    powers: Array

    @classmethod
    def through(
        cls, model: Model, origin: tuple[str, float], time: float, leeway: float, states: Array
    ) -> "MovingState":
        """`states` are those at the sample delays."""
        delays = sample_delays(len(states))
        offsets = states - origin[1] * model.body_states(origin[0], time + leeway * delays)
        return cls(origin, time, leeway, np.linalg.solve(np.vander(delays), offsets).astype(float))

    @property
    def error(self) -> float:
        """That of the position is less than its last Chebyshev term."""
        return float(np.linalg.norm(self.powers[0, :3])) / 2 ** (len(self.powers) - 2)

    def states_at(self, model: Model, times: Array) -> Array:
        offsets = (
            np.vander((times - self.time) / (self.leeway or 1), len(self.powers)) @ self.powers
        )
        return offsets + self.origin[1] * model.body_states(self.origin[0], times)

    def match(self, plan: Plan, name: str) -> None:
        """Keep the plan's latest event at this state, after any burn, and within the leeway."""
        self._bound(plan, name, range(6), 0.0)
        self.confine(plan, name)

    def enclose(self, plan: Plan, name: str, half_width_km: float, scale_km: float) -> None:
        """Keep the position of the plan's latest event within a cube about this state's."""
        self._bound(plan, name, range(3), half_width_km, scale_km)

    def confine(self, plan: Plan, name: str) -> None:
        """Keep the plan's latest event within the leeway."""
        plan.limit_time(window := (self.time - self.leeway, self.time + self.leeway), name)
        if self.leeway:
            plan.trust(None, plan.here, *window)

    def _bound(
        self, plan: Plan, name: str, axes: range, slack: float, scale: float = np.nan
    ) -> None:
        (body, share), model, after = self.origin, plan.model, float(plan.event(slides=True).burn)
        for axis in axes:
            size, unit = (model.length_unit_km, "km") if axis < 3 else (model.speed_unit_m_s, "m/s")
            parameters = after, share, self.time, self.leeway or 1.0, size, *self.powers[:, axis]
            plan.require(name, _miss_row(body, axis), -slack, slack, parameters, unit, scale)


@cache
def _miss_row(body: str, axis: int) -> Callable[..., Any]:
    def miss(point: Point, *parameters: Any) -> Any:
        after, share, time, leeway, unit, *powers = parameters
        r, v = point.body(body)
        wanted = 0
        for coefficient in powers:
            wanted = wanted * (point.time - time) / leeway + coefficient
        velocity = point.velocity + after * point.dv
        offset = casadi.vertcat(point.position - share * r, velocity - share * v)
        return unit * (offset[axis] - wanted)

    return miss
