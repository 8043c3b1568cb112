"""States and trajectories from the files that analysts are given. The content tells the format."""

import json
import math
import re
import warnings
from itertools import pairwise
from numbers import Integral
from pathlib import Path

from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics import Epoch, State
from moonshoot.dynamics.ephemeris import is_spk
from moonshoot.dynamics.models import DatedModel, EphemerisModel, Model
from moonshoot.dynamics.propagation import Segment, Trajectory, joined
from moonshoot.dynamics.states import unchecked_state
from moonshoot.io.text import read_text
from moonshoot.io.timeline import NO_BURN_M_S, Ephemeris, Given, Jump

from . import _ccsds, _gmat, _horizons, _notations, _opm, _plain, _spk, _stk, _tle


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

    It is a CCSDS message, a TLE, a table of Horizons, STK or GMAT, a CSV, or an SPK. `body` is the
    NAIF or catalogue number where there are several, and the other arguments say what a file leaves
    out. The state may be of any body, however far away.
    """
    epoch = optional_epoch("at", at)
    ephemeris = read(path, Given(centre, frame, units, time_scale, body))
    with error_context(str(path)):
        if epoch is None:
            time, vector = ephemeris.first
            return unchecked_state(Epoch(time), vector)
        ephemeris.warn_if_doubtful(epoch.tdb_s)
        if jump := ephemeris.jump_around(epoch.tdb_s):
            warnings.warn(f"{path} has {jump}, so its state there is that uncertain", stacklevel=2)
        return unchecked_state(epoch, ephemeris.state_at(epoch.tdb_s))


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

    It is split at every burn and jump, and a firing has the thrust that the file states or shows.
    Over a gap between two segments, the first is flown on.
    An OPM that `export` wrote is flown with its manoeuvres, under the forces that it states.
    """
    require("model", model, DatedModel | None, "an EphemerisModel or a TwoBody")
    ephemeris = read(path, Given(centre, frame, units, time_scale, body))
    with error_context(str(path)):
        if model is None and isinstance(ephemeris, _opm.FlownOpm):
            return ephemeris.trajectory()
        model = EphemerisModel() if model is None else model
        ephemeris.require_short()
        segments = _closed([s for each in ephemeris.stretches for s in each.for_flights(model)])
        warn_of_jumps(path, ephemeris)
        ends = [*(segment.times[0] for segment in segments[1:]), segments[-1].times[-1]]
        return joined([_until(model, *pair) for pair in zip(segments, ends, strict=True)])


def read_jumps(
    path: str | Path,
    *,
    body: int | None = None,
    centre: str | None = None,
    frame: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
) -> list[Jump]:
    """A file's burns and jumps in position, declared or not, in order of time; see `read_state`."""
    ephemeris = read(path, Given(centre, frame, units, time_scale, body))
    with error_context(str(path)):
        return ephemeris.jumps


def optional_epoch(name: str, date: Epoch | str | None) -> Epoch | None:
    require(name, date, Epoch | str | None, "a date")
    return Epoch.parse(date) if isinstance(date, str) else date


def warn_of_jumps(path: str | Path, ephemeris: Ephemeris) -> None:
    ephemeris.warn_if_doubtful()
    if type(ephemeris) is _ccsds.Message and any(s.block.manoeuvres for s in ephemeris.segments):
        warnings.warn(
            f"the manoeuvres of {path} are left out, since it states no forces to fly them under",
            stacklevel=3,
        )
    if shifts := [jump for jump in ephemeris.jumps if not jump.is_burn]:
        largest = max(shifts, key=lambda jump: jump.gap_km)
        others = f", the largest of {len(shifts)}" * (len(shifts) > 1)
        warnings.warn(
            f"{path} has {largest}{others}; `moonshoot jumps` and read_jumps list them",
            stacklevel=3,
        )


def _closed(segments: list[Segment]) -> list[Segment]:
    """Where an engine starts or stops, a file's rounding must not pass for an impulse."""
    for number, (before, after) in enumerate(pairwise(segments)):
        dv_m_s = 1e3 * math.dist(before.states[-1, 3:], after.states[0, 3:])
        if (before.thrust or after.thrust) and 0 < dv_m_s < NO_BURN_M_S:
            states = before.states.copy()
            states[-1, 3:] = after.states[0, 3:]
            segments[number] = Segment(before.times, states, before.thrust)
    return segments


def _until(model: Model, segment: Segment, end: float) -> Trajectory:
    coast = Trajectory(model, [segment])
    return coast if end == coast.end_time else coast.spanning(coast.start_time, end)


def states_of(ephemeris: Ephemeris) -> list[State]:
    """All its records, in the order of the file. An OPM has one, even if it can be flown."""
    if isinstance(ephemeris, _opm.FlownOpm):
        time, state = ephemeris.first
        return [unchecked_state(Epoch(time), state)]
    return [
        unchecked_state(Epoch(time), state)
        for segment in (piece.from_earth for piece in ephemeris.pieces)
        for time, state in zip(segment.times.tolist(), segment.states, strict=True)
    ]


def read(path: str | Path, given: Given = Given()) -> Ephemeris:  # noqa: B008
    require("path", path, str | Path, "a file name")
    require("body", given.body, Integral | None, "a NAIF number")
    for key, value in zip(given._fields[:-1], given, strict=False):
        require(key, value, str | None, "text")
    if is_spk(path):
        with error_context(str(path)):
            return _spk.from_file(Path(path), given)
    text = read_text(Path(path))
    with error_context(str(path)):
        return parse(text, given)


def parse(text: str, given: Given) -> Ephemeris:
    if text.lstrip().startswith("<"):
        return _opm.with_any_flight(_ccsds.from_blocks(_notations.from_xml(text), given))
    if _notations.FIRST_LINE.search(text):
        return _opm.with_any_flight(_ccsds.from_blocks(_notations.from_kvn(text), given))
    if re.search(r"^Create Spacecraft\b", text, re.MULTILINE):
        raise InputError(
            "a GMAT script cannot be read; give the trajectory's OEM, or GMAT's report"
        )
    if re.match(r"\s*(\[\s*)?\{", text):
        return _from_json(text, given)
    if _tle.FIRST_LINE.search(text):
        return _tle.from_lines(text, given)
    if _tle.is_table(text):
        return _tle.from_table(text, given)
    given.require_no_body()
    if "$$SOE" in text.upper():
        return _horizons.from_text(text, given)
    if not text.strip():
        raise InputError("it is empty")
    if _stk.FIRST_LINE.search(text):
        return _stk.from_text(text, given)
    if _gmat.is_report(text):
        return _gmat.from_text(text, given)
    if "JPL/HORIZONS" in text.upper() and "\n***" in text:
        return _horizons.from_text(text, given)
    return _plain.from_text(text, given)


def _from_json(text: str, given: Given) -> Ephemeris:
    """Horizons' API wraps its table in JSON, and CelesTrak and Space-Track give OMMs so."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if isinstance(data, dict) and isinstance(table := data.get("result"), str):
        given.require_no_body()
        return _horizons.from_text(table, given)
    messages = data if isinstance(data, list) else [data]
    if not all(isinstance(message, dict) and "MEAN_MOTION" in message for message in messages):
        raise InputError("it is JSON, but neither an answer of Horizons nor an OMM")
    return _tle.from_messages(messages, given)
