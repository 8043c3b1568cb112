"""From the routes of an orbit graph to continuous, optimal transfers."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from moonshoot.dynamics import Segment, Trajectory
from moonshoot.initial_guess.periodic import GraphEnd
from moonshoot.optim.continuation import closed
from moonshoot.problems.core import Problem, UnfitGuess, refined
from moonshoot.problems.generators import RouteWithin, graph_ends
from moonshoot.problems.phases import Arrival, Burn, Coast
from moonshoot.problems.search import ByOptimum, Candidate, Contest, Failure, Search, Task, Unwanted
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.spec import Context, Found, final_stay, real_settings

from ._method import Method

# Burns may move this far beyond the route's own first and last, as a share of the time between.
_ROOM = 0.15
# Where the polish fails to remove the vanished burns, what is left is no plan to fly.
_MOST_BURNS = 15
# Nondimensional: a hundred times the gaps that the optimiser leaves.
_ON_ORBIT = 1e-7


def transfer_days(solution: Solution) -> float:
    """From the first burn to the last."""
    return solution.burns[-1].day - solution.burns[0].day if solution.burns else 0.0


def cheapest_within(candidates: list[Candidate], days: float) -> Candidate | None:
    fitting = (c for c in candidates if transfer_days(c.solution) <= days)
    return min(fitting, key=lambda candidate: candidate.score, default=None)


class InThreeBodies(Method):
    """Its groups are the limits on the days from the first burn to the last."""

    remedy = "Raise candidates, points or max_tof_days"

    @cached_property
    def problem(self) -> Problem:
        return self._within(math.inf)

    @property
    def contest(self) -> Contest:  # type: ignore[override]
        return ByOptimum(self.spec.solutions, rounds=2)

    def screened(self, found: Found, unserved: list[str], context: Context) -> Found:
        """The results describe the graph, so they need one that has a route."""
        if found.notes is None:
            raise NoSolution(". ".join(found.omissions))
        return found

    def draft(self, guess: Any) -> Candidate:
        spec, (start, goal), path = self.spec, graph_ends(self.leg), guess.trajectory
        days, day = self._limit(guess), spec.search_model.day
        if not path.impulses:
            raise UnfitGuess("a guess between two orbits needs the burns that leave and join them")
        first, last = path.impulses[0].time, path.impulses[-1].time
        room = min(_ROOM * (last - first + 1), max((days * day - (last - first)) / 2, 1e-4))
        events = {"first": first - room, "last": last + room}
        if start.orbit:
            path = path.spanning(events["first"], path.end_time)
        else:
            earliest = max(spec.first_burn_after_hours / 24 * day, min(1e-3, first / 2))
            events["first"] = min(first, max(events["first"], earliest))
        if goal.orbit:
            path = path.spanning(path.start_time, events["last"])
        else:
            events["last"] = min(events["last"], (last + path.end_time) / 2)
        return self._candidate(
            self._within(days).solve(path, draft=True, events=events), days, False
        )

    def finish(self, guess: Any, draft: Solution | None) -> Candidate:
        """Every node offers a burn at first, so the primer vector has moved and added them."""
        solution = self._within(days := self._limit(guess)).solve(draft)
        if len(solution.burns) > _MOST_BURNS:
            raise Unwanted(f"it cannot do with fewer than {len(solution.burns)} burns")
        whole = _trimmed(solution, graph_ends(self.leg))
        if not math.isclose(whole.dv_total_m_s, solution.dv_total_m_s, rel_tol=1e-3, abs_tol=1e-2):
            raise Unwanted("its last gaps do not close")
        return self._candidate(whole, days, True)

    def carried(self, search: Search) -> dict[Candidate, Candidate | Failure]:
        """With an epoch, the cheapest within each limit goes on into the ephemeris."""
        if self.spec.epoch is None:
            return {}
        best, limits = search.archive.best, (*self.spec.within_days, self.spec.max_tof_days)
        leaders = list(dict.fromkeys(filter(None, (cheapest_within(best, d) for d in limits))))
        tasks = [Task(c.guess, partial(self._dated, c.solution, c.group), True) for c in leaders]
        outcomes = {}
        search.workers.progress("Into the ephemeris", 0.0)
        for index, outcome in search.solves(tasks):
            outcomes[leaders[index]] = outcome
            search.workers.progress("Into the ephemeris", len(outcomes) / len(tasks))
        return outcomes

    def _dated(self, solution: Solution, group: float) -> Candidate:
        """In the ephemeris the goal is stayed on, for as long as results promise."""
        spec, stay = self.spec, final_stay(self.spec)
        assert stay is not None
        days = spec.max_tof_days + stay.orbit.period_days
        problem = self.problem.replace(*self.problem.phases[:-1], stay, max_tof_days=days)
        dated = refined(problem, solution, spec.model, spec.epoch, **real_settings(spec))
        return self._candidate(dated, group, True)

    def _limit(self, guess: Any) -> float:
        """A guess of the user's may take the whole flight."""
        return guess.days if isinstance(guess, RouteWithin) else self.spec.max_tof_days

    def _within(self, days: float) -> Problem:
        """Its burns named "first" and "last" bound the transfer."""
        spec, (start, goal) = self.spec, graph_ends(self.leg)
        # A hair less, so that the solver's own tolerance does not take it over.
        most = days * (1 - 1e-7) if days < spec.max_tof_days else math.inf
        return Problem(
            self.leg.first_phase,
            *([] if start.orbit else [Coast(min_days=spec.first_burn_after_hours / 24)]),
            Burn(name="first"),
            Coast(burns="optimal", max_days=most),
            Burn(name="last"),
            *([] if goal.orbit else [Coast()]),
            Arrival(self.leg.target),
            model=spec.system,
            max_tof_days=spec.max_tof_days,
            min_altitude_km=spec.floors_km,
        )


def _trimmed(solution: Solution, both: tuple[GraphEnd, GraphEnd]) -> Solution:
    """With no gaps, and with no coast on a periodic start or goal."""
    path, ends = solution.trajectory, [end.state for end in both]
    burns, span = [burn.time for burn in solution.burns], [path.start_time, path.end_time]
    orbits = {side: both[side] for side in (0, -1) if both[side].orbit}
    for side, orbit in orbits.items():
        # A burn too small to count may be all that leaves an unstable orbit.
        for time in [span[side], *(burns[side:][:1] if len(burns) > 1 else ())]:
            state = path.states_at(time, before_burn=side == 0)
            nearest = orbit.nearest(state)
            if time == span[side] or math.dist(state, nearest) < _ON_ORBIT:
                span[side], ends[side] = time, nearest
    segments = list(path.spanning(*span).segments)
    for side in orbits:
        if len(times := segments[side].times) > 1:
            place = len(segments) if side else 0
            segments.insert(place, Segment(times[[side]], ends[side][None]))
    path = closed(Trajectory(path.model, segments), *ends)
    events = {"first": path.impulses[0].time, "last": path.impulses[-1].time}
    solution = replace(solution, trajectory=path, arrival_time=path.end_time, events=events)
    return replace(solution, objective=solution.dv_total_m_s)
