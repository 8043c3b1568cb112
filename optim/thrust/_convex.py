"""One step of low thrust: a convex program, solved by Newton's method on its multipliers.

Given the multipliers, the best thrust of each stage has a closed form: it is along the primer
vector, and is exactly off, exactly full, or on a short ramp between. So only the linearised
dynamics and the rows are left to be met, and each Newton step for those is one Riccati sweep.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics.constants import Array

from ._riccati import sweep

# A row gives way by this for each m/s that its multiplier changes. That keeps rows which repeat
# each other, or which nothing can meet, from making the program singular.
_GIVE = 1e-9
# A row's slack is damped as by a barrier: to move it by its room to the nearer bound costs this in
# m/s. One that is on a bound has the least room.
_SLACK_M_S, _LEAST_ROOM = 0.3, 0.02
# An engine that is off or at full thrust has no slope. Newton's method needs some, and gets from
# this little up to that of the ramp, the more the shorter its last step was.
_LEAST_SLOPE = 1e-6
_MOST_SWEEPS = 25
# The dual is solved when a Newton step promises this share of the step's own size.
_SOLVED_SHARE = 1e-4


class Rows(NamedTuple):
    """Bounds on sums over nodes. Row `numbers[i]` has `gradients[i]` at node `nodes[i]`."""

    values: Array
    lower: Array
    upper: Array
    numbers: NDArray[np.intp]
    nodes: NDArray[np.intp]
    gradients: Array

    @property
    def excess(self) -> Array:
        return self.values - self.values.clip(self.lower, self.upper)

    def change(self, changes: Array) -> Array:
        terms = np.vecdot(self.gradients, changes[self.nodes])
        return np.asarray(np.bincount(self.numbers, terms, len(self.values)), dtype=float)

    @staticmethod
    def at(nodes: ArrayLike, values: Array, lower: float, upper: float, gradients: Array) -> "Rows":
        """Of one node each, and all with the same bounds."""
        bounds = np.full(count := len(values), float(lower)), np.full(count, float(upper))
        return Rows(values, *bounds, np.arange(count), np.full(count, nodes), gradients)

    @staticmethod
    def stacked(*blocks: "Rows") -> "Rows":
        firsts = np.cumsum([0, *(len(block.values) for block in blocks)])
        moved = (b._replace(numbers=b.numbers + n) for b, n in zip(blocks, firsts, strict=False))
        return Rows(*map(np.concatenate, zip(*moved, strict=True)))


class Prices(NamedTuple):
    """The multipliers that a step starts from: by each thrust and its size, and by each row."""

    thrusts: Array
    rows: Array


class ConvexMove(NamedTuple):
    """The `changes` of the nodes, and the new `thrusts`, with the multipliers that they have.

    `size` is the step's proximal cost in m/s, and `left` are the gaps that it does not close.
    """

    changes: Array
    thrusts: Array
    adjoints: Array
    prices: Prices
    size: float
    left: Array


@dataclass(eq=False)
class Linearised:
    """x[k + 1] = moves x[k] + gaps + pushes (w - w0) + stretches s, about one iterate.

    A stage has one or more `thrusts`, each a share of the engine's. Its w is that with its size.
    `slopes` are the cost's gradient, in m/s. The step is damped: by `stiffness` on each x, by
    `inertia` on each w, and by 1 on each s. The first node moves only along its `free` axes.
    Thrust beyond the engine's is allowed at a `surcharge`, so that every step has a solution.
    """

    moves: Array
    gaps: Array
    pushes: Array
    stretches: Array
    thrusts: Array
    slopes: Array
    rows: Rows
    free: Array
    stiffness: Array
    inertia: Array
    surcharge: Array


def best_move(program: Linearised, prices: Prices | None) -> ConvexMove:
    """With no `prices`, the first sweep finds those of the least energy."""
    dual = _Dual(program, prices)
    least_slope = 1e-3 if prices else 1.0
    for number in range(_MOST_SWEEPS):
        promise, share = dual.improve(least_slope, is_first=not number)
        if number and promise < _SOLVED_SHARE * dual.size:
            break
        least_slope = min(max(least_slope * (0.1 if share > 0.7 else 3.0), _LEAST_SLOPE), 1.0)
    return dual.move()


class _Dual:
    def __init__(self, program: Linearised, prices: Prices | None) -> None:
        self._given, rows = program, program.rows
        sizes = np.linalg.norm(program.thrusts, axis=-1, keepdims=True)
        self._before = np.concatenate([program.thrusts, sizes], axis=-1)
        self._prices = prices or Prices(np.zeros(self._before.shape), np.zeros(len(rows.values)))
        self._first_prices = self._prices.rows
        self._slacks = rows.values.clip(rows.lower, rows.upper)
        room = np.minimum(self._slacks - rows.lower, rows.upper - self._slacks).clip(
            _LEAST_ROOM, 10
        )
        self._slack_gives = np.minimum(room, (rows.upper - rows.lower) / 2) ** 2 / _SLACK_M_S
        self._moves, self._ends, self._gradients = _with_running_sums(program)
        nodes, size = len(program.slopes), self._moves.shape[1]
        self._changes, self._adjoints = np.zeros((2, nodes, size))
        self._width = program.gaps.shape[1]
        self._stiffness = np.zeros((nodes, size))
        self._stiffness[:, : self._width] = program.stiffness
        self._thrusts = self._best_thrusts(self._prices.thrusts)

    @property
    def size(self) -> float:
        given, steps = self._given, self._thrusts - self._before
        stretches = np.vecdot(given.stretches, self._adjoints[1:, : self._width])
        parts = self._stiffness * self._changes**2, given.inertia * np.vecdot(steps, steps)
        return float(sum(part.sum() for part in (*parts, stretches**2))) / 2

    def move(self) -> ConvexMove:
        changes, adjoints = (each[:, : self._width] for each in (self._changes, self._adjoints))
        left = self._gaps(self._thrusts)[:, : self._width]
        return ConvexMove(changes, self._thrusts[..., :3], adjoints, self._prices, self.size, left)

    def improve(self, least_slope: float, is_first: bool) -> tuple[float, float]:
        """One Newton step. It gives what that promised in m/s, and the share that was taken."""
        given, rows, (by_thrust, by_row) = self._given, self._given.rows, self._prices
        roots, thrusts = self._slope_roots(least_slope), self._thrusts
        if is_first:
            # The adjoints start from zero, and the prices only say where to linearise the thrust.
            thrusts = thrusts + np.einsum("...ji,...j", roots, _applied(roots, by_thrust))
            by_thrust = np.zeros(by_thrust.shape)
        slacks = self._best_slacks(by_row)
        is_inside = (rows.lower < slacks) & (slacks < rows.upper)
        gives = _GIVE + self._slack_gives * np.where(is_inside, 1.0, least_slope)
        gaps, misses = self._gaps(thrusts), self._misses(slacks)
        changes, adjoints = self._swept(roots, gaps, 1 / gives, by_row + misses / gives)
        row_changes = np.vecdot(self._gradients, changes[self._ends])
        more_by_row = (misses + row_changes) / gives
        more_by_thrust = (adjoints[1:, None, None, : self._width] @ given.pushes)[:, :, 0]
        promise, share = float((adjoints[1:] * gaps).sum() + more_by_row @ misses), 1.0
        # Along the step the dual is concave, and only the thrusts and the slacks are not linear.
        linear = (_applied(roots, more_by_thrust) ** 2).sum() + more_by_row**2 @ (gives - _GIVE)

        def slope(share: float) -> float:
            steps = self._best_thrusts(by_thrust + share * more_by_thrust) - thrusts
            slides = self._best_slacks(by_row + share * more_by_row) - slacks
            bend = (more_by_thrust * steps).sum() - more_by_row @ slides
            return float(promise + share * (linear - promise) + bend)

        if not is_first and promise > 0 and slope(1.0) < -0.3 * promise:
            share = scipy.optimize.brentq(slope, 0.0, 1.0, xtol=1e-9, rtol=0.1, disp=False)
        self._changes += share * changes
        self._adjoints += share * adjoints
        self._prices = Prices(by_thrust + share * more_by_thrust, by_row + share * more_by_row)
        self._thrusts = self._best_thrusts(self._prices.thrusts)
        return promise, share

    def _swept(
        self, roots: Array, gaps: Array, weights: Array, pulls: Array
    ) -> tuple[Array, Array]:
        """The Newton step of the nodes and of their adjoints."""
        given, width, (nodes, size) = self._given, self._width, self._changes.shape
        count = 3 * roots.shape[1] + 1
        columns = np.zeros((width + (nodes - 1) * count, size))
        columns[:width, :width] = np.diag(given.free)
        later = columns[width:].reshape(nodes - 1, count, size)
        later[:, 1:, :width] = (roots @ given.pushes.mT).reshape(nodes - 1, -1, width)
        later[:, 0, :width] = given.stretches
        firsts = np.append(0, width + count * np.arange(nodes))
        curvatures = np.zeros((nodes, size, size))
        curvatures.reshape(nodes, -1)[:, :: size + 1] = self._stiffness
        outer = self._gradients[:, :, None] * self._gradients[:, None]
        np.add.at(curvatures, self._ends, weights[:, None, None] * outer)
        slopes = self._stiffness * self._changes - self._adjoints
        slopes[:, :width] += given.slopes
        slopes[:-1] += (self._adjoints[1:, None] @ self._moves)[:, 0]
        np.add.at(slopes, self._ends, pulls[:, None] * self._gradients)
        is_free = np.flatnonzero(given.free)
        slopes[0, is_free] += self._adjoints[0, is_free]
        slopes[0, is_free] += self._changes[0, is_free] / given.free[is_free] ** 2
        changes, gains = np.zeros((nodes, size)), np.empty((len(columns), size + 1))
        work = np.empty((2, size + 1, size))
        sweep(self._moves, gaps, columns, firsts, curvatures, slopes, gains, work, changes)
        return changes, _applied(curvatures, changes) + slopes

    def _gaps(self, thrusts: Array) -> Array:
        given, width = self._given, self._width
        gaps = _applied(self._moves, self._changes[:-1]) - self._changes[1:]
        stretches = np.vecdot(given.stretches, self._adjoints[1:, :width])
        pushed = _applied(given.pushes, thrusts - self._before).sum(axis=1)
        gaps[:, :width] += given.gaps + pushed - given.stretches * stretches[:, None]
        return gaps

    def _misses(self, slacks: Array) -> Array:
        values = self._given.rows.values + np.vecdot(self._gradients, self._changes[self._ends])
        return np.asarray(values - slacks - _GIVE * (self._prices.rows - self._first_prices))

    def _best_slacks(self, prices: Array) -> Array:
        rows = self._given.rows
        return np.asarray((self._slacks + self._slack_gives * prices).clip(rows.lower, rows.upper))

    def _aims(self, prices: Array) -> tuple[Array, Array, Array]:
        """The thrusts' directions, the lengths that those had, and their sizes with no bound."""
        aims = self._before - prices / self._given.inertia[..., None]
        lengths = np.sqrt(np.vecdot(aims[..., :3], aims[..., :3])) + 1e-300
        return aims[..., :3] / lengths[..., None], lengths, (lengths + aims[..., 3]) / 2

    def _bounded(self, sizes: Array) -> Array:
        beyond = sizes - self._given.surcharge / self._given.inertia / 2
        return np.asarray(np.maximum(sizes.clip(0.0, 1.0), beyond))

    def _best_thrusts(self, prices: Array) -> Array:
        directions, _, sizes = self._aims(prices)
        sizes = self._bounded(sizes)[..., None]
        return np.concatenate([directions * sizes, sizes], axis=-1)

    def _slope_roots(self, least: float) -> Array:
        """R, such that R'R is how fast each thrust and its size fall as their prices rise."""
        directions, lengths, wanted = self._aims(self._prices.thrusts)
        sizes = self._bounded(wanted)
        across = np.sqrt(np.minimum(sizes / lengths, 1e3) + least)
        along = np.sqrt(((sizes != 0) & (sizes != 1)) / 2 + least)
        roots = np.empty((*sizes.shape, 3, 4))
        outer = directions[..., :, None] * directions[..., None, :]
        roots[..., :3] = (along - across)[..., None, None] * outer
        roots[..., :3] += across[..., None, None] * np.eye(3)
        roots[..., 3] = along[..., None] * directions
        return roots / np.sqrt(self._given.inertia)[..., None, None]


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j", matrices, vectors))


