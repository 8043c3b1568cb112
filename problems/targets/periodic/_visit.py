"""A stay on the way in a periodic orbit, which is as long as the guess's and the optimum's."""

import math
from dataclasses import dataclass

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Model, Trajectory
from moonshoot.optim.transcription import slip
from moonshoot.problems.core import Plan, landmarks_of
from moonshoot.problems.targets._visit import stay_on_guess

from ._ballistic import references
from ._tube import LEAST_LEAD, PATHS, Tube, with_part

# A coast that is a third of the orbit's size from it has a misfit of 1.
_MISFIT_SHARE = 1 / 3
_FIT_POINTS = 24
# A stay with no two gates is held on its reference at the slowest of these shares of its time.
_ANCHOR_SHARES = np.array([0.2, 0.5, 0.8])
_ANCHOR_PATHS = 7


@dataclass(frozen=True, repr=False)
class Visit(Tube):
    """What a `Stay` with a `max_days` means. Any `tolerance_km` is the tube's half width."""

    max_days: float
    tolerance_km: float | None

    @property
    def half_width_km(self) -> float:
        return self.tolerance_km or super().half_width_km

    def check(self, model: Model) -> None:
        self.orbit.check(model)
        if not 0 < self.half_width_km <= (most := self.orbit.apolune_km / 10):
            message = f"tolerance_km must be positive and at most {most:,.0f}, a tenth of the orbit"
            raise InputError(message, key="tolerance_km")

    def add_to(self, plan: Plan) -> None:
        begins, ends = stay_on_guess(plan, self._misfit, self.min_days, self.max_days)
        interval = self.gate_days * plan.model.day
        place = self.gates * self._fit(plan.guess, np.linspace(begins, ends, _FIT_POINTS))[1]
        gate, last = (
            math.ceil(place + LEAST_LEAD),
            math.floor(place + (ends - begins) / interval - LEAST_LEAD),
        )
        time, join, first = (
            begins + (gate - place) * interval,
            plan.event(self.name, slides=True),
            plan.here,
        )
        join.time = begins
        if gate < last:
            self._add_tube(plan, range(gate, last + 1), time, (begins, ends))
        else:
            self._add_anchor(plan, gate, time, (begins, ends))
        plan.event(slides=True).time = ends
        plan.limit_days(
            f"the length of {plan.label}", first, plan.here, self.min_days, self.max_days
        )
        landmarks_of(plan).stops.append((first, plan.here))

    def _add_tube(self, plan: Plan, gates: range, time: float, span: tuple[float, float]) -> None:
        own = references(
            self.orbit, plan.model, time, gates, PATHS, self.half_width_km / 4, plan.is_draft
        )
        if (delay := self._delay(plan, own)) is None:
            plan.guess, delay = (
                with_part(plan.guess, own.path.between(time, own.nodes[-1].time)),
                0.0,
            )
        room = (own.nodes[1].time - time) / 100
        times = np.clip([node.time + delay for node in own.nodes], span[0] + room, span[1] - room)
        self._add_lead(plan)
        self._add_gates(plan, own, times.tolist())
        self._add_lead(plan)

    def _add_anchor(self, plan: Plan, gate: int, time: float, span: tuple[float, float]) -> None:
        model, times = plan.model, span[0] + _ANCHOR_SHARES * (span[1] - span[0])
        offsets = model.to_body(self.orbit.system.bodies[1], times, plan.guess.states_at(times))
        anchor = float(times[np.linalg.norm(offsets[:, :3], axis=1).argmax()])
        fit = _ANCHOR_PATHS, self.half_width_km / 20, plan.is_draft, anchor - time
        own = references(self.orbit, model, time, range(gate, gate + 1), *fit)
        plan.coast()
        plan.event().time = anchor
        own.nodes[0].match(plan, name := f"the orbit of {plan.label}")
        # The anchor would do anywhere on the reference, so it keeps its share of the stay.
        share, events = (
            (anchor - span[0]) / (span[1] - span[0]),
            range(plan.here - 1, plan.here + 2),
        )
        plan.require(name, slip, 0.0, 0.0, [share], "", span[1] - span[0], events=events)
        plan.coast()

    def _misfit(self, guess: Trajectory, begins: float, ends: float) -> float:
        miss_km = self._fit(guess, np.linspace(begins, ends, _FIT_POINTS))[0]
        return miss_km / (_MISFIT_SHARE * self.orbit.apolune_km)
