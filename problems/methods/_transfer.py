"""From the guesses of a transfer to the solutions that it returns, one for each family."""

import math
from dataclasses import replace

import numpy as np

from moonshoot.common import InputError, Mistakes
from moonshoot.dynamics import Conic, Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.direct import close_passes, family_of
from moonshoot.initial_guess.tours import family_of_legs
from moonshoot.problems.generators import fast_guesses, sun_could_help
from moonshoot.problems.phases import FLOOR_MARGIN_KM, Burn, Launch, Stay
from moonshoot.problems.search import ByFamily, Contest, Unwanted
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.spec import (
    DATED,
    MAX_TOF_DAYS,
    Context,
    Found,
    legs_of,
    lowest_km,
)
from moonshoot.problems.targets import LAST_COAST_S, Landing, as_target, escapes

from ._flybys import Raise
from ._one_problem import ROUNDS, OneProblem
from ._staging import departing_within, lateness, stages, with_one_departure, with_one_insertion

# The optimiser seldom takes a sixth off a guess, so a search whose best guess is 1.2 times as dear
# as the limit ends there.
_HOPELESS_FACTOR = 1.2
# To tell whether the time is what makes it dear, it gets four times as long, and at least a month.
_MORE_TIME, _AMPLE_DAYS = 4, 30.0
# A transfer near the Moon has had the Sun's help if it takes 60 days, and goes out to 800,000 km.
_LOW_ENERGY_DAYS, _LOW_ENERGY_KM = 60.0, 800_000.0
# A burn of a draft is real if it has this share of the delta-v.
_DRAFT_BURN_SHARE = 0.002


