"""The two missions that take months: a rideshare, and a low-energy transfer from a launch."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Spacecraft, State, Trajectory
from moonshoot.dynamics.constants import MOON_DISTANCE_KM
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.tisserand import Sketch, shape_of
from moonshoot.problems.generators import ApogeePatching, TisserandRoutes, perigee_floor_km
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Insertion, Launch, LaunchEnergy, Stay
from moonshoot.problems.spec import DATED, Leg

from ._mission import OfOneProblem

# Beyond four for each solution, a family's draft is too dear to become one.
_DRAFTS_PER_SOLUTION = 4


@converts_units
@dataclass(frozen=True)
class Rideshare(OfOneProblem):
    """From a separation state to a `Stay` in a periodic orbit, by apogee patching.

    Each of `effort` passes flies at least its forward and backward legs, in rounds that go on
    while they find better drafts. Of up to `candidates` families the best are optimised to
    the end, until there are `solutions`, some chosen for speed. A `guess` replaces the search.
    """

    departure: State
    target: Stay
    _: KW_ONLY
    max_tof_days: float = 365.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    forward_legs: int = ApogeePatching.forward_legs
    backward_legs: int = ApogeePatching.backward_legs
    refinements: int = ApogeePatching.refinements
    max_first_burn_m_s: float = ApogeePatching.max_first_burn_m_s
    max_insertion_m_s: float = ApogeePatching.max_insertion_m_s
    candidates: int = 60
    solutions: int = 8
    guess: Trajectory | None = None
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    j2: bool = False
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0
    minimise: str = "dv"
    max_flybys: int | None = None

    _kind, _generator = "rideshare", ApogeePatching

    def _leg(self) -> Leg:
        if not isinstance(self.departure, State) or not isinstance(self.target, Stay):
            raise InputError("a Rideshare takes a State and a Stay")
        require("the orbit", self.target.orbit, PeriodicOrbit, "a periodic orbit")
        return Leg(self.departure, self.target)

    def _generators(self) -> tuple[Any, ...]:
        families = min(self.candidates, _DRAFTS_PER_SOLUTION * self.solutions)
        return (ApogeePatching(families, **self._fields_of(ApogeePatching)),)

    def _usual_floor_km(self, leg: Leg, body: str) -> float:
        lowest = perigee_floor_km(DATED, leg.origin) if body == "earth" else math.inf
        return min(self._usual_km[body], lowest)


@converts_units
@dataclass(frozen=True)
class LowEnergy(OfOneProblem):
    """From a `Launch` to a `Stay` in a periodic orbit or a lunar `Insertion`, by weak capture.

    Routes are sketched on the double Tisserand graph, or only `route` if it names its moves.
    `closures` datings of a route's sketches are corrected in the ephemeris, `candidates` of those
    are optimised briefly, and the best to the end, until `solutions` families have converged.
    Unless a `route` is named, a `Rideshare`'s chains of flybys compete with them.
    A least altitude defaults to 300 km at the Earth and 100 at the Moon, or the orbit's if lower.
    A `guess` replaces the search.
    """

    launch: Launch
    target: Stay | Insertion
    _: KW_ONLY
    route: Sequence[str] | None = None
    max_tof_days: float = 200.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    j2: bool = False
    capture_legs: int = TisserandRoutes.capture_legs
    max_capture_m_s: float = TisserandRoutes.max_capture_m_s
    closures: int = TisserandRoutes.closures
    candidates: int = 40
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
    lifetime_years: float | None = None
    minimise: str = "dv"
    max_flybys: int | None = None

    _kind, _generator = "low-energy", TisserandRoutes

    def sketches(self) -> list[Sketch]:
        """The routes on the graph, by delta-v to the nearest m/s and then by time.

        With none this raises `NoSolution`, and names the move that fails.
        """
        routes: TisserandRoutes = self.spec.generators[0]
        return routes.sketches(self.spec.legs[0], self.spec)

    def _leg(self) -> Leg:
        require("launch", self.launch, Launch, "a Launch")
        require("target", self.target, Stay | Insertion, "a Stay or an Insertion")
        if isinstance(self.target, Stay):
            require("the orbit", self.target.orbit, PeriodicOrbit, "a periodic orbit")
        elif self.target.window is not None:
            raise InputError("the target takes no window here; limit it with max_tof_days")
        return Leg(self.launch, self.target)

    def _generators(self) -> tuple[Any, ...]:
        if self.route is not None:
            vars(self)["route"] = shape_of(self.route).route
        routes = TisserandRoutes(self.candidates, **self._fields_of(TisserandRoutes))
        families = min(self.candidates, _DRAFTS_PER_SOLUTION * self.solutions)
        chains = ApogeePatching.scaled(families, self.closures / TisserandRoutes.closures)
        return (routes, chains) if self.route is None else (routes,)

    def _circles(self, leg: Leg) -> bool:
        return LaunchEnergy.of(self.launch, DATED).apogees_km[1] < MOON_DISTANCE_KM
