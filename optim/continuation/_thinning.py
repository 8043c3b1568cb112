"""Burns that only the solver wants: one of no size, and one that is the other half of another."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from moonshoot.dynamics import Trajectory, propagate_batch
from moonshoot.optim.transcription import Itinerary, sensitivity_rates, with_burns_at

from ._optimise import Optimum, optimise
from ._run import Hints

# A smaller burn is listed as 0.00 m/s.
SMALLEST_BURN_M_S = 5e-3
# A burn is worth commanding only if it saves both 1 mm/s and a ten-thousandth of the cost.
_LEAST_SAVING_M_S = 1e-3
_LEAST_SAVING_SHARE = 1e-4
# Two burns that are this close in sensitivity, which is like an angle in radians, act as one.
_SAME_PLACE = 0.05
# The burn that leaves an unstable orbit is real, however small, if it moves the next by this much.
_STEERED_KM = 100.0
_LOG = logging.getLogger(__name__)


def is_as_good(simpler: Optimum, optimum: Optimum, dv_weight: float) -> bool:
    """Whether one with fewer burns has converged, and costs too little more to matter."""
    allowed = max(_LEAST_SAVING_M_S * dv_weight, _LEAST_SAVING_SHARE * abs(optimum.objective))
    return simpler.status != "failed" and simpler.objective <= optimum.objective + allowed


def thinned(itinerary: Itinerary, optimum: Optimum, bar: float = np.inf) -> Optimum:
    """The optimum of an impulsive itinerary, solved again without the burns that save nothing.

    They are left out all together, or else one at a time.
    """
    if optimum.status not in ("optimal", "feasible") or not itinerary.dv_weight:
        return optimum
    while spare := sorted(set(_spare_burns(itinerary, optimum))):
        for dropped in [spare, *([time] for time in spare if len(spare) > 1)]:
            _LOG.info("without %d of the burns", len(dropped))
            other = _without(itinerary, optimum, dropped, bar)
            is_fewer = len(other.trajectory.impulses) < len(optimum.trajectory.impulses)
            if is_fewer and is_as_good(other, optimum, itinerary.dv_weight):
                optimum = other
                break
        else:
            break
    return optimum


def _spare_burns(itinerary: Itinerary, optimum: Optimum) -> Iterator[float]:
    path, model = optimum.trajectory, itinerary.model
    if not path.impulses:
        return
    times, dvs = map(np.array, zip(*path.impulses, strict=True))
    sizes = np.linalg.norm(dvs, axis=1) * model.speed_unit_m_s
    dated = zip(optimum.waypoint_times, itinerary.waypoints, strict=True)
    steering = [time for time, waypoint in dated if waypoint.steers]
    for number in np.flatnonzero(sizes < SMALLEST_BURN_M_S).tolist():
        if times[number] not in steering or not _steers(path, number):
            yield float(times[number])
    # Of two halves, the one that the itinerary asks for stays, and else the larger. Another cost
    # may be a burn at the end that is not flown.
    ranks = sizes + sizes.sum() * np.isin(times, optimum.waypoint_times)
    if itinerary.costs and times[-1] < path.end_time:
        times, ranks = np.append(times, path.end_time), np.append(ranks, np.inf)
    rates = sensitivity_rates(model, times, path.states_at(times))
    is_close = np.diff(times) * np.maximum(rates[:-1], rates[1:]) < _SAME_PLACE
    for number in np.flatnonzero(is_close).tolist():
        yield float(times[number + (ranks[number + 1] < ranks[number])])


def _steers(path: Trajectory, number: int) -> bool:
    (time, _), *later = path.impulses[number:]
    if not later:
        return True
    model, before = path.model, path.states_at(time, before_burn=True)
    coasted = propagate_batch(model, time, before, later[0].time, stop_at_impact=False).states
    miss = np.linalg.norm((coasted - path.states_at(later[0].time))[..., :3])
    return bool(miss * model.length_unit_km > _STEERED_KM)


def _without(itinerary: Itinerary, optimum: Optimum, dropped: list[float], bar: float) -> Optimum:
    """With the other burns free to move, and no new one on offer."""
    path = optimum.trajectory
    kept = [time for time, _ in path.impulses if time not in dropped]
    waypoints = [
        replace(waypoint, time=time, burn=time in kept, burns_after=False)
        for waypoint, time in zip(itinerary.waypoints, optimum.waypoint_times, strict=True)
    ]
    held, numbers = with_burns_at(replace(itinerary, waypoints=waypoints), kept)
    other = optimise(held, path, _hints=Hints(True, bar))
    return replace(
        other,
        waypoint_times=tuple(other.waypoint_times[number] for number in numbers),
        iterations=optimum.iterations + other.iterations,
        stages=optimum.stages + other.stages,
    )
