"""One damped Newton step of each chain, from its arcs to its moved nodes. It is compiled.

As in the continuation, the burns' kinks are smoothed and the steps are damped. Here both weights
change at every step, and no step is taken back: a search can afford to lose a chain.
"""

import math
from typing import Any, NamedTuple

from moonshoot.dynamics.compiling import helper, kernel
from moonshoot.dynamics.constants import Array

from ._riccati import BURN, CARRIED, ONE, PrimalDual, Scratch, Stages, find_step
from ._stages import ChainArcs, ChainNodes, add_goal, move, pose, set_scales

# These four weights are in units of a chain's cost, so that they suit a transfer of any size.
_LEAST_SMOOTHING = 1e-3
_LEAST_DAMPING = 1e-4
_STRETCH_DAMPING = 0.01  # It keeps the intervals near their lengths.
_GOAL_STIFFNESS = 1e7  # The goal is only a penalty, so it must outweigh any burn.
# These two are in a node's scales. The damping grows if a step leaves a wider gap than the aim.
_AIMED_GAP = 0.02
_LONGEST_STEP = 0.3
# The least and the greatest factor on the damping in a step.
_DAMPING_FACTORS = 0.15, 3.0
# Each pass of the recursion improves the model of the burns and the barriers.
_PASSES = 4


class Rules(NamedTuple):
    """`goal` is empty, or a state and a time. `fineness` multiplies the dampings that stay."""

    primary_gm: float
    least_pace: float
    round_within: float
    speed_unit_m_s: float
    fineness: float
    goal: Array
    is_start_free: bool


class Progress(NamedTuple):
    """For each chain: the cost in m/s that its latest step predicted, or infinity once it is lost.

    `gaps` and `strides` are the widest scaled gap before that step and its longest scaled move.
    `shares` say how much of it was taken. `squares` are the squared lengths of whole steps, and
    infinite for others.
    """

    costs: Array
    gaps: Array
    strides: Array
    shares: Array
    squares: Array
    smoothings: Array
    dampings: Array


@helper
def _damping(progress: Progress, chain: int, unit: float, worth: float) -> float:
    """It follows the gaps that the last step left. With no second derivatives, their `worth` is
    the curvature along that step that its model lacked.
    """
    damping = progress.dampings[chain]
    if progress.strides[chain] == math.inf:
        return damping
    factor = math.sqrt(progress.gaps[chain] / _AIMED_GAP)
    needed = min(2 * worth / progress.squares[chain], 5 * damping, 10 * unit)
    return max(damping * min(max(factor, _DAMPING_FACTORS[0]), _DAMPING_FACTORS[1]), needed)


@helper
def _measure(
    nodes: ChainNodes, arcs: ChainArcs, rules: Rules, first: int, last: int
) -> tuple[float, float]:
    """Set the scales. Returns the widest scaled gap, and what closing them all is worth."""
    widest = worth = 0.0
    for node in range(first, last + 1):
        set_scales(nodes, node, rules.primary_gm, rules.least_pace)
        for i in range(6 if node > first else 0):
            widest = max(widest, abs(arcs.gaps[node - 1, i]) / nodes.scales[node, i])
            worth += nodes.adjoints[node, i] * arcs.gaps[node - 1, i]
    return widest, worth


@helper
def _judge(stages: Stages, now: PrimalDual, first: int, last: int, smoothing: float) -> Any:
    """The cost that a step predicts, its longest move, and its squared length."""
    cost = longest = square = 0.0
    for node in range(first, last + 1):
        step = now.steps[node]
        burn = step[BURN] ** 2 + step[BURN + 1] ** 2 + step[BURN + 2] ** 2
        # A burn counts by its primer's share, which leaves out those that the smoothing makes.
        cost += stages.weights[node] * burn / math.sqrt(burn + smoothing**2)
        for i in range(ONE):
            longest, square = max(longest, abs(step[i])), square + step[i] ** 2
    return cost, longest, square


@helper
def _add_end(quadratic: Any, scales: Any, curvatures: Any) -> None:
    for i in range(CARRIED):
        for j in range(CARRIED):
            scale = (scales[i] if i < ONE else 1.0) * (scales[j] if j < ONE else 1.0)
            curvatures[i, j] += scale * quadratic[i, j]


@kernel
def advance(
    rules: Rules,
    nodes: ChainNodes,
    arcs: ChainArcs,
    stages: Stages,
    now: PrimalDual,
    memory: Scratch,
    progress: Progress,
    edges: Any,
    units: Any,
    ends: Any,
    is_exact: bool,
) -> None:
    """Step each chain, whose nodes lie between two `edges`.

    `ends` has a quadratic cost for the first node of each, and one for the last.
    """
    for chain in range(len(units)):
        if progress.costs[chain] == math.inf:
            continue
        first, last, unit = edges[chain], edges[chain + 1] - 1, units[chain]
        progress.gaps[chain], worth = _measure(nodes, arcs, rules, first, last)
        damping = _damping(progress, chain, unit, 0.0 if is_exact else worth)
        damping = max(damping, rules.fineness * _LEAST_DAMPING * unit)
        stretch = damping + rules.fineness * _STRETCH_DAMPING * unit
        smoothing = progress.smoothings[chain]
        for node in range(first, 0 if is_exact else last + 1):
            for i in range(6):
                nodes.adjoints[node, i] = 0.0
        for node in range(first, last + 1):
            pose(nodes, arcs, node, min(node + 1, last), stretch, stages, memory.room)
            for i in range(BURN):
                now.steps[node, i] = i == ONE
            for i in range(3):
                now.steps[node, BURN + i] = rules.speed_unit_m_s * nodes.dvs[node, i]
        if len(rules.goal):
            stiffness = _GOAL_STIFFNESS * unit
            add_goal(nodes, last, rules.goal, stiffness, memory.room, stages.curvatures[last])
        _add_end(ends[chain, 0], nodes.scales[first], stages.curvatures[first])
        _add_end(ends[chain, 1], nodes.scales[last], stages.curvatures[last])
        span = first, last, rules.is_start_free
        damping = find_step(stages, now, memory, span, smoothing, damping, _PASSES)

        cost, longest, square = _judge(stages, now, first, last, smoothing)
        share, is_sound = min(_LONGEST_STEP / longest, 1.0), math.isfinite(cost + square + damping)
        for node in range(first, last + 1 if is_sound else 0):
            move(nodes, node, now.steps[node], share, rules.round_within)
            for i in range(6):
                nodes.adjoints[node, i] = now.adjoints[node, i] / nodes.scales[node, i]
        progress.costs[chain], progress.strides[chain] = cost if is_sound else math.inf, longest
        progress.shares[chain] = share if is_sound else 0.0
        progress.squares[chain] = square if share == 1.0 else math.inf
        progress.dampings[chain] = damping / share
        progress.smoothings[chain] = max(smoothing / 2, _LEAST_SMOOTHING * unit)
