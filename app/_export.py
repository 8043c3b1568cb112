"""Trajectories for other tools: an OEM, SPICE's SPK, and burns and states as CSV."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from io import StringIO
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from moonshoot._directory import check_new, write_files
from moonshoot._oem import ascii_label, oem_text, records_of, records_text
from moonshoot._readers import Given, read
from moonshoot._readers.conventions import EARTH
from moonshoot.dynamics import Epoch, InputError, Segment, Trajectory
from moonshoot.dynamics._checks import blaming, require
from moonshoot.dynamics._constants import DAY_S
from moonshoot.dynamics._models import DatedModel
from moonshoot.dynamics._spice import explaining, spice
from moonshoot.problems import Solution

_HERMITE_DEGREE = 7
_UNITS = dict.fromkeys("xyz", "km") | {f"v{axis}": "km_s" for axis in "xyz"}


def export(
    source: Solution | Trajectory | str | Path,
    path: str | Path,
    *,
    burns: bool = False,
    name: str | None = None,
    body: int = -999,
    overwrite: bool = False,
) -> None:
    """Write a solution, a trajectory or a trajectory file as an `.oem`, a `.bsp` or a `.csv`.

    The CSV has the states, or with `burns` the burns. `body` is the NAIF number in the SPK.
    """
    require("source", source, Solution | Trajectory | str | Path, "a solution or a file")
    require("path", path, str | Path, "a file name")
    require("name", name, str | None, "text")
    suffix = (path := Path(path)).suffix.lower()
    if suffix not in (".oem", ".bsp", ".spk", ".csv") or (burns and suffix != ".csv"):
        raise InputError(f"{path} must end in {'.csv' if burns else '.oem, .bsp or .csv'}")
    if not (isinstance(body, Integral) and -(2**31) < body < 0):
        raise InputError(f"body must be a negative whole number, as a spacecraft's is, not {body}")
    check_new(path, overwrite)
    content: str | bytes
    if suffix == ".oem" and not isinstance(source, str | Path):
        content = oem_text(_trajectory(source), name or "")
    else:
        own, segments = _records(source, dense=suffix != ".csv")
        name = name or own or "SPACECRAFT"
        if suffix == ".csv":
            content = csv_text((_burns if burns else _states)(segments, name))
        elif suffix == ".oem":
            content = records_text(segments, name, "HERMITE")
        else:
            content = _spk(segments, name, body)
    write_files(path.parent, {path.name: content})


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text stays on one line, and a spreadsheet does not take it for a formula."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = "".join(c if c.isprintable() else " " for c in value).strip()
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text

    # A spreadsheet may split at semicolons, so those are quoted too.
    csv.writer(text := StringIO(), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(
        map(cell, row) for row in rows
    )
    return text.getvalue()


def _records(source: Solution | Trajectory | str | Path, dense: bool) -> tuple[str, list[Segment]]:
    """A trajectory's are those of its OEM. A file's are its own, and more if `dense`."""
    if isinstance(source, str | Path):
        ephemeris = read(source, Given(), sampled=True)
        with blaming(str(source)):
            return ephemeris.name, [
                p.filled_in() if dense else p.from_earth for p in ephemeris.pieces
            ]
    if not isinstance((path := _trajectory(source)).model, DatedModel):
        raise InputError("only a trajectory with dates can be exported; refine it first")
    return "", records_of(path)


def _trajectory(source: Solution | Trajectory) -> Trajectory:
    return source.trajectory if isinstance(source, Solution) else source


def _states(segments: list[Segment], name: str) -> Iterable[Sequence[Any]]:
    yield "epoch_tdb", *map("_".join, _UNITS.items()), "centre", "frame", "name"
    for segment in segments:
        for time, state in zip(segment.times.tolist(), segment.states.tolist(), strict=True):
            yield Epoch(time).iso(digits=6), *state, "EARTH", "EME2000", name


def _burns(segments: list[Segment], name: str) -> Iterable[Sequence[Any]]:
    sizes = ["dv_m_s", *(f"dv_{axis}_m_s" for axis in ("x", "y", "z", "v", "n", "b"))]
    yield "epoch_tdb", "epoch_utc", "day", *sizes, "frame", "name"
    for before, after in pairwise(segments):
        epoch, (r, v) = Epoch(float(after.times[0])), before.states[-1].reshape(2, 3)
        if abs(epoch.tdb_s - before.times[-1]) > 1e-3:
            raise InputError(f"the segments do not meet at {epoch}, so no burn can be read there")
        dv, normal = 1e3 * (after.states[0, 3:] - v), np.cross(r, v)
        axes = np.array([v, normal, np.cross(v, normal)])
        local = axes @ dv / np.maximum(np.linalg.norm(axes, axis=1), 1e-300)
        day = (epoch.tdb_s - float(segments[0].times[0])) / DAY_S
        numbers = np.array([day, np.linalg.norm(dv), *dv, *local]).tolist()
        yield epoch.iso(digits=6), epoch.iso("UTC", 6), *numbers, "EME2000", name


def _spk(segments: list[Segment], name: str, body: int) -> bytes:
    """One segment of type 13 for each coast, so that no polynomial spans a burn."""
    if not (coasts := [segment for segment in segments if len(segment.times) > 1]):
        raise InputError("an SPK needs states at two epochs at least")
    label = ascii_label(name)[:40]
    with (
        tempfile.TemporaryDirectory() as folder,
        spice() as toolkit,
        explaining("cannot write an SPK"),
    ):
        handle = toolkit.spkopn(scratch := str(Path(folder, "new.bsp")), "moonshoot", 0)
        try:
            for coast in coasts:
                times, states = coast.times.copy(), coast.states.copy()
                degree = min(_HERMITE_DEGREE, 2 * len(times) - 1)
                where = handle, int(body), EARTH, "J2000", times[0], times[-1], label
                toolkit.spkw13(*where, degree, len(times), states, times)
        finally:
            toolkit.dafcls(handle)
        return Path(scratch).read_bytes()
