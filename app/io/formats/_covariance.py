"""The covariance of a state, from an OPM or an OEM."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.linalg import norm

from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics import EphemerisModel, Epoch, Flow, from_frame
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import EARTH, is_spk, read_states
from moonshoot.io.text import read_text
from moonshoot.io.timeline import MAX_HIDDEN_DV_M_S, MEETING_S, Given, frame_of, keyword

from ._ccsds import Message, MessageSegment, measure
from ._notations import AXES
from ._read import optional_epoch, read

# A linear map without process noise means little over longer than a lunar month.
MAX_CARRY_DAYS = 30
# Rounding to four digits lowers an eigenvalue of the correlation matrix by 0.003 at the most, and
# rounding to three seldom by more than this.
_ROUNDING = 0.01
# The share of gravity that the model may lack. The Moon's field, the roughest, is about 0.001.
_MOST_UNMODELLED = 0.01
_MOST_LISTED = 10
_ROWS = [[f"C{a}_{b}" for b in AXES[: row + 1]] for row, a in enumerate(AXES)]
_ENTRIES = [key for row in _ROWS for key in row]
# Which of x, y and z lies along the position r, the velocity v and the orbital momentum h.
# LVLH is not among them, since programs differ on its axes.
_ORBIT_AXES = {
    **dict.fromkeys(["RTN", "RSW", "RIC", "QSW", "UVW"], "r-h"),
    **dict.fromkeys(["VNC", "VNB"], "vh-"),
    "TNW": "v-h",
    "NTW": "-vh",
}
_HEADINGS = "EPOCH", "COV_REF_FRAME"
_MENTION = re.compile(r"COVARIANCE|\b(COV|C[XYZ])_", re.I)
_IN_OTHER_FORMATS = re.compile(r'^[ \t]*(CovarianceTimePos|CX_X\b)|[<:",]CX_X\b', re.I | re.M)


class _Matrix(NamedTuple):
    """A covariance as the file has it."""

    time: float
    keys: dict[str, str]
    segment: MessageSegment


def read_covariance(
    path: str | Path,
    at: Epoch | str | None = None,
    *,
    centre: str | None = None,
    frame: str | None = None,
    time_scale: str | None = None,
) -> Array:
    """In EME2000 axes, km and km/s: the 6 x 6 covariance of the state that `read_state` gives.

    The file is an OPM or an OEM. A matrix P of another epoch becomes F P F^T, where F is the state
    transition matrix along the file's path. That is refused across a burn, or over 30 days.
    """
    found = covariance_if_any(path, at, centre=centre, frame=frame, time_scale=time_scale)
    if found is None:
        raise InputError(f"{path}: it has no covariance; give an OPM or an OEM that has one")
    return found


def covariance_if_any(
    path: str | Path, at: Epoch | str | None = None, **about_file: Any
) -> Array | None:
    """`read_covariance`, but None for a file that has none at all. An unusable one is refused."""
    epoch = optional_epoch("at", at)
    require("path", path, str | Path, "a file name")
    # A file without one is not parsed, since that may take a choice of body or of units.
    if is_spk(path) or not _MENTION.search(text := read_text(Path(path))):
        return None
    message = read(path, Given(**about_file))
    with error_context(str(path)):
        if not isinstance(message, Message):
            if _IN_OTHER_FORMATS.search(text):
                raise InputError("it has a covariance, but only an OPM's or an OEM's is read")
            return None
        if not (matrices := _matrices(message)):
            return None
        matrix, turn, transition = _chosen(message, matrices, *message.place_of(epoch))
        with error_context(f"its covariance at {Epoch(matrix.time)}"):
            covariance = _semi_definite(_numbers(matrix.keys))
            jacobian = transition @ _to_eme2000(message, matrix, turn)
    covariance = jacobian @ covariance @ jacobian.T
    return np.asarray((covariance + covariance.T) / 2)


def _matrices(message: Message) -> list[_Matrix]:
    """In order of time. Only their epochs are checked."""
    matrices = []
    for segment in message.segments:
        with error_context("its covariance"):
            for keys in _grouped((block := segment.block).covariance):
                if not (date := keys.get("EPOCH", block.kind == "OPM" and block.keys["EPOCH"])):
                    raise InputError("a matrix has no EPOCH")
                matrices.append(_Matrix(Epoch.parse(date, segment.scale).tdb_s, keys, segment))
    return sorted(matrices, key=lambda matrix: matrix.time)


def _grouped(lines: list[str]) -> list[dict[str, str]]:
    """Each matrix's keywords and values. An OEM's bare rows are kept as `row 1` and so on."""
    if lines.count("COVARIANCE_START") > lines.count("COVARIANCE_STOP"):
        raise InputError("there is no COVARIANCE_STOP, so the file may be cut short")
    groups: list[dict[str, str]] = [{}]
    rows = 0
    for line in lines:
        key, is_keyword, value = map(str.strip, line.partition("="))
        key, is_marker = key.upper(), line in ("COVARIANCE_START", "COVARIANCE_STOP")
        if is_marker or (key in _HEADINGS and rows) or (key == "EPOCH" and key in groups[-1]):
            groups.append({})
            rows = 0
        if not is_keyword and not is_marker:
            key, value = f"row {(rows := rows + 1)}", line
        elif is_keyword and key not in (*_HEADINGS, *_ENTRIES):
            raise InputError(f"there is no keyword {key:.40}")
        if value and groups[-1].setdefault(key, value) != value:
            raise InputError(f"{key} has a second value")
    return [keys for keys in groups if keys]


def _chosen(
    message: Message, matrices: list[_Matrix], time: float, turn: int
) -> tuple[_Matrix, int, Array]:
    """The matrix to use, its turn, and the state transition matrix from there."""
    here = [m for m in matrices if abs(m.time - time) <= MEETING_S]
    held = [(m, own) for m in reversed(here) if (own := _turn_of(message, m)) is not None]
    if held:
        return *min(held, key=lambda pair: (pair[1] != turn, abs(pair[0].time - time))), np.eye(6)
    reasons = []
    before = [m for m in reversed(matrices) if m.time < time]
    for side in (before, matrices[len(before) :]):
        for matrix in side:
            if (own := _turn_of(message, matrix)) is None:
                continue
            try:
                if abs(matrix.time - time) > MAX_CARRY_DAYS * DAY_S:
                    raise InputError(f"it is further away than the limit of {MAX_CARRY_DAYS} days")
                return matrix, own, _transition(*message.coast((matrix.time, own), (time, turn)))
            except InputError as error:
                reasons.append(f"the one at {Epoch(matrix.time)} cannot be carried there: {error}")
                break
    times = sorted({matrix.time for matrix in matrices}, key=lambda other: abs(other - time))
    listed = ", ".join(str(Epoch(other)) for other in sorted(times[:_MOST_LISTED]))
    more = f" and {len(times) - _MOST_LISTED:,} more" * (len(times) > _MOST_LISTED)
    reason = "; ".join(reasons) or "none is at a time for which its segment gives the state"
    raise InputError(f"it has no covariance at {Epoch(time)}, only at {listed}{more}; {reason}")


def _turn_of(message: Message, matrix: _Matrix) -> int | None:
    """None where the file has no state, or where another segment overrides the matrix's own."""
    turns, pieces = message.turns_at(matrix.time), matrix.segment.pieces
    if own := [turn for turn, piece in turns.items() if piece in pieces]:
        return own[-1]
    # Some files gather the matrices of all their segments in the last.
    is_overridden = pieces[0].span[0] <= matrix.time <= pieces[-1].span[1]
    return None if is_overridden else max(turns, default=None)


