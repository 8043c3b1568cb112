"""Flights under low thrust, for a few limits on their time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import DAY_S, MOON_DISTANCE_KM
from moonshoot.initial_guess import HaloOrbit
from moonshoot.problems.core import Problem, ThrustLegs, legs_under_thrust
from moonshoot.problems.phases import Launch, LaunchEnergy, Stay
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import Context, Found, Generator, Leg, legs_of, phases_of
from moonshoot.problems.spirals import Errand, Followed, worthy_durations

from ._slow import in_turn

# The front has up to three limits on time, the shortest a little above the least that it can take.
_LIMITS, _ABOVE_LEAST = 3, 1.1
# A limit that is within this factor of the one before adds nothing.
_APART = 1.08
_GUESSES = 3
# A flight from high above the Earth comes to the Moon by way of the 9:2 NRHO, which is cheap to
# reach and to leave. It may take up to a year to get there, and leaves within its last 30 days.
_GATEWAY_PERIOD_DAYS, _MOST_GATEWAY_DAYS, _LEAVING_DAYS = 6.56, 365.0, 30.0
_WAYS = 4
# The burns on that way may take this share of its time.
_MOST_BURNING = 0.1
_STAGE = "Spirals"
# The most days, and what replaces the start.
_Unit = tuple[float, Followed | None]


class TimedGuess(NamedTuple):
    """One for a flight of at most `days`."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    days: float


class Spirals(Generator):
    def guesses(self, leg: Leg, context: Context) -> Found:
        context.workers.progress(_STAGE, 0.0)
        spec, legs = context.spec, legs_under_thrust(context.problem)
        first, units, failures = legs.errands[0], list[_Unit](), list[NoSolution]()
        if _could_coast_to_moon(leg, first):
            try:
                units.append((spec.max_tof_days, _ways_to_moon(leg, context, legs)))
            except NoSolution as failure:
                failures.append(failure)
        if first.is_served or not (units or failures):
            units += [(days, None) for days in _limits(legs)[: spec.solutions]]
        # Bridges are bred by chance, so the cheapest end of the front is searched twice.
        units = units[: len(set(first.wells)) - 1] + units
        seeds = range(context.seed * len(units), (context.seed + 1) * len(units))
        found = list(context.workers.each(_STAGE, partial(_within, legs), units, seeds))
        if not (lists := [each for each in found if isinstance(each, list)]):
            raise next(each for each in found + failures if isinstance(each, NoSolution))
        return Found(list(in_turn(lists))[: spec.candidates])

    def __str__(self) -> str:
        return "the search for spirals"


def _could_coast_to_moon(leg: Leg, errand: Errand) -> bool:
    if errand.wells[1] != "moon" or isinstance(errand.start, Followed):
        return False
    if isinstance(leg.start, Launch):
        return LaunchEnergy.of(leg.start, errand.model).apogees_km[1] > MOON_DISTANCE_KM
    return errand.wells[0] is None


def _limits(legs: ThrustLegs) -> list[float]:
    """The days that the points of the front may take, the longest first."""
    first, *others = legs.errands
    is_free = first.durations[0] < first.durations[1] and not (others or legs.is_hurried)
    is_adrift = first.wells[0] is None and not isinstance(first.start, Followed)
    if is_adrift or not (is_free and any(first.wells) and first.is_served):
        return [legs.max_days]
    least, most = (time / DAY_S for time in worthy_durations(first))
    least = max(_ABOVE_LEAST * least, first.durations[0] / DAY_S)
    count = min(int(math.log(max(most / least, 1.0), _APART)) + 1, _LIMITS)
    return [legs.max_days, *(float(f"{days:.3g}") for days in np.geomspace(most, least, count)[1:])]


def _within(legs: ThrustLegs, unit: _Unit, seed: int) -> list[TimedGuess] | NoSolution:
    """A limit may be too short for any guess, and the others then have to do."""
    days, start = unit
    try:
        guesses = legs._replace(max_days=days).guesses(_GUESSES, seed, start)
    except NoSolution as failure:
        return failure
    return [TimedGuess(path, m_s, days) for path, m_s, _ in guesses]


def _ways_to_moon(leg: Leg, context: Context, legs: ThrustLegs) -> Followed:
    """The cheapest paths to the gateway that the searches for impulses find."""
    spec, gateway = context.spec, HaloOrbit("L2", "south", period_days=_GATEWAY_PERIOD_DAYS)
    stay = Stay(gateway, min_days=_LEAVING_DAYS)
    onward = (
        worthy_durations(legs.errands[0]._replace(start=Followed(partial(_given, ()))))[0] / DAY_S
    )
    days = min(
        max(spec.max_tof_days - _LEAVING_DAYS - 1.5 * onward, onward / 8), _MOST_GATEWAY_DAYS
    )
    craft = spec.spacecraft and spec.spacecraft.with_impulses
    plain: Any = {"spacecraft": craft, "minimise": "dv", "max_burn_hours": math.inf}
    spec = replace(spec, legs=legs_of(leg := Leg(leg.start, stay)), max_tof_days=days, **plain)
    limits: Any = {"max_tof_days": days, "min_altitude_km": context.problem.min_altitude_km}
    problem = Problem(*phases_of(spec), model=spec.search_model, **limits)
    context, guesses, reasons = replace(context, spec=spec, problem=problem), list[Any](), []
    most_m_s = legs.engine.dv_within(_MOST_BURNING * days * DAY_S) * legs.model.speed_unit_m_s
    # The slow searches come first, since a weak engine can fly only their small burns.
    for generator in (*spec.generators[1:], spec.generators[0]):
        try:
            generator.check(leg, spec)
            found = () if guesses else generator.guesses(leg, context)
            guesses += [guess for guess in found if guess.predicted_dv_m_s < most_m_s]
        except (InputError, NoSolution) as reason:
            reasons.append(f"as for {generator}, {reason}")
    if not guesses:
        way = f"no way to the Moon in {days:.0f} days takes under {most_m_s:,.0f} m/s"
        raise NoSolution("; ".join([way, *reasons]))
    best = sorted(guesses, key=lambda guess: guess.predicted_dv_m_s)[:_WAYS]
    paths = [Trajectory(legs.model, guess.trajectory.segments) for guess in best]
    return Followed(partial(_given, paths), way_there=_LEAVING_DAYS * DAY_S)


def _given(paths: Sequence[Trajectory], first: float, last: float) -> Sequence[Trajectory]:
    return paths
