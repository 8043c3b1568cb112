"""Trajectories of a CR3BP as CSV, and re-flying that very text with SciPy's DOP853."""

from io import StringIO

import numpy as np
from scipy.integrate import solve_ivp

from moonshoot._verify import Verdict
from moonshoot.dynamics import CR3BP, Trajectory
from moonshoot.dynamics._constants import Array

MAX_GAP = 1e-10
_RECORDS_PER_STEP, _PROBES = 4, 17


def three_body_text(trajectory: Trajectory) -> str:
    """Times count from the start. A burn is two rows with the same time."""
    lines = ["t,x,y,z,vx,vy,vz"]
    for segment in trajectory.segments:
        coast = Trajectory(trajectory.model, [segment])
        places = np.arange((len(segment.times) - 1) * _RECORDS_PER_STEP + 1) / _RECORDS_PER_STEP
        times = np.interp(places, range(len(segment.times)), segment.times)
        # Two records that rounding brings to one time would read as a burn.
        times = times[np.diff(times - trajectory.start_time, append=np.inf) > 0]
        rows = np.column_stack([times - trajectory.start_time, coast.states_at(times)]) + 0.0
        lines += [",".join(map(repr, row)) for row in rows.tolist()]
    return "\n".join(lines) + "\n"


def judge_csv(text: str, system: CR3BP) -> Verdict:
    """Fly every row to the next. The verdict's Earth is the primary, and its Moon the secondary."""
    rows, mu = np.loadtxt(StringIO(text), delimiter=",", skiprows=1), system.mass_ratio
    spans, bodies = np.diff(rows[:, 0]), np.array([[-mu, 0, 0], [1 - mu, 0, 0]])

    def rates(share: float, flat: Array) -> Array:
        r, v = np.hsplit(flat.reshape(-1, 6), 2)
        offsets = r[:, None] - bodies
        pulls = [1 - mu, mu] / np.linalg.norm(offsets, axis=2) ** 3
        a = r * [1, 1, 0] + 2 * v[:, [1, 0, 2]] * [1, -1, 0] - (pulls[..., None] * offsets).sum(1)
        return (np.hstack([v, a]) * spans[:, None]).ravel()

    probes = np.linspace(0, 1, _PROBES)
    flown = solve_ivp(
        rates, (0, 1), rows[:-1, 1:].ravel(), "DOP853", probes, rtol=3e-14, atol=1e-15
    )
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
