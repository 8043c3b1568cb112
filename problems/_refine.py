"""Moving a solution up to a finer model."""

from dataclasses import replace
from typing import Any

import numpy as np

from moonshoot.dynamics import (
    EphemerisModel,
    Epoch,
    InputError,
    Model,
    Segment,
    State,
    Trajectory,
    from_cr3bp,
    to_frame,
)
from moonshoot.dynamics._blend import blend
from moonshoot.dynamics._checks import require
from moonshoot.dynamics._constants import Array
from moonshoot.dynamics._idealised import three_body_system
from moonshoot.dynamics._models import DatedModel
from moonshoot.problems._boundaries import Arrival, Departure, Launch
from moonshoot.problems._phases import Phase
from moonshoot.problems._problem import Problem
from moonshoot.problems._solution import NoSolution, Solution

_SMALLEST_STRIDE = 1 / 40
# Of the distance between the bodies, times the root of a body's mass: 115,000 and 13,000 km.
_RIGID_SHARE = 0.3


def refine(
    problem: Problem, solution: Solution, model: Model, epoch: Epoch | str | None
) -> Solution:
    require("model", model, Model, "a model, such as EphemerisModel()")
    if solution.model != problem.model:
        if isinstance(solution.model, DatedModel) != isinstance(problem.model, DatedModel):
            raise InputError(
                "the solution has dates and the problem has none, or the reverse; pose the problem "
                "in the solution's model first, as problem.replace(model=solution.model) does"
            )
        problem = problem.replace(model=solution.model)
    move = _Move(problem, solution, model, epoch)
    latest, share, stride, spent = move.solution(solution), 0.0, 1.0, 0
    while share < 1:
        trial = min(share + stride, 1.0)
        step = model if trial == 1 else blend(problem.model, model, trial)
        start = replace(latest, trajectory=Trajectory(step, latest.trajectory.segments))
        try:
            burns = [burn.time for burn in start.burns]
            latest = move.problem(problem, step)._solve(start, draft=trial < 1, extra_burns=burns)
            share, stride, spent = trial, 2 * stride, spent + latest.iterations
        except NoSolution as failure:
            stride = (trial - share) / 3
            if stride < _SMALLEST_STRIDE or blend(problem.model, model, 0.5) == model:
                message = f"{share:.0%} of the way to the finer model, {failure}"
                raise NoSolution(message, failure.last_iterate) from None
    return replace(latest, iterations=spent)


class _Move:
    """Times and states of one model, in another."""

    def __init__(
        self, problem: Problem, solution: Solution, model: Model, epoch: Epoch | str | None
    ) -> None:
        coarse, self._model = solution.model, model
        self._system = system = three_body_system(coarse)
        self._is_dating = system is not None and isinstance(model, EphemerisModel)
        is_same_frame = three_body_system(model) == system and isinstance(
            model, DatedModel
        ) == isinstance(coarse, DatedModel)
        if not (is_same_frame or self._is_dating) or not set(coarse.bodies) <= set(model.bodies):
            raise InputError(f"{model} is not a finer model than {coarse}")
        if self._is_dating != (epoch is not None):
            raise InputError(
                "an epoch is needed, and only needed, to date a nondimensional solution"
            )
        phases = [step.phase for step in problem._steps]
        has_window = any(getattr(phase, "window", None) for phase in phases)
        can_be_held = isinstance(phases[0], Departure | Launch) and not has_window
        self._undated_start: Any = phases[0] if can_be_held else None
        self._origin = solution.trajectory.start_time
        self._start = self._origin if epoch is None else model.time_of(epoch)

    def time(self, times: Any) -> Any:
        if not self._is_dating or self._system is None:
            return times
        return self._start + (np.asarray(times) - self._origin) * self._system.time_unit_s

    def states(self, times: Array, states: Array) -> Array:
        """Near a body, distances and speeds from it are kept. Farther out the frame stretches."""
        if not self._is_dating or self._system is None:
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
            laid += weights * (self._model.from_body(body, dates, turned) - laid)
        return laid

    def solution(self, solution: Solution) -> Solution:
        segments = []
        for segment in solution.trajectory.segments:
            coast = Trajectory(solution.model, [segment])
            times = coast.sample_times(1)
            times = times[np.diff(self.time(times), append=np.inf) > 0]
            segments.append(Segment(self.time(times), self.states(times, coast.states_at(times))))
        path = Trajectory(self._model, segments)
        events = {name: float(self.time(time)) for name, time in solution.events.items()}
        return replace(solution, trajectory=path, guess=path, events=events, _passes=())

    def problem(self, problem: Problem, model: Model) -> Problem:
        phases = [self._phase(phase, model) for phase in problem.phases]
        return problem.replace(*phases, model=model)

    def _phase(self, phase: Any, model: Model) -> Phase:
        if isinstance(phase, Problem):
            return self.problem(phase, model)
        if self._is_dating and getattr(phase, "window", None):
            phase = replace(phase, window=tuple(self.time(phase.window).tolist()))
        elif self._is_dating and phase is self._undated_start:
            phase = replace(phase, window=(self._start, self._start))
        is_boundary = isinstance(phase, Departure | Arrival)
        if self._is_dating and is_boundary and np.ndim(phase.target) == 1:
            if isinstance(phase, Arrival):
                raise InputError(
                    "an Arrival at six numbers has no date; give the ephemeris a State"
                )
            x = self.states(np.array([self._origin]), np.array([phase.target], dtype=float))[0]
            phase = replace(phase, target=State(Epoch(self._start), x[:3], x[3:]), window=None)
        return phase
