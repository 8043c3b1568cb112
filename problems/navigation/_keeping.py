"""Station-keeping on a periodic orbit, against a long ballistic reference."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import Apoapsis, Flow, Periapsis, Trajectory, to_frame
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import YEAR_S
from moonshoot.initial_guess import HaloOrbit, PeriodicOrbit
from moonshoot.initial_guess.periodic import ballistic_references, gating
from moonshoot.problems.solutions import NoSolution, Solution

from ._course import Course, Indices
from ._design import KEEPING_STREAM
from ._errors import Navigation
from ._flights import Guidance
from ._linear import Analysis, Schedules, analysed, settled
from ._schedule import even_schedule, own_schedule
from .motion import km_and_m_s

_YEAR_DAYS = YEAR_S / DAY_S
# An NRHO is a halo orbit that is nearly stable, and whose perilune is under a fifth of its
# apolune. That takes in the L2 family up to a period of about 10 days.
_NRHO_STABILITY_INDEX = 3.0
_NRHO_PERILUNE_SHARE = 0.2
# CAPSTONE aims each burn at the seventh perilune ahead; see docs/references.md.
_PERILUNES_AHEAD = 7
# A burn takes out a share of that perilune's delay: too little lets the phase drift, and too much
# drives the orbit's oscillation. The linear model chooses among these.
_DELAY_SHARES = 0.02, 0.05, 0.1, 0.2, 0.4
# That law leaves the oscillation alone. If that grows to this share of the apolune, as a root mean
# square, it does not hold the orbit for the whole time.
_MOST_DRIFT = 0.005
# On other orbits an error may grow by e to this power between two burns.
_GROWTH = 1.5
# An orbit that no coast follows for the whole time is kept for the longest of these shares of it
# that one does follow, and for two revolutions at the least.
_TIME_SHARES = 1.0, 0.5, 0.25, 0.1
_FEWEST_REVOLUTIONS = 2


class Keeping(NamedTuple):
    """The `law` is "x-axis crossing" or "regulator". `years` is how long its guidance lasts."""

    law: str
    guidance: Guidance
    years: float


def keeping_of(solution: Solution, navigation: Navigation) -> Keeping | None:
    """From the end of the solution on, and from errors as small as those of knowledge.

    It is None if the target is no periodic orbit, or no time is asked for.
    """
    if (orbit := solution.terms.orbit) is None or not navigation.keeping_years:
        return None
    errors: dict[str, Any] = {
        "departure_km": navigation.knowledge_km,
        "departure_m_s": navigation.knowledge_m_s,
    }
    navigation = replace(navigation, departure_covariance=None, correction_days=None, **errors)
    is_nrho = isinstance(orbit, HaloOrbit) and orbit.stability_index < _NRHO_STABILITY_INDEX
    is_nrho &= orbit.perilune_km < _NRHO_PERILUNE_SHARE * orbit.apolune_km
    years, body, day = navigation.keeping_years, orbit.system.bodies[1], solution.model.day
    reference, path = _reference(solution, orbit, years, (_PERILUNES_AHEAD + 1) * is_nrho)
    apolunes = path.find(Apoapsis(body)).times.tolist()
    course = Course(_staying(solution, path), navigation, apolunes)
    growth, period = math.acosh(max(orbit.stability_index, 1.0)), orbit.period_days * day
    longest = max(period / max(growth / _GROWTH, 2.0), 1.5 * course.spacing)
    law, analysis = "regulator", settled(course, even_schedule(course, longest))
    if is_nrho and course.spacing < 0.9 * period:
        points = own_schedule(course, [t for t in apolunes if t > course.start + course.cutoff])
        analysis = min(analysis, settled(course, points), key=_cost)
        if reference.end_time > path.end_time + _PERILUNES_AHEAD * period:
            crossing = _x_axis_crossing(course, points, reference, body)
            squares = crossing.covariances[0, :, :3, :3].trace(axis1=1, axis2=2)
            if math.sqrt(squares.max()) < _MOST_DRIFT * orbit.apolune_km:
                law, analysis = "x-axis crossing", crossing
    flown = (path.end_time - path.start_time) / day / _YEAR_DAYS
    return Keeping(law, Guidance.of(course, analysis, KEEPING_STREAM), flown)


def _cost(analysis: Analysis) -> float:
    return float(analysis.costs[0])


def _staying(solution: Solution, path: Trajectory) -> Solution:
    """A solution that is all stay, flown by what is left of the spacecraft."""
    craft = solution.spacecraft
    return Solution(
        trajectory=path,
        guess=path,
        status="feasible",
        iterations=0,
        objective=0.0,
        arrival_time=path.start_time,
        events={},
        injection_m_s=None,
        spacecraft=craft
        and replace(craft, mass_kg=craft.mass_after(solution.dv_total_m_s), area_m2=0),
        _passes=(),
        _adjoints=np.empty((0, 8)),
        terms=solution.terms._replace(ending="stay", wait_hours=0.0),
    )


def _reference(
    solution: Solution, orbit: PeriodicOrbit, years: float, more_revolutions: int
) -> tuple[Trajectory, Trajectory]:
    """A coast with the solution's phase, and the whole revolutions of it that are to be kept.

    If there is none, the solution's own stay stands for both.
    """
    model, time, count = solution.model, solution.trajectory.end_time, gating(orbit).nodes
    period = orbit.period_days * model.day
    phase = orbit.phase_of(solution.trajectory.states_at(time), model, time)
    start = time + (1 - phase) * period
    for share in _TIME_SHARES:
        wanted = round(share * years * _YEAR_DAYS / orbit.period_days)
        revolutions = max(wanted, _FEWEST_REVOLUTIONS)
        last = (revolutions + more_revolutions) * count
        for margin in (1.0, 0.15):
            if path := ballistic_references(orbit, model, np.array([start]), 0, last, margin)[0]:
                return path, path.between(start, start + revolutions * period)
    if time - solution.arrival_time > _FEWEST_REVOLUTIONS * period:
        stay = solution.trajectory.between(solution.arrival_time, time)
        return stay, stay
    raise NoSolution(f"no ballistic path follows the {orbit} for long enough to keep it")


def _x_axis_crossing(course: Course, points: Indices, reference: Trajectory, body: str) -> Analysis:
    """The least burns that set the x-velocity where the path crosses the rotating frame's x-z plane
    at a later perilune, and that take out some of the delay there."""
    model, perilunes = course.model, reference.find(Periapsis(body)).times
    schedules = Schedules.of(course, points[None])
    points = schedules.points[schedules.steers]
    targets = perilunes[np.searchsorted(perilunes, course.times[points]) + _PERILUNES_AHEAD - 1]
    flow = Flow(model, course.times[points], course.states[points], targets, threads=1)
    slopes = _crossing_rows(reference, targets) @ flow.jacobians[:, :, :6] / km_and_m_s(model)
    # The x-velocity comes first, and the delay is changed only in ways that leave it alone.
    first = np.linalg.pinv(slopes[:, :1, 3:]) @ slopes[:, :1]
    delays = slopes[:, 1:] - slopes[:, 1:, 3:] @ first
    second = np.linalg.pinv(delays[:, :, 3:]) @ delays

    def with_share(share: float) -> Analysis:
        gains = np.zeros((*schedules.points.shape, 3, 6))
        gains[schedules.steers] = first + share * second
        return analysed(course, schedules, gains)

    return min(map(with_share, _DELAY_SHARES), key=_cost)


def _crossing_rows(path: Trajectory, times: Array) -> Array:
    """How the x-velocity at the crossing, and its time, change with the state at those times."""
    step = 1e-5 * path.model.day

    def rotating(at: Array, states: Array) -> Array:
        return to_frame("earth-moon", at, states) if path.model.has_ephemeris else states

    ahead, back = (rotating(at, path.states_at(at)) for at in (times + step, times - step))
    rates = (ahead - back) / (2 * step)
    frames = rotating(times[:, None], np.tile(np.eye(6), (len(times), 1, 1))).mT
    delays = -frames[:, 1] / rates[:, 1:2]
    return np.stack([frames[:, 3] + rates[:, 3:4] * delays, delays], axis=1)
