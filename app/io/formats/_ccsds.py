"""CCSDS orbit data messages: the OPM, the OEM and the OMM."""

import math
import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import (
    MOON_FIXED,
    Frame,
    offset_from_elements,
    periapsis_radius,
    solve_kepler_deg,
)
from moonshoot.dynamics.time import EARTH_FIXED, Epoch
from moonshoot.io.text import number
from moonshoot.io.timeline import (
    MAX_HIDDEN_DV_M_S,
    MEETING_S,
    Ephemeris,
    FilePiece,
    Given,
    Polynomial,
    gm_of,
    keyword,
    pieces_of,
    unit_of,
)

from . import _tle
from ._notations import AXES, KINDS, MessageBlock

# For an interpolation that names none.
_USUAL_DEGREE = "7"
_PLANE = "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER"
_DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
_GM_UNITS = {"km**3/s**2": 1.0, "km^3/s^2": 1.0, "m**3/s**2": 1e-9, "m^3/s^2": 1e-9}


class MessageSegment(NamedTuple):
    """The `block` has lost its records to the `pieces`. A frame of date may be `frozen`."""

    block: MessageBlock
    frame: Frame
    frozen: float | None
    scale: str
    pieces: Sequence[FilePiece]


@dataclass(frozen=True, eq=False)
class Message(Ephemeris):
    """An OPM or an OEM, with the segments that its pieces are from.

    A boundary has a state on either side. So a place on the path is a time and the number of a
    turn, which is a span over which one piece holds.
    """

    segments: Sequence[MessageSegment] = ()

    def turns_at(self, time: float) -> dict[int, FilePiece]:
        """Those that reach a time, to within a millisecond."""
        return {
            turn: piece
            for turn, (start, stop, piece) in enumerate(self.turns)
            if start - MEETING_S <= time <= stop + MEETING_S
        }

    def place_of(self, at: Epoch | None) -> tuple[float, int]:
        """Of the state that `read_state` gives. It is refused where that is."""
        self.state_at(time := self.first[0] if at is None else at.tdb_s)
        for turn, (start, _, piece) in enumerate(self.turns):
            if at is None and piece is self.pieces[0] and start == time:
                return time, turn
        return time, self.turns.index(self.turn_at(time))

    def coast(self, *places: tuple[float, int]) -> tuple[Array, Array]:
        """Times and states from one place to another, unless a gap, burn or jump lies between."""
        (start, first), (stop, last) = sorted(places)
        turns = self.turns[first : last + 1]
        if any(b.start - a.stop > MEETING_S for a, b in pairwise(turns)):
            raise InputError("a gap in the file lies between")
        boundaries = {turn.start for turn in turns[1:]}
        for jump in self.jumps:
            a, b = jump.start.tdb_s, jump.stop.tdb_s
            is_between = a in boundaries if a == b else a < stop and start < b
            if is_between and (jump.dv_m_s > MAX_HIDDEN_DV_M_S or not jump.is_burn):
                raise InputError(f"the file has {jump}")
        states = {start: self.state_in(self.turns[first], start)}
        states[stop] = self.state_in(self.turns[last], stop)
        for a, b, piece in turns:
            records = zip(piece.records.times.tolist(), piece.from_earth.states, strict=True)
            states |= {t: state for t, state in records if a <= t <= b and start < t < stop}
        times = sorted(states, reverse=bool(places[0] > places[1]))
        return np.array(times), np.array([states[time] for time in times])


def from_blocks(blocks: list[MessageBlock], given: Given) -> Ephemeris:
    """Of several kinds of message in one file, the one that tells most is read."""
    kinds = {block.kind for block in blocks}
    if (kind := next((kind for kind in ("OEM", *KINDS) if kind in kinds), None)) is None:
        held = f"a message of the kind {min(kinds)!r:.40}" if kinds else "no message"
        raise InputError(f"it holds {held}, and only OPM, OEM and OMM are read")
    bodies = [block for block in blocks if block.kind == kind and not block.is_header]
    if not bodies:
        raise InputError(f"its {kind} has no segment")
    if kind == "OMM":
        return _tle.from_messages([block.keys for block in bodies], given)
    given.require_no_body()
    if len(names := {block.keys.get("OBJECT_NAME", "") for block in bodies}) > 1:
        raise InputError(f"it has several objects: {', '.join(sorted(names)):.200}")
    _mend_gmat_frames(blocks)
    segments = []
    for count, block in enumerate(bodies, 1):
        with error_context(f"segment {count}") if kind == "OEM" else nullcontext():
            segments.append(_segment(block, given))
    comments = [line for b in blocks if b.kind == kind and b.is_header for line in b.comments]
    pieces = [piece for segment in segments for piece in segment.pieces]
    return Message(names.pop(), pieces, comments, bodies[0].keys.get("OBJECT_ID", ""), segments)


def _mend_gmat_frames(blocks: list[MessageBlock]) -> None:
    """GMAT calls its Earth-fixed axes TDR, though unlike the standard's they have polar motion."""
    if any(re.search(r"\bGMAT", block.keys.get("ORIGINATOR", ""), re.I) for block in blocks):
        for block in blocks:
            if keyword(block.keys.get("REF_FRAME", "")) in ("TDR", "GRC"):
                block.keys["REF_FRAME"] = "ITRF"


