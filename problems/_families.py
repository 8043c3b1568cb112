"""Missions that are one problem: many guesses, each optimised briefly, and the best to the end."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics._checks import require
from moonshoot.initial_guess._route import Route
from moonshoot.problems._mission import MAX_CANDIDATES, MAX_TOF_DAYS, Mission
from moonshoot.problems._problem import Problem
from moonshoot.problems._search import (
    DRAFTING,
    FINISHING,
    Candidate,
    Crew,
    Found,
    Objection,
    Search,
    Start,
    or_reason,
)
from moonshoot.problems._solution import Solution

# A few guesses are finished before the rest are begun, so that an interrupted run has something.
_FIRST_DRAFTS, _FIRST_SOLUTIONS = 8, 2
_ROUNDS_OF_FINISHING = 4
_Outcomes = Iterator[tuple[Start, Solution | str]]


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

    def _strays(self, candidate: Candidate) -> str:
        """Why a solution of the problem is still not what was asked for, if it is not."""
        return ""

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
        self._tried: list[Candidate] = []
        self._finished: list[Candidate] = []

    @property
    def best(self) -> list[Candidate]:
        """The cheapest of each family, cheapest first."""
        return _leaders(self._finished, [], self._mission.solutions)

    @property
    def advice(self) -> str:
        return self._none_flyable("guesses", self._mission._advice)

    def run(self, crew: Crew) -> None:
        mission = self._mission
        self.survey.found = mission._find(crew) if mission.guess is None else mission._given()
        guesses = self.survey.found.guesses
        first, rest = guesses[:_FIRST_DRAFTS], guesses[_FIRST_DRAFTS:]
        self._keep_drafts(crew, self._drafts(crew, first), 0)
        # Both are handed out before either is awaited, so that no worker stands idle between them.
        finals = self._finals(crew, min(_FIRST_SOLUTIONS, mission.solutions))
        drafts = self._drafts(crew, rest)
        self._keep_finals(crew, finals)
        self._keep_drafts(crew, drafts, len(first))
        self._keep_finals(crew, self._finals(crew, mission.solutions))
        # Some drafts fail, and some turn into a family that is already there.
        for _ in range(_ROUNDS_OF_FINISHING):
            self._keep_finals(crew, self._finals(crew, mission.solutions - len(self.best)))
        crew.progress(FINISHING, 1.0)

    def _drafts(self, crew: Crew, guesses: Sequence[Start]) -> _Outcomes:
        solve = partial(or_reason, _solve, self._mission.problem, True)
        return zip(guesses, crew.map(solve, [guess.trajectory for guess in guesses]), strict=True)

    def _finals(self, crew: Crew, count: int) -> _Outcomes:
        chosen = _leaders(self.survey.drafts, [*self._tried, *self._finished], count)
        self._tried += chosen
        solve = partial(or_reason, _solve, self._mission.problem, False)
        outcomes = crew.map(solve, [draft.solution for draft in chosen])
        return zip([draft.guess for draft in chosen], outcomes, strict=True)

    def _keep_drafts(self, crew: Crew, outcomes: _Outcomes, earlier: int) -> None:
        for done, outcome in enumerate(outcomes, earlier + 1):
            if isinstance(draft := self._judged(*outcome, self._mission._strays), Candidate):
                self.survey.drafts.append(draft)
            crew.progress(DRAFTING, done / len(self.survey.found.guesses))

    def _keep_finals(self, crew: Crew, outcomes: _Outcomes) -> None:
        for outcome in outcomes:
            final = self._judged(*outcome, self._mission._strays, self._objection)
            if isinstance(final, Candidate):
                self._finished.append(final)
                share = len(self._finished) / (self._mission.solutions + _FIRST_SOLUTIONS)
                crew.progress(FINISHING, min(share, 0.95))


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


def _solve(problem: Problem, draft: bool, guess: Trajectory | Solution) -> Solution:
    solution = problem.solve(guess, draft=draft)
    # The route is cached, so finding it here takes that work off the parent process.
    _ = solution._route
    return solution
