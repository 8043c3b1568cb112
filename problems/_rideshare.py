"""The rideshare mission: from a given separation state to a halo orbit, with no guess."""

import math
from dataclasses import KW_ONLY, dataclass, field

from moonshoot.dynamics import (
    EphemerisModel,
    InputError,
    OutsideEphemeris,
    State,
)
from moonshoot.dynamics._checks import require_numbers
from moonshoot.dynamics._constants import MOON_DISTANCE_KM
from moonshoot.dynamics._spice import require_covered
from moonshoot.initial_guess import PatchingGrid
from moonshoot.initial_guess._patching import SHORTEST_TRANSFER_DAYS
from moonshoot.problems._boundaries import Departure
from moonshoot.problems._phases import Burn, Coast
from moonshoot.problems._problem import Problem
from moonshoot.problems._stay import GATES, Stay

MAX_TOF_DAYS = 1100
MAX_CANDIDATES = 2000


@dataclass(frozen=True)
class Rideshare:
    """From a separation state to a `Stay` in a halo orbit, by apogee patching.

    The best guess of each of `candidates` families is optimised briefly, and the best of those to
    the end, until `solutions` distinct families have converged.
    """

    departure: State
    stay: Stay
    _: KW_ONLY
    max_tof_days: float = 365.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float = 100.0
    min_earth_altitude_km: float = 300.0
    grid: PatchingGrid = field(default_factory=PatchingGrid)
    candidates: int = 60
    solutions: int = 8

    def __post_init__(self) -> None:
        require_numbers(self)
        if not isinstance(self.departure, State) or not isinstance(self.stay, Stay):
            raise InputError("a Rideshare takes a State and a Stay")
        self.stay._check(EphemerisModel())
        for name in ("first_burn_after_hours", "min_moon_altitude_km", "min_earth_altitude_km"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}")
        for name in ("candidates", "solutions"):
            if not 1 <= getattr(self, name) <= MAX_CANDIDATES:
                raise InputError(
                    f"{name} must be from 1 to {MAX_CANDIDATES}, not {getattr(self, name)}"
                )
        if not 0 < self.max_tof_days <= MAX_TOF_DAYS:
            raise InputError(
                f"max_tof_days must be above 0 and at most {MAX_TOF_DAYS}, not {self.max_tof_days}"
            )
        shortest = self.first_burn_after_hours / 24 + SHORTEST_TRANSFER_DAYS
        shortest += self.stay.orbit.period_days / GATES
        if self.max_tof_days <= shortest:
            raise InputError(
                f"max_tof_days is {self.max_tof_days:g}, but with first_burn_after_hours at "
                f"{self.first_burn_after_hours:g} the search needs more than {shortest:.1f} days; "
                "cheap transfers take 100 or more"
            )
        self._check_altitudes()
        margin = 3 * self.stay.orbit.period_days
        try:
            for days in (-margin, self.max_tof_days + self.stay.nominal_days + margin):
                require_covered(self.departure.epoch.plus_days(days).tdb_s)
        except OutsideEphemeris as error:
            message = f"the epoch leaves no room for the flight and the stay: {error}"
            raise OutsideEphemeris(message, error.span) from None

    @property
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""
        return Problem(
            Departure(self.departure),
            Coast(min_days=self.first_burn_after_hours / 24),
            Burn(),
            Coast(burns="optimal"),
            Burn(),
            self.stay,
            max_tof_days=self.max_tof_days,
            min_altitude_km={
                "moon": self.min_moon_altitude_km,
                "earth": self.min_earth_altitude_km,
            },
        )

    def _check_altitudes(self) -> None:
        model, orbit = self.problem.model, self.stay.orbit
        time, position = self.departure.epoch.tdb_s, self.departure.position_km
        in_orbit = {"moon": orbit.perilune_km, "earth": MOON_DISTANCE_KM - orbit.apolune_km}
        for body, limit in self.problem.min_altitude_km.items():
            at_departure = math.dist(position, model.body_states(body, time)[:3])
            for where, distance in (
                ("the departure", at_departure),
                (f"the {orbit}", in_orbit[body]),
            ):
                if (altitude := distance - model.radius(body)) < limit:
                    raise InputError(
                        f"min_{body}_altitude_km is {limit:g}, but {where} is only "
                        f"{altitude:,.0f} km above the {body.title()}"
                    )
