"""STK's ephemeris files, which end in `.e`."""

import re
from itertools import pairwise

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Segment
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import EARTH
from moonshoot.dynamics.time import Epoch, later_by
from moonshoot.io.text import number
from moonshoot.io.timeline import (
    MOON,
    Ephemeris,
    FilePiece,
    Given,
    Polynomial,
    Statements,
    pieces_of,
    require_few,
    tdb_times,
    unit_of,
)

FIRST_LINE = re.compile(r"^[ \t]*(stk\.v\.\d|BEGIN[ \t]+Ephemeris)", re.MULTILINE | re.IGNORECASE)
_TABLES = {"EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_ELAPSED_S = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": DAY_S}
_DATE_SCALES = {
    **dict.fromkeys(["UTCG", "ISO-YMD", "JDATE"], "UTC"),
    **{"TAIG": "TAI", "TDTG": "TT", "TDBG": "TDB", "GPSG": "GPS"},
}
# What STK means by these about the Moon.
_MOONS_OWN = {"FIXED": "MOON_ME", "INERTIAL": "MOON_J2000"}
# About another body these names mean that body's own equator.
_EARTHS_OWN = re.compile("INERTIAL|FIXED|(MEAN|TRUE|TEME)OF(DATE|EPOCH)")
_COMMENT = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
_THRUST = re.compile(r"From (\d{1,12}\.?\d{0,12}) s, (Thrust: .*)", re.IGNORECASE)
# Times that were printed from the same number are this near.
_SAME_S = 1e-6
# A line of the table: its number in the file, and its words.
_Row = tuple[int, list[str]]


def from_text(text: str, given: Given) -> Ephemeris:
    keys, rows, width, boundaries = _scanned(text)
    comments = [line.strip() for line in _COMMENT.findall(text)]
    # The format's own defaults are the Earth and metres.
    centre = given.settled("centre", keys.get("CENTRALBODY", given.centre or "Earth"))
    length = unit_of(keys.get("DISTANCEUNIT", "m"), False)
    given.require_units(length, length)
    system = keys.get("COORDINATESYSTEM", "").upper()
    if centre == MOON and system in _MOONS_OWN:
        system = _MOONS_OWN[system]
    elif centre != EARTH and _EARTHS_OWN.fullmatch(system):
        raise InputError(f"the frame {system} is supported about the Earth only; use ICRF or J2000")
    named = {"INERTIAL": "ICRF", "FIXED": "ITRF"}.get(system, system.replace("OFEPOCH", "OFDATE"))
    frame = given.settled("frame", named, "CoordinateSystem")

    def epoch(key: str) -> Epoch:
        if key.upper() not in keys:
            raise InputError(f"it has no {key}")
        return Epoch.parse(keys[key.upper()], scale)

    layout = keys.get("TIMEFORMAT", "EPSEC").upper()
    if layout not in _ELAPSED_S | _DATE_SCALES:
        known = ", ".join(_ELAPSED_S | _DATE_SCALES)
        raise InputError(f"the TimeFormat {layout!r:.40} is not supported; use one of {known}")
    scale = given.settled("time_scale", keys.get("TIMESCALE") or _DATE_SCALES.get(layout, "UTC"))
    states, dates = _columns(rows, width, 4 if layout.endswith("G") else 1)

    def after(elapsed: list[float]) -> Array:
        start, seconds = epoch("ScenarioEpoch"), np.array(elapsed) * _ELAPSED_S[layout]
        return start.tdb_s + seconds if scale == "TDB" else later_by(start, seconds)

    if layout in _ELAPSED_S:
        times = after([number(date, f"line {n}: the time") for n, date in dates])
        cuts = after([number(word, f"line {n}") for n, words in boundaries for word in words])
        stated = list(filter(None, map(_THRUST.fullmatch, comments)))
        ignitions = after([float(found[1]) for found in stated]).tolist()
        thrusts = {time: (found[2],) for time, found in zip(ignitions, stated, strict=True)}
    else:
        times = tdb_times(dates, scale)
        cuts, thrusts = np.empty(0), {}
    frozen = epoch("CoordinateSystemEpoch").tdb_s if system.endswith("OFEPOCH") else None
    runs = pieces_of(frame, centre, times, states * length, frozen, drop_repeats=True)
    parts = [part for run in runs for part in _split(run.records, cuts)]
    pieces = [
        FilePiece(part, centre, _method(keys), comments=thrusts.get(float(part.times[0]), ()))
        if len(part.times) > 1
        else FilePiece(part, centre)
        for part in parts
    ]
    return Ephemeris("", pieces, Statements(comments).lines())


