"""A campaign's directory. A case is there whole or not at all, however the program ends."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict

from moonshoot.common import InputError
from moonshoot.files import LONGITUDE
from moonshoot.io.text import ASIDE, earlier_results, read_text, write_files, writing

FORMAT = 1
_KIND = "moonshoot campaign"
OVERVIEW = "campaign.csv", "campaign.png", "campaign.html", "porkchop.png"


class CaseOutcome(BaseModel):
    """`case.json`. An `error` is no verdict on the case, so it is not stored and is tried again."""

    model_config = ConfigDict(strict=True)

    format: int = FORMAT
    status: Literal["solved", "no solution", "bad input", "error"]
    dv_total_m_s: float | None = None
    insertion_m_s: float | None = None
    tof_days: float | None = None
    propellant_kg: float | None = None
    dv99_m_s: float | None = None
    reason: str = ""


class Store:
    def __init__(self, directory: Path) -> None:
        self.directory, self._cases = directory, directory / "cases"

    @contextmanager
    def held(self, settings: dict[str, Any], overwrite: bool) -> Iterator[None]:
        """For one run at a time, of the mission that the directory was begun with."""
        if earlier_results(self.directory):
            raise InputError(f"{self.directory} holds the results of a run; choose another")
        lock = FileLock(self.directory / ".lock", timeout=0)
        with writing(self.directory):
            self.directory.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise InputError(f"another campaign is running in {self.directory}") from None
        try:
            with writing(self.directory):
                self._begin(settings, overwrite)
            yield
        finally:
            lock.release()

    def outcome(self, key: str) -> CaseOutcome | None:
        """None if the case is not there, or if someone has damaged it since."""
        try:
            outcome = CaseOutcome.model_validate_json(read_text(self._cases / key / "case.json", 1))
        except ValueError:
            return None
        is_whole = outcome.status != "solved" or (self._cases / key / "summary.json").exists()
        return outcome if outcome.format == FORMAT and is_whole else None

    def put(self, key: str, outcome: CaseOutcome, files: Mapping[str, str]) -> None:
        with writing(self.directory):
            self._cases.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._cases, prefix=ASIDE) as aside:
                text = outcome.model_dump_json(indent=2) + "\n"
                write_files(Path(aside, key), {**files, "case.json": text})
                if (self._cases / key).exists():
                    (self._cases / key).rename(Path(aside, "damaged"))
                Path(aside, key).rename(self._cases / key)

    def _begin(self, settings: dict[str, Any], overwrite: bool) -> None:
        if settings.get("kind") == "phasing":
            # The cases' keys do not show a longitude, so the record says also that there is none.
            settings = {LONGITUDE: None} | settings
        for stale in (*self.directory.glob(f"{ASIDE}*"), *self._cases.glob(f"{ASIDE}*")):
            shutil.rmtree(stale)
        record = self.directory / "campaign.json"
        if not record.exists():
            if any((self.directory / name).exists() for name in ("cases", *OVERVIEW)):
                raise InputError(f"{self.directory} has files that a campaign would replace")
        elif not overwrite:
            return self._require_same(record, settings)
        elif self._cases.exists():
            # Renamed first, so that a crash cannot leave half a case.
            shutil.rmtree(self._cases.rename(self.directory / f"{ASIDE}old"))
        for name in OVERVIEW:
            (self.directory / name).unlink(missing_ok=True)
        stored = {"format": FORMAT, "kind": _KIND, "mission": settings}
        return write_files(self.directory, {record.name: json.dumps(stored, indent=2) + "\n"})

    def _require_same(self, record: Path, settings: dict[str, Any]) -> None:
        try:
            stored = json.loads(read_text(record, 10))
            before, version = dict(stored["mission"]), stored["format"]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{record} is not the record of a campaign") from None
        if version != FORMAT:
            raise InputError(f"{record} has format {version!r}, and this version reads {FORMAT}")
        # The first records left a site's longitude out.
        before.setdefault(
            LONGITUDE, settings.get(LONGITUDE) if settings.get("kind") == "phasing" else None
        )
        if changed := sorted(k for k in before | settings if before.get(k) != settings.get(k)):
            raise InputError(
                f"the mission has changed since {self.directory} was begun, in "
                f"{', '.join(changed)}; choose another directory, or start afresh (--overwrite)"
            )