def _segment(block: MessageBlock, given: Given) -> MessageSegment:
    keys = block.keys
    centre = given.settled("centre", keys.get("CENTER_NAME"), "CENTER_NAME")
    frame = given.settled("frame", keys.get("REF_FRAME"), "REF_FRAME")
    scale = given.settled("time_scale", keys.get("TIME_SYSTEM"), "TIME_SYSTEM")
    given.require_units(1.0, 1.0)

    def time(key: str, otherwise: float | None = None) -> float:
        if otherwise is not None and key not in keys:
            return otherwise
        date = _value(keys, key)
        with error_context(key):
            return Epoch.parse(date, scale).tdb_s

    usable = method = None
    if block.kind == "OEM":
        times, states = _records(block, scale)
        usable = time("USEABLE_START_TIME", times[0]), time("USEABLE_STOP_TIME", times[-1])
        if usable[0] > usable[1] and "USEABLE_START_TIME" in keys and "USEABLE_STOP_TIME" in keys:
            raise InputError("its USEABLE_START_TIME is after its USEABLE_STOP_TIME")
        degree = number(keys.get("INTERPOLATION_DEGREE", _USUAL_DEGREE), "INTERPOLATION_DEGREE")
        method = Polynomial.named(keys.get("INTERPOLATION", ""), int(degree))
    elif "SEMI_MAJOR_AXIS" in keys and not keys.keys() & AXES:
        if frame in (*EARTH_FIXED, *MOON_FIXED):
            raise InputError(
                f"its elements are in the {frame}, which turns; they need an inertial frame"
            )
        times, states = np.array([time("EPOCH")]), _from_elements(keys, centre)[None]
    else:
        times = np.array([time("EPOCH")])
        states = np.array([_state([_value(keys, a) for a in AXES])])
    frozen = time("REF_FRAME_EPOCH") if "REF_FRAME_EPOCH" in keys else None
    pieces = [
        replace(piece, method=method, usable=usable, comments=tuple(block.comments))
        for piece in pieces_of(frame, centre, times, states, frozen)
    ]
    return MessageSegment(replace(block, rows=[]), frame, frozen, scale, pieces)


def _records(block: MessageBlock, scale: str) -> tuple[Array, Array]:
    if not block.rows:
        raise InputError("it has no records")
    times: list[float] = []
    states = []
    for line, words in block.rows:
        # A date with a space in place of its T is two words.
        if len(words) > 1 and ":" in words[1]:
            words = [f"{words[0]} {words[1]}", *words[2:]]
        with error_context(f"line {line}"):
            if len(words) not in (7, 10):
                raise InputError("a record is an epoch and six numbers, or nine with accelerations")
            times.append(Epoch.parse(words[0], scale).tdb_s)
            states.append(_state(words[1:7]))
            if times[-1] < times[max(len(times) - 2, 0)]:
                raise InputError(f"its epochs go backward at {words[0]}")
    return np.array(times), np.array(states)


def _state(values: list[str]) -> list[float]:
    # Most files have plain numbers, and many of them.
    with suppress(ValueError):
        if math.isfinite(sum(state := list(map(float, values)))) and "_" not in "".join(values):
            return state
    return [_length(text, axis) for text, axis in zip(values, AXES, strict=True)]


def _length(text: str, key: str) -> float:
    """In km, or for a rate in km/s."""
    value, unit = measure(text, key)
    return value * unit_of(unit, key.endswith("DOT")) if unit else value


def measure(text: str, key: str) -> tuple[float, str]:
    if "[" not in text:
        return number(text, key), ""
    value, unit = text.split("[", 1)
    return number(value, key), unit.strip("] ").lower()


def quantity(keys: dict[str, str], key: str, units: dict[str, float]) -> float:
    """`units` has the factor of each unit that the key may have."""
    value, unit = measure(_value(keys, key), key)
    if unit and unit not in units:
        raise InputError(f"{key} cannot be in {unit!r:.40}")
    return value * units.get(unit, 1.0)


def _from_elements(keys: dict[str, str], centre: int) -> Array:
    e = quantity(keys, "ECCENTRICITY", {"n/a": 1.0})
    periapsis = periapsis_radius(_length(keys["SEMI_MAJOR_AXIS"], "SEMI_MAJOR_AXIS"), e)
    if "MEAN_ANOMALY" in keys and "TRUE_ANOMALY" not in keys:
        anomaly = solve_kepler_deg(e, quantity(keys, "MEAN_ANOMALY", _DEGREES))
    else:
        anomaly = quantity(keys, "TRUE_ANOMALY", _DEGREES)
    gm = quantity(keys, "GM", _GM_UNITS) if "GM" in keys else gm_of(centre)
    plane = (quantity(keys, key, _DEGREES) for key in _PLANE)
    return offset_from_elements(gm, periapsis, e, *plane, anomaly)


def _value(keys: dict[str, str], key: str) -> str:
    if key not in keys:
        raise InputError(f"it has no {key}")
    return keys[key]
