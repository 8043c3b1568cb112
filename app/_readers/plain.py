"""Plain tables of states, with named columns."""

import re

import numpy as np

from moonshoot._readers.conventions import (
    Given,
    centre_of,
    frame_of,
    in_eme2000,
    scale_of,
    unit_of,
    units_of,
)
from moonshoot._readers.records import MAX_RECORDS, Ephemeris, Piece, runs
from moonshoot._tables import Table, read_table
from moonshoot.dynamics import Epoch, InputError
from moonshoot.dynamics._constants import Array

_AXES = "x", "y", "z", "vx", "vy", "vz"
_SCALES = "utc|tdb|tt|tai|gps|et|ut1|tcb|tcg|ut"
_TIME = re.compile(rf"(?:(?:epoch|time|date|datetime|t|calendar date) ?)?(m?jd)? ?({_SCALES})?")
_SPEED = re.compile(r"(?:v ?|vel |velocity |d)([xyz])(?: (.*))?|([xyz]) ?dot(?: (.*))?")
_PLACE = re.compile(r"(?:r ?|pos |position )?([xyz])(?: (.*))?")
# How a column, or a line above the header, may be called.
_FACTS = {
    "centre": r"cent(?:re|er)(?: name| body)?|origin|central body",
    "frame": r"(?:ref |reference )?frame",
    "time_scale": r"time (?:scale|system)|scale",
    "units": r"units?",
    "name": r"name|mission|object(?: name)?",
}
_SCALE_IN_CELL = re.compile(
    rf"(?:\d(z)|\d:\d\d(?:[.,]\d*)?([+-])\d\d:?\d\d|(?<![a-z])({_SCALES})\)?)$", re.I
)


def from_text(text: str, given: Given) -> Ephemeris:
    table = read_table(text, ("epoch", *_AXES), lambda title: _meaning(title)[0], MAX_RECORDS)
    facts = {key: _fact(table, key) for key in _FACTS}
    centre = given.settled("centre", facts["centre"], centre_of)
    frame = given.settled("frame", facts["frame"], frame_of)
    units = [_meaning(table.titles[axis])[1] for axis in _AXES]
    usual = None
    if not all(units) or facts["units"] or given.units:
        usual = np.repeat(given.settled("units", facts["units"], units_of), 3)
    factors = np.array([unit_of(u, i > 2) if u else usual[i] for i, u in enumerate(units)])  # type: ignore[index]
    if usual is not None and (factors != usual).any():
        raise InputError("the units of its columns are not the ones that are stated for it")
    times = _times(table, facts["time_scale"], given)
    states = np.column_stack([table.numbers(axis) for axis in _AXES]) * factors
    pieces = [Piece(run, centre) for run in runs(times, in_eme2000(frame, times, states))]
    return Ephemeris((facts["name"] or "").removeprefix("'"), pieces)


def _words(title: str) -> str:
    return " ".join(re.sub(r"[_()\[\],]", " ", title.lower()).split())


def _meaning(title: str) -> tuple[str, str]:
    """What a column holds, and the unit or the time scale that its title names."""
    words = _words(title)
    if words and (match := _TIME.fullmatch(words)):
        return "epoch", match[2] or ""
    if match := _SPEED.fullmatch(words):
        return f"v{match[1] or match[3]}", match[2] or match[4] or ""
    if match := _PLACE.fullmatch(words):
        return match[1], match[2] or ""
    return next((key for key, names in _FACTS.items() if re.fullmatch(names, words)), words), ""


def _fact(table: Table, key: str) -> str | None:
    """From a column that is the same all the way down, or from a line such as `frame: ICRF`."""
    found = [cell for cell in table.columns.get(key, []) if cell]
    for line in table.above:
        match = re.fullmatch(r"[#\s\"]*([\w ]+?) *[:=,;\t][\s\"]*([^;,\"]+?)[\s,;\"]*", line[:200])
        if match and re.fullmatch(_FACTS[key], _words(match[1])):
            found.append(match[2])
    if key != "name" and len(kinds := sorted({cell.upper() for cell in found})) > 1:
        raise InputError(f"it has more than one {key.replace('_', ' ')}: {', '.join(kinds):.80}")
    return found[0] if found else None


def _times(table: Table, stated: str | None, given: Given) -> Array:
    title = _TIME.fullmatch(_words(table.titles["epoch"]))
    assert title is not None
    if stated and title[2] and scale_of(stated) != scale_of(title[2]):
        raise InputError(f"it has more than one time scale: {stated}, {title[2].upper()}")
    stated, times = stated or title[2], []
    for cell, line in zip(table.columns["epoch"], table.lines, strict=True):
        own = _SCALE_IN_CELL.search(cell)
        in_cell = own and (own[3] or "UTC")
        if in_cell and stated and scale_of(in_cell) != scale_of(stated):
            raise InputError(f"line {line}: {cell} is not in {stated.upper()}, as the header says")
        scale = given.settled("time_scale", stated or in_cell, scale_of)
        try:
            times.append(Epoch.parse(f"{title[1] or ''} {cell}".strip(), scale).tdb_s)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return np.array(times)
