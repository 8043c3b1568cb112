"""One body of a SPICE SPK file. Each of its segments is evaluated by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from moonshoot._readers.conventions import EARTH, Given
from moonshoot._readers.records import MAX_RECORDS, Ephemeris, Piece
from moonshoot.dynamics import InputError, Segment
from moonshoot.dynamics._constants import Array
from moonshoot.dynamics._spice import explaining, spice

_MAX_SEGMENTS = 10_000
# Samples are this share of the time that it takes to cover the distance from the nearer body.
_STRIDE = 0.05


def from_file(path: Path, given: Given, *, sampled: bool) -> Ephemeris:
    """The pieces have records only at their ends, unless `sampled`."""
    if any(given[:-1]):
        raise InputError("an SPK has its own centre, frame, units and time scale; give only a body")
    with _opened(path) as (toolkit, handle):
        segments = list(_segments(toolkit, handle))
        bodies = sorted({body for body, *_ in segments})
        body = bodies[0] if given.body is None and len(bodies) == 1 else given.body
        if body not in bodies:
            wanted = "several bodies" if body is None else f"no body {body}"
            listed = ", ".join(map(str, bodies[:30]))
            raise InputError(f"it has {wanted}; give one of {listed} as --body or body")
        pieces, room, name = [], MAX_RECORDS, ""
        for _, name, span, descriptor in (s for s in segments if s[0] == body):  # noqa: B007
            state_at = partial(_state, toolkit, handle, descriptor)
            times, states = [span[0]], [state_at(span[0])]
            while times[-1] < span[1]:
                stride = _stride(toolkit, times[-1], states[-1]) if sampled else np.inf
                times.append(min(times[-1] + stride, span[1]))
                states.append(state_at(times[-1]))
                if (room := room - 1) < 0:
                    raise InputError(f"it is too long: it takes over {MAX_RECORDS:,} records")
            records = Segment(np.array(times), np.array(states))
            pieces.append(Piece(records, EARTH, exact=partial(_exact, path, descriptor)))
    return Ephemeris(name, pieces)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, int]]:
    """Loaded meanwhile, since a body's centre may be in the same file."""
    with spice() as toolkit, explaining("SPICE cannot read it"):
        try:
            toolkit.furnsh(str(path))
            yield toolkit, toolkit.kinfo(str(path))[2]
        finally:
            toolkit.unload(str(path))


def _segments(toolkit: Any, handle: int) -> Iterator[tuple[int, str, Array, Array]]:
    toolkit.dafbfs(handle)
    for _ in range(_MAX_SEGMENTS + 1):
        if not toolkit.daffna():
            return
        descriptor = toolkit.dafgs(5)
        span, numbers = toolkit.dafus(descriptor, 2, 6)
        yield int(numbers[0]), toolkit.dafgn().strip(), span.copy(), descriptor.copy()
    raise InputError(f"it has more than the limit of {_MAX_SEGMENTS:,} segments")


def _state(toolkit: Any, handle: int, descriptor: Array, time: float) -> Array:
    frame, state, centre = toolkit.spkpvn(handle, descriptor, time)
    turned = toolkit.sxform(toolkit.frmnam(frame), "J2000", time) @ state
    return turned + toolkit.spkgeo(centre, time, "J2000", EARTH)[0]


def _exact(path: Path, descriptor: Array, time: float) -> Array:
    with _opened(path) as (toolkit, handle):
        return _state(toolkit, handle, descriptor, time)


def _stride(toolkit: Any, time: float, state: Array) -> float:
    offsets = np.array([state, state - toolkit.spkgeo(301, time, "J2000", EARTH)[0]])
    distances, speeds = np.linalg.norm(offsets.reshape(2, 2, 3), axis=2).T
    return float(np.clip(_STRIDE * np.maximum(distances, 1e3) / (speeds + 0.1), 1, 43_200).min())
