"""The one search loop: generate guesses, draft them, keep the best of each family, finish.

A run makes that loop once for each unit of its effort. These starts are independent, so more effort
only adds solutions, and starts that agree say that the best is settled.
"""

import logging
import math
from abc import ABC, abstractmethod
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

from moonshoot.common import MoonshootError
from moonshoot.common.pools import SharedFiles, Workers, no_progress, open_pool
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.ephemeris import kernels_in_use, select_kernels
from moonshoot.optim.engine import TOO_WEAK
from moonshoot.problems.navigation import Budget, Navigation, budgets, linear_dv99_m_s
from moonshoot.problems.solutions import NoSolution, Solution, totals, with_wait

from ._front import Settled

MAX_SEED = 2**32 - 1
# One for each of two workers.
EARLY_SOLUTIONS = 2
_STARTS = "Independent starts"
_LOG = logging.getLogger(__name__)


class Guess(Protocol):
    """A guess of any generator."""

    @property
    def trajectory(self) -> Trajectory: ...

    @property
    def predicted_dv_m_s(self) -> float: ...


@contextmanager
def open_workers(
    count: int | None, scheduler: str | None, progress: Callable[[str, float], None] | None
) -> Iterator[Workers]:
    """Workers that have this process's kernels. Each stage is logged as it begins."""
    begun: set[str] = set()

    def tell(stage: str, share: float) -> None:
        if stage not in begun:
            begun.add(stage)
            _LOG.info("%s", stage)
        (progress or no_progress)(stage, share)

    with open_pool(count, scheduler, tell, SharedFiles(kernels_in_use(), select_kernels)) as pool:
        yield Workers(pool, tell)


def or_reason(job: Callable[[], Any]) -> Any:
    """What a job gives, or why it gives nothing: one bad guess must not end a search."""
    try:
        return job()
    except MoonshootError as failure:
        return str(failure)


class Found(NamedTuple):
    """Guesses, the most promising first, and what the report shows of how they were found.

    `omissions` tell the user of any search that might have found more, and why it gave nothing.
    """

    guesses: Sequence[Guess]
    notes: Any
    omissions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Candidate:
    """A guess and what has become of it. It competes only with others of its `group`.

    If its mission has a navigation, `linear_dv99_m_s` is the linear model's 99th percentile. One
    that is finished has the `proof` that its search's examiner gave. `number` counts the solves of
    a run in the order in which they were handed out, which no timing of the workers changes.
    """

    guess: Guess
    solution: Solution
    group: Any = None
    linear_dv99_m_s: float | None = None
    proof: Any = None
    number: int = 0

    @property
    def cost(self) -> float:
        return self.solution.total_m_s

    @property
    def score(self) -> float:
        """What it competes by."""
        return self.cost if self.linear_dv99_m_s is None else self.linear_dv99_m_s

    @property
    def trade(self) -> tuple[float, float]:
        return self.solution.tof_days, self.score

    def __str__(self) -> str:
        dv99 = self.linear_dv99_m_s
        return totals(self.solution) + ("" if dv99 is None else f"; about {dv99:.2f} m/s at 99%")


@dataclass(eq=False)
class Survey:
    """What a search looked at on the way. `failures` says why a date has no solution.

    `dated` has what became of CR3BP solutions in the ephemeris model, or why nothing did.
    `budgets` has those of the best candidates, once they have been navigated. `found` is
    that of the start which has the best, and `drafts` are those of every start.
    """

    found: Found = field(default_factory=lambda: Found((), None))
    drafts: list[Candidate] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    dated: dict[Candidate, Candidate | str] = field(default_factory=dict)
    budgets: dict[Candidate, Budget] = field(default_factory=dict)
    settled: Settled = field(default=Settled((), ()))


# On a worker: the proof that a finished solution can be flown, or why it must not count.
Examiner = Callable[[Solution], Any]


class Task(NamedTuple):
    """One solve for a worker. Its `job` gives a `Solution`, a whole `Candidate`, or a reason."""

    guess: Any
    job: Callable[[], Solution | Candidate | str]
    group: Any = None


class _Appraisal(NamedTuple):
    """What a worker has made of a task. It has a `guess` only if the job chose its own."""

    guess: Any
    solution: Solution
    linear_dv99_m_s: float | None
    proof: Any