def _transition(times: Array, states: Array) -> Array:
    """The product over the arcs between records, so that it follows the file and not the model."""
    flow = Flow(EphemerisModel(j2=True), times[:-1], states[:-1], times[1:])
    # Gravity's effect on an arc, which over many revolutions is still no more than the speed.
    effects = norm(flow.jacobians[:, 3:, 7], axis=1) * np.abs(np.diff(times))
    effects = np.minimum(effects, norm(states[1:, 3:], axis=1))
    misses = norm((flow.states - states[1:])[:, 3:], axis=1)
    if not (misses <= _MOST_UNMODELLED * effects + MAX_HIDDEN_DV_M_S / 1e3).all():
        raise InputError("the gravity of the Earth, the Moon and the Sun does not explain the path")
    transition = np.eye(6)
    for arc in flow.jacobians[:, :, :6]:
        transition = arc @ transition
    return transition


def _numbers(keys: dict[str, str]) -> Array:
    """The symmetric matrix in km and km/s, from its lower triangle."""
    if "row 7" in keys:
        raise InputError("it has more than six rows")
    entries = dict(keys)
    for count, names in enumerate(_ROWS if "row 1" in keys else [], 1):
        values = re.findall(r"[^\s;]+(?:\s+\[[^\]]*\])?", keys.get(f"row {count}", ""))
        if len(values) != count:
            raise InputError(f"row {count} of its triangle has {len(values)} entries, not {count}")
        entries |= zip(names, values, strict=True)
    if missing := [key for key in _ENTRIES if key not in entries]:
        raise InputError(f"it has no {', '.join(missing) if missing != _ENTRIES else 'entries'}")
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = [_entry(entries[key], key) for key in _ENTRIES]
    return lower + np.tril(lower, -1).T


