"""Being on a periodic orbit: keeping within a narrow tube about a ballistic reference."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from moonshoot.dynamics.propagation import Trajectory, spliced
from moonshoot.initial_guess.periodic import gating
from moonshoot.problems.core import Plan

from ._ballistic import References, references
from ._following import Following

# Of the orbit's greatest distance from the secondary. The optimiser spends all of it, which moves
# the 9:2 NRHO's perilune by a third of what the Sun and the Moon's eccentricity do.
_HALF_WIDTH = 0.0015
# A quartic gives the references of neighbouring dates to well within the tube.
PATHS = 5
# In gates: the longest coast between an end of the stay and the gate nearest to it.
_MOST_LEAD = 1.25
# In gates: the shortest such coast that a guess starts with.
LEAST_LEAD = 0.05
# In gates: how far off the phase may be that is fitted to a guess.
_PHASE_ERROR = 0.15
# A guess that strays by more than 20 half widths of the tube is replaced by the reference.
_MOST_HALF_WIDTHS = 20
# Two weeks of the Moon's orbit. Winding onto a nearly stable orbit for that time saves a third of
# the insertion.
_SETTLING_RADIANS = 3.2


@dataclass(frozen=True, repr=False)
class Tube(Following):
    """The phase that a `Stay` with no tolerance means. It is joined and left at any phase."""

    _follows_reference = True

    @property
    def gates(self) -> int:
        return gating(self.orbit).nodes

    @property
    def half_width_km(self) -> float:
        return _HALF_WIDTH * self.orbit.apolune_km

    @property
    def settling_days(self) -> float:
        return _SETTLING_RADIANS / self.orbit.system.day

    def summary(self) -> dict[str, Any]:
        return {"reference": "ballistic", "tolerance_km": self.half_width_km}

    def add_to(self, plan: Plan) -> None:
        is_first, interval = not plan.events, self.gate_days * plan.model.day
        found = self._on_guess(plan, is_first)
        gate, time = found or self._beyond_guess(plan)
        nodes = range(gate, gate + self._intervals + 1)
        fit = PATHS, self.half_width_km / 4, plan.is_draft
        own = references(self.orbit, plan.model, time, nodes, *fit)
        # A short stay between two flights may be joined and left right at its gates.
        overlap = 0.0 if is_first or plan.is_last_phase else _PHASE_ERROR
        begins = time if is_first else self._joint(plan, time, -interval, overlap)
        ends = own.nodes[-1].time
        ends = ends if plan.is_last_phase else self._joint(plan, ends, interval, overlap)
        delay = self._delay(plan, own) if found else None
        if delay is None:
            # Near a perilune the gap would be a large one, so a guess that can is kept to the gate.
            span = (time, own.nodes[-1].time) if found else (begins, ends)
            plan.guess, delay = with_part(plan.guess, own.path.between(*span)), 0.0
        times = [node.time + delay for node in own.nodes]
        self._stretch_guess(plan, times[0], times[-1])
        start = plan.event(self.name, slides=True)
        if plan.is_last_phase:
            plan.arrive()
        if not is_first:
            start.time = begins if begins < times[0] else times[0] - interval / 100
            self._add_lead(plan)
        self._add_gates(plan, own, times)
        if not plan.is_last_phase:
            self._add_lead(plan)
            plan.event(slides=True).time = ends if ends > times[-1] else times[-1] + interval / 100

    def _add_gates(self, plan: Plan, own: References, times: list[float]) -> None:
        for number, (node, time) in enumerate(zip(own.nodes, times, strict=True)):
            name, days = f"gate {number + 1} of {plan.label}", self.gate_days
            if number:
                plan.coast()
            plan.event().time = time
            node.enclose(plan, name, self.half_width_km, self.orbit.apolune_km)
            if number:
                plan.limit_days(f"the time of {name}", plan.here - 1, plan.here, days, days)
            elif not plan.model.is_autonomous:
                node.confine(plan, f"the orbit of {plan.label}")

    def _add_lead(self, plan: Plan) -> None:
        """The coast from the latest event to the next: one is a gate, and one ends the stay."""
        events, days = (plan.here, plan.here + 1), _MOST_LEAD * self.gate_days
        plan.limit_days(f"the orbit of {plan.label}", *events, 0.0, days)
        plan.trust(*events, 0.0, days * plan.model.day)
        plan.coast()

    def _gate_after(self, place: float, is_last_phase: bool) -> int:
        """A stay on the way may be joined right at a gate, and have no time for a later one."""
        return math.ceil(place + (LEAST_LEAD if is_last_phase else -_PHASE_ERROR))

    def _beyond_guess(self, plan: Plan) -> tuple[int, float]:
        """The first gate of a stay that goes on from an end of the guess, and its time."""
        time = plan.span[plan.is_last_phase]
        place = self.gates * self.orbit.phase_of(plan.guess.states_at(time), plan.model, time)
        if plan.is_last_phase:
            gate = math.ceil(place + LEAST_LEAD)
        else:
            gate = math.floor(place - LEAST_LEAD) - self._intervals
        return gate, time + (gate - place) * self.gate_days * plan.model.day

    def _joint(self, plan: Plan, gate_time: float, interval: float, overlap: float) -> float:
        """Where the guess joins the stay before that gate. A positive interval: where it leaves."""
        marks = [time for time, _ in plan.guess.impulses] + [plan.span[interval < 0]]
        marks += [segment.times[-1] for segment in plan.guess.powered_segments[-1:]]
        marks += [plan.known[self.name]] if self.name and self.name in plan.known else []
        near = (m for m in marks if -overlap < (m - gate_time) / interval < _MOST_LEAD + 0.1)
        return min(near, key=lambda mark: abs(mark - gate_time), default=gate_time + interval / 5)

    def _delay(self, plan: Plan, own: References) -> float | None:
        """That of the reference which the guess follows, or None if it follows none."""
        model, guess, delay = plan.model, plan.guess, 0.0
        for _ in range(2):
            nodes = [n for n in own.nodes if guess.start_time <= n.time + delay <= guess.end_time]
            times = np.array([node.time + delay for node in nodes])
            if not nodes:
                return None
            centres, ahead = (
                np.vstack([n.states_at(model, np.array([n.time + d])) for n in nodes])
                for d in (delay, delay + 1e-4 * model.day)
            )
            states = guess.states_at(times)
            misses = (centres - states)[:, :3]
            rates = states[:, 3:] - (ahead - centres)[:, :3] / (1e-4 * model.day)
            step = float((misses * rates).sum() / (rates**2).sum())
            delay = float(np.clip(delay + step, -nodes[0].leeway / 2, nodes[0].leeway / 2))
        is_near = (
            np.abs(misses).max() * model.length_unit_km < _MOST_HALF_WIDTHS * self.half_width_km
        )
        return delay if is_near else None


def with_part(whole: Trajectory, part: Trajectory) -> Trajectory:
    """The part takes the place of the whole during its own span, and may reach beyond it."""
    if whole.start_time < part.start_time:
        part = spliced(whole.spanning(whole.start_time, part.start_time), part)
    if part.end_time < whole.end_time:
        part = spliced(part, whole.spanning(part.end_time, whole.end_time))
    return part
