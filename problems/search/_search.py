"""The one search loop: draft the guesses, and finish the drafts that promise most."""

import logging
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, islice
from operator import attrgetter, length_hint
from typing import Any, NamedTuple

from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.problems.solutions import EngineTooWeak, Solution

from ._archive import Archive, Contest
from ._candidates import Candidate, Failure, outcome_of

# Two of the early drafts are finished beside the rest: one for each worker of a laptop.
_EARLY_SOLUTIONS = 2
_NUMBER = attrgetter("number")
_LOG = logging.getLogger(__name__)


class Task(NamedTuple):
    """One solve for a worker. One that `is_final` gives a finished candidate, and not a draft."""

    guess: Any
    solve: Callable[[], Candidate]
    is_final: bool


class Search:
    """It serves a whole mission, one date of a mission, or a problem that has no guess.

    `draft` solves a guess roughly, and `finish` takes a guess with its draft to the end. Both run
    on the workers, and raise an error for a guess that fails. With no `draft`, every guess is
    finished at once. `stage` is what the progress calls the finishing.
    """

    def __init__(
        self,
        contest: Contest,
        draft: Callable[[Any], Candidate] | None,
        finish: Callable[[Any, Solution | None], Candidate],
        stage: str = "",
    ) -> None:
        self.archive, self._draft, self._finish = Archive(contest), draft, finish
        self._stage, self._numbers = stage, count(1)
        # It is called when the next solve may be long in coming.
        self.waiting: Callable[[], None] = lambda: None
        # This one is called likewise, once solutions have been handed out to be finished.
        self.finishing: Callable[[], None] = lambda: None
        self.begin(THIS_PROCESS, "")

    def begin(self, workers: Workers, name: str) -> None:
        """A pass, with new guesses. The journal knows its solves by that name."""
        self.archive.begin_pass()
        self.workers, self._counts = workers, Counter[str]()
        self._units = (f"{name}-{number}" for number in count())

    def run(self, guesses: Iterable[Any]) -> Archive:
        """The guesses come most promising first, and only those that are needed are taken."""
        archive, contest = self.archive, self.archive.contest
        self._guess_count, waiting = length_hint(guesses), iter(guesses)
        self.workers.progress("Drafting" if self._draft else self._stage, 0.0)
        if contest.early_drafts:
            self._keep([], islice(waiting, contest.early_drafts))
            # Both are handed out together, so that no worker stands idle between them.
            self._keep(contest.promising(archive, True)[:_EARLY_SOLUTIONS], waiting)
        while fresh := list(islice(waiting, contest.room(archive))):
            self._keep([], fresh)
        self._tell_finishing()
        for number in range(contest.rounds):
            self._keep(contest.promising(archive, number == 0), [])
            # Dearer drafts would only ask more of the engine.
            if archive.failure(EngineTooWeak) and not (archive.finished or contest.is_persistent):
                break
        self.workers.progress(self._stage, 1.0)
        return archive

    def solves(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Candidate | Failure]]:
        """Each task's index and what became of it, as soon as it ends. Only failures are kept."""
        names, numbers = [next(self._units) for _ in tasks], [next(self._numbers) for _ in tasks]
        jobs = [partial(outcome_of, task.solve) for task in tasks]

        def waiting() -> None:
            if any(task.is_final for task in tasks):
                self.finishing()
            self.waiting()

        start = partial(self.workers.pool.as_finished, waiting=waiting)
        for index, outcome in self.workers.journal.each(names, jobs, start):
            task, number, verdict = tasks[index], numbers[index], ""
            if isinstance(outcome, Failure):
                outcome, verdict = outcome._replace(guess=task.guess, number=number), " is rejected"
                insort(self.archive.failures, outcome, key=_NUMBER)
            else:
                guess = task.guess if outcome.guess is None else outcome.guess
                outcome = replace(outcome, guess=guess, number=number)
            self._counts[kind := "candidate" if task.is_final else "draft"] += 1
            _LOG.info("%s %d%s: %s", kind, self._counts[kind], verdict, outcome)
            yield index, outcome

    def _keep(self, drafts: list[Candidate], guesses: Iterable[Any]) -> None:
        """Finish those drafts, begin on those guesses, and keep the candidates."""
        self.archive.tried += drafts
        starts = ((d.guess, self.archive.contest.start_of(d, self.archive)) for d in drafts)
        tasks = [Task(start[0], partial(self._finish, *start), True) for start in starts]
        if self._draft:
            tasks += [Task(guess, partial(self._draft, guess), False) for guess in guesses]
        else:
            tasks += [Task(guess, partial(self._finish, guess, None), True) for guess in guesses]
        for index, outcome in self.solves(tasks):
            is_final = tasks[index].is_final
            if isinstance(outcome, Candidate):
                kept = self.archive.finished if is_final else self.archive.drafts
                insort(kept, outcome, key=_NUMBER)
            if is_final:
                self._tell_finishing()
            else:
                self.workers.progress("Drafting", self._counts["draft"] / max(self._guess_count, 1))

    def _tell_finishing(self) -> None:
        """How many there will be is not known, so the share never reaches 1 before the end."""
        tried = len(self.archive.tried) if self._draft else self._guess_count
        expected = max(tried, self.archive.contest.solutions + _EARLY_SOLUTIONS * bool(self._draft))
        self.workers.progress(self._stage, min(self._counts["candidate"] / expected, 0.95))
