"""The step of a chain: a convex program over its nodes, solved by Riccati's recursion.

A node's stage has twelve numbers: the scaled changes of its state and time, the constant 1, its
burn in m/s, and the scaled change of the next node's time. The first eight come from the node
before, and the other four are chosen. The work is linear in the number of nodes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.compiling import helper, inlined
from moonshoot.dynamics.constants import Array

TIME, ONE, BURN, NEXT_TIME, STAGE = 6, 7, 8, 11, 12
CARRIED = 8
# A program that is not convex is damped more and tried again, until the chain is given up.
_MORE_DAMPING = 2.5
_MOST_RETRIES = 16
_BARRIER_SMOOTHINGS = 0.3  # A barrier's weight shrinks with the smoothing.
_LEAST_PULL_KEPT = 0.1  # A barrier's multiplier must stay positive, so a pass leaves this share.
_MOST_PULL_M_S = 1e5  # The multiplier of a limit that cannot be met would grow without end.


class Stages(NamedTuple):
    """A row for each node, of all chains.

    `moves` give the next node's first eight numbers, and `curvatures` are quadratic costs, both of
    a stage. A burn costs its `weights` times its size. `limits` are linear in the first eight
    numbers, and cost half their square where they are negative. A node with a gate is held in a
    sphere: `offsets` has its place from the centre, and that of a unit step, in radii.
    """

    moves: Array
    curvatures: Array
    weights: Array
    limits: Array
    offsets: Array

    @classmethod
    def blank(cls, weights: Array) -> "Stages":
        shapes = (CARRIED, STAGE), (STAGE, STAGE), (CARRIED,), (4,)
        moves, curvatures, limits, offsets = (np.zeros((len(weights), *each)) for each in shapes)
        return cls(moves, curvatures, weights, limits, offsets)


class PrimalDual(NamedTuple):
    """What the passes improve: `steps` are stages, and `pulls` the multipliers of the gates.

    `primers` are the duals of the burns, and `adjoints` those of each node's first eight numbers.
    """

    steps: Array
    primers: Array
    pulls: Array
    adjoints: Array


class Scratch(NamedTuple):
    """By node, the quadratic cost to go above the gains; and room for the matrices of a stage."""

    laws: Array
    stage: Array
    room: Array

    @classmethod
    def of(cls, nodes: int) -> "Scratch":
        laws = np.empty((nodes, STAGE, STAGE))
        return cls(laws, np.empty((STAGE, STAGE)), np.empty((2 * CARRIED, STAGE)))


@inlined
def _burn_size(step: Any, smoothing: float) -> float:
    return math.sqrt(step[BURN] ** 2 + step[BURN + 1] ** 2 + step[BURN + 2] ** 2 + smoothing**2)


@inlined
def _add_burn(step: Any, primer: Any, weight: float, smoothing: float, stage: Any) -> None:
    """The primal-dual model of Chan, Golub and Mulet, which does not overshoot at a kink."""
    size = _burn_size(step, smoothing)
    for i in range(3):
        slope = weight * step[BURN + i] / size
        for j in range(3):
            along = (primer[i] * step[BURN + j] + primer[j] * step[BURN + i]) / (2.0 * size)
            curvature = weight * ((i == j) - along) / size
            stage[BURN + i, BURN + j] += curvature
            slope -= curvature * step[BURN + j]
        stage[BURN + i, ONE] += slope


@inlined
def _margins(step: Any, limit: Any, offset: Any, new: Any) -> tuple[float, float]:
    """How far within its limit and its gate a `new` step is, to first order about `step`."""
    height, room = 0.0, 0.5
    for i in range(CARRIED):
        height += limit[i] * new[i]
    for i in range(3):
        miss = offset[i] + offset[3] * step[i]
        room -= miss * (0.5 * miss + offset[3] * (new[i] - step[i]))
    return height, room


@inlined
def _barrier(margin: float, pull: float, smoothing: float) -> tuple[float, float]:
    """The primal-dual model of a margin's barrier: its pull at no margin, and its stiffness."""
    slack = max(margin, _BARRIER_SMOOTHINGS * smoothing / pull)
    return pull + _BARRIER_SMOOTHINGS * smoothing / slack, pull / slack


@inlined
def _add_barriers(
    step: Any, limit: Any, offset: Any, pulls: Any, smoothing: float, stage: Any
) -> None:
    height, room = _margins(step, limit, offset, step)
    force, stiffness = _barrier(height, pulls[0], smoothing)
    for i in range(CARRIED if limit[ONE] else 0):
        for j in range(CARRIED):
            stage[i, j] += stiffness * limit[i] * limit[j]
        stage[ONE, i] -= force * limit[i]
    force, stiffness = _barrier(room, pulls[1], smoothing)
    for i in range(3 if offset[3] else 0):
        outward = offset[3] * (offset[i] + offset[3] * step[i])
        stage[ONE, i] += (force - stiffness * room) * outward
        for j in range(3):
            curvature = stiffness * outward * offset[3] * (offset[j] + offset[3] * step[j])
            curvature += (i == j) * pulls[1] * offset[3] ** 2
            stage[i, j] += curvature
            stage[ONE, i] -= curvature * step[j]


