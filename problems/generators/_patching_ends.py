"""The two ends of a leg, as apogee patching flies from them and as its drafts keep to them."""

import math
from dataclasses import replace
from typing import Any

from moonshoot.common import Impact
from moonshoot.dynamics import State, Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess.patching import (
    SHORTEST_TRANSFER_DAYS,
    AtNode,
    Ends,
    FirstBurns,
    Insertions,
    LegPropagator,
    Roots,
    is_low_ellipse,
)
from moonshoot.initial_guess.periodic import gating
from moonshoot.optim.draft import ChainRules, Spheres
from moonshoot.problems.core import Request
from moonshoot.problems.phases import (
    Arrival,
    Insertion,
    Launch,
    Stay,
    gates_of,
    usual_inclination_deg,
)
from moonshoot.problems.spec import DATED, Leg, Spec, least_distances
from moonshoot.problems.targets import Entry
from moonshoot.problems.targets.periodic import Passages

from ._first_burn import before_first_burn, first_impulse_hours
from ._quasi_halo import quasi_halos
from ._racing import Racing

# An ellipse may wait for as long as leaves it a usual flight. In three months the Sun goes from
# the worst side of the apogee to the best, so no wait need be longer. In a month the Moon comes by.
_USUAL_FLIGHT_DAYS = 110.0
_WAIT_DAYS = 30.0, 95.0
# A leg that needs more steps stays near a body, and its branches go on for it.
_FEWEST_STEPS, _DAYS_PER_MORE_STEP = 80, 3.0
_LOW_ELLIPSE_STEPS = 900  # These are enough for twenty loops.
_PERIODIC_STEPS = 20_000  # A leg may need very many to leave a periodic orbit.
_CAPTURE_STEPS = 100  # These more let a leg go round the Moon a few times.
# A guess may be late by this much, since its draft is pulled in.
_LATE_S = 4 * DAY_S


def ends_and_racing(
    leg: Leg, spec: Spec, first_burn_km_s: float, insertion_km_s: float
) -> tuple[Ends, Racing]:
    """The two speeds are the edges of the grids of burns."""
    model, floors, longest = spec.search_model, least_distances(spec), spec.max_tof_days * DAY_S
    opens, closes = leg.departures
    deadline = min(closes + longest, leg.arrivals[1])
    usual = _FEWEST_STEPS + round(min(longest, deadline - opens) / DAY_S / _DAYS_PER_MORE_STEP)
    steps, course = (
        {1: usual, -1: usual + _CAPTURE_STEPS},
        ChainRules(model.without_planets(), floors),
    )
    coast = start = passages = target = None
    if isinstance(state := leg.origin, State):
        burns, coast, first = _first_burns(spec, state, deadline, first_burn_km_s)
        departures: Roots = burns
        steps[1] = (
            _LOW_ELLIPSE_STEPS if is_low_ellipse(model, state.vector) else usual * (1 + burns.waits)
        )
    else:
        first, span = opens, (opens, min(closes, deadline))
        departures = start = _at_node(_without_pad(leg.start), spec, 1, span)
        course = course._replace(wait=3600 * spec.first_burn_after_hours, longest=longest)
    span = max(first + SHORTEST_TRANSFER_DAYS * DAY_S, leg.arrivals[0]), deadline + _LATE_S
    if isinstance(stay := leg.target, Stay):
        orbits, gates, orbit = quasi_halos(stay, model, opens, span[1]), gates_of(stay), stay.orbit
        turns = not (orbit.system.is_sun_earth or gating(orbit).circles_primary)
        lengths = orbit.period_days * DAY_S, span, gates.guess_days * DAY_S
        arrivals: Roots = Insertions(orbits, *lengths, insertion_km_s, turns)
        passages, steps[-1] = Passages(gates, orbits), _PERIODIC_STEPS
        course = course._replace(gates=Spheres(passages, passages.radius_km))
    else:
        arrivals = target = _at_node(_without_site(leg.target), spec, -1, span)
    most = math.inf if spec.max_flybys is None else spec.max_flybys
    # Over a step, Jupiter's tide moves a leg no more than the legs' tolerance does.
    propagator = LegPropagator(course.model, first, span[1], longest + _LATE_S, floors, steps, most)
    racing = Racing(course._replace(deadline=deadline), coast, start, passages, target, most)
    return Ends(departures, arrivals, propagator), racing


def _first_burns(
    spec: Spec, state: State, deadline: float, largest: float
) -> tuple[FirstBurns, Trajectory, float]:
    """They, the coast that they leave, and the time of the earliest."""
    model, hours = spec.search_model, first_impulse_hours(spec, state)
    coast = before_first_burn(model, spec.floors_km, state, hours)
    days, first = (deadline - coast.end_time) / DAY_S, coast.end_time
    wait = min(max(days - _USUAL_FLIGHT_DAYS, _WAIT_DAYS[0]), _WAIT_DAYS[1], days)
    try:
        coast = coast.spanning(coast.start_time, first + wait * DAY_S)
    except Impact as impact:
        coast = coast.spanning(coast.start_time, (first + 9 * impact.time) / 10)
    return FirstBurns(coast, first, largest, least_distances(spec)["earth"]), coast, first


def _at_node(phase: Any, spec: Spec, direction: int, span: tuple[float, float]) -> AtNode:
    model = spec.search_model
    end = phase.search_parts(model)[0].end
    return AtNode(end.node(Request(model, *span, direction > 0, direction < 0)), direction, span)


def _without_pad(launch: Launch) -> Launch:
    """The solver moves a guess to the nearest lift-off."""
    tilt = usual_inclination_deg(launch, DATED)
    return replace(launch, inclination_deg=tilt, latitude_deg=None, longitude_deg=None)


def _without_site(target: Any) -> Any:
    """The solver moves an entry to the site of its splashdown."""
    if isinstance(target, Entry):
        target = Entry(target.altitude_km, target.flight_path_deg)
    return target if isinstance(target, Insertion) else Arrival(target)
