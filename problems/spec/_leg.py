"""One flight of a mission, from a start to a target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from moonshoot.common import InputError, OutsideEphemeris, check_fields, error_context, require
from moonshoot.dynamics import Conic, EphemerisModel, Model, State
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.ephemeris import require_covered
from moonshoot.initial_guess import PeriodicOrbit, ResonantOrbit
from moonshoot.problems.core import Phase, Window, check_window
from moonshoot.problems.phases import (
    Arrival,
    Burn,
    Coast,
    Departure,
    Flyby,
    Insertion,
    Launch,
    Stay,
)
from moonshoot.problems.targets import Entry, Escape, LunarImpact, as_target

MAX_WINDOW_DAYS = 366
MAX_VIAS = 12
# Dates, radii and masses are the same in every ephemeris model.
DATED = EphemerisModel()


@dataclass(frozen=True, eq=False)
class Leg:
    """One flight of a mission.

    It starts at a `State`, with a `Launch`, or with a `Departure` from an orbit. Its `target` is a
    `Stay`, an `Insertion`, a `ResonantOrbit`, or anything that an `Arrival` takes. It arrives
    within any `arrival_window`, and passes the Moon within any `flyby_window`.

    A leg may also start or end at a via, which is a `Flyby` or a `Stay` with a `max_days`. A leg
    that stands for a whole flight has those on its way as `via`.
    """

    start: Any
    target: Any
    arrival_window: Window | None = None
    flyby_window: Window | None = None
    via: tuple[Stay | Flyby, ...] = ()

    @property
    def origin(self) -> Any:
        """The state, the launch or the orbit that it starts from."""
        return self.start.target if isinstance(self.start, Departure) else self.start

    @property
    def destination(self) -> Any:
        """The orbit of a stay or an insertion. Any other target is itself."""
        return self.target.orbit if isinstance(self.target, Stay | Insertion) else self.target

    @property
    def conic(self) -> Conic | None:
        """The circle or the ellipse that it ends on, if any."""
        return (
            None
            if isinstance(self.destination, ResonantOrbit | Flyby)
            else as_target(self.destination).conic
        )

    @property
    def leaves_orbit(self) -> bool:
        """Whether it waits on an orbit, which it leaves with its first burn."""
        has_window = isinstance(self.start, Departure) and self.start.window is not None
        return has_window or isinstance(self.origin, PeriodicOrbit)

    @property
    def departures(self) -> tuple[float, float]:
        """Between which times it may start, in TDB seconds past J2000."""
        start: Any = self.start
        is_state = isinstance(self.origin, State)
        return times_of((self.origin.epoch,) * 2 if is_state else start.window)

    @property
    def arrivals(self) -> tuple[float, float]:
        """Between which times it may arrive, by its own window or else the insertion's."""
        return times_of(self.arrival_window or getattr(self.target, "window", None))

    @property
    def first_phase(self) -> Phase:
        """The phase that its problem begins with."""
        return Departure(self.start) if isinstance(self.start, State) else self.start

    @property
    def last_phases(self) -> tuple[Phase, ...]:
        """The phases that its problem ends with, after the coast."""
        target, window = self.target, self.arrival_window
        if isinstance(target, Stay):
            return Burn(window=window), target
        if isinstance(target, Insertion):
            return (replace(target, window=window or target.window),)
        arrival = Arrival(target, window=window)
        return (arrival,) if isinstance(target, Entry | Escape | LunarImpact) else (Burn(), arrival)


def legs_of(flight: Leg) -> tuple[Leg, ...]:
    """From each of its ends to the next."""
    *others, last = (Leg(*ends) for ends in pairwise([flight.start, *flight.via, flight.target]))
    return *others, replace(flight, start=last.start, via=())


def middle_phases(flight: Leg) -> Iterator[Phase]:
    """From its first burn until its last phases."""
    yield from (Burn(), Coast(burns="optimal"))
    for via in flight.via:
        yield from (Burn(), via, Burn()) if isinstance(via, Stay) else (via,)
        yield Coast(burns="optimal")


def times_of(window: Window | None) -> tuple[float, float]:
    opens, closes = map(DATED.time_of, window) if window else (-math.inf, math.inf)
    return opens, closes


def check_leg(leg: Leg, model: Model) -> None:
    """Refuse ends and windows that make no sense in themselves."""
    require("start", leg.start, State | Launch | Departure, "a State, a Launch or a Departure")
    with error_context("launch" if isinstance(leg.start, Launch) else "start"):
        check_fields(leg.first_phase)
        leg.first_phase.check(model)
    for name in ("arrival_window", "flyby_window"):
        with error_context(name):
            check_window(getattr(leg, name), model)
    if not isinstance(leg.target, ResonantOrbit):
        with error_context("target"):
            check_fields(leg.target if isinstance(leg.target, Stay | Insertion) else None)
            leg.last_phases[-1].check(model)
            if leg.first_phase.name and leg.first_phase.name == leg.last_phases[-1].name:
                raise InputError("its name is that of the start")
    for number, via in enumerate(leg.via, 1):
        with error_context(f"via {number}"):
            require("it", via, Stay | Flyby, "a Stay or a Flyby")
            check_fields(via)
            if isinstance(via, Stay) and math.isinf(via.max_days):
                raise InputError("a stay on the way needs a max_days")
            via.check(model)
    if isinstance(leg.target, Stay):
        with error_context("target"):
            leg.target.check_place((), False, True)


def lowest_km(leg: Leg, model: Model, body: str) -> tuple[float, float]:
    """The least altitudes over a body of its start, and of its target and its vias."""
    time, start, target = leg.departures[0], math.inf, math.inf
    if not isinstance(leg.start, Launch):
        start = as_target(leg.origin).lowest_over_km(model, body, time)
    elif body == "earth":
        start = leg.start.altitude_km
    if not isinstance(leg.target, ResonantOrbit):
        target = as_target(leg.destination).lowest_over_km(model, body, time)
    for via in leg.via:
        if isinstance(via, Stay):
            target = min(target, as_target(via.orbit).lowest_over_km(model, body, time))
        elif via.body == body:
            target = min(target, via.max_altitude_km)
    return start, target


def require_window(leg: Leg) -> None:
    """A search draws its departures from a window of up to a year."""
    name, (opens, closes) = "launch" if isinstance(leg.start, Launch) else "start", leg.departures
    if math.isinf(opens):
        raise InputError(f"the {name} needs a window", key=name)
    if closes - opens > MAX_WINDOW_DAYS * DAY_S:
        raise InputError(f"the {name} window may span at most {MAX_WINDOW_DAYS} days", key=name)


def require_room(what: str, first: float, last: float) -> None:
    try:
        require_covered(first)
        require_covered(last)
    except OutsideEphemeris as error:
        message = f"{what} leaves no room for the flight and the stay: {error}"
        raise OutsideEphemeris(message, error.span) from None
