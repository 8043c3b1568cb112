"""One launch date of a phasing mission."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, cast

import casadi
import numpy as np

from moonshoot.dynamics import EphemerisModel, State, Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import as_one_coast
from moonshoot.dynamics.time import SIDEREAL_DAY_S, Epoch, utc_date
from moonshoot.initial_guess.phasing import (
    EARTH,
    MAX_LOOPS,
    LoopGuess,
    Loops,
    LoopSequence,
    Site,
    TMDiagram,
)
from moonshoot.problems.core import Constraint, Flight, Phase, Problem, finished
from moonshoot.problems.navigation import linear_dv99_m_s
from moonshoot.problems.phases import (
    FLOOR_MARGIN_KM,
    Arrival,
    Burn,
    Coast,
    Insertion,
    Launch,
    LaunchEnergy,
    PhasingLoops,
    idle_loops,
)
from moonshoot.problems.search import Candidate, Contest, Search
from moonshoot.problems.solutions import NoSolution, Solution, with_path, with_wait
from moonshoot.problems.spec import Spec, real_settings, times_of

from ._eastward import from_site

# The three numbers of loops that cost least in two bodies are searched.
_COUNTS_TRIED = 3
# Some timetables fail to draft, so up to three are tried for each draft that is wanted.
_TRIES_PER_DRAFT = 3
# With an engine or fields, every date meets the translunar orbit half a day after the injection.
_MEETING, _MEETING_DAYS = "correction", 0.5
# Where the launcher may give less than its all, these are tried.
_SHORTFALLS_KM_S = np.array([0.0, 0.008, 0.02])


class Nominal(NamedTuple):
    """The translunar orbit, its diagram, and each date's choice among the two-body sequences."""

    translunar: Solution
    site: Site
    diagram: TMDiagram
    sequences: dict[str, LoopSequence]


