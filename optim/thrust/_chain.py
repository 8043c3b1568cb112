"""A whole flight of stages with its rows, as the descent sees it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import OutsideEphemeris
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import Itinerary

from ._bounds import Conditions, Duties, Floors
from ._charts import LONGITUDE
from ._convex import ConvexMove, Linearised, Rows
from ._grid import STAGE_ANGLE, longest_stage, paces
from ._stages import DAYS, SPENT, WIDTH, ThrustStages

# The Moon goes round by a radian in these days.
_LUNAR_DAYS = 4.3
_LARGE_M_S = 1000.0
_TIDAL_DAMPING = 0.3
# The first node's freedom costs next to nothing beside its stiffness.
_FREEDOM = 3.0
_HELD = 1e7
# While gaps are closed, an idle stage seems to keep this share of its thrust. With none at all, a
# long unstable coast would overflow the sweep.
_IDLE_GIVE = 1e-3


@dataclass(frozen=True, eq=False)
class StagedFlight:
    """With `is_full`, it has no cost and only closes its gaps, with those stages at full."""

    itinerary: Itinerary
    stages: ThrustStages
    waypoints: NDArray[np.intp]
    conditions: Conditions
    limits: tuple[Floors, Duties]
    is_full: NDArray[np.bool_] | None = None

    @property
    def cost(self) -> float:
        return self._asked[0] if self.is_full is None else 0.0

    @property
    def objective(self) -> float:
        return self._asked[0] * self.conditions.unit

    @cached_property
    def scales(self) -> Array:
        scales = np.empty((len(self.stages.spent), WIDTH))
        scales[:, :6], scales[:, SPENT] = self.stages.charts.scales, _LARGE_M_S
        # A gap in longitude is closed in time, and is measured as that.
        scales[:, DAYS] = 1 / self.paces / self.itinerary.model.day
        return scales

    @cached_property
    def paces(self) -> Array:
        return paces(
            self.stages.charts, longest_stage(self.stages.engine, self.itinerary.model.day)
        )

    @cached_property
    def angles(self) -> Array:
        return np.asarray(self.stages.durations * (self.paces[1:] + self.paces[:-1]) / 2)

    @cached_property
    def program(self) -> Linearised:
        stages, charts, model = self.stages, self.stages.charts, self.itinerary.model
        angles = np.append(self.angles, self.angles[-1])
        (gaps, moves, pushes, rates), (_, slopes, rows) = stages.linearised(), self._asked
        rows = Rows.stacked(rows, *(limit.at(stages) for limit in self.limits))
        if self.is_full is not None:
            slopes, along = 0 * slopes, stages.directions * self.is_full[:, None]
            pushes[:, 0, :, :3] -= np.matvec(pushes[:, 0, :, :3], along)[..., None] * along[:, None]
            pushes[self.is_full, :, :, 3] = 0.0
            pushes[stages.sizes == 0] *= _IDLE_GIVE

        # The damping is about the size of the second derivatives: those of the thrust's effect,
        # and those of the gravity that a node's chart does not allow for.
        m_s = model.speed_unit_m_s
        full = m_s * stages.accelerations[:-1] * stages.durations
        own = np.append(full * (0.1 + stages.rooms * np.minimum(stages.sizes, 1)), full[-1])
        unforeseen = _TIDAL_DAMPING * m_s * charts.speeds * angles * self._tides
        stiffness = np.zeros((len(own), WIDTH))
        stiffness[:, :6] = (own + unforeseen)[:, None] / charts.scales**2
        stiffness[:, DAYS] = unforeseen / _LUNAR_DAYS**2
        # A window goes with its stage, but a shadow stays at its longitude.
        is_dark = (stages.windows != (0, 1)).any(axis=1) & (stages.duties > 0)
        is_held = (np.append(is_dark, False) | np.append(False, is_dark)) & charts.has_elements
        stiffness[is_held, LONGITUDE] *= _HELD
        usual = STAGE_ANGLE / self.angles
        stretches = stages.durations / model.day / np.sqrt(3 * (own + unforeseen)[:-1])
        stretches /= np.maximum(usual, 1.0) ** 0.25

        first, free = self.itinerary.waypoints[0], np.zeros(WIDTH)
        free[:6] = _FREEDOM * (first.state is None or not first.is_time_fixed)
        free[DAYS] = _FREEDOM * (not first.is_time_fixed)
        capacity = (full * (stages.rooms + 0.01))[:, None]
        steps = stages.thrusts[:, None], slopes, rows, free, stiffness, 0.1 * capacity, capacity
        return Linearised(moves, gaps, pushes, rates * stretches[:, None], *steps)

    def reach(self, move: ConvexMove) -> float:
        changes, days = move.changes, self.stages.durations / self.itinerary.model.day
        parts = (
            np.abs(changes[:, :6] / self.scales[:, :6]),
            np.abs(changes[:, DAYS]) / _LUNAR_DAYS * np.sqrt(self._tides),
            -np.diff(changes[:, DAYS]) / days / 2,
        )
        return float(max(part.max() for part in parts))

    def moved(self, changes: Array, thrusts: Array) -> "StagedFlight | None":
        stages, charts = self.stages, self.stages.charts
        times, changes = self._times(changes), changes.copy()
        # A date is rounded to a tenth of a microsecond, and thousands of such gaps would add up.
        late = (times - charts.times) - changes[:, DAYS] * charts.model.day
        rates = np.sqrt(charts.gms * charts.elements[:, 0]) / charts.distances**2
        changes[:, LONGITUDE] += late * rates * charts.has_elements
        thrusts = np.matvec(charts.rotations(changes, times)[:-1], thrusts[:, 0])
        thrusts *= (stages.duties > 0)[:, None]
        if self.is_full is not None:
            thrusts[stages.sizes == 0] = 0.0
            sizes = np.linalg.norm(thrusts, axis=1)
            thrusts /= np.where(self.is_full | (sizes > 1), sizes, 1.0)[:, None]
        try:
            moved = charts.moved(changes, times)
            if not self.program.free[0]:
                moved.states[0] = charts.states[0]
            spent = stages.spent + changes[:, SPENT]
            stages = replace(stages, charts=moved, spent=spent, thrusts=thrusts)
            is_flown = np.isfinite(moved.states).all() and np.isfinite(stages.states).all()
            return replace(self, stages=stages) if is_flown else None
        except OutsideEphemeris:
            return None

    def turned(self, prices: Array, changes: Array) -> Array:
        turns, prices = self.stages.charts.rotations(changes, self._times(changes)), prices.copy()
        prices[:, 0, :3] = np.matvec(turns[:-1], prices[:, 0, :3])
        return prices

    def _times(self, changes: Array) -> Array:
        return np.asarray(self.stages.charts.times + changes[:, DAYS] * self.itinerary.model.day)

    @cached_property
    def _asked(self) -> tuple[float, Array, Rows]:
        return self.conditions.at(self.stages)

    @cached_property
    def _tides(self) -> Array:
        """The share of each node's gravity that its chart does not allow for."""
        charts = self.stages.charts
        return np.where(charts.has_elements, charts.tides.clip(0, 1), 1.0)
