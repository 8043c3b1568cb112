"""Ctrl-C around libraries that cannot take it at any moment.

CasADi swallows a KeyboardInterrupt, or turns it into another error. An executor or a future that
is interrupted may keep its lock, and whatever needs that lock next then waits for ever.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_state = threading.local()


def held_errors() -> list[BaseException]:
    """What this thread's `holding_errors` block will raise when it ends."""
    errors: list[BaseException] = _state.__dict__.setdefault("errors", [])
    return errors


@contextmanager
def holding_errors() -> Iterator[None]:
    """Hold back what a signal raises until the block ends."""
    errors, handlers = held_errors(), {}
    if threading.current_thread() is threading.main_thread():
        stopping = signal.SIGINT, signal.SIGTERM
        handlers = {int(n): own for n in stopping if callable(own := signal.getsignal(n))}

    def hold(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            errors.append(error)

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if errors:
            first = errors[0]
            errors.clear()
            raise first
