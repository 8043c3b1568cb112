"""A transfer whose engine is too weak for burns, so that it spirals."""

import math
from collections.abc import Iterator
from dataclasses import replace

from moonshoot.dynamics import Spacecraft
from moonshoot.optim.engine import LOSSY_ANGLE, MAX_PARTS
from moonshoot.problems.core import Phase, ThrustLegs, mean_engine
from moonshoot.problems.phases import Arrival, Coast, Insertion, Stay, Thrust
from moonshoot.problems.spirals import LEISURE, Errand, climbs

from ._leg import DATED, Leg


def thrust_phases(flight: Leg) -> Iterator[Phase]:
    """From its first firing to its end."""
    yield Thrust()
    for via in flight.via:
        yield from (via, Thrust())
    target, window = flight.target, flight.arrival_window
    if isinstance(target, Stay):
        yield replace(target, window=window or target.window)
    elif isinstance(target, Insertion):
        yield Arrival(target.orbit, window=window or target.window, name=target.name)
    else:
        yield Arrival(target, window=window)


def errands_of(
    flight: Leg,
    craft: Spacecraft,
    wait_hours: float = 0.0,
    max_days: float = math.inf,
    floors: dict[str, float] | None = None,
) -> list[Errand]:
    """What its legs would ask of low thrust. Nothing is flown for this."""
    wait = [Coast(min_days=wait_hours / 24)] * (wait_hours > 0 and not flight.leaves_orbit)
    phases = flight.first_phase, *wait, *thrust_phases(flight)
    parts = [part for phase in phases for part in phase.search_parts(DATED)]
    engine = mean_engine(craft, DATED, 1.0, math.inf)
    return ThrustLegs(DATED, parts, engine, max_days, floors or {}, False).errands


def must_spiral(flight: Leg, craft: Spacecraft | None) -> bool:
    """Whether an end needs a burn that is too long to be split over the most revolutions."""
    if craft is None or craft.thrust_n is None:
        return False
    angles = (climb.angle for errand in errands_of(flight, craft) for climb in climbs(errand))
    return max(angles, default=0.0) > MAX_PARTS * LOSSY_ANGLE


def spiral_revolutions(flight: Leg, craft: Spacecraft, days: float) -> float:
    """Roughly how many its spirals make, if they may take that long."""
    turns = sum(climb.revolutions for each in errands_of(flight, craft) for climb in climbs(each))
    return turns * min(max(days / (spiral_days(flight, craft) or 1.0), 1.0), LEISURE)


def spiral_days(flight: Leg, craft: Spacecraft | None) -> float:
    """About what its spirals take at full thrust, or 0 if it needs none."""
    if craft is None or not must_spiral(flight, craft):
        return 0.0
    errands = errands_of(flight, craft)
    steady = sum(climb.steady + climb.impulsive for errand in errands for climb in climbs(errand))
    return float(errands[0].engine.time_for(steady)) / DATED.day
