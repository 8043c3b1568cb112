"""One unit of work on a worker. What it logs travels back with its result."""

import logging
from collections.abc import Callable
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any

import cloudpickle

from moonshoot.common._threads import limit_threads

_LOG = logging.getLogger("moonshoot")


def packed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """The work as it is now, with the level of the log.

    An executor would pickle it later on a thread of its own, while this one goes on to fill the
    caches of the same objects. Dask would also take our tuples and dataclasses apart.
    """
    return bytes(cloudpickle.dumps((_LOG.getEffectiveLevel(), function, *arguments)))


def as_unit(work: bytes) -> tuple[Any, list[Any]]:
    """The result of work that was `packed`, found on one thread, and the records that it logged."""
    level, function, *arguments = cloudpickle.loads(work)
    queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
    before = _LOG.level, _LOG.propagate, _LOG.handlers
    _LOG.propagate, _LOG.handlers = False, [QueueHandler(queue)]
    _LOG.setLevel(level)
    try:
        with limit_threads(1):
            return function(*arguments), [queue.get() for _ in range(queue.qsize())]
    finally:
        level, _LOG.propagate, _LOG.handlers = before
        _LOG.setLevel(level)


def relayed(result: Any, records: list[logging.LogRecord]) -> Any:
    for record in records:
        if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
            logger.handle(record)
    return result