class Search(ABC):
    """One run of a mission. A kind says where guesses come from, and which drafts to finish."""

    # So many drafts are made, and the best finished, before the rest are begun, so that an
    # interrupted run has something.
    _early_drafts = 0
    # Some drafts fail to finish, and some turn into a solution that is already there, so the next
    # best follow in so many rounds in all.
    _rounds = 1
    # What the progress calls the finishing, what the guesses are called, and what to relax.
    _finishing, _noun, _remedy = "Optimising and re-flying", "guesses", ""

    def __init__(self, mission: Any, examiner: Examiner) -> None:
        self.survey, self._mission, self._examiner = Survey(), mission, examiner
        # The start that is under way: its seed, its drafts, those sent on, and what came back.
        self._seed, self._units, self._numbers = 0, count(), count(1)
        self._drafts: list[Candidate] = []
        self._tried: list[Candidate] = []
        self._finished: list[Candidate] = []
        self._earlier: list[Candidate] = []
        self._rejections: dict[int, str] = {}
        # It is called when the next solve may be long in coming.
        self.waiting: Callable[[], None] = lambda: None
        # For the progress: how many candidates and drafts are expected, and how many have come.
        self._wanted, self._drafts_wanted, self._counts = 1, 1, Counter[str]()

    @abstractmethod
    def _generate(self, workers: Workers) -> list[Task]:
        """Fill in `survey.found`, and give the drafts to make, the most promising first."""

    @abstractmethod
    def _finalists(self, is_first_round: bool) -> Iterable[Task]:
        """What to finish next: the best drafts of their families that have not been tried."""

    @property
    def best(self) -> list[Candidate]:
        """Cheapest first. It is valid at any moment, also after an interruption."""
        return self._best_of([*self._earlier, *self._finished])

    @abstractmethod
    def _best_of(self, finished: list[Candidate]) -> list[Candidate]:
        """Those that are worth showing, cheapest first."""

    @property
    def ranked(self) -> list[Candidate]:
        """The best, by their Monte Carlo's 99th percentile once they have one."""
        if not (found := self.survey.budgets):
            return self.best
        return sorted(self.best, key=lambda c: (found[c].dv99_m_s, found[c].lost))

    def navigate(self, workers: Workers) -> None:
        """Give the best their budgets, if the mission has a navigation."""
        dated = [each for each in self.survey.dated.values() if isinstance(each, Candidate)]
        if navigation := self._mission.navigation:
            self.waiting()
            candidates = [*self.best, *sorted(dated, key=attrgetter("number"))]
            found = budgets([each.solution for each in candidates], navigation, workers)
            self.survey.budgets = dict(zip(candidates, found, strict=True))

    @property
    def advice(self) -> str:
        """Why there is no solution, and what to relax."""
        return self._weakness or (
            f"none of {len(self.survey.found.guesses)} {self._noun} became flyable (for the first, "
            f"{self._reasons[0]}). {self._remedy}"
            + "".join(f". {omission}" for omission in self.survey.found.omissions)
        )

    @property
    def _reasons(self) -> list[str]:
        return [reason for _, reason in sorted(self._rejections.items())]

    @property
    def _weakness(self) -> str:
        return next((r[r.index(TOO_WEAK) :] for r in self._reasons if TOO_WEAK in r), "")

    def run(self, workers: Workers) -> None:
        starts, failures, shown = self._mission._starts, [], self.survey.found
        for start in range(starts):
            self.waiting()
            self._earlier += self._finished
            self._drafts, self._tried, self._finished = [], [], []
            self._seed, self._units = self._mission.seed + start * (MAX_SEED + 1), count()
            try:
                self._run_start(_in_start(workers, start, starts))
            except NoSolution as failure:
                failures.append(failure)
            own = min((candidate.score for candidate in self._finished), default=math.inf)
            before = self.survey.settled.starts_m_s
            if own < min(before, default=math.inf) or not shown.guesses:
                shown = self.survey.found
            drafts = tuple(draft.score for draft in self.survey.drafts)
            self.survey.found, self.survey.settled = shown, Settled((*before, own), drafts)
        if len(failures) == starts:
            raise failures[0]
        if starts > 1:
            workers.progress(_STARTS, 1.0)

    def _run_start(self, workers: Workers) -> None:
        tasks = self._generate(workers)
        if tasks:
            workers.progress("Drafting", 0.0)
        early, rest = tasks[: self._early_drafts], tasks[self._early_drafts :]
        self._counts, self._drafts_wanted = Counter(), len(tasks)
        self._keep(workers, [], early)
        # Both are handed out together, so that no worker stands idle between them.
        firsts = islice(self._finalists(True), EARLY_SOLUTIONS * bool(early))
        self._keep(workers, list(firsts), rest)
        self._report_finishing(workers)
        for number in range(self._rounds):
            self._keep(workers, list(self._finalists(number == 0)))
            # Dearer drafts would only ask more of the engine.
            if self._weakness and not self._finished:
                break
        workers.progress(self._finishing, 1.0)

    def _once(self, workers: Workers, job: Callable[[], Any]) -> Any:
        """The guesses of this start, which an interrupted run does not look for again."""
        return workers.journal.once(f"{self._seed}-guesses", job)

    def _solves(
        self, workers: Workers, finals: Sequence[Task], drafts: Sequence[Task] = ()
    ) -> Iterator[tuple[int, Candidate | str]]:
        """Each task's index, with the finals first, and what became of it, as soon as it ends."""
        tasks, mission = [*finals, *drafts], self._mission
        examiners = [self._examiner] * len(finals) + [None] * len(drafts)
        jobs = [
            partial(
                or_reason,
                partial(_appraised, task.job, mission._wait_hours, mission.navigation, examiner),
            )
            for task, examiner in zip(tasks, examiners, strict=True)
        ]
        names = [f"{self._seed}-{next(self._units)}" for _ in tasks]
        numbers = [next(self._numbers) for _ in tasks]
        start = partial(workers.pool.as_finished, waiting=self.waiting)
        for index, outcome in workers.journal.each(names, jobs, start):
            judged = self._judged(numbers[index], tasks[index], outcome)
            kind = "candidate" if index < len(finals) else "draft"
            verdict = " is rejected" * isinstance(judged, str)
            self._counts[kind] += 1
            _LOG.info("%s %d%s: %s", kind, self._counts[kind], verdict, judged)
            yield index, judged

    def _onward(self, draft: Candidate, solve: Callable[[Solution], Solution | str]) -> Task:
        self._tried.append(draft)
        if reason := self._mission._feebleness(draft):
            return Task(draft.guess, partial(str, reason), draft.group)
        return Task(draft.guess, partial(solve, draft.solution), draft.group)

    def _keep(self, workers: Workers, finals: Sequence[Task], drafts: Sequence[Task] = ()) -> None:
        """Solve them, and keep the candidates in the order of their numbers."""
        for index, outcome in self._solves(workers, finals, drafts):
            is_final = index < len(finals)
            if isinstance(outcome, Candidate):
                for kept in [self._finished] if is_final else [self._drafts, self.survey.drafts]:
                    insort(kept, outcome, key=attrgetter("number"))
            if is_final:
                self._report_finishing(workers)
            else:
                workers.progress("Drafting", self._counts["draft"] / self._drafts_wanted)

    def _report_finishing(self, workers: Workers) -> None:
        workers.progress(self._finishing, min(self._counts["candidate"] / self._wanted, 0.95))

    def _judged(self, number: int, task: Task, outcome: _Appraisal | str) -> Candidate | str:
        """A candidate that neither the mission nor the examiner objects to, or else the reason."""
        reason = outcome
        if isinstance(outcome, _Appraisal):
            guess = task.guess if outcome.guess is None else outcome.guess
            candidate = Candidate(guess, outcome.solution, task.group, *outcome[2:], number)
            reason = self._mission._objection(candidate) or self._mission._darkness(candidate)
            if not (reason or isinstance(outcome.proof, str)):
                return candidate
            reason = reason or outcome.proof
        self._rejected(number, task, str(reason))
        return str(reason)

    def _rejected(self, number: int, task: Task, reason: str) -> None:
        self._rejections[number] = reason


def _in_start(workers: Workers, start: int, starts: int) -> Workers:
    """Of several starts, the progress shows only which one is under way."""
    if starts == 1:
        return workers

    def progress(stage: str, share: float) -> None:
        workers.progress(_STARTS, start / starts)

    return workers._replace(progress=progress)


def _appraised(
    job: Callable[[], Solution | Candidate | str],
    wait_hours: float,
    navigation: Navigation | None,
    examiner: Examiner | None,
) -> _Appraisal | str:
    if isinstance(outcome := job(), str):
        return outcome
    guess, found = (
        (None, outcome) if isinstance(outcome, Solution) else (outcome.guess, outcome.solution)
    )
    solution = with_wait(found, wait_hours)
    dv99 = linear_dv99_m_s(solution, navigation) if navigation else None
    return _Appraisal(guess, solution, dv99, examiner(solution) if examiner else None)
