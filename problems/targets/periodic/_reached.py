"""What a stay really is: the ranges of its perilune, apolune and period."""

from typing import Any

import numpy as np

from moonshoot.dynamics import Apoapsis, Periapsis, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import to_frame
from moonshoot.initial_guess import PeriodicOrbit

# In revolutions: how far from its nominal time an apsis is looked for.
_NEAR = 0.25


def reached(orbit: PeriodicOrbit, stay: Trajectory) -> dict[str, Any]:
    """For each of the three its least, most and nominal value. Radii are from the secondary.

    A revolution's perilune is its closest pass. Its period ends where it crosses the plane through
    the nominal perilune, at right angles to the orbit, in the rotating frame.
    """
    model, body, start = stay.model, orbit.system.bodies[1], stay.start_time
    period = orbit.period_days * model.day
    phase = orbit.phase_of(stay.states_at(start), model, start)
    turns = np.arange(-1, (stay.end_time - start) / period + 2) - phase
    ranges: dict[str, Any] = {}
    for key, event, sign in (
        ("perilune_km", Periapsis(body), 1),
        ("apolune_km", Apoapsis(body), -1),
    ):
        (phases, nominal), found = orbit.apsides(event), stay.find(event)
        radii = np.linalg.norm(model.to_body(body, found.times, found.states)[:, :3], axis=1)
        own = float(phases[(sign * nominal).argmin()])
        dates = start + (turns + own) * period
        # A lesser apsis must not stand in for one that falls outside the stay.
        is_inside = np.abs(dates - (start + stay.end_time) / 2) < (stay.end_time - start) / 2
        passes = (radii[np.abs(found.times - date) < _NEAR * period] for date in dates)
        is_single = len(phases) == 1
        values = [
            sign * (sign * each).min()
            for each, inside in zip(passes, is_inside, strict=True)
            if len(each) and (inside or is_single)
        ]
        ranges[key] = _range(np.multiply(values, model.length_unit_km), getattr(orbit, key))
        if sign > 0:
            periods = np.diff(_crossings(orbit, stay, own, dates)) / model.day
    return ranges | {"period_days": _range(periods, orbit.period_days)}


def _crossings(orbit: PeriodicOrbit, stay: Trajectory, phase: float, dates: Array) -> Array:
    """The one nearest to each date, if there is one within the stay."""
    model, body, times = stay.model, orbit.system.bodies[1], stay.sample_times(16)
    offsets = stay.states_at(times) - model.body_states(body, times)
    if model.has_ephemeris:
        offsets = to_frame("sun-earth" if body == "earth" else "earth-moon", times, offsets)
    state, unit = orbit.states_at(phase), orbit.system.length_km / model.length_unit_km
    centre = (state[:3] - [1 - orbit.system.mass_ratio, 0, 0]) * unit
    past = (offsets[:, :3] - centre) @ state[3:]
    rows = np.flatnonzero((past[:-1] < 0) & (past[1:] >= 0))
    found = times[rows] - past[rows] * np.diff(times)[rows] / np.diff(past)[rows]
    near = (found[np.abs(found - date) < _NEAR * orbit.period_days * model.day] for date in dates)
    return np.array(
        [each[np.abs(each - d).argmin()] for each, d in zip(near, dates, strict=True) if len(each)]
    )


def _range(values: Array, nominal: float) -> dict[str, float | None]:
    least, most = (float(values.min()), float(values.max())) if len(values) else (None, None)
    return {"least": least, "most": most, "nominal": nominal}
