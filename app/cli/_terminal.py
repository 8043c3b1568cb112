"""Progress, on standard error."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

# What is shown if no stage has begun after so many seconds, as when the propagator is compiled.
_PREPARING, _PREPARING_S = "Preparing", 3.0
# A log gets another line of a stage after so many seconds of silence.
_SILENCE_S = 15.0


class _Display:
    """A bar per stage on a terminal. A log gets a line as each begins, and more of a long one."""

    def __init__(self, is_logged: bool) -> None:
        # The solver's log names the stages itself, and bars would be drawn across it.
        self._is_logged, self._console = is_logged, Console(stderr=True, highlight=False)
        self._has_bars = self._console.is_terminal and not is_logged
        name = TextColumn("{task.description}")
        columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        self._bars = Progress(*columns, console=self._console, disable=not self._has_bars)
        self._tasks: dict[str, TaskID] = {}
        self._started = self._written = time.monotonic()
        self._latest, self._lock, self._ended = "", threading.RLock(), threading.Event()

    def show(self, stage: str, share: float) -> None:
        with self._lock:
            if stage not in self._tasks:
                if _PREPARING in self._tasks:
                    self._bars.update(self._tasks[_PREPARING], completed=1.0)
                self._tasks[stage] = self._bars.add_task(stage, total=1.0)
                self._bars.start()
                if stage == _PREPARING or not self._is_logged:
                    self._write(stage)
            self._bars.update(self._tasks[stage], completed=share)
            self._latest = stage if stage == _PREPARING else f"{stage}: {share:.0%}"

    def keep_alive(self) -> None:
        self._ended.wait(_PREPARING_S)
        while not self._ended.is_set():
            with self._lock:
                if not (self._tasks or self._ended.is_set()):
                    self.show(_PREPARING, 0.0)
                elif time.monotonic() - self._written > _SILENCE_S:
                    self._write(self._latest)
            self._ended.wait(_SILENCE_S / 10)

    def end(self) -> None:
        self._ended.set()
        with self._lock:
            if self._tasks and self._has_bars:
                self._bars.stop()

    def _write(self, text: str) -> None:
        self._written = time.monotonic()
        if not (self._has_bars or self._ended.is_set()):
            self._console.print(f"{self._written - self._started:4.0f} s  {text}")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    display = _Display(logging.getLogger("moonshoot").isEnabledFor(logging.INFO))
    threading.Thread(target=display.keep_alive, daemon=True).start()
    try:
        yield display.show
    finally:
        display.end()
