"""From the guesses of a transfer mission to the solutions that it returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common.pools import Workers
from moonshoot.dynamics import Conic, Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import Frame
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.direct import (
    FastGuess,
    Porkchop,
    batches,
    close_passes,
    family_of,
    hops,
    in_order_of_promise,
    porkchop,
    searched,
)
from moonshoot.problems.core import Problem, brief_for
from moonshoot.problems.phases import Burn, Stay
from moonshoot.problems.search import Candidate, FamilySearch, Task
from moonshoot.problems.solutions import Solution
from moonshoot.problems.targets import LAST_COAST_S

from ._staging import stages

# A draft ranks guesses only roughly, so this many runners-up are finished too.
_RUNNERS_UP = 2
# The second round gains less than the first, and both take about a third of the search's time.
_ROUNDS_OF_HOPS = 2
# A transfer near the Moon has had the Sun's help if it takes so many days, and goes so far.
_LOW_ENERGY_DAYS, _LOW_ENERGY_KM = 60.0, 800_000.0
# A burn of a draft is real if it has this share of the delta-v.
_DRAFT_BURN_SHARE = 0.002
# A porkchop has so many cells for each timetable, which keeps its share of a run's time the same.
# It has twice as many departures as flight times, and those are within these bounds.
_CELLS_PER_TIMETABLE, _FLIGHT_TIMES = 1.0, (4, 48)


class Charted(NamedTuple):
    """What a run keeps of a fast guess, for its charts."""

    family: str
    cost_m_s: float
    days: float
    arrival_time: float
    via: str
    trial: Array


class TransferSearch(FamilySearch):
    _early_drafts = 4

    def _best_of(self, finished: list[Candidate]) -> list[Candidate]:
        """The cheapest of each family."""
        return _leaders(finished)[: self._mission.solutions]

    def _finalists(self, is_first_round: bool) -> Iterator[Task]:
        """A family's best draft goes on until one of that family has finished no dearer."""
        waiting = sorted(set(self._drafts) - set(self._tried), key=_order)
        rivals = self._finished + (self._tried if is_first_round else [])
        leaders = _leaders([*rivals, *waiting])[: self._mission.solutions]
        chosen = [draft for draft in leaders if draft in waiting]
        for draft in waiting if is_first_round else ():
            others = [*self._tried, *chosen]
            is_close = draft.score < 1.15 * leaders[0].score + 5
            if (
                is_close
                and len(others) < len(leaders) + _RUNNERS_UP
                and not any(_is_same(draft, o) for o in others)
            ):
                chosen.append(draft)
        for draft in chosen:
            yield self._onward(draft, partial(self._mission._solved, False))


def _order(candidate: Candidate) -> tuple[float, float]:
    return candidate.score, candidate.solution.tof_days


def _leaders(candidates: list[Candidate]) -> list[Candidate]:
    best: dict[str | None, Candidate] = {}
    for candidate in sorted(candidates, key=_order):
        best.setdefault(candidate.solution.family, candidate)
    return list(best.values())


def _is_same(one: Candidate, other: Candidate) -> bool:
    mine, theirs = one.solution, other.solution
    near = 0.02 * (mine.arrival_time - mine.departure_time)
    is_same_time = abs(mine.arrival_time - theirs.arrival_time) < near
    return (
        is_same_time
        and mine.family == theirs.family
        and abs(one.cost - other.cost) < 0.01 * one.cost
    )


def fast_guesses(
    problem: Problem, timetables: int, workers: Workers, stage: str, seed: int = 0
) -> list[FastGuess]:
    """The most promising first."""
    search = partial(searched, is_to_orbit=isinstance(problem.phases[-1], Stay))
    units = batches(brief_for(problem), timetables, seed)
    found = list(workers.each(stage, search, units))
    for _ in range(_ROUNDS_OF_HOPS):
        units += (more := hops(list(zip(units, found, strict=True))))
        found += workers.map(search, more)
    return list(in_order_of_promise(guess for each in found for guess in each))


def charted(guess: FastGuess) -> Charted:
    days, cost = (guess.arrival_time - guess.trajectory.start_time) / DAY_S, guess.predicted_dv_m_s
    return Charted(guess.family, cost, days, guess.arrival_time, guess.via, guess.trial)


