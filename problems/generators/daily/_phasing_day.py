"""One launch date of a phasing mission."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, cast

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
from moonshoot.problems.spec import Spec, real_settings

from ._eastward import from_site

# The three numbers of loops that cost least in two bodies are searched.
_COUNTS_TRIED = 3
# Some timetables fail to draft, so up to three are tried for each draft that is wanted.
_TRIES_PER_DRAFT = 3
# With an engine or fields, every date meets the translunar orbit half a day after the injection.
_MEETING, _MEETING_DAYS = "correction", 0.5
# Where the launcher may give less than its all, these are tried.
_SHORTFALLS_KM_S = np.array([0.0, 0.008, 0.02])


@dataclass(frozen=True, eq=False)
class LaunchDay:
    """All that a worker needs. The launch's window is the date, and `sequence` the diagram's."""

    spec: Spec
    launch: Launch
    site: Site
    translunar: Solution
    diagram: TMDiagram
    sequence: LoopSequence
    timetables: int
    insertion: Insertion
    seed: int

    @property
    def date(self) -> str:
        return utc_date(self.sequence.launch.tdb_s)

    def design(self) -> Candidate:
        """Draft the best few timetables, and finish the cheapest that can be finished."""
        count = self.spec.candidates
        search = Search(Contest(rounds=count, drafts=count), self._drafted, self._finished)
        archive = search.run(islice(self._guesses(), _TRIES_PER_DRAFT * count))
        if not archive.best:
            reason = (
                archive.failures[-1] if archive.failures else "no timetable of loops could be flown"
            )
            raise NoSolution(
                f"{reason}. Move the arrival window, or raise timetables and candidates"
            )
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
        path, model = self.translunar.trajectory, cast(EphemerisModel, self.translunar.model)
        assert self.launch.window is not None
        opens, closes = map(model.time_of, self.launch.window)
        least, most = LaunchEnergy.of(self.launch, model).c3
        fastest = LaunchEnergy.of(self.launch, model).fastest_km_s(self.site.radius_km)
        # The search starts with the loop that ends in the first burn, as if it were launched then.
        idle = idle_loops(self.diagram.initial_period_days, self.spec.first_burn_after_hours)
        idle_s = idle * self.diagram.initial_period_days * DAY_S
        turned = 2 * math.pi * idle_s / SIDEREAL_DAY_S
        loops = Loops(
            model=model,
            site=replace(self.site, longitude=self.site.longitude - turned),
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
        diagram = self.diagram
        launch = self.sequence.launch.plus_days(idle * diagram.initial_period_days)
        chosen = diagram.farthest(launch) if idle else self.sequence
        by_count = {len(chosen.periods_days): [chosen]} if chosen else {}
        for sequence in sorted(
            diagram.sequences(launch), key=lambda s: (round(s.dv_total_m_s), sum(s.loops))
        ):
            by_count.setdefault(len(sequence.periods_days), []).append(sequence)
        seeds = []
        for count, sequences in islice(by_count.items(), _COUNTS_TRIED):
            periods = np.array(
                [
                    s.periods_days
                    for s in (*sequences[:4], *(diagram.design_space(launch, count) or ()))
                ]
            )
            seeds.append(launch.tdb_s + DAY_S * (periods.cumsum(axis=1) - periods))
        return seeds

    def _loops(self, guess: LoopGuess) -> Problem:
        path = self.translunar.trajectory
        injected = State(Epoch(path.start_time), *path.segments[0].states[0].reshape(2, 3))
        return self._problem(guess, Arrival(injected)).simplified

    def _flown(self, guess: LoopGuess, sketch: Solution) -> Solution:
        """With the engine and the fields. All dates meet again soon after their injection.

        The translunar orbit was designed without either, so its whole state cannot be kept.
        """
        path = self.translunar.trajectory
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
            constraints=[from_site(self.site, guess.trajectory), *meeting],
            min_altitude_km={"moon": floors["moon"]},
        )

    def _onward(self, loops: Solution) -> Solution:
        """The loops, and the translunar orbit that every date shares."""
        *coasts, last = loops.trajectory.segments
        # With no burn at the injection, the last loop's coast just goes on.
        joined = as_one_coast([last, *self.translunar.trajectory.segments])
        return with_path(
            loops,
            Trajectory(loops.model, [*coasts, joined]),
            arrival_time=self.translunar.arrival_time,
            insertion_m_s=self.translunar.insertion_m_s,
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
