"""From the routes of an orbit graph to continuous, optimal transfers."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from moonshoot.dynamics import EphemerisModel, Segment, Trajectory
from moonshoot.initial_guess import GraphRoute
from moonshoot.initial_guess._periodic.orbit import ClosedOrbit
from moonshoot.optim._closing import closed
from moonshoot.problems._search import (
    DRAFTING,
    FINISHING,
    Candidate,
    Crew,
    Found,
    Objection,
    Search,
    or_reason,
)
from moonshoot.problems._solution import Solution

if TYPE_CHECKING:
    from moonshoot.problems._orbit_graph import OrbitGraph

# Burns may move this far beyond the route's own first and last, as a share of the time between.
_ROOM = 0.15
_ROUNDS_OF_FINISHING = 2
# Where the polish fails to remove the vanished burns, what is left is no plan to fly.
_MOST_BURNS = 15
_ON_ORBIT = 1e-7


def transfer_days(solution: Solution) -> float:
    """From the first burn to the last."""
    return solution.burns[-1].day - solution.burns[0].day if solution.burns else 0.0


def cheapest_within(candidates: list[Candidate], days: float) -> Candidate | None:
    fitting = (c for c in candidates if transfer_days(c.solution) <= days)
    return min(fitting, key=lambda candidate: candidate.cost, default=None)


class GraphSearch(Search):
    def __init__(self, mission: "OrbitGraph", objection: Objection) -> None:
        super().__init__(objection)
        self._mission = mission
        self._finished: dict[float, list[Candidate]] = {}

    @property
    def best(self) -> list[Candidate]:
        return _distinct([c for found in self._finished.values() for c in found])

    @property
    def advice(self) -> str:
        return self._none_flyable("routes", "Raise candidates, points or max_tof_days")

    def run(self, crew: Crew) -> None:
        mission = self._mission
        atlas = crew.search("Graph", lambda own: mission._atlas(own.progress, own.workers))
        # The longest take longest to solve, so they go first.
        jobs = [(days, route) for days in reversed(atlas.routes) for route in atlas.routes[days]]
        self.survey.found = Found([route for _, route in jobs], atlas)
        drafts: dict[float, list[Candidate]] = {days: [] for days in reversed(atlas.routes)}
        outcomes = crew.each(
            DRAFTING, partial(or_reason, _drafted, mission), *zip(*jobs, strict=True)
        )
        for (days, route), outcome in zip(jobs, outcomes, strict=True):
            if isinstance(draft := self._judged(route, outcome), Candidate):
                drafts[days].append(draft)
                self.survey.drafts.append(draft)
        self._finish(crew, {days: _distinct(found) for days, found in drafts.items()})
        if mission.epoch is not None:
            self._date(crew, list(atlas.routes))

    def _finish(self, crew: Crew, drafts: dict[float, list[Candidate]]) -> None:
        mission = self._mission
        for _ in range(_ROUNDS_OF_FINISHING):
            jobs = []
            for days, waiting in drafts.items():
                count = mission.solutions - len(_distinct(self._finished.setdefault(days, [])))
                jobs += [(days, draft) for draft in waiting[:count]]
                del waiting[:count]
            outcomes = crew.map(
                partial(or_reason, _finished, mission),
                [days for days, _ in jobs],
                [c.solution for _, c in jobs],
            )
            for (days, draft), outcome in zip(jobs, outcomes, strict=True):
                if isinstance(
                    final := self._judged(draft.guess, outcome, self._objection), Candidate
                ):
                    self._finished[days].append(final)
                crew.progress(
                    FINISHING, min(len(self.best) / len(drafts) / mission.solutions, 0.95)
                )
        crew.progress(FINISHING, 1.0)

    def _date(self, crew: Crew, limits: list[float]) -> None:
        leaders = list(dict.fromkeys(filter(None, (cheapest_within(self.best, d) for d in limits))))
        job, solutions = partial(or_reason, _dated, self._mission), [c.solution for c in leaders]
        for leader, outcome in zip(
            leaders, crew.each("Into the ephemeris", job, solutions), strict=True
        ):
            self.survey.dated[leader] = self._judged(leader.guess, outcome, self._objection)


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Cheapest first, without those that have ended at the same optimum as another."""

    def is_same(one: Candidate, other: Candidate) -> bool:
        # Idle revolutions on an unstable orbit add time, and next to nothing else.
        is_as_long = math.isclose(one.solution.tof_days, other.solution.tof_days, rel_tol=0.03)
        return math.isclose(one.cost, other.cost, rel_tol=5e-3 if is_as_long else 2e-4)

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: c.cost * (1 + 5e-6 * c.solution.tof_days)):
        kept += [candidate] * (not any(is_same(candidate, other) for other in kept))
    return sorted(kept, key=lambda candidate: candidate.cost)


def _limit(mission: "OrbitGraph", days: float) -> float:
    """A hair less, so that the solver's own tolerance does not take it over."""
    return days * (1 - 1e-7) if days < mission.max_tof_days else math.inf


def _drafted(mission: "OrbitGraph", days: float, route: GraphRoute) -> Solution:
    guess, day = route.trajectory, mission.system.day
    first, last = guess.impulses[0].time, guess.impulses[-1].time
    room = min(_ROOM * (last - first + 1), max((days * day - (last - first)) / 2, 1e-4))
    events = {"first": first - room, "last": last + room}
    if isinstance(mission.start, ClosedOrbit):
        guess = guess.spanning(events["first"], guess.end_time)
    else:
        earliest = max(mission.first_burn_after_hours / 24 * day, min(1e-3, first / 2))
        events["first"] = min(first, max(events["first"], earliest))
    if isinstance(mission.goal, ClosedOrbit):
        guess = guess.spanning(guess.start_time, events["last"])
    else:
        events["last"] = min(events["last"], (last + guess.end_time) / 2)
    return mission._within(_limit(mission, days))._solve(guess, draft=True, events=events)


def _finished(mission: "OrbitGraph", days: float, draft: Solution) -> Solution | str:
    """Every node offers a burn at first, so the primer vector has moved and added them."""
    solution = mission._within(_limit(mission, days)).solve(draft)
    if len(solution.burns) > _MOST_BURNS:
        return f"it cannot do with fewer than {len(solution.burns)} burns"
    whole = _trimmed(mission, solution)
    is_same = math.isclose(whole.dv_total_m_s, solution.dv_total_m_s, rel_tol=1e-3, abs_tol=1e-2)
    return whole if is_same else "its last gaps do not close"


def _trimmed(mission: "OrbitGraph", solution: Solution) -> Solution:
    """With no gaps, and with no coast on a periodic start or goal."""
    path, ends = solution.trajectory, [mission.start, mission.goal]
    burns, span = [burn.time for burn in solution.burns], [path.start_time, path.end_time]
    orbits = {side: ends[side] for side in (0, -1) if isinstance(ends[side], ClosedOrbit)}
    for side, orbit in orbits.items():
        # A burn too small to count may be all that leaves an unstable orbit.
        for time in [span[side], *(burns[side:][:1] if len(burns) > 1 else ())]:
            state = path.states_at(time, before_burn=side == 0)
            nearest = orbit.states_at(orbit._phase_of(state))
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


def _dated(mission: "OrbitGraph", solution: Solution) -> Solution:
    return mission._dated_problem.refine(solution, EphemerisModel(), epoch=mission.epoch)
