"""Staying in a halo orbit, which in the ephemeris model means staying close to one."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi
import numpy as np

from moonshoot.dynamics import (
    CR3BP,
    InputError,
    Model,
    Periapsis,
    Segment,
    Trajectory,
    from_cr3bp,
    propagate_batch,
)
from moonshoot.dynamics._constants import DAY_S, Array
from moonshoot.initial_guess import HaloOrbit
from moonshoot.optim import Constraint, Point
from moonshoot.problems._phases import Phase, excess
from moonshoot.problems._plan import Plan

# Gates per revolution, the first at apolune. An odd number keeps them off the perilune.
GATES = 3
MAX_STAY_DAYS = 3660
_DEFAULT_TOLERANCE = 0.1
# How far, in revolutions, the stay may run ahead of the orbit's period or behind it.
_SLIP = 0.1


@dataclass(frozen=True)
class Stay(Phase):
    """Coast along a halo orbit for at least so many `revolutions` and `min_days`, with no burn.

    Three times a revolution the path passes a gate: a disc across the CR3BP orbit, laid onto the
    Earth-Moon line of the moment. `tolerance_km` is the disc's radius, by default a tenth of the
    orbit's greatest distance from the Moon. The first gate is the arrival. A near-rectilinear
    orbit's perilune radius is also held, to twice that share of itself.
    """

    orbit: HaloOrbit
    _: KW_ONLY
    revolutions: float = 3
    min_days: float = 0.0
    tolerance_km: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.orbit, HaloOrbit) or self.orbit.system.bodies != CR3BP().bodies:
            raise InputError("a Stay takes a HaloOrbit of the Earth and the Moon")
        if not (self.revolutions > 0 and self.min_days >= 0 and self._days <= MAX_STAY_DAYS):
            raise InputError(
                f"a Stay lasts more than 0 and at most {MAX_STAY_DAYS} days, so it cannot have "
                f"revolutions={self.revolutions} and min_days={self.min_days}"
            )
        if not 0 < self._radius_km <= self.orbit.apolune_km / 2:
            raise InputError(
                f"tolerance_km must be positive and at most {self.orbit.apolune_km / 2:,.0f}, half "
                f"the orbit's greatest distance from the Moon, not {self.tolerance_km}"
            )

    @property
    def nominal_days(self) -> float:
        """The time from the first gate to the last, at the orbit's own period."""
        return self._intervals * self.orbit.period_days / GATES

    @property
    def _days(self) -> float:
        return max(self.revolutions * self.orbit.period_days, self.min_days)

    @property
    def _intervals(self) -> int:
        """Enough that the stay is long enough even if it runs ahead."""
        return math.ceil(GATES * (self._days / self.orbit.period_days + _SLIP) - 1e-9)

    @property
    def _radius_km(self) -> float:
        default = _DEFAULT_TOLERANCE * self.orbit.apolune_km
        return default if self.tolerance_km is None else self.tolerance_km

    def _add_to(self, plan: Plan, name: str) -> None:
        orbit, period = self.orbit, self.orbit.period_days
        phases, times = self._gates_on_guess(plan)
        first = plan.arrival = plan.number_of(plan.event(name))
        perilunes = plan.guess.find(Periapsis("moon")).times
        for k, (time, state) in enumerate(zip(times, orbit.states_at(phases), strict=True)):
            if k:
                plan.coast()
                if (
                    self._is_near_rectilinear
                    and round(phases[k] * GATES) % GATES == (GATES + 1) // 2
                ):
                    passed = perilunes[(perilunes > times[k - 1]) & (perilunes < time)]
                    middle = passed[0] if len(passed) else (times[k - 1] + time) / 2
                    self._add_perilune(plan, f"the perilune before gate {k + 1} of {name}", middle)
            event = plan.event(name)
            if not event.is_time_fixed:
                event.time = float(time)
            centre = state[:3] - [1 - orbit.system.mass_ratio, 0, 0]
            gate = (*centre, *state[3:] / np.linalg.norm(state[3:]), self._radius_km)
            label, here, size = f"gate {k + 1} of {name}", plan.number_of(event), orbit.apolune_km
            plan.constraints += [
                Constraint(f"the plane of {label}", (here,), _past_km, 0, 0, gate, size, "km"),
                Constraint(label, (here,), _outside_km, -math.inf, 0, gate, size, "km"),
            ]
            if k and (k % GATES == 0 or k == len(times) - 1):
                least, most = ((k / GATES + slip) * period for slip in (-_SLIP, _SLIP))
                plan.limit_days(f"the time of {label}", first, here, least, most)

    @property
    def _is_near_rectilinear(self) -> bool:
        """Whether the gates' slack is so large beside the perilune that it needs its own limit."""
        return self.orbit.perilune_km < self.orbit.apolune_km / 5

    def _add_perilune(self, plan: Plan, name: str, time: float) -> None:
        event, radius = plan.event(name), self.orbit.perilune_km
        event.time = float(time)
        slack, here = 2 * radius * self._radius_km / self.orbit.apolune_km, (plan.number_of(event),)
        plan.constraints += [
            Constraint(name, here, _lunar_climb_km_s, 0, 0, unit="km/s"),
            Constraint(
                name, here, _lunar_radius_km, radius - slack, radius + slack, (), radius, "km"
            ),
        ]
        plan.coast()

    def _gates_on_guess(self, plan: Plan) -> tuple[Array, Array]:
        """The gates' phases and times. A guess that stops at the arrival gets the orbit added."""
        guess, period = plan.guess, self.orbit.period_days * DAY_S
        length, gates = self.nominal_days * DAY_S, np.arange(self._intervals + 1) / GATES
        phase, miss = math.nan, math.inf
        if guess.end_time - guess.start_time > length - 2 * _SLIP * period:
            since = max(guess.end_time - length, guess.start_time)
            phase, miss = self._fit(guess, np.linspace(since, guess.end_time, 4 * len(gates)))
        if miss < self.orbit.apolune_km / 3:
            phases = round(phase * GATES) / GATES - gates[::-1]
            times = guess.end_time + (phases - phase) * period
            times[0] = max(times[0], guess.start_time)
            plan.guess = _coasted_to(guess, times[-1])
        else:
            phase, _ = self._fit(guess, np.array([guess.end_time]))
            phases = math.ceil(phase * GATES - 0.02) / GATES + gates
            times = np.maximum(guess.end_time + (phases - phase) * period, guess.end_time)
            laid = laid_on_ephemeris(plan.model, self.orbit, guess.end_time, phase, times[-1])
            plan.guess = Trajectory(plan.model, [*guess.segments, *laid.segments])
        return phases, times

    def _fit(self, guess: Trajectory, times: Array) -> tuple[float, float]:
        """The phase at the last of `times` that best fits the guess there, and the rms miss."""
        trials = np.arange(120) / 120
        elapsed = np.rint((times - times[-1]) / (self.orbit.period_days * DAY_S) * len(trials))
        around = self.orbit.states_at(trials)
        rows = (np.arange(len(trials))[:, None] + elapsed.astype(int)) % len(trials)
        offsets = from_cr3bp(self.orbit.system, times, around[rows]) - guess.states_at(times)
        misses = np.sqrt((offsets[..., :3] ** 2).sum(axis=2).mean(axis=1))
        return float(trials[misses.argmin()]), float(misses.min())


