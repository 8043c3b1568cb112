"""Solving a problem that comes with no guess, by impulses or under low thrust."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError, MoonshootError, in_chunks
from moonshoot.dynamics import Model, Spacecraft, Trajectory
from moonshoot.dynamics.propagation import joined, spliced
from moonshoot.initial_guess.direct import (
    FastGuess,
    batches,
    coasts_between,
    in_order_of_promise,
    searched,
)
from moonshoot.initial_guess.tours import guesses_of, toured
from moonshoot.optim.engine import Engine, engine_of, firing_duty
from moonshoot.optim.thrust import block_duty
from moonshoot.problems.search import ByObjective, Candidate, Search
from moonshoot.problems.solutions import EngineTooWeak, NoSolution, Solution
from moonshoot.problems.spirals import (
    Errand,
    Followed,
    Injection,
    SpiralGuess,
    climbs,
    spiral_guesses,
)

from ._outline import Part, coasting, going_on_from, stages_of, times_of_end
from ._plan import UnfitGuess
from ._timetable import has_only_visits, tour_brief_of

# Three batches of timetables give guesses, of which the best six are drafted and two finished.
_TIMETABLES, _DRAFTS, _FINISHED = 144, 6, 2
_SPIRALS = 4
# A leg with no spiral gets the share of the time that this delta-v would have, in m/s.
_PLAIN_LEG_M_S = 300.0


def first_guesses(
    model: Model, parts: Sequence[Part], max_days: float, floors: Mapping[str, float]
) -> list[Trajectory]:
    """The most promising first. Stays of bounded length are searched together.

    From any other stop, a flight goes on from the cheapest way there.
    """
    guesses: list[Trajectory] = []
    if len(stages := stages_of(parts)) > 1 and has_only_visits(parts):
        asked = tour_brief_of(model, parts, max_days, floors)
        tours = toured(asked, _TIMETABLES, 0, _on_threads, lambda share: None)
        best = islice(in_order_of_promise(guesses_of(tours, False, _on_threads)), _DRAFTS)
        return _trajectories(best, [])
    for number, stage in enumerate(stages):
        flown = guesses[:1]
        spent = sum(path.end_time - path.start_time for path in flown) / model.day
        share = (max_days - spent) / (len(stages) - number)
        stage = [*map(going_on_from, flown), *stage[len(flown) :]]
        units = batches(tour_brief_of(model, stage, share, floors).briefs[0], _TIMETABLES)
        found = _on_threads(partial(searched, is_to_orbit=False), units)
        best = islice(in_order_of_promise(guess for each in found for guess in each), _DRAFTS)
        guesses = _trajectories(best, flown)
    return guesses


def _trajectories(guesses: Iterable[FastGuess], flown: list[Trajectory]) -> list[Trajectory]:
    paths = [spliced(flown[0], each.trajectory) if flown else each.trajectory for each in guesses]
    if not paths:
        raise NoSolution("no path between the ends was found to start from; give a guess")
    return paths


def _on_threads(job: Callable[..., Any], *columns: Sequence[Any]) -> Iterator[Any]:
    rows = list(zip(*columns, strict=True))
    return iter(in_chunks(lambda one: job(*rows[one][0]), len(rows), 1, None) if rows else ())


def best_of(guesses: Sequence[Trajectory], solve: Callable[..., Solution], draft: bool) -> Solution:
    """Every guess is drafted, and the best are finished. With no draft, the first guesses are."""
    errors: list[MoonshootError] = []

    def solved(
        guess: Trajectory, start: Solution | None = None, is_draft: bool = False
    ) -> Candidate:
        try:
            return Candidate(solve(start or guess, draft=is_draft))
        except MoonshootError as error:
            errors.append(error)
            raise

    contest = ByObjective(0 if draft else _FINISHED, rounds=len(guesses), is_persistent=True)
    search = Search(contest, partial(solved, is_draft=True), solved)
    archive = search.run(guesses if draft or len(guesses) > 1 else ())
    if not (draft or archive.drafts):
        archive = Search(contest, None, solved).run(guesses[:_FINISHED])
    if found := contest.best(archive.drafts if draft else archive.finished):
        return found[0].solution
    weak = [error for error in errors if isinstance(error, EngineTooWeak)]
    if isinstance(failure := (weak or errors)[-1 if archive.drafts else 0], UnfitGuess):
        raise NoSolution(f"the search found no guess that suits the phases ({failure}); give one")
    raise failure


def mean_engine(
    craft: Spacecraft | None, model: Model, duty: float, max_burn_hours: float
) -> Engine:
    """With the mean thrust that a phase's `duty`, its own and the longest burn leave."""
    engine = engine_of(craft, model, max_burn_hours)
    assert engine is not None
    duty = min(firing_duty(duty, engine.longest_burn), block_duty(engine.weekly_duty))
    return engine._replace(acceleration=duty * engine.acceleration)


