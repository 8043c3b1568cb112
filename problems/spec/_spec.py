"""What a mission asks for, and the rules that hold for missions of every kind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

from moonshoot.common import REQUIRED, InputError, Mistakes, error_context, key
from moonshoot.dynamics import CR3BP, EphemerisModel, Epoch, Model, Spacecraft, Trajectory
from moonshoot.dynamics.ephemeris import require_covered
from moonshoot.dynamics.gravity import most_degree
from moonshoot.dynamics.propagation import YEAR_S
from moonshoot.initial_guess import PeriodicOrbit, ResonantOrbit
from moonshoot.initial_guess.frozen import MAX_LIFE_YEARS
from moonshoot.initial_guess.patching import COUNTED_RADIUS_KM
from moonshoot.problems.core import Phase, check_limits
from moonshoot.problems.navigation import Navigation, check_schedule
from moonshoot.problems.phases import Coast, Flyby, Launch, Stay
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spirals import require_bounds
from moonshoot.problems.targets import as_target

from ._electric import errands_of, must_spiral, thrust_phases
from ._leg import DATED, Leg, lowest_km, middle_phases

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
    effort: int = _search("How many passes the search makes, each deeper than the last.", 1, 1000)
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
    lifetime_years: float | None = _limit(
        "How long a lunar orbit must keep the least altitude with no burn.",
        most=MAX_LIFE_YEARS,
        is_positive=True,
        left_out="5 for a frozen orbit, and otherwise none",
        default=None,
    )
    minimise: str = key("dv", 'It is "dv", or "time" for a transfer with a thrust_n.', table="")
    max_flybys: int | None = _limit(
        "The most passes within 60,000 km of the Moon before the capture.",
        0,
        100,
        left_out="any number",
        default=None,
    )

    @cached_property
    def is_electric(self) -> bool:
        """Whether it is a transfer under low thrust, and not one of burns."""
        is_hurried = self.minimise == "time"
        return self.kind == "transfer" and (is_hurried or must_spiral(self.flight, self.spacecraft))

    @cached_property
    def flight(self) -> Leg:
        """All its legs as one, from the start by way of any vias to the target."""
        via = tuple(leg.target for leg in self.legs[:-1])
        return replace(self.legs[-1], start=self.legs[0].start, via=via)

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
        for rule in (
            _check_engine,
            _check_aim,
            _check_shadows,
            _check_first_burn,
            _check_lifetime,
            _check_flybys,
        ):
            mistakes.attempt(rule, self)
        # These take the rules above for granted.
        for rule in () if mistakes else (_check_legs, _check_corrections):
            mistakes.attempt(rule, self)
        return mistakes


def real_settings(spec: Spec) -> dict[str, Any]:
    """The keywords of a `Problem` with the spacecraft, the fields and their limits."""
    names = "model", "spacecraft", "max_burn_hours", "max_eclipse_hours", "minimise"
    return {name: getattr(spec, name) for name in names}


def is_plain(spec: Spec) -> bool:
    """Whether a search that knows only of impulses and point masses can tell the true cost."""
    has_engine = bool(spec.spacecraft and spec.spacecraft.thrust_n)
    is_free = math.isinf(spec.max_eclipse_hours) and not (spec.lifetime_years or spec.navigation)
    return is_free and not has_engine and spec.model.simplified == spec.model


def least_distances(spec: Spec) -> dict[str, float]:
    """From the centres of the Earth and the Moon, in km."""
    return {body: DATED.radius(body) + km for body, km in spec.floors_km.items()}


def phases_of(spec: Spec) -> list[Phase]:
    """Its flight, with burns wherever they pay."""
    flight, hours = spec.flight, spec.first_burn_after_hours
    begins: list[Any] = [flight.first_phase]
    if not flight.leaves_orbit and (hours or not spec.is_electric):
        begins.append(Coast(min_days=hours / 24))
    elif hours:
        # It waits on its orbit, so its window opens later.
        opens, closes = flight.departures
        begins = [replace(begins[0], window=(opens + 3600 * hours, closes))]
    if spec.is_electric:
        return [*begins, *thrust_phases(flight)]
    return [*begins, *middle_phases(flight), *flight.last_phases]


def lasting_years(spec: Spec) -> float | None:
    """How long its lunar target must last."""
    conic = spec.flight.conic
    return spec.lifetime_years if conic and conic.body == "moon" else None


def wait_hours(spec: Spec) -> float:
    """From a solution's departure until the first correction is allowed."""
    return 0.0 if spec.legs[0].leaves_orbit else spec.first_burn_after_hours


