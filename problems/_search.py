"""One run of any mission."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

from moonshoot.dynamics import Trajectory
from moonshoot.problems._solution import Solution
from moonshoot.problems._workers import Map, Pool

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

    def search(self, stage: str, job: Callable[["Crew"], _T]) -> _T:
        """A job that spreads over threads. With a cluster it is one unit, on a worker."""
        if not self.pool.is_remote:
            return job(self)
        self.progress(stage, 0.0)
        found: _T = self.pool.result(self.pool.submit(job, Crew(Pool(), _untold)))
        self.progress(stage, 1.0)
        return found


def _untold(stage: str, share: float) -> None:
    pass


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
