"""A pool as a search uses it, with a progress report."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from moonshoot.common._errors import InputError
from moonshoot.common._threads import available_cores

from ._journal import Journal
from ._pools import Map, Pool, Processes, SharedFiles

MAX_WORKERS = 256
_T = TypeVar("_T")


class Workers(NamedTuple):
    """A pool of workers, and where to tell a stage's name and the share of it done."""

    pool: Pool
    progress: Callable[[str, float], None]
    journal: Journal = Journal()

    @property
    def map(self) -> Map:
        return self.pool.map

    @property
    def size(self) -> int:
        return self.pool.workers

    def each(self, stage: str, job: Callable[..., _T], *columns: Sequence[Any]) -> Iterator[_T]:
        """A whole stage, with a unit of work for each row of the columns."""
        self.progress(stage, 0.0)
        for done, outcome in enumerate(self.map(job, *columns), 1):
            yield outcome
            self.progress(stage, done / len(columns[0]))

    @property
    def threads(self) -> int | None:
        """For a job that spreads over threads. On a cluster each worker has its own limit."""
        return None if self.pool.is_remote else self.size

    @property
    def map_threaded(self) -> Map:
        """Such jobs run here, one after another. On a cluster each is a unit of work."""
        return self.map if self.pool.is_remote else map

    def threaded(self, job: Callable[[], _T]) -> _T:
        """One such job."""
        return next(self.map_threaded(operator.call, [job]))

    def telling(self, stage: str) -> Callable[[float], None]:
        """How such a job tells its progress, which it cannot from a cluster."""
        return partial(no_progress if self.pool.is_remote else self.progress, stage)


def no_progress(stage: str, share: float) -> None:
    pass


THIS_PROCESS = Workers(Pool(), no_progress)


def open_pool(
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str, float], None],
    shared: SharedFiles,
) -> closing[Pool]:
    """Leaving its block, for any reason, ends the work."""
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {workers}")
    if scheduler is not None:
        if workers is not None:
            raise InputError("a scheduler has its own workers, so give one or the other")
        from ._cluster import Cluster

        return closing(Cluster(scheduler, progress, shared))
    workers = workers or available_cores()
    return closing(Pool() if workers == 1 else Processes(workers, shared))
