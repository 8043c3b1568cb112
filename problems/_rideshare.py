"""The rideshare mission: from a given separation state to a halo orbit, with no guess."""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

from moonshoot.dynamics import (
    Epoch,
    Impact,
    InputError,
    OutsideEphemeris,
    Periapsis,
    State,
    Trajectory,
    propagate,
)
from moonshoot.dynamics._batch import available_cores
from moonshoot.dynamics._constants import DAY_S, MOON_DISTANCE_KM
from moonshoot.dynamics._spice import require_covered
from moonshoot.initial_guess import Guess, Patching, PatchingGrid, patch_apogees
from moonshoot.initial_guess._patching import SHORTEST_TRANSFER_DAYS
from moonshoot.problems._phases import Burn, Coast, Departure
from moonshoot.problems._problem import Problem
from moonshoot.problems._quasi_halo import rough_quasi_halo
from moonshoot.problems._solution import NoSolution, Solution
from moonshoot.problems._stay import GATES, Stay
from moonshoot.problems._workers import Map, worker_map

MAX_TOF_DAYS = 1100
MAX_CANDIDATES = 2000
# Quasi-halos that start this many days apart cover the phases of the orbit at every date.
_HALO_SPACING_DAYS = 0.6
# A few drafts are finished before the rest are begun, so that an interrupted run has something.
_FIRST_DRAFTS, _FIRST_SOLUTIONS = 8, 2

Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A guess and how far it has come. `solution` is a draft until the guess is finished."""

    guess: Guess
    solution: Solution


@dataclass(eq=False)
class Survey:
    """What a search has found so far. It is filled in as the search goes."""

    patching: Patching | None = None
    drafts: list[Candidate] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)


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


def search(
    mission: Rideshare, survey: Survey, progress: Progress, workers: int | None = None
) -> Iterator[Candidate]:
    """Yield converged candidates as they come. The caller stops when it has enough."""
    before_burn = _before_first_burn(mission)
    with worker_map(workers or available_cores()) as mapped:
        survey.patching = patch_apogees(
            before_burn,
            _quasi_halos(mission, mapped, progress),
            period_days=mission.stay.orbit.period_days,
            stay_days=_guess_stay_days(mission.stay),
            latest_insertion=_latest_insertion(mission),
            min_distance_km=mission.problem._min_distance_km,
            families=mission.candidates,
            grid=mission.grid,
            threads=workers,
            progress=partial(progress, "Apogee patching"),
        )
        guesses = survey.patching.guesses
        if not guesses:
            raise NoSolution(
                "no leg from the departure comes near a leg into the target orbit. Raise "
                "max_tof_days, or max_first_burn_m_s if the departure escapes or hits a body"
            )
        yield from _optimise(mission, guesses, survey, mapped, progress)


def _optimise(
    mission: Rideshare, guesses: list[Guess], survey: Survey, mapped: Map, progress: Progress
) -> Iterator[Candidate]:
    finished: list[Candidate] = []
    tried: list[Candidate] = []

    def solved(
        starts: list[Guess], froms: list[Trajectory | Solution], draft: bool
    ) -> Iterator[Candidate | None]:
        for guess, result in zip(
            starts, mapped(partial(_solve, mission.problem, draft), froms), strict=True
        ):
            if isinstance(result, str):
                survey.complaints.append(result)
            yield None if isinstance(result, str) else Candidate(guess, result)

    def finish(count: int) -> Iterator[Candidate]:
        chosen: list[Candidate] = []
        for draft in sorted(survey.drafts, key=_cost):
            rivals = [c for c in (*tried, *chosen, *finished) if _cost(c) <= _cost(draft)]
            if len(chosen) < count and not any(same_family(draft, rival) for rival in rivals):
                chosen.append(draft)
        tried.extend(chosen)
        for candidate in solved([c.guess for c in chosen], [c.solution for c in chosen], False):
            if candidate:
                finished.append(candidate)
                progress(
                    "Optimising", len(distinct(finished)) / (mission.solutions + _FIRST_SOLUTIONS)
                )
                yield candidate

    done = 0
    for wave, count in (
        (guesses[:_FIRST_DRAFTS], _FIRST_SOLUTIONS),
        (guesses[_FIRST_DRAFTS:], mission.solutions),
    ):
        for draft in solved(wave, [guess.trajectory for guess in wave], True):
            survey.drafts += [draft] if draft else []
            progress("Drafting", (done := done + 1) / len(guesses))
        yield from finish(min(count, mission.solutions))
    # Some drafts fail, or turn into a family that is already there.
    for _ in range(3):
        yield from finish(mission.solutions - len(distinct(finished)))
    progress("Optimising", 1.0)


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """The cheapest of each family, cheapest first."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=_cost):
        if not any(same_family(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


def same_family(first: Candidate, second: Candidate) -> bool:
    return first.solution.route.same_family(second.solution.route)


def _cost(candidate: Candidate) -> float:
    return candidate.solution.dv_total_m_s


def _solve(problem: Problem, draft: bool, guess: Trajectory | Solution) -> Solution | str:
    """A solution, or why there is none: one bad guess must not end the search."""
    try:
        return problem.solve(guess, draft=draft)
    except (NoSolution, InputError) as failure:
        return str(failure)


def _before_first_burn(mission: Rideshare) -> Trajectory:
    problem, start = mission.problem, mission.departure.epoch.tdb_s
    # The solver keeps events apart in time, so even a burn at once comes a moment late.
    wait_s = max(mission.first_burn_after_hours * 3600, 1.0)
    advice = "before the first burn is allowed; lower first_burn_after_hours"
    try:
        coast = propagate(problem.model, start, mission.departure.vector, start + wait_s)
    except Impact as impact:
        raise NoSolution(f"{impact}, {advice}") from None
    for body, floor in problem._min_distance_km.items():
        found = coast.find(Periapsis(body))
        for time, state in zip(found.times, found.states, strict=True):
            distance = math.dist(state[:3], problem.model.body_states(body, time)[:3])
            if distance < floor:
                raise NoSolution(
                    f"the departure passes {distance - problem.model.radius(body):,.0f} km above "
                    f"the {body.title()} {advice} or min_{body}_altitude_km"
                )
    return coast


def _guess_stay_days(stay: Stay) -> float:
    """A `Stay` ends at the gate nearest a guess's end. This puts its first after the insertion."""
    return stay.nominal_days + 0.6 * stay.orbit.period_days / GATES


def _latest_insertion(mission: Rideshare) -> Epoch:
    days = mission.max_tof_days - mission.stay.orbit.period_days / GATES
    return mission.departure.epoch.plus_days(days)


def _quasi_halos(mission: Rideshare, mapped: Map, progress: Progress) -> list[Trajectory]:
    stay, period = mission.stay, mission.stay.orbit.period_days
    count = max(12, round(period / _HALO_SPACING_DAYS))
    starts = [mission.departure.epoch.plus_days(-period * k / count) for k in range(count)]
    days = (_latest_insertion(mission).tdb_s - starts[-1].tdb_s) / DAY_S
    days += _guess_stay_days(stay) + period / GATES
    make = partial(rough_quasi_halo, stay.orbit, days=days, tolerance_km=stay.tolerance_km)
    orbits = []
    for orbit in mapped(make, starts):
        orbits.append(orbit)
        progress("Quasi-halos", len(orbits) / count)
    return orbits
