"""From impulses, or from a coast, to an engine: directly, or else by continuation in the thrust."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.optim.continuation import Optimum, Stage, is_as_good, optimise
from moonshoot.optim.transcription import FIRING_ANGLE, Engine, Waypoint

from ._posing import EngineTask, Flown, Posed
from ._splitting import LOSSY_ANGLE, PLANNED_SHARE, angle_of, is_close, split
from ._stops import Stop, laid_out, without_spare_burns

_FIRST_FACTOR = 100.0  # With at least a hundred times the thrust, burns are nearly impulses.
_FIRST_STEP = 5.0  # The thrust then falls by this factor in each step.
_SMALLEST_STEP = 1.25  # Steps shrink after a failure. Below this one, the engine is too weak.
_COARSENESS = 2.5  # The path of least energy is first found on a grid that is coarser by this.
_FIRST_CLIP = 2.0  # Its peaks of acceleration are then cut by this factor.
# Over more than this angle, a burn is too far from its impulse to try directly.
_HOPELESS_ANGLE = 4.0
# With the best steering, a burn over the angle x loses about x^2 times this of itself.
_LEAST_LOSS = 0.008
# An engine rests for as long as it has burned, if its burns have a limit.
_RESTING_DUTY = 0.5
# On the grid, a firing with less than this share of the largest is only the smoothing's.
_FAINT_SHARE = 0.08
# Where the primer stays near 1 the grid is throttled. A burn there ends once 1.5 intervals are
# idle, so that closing them up moves no firing far.
_MOST_IDLE = 1.5
_LOG = logging.getLogger(__name__)


def with_engine(task: EngineTask, path: Trajectory, *, draft: bool = False) -> Flown:
    """The waypoints' times are those on the impulsive `path`. Failure is the optimum's status."""
    duties = {n: firing_duty(duty, task.engine.longest_burn) for n, duty in task.thrusts.items()}
    task = task._replace(thrusts=duties)
    run, stops = _Run(task), _stops_of(task, path)
    flights: list[tuple[list[Stop], Trajectory]] = []
    for angle in (LOSSY_ANGLE, math.inf):
        parts, guess = split(stops, path, task.engine, task.free_ends, angle)
        # With more revolutions there is less loss, but also less time for the rest of the flight.
        if not flights or len(parts) < len(flights[0][0]):
            flights.append((run.with_rests(parts), guess))
    best = run.with_low_thrust(*flights[0], draft) if task.thrusts else run.best_of(flights, draft)
    if best.has_converged and not (draft or task.thrusts):
        best = run.thinned(best)
    stages = tuple(run.stages)
    spent = sum(max(stage.iterations, 1) for stage in stages)
    return best._replace(optimum=replace(best.optimum, stages=stages, iterations=spent))


def head_start(task: EngineTask, path: Trajectory) -> float:
    """How long before the first waypoint the engine ignites, if that one's burn is split."""
    stops = _stops_of(task, path)
    first = split(stops, path, task.engine, task.free_ends, LOSSY_ANGLE)[0][0]
    if first.time >= stops[0].time:
        return 0.0
    return stops[0].time - first.time + float(task.engine.time_for(first.dv, 0.0)) / 2


def burning_share(engine: Engine, path: Trajectory) -> float:
    """How much of the path's duration its impulses would take."""
    dv = sum(float(np.linalg.norm(dv)) for _, dv in path.impulses)
    return dv / engine.acceleration / (path.end_time - path.start_time)


def firing_duty(duty_cycle: float, longest_burn: float) -> float:
    return _RESTING_DUTY if duty_cycle == 1 and math.isfinite(longest_burn) else duty_cycle


def _stops_of(task: EngineTask, path: Trajectory) -> list[Stop]:
    """The impulses of low thrust stay in the path, from which its grid takes them."""
    waypoints, impulses = task.itinerary.waypoints, dict(path.impulses)
    stops = [Stop(waypoint, number, waypoint.time) for number, waypoint in enumerate(waypoints)]
    for time, dv in impulses.items():
        number = int(np.searchsorted([w.time for w in waypoints], time, side="right")) - 1
        is_own = waypoints[number].time == time
        if number in task.thrusts or (is_own and number - 1 in task.thrusts) or not dv.any():
            continue
        if is_own:
            stops[number] = stops[number].with_impulse(time, dv)
        else:
            added = Waypoint("an added burn", time, slides=True)
            stops.append(Stop(added, None, time).with_impulse(time, dv))
    # A burn at a close pass stays with that pass when its time moves.
    stops = [
        replace(s, waypoint=replace(s.waypoint, slides=False))
        if len(s.dvs) and is_close(s, path)
        else s
        for s in stops
    ]
    return sorted(stops, key=lambda stop: stop.time)


