"""`solution-NN-thrust.csv`: what the engine does during each powered segment of an OEM."""

import csv
from collections.abc import Sequence
from io import StringIO
from pathlib import Path

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Epoch, ThrustArc
from moonshoot.io.text import number, read_text

_COLUMNS = "start_tdb", "stop_tdb", "thrust_n", "ux", "uy", "uz"
_MAX_MEGABYTES = 20
# How closely a table must match its OEM, in time and as a share of the thrust.
_SAME_S = 1e-3
_SAME_SHARE = 1e-6


def thrust_table_name(trajectory_file: str) -> str:
    return f"{Path(trajectory_file).stem}-thrust.csv"


def thrust_text(arcs: Sequence[ThrustArc]) -> str:
    rows = (
        (*(Epoch(time).iso(digits=6) for time in arc[:2]), arc.thrust_n, *arc.direction)
        for arc in arcs
    )
    return "".join(",".join(map(str, row)) + "\n" for row in (_COLUMNS, *rows))


def table_faults(path: Path, arcs: Sequence[ThrustArc]) -> tuple[str, ...]:
    """Where the table that would be flown differs from the thrust that its OEM states."""
    text = read_text(path, _MAX_MEGABYTES)
    with error_context(str(path)):
        try:
            rows = [row for row in csv.reader(StringIO(text)) if row]
        except csv.Error as error:
            raise InputError(f"it is no CSV: {error}") from None
        if not rows or tuple(rows[0]) != _COLUMNS or {len(row) for row in rows} != {len(_COLUMNS)}:
            raise InputError(f"its columns must be {','.join(_COLUMNS)}")
        if len(rows) - 1 != len(arcs):
            return (f"{path.name} has {len(rows) - 1} rows, for {len(arcs)} powered segments",)
        for line, (row, arc) in enumerate(zip(rows[1:], arcs, strict=True), 2):
            times = np.array([Epoch.parse(date, "TDB").tdb_s for date in row[:2]])
            newtons, *direction = map(number, row[2:], _COLUMNS[2:])
            miss = np.multiply(newtons, direction) - np.multiply(arc.thrust_n, arc.direction)
            is_late = np.abs(times - arc[:2]).max() > _SAME_S
            if is_late or np.abs(miss).max() > _SAME_SHARE * arc.thrust_n:
                return (f"line {line} of {path.name} is not the thrust that the trajectory has",)
    return ()
