"""Phasing loops: revolutions about the first body that absorb a difference in time."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model, Periapsis
from moonshoot.initial_guess.phasing import MAX_LOOPS
from moonshoot.optim import Point
from moonshoot.optim.engine import Side
from moonshoot.problems.core import Event, Orbiting, Part, Phase, Plan, radius

from ._transfer import limit_size

# An apogee burn keeps this share of its loop away from both perigees.
_CLEAR = 0.15
# What a mission adds to its floor, since a slanted burn at a perigee lets the path dip by metres.
FLOOR_MARGIN_KM = 0.1


@converts_units
@dataclass(frozen=True, repr=False)
class PhasingLoops(Phase):
    """Up to 40 revolutions from a perigee, each of which ends with a burn at the next.

    No perigee is below `min_perigee_altitude_km`. With `apogee_burns`, each loop may also burn once
    in the middle 70% of its time. That undoes what the Sun and the Moon do to its perigee and its
    plane. Burns that the optimum does not need are left out.

    `name` is the last perigee's. `hold_days` keeps every perigee that close to its time in the
    guess.
    """

    loops: int
    _: KW_ONLY
    min_perigee_altitude_km: float = 200.0
    apogee_burns: bool = True
    first_burn_after_hours: float = 0.0
    hold_days: float | None = None
    name: str | None = None

    takes_time, claim = True, "Burn"

    def check(self, model: Model) -> None:
        if not 1 <= self.loops <= MAX_LOOPS:
            raise InputError(
                f"loops must be a whole number from 1 to {MAX_LOOPS}, not {self.loops}"
            )
        if self.hold_days is not None and not 0 < self.hold_days < math.inf:
            raise InputError(f"hold_days must be positive, not {self.hold_days}")
        for name in ("min_perigee_altitude_km", "first_burn_after_hours"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}")

    def add_to(self, plan: Plan) -> None:
        day, start = plan.model.day, plan.event().time
        start = plan.span[0] if start is None else start
        first, wait = plan.here, self.first_burn_after_hours / 24
        earliest = start + wait * day
        for number, end in enumerate(self._perigee_times(plan, start), 1):
            time = _apogee_burn_time(plan, start, end)
            if self.apogee_burns and time >= earliest - day / 1e3:
                _add_apogee_burn(plan, f"apogee {number} of {plan.label}", time, end - start)
            self._add_perigee(plan, number, end).burn, start = end >= earliest, end
            if (most := plan.largest_burn_m_s) < math.inf:
                # The impulses must be shared between the perigees so that the engine can fly them.
                with plan.only_for("impulses"):
                    limit_size(plan, f"max_burn_hours, in {plan.label},", most)
        if burns := [i for i, event in enumerate(plan.events) if i > first and event.burn]:
            plan.limit_days(f"the first burn of {plan.label}", first, burns[0], wait, math.inf)
        if wait:
            # An added burn slides freely, so only the first planned one can hold it back.
            plan.forbid_burns(first, burns[0] if burns else plan.here)

    def search_parts(self, model: Model) -> list[Part]:
        raise InputError("phasing loops need a guess, such as a TMDiagram gives")

    def _add_perigee(self, plan: Plan, number: int, time: float) -> Event:
        plan.coast()
        label = f"perigee {number} of {plan.label}"
        event = plan.event(self.name if number == self.loops else None, label=label)
        if hold := (self.hold_days or 0) * plan.model.day:
            plan.limit_time((time - hold, time + hold), label)
        orbit = Orbiting(plan, plan.model.bodies[0], label)
        orbit.at_apsis()
        lowest = orbit.surface_km + self.min_perigee_altitude_km
        orbit.bound("altitude", radius, (lowest, math.inf), "km")
        event.time = time
        return event

    def _perigee_times(self, plan: Plan, start: float) -> list[float]:
        """Those of the guess, which may end at the last. A burn near one is taken to be at it."""
        guess, model, body = plan.guess, plan.model, plan.model.bodies[0]
        times = np.append(guess.find(Periapsis(body)).times, guess.end_time)
        offsets = model.to_body(body, times, guess.states_at(times, before_burn=True))
        distances, speeds = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
        climbs = (offsets[:, :3] * offsets[:, 3:]).sum(axis=1) / distances / speeds
        # The Moon can put a dent in an apogee, but there the speed is below the circular one.
        is_perigee = (distances * speeds**2 > model.gm(body)) & (np.abs(climbs) < 0.3)
        burns, found = [time for time, _ in guess.impulses], [start]
        for time, radian in zip(times[is_perigee], (distances / speeds)[is_perigee], strict=True):
            if time > found[-1] + radian:
                found.append(next((t for t in burns if abs(t - time) < radian / 2), float(time)))
        if len(found) <= self.loops:
            raise InputError(f"the guess has {len(found) - 1} loops, not {self.loops}")
        return found[1 : self.loops + 1]


def idle_loops(period_days: float, first_burn_after_hours: float) -> int:
    """How many loops of the launch orbit end before a burn is allowed, with a little to spare."""
    return math.floor(1.03 * first_burn_after_hours / 24 / period_days)


def _add_apogee_burn(plan: Plan, label: str, time: float, period: float) -> None:
    plan.coast()
    event = plan.event(slides=True, label=label)
    event.time, event.burn, loop = time, True, range(plan.here - 1, plan.here + 2)
    for share, lower, upper in ((_CLEAR, 0, math.inf), (1 - _CLEAR, -math.inf, 0)):
        plan.require(
            f"the place of {label}",
            _past,
            lower,
            upper,
            [share],
            "",
            period,
            events=loop,
            _sides=(Side.MIDDLE,) * 3,
        )


def _past(before: Point, burn: Point, after: Point, share: Any) -> Any:
    return burn.time - before.time - share * (after.time - before.time)


def _apogee_burn_time(plan: Plan, start: float, end: float) -> float:
    jumps = [
        (np.linalg.norm(dv), time)
        for time, dv in plan.guess.impulses
        if abs((time - start) / (end - start) - 0.5) < 0.51 - _CLEAR
    ]
    return max(jumps)[1] if jumps else (start + end) / 2
