"""Re-flying an OEM with SciPy's DOP853 on SPICE's own positions.

No verdict rests on the propagator or its fitted tables, so a fault in those cannot hide itself.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import cast

import numpy as np
import scipy

from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics import CR3BP, EphemerisModel, Epoch, Model, Segment, body_states
from moonshoot.dynamics.constants import BODIES, DAY_S, Array
from moonshoot.dynamics.forces import batched
from moonshoot.dynamics.propagation import burns_of, thrust_arcs, thrust_rows
from moonshoot.io.formats import FlownOpm, read
from moonshoot.io.timeline import (
    MAX_HIDDEN_DV_M_S,
    MAX_POSITION_GAP_KM,
    MAX_TIME_GAP_S,
    NO_BURN_M_S,
    Ephemeris,
    Given,
    Verdict,
)
from moonshoot.io.writers import table_faults, thrust_table_name

from ._three_body_csv import judge_three_body_file

# Enough to spread Python's cost of a step, though all of them take the shortest one's steps.
_ARCS_AT_ONCE = 200
_MAX_STEPS = 3000
_SURFACES = "earth", "moon"


def verify(
    path: str | Path,
    model: EphemerisModel | CR3BP | None = None,
    *,
    body: int | None = None,
    centre: str | None = None,
    frame: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
    _adds_j2: bool = False,
) -> Verdict:
    """Re-fly a trajectory file, with any thrust that it states.

    The forces are by default those that its comments state, as ours do, or else the Earth, Moon,
    Sun and Jupiter. A thrust table beside it must agree with it. A CR3BP trajectory is flown in the
    system of the summary beside it, unless `model` is one. The other arguments are those of
    `read_state`.
    """
    require("path", path, str | Path, "a file name")
    require("model", model, Model | None, "an EphemerisModel or a CR3BP")
    given = Given(centre, frame, units, time_scale, body)
    asked = EphemerisModel(j2=True) if _adds_j2 else model
    if given == Given() and (verdict := judge_three_body_file(Path(path), asked)):
        return verdict
    ephemeris = read(path, given)
    with error_context(str(path)):
        segments, model = ephemeris.declared(), model or ephemeris.stated.model
        ephemeris.warn_if_doubtful()
    verdict = judge(segments, replace(cast(EphemerisModel, model), j2=True) if _adds_j2 else model)
    if not ephemeris.stated.are_ours:
        # Only our own files promise a burn at each boundary between two coasts.
        burns_m_s = tuple(dv for dv in verdict.burns_m_s if dv >= NO_BURN_M_S)
        verdict = replace(verdict, burns_m_s=burns_m_s)
    if verdict.hidden_dv_m_s > MAX_HIDDEN_DV_M_S:
        with error_context(str(path)):
            verdict = replace(verdict, faults=verdict.faults + _unstated_thrust(ephemeris))
    table, mass_kg = Path(path).with_name(thrust_table_name(str(path))), ephemeris.stated.mass_kg
    # An OPM's burns may have been aimed again, and the table belongs to the OEM.
    if mass_kg and table.is_file() and not isinstance(ephemeris, FlownOpm):
        faults = table_faults(table, thrust_arcs(model, segments, mass_kg))
        return replace(verdict, faults=verdict.faults + faults)
    return verdict


def _unstated_thrust(ephemeris: Ephemeris) -> tuple[str, ...]:
    """It only explains delta-v that the verdict has already found hidden."""
    stated = [piece.span for piece in ephemeris.pieces if piece.thrust]
    burns = [
        burn
        for burn in ephemeris.finite_burns
        if not any(start <= burn.epoch.tdb_s <= stop for start, stop in stated)
    ]
    if not burns:
        return ()
    return (
        f"it does not state the thrust of {len(burns)} finite burn(s), of "
        f"{sum(burn.dv_m_s for burn in burns):.3f} m/s in all, which `moonshoot jumps` lists",
    )


def judge(segments: list[Segment], model: Model | None = None) -> Verdict:
    model = EphemerisModel() if model is None else model
    if not model.has_ephemeris:
        raise InputError("an OEM is re-flown in an EphemerisModel")
    starts = np.vstack([np.column_stack([s.times, s.states, _thrusts(s)])[:-1] for s in segments])
    ends = np.vstack([np.column_stack([s.times, s.states])[1:] for s in segments])
    if not len(starts):
        raise InputError("there is nothing to re-fly: no segment has two records")
    blocks = [slice(i, i + _ARCS_AT_ONCE) for i in range(0, len(starts), _ARCS_AT_ONCE)]
    flights = [_fly(model, starts[block], ends[block]) for block in blocks]
    gaps_km, misses_km_s, altitudes = map(np.concatenate, zip(*flights, strict=True))
    joints = [
        (b.times[0], b.times[0] - a.times[-1], b.states[0] - a.states[-1])
        for a, b in pairwise(segments)
    ]
    gaps_km = np.append(gaps_km, [np.linalg.norm(jump[:3]) for *_, jump in joints])
    gap_times = np.append(ends[:, 0], [time for time, *_ in joints])
    hidden_m_s, lowest = 1e3 * float(misses_km_s.sum()), altitudes.min(axis=0)

    faults = [
        f"it hits the {body.title()} after {Epoch(starts[(column < 0).argmax(), 0])}"
        for body, column in zip(_SURFACES, altitudes.T, strict=True)
        if column.min() < 0
    ]
    if hidden_m_s > MAX_HIDDEN_DV_M_S:
        faults.append(
            f"it hides {hidden_m_s:.3f} m/s, most of all {1e3 * misses_km_s.max():.3f} m/s just "
            f"before {Epoch(ends[misses_km_s.argmax(), 0])}"
        )
    if gaps_km.max() > MAX_POSITION_GAP_KM:
        faults.append(f"it jumps {gaps_km.max():,.3f} km at {Epoch(gap_times[gaps_km.argmax()])}")
    faults += [
        f"the segment from {Epoch(time)} starts {lag:+,.3f} s from the end of the one before"
        for time, lag, _ in joints
        if abs(lag) > MAX_TIME_GAP_S
    ][:1]
    burns = [(start, dvs) for start, _, dvs in burns_of(segments)] + [
        (time, jump[None, 3:])
        for (time, _, jump), (a, b) in zip(joints, pairwise(segments), strict=True)
        if jump[3:].any() or not (a.thrust or b.thrust)
    ]
    burns.sort(key=lambda burn: burn[0])
    return Verdict(
        faults=tuple(faults),
        burns_m_s=tuple(1e3 * float(np.linalg.norm(dvs, axis=1).sum()) for _, dvs in burns),
        hidden_dv_m_s=hidden_m_s,
        worst_position_gap_km=float(gaps_km.max()),
        lowest_earth_altitude_km=float(lowest[0]),
        lowest_moon_altitude_km=float(lowest[1]),
        days=float(segments[-1].times[-1] - segments[0].times[0]) / DAY_S,
    )


def _thrusts(segment: Segment) -> Array:
    """At each record: the acceleration, and the share of the mass that leaves in a second."""
    if (thrust := segment.thrust) is None:
        return np.zeros((len(segment.times), 4))
    accelerations = thrust.acceleration / thrust.mass_shares(segment.times)[:, None]
    return thrust_rows(accelerations, thrust.exhaust_speed)[:, :4]


def _fly(model: Model, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Fly many records to their next as one system, in a time that runs from 0 to 1 for each.

    It gives the gaps in km, the misses in km/s, and the least altitudes in km.
    """
    times, spans = starts[:, 0], ends[:, 0] - starts[:, 0]
    starts, pushes, drains = starts[:, :7], starts[:, 7:10], starts[:, 10:] * spans[:, None]
    others = batched(model.perturbations, model.bodies, len(times)) if model.perturbations else None

    def rates(share: float, flat: Array) -> Array:
        states = flat.reshape(-1, 6)
        now = times + share * spans
        bodies = [0 * states, *(body_states(name, now) for name in model.bodies[1:])]
        acceleration = _gravity(model, bodies, states[:, :3]) + pushes / (1 - share * drains)
        if others:
            acceleration += others(np.column_stack([now, states, *bodies]))
        return (np.hstack([states[:, 3:], acceleration]) * spans[:, None]).ravel()

    solver = scipy.integrate.DOP853(
        rates, 0.0, starts[:, 1:].flatten(), 1.0, rtol=1e-13, atol=1e-12, first_step=1.0
    )
    before = _relative(times, starts[:, 1:])
    lowest = _lowest(before, before)
    for _ in range(_MAX_STEPS):
        solver.step()
        after = _relative(times + solver.t * spans, solver.y.reshape(-1, 6))
        lowest, before = np.minimum(lowest, _lowest(before, after)), after
        if solver.status != "running":
            miss = (solver.y.reshape(-1, 6) - ends[:, 1:]).reshape(-1, 2, 3)
            gaps, misses = np.linalg.norm(miss, axis=2).T
            return gaps, misses, lowest
    raise InputError(
        f"the records after {Epoch(times[spans.argmax()])} are too far apart to re-fly: "
        f"the limit is {_MAX_STEPS} steps from one to the next"
    )


