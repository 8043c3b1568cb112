"""The transfer mission: from a state, a launch or an orbit to any target, in hours or months."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from moonshoot.common import InputError, key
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
from moonshoot.problems.phases import Departure, Launch, LaunchEnergy, Stay
from moonshoot.problems.spec import DATED, MAX_CANDIDATES, Leg, require_window

from ._mission import OfOneProblem

# A flight of more than two days waits as long as other missions do before its first burn.
_USUAL_WAIT_HOURS, _SHORT_DAYS = 24.0, 2.0
# Where nothing limits the flight, it may take a month.
_USUAL_DAYS = 30.0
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
    it and `low_energy` is true, a `Rideshare`'s or a `LowEnergy`'s guesses join them. A limit that
    is left as None is filled in to suit the ends. A `guess` replaces the search.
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

    _kind, _generator = "transfer", FastTransfers

    def _leg(self) -> Leg:
        if isinstance(self.target, PeriodicOrbit):
            vars(self)["target"] = usual_stay(self.target)
        return Leg(self.start, self.target, self.arrival_window)

    def _checked_leg(self) -> Leg:
        require_window(leg := super()._checked_leg())
        if leg.arrivals[1] <= leg.departures[0]:
            message = "the arrival window closes before the flight can start"
            raise InputError(message, key="arrival_window")
        return leg

    def _generators(self) -> tuple[Any, ...]:
        count = min(_SLOW_PER_CANDIDATE * self.candidates, MAX_CANDIDATES)
        slow = TisserandRoutes(count), ApogeePatching(min(count, _MOST_PATCHED))
        return FastTransfers(self.timetables), *(slow if self.low_energy else ())

    def _default(self, name: str, leg: Leg) -> float:
        if name == "first_burn_after_hours":
            waits = not leg.leaves_orbit and self.max_tof_days > _SHORT_DAYS
            return _USUAL_WAIT_HOURS if waits else 0.0
        if leg.arrival_window:
            return (leg.arrivals[1] - leg.departures[0]) / DAY_S
        orbits = (end for end in (leg.origin, leg.destination) if isinstance(end, PeriodicOrbit))
        return _SUN_EARTH_DAYS if any(o.system.is_sun_earth for o in orbits) else _USUAL_DAYS

    def _usual_floor_km(self, leg: Leg, body: str) -> float:
        floor = super()._usual_floor_km(leg, body)
        if isinstance(leg.start, State) and body == "earth":
            return min(floor, perigee_floor_km(DATED, leg.start))
        return floor

    def _circles(self, leg: Leg) -> bool:
        if not isinstance(leg.start, Launch):
            return True
        is_low = isinstance(leg.target, Conic) and leg.target.body == "earth"
        return (
            is_low or LaunchEnergy.of(leg.start, DATED).longest_loop_s < self.max_tof_days * DAY_S
        )


def usual_stay(orbit: PeriodicOrbit) -> Stay:
    """What results promise: 40 days and three revolutions, or two of a Sun-Earth orbit."""
    return Stay(orbit, revolutions=2 if orbit.system.is_sun_earth else 3, min_days=40.0)
