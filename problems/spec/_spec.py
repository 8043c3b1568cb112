"""What a mission asks for, and the rules that hold for missions of every kind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

from moonshoot.common import REQUIRED, InputError, Mistakes, key
from moonshoot.dynamics import CR3BP, EphemerisModel, Epoch, Model, Spacecraft, Trajectory
from moonshoot.dynamics.gravity import most_degree
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import check_limits
from moonshoot.problems.navigation import Navigation, check_schedule
from moonshoot.problems.phases import Launch, Stay

from ._leg import DATED, Leg, lowest_km

MAX_TOF_DAYS = 1100
MAX_CANDIDATES = 2000
MAX_SEED = 2**32 - 1


def _key(table: str, *declared: Any, default: Any = REQUIRED, **more: Any) -> Any:
    return key(default, *declared, table=table, **more)


_limit, _force, _search = (partial(_key, table) for table in ("limits", "model", "search"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    """A mission as plain data. Every mission class builds one, and a search reads nothing else.

    Its flight is a list of `legs`, for which its `generators` find guesses. Its other fields are
    the mission's keys, with every default filled in. With a `system`, the flight is in that CR3BP.
    """

    kind: str
    legs: tuple[Leg, ...]
    generators: tuple[Any, ...]
    max_tof_days: float = _limit(
        "The longest time from the departure to the arrival.", most=MAX_TOF_DAYS, is_positive=True
    )
    first_burn_after_hours: float = _limit("No burn comes sooner after the departure.", 0)
    min_moon_altitude_km: float = _limit(
        "The least height over the Moon.", 0, left_out="100, or less to suit an end"
    )
    min_earth_altitude_km: float = _limit(
        "The least height over the Earth.", 0, left_out="300 or 200, or less to suit an end"
    )
    max_burn_hours: float = _limit("The longest burn. It needs a thrust_n.", 0.001)
    max_eclipse_hours: float = _limit("The longest unbroken shadow.", 0.001)
    j2: bool = _force("Adds the Earth's oblateness.")
    earth_degree: int = _force(
        "The degree of the Earth's field. 0 is a point mass.", 0, most_degree("earth")
    )
    moon_degree: int = _force("The same for the Moon.", 0, most_degree("moon"))
    shadows: bool = _force("Lets the Earth and the Moon dim the sunlight.")
    spacecraft: Spacecraft | None
    navigation: Navigation | None
    effort: int = _search("How many independent starts the search makes.", 1, 1000)
    seed: int = _search("The seed of their random numbers.", 0, MAX_SEED)
    candidates: int = _search("How many guesses are drafted.", 1, MAX_CANDIDATES)
    solutions: int = _search("How many are finished, at most.", 1, MAX_CANDIDATES, default=1)
    guess: Trajectory | None = key(
        None, "A trajectory to optimise, with no search.", table="search"
    )
    max_dv_m_s: float = _limit(
        "The most that a solution may cost.", 0.01, 100_000, default=math.inf
    )
    within_days: Sequence[float] = _limit(
        "Up to 12 limits on the time from the first burn to the last, each with its solutions.",
        left_out="0.5, 1 and 2 periods of the secondary",
        default=(),
    )
    system: CR3BP | None = None
    epoch: Epoch | str | None = key(None, "The date of the departure.", table="ephemeris")

    @cached_property
    def model(self) -> EphemerisModel:
        """The real forces, with the spacecraft's sunlight."""
        forces: Any = {
            k: getattr(self, k) for k in ("j2", "earth_degree", "moon_degree", "shadows")
        }
        model, craft = EphemerisModel(**forces), self.spacecraft
        return cast(EphemerisModel, craft.with_sunlight(model)) if craft else model

    @property
    def search_model(self) -> Model:
        """The one that guesses are flown in: the `system`, or else the simplified `model`."""
        return self.system or self.model.simplified

    @property
    def floors_km(self) -> dict[str, float]:
        """The least altitudes, by the names of the two bodies."""
        altitudes = self.min_earth_altitude_km, self.min_moon_altitude_km
        return dict(zip((self.system or DATED).bodies, altitudes, strict=False))

    def issues(self) -> list[InputError]:
        """Every mistake that can be found without flying. Each has the `key` that is at fault."""
        mistakes = Mistakes()
        for rule in (_check_engine, _check_shadows, _check_first_burn):
            mistakes.attempt(rule, self)
        # These take the rules above for granted.
        for rule in () if mistakes else (_check_legs, _check_corrections):
            mistakes.attempt(rule, self)
        return mistakes


def real_settings(spec: Spec) -> dict[str, Any]:
    """The keywords of a `Problem` with the spacecraft, the fields and their limits."""
    names = "model", "spacecraft", "max_burn_hours", "max_eclipse_hours"
    return {name: getattr(spec, name) for name in names}


def least_distances(spec: Spec) -> dict[str, float]:
    """From the centres of the Earth and the Moon, in km."""
    return {body: DATED.radius(body) + km for body, km in spec.floors_km.items()}


def wait_hours(spec: Spec) -> float:
    """From a solution's departure until the first correction is allowed."""
    return 0.0 if spec.legs[0].leaves_orbit else spec.first_burn_after_hours


def final_stay(spec: Spec) -> Stay | None:
    """The stay in a periodic orbit that its solutions in the ephemeris end with."""
    leg = spec.legs[-1]
    if not isinstance(leg.destination, PeriodicOrbit):
        return None
    return Stay(leg.target, revolutions=3, min_days=40) if spec.system else leg.target


def _check_engine(spec: Spec) -> None:
    check_limits(DATED, spec.spacecraft, spec.max_burn_hours, math.inf)


def _check_shadows(spec: Spec) -> None:
    if spec.shadows and not spec.model.has_sunlight:
        message = "shadows dim the sunlight, so they need a spacecraft with an area_m2"
        raise InputError(message, key="shadows")


def _check_first_burn(spec: Spec) -> None:
    if spec.first_burn_after_hours >= 24 * spec.max_tof_days:
        raise InputError(
            f"first_burn_after_hours is {spec.first_burn_after_hours:g}, which is beyond "
            f"max_tof_days, {spec.max_tof_days:g}",
            key="first_burn_after_hours",
        )


def _check_legs(spec: Spec) -> None:
    """The kind's own generator, which comes first, must serve each. No end may be too low."""
    for leg in spec.legs:
        spec.generators[0].check(leg, spec)
        start = "launch" if isinstance(leg.start, Launch) else "start"
        names = start, "goal" if spec.system else "target"
        for role, (body, floor) in zip(("earth", "moon"), spec.floors_km.items(), strict=True):
            limit = f"min_{role}_altitude_km"
            if math.isinf(floor):
                raise InputError(f"{limit} must be finite", key=limit)
            for name, km in zip(names, lowest_km(leg, spec.system or DATED, body), strict=True):
                # A graph has no way out of an end that is exactly on a floor.
                if km < floor or (spec.system and km == floor):
                    place = f"the {name} is only {km:,.0f} km above the {body.title()}"
                    raise InputError(f"{limit} is {floor:g}, but {place}", key=limit)


def _check_corrections(spec: Spec) -> None:
    if spec.navigation:
        # How long a stay lasts is known only once it is flown.
        is_open = isinstance(spec.legs[-1].target, Stay) or spec.epoch is not None
        check_schedule(
            spec.navigation, wait_hours(spec), math.inf if is_open else spec.max_tof_days
        )