class _Run:
    def __init__(self, task: EngineTask) -> None:
        self._task = task
        self.stages: list[Stage] = []

    def with_rests(self, stops: Sequence[Stop]) -> list[Stop]:
        """A burn that is still too long is interrupted."""
        engine = self._task.engine
        return [
            replace(stop, duty=_RESTING_DUTY)
            if engine.time_for(stop.dv, spent) > (1 + PLANNED_SHARE) / 2 * engine.longest_burn
            else stop
            for stop, spent in _with_spent(stops)
        ]

    def loss_and_angle(self, stops: Sequence[Stop], path: Trajectory) -> tuple[float, float]:
        """The least that these impulses are likely to lose, and the widest angle of one."""
        burns = [pair for pair in _with_spent(stops) if len(pair[0].dvs)]
        engine = self._task.engine
        angles = np.array([angle_of(s, path, engine, spent) / s.duty for s, spent in burns])
        loss = _LEAST_LOSS * angles**2 @ [stop.dv for stop, _ in burns]
        return float(loss), float(angles.max(initial=0.0))

    def best_of(self, flights: Sequence[tuple[list[Stop], Trajectory]], draft: bool) -> Flown:
        """Each that promises to beat those before is tried directly."""
        best: Flown | None = None
        for stops, path in flights:
            loss, widest = self.loss_and_angle(stops, path)
            cost = sum(stop.dv for stop in stops) + loss
            if widest < _HOPELESS_ANGLE and not (best and sum(s.dv for s in best.stops) < cost):
                flown = self._solved(stops, path, 1.0, draft=draft)
                is_better = not best or flown.optimum.objective < best.optimum.objective
                best = flown if flown.has_converged and is_better else best
        if best:
            return best
        for flight in flights:
            # If a strong engine fails too, the flight has no time for these revolutions.
            factor = max(_FIRST_FACTOR, self.loss_and_angle(*flight)[1] / FIRING_ANGLE)
            if (latest := self._solved(*flight, factor)).has_converged:
                break
        latest = self._weakened(latest, factor, _FIRST_STEP)
        return (
            self._again(latest, 1.0, draft=False) if latest.has_converged and not draft else latest
        )

    def thinned(self, flown: Flown) -> Flown:
        """Solved again if a burn has dwindled, or has run into the next, and if that is as good."""
        stops = without_spare_burns(flown.stops, self._task.itinerary.model)
        if sum(len(s.dvs) > 0 for s in stops) == sum(len(s.dvs) > 0 for s in flown.stops):
            return flown
        other = self._solved(stops, flown.optimum.trajectory, 1.0, draft=False)
        weight = self._task.itinerary.dv_weight
        return other if is_as_good(other.optimum, flown.optimum, weight) else flown

    def with_low_thrust(self, stops: Sequence[Stop], path: Trajectory, draft: bool) -> Flown:
        """Least energy with a strong engine (the draft), then with this one, then least cost."""
        if self._can_fly(path) and (latest := self._solved(stops, path, 1.0)).has_converged:
            return latest if draft else self.switched(latest)
        factor = _FIRST_FACTOR * max(1.0, burning_share(self._task.engine, path))
        latest = self._solved(stops, path, factor, is_energy=True, coarseness=_COARSENESS)
        if draft or not latest.has_converged:
            return latest
        # The engine need be no stronger than the highest acceleration of that path.
        needed = max(factor * self._fullest(latest), 1.0)
        step = factor / max(needed / _FIRST_CLIP, 1.0)
        latest = self._weakened(latest, factor, step, is_energy=True)
        if latest.has_converged:
            latest = self._again(latest, 1.0)
        return self.switched(latest) if latest.has_converged else latest

    def _can_fly(self, path: Trajectory) -> bool:
        """Whether it has low thrust already, of about this engine's."""
        first = path.powered_segments[0].thrust if path.powered_segments else None
        most = _FIRST_CLIP * self._task.engine.acceleration
        return bool(first and math.hypot(*first.acceleration) < most)

    def _fullest(self, flown: Flown) -> float:
        """The greatest share of its interval that a firing takes."""
        spans = np.array([s.times[[0, -1]] for s in flown.optimum.trajectory.powered_segments])
        fills = np.diff(spans)[:-1, 0] / np.diff(spans[:, 0])
        return float(fills.max()) / min(self._task.thrusts.values())

    def _weakened(
        self, latest: Flown, factor: float, step: float, is_energy: bool = False
    ) -> Flown:
        """The factor on the thrust falls to 1 in steps, which shrink after a failure."""
        while latest.has_converged and factor > 1:
            flown = self._again(latest, trial := max(factor / step, 1.0), is_energy=is_energy)
            if flown.has_converged:
                latest, factor, step = flown, trial, min(step, _FIRST_STEP)
            elif (step := math.sqrt(factor / trial)) < _SMALLEST_STEP:
                complaint = (
                    f"for this route the engine is too weak: {self._describe(factor)} would do, "
                    f"but with {self._describe(trial)} {flown.optimum.complaint}"
                )
                failure = replace(flown.optimum, complaint=complaint)
                return flown._replace(optimum=failure, is_too_weak=True)
        return latest

    def switched(self, on_grid: Flown) -> Flown:
        """Low thrust as whole burns, whose ignitions and cut-offs are then free."""
        path, stops = on_grid.optimum.trajectory, list(on_grid.stops)
        for number, duty in self._task.thrusts.items():
            span = on_grid.times[number : number + 2, 0].tolist()
            name = self._task.itinerary.waypoints[number].name
            blank = Stop(Waypoint(name, span[0]), None, span[0], duty=duty)
            stops += _burns_within(path, span, blank)
        stops.sort(key=lambda stop: stop.time)
        return self._solved(stops, path, 1.0, draft=False, coarseness=None)

    def _describe(self, factor: float) -> str:
        return f"{factor * self._task.engine.thrust_n:.3g} N"

    def _again(self, flown: Flown, factor: float, **settings: bool) -> Flown:
        return self._solved(flown.stops, flown.optimum.trajectory, factor, **settings)

    def _solved(
        self,
        stops: Sequence[Stop],
        path: Trajectory,
        factor: float,
        *,
        draft: bool = True,
        is_energy: bool = False,
        coarseness: float | None = 1.0,
    ) -> Flown:
        task = self._task._replace(engine=self._task.engine.times(factor))
        _LOG.info("with %s", self._describe(factor))
        try:
            laid, guess = laid_out(stops, path, task.engine, task.halved)
        except PropagationError as error:
            times = tuple(waypoint.time for waypoint in task.itinerary.waypoints)
            failure = Optimum(path, times, "failed", 0, str(error), np.nan, np.empty((0, 8)))
            return Flown(failure, [], np.repeat(times, 3).reshape(-1, 3))
        posed = Posed(task, laid, coarseness)
        optimum = optimise(posed.itinerary, guess, draft=draft, _is_energy=is_energy)
        self.stages += optimum.stages
        return posed.flown(optimum)


def _with_spent(stops: Sequence[Stop]) -> Iterator[tuple[Stop, float]]:
    return zip(stops, np.cumsum([0.0, *(stop.dv for stop in stops)]).tolist(), strict=False)


def _burns_within(path: Trajectory, span: Sequence[float], blank: Stop) -> list[Stop]:
    """Each run of firings on a grid that take more than a faint share of their intervals."""
    fired = [s for s in path.segments if s.thrust and span[0] <= s.times[0] < span[1]]
    if not fired:
        return []
    dvs, spans = np.array([s.dv for s in fired]), np.array([s.times[[0, -1]] for s in fired])
    fills = np.diff(spans)[:, 0] / np.diff(spans[:, 0], append=span[1])
    runs: list[list[int]] = []
    idle = math.inf
    for i, fill in enumerate(fills.tolist()):
        if fill <= _FAINT_SHARE * fills.max():
            idle = math.inf
        elif idle > _MOST_IDLE:
            runs, idle = [*runs, [i]], 0.0
        else:
            runs[-1].append(i)
            idle += 1 - fill / blank.duty
    return [blank.with_firings(dvs[run], spans[run]) for run in runs]