def _split(run: Segment, boundaries: Array) -> list[Segment]:
    """At its records that are on a boundary. Where an engine starts, the state does not jump."""
    inner = boundaries[(boundaries > run.times[0]) & (boundaries < run.times[-1])]
    rows = np.searchsorted(run.times, inner - _SAME_S)
    ends = np.union1d(rows[run.times[rows] <= inner + _SAME_S], [0, len(run.times) - 1])
    parts = [Segment(run.times[a : b + 1], run.states[a : b + 1]) for a, b in pairwise(ends)]
    return parts or [run]


def _scanned(text: str) -> tuple[dict[str, str], list[_Row], int, list[_Row]]:
    """The upper-case keywords with their values, the table, its width, and the boundaries."""
    keys: dict[str, str] = {}
    rows: list[_Row] = []
    boundaries: list[_Row] = []
    table = heading = ""
    for line, content in enumerate(text.split("\n"), 1):
        # A date that is padded with spaces, as in `19: 0: 0.5`, keeps its count of words.
        if not (words := re.sub(r"(?<=\d): (?=\d)", ":0", content.partition("#")[0]).split()):
            continue
        key = words[0].upper()
        if not key[0].isalpha():
            rows += [(line, words)] * (table in _TABLES)
            boundaries += [(line, words)] * (heading == "BEGIN SEGMENTBOUNDARYTIMES")
            continue
        heading = " ".join(words).upper()
        if key.startswith("EPHEMERIS"):
            if key not in _TABLES:
                held = "positions only" if key.endswith("POS") else f"a table {words[0]:.40}"
                raise InputError(f"it holds {held}; ask STK for EphemerisTimePosVel")
            if rows:
                raise InputError("it has more than one table; give each a file of its own")
            table, width = key, _TABLES[key]
        elif table in _TABLES and not key.startswith(("END", "BEGIN", "COVARIANCE", "STATEERROR")):
            raise InputError(f"line {line} is not a time, a position and a velocity")
        else:
            keys[key], table = " ".join(words[1:]), ""
    if not rows:
        raise InputError("it has no records under EphemerisTimePosVel")
    if table:
        raise InputError("it has no END Ephemeris, so it was cut short")
    require_few(max(len(rows), len(boundaries)))
    return keys, rows, width, boundaries


def _columns(rows: list[_Row], width: int, date_words: int) -> tuple[Array, list[tuple[int, str]]]:
    for line, words in rows:
        if len(words) != date_words + width:
            raise InputError(f"line {line} is not a time and {width} numbers")
    states = [[number(word, f"line {n}") for word in words[-width:][:6]] for n, words in rows]
    return np.array(states), [(line, " ".join(words[:-width])) for line, words in rows]


def _method(keys: dict[str, str]) -> Polynomial | None:
    """STK counts the records of a polynomial less one, whichever its kind."""
    name = keys.get("INTERPOLATIONMETHOD", "").upper()
    samples = keys.get("INTERPOLATIONSAMPLESM1") or keys.get("INTERPOLATIONORDER", "5")
    count = int(number(samples, "InterpolationSamplesM1")) + 1
    return Polynomial.named(name, 2 * count - 1 if name == "HERMITE" else count - 1)
