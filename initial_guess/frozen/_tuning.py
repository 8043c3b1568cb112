"""The osculating orbit that has a frozen orbit's mean elements.

With the Earth's pull averaged over both orbits, the eccentricity and the argument of perilune stand
still where e^2 + (5/3) cos^2 i = 1 and the argument is 90 or 270 degrees, in the plane in which the
Earth seems to circle the Moon. See Ely in docs/references.md. Any other orbit circles that point,
and may reach the surface on its way round.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from moonshoot.dynamics import Conic, Model, propagate_batch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import forgetters
from moonshoot.dynamics.propagation import YEAR_S, orientation
from moonshoot.dynamics.states import eccentricity_vectors, inverse_axis, momentum, unit

from ._life import SAMPLE_S, TOLERANCE, lunar_life

# With more, the perilune of any orbit that the Moon can hold is below its surface.
MOST_ECCENTRICITY = 0.9
_MONTH_S = 27.32 * DAY_S
# One circuit of the frozen point takes about 0.37 month^2 / period, which suffices for most fits.
_CIRCUIT = 0.37
# Some orbits resonate, and wander off later. If the mean eccentricity drifts by this much, the fit
# takes in the whole life.
_DRIFT = 0.005
# It takes two months to tell a mean from the swings within a month.
_SHORTEST_S = 2 * _MONTH_S
# The fit is nearly linear, so it ends when a step is under a thousandth, mostly at the second.
_MOST_STEPS, _SETTLED = 6, 1e-3
_NUDGE, _LONGEST_STEP = 1e-4, 0.1


def frozen_conic(semi_major_axis_km: float, eccentricity: float, is_southern: bool) -> Conic:
    """That of the averaged theory."""
    return Conic.from_elements(
        "moon",
        semi_major_axis_km,
        eccentricity,
        inclination_deg=math.degrees(math.acos(math.sqrt(0.6 * (1 - eccentricity**2)))),
        argument_of_periapsis_deg=90.0 if is_southern else 270.0,
        equator="earth-orbit",
    )


@lru_cache(maxsize=16)
def tuned(model: Model, mean: Conic, time: float, node_deg: float, years: float) -> Conic:
    """The conic to be on at that time and node, by a Gauss-Newton fit to flights in the model.

    The unknowns are the logarithm of the axis, the eccentricity, the inclination and the argument.
    """
    low, high = mean.radii(model)
    angles = np.radians([mean.inclination_deg or 0.0, mean.argument_of_periapsis_deg or 0.0])
    wanted = values = np.array([math.log((low + high) / 2), (high - low) / (high + low), *angles])
    circuit = min(years * YEAR_S, _CIRCUIT * _MONTH_S**2 / mean.period(model))
    for span in (max(circuit, _SHORTEST_S), max(years * YEAR_S, _SHORTEST_S)):
        times = time + SAMPLE_S * np.arange(math.ceil(span / SAMPLE_S) + 1)
        for _ in range(_MOST_STEPS):
            trials = values + _NUDGE * np.eye(5, 4, -1)
            starts = _perilunes(model, mean, time, node_deg, trials)
            strays = _strays(model, times, starts, wanted)
            step = np.linalg.lstsq((strays[1:] - strays[0]).T / _NUDGE, -strays[0])[0]
            size = np.abs(step).max() + 1e-300
            values = values + step * min(_LONGEST_STEP / size, 1.0)
            most = 1 - model.radius("moon") / math.exp(values[0]) - _NUDGE
            values[1] = np.clip(values[1], _NUDGE, most)
            if size < _SETTLED:
                break
        (start,) = _perilunes(model, mean, time, node_deg, values[None])
        if abs(lunar_life(model, time, start, years).eccentricities.mean() - wanted[1]) < _DRIFT:
            break
    tilt, argument = np.degrees(values[2:]).tolist()
    shape = Conic.from_elements("moon", math.exp(values[0]), float(values[1]))
    return replace(
        shape, inclination_deg=tilt, argument_of_periapsis_deg=argument % 360, equator=mean.equator
    )


def _perilunes(model: Model, mean: Conic, time: float, node_deg: float, trials: Array) -> Array:
    radii = np.exp(trials[:, :1]) * (1 - trials[:, 1:2])
    speeds = np.sqrt(model.gm("moon") * (1 + trials[:, 1:2]) / radii)
    angles = np.column_stack([np.full(len(trials), node_deg), np.degrees(trials[:, 2:])])
    turns = orientation(mean.axes(model, time), angles)
    return model.from_body("moon", time, np.hstack([radii * turns[..., 0], speeds * turns[..., 1]]))


def _strays(model: Model, times: Array, states: Array, wanted: Array) -> Array:
    """For each state, how far its axis and its eccentricity vector stray at each of the times."""
    flown = [states]
    for start, end in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        arcs = model, start, flown[-1], end
        flown.append(propagate_batch(*arcs, stop_at_impact=False, tolerance=TOLERANCE).states)
    gm, moon = model.gm("moon"), model.body_states("moon", times)[:, None]
    normals = unit(momentum(offsets := np.array(flown) - moon))
    nodes, vectors = unit(np.cross(momentum(moon), normals)), eccentricity_vectors(gm, offsets)
    strays = (
        1 - math.exp(wanted[0]) * inverse_axis(gm, offsets),
        np.vecdot(vectors, nodes),
        np.vecdot(vectors, np.cross(normals, nodes)) - wanted[1] * math.sin(wanted[3]),
    )
    return np.concatenate(strays).T


forgetters.append(tuned.cache_clear)
