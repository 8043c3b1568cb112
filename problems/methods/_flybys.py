"""Counting flybys, and raising one: that costs more as planned, but multiplies errors less."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model, Periapsis, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import inverse_axis
from moonshoot.initial_guess.direct import close_passes
from moonshoot.initial_guess.patching import COUNTED_RADIUS_KM, VICINITY_KM, Route
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import Coast, Flyby
from moonshoot.problems.solutions import Solution

_NAME = "the raised flyby"
# A flyby magnifies errors as the inverse square of its radius, so one above this hardly matters.
_HIGHEST_KM = 10_000.0
# The factors on its radius that are tried.
_FACTORS = 1.2, 1.6
# In km^2/s^2. A path that winds onto an orbit near the Moon, or off one, has less than this.
_FREE_C3 = 0.25
_BESIDE_S = 60.0


def flybys_of(solution: Solution) -> int:
    """The passes that `max_flybys` counts.

    Those are all the close ones, but for the revolutions about the Moon of a departure, a stay or
    a capture. Among those too a pass counts if it swings by on a hyperbola, as a powered one does.
    """
    sketch = solution.with_impulses
    path, ends = sketch.trajectory, (sketch.departure_time, sketch.arrival_time)

    def from_moon(times: Array) -> Array:
        """The distances, and the C3s."""
        gm, offsets = (
            path.model.gm("moon"),
            path.model.to_body("moon", times, path.states_at(times)),
        )
        return np.array([np.linalg.norm(offsets[:, :3], axis=1), -gm * inverse_axis(gm, offsets)])

    times, passes = path.sample_times(1), path.find(Periapsis("moon")).times
    away, passes = times[from_moon(times)[0] > VICINITY_KM], passes[passes.clip(*ends) == passes]
    stays = [time for first, last in sketch.stops if last > first for time in (first, last)]
    is_held = np.isin(np.searchsorted(away, passes), np.searchsorted(away, [*ends, *stays]))
    is_swing = np.isin(passes, [time for time, _ in close_passes(path, *ends)])
    # A burn may lie at the perilune, so the energy is taken on both sides of it.
    sides = np.add.outer([-_BESIDE_S, _BESIDE_S], passes).clip(*ends)
    distances, energies = from_moon(sides.ravel()).reshape(2, *sides.shape)
    is_swing &= (energies > _FREE_C3).any(axis=0)
    return int(((is_swing | ~is_held) & (distances[0] < COUNTED_RADIUS_KM)).sum())


class Raise(NamedTuple):
    """A least altitude for the lunar flyby at about that time."""

    time: float
    altitude_km: float

    def posed(self, problem: Problem) -> Problem:
        """With its free coast cut in two at the flyby."""
        flyby = Flyby("moon", min_altitude_km=self.altitude_km, name=_NAME)
        phases = problem.phases
        place = next(
            n for n, p in enumerate(phases) if isinstance(p, Coast) and p.burns == "optimal"
        )
        return problem.replace(*phases[:place], Coast(burns="optimal"), flyby, *phases[place:])

    def guess(self, solution: Solution, model: Model) -> Solution:
        """The solution with impulses, from its departure on, and with the flyby named."""
        sketch = solution.with_impulses
        path = sketch.trajectory.spanning(sketch.departure_time, sketch.trajectory.end_time)
        events = {**sketch.events, _NAME: self.time}
        return replace(
            sketch, trajectory=Trajectory(model, path.segments), events=events, _lead=0.0
        )


def raises(solution: Solution) -> list[Raise]:
    """Those worth trying, all of the lowest flyby that comes after the first burn is allowed."""
    earliest, radius = solution.terms.wait_hours / 24, solution.model.radius("moon")
    # After the capture and the last burn, a pass belongs to the target orbit.
    capture = Route.of(solution.trajectory).capture_time
    latest = max([capture, *(burn.time for burn in solution.burns)])
    flybys = [
        f for f in solution.flybys if f.body == "moon" and f.day > earliest and f.time <= latest
    ]
    flyby = min(flybys, key=lambda flyby: flyby.altitude_km, default=None)
    if flyby is None or flyby.altitude_km > _HIGHEST_KM:
        return []
    return [
        Raise(flyby.time, factor * (radius + flyby.altitude_km) - radius) for factor in _FACTORS
    ]
