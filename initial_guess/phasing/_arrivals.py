"""Guesses for the translunar orbit that reaches the Moon with the least v-infinity."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import PropagationError
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Conic, Trajectory, joined, propagate
from moonshoot.dynamics.states import plane_axes, plane_through, true_anomaly, unit

from ._site import EARTH, Site, bulge_energy

# Where on its ellipse the spacecraft meets the Moon, as an eccentric anomaly.
_ANOMALIES = np.linspace(2.6, 3.4, 81)
# The Moon's pull brings the perilune forward by about this much.
_HASTE_S = 0.25 * DAY_S
# 16 minutes of the Earth's turn, which the optimiser then takes up.
_SLOT = np.radians(4.0)


class Conics(NamedTuple):
    """The times and states at their perigees, v-infinity at the Moon, and where any can be."""

    starts: Array
    states: Array
    excess: Array
    exists: NDArray[np.bool_]


def conics_to_moon(
    model: EphemerisModel, site: Site, times: Array, anomalies: Array, sides: Array | int
) -> Conics:
    """Ellipses from the parking orbit for a perilune at `times`, at those eccentric anomalies."""
    moon = model.body_states("moon", times + _HASTE_S)
    up, distance = unit(moon[..., :3]), np.linalg.norm(moon[..., :3], axis=-1)
    gm, low, tilt = EARTH.gm_km3_s2, site.radius_km, np.asarray(site.inclination)
    focus = (distance - low) / (1 - np.cos(anomalies))
    axis = low + focus
    e = focus / axis
    starts = times + _HASTE_S - (anomalies - e * np.sin(anomalies)) * np.sqrt(axis**3 / gm)
    outward = np.sqrt(gm * axis) * e * np.sin(anomalies) / distance
    fastest = np.sqrt(gm * (2 / low - 1 / axis))
    node, argument = plane_through(up, tilt, sides)
    across = (fastest * low / distance)[..., None] * plane_axes(node, tilt, argument)[1]
    excess = outward[..., None] * up + across - moon[..., 3:]
    out, ahead = plane_axes(node, tilt, argument - true_anomaly(e, anomalies))
    speeds = np.sqrt(fastest**2 - 2 * model.j2 * bulge_energy(low * out))
    states = np.concatenate([low * out, speeds[..., None] * ahead], axis=-1)
    return Conics(starts, states, excess, np.abs(up[..., 2]) < np.sin(tilt))


def arrival_guesses(
    model: EphemerisModel,
    site: Site,
    is_site_fixed: bool,
    orbit: Conic,
    window: tuple[float, float],
    earliest_injection: float,
) -> Iterator[Trajectory]:
    """From a scan in patched conics: the best of each of two planes, passing north and south."""
    times = np.linspace(*window, int((window[1] - window[0]) / 3600) + 2)[:, None]
    for side in (1, -1):
        starts, states, excess, exists = conics_to_moon(model, site, times, _ANOMALIES, side)
        usable = exists & (starts >= earliest_injection)
        if is_site_fixed:
            usable &= np.abs(site.lateness(starts, states)) < _SLOT
        if not usable.any():
            continue
        costs = np.where(usable, np.linalg.norm(excess, axis=-1), np.inf)
        best = np.unravel_index(costs.argmin(), costs.shape)
        time = float(times[best[0], 0])
        middle = time - 1.5 * DAY_S
        for pole in (1, -1):
            perilune = _perilune(model, orbit, time, excess[best], pole)
            # Patched conics may aim an arc into a body. The other guesses then have to do.
            with suppress(PropagationError):
                climb = propagate(model, starts[best], states[best], middle)
                yield joined([climb, propagate(model, time, perilune, middle)])


def _perilune(model: EphemerisModel, orbit: Conic, time: float, excess: Array, side: int) -> Array:
    gm, low, axes = model.gm("moon"), orbit.radii(model)[0], model.equator("moon", time)
    tilt = np.radians(90.0 if orbit.inclination_deg is None else orbit.inclination_deg)
    node, argument = plane_through(unit(axes @ excess), tilt, side)
    # The incoming asymptote's direction lies this far ahead of the periapsis.
    lead = np.arccos(1 / (1 + low * (excess @ excess) / gm))
    out, ahead = plane_axes(node, tilt, argument - lead)
    speed = np.sqrt(excess @ excess + 2 * gm / low)
    return model.from_body("moon", time, np.concatenate([low * out @ axes, speed * ahead @ axes]))
