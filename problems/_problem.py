"""A mission as a sequence of phases."""

import math
from collections.abc import Mapping

from moonshoot.dynamics import EphemerisModel, Epoch, InputError, Trajectory
from moonshoot.optim import Itinerary, Waypoint, optimise
from moonshoot.problems._phases import Coast, Departure, Phase
from moonshoot.problems._plan import Plan
from moonshoot.problems._solution import NoSolution, Solution
from moonshoot.problems._stay import Stay


class Problem:
    """Phases in order of time, to be flown for the least delta-v in the ephemeris model.

    `max_tof_days` runs from the start to the arrival. `min_altitude_km` maps `earth` and `moon` to
    a height that holds along the whole path; without one, the surface is the limit.
    """

    def __init__(
        self,
        *phases: Phase,
        max_tof_days: float = math.inf,
        min_altitude_km: Mapping[str, float] | None = None,
    ) -> None:
        self.phases, self.model = phases, EphemerisModel()
        self.max_tof_days, self.min_altitude_km = max_tof_days, dict(min_altitude_km or {})
        self._check_order()
        if not max_tof_days > 0:
            raise InputError(f"max_tof_days must be positive, not {max_tof_days}")
        shortest = sum(phase.min_days for phase in phases if isinstance(phase, Coast))
        if shortest >= max_tof_days:
            raise InputError(
                f"max_tof_days is {max_tof_days:g}, but the coasts take at least {shortest:g} days"
            )
        for body, altitude in self.min_altitude_km.items():
            if body not in ("earth", "moon"):
                raise InputError(f"min_altitude_km is for the earth and the moon, not {body!r}")
            if not 0 <= altitude < math.inf:
                raise InputError(f"the least altitude over the {body.title()} cannot be {altitude}")

    def solve(self, guess: Trajectory | Solution, *, draft: bool = False) -> Solution:
        """Optimise from a guess, which may have gaps; raises `NoSolution`.

        A guess for a final `Stay` either includes the stay or stops at the arrival. `draft` stops
        after a few dozen iterations, which is enough to compare guesses by.
        """
        start = guess.trajectory if isinstance(guess, Solution) else guess
        if not isinstance(start, Trajectory) or start.model != self.model:
            raise InputError(f"the guess must be a Trajectory or a Solution in {self.model}")
        plan = Plan(self.model, start)
        for name, phase in zip(self._names, self.phases, strict=True):
            phase._add_to(plan, name)
        plan.event("the end")
        arrival = plan.arrival % len(plan.events)
        if arrival:
            plan.limit_days("max_tof_days", 0, arrival, 0.0, self.max_tof_days)
        waypoints = [
            Waypoint(e.name, time, e.is_time_fixed, e.state, e.burn, e.burns_after)
            for e, time in zip(plan.events, plan.times(), strict=True)
        ]
        itinerary = Itinerary(self.model, waypoints, plan.constraints, self._min_distance_km)
        optimum = optimise(itinerary, plan.guess, draft=draft)
        solution = Solution(
            trajectory=optimum.trajectory,
            guess=guess.guess if isinstance(guess, Solution) else plan.guess,
            status=optimum.status,
            iterations=optimum.iterations,
            arrival=Epoch(optimum.waypoint_times[arrival]),
        )
        if optimum.status == "failed":
            raise NoSolution(f"the solver did not converge: {optimum.complaint}", solution)
        return solution

    def __repr__(self) -> str:
        return f"Problem({', '.join(map(repr, self.phases))})"

    @property
    def _min_distance_km(self) -> dict[str, float]:
        return {body: self.model.radius(body) + h for body, h in self.min_altitude_km.items()}

    @property
    def _names(self) -> list[str]:
        return [f"phase {i} ({type(phase).__name__})" for i, phase in enumerate(self.phases, 1)]

    def _check_order(self) -> None:
        for number, (name, phase) in enumerate(zip(self._names, self.phases, strict=True)):
            if not isinstance(phase, Phase):
                raise InputError(f"{name} is not a phase")
            if isinstance(phase, Departure) and number > 0:
                raise InputError(f"{name} must come first")
            if isinstance(phase, Stay) and number < len(self.phases) - 1:
                raise InputError(f"{name} must come last")
        if not any(isinstance(phase, Coast | Stay) for phase in self.phases):
            raise InputError("a problem needs a Coast or a Stay, or no time passes in it")
