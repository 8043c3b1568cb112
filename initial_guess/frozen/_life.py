"""What becomes of a lunar orbit over the years."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import forgetters
from moonshoot.dynamics.gravity import map_axes
from moonshoot.dynamics.propagation import YEAR_S
from moonshoot.dynamics.states import eccentricity_vectors, inverse_axis, unit

MAX_LIFE_YEARS = 25
# The Earth swings an orbit twice a month, which samples two days apart show well.
SAMPLE_S = 2 * DAY_S
# Over five years this moves a perilune by metres, and the place along the orbit does not matter.
TOLERANCE = 1e-11
_PERILUNE = Periapsis("moon")
# Twice the Moon's Hill radius.
_ESCAPE_KM = 120_000.0


class LunarLife(NamedTuple):
    """Samples of the osculating orbit, with the lowest perilune that is flown since the one before.

    It ends early with a perilune of zero if the orbit hits the Moon, or leaves it.
    """

    years: Array
    perilune_altitudes_km: Array
    semi_major_axes_km: Array
    eccentricities: Array
    apolune_latitudes_deg: Array

    def years_above(self, altitude_km: float) -> float:
        """How long its perilune keeps that altitude; infinity if it does to the end."""
        is_low = (self.perilune_altitudes_km < altitude_km) | (self.perilune_altitudes_km <= 0)
        return float(self.years[is_low].min(initial=math.inf))


def lunar_life(model: Model, time: float, state: Array, years: float) -> LunarLife:
    return _life(model, time, tuple(state.tolist()), years)


@lru_cache(maxsize=8)
def _life(model: Model, time: float, state: tuple[float, ...], years: float) -> LunarLife:
    times, lowest, states = map(
        np.array, zip(*_samples(model, time, np.array(state), years), strict=True)
    )
    gm, offsets = model.gm("moon"), model.to_body("moon", times, states)
    vectors = eccentricity_vectors(gm, offsets)
    sines = -np.vecdot(unit(vectors), map_axes("moon", times)[:, 2])
    shape = (
        1 / inverse_axis(gm, offsets),
        np.linalg.norm(vectors, axis=1),
        np.degrees(np.arcsin(sines)),
    )
    return LunarLife(
        (times - time) / YEAR_S, np.maximum(lowest - model.radius("moon"), 0.0), *shape
    )


def _samples(
    model: Model, time: float, state: Array, years: float
) -> Iterator[tuple[float, float, Array]]:
    """Each one's time, its least distance, and its state."""
    count, lowest = math.ceil(years * YEAR_S / SAMPLE_S), math.inf
    for until in np.linspace(time, time + years * YEAR_S, count + 1)[1:].tolist():
        arcs = propagate_batch(model, time, state, until, events=[_PERILUNE], tolerance=TOLERANCE)
        found, time, state = arcs.events[_PERILUNE], float(arcs.times[0]), arcs.states[0]
        offsets = model.to_body(
            "moon", np.append(found.times, time), np.vstack([found.states, state])
        )
        distances = np.linalg.norm(offsets[:, :3], axis=1)
        if arcs.outcomes[0] != Outcome.ARRIVED or distances[-1] > _ESCAPE_KM:
            yield time, 0.0, state
            return
        # An orbit of more than two days may have had no perilune since the last sample.
        lowest = float(distances.min() if len(found.times) else min(lowest, distances[-1]))
        yield time, lowest, state


forgetters.append(_life.cache_clear)
