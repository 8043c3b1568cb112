"""Another spacecraft as a target."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import sensitivity_rates
from moonshoot.problems.core import End, Plan
from moonshoot.problems.solutions import Solution

from ._moving import MovingState, sample_delays
from ._paths import on_trajectory
from ._target import LAST_COAST_S, Target

# A polynomial of eleven terms stands for the other's path over about a radian to either side.
_TERMS = 11
# It must meet that path this closely, in km and m/s, or else its span is halved, up to ten times.
_MISS_KM, _MISS_M_S, _HALVINGS = 0.02, 0.002, 10
# The two stay together for a minute before the other burns or its path ends. Where its position
# jumps, it is in doubt for several records to either side, and the optimiser would exploit that.
_TOGETHER_S, _DOUBTFUL_S = LAST_COAST_S + 1, 1800.0


@dataclass(frozen=True, eq=False)
class Rendezvous(Target):
    """The position and the velocity that another spacecraft has, at the same time.

    Its `trajectory` is a `Solution` or a `Trajectory`, such as `read_trajectory` gives. It may have
    burns, and forces that the problem's model lacks.
    """

    trajectory: Trajectory | Solution

    @property
    def _path(self) -> Trajectory:
        given = self.trajectory
        return given.trajectory if isinstance(given, Solution) else given

    def check(self, model: Model) -> None:
        kinds = "a Solution or a Trajectory, such as read_trajectory gives"
        require("the trajectory", self.trajectory, Trajectory | Solution, kinds)
        own = self._path.model
        if (own.is_dated, own.three_body) != (model.is_dated, model.three_body):
            raise InputError(f"the trajectory is in {own}, whose frame is not that of {model}")
        if self._path.start_time == self._path.end_time:
            raise InputError("the trajectory has one epoch only; give its State as the target")

    def constrain(self, plan: Plan, time: float) -> None:
        self._near(plan.model, time).match(plan, f"the rendezvous of {plan.label}")

    def state_near(self, model: Model, time: float, state: Array) -> Array:
        path = self._path
        return path.states_at(min(max(time, path.start_time), path.end_time))

    def summary(self) -> dict[str, Any]:
        return {"family": "rendezvous"}

    def __str__(self) -> str:
        return "rendezvous"

    def stand_in(self, model: Model) -> End:
        return on_trajectory(self._path)

    def _coast_at(self, time: float) -> Trajectory:
        """The coast nearest to that time, less the ends at which the other cannot be met."""
        path, model = self._path, self._path.model
        coasts = [segment for segment in path.segments if len(segment.times) > 1]
        own = min(coasts, key=lambda s: max(s.times[0] - time, time - s.times[-1]))
        first, last = own.times[[0, -1]].tolist()
        margins_s = [0.0, _TOGETHER_S]
        for before, after in pairwise(path.segments):
            gap = np.linalg.norm(after.states[0, :3] - before.states[-1, :3]) * model.length_unit_km
            if gap > _MISS_KM and (before is own or after is own):
                margins_s[before is own] = _DOUBTFUL_S
        early, late = np.minimum(np.divide(margins_s, model.time_unit_s), (last - first) / 4)
        return Trajectory(model, [own]).between(first + early, last - late)

    def _near(self, model: Model, time: float) -> MovingState:
        """The other's state at about that time, within the coast that it is on."""
        coast = self._coast_at(time)
        time = min(max(time, coast.start_time), coast.end_time)
        state = coast.states_at(time)
        bodies = model.bodies[:2]
        body = min(
            bodies,
            key=lambda b: np.linalg.norm(model.to_body(b, time, state)[:3]) ** 3 / model.gm(b),
        )
        reach = 1 / float(sensitivity_rates(model, np.array([time]), state[None])[0])
        limits = np.repeat([_MISS_KM / model.length_unit_km, _MISS_M_S / model.speed_unit_m_s], 3)
        for _ in range(_HALVINGS):
            first, last = max(time - reach, coast.start_time), min(time + reach, coast.end_time)
            middle, leeway = (first + last) / 2, (last - first) / 2
            states = coast.states_at(middle + leeway * sample_delays(_TERMS))
            moving = MovingState.through(model, (body, 1.0), middle, leeway, states)
            times = np.linspace(first, last, 8 * _TERMS)
            if (np.abs(moving.states_at(model, times) - coast.states_at(times)) < limits).all():
                return moving
            reach /= 2
        return MovingState.through(model, (body, 1.0), time, 0.0, state[None])
