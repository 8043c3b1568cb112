"""Progress: bars on a terminal or in a notebook, and lines in a log."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from html import escape
from typing import Any

from moonshoot.common import InputError

Tell = Callable[[str, float], None]

# What is shown if no stage has begun after three seconds, as when the propagator is compiled.
_PREPARING = "Preparing"
_PREPARING_S = 3.0
# A log gets another line of a stage after 15 seconds of silence, to show that the run is alive.
_SILENCE_S = 15.0
# Jupyter drops the messages of a kernel that sends too many.
_NOTEBOOK_PAUSE_S = 0.25


class _TerminalBars:
    def __init__(self, console: Any) -> None:
        from rich import progress

        columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        name = progress.TextColumn("{task.description}")
        self._bars = progress.Progress(name, *columns, console=console)
        self._tasks: dict[str, progress.TaskID] = {}

    def update(self, stage: str, share: float) -> None:
        if stage not in self._tasks:
            self._tasks[stage] = self._bars.add_task(stage, total=1.0)
            self._bars.start()
        self._bars.update(self._tasks[stage], completed=share)

    def stop(self) -> None:
        if self._tasks:
            self._bars.stop()


class _NotebookBars:
    """HTML's own bars in one output that is updated, so that no widget need be installed."""

    def __init__(self) -> None:
        self._shares: dict[str, float] = {}
        self._output = sys.modules["IPython"].display.display({}, raw=True, display_id=True)
        self._sent = 0.0

    def update(self, stage: str, share: float) -> None:
        is_news = stage not in self._shares or share >= 1
        self._shares[stage] = share
        if is_news or time.monotonic() - self._sent > _NOTEBOOK_PAUSE_S:
            self.stop()

    def stop(self) -> None:
        rows = "".join(
            f'<tr><td>{escape(stage)}</td><td><progress value="{share:.3f}"></progress></td>'
            f"<td>{share:.0%}</td></tr>"
            for stage, share in self._shares.items()
        )
        text = "\n".join(f"{stage}: {share:.0%}" for stage, share in self._shares.items())
        self._output.update({"text/html": f"<table>{rows}</table>", "text/plain": text}, raw=True)
        self._sent = time.monotonic()


class _Display:
    """A bar per stage, or else a line as each begins, and more lines of a long one."""

    def __init__(self, is_logged: bool) -> None:
        from rich.console import Console

        self._is_logged, self._console = is_logged, Console(stderr=True, highlight=False)
        self._bars: _TerminalBars | _NotebookBars | None = None
        if _is_in_notebook():
            self._bars = _NotebookBars()
        # The solver's log names the stages itself, and bars would be drawn across it.
        elif self._console.is_terminal and not is_logged:
            self._bars = _TerminalBars(self._console)
        self._stages: set[str] = set()
        self._started = self._written = time.monotonic()
        self._latest, self._lock, self._ended = "", threading.RLock(), threading.Event()

    def show(self, stage: str, share: float) -> None:
        with self._lock:
            if stage not in self._stages:
                if self._bars and _PREPARING in self._stages:
                    self._bars.update(_PREPARING, 1.0)
                self._stages.add(stage)
                if stage == _PREPARING or not self._is_logged:
                    self._write(stage)
            if self._bars:
                self._bars.update(stage, share)
            self._latest = stage if stage == _PREPARING else f"{stage}: {share:.0%}"

    def keep_alive(self) -> None:
        self._ended.wait(_PREPARING_S)
        while not self._ended.is_set():
            with self._lock:
                if not (self._stages or self._ended.is_set()):
                    self.show(_PREPARING, 0.0)
                elif time.monotonic() - self._written > _SILENCE_S:
                    self._write(self._latest)
            self._ended.wait(_SILENCE_S / 10)

    def end(self) -> None:
        self._ended.set()
        with self._lock:
            if self._bars:
                self._bars.stop()

    def _write(self, text: str) -> None:
        self._written = time.monotonic()
        if not (self._bars or self._ended.is_set()):
            self._console.print(f"{self._written - self._started:4.0f} s  {text}")


@contextmanager
def progress_bars() -> Iterator[Tell]:
    display = _Display(logging.getLogger("moonshoot").isEnabledFor(logging.INFO))
    threading.Thread(target=display.keep_alive, daemon=True).start()
    try:
        yield display.show
    finally:
        display.end()


def shown(progress: Tell | bool | None) -> AbstractContextManager[Tell | None]:
    """What a `progress` argument means: True is bars, and so is None in a notebook."""
    if callable(progress):
        return nullcontext(progress)
    if not isinstance(progress, bool | None):
        raise InputError(f"progress must be True, False or a function, not {progress!r:.60}")
    has_bars = _is_in_notebook() if progress is None else progress
    return progress_bars() if has_bars else nullcontext()


def _is_in_notebook() -> bool:
    """A Jupyter kernel has loaded IPython already, and nothing else should have to."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")
