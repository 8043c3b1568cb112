"""CCSDS Orbit Ephemeris Messages, in keyword-value notation."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.common import InputError
from moonshoot.dynamics import Epoch, Segment, Spacecraft, Step, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.io.formats import parse
from moonshoot.io.timeline import (
    Ephemeris,
    Given,
    Polynomial,
    interpolated,
    statements_of,
    thrust_comment,
)

# Records are close enough for a cubic through two of them to miss by no more than this.
_CUBIC_MISS_KM = 0.003
# A step that is under this share of the one before is a scrap, and sets no record.
_SCRAP_SHARE = 0.1
_LAGRANGE_DEGREE = 7
# Misses are probed only at the middles, so they are held well below the promised 10 m.
_LAGRANGE_MISS_KM = 0.004
_MOST_REFINEMENTS = 8
# A spiral has many short segments, which get five records each where that is enough.
_MANY_SEGMENTS, _FEW_RECORDS = 500, 5
# Parsing takes fifteen times the memory of the text.
_PARSED_AT_ONCE = 2000


class _Part(NamedTuple):
    """A segment to write, with the span of it that is usable if that is not the whole."""

    records: Segment
    usable: tuple[float, float] | None = None
    comments: Sequence[str] = ()


def ascii_label(name: str) -> str:
    return _ascii(name).strip()[:200] or "SPACECRAFT"


def _ascii(text: str) -> str:
    """The standard allows printable ASCII, and a line break would start a keyword of its own."""
    return "".join(c if " " <= c <= "~" else "_" for c in text)


def comment_lines(comments: Sequence[str]) -> list[str]:
    """The standard's lines have at most 254 characters."""
    plain = (_ascii(" ".join(comment.splitlines()).expandtabs()) for comment in comments)
    return [f"COMMENT {line}" for comment in plain for line in textwrap.wrap(comment, 246)]


def header_lines(kind: str, comments: Sequence[str]) -> list[str]:
    created = f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    return [f"CCSDS_{kind}_VERS = 2.0", *comment_lines(comments), created, "ORIGINATOR = MOONSHOOT"]


def metadata_lines(name: str, object_id: str) -> list[str]:
    return [
        f"OBJECT_NAME = {ascii_label(name)}",
        f"OBJECT_ID = {ascii_label(object_id or 'UNKNOWN')}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = EME2000",
        "TIME_SYSTEM = TDB",
    ]


def record_line(time: str, state: Array) -> str:
    x, y, z, vx, vy, vz = state
    return f"{time} {x:.8f} {y:.8f} {z:.8f} {vx:.13f} {vy:.13f} {vz:.13f}"


def oem_text(trajectory: Trajectory, name: str, craft: Spacecraft | None = None) -> str:
    """Earth, EME2000, TDB, and one segment for each coast and each steady thrust."""
    if not trajectory.model.has_ephemeris:
        raise InputError("only a trajectory in the ephemeris model can be written as an OEM")
    comments = [
        *statements_of(trajectory.model, craft),
        "Each segment is a coast, or has a constant thrust along a fixed direction."
        if trajectory.powered_segments
        else "Each segment is a coast. The velocity jump between two is an impulsive burn.",
    ]
    parts = [
        _Part(segment, comments=[thrust_comment(segment)] if segment.thrust else ())
        for segment in records_of(trajectory)
    ]
    return _text(parts, name, "", "LAGRANGE", comments)


def copied_text(ephemeris: Ephemeris, name: str) -> str:
    """A file's path with its comments, and one segment for each stretch without a jump."""
    parts, commented = [], set()
    for stretch in ephemeris.stretches:
        piece, usable = stretch.coast.piece, None
        if piece.usable:
            start, stop = max(piece.usable[0], stretch.start), min(piece.usable[1], stretch.stop)
            usable = (start, stop) if start < stop and (start, stop) != stretch[:2] else None
        records, own = stretch.for_polynomials(), piece.comments * (piece not in commented)
        if stretch.thrust and not piece.thrust:
            own += (thrust_comment(replace(records, thrust=stretch.thrust)),)
        parts.append(_Part(records, usable, own))
        commented.add(piece)
    notes = [f"The source has {jump}." for jump in ephemeris.jumps if jump.start < jump.stop]
    comments = [*ephemeris.comments, *(note for note in notes if note not in ephemeris.comments)]
    return _text(parts, name, ephemeris.object_id, "HERMITE", comments)


def _text(
    parts: Sequence[_Part], name: str, object_id: str, method: str, comments: Sequence[str]
) -> str:
    """`method` is the interpolation that the records are dense enough for."""
    lines = header_lines("OEM", comments)
    for segment, usable, own_comments in parts:
        times = segment.times
        highest = len(times) - 1 if method == "LAGRANGE" else 2 * len(times) - 1
        epochs = [Epoch(time).iso(digits=6) for time in times.tolist()]
        span = zip(("START", "STOP"), usable or (), strict=False)
        lines += [
            "",
            "META_START",
            *metadata_lines(name, object_id),
            f"START_TIME = {epochs[0]}",
            *(f"USEABLE_{end}_TIME = {Epoch(time).iso(digits=6)}" for end, time in span),
            f"STOP_TIME = {epochs[-1]}",
            f"INTERPOLATION = {method}",
            f"INTERPOLATION_DEGREE = {min(_LAGRANGE_DEGREE, max(highest, 1))}",
            "META_STOP",
            *comment_lines(own_comments),
            "",
            *map(record_line, epochs, segment.states),
        ]
    return "\n".join(lines) + "\n"


