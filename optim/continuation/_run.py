"""What the stages of one solve share."""

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import Itinerary, Mesh, build_mesh, rocket_of

from ._shooting import Attempt, Shooting, Units

# Less damping than the least has no effect, and with more than the most nothing moves.
LEAST_DAMPING = 0.01
MOST_DAMPING = 1e5
# As a share of the cost. Less makes the kinks too sharp while the vanished burns are still there.
_LEAST_SMOOTHING_SHARE = 1e-3
# Above this many smoothings, a burn's cost is within half a percent of its size.
_CLEAR = 10.0
_LOG = logging.getLogger(__name__)


class Stage(NamedTuple):
    """A run of IPOPT, or a compiled draft. `dv_m_s` is the sum of the burns that it ended with."""

    name: str
    nodes: int
    smoothing_m_s: float
    damping: float
    iterations: int
    converged: bool
    dv_m_s: float

    def __str__(self) -> str:
        return (
            f"{self.name}: {self.dv_m_s:.3f} m/s, {'converged' if self.converged else 'failed'} in "
            f"{self.iterations} iterations ({self.nodes} nodes, smoothing "
            f"{self.smoothing_m_s:.2g} m/s, damping {self.damping:.2g})"
        )


class Hints(NamedTuple):
    """What a solve may know of its guess, to save work.

    One that `is_near` is a draft that has been through the first stages. An objective above the
    `bar` makes it a runner-up, whose last percent is not worth a long creep. A `goal` is the
    state that its last conditions ask for.
    """

    is_near: bool = False
    bar: float = np.inf
    goal: Array | None = None


@dataclass
class Run:
    """One optimisation: its budget, its unit of cost, and what it has done so far."""

    itinerary: Itinerary
    budget: int
    units: Units = field(default=Units(1.0, 1.0, 1.0))
    iterations: int = 0
    stages: list[Stage] = field(default_factory=list)
    _purpose: str = "descent"
    hints: Hints = field(default=Hints())

    def _solve(
        self,
        shooting: Shooting,
        smoothing: float,
        damping: float,
        limit: float = np.inf,
        name: str = "",
    ) -> Attempt:
        attempt = shooting.solve(smoothing, damping, limit)
        self.iterations += max(attempt.iterations, 1)
        return self._recorded(name or self._purpose, attempt, smoothing, damping)

    def _by_homotopy(self, shooting: Shooting, smoothing: float, damping: float) -> Attempt:
        attempt = shooting.by_homotopy(smoothing, damping)
        self.iterations += attempt.iterations
        return self._recorded("constraint homotopy", attempt, smoothing, damping)

    def _recorded(self, name: str, attempt: Attempt, smoothing: float, damping: float) -> Attempt:
        setting = name, len(attempt.mesh.times), smoothing * self.units.dv_m_s, damping
        stage = Stage(*setting, attempt.iterations, attempt.converged, attempt.mesh.cost_m_s)
        self._record(stage, attempt.complaint)
        return attempt

    def _record(self, stage: Stage, complaint: str = "") -> None:
        self.stages.append(stage)
        _LOG.info("%s%s", stage, complaint and f": {complaint}")

    @property
    def is_on_grid(self) -> bool:
        may_burn_anywhere = any(w.burns_after for w in self.itinerary.waypoints)
        return may_burn_anywhere and bool(rocket_of(self.itinerary))

    def _is_clear(self, mesh: Mesh, smoothing: float) -> bool:
        offered = mesh.burns_m_s[mesh.can_burn] / self.units.dv_m_s
        return bool(len(offered) and offered.min() > _CLEAR * smoothing)

    def _least_smoothing(self, mesh: Mesh) -> float:
        # An engine shares a burn between many firings.
        firings = max(mesh.can_burn.sum() / 3, 1) if rocket_of(self.itinerary) else 1
        return _LEAST_SMOOTHING_SHARE / float(firings) * max(mesh.cost_m_s / self.units.dv_m_s, 1.0)


def damping_factor(attempt: Attempt) -> float:
    """The factor on the damping. As a trust region widens, it falls while stages come easily."""
    return 0.2 if attempt.iterations <= 8 else 0.7 if attempt.iterations <= 16 else 1.5


def remeshed(itinerary: Itinerary, mesh: Mesh, smallest_m_s: float, everywhere: bool) -> Mesh:
    """A new mesh along the old one's path, which may offer burns `everywhere`."""
    path = mesh.trajectory(), mesh.waypoint_times
    return build_mesh(itinerary, *path, smallest_m_s, burns_everywhere=everywhere, earlier=mesh)
