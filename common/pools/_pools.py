"""Where units of work run: here, in a process for each core, or on a Dask cluster.

IPOPT's linear solver cannot share a process, so workers are never threads.
"""

import gc
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, NamedTuple

from loky import ProcessPoolExecutor

from moonshoot.common._errors import MoonshootError
from moonshoot.common._interrupts import holding_errors
from moonshoot.common._threads import OBJECTS_PER_COLLECTION, limit_threads

from ._units import as_unit, packed, relayed

# Each worker has a core to itself, so its libraries must not start threads of their own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky restarts a worker that has grown by 300 MB, with a warning. Compiling alone takes that much.
_ROOM_TO_COMPILE = {"LOKY_MAX_MEMORY_LEAK_SIZE": "8e8"}
# A wait for the next result that lasts longer than this may be one for a straggler.
_PATIENCE_S = 3.0
# Ctrl-C is held back during a wait, so a long wait is made of waits as short as this.
_SHORT_WAIT_S = 0.1

Map = Callable[..., Iterator[Any]]


class PoolLost(MoonshootError):
    """The workers have failed, which says nothing of the work that they were given."""


class WorkerLost(PoolLost):
    """A worker died while it had a unit of work."""


class SharedFiles(NamedTuple):
    """Files that every worker needs, and the function that puts them to use there."""

    paths: tuple[str, ...] = ()
    use: Callable[[Any], object] = len


def first_done(futures: Collection[Future[Any]], most_s: float = math.inf) -> list[Future[Any]]:
    """Those that are done, as soon as any is, or none after `most_s`.

    Results come before failures, so that a lost worker takes no finished work with it.
    """
    deadline = time.monotonic() + most_s
    while time.monotonic() < deadline:
        with holding_errors():
            if done := wait(futures, _SHORT_WAIT_S, FIRST_COMPLETED).done:
                return sorted(done, key=lambda f: f.cancelled() or f.exception() is not None)
    return []


def result_of(future: Future[Any]) -> Any:
    first_done([future])
    with holding_errors():
        return future.result()


class Pool:
    """One worker, which is this very process. `room` is how many units keep a pool busy."""

    workers, is_remote = 1, False

    @property
    def room(self) -> int:
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with limit_threads(1):
            future.set_result(function(*arguments))
        return future

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def map(self, function: Callable[..., Any], *columns: Any) -> Iterator[Any]:
        if type(self) is Pool:
            return map(function, *columns)
        # Executor.map cancels what is left when it is abandoned, which upsets a forced shutdown.
        futures = [self.submit(function, *row) for row in zip(*columns, strict=True)]
        return (self.result(future) for future in futures)

    def as_finished(
        self, jobs: Mapping[int, Callable[[], Any]], waiting: Callable[[], None]
    ) -> Iterator[tuple[int, Any]]:
        """Each job's key and result, as soon as it is done.

        `waiting` is called whenever the next result may be long in coming.
        """
        if type(self) is Pool:
            for key, job in jobs.items():
                waiting()
                yield key, job()
            return
        running = {self.submit(job): key for key, job in jobs.items()}
        waiting()
        while running:
            if not (done := first_done(running, _PATIENCE_S)):
                waiting()
            for future in done:
                yield running.pop(future), self.result(future)

    def wake(self, *jobs: Callable[[], object]) -> None:
        """Have local workers start on such jobs as imports, while this process prepares theirs."""

    def rest(self) -> None:
        """Have local workers give back their memory, until there is work for them."""

    def close(self) -> None:
        """End all work at once."""


class Processes(Pool):
    def __init__(self, workers: int, shared: SharedFiles) -> None:
        self.workers, self._shared = workers, shared
        self._executor = self._started()

    def _started(self) -> Any:
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        settings, env = (os.getpid(), self._shared), _ONE_THREAD | _ROOM_TO_COMPILE
        return ProcessPoolExecutor(self.workers, initializer=_settle_in, initargs=settings, env=env)

    @property
    def room(self) -> int:
        return self.workers + 1

    @holding_errors()
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(as_unit, packed(function, *arguments))
        except BrokenExecutor:
            self._executor = self._started()
            return self.submit(function, *arguments)

    def result(self, future: Future[Any]) -> Any:
        try:
            return relayed(*result_of(future))
        except BrokenExecutor:
            raise WorkerLost(
                "a worker was killed, perhaps for want of memory; run it again with fewer"
            ) from None

    def wake(self, *jobs: Callable[[], object]) -> None:
        for job in jobs:
            self.submit(job)

    def rest(self) -> None:
        self.close()
        self._executor = self._started()

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _settle_in(parent: int, shared: SharedFiles) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
    elif os.name == "posix":
        os._exit(1)
    # The libraries' own objects never become garbage, and searching them takes a tenth of a second.
    gc.freeze()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    shared.use(shared.paths)
