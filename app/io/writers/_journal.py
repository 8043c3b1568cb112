"""The work that a run has finished, in a hidden folder of its directory, until the run is done."""

import hashlib
import logging
import shutil
import warnings
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from moonshoot.common.pools import Journal
from moonshoot.dynamics.ephemeris import kernels_in_use

from ._values import from_bytes, signature, to_bytes

FORMAT, _FOLDER = 3, ".unfinished"
_LOG = logging.getLogger(__name__)


class DiskJournal(Journal):
    """It serves only the same mission, kernels and version. The effort may differ.

    Nothing is lost with an entry that cannot be written or read, as its work is simply done again.
    """

    def __init__(self, directory: Path, mission: Any) -> None:
        self._directory, self._folder, self._has_warned = directory, None, False
        self._claims: set[str] = set()
        if mission is None:
            return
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
        try:
            content = to_bytes(outcome)
        except TypeError as error:
            _LOG.info("%s is not saved for a resume, since %s", name, error)
        else:
            self._save(f"{name}.npz", content)

    def claim(self, summary: bytes) -> None:
        """Note that results with this summary are this mission's own, and are not its last word."""
        self._claims.add(name := _claim(summary))
        self._save(name, b"")

    def has_claimed(self, summary: bytes) -> bool:
        name = _claim(summary)
        return name in self._claims or bool(self._folder and (self._folder / name).exists())

    def discard(self, *, all_missions: bool = False) -> None:
        """Remove this mission's work, and any folder that is left empty."""
        folders = self._directory / _FOLDER, self._directory
        if (work := folders[0] if all_missions else self._folder) and work.is_dir():
            shutil.rmtree(work, ignore_errors=True)
            for folder in folders:
                with suppress(OSError):
                    folder.rmdir()

    def _save(self, name: str, content: bytes) -> None:
        if self._folder is None:
            return
        aside = self._folder / f"{name}.part"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            aside.write_bytes(content)
            aside.replace(self._folder / name)
        except OSError as error:
            with suppress(OSError):
                aside.unlink()
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"cannot save the work so far in {self._directory}: {error.strerror}. The run "
                    "goes on, but if it is interrupted that work must be done again",
                    stacklevel=1,
                )


def _claim(summary: bytes) -> str:
    return f"{hashlib.sha256(summary).hexdigest()[:16]}.written"
