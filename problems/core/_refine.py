"""Times and states of one model, in a finer one."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.dynamics import Epoch, Model, Segment, State, Trajectory, from_cr3bp, to_frame
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import as_impulses
from moonshoot.optim import Stage
from moonshoot.problems.solutions import EngineFails, NoSolution, Solution

# Of the distance between the bodies, times the root of a body's mass: 115,000 and 13,000 km.
_RIGID_SHARE = 0.3
# A homotopy to a finer model that needs a smaller step has met a fold, and will not get through.
_SMALLEST_STEP = 1 / 40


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
        stops = tuple((float(self.time(a)), float(self.time(b))) for a, b in solution.stops)
        return replace(
            solution, trajectory=path, guess=path, events=events, _passes=(), stops=stops
        )

    def phase(self, phase: Any) -> Any:
        """The same phase, with dates if need be. With no window, the epoch holds the start."""
        if not (self.is_dating and is_dataclass(phase)):
            return phase
        this: Any = phase
        if this.claim in ("Departure", "Arrival") and isinstance(
            this.target, Sequence | np.ndarray
        ):
            if not this.starts_flight:
                raise InputError(
                    "an Arrival at six numbers has no date; give the ephemeris a State"
                )
            x = self.states(np.array([self._origin]), np.reshape(this.target, (1, 6)))[0]
            return replace(this, target=State(Epoch(self._start), x[:3], x[3:]), window=None)
        if getattr(this, "window", None):
            return replace(this, window=tuple(self.time(this.window).tolist()))
        is_held = this is self._undated_start
        return replace(this, window=(self._start,) * 2) if is_held else this


def refined(
    problem: Any, solution: Solution, model: Model, epoch: Epoch | str | None, /, **last: Any
) -> Solution:
    """`Problem.refine`. The keywords are changes that only the finer model can have."""
    require("solution", solution, Solution, "a Solution")
    require("model", model, Model, "a model, such as EphemerisModel()")
    if solution.model.is_dated != problem.model.is_dated:
        raise InputError(
            "the solution has dates and the problem has none, or the reverse; pose the problem "
            "in the solution's model first, as problem.replace(model=solution.model) does"
        )
    change = ModelChange([step.phase for step in problem._steps], solution, model, epoch)
    latest = change.solution(solution.with_impulses)
    stages: list[Stage] = []
    # Natural-parameter continuation in the share of whatever the coarse model lacks.
    share, step, spent = 0.0, 1.0, 0
    while share < 1:
        trial = min(share + step, 1.0)
        between = model if trial == 1 else model.blended(solution.model, trial)
        start = replace(latest, trajectory=Trajectory(between, latest.trajectory.segments))
        burns, change.model = [burn.time for burn in start.burns], between
        try:
            posed = problem._in_model(change).replace(**(last if trial == 1 else {}))
            latest = posed.solve(start, draft=trial < 1, burn_times=burns)
        except EngineFails:
            raise
        except NoSolution as failure:
            step = (trial - share) / 3
            if step < _SMALLEST_STEP or model.blended(solution.model, 0.5) == model:
                message = f"{share:.0%} of the way to the finer model, {failure}"
                raise NoSolution(message, failure.last_iterate, failure.violations) from None
        else:
            share, step, spent = trial, 2 * step, spent + latest.iterations
            stages += latest.stages
    return replace(latest, iterations=spent, stages=tuple(stages))
