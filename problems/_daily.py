"""Missions that are designed once for each date of a window."""

from abc import abstractmethod
from collections.abc import Iterator

from moonshoot.dynamics import InputError
from moonshoot.dynamics._calendar import days_of
from moonshoot.dynamics._constants import DAY_S
from moonshoot.problems._mission import Mission
from moonshoot.problems._search import Candidate, Crew, Objection, Search, Survey

MAX_DATES = 62
# A date, with a candidate for it or the reason why an attempt gave none.
Outcome = tuple[str, Candidate | str]


def require_dates(what: str, opens: float, closes: float, most: int = MAX_DATES) -> None:
    # The first test spares listing the dates of a window that is far too long.
    if closes - opens > (most + 1) * DAY_S or len(days_of(opens, closes)) > most:
        raise InputError(f"{what} may have at most {most} dates")


def inside(day: tuple[float, float]) -> tuple[float, float]:
    """So that an event at the edge has the same date in UTC and in TDB."""
    return day[0] + 1, day[1] - 120


class DailyMission(Mission):
    @abstractmethod
    def _design(self, crew: Crew, survey: Survey) -> Iterator[Outcome]:
        """A date may come more than once, and its cheapest candidate counts."""

    def _begin(self, objection: Objection) -> Search:
        return _DailySearch(self, objection)


class _DailySearch(Search):
    def __init__(self, mission: DailyMission, objection: Objection) -> None:
        super().__init__(objection)
        self._mission = mission
        self._kept: dict[str, Candidate] = {}

    @property
    def best(self) -> list[Candidate]:
        return sorted(self._kept.values(), key=lambda candidate: candidate.cost)

    @property
    def advice(self) -> str:
        date, reason = min(self.survey.failures.items())
        return f"no date has one. For {date}, {reason}"

    def run(self, crew: Crew) -> None:
        for date, outcome in self._mission._design(crew, self.survey):
            kept = self._kept.get(date)
            if isinstance(outcome, Candidate):
                if kept and kept.cost <= outcome.cost:
                    continue
                if not (reason := self._objection(outcome)):
                    self._kept[date] = outcome
                    self.survey.failures.pop(date, None)
                    continue
                outcome = reason
            if not kept:
                self.survey.failures.setdefault(date, outcome)
