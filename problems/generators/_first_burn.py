"""What a given state does until its first burn."""

import math

import numpy as np

from moonshoot.common import Impact
from moonshoot.dynamics import EphemerisModel, Model, Periapsis, State, Trajectory, propagate
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.states import apsides, apsis_speed
from moonshoot.initial_guess.patching import is_low_ellipse
from moonshoot.optim.engine import engine_of, time_to_split
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import Spec

# The usual floor of a low ellipse, as a share of the altitude of its perigee.
_BELOW_PERIGEE = 0.7
# About the highest that a low ellipse is raised to.
_RAISED_APOGEE_KM = 1.5e6
# The revolutions that an engine's burn is split over must be whole ones, which takes some slack.
_SPLITTING_ROOM = 1.1


def first_impulse_hours(spec: Spec, state: State) -> float:
    """The wait for the first impulse. From a low ellipse an engine must begin before it."""
    model, hours = spec.model.simplified, spec.first_burn_after_hours
    engine = engine_of(spec.spacecraft, model, spec.max_burn_hours)
    if engine is None or not is_low_ellipse(model, state.vector):
        return hours
    low, high = apsides(gm := model.gm("earth"), state.vector)
    speed, raised = (apsis_speed(gm, low, top) for top in (high, _RAISED_APOGEE_KM))
    burn = np.array([low, 0, 0, 0, speed, 0]), np.array([0, raised - speed, 0])
    split_s = time_to_split(model, *burn, state.epoch.tdb_s, engine)
    return hours + _SPLITTING_ROOM * split_s / 3600


def left_alone(model: Model, state: State, days: float) -> str:
    """What becomes of the departure with no burn, which the first burn may have to mend."""
    start = state.epoch.tdb_s
    try:
        coast = propagate(model, start, state.vector, start + days * DAY_S)
    except Impact as impact:
        day = (impact.time - start) / DAY_S
        return f"With no burn it hits the {impact.body.title()} on day {day:.1f}"
    times = coast.sample_times()
    offsets = model.to_body("moon", times, coast.states_at(times))
    nearest_km = min(math.hypot(*offset[:3]) for offset in offsets)
    return f"With no burn it comes within {nearest_km:,.0f} km of the Moon in {days:g} days"


def perigee_floor_km(model: EphemerisModel, state: State) -> float:
    """A low ellipse passes many perigees, and needs room for the Sun and Moon to move them."""
    altitude_km = float(apsides(model.gm("earth"), state.vector)[0]) - model.radius("earth")
    is_low = is_low_ellipse(model, state.vector) and altitude_km > 0
    return float(round(_BELOW_PERIGEE * altitude_km)) if is_low else math.inf


def before_first_burn(
    model: Model, floors_km: dict[str, float], departure: State, hours: float
) -> Trajectory:
    """The coast that must be flown as it is, or `NoSolution` if it passes below an altitude."""
    start = departure.epoch.tdb_s
    # The solver keeps events apart in time, so even a burn at once comes a moment late.
    wait_s = max(hours * 3600, 1.0)
    advice = "before the first burn is allowed; lower first_burn_after_hours"
    try:
        coast = propagate(model, start, departure.vector, start + wait_s)
    except Impact as impact:
        raise NoSolution(f"{impact}, {advice}") from None
    for body, floor_km in floors_km.items():
        found = coast.find(Periapsis(body))
        for time, state in zip(found.times, found.states, strict=True):
            km = math.dist(state[:3], model.body_states(body, time)[:3]) - model.radius(body)
            if km < floor_km:
                raise NoSolution(
                    f"the departure passes {km:,.0f} km above the {body.title()} {advice} or "
                    f"min_{body}_altitude_km"
                )
    return coast
