"""From the routes of an orbit graph to continuous, optimal transfers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from moonshoot.common.pools import Workers
from moonshoot.dynamics import Segment, Trajectory
from moonshoot.initial_guess import GraphRoute
from moonshoot.optim.continuation import closed
from moonshoot.problems.core import refined
from moonshoot.problems.search import Candidate, Found, Search, Task
from moonshoot.problems.solutions import Solution

# Burns may move this far beyond the route's own first and last, as a share of the time between.
_ROOM = 0.15
# Where the polish fails to remove the vanished burns, what is left is no plan to fly.
_MOST_BURNS = 15
# Nondimensional: a hundred times the gaps that the optimiser leaves.
_ON_ORBIT = 1e-7
# An `OrbitGraph`, whose module imports this one.
_Mission = Any


def transfer_days(solution: Solution) -> float:
    """From the first burn to the last."""
    return solution.burns[-1].day - solution.burns[0].day if solution.burns else 0.0


def cheapest_within(candidates: list[Candidate], days: float) -> Candidate | None:
    fitting = (c for c in candidates if transfer_days(c.solution) <= days)
    return min(fitting, key=lambda candidate: candidate.score, default=None)


class GraphSearch(Search):
    """Its groups are the limits on the transfer's days."""

    _rounds, _noun, _remedy = 2, "routes", "Raise candidates, points or max_tof_days"

    def _best_of(self, finished: list[Candidate]) -> list[Candidate]:
        return _distinct(finished)

    def run(self, workers: Workers) -> None:
        super().run(workers)
        if self._mission.epoch is not None:
            self._date(workers, list(self.survey.found.notes.routes))

    def _generate(self, workers: Workers) -> list[Task]:
        mission = self._mission
        atlas = self._once(workers, partial(mission._atlas, workers, workers.threads, self._seed))
        # The longest take longest to solve, so they go first.
        pairs = [(days, route) for days in reversed(atlas.routes) for route in atlas.routes[days]]
        self.survey.found = Found([route for _, route in pairs], atlas)
        self._wanted = len(atlas.routes) * mission.solutions
        return [Task(route, partial(_drafted, mission, days, route), days) for days, route in pairs]

    def _finalists(self, is_first_round: bool) -> Iterator[Task]:
        for days in reversed(self.survey.found.notes.routes):
            drafts, finished = (
                _distinct([c for c in candidates if c.group == days])
                for candidates in (self._drafts, self._finished)
            )
            waiting = [draft for draft in drafts if draft not in self._tried]
            for draft in waiting[: self._mission.solutions - len(finished)]:
                yield self._onward(draft, partial(_finished, self._mission, days))

    def _date(self, workers: Workers, limits: list[float]) -> None:
        leaders = list(dict.fromkeys(filter(None, (cheapest_within(self.best, d) for d in limits))))
        tasks = [self._onward(leader, partial(_dated, self._mission)) for leader in leaders]
        workers.progress("Into the ephemeris", 0.0)
        for done, (index, outcome) in enumerate(self._solves(workers, tasks), 1):
            self.survey.dated[leaders[index]] = outcome
            workers.progress("Into the ephemeris", done / len(tasks))


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Cheapest first, without those that have ended at the same optimum as another."""

    def is_same(one: Candidate, other: Candidate) -> bool:
        # Idle revolutions on an unstable orbit add time, and next to nothing else.
        is_as_long = math.isclose(one.solution.tof_days, other.solution.tof_days, rel_tol=0.03)
        return math.isclose(one.cost, other.cost, rel_tol=5e-3 if is_as_long else 2e-4)

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: c.score * (1 + 5e-6 * c.solution.tof_days)):
        kept += [candidate] * (not any(is_same(candidate, other) for other in kept))
    return sorted(kept, key=lambda candidate: candidate.score)


def _limit(mission: _Mission, days: float) -> float:
    """A hair less, so that the solver's own tolerance does not take it over."""
    return days * (1 - 1e-7) if days < mission.max_tof_days else math.inf


def _drafted(mission: _Mission, days: float, route: GraphRoute) -> Solution:
    guess, day = route.trajectory, mission.system.day
    first, last = guess.impulses[0].time, guess.impulses[-1].time
    room = min(_ROOM * (last - first + 1), max((days * day - (last - first)) / 2, 1e-4))
    events = {"first": first - room, "last": last + room}
    if mission._ends[0].orbit:
        guess = guess.spanning(events["first"], guess.end_time)
    else:
        earliest = max(mission.first_burn_after_hours / 24 * day, min(1e-3, first / 2))
        events["first"] = min(first, max(events["first"], earliest))
    if mission._ends[1].orbit:
        guess = guess.spanning(guess.start_time, events["last"])
    else:
        events["last"] = min(events["last"], (last + guess.end_time) / 2)
    return mission._within(_limit(mission, days)).solve(guess, draft=True, events=events)


def _finished(mission: _Mission, days: float, draft: Solution) -> Solution | str:
    """Every node offers a burn at first, so the primer vector has moved and added them."""
    solution = mission._within(_limit(mission, days)).solve(draft)
    if len(solution.burns) > _MOST_BURNS:
        return f"it cannot do with fewer than {len(solution.burns)} burns"
    whole = _trimmed(mission, solution)
    is_same = math.isclose(whole.dv_total_m_s, solution.dv_total_m_s, rel_tol=1e-3, abs_tol=1e-2)
    return whole if is_same else "its last gaps do not close"


def _trimmed(mission: _Mission, solution: Solution) -> Solution:
    """With no gaps, and with no coast on a periodic start or goal."""
    path, ends = solution.trajectory, [end.state for end in mission._ends]
    burns, span = [burn.time for burn in solution.burns], [path.start_time, path.end_time]
    orbits = {side: mission._ends[side] for side in (0, -1) if mission._ends[side].orbit}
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


def _dated(mission: _Mission, solution: Solution) -> Solution:
    problem, epoch = mission._dated_problem, mission.epoch
    return refined(problem, solution, mission._real_model, epoch, **mission._real_settings)
