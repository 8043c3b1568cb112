"""Legs that are one problem, which every guess is solved against."""

import logging
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

from moonshoot.common import MoonshootError
from moonshoot.dynamics import State, Trajectory
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.patching import Route
from moonshoot.initial_guess.periodic import gating
from moonshoot.problems.core import Problem
from moonshoot.problems.generators import Drafted, before_first_burn, first_impulse_hours
from moonshoot.problems.phases import Coast, Insertion, in_time
from moonshoot.problems.search import (
    ByRoute,
    Candidate,
    Contest,
    Failure,
    Search,
    Task,
    Unwanted,
    saves,
)
from moonshoot.problems.solutions import Solution
from moonshoot.problems.spec import final_stay, is_plain, phases_of, real_settings

from ._flybys import Raise, raises
from ._method import Method
from ._staging import with_one_insertion
from ._waiting import require_light_while_waiting, solved_after_wait

# Some drafts fail to finish, and some turn into a solution that is already there. Five rounds
# leave room for both.
ROUNDS = 5
# Each raised flyby is a whole solve, so only the three best solutions get them.
_MOST_RAISED = 3
# A second solve that gains less has only found the same solution again.
_LEAST_GAIN_M_S = 0.01
_LOG = logging.getLogger(__name__)


class OneProblem(Method):
    """Its solutions are of distinct routes."""

    @cached_property
    def problem(self) -> Problem:
        spec = self.spec
        return Problem(
            *phases_of(spec),
            **real_settings(spec),
            max_tof_days=spec.max_tof_days,
            min_altitude_km=self._altitudes_km,
        )

    @property
    def _altitudes_km(self) -> dict[str, float]:
        return self.spec.floors_km

    @property
    def contest(self) -> Contest:  # type: ignore[override]
        return ByRoute(self.spec.solutions, ROUNDS, early_drafts=8)

    def prepare(self) -> None:
        """No search can change the coast from a state to its first burn."""
        if isinstance(state := self.leg.origin, State):
            spec, hours = self.spec, self.spec.first_burn_after_hours
            require_light_while_waiting(spec, state)
            if spec.guess is None:
                before_first_burn(spec.search_model, self._altitudes_km, state, hours)

    def draft(self, guess: Any) -> Candidate:
        """Apogee patching has drafted its guesses already."""
        orbit = self.leg.destination
        # A resonant orbit's references differ from date to date, so its drafts are only guesses.
        is_resonant = isinstance(orbit, PeriodicOrbit) and gating(orbit).circles_primary
        if is_resonant or not isinstance(guess, Drafted):
            return self._tried(guess.trajectory, True)
        draft = self._named(replace(guess.solution, spacecraft=self.spec.spacecraft))
        if not self._trusts_drafts:
            return self._tried(draft, True)
        return self._candidate(draft, self._group(draft), False)

    def finish(self, guess: Any, draft: Any) -> Candidate:
        self._require_thrust_for(draft)
        return self._tried(draft, False)

    def improve(self, search: Search) -> None:
        """Solve the best again with a higher flyby, and keep those whose percentile falls.

        A draft of the least raise comes first, and tells if the height is too dear to change.
        """
        if self.leg.via or not (self.spec.navigation and self.spec.navigation.optimise):
            return

        def tried(tries: list[tuple[Candidate, Raise]], draft: bool) -> list[Candidate | Failure]:
            tasks = [
                Task(best.guess, partial(self._tried, start, draft, lift), not draft)
                for best, lift in tries
                for start in [lift.guess(best.solution, self.spec.search_model)]
            ]
            return [outcome for _, outcome in sorted(search.solves(tasks), key=itemgetter(0))]

        leaders = self.contest.best(search.archive.finished)[:_MOST_RAISED]
        lifts = {best: own for best in leaders if (own := raises(best.solution))}
        if not lifts:
            return
        search.workers.progress("Raising flybys", 0.0)
        drafts = tried([(best, own[0]) for best, own in lifts.items()], draft=True)
        tries = [
            (best, lift)
            for (best, own), draft in zip(lifts.items(), drafts, strict=True)
            if isinstance(draft, Candidate) and draft.cost < best.score
            for lift in own
        ]
        for (best, _), final in zip(tries, tried(tries, draft=False), strict=True):
            if isinstance(final, Candidate) and saves(final, best):
                search.archive.finished.append(final)
        search.workers.progress("Raising flybys", 1.0)

    @property
    def _draft_problem(self) -> Problem:
        return self.problem.simplified

    @cached_property
    def _trusts_drafts(self) -> bool:
        """Whether those drafts, which know of no engine, eclipse or site, cost the truth."""
        spec, leg = self.spec, self.leg
        has_site = getattr(leg.start, "has_pad", False) or getattr(leg.target, "site", None)
        return is_plain(spec) and not has_site and spec.guess is None

    def _named(self, solution: Solution) -> Solution:
        """With its family, if the mission's solutions have one."""
        return solution

    def _tried(
        self, guess: Trajectory | Solution, draft: bool, lift: Raise | None = None
    ) -> Candidate:
        solution = self._solved(guess, draft, lift)
        return self._candidate(solution, self._group(solution), not draft)

    def _solved(self, guess: Trajectory | Solution, draft: bool, lift: Raise | None) -> Solution:
        problem, stay = self._draft_problem if draft else self.problem, final_stay(self.spec)
        if stay and isinstance(guess, Trajectory) and self.spec.guess is None:
            guess = in_time(stay, guess, self.spec.max_tof_days)
        return solved_after_wait(lift.posed(problem) if lift else problem, guess, draft)

    def _group(self, solution: Solution) -> Any:
        """What it competes in. This raises `Unwanted` for one that belongs in no group."""
        return Route.of(solution.trajectory)