def porkchop_of(
    problem: Problem,
    ends: Sequence[Any],
    timetables: int,
    guesses: Sequence[Charted],
    workers: Workers,
) -> Porkchop | None:
    """None if the arrival leaves no choice of the departure, or if no cell has a transfer."""
    brief = brief_for(problem)
    count = int(np.clip(round(math.sqrt(_CELLS_PER_TIMETABLE * timetables / 2)), *_FLIGHT_TIMES))
    if not guesses or any(first >= last for first, last in (brief.departures, brief.arrivals)):
        return None
    workers.progress("Porkchop", 0.0)
    ranked = sorted(guesses, key=lambda guess: guess.cost_m_s)
    seeds = [(guess.via, guess.family, guess.trial) for guess in ranked]
    orbits = [_turning(end) if isinstance(end, PeriodicOrbit) else None for end in ends]
    progress = partial(workers.progress, "Porkchop")
    grid = porkchop(brief, seeds, (2 * count, count), orbits, workers.map, progress)
    return grid if np.isfinite(grid.costs_m_s).any() else None


def _turning(orbit: PeriodicOrbit) -> tuple[Frame, float]:
    return "sun-earth" if orbit.system.is_sun_earth else "earth-moon", orbit.period_days * DAY_S


def as_delivered(mission: Any, solution: Solution) -> Solution:
    """With its family, and if it is finished, with a revolution of an orbit that it leaves."""
    path = solution.trajectory
    family = _family(mission, solution.with_impulses)
    if solution.status == "draft":
        return replace(solution, family=family)
    first, last = _departure_time(mission, solution), solution.arrival_time
    lead = _lead(mission)
    ends_in_burn = isinstance(mission._ending[0], Burn) and not isinstance(mission.target, Stay)
    return replace(
        solution,
        trajectory=path.spanning(first - lead, path.end_time + LAST_COAST_S * ends_in_burn),
        family=family,
        _lead=lead,
        _passes=tuple(p for p in close_passes(path, first, last) if p[1] == "moon"),
    )


def from_departure(mission: Any, guess: Trajectory) -> Trajectory:
    """A guess that an earlier run delivered, without the revolution before its departure."""
    lead, departure = _lead(mission), float(guess.segments[0].times[-1])
    is_delivered = lead and math.isclose(departure - guess.start_time, lead, abs_tol=1.0)
    return (
        guess.spanning(departure, guess.end_time) if is_delivered and guess.segments[1:] else guess
    )


def _lead(mission: Any) -> float:
    """The period of the orbit that it leaves, in seconds, or 0."""
    orbit = getattr(mission.start, "target", None)
    if isinstance(orbit, PeriodicOrbit):
        return orbit.period_days * DAY_S
    return orbit.period(mission._model) if isinstance(orbit, Conic) else 0.0


def _departure_time(mission: Any, solution: Solution) -> float:
    """An orbit is left at the first burn. A draft also has small ones that are no burns at all."""
    least = _DRAFT_BURN_SHARE * solution.total_m_s * (solution.status == "draft")
    times = (burn.time for burn in solution.burns if burn.dv_m_s > least)
    first = next(times, math.inf) if mission._leaves_an_orbit else math.inf
    return first if first < solution.arrival_time else solution.departure_time


def _family(mission: Any, solution: Solution) -> str:
    """Of a solution with impulses, since the revolutions that an engine adds make no family."""
    path, first, last = (
        solution.trajectory,
        _departure_time(mission, solution),
        solution.arrival_time,
    )
    if solution.tof_days > _LOW_ENERGY_DAYS:
        radii = np.linalg.norm(path.states_at(np.linspace(first, last, 50))[:, :3], axis=1)
        if radii.max() > _LOW_ENERGY_KM > radii[[0, -1]].max():
            return "low-energy"
    passes = [time for time, body in close_passes(path, first, last) if body == "moon"]
    for conic, end in zip(mission._conics, ("departure", "insertion"), strict=True):
        if (
            passes
            and conic
            and conic.body == "moon"
            and stages(solution, conic, end == "departure")
        ):
            return f"staged {end}"
    return family_of(path, first, last, isinstance(mission.target, Stay))
