"""The solve of a flight whose only burns are low thrust; see docs/methods/spirals.md.

It goes in rounds. Within one, the stages keep their sunlit windows and the limits keep their rows.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.optim.continuation import Optimum, Stage
from moonshoot.optim.engine import EngineTask, Flown, Side, burning_share, firing_duty
from moonshoot.optim.transcription import flown_part, path_limits

from ._bounds import Conditions, Duties, Floors
from ._chain import StagedFlight
from ._charts import Charts
from ._convex import Prices
from ._descent import ConvexDescent, overthrust, widest_gap
from ._grid import SHADOW_MARGIN_S, STAGE_ANGLE, aligned, gathered, laid, lit, sunlit
from ._stages import SPENT, ThrustStages


class Effort(NamedTuple):
    """It ends when a round gains less than `gain` of the cost, or has used its `steps`."""

    gain: float
    steps: int


DRAFT, FINAL = Effort(3e-3, 60), Effort(1e-4, 400)
_ROUND, _PATIENCE = 6, 3
# The cost is known once the gaps are this small, and they are closed at the second.
_NEAR, _CLOSED = 3e-3, 2e-9
_MOST_CLOSING_STEPS, _MOST_CLOSINGS = 12, 5
# The stages are laid again when one has stretched by this factor.
_MOST_STRETCH = 1.8
# Thrust beyond the engine's is gone below this share of the delta-v. While a round leaves this
# share of it, its price rises, up to a bound.
_NO_OVERTHRUST, _SLOW_FALL, _MOST_SURCHARGE = 1e-5, 0.8, 1500.0
# With less of it than this, the gaps may still be closed.
_MUCH_OVERTHRUST = 1e-3
_SHORTEST_FIRING_S = 1.0
# A stronger engine has at least this many times the thrust, and gives the guess's impulses in this
# share of its time. It is then weakened by this factor in each step.
_STRONGER, _BRIEF_SHARE, _WEAKER = 8.0, 0.01, 1.6
# A draft's objective has its thrust beyond the engine's at this price.
_DRAFT_SURCHARGE = 5.0
_LOG = logging.getLogger(__name__)


def with_low_thrust(task: EngineTask, guess: Trajectory, *, draft: bool = False) -> Flown:
    """The waypoints' times are those on the guess. Failure is the optimum's status."""
    effort = DRAFT if draft else FINAL
    if (first := _flown(task, guess, effort)).has_converged:
        return first._replace(is_too_weak=False)
    # A stronger engine is given the guess, and is then weakened for as long as it can fly.
    factor = burning_share(task.engine, guess) / _BRIEF_SHARE
    factor, enough = max(factor, _STRONGER * (first.is_too_weak and not draft)), None
    while factor > 1:
        stronger = task._replace(engine=task.engine.times(factor))
        if not (flown := _flown(stronger, guess, DRAFT)).has_converged or flown.is_too_weak:
            break
        times, guess = flown.optimum.waypoint_times, flown.optimum.trajectory
        task, enough, factor = _at(task, times), _at(stronger, times), factor / _WEAKER
    if enough and factor <= 1 and (flown := _flown(task, guess, effort)).has_converged:
        return flown._replace(is_too_weak=False)
    if draft or not (enough and _flown(enough, guess, FINAL).has_converged):
        return first._replace(is_too_weak=False)
    complaint = f"for this route the engine is too weak: {enough.engine.thrust_n:.3g} N would do"
    return first._replace(optimum=replace(first.optimum, complaint=complaint), is_too_weak=True)


def with_burns_spread(task: EngineTask, impulses: Trajectory, flown: Flown | None) -> Flown:
    """Over the task's spans of low thrust: finite burns if they were `flown`, or else impulses."""
    task = task._replace(spreads_burns=True)
    if flown is None:
        return with_low_thrust(task, impulses)
    times = [
        row[Side.CUTOFF if number - 1 in task.thrusts else Side.IGNITION]
        for number, row in enumerate(flown.times.tolist())
    ]
    return _flown(_at(task, times), flown.optimum.trajectory, FINAL)


def _at(task: EngineTask, times: Iterable[float]) -> EngineTask:
    """A first waypoint has the time of the first node, fixed or not."""
    waypoints = [
        waypoint if waypoint.is_time_fixed and number else replace(waypoint, time=time)
        for number, (waypoint, time) in enumerate(zip(task.itinerary.waypoints, times, strict=True))
    ]
    return task._replace(itinerary=replace(task.itinerary, waypoints=waypoints))


def _flown(task: EngineTask, guess: Trajectory, effort: Effort) -> Flown:
    duties = {n: firing_duty(duty, task.engine.longest_burn) for n, duty in task.thrusts.items()}
    run = _Run(task._replace(thrusts=duties))
    try:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            optimum = run.solved(guess, effort)
    except PropagationError as error:
        times = tuple(waypoint.time for waypoint in task.itinerary.waypoints)
        optimum = Optimum(guess, times, "failed", 0, str(error), np.nan, np.empty((0, 8)))
    return Flown(optimum, [], np.repeat(optimum.waypoint_times, 3).reshape(-1, 3), run.is_too_weak)