class ThrustLegs(NamedTuple):
    """`engine` has the mean thrust that the duties allow. `floors` are least distances."""

    model: Model
    parts: Sequence[Part]
    engine: Engine
    max_days: float
    floors: Mapping[str, float]
    is_hurried: bool

    @property
    def errands(self) -> list[Errand]:
        """Each as if it came first and had all the time, which is enough to tell what it needs."""
        first, *others = stages_of(self.parts)
        begun = self._errand(first, self.max_days, None)
        return [begun, *(self._errand(stage, self.max_days, begun.time) for stage in others)]

    def guesses(
        self, count: int = _SPIRALS, seed: int = 0, start: Followed | None = None
    ) -> list[SpiralGuess]:
        """Each leg goes on from the best way to its start. `start` replaces the first leg's."""
        stages, errands, day = stages_of(self.parts), self.errands, self.model.day
        needs = [
            sum(c.steady for c in climbs(each)) + _PLAIN_LEG_M_S / self.model.speed_unit_m_s
            for each in errands
        ]
        stays = [stage[-1].stay_days[0] if stage[-1].stay_days else 0.0 for stage in stages]
        flown, guesses = None, list[SpiralGuess]()
        for number, stage in enumerate(stages):
            days = self.max_days - sum(stays[number:])
            if guesses:
                flown = _stayed(guesses[0].trajectory, stage[0])
                days -= (flown.end_time - flown.start_time) / day
                stage = [
                    Part(coasting(Trajectory(self.model, flown.segments[-1:]), flown.end_time)),
                    *stage[1:],
                ]
            errand = self._errand(stage, days * needs[number] / sum(needs[number:]), None)
            if flown:
                state, spent = flown.segments[-1].states[-1], guesses[0].predicted_dv_m_s
                errand = errand._replace(start=state, spent_m_s=spent)
            elif start:
                errand = errand._replace(start=start)
            guesses = self._of_leg(errand, stage, count, seed)
            if flown:
                guesses = [
                    SpiralGuess(joined([flown, path]), errand.spent_m_s + m_s, rank)
                    for path, m_s, rank in guesses
                ]
        return guesses

    def _of_leg(
        self, errand: Errand, stage: Sequence[Part], count: int, seed: int
    ) -> list[SpiralGuess]:
        """Ends that no spiral serves start from coasts, or from impulses."""
        model, (first, last), ends = self.model, errand.wells, [errand.start, errand.target]
        if (first or last) and errand.is_served:
            if found := spiral_guesses(errand, count, seed):
                return found
            if first != last:
                raise NoSolution("no way between the bodies was found in that time; allow more")
        days, paths = errand.durations[1] / model.day, []
        if all(isinstance(end, np.ndarray) for end in ends) and math.isfinite(days):
            paths = coasts_between(model, (errand.time, errand.time + errand.durations[1]), ends)
        if not paths:
            best, *others = first_guesses(model, stage, days, self.floors)
            states = [best.segments[0].states[0], best.segments[-1].states[-1]]
            paths = [
                best,
                *others,
                *coasts_between(model, (best.start_time, best.end_time), states),
            ]
        sizes = (sum(float(np.linalg.norm(dv)) for _, dv in path.impulses) for path in paths)
        return [
            SpiralGuess(p, model.speed_unit_m_s * dv, 0.0)
            for p, dv in zip(paths, sizes, strict=True)
        ]

    def _errand(self, stage: Sequence[Part], max_days: float, time: float | None) -> Errand:
        model, day, coasts = self.model, self.model.day, [n for n, p in enumerate(stage) if p.days]
        ends: list[Any] = [stage[0].end, stage[-1].end]
        departures = times_of_end(model, stage[: coasts[0]], ends[0])
        arrivals = times_of_end(model, stage[coasts[-1] + 1 :], ends[1])
        spans = [part.days for part in stage if part.days]
        least, most = (day * sum(column) for column in zip(*spans, strict=True))
        most = min(most, day * max_days)
        if time is not None:
            departures = time, time
        elif math.isinf(departures[0]) and math.isfinite(arrivals[1] - most):
            departures = (arrivals[1] - most,) * 2
        elif math.isinf(departures[0]):
            if model.has_ephemeris:
                raise InputError("with no guess the flight needs a date: give an end a window")
            departures = 0.0, 0.0
        departures = min(max(departures[0], arrivals[0] - most), departures[1]), departures[1]
        most = min(most, arrivals[1] - departures[0])
        durations = min(max(least, arrivals[0] - departures[0]), most), most
        wait = 0.0 if any(part.burns for part in stage[: coasts[0]]) else day * spans[0][0]
        timing = departures, wait, durations
        start, target = ends[0].source, ends[1].source
        if isinstance(start, Injection):
            start = start.toward(model, target, departures[0] + durations[0])
        return Errand(model, self.engine, start, target, *timing, self.floors, self.is_hurried)


def _stayed(path: Trajectory, via: Part) -> Trajectory:
    """On to the end of the shortest stay. A guess follows a periodic orbit for the longest."""
    least, most = (days * path.model.day for days in via.stay_days or (0.0, 0.0))
    assert via.end is not None
    joins = path.end_time - most * isinstance(via.end.source, Followed)
    return path.spanning(path.start_time, joins + least + 0.02 * (most - least))