def _entry(text: str, key: str) -> float:
    value, unit = measure(text, key)
    per = ("", "/s", "/s**2")[key.count("DOT")]
    scales = {"": 1.0, f"km2{per}".replace("*", ""): 1.0, f"m2{per}".replace("*", ""): 1e-6}
    if (scale := scales.get(re.sub(r"[\s*^]", "", normalize("NFKC", unit)))) is None:
        raise InputError(f"{key} cannot be in {unit!r:.40}; use km**2{per} or m**2{per}")
    return value * scale


def _semi_definite(covariance: Array) -> Array:
    """Judged by the correlation matrix, which has no units. Clipping keeps the variances."""
    for names, variance in zip(_ROWS, covariance.diagonal(), strict=True):
        if variance < 0:
            raise InputError(f"the variance {names[-1]} is negative")
    sigmas = np.sqrt(covariance.diagonal())
    scales = np.outer(sigmas, sigmas)
    if len(beyond := np.argwhere(np.tril(np.abs(covariance) / (1 + _ROUNDING) > scales))):
        key = _ROWS[beyond[0, 0]][beyond[0, 1]]
        raise InputError(f"it is not positive semi-definite: {key} makes a correlation beyond 1")
    values, vectors = np.linalg.eigh(np.divide(covariance, scales, np.eye(6), where=scales > 0))
    if values[0] < -_ROUNDING:
        raise InputError(
            "it is not positive semi-definite: its correlation matrix has the eigenvalue "
            f"{values[0]:.2g}, and rounding explains no less than {-_ROUNDING}"
        )
    if values[0] >= 0:
        return covariance
    root = vectors * np.sqrt(values.clip(min=0))
    root *= (sigmas / norm(root, axis=1))[:, None]
    return np.asarray(root @ root.T)


def _to_eme2000(message: Message, matrix: _Matrix, turn: int) -> Array:
    """The Jacobian of the conversion from the matrix's frame."""
    segment, time = matrix.segment, matrix.time
    name = matrix.keys.get("COV_REF_FRAME", "")
    local, _, motion = re.sub(r"[\s-]", "_", keyword(name)).partition("_")
    if local in _ORBIT_AXES and motion in ("", "INERTIAL", "ROTATING"):
        if motion == "ROTATING":
            warnings.warn(
                f"a covariance in {local}_ROTATING is only rotated, as one in {local} is. If its "
                "velocities are relative to the turning axes, ask for it in EME2000",
                stacklevel=1,
            )
        state, centre = message.state_in(message.turns[turn], time), segment.pieces[0].centre
        offset = state if centre == EARTH else state - read_states(centre, np.array([time]))[0]
        return np.asarray(np.kron(np.eye(2), _orbit_axes(local, offset)), dtype=float)
    try:
        frame = frame_of(name) if name else segment.frame
    except InputError as error:
        raise InputError(f"{error}, or for COV_REF_FRAME also {', '.join(_ORBIT_AXES)}") from None
    if frame == segment.frame and segment.frozen is not None:
        time = segment.frozen
    # The conversion is linear, so the images of the unit vectors are its columns.
    return from_frame(frame, np.full(6, time), np.eye(6)).T


def _orbit_axes(name: str, offset: Array) -> Array:
    """As columns. The axis that its name leaves open completes a right-handed set."""
    r, v = offset[:3], offset[3:]
    if norm(normal := np.cross(r, v)) <= 1e-12 * norm(r) * norm(v):
        raise InputError(f"the state has no orbital plane, so it has no {name} axes")
    along, order = {"r": r, "v": v, "h": normal}, _ORBIT_AXES[name]
    axes = np.column_stack(
        [
            along[axis] if axis in along else np.cross(along[order[n - 2]], along[order[n - 1]])
            for n, axis in enumerate(order)
        ]
    )
    return np.asarray(axes / norm(axes, axis=0))