class _Run:
    def __init__(self, task: EngineTask) -> None:
        self._task, self._itinerary, self._engine = task, task.itinerary, task.engine
        self._descent, self._stages = ConvexDescent(), list[Stage]()
        self._adjoints, self.is_too_weak = np.empty((0, 8)), False

    def solved(self, guess: Trajectory, effort: Effort) -> Optimum:
        chain, is_settled = self._descended(guess, effort)
        self._keep_adjoints(chain)
        self.is_too_weak = overthrust(chain) > _MUCH_OVERTHRUST * chain.stages.spent[-1]
        if effort == DRAFT and widest_gap(chain) < _NEAR:
            return self._optimum(chain, "draft")
        if self.is_too_weak:
            return self._optimum(chain, "failed", "it needs more thrust than the engine has")
        # The rests of a weekly duty are no room to be filled.
        if self._engine.weekly_duty == 1:
            tidy = self._closed(replace(chain, stages=gathered(chain.stages)))
            chain = tidy if widest_gap(tidy) < _CLOSED else chain
            del tidy
        for _ in range(_MOST_CLOSINGS):
            if widest_gap(chain := self._closed(chain)) > _CLOSED:
                return self._optimum(chain, "failed")
            if not (complaint := self._breach(chain)):
                return self._optimum(chain, "optimal" if is_settled else "feasible")
            # Other blocks would have other rows of duty, and those need more than a closing.
            duties = chain.limits[1]
            chain = self._chain(lit(chain.stages, only_narrows=True), chain.waypoints, True, duties)
        return self._optimum(chain, "failed", complaint)

    def _descended(self, guess: Trajectory, effort: Effort) -> tuple[StagedFlight, bool]:
        chain = self._chain(*laid(self._task, guess), False)
        if self._task.spreads_burns and chain.conditions.names_burn:
            raise PropagationError("a burn that is spread would escape the conditions on it")
        if not np.isfinite(chain.stages.states).all():
            raise PropagationError("the guess falls into a body")
        descent, merit, over, merits = self._descent, np.inf, np.inf, list[float]()
        while descent.iterations < effort.steps:
            for _ in range(_ROUND):
                if not (stepped := descent.stepped(chain)):
                    self._note("low thrust", chain, False)
                    return chain, False
                chain, scale, stepped = stepped, max(stepped.stages.spent[-1], 1.0), None
                if is_still := descent.promise < effort.gain * scale / _ROUND:
                    break
            before, merit = merit, descent.merit(chain)
            is_settled = abs(before - merit) < effort.gain * scale and widest_gap(chain) < _NEAR
            is_settled |= is_still and widest_gap(chain) < _NEAR and not self._has_limits
            was_over, over = over, overthrust(chain)
            if (is_short := over > _NO_OVERTHRUST * scale) and over > _SLOW_FALL * was_over:
                if descent.surcharge > _MOST_SURCHARGE:
                    break
                descent.surcharge *= 3
            if is_settled and not (is_short or self._is_stretched(chain)):
                self._note("low thrust", chain, True)
                return chain, True
            merits = [*merits, merit] if widest_gap(chain) < _NEAR and not is_short else []
            # New windows and rows may undo what each round gains.
            if min(merits[-_PATIENCE:], default=0) > min(merits[:-_PATIENCE], default=np.inf):
                break
            if descent.iterations < effort.steps:
                chain = self._refreshed(chain)
        self._note("low thrust", chain, False)
        return chain, False

    @property
    def _has_limits(self) -> bool:
        return bool(self._engine.needs_light or path_limits(self._itinerary))

    def _closed(self, chain: StagedFlight) -> StagedFlight:
        """By the shortest steps, with every firing kept as it is: off, at full, or between."""
        stages = chain.stages
        seconds = stages.rooms * stages.durations * self._itinerary.model.time_unit_s
        is_off = seconds * stages.sizes < _SHORTEST_FIRING_S
        is_full = ~is_off & (seconds * (1 - stages.sizes) < _SHORTEST_FIRING_S)
        thrusts = np.where(is_full[:, None], stages.directions, stages.thrusts * ~is_off[:, None])
        kept = replace(stages, thrusts=thrusts)
        closing, descent = replace(chain, stages=kept, is_full=is_full), ConvexDescent(1.0, 1e9)
        for _ in range(_MOST_CLOSING_STEPS):
            descent.damping, descent.prices = 1.0, None
            if widest_gap(closing) < _CLOSED or not (stepped := descent.stepped(closing)):
                break
            closing = stepped
        self._descent.iterations += descent.iterations
        self._note("closing", closing, widest_gap(closing) < _CLOSED)
        return closing

    def _breach(self, chain: StagedFlight) -> str:
        """Of what the rows and the windows knew only as it was when their round began."""
        stages = chain.stages
        windows, is_on = sunlit(stages, SHADOW_MARGIN_S / 2, stages.windows), stages.dvs > 0
        if ((stages.shares - windows)[is_on] * [1, -1] < -1e-9).any():
            return "the engine is on in a shadow"
        if Floors(self._itinerary, stages).at(stages).excess.min(initial=0.0) < -1e-5:
            return "the path is too low"
        if np.diff(stages.edges[:, 1:3]).max() > self._engine.longest_burn:
            return "a firing is too long for max_burn_hours"
        limits = path_limits(self._itinerary, has_engine=True)
        paths = [self._path(stages, chain.waypoints)] if limits else []
        return next(filter(None, (limit.breach(path) for path in paths for limit in limits)), "")

    def _is_stretched(self, chain: StagedFlight) -> bool:
        stages, is_on = chain.stages, chain.stages.duties > 0
        if (stages.durations * stages.duties).max() > self._engine.longest_burn:
            return True
        return bool((chain.angles / (2 - is_on)).max() > _MOST_STRETCH * STAGE_ANGLE)

    def _refreshed(self, chain: StagedFlight) -> StagedFlight:
        """For the next round."""
        stages, descent, model = chain.stages, self._descent, self._itinerary.model
        is_near = widest_gap(chain) < _NEAR
        if self._is_stretched(chain):
            task, descent.prices = _at(self._task, stages.charts.times[chain.waypoints]), None
            first, *_, last = task.itinerary.waypoints
            guess = stages.trajectory().spanning(first.time, last.time)
            return self._chain(*laid(task, guess), is_near)
        charts = Charts.chosen(model, stages.charts.times, stages.charts.states)
        chain = self._chain(aligned(lit(replace(stages, charts=charts))), chain.waypoints, is_near)
        if descent.prices:
            descent.prices = Prices(descent.prices.thrusts, 0 * chain.program.rows.values)
        return chain

    def _chain(
        self,
        stages: ThrustStages,
        waypoints: NDArray[np.intp],
        is_near: bool,
        duties: Duties | None = None,
    ) -> StagedFlight:
        """A guess with gaps breaks other limits than the flight will, so those join later."""
        itinerary = self._itinerary
        limits = path_limits(itinerary, has_engine=True) if is_near else []
        paths = [self._path(stages, waypoints)] if limits else []
        probes = [probe for path in paths for limit in limits for probe in limit.probes(path)]
        conditions = Conditions(itinerary, stages, waypoints, probes)
        rows = Floors(itinerary, stages), duties or Duties(itinerary, stages)
        return StagedFlight(itinerary, stages, waypoints, conditions, rows)

    def _path(self, stages: ThrustStages, waypoints: NDArray[np.intp]) -> Trajectory:
        times = stages.charts.times[waypoints].tolist()
        return flown_part(self._itinerary, stages.trajectory(), times)

    def _keep_adjoints(self, chain: StagedFlight) -> None:
        """As an `Optimum` has them: by the state, and such that the engine switches at 1."""
        adjoints = self._descent.adjoints
        if adjoints is not None and len(adjoints) == len(chain.stages.spent):
            charts, m_s = (
                chain.stages.charts.part(slice(None)),
                self._itinerary.model.speed_unit_m_s,
            )
            by_state = np.linalg.solve(charts.jacobians[1:, :, :6].mT, adjoints[1:, :6, None])
            price = m_s * np.maximum(adjoints[1:, SPENT, None], 1e-6)
            times = charts.times[:-1], charts.times[1:]
            self._adjoints = np.column_stack([*times, by_state[..., 0] / price])

    def _note(self, name: str, chain: StagedFlight, has_converged: bool) -> None:
        descent, spent = self._descent, chain.stages.spent
        steps = descent.iterations - sum(stage.iterations for stage in self._stages)
        stage = Stage(
            name, len(spent), 0.0, descent.damping, steps, has_converged, float(spent[-1])
        )
        self._stages.append(stage)
        _LOG.info("%s", stage)

    def _optimum(
        self,
        chain: StagedFlight,
        status: Literal["optimal", "feasible", "draft", "failed"],
        complaint: str = "",
    ) -> Optimum:
        excess, violations = chain.program.rows.excess, list[str]()
        if status == "failed":
            worst = (
                n for n in np.argsort(-np.abs(excess))[:3].tolist() if abs(excess[n]) > _CLOSED
            )
            violations = list(
                filter(None, (chain.conditions.complaint(n, excess[n]) for n in worst))
            )
            complaint = complaint or next(iter(violations), "the path still has gaps")
        times = tuple(chain.stages.charts.times[chain.waypoints].tolist())
        objective = chain.objective + _DRAFT_SURCHARGE * overthrust(chain) * chain.conditions.unit
        outcome = self._descent.iterations, complaint, objective, self._adjoints
        path, stages = chain.stages.trajectory(), tuple(self._stages)
        return Optimum(path, times, status, *outcome, stages, tuple(violations))
