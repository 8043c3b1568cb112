"""CCSDS Orbit Ephemeris Messages, in keyword-value notation."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from moonshoot._readers import Given, parse, read
from moonshoot.dynamics import EphemerisModel, Epoch, InputError, Segment, Step, Trajectory
from moonshoot.dynamics._checks import blaming
from moonshoot.dynamics._constants import Array
from moonshoot.dynamics._spice import ephemeris_name

# Records are close enough for a cubic through two of them to miss by no more than this.
_CUBIC_MISS_KM = 0.003
_LAGRANGE_DEGREE, _LAGRANGE_MISS_KM, _REFINEMENTS = 7, 0.004, 8


def ascii_label(name: str) -> str:
    """The standard allows printable ASCII, and a line break would start a keyword of its own."""
    return "".join(c if " " <= c <= "~" else "_" for c in name).strip()[:200] or "SPACECRAFT"


def oem_text(trajectory: Trajectory, name: str) -> str:
    """Earth, EME2000, TDB, and one segment for each coast."""
    if not isinstance(model := trajectory.model, EphemerisModel):
        raise InputError("only a trajectory in the ephemeris model can be written as an OEM")
    pressure = model.reflectivity * model.area_to_mass_m2_kg
    comments = [
        f"Point masses from {ascii_label(ephemeris_name())}: {', '.join(model.bodies)}",
        *["With the J2 of the Earth"] * model.j2,
        *[f"With solar pressure: Cr A/m = {pressure:g} m**2/kg"] * (pressure > 0),
        "Each segment is a coast. The velocity jump between two is an impulsive burn.",
    ]
    return records_text(records_of(trajectory), name, "LAGRANGE", comments)


def records_text(
    segments: Sequence[Segment], name: str, method: str, comments: Sequence[str] = ()
) -> str:
    """`method` is the interpolation that the records are dense enough for."""
    label = ascii_label(name)
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {comment}" for comment in comments),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = MOONSHOOT",
    ]
    for segment in segments:
        times = segment.times
        highest = len(times) - 1 if method == "LAGRANGE" else 2 * len(times) - 1
        epochs = [Epoch(time).iso(digits=6) for time in times.tolist()]
        lines += [
            "",
            "META_START",
            f"OBJECT_NAME = {label}",
            "OBJECT_ID = UNKNOWN",
            "CENTER_NAME = EARTH",
            "REF_FRAME = EME2000",
            "TIME_SYSTEM = TDB",
            f"START_TIME = {epochs[0]}",
            f"STOP_TIME = {epochs[-1]}",
            f"INTERPOLATION = {method}",
            f"INTERPOLATION_DEGREE = {min(_LAGRANGE_DEGREE, max(highest, 1))}",
            "META_STOP",
            "",
        ]
        for epoch, (x, y, z, vx, vy, vz) in zip(epochs, segment.states, strict=True):
            lines.append(f"{epoch} {x:.8f} {y:.8f} {z:.8f} {vx:.13f} {vy:.13f} {vz:.13f}")
    return "\n".join(lines) + "\n"


def records_of(trajectory: Trajectory) -> list[Segment]:
    coasts = (Trajectory(trajectory.model, [segment]) for segment in trajectory.segments)
    return [Segment(at := _record_times(coast), coast.states_at(at)) for coast in coasts]


def _record_times(coast: Trajectory) -> Array:
    """Times whose spacing varies smoothly, as interpolation through many records needs."""
    start, end = coast.start_time, coast.end_time
    if end - start < 0.1:
        return np.unique([start, end])
    knots = np.unique([start, *coast.find(Step()).times, end])
    knots = knots[np.diff(knots, append=np.inf) > 1e-3]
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
    for _ in range(_REFINEMENTS):
        middles = ((times[:-1] + times[1:]) / 2).round(3)
        is_wide = _lagrange_misses_km(coast, times, middles) > _LAGRANGE_MISS_KM
        if not is_wide.any():
            break
        times = np.union1d(times, middles[is_wide])
    return times


def _lagrange_misses_km(coast: Trajectory, times: Array, middles: Array) -> Array:
    count = _LAGRANGE_DEGREE + 1
    firsts = (np.arange(len(middles)) + 1 - count // 2).clip(0, len(times) - count)
    rows, is_self = firsts[:, None] + np.arange(count), np.eye(count, dtype=bool)
    offsets = times[rows] - middles[:, None]
    factors = offsets[:, None] / (offsets[:, None] - offsets[:, :, None] + is_self)
    weights = np.where(is_self, 1.0, factors).prod(axis=2)
    guessed = np.einsum("ik,ikc->ic", weights, coast.states_at(times)[rows, :3])
    return np.linalg.norm(guessed - coast.states_at(middles)[:, :3], axis=1)


def read_oem(path: Path) -> list[Segment]:
    """Earth-centred EME2000 segments, in TDB seconds, km and km/s, from any trajectory file."""
    ephemeris = read(path, Given(), sampled=True)
    with blaming(str(path)):
        return [piece.from_earth for piece in ephemeris.pieces]


def parse_oem(text: str) -> list[Segment]:
    return [piece.from_earth for piece in parse(text, Given()).pieces]
