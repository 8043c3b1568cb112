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
        if known := self.recalled(name):
            return known[0]
        self.note(name, outcome := job())
        return outcome

    def each(
        self,
        names: Sequence[str],
        jobs: Sequence[Any],
        start: Callable[[dict[int, Any]], Iterator[tuple[int, Any]]],
    ) -> Iterator[tuple[int, Any]]:
        """Each job's index and outcome: first those that are known, then the others as they end."""
        new = {}
        for index, (name, job) in enumerate(zip(names, jobs, strict=True)):
            if known := self.recalled(name):
                yield index, known[0]
            else:
                new[index] = job
        for index, outcome in start(new):
            self.note(names[index], outcome)
            yield index, outcome
