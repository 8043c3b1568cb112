"""The rideshare search: many guesses, each optimised briefly, and the best to the end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from moonshoot.dynamics import (
    Epoch,
    Impact,
    MoonshootError,
    Periapsis,
    Trajectory,
    propagate,
)
from moonshoot.dynamics._batch import available_cores
from moonshoot.dynamics._constants import DAY_S
from moonshoot.initial_guess import Guess, Patching, Route, patch_apogees
from moonshoot.problems._problem import Problem
from moonshoot.problems._quasi_halo import rough_quasi_halo
from moonshoot.problems._rideshare import Rideshare
from moonshoot.problems._solution import NoSolution, Solution
from moonshoot.problems._stay import GATES
from moonshoot.problems._workers import Map, worker_map

# Quasi-halos that start this many days apart cover the phases of the orbit at every date.
_HALO_SPACING_DAYS = 0.6
_FEWEST_HALOS = 12
# A few guesses are finished before the rest are begun, so that an interrupted run has something.
_FIRST_DRAFTS, _FIRST_SOLUTIONS = 8, 2
_ROUNDS_OF_FINISHING = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A guess and what has become of it."""

    guess: Guess
    solution: Solution

    @property
    def cost(self) -> float:
        return self.solution.dv_total_m_s

    def is_outdone_by(self, others: Sequence["Candidate"]) -> bool:
        return any(other.cost <= self.cost and self._is_like(other) for other in others)

    def _is_like(self, other: "Candidate") -> bool:
        """The same flybys, and the same date of either the capture or the arrival."""
        mine, theirs = self.solution, other.solution
        by_arrival = (Route(s._route.flyby_times, s.arrival_time) for s in (mine, theirs))
        return mine._route.same_family(theirs._route) or Route.same_family(*by_arrival)


@dataclass(eq=False)
class Survey:
    """What a search looked at on the way."""

    patching: Patching | None = None
    drafts: list[Candidate] = field(default_factory=list)


