"""States and trajectories from the files that analysts are given. The content tells the format."""

import json
from numbers import Integral
from pathlib import Path

from moonshoot._readers import ccsds, horizons, plain, spk
from moonshoot._readers.conventions import Given
from moonshoot._readers.records import Ephemeris
from moonshoot._text import read_text
from moonshoot.dynamics import EphemerisModel, Epoch, InputError, Model, Segment, State, Trajectory
from moonshoot.dynamics._checks import blaming, require
from moonshoot.dynamics._constants import DAY_S
from moonshoot.dynamics._models import DatedModel
from moonshoot.dynamics._spice import is_spk
from moonshoot.dynamics._trajectory import joined

__all__ = ["Given", "parse", "read", "read_state", "read_trajectory", "states_of"]

MAX_MEGABYTES = 50
MAX_GUESS_YEARS = 20


def read_state(
    path: str | Path,
    at: Epoch | str | None = None,
    *,
    body: int | None = None,
    centre: str | None = None,
    frame: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
) -> State:
    """A file's first state, or the one `at` an epoch, converted to Earth-centred EME2000.

    It is an OPM, an OEM, a Horizons vector table, a CSV, or an SPK with the NAIF number `body`. The
    other arguments say what a file leaves out. The state may be of any body, however far away.
    """
    require("at", at, Epoch | str | None, "a date")
    epoch = Epoch.parse(at) if isinstance(at, str) else at
    ephemeris = read(path, Given(centre, frame, units, time_scale, body))
    with blaming(str(path)):
        if epoch is None:
            return states_of(ephemeris, first_only=True)[0]
        return State._unchecked(epoch, ephemeris.state_at(epoch.tdb_s))


def read_trajectory(
    path: str | Path,
    model: Model | None = None,
    *,
    body: int | None = None,
    centre: str | None = None,
    frame: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
) -> Trajectory:
    """A file's records as a guess, by default in the usual ephemeris model; see `read_state`.

    Each segment is a coast, which is cut or flown on to end where the next begins.
    """
    model = EphemerisModel() if model is None else model
    require("model", model, DatedModel, "an EphemerisModel or a TwoBody")
    ephemeris = read(path, Given(centre, frame, units, time_scale, body), sampled=True)
    with blaming(str(path)):
        segments = sorted((p.from_earth for p in ephemeris.pieces), key=lambda s: s.times[0])
        if not (span := segments[-1].times[-1] - segments[0].times[0]):
            raise InputError("it has states at one epoch only, which is no trajectory")
        if span > MAX_GUESS_YEARS * 365.25 * DAY_S:
            raise InputError(f"it spans more than the limit of {MAX_GUESS_YEARS} years")
        ends = [*(segment.times[0] for segment in segments[1:]), segments[-1].times[-1]]
        return joined([_until(model, *pair) for pair in zip(segments, ends, strict=True)])


def _until(model: Model, segment: Segment, end: float) -> Trajectory:
    if end == segment.times[0]:
        return Trajectory(model, [Segment(segment.times[:1], segment.states[:1])])
    coast = Trajectory(model, [segment])
    return coast if end == coast.end_time else coast.spanning(coast.start_time, end)


def states_of(ephemeris: Ephemeris, *, first_only: bool = False) -> list[State]:
    """Its records, in the order of the file."""
    count = 1 if first_only else None
    return [
        State._unchecked(Epoch(time), state)
        for segment in (piece.from_earth for piece in ephemeris.pieces[:count])
        for time, state in zip(segment.times[:count].tolist(), segment.states, strict=False)
    ]


def read(path: str | Path, given: Given = Given(), *, sampled: bool = False) -> Ephemeris:  # noqa: B008
    require("path", path, str | Path, "a file name")
    require("body", given.body, Integral | None, "a NAIF number")
    for key, value in zip(given._fields[:-1], given, strict=False):
        require(key, value, str | None, "text")
    if is_spk(path):
        with blaming(str(path)):
            return spk.from_file(Path(path), given, sampled=sampled)
    text = read_text(Path(path), MAX_MEGABYTES)
    with blaming(str(path)):
        if given.body is not None:
            raise InputError("a body is chosen only in an SPK, which this is not")
        return parse(text, given)


def parse(text: str, given: Given) -> Ephemeris:
    if text.lstrip().startswith("<"):
        return ccsds.from_xml(text, given)
    if ccsds.FIRST_LINE.search(text):
        return ccsds.from_kvn(text, given)
    if text.lstrip().startswith("{"):
        text = _unwrapped(text)
    if "$$SOE" in text.upper():
        return horizons.from_text(text, given)
    if not text.strip():
        raise InputError("it is empty")
    if "JPL/HORIZONS" in text.upper():
        raise InputError("it is from Horizons, but has no table: there is no $$SOE")
    return plain.from_text(text, given)


def _unwrapped(text: str) -> str:
    """The Horizons API wraps its table in JSON."""
    try:
        return str(json.loads(text)["result"])
    except (ValueError, KeyError, RecursionError):
        raise InputError("it is JSON, but no answer of Horizons") from None
