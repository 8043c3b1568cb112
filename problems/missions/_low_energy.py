"""The low-energy mission: from a launch window to a periodic or a lunar orbit, with no guess."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

from moonshoot.common import InputError, MoonshootError, check_fields, require
from moonshoot.common.pools import Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import EphemerisModel, Spacecraft, Trajectory
from moonshoot.dynamics.constants import BODIES, DAY_S, MOON_DISTANCE_KM
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.periodic import gating
from moonshoot.initial_guess.tisserand import (
    Captures,
    Closed,
    MoveFails,
    RouteBrief,
    RouteSearch,
    Sketch,
    rank,
    shape_of,
)
from moonshoot.problems.core import Phase, Problem, floors_of
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import (
    Burn,
    Coast,
    Insertion,
    Launch,
    LaunchEnergy,
    Stay,
    gates_of,
    require_lunar,
)
from moonshoot.problems.search import (
    Candidate,
    FamilyMission,
    Found,
    LaunchedMission,
    Raise,
    require_room,
)
from moonshoot.problems.solutions import NoSolution, Solution

from ._staging import with_one_insertion

MAX_WINDOW_DAYS = 366
# Closing a route takes seconds, so only the few with the best sketches are closed.
_ROUTES_CLOSED = 3
# A second solve that gains less has only found the same solution again.
_LEAST_GAIN_M_S = 0.01
_LOG = logging.getLogger(__name__)


class RouteRange(NamedTuple):
    """How many sketches a route has, and the least cost and the least time among them."""

    route: tuple[str, ...]
    sketches: int
    least_m_s: float
    least_days: float

    @classmethod
    def of(cls, sketches: list[Sketch]) -> "RouteRange":
        least = min(each.dv_m_s for each in sketches), min(each.days for each in sketches)
        return cls(sketches[0].route, len(sketches), *least)


class Chart(NamedTuple):
    """What the report shows of the graph. The thousands of sketches themselves are not kept."""

    captures: Captures
    routes: list[RouteRange]


class _Ending(NamedTuple):
    """What the search needs of the target. A stay begins `lead_days` after the insertion."""

    phases: tuple[Phase, ...]
    altitude_km: float
    lead_days: float = 0.0
    stay_days: float = 0.0
    largest_burn_m_s: Callable[[float], float] = float

    @classmethod
    def of(cls, target: Stay | Insertion) -> "_Ending":
        if isinstance(target, Insertion):
            require_lunar(target.orbit)
            if target.window is not None:
                raise InputError("the target takes no window here; limit it with max_tof_days")
            return cls((target,), target.orbit.altitude_km)
        require("the orbit", orbit := target.orbit, PeriodicOrbit, "a periodic orbit")
        if orbit.system.is_sun_earth:
            raise InputError('a Sun-Earth orbit is the target of a Transfer, kind = "transfer"')
        altitude, gates = orbit.perilune_km - BODIES["moon"].radius_km, gates_of(target)
        return cls(
            (Burn(), target), altitude, gates.gate_days, gates.guess_days, gating(orbit).entry_m_s
        )


@converts_units
@dataclass(frozen=True)
class LowEnergy(LaunchedMission, FamilyMission):
    """From a `Launch` to a `Stay` in a periodic orbit or a lunar `Insertion`, by weak capture.

    Routes are sketched on the double Tisserand graph, or only `route` if it names its moves.
    `closures` datings of a route's sketches are corrected in the ephemeris, `candidates` of those
    are optimised briefly, and the best to the end, until `solutions` families have converged.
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
    capture_legs: int = 8000
    max_capture_m_s: float = 40.0
    closures: int = 3000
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

    _advice = "Widen the window, raise max_tof_days or closures, or lower the altitudes"

    def __post_init__(self) -> None:
        check_fields(self)
        require("target", self.target, Stay | Insertion, "a Stay or an Insertion")
        self._check_phases(target=self.target)
        if self.route is not None:
            object.__setattr__(self, "route", shape_of(self.route).route)
        self._check_limits()
        self._check_range("capture_legs", 100, 100_000)
        self._check_range("max_capture_m_s", 0.1, 300)
        self._check_range("closures", 10, 50_000)
        self._check_orbits()
        if self.launch.window is None:
            raise InputError("the launch needs a window")
        opens, closes = self._window
        if closes - opens > MAX_WINDOW_DAYS * DAY_S:
            raise InputError(f"the launch window may span at most {MAX_WINDOW_DAYS} days")
        beyond = 1.5 * self.max_tof_days + self._ending.stay_days + 150
        require_room("the window", opens - 150 * DAY_S, closes + beyond * DAY_S)
        _ = self.problem

    @property
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""
        return Problem(
            self.launch,
            Coast(min_days=self.first_burn_after_hours / 24),
            Burn(),
            Coast(burns="optimal"),
            *self._ending.phases,
            **self._real_settings,
            max_tof_days=self.max_tof_days,
            min_altitude_km=self._floors_km,
        )

    def sketches(self) -> list[Sketch]:
        """The routes on the graph, by delta-v to the nearest m/s and then by time.

        With none this raises `NoSolution`, and names the move that fails.
        """
        with _refusing():
            routes = self._search(None, self.seed).routes(self.route)
        return sorted((sketch for sketches in routes for sketch in sketches), key=rank)

    def _find(self, workers: Workers, seed: int) -> Found:
        workers.progress("Routes on the graph", 0.0)
        captures, sketched = workers.threaded(partial(self._sketched, workers.threads, seed))
        workers.progress("Routes on the graph", 1.0)
        closed: list[list[Closed]] = []
        workers.progress("Closing the gaps", 0.0)
        waiting, close = iter(sketched), partial(self._closed, workers.threads, seed)
        while routes := list(islice(waiting, _ROUTES_CLOSED - len(closed))):
            for guesses in filter(None, workers.map_threaded(close, routes)):
                closed.append(guesses)
                workers.progress("Closing the gaps", len(closed) / (_ROUTES_CLOSED + 1))
        workers.progress("Closing the gaps", 1.0)
        if not closed:
            raise NoSolution(
                "the graph has routes, but none can be dated to leave within the window and arrive "
                "in time. Widen the window or raise max_tof_days"
            )
        # Predictions compare poorly between routes, so each gets its turn.
        in_turn = (guess for turn in zip_longest(*closed) for guess in turn if guess)
        chart = Chart(captures, list(map(RouteRange.of, sketched)))
        return Found(list(islice(in_turn, self.candidates)), chart)

    def _sketched(self, threads: int | None, seed: int) -> tuple[Captures, list[list[Sketch]]]:
        search = self._search(threads, seed)
        with _refusing():
            routes = search.routes(self.route)
            return search.captures, routes

    def _closed(self, threads: int | None, seed: int, sketches: list[Sketch]) -> list[Closed]:
        guesses = self._search(threads, seed).guesses(sketches, self.closures)
        return list(islice(guesses, self.candidates))

    def _solved(
        self, draft: bool, guess: Trajectory | Solution, lift: Raise | None = None
    ) -> Solution:
        """A polish may go far down a valley with the burns that it kept, to where others would pay.

        If the primer vector says so, the solution is solved again with a burn offered everywhere.
        """
        first = super()._solved(draft, guess, lift)
        if isinstance(self.target, Insertion) and not (draft or lift):
            first = with_one_insertion(self.problem, first, self.target.orbit)
        is_plain = (problem := self.problem).simplified is problem
        if draft or not is_plain or not first.primer().burn_would_help:
            return first
        try:
            again = super()._solved(False, first.trajectory, lift)
        except MoonshootError as failure:
            _LOG.info("a solve with more burns failed, so the first one stands: %s", failure)
            return first
        has_same_route = bool(again._route.flyby_times) == bool(first._route.flyby_times)
        if not (has_same_route and again.objective < first.objective - _LEAST_GAIN_M_S):
            return first
        spent = first.iterations + again.iterations
        return replace(
            again, guess=first.guess, iterations=spent, stages=first.stages + again.stages
        )

    def _objection(self, candidate: Candidate) -> str:
        has_flyby = bool(candidate.solution._route.flyby_times)
        if self.route and "sun" in self.route and has_flyby != ("flyby" in self.route):
            return f"it {'gained a' if has_flyby else 'lost its'} flyby, and so left the route"
        return ""

    def _search(self, threads: int | None, seed: int) -> RouteSearch:
        model, launch, target = self._model, self.launch, self.target
        brief = RouteBrief(
            model=model,
            perigee_km=LaunchEnergy.of(launch, model).perigee_km,
            apogees_km=LaunchEnergy.of(launch, model).apogees_km,
            inclination_deg=launch.inclination_deg,
            window=self._window,
            target=target.orbit,
            max_days=self.max_tof_days - self._ending.lead_days,
            stay_days=self._ending.stay_days,
            first_burn_days=self.first_burn_after_hours / 24,
            min_distance_km=floors_of(self.problem),
            seed=seed,
        )
        most = self._ending.largest_burn_m_s(self.max_capture_m_s)
        return RouteSearch(brief, self.capture_legs, most, threads)

    @property
    def _window(self) -> tuple[float, float]:
        assert self.launch.window is not None
        opens, closes = map(EphemerisModel().time_of, self.launch.window)
        return opens, closes

    @property
    def _ending(self) -> _Ending:
        return _Ending.of(self.target)

    @property
    def _lowest_km(self) -> dict[str, float]:
        """The least altitudes of the launch orbit and of the target."""
        return {"earth": self.launch.altitude_km, "moon": self._ending.altitude_km}

    def _usual_floor_km(self, body: str) -> float:
        # A launch orbit that is flown more than once needs room for its perigee to drift.
        drifts = (
            body == "earth"
            and LaunchEnergy.of(self.launch, self._model).apogees_km[1] < MOON_DISTANCE_KM
        )
        return min(super()._usual_floor_km(body), (0.9 if drifts else 1) * self._lowest_km[body])

    def _check_orbits(self) -> None:
        if self.launch.altitude_km > MOON_DISTANCE_KM / 2:
            raise InputError(
                f"the launch's altitude_km may be at most {MOON_DISTANCE_KM / 2:,.0f}, not "
                f"{self.launch.altitude_km:g}. Is it in metres?"
            )
        if LaunchEnergy.of(self.launch, self._model).apogees_km[0] == math.inf:
            raise InputError("the launch must stay on an ellipse: its C3 must be negative")
        self._check_floors()


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except MoveFails as failure:
        raise NoSolution(str(failure)) from None
