"""Lowering the cost of many trials at once, by Levenberg-Marquardt steps.

The cost is a sum of lengths, so each step solves least squares whose weights are their inverses.
A length below a small share of the cost is rounded off, which lets gaps stay a little open and
steps follow a curved valley. The optimiser closes them afterwards.
"""

from typing import NamedTuple, Protocol

import numpy as np

from moonshoot.dynamics.constants import Array

from ._chain import costs_of

# Each step tries these multiples of the damping, and keeps the best.
_DAMPINGS = np.array([0.15, 1.0, 8.0])
# The damping falls after a step that gains, and grows after one that does not.
_AFTER_GAIN = 0.7
_AFTER_FAILURE = 4
# The rounding and the damping are shares of the cost, and must not vanish with it.
_LEAST_COST_M_S = 3.0
# A trial is left where it is after so many steps in a row that gain less than this share.
_MOST_IDLE_STEPS, _IDLE_SHARE = 3, 2e-4


class Improvable(Protocol):
    """A `Chain`, or several in a row."""

    def scales(self, trials: Array) -> Array: ...
    def limits(self) -> tuple[Array, Array, Array]: ...
    def inside(self, trials: Array) -> Array: ...
    def residuals(self, trials: Array) -> tuple[Array, Array]: ...
    def slopes(self, trials: Array, scales: Array) -> Array: ...


class Schedule(NamedTuple):
    """A descent's steps, and the share of the cost below which a length is rounded off."""

    steps: int
    rounding: float


class Trials(NamedTuple):
    """`costs` are in m/s, and each `damping` is a share of its cost."""

    values: Array
    costs: Array
    damping: Array


def descended(chain: Improvable, trials: Trials, steps: int, rounding: float) -> Trials:
    """The trials after a `Schedule`, without those that cannot be flown."""
    values, damping = chain.inside(trials.values), trials.damping.copy()
    vectors, penalties = chain.residuals(values)
    is_sound = np.isfinite(costs_of(vectors, penalties))
    values, damping = values[is_sound], damping[is_sound]
    vectors, penalties = vectors[is_sound], penalties[is_sound]
    scales, slopes = np.empty(values.shape), np.empty((*vectors.shape, values.shape[1]))
    has_moved, idle = np.ones(len(values), dtype=bool), np.zeros(len(values), dtype=int)
    for _ in range(steps):
        if not len(rows := np.flatnonzero(idle < _MOST_IDLE_STEPS)):
            break
        # A trial whose last step failed is where it was, and keeps its slopes.
        if len(moved := rows[has_moved[rows]]):
            scales[moved] = chain.scales(values[moved])
            slopes[moved] = chain.slopes(values[moved], scales[moved])
        costs = np.maximum(costs_of(vectors[rows], penalties[rows]), _LEAST_COST_M_S)
        smoothing, tried = rounding * costs, _DAMPINGS[:, None] * damping[rows]
        own = values[rows], scales[rows], vectors[rows], slopes[rows]
        new = _stepped(chain, *own, smoothing, tried * costs)
        new_vectors, new_penalties = chain.residuals(new)
        merits = costs_of(new_vectors, new_penalties, np.tile(smoothing, len(tried)))
        picked = merits.reshape(tried.shape).argmin(axis=0) * len(rows) + np.arange(len(rows))
        gains = costs_of(vectors[rows], penalties[rows], smoothing) - merits[picked]
        has_moved[rows], idle[rows] = gains > 0, (idle[rows] + 1) * (gains < _IDLE_SHARE * costs)
        after = np.where(gains > 0, _AFTER_GAIN * tried.ravel()[picked], _AFTER_FAILURE * tried[-1])
        damping[rows], picked, rows = after.clip(1e-5, 1e6), picked[gains > 0], rows[gains > 0]
        values[rows], vectors[rows] = new[picked], new_vectors[picked]
        penalties[rows] = new_penalties[picked]
    return Trials(values, costs_of(vectors, penalties), damping)


def _stepped(
    chain: Improvable,
    values: Array,
    scales: Array,
    vectors: Array,
    slopes: Array,
    smoothing: Array,
    dampings: Array,
) -> Array:
    """The trials after a step with each row of the dampings, one lot after another."""
    count, size = values.shape
    roots = (np.vecdot(vectors, vectors) + smoothing[:, None] ** 2)[..., None] ** -0.25
    flat = (slopes * roots[..., None]).reshape(count, -1, size)
    gradient = ((vectors * roots).reshape(count, 1, -1) @ flat)[:, 0]
    curvature = flat.mT @ flat + dampings[..., None, None] * np.eye(size)
    moved = values + scales * _limited(chain, values, scales, curvature, gradient)
    return chain.inside(moved.reshape(-1, size))


def _limited(
    chain: Improvable, values: Array, scales: Array, curvature: Array, gradient: Array
) -> Array:
    """Newton's steps in scaled variables, each held to the limits that it would pass."""
    matrix, lower, upper = chain.limits()
    rows, now = matrix * scales[:, None], values @ matrix.T
    sizes = np.maximum(np.linalg.norm(rows, axis=-1), 1e-300)
    rows /= sizes[..., None]
    stiff = 1e3 * np.trace(curvature, axis1=-2, axis2=-1)[..., None]
    held = goals = np.zeros((*curvature.shape[:2], len(matrix)))
    steps = _solved(curvature, -gradient[None])
    for _ in range(2):
        reached = now + sizes * (rows @ steps[..., None])[..., 0]
        is_new = (held == 0) & ((reached < lower) | (reached > upper)) & (sizes > 1e-200)
        goals = np.where(is_new, (reached.clip(lower, upper) - now) / sizes, goals)
        held, again = held + is_new, is_new.any(axis=-1).nonzero()
        if not len(again[0]):
            break
        own = rows[again[1]]
        springs = (held * stiff)[again][..., None] * own
        pull = (springs * goals[again][..., None]).sum(axis=-2) - gradient[again[1]]
        steps[again] = _solved(curvature[again] + own.mT @ springs, pull)
    return np.nan_to_num(steps)


def _solved(matrices: Array, vectors: Array) -> Array:
    """Beside the slopes of a very sensitive trial the damping is lost in the rounding, and its
    matrix may be singular. That must not end the descent of the others.
    """
    try:
        steps = np.linalg.solve(matrices, vectors[..., None])
    except np.linalg.LinAlgError:
        is_singular = np.linalg.slogdet(matrices).sign == 0
        sound = np.where(is_singular[..., None, None], np.eye(vectors.shape[-1]), matrices)
        steps = np.linalg.solve(sound, vectors[..., None]) * ~is_singular[..., None, None]
    return np.asarray(steps[..., 0], dtype=float)
