"""Times and states of one model, in a finer one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Epoch, Model, Segment, State, Trajectory, from_cr3bp, to_frame
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import as_impulses

from ._solution import Solution

# Of the distance between the bodies, times the root of a body's mass: 115,000 and 13,000 km.
_RIGID_SHARE = 0.3


class ModelChange:
    """From a solution's model to `model`. `phases` are those of its problem, laid flat."""

    def __init__(
        self, phases: Sequence[Any], solution: Solution, model: Model, epoch: Epoch | str | None
    ) -> None:
        coarse, self.model = solution.model, model
        self._system = system = coarse.three_body
        self.is_dating = system is not None and model.has_ephemeris
        is_same_frame = model.three_body == system and model.is_dated == coarse.is_dated
        if not (is_same_frame or self.is_dating) or not set(coarse.bodies) <= set(model.bodies):
            raise InputError(f"{model} is not a finer model than {coarse}")
        if self.is_dating != (epoch is not None):
            raise InputError(
                "an epoch is needed, and only needed, to date a nondimensional solution"
            )
        has_window = any(getattr(phase, "window", None) for phase in phases)
        can_be_held = phases[0].starts_flight and hasattr(phases[0], "window") and not has_window
        self._undated_start = phases[0] if can_be_held else None
        self._origin = solution.trajectory.start_time
        self._start = self._origin if epoch is None else model.time_of(epoch)

    def time(self, times: Any) -> Any:
        if not self.is_dating:
            return times
        return self._start + (np.asarray(times) - self._origin) * self._system.time_unit_s

    def states(self, times: Array, states: Array) -> Array:
        """Near a body, distances and speeds from it are kept. Farther out the frame stretches."""
        if not self.is_dating:
            return states
        system, dates = self._system, self.time(times)
        laid = from_cr3bp(system, dates, states)
        units = np.repeat([system.length_km, system.speed_km_s], 3)
        axes = to_frame("earth-moon", dates[:, None], np.eye(6)[:3])[..., :3]
        for body in system.bodies:
            offsets = system.to_body(body, times, states) * units
            turned = (axes[:, None] @ offsets.reshape(-1, 2, 3, 1)).reshape(-1, 6)
            reach = _RIGID_SHARE * system.length_km * np.sqrt(system.gm(body))
            weights = np.exp(
                -((np.linalg.norm(offsets[:, :3], axis=1, keepdims=True) / reach) ** 2)
            )
            laid += weights * (self.model.from_body(body, dates, turned) - laid)
        return laid

    def solution(self, solution: Solution) -> Solution:
        segments = []
        for segment in as_impulses(solution.trajectory).segments:
            coast = Trajectory(solution.model, [segment])
            times = coast.sample_times(1)
            times = times[np.diff(self.time(times), append=np.inf) > 0]
            segments.append(Segment(self.time(times), self.states(times, coast.states_at(times))))
        path = Trajectory(self.model, segments)
        events = {name: float(self.time(time)) for name, time in solution.events.items()}
        return replace(solution, trajectory=path, guess=path, events=events, _passes=())

    def window(self, phase: Any) -> tuple[float, ...] | None:
        """A phase's new window, if it needs one. With none, the epoch holds the departure."""
        if self.is_dating and getattr(phase, "window", None):
            return tuple(self.time(phase.window).tolist())
        return (self._start,) * 2 if self.is_dating and phase is self._undated_start else None

    def departure(self, numbers: Array) -> State:
        x = self.states(np.array([self._origin]), numbers[None])[0]
        return State(Epoch(self._start), x[:3], x[3:])