class FromSeparation(OneProblem):
    remedy = "Raise max_tof_days, lower the altitudes, or give a tolerance_km"

    @property
    def contest(self) -> Contest:  # type: ignore[override]
        if not self._trusts_drafts or gating(self.leg.destination).circles_primary:
            return super().contest
        # Such drafts rank the families well, so few are finished beside those of the front.
        return ByRoute(self.spec.solutions, ROUNDS, trusts_drafts=True, cheapest_share=0.25)

    @property
    def _draft_problem(self) -> Problem:
        first, _, *rest = self.problem.phases
        wait = Coast(min_days=first_impulse_hours(self.spec, self.leg.origin) / 24)
        return self.problem.simplified.replace(first, wait, *rest)


class ToWeakCapture(OneProblem):
    remedy = "Widen the window, raise max_tof_days or closures, or lower the altitudes"

    def _solved(self, guess: Trajectory | Solution, draft: bool, lift: Raise | None) -> Solution:
        """A polish may go far down a valley with the burns that it kept, to where others would pay.

        If the primer vector says so, the solution is solved again with a burn offered everywhere.
        """
        problem, first = self.problem, super()._solved(guess, draft, lift)
        if isinstance(self.leg.target, Insertion) and not (draft or lift):
            first = with_one_insertion(problem, first, self.leg.destination)
        if draft or problem.simplified is not problem or not first.primer().burn_would_help:
            return first
        try:
            again = super()._solved(first.trajectory, False, lift)
        except MoonshootError as failure:
            _LOG.info("a solve with more burns failed, so the first one stands: %s", failure)
            return first
        has_flyby = {bool(Route.of(each.trajectory).flyby_times) for each in (first, again)}
        if len(has_flyby) > 1 or again.objective >= first.objective - _LEAST_GAIN_M_S:
            return first
        spent, stages = first.iterations + again.iterations, first.stages + again.stages
        return replace(again, guess=first.guess, iterations=spent, stages=stages)

    def _group(self, solution: Solution) -> Route:
        route, moves = Route.of(solution.trajectory), self.spec.generators[0].route
        has_flyby = bool(route.flyby_times)
        if moves and "sun" in moves and has_flyby != ("flyby" in moves):
            change = "gained a" if has_flyby else "lost its"
            raise Unwanted(f"it {change} flyby, and so left the route")
        return route
