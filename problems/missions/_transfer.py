"""The transfer mission: from a state, a launch or an orbit to any target, in hours or months."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from moonshoot.common import InputError, key, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Spacecraft, State, Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import Window
from moonshoot.problems.generators import (
    ApogeePatching,
    FastTransfers,
    TisserandRoutes,
    perigee_floor_km,
)
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Departure, Flyby, Launch, LaunchEnergy, Stay
from moonshoot.problems.spec import (
    DATED,
    MAX_CANDIDATES,
    MAX_TOF_DAYS,
    MAX_VIAS,
    Leg,
    require_window,
    spiral_days,
)
from moonshoot.problems.targets import FrozenOrbit

from ._mission import OfOneProblem

# A flight of more than two days waits as long as other missions do before its first burn.
_USUAL_WAIT_HOURS, _SHORT_DAYS = 24.0, 2.0
# Where nothing limits the flight, it may take a month, and half of that more for each via.
_USUAL_DAYS = 30.0
# Spirals get three times what they take at full thrust, on top of that.
_SPIRAL_ROOM = 3.0
# An orbit of the Sun and the Earth is months away.
_SUN_EARTH_DAYS = 200.0
# Slow guesses are rougher than fast ones, so three times as many are drafted.
_SLOW_PER_CANDIDATE = 3
# Apogee patching gives no more families than it does to a rideshare.
_MOST_PATCHED = 32


@converts_units
@dataclass(frozen=True, eq=False)
class Transfer(OfOneProblem):
    """From a `State`, a `Launch` or a `Departure` with a window, to any target, with no guess.

    The target is a `Stay`, an `Insertion`, or anything that an `Arrival` takes; a periodic orbit
    means a `Stay`. The search tries `timetables` of each family, the best `candidates` are
    optimised briefly, and the best of up to `solutions` families to the end. If the time allows
    it and `low_energy` is true, a `Rideshare`'s and a `LowEnergy`'s guesses join them. A limit that
    is left as None is filled in to suit the ends. A `guess` replaces the search.

    On its way it visits each of up to 12 `via`: a `Stay` with a `max_days`, or a `Flyby`, which is
    unpowered unless it says otherwise.

    If its `spacecraft`'s engine is too weak for burns, it spirals under low thrust. It then has a
    solution for each of up to three limits on its time, or one if it is to `minimise` the "time".
    """

    start: State | Launch | Departure
    target: Any
    _: KW_ONLY
    arrival_window: Window | None = None
    max_tof_days: float = None  # type: ignore[assignment]
    first_burn_after_hours: float = None  # type: ignore[assignment]
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    max_dv_m_s: float = 10_000.0
    j2: bool = False
    timetables: int = FastTransfers.timetables
    low_energy: bool = key(True, "Lets the low-energy searches join in.", table="search")
    candidates: int = 12
    solutions: int = 6
    guess: Trajectory | None = None
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0
    via: Sequence[Stay | Flyby] = ()
    lifetime_years: float | None = None
    minimise: str = "dv"
    max_flybys: int | None = None

    _kind, _generator = "transfer", FastTransfers

    def _leg(self) -> Leg:
        if isinstance(self.target, PeriodicOrbit):
            vars(self)["target"] = usual_stay(self.target)
        elif isinstance(self.target, FrozenOrbit):
            years = vars(self)["lifetime_years"] = self.lifetime_years or self.target.lifetime_years
            vars(self)["target"] = replace(self.target, lifetime_years=years)
        require("via", self.via, list | tuple, "a list of Stays and Flybys")
        if len(self.via) > MAX_VIAS:
            raise InputError(f"a flight may have {MAX_VIAS} vias, not {len(self.via)}", key="via")
        vars(self)["via"] = via = tuple(
            replace(each, powered=bool(each.powered)) if isinstance(each, Flyby) else each
            for each in self.via
        )
        return Leg(self.start, self.target, self.arrival_window, via=via)

    def _checked_leg(self) -> Leg:
        require_window(leg := super()._checked_leg())
        if leg.arrivals[1] <= leg.departures[0]:
            message = "the arrival window closes before the flight can start"
            raise InputError(message, key="arrival_window")
        return leg

    def _generators(self) -> tuple[Any, ...]:
        count = min(_SLOW_PER_CANDIDATE * self.candidates, MAX_CANDIDATES)
        size = self.timetables / FastTransfers.timetables
        slow = TisserandRoutes(count), ApogeePatching.scaled(min(count, _MOST_PATCHED), size)
        return FastTransfers(self.timetables), *(slow if self.low_energy else ())

    def _default(self, name: str, leg: Leg) -> float:
        if name == "first_burn_after_hours":
            first = next((getattr(via, "orbit", None) for via in leg.via), None)
            is_parked = isinstance(first, Conic) and first.body == "earth"
            waits = not (leg.leaves_orbit or is_parked) and self.max_tof_days > _SHORT_DAYS
            return _USUAL_WAIT_HOURS if waits else 0.0
        if leg.arrival_window:
            return (leg.arrivals[1] - leg.departures[0]) / DAY_S
        stays = [via for via in leg.via if isinstance(via, Stay)]
        ends = leg.origin, leg.destination, *(stay.orbit for stay in stays)
        is_solar = any(isinstance(end, PeriodicOrbit) and end.system.is_sun_earth for end in ends)
        days = (_SUN_EARTH_DAYS if is_solar else _USUAL_DAYS) * (1 + len(leg.via) / 2)
        days += _SPIRAL_ROOM * spiral_days(leg, self.spacecraft)
        return min(days + sum(stay.max_days for stay in stays), MAX_TOF_DAYS)

    def _usual_floor_km(self, leg: Leg, body: str) -> float:
        floor = super()._usual_floor_km(leg, body)
        if isinstance(leg.start, State) and body == "earth":
            return min(floor, perigee_floor_km(DATED, leg.start))
        return floor

    def _circles(self, leg: Leg) -> bool:
        if not isinstance(leg.start, Launch):
            return True
        ends = leg.target, *(getattr(via, "orbit", None) for via in leg.via)
        is_low = any(isinstance(end, Conic) and end.body == "earth" for end in ends)
        return (
            is_low or LaunchEnergy.of(leg.start, DATED).longest_loop_s < self.max_tof_days * DAY_S
        )


def usual_stay(orbit: PeriodicOrbit) -> Stay:
    """What results promise: 40 days and three revolutions, or two of a Sun-Earth orbit."""
    return Stay(orbit, revolutions=2 if orbit.system.is_sun_earth else 3, min_days=40.0)
