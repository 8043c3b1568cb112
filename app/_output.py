"""A run's directory: its results so far, its results in the end, and its work for a resume."""

import glob
import json
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from moonshoot._grid import begun_grid, grid_files
from moonshoot._results import Results
from moonshoot._summary import summary, trajectory_files
from moonshoot.common import InputError, error_context
from moonshoot.common.pools import Workers
from moonshoot.io.text import check_writable, earlier_results, unused, write_files, write_results
from moonshoot.io.writers import DiskJournal
from moonshoot.problems.missions import Mission

# Writing the solutions so far may take this share of a run's time.
_INTERIM_SHARE = 0.03
_LOG = logging.getLogger(__name__)


class Output:
    """Unless told to `overwrite`, it replaces only what this mission's unfinished runs wrote.

    A run with no `mission` to know it by cannot be resumed.
    """

    def __init__(self, directory: Path, mission: Mission | None, overwrite: bool) -> None:
        self.directory, self.journal = directory, DiskJournal(directory, mission)
        self._overwrite, self._next_interim = overwrite, 0.0
        self._written: tuple[object, ...] = ()
        self._grid: Callable[[], Any] | None = None
        self._has_begun_report = False

    @classmethod
    def near(cls, path: Path, mission: Mission | None) -> "Output":
        """That of `path`, `path-2`, ... where this mission was interrupted, or else a new one."""
        for earlier in [path, *sorted(path.parent.glob(f"{glob.escape(path.name)}-[0-9]*"))]:
            if (output := cls(earlier, mission, False)).journal.has_begun and output._is_free:
                return output
        return cls(unused(path), mission, False)

    def check(self) -> None:
        check_writable(self.directory, self._overwrite or self._is_free)

    def write(self, results: Results) -> Results:
        """If another run has filled the directory meanwhile, they go beside it."""
        files = result_files(results)
        may_replace = self._overwrite or self._is_free
        self.journal.claim(files["summary.json"].encode())
        self.directory = write_results(files, self.directory, may_replace)
        self._written = results.solutions
        return replace(results, directory=self.directory)

    def write_interim(self, gather: Callable[[], Results]) -> None:
        """Let the user see the solutions so far. Another run's results stay until the end."""
        # The report's libraries take a while to load, and this process has nothing else to do.
        import_module("moonshoot._report")
        if (began := time.monotonic()) < self._next_interim:
            return
        if (results := gather()).solutions not in ((), self._written) and self._is_free:
            try:
                self.write(results)
                _LOG.info("the solutions so far are in %s", self.directory)
            except InputError as error:
                # There may be room by the end, and if there is none the run says so then.
                _LOG.info("the solutions so far are not written: %s", error)
            self._next_interim = began + (time.monotonic() - began) / _INTERIM_SHARE

    def begin_report(self, gather: Callable[[], Results], workers: Workers) -> None:
        """Its porkchop waits behind the first solutions, which may take longer."""
        if not self._has_begun_report:
            self._grid, self._has_begun_report = begun_grid(gather(), workers), True

    def add_report(self, results: Results, workers: Workers) -> None:
        """With any porkchop's grid. The solutions are written already, so this cannot lose them."""
        # matplotlib takes a while to load, and only the report needs it.
        from moonshoot._report import report_html

        directory, grid = self.directory, grid_files(results, workers, self._grid).items()
        report = report_html(results, workers)
        # An earlier run's grid has been removed, so a file of that name is the user's own.
        files = {name: text for name, text in grid if not (directory / name).exists()}
        with error_context("the solutions are written, and the same command will add the report"):
            write_files(directory, files | {"report.html": report})

    def finish(self) -> None:
        """Another mission's unfinished work goes only if this run was told to replace it."""
        self.journal.discard(all_missions=self._overwrite)

    @property
    def _is_free(self) -> bool:
        """Whether it holds no results, or only this mission's unfinished ones."""
        try:
            return not earlier_results(self.directory) or self.journal.has_claimed(
                (self.directory / "summary.json").read_bytes()
            )
        except OSError:
            return False


def result_files(results: Results) -> dict[str, str]:
    files = trajectory_files(results) | results._kind.attachments()
    return files | {"summary.json": json.dumps(summary(results), indent=2, allow_nan=False) + "\n"}
