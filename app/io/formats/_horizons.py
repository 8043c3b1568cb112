"""JPL Horizons' tables of vectors or of elements: labelled, unlabelled or CSV."""

import re

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import AU_KM, DAY_S
from moonshoot.dynamics.states import offset_from_elements
from moonshoot.io.text import number
from moonshoot.io.timeline import Ephemeris, Given, gm_of, pieces_of, require_few, scale_of

_AXES = "X", "Y", "Z", "VX", "VY", "VZ"
# The periapsis radius, the eccentricity and the four angles, and the order of an unlabelled record.
_ELEMENTS = "QR", "EC", "IN", "OM", "W", "TA"
_ALL_ELEMENTS = "EC", "QR", "IN", "OM", "W", "TP", "N", "MA", "TA"
_DATE = r"(?:A\.D\.|B\.C\.) *\d+-[A-Z]{3}-\d\d +[\d:]+(?:[.,]\d+)?"
_RECORD = re.compile(
    rf"^ *(\d{{7}}[.,]\d+|(?={_DATE})) *=? *({_DATE})? *([A-Z][^\s,;]*)?(.*)$", re.M
)


def from_text(text: str, given: Given) -> Ephemeris:
    header, start, rest = text.upper().partition("$$SOE")
    if not start:
        raise InputError("it is from Horizons, but has no table: there is no $$SOE")
    body, end, tail = rest.partition("$$EOE")
    if not end:
        raise InputError("it has no $$EOE, so it was cut short")
    if "$$SOE" in tail:
        raise InputError("it has more than one table; give each a file of its own")

    def stated(key: str) -> str:
        found = re.search(rf"^\W*{key} *:(.*)$", header, re.MULTILINE)
        return found[1].partition("{")[0].strip(' \t,;"') if found else ""

    _require_states(stated("OUTPUT TYPE"), stated("OUTPUT FORMAT"), header)
    wanted = _ELEMENTS if "ELEMENTS" in stated("OUTPUT TYPE") else _AXES
    if (site := stated("CENTER-SITE NAME")) not in ("", "BODY CENTER"):
        raise InputError(f"its centre is the site {site:.60}; ask Horizons for a body's centre")
    name = stated("CENTER BODY NAME")
    centre = given.settled("centre", (re.findall(r"\((-?\d+)\)", name) or [name])[-1])
    frame = given.settled("frame", _frame(stated("REFERENCE FRAME"), stated("COORDINATE SYSTE?M")))
    length, speed = given.settled("units", stated("OUTPUT UNITS").partition(", DEG")[0])
    titles = header.rstrip("*\n ,;\t").rpartition("***")[2].strip("*\n")
    named = re.search(r"JD(TDB|TT|UT|CT)|DATE \((\w+) *\)", titles)
    scale = named and (named[1] or named[2])
    # Horizons' UT is UTC since 1962.
    scale = given.settled("time_scale", {"UT": "UTC"}.get(scale or "", scale))
    if re.search(r"UT[+-]\d", titles + body):
        raise InputError("its times are in a time zone; ask Horizons for UT or TDB")
    is_csv = "\n" not in titles.strip() and bool(re.search("[,;]|\t", titles))
    dates, rows = _columns(titles, body, wanted) if is_csv else _blocks(body, scale, wanted)
    if not dates:
        raise InputError("it has no states between $$SOE and $$EOE")
    times = np.array([Epoch.parse(date, scale).tdb_s for date in dates])
    if wanted == _ELEMENTS:
        gm = _gm(stated("(?:KEPLERIAN|SYSTEM) GM"), centre)
        states = np.array([offset_from_elements(gm, q * length, *rest) for q, *rest in rows])
    else:
        states = np.array(rows) * np.repeat([length, speed], 3)
    target = re.search(r"Target body name *: *([^{\n]*)", text, re.IGNORECASE)
    return Ephemeris(target[1].strip() if target else "", pieces_of(frame, centre, times, states))


def _gm(stated: str, centre: int) -> float:
    """In km^3/s^2. That of a planet or a moon includes its own mass."""
    if not stated:
        return gm_of(centre)
    value, _, unit = stated.partition(" ")
    factors = {"KM^3/S^2": 1.0, "KM^3/D^2": DAY_S**-2, "AU^3/D^2": AU_KM**3 / DAY_S**2}
    if unit.strip() not in factors:
        raise InputError(f"its GM, {stated.lower():.60}, is in no known unit")
    return number(value, "its GM") * factors[unit.strip()]


def _require_states(kind: str, layout: str, header: str) -> None:
    ask = "ask Horizons for a vector table of type 2"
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


def _columns(
    titles: str, body: str, wanted: tuple[str, ...]
) -> tuple[list[str], list[list[float]]]:
    delimiter = max(",;\t", key=titles.count)
    names = [title.strip(' "\n') for title in titles.split(delimiter)]
    if missing := [axis for axis in wanted if axis not in names]:
        raise InputError(f"it has no column for {', '.join(missing)}")
    calendar = next((i for i, name in enumerate(names) if name.startswith("CALENDAR")), None)
    lines = [line for line in body.split("\n") if line.strip(' ,;\t"')]
    require_few(len(lines))
    dates, states = [], []
    for count, line in enumerate(lines, 1):
        cells = [cell.strip(' "') for cell in line.split(delimiter)]
        if len(cells) <= max(map(names.index, wanted)) or any(cells[len(names) :]):
            raise InputError(f"record {count} does not fit the header")
        dates.append(f"JD {cells[0]}" if calendar is None else cells[calendar])
        states.append([number(cells[names.index(a)], f"record {count}: {a}") for a in wanted])
    return dates, states


def _blocks(body: str, scale: str, wanted: tuple[str, ...]) -> tuple[list[str], list[list[float]]]:
    _, *parts = _RECORD.split(body)
    require_few(len(parts) // 5)
    dates, states = [], []
    for count in range(1, len(parts) // 5 + 1):
        julian, date, label, rest, block = parts[5 * count - 5 : 5 * count]
        pairs = re.findall(r"\b([A-Z_]+) *= *([^\s=]+)", block)
        labelled = dict(pairs)
        order = _AXES if wanted == _AXES else _ALL_ELEMENTS
        values = labelled or dict(zip(order, block.split(), strict=False))
        cells = [values.get(name) for name in wanted]
        if None in cells or len(labelled) < len(pairs) or ":" in rest + block:
            raise InputError(f"record {count} is not a date with {', '.join(wanted)}")
        if label and scale_of({"UT": "UTC"}.get(label, label)) != scale:
            raise InputError(f"record {count} is in {label:.20}, but the table is in {scale}")
        dates.append(date or f"JD {julian}")
        states.append([number(cell or "", f"record {count}") for cell in cells])
    return dates, states
