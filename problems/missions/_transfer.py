"""The transfer mission: from a state, a launch or an orbit to any target, in hours or months."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

from moonshoot.common import InputError, check_fields, error_context, require
from moonshoot.common.pools import Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, EphemerisModel, Spacecraft, State, Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.direct import Porkchop
from moonshoot.problems.core import Phase, Problem, Window, check_window
from moonshoot.problems.generators import reference_margin_days
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import (
    BELOW_ORBIT,
    FLOOR_MARGIN_KM,
    Arrival,
    Burn,
    Coast,
    Departure,
    Insertion,
    Launch,
    LaunchEnergy,
    Stay,
)
from moonshoot.problems.search import (
    MAX_TOF_DAYS,
    Candidate,
    Examiner,
    FamilyMission,
    Found,
    Raise,
    Search,
    require_room,
)
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.targets import Entry, Escape, Target, as_target, escapes

from ._low_energy import MAX_WINDOW_DAYS
from ._rideshare import before_first_burn, perigee_floor_km
from ._slow_transfers import slow_guesses
from ._staging import departing_within, lateness, with_one_departure, with_one_insertion
from ._transfer_search import (
    TransferSearch,
    as_delivered,
    charted,
    fast_guesses,
    from_departure,
    porkchop_of,
)

# A flight of more than two days waits as long as other missions do before its first burn.
_USUAL_WAIT_HOURS, _SHORT_DAYS = 24.0, 2.0
# Where nothing limits the flight, and where an end is an orbit of the Sun and the Earth.
_USUAL_DAYS, _SUN_EARTH_DAYS = 30.0, 200.0
# A guess is not worth a draft if it costs more than so many times the best, plus so many m/s.
_DEAREST, _DEAREST_M_S = 1.6, 500.0


@converts_units
@dataclass(frozen=True, eq=False)
class Transfer(FamilyMission):
    """From a `State`, a `Launch` or a `Departure` with a window, to any target, with no guess.

    The target is a `Stay`, an `Insertion`, or anything that an `Arrival` takes; a periodic orbit
    means a `Stay`. Each family is searched on so many `timetables`, the best `candidates` are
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
    timetables: int = 192
    low_energy: bool = True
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

    _advice = "Raise max_tof_days, widen the windows, or lower the altitudes"

    def __post_init__(self) -> None:
        require("start", self.start, State | Launch | Departure, "a State, a Launch or a Departure")
        require("low_energy", self.low_energy, bool, "True or False")
        self._check_realism()
        if isinstance(self.target, PeriodicOrbit):
            self.__dict__["target"] = usual_stay(self.target)
        self._check_ends()
        if self._arrivals[1] <= self._window[0]:
            raise InputError("the arrival window closes before the flight can start")
        self._fill_in()
        check_fields(self)
        self._check_limits()
        self._check_range("timetables", 1, 100_000)
        self._check_range("max_dv_m_s", 0.01, 100_000)
        self._check_times()
        for body in ("earth", "moon"):
            for name, km in self._lowest_km(body).items():
                self._require_above(body, name, km)
        _ = self.problem

    @property
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""
        wait = [] if self._leaves_an_orbit else [Coast(min_days=self.first_burn_after_hours / 24)]
        return Problem(
            self._first,
            *wait,
            Burn(),
            Coast(burns="optimal"),
            *self._ending,
            **self._real_settings,
            max_tof_days=self.max_tof_days,
            min_altitude_km={body: self._held_km(body) for body in self._floors_km},
        )

    @property
    def _model(self) -> EphemerisModel:
        return self._real_model.simplified

    @property
    def _leaves_an_orbit(self) -> bool:
        return isinstance(self.start, Departure) and not as_target(self.start.target).has_epoch

    @property
    def _wait_hours(self) -> float:
        return 0.0 if self._leaves_an_orbit else self.first_burn_after_hours

    @cached_property
    def _first(self) -> Any:
        """The first phase. One that leaves an orbit waits on it, so its window opens later."""
        if not isinstance(self.start, Phase):
            return Departure(self.start)
        if not (self._leaves_an_orbit and self.first_burn_after_hours):
            return self.start
        opens, closes = self._window
        return replace(self.start, window=(opens + 3600 * self.first_burn_after_hours, closes))

    @cached_property
    def _goal(self) -> Target:
        return as_target(
            self.target.orbit if isinstance(self.target, Stay | Insertion) else self.target
        )

    @property
    def _ending(self) -> tuple[Phase, ...]:
        target, window = self.target, self.arrival_window
        if isinstance(target, Stay):
            return Burn(window=window), target
        if isinstance(target, Insertion):
            return (replace(target, window=window or target.window),)
        burns = not isinstance(target, Entry | Escape)
        return *[Burn()] * burns, Arrival(target, window=window)

    @property
    def _window(self) -> tuple[float, float]:
        """When the flight may start."""
        start: Any = self.start
        state = getattr(start, "target", start)
        window = (state.epoch,) * 2 if isinstance(state, State) else start.window
        opens, closes = map(self._model.time_of, window)
        return opens, closes

    @property
    def _arrivals(self) -> tuple[float, float]:
        """When it may arrive, by the mission's window or else the insertion's."""
        window = self.arrival_window or getattr(self.target, "window", None)
        opens, closes = map(self._model.time_of, window) if window else (-math.inf, math.inf)
        return opens, closes

    @property
    def _periodic_orbits(self) -> list[PeriodicOrbit]:
        ends = getattr(self.start, "target", None), getattr(self.target, "orbit", None)
        return [end for end in ends if isinstance(end, PeriodicOrbit)]

    def _begin(self, examiner: Examiner) -> Search:
        return TransferSearch(self, examiner)

    def _find(self, workers: Workers, seed: int) -> Found:
        if isinstance(self.start, State):
            before_first_burn(self._search_problem, self.start, self.first_burn_after_hours)
        workers.progress("Fast transfers", 0.0)
        fast = fast_guesses(self.problem, self.timetables, workers, "Fast transfers", seed)
        slow, _, omissions = slow_guesses(self, workers, seed)
        omitted = "".join(f". {omission}" for omission in omissions)
        if not (fast or slow):
            raise NoSolution(f"every path between the ends meets a body. {self._advice}{omitted}")
        least = min(guess.predicted_dv_m_s for guess in (*fast, *slow))
        if least > 1.2 * self.max_dv_m_s:
            raise NoSolution(self._too_dear(least, workers) + omitted)
        ceiling = _DEAREST * fast[0].predicted_dv_m_s + _DEAREST_M_S if fast else 0.0
        worthy = islice((g for g in fast if g.predicted_dv_m_s < ceiling), self.candidates)
        in_turn = (guess for turn in zip_longest(worthy, slow) for guess in turn if guess)
        return Found(list(in_turn), list(map(charted, fast)), omissions)

    @property
    def _has_porkchop(self) -> bool:
        """Whether it searches a window of departures."""
        return self.guess is None and self._window[0] < self._window[1]

    def _porkchop(self, found: Found, workers: Workers) -> Porkchop | None:
        ends = getattr(self.start, "target", None), getattr(self.target, "orbit", None)
        return porkchop_of(self.problem, ends, self.timetables, found.notes, workers)

    def _solved(
        self, draft: bool, guess: Trajectory | Solution, lift: Raise | None = None
    ) -> Solution:
        if isinstance(guess, Trajectory):
            guess = from_departure(self, Trajectory(self._model, guess.segments))
        solution = super()._solved(draft, guess, lift)
        return as_delivered(self, solution if draft or lift else self._unstaged(solution))

    def _unstaged(self, solution: Solution) -> Solution:
        """With its departure in the window, and no revolution at either end that gains nothing."""
        problem, (start, target) = self.problem, self._conics
        if target:
            solution = with_one_insertion(problem, solution, target)
        if self._leaves_an_orbit:
            solution = departing_within(problem, solution, self._window)
            if start:
                solution = with_one_departure(problem, solution, start, self._window)
        return solution

    @property
    def _conics(self) -> list[Conic | None]:
        """The start and the target, where they are conics."""
        ends = getattr(self.start, "target", None), getattr(self.target, "orbit", self.target)
        return [end if isinstance(end, Conic) else None for end in ends]

    def _objection(self, candidate: Candidate) -> str:
        solution = candidate.solution
        if solution.status == "draft":
            return ""
        if candidate.cost > self.max_dv_m_s:
            return f"it costs {candidate.cost:,.1f} m/s, and max_dv_m_s is {self.max_dv_m_s:,g}"
        if self._leaves_an_orbit and (late := lateness(solution, self._window)):
            return late
        if (orbit := self._conics[1]) and escapes(
            orbit, solution.trajectory, solution.arrival_time
        ):
            return f"the {orbit.body.title()} does not hold the orbit that it joins; lower that"
        return ""

    def _too_dear(self, least_m_s: float, workers: Workers) -> str:
        """Which limit is in the way. The search is repeated with more time, to tell."""
        message = (
            f"the nearest to a transfer takes about {least_m_s:,.0f} m/s, and max_dv_m_s is "
            f"{self.max_dv_m_s:,g}"
        )
        longer = min(max(4 * self.max_tof_days, _USUAL_DAYS), MAX_TOF_DAYS)
        try:
            relaxed = replace(self, max_tof_days=longer, arrival_window=None)
            more = fast_guesses(relaxed.problem, self.timetables, workers, "With more time")
        except (InputError, NoSolution) as failure:
            return f"{message}. Whether more time would help is not known, since {failure}"
        if not more:
            return message
        best = more[0]
        days = (best.arrival_time - best.trajectory.start_time) / DAY_S
        found = f"in {days:.3g} days there is one of about {best.predicted_dv_m_s:,.0f} m/s"
        if best.predicted_dv_m_s > self.max_dv_m_s:
            return f"{message}. More time is not enough: {found}"
        limit = (
            "The arrival window" if self.arrival_window else f"max_tof_days, {self.max_tof_days:g},"
        )
        return f"{message}. {limit} is in the way: {found}"

    def _lowest_km(self, body: str) -> dict[str, float]:
        """The least altitude over a body of each end, by its name."""
        model, time, start = self._model, self._window[0], self.start
        if isinstance(start, Launch):
            first = start.altitude_km if body == "earth" else math.inf
        else:
            end = start if isinstance(start, State) else start.target
            first = as_target(end).lowest_over_km(model, body, time)
        return {"the start": first, "the target": self._goal.lowest_over_km(model, body, time)}

    def _held_km(self, body: str) -> float:
        """The solver keeps a little above a floor, which must leave room for an end on it."""
        floor, lowest = self._floors_km[body], min(self._lowest_km(body).values())
        return max(min(floor, lowest - FLOOR_MARGIN_KM), 0.0)

    def _usual_floor_km(self, body: str) -> float:
        (start, target), usual = self._lowest_km(body).values(), super()._usual_floor_km(body)
        # A launch and an insertion are at their very altitude.
        start *= 1.0 if isinstance(self.start, Launch) and not self._loops else BELOW_ORBIT
        target *= (
            1.0 if isinstance(self.target, Insertion) and not self._has_engine else BELOW_ORBIT
        )
        if isinstance(self.start, State) and body == "earth":
            usual = min(usual, perigee_floor_km(self._model, self.start))
        return min(usual, start, target)

    @property
    def _loops(self) -> bool:
        """Whether a launch orbit may be flown more than once, and needs room for its perigee."""
        assert isinstance(self.start, Launch)
        is_low = isinstance(self.target, Conic) and self.target.body == "earth"
        return (
            is_low
            or LaunchEnergy.of(self.start, self._model).longest_loop_s < self.max_tof_days * DAY_S
        )

    def _check_ends(self) -> None:
        model = self._model
        with error_context("start"):
            first = self.start if isinstance(self.start, Phase) else Departure(self.start)
            check_fields(first)
            first.check(model)
            if first.window is None and not isinstance(getattr(first, "target", None), State):
                raise InputError("it needs a window")
            if self._window[1] - self._window[0] > MAX_WINDOW_DAYS * DAY_S:
                raise InputError(f"its window may span at most {MAX_WINDOW_DAYS} days")
        with error_context("arrival_window"):
            check_window(self.arrival_window, model)
        with error_context("target"):
            self._ending[-1].check(model)

    def _fill_in(self) -> None:
        if self.max_tof_days is None:
            is_far = any(orbit.system.is_sun_earth for orbit in self._periodic_orbits)
            days = _SUN_EARTH_DAYS if is_far else _USUAL_DAYS
            if self.arrival_window:
                days = (self._arrivals[1] - self._window[0]) / DAY_S
            self.__dict__["max_tof_days"] = days
        if self.first_burn_after_hours is None:
            require("max_tof_days", self.max_tof_days, int | float, "a number")
            waits = not self._leaves_an_orbit and self.max_tof_days > _SHORT_DAYS
            self.__dict__["first_burn_after_hours"] = _USUAL_WAIT_HOURS * waits

    def _check_times(self) -> None:
        (opens, closes), orbits = self._window, self._periodic_orbits
        if self._leaves_an_orbit and opens + 3600 * self.first_burn_after_hours > closes:
            raise InputError("first_burn_after_hours is longer than the start's window")
        self._check_arrivals()
        margin = max(map(reference_margin_days, orbits), default=1)
        beyond = self.max_tof_days + getattr(self.target, "nominal_days", 0.0) + margin
        require_room("the start", opens - margin * DAY_S, closes + beyond * DAY_S)

    def _check_arrivals(self) -> None:
        (opens, closes), (first, last) = self._window, self._arrivals
        if last <= opens + 3600 * self.first_burn_after_hours:
            raise InputError(
                "the arrival window closes before the first burn is allowed; lower "
                "first_burn_after_hours"
            )
        if (days := (first - closes) / DAY_S) > self.max_tof_days:
            raise InputError(
                f"the arrival window opens {days:.4g} days after the latest start, and "
                f"max_tof_days is {self.max_tof_days:g}"
            )


def usual_stay(orbit: PeriodicOrbit) -> Stay:
    """What results promise: 40 days and three revolutions, or two of a Sun-Earth orbit."""
    return Stay(orbit, revolutions=2 if orbit.system.is_sun_earth else 3, min_days=40.0)
