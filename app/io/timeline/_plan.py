"""One state and a list of burns, as an OPM has them, and their open-loop flight."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import EphemerisModel, Segment, SteadyThrust, Step
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import NO_THRUSTS, Outcome, propagate_batch, thrust_rows

from ._records import MAX_RECORDS

MAX_BURNS = 10_000
MAX_FLIGHT_YEARS = 20
# A flight follows a trajectory for as long as it stays this near.
FOLLOWS_KM = 0.02
# Dates and durations are printed to the microsecond, so a shorter pause between burns is none.
NO_PAUSE_S = 1e-5


def require_short(start: float, end: float) -> None:
    if end - start > MAX_FLIGHT_YEARS * 365.25 * DAY_S:
        raise InputError(f"it spans more than the limit of {MAX_FLIGHT_YEARS} years")


class PlannedBurn(NamedTuple):
    """An impulse if it has no duration, and otherwise a constant thrust along `dv_km_s`.

    The size of that vector is the rocket equation's, and the change of mass is negative.
    """

    time: float
    duration_s: float
    dv_km_s: Array
    mass_change_kg: float

    def exhaust_km_s(self, mass_before_kg: float) -> float:
        return math.hypot(*self.dv_km_s) / -math.log1p(self.mass_change_kg / mass_before_kg)


class FlightPlan(NamedTuple):
    """`burns` are in order of time, between `start` and `end`. `mass_kg` is that at the start."""

    model: EphemerisModel
    start: float
    state: Array
    mass_kg: float
    burns: tuple[PlannedBurn, ...]
    end: float

    def flown(self) -> list[Segment]:
        """A record at each step. It ends early if it stalls or passes the limit on records."""
        segments: list[Segment] = []
        time, state, steps = self.start, self.state, MAX_RECORDS
        for stop, thrust, impulse in self._legs():
            segment, has_arrived = _leg(self.model, time, state, stop, thrust, steps)
            time, state = float(segment.times[-1]), segment.states[-1] + np.pad(impulse, (3, 0))
            segments.append(segment)
            if not has_arrived or (steps := steps - len(segment.times)) <= 0:
                break
        return segments

    def _legs(self) -> Iterator[tuple[float, SteadyThrust | None, Array]]:
        """The end of each coast or firing, its thrust, and the impulse that follows it."""
        time, mass_kg, is_firing, nothing = self.start, self.mass_kg, False, np.zeros(3)
        for burn in self.burns:
            if has_pause := burn.time - time > NO_PAUSE_S:
                time = burn.time
            if has_pause or not burn.duration_s:
                yield time, None, nothing if burn.duration_s else burn.dv_km_s
            if is_firing := burn.duration_s > 0:
                span, exhaust = (time, burn.time + burn.duration_s), burn.exhaust_km_s(mass_kg)
                yield (time := span[1]), SteadyThrust.giving(burn.dv_km_s, *span, exhaust), nothing
            mass_kg += burn.mass_change_kg
        if (has_pause := self.end - time > NO_PAUSE_S) or not is_firing:
            yield self.end if has_pause else time, None, nothing


def _leg(
    model: EphemerisModel,
    start: float,
    state: Array,
    stop: float,
    thrust: SteadyThrust | None,
    most_steps: int,
) -> tuple[Segment, bool]:
    """As far as it gets, and whether that is all the way."""
    if stop == start:
        return Segment(np.array([start]), state[None]), True
    rows = thrust_rows(thrust.acceleration[None], thrust.exhaust_speed) if thrust else NO_THRUSTS
    arc = propagate_batch(
        *(model, start, state, stop),
        events=[Step()],
        stop_at_impact=False,
        max_steps=most_steps,
        _thrusts=rows,
    )
    steps, has_arrived = arc.events[Step()], bool(arc.outcomes[0] == Outcome.ARRIVED)
    # A step that a file could not tell from its neighbour is no record.
    is_kept = np.diff(steps.times, append=stop) > 1e-3
    is_kept &= (steps.times > start + 1e-3) & np.isfinite(steps.states).all(axis=1)
    times = [start, *steps.times[is_kept], *[stop] * has_arrived]
    states = [state, *steps.states[is_kept], *[arc.states[0]] * has_arrived]
    return Segment(np.array(times), np.array(states), thrust), has_arrived
