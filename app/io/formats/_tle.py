"""Mean elements for SGP4: two-line element sets, and orbit mean-elements messages."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from math import copysign, inf, radians, tau
from typing import Any, NamedTuple

import erfa
import numpy as np
from sgp4 import api, earth_gravity, io
from sgp4.alpha5 import from_alpha5

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Segment, from_frame
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import EARTH
from moonshoot.dynamics.time import Epoch, tdb_minus_utc
from moonshoot.io.text import number, read_table
from moonshoot.io.timeline import Ephemeris, FilePiece, Given

FIRST_LINE = re.compile(r"^[ \t]*1 +[A-Z\d]{1,5}[UCS ] .{0,12}\d{2}[ \d]{3}\.\d{8} ", re.M | re.I)
MAX_SETS = 50_000
# SGP4 is good to about a kilometre at the epoch, and loses a few more each day.
REACH_DAYS = 30
_J2000 = datetime(2000, 1, 1, 12)
# SGP4 counts its epoch in days from the midnight that began 31 December 1949.
_SGP4_ZERO_JD = 2433281.5
_MINUTES = 1440.0
_ANGLES = "ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY"
_NEEDED = "EPOCH", "MEAN_MOTION", "ECCENTRICITY", "RA_OF_ASC_NODE", *_ANGLES, "BSTAR"
# Other text may start with 1 or 2, so a set's line must show its number, its epoch or its angles.
_OF_A_SET = re.compile(
    r"1 [A-Z\d]\d{4}[UCS] |1 +[A-Z\d]{1,6} .*\b\d{2}[ \d]{3}\.\d{8} "
    r"|2 +[A-Z\d]{1,5}( +\d+\.\d{4}){2} +\d{7} ",
    re.IGNORECASE,
)
_TYPE_COLUMN = 62
# SGP4 is tried this often on the way to a time. An orbit that has decayed fails for far longer.
_DECAY_STEP_S = 60.0


class _Set(NamedTuple):
    """`record` is the sgp4 library's, or None where the elements are those of another `theory`.

    `gone` is the end of the day on which a catalogue says that the object decayed.
    """

    catalogue: int
    name: str
    record: Any
    theory: str | None = None
    gone: float = inf


def from_lines(text: str, given: Given) -> Ephemeris:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    _require_few(len(lines) // 3)
    sets, name = [], ""
    rest = iter(lines)
    for line, first in rest:
        if not _OF_A_SET.match(first):
            name = first.removeprefix("0 ")
            continue
        pair = first.upper(), next(rest, (0, ""))[1].upper()
        kind = pair[0][_TYPE_COLUMN : _TYPE_COLUMN + 1]
        try:
            # Some types lay their columns out in a way of their own.
            if kind.isalpha() and pair[0][_TYPE_COLUMN - 1 : _TYPE_COLUMN + 2] == f" {kind} ":
                sets.append(_Set(from_alpha5(pair[0][2:7]), name, None, _other_theory(kind)))
                continue
            # The compiled parser takes any text. This one checks every column.
            io.twoline2rv(*pair, earth_gravity.wgs72)
        except (ValueError, ArithmeticError):
            raise InputError(
                f"line {line} and the next are no two-line element set, whose columns are fixed"
            ) from None
        if any(s[68:69].isdigit() and int(s[68]) != io.compute_checksum(s) for s in pair):
            raise InputError(f"the checksum of line {line} or the next is wrong")
        record = api.Satrec.twoline2rv(*pair)
        sets.append(_Set(record.satnum, name, record, _other_theory(kind)))
    return _ephemeris(sets, given)


def is_table(text: str) -> bool:
    """As CelesTrak and Space-Track give OMMs in CSV."""
    return bool(re.search(r"\bMEAN_MOTION\b", text[:5000], re.IGNORECASE))


def from_table(text: str, given: Given) -> Ephemeris:
    table = read_table(text, [key.lower() for key in _NEEDED], str.lower, MAX_SETS)
    rows = zip(*table.columns.values(), strict=True)
    return from_messages([dict(zip(table.columns, row, strict=True)) for row in rows], given)


def from_messages(messages: Sequence[Mapping[str, Any]], given: Given) -> Ephemeris:
    """From the keys of OMMs, in any of their notations."""
    _require_few(len(messages))
    texts = ({k.upper(): str(v) for k, v in m.items() if v not in (None, "")} for m in messages)
    return _ephemeris(list(map(_from_message, texts)), given)


def _from_message(keys: dict[str, str]) -> _Set:
    catalogue = int(number(keys.get("NORAD_CAT_ID", "0"), "NORAD_CAT_ID"))
    name, theory = keys.get("OBJECT_NAME", ""), keys.get("MEAN_ELEMENT_THEORY", "SGP4")
    if other := _other_theory(keys.get("EPHEMERIS_TYPE", "0"), theory):
        return _Set(catalogue, name, None, other)
    stated = Given(keys.get("CENTER_NAME"), keys.get("REF_FRAME"), None, keys.get("TIME_SYSTEM"))
    with error_context("SGP4's elements do not go with its metadata"):
        _require_conventions(stated)
    if missing := [key for key in _NEEDED if key not in keys]:
        raise InputError(f"it has no {missing[0]}, which SGP4 needs")
    values = {key: number(keys[key].partition("[")[0], key) for key in _NEEDED[1:]}
    if not (values["MEAN_MOTION"] > 0 and 0 <= values["ECCENTRICITY"] < 1):
        raise InputError("its MEAN_MOTION must be positive, and its ECCENTRICITY from 0 to 1")
    days = float(_utc_days(np.array(Epoch.parse(keys["EPOCH"]).tdb_s)))
    # The rates of the mean motion play no part in SGP4.
    drag, motion = (values["BSTAR"], 0.0, 0.0), values["MEAN_MOTION"] * tau / _MINUTES
    shape = values["ECCENTRICITY"], *(radians(values[key]) for key in _ANGLES)
    record, epoch = api.Satrec(), days + erfa.DJ00 - _SGP4_ZERO_JD
    record.sgp4init(
        api.WGS72, "i", 0, epoch, *drag, *shape, motion, radians(values["RA_OF_ASC_NODE"])
    )
    record.jdsatepoch, record.jdsatepochF = erfa.DJ00 + days // 1, days % 1
    with error_context("DECAY_DATE"):
        gone = Epoch.parse(keys["DECAY_DATE"]).tdb_s + DAY_S if "DECAY_DATE" in keys else inf
    return _Set(catalogue, name, record, gone=gone)


def _ephemeris(sets: list[_Set], given: Given) -> Ephemeris:
    """Each set holds from its epoch to the next one's, and the last for a day or a revolution."""
    _require_conventions(given)
    body = given.body_among({each.catalogue for each in sets})
    sets = [each for each in sets if each.catalogue == body]
    if other := next((each.theory for each in sets if each.theory), None):
        raise InputError(
            f"its mean elements are for {other}, and only SGP4's of ephemeris type 0 are read; "
            "ask their author for a state or an ephemeris"
        )
    own, gone = {_epoch(each.record): each for each in sets}, min(each.gone for each in sets)
    starts, pieces = sorted(own), []
    for start, following in zip(starts, [*starts[1:], None], strict=True):
        record = own[start].record
        stop = following or start + max(DAY_S, 60 * tau / record.no_kozai)
        stop = min(stop, start + REACH_DAYS * DAY_S, max(gone, start))
        if decay := _first_failure(record, start, stop):
            stop = max(start, decay[0] - _DECAY_STEP_S)
        exact, ends = partial(_states, record, start, gone), np.unique([start, stop])
        records = Segment(ends, exact(ends))
        pieces.append(
            FilePiece(records, EARTH, exact=exact, reach_s=REACH_DAYS * DAY_S, is_computed=True)
        )
    return Ephemeris(own[starts[-1]].name, pieces)


