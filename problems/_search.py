"""One run of any mission."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

from moonshoot.dynamics import MoonshootError, Trajectory
from moonshoot.problems._solution import Solution
from moonshoot.problems._workers import Map, Pool

DRAFTING, FINISHING = "Drafting", "Optimising and re-flying"
_T = TypeVar("_T")


class Start(Protocol):
    """A guess of any generator."""

    @property
    def trajectory(self) -> Trajectory: ...

    @property
    def predicted_dv_m_s(self) -> float: ...


class Crew(NamedTuple):
    """A pool of workers, and where to tell a stage's name and the share of it done."""

    pool: Pool
    progress: Callable[[str, float], None]

    @property
    def map(self) -> Map:
        return self.pool.map

    @property
    def workers(self) -> int:
        return self.pool.workers

    def each(self, stage: str, job: Callable[..., _T], *columns: Sequence[Any]) -> Iterator[_T]:
        """A whole stage, with a unit of work for each row of the columns."""
        self.progress(stage, 0.0)
        for done, outcome in enumerate(self.map(job, *columns), 1):
            yield outcome
            self.progress(stage, done / len(columns[0]))

    def search(self, stage: str, job: Callable[["Crew"], _T]) -> _T:
        """A job that spreads over threads. With a cluster it is one unit, on a worker."""
        if not self.pool.is_remote:
            return job(self)
        self.progress(stage, 0.0)
        found: _T = self.pool.result(self.pool.submit(job, ALONE))
        self.progress(stage, 1.0)
        return found


def untold(stage: str, share: float) -> None:
    pass


ALONE = Crew(Pool(), untold)


def or_reason(job: Callable[..., _T], *arguments: Any) -> _T | str:
    """What a job gives, or why it gives nothing: one bad guess must not end a search."""
    try:
        return job(*arguments)
    except MoonshootError as failure:
        return str(failure)


class Found(NamedTuple):
    """Guesses, the most promising first, and what the report shows of how they were found."""

    guesses: Sequence[Start]
    notes: Any


@dataclass(frozen=True, eq=False)
class Candidate:
    """A guess and what has become of it."""

    guess: Start
    solution: Solution

    @property
    def cost(self) -> float:
        return self.solution.dv_total_m_s + (self.solution.insertion_m_s or 0.0)


@dataclass(eq=False)
class Survey:
    """What a search looked at on the way. `failures` says why a date has no solution.

    `dated` has what became of CR3BP solutions in the ephemeris model, or why nothing did.
    """

    found: Found = field(default_factory=lambda: Found((), None))
    drafts: list[Candidate] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    dated: dict[Candidate, Candidate | str] = field(default_factory=dict)


# Why a converged candidate must not count, or nothing if it may.
Objection = Callable[[Candidate], str]


class Search(ABC):
    def __init__(self, objection: Objection) -> None:
        self.survey, self._objection = Survey(), objection
        self._complaints: list[str] = []

    @property
    @abstractmethod
    def best(self) -> list[Candidate]:
        """Cheapest first. It is valid at any moment, also after an interruption."""

    @property
    @abstractmethod
    def advice(self) -> str:
        """Why there is no solution, and what to relax."""

    @abstractmethod
    def run(self, crew: Crew) -> None: ...

    def _judged(self, guess: Start, outcome: Solution | str, *judges: Objection) -> Candidate | str:
        """A candidate that no judge objects to, or else the reason, which is also kept."""
        if isinstance(outcome, Solution):
            candidate = Candidate(guess, outcome)
            if not (outcome := next(filter(None, (judge(candidate) for judge in judges)), "")):
                return candidate
        self._complaints.append(outcome)
        return outcome

    def _none_flyable(self, things: str, remedy: str) -> str:
        return (
            f"none of {len(self.survey.found.guesses)} {things} became flyable (for the first, "
            f"{self._complaints[0]}). {remedy}"
        )
