"""What a run remembers of its work, so that it can go on after an interruption."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

_T = TypeVar("_T")


class Journal:
    """Outcomes by name. This one forgets them; the application has one that does not."""

    def recalled(self, name: str) -> tuple[Any, ...]:
        """The outcome alone in a tuple, or an empty one."""
        return ()

    def note(self, name: str, outcome: Any) -> None:
        pass

    def once(self, name: str, job: Callable[[], _T]) -> _T:
        if not (known := self.recalled(name)):
            self.note(name, outcome := job())
            return outcome
        outcome = known[0]
        return outcome

    def each(
        self, names: Sequence[str], jobs: Sequence[Any], start: Callable[[Any], Iterator[Any]]
    ) -> Iterator[Any]:
        """The outcomes of all the jobs. Those that are not known are started at once."""
        known = list(map(self.recalled, names))
        new = start([job for job, outcome in zip(jobs, known, strict=True) if not outcome])

        def outcomes() -> Iterator[Any]:
            for name, outcome in zip(names, known, strict=True):
                if not outcome:
                    self.note(name, *(outcome := (next(new),)))
                yield outcome[0]

        return outcomes()
