"""Another spacecraft as a target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import sensitivity_rates
from moonshoot.problems.core import End, Plan, Solution

from ._moving import MovingState, sample_delays
from ._paths import on_trajectory
from ._target import Target

# A polynomial of so many terms stands for the other's path over about a radian to either side.
_TERMS = 11
# It must meet that path this closely, in km and m/s, or else its span is halved, so many times.
_MISS_KM, _MISS_M_S, _HALVINGS = 0.02, 0.002, 10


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
        if (own._is_dated, own._three_body) != (model._is_dated, model._three_body):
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

    def _end(self, model: Model) -> End:
        return on_trajectory(self._path)

    def _near(self, model: Model, time: float) -> MovingState:
        """The other's state at about that time, within the coast that it is on."""
        path = self._path
        time = min(max(time, path.start_time), path.end_time)
        coasts = (
            s for s in path.segments if len(s.times) > 1 and s.times[0] <= time <= s.times[-1]
        )
        coast = Trajectory(path.model, [next(coasts)])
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
