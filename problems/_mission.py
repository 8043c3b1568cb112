"""What a ready-made mission gives the search."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from moonshoot.dynamics import InputError, OutsideEphemeris, Trajectory
from moonshoot.dynamics._spice import require_covered
from moonshoot.problems._problem import Problem
from moonshoot.problems._solution import Solution
from moonshoot.problems._workers import Map

MAX_TOF_DAYS = 1100
MAX_CANDIDATES = 2000


class Start(Protocol):
    """A guess of any generator."""

    @property
    def trajectory(self) -> Trajectory: ...

    @property
    def predicted_dv_m_s(self) -> float: ...


class Crew(NamedTuple):
    """A `map` over so many processes, and where to tell a stage's name and the share of it done."""

    map: Map
    workers: int
    progress: Callable[[str, float], None]


class Found(NamedTuple):
    """Guesses, the most promising first, and what the report shows of how they were found."""

    guesses: Sequence[Start]
    notes: Any


class Mission(ABC):
    """One problem, and a way to find guesses for it."""

    max_tof_days: float
    first_burn_after_hours: float
    candidates: int
    solutions: int
    # What to relax when no guess becomes flyable.
    _advice: ClassVar[str]

    @property
    @abstractmethod
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""

    @abstractmethod
    def _find(self, crew: Crew) -> Found:
        """At least one guess, or else `NoSolution`."""

    def _objection(self, solution: Solution) -> str:
        """Why a solution of the problem is still not what was asked for, if it is not."""
        return ""

    def _check_limits(self) -> None:
        for name in ("first_burn_after_hours", "min_moon_altitude_km", "min_earth_altitude_km"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}")
        for name in ("candidates", "solutions"):
            self._check_range(name, 1, MAX_CANDIDATES)
        if not 0 < self.max_tof_days <= MAX_TOF_DAYS:
            raise InputError(
                f"max_tof_days must be above 0 and at most {MAX_TOF_DAYS}, not {self.max_tof_days}"
            )

    def _check_range(self, name: str, least: float, most: float) -> None:
        if not least <= getattr(self, name) <= most:
            raise InputError(f"{name} must be from {least} to {most}, not {getattr(self, name)}")


def require_room(what: str, first: float, last: float) -> None:
    try:
        require_covered(first)
        require_covered(last)
    except OutsideEphemeris as error:
        message = f"{what} leaves no room for the flight and the stay: {error}"
        raise OutsideEphemeris(message, error.span) from None
