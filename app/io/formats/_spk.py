"""One body of a SPICE SPK file. Each of its segments is evaluated by itself."""

from functools import partial
from pathlib import Path

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Segment, from_frame
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import EARTH, SpkSegment, explaining, spice
from moonshoot.io.timeline import Ephemeris, FilePiece, Given

_MAX_SEGMENTS = 10_000
# NAIF's number for this frame. SPICE would need a kernel of the Earth's orientation for it.
_ITRF93 = 13000
_UNREADABLE = "SPICE cannot read it"


def from_file(path: Path, given: Given) -> Ephemeris:
    if any(given[:-1]):
        raise InputError("an SPK has its own centre, frame, units and time scale; give only a body")
    with spice() as toolkit, explaining(_UNREADABLE):
        segments = toolkit.segments(file := str(path.absolute()), _MAX_SEGMENTS + 1)
    if len(segments) > _MAX_SEGMENTS:
        raise InputError(f"it has more than the limit of {_MAX_SEGMENTS:,} segments")
    body = given.body_among({segment.body for segment in segments})
    pieces, own = [], [segment for segment in segments if segment.body == body]
    for segment in own:
        exact, ends = partial(_states, file, segment), np.unique([segment.start, segment.stop])
        pieces.append(FilePiece(Segment(ends, exact(ends)), EARTH, exact=exact))
    return Ephemeris(own[-1].name, pieces)


def _states(path: str, segment: SpkSegment, times: Array) -> Array:
    if not len(times):
        return np.empty((0, 6))
    with explaining(_UNREADABLE):
        with spice() as toolkit:
            offsets, frame, centre = toolkit.segment_states(path, segment, times)
            if frame != _ITRF93:
                offsets = toolkit.in_j2000(frame, times, offsets)
        if frame == _ITRF93:
            offsets = from_frame("ITRF", times, offsets)
        if centre == EARTH:
            return offsets
        # The centre may be in the same file.
        with spice(path) as toolkit:
            return offsets + toolkit.states(centre, times)
