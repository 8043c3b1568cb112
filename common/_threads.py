"""Spreading a batch over threads, as far as this process may."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from ._errors import InputError
from ._interrupts import held_errors, holding_errors

# For a process of our own. Imports and compiling make many objects, and next to no garbage.
OBJECTS_PER_COLLECTION = 30_000
_T = TypeVar("_T")
_THREADS = ContextVar("threads", default=0)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """For a worker, which has only its own core."""
    token = _THREADS.set(count)
    try:
        yield
    finally:
        _THREADS.reset(token)


def available_cores() -> int:
    """The number of cores that this process may use."""
    if limit := _THREADS.get():
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_chunks(work: Callable[[slice], _T], count: int, size: int, threads: int | None) -> list[_T]:
    """Run `work` over slices of a batch. They are short, so that Ctrl-C is felt between them."""
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    if count <= size:
        return [work(slice(0, size))]
    chunks = [slice(start, start + size) for start in range(0, count, size)]
    if (threads := threads or available_cores()) == 1:
        return [work(chunk) for chunk in chunks]
    interrupts = held_errors()

    def unless_interrupted(chunk: slice) -> Any:
        return None if interrupts else work(chunk)

    with holding_errors(), ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(unless_interrupted, chunks))
        finally:
            pool.shutdown(cancel_futures=True)
