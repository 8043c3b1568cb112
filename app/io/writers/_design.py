"""What an OPM and a GMAT script both tell: the forces, the first state, the craft and its burns."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import EphemerisModel, Epoch, Segment, Spacecraft, Trajectory
from moonshoot.dynamics.constants import DAY_S, STANDARD_GRAVITY_M_S2, Array
from moonshoot.io.timeline import (
    MAX_BURNS,
    MEETING_S,
    NO_PAUSE_S,
    Ephemeris,
    FlightPlan,
    PlannedBurn,
    Statements,
    require_short,
    statements_of,
)

from ._oem import records_of

# The standard wants a mass and a loss of it at every manoeuvre, also where the design has neither.
_PLACEHOLDER_KG = 1000.0
_TOKEN_SHARE = 1e-9
# The last digit of an OEM's velocity. A smaller jump is no burn.
_LEAST_DV_KM_S = 1e-12
_CHECK_EVERY_S = 10 * DAY_S
ASSUMED_FORCES = "The source states no forces. These are assumed, and its burns inferred."


class ExportedDesign(NamedTuple):
    """A plan, with the records of the path that it stands for.

    If the source has `stated` no forces, those that fit its records best stand in, and
    `are_forces_known` is false. A later start makes the plan's mass less than the stated one.
    """

    plan: FlightPlan
    records: list[Segment]
    stated: Statements
    are_forces_known: bool

    def area_m2(self, mass_kg: float) -> float:
        """What sunlight must push on at that mass, to give the acceleration of the design."""
        model = self.plan.model
        return model.area_to_mass_m2_kg * model.reflectivity / self.stated.reflectivity * mass_kg

    def checks(self, *also: float) -> list[tuple[float, Array]]:
        """Records to compare a flight with: at each ignition, the end, and ten days apart at most.

        At an impulse the state is the one before it.
        """
        times, states = flattened(self.records)
        burns = self.plan.burns
        cut_offs = [-math.inf, *(burn.time + burn.duration_s for burn in burns)]
        wanted = [b.time for b, t in zip(burns, cut_offs, strict=False) if b.time > t + NO_PAUSE_S]
        rows = np.searchsorted(times, np.subtract([*wanted, *also, times[-1]], NO_PAUSE_S))
        regular = np.arange(times[0], times[-1], _CHECK_EVERY_S)
        rows = np.union1d(rows, np.searchsorted(times, regular)).clip(max=len(times) - 1)
        return [(float(times[row]), states[row]) for row in rows if times[row] > times[0]]


def flattened(segments: Sequence[Segment]) -> tuple[Array, Array]:
    return np.concatenate([s.times for s in segments]), np.vstack([s.states for s in segments])


def design_of_trajectory(
    path: Trajectory, craft: Spacecraft | None, start: Epoch | None
) -> ExportedDesign:
    if not path.model.has_ephemeris:
        raise InputError("an OPM or a GMAT script needs a trajectory in an EphemerisModel")
    _refuse_others([str(force) for force in cast(EphemerisModel, path.model).forces])
    require_short(path.start_time, path.end_time)
    first = None if start is None else (start.tdb_s, path.states_at(start.tdb_s))
    return _design(records_of(path), Statements(statements_of(path.model, craft)), first)


def design_of_file(ephemeris: Ephemeris, start: Epoch | None) -> ExportedDesign:
    ephemeris.require_short()
    first = None if start is None else (start.tdb_s, ephemeris.state_at(start.tdb_s))
    if ephemeris.stated.are_ours:
        _refuse_others(ephemeris.stated.other_forces)
        return _design(ephemeris.declared(), ephemeris.stated, first)
    records = [
        segment
        for start, stop, coast, firings in ephemeris.stretches
        for segment in firings or [coast.between(start, stop)]
    ]
    model = ephemeris.forces or EphemerisModel(j2=True)
    impulses = [(jump.epoch.tdb_s, np.divide(jump.vector_m_s, 1e3)) for jump in ephemeris.impulses]
    return _design(records, Statements(statements_of(model)), first, impulses)


def _refuse_others(forces: Sequence[str]) -> None:
    if forces:
        raise InputError(
            f"an OPM or a GMAT script cannot state a force of your own ({forces[0]:.80}); export "
            "the states instead, as an .oem, .e, .bsp or .csv"
        )


def require_meeting(spans: Iterable[tuple[float, float]]) -> None:
    """Of segments, each given by its first and last time."""
    for (_, stop), (start, _) in pairwise(spans):
        if start - stop > MEETING_S:
            epoch = Epoch(float(start))
            raise InputError(f"the segments do not meet at {epoch}, so no burn can be read there")


def _design(
    records: list[Segment],
    stated: Statements,
    first: tuple[float, Array] | None,
    inferred: list[tuple[float, Array]] | None = None,
) -> ExportedDesign:
    """`first` is a later start. Impulses are `inferred` where the forces are not known."""
    require_meeting((segment.times[0], segment.times[-1]) for segment in records)
    jumps = [(b.times[0], (b.states[0] - a.states[-1])[3:]) for a, b in pairwise(records)]
    impulses = jumps if inferred is None else inferred
    mass_kg, isp_s = stated.mass_kg or _PLACEHOLDER_KG, stated.isp_s
    if first:
        earlier, records = _cut(records, *first)
        done = [impulse for impulse in impulses if impulse[0] <= first[0] + NO_PAUSE_S]
        mass_kg += sum(burn.mass_change_kg for burn in _burns(earlier, done, mass_kg, isp_s))
        impulses = impulses[len(done) :]
    burns = _burns(records, impulses, mass_kg := printed(mass_kg), isp_s)
    if len(burns) > MAX_BURNS:
        raise InputError(f"it has {len(burns):,} burns, and the limit is {MAX_BURNS:,}")
    start, end = printed_time(records[0].times[0]), printed_time(records[-1].times[-1])
    state = np.array([*map(printed, records[0].states[0])])
    plan = FlightPlan(stated.model, start, state, mass_kg, burns, end)
    return ExportedDesign(plan, records, stated, are_forces_known=inferred is None)


def _cut(records: list[Segment], time: float, state: Array) -> tuple[list[Segment], list[Segment]]:
    """Those before a time and those after it, with a record there."""
    before: list[Segment] = []
    after: list[Segment] = []
    for segment in records:
        times, states, thrust = segment.times, segment.states, segment.thrust
        if times[-1] <= time + NO_PAUSE_S:
            before.append(segment)
        elif after:
            after.append(segment)
        else:
            if times[0] < time:
                before.append(Segment(np.array([times[0], time]), states[[0, 0]], thrust))
            later = times > time + NO_PAUSE_S
            after.append(
                Segment(np.r_[time, times[later]], np.vstack([state, states[later]]), thrust)
            )
    return before, after or [Segment(np.array([time]), state[None])]


def _burns(
    records: list[Segment], impulses: list[tuple[float, Array]], mass_kg: float, isp_s: float | None
) -> tuple[PlannedBurn, ...]:
    """In order of time, with the numbers that a file gives back."""
    exhaust = None if isp_s is None else isp_s * STANDARD_GRAVITY_M_S2 / 1e3
    parts = [(time, time, dv, exhaust) for time, dv in impulses]
    parts += [(s.times[0], s.times[-1], s.dv, s.thrust.exhaust_speed) for s in records if s.thrust]
    burns = []
    for start, stop, dv, speed in sorted(parts, key=lambda part: part[:2]):
        if (size := math.hypot(*dv)) > _LEAST_DV_KM_S:
            change_kg = printed(mass_kg * (math.expm1(-size / speed) if speed else -_TOKEN_SHARE))
            time = printed_time(start)
            duration_s = round(printed_time(stop) - time, 6)
            duration_s *= duration_s > NO_PAUSE_S
            burns.append(PlannedBurn(time, duration_s, np.array([*map(printed, dv)]), change_kg))
            mass_kg += change_kg
    return tuple(burns)


def printed(value: float) -> float:
    """To the 16 digits that CCSDS allows."""
    return float(f"{value:.15e}")


def printed_time(time: float) -> float:
    return Epoch.parse(Epoch(float(time)).iso(digits=6), "TDB").tdb_s