@dataclass(frozen=True, eq=False)
class LaunchDay:
    """All that a worker needs. The launch's window is the date."""

    spec: Spec
    nominal: Nominal
    launch: Launch
    insertion: Insertion
    timetables: int
    seed: int

    @property
    def date(self) -> str:
        return utc_date(times_of(self.launch.window)[0])

    def design(self) -> Candidate:
        """Draft the best few timetables, and finish the cheapest that can be finished."""
        count = self.spec.candidates
        contest = Contest(rounds=count, drafts=count, is_persistent=True)
        guesses = islice(self._guesses(), _TRIES_PER_DRAFT * count)
        if not (archive := Search(contest, self._drafted, self._finished).run(guesses)).best:
            failures = archive.failures
            why = failures[-1] if failures else "no timetable of loops could be flown"
            raise NoSolution(f"{why}. Move the arrival window, or raise timetables and candidates")
        return archive.best[0]

    def _drafted(self, guess: LoopGuess) -> Candidate:
        draft = self._loops(guess).solve(guess.trajectory, draft=True)
        if (navigation := self.spec.navigation) is None:
            return Candidate(draft)
        waited = with_wait(draft, self.spec.first_burn_after_hours)
        return Candidate(draft, linear_dv99_m_s=linear_dv99_m_s(waited, navigation))

    def _finished(self, guess: LoopGuess, draft: Solution | None) -> Candidate:
        return Candidate(self._flown(guess, self._onward(self._loops(guess).solve(draft))))

    def _guesses(self) -> Iterator[LoopGuess]:
        translunar, site, diagram, _ = self.nominal
        path, model = translunar.trajectory, cast(EphemerisModel, translunar.model)
        (opens, closes), energy = times_of(self.launch.window), LaunchEnergy.of(self.launch, model)
        (least, most), fastest = energy.c3, energy.fastest_km_s(site.radius_km)
        # The search starts with the loop that ends in the first burn, as if it were launched then.
        idle = idle_loops(diagram.initial_period_days, self.spec.first_burn_after_hours)
        idle_s = idle * diagram.initial_period_days * DAY_S
        turned = 2 * math.pi * idle_s / SIDEREAL_DAY_S
        loops = Loops(
            model=model,
            site=replace(site, longitude=site.longitude - turned),
            speed_km_s=fastest,
            day=(opens + idle_s, closes + idle_s),
            end_time=path.start_time,
            end=path.segments[0].states[0],
            floor_km=EARTH.radius_km + self.spec.floors_km["earth"],
            seed=self.seed,
        )
        speeds, seeds = fastest - _SHORTFALLS_KM_S[: None if least < most else 1], self._seeds(idle)
        streams = [replace(loops, speed_km_s=v).guesses(seeds, self.timetables) for v in speeds]
        for path, cost, count in heapq.merge(*streams, key=lambda guess: guess.predicted_dv_m_s):
            if count + idle <= MAX_LOOPS:
                yield LoopGuess(
                    path.spanning(path.start_time - idle_s, path.end_time), cost, count + idle
                )

    def _seeds(self, idle: int) -> list[Array]:
        """For the few numbers of loops that cost least in two bodies, where their loops start."""
        diagram, own = self.nominal.diagram, self.nominal.sequences[self.date]
        launch = own.launch.plus_days(idle * diagram.initial_period_days)
        chosen = diagram.farthest(launch) if idle else own
        by_count = {len(chosen.periods_days): [chosen]} if chosen else {}
        for sequence in sorted(
            diagram.sequences(launch), key=lambda s: (round(s.dv_total_m_s), sum(s.loops))
        ):
            by_count.setdefault(len(sequence.periods_days), []).append(sequence)
        seeds = []
        for count, sequences in islice(by_count.items(), _COUNTS_TRIED):
            starts = *sequences[:4], *(diagram.design_space(launch, count) or ())
            periods = np.array([sequence.periods_days for sequence in starts])
            seeds.append(launch.tdb_s + DAY_S * (periods.cumsum(axis=1) - periods))
        return seeds

    def _loops(self, guess: LoopGuess) -> Problem:
        path = self.nominal.translunar.trajectory
        injected = State(Epoch(path.start_time), *path.segments[0].states[0].reshape(2, 3))
        return self._problem(guess, Arrival(injected)).simplified

    def _flown(self, guess: LoopGuess, sketch: Solution) -> Solution:
        """With the engine and the fields. All dates meet again soon after their injection.

        The translunar orbit was designed without either, so its whole state cannot be kept.
        """
        path = self.nominal.translunar.trajectory
        time = path.start_time + _MEETING_DAYS * DAY_S
        onward = Coast(), Burn(name=_MEETING), Coast(), self.insertion
        whole = self._problem(guess, *onward, meeting=_passing(time, path.states_at(time).ravel()))
        if whole.simplified is whole:
            return sketch
        return finished(whole, replace(sketch, events={**sketch.events, _MEETING: time}))

    def _problem(
        self, guess: LoopGuess, *ending: Phase, meeting: Iterable[Constraint] = ()
    ) -> Problem:
        floors = self.spec.floors_km
        return Problem(
            self.launch,
            PhasingLoops(
                guess.loops,
                min_perigee_altitude_km=floors["earth"] + FLOOR_MARGIN_KM,
                first_burn_after_hours=self.spec.first_burn_after_hours,
                name="injection",
            ),
            *ending,
            **real_settings(self.spec),
            constraints=[from_site(self.nominal.site, guess.trajectory), *meeting],
            min_altitude_km={"moon": floors["moon"]},
        )

    def _onward(self, loops: Solution) -> Solution:
        """The loops, and the translunar orbit that every date shares."""
        (*coasts, last), shared = loops.trajectory.segments, self.nominal.translunar
        # With no burn at the injection, the last loop's coast just goes on.
        joined = as_one_coast([last, *shared.trajectory.segments])
        return with_path(
            loops,
            Trajectory(loops.model, [*coasts, joined]),
            arrival_time=shared.arrival_time,
            insertion_m_s=shared.insertion_m_s,
        )


def _passing(time: float, state: Array) -> Iterator[Constraint]:
    """The time, the place and the speed. The direction is left to aim at the lunar orbit."""

    def miss(flight: Flight, row: int) -> Any:
        event = flight[_MEETING]
        speed = casadi.norm_2(event.velocity_km_s(after_burn=True)) - np.linalg.norm(state[3:])
        return casadi.vertcat(event.time - time, event.position_km() - state[:3], 1e3 * speed)[row]

    name = "the meeting with the translunar orbit"
    for row, unit in enumerate(["s", "km", "km", "km", "m/s"]):
        yield Constraint(partial(miss, row=row), equals=0.0, name=name, unit=unit)
