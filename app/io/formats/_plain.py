"""Plain tables of states, with named columns."""

import re

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.time import Epoch, with_year_first
from moonshoot.io.text import Table, plain, read_table
from moonshoot.io.timeline import (
    MAX_RECORDS,
    Ephemeris,
    Given,
    keyword,
    pieces_of,
    scale_of,
    unit_of,
)

_AXES = "x", "y", "z", "vx", "vy", "vz"
_SCALES = "utcg|utc|tdb|tt|tai|gps|et|ut1|tcb|tcg|ut"
_WHEN = "epoch|timestamp|time|datetime|date|t|calendar date"
_TIME = re.compile(rf"(?:(?:{_WHEN}) ?)?(m?jd)? ?({_SCALES})?(?: ?(?:{_WHEN}|gregorian))?")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d*)?)?(?: ?[AP]M)?", re.IGNORECASE)
_PARTS_OF_A_DATE = {"hour", "minute", "second", "frac", "fraction"}
_SPEED = re.compile(r"(?:v ?|vel |velocity |d)([xyz])(?: (.*))?|([xyz]) ?dot(?: (.*))?")
_PLACE = re.compile(r"(?:r ?|pos |position )?([xyz])(?: (.*))?")
# How a column, or a line above the header, may be called.
_FACTS = {
    "centre": r"cent(?:re|er)(?: name| body)?|origin|central body",
    "frame": r"(?:ref |reference )?frame|coordinate system",
    "time_scale": r"time (?:scale|system)|scale",
    "units": r"units?",
    "name": r"name|mission|object(?: name)?",
}
_THREE_BODY = re.compile(
    r"\W*t\W+x\W+y\W+z\W+vx\W+vy\W+vz\W+\d{1,4}(?:[.,]\d*)?(?:e-\d+)?\"?\s*[,;\t]", re.IGNORECASE
)
_SCALE_IN_CELL = re.compile(
    rf"(?:\d(z)|\d:\d\d(?:[.,]\d*)?([+-])\d\d:?\d\d|(?<![a-z])({_SCALES})\)?)$", re.I
)


def is_three_body(text: str) -> bool:
    """Whether it starts as a CR3BP trajectory does: bare titles, and a time that is no date."""
    return bool(_THREE_BODY.match(text[:500]))


def from_text(text: str, given: Given) -> Ephemeris:
    if is_three_body(text):
        raise InputError("it is a CR3BP trajectory, which has no dates; only verify reads one")
    table = read_table(text, ("epoch", *_AXES), lambda title: _meaning(title)[0], MAX_RECORDS)
    facts = {key: _fact(table, key) for key in _FACTS}
    centre = given.settled("centre", facts["centre"])
    frame = given.settled("frame", facts["frame"])
    factors = _factors(table, facts["units"], given)
    times = _times(table, facts["time_scale"], given)
    names = np.array(list(map(keyword, table.columns.get("name", [""] * len(times)))))
    if ((names[1:] != names[:-1]) & (np.diff(times) != 0)).any():
        raise InputError("it has several objects at different epochs; give each a file of its own")
    pieces = pieces_of(frame, centre, times, table.numbers(*_AXES) * factors)
    return Ephemeris((facts["name"] or "").removeprefix("'"), pieces)


def _factors(table: Table, stated: str | None, given: Given) -> Array:
    """From each column to km or km/s. Its title, its cells and the whole file must agree."""
    names = [{_meaning(table.titles[axis])[1], *table.units(axis)} - {""} for axis in _AXES]
    usual = None
    if not all(names) or stated or given.units:
        usual = given.settled("units", stated)
    factors = []
    for column, own in enumerate(names):
        is_speed = column > 2
        # A unit that was split off `vx_km_s` may have kept only its last word.
        own = own - {"s"} or own
        sizes = {unit_of(name, is_speed) for name in own} | ({usual[is_speed]} if usual else set())
        if len(sizes) > 1:
            raise InputError("the units of its columns are not the ones that are stated for it")
        factors.append(sizes.pop())
    return np.array(factors)


def _words(title: str) -> str:
    return " ".join(re.sub(r"[_()\[\],]", " ", title.lower()).split())


def _meaning(title: str) -> tuple[str, str]:
    """What a column holds, and the unit or the time scale that its title names."""
    words = _words(title)
    if words and (match := _TIME.fullmatch(words)):
        return "epoch", match[2] or ""
    if re.search("sigma|std|err|cov", words):
        return words, ""
    if match := _SPEED.fullmatch(words):
        return f"v{match[1] or match[3]}", match[2] or match[4] or ""
    if match := _PLACE.fullmatch(words):
        return match[1], match[2] or ""
    return next((key for key, names in _FACTS.items() if re.fullmatch(names, words)), words), ""


def _fact(table: Table, key: str) -> str | None:
    """From a column that is the same all the way down, or from a line such as `frame: ICRF`."""
    found = [cell for cell in table.columns.get(key, []) if cell]
    for line in table.notes:
        match = re.fullmatch(r"[#\s\"]*([\w ]+?) *[:=,;\t][\s\"]*([^;\"]+?)[\s,;\"]*", line[:200])
        if match and re.fullmatch(_FACTS[key], _words(match[1])):
            found.append(match[2])
    if key != "name" and len(kinds := sorted(set(map(keyword, found)))) > 1:
        raise InputError(f"it has more than one {key.replace('_', ' ')}: {', '.join(kinds):.80}")
    return found[0] if found else None


def _dates(table: Table) -> tuple[str, list[str]]:
    """The column that best tells the date, with the time of day if that is in another."""
    if parts := _PARTS_OF_A_DATE & table.columns.keys():
        raise InputError(
            f"its column {min(parts)} is part of the date; put the whole in one column"
        )
    clocks = [key for key, cells in table.columns.items() if _CLOCK.fullmatch(cells[0])]
    keys = [key for key in table.columns if key.startswith("epoch") and key not in clocks]
    keys = [key for key in keys if _meaning(table.titles[key])[0] == "epoch"] or ["epoch"]
    key = next((key for key in keys if _meaning(table.titles[key])[1]), keys[0])
    cells = with_year_first(list(map(plain, table.columns[key])))
    if clocks and ":" not in cells[0] and "jd" not in table.titles[key].lower():
        scale = _meaning(table.titles[clocks[0]])[1]
        pairs = zip(cells, table.columns[clocks[0]], strict=True)
        cells = [f"{day} {clock} {scale}".strip() for day, clock in pairs]
    return key, cells


def _times(table: Table, stated: str | None, given: Given) -> Array:
    key, cells = _dates(table)
    title = _TIME.fullmatch(_words(table.titles[key]))
    assert title is not None
    below = re.search(rf"\b({_SCALES})\b", table.unit_row.get(key, ""), re.IGNORECASE)
    scales = {scale_of(name) for name in (stated, title[2], below and below[1]) if name}
    if len(scales) > 1:
        raise InputError(f"it has more than one time scale: {', '.join(sorted(scales))}")
    stated, times = min(scales, default=None), []
    for cell, line in zip(cells, table.lines, strict=True):
        own = _SCALE_IN_CELL.search(cell)
        in_cell = own and (own[3] or "UTC")
        if in_cell and stated and scale_of(in_cell) != scale_of(stated):
            raise InputError(f"line {line}: {cell} is not in {stated.upper()}, as the header says")
        scale = given.settled("time_scale", stated or in_cell)
        with error_context(f"line {line}"):
            times.append(Epoch.parse(f"{title[1] or ''} {cell}".strip(), scale).tdb_s)
    return np.array(times)
