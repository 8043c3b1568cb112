"""Fast transfers between any two ends, by the search of `initial_guess.direct`."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError, key
from moonshoot.common.pools import Workers
from moonshoot.dynamics import State
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import Frame
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.direct import (
    Brief,
    FastGuess,
    Porkchop,
    do_agree,
    halves_searched,
    in_order_of_promise,
    porkchop,
)
from moonshoot.initial_guess.launch import Liftoffs, liftoff_costs, on_every_day
from moonshoot.initial_guess.tours import Tours, guesses_of, toured, tours_of
from moonshoot.problems.core import Problem, brief_for, timetable_of
from moonshoot.problems.phases import Stay
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import (
    ARCHIVE,
    DATED,
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    is_plain,
    phases_of,
    require_room,
)
from moonshoot.problems.targets import Landing, Overflight

from ._quasi_halo import reference_margin_days

# A settled search drafts one guess of each family, and three of those that are this near the best.
_CLOSE_DRAFTS, _CLOSE_FACTOR = 3, 1.03
# A guess is not worth a draft if it costs more than 1.6 times the best, plus 500 m/s.
_DEAREST_FACTOR, _DEAREST_M_S = 1.6, 500.0
# A porkchop has a cell for each timetable, which keeps its share of a run's time the same. It has
# twice as many departures as flight times, and those are within these bounds.
_FLIGHT_TIMES = 4, 48
_FEW_FLIGHT_TIMES = 10  # A grid with no more takes one worker a few seconds.
_NO_PATH: Any = None
_WINDOWS = "Launch windows"


class Charted(NamedTuple):
    """What a run keeps of a fast guess, for its charts."""

    family: str
    cost_m_s: float
    days: float
    arrival_time: float
    via: str
    trial: Array


@dataclass(frozen=True)
class FastTransfers(Generator):
    timetables: int = key(192, "How many are tried for each chain of arcs.", 1, 100_000)

    def check(self, leg: Leg, spec: Spec) -> None:
        (opens, closes), (first, last) = leg.departures, leg.arrivals
        first_burn, wait = opens + 3600 * spec.first_burn_after_hours, "first_burn_after_hours"
        if leg.leaves_orbit and first_burn > closes:
            raise InputError(f"{wait} is longer than the start's window", key=wait)
        if last <= first_burn:
            message = f"the arrival window closes before the first burn is allowed; lower {wait}"
            raise InputError(message, key="arrival_window")
        if (days := (first - closes) / DAY_S) > spec.max_tof_days:
            raise InputError(
                f"the arrival window opens {days:.4g} days after the latest start, and "
                f"max_tof_days is {spec.max_tof_days:g}",
                key="arrival_window",
            )
        ends = leg.origin, leg.destination, *(getattr(via, "orbit", None) for via in leg.via)
        orbits = (end for end in ends if isinstance(end, PeriodicOrbit))
        margin = max(map(reference_margin_days, orbits), default=1)
        beyond = spec.max_tof_days + getattr(leg.target, "nominal_days", 0.0) + margin
        require_room("the start", opens - margin * DAY_S, closes + beyond * DAY_S)
        if spec.guess is None and (
            leg.via or any(isinstance(e, Landing | Overflight) for e in ends)
        ):
            parts = [part for phase in phases_of(spec) for part in phase.search_parts(DATED)]
            timetable_of(DATED, parts, spec.max_tof_days)

    def guesses(self, leg: Leg, context: Context) -> Found:
        has_pad, liftoffs = getattr(leg.start, "has_pad", False), list[Liftoffs]()
        asked = context.problem, self.timetables, context.workers, "Fast transfers", context.seed
        search = _Search(*asked, may_swing=context.spec.max_flybys != 0)
        found, tours, halves = search.run(context.kept.get((self, ARCHIVE), ()))
        unflown = [] if halves else tours
        if has_pad and tours:
            days, liftoffs = _from_pad(tours, leg.start.margin_m_s, context.workers)
            unflown = [*unflown, *days]
        found = list(in_order_of_promise(found + search.along(unflown)))
        if not found and context.spec.max_flybys == 0:
            raise NoSolution("no path between the ends does without a flyby. Raise max_flybys")
        if not found:
            raise NoSolution(
                "every path between the ends meets a body. Raise max_tof_days, widen the windows, "
                "or lower the altitudes"
            )
        ceiling = _DEAREST_FACTOR * found[0].predicted_dv_m_s + _DEAREST_M_S
        worthy: Iterator[FastGuess] = (guess for guess in found if guess.predicted_dv_m_s < ceiling)
        if halves and not has_pad and do_agree(halves) and is_plain(context.spec):
            worthy = _few_of_each_family(worthy)
        chosen, charted = list(islice(worthy, context.spec.candidates)), list(map(_charted, found))
        archive = [[guess._replace(trajectory=_NO_PATH) for guess in half] for half in halves]
        origin = leg.origin.epoch.tdb_s if isinstance(leg.origin, State) else None
        trades = [_trades(half, origin) for half in halves]
        trades = trades and [np.vstack(trades), *trades]
        return Found(chosen, charted, liftoffs=liftoffs, trades=trades, archive=archive)

    def __str__(self) -> str:
        return "the search for fast transfers"


def fast_guesses(
    problem: Problem, timetables: int, workers: Workers, stage: str
) -> list[FastGuess]:
    """The most promising first, with no regard to a pad's hours or to `max_flybys`."""
    search = _Search(problem, timetables, workers, stage)
    found, tours, halves = search.run(())
    return list(in_order_of_promise(found if halves else search.along(tours)))


