"""An engine in the transcription: a node's burn is a firing that begins there, and a coast follows.

The variable is still the burn's delta-v. The firing has full thrust along it, for as long as the
rocket equation asks. So a burn can vanish smoothly, and a strong engine gives the impulse back.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Outcome, Spacecraft, propagate_batch
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.forces import InPlace
from moonshoot.dynamics.propagation import PoweredFlow, thrust_rows

from ._dynamics import DERIVATIVE_TOLERANCE, MAX_STEPS, Ballistic, Dynamics, Variable
from ._itinerary import Waypoint

_SHORTEST_S = 0.05  # A shorter burn is throttled, since an OEM's epochs have only microseconds.
# Every firing lasts a little longer than it must, so that rounding never asks for more thrust.
_SPARE_S = 4e-6
# A stronger engine is throttled to this, at which a microsecond is already a millimetre a second.
_STRONGEST_M_S2 = 1000.0
# The kink of the propellant at no burn is rounded off below this.
_ROUNDING_M_S = 0.003
# The most sensitivity, about radians of an orbit, that one firing spans. Keeping its direction over
# this loses 0.2%.
FIRING_ANGLE = 0.2


class Engine(NamedTuple):
    """In a model's units. `acceleration` is at the first mass, and `longest_burn` may be infinite.

    Messages give its `thrust_n`. `tank` is the most delta-v that it has. It is on for at most
    `weekly_duty` of any week, and if it `needs_light`, in no penumbra.
    """

    acceleration: float
    exhaust_speed: float
    longest_burn: float
    thrust_n: float
    tank: float = math.inf
    weekly_duty: float = 1.0
    needs_light: bool = False
    mass_kg: float = math.nan

    def times(self, factor: float) -> "Engine":
        acceleration, thrust_n = factor * self.acceleration, factor * self.thrust_n
        return self._replace(acceleration=acceleration, thrust_n=thrust_n)

    def propellant_kg(self, dv: float) -> float:
        return -self.mass_kg * math.expm1(-dv / self.exhaust_speed)

    def time_for(self, dv: Any, spent: Any = 0.0) -> Any:
        """How long a delta-v takes at full thrust, after the delta-v `spent`."""
        speed = self.exhaust_speed
        return -np.expm1(-dv / speed) * np.exp(-spent / speed) * speed / self.acceleration

    def dv_within(self, time: Any, spent: Any = 0.0) -> Any:
        share = time * self.acceleration / self.exhaust_speed * np.exp(spent / self.exhaust_speed)
        return -self.exhaust_speed * np.log1p(-np.minimum(share, 1 - 1e-9))


def engine_of(craft: Spacecraft | None, model: Model, max_burn_hours: float) -> Engine | None:
    if craft is None or craft.thrust_n is None:
        return None
    m_s2, unit = min(craft.thrust_n / craft.mass_kg, _STRONGEST_M_S2), model.speed_unit_m_s
    acceleration, longest = m_s2 * model.time_unit_s / unit, max_burn_hours / 24 * model.day
    needs_light = not craft.thrusts_in_shadow and model.has_ephemeris and "sun" in model.bodies
    limits = craft.tank_m_s / unit, craft.duty_cycle, needs_light, craft.mass_kg
    return Engine(acceleration, craft.exhaust_m_s / unit, longest, craft.thrust_n, *limits)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ignition(Waypoint):
    """A waypoint whose firing takes the share `duty` of the time to the next.

    With `burns_after`, every node on the way has a firing, which takes at most that share.
    They are up to `coarseness` times as far apart as usual.
    """

    duty: float = 1.0
    coarseness: float = 1.0


def firing(dv: Any, spent: Any, *parameters: Any) -> tuple[Any, Any, Any]:
    """Its duration, its first acceleration, and the log of the mass ratio after it, in CasADi."""
    acceleration, speed, second, m_s = parameters
    ratio = casadi.sqrt(casadi.sumsqr(dv / speed) + 1e-24)
    share = -casadi.expm1(-ratio) / ratio
    full = ratio * share * speed * casadi.exp(-spent) / acceleration
    duration = second * (((full / second) ** 4 + _SHORTEST_S**4) ** 0.25 + _SPARE_S)
    rounded = ratio**2 / casadi.sqrt(ratio**2 + (_ROUNDING_M_S * m_s / speed) ** 2)
    return duration, dv * share / duration, spent + rounded


@cache
def _firing_functions(count: int) -> tuple[Any, Any]:
    """Of the delta-v and the mass: those five numbers with their slopes, and a sum's Hessian."""
    inputs, parameters, weights = (casadi.SX.sym("x", size) for size in (4, 4, 5))
    outputs = casadi.vertcat(*firing(inputs[:3], inputs[3], *parameters.elements()))
    slopes = casadi.horzcat(outputs, casadi.jacobian(outputs, inputs))
    curvature = casadi.hessian(casadi.dot(weights, outputs), inputs)[0]
    first = casadi.Function("firing", [inputs, parameters], [casadi.densify(slopes.T)])
    second = casadi.Function("bend", [inputs, parameters, weights], [casadi.densify(curvature)])
    return first.map(count), second.map(count)


