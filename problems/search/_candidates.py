"""What becomes of a guess: a candidate, or a failure of some kind."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from moonshoot.common import MoonshootError
from moonshoot.common.pools import PoolLost
from moonshoot.problems.solutions import NoSolution, Solution, totals


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution, the `group` that it competes in, and the guess that it came from.

    If its mission has a navigation, `linear_dv99_m_s` is the linear model's 99th percentile. One
    that is finished may have the `proof` that it can be flown, and the `life` of its lunar orbit.
    The search fills in the `guess`, unless the solve chose its own, and the `number`. That counts
    the solves in the order in which they were handed out, which no timing of the workers changes.
    """

    solution: Solution
    group: Any = None
    linear_dv99_m_s: float | None = None
    proof: Any = None
    guess: Any = None
    number: int = 0
    life: Any = None

    @property
    def cost(self) -> float:
        return self.solution.total_m_s

    @property
    def score(self) -> float:
        """What it competes by."""
        return self.cost if self.linear_dv99_m_s is None else self.linear_dv99_m_s

    def __str__(self) -> str:
        dv99 = self.linear_dv99_m_s
        return totals(self.solution) + ("" if dv99 is None else f"; about {dv99:.2f} m/s at 99%")


class Unwanted(NoSolution):
    """The solver converged, but on something else than was asked for."""


class Unflyable(NoSolution):
    """The solver converged, but its solution failed when it was flown again."""


class Failure(NamedTuple):
    """Why a guess gave no candidate. Code goes by the `kind` of error; users read the `message`."""

    kind: type[MoonshootError]
    message: str
    guess: Any = None
    number: int = 0

    def __str__(self) -> str:
        return self.message


def outcome_of(solve: Callable[[], Candidate]) -> Candidate | Failure:
    """One bad guess must not end a search. A lost worker says nothing of the guess, and does."""
    try:
        return solve()
    except PoolLost:
        raise
    except MoonshootError as error:
        return Failure(type(error), str(error))
