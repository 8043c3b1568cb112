"""Missions that are one problem: many guesses, each optimised briefly, and the best to the end."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from moonshoot.dynamics import EphemerisModel, MoonshootError, Trajectory
from moonshoot.dynamics._checks import require
from moonshoot.initial_guess import Route
from moonshoot.problems._mission import MAX_CANDIDATES, MAX_TOF_DAYS, Mission
from moonshoot.problems._problem import Problem
from moonshoot.problems._search import Candidate, Crew, Found, Objection, Search, Start
from moonshoot.problems._solution import Solution
from moonshoot.problems._workers import Map

# A few guesses are finished before the rest are begun, so that an interrupted run has something.
_FIRST_DRAFTS, _FIRST_SOLUTIONS = 8, 2
_ROUNDS_OF_FINISHING = 4


class _Given(NamedTuple):
    trajectory: Trajectory
    predicted_dv_m_s: float


class FamilyMission(Mission):
    """One problem, and a way to find guesses for it. Its solutions are of distinct families."""

    solutions: int
    guess: Trajectory | None
    # What to relax when no guess becomes flyable.
    _advice: ClassVar[str]

    @property
    @abstractmethod
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""

    @abstractmethod
    def _find(self, crew: Crew) -> Found:
        """At least one guess, or else `NoSolution`."""

    def _given(self) -> Found:
        assert self.guess is not None
        path = Trajectory(self._model, self.guess.segments)
        burns_m_s = sum(1e3 * math.hypot(*dv) for _, dv in path.impulses)
        return Found([_Given(path, burns_m_s)], None)

    def _objection(self, solution: Solution) -> str:
        """Why a solution of the problem is still not what was asked for, if it is not."""
        return ""

    @property
    def _model(self) -> EphemerisModel:
        model = self.problem.model
        assert isinstance(model, EphemerisModel)
        return model

    @property
    def _floors_km(self) -> dict[str, float]:
        return dict(self.problem.min_altitude_km)

    def _begin(self, objection: Objection) -> Search:
        return _FamilySearch(self, objection)

    def _check_limits(self, most_days: float = MAX_TOF_DAYS) -> None:
        super()._check_limits(most_days)
        self._check_range("solutions", 1, MAX_CANDIDATES)
        require("guess", self.guess, Trajectory | None, "a Trajectory")


class _FamilySearch(Search):
    def __init__(self, mission: FamilyMission, objection: Objection) -> None:
        super().__init__(objection)
        self._mission = mission
        self._progress: Callable[[str, float], None] = lambda stage, share: None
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
        return (
            f"none of {len(self.survey.found.guesses)} guesses became flyable (for the first, "
            f"{self._complaints[0]}). {self._mission._advice}"
        )

    def run(self, crew: Crew) -> None:
        mission, self._map, self._progress = self._mission, crew.map, crew.progress
        self.survey.found = mission._find(crew) if mission.guess is None else mission._given()
        guesses = self.survey.found.guesses
        self._draft(guesses, range(len(guesses))[:_FIRST_DRAFTS])
        self._finish(min(_FIRST_SOLUTIONS, mission.solutions))
        self._draft(guesses, range(len(guesses))[_FIRST_DRAFTS:])
        self._finish(mission.solutions)
        # Some drafts fail, and some turn into a family that is already there.
        for _ in range(_ROUNDS_OF_FINISHING):
            self._finish(mission.solutions - len(self.best))
        self._progress("Optimising and re-flying", 1.0)

    def _draft(self, guesses: Sequence[Start], numbers: range) -> None:
        starts = [(guesses[number], guesses[number].trajectory) for number in numbers]
        for number, draft in zip(numbers, self._solved(starts, draft=True), strict=True):
            if draft and (objection := self._mission._objection(draft.solution)):
                self._complaints.append(objection)
            elif draft:
                self.survey.drafts.append(draft)
            self._progress("Drafting", (number + 1) / len(guesses))

    def _finish(self, count: int) -> None:
        chosen = _leaders(self.survey.drafts, [*self._tried, *self._finished], count)
        self._tried += chosen
        for candidate in self._solved([(c.guess, c.solution) for c in chosen], draft=False):
            if not candidate:
                continue
            if objection := self._mission._objection(candidate.solution) or self._objection(
                candidate
            ):
                self._complaints.append(objection)
            else:
                self._finished.append(candidate)
                share = len(self._finished) / (self._mission.solutions + _FIRST_SOLUTIONS)
                self._progress("Optimising and re-flying", min(share, 0.95))

    def _solved(
        self, starts: Sequence[tuple[Start, Trajectory | Solution]], *, draft: bool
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
    for candidate in sorted(candidates, key=lambda c: (c.cost, c.solution.tof_days)):
        if len(leaders) < count and not any(_outdoes(c, candidate) for c in (*rivals, *leaders)):
            leaders.append(candidate)
    return leaders


def _outdoes(one: Candidate, other: Candidate) -> bool:
    """No dearer, with the same flybys and the same date of either the capture or the arrival."""
    if one.cost > other.cost:
        return False
    mine, theirs = one.solution, other.solution
    by_arrival = (Route(s._route.flyby_times, s.arrival_time) for s in (mine, theirs))
    return mine._route.same_family(theirs._route) or Route.same_family(*by_arrival)


def _solve(problem: Problem, draft: bool, guess: Trajectory | Solution) -> Solution | str:
    """A solution, or why there is none: one bad guess must not end the search."""
    try:
        solution = problem.solve(guess, draft=draft)
        # The route is cached, so finding it here takes that work off the parent process.
        _ = solution._route
    except MoonshootError as failure:
        return str(failure)
    return solution
