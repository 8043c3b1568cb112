"""The search of any mission: many guesses, each optimised briefly, and the best to the end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from moonshoot.dynamics import MoonshootError, Trajectory
from moonshoot.dynamics._batch import available_cores
from moonshoot.initial_guess import Route
from moonshoot.problems._mission import Crew, Found, Mission, Start
from moonshoot.problems._problem import Problem
from moonshoot.problems._solution import Solution
from moonshoot.problems._workers import Map, worker_map

# A few guesses are finished before the rest are begun, so that an interrupted run has something.
_FIRST_DRAFTS, _FIRST_SOLUTIONS = 8, 2
_ROUNDS_OF_FINISHING = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A guess and what has become of it."""

    guess: Start
    solution: Solution

    @property
    def cost(self) -> float:
        return self.solution.dv_total_m_s + (self.solution.insertion_m_s or 0.0)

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

    found: Found = field(default_factory=lambda: Found((), None))
    drafts: list[Candidate] = field(default_factory=list)


class Search:
    """One run of a mission. `best` is valid at any moment, also after an interruption.

    `objection` says why a converged candidate must not count, or is empty if it may.
    """

    def __init__(
        self,
        mission: Mission,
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
        return (
            f"none of {len(self.survey.found.guesses)} guesses became flyable (for the first, "
            f"{self._complaints[0]}). {self._mission._advice}"
        )

    def run(self) -> None:
        mission = self._mission
        with worker_map(self._workers) as self._map:
            self.survey.found = mission._find(Crew(self._map, self._workers, self._progress))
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
