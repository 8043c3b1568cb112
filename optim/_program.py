"""Blocks of rows, assembled into one scaled, sparse nonlinear program."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import OutsideEphemeris
from moonshoot.dynamics._constants import Array
from moonshoot.optim._block import Block, Indices
from moonshoot.optim._nodes import TIME, Nodes


class SparseProgram:
    """Minimise the sum of the `costs` rows and `stiffness * |x - anchor|^2`, subject to `blocks`.

    x holds the `free` variables, as changes from `origin` in units of their scales.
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
        self.stiffness = np.zeros(len(self.free))
        self.anchor = np.zeros(len(self.free))
        self._row_scales = np.concatenate([block.scales for block in blocks])
        self.lower = np.concatenate([block.lower for block in blocks]) / self._row_scales
        self.upper = np.concatenate([block.upper for block in blocks]) / self._row_scales
        self._starts = np.cumsum([0, *(len(block.scales) for block in blocks)])
        times = origin.values[:, TIME]
        self._horizon = times[0] - np.ptp(times), times[-1] + np.ptp(times)
        self._latest: tuple[bytes, Nodes | None] = b"", None

        n, m = len(self.free), len(self._row_scales)
        place = np.full(free.size, -1)
        place[self.free] = np.arange(n)
        none = np.empty(0, dtype=np.int64)
        columns = place[np.concatenate([none, *(cost.jacobian_pattern[1] for cost in costs)])]
        self._gradient = _Sum(np.zeros_like(columns), columns, np.ones(1), self.scales)
        rows = [b.jacobian_pattern[0] + s for b, s in zip(blocks, self._starts, strict=False)]
        columns = place[np.concatenate([block.jacobian_pattern[1] for block in blocks])]
        self._jacobian = _Sum(np.concatenate(rows), columns, 1 / self._row_scales, self.scales)
        diagonal = self.free, self.free
        i, j = place[np.hstack([*(b.hessian_pattern for b in (*costs, *blocks)), diagonal])]
        self._hessian = _Sum(np.where(i <= j, i, -1), j, self.scales, self.scales)
        self.jacobian_sparsity = self._jacobian.sparsity(m, n)
        self.hessian_sparsity = self._hessian.sparsity(n, n)

    def nodes(self, x: Array) -> Nodes | None:
        """The nodes at `x`, or None if their times have strayed beyond all reason."""
        if (key := x.tobytes()) != self._latest[0]:
            values = self._origin.values.copy()
            values.ravel()[self.free] += self.scales * x
            times, nodes = values[:, TIME], None
            is_near = self._horizon[0] <= times.min() and times.max() <= self._horizon[1]
            if is_near and np.isfinite(values).all():
                try:
                    nodes = Nodes(self._origin.mesh, values)
                except OutsideEphemeris:
                    nodes = None
            self._latest = key, nodes
        return self._latest[1]

    def objective(self, x: Array) -> float:
        if (nodes := self.nodes(x)) is None:
            return np.nan
        cost = sum(block.values(nodes).sum() for block in self._costs)
        return float(cost + self.stiffness @ (x - self.anchor) ** 2)

    def gradient(self, x: Array) -> Array:
        gradient = 2 * self.stiffness * (x - self.anchor)
        if self._costs:
            nodes = self._accepted(x)
            parts = [cost.jacobian(nodes) for cost in self._costs]
            gradient[self._gradient.columns] += self._gradient(parts)
        return gradient

    def constraints(self, x: Array) -> Array:
        if (nodes := self.nodes(x)) is None:
            return np.full(len(self.lower), np.nan)
        return np.concatenate([block.values(nodes) for block in self._blocks]) / self._row_scales

    def jacobian(self, x: Array) -> Array:
        nodes = self._accepted(x)
        return self._jacobian([block.jacobian(nodes) for block in self._blocks])

    def hessian(self, x: Array, objective_weight: float, multipliers: Array) -> Array:
        nodes = self._accepted(x)
        weights = np.split(multipliers / self._row_scales, self._starts[1:-1])
        parts = [c.hessian(nodes, np.full(len(c.scales), objective_weight)) for c in self._costs]
        parts += [b.hessian(nodes, w) for b, w in zip(self._blocks, weights, strict=True)]
        return self._hessian([*parts, 2 * objective_weight * self.stiffness / self.scales**2])

    def excess(self, x: Array) -> Array:
        """How far each scaled constraint is beyond its bounds."""
        values = self.constraints(x)
        return np.maximum(self.lower - values, values - self.upper)

    def complaint(self, x: Array) -> str:
        """A sentence about the constraint that is furthest from holding."""
        if np.isnan(excess := self.excess(x)).any():
            return "an arc falls into the centre of a body"
        row = int(excess.argmax())
        if excess[row] < 1e-8:
            return "the constraints hold, but the cost does not settle"
        block = int(np.searchsorted(self._starts, row, side="right")) - 1
        physical = excess[row] * self._row_scales[row]
        return self._blocks[block].complaint(row - self._starts[block], physical)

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
