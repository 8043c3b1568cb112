"""Blocks of rows, assembled into one scaled, sparse nonlinear program."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from moonshoot.common import OutsideEphemeris
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import TIME, Nodes

from ._block import Block, Indices

# A wild iterate must not have ephemeris tables built for it, but a launch may move by months.
_LEAST_HORIZON_DAYS = 200
_MOST_VIOLATIONS = 3


class SparseProgram:
    """Minimise the sum of the `costs` rows and `damping * |x - anchor|^2`, subject to `blocks`.

    x holds the `free` variables, as changes from `origin` in units of their scales. Rows that hold
    and depend on none of those are left out, since they would make the Jacobian singular.
    """

    def __init__(
        self,
        origin: Nodes,
        free: NDArray[np.bool_],
        costs: Sequence[Block],
        blocks: Sequence[Block],
    ) -> None:
        self._origin, self._costs, self._blocks = origin, costs, blocks
        self.free = np.flatnonzero(free)
        self.scales = origin.scales().ravel()[self.free]
        self.damping = np.zeros(len(self.free))
        self.anchor = np.zeros(len(self.free))
        # IPOPT shortens any step that leads above this, as it would one that fails to evaluate.
        self.ceiling = np.inf
        self.cost_weights = np.ones(len(costs))
        self._starts = np.cumsum([0, *(len(block.scales) for block in blocks)])
        times = origin.values[:, TIME]
        reach = max(np.ptp(times), _LEAST_HORIZON_DAYS * origin.mesh.model.day)
        self._middle, self._horizon = (times[0] + times[-1]) / 2, np.ptp(times) / 2 + reach
        self._latest: tuple[bytes, Nodes | None] = b"", None

        n = len(self.free)
        place = np.full(free.size, -1)
        place[self.free] = np.arange(n)
        none = np.empty(0, dtype=np.int64)
        columns = place[np.concatenate([none, *(cost.jacobian_pattern[1] for cost in costs)])]
        self._gradient = _Sum(np.zeros_like(columns), columns, np.ones(1), self.scales)
        starts = zip(blocks, self._starts, strict=False)
        rows = np.concatenate([block.jacobian_pattern[0] + start for block, start in starts])
        columns = place[np.concatenate([block.jacobian_pattern[1] for block in blocks])]
        self._select_rows(rows, columns)
        m, number = len(self._rows), np.full(self._starts[-1], -1)
        number[self._rows] = np.arange(m)
        self._jacobian = _Sum(number[rows], columns, 1 / self._row_scales, self.scales)
        diagonal = self.free, self.free
        i, j = place[np.hstack([*(b.hessian_pattern for b in (*costs, *blocks)), diagonal])]
        self._hessian = _Sum(np.where(i <= j, i, -1), j, self.scales, self.scales)
        self.jacobian_sparsity = self._jacobian.sparsity(m, n)
        self.hessian_sparsity = self._hessian.sparsity(n, n)

    def _select_rows(self, rows: Indices, columns: Indices) -> None:
        """Keep the rows that can change or do not hold, and scale those that have no scale."""
        count, slopes = self._starts[-1], []
        unscaled = _Sum(rows, columns, np.ones(count), self.scales)
        # A gradient may vanish at one point by chance, but hardly at a second, irregular one too.
        for nudge in (1e-5, 0.0):
            nodes = self.nodes(nudge * np.cos(np.arange(len(self.free)))) or self._origin
            entries = unscaled([block.jacobian(nodes) for block in self._blocks])
            slopes.append(np.sqrt(np.bincount(unscaled.rows, entries**2, count)))
        slope = np.fmax(*slopes)
        values = np.concatenate([block.values(self._origin) for block in self._blocks])
        lower, upper, scales = (
            np.concatenate([getattr(block, name) for block in self._blocks])
            for name in ("lower", "upper", "scales")
        )
        scales = np.where(np.isnan(scales), np.where(slope > 0, slope, 1.0), scales)
        is_constant = slope == 0
        holds = np.maximum(lower - values, values - upper) <= 1e-9 * scales
        self.is_hopeless = bool((is_constant & ~holds).any())
        self._rows = np.flatnonzero(~(is_constant & holds))
        self._row_scales = scales[self._rows]
        self.lower, self.upper = (bound[self._rows] / self._row_scales for bound in (lower, upper))

    def block_multipliers(self, multipliers: Array) -> list[Array]:
        """Each block's multipliers, per unscaled unit of its rows."""
        weights = np.zeros(self._starts[-1])
        weights[self._rows] = multipliers / self._row_scales
        return [weights[first:last] for first, last in pairwise(self._starts.tolist())]

    def nodes(self, x: Array) -> Nodes | None:
        """The nodes at `x`, or None if their times have strayed beyond all reason."""
        if (key := x.tobytes()) != self._latest[0]:
            values = self._origin.values.copy()
            values.ravel()[self.free] += self.scales * x
            times, nodes = values[:, TIME], None
            if np.abs(times - self._middle).max() <= self._horizon and math.isfinite(x.sum()):
                with suppress(OutsideEphemeris):  # A wild iterate is rejected as NaN.
                    nodes = Nodes(self._origin.mesh, values)
            if nodes and not math.isfinite(nodes.motions.sum()):
                nodes = None
            self._latest = key, nodes
        return self._latest[1]

    def objective(self, x: Array) -> float:
        if (nodes := self.nodes(x)) is None:
            return np.nan
        cost = self.cost_weights @ [block.values(nodes).sum() for block in self._costs]
        total = float(cost + self.damping @ (x - self.anchor) ** 2)
        return total if total <= self.ceiling else np.nan

    def gradient(self, x: Array) -> Array:
        gradient = 2 * self.damping * (x - self.anchor)
        if self._costs:
            nodes = self._accepted(x)
            weighted = zip(self._costs, self.cost_weights, strict=True)
            parts = [weight * cost.jacobian(nodes) for cost, weight in weighted]
            gradient[self._gradient.columns] += self._gradient(parts)
        return gradient

    def constraints(self, x: Array) -> Array:
        if (nodes := self.nodes(x)) is None:
            return np.full(len(self.lower), np.nan)
        values = np.concatenate([block.values(nodes) for block in self._blocks])
        return values[self._rows] / self._row_scales

    def jacobian(self, x: Array) -> Array:
        nodes = self._accepted(x)
        return self._jacobian([block.jacobian(nodes) for block in self._blocks])

    def hessian(self, x: Array, objective_weight: float, multipliers: Array) -> Array:
        """The upper triangle of the Lagrangian's."""
        nodes = self._accepted(x)
        weights, by_cost = self.block_multipliers(multipliers), objective_weight * self.cost_weights
        parts = [
            c.hessian(nodes, np.full(len(c.scales), w))
            for c, w in zip(self._costs, by_cost, strict=True)
        ]
        parts += [b.hessian(nodes, w) for b, w in zip(self._blocks, weights, strict=True)]
        return self._hessian([*parts, 2 * objective_weight * self.damping / self.scales**2])

    def excess(self, x: Array) -> Array:
        """How far each scaled constraint is beyond its bounds."""
        values = self.constraints(x)
        return np.maximum(self.lower - values, values - self.upper)

    def violations(self, x: Array) -> dict[str, str]:
        """By name, a sentence for each of the most violated constraints, the worst first."""
        if np.isnan(excess := self.excess(x)).any():
            return {"an arc": "an arc falls into the centre of a body"}
        found: dict[str, str] = {}
        for row in np.argsort(-excess, kind="stable")[: (excess >= 1e-8).sum()].tolist():
            block, own = self._owner(row)
            size = excess[row] * self._row_scales[row]
            found.setdefault(block.name(own), block.complaint(own, size))
            if len(found) == _MOST_VIOLATIONS:
                break
        return found

    def name(self, row: int) -> str:
        block, own = self._owner(row)
        return block.name(own)

    def _owner(self, row: int) -> tuple[Block, int]:
        block = int(np.searchsorted(self._starts, self._rows[row], side="right")) - 1
        return self._blocks[block], int(self._rows[row] - self._starts[block])

    def _accepted(self, x: Array) -> Nodes:
        """IPOPT asks for derivatives only where it has seen finite values."""
        nodes = self.nodes(x)
        assert nodes is not None
        return nodes


class _Sum:
    """Adds scattered entries, scaled, into a compressed-column matrix. Index -1 drops an entry."""

    def __init__(self, rows: Indices, columns: Indices, by_row: Array, by_column: Array) -> None:
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        keys = columns[self._kept] * len(by_row) + rows[self._kept]
        keys, self._slots = np.unique(keys, return_inverse=True)
        self.columns, self.rows = np.divmod(keys, len(by_row))
        self._factors = by_row[self.rows] * by_column[self.columns]

    def sparsity(self, height: int, width: int) -> Any:
        starts = np.searchsorted(self.columns, np.arange(width + 1))
        return casadi.Sparsity(height, width, starts.tolist(), self.rows.tolist())

    def __call__(self, parts: Sequence[Array]) -> Array:
        entries = np.concatenate(parts)[self._kept]
        return np.bincount(self._slots, entries, len(self._factors)) * self._factors
