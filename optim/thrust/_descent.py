"""Sequential convex programming: damped steps, each of which closes the gaps as it lowers the cost.

The damping stands in for the second derivatives. After each step it is matched to the curvature
that the step has met, which is what the new gaps would cost at the step's own multipliers.
"""

import logging
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np

from moonshoot.dynamics.constants import Array

from ._convex import ConvexMove, Linearised, Prices, best_move

# In the scaled states, where 1 is about a radian or a factor of e: the longest step, and the widest
# gap that one may open.
_REACH, _WIDEST_GAP = 0.35, 0.03
_LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e4
# A step that meets six times the curvature that it was damped for is cut short.
_MOST_CURVATURE = 6.0
_CUT, _MOST_CUTS = 0.35, 5
_LOG = logging.getLogger(__name__)


class Iterated(Protocol):
    """A flight as the descent sees it. `program` is damped by 1, and has a surcharge of 1."""

    @property
    def program(self) -> Linearised: ...

    @property
    def cost(self) -> float:
        """In m/s."""

    @property
    def scales(self) -> Array:
        """What makes each node's numbers comparable with 1."""

    def reach(self, move: ConvexMove) -> float:
        """How far a move would take it, on that scale."""

    def moved(self, changes: Array, thrusts: Array) -> Self | None:
        """None if that cannot be flown."""

    def turned(self, prices: Array, changes: Array) -> Array:
        """The prices of its thrusts, once it has moved."""


_Flight = TypeVar("_Flight", bound=Iterated)


def widest_gap(flight: Iterated) -> float:
    program = flight.program
    gaps = np.abs(program.gaps / flight.scales[1:]).max()
    return float(max(gaps, np.abs(program.rows.excess).max(initial=0.0)))


def overthrust(flight: Iterated) -> float:
    """The m/s that it takes beyond what the engine has."""
    program = flight.program
    beyond = (np.linalg.norm(program.thrusts, axis=-1) - 1 - 1e-9).clip(min=0)
    return float((program.surcharge * beyond).sum())


@dataclass
class ConvexDescent:
    """What lasts from step to step. Thrust beyond the engine's costs `surcharge` times its m/s.

    `promise` is about what the latest step would gain with no damping, in m/s.
    """

    damping: float = 1.0
    surcharge: float = 20.0
    prices: Prices | None = None
    adjoints: Array | None = None
    iterations: int = 0
    promise: float = np.inf

    def stepped(self, flight: _Flight) -> _Flight | None:
        """None if no step can be taken."""
        plain, gap = flight.program, widest_gap(flight)
        move = best_move(self._damped(plain), self.prices)
        self.iterations += 1
        if not np.isfinite(move.size):
            return None
        share = min(_REACH / max(flight.reach(move), 1e-300), 1.0)
        for cuts_left in reversed(range(_MOST_CUTS)):
            thrusts = plain.thrusts + share * (move.thrusts - plain.thrusts)
            trial = flight.moved(share * move.changes, thrusts)
            if trial and widest_gap(trial) < max(_WIDEST_GAP, gap):
                curvature = _curvature(flight, trial, move, share)
                if curvature < _MOST_CURVATURE or gap > _WIDEST_GAP or not cuts_left:
                    break
            share, trial = share * _CUT, None
        else:
            return None
        assert trial is not None
        _LOG.debug(
            "%4d: %.3f m/s, over %.2g, gap %.1e, damping %.2g, size %.2g, share %.2g, "
            "curvature %.2g",
            *(self.iterations, trial.cost, overthrust(trial), widest_gap(trial), self.damping),
            *(move.size, share, curvature),
        )
        self.promise = move.size * max(self.damping, 1.0)
        factor = min(max(1.3 * curvature, 0.5), 4.0)
        if gap > _WIDEST_GAP:
            factor = 1.0  # Such a step is long because of the gaps, however it is damped.
        elif share < 1:
            factor = max(factor, min(1 / share, 3.0))
        self.damping = min(max(self.damping * factor, _LEAST_DAMPING), _MOST_DAMPING)
        by_thrust = flight.turned(move.prices.thrusts, share * move.changes)
        self.prices, self.adjoints = Prices(by_thrust, move.prices.rows), move.adjoints
        return trial

    def merit(self, flight: Iterated) -> float:
        """Its cost, with what its gaps and its thrust beyond the engine's would cost."""
        assert self.adjoints is not None
        assert self.prices is not None
        program = flight.program
        owed = (self.adjoints[1:] * program.gaps).sum() + self.prices.rows @ program.rows.excess
        return float(flight.cost + owed + self.surcharge * overthrust(flight))

    def _damped(self, plain: Linearised) -> Linearised:
        return replace(
            plain,
            stiffness=self.damping * plain.stiffness,
            inertia=self.damping * plain.inertia,
            stretches=plain.stretches / np.sqrt(self.damping),
            surcharge=self.surcharge * plain.surcharge,
        )


def _curvature(flight: Iterated, trial: Iterated, move: ConvexMove, share: float) -> float:
    """What the step's departure from its linear model costs, over what its damping allowed."""
    old, new = flight.program, trial.program
    gaps = new.gaps - (1 - share) * old.gaps - share * move.left
    rows = new.rows.values - old.rows.values - share * old.rows.change(move.changes)
    cost = trial.cost - flight.cost - share * (old.slopes * move.changes).sum()
    error = (move.adjoints[1:] * gaps).sum() + move.prices.rows @ rows + cost
    return float(error / (share**2 * move.size + 1e-300))