class _Search(NamedTuple):
    """No guess has a lunar flyby unless it `may_swing` by."""

    problem: Problem
    timetables: int
    workers: Workers
    stage: str
    seed: int = 0
    may_swing: bool = True

    def run(
        self, earlier: Sequence[Sequence[FastGuess]]
    ) -> tuple[list[FastGuess], list[Tours], list[list[FastGuess]]]:
        """The new guesses, their tours, and the search's halves, which go on from the `earlier`.

        A flight with stays gives only tours, and its guesses are then made `along` those.
        """
        asked, progress = brief_for(self.problem), partial(self.workers.progress, self.stage)
        progress(0.0)
        if asked.stays:
            tours = toured(asked, self.timetables, self.seed, self.workers.map, progress)
            progress(1.0)
            return [], tours, []
        given = asked.briefs[0], self.timetables, self.seed, self._is_to_orbit
        halves = halves_searched(*given, self._allowed, progress, earlier or ((), ()))
        progress(1.0)
        # The guesses of earlier passes have been drafted, and have no trajectory now.
        found = [guess for half in halves for guess in half if guess.trajectory]
        return found, tours_of(asked, found), halves

    def along(self, tours: Sequence[Tours]) -> list[FastGuess]:
        return guesses_of(tours, self._is_to_orbit, self._allowed)

    @property
    def _is_to_orbit(self) -> bool:
        return isinstance(self.problem.phases[-1], Stay)

    def _allowed(self, *work: Any) -> Iterator[list[FastGuess]]:
        for guesses in self.workers.map(*work):
            yield [guess for guess in guesses if self.may_swing or "flyby" not in guess.family]


def _from_pad(
    tours: list[Tours], margin_m_s: float, workers: Workers
) -> tuple[list[Tours], list[Liftoffs]]:
    """Those tours on every day of the window, and what each hour costs beyond the best."""
    workers.progress(_WINDOWS, 0.0)
    days = on_every_day(tours, margin_m_s, workers.map)
    workers.progress(_WINDOWS, 0.5)
    least = min(group.costs.min(initial=math.inf) for group in days)
    curves = liftoff_costs(days, least + margin_m_s, workers.map)
    least = min([least, *(curve.costs.min() for curve in curves)])
    workers.progress(_WINDOWS, 1.0)
    return days, [curve._replace(costs=curve.costs - least) for curve in curves]


def _few_of_each_family(guesses: Iterator[FastGuess]) -> Iterator[FastGuess]:
    """Where predicted costs are true and the best is settled, more drafts would only repeat it."""
    counts, least = Counter[str](), math.inf
    for guess in guesses:
        counts[guess.family] += 1
        least = min(least, guess.predicted_dv_m_s)
        is_close = guess.predicted_dv_m_s < _CLOSE_FACTOR * least
        if counts[guess.family] <= (_CLOSE_DRAFTS if is_close else 1):
            yield guess


def _trades(guesses: Sequence[FastGuess], origin: float | None) -> Array:
    """Days and m/s. The days count from any `origin`, and else from each departure."""
    days = [(g.arrival_time - (origin or g.departure_time)) / DAY_S for g in guesses]
    return np.column_stack([days, [guess.predicted_dv_m_s for guess in guesses]])


def _charted(guess: FastGuess) -> Charted:
    days, cost = (guess.arrival_time - guess.trajectory.start_time) / DAY_S, guess.predicted_dv_m_s
    return Charted(guess.family, cost, days, guess.arrival_time, guess.via, guess.trial)


class PorkchopJob(NamedTuple):
    """What a worker needs to make a mission's porkchop. The `guesses` are the cheapest first."""

    brief: Brief
    guesses: list[Charted]
    orbits: list[tuple[Frame, float] | None]
    flight_times: int

    @classmethod
    def of(cls, problem: Problem, spec: Spec, guesses: Sequence[Charted]) -> "PorkchopJob":
        (brief,), ends = brief_for(problem).briefs, (spec.flight.origin, spec.flight.destination)
        count = int(np.clip(round(math.sqrt(spec.generators[0].timetables / 2)), *_FLIGHT_TIMES))
        orbits = [_turning(end) if isinstance(end, PeriodicOrbit) else None for end in ends]
        return cls(brief, sorted(guesses, key=lambda guess: guess.cost_m_s), orbits, count)

    @property
    def is_small(self) -> bool:
        """Whether one worker makes it in about the time that others take to solve the guesses."""
        return self.flight_times <= _FEW_FLIGHT_TIMES

    def grid(self, workers: Workers) -> Porkchop | None:
        """None if the arrival leaves no choice of the departure, or if no cell has a transfer."""
        brief, guesses, orbits, count = self
        if not guesses or any(first >= last for first, last in (brief.departures, brief.arrivals)):
            return None
        (progress := partial(workers.progress, "Porkchop"))(0.0)
        seeds = [(guess.via, guess.family, guess.trial) for guess in guesses]
        grid = porkchop(brief, seeds, (2 * count, count), orbits, workers.map, progress)
        return grid if np.isfinite(grid.costs_m_s).any() else None


def _turning(orbit: PeriodicOrbit) -> tuple[Frame, float]:
    return "sun-earth" if orbit.system.is_sun_earth else "earth-moon", orbit.period_days * DAY_S
