"""Trajectories of a CR3BP as CSV, and re-flying that very text with SciPy's DOP853."""

import json
from dataclasses import fields, replace
from itertools import count
from pathlib import Path

import numpy as np
import scipy

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import CR3BP, Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import is_spk
from moonshoot.io.formats import is_three_body
from moonshoot.io.text import opened, read_table, read_text
from moonshoot.io.timeline import MAX_RECORDS, Verdict

_COLUMNS = "t", "x", "y", "z", "vx", "vy", "vz"
# Our own rows are a quarter of a Taylor step apart, and take a few hundred.
_MAX_EVALUATIONS = 20_000
MAX_GAP = 1e-10
_RECORDS_PER_STEP = 4
# The points of each arc at which its altitude is taken.
_PROBES = 17


def three_body_text(trajectory: Trajectory) -> str:
    """Times count from the start. A burn is two rows with the same time."""
    lines = [",".join(_COLUMNS)]
    for segment in trajectory.segments:
        coast = Trajectory(trajectory.model, [segment])
        places = np.arange((len(segment.times) - 1) * _RECORDS_PER_STEP + 1) / _RECORDS_PER_STEP
        times = np.interp(places, range(len(segment.times)), segment.times)
        # Two records that rounding brings to one time would read as a burn.
        times = times[np.diff(times - trajectory.start_time, append=np.inf) > 0]
        rows = np.column_stack([times - trajectory.start_time, coast.states_at(times)]) + 0.0
        lines += [",".join(map(repr, row)) for row in rows.tolist()]
    return "\n".join(lines) + "\n"


def judge_three_body_file(path: Path, model: Model | None) -> Verdict | None:
    """None if the file holds no CR3BP trajectory."""
    if is_spk(path) or not is_three_body(text := read_text(path)):
        return None
    if model is not None and model.three_body is not model:
        raise InputError(f"{path} is a CR3BP trajectory, which has no dates, no J2 and no Sun")
    system = model.three_body if model else _system_of(path.with_name("summary.json"))
    with error_context(str(path)):
        verdict = judge_csv(text, system or CR3BP())
    if system or verdict.flyable:
        return verdict
    doubt = "with no summary.json of its run beside it, it was flown about the Earth and the Moon"
    return replace(verdict, faults=(*verdict.faults, doubt))


def _system_of(summary: Path) -> CR3BP | None:
    if not summary.is_file():
        return None
    with opened(summary) as text:
        data = json.loads(text)
        if not isinstance(data, dict) or data.get("kind") != "orbit-graph":
            return None
        try:
            return CR3BP(**{field.name: data["model"][field.name] for field in fields(CR3BP)})
        except (KeyError, TypeError):
            raise InputError("its model is no CR3BP") from None


def judge_csv(text: str, system: CR3BP) -> Verdict:
    """Fly every row to the next. The verdict's Earth is the primary, and its Moon the secondary."""
    rows = read_table(text, _COLUMNS, str.lower, MAX_RECORDS).numbers(*_COLUMNS)
    mu, evaluations = system.mass_ratio, count()
    spans, bodies = np.diff(rows[:, 0]), np.array([[-mu, 0, 0], [1 - mu, 0, 0]])
    if not spans.any() or spans.min() < 0:
        raise InputError("there is nothing to re-fly: its times must rise from row to row")

    def rates(share: float, flat: Array) -> Array:
        if next(evaluations) > _MAX_EVALUATIONS:
            raise InputError("its rows are too far apart to re-fly, or too near a body's centre")
        r, v = np.hsplit(flat.reshape(-1, 6), 2)
        offsets = r[:, None] - bodies
        pulls = [1 - mu, mu] / np.linalg.norm(offsets, axis=2).clip(min=1e-9) ** 3
        a = r * [1, 1, 0] + 2 * v[:, [1, 0, 2]] * [1, -1, 0] - (pulls[..., None] * offsets).sum(1)
        return (np.hstack([v, a]) * spans[:, None]).ravel()

    probes = np.linspace(0, 1, _PROBES)
    flown = scipy.integrate.solve_ivp(
        rates, (0, 1), rows[:-1, 1:].ravel(), "DOP853", probes, rtol=3e-14, atol=1e-15
    )
    if not flown.success:
        raise InputError(f"it cannot be re-flown: {flown.message}")
    states = flown.y.T.reshape(_PROBES, -1, 6)
    gaps, jumps = np.linalg.norm((rows[1:, 1:] - states[-1]).reshape(-1, 2, 3), axis=2).T
    nearest = np.linalg.norm(states[..., None, :3] - bodies, axis=3).min(axis=(0, 1))
    lowest = (nearest - [system.radius(body) for body in system.bodies]) * system.length_km
    faults = [
        f"it hits the {b.title()}" for b, km in zip(system.bodies, lowest, strict=True) if km < 0
    ]
    misses = np.maximum(gaps, jumps * (spans > 0))
    if not misses.max() <= MAX_GAP:
        faults.append(f"it jumps by {misses.max():.2g} at t = {rows[misses.argmax() + 1, 0]:.6g}")
    return Verdict(
        faults=tuple(faults),
        burns_m_s=tuple((jumps[spans == 0] * system.speed_unit_m_s).tolist()),
        hidden_dv_m_s=float(jumps[spans > 0].sum()) * system.speed_unit_m_s,
        worst_position_gap_km=float(gaps.max()) * system.length_km,
        lowest_earth_altitude_km=float(lowest[0]),
        lowest_moon_altitude_km=float(lowest[1]),
        days=float(rows[-1, 0] - rows[0, 0]) / system.day,
    )