def laid_on_ephemeris(
    model: Model, orbit: HaloOrbit, time: float, phase: float, end_time: float
) -> Trajectory:
    """The CR3BP orbit, at `phase` at `time`, as a guess: close to a trajectory, but not one."""
    period = orbit.period_days * DAY_S
    end_phase = phase + (end_time - time) / period
    sixths = np.arange(math.floor(phase * 6 + 0.01) + 1, math.ceil(end_phase * 6 - 0.01)) / 6
    times = np.array([time, *(time + (sixths - phase) * period), end_time])
    states = from_cr3bp(orbit.system, times, orbit.states_at([phase, *sixths, end_phase]))
    return Trajectory(model, [Segment(times, states)])


def _coasted_to(guess: Trajectory, time: float) -> Trajectory:
    if time <= guess.end_time:
        return guess
    *earlier, last = guess.segments
    end = propagate_batch(guess.model, guess.end_time, last.states[-1], time, stop_at_impact=False)
    longer = Segment(np.append(last.times, time), np.vstack([last.states, end.states]))
    return Trajectory(guess.model, [*earlier, longer])


def _from_gate(point: Point, gate: tuple[Any, ...]) -> tuple[Any, Any]:
    """The offset from a gate's centre in km, and the gate's normal, in the Earth-Moon frame."""
    r, v = point.body("moon")
    distance, momentum = casadi.norm_2(r), casadi.cross(r, v)
    x, z = r / distance, momentum / casadi.norm_2(momentum)
    offset = casadi.horzcat(x, casadi.cross(z, x), z).T @ (point.position - r)
    return offset - distance * casadi.vertcat(*gate[:3]), casadi.vertcat(*gate[3:6])


def _past_km(point: Point, *gate: Any) -> Any:
    return casadi.dot(*_from_gate(point, gate))


def _outside_km(point: Point, *gate: Any) -> Any:
    return excess(casadi.sumsqr(_from_gate(point, gate)[0]), gate[6])


def _lunar_radius_km(point: Point) -> Any:
    return casadi.norm_2(point.position - point.body("moon")[0])


def _lunar_climb_km_s(point: Point) -> Any:
    r, v = point.body("moon")
    return casadi.dot(point.position - r, point.velocity - v) / _lunar_radius_km(point)
