"""The work that a run has finished, in a hidden folder of its directory, until the run is done."""

import hashlib
import logging
import shutil
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from moonshoot.common.pools import Journal
from moonshoot.dynamics.ephemeris import kernels_in_use

from ._values import from_bytes, signature, to_bytes

FORMAT, _FOLDER = 1, ".unfinished"
_LOG = logging.getLogger(__name__)


class DiskJournal(Journal):
    """It serves only the same mission, kernels and version. The effort may differ.

    Nothing is lost with an entry that cannot be written or read, as its work is simply done again.
    """

    def __init__(self, directory: Path, mission: Any) -> None:
        self._directory, self._folder = directory, None
        settings = {f.name: getattr(mission, f.name) for f in fields(mission) if f.name != "effort"}
        # A mission with a target of the user's own is code, and cannot be known again.
        with suppress(TypeError):
            known = FORMAT, version("moonshoot"), kernels_in_use(), type(mission).__name__, settings
            self._folder = directory / _FOLDER / hashlib.sha256(signature(known)).hexdigest()[:16]

    @property
    def has_begun(self) -> bool:
        return self._folder is not None and self._folder.is_dir()

    def recalled(self, name: str) -> tuple[Any, ...]:
        if self._folder is None or not (path := self._folder / f"{name}.npz").is_file():
            return ()
        try:
            return (from_bytes(path.read_bytes()),)
        # A damaged archive raises errors of many kinds.
        except Exception as error:
            _LOG.info("%s cannot be read, so its work is done again: %r", path, error)
            return ()

    def note(self, name: str, outcome: Any) -> None:
        if self._folder is not None:
            with suppress(TypeError, OSError):
                content, path = to_bytes(outcome), self._folder / f"{name}.part"
                self._folder.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
                path.replace(path.with_suffix(".npz"))

    def discard(self) -> None:
        """With the work of any other mission, whose results this run replaces."""
        if (self._directory / _FOLDER).is_dir():
            shutil.rmtree(self._directory / _FOLDER, ignore_errors=True)
            with suppress(OSError):
                self._directory.rmdir()