class BetweenAnyEnds(OneProblem):
    remedy = "Raise max_tof_days, widen the windows, or lower the altitudes"

    @property
    def _altitudes_km(self) -> dict[str, float]:
        """The solver keeps a little above a floor, which must leave room for an end on it."""
        return {
            body: max(min(floor, min(lowest_km(self.leg, DATED, body)) - FLOOR_MARGIN_KM), 0.0)
            for body, floor in self.spec.floors_km.items()
        }

    @property
    def contest(self) -> Contest:  # type: ignore[override]
        return ByFamily(
            self.spec.solutions, ROUNDS, early_drafts=4, trusts_drafts=self._trusts_drafts
        )

    def screened(self, found: Found, unserved: list[str], context: Context) -> Found:
        """It tells if the Sun could help but no slow search can, and refuses hopeless guesses."""
        slow = len(self.spec.generators) - 1
        if slow and len(unserved) >= slow and sun_could_help(self.leg, self.spec):
            omission = f"No low-energy search serves this transfer: {'; '.join(unserved[:slow])}"
            found = replace(found, omissions=(*found.omissions, omission))
        least = min(guess.predicted_dv_m_s for guess in found)
        if least > _HOPELESS_FACTOR * self.spec.max_dv_m_s and self.spec.guess is None:
            raise NoSolution(". ".join([self._too_dear(least, context), *found.omissions]))
        return found

    def _too_dear(self, least_m_s: float, context: Context) -> str:
        """Which limit is in the way. The search is repeated with more time, to tell."""
        spec, leg = self.spec, self.leg
        message = (
            f"the nearest to a transfer takes about {least_m_s:,.0f} m/s, and max_dv_m_s is "
            f"{spec.max_dv_m_s:,g}"
        )
        longer = min(max(_MORE_TIME * spec.max_tof_days, _AMPLE_DAYS), MAX_TOF_DAYS)
        relaxed = replace(
            spec, max_tof_days=longer, legs=legs_of(replace(leg, arrival_window=None))
        )
        try:
            Mistakes(relaxed.issues()).raise_any()
            problem, timetables = BetweenAnyEnds(relaxed).problem, spec.generators[0].timetables
            more = fast_guesses(problem, timetables, context.workers, "With more time")
        except (InputError, NoSolution) as failure:
            return f"{message}. Whether more time would help is not known, since {failure}"
        if not more:
            return message
        best = more[0]
        days = (best.arrival_time - best.trajectory.start_time) / DAY_S
        found = f"in {days:.3g} days there is one of about {best.predicted_dv_m_s:,.0f} m/s"
        if best.predicted_dv_m_s > spec.max_dv_m_s:
            return f"{message}. More time is not enough: {found}"
        limit = (
            "The arrival window" if leg.arrival_window else f"max_tof_days, {spec.max_tof_days:g},"
        )
        return f"{message}. {limit} is in the way: {found}"

    def _solved(self, guess: Trajectory | Solution, draft: bool, lift: Raise | None) -> Solution:
        if isinstance(guess, Trajectory):
            guess = self._from_departure(Trajectory(self.spec.search_model, guess.segments))
        solution = super()._solved(guess, draft, lift)
        solution = solution if draft or lift else self._unstaged(solution)
        return self._named(solution) if draft else self._delivered(self._named(solution))

    def _named(self, solution: Solution) -> Solution:
        return replace(solution, family=self._family(solution.with_impulses))

    def _group(self, solution: Solution) -> str | None:
        if solution.status == "draft":
            return solution.family
        self._require_affordable(solution)
        leg = self.leg
        if leg.leaves_orbit and (late := lateness(solution, leg.departures)):
            raise Unwanted(late)
        if (orbit := leg.conic) and escapes(orbit, solution.trajectory, solution.arrival_time):
            body = orbit.body.title()
            raise Unwanted(f"the {body} does not hold the orbit that it joins; lower that")
        return solution.family

    def _require_affordable(self, solution: Solution) -> None:
        if (cost := solution.total_m_s) > (most := self.spec.max_dv_m_s):
            raise Unwanted(f"it costs {cost:,.1f} m/s, and max_dv_m_s is {most:,g}")

    def _unstaged(self, solution: Solution) -> Solution:
        """With its departure in the window, and no revolution at either end that gains nothing."""
        problem, leg = self.problem, self.leg
        if isinstance(leg.destination, Conic):
            solution = with_one_insertion(problem, solution, leg.destination)
        if leg.leaves_orbit:
            solution = departing_within(problem, solution, leg.departures)
            if isinstance(leg.origin, Conic):
                solution = with_one_departure(problem, solution, leg.origin, leg.departures)
        return solution

    def _delivered(self, solution: Solution) -> Solution:
        """With a revolution of an orbit that it leaves, and a short coast after a last burn."""
        path, lead, ending = solution.trajectory, self._lead, self.leg.last_phases
        first, last = self._departure_time(solution), solution.arrival_time
        ends_in_burn = isinstance(ending[0], Burn) and not isinstance(ending[-1], Stay)
        end, target = path.end_time + LAST_COAST_S * ends_in_burn, as_target(self.leg.destination)
        if isinstance(target, Landing):
            end = path.end_time
        elif target.conic and getattr(target, "is_oriented", False):
            end = max(last + target.conic.period(DATED), end)
        spans = _flights(solution, first)
        return replace(
            solution,
            trajectory=path.spanning(first - lead, end),
            _lead=lead,
            _passes=tuple(p for span in spans for p in close_passes(path, *span) if p[1] == "moon"),
        )

    def _from_departure(self, guess: Trajectory) -> Trajectory:
        """A guess that an earlier run delivered, without the revolution before its departure."""
        lead, departure = self._lead, float(guess.segments[0].times[-1])
        is_delivered = lead and math.isclose(departure - guess.start_time, lead, abs_tol=1.0)
        if is_delivered and guess.segments[1:]:
            return guess.spanning(departure, guess.end_time)
        return guess

    @property
    def _lead(self) -> float:
        """The period of the orbit that it leaves, in seconds, or 0."""
        if isinstance(orbit := self.leg.origin, PeriodicOrbit):
            return orbit.period_days * DAY_S
        conic = None if isinstance(orbit, Launch) else as_target(orbit).conic
        return conic.period(DATED) if conic else 0.0

    def _departure_time(self, solution: Solution) -> float:
        """An orbit is left at the first burn. A draft has small ones that are no burns at all."""
        least = _DRAFT_BURN_SHARE * solution.total_m_s if solution.status == "draft" else 0.0
        times = (burn.time for burn in solution.burns if burn.dv_m_s > least)
        first = next(times, math.inf) if self.leg.leaves_orbit else math.inf
        return first if first < solution.legs[0].arrival_time else solution.departure_time

    def _family(self, solution: Solution) -> str:
        """Of a solution with impulses, since the revolutions that an engine adds make no family."""
        path, leg = solution.trajectory, self.leg
        first, last = self._departure_time(solution), solution.arrival_time
        if len(spans := _flights(solution, first)) > 1:
            is_to_orbit = isinstance(leg.target, Stay)
            return family_of_legs(path, spans, is_to_orbit)
        if solution.tof_days > _LOW_ENERGY_DAYS:
            radii = np.linalg.norm(path.states_at(np.linspace(first, last, 50))[:, :3], axis=1)
            if radii.max() > _LOW_ENERGY_KM > radii[[0, -1]].max():
                return "low-energy"
        passes_moon = any(body == "moon" for _, body in close_passes(path, first, last))
        for orbit, end in ((leg.origin, "departure"), (leg.destination, "insertion")):
            is_lunar = isinstance(orbit, Conic) and orbit.body == "moon"
            if passes_moon and is_lunar and stages(solution, orbit, end == "departure"):
                return f"staged {end}"
        return family_of(path, first, last, isinstance(leg.target, Stay))


def _flights(solution: Solution, departure: float) -> list[tuple[float, float]]:
    """The spans of time between its stays."""
    stays = [time for stop in solution.stops if stop[1] > stop[0] for time in stop]
    times = [departure, *stays, solution.arrival_time]
    return list(zip(times[::2], times[1::2], strict=True))
