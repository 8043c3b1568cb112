"""STK's ephemeris files, which end in `.e`."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Epoch, Segment
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import spice
from moonshoot.io.timeline import Polynomial, Rows, interpolated, is_astray, refined, thrust_comment

from ._oem import ascii_label, record_line

_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_LAGRANGE = Polynomial(False, 8)
# Programs centre their polynomials differently, so the misses are held to a tenth of 20 m.
_MISS_KM = 0.002
# STK's manual asks for 90 records to a revolution.
_MOST_TURN_RAD = 2 * np.pi / 90
# A polynomial magnifies the flaws of its records where their spacing varies by more than this.
# That matters most to Orekit, which fits the velocities too, with a polynomial of twice the degree.
_MOST_SPACING_RATIO = 4.0
# Eight records in less time than this could not be told apart.
_SHORTEST_S = 1e-4


def stk_text(segments: Sequence[Segment], name: str, comments: Sequence[str]) -> str:
    """Each segment is a coast or a firing, with the records of `dense_for_stk`."""
    # STK's dates have no 61st second, so an epoch within a leap second moves to the one before.
    first = float(segments[0].times[0])
    lead_s = float(Epoch(first).iso("UTC", 6)[17:19] == "60")
    date = Epoch(first - lead_s).iso("UTC", 6)
    times = [[f"{t:.7f}" for t in lead_s + elapsed_s(first, s.times)] for s in segments]
    boundaries = dict.fromkeys(each[end] for each in times for end in (0, -1))
    lines = [
        "stk.v.11.0",
        "",
        f"# Written by moonshoot for {ascii_label(name)}",
        *(f"# {ascii_label(comment)}" for comment in comments),
        *(
            f"# From {each[0]} s, {thrust_comment(segment)}"
            for each, segment in zip(times, segments, strict=True)
            if segment.thrust
        ),
        "",
        "BEGIN Ephemeris",
        "",
        f"NumberOfEphemerisPoints {sum(map(len, times))}",
        f"ScenarioEpoch {date[8:10]} {_MONTHS[int(date[5:7]) - 1]} {date[:4]} {date[11:]}",
        "InterpolationMethod Lagrange",
        f"InterpolationSamplesM1 {min(_LAGRANGE.size, max(2, *map(len, times))) - 1}",
        "CentralBody Earth",
        "CoordinateSystem J2000",
        "DistanceUnit Kilometers",
        "",
    ]
    if len(segments) > 1:
        lines += ["BEGIN SegmentBoundaryTimes", *boundaries, "END SegmentBoundaryTimes", ""]
    lines += ["EphemerisTimePosVel", ""]
    for each, segment in zip(times, segments, strict=True):
        lines += [*map(record_line, each, segment.states), ""]
    return "\n".join([*lines, "END Ephemeris", ""])


def elapsed_s(start: float, times: Array | Sequence[float]) -> Array:
    """From one TDB time to others, on an atomic clock on the Earth, as STK and GMAT count."""
    with spice() as toolkit:
        return np.array([toolkit.tdb_to("TT", t) for t in times]) - toolkit.tdb_to("TT", start)


def dense_for_stk(
    records: Segment, states_at: Callable[[Array], Array], is_powered: bool = False
) -> Segment:
    """With at least as many records as the polynomial takes, and enough for it to follow."""

    def is_wide(known: Segment, rows: Rows) -> NDArray[np.bool_]:
        spans = np.diff(known.times)
        probes = (known.times[rows] + np.array([[0.25], [0.5], [0.75]]) * spans[rows]).ravel()
        misses = interpolated(known, probes, _LAGRANGE) - states_at(probes)
        is_missed = is_astray(misses, _MISS_KM, is_powered).reshape(3, -1).any(axis=0)
        nearby = spans.take(rows + np.arange(-3, 4)[:, None], mode="clip")
        is_uneven = spans[rows] > _MOST_SPACING_RATIO * nearby.min(axis=0)
        a, b = known.states[[rows, rows + 1], :3]
        turns = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.vecdot(a, b))
        return np.asarray(is_missed | is_uneven | (turns > _MOST_TURN_RAD))

    thrust, (start, stop) = records.thrust, records.times[[0, -1]]
    if stop - start < _SHORTEST_S:
        return records
    if len(records.times) < _LAGRANGE.size:
        times = np.linspace(start, stop, _LAGRANGE.size)
        records = Segment(times, np.insert(records.states[[0, -1]], 1, states_at(times[1:-1]), 0))
    records = refined(records, states_at, is_wide)
    return Segment(records.times, records.states, thrust)