@inlined
def _add_cost_to_go(move: Any, law: Any, product: Any, stage: Any) -> None:
    for i in range(CARRIED):
        for j in range(STAGE):
            total = 0.0
            for k in range(CARRIED):
                total += law[i, k] * move[k, j]
            product[i, j] = total
    for i in range(STAGE):
        for j in range(i + 1):
            total = stage[i, j]
            for k in range(CARRIED):
                total += move[k, i] * product[k, j]
            stage[i, j] = total


@inlined
def _eliminate(stage: Any, law: Any) -> bool:
    """Choose the last four numbers, from the lower triangle. False if they have no minimum."""
    for k in range(STAGE - 1, CARRIED - 1, -1):
        if not stage[k, k] > 0.0:
            return False
        inverse = 1.0 / stage[k, k]
        for i in range(k):
            law[k, i] = gain = -stage[k, i] * inverse
            for j in range(i + 1):
                stage[i, j] += gain * stage[k, j]
    for i in range(CARRIED):
        for j in range(i + 1):
            law[i, j] = law[j, i] = stage[i, j]
    law[ONE, ONE] = 0.0
    return True


@inlined
def _choose_start(stage: Any, start: Any) -> bool:
    """The first seven numbers at which a stage's cost to go is least. False if it has no least."""
    for k in range(TIME, -1, -1):
        if not stage[k, k] > 0.0:
            return False
        for i in range(k):
            gain = stage[k, i] / stage[k, k]
            stage[ONE, i] -= gain * stage[ONE, k]
            for j in range(i + 1):
                stage[i, j] -= gain * stage[k, j]
    for k in range(ONE):
        total = stage[ONE, k]
        for j in range(k):
            total += stage[k, j] * start[j]
        start[k] = -total / stage[k, k]
    return True


@inlined
def _sweep_back(
    stages: Stages, now: PrimalDual, memory: Scratch, nodes: Any, smoothing: float, damping: float
) -> bool:
    stage, (first, last, is_free) = memory.stage, nodes
    for node in range(last, first - 1, -1):
        for i in range(STAGE):
            for j in range(STAGE):
                stage[i, j] = stages.curvatures[node, i, j]
        for i in range(ONE):
            stage[i, i] += damping
        step = now.steps[node]
        _add_burn(step, now.primers[node], stages.weights[node], smoothing, stage)
        limit, offset = stages.limits[node], stages.offsets[node]
        _add_barriers(step, limit, offset, now.pulls[node], smoothing, stage)
        if node < last:
            _add_cost_to_go(stages.moves[node], memory.laws[node + 1], memory.room, stage)
        else:
            stage[NEXT_TIME, NEXT_TIME] += 1.0
        if not _eliminate(stage, memory.laws[node]):
            return False
    start = memory.room[1]
    for i in range(STAGE):
        start[i] = i == ONE
    return not is_free or _choose_start(stage, start)


@inlined
def _update_duals(stages: Stages, now: PrimalDual, node: int, new: Any, smoothing: float) -> None:
    old, primer, pulls = now.steps[node], now.primers[node], now.pulls[node]
    size, along, length = _burn_size(old, smoothing), 0.0, 0.0
    for i in range(BURN, BURN + 3):
        along += old[i] * (new[i] - old[i]) / size
    for i in range(3):
        primer[i] = (new[BURN + i] - primer[i] * along) / size
        length += primer[i] ** 2
    for i in range(3 if length > 1.0 else 0):
        primer[i] /= math.sqrt(length)
    before = _margins(old, stages.limits[node], stages.offsets[node], old)
    after = _margins(old, stages.limits[node], stages.offsets[node], new)
    for i in range(2):
        force, stiffness = _barrier(before[i], pulls[i], smoothing)
        pull = min(force - stiffness * after[i], _MOST_PULL_M_S)
        pulls[i] = max(pull, pulls[i] * _LEAST_PULL_KEPT)


@inlined
def _sweep_forward(
    stages: Stages, now: PrimalDual, memory: Scratch, nodes: Any, smoothing: float
) -> None:
    new, start, (first, last, _) = memory.room[0], memory.room[1], nodes
    for node in range(first, last + 1):
        law = memory.laws[node]
        for i in range(STAGE):
            total = start[i] if node == first else 0.0
            for j in range(STAGE if i < CARRIED and node > first else 0):
                total += stages.moves[node - 1, i, j] * now.steps[node - 1, j]
            for j in range(i if i >= CARRIED else 0):
                total += law[i, j] * new[j]
            new[i] = total
        _update_duals(stages, now, node, new, smoothing)
        for i in range(STAGE):
            now.steps[node, i] = new[i]
        for i in range(CARRIED):
            total = 0.0
            for j in range(CARRIED):
                total += law[i, j] * new[j]
            now.adjoints[node, i] = total


@helper
def find_step(
    stages: Stages,
    now: PrimalDual,
    memory: Scratch,
    nodes: tuple[int, int, bool],
    smoothing: float,
    damping: float,
    passes: int,
) -> float:
    """Improve the step of the chain from one node to another. The first moves if it is free.

    Returns the damping, which grows until the program is convex, or NaN if that never happens.
    """
    retries = _MOST_RETRIES
    while passes and retries:
        if _sweep_back(stages, now, memory, nodes, smoothing, damping):
            _sweep_forward(stages, now, memory, nodes, smoothing)
            passes -= 1
        else:
            damping *= _MORE_DAMPING
            retries -= 1
    return math.nan if passes else damping