class Rocket(Dynamics):
    """Its extra state is the log of the first mass over the present one.

    The defects give it each arc's burn as the controls, and say which arcs have one.
    """

    extras = (Variable("the mass", 0.0, 1.0),)

    def __init__(
        self, model: Model, engine: Engine, fires: NDArray[np.bool_] | None = None
    ) -> None:
        self.model, self.engine, self.coasts = model, engine, Ballistic(model)
        self.parameters = *engine[:2], 1 / model.time_unit_s, 1 / model.speed_unit_m_s
        self.rows = np.flatnonzero([] if fires is None else fires)

    def firings(self, dvs: Array, spent: Array) -> Array:
        """For each the results of `firing`, as rows of a value and four slopes."""
        inputs, parameters = np.column_stack([dvs, spent]), np.tile(self.parameters, (len(dvs), 1))
        return InPlace(_firing_functions(len(dvs))[0], inputs, parameters)().reshape(-1, 5, 5)

    def flow(self, times: Array, states: Array, end_times: Array, controls: Array) -> "_Flow":
        return _Flow(self, times, states, end_times, controls)

    def end_states(
        self, times: Array, states: Array, end_times: Array, controls: Array, tolerance: float
    ) -> Array:
        rows, starts, states = self.rows, times.copy(), states.copy()
        if len(rows):
            starts[rows], pushes, firings = self.fired(times, states, controls)
            if not np.abs(starts - times).max() <= self.horizon(times):
                return states * np.nan
            arcs = propagate_batch(
                *(self.model, times[rows], states[rows, :6], starts[rows]),
                stop_at_impact=False,
                tolerance=tolerance,
                max_steps=MAX_STEPS,
                _thrusts=thrust_rows(pushes, self.engine.exhaust_speed),
            )
            if (arcs.outcomes != Outcome.ARRIVED).any():
                return states * np.nan
            states[rows] = np.column_stack([arcs.states, firings[:, 4, 0]])
        coasts = starts, states[:, :6], end_times
        states[:, :6] = self.coasts.end_states(*coasts, controls, tolerance)
        return states

    def horizon(self, times: Array) -> float:
        """A longer firing belongs to a wild iterate, and might leave the ephemeris."""
        return float(np.ptp(times)) + self.model.day

    def fired(self, times: Array, states: Array, dvs: Array) -> tuple[Array, Array, Array]:
        """The cut-offs, the accelerations that make up for their rounding, and the `firings`."""
        rows = self.rows
        firings = self.firings(dvs[rows], states[rows, 6])
        cutoffs = times[rows] + firings[:, 0, 0]
        stretch = firings[:, 0, 0] / (cutoffs - times[rows])
        return cutoffs, firings[:, 1:4, 0] * stretch[:, None], firings


class _Flow:
    """Firings and the coasts after them, by twelve inputs: state, mass, both times and burn."""

    # The inputs that `firing` takes, in its order.
    _OF_FIRING = np.array([9, 10, 11, 6])

    def __init__(
        self, rocket: Rocket, times: Array, states: Array, ends: Array, dvs: Array
    ) -> None:
        self._rocket, rows = rocket, rocket.rows
        self._inputs = np.column_stack([dvs, states[:, 6]])[rows]
        # The derivatives of each coast's eight inputs.
        self._to_coast = np.tile(np.eye(12)[[0, 1, 2, 3, 4, 5, 7, 8]], (len(times), 1, 1))
        starts, states = times.copy(), states.copy()
        if len(rows):
            starts[rows], pushes, self._firings = rocket.fired(times, states, dvs)
            self._burn = PoweredFlow(
                rocket.model,
                (times[rows], states[rows, :6], starts[rows]),
                pushes,
                rocket.engine.exhaust_speed,
                tolerance=DERIVATIVE_TOLERANCE,
                max_steps=MAX_STEPS,
            )
            self._to_burn = np.zeros((len(rows), 11, 12))
            self._to_burn[:, :6, :6], self._to_burn[:, 9:, 7] = np.eye(6), 1.0
            self._to_burn[:, [[10], [6], [7], [8]], self._OF_FIRING] = self._firings[:, :4, 1:]
            self._to_coast[rows, :6] = self._burn.jacobians @ self._to_burn
            self._to_coast[rows, 6] = self._to_burn[:, 10]
            states[rows] = np.column_stack([self._burn.states, self._firings[:, 4, 0]])
        self._coast = rocket.coasts.flow(starts, states[:, :6], ends, dvs)
        self.states = np.column_stack([self._coast.states, states[:, 6]])

    @cached_property
    def jacobians(self) -> Array:
        jacobians, rows = np.zeros((len(self.states), 7, 12)), self._rocket.rows
        jacobians[:, :6], jacobians[:, 6, 6] = self._coast.jacobians @ self._to_coast, 1.0
        if len(rows):
            jacobians[rows[:, None], 6, self._OF_FIRING] = self._firings[:, 4, 1:]
        return jacobians

    def hessians(self, weights: Array) -> Array:
        hessians = self._to_coast.mT @ self._coast.hessians(weights[:, :6]) @ self._to_coast
        if count := len(rows := self._rocket.rows):
            by_coast = (weights[rows, None, :6] @ self._coast.jacobians[rows])[:, 0]
            by_burn = (by_coast[:, None, :6] @ self._burn.jacobians)[:, 0]
            own = self._to_burn.mT @ self._burn.hessians(by_coast[:, :6]) @ self._to_burn
            by_firing = by_burn[:, 10] + by_coast[:, 6], by_burn[:, 6:9], weights[rows, 6]
            parameters = np.tile(self._rocket.parameters, (count, 1))
            curvature = _firing_functions(count)[1]
            bends = InPlace(curvature, self._inputs, parameters, np.column_stack(by_firing))()
            own[:, self._OF_FIRING[:, None], self._OF_FIRING] += bends.reshape(-1, 4, 4)
            hessians[rows] += own
        return np.asarray(hessians)
