"""A transfer under low thrust, with one solution for each of a few limits on its time."""

from dataclasses import replace
from typing import Any

from moonshoot.dynamics import Trajectory
from moonshoot.problems.generators import Spirals
from moonshoot.problems.search import Archive, ByTimeAllowed, Candidate, Contest
from moonshoot.problems.solutions import Solution
from moonshoot.problems.spec import Context, Found, Generator, require_possible, spiral_revolutions

from ._transfer import BetweenAnyEnds

# With more than these, two workers and the run itself would take over 2 GB.
_MANY_REVOLUTIONS = 750


class UnderThrust(BetweenAnyEnds):
    remedy = "Raise max_tof_days or thrust_n, or lower the altitudes"

    @property
    def generators(self) -> tuple[Generator, ...]:
        return (Spirals(),)

    @property
    def contest(self) -> Contest:  # type: ignore[override]
        return ByTimeAllowed(rounds=3, is_persistent=True)

    @property
    def is_large(self) -> bool:
        craft, days = self.spec.spacecraft, self.spec.max_tof_days * (self.spec.minimise == "dv")
        return bool(craft and spiral_revolutions(self.leg, craft, days) > _MANY_REVOLUTIONS)

    def prepare(self) -> None:
        require_possible(self.spec)
        super().prepare()

    def screened(self, found: Found, unserved: list[str], context: Context) -> Found:
        return found

    def advice(self, archive: Archive, found: Found) -> str:
        """A shorter limit of the front may ask too much of an engine that is strong enough."""
        own = [
            each for each in archive.failures if self._days(each.guess) == self.spec.max_tof_days
        ]
        return super().advice(replace(archive, failures=own or archive.failures), found)

    def draft(self, guess: Any) -> Candidate:
        path = Trajectory(self.spec.search_model, guess.trajectory.segments)
        problem = self.problem.replace(model=path.model, max_tof_days=self._days(guess))
        return Candidate(problem.solve(self._from_departure(path), draft=True), self._days(guess))

    def finish(self, guess: Any, draft: Any) -> Candidate:
        days = self._days(guess)
        solution: Solution = self.problem.replace(max_tof_days=days).solve(draft)
        self._require_affordable(solution)
        family = "least time" if self.spec.minimise == "time" else f"within {days:.4g} days"
        path, conic, lead = solution.trajectory, self.leg.conic, self._lead * self.leg.leaves_orbit
        # As with any engine, it is shown for a revolution on an orbit that it leaves or joins.
        tail = conic.period(path.model) if conic and solution.terms.ending == "orbit" else 0.0
        path = path.spanning(
            path.start_time - lead, max(path.end_time, solution.arrival_time + tail)
        )
        return self._candidate(
            replace(solution, trajectory=path, family=family, _lead=lead), days, True
        )

    def _days(self, guess: Any) -> float:
        return float(getattr(guess, "days", self.spec.max_tof_days))
