"""Vector tables of JPL Horizons: labelled, unlabelled or CSV."""

import re

import numpy as np

from moonshoot._readers.conventions import (
    Given,
    centre_of,
    frame_of,
    in_eme2000,
    scale_of,
    units_of,
)
from moonshoot._readers.records import Ephemeris, Piece, require_few, runs
from moonshoot._tables import number
from moonshoot.dynamics import Epoch, InputError

_AXES = "X", "Y", "Z", "VX", "VY", "VZ"
_DATE = r"(?:A\.D\.|B\.C\.) *\d+-[A-Z]{3}-\d\d +[\d:]+(?:[.,]\d+)?"
_RECORD = re.compile(
    rf"^ *(\d{{7}}[.,]\d+|(?={_DATE})) *=? *({_DATE})? *([A-Z][^\s,;]*)?(.*)$", re.M
)


def from_text(text: str, given: Given) -> Ephemeris:
    header, _, rest = text.upper().partition("$$SOE")
    body, end, tail = rest.partition("$$EOE")
    if not end:
        raise InputError("it has no $$EOE, so it was cut short")
    if "$$SOE" in tail:
        raise InputError("it has more than one table; give each a file of its own")

    def stated(key: str) -> str:
        found = re.search(rf"^\W*{key} *:(.*)$", header, re.MULTILINE)
        return found[1].partition("{")[0].strip(' \t,;"') if found else ""

    _require_vectors(stated("OUTPUT TYPE"), stated("OUTPUT FORMAT"), header)
    if (site := stated("CENTER-SITE NAME")) not in ("", "BODY CENTER"):
        raise InputError(f"its centre is the site {site:.60}; ask Horizons for a body's centre")
    name = stated("CENTER BODY NAME")
    centre = given.settled("centre", (re.findall(r"\((-?\d+)\)", name) or [name])[-1], centre_of)
    frame = given.settled(
        "frame", _frame(stated("REFERENCE FRAME"), stated("COORDINATE SYSTE?M")), frame_of
    )
    length, speed = given.settled("units", stated("OUTPUT UNITS"), units_of)
    titles = header.rstrip("*\n ,;\t").rpartition("***")[2].strip("*\n")
    named = re.search(r"JD(TDB|TT|UT|CT)|DATE \((\w+) *\)", titles)
    scale = named and (named[1] or named[2])
    # Horizons' UT is UTC since 1962.
    scale = given.settled("time_scale", {"UT": "UTC"}.get(scale or "", scale), scale_of)
    if re.search(r"UT[+-]\d", titles + body):
        raise InputError("its times are in a time zone; ask Horizons for UT or TDB")
    is_csv = "\n" not in titles.strip() and bool(re.search("[,;]|\t", titles))
    dates, states = _columns(titles, body) if is_csv else _blocks(body, scale)
    if not dates:
        raise InputError("it has no states between $$SOE and $$EOE")
    times = np.array([Epoch.parse(date, scale).tdb_s for date in dates])
    converted = in_eme2000(frame, times, np.array(states) * np.repeat([length, speed], 3))
    target = re.search(r"Target body name *: *([^{\n]*)", text, re.IGNORECASE)
    pieces = [Piece(run, centre) for run in runs(times, converted)]
    return Ephemeris(target[1].strip() if target else "", pieces)


def _require_vectors(kind: str, layout: str, header: str) -> None:
    ask = "ask Horizons for a vector table of type 2"
    if "ELEMENTS" in kind:
        raise InputError(f"it holds osculating elements, not state vectors; {ask}")
    if "POSITION ONLY" in layout or layout.startswith("1 "):
        raise InputError(f"it holds positions only, with no velocities; {ask}")
    if "R.A." in header and not kind:
        raise InputError(f"it is an observer table, with no state vectors; {ask}")
    if kind and "GEOMETRIC" not in kind:
        raise InputError(
            f"its states are {kind.lower():.60}, corrected for light time; ask Horizons for "
            "geometric ones"
        )


def _frame(frame: str, system: str) -> str:
    """Older tables name the plane on a line of its own."""
    if frame in ("ICRF", "ICRF/J2000.0") and system:
        if system.startswith("ECLIPTIC AND MEAN EQUINOX OF REFERENCE"):
            return "ECLIPJ2000"
        return "ICRF" if system.startswith("EARTH MEAN EQUATOR AND EQUINOX OF REF") else system
    return "ECLIPJ2000" if frame.startswith("ECLIPTIC OF J2000") else frame


def _columns(titles: str, body: str) -> tuple[list[str], list[list[float]]]:
    delimiter = max(",;\t", key=titles.count)
    names = [title.strip(' "\n') for title in titles.split(delimiter)]
    if missing := [axis for axis in _AXES if axis not in names]:
        raise InputError(f"it has no column for {', '.join(missing)}")
    calendar = next((i for i, name in enumerate(names) if name.startswith("CALENDAR")), None)
    lines = [line for line in body.split("\n") if line.strip(' ,;\t"')]
    require_few(len(lines))
    dates, states = [], []
    for count, line in enumerate(lines, 1):
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        if len(cells) <= names.index("VZ") or any(cells[len(names) :]):
            raise InputError(f"record {count} does not fit the header")
        dates.append(f"JD {cells[0]}" if calendar is None else cells[calendar])
        states.append([number(cells[names.index(a)], f"record {count}: {a}") for a in _AXES])
    return dates, states


def _blocks(body: str, scale: str) -> tuple[list[str], list[list[float]]]:
    _, *parts = _RECORD.split(body)
    require_few(len(parts) // 5)
    dates, states = [], []
    for count in range(1, len(parts) // 5 + 1):
        julian, date, label, rest, block = parts[5 * count - 5 : 5 * count]
        pairs = re.findall(r"\b([A-Z_]+) *= *([^\s=]+)", block)
        labelled = dict(pairs)
        cells = [labelled.get(axis) for axis in _AXES] if labelled else block.split()[:6]
        if None in cells or len(cells) < 6 or len(labelled) < len(pairs) or ":" in rest + block:
            raise InputError(f"record {count} is not a date, a position and a velocity")
        if label and scale_of({"UT": "UTC"}.get(label, label)) != scale:
            raise InputError(f"record {count} is in {label:.20}, but the table is in {scale}")
        dates.append(date or f"JD {julian}")
        states.append([number(cell or "", f"record {count}") for cell in cells])
    return dates, states
