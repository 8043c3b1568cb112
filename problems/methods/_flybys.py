"""Raising a flyby: it costs more as planned, but multiplies errors less."""

from dataclasses import replace
from typing import NamedTuple

from moonshoot.dynamics import Model, Trajectory
from moonshoot.initial_guess.patching import Route
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import Coast, Flyby
from moonshoot.problems.solutions import Solution

_NAME = "the raised flyby"
# A flyby magnifies errors as the inverse square of its radius, so one above this hardly matters.
_HIGHEST_KM = 10_000.0
# The factors on its radius that are tried.
_FACTORS = 1.2, 1.6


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
