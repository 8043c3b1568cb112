"""How far an open-loop flight follows its design, and the tiny corrections that take it further.

A solution's arcs meet to within millimetres, but every flyby multiplies such a gap a hundredfold or
more. So each burn is aimed again, by Gauss-Newton steps, at the records up to the next burn.
"""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Flow, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.io.timeline import FOLLOWS_KM, NO_PAUSE_S, FlightPlan

from ._design import ExportedDesign, flattened, printed

# Misses are known only at the records, so a quarter of the allowance is left for between them.
_NEAR_KM = 0.75 * FOLLOWS_KM
# A flight that stays this near is left alone, and so is a burn whose own leg stays that near.
_GOOD_KM = 2e-3
_GOOD_LEG_KM = 1e-5
# 1 mm/s, which is below what a burn can be flown or measured to.
_MOST_CHANGE_KM_S = 1e-6
# Records after a larger miss are left to a later step, or their errors would swamp the rest.
_LINEAR_KM = 0.3
# A change of 0.1 mm/s must gain a metre.
_DAMPING_S = 1e4
# A burn with a shorter coast after it has too little leverage.
_LEAST_COAST_S = 60.0
_MOST_STEPS = 40
# Near the best aim, rounding scatters the flights, so the search goes on for a while without gain.
_STEPS_WITHOUT_GAIN = 10
_BY_VELOCITY = np.eye(6)[:, 3:]


class OpenLoopFlight(NamedTuple):
    """A plan's flight is within `miss_km` of the records up to the time `until`.

    `first_miss` is the time by which it is clearly too far off, if there is one.
    """

    plan: FlightPlan
    until: float
    miss_km: float
    first_miss: float | None


def following(plan: FlightPlan, records: list[Segment]) -> OpenLoopFlight:
    times, states = flattened(records)
    misses = np.linalg.norm(_misses(plan, plan.flown(), times, states), axis=1)
    count = max(_leading(misses, _NEAR_KM), 1)
    beyond = times[min(_leading(misses, FOLLOWS_KM), len(times) - 1)]
    first_miss = float(beyond) if count < len(times) else None
    return OpenLoopFlight(plan, float(times[count - 1]), float(misses[:count].max()), first_miss)


def retargeted(design: ExportedDesign) -> OpenLoopFlight:
    """The design's own plan, unless it strays and small corrections make it follow better."""
    plain = following(design.plan, design.records)
    if not design.are_forces_known or (plain.first_miss is None and plain.miss_km < _GOOD_KM):
        return plain
    aimed = following(_aimed(design.plan, *flattened(design.records)), design.records)
    return max(plain, aimed, key=lambda each: (each.until, -each.miss_km))


def _aimed(plan: FlightPlan, times: Array, states: Array) -> FlightPlan:
    """Leg by leg. A leg begins at the first state, or with a burn that a coast follows."""
    matrices = np.tile(np.eye(6), (len(times) - 1, 1, 1))
    rows = np.flatnonzero(np.diff(times) > NO_PAUSE_S)
    flow = Flow(plan.model, times[rows], states[rows], times[rows + 1])
    matrices[rows] = flow.jacobians[:, :, :6]

    ignitions = [*(burn.time for burn in plan.burns), plan.end]
    aimable = [
        number
        for number, burn in enumerate(plan.burns)
        if ignitions[number + 1] - burn.time - burn.duration_s > _LEAST_COAST_S
    ]
    legs: list[FlightPlan] = []
    leg = plan
    for first, last in zip([0, *aimable], [*aimable, len(plan.burns)], strict=True):
        leg = leg._replace(burns=plan.burns[first:last], end=ignitions[last])
        a, b = np.searchsorted(times, [leg.start - NO_PAUSE_S, leg.end + NO_PAUSE_S])
        leg, flight = _aimed_leg(leg, not legs, times[a:b], states[a:b], matrices[a : b - 1])
        legs.append(leg)
        mass_kg = leg.mass_kg
        for burn in leg.burns:
            mass_kg += burn.mass_change_kg
        start, state = float(flight[-1].times[-1]), flight[-1].states[-1]
        if start < leg.end - NO_PAUSE_S:
            return plan
        leg = leg._replace(start=start, state=state, mass_kg=mass_kg)
    return plan._replace(state=legs[0].state, burns=sum((leg.burns for leg in legs), ()))


def _aimed_leg(
    leg: FlightPlan, is_first: bool, times: Array, states: Array, matrices: Array
) -> tuple[FlightPlan, list[Segment]]:
    """With the best change of its first burn, or if it `is_first`, of its first velocity."""
    slopes = _sensitivities(times, matrices, 0.0 if is_first else leg.burns[0].duration_s)
    change, tried = np.zeros(3), []
    while True:
        trial = _changed(leg, is_first, change)
        misses = _misses(trial, flight := trial.flown(), times, states)
        sizes = np.linalg.norm(misses, axis=1)
        near, linear = _leading(sizes, _NEAR_KM), _leading(sizes, _LINEAR_KM)
        tried.append(((near, -sizes[:near].max(initial=0.0)), trial, flight))
        best = max(range(len(tried)), key=lambda number: tried[number][0])
        is_good = sizes.max(initial=0.0) < (_GOOD_KM if is_first else _GOOD_LEG_KM)
        if is_good or len(tried) > min(best + _STEPS_WITHOUT_GAIN, _MOST_STEPS):
            break
        damping = _DAMPING_S * np.sqrt(linear) * np.eye(3)
        matrix = np.vstack([slopes[:linear].reshape(-1, 3), damping])
        if not np.isfinite(matrix).all():
            break
        change = change - np.linalg.lstsq(matrix, np.append(misses[:linear], np.zeros(3)))[0]
        if np.linalg.norm(change) > _MOST_CHANGE_KM_S:
            break
    return tried[best][1:]


def _changed(leg: FlightPlan, is_first: bool, change: Array) -> FlightPlan:
    if is_first:
        return leg._replace(state=np.array([*map(printed, leg.state + _BY_VELOCITY @ change)]))
    burn, *later = leg.burns
    dv = np.array([*map(printed, burn.dv_km_s + change)])
    return leg._replace(burns=(burn._replace(dv_km_s=dv), *later))


def _sensitivities(times: Array, matrices: Array, duration_s: float) -> Array:
    """Of each record's position to a delta-v that is spread evenly over the first seconds."""
    given = ((times - times[0]) / duration_s).clip(0, 1) if duration_s else np.ones(len(times))
    found = [given[0] * _BY_VELOCITY]
    for matrix, share in zip(matrices, np.diff(given), strict=True):
        found.append(matrix @ (found[-1] + share / 2 * _BY_VELOCITY) + share / 2 * _BY_VELOCITY)
    return np.array(found)[:, :3]


def _misses(plan: FlightPlan, flight: list[Segment], times: Array, states: Array) -> Array:
    """In position, and infinite where the flight does not get to."""
    path = Trajectory(plan.model, flight)
    is_reached = times <= path.end_time + NO_PAUSE_S
    misses = np.full((len(times), 3), np.inf)
    reached = times[is_reached].clip(path.start_time, path.end_time)
    misses[is_reached] = (path.states_at(reached) - states[is_reached])[:, :3]
    return misses


def _leading(sizes: Array, most: float) -> int:
    """How many come before the first that is larger."""
    return int(np.append(sizes > most, True).argmax())
