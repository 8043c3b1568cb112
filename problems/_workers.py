"""Solves on every core. IPOPT's linear solver cannot share a process, so these are processes."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from loky import ProcessPoolExecutor

# Each worker has a core to itself, so its libraries must not start threads of their own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Map = Callable[..., Iterator[Any]]


@contextmanager
def worker_map(workers: int) -> Iterator[Map]:
    """A `map` over that many processes. Leaving the block, for any reason, ends them at once."""
    if workers == 1:
        yield map
        return
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    pool = ProcessPoolExecutor(workers, initializer=_leave_ctrl_c_to_parent, env=_ONE_THREAD)

    def ordered(function: Callable[..., Any], *columns: Any) -> Iterator[Any]:
        # Executor.map cancels what is left when it is abandoned, which upsets a forced shutdown.
        futures: list[Future[Any]] = [pool.submit(function, *r) for r in zip(*columns, strict=True)]
        return (future.result() for future in futures)

    try:
        yield ordered
    finally:
        pool.shutdown(kill_workers=True)


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