def _states(record: Any, epoch: float, gone: float, times: Array) -> Array:
    if (times > gone).any():
        raise InputError(f"it says that the object had decayed by {Epoch(gone)}")
    errors, r, v = record.sgp4_array(np.full(len(times), erfa.DJ00), _utc_days(times))
    # Days after a decay, SGP4's polynomials rise again, and it gives states with no error.
    furthest = times.min(initial=epoch), times.max(initial=epoch)
    failures = [_first_failure(record, epoch, time) for time in furthest]
    failures += zip(times[errors != 0].tolist(), errors[errors != 0].tolist(), strict=True)
    for time, error in filter(None, failures):
        side = "before" if time < epoch else "after"
        raise InputError(
            f"SGP4 fails at {Epoch(time)}, so the elements give no state then or {side}: "
            f"{api.SGP4_ERRORS[error]}"
        )
    return from_frame("TEME", times, np.hstack([r, v]))


def _first_failure(record: Any, epoch: float, time: float) -> tuple[float, int] | None:
    """On the way from the epoch to a time, forward or backward: when SGP4 fails, and its error."""
    offsets = np.append(
        np.arange(0, time - epoch, copysign(_DECAY_STEP_S, time - epoch)), time - epoch
    )
    days = record.jdsatepochF + offsets / DAY_S
    errors = record.sgp4_array(np.full(len(days), record.jdsatepoch), days)[0]
    first = int((errors != 0).argmax())
    return (epoch + float(offsets[first]), int(errors[first])) if errors[first] else None


def _utc_days(times: Array) -> Array:
    """Past J2000, with 86,400 s to every day, as SGP4 counts."""
    return (times - tdb_minus_utc(times)) / DAY_S


def _epoch(record: Any) -> float:
    moment = _J2000 + timedelta(record.jdsatepoch - erfa.DJ00) + timedelta(record.jdsatepochF)
    return Epoch.parse(moment.isoformat()).tdb_s


def _require_conventions(stated: Given) -> None:
    stated.settled("centre", "EARTH")
    stated.settled("frame", "TEME")
    stated.settled("time_scale", "UTC")
    stated.require_units(1.0, 1.0)


def _other_theory(kind: str, theory: str = "SGP4") -> str | None:
    """None for the catalogues' own elements, which are of ephemeris type 0.

    Authors differ on the other types. To some, 2 is SGP4 with no deep-space terms however high the
    orbit, and to others it is SGP4 with Brouwer's mean motion in place of Kozai's.
    """
    if theory.upper() not in ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"):
        return theory[:40]
    if not kind.strip("0. "):
        return None
    return f"ephemeris type {kind:.40}" + " (SGP4-XP)" * (kind == "4")


def _require_few(count: int) -> None:
    if count > MAX_SETS:
        raise InputError(f"it has more than the limit of {MAX_SETS:,} sets of elements")