class Search:
    """One run of a mission. `best` is valid at any moment, also after an interruption.

    `objection` says why a converged candidate must not count, or is empty if it may.
    """

    def __init__(
        self,
        mission: Rideshare,
        objection: Callable[[Candidate], str],
        progress: Callable[[str, float], None],
        workers: int | None,
    ) -> None:
        self.survey = Survey()
        self._mission, self._objection, self._progress = mission, objection, progress
        self._workers = workers or available_cores()
        self._map: Map = map
        self._tried: list[Candidate] = []
        self._finished: list[Candidate] = []
        self._complaints: list[str] = []

    @property
    def best(self) -> list[Candidate]:
        """The cheapest of each family, cheapest first."""
        return _leaders(self._finished, [], self._mission.solutions)

    @property
    def advice(self) -> str:
        """Why there is no solution, and what to relax."""
        if not self._complaints:
            return (
                "no leg from the departure comes near a leg into the target orbit. Raise "
                "max_tof_days, or max_first_burn_m_s if the departure escapes or hits a body"
            )
        return (
            f"none of {len(self._complaints)} guesses became flyable (for the first, "
            f"{self._complaints[0]}). Raise max_tof_days or tolerance_km, or lower the altitudes"
        )

    def run(self) -> None:
        mission = self._mission
        before_burn = _before_first_burn(mission)
        with worker_map(self._workers) as self._map:
            orbits = self._quasi_halos()
            self._progress("Apogee patching", 0.0)
            self.survey.patching = patch_apogees(
                before_burn,
                orbits,
                period_days=mission.stay.orbit.period_days,
                stay_days=self._stay_days,
                latest_insertion=self._latest_insertion,
                min_distance_km=mission.problem._min_distance,
                families=mission.candidates,
                grid=mission.grid,
                threads=self._workers,
                progress=partial(self._progress, "Apogee patching"),
            )
            guesses = self.survey.patching.guesses
            self._draft(guesses, range(len(guesses))[:_FIRST_DRAFTS])
            self._finish(min(_FIRST_SOLUTIONS, mission.solutions))
            self._draft(guesses, range(len(guesses))[_FIRST_DRAFTS:])
            self._finish(mission.solutions)
            # Some drafts fail, and some turn into a family that is already there.
            for _ in range(_ROUNDS_OF_FINISHING):
                self._finish(mission.solutions - len(self.best))
            self._progress("Optimising and re-flying", 1.0)

    @property
    def _gate_days(self) -> float:
        return self._mission.stay.orbit.period_days / GATES

    @property
    def _stay_days(self) -> float:
        """A `Stay` ends at the gate nearest a guess's end. This starts it after the insertion."""
        return self._mission.stay.nominal_days + 0.6 * self._gate_days

    @property
    def _latest_insertion(self) -> Epoch:
        return self._mission.departure.epoch.plus_days(self._mission.max_tof_days - self._gate_days)

    def _quasi_halos(self) -> list[Trajectory]:
        stay, epoch = self._mission.stay, self._mission.departure.epoch
        count = max(_FEWEST_HALOS, round(stay.orbit.period_days / _HALO_SPACING_DAYS))
        starts = [epoch.plus_days(-stay.orbit.period_days * k / count) for k in range(count)]
        days = (self._latest_insertion.tdb_s - starts[-1].tdb_s) / DAY_S
        days += self._stay_days + self._gate_days
        make = partial(rough_quasi_halo, stay.orbit, days=days, tolerance_km=stay.tolerance_km)
        self._progress("Quasi-halos", 0.0)
        orbits = []
        for orbit in self._map(make, starts):
            orbits.append(orbit)
            self._progress("Quasi-halos", len(orbits) / count)
        return orbits

    def _draft(self, guesses: Sequence[Guess], numbers: range) -> None:
        starts = [(guesses[number], guesses[number].trajectory) for number in numbers]
        for number, draft in zip(numbers, self._solved(starts, draft=True), strict=True):
            if draft:
                self.survey.drafts.append(draft)
            self._progress("Drafting", (number + 1) / len(guesses))

    def _finish(self, count: int) -> None:
        chosen = _leaders(self.survey.drafts, [*self._tried, *self._finished], count)
        self._tried += chosen
        for candidate in self._solved([(c.guess, c.solution) for c in chosen], draft=False):
            if candidate and (objection := self._objection(candidate)):
                self._complaints.append(objection)
            elif candidate:
                self._finished.append(candidate)
                share = len(self._finished) / (self._mission.solutions + _FIRST_SOLUTIONS)
                self._progress("Optimising and re-flying", min(share, 0.95))

    def _solved(
        self, starts: Sequence[tuple[Guess, Trajectory | Solution]], *, draft: bool
    ) -> Iterator[Candidate | None]:
        solve = partial(_solve, self._mission.problem, draft)
        results = self._map(solve, [start for _, start in starts])
        for (guess, _), result in zip(starts, results, strict=True):
            if isinstance(result, str):
                self._complaints.append(result)
            yield None if isinstance(result, str) else Candidate(guess, result)


def _leaders(candidates: list[Candidate], rivals: list[Candidate], count: int) -> list[Candidate]:
    """The cheapest `count` that neither a rival nor another leader of their family outdoes."""
    leaders: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.cost):
        if len(leaders) < count and not candidate.is_outdone_by([*rivals, *leaders]):
            leaders.append(candidate)
    return leaders


def _solve(problem: Problem, draft: bool, guess: Trajectory | Solution) -> Solution | str:
    """A solution, or why there is none: one bad guess must not end the search."""
    try:
        solution = problem.solve(guess, draft=draft)
        # The route is cached, so finding it here takes that work off the parent process.
        _ = solution._route
    except MoonshootError as failure:
        return str(failure)
    return solution


def _before_first_burn(mission: Rideshare) -> Trajectory:
    problem, start = mission.problem, mission.departure.epoch.tdb_s
    # The solver keeps events apart in time, so even a burn at once comes a moment late.
    wait_s = max(mission.first_burn_after_hours * 3600, 1.0)
    advice = "before the first burn is allowed; lower first_burn_after_hours"
    try:
        coast = propagate(problem.model, start, mission.departure.vector, start + wait_s)
    except Impact as impact:
        raise NoSolution(f"{impact}, {advice}") from None
    for body, floor in problem._min_distance.items():
        found = coast.find(Periapsis(body))
        for time, state in zip(found.times, found.states, strict=True):
            distance = math.dist(state[:3], problem.model.body_states(body, time)[:3])
            if distance < floor:
                raise NoSolution(
                    f"the departure passes {distance - problem.model.radius(body):,.0f} km above "
                    f"the {body.title()} {advice} or min_{body}_altitude_km"
                )
    return coast
