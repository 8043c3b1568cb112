"""Staying near a periodic orbit, to within a tolerance that the user gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Model
from moonshoot.dynamics.propagation import Periapsis, spliced
from moonshoot.initial_guess.periodic import gating
from moonshoot.optim import Point
from moonshoot.problems.core import Orbiting, Plan, excess, radius

from ._following import Following


@dataclass(frozen=True, repr=False)
class Gates(Following):
    """The phase that a `Stay` with a tolerance means: discs across the CR3BP orbit."""

    radius_km: float

    _slip = 0.1

    @property
    def gates(self) -> int:
        return gating(self.orbit).gates

    def summary(self) -> dict[str, Any]:
        return {"reference": "cr3bp", "tolerance_km": self.radius_km}

    def check(self, model: Model) -> None:
        super().check(model)
        if not 0 < self.radius_km <= self.orbit.apolune_km / 2:
            raise InputError(
                f"tolerance_km must be positive and at most {self.orbit.apolune_km / 2:,.0f}, half "
                f"the orbit's greatest distance from the {self.orbit.system.bodies[1].title()}, "
                f"not {self.radius_km}"
            )

    def add_to(self, plan: Plan) -> None:
        is_first = not plan.events
        plan.event(self.name)
        if plan.is_last_phase:
            plan.arrive()
        if found := self._on_guess(plan, is_first):
            gate, start = found
            start = start if is_first else max(start, plan.guess.start_time)
            self._add_gates(plan, gate / self.gates, start)
        elif plan.is_last_phase:
            self._add_gates(plan, *self._extend(plan, plan.span[1], 1))
        else:
            self._add_gates(plan, *self._extend(plan, plan.span[0], -1))

    def _extend(self, plan: Plan, time: float, direction: int) -> tuple[float, float]:
        """Replace the guess beyond `time` by the orbit; return the first gate's phase and time."""
        guess, period = plan.guess, self.orbit.period_days * plan.model.day
        _, phase = self._fit(guess, np.array([time]))
        next_gate = math.ceil(direction * phase * self.gates - 0.01 * self.gates)
        near = direction * next_gate / self.gates
        far = near + direction * self._intervals / self.gates
        near_time = time + direction * max(direction * (near - phase), 0.0) * period
        far_time = near_time + (far - near) * period
        if direction > 0:
            laid = self.orbit.guess(plan.model, time, (far_time - time) / period, phase=phase)
            plan.guess = spliced(guess.spanning(guess.start_time, time), laid)
        else:
            revolutions = (time - far_time) / period
            laid = self.orbit.guess(plan.model, far_time, revolutions, phase=phase - revolutions)
            onward = guess.spanning(time, guess.end_time)
            plan.guess = spliced(laid.spanning(far_time, time), onward)
        return (near, near_time) if direction > 0 else (far, far_time)

    def _add_gates(self, plan: Plan, phase: float, start: float) -> None:
        orbit, model = self.orbit, plan.model
        turns = np.arange(self._intervals + 1) / self.gates
        times = start + turns * orbit.period_days * model.day
        self._stretch_guess(plan, times[0], times[-1])
        perilunes = plan.guess.find(Periapsis(orbit.system.bodies[1])).times
        plan.event()
        first = plan.here
        past, outside = _gate_rows(model, *orbit.system.bodies)
        for k, state in enumerate(orbit.states_at(phase + turns)):
            which = f"gate {k + 1} of {plan.label}"
            if k:
                plan.coast()
                gate_before = round(phase * self.gates + k - 1) % self.gates
                if km := gating(orbit).close_perilunes.get(gate_before):
                    passed = perilunes[(perilunes > times[k - 1]) & (perilunes < times[k])]
                    middle = passed[0] if len(passed) else times[k - 1 : k + 1].mean()
                    self._add_perilune(plan, f"the perilune before {which}", float(middle), km)
            if not (event := plan.event()).is_time_fixed:
                event.time = float(times[k])
            centre = state[:3] - [1 - orbit.system.mass_ratio, 0, 0]
            gate = (*centre, *state[3:] / np.linalg.norm(state[3:]), self.radius_km)
            plan.require(f"the plane of {which}", past, 0, 0, gate, "km", orbit.apolune_km)
            plan.require(which, outside, -math.inf, 0, gate, "km", orbit.apolune_km)
            if k and (k % self.gates == 0 or k == self._intervals):
                least, most = ((turns[k] + s * self._slip) * orbit.period_days for s in (-1, 1))
                plan.limit_days(f"the time of {which}", first, plan.here, least, most)

    def _add_perilune(self, plan: Plan, label: str, time: float, nominal: float) -> None:
        plan.event(label=label).time = time
        orbit = Orbiting(plan, self.orbit.system.bodies[1], label)
        slack = 2 * nominal * self.radius_km / self.orbit.apolune_km
        orbit.at_apsis()
        orbit.bound("radius", radius, (nominal - slack, nominal + slack), "km")
        plan.coast()


@lru_cache(maxsize=32)
def _gate_rows(
    model: Model, primary: str, secondary: str
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """How far an event is past a gate's plane, and outside its disc, in km."""

    def offset_km(point: Point, gate: tuple[Any, ...]) -> Any:
        r, v = point.body(secondary)
        offset, distance = point.position - r, 1.0
        if model.has_ephemeris:
            if primary == "sun":
                r, v = (-vector for vector in point.body(primary))
            distance, momentum = casadi.norm_2(r), casadi.cross(r, v)
            x, z = r / distance, momentum / casadi.norm_2(momentum)
            offset = casadi.horzcat(x, casadi.cross(z, x), z).T @ offset
        return (offset - distance * casadi.vertcat(*gate[:3])) * model.length_unit_km

    def past(point: Point, *gate: Any) -> Any:
        return casadi.dot(offset_km(point, gate), casadi.vertcat(*gate[3:6]))

    def outside(point: Point, *gate: Any) -> Any:
        return excess(casadi.sumsqr(offset_km(point, gate)), gate[6])

    return past, outside
