"""Missions that are designed once for each date of a window."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol

from moonshoot.common import InputError
from moonshoot.common.pools import Workers
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.time import days_of

from ._launched import LaunchedMission
from ._search import Candidate, Examiner, Search, Survey, Task

MAX_DATES = 62
# Phasing loops may come lower over the Earth than a transfer usually does.
_LOOPS_FLOOR_KM = 200.0


def require_dates(what: str, opens: float, closes: float, most: int = MAX_DATES) -> None:
    # The first test spares listing the dates of a window that is far too long.
    if closes - opens > (most + 1) * DAY_S or len(days_of(opens, closes)) > most:
        raise InputError(f"{what} may have at most {most} dates")


def inside(day: tuple[float, float]) -> tuple[float, float]:
    """So that an event at the edge has the same date in UTC and in TDB."""
    return day[0] + 1, day[1] - 120


class Day(Protocol):
    """All that a worker needs for one date."""

    @property
    def date(self) -> str: ...

    def design(self) -> Candidate | str:
        """A candidate, or why there is none."""


class DailyMission(LaunchedMission):
    # What the progress bar calls the dates.
    _stage: ClassVar[str]

    @abstractmethod
    def _plan(self, workers: Workers, survey: Survey, seed: int) -> Sequence[Day]: ...

    def _usual_floor_km(self, body: str) -> float:
        return min(super()._usual_floor_km(body), _LOOPS_FLOOR_KM)

    def _begin(self, examiner: Examiner) -> Search:
        return _DailySearch(self, examiner)


class _DailySearch(Search):
    """Its groups are the dates. A worker drafts and finishes a date's own guesses in one task."""

    @property
    def advice(self) -> str:
        date, reason = min(self.survey.failures.items())
        return f"no date has one. For {date}, {reason}"

    def _best_of(self, finished: list[Candidate]) -> list[Candidate]:
        by_date: dict[str, Candidate] = {}
        for candidate in sorted(finished, key=lambda candidate: candidate.score):
            by_date.setdefault(candidate.group, candidate)
        return list(by_date.values())

    def _run_start(self, workers: Workers) -> None:
        super()._run_start(workers)
        for candidate in self.best:
            self.survey.failures.pop(candidate.group, None)

    def _generate(self, workers: Workers) -> list[Task]:
        self._days = self._mission._plan(workers, self.survey, self._seed)
        self._wanted, self._finishing = len(self._days), self._mission._stage
        return []

    def _finalists(self, is_first_round: bool) -> list[Task]:
        return [Task(None, day.design, day.date) for day in self._days]

    def _rejected(self, number: int, task: Task, reason: str) -> None:
        self.survey.failures[task.group] = reason
