"""Missions that are designed once for each date of a window."""

from abc import abstractmethod
from collections.abc import Sequence
from operator import methodcaller
from typing import ClassVar, Protocol

from moonshoot.dynamics import InputError
from moonshoot.dynamics._calendar import days_of
from moonshoot.dynamics._constants import DAY_S
from moonshoot.problems._launched import LaunchedMission
from moonshoot.problems._search import Candidate, Crew, Objection, Search, Survey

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
    def _plan(self, crew: Crew, survey: Survey) -> Sequence[Day]: ...

    def _usual_floor_km(self, body: str) -> float:
        return min(super()._usual_floor_km(body), _LOOPS_FLOOR_KM)

    def _begin(self, objection: Objection) -> Search:
        return _DailySearch(self, objection)


class _DailySearch(Search):
    def __init__(self, mission: DailyMission, objection: Objection) -> None:
        super().__init__(objection)
        self._mission = mission
        self._kept: list[Candidate] = []

    @property
    def best(self) -> list[Candidate]:
        return sorted(self._kept, key=lambda candidate: candidate.cost)

    @property
    def advice(self) -> str:
        date, reason = min(self.survey.failures.items())
        return f"no date has one. For {date}, {reason}"

    def run(self, crew: Crew) -> None:
        days = self._mission._plan(crew, self.survey)
        outcomes = crew.each(self._mission._stage, methodcaller("design"), days)
        for day, outcome in zip(days, outcomes, strict=True):
            if isinstance(outcome, Candidate):
                outcome = self._judged(outcome.guess, outcome.solution, self._objection)
            if isinstance(outcome, Candidate):
                self._kept.append(outcome)
            else:
                self.survey.failures[day.date] = outcome
