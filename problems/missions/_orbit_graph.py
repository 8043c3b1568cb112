"""The orbit-graph mission: between two orbits of any three-body system, by shortest path."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import permutations
from numbers import Real
from typing import Any, NamedTuple

from moonshoot.common import Impact, InputError, check_fields, error_context, require
from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP, EphemerisModel, Epoch, Spacecraft, propagate
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess.periodic import (
    MAX_CROSSINGS,
    MAX_GRID_ARCS,
    MAX_PERIOD,
    GraphEnd,
    GraphRoute,
    GraphTransfer,
    OrbitSet,
    Role,
    checked_state,
    has_earth_moon_numbers,
    no_orbits,
    require_apart,
    require_mass_ratio,
)
from moonshoot.problems.core import Phase, Problem
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Arrival, Burn, Coast, Departure, Stay
from moonshoot.problems.search import Examiner, Mission, Search, require_room
from moonshoot.problems.solutions import NoSolution

from ._orbit_routes import GraphSearch

# In revolutions of the secondary.
_USUAL_FLIGHT, _LONGEST_FLIGHT, _USUAL_TRANSFERS = 10, 40, (0.5, 1, 2)
_USUAL_ALTITUDE_SHARE = 0.05
_MAX_LIMITS = 12


class Atlas(NamedTuple):
    """The graph's orbits and size, and its routes for each limit on the transfer's days."""

    orbits: OrbitSet
    size: dict[str, int]
    routes: dict[float, list[GraphRoute]]


@converts_units
@dataclass(frozen=True, eq=False)
class OrbitGraph(Mission):
    """From a `start` to a `goal` in a CR3BP, each a periodic orbit or six nondimensional numbers.

    Routes are found for the whole of `max_tof_days`, and for each of `within_days` from the first
    burn to the last. `candidates` of each are optimised briefly, and `solutions` to the end. What
    is left as None is filled in to suit the system. With an `epoch`, the cheapest of each is also
    carried into the ephemeris model, and only there do the spacecraft and the fields count.
    """

    start: Any
    goal: Any
    _: KW_ONLY
    system: CR3BP = None  # type: ignore[assignment]
    max_tof_days: float = None  # type: ignore[assignment]
    within_days: Sequence[float] = None  # type: ignore[assignment]
    first_burn_after_hours: float = 0.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    epoch: Epoch | str | None = None
    orbits: OrbitSet | None = None
    families: bool = True
    grid_arcs: int = 400_000
    crossings: int = 10
    max_period_days: float | None = None
    arcs: int = 4000
    points: int = 4_000_000
    max_burn_m_s: float | None = None
    candidates: int = 8
    solutions: int = 2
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

    def __post_init__(self) -> None:
        self._fill_in()
        check_fields(self)
        require("families", self.families, bool, "True or False")
        require("orbits", self.orbits, OrbitSet | None, "an OrbitSet")
        self._check_range("candidates", 1, 200)
        self._check_limits(round(_LONGEST_FLIGHT * self._month_days, 3))
        for name, least, most in (
            ("crossings", 2, MAX_CROSSINGS),
            ("max_period_days", 0.1 / self.system.day, MAX_PERIOD / self.system.day),
            ("arcs", 0, 50_000),
            ("points", 1000, 1_000_000_000),
            ("max_burn_m_s", 1e-6 * self.system.speed_unit_m_s, 10 * self.system.speed_unit_m_s),
            ("solutions", 1, 200),
        ):
            if getattr(self, name) is not None:
                self._check_range(name, float(f"{least:.4g}"), float(f"{most:.4g}"))
        if self.grid_arcs and not 1000 <= self.grid_arcs <= MAX_GRID_ARCS:
            raise InputError(f"grid_arcs must be 0, or from 1,000 to {MAX_GRID_ARCS:,}")
        if self.orbits is not None:
            require_mass_ratio(self.orbits.system, self.system)
        self._check_ends()
        if self.epoch is not None:
            self._check_epoch()
        elif (
            self.spacecraft
            or self._real_model != EphemerisModel()
            or self.max_eclipse_hours < math.inf
        ):
            raise InputError(
                "a spacecraft, gravity fields and eclipses need an epoch, which carries the "
                "solutions into the ephemeris"
            )

    @property
    def problem(self) -> Problem:
        """The mission as phases, whose burns named "first" and "last" bound the transfer."""
        return self._within(math.inf)

    @property
    def _ends(self) -> tuple[GraphEnd, GraphEnd]:
        return GraphEnd.of(self.start), GraphEnd.of(self.goal)

    @property
    def _wait_hours(self) -> float:
        return 0.0 if self._ends[0].orbit else self.first_burn_after_hours

    @property
    def _last_day(self) -> float:
        return self.max_tof_days if self.epoch is None else math.inf

    def _within(self, within_days: float) -> Problem:
        (start, goal), wait = self._ends, Coast(min_days=self.first_burn_after_hours / 24)
        return self._posed(
            Departure(self.start),
            *[wait] * (not start.orbit),
            Burn(name="first"),
            Coast(burns="optimal", max_days=within_days),
            Burn(name="last"),
            *[Coast()] * (not goal.orbit),
            Arrival(self.goal),
        )

    def routes(self) -> dict[float, list[GraphRoute]]:
        """The graph's routes, cheapest first, for each of `within_days` and for `max_tof_days`."""
        return self._atlas(THIS_PROCESS, None, self.seed).routes

    @property
    def _dated_problem(self) -> Problem:
        """In the ephemeris the goal is stayed on, for as long as results promise."""
        *phases, _ = self.problem.phases
        return self._posed(*phases, self._stay).replace(
            max_tof_days=self.max_tof_days + self.goal.period_days
        )

    @property
    def _stay(self) -> Stay:
        return Stay(self.goal, revolutions=3, min_days=40)

    @property
    def _final_stay(self) -> Stay:
        return self._stay

    def _posed(self, *phases: Phase) -> Problem:
        return Problem(
            *phases,
            model=self.system,
            max_tof_days=self.max_tof_days,
            min_altitude_km=dict(zip(self.system.bodies, self._floors_km.values(), strict=True)),
        )

    def _atlas(self, workers: Workers, threads: int | None, seed: int) -> Atlas:
        progress = workers.progress
        system, altitudes = self.system, tuple(self._floors_km.values())
        longest = self.max_tof_days * system.day
        earliest = self.first_burn_after_hours / 24 * system.day
        transfer = GraphTransfer(system, *self._ends, longest, earliest, altitudes, threads, seed)
        self._require_time_to_burn(transfer.raised, earliest)
        progress("Base set", 0.0)
        orbits = transfer.families() if self.families else no_orbits(system)
        if self.orbits is not None:
            orbits += self.orbits
        if self.grid_arcs:
            period = self.max_period_days * system.day if self.max_period_days else 20.0
            grid = self.grid_arcs, self.crossings, min(max(period, 0.1), MAX_PERIOD)
            orbits += workers.threaded(
                partial(transfer.searched, *grid, workers.telling("Base set"))
            )
        progress("Base set", 1.0)
        largest = (self.max_burn_m_s or 0) / system.speed_unit_m_s or transfer.usual_burn
        progress("Graph", 0.0)
        graph = transfer.graph(orbits, self.arcs, self.points, largest, workers)
        progress("Shortest paths", 0.0)
        limits = [*self.within_days, self.max_tof_days]
        routes = graph.routes([days * system.day for days in limits], longest, self.candidates)
        progress("Shortest paths", 1.0)
        tracks = graph.tracks
        if not routes[-1]:
            raise NoSolution(self._not_connected(graph.reach(), largest * system.speed_unit_m_s))
        size = {
            "orbits": int(tracks.is_closed[tracks.roles == Role.BASE].sum()),
            "arcs": int((~tracks.is_closed[2:]).sum()),
            "points": graph.points,
            "vertices": len(tracks),
            "edges": len(graph),
        }
        return Atlas(orbits, size, dict(zip(limits, routes, strict=True)))

    def _not_connected(self, reach: tuple[int, int, bool], largest_m_s: float) -> str:
        onward, backward, is_connected = reach
        if is_connected:
            return (
                "the start and the goal are connected, but by no route within max_tof_days, "
                f"{self.max_tof_days:g}. Raise that, or max_burn_m_s from {largest_m_s:.4g}"
            )
        return (
            f"the start and the goal are not connected: burns of up to {largest_m_s:.4g} m/s lead "
            f"from the start to {onward:,} other orbits and arcs, and to the goal from "
            f"{backward:,}, with no way between. Raise max_burn_m_s, arcs or points, grow the base "
            "set with grid_arcs and max_period_days, or raise max_tof_days"
        )

    def _require_time_to_burn(self, raised: CR3BP, earliest: float) -> None:
        if earliest and not self._ends[0].orbit:
            try:
                propagate(raised, 0.0, self.start, earliest)
            except Impact as impact:
                raise NoSolution(
                    f"the start comes too near the {impact.body.title()} before the first burn is "
                    "allowed; lower first_burn_after_hours"
                ) from None

    def _begin(self, examiner: Examiner) -> Search:
        return GraphSearch(self, examiner)

    @property
    def _model(self) -> CR3BP:
        return self.system

    @property
    def _month_days(self) -> float:
        return 2 * math.pi / self.system.day

    def _usual_floor_km(self, body: str) -> float:
        """The primary goes by the Earth's name here, and the secondary by the Moon's."""
        body = self.system.bodies[body == "moon"]
        usual = _USUAL_ALTITUDE_SHARE * self.system.radius(body) * self.system.length_km
        return min(usual, 0.9 * min(self._altitude_km(end, body) for end in self._ends))

    def _altitude_km(self, end: GraphEnd, body: str) -> float:
        system = self.system
        if end.orbit:
            return end.orbit.least_distance_km(body) - system.radius(body) * system.length_km
        distance = system.distances(end.state)[system.index_of(body)]
        return float(distance - system.radius(body)) * system.length_km

    def _fill_in(self) -> None:
        orbits = [end.orbit for end in self._ends if end.orbit]
        if self.system is None:
            self.__dict__["system"] = orbits[0].system if orbits else CR3BP()
        require("system", self.system, CR3BP, "a CR3BP")
        require_apart(self.system)
        for name in ("start", "goal"):
            with error_context(name):
                if not GraphEnd.of(end := getattr(self, name)).orbit:
                    self.__dict__[name] = checked_state(self.system, end)
                elif end.system != self.system:
                    raise InputError(f"the {end} belongs to another system than {self.system}")
        if self.max_tof_days is None:
            self.__dict__["max_tof_days"] = _USUAL_FLIGHT * self._month_days
        require("max_tof_days", self.max_tof_days, Real, "a number")
        days: Any = self.within_days
        days = days.tolist() if hasattr(days, "tolist") else days
        if days is None:
            days = [months * self._month_days for months in _USUAL_TRANSFERS]
        if not (
            hasattr(days, "__len__")
            and len(days) <= _MAX_LIMITS
            and all(isinstance(d, Real) and 0 < float(d) < math.inf for d in days)
        ):
            raise InputError(
                f"within_days must be up to {_MAX_LIMITS} positive numbers, not {days!r:.80}"
            )
        self.__dict__["within_days"] = tuple(
            sorted({float(d) for d in days if d < self.max_tof_days})
        )

    def _check_ends(self) -> None:
        for name, end in zip(("start", "goal"), self._ends, strict=True):
            for key, body in zip(self._floors_km, self.system.bodies, strict=True):
                # An end that is exactly on a floor could not be flown from.
                altitude = math.nextafter(self._altitude_km(end, body), -math.inf)
                self._require_above(key, f"the {name}", altitude, body)
        for end, other in permutations(self._ends):
            if math.dist(end.nearest(other.state), other.state) < 1e-7:
                raise InputError("the start and the goal are on the same orbit")

    def _check_epoch(self) -> None:
        if not (has_earth_moon_numbers(self.system) and self.system.bodies == ("earth", "moon")):
            raise InputError("epoch needs the Earth-Moon system, with its bodies under those names")
        if not self._ends[1].orbit:
            raise InputError("epoch needs a goal with a period, to stay near in the ephemeris")
        require("epoch", self.epoch, Epoch | str, "a date")
        with error_context("epoch"):
            time = EphemerisModel().time_of(self.epoch or "")
            self._stay.check(EphemerisModel())
        reach = DAY_S * (2 * self.max_tof_days + 2 * self._stay.nominal_days)
        require_room("the epoch", time - reach, time + reach)
