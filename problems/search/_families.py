"""Missions that are one problem: many guesses, each optimised briefly, and the best to the end."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, ClassVar, NamedTuple

from moonshoot.common import require
from moonshoot.common.pools import Workers
from moonshoot.dynamics import Trajectory
from moonshoot.initial_guess.patching import Route
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import in_time
from moonshoot.problems.solutions import Solution

from ._flybys import Raise, raises
from ._forced_eclipses import require_short_eclipses
from ._front import spread
from ._mission import MAX_CANDIDATES, MAX_TOF_DAYS, Mission
from ._search import EARLY_SOLUTIONS, Candidate, Examiner, Found, Search, Task
from ._waiting import solved_after_wait

# The flybys of so many of the best are raised.
_MOST_RAISED = 3
# Of what navigation adds to a cost, this share is within the linear model's own noise.
_NOISE = 0.03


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
    def _find(self, workers: Workers, seed: int) -> Found:
        """At least one guess, or else `NoSolution`."""

    def _draft(self, guess: Any) -> Solution:
        """On a worker."""
        return self._solved(True, guess.trajectory)

    @property
    def _search_problem(self) -> Problem:
        return self.problem.simplified

    def _solved(
        self, draft: bool, guess: Trajectory | Solution, lift: Raise | None = None
    ) -> Solution:
        """One solve, on a worker."""
        problem = self._search_problem if draft else self.problem
        problem = lift.posed(problem) if lift else problem
        if (stay := self._final_stay) and isinstance(guess, Trajectory) and self.guess is None:
            guess = in_time(stay, guess, self.max_tof_days)
        solution = solved_after_wait(problem, guess, draft)
        # The route is cached, so finding it here takes that work off the parent process.
        _ = solution._route
        return solution

    def _given(self) -> Found:
        assert self.guess is not None
        path = Trajectory(self._model, self.guess.segments)
        burns_m_s = sum(1e3 * math.hypot(*dv) for _, dv in path.impulses)
        return Found([_Given(path, burns_m_s)], None)

    def _begin(self, examiner: Examiner) -> Search:
        return FamilySearch(self, examiner)

    def _check_limits(self, most_days: float = MAX_TOF_DAYS) -> None:
        super()._check_limits(most_days)
        self._check_range("solutions", 1, MAX_CANDIDATES)
        require("guess", self.guess, Trajectory | None, "a Trajectory")


class FamilySearch(Search):
    _early_drafts, _rounds = 8, 5
    # A draft ranks guesses only roughly. So the cheapest are finished beside those of the front, up
    # to this share of the solutions.
    _cheapest_share = 1.0

    def _best_of(self, finished: list[Candidate]) -> list[Candidate]:
        """The cheapest of each family. Some are chosen for their speed."""
        return spread(_leaders(finished, []), attrgetter("trade"), self._mission.solutions)

    def _run_start(self, workers: Workers) -> None:
        super()._run_start(workers)
        if (navigation := self._mission.navigation) and navigation.optimise:
            self._raise_flybys(workers)

    def _raise_flybys(self, workers: Workers) -> None:
        """Solve the best again with a higher flyby, and keep those whose percentile falls.

        A draft of the least raise comes first, and tells if the height is too dear to change.
        """
        mission = self._mission

        def tried(tries: list[tuple[Candidate, Raise]], draft: bool) -> list[Candidate | str]:
            tasks = [
                Task(best.guess, partial(mission._solved, draft, guess, lift))
                for best, lift in tries
                for guess in [lift.guess(best.solution, mission._model)]
            ]
            solves = self._solves(workers, [], tasks) if draft else self._solves(workers, tasks)
            return [outcome for _, outcome in sorted(solves, key=itemgetter(0))]

        leaders = self._best_of(self._finished)[:_MOST_RAISED]
        lifts = {best: own for best in leaders if (own := raises(best.solution))}
        if not lifts:
            return
        workers.progress("Raising flybys", 0.0)
        drafts = tried([(best, own[0]) for best, own in lifts.items()], draft=True)
        tries = [
            (best, lift)
            for (best, own), draft in zip(lifts.items(), drafts, strict=True)
            if isinstance(draft, Candidate) and draft.cost < best.score
            for lift in own
        ]
        for (best, _), final in zip(tries, tried(tries, draft=False), strict=True):
            if isinstance(final, Candidate) and _saves(final, best):
                self._finished.append(final)
        workers.progress("Raising flybys", 1.0)

    def _generate(self, workers: Workers) -> list[Task]:
        mission = self._mission
        require_short_eclipses(mission.problem)
        self._wanted, self._remedy = mission.solutions + EARLY_SOLUTIONS, mission._advice
        find = partial(mission._find, workers, self._seed)
        self.survey.found = self._once(workers, find) if mission.guess is None else mission._given()
        return [Task(guess, partial(mission._draft, guess)) for guess in self.survey.found.guesses]

    def _finalists(self, is_first_round: bool) -> Iterator[Task]:
        """The drafts that would be among the best, if they cost what they seem to."""
        count, finish = self._mission.solutions, partial(self._mission._solved, False)
        waiting = _leaders(self._drafts, [*self._tried, *self._finished])
        cheapest = math.ceil(self._cheapest_share * count) * is_first_round
        hopeful = self._best_of([*self._earlier, *self._finished, *waiting])
        for number, draft in enumerate(waiting):
            if number < cheapest or draft in hopeful or not (number or self._finished):
                yield self._onward(draft, finish)


def _saves(other: Candidate, best: Candidate) -> bool:
    return best.score - other.score > _NOISE * (best.score - best.cost) + 1e-3


def _leaders(candidates: list[Candidate], rivals: list[Candidate]) -> list[Candidate]:
    """Those that neither a rival nor another leader of their family outdoes, cheapest first."""
    leaders: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: (c.score, c.solution.tof_days)):
        if not any(_outdoes(c, candidate) for c in (*rivals, *leaders)):
            leaders.append(candidate)
    return leaders


def _outdoes(one: Candidate, other: Candidate) -> bool:
    """No dearer, with the same flybys and the same date of either the capture or the arrival."""
    if one.score > other.score + _NOISE * (other.score - other.cost):
        return False
    mine, theirs = one.solution, other.solution
    by_arrival = (Route(s._route.flyby_times, s.arrival_time) for s in (mine, theirs))
    return mine._route.same_family(theirs._route) or Route.same_family(*by_arrival)
