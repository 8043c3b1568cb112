"""What a generator of guesses is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from moonshoot.common.pools import Workers
from moonshoot.problems.core import Problem
from moonshoot.problems.solutions import Solution

from ._leg import Leg
from ._spec import Spec

# With a built-in generator, this is the key under which its last `Found.archive` is `kept`.
ARCHIVE = "archive"


@dataclass(frozen=True, eq=False)
class Context:
    """What a `Generator` is given, once for each pass of a search. A run has one for each effort.

    The guesses will be solved against the `problem`, so fly them in `problem.model.simplified`.
    Draw any random numbers from the `seed`. `solutions` are the best of the passes before this one,
    and `kept` is a dictionary that lasts from pass to pass. `workers.map(function, items)` spreads
    work over the run's processes.
    """

    spec: Spec
    problem: Problem
    seed: int
    solutions: tuple[Solution, ...]
    kept: dict[Any, Any]
    workers: Workers


class Generator(ABC):
    """A source of first guesses for the legs of missions.

    To write one, subclass this and give `guesses`. Pass it to `run`, and its guesses compete with
    those of the mission's own generators. The log and the results call it `str(generator)`.
    """

    def check(self, leg: Leg, spec: Spec) -> None:  # noqa: B027
        """Raise `InputError` to say why it does not serve that leg. It is then left out."""

    @abstractmethod
    def guesses(self, leg: Leg, context: Context) -> Iterable[Any]:
        """Each a `Trajectory`, the most promising first. Raise `NoSolution` to say why none is.

        A guess may have gaps and lack burns. The mission takes as many as its `candidates`. The
        leg is the whole flight, so a guess must pass each of its `via`.
        """

    def __str__(self) -> str:
        return type(self).__name__


@dataclass(frozen=True, eq=False)
class Found:
    """A built-in generator's guesses, and what the report shows of how they were found.

    `omissions` tell the user of any search that might have found more, and why it gave nothing.
    `liftoffs` are what launches from a pad cost beyond the cheapest guess.

    `trades` has rows of days and m/s: first of all that the generator has found, and then of each
    part of its work that could have found the same by itself. Its next pass goes on from its
    `archive`.
    """

    guesses: Sequence[Any] = ()
    notes: Any = None
    omissions: tuple[str, ...] = ()
    liftoffs: Sequence[Any] = ()
    trades: Sequence[Any] = ()
    archive: Any = ()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.guesses)
