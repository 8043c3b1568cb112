"""The solve of a flight whose only burns are low thrust; see docs/methods/spirals.md.

It goes in rounds. Within one, the stages keep their sunlit windows and the limits keep their rows.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.continuation import Optimum, Stage
from moonshoot.optim.engine import EngineTask, Flown, firing_duty
from moonshoot.optim.transcription import Engine, Itinerary, flown_part, path_limits

from ._bounds import Conditions, Duties, Floors
from ._chain import Chain
from ._charts import Charts
from ._convex import Prices
from ._descent import ConvexDescent, overthrust, widest_gap
from ._grid import SHADOW_MARGIN_S, STAGE_ANGLE, aligned, laid, lit, sunlit
from ._stages import SPENT, Stages


class Effort(NamedTuple):
    """It ends when a round gains less than `gain` of the cost, or has used its `steps`."""

    gain: float
    steps: int


DRAFT, FINAL = Effort(3e-3, 60), Effort(1e-4, 400)
_ROUND = 6
# The cost is known once the gaps are this small, and they are closed at the second.
_NEAR, _CLOSED = 3e-3, 2e-9
_MOST_CLOSING_STEPS, _MOST_CLOSINGS = 12, 5
# The stages are laid again when one has stretched by this factor.
_MOST_STRETCH = 1.8
# Thrust beyond the engine's is gone below this share of the delta-v. Its price rises up to the last.
_NO_OVERTHRUST, _MOST_SURCHARGE = 1e-5, 1500.0
_SHORTEST_FIRING_S = 1.0
_LOG = logging.getLogger(__name__)


def with_low_thrust(task: EngineTask, guess: Trajectory, *, draft: bool = False) -> Flown:
    """The waypoints' times are those on the guess. Failure is the optimum's status."""
    duties = {n: firing_duty(duty, task.engine.longest_burn) for n, duty in task.thrusts.items()}
    run = _Run(task.itinerary, task.engine, duties)
    try:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            optimum = run.solved(guess, DRAFT if draft else FINAL)
    except PropagationError as error:
        times = tuple(waypoint.time for waypoint in task.itinerary.waypoints)
        optimum = Optimum(guess, times, "failed", 0, str(error), np.nan, np.empty((0, 8)))
    return Flown(optimum, [], np.repeat(optimum.waypoint_times, 3).reshape(-1, 3), run.is_too_weak)


class _Run:
    def __init__(self, itinerary: Itinerary, engine: Engine, duties: Mapping[int, float]) -> None:
        self._itinerary, self._engine, self._duties = itinerary, engine, duties
        self._descent, self._stages = ConvexDescent(), list[Stage]()
        self._adjoints, self.is_too_weak = np.empty((0, 8)), False

    def solved(self, guess: Trajectory, effort: Effort) -> Optimum:
        chain = self._chain(*laid(self._itinerary, self._engine, self._duties, guess), False)
        if not np.isfinite(chain.stages.states).all():
            raise PropagationError("the guess falls into a body")
        chain, is_settled = self._descended(chain, effort)
        excess = overthrust(chain) / max(chain.stages.spent[-1], 1e-9)
        if widest_gap(chain) < _NEAR and is_settled and excess > _NO_OVERTHRUST:
            self.is_too_weak = True
            return self._optimum(chain, "failed", "the engine is too weak")
        if effort == DRAFT and widest_gap(chain) < _NEAR:
            return self._optimum(chain, "draft")
        for _ in range(_MOST_CLOSINGS):
            if widest_gap(chain := self._closed(chain)) > _CLOSED:
                return self._optimum(chain, "failed")
            if not (complaint := self._breach(chain)):
                return self._optimum(chain, "optimal" if is_settled else "feasible")
            chain = self._chain(lit(chain.stages, only_narrows=True), chain.waypoints, True)
        return self._optimum(chain, "failed", complaint)

    def _descended(self, chain: Chain, effort: Effort) -> tuple[Chain, bool]:
        descent, merit = self._descent, np.inf
        while descent.iterations < effort.steps:
            for _ in range(_ROUND):
                if not (stepped := descent.stepped(chain)):
                    self._note("low thrust", chain, False)
                    return chain, False
                chain, scale = stepped, max(stepped.stages.spent[-1], 1.0)
                if is_still := descent.promise < effort.gain * scale / _ROUND:
                    break
            before, merit = merit, descent.merit(chain)
            is_settled = abs(before - merit) < effort.gain * scale and widest_gap(chain) < _NEAR
            is_settled |= is_still and widest_gap(chain) < _NEAR and not self._has_limits
            self._keep_adjoints(chain)
            is_slow = abs(before - merit) < 0.1 * descent.surcharge * overthrust(chain)
            if overthrust(chain) > _NO_OVERTHRUST * scale and (is_settled or is_slow):
                if descent.surcharge < _MOST_SURCHARGE:
                    descent.surcharge, is_settled = 3 * descent.surcharge, False
                else:
                    is_settled = widest_gap(chain) < _NEAR
            if is_settled and not self._is_stretched(chain):
                self._note("low thrust", chain, True)
                return chain, True
            if descent.iterations < effort.steps:
                chain = self._refreshed(chain)
        self._note("low thrust", chain, False)
        return chain, False

    @property
    def _has_limits(self) -> bool:
        return bool(self._engine.needs_light or path_limits(self._itinerary))

    def _closed(self, chain: Chain) -> Chain:
        """By the shortest steps, with every firing kept as it is: off, at full, or between."""
        stages = chain.stages
        seconds = stages.rooms * stages.durations * self._itinerary.model.time_unit_s
        is_off = seconds * stages.sizes < _SHORTEST_FIRING_S
        is_full = ~is_off & (seconds * (1 - stages.sizes) < _SHORTEST_FIRING_S)
        thrusts = np.where(is_full[:, None], stages.directions, stages.thrusts * ~is_off[:, None])
        kept = replace(stages, thrusts=thrusts, duties=stages.duties * ~is_off)
        closing, descent = replace(chain, stages=kept, is_full=is_full), ConvexDescent(1.0, 1e9)
        for _ in range(_MOST_CLOSING_STEPS):
            descent.damping, descent.prices = 1.0, None
            if widest_gap(closing) < _CLOSED or not (stepped := descent.stepped(closing)):
                break
            closing = stepped
        self._descent.iterations += descent.iterations
        self._note("closing", closing, widest_gap(closing) < _CLOSED)
        return closing

    def _breach(self, chain: Chain) -> str:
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
        path = self._flown(stages, chain.waypoints) if limits else None
        return next(filter(None, (path and limit.breach(path) for limit in limits)), "")

    def _is_stretched(self, chain: Chain) -> bool:
        stages, is_on = chain.stages, chain.stages.duties > 0
        if stages.durations[is_on].max() * max(self._duties.values()) > self._engine.longest_burn:
            return True
        return bool((chain.angles / (2 - is_on)).max() > _MOST_STRETCH * STAGE_ANGLE)

    def _refreshed(self, chain: Chain) -> Chain:
        """For the next round."""
        stages, descent, model = chain.stages, self._descent, self._itinerary.model
        is_near = widest_gap(chain) < _NEAR
        if self._is_stretched(chain):
            times, descent.prices = stages.charts.times[chain.waypoints].tolist(), None
            moved = [
                w if w.is_time_fixed and number else replace(w, time=time)
                for number, (w, time) in enumerate(
                    zip(self._itinerary.waypoints, times, strict=True)
                )
            ]
            guess = stages.trajectory().spanning(moved[0].time, moved[-1].time)
            itinerary = replace(self._itinerary, waypoints=moved)
            return self._chain(*laid(itinerary, self._engine, self._duties, guess), is_near)
        charts = Charts.chosen(model, stages.charts.times, stages.charts.states)
        chain = self._chain(aligned(lit(replace(stages, charts=charts))), chain.waypoints, is_near)
        if descent.prices:
            descent.prices = Prices(descent.prices.thrusts, 0 * chain.program.rows.values)
        return chain

    def _chain(self, stages: Stages, waypoints: NDArray[np.intp], is_near: bool) -> Chain:
        """A guess with gaps breaks other limits than the flight will, so those join later."""
        itinerary = self._itinerary
        limits = path_limits(itinerary, has_engine=True) if is_near else []
        path = self._flown(stages, waypoints) if limits else None
        probes = [probe for limit in limits if path for probe in limit.probes(path)]
        conditions = Conditions(itinerary, stages, waypoints, probes)
        return Chain(
            itinerary, stages, waypoints, conditions, (Floors(itinerary, stages), Duties(stages))
        )

    def _flown(self, stages: Stages, waypoints: NDArray[np.intp]) -> Trajectory:
        times = stages.charts.times[waypoints].tolist()
        return flown_part(self._itinerary, stages.trajectory(), times)

    def _keep_adjoints(self, chain: Chain) -> None:
        """As an `Optimum` has them: by the state, and such that the engine switches at 1."""
        if (adjoints := self._descent.adjoints) is not None:
            charts, m_s = chain.stages.charts, self._itinerary.model.speed_unit_m_s
            by_state: Array = np.linalg.solve(
                charts.jacobians[1:, :, :6].mT, adjoints[1:, :6, None]
            )
            price = m_s * np.maximum(adjoints[1:, SPENT, None], 1e-6)
            times = charts.times[:-1], charts.times[1:]
            self._adjoints = np.column_stack([*times, by_state[..., 0] / price])

    def _note(self, name: str, chain: Chain, has_converged: bool) -> None:
        descent, spent = self._descent, chain.stages.spent
        steps = descent.iterations - sum(stage.iterations for stage in self._stages)
        stage = Stage(
            name, len(spent), 0.0, descent.damping, steps, has_converged, float(spent[-1])
        )
        self._stages.append(stage)
        _LOG.info("%s", stage)

    def _optimum(self, chain: Chain, status: str, complaint: str = "") -> Optimum:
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
        outcome = self._descent.iterations, complaint, chain.objective, self._adjoints
        path, stages = chain.stages.trajectory(), tuple(self._stages)
        return Optimum(path, times, status, *outcome, stages, tuple(violations))  # type: ignore[arg-type]