def records_of(trajectory: Trajectory) -> list[Segment]:
    if len(trajectory.segments) < _MANY_SEGMENTS or trajectory.impulses:
        return [_records(Trajectory(trajectory.model, [each])) for each in trajectory.segments]
    # Each joint is put on the microsecond that is written, or thousands of roundings would add up.
    ends = np.array([*(s.times[0] for s in trajectory.segments), trajectory.end_time])
    ends[1:-1] = ends[1:-1].round(6)
    shares = np.linspace(0, 1, 2 * _FEW_RECORDS - 1)
    times = (ends[:-1, None] + np.diff(ends)[:, None] * shares).round(6)
    times[:, 0], times[:, -1] = ends[:-1], ends[1:]
    states = trajectory.states_at(times)
    weights = scipy.interpolate.BarycentricInterpolator(shares[::2], np.eye(_FEW_RECORDS))(
        shares[1::2]
    )
    misses = np.linalg.norm(weights @ states[:, ::2, :3] - states[:, 1::2, :3], axis=2).max(axis=1)
    found = []
    for segment, at, own, miss in zip(trajectory.segments, times, states, misses, strict=True):
        kept = [0, -1] if at[-1] - at[0] < 0.1 else slice(None, None, 2)
        if at[-1] > at[0] and (miss < _LAGRANGE_MISS_KM / 2 or at[-1] - at[0] < 0.1):
            found.append(Segment(at[kept], own[kept], segment.thrust))
        elif at[-1] > at[0]:
            inner = (segment.times > at[0] + 1e-3) & (segment.times < at[-1] - 1e-3)
            known = (
                np.r_[at[0], segment.times[inner], at[-1]],
                np.vstack([own[0], segment.states[inner], own[-1]]),
            )
            found.append(_records(Trajectory(trajectory.model, [Segment(*known, segment.thrust)])))
    return found


def _records(coast: Trajectory) -> Segment:
    return Segment(at := _record_times(coast), coast.states_at(at), coast.segments[0].thrust)


def _record_times(coast: Trajectory) -> Array:
    """Times whose spacing varies smoothly, as interpolation through many records needs."""
    start, end = coast.start_time, coast.end_time
    if end - start < 0.1:
        return np.unique([start, end])
    knots = np.unique([start, *coast.find(Step()).times, end])
    # The scrap of a step before a handover is so short that the gap there would pass for a bend.
    knots = knots[np.diff(knots, append=np.inf) > 1e-3]
    spans = np.diff(knots)
    knots = np.delete(knots, 1 + np.flatnonzero(spans[1:] < _SCRAP_SHARE * spans[:-1]))
    knots = np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
    # The fourth derivative, read off the cubic's miss over a span short enough for it to hold.
    middles, spans = (knots[:-1] + knots[1:]) / 2, np.diff(knots)
    a, b, middle = (coast.states_at(times) for times in (knots[:-1], knots[1:], middles))
    cubic = (a + b)[:, :3] / 2 + (a - b)[:, 3:] * spans[:, None] / 8
    needed = (np.linalg.norm(cubic - middle[:, :3], axis=1) / _CUBIC_MISS_KM) ** 0.25
    # Where the fourth derivative passes through zero, its neighbours still set the pace.
    density = np.pad(needed / spans, 1, mode="edge")
    density = np.maximum(density[1:-1], (density[:-2] + density[2:]) / 2) + 1 / 86400
    marks = np.concatenate([[0.0], np.cumsum(density * spans)])
    count = max(math.ceil(marks[-1]), _LAGRANGE_DEGREE + 1)
    inner = np.interp(np.linspace(0, marks[-1], count + 1)[1:-1], marks, knots)
    times = np.unique([start, *inner.round(3), end])
    # A polynomial through many records swings where they thin out toward the end of a coast.
    for _ in range(_MOST_REFINEMENTS):
        middles = ((times[:-1] + times[1:]) / 2).round(3)
        records = Segment(times, coast.states_at(times))
        found = interpolated(records, middles, Polynomial(False, _LAGRANGE_DEGREE + 1))
        misses = found - coast.states_at(middles)
        is_wide = np.linalg.norm(misses[:, :3], axis=1) > _LAGRANGE_MISS_KM
        if not is_wide.any():
            break
        times = np.union1d(times, middles[is_wide])
    return times


def parse_oem(text: str) -> list[Segment]:
    """The segments that one of ours declares: Earth-centred EME2000, TDB, km and km/s."""
    header, *parts = re.split("(?m)^(?=META_START)", text)
    firsts = range(0, len(parts) or 1, _PARSED_AT_ONCE)
    batches = (header + "".join(parts[first : first + _PARSED_AT_ONCE]) for first in firsts)
    return [segment for batch in batches for segment in parse(batch, Given()).declared()]