def final_stay(spec: Spec) -> Stay | None:
    """The stay in a periodic orbit that its solutions in the ephemeris end with."""
    leg = spec.legs[-1]
    if not isinstance(leg.destination, PeriodicOrbit):
        return None
    return Stay(leg.target, revolutions=3, min_days=40) if spec.system else leg.target


def require_possible(spec: Spec) -> None:
    """Raise `NoSolution` if a bound shows, with no flight, that its engine cannot do it."""
    if not (spec.spacecraft and spec.is_electric):
        return
    limits = spec.first_burn_after_hours, spec.max_tof_days, least_distances(spec)
    for errand in errands_of(spec.flight, spec.spacecraft, *limits):
        if errand.target is None and must_spiral(spec.flight, spec.spacecraft):
            raise NoSolution(
                "this engine must spiral, and no spiral is aimed at an entry, an impact or a "
                "landing. End in an orbit, and design the last descent from there"
            )
        require_bounds(errand)


def _check_engine(spec: Spec) -> None:
    check_limits(DATED, spec.spacecraft, spec.max_burn_hours, math.inf)


def _check_aim(spec: Spec) -> None:
    if spec.minimise not in ("dv", "time"):
        raise InputError(f'minimise must be "dv" or "time", not {spec.minimise!r}', key="minimise")
    if spec.minimise == "time" and spec.kind != "transfer":
        message = f'a {spec.kind} mission minimises "dv"; for the least time, use a transfer'
        raise InputError(message, key="minimise")
    if spec.minimise == "time" and not (spec.spacecraft and spec.spacecraft.thrust_n):
        why = "as impulses could make the flight as short as they liked"
        raise InputError(
            f'minimise = "time" needs a spacecraft with a thrust_n, {why}', key="minimise"
        )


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


def _check_lifetime(spec: Spec) -> None:
    flight = spec.flight
    if spec.lifetime_years is not None and not isinstance(flight.target, ResonantOrbit):
        if not lasting_years(spec) or as_target(flight.destination).is_final:
            message = "lifetime_years is for a target that is a lunar orbit, or a frozen one"
            raise InputError(message, key="lifetime_years")
        with error_context("lifetime_years"):
            require_covered(flight.departures[0] + YEAR_S * spec.lifetime_years)


def _check_flybys(spec: Spec) -> None:
    if spec.max_flybys is None:
        return
    flight, reach_km = spec.flight, COUNTED_RADIUS_KM - DATED.radius("moon")
    vias = (via for via in flight.via if isinstance(via, Flyby) and via.body == "moon")
    needed = sum(via.max_altitude_km < reach_km for via in vias)
    if (needed := needed + isinstance(flight.target, ResonantOrbit)) > spec.max_flybys:
        message = f"max_flybys is {spec.max_flybys}, but the mission itself asks for {needed}"
        raise InputError(message, key="max_flybys")


def _check_legs(spec: Spec) -> None:
    """The kind's own generator, which comes first, must serve them. No end may be too low."""
    spec.generators[0].check(flight := spec.flight, spec)
    start = "the launch" if isinstance(flight.start, Launch) else "the start"
    names = (
        start,
        "the goal" if spec.system else "a via or the target" if flight.via else "the target",
    )
    for role, (body, floor) in zip(("earth", "moon"), spec.floors_km.items(), strict=True):
        limit = f"min_{role}_altitude_km"
        if math.isinf(floor):
            raise InputError(f"{limit} must be finite", key=limit)
        for name, km in zip(names, lowest_km(flight, spec.system or DATED, body), strict=True):
            # A graph has no way out of an end that is exactly on a floor.
            if km < floor or (spec.system and km == floor):
                place = f"{name} is only {km:,.0f} km above the {body.title()}"
                raise InputError(f"{limit} is {floor:g}, but {place}", key=limit)


def _check_corrections(spec: Spec) -> None:
    if spec.navigation and spec.is_electric:
        raise InputError(
            "navigation plans corrections between burns, and this engine thrusts for much of the "
            "flight, where it would correct by steering. Leave navigation out, and keep a margin "
            "with duty_cycle and dry_mass_kg",
            key="navigation",
        )
    if spec.navigation:
        # How long a stay lasts is known only once it is flown.
        is_open = isinstance(spec.legs[-1].target, Stay) or spec.epoch is not None
        check_schedule(
            spec.navigation, wait_hours(spec), math.inf if is_open else spec.max_tof_days
        )
