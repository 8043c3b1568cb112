"""GMAT's report files, whose columns are called such as `Sat.EarthMJ2000Eq.X`."""

import re
from decimal import Decimal

from moonshoot.common import InputError
from moonshoot.dynamics.constants import Array
from moonshoot.io.text import Table, read_table
from moonshoot.io.timeline import MAX_RECORDS, Ephemeris, Given, pieces_of, tdb_times

_AXES = "x", "y", "z", "vx", "vy", "vz"
_STATE = re.compile(r"\b([a-z]\w{0,80})\.(?:(\w{1,80})\.)?VX\b", re.IGNORECASE)
_TIME = re.compile(r"(A1|TAI|TT|TDB|UTC)(ModJulian|Gregorian)", re.IGNORECASE)
_SYSTEM = re.compile(r"([a-z]+?)_?(MJ2000Eq|MJ2000Ec|ICRF)|(Earth)_?(?:Fixed)", re.IGNORECASE)
# GMAT's modified Julian date counts from noon on 5 January 1941.
_JD_OF_ZERO = 2_430_000
# Its A.1 time scale runs ahead of TAI by a constant.
_A1_MINUS_TAI_S = 0.0343817
# The header is among the first lines.
_HEAD = 20_000


def is_report(text: str) -> bool:
    lines = (line for line in text[:_HEAD].split("\n") if _STATE.search(line))
    return any(re.search(r"\.(\w+ModJulian|\w+Gregorian|Elapsed)", line, re.I) for line in lines)


def from_text(text: str, given: Given) -> Ephemeris:
    craft, system = _chosen(_STATE.findall(text[:_HEAD]))
    prefix = ".".join(filter(None, (craft, system))).lower()

    def name_of(title: str) -> str:
        owner, _, last = title.lower().rpartition(".")
        if owner == craft.lower() and _TIME.fullmatch(last):
            return "epoch"
        return last if owner == prefix and last in _AXES else f"other {title}"

    if not re.search(rf"\.{_TIME.pattern}", text[:_HEAD], re.IGNORECASE):
        raise InputError(f"it has only elapsed times; report {craft}.UTCModJulian as well")
    table = read_table(text, ("epoch", *_AXES), name_of, MAX_RECORDS)
    # A parameter that names no coordinate system is in GMAT's usual one.
    known = _SYSTEM.fullmatch(system or "EarthMJ2000Eq")
    if not (known or (given.centre and given.frame)):
        raise InputError(
            f"its coordinate system {system} is the script's own; say what that is with --centre "
            "and --frame, or centre and frame"
        )
    centre = given.settled("centre", known and (known[1] or known[3]))
    frame = given.settled("frame", known and (known[2] or "ITRF"))
    given.require_units(1.0, 1.0)
    times = _times(table, given)
    states = table.numbers(*_AXES)
    return Ephemeris(craft, pieces_of(frame, centre, times, states, drop_repeats=True))


def _chosen(states: list[tuple[str, str]]) -> tuple[str, str]:
    """The spacecraft, and of its coordinate systems an inertial one whose name tells what it is."""
    if len(crafts := sorted({craft for craft, _ in states})) > 1:
        raise InputError(f"it has several objects: {', '.join(crafts):.200}")

    def obscurity(state: tuple[str, str]) -> int:
        known = _SYSTEM.fullmatch(state[1] or "EarthMJ2000Eq")
        return 2 if not known else int(not known[2])

    return min(states, key=obscurity)


def _times(table: Table, given: Given) -> Array:
    """From the column with the most digits."""

    def resolution_s(key: str) -> float:
        digits = max(len(re.split("[.,]", f"{cell}.")[1]) for cell in table.columns[key])
        return 10.0**-digits * (86400 if "julian" in table.titles[key].lower() else 1)

    key = min((key for key in table.columns if key.startswith("epoch")), key=resolution_s)
    named, layout = _TIME.findall(table.titles[key].upper())[-1]
    scale = given.settled("time_scale", named.replace("A1", "TAI"))
    dates = table.columns[key]
    if layout == "MODJULIAN":
        dates = [
            f"JD {Decimal(days) + _JD_OF_ZERO:.14f}" for days in table.numbers(key)[:, 0].tolist()
        ]
    times = tdb_times(zip(table.lines, dates, strict=True), scale)
    return times - _A1_MINUS_TAI_S * (named == "A1")