def _with_running_sums(program: Linearised) -> tuple[Array, NDArray[np.intp], Array]:
    """The moves, and each row's last node and gradient there.

    A row of several nodes gets one more state, which carries its sum so far to the last of them.
    """
    rows, width, count = program.rows, program.gaps.shape[1], len(program.rows.values)
    ends, starts = np.zeros(count, dtype=np.intp), np.full(count, len(program.moves))
    matters = (rows.gradients * np.where(rows.nodes[:, None], 1.0, program.free)).any(axis=1)
    np.maximum.at(ends, rows.numbers[matters], rows.nodes[matters])
    np.minimum.at(starts, rows.numbers[matters], rows.nodes[matters])
    places, busy_until = {}, list[int]()
    for row in sorted(np.flatnonzero(starts < ends).tolist(), key=starts.__getitem__):
        slot = next((n for n, end in enumerate(busy_until) if end <= starts[row]), len(busy_until))
        busy_until[slot : slot + 1] = [ends[row]]
        places[row] = width + slot
    size = width + len(busy_until)
    moves, gradients = np.zeros((len(program.moves), size, size)), np.zeros((count, size))
    moves[:, :width, :width] = program.moves
    is_last = rows.nodes == ends[rows.numbers]
    np.add.at(gradients[:, :width], rows.numbers[is_last], rows.gradients[is_last])
    for row, place in places.items():
        moves[starts[row] + 1 : ends[row], place, place] = gradients[row, place] = 1.0
    for term in np.flatnonzero(matters & ~is_last).tolist():
        moves[rows.nodes[term], places[rows.numbers[term]], :width] += rows.gradients[term]
    return moves, ends, gradients