def _gravity(model: Model, bodies: list[Array], positions: Array) -> Array:
    """Each point mass's pull on the spacecraft, less its pull on the Earth."""
    total = np.zeros_like(positions)
    for name, states in zip(model.bodies, bodies, strict=True):
        (_, gm, radius), where = BODIES[name], states[:, :3]
        if name != "earth":
            total -= gm * where / np.linalg.norm(where, axis=1)[:, None] ** 3
        # An arc that has gone underground is already judged. It must not meet a singularity.
        distance = np.linalg.norm(positions - where, axis=1).clip(min=radius / 2)
        total -= gm * (positions - where) / distance[:, None] ** 3
    return total


def _relative(times: Array, states: Array) -> Array:
    return np.stack([states, states - body_states("moon", times)], axis=1)


def _lowest(before: Array, after: Array) -> Array:
    """The least altitude over each body during a step, with a conic for a close periapsis."""
    gm, radius = np.array([BODIES[name][1:] for name in _SURFACES]).T
    r, v = after[..., :3], after[..., 3:]
    distance = np.linalg.norm(r, axis=2)
    has_turned = ((before[..., :3] * before[..., 3:]).sum(axis=2) < 0) & ((r * v).sum(axis=2) > 0)
    square = (np.cross(r, v) ** 2).sum(axis=2)
    energy = (v**2).sum(axis=2) / 2 - gm / distance.clip(min=1e-9)
    periapsis = square / gm / (1 + np.sqrt((1 + 2 * energy * square / gm**2).clip(min=0)))
    return np.where(has_turned & (distance < 10 * radius), periapsis, distance) - radius
