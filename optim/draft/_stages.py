"""One node of a chain: its scales, its stage of the convex program, and its move. All compiled.

A node is held relative to a *base* that moves with its time: its gate, or else its central body.
"""

import math
from typing import Any, NamedTuple

from moonshoot.dynamics.compiling import helper, inlined
from moonshoot.dynamics.constants import Array

from ._riccati import BURN, CARRIED, NEXT_TIME, ONE, STAGE, TIME, Stages

# What moving round the centre may change a distance or a speed by, beyond the linear step.
_MOST_ROUNDING = 0.2


class ChainNodes(NamedTuple):
    """A row for each node. `offsets` are states from the base, and `relative` from the centre.

    `bases` have the base's state and two rates, and `gms` the centre's. A burn of 1 m/s adds
    `per_m_s` to the velocity, which is 0 where none is allowed. A node has a `floor` for its
    periapsis, a gate of a `radius`, or a `deadline`, unless those are 0, 0 and infinite.
    """

    times: Array
    offsets: Array
    dvs: Array
    adjoints: Array
    scales: Array
    bases: Array
    relative: Array
    gms: Array
    per_m_s: Array
    floors: Array
    radii: Array
    deadlines: Array


class ChainArcs(NamedTuple):
    """Those that leave the nodes: their misses of the next, and their two derivatives."""

    gaps: Array
    slopes: Array
    bends: Array


@inlined
def _dot(a: Any, first: int, b: Any, second: int) -> float:
    """Of the three numbers from each place on."""
    return a[first] * b[second] + a[first + 1] * b[second + 1] + a[first + 2] * b[second + 2]


@helper
def set_scales(nodes: ChainNodes, node: int, primary_gm: float, least_pace: float) -> None:
    """The distance and the speed from its centre, and the time of a radian about the primary."""
    own, reach = nodes.relative[node], 0.0
    distance = math.sqrt(_dot(own, 0, own, 0))
    speed = math.sqrt(max(_dot(own, 3, own, 3), nodes.gms[node] / distance))
    for i in range(3):
        nodes.scales[node, i], nodes.scales[node, 3 + i] = distance, speed
        reach += (nodes.offsets[node, i] + nodes.bases[node, 0, i]) ** 2
    reach = max(math.sqrt(reach), distance)
    nodes.scales[node, TIME] = max(math.sqrt(reach**3 / primary_gm), least_pace)


@helper
def _multiply(left: Any, right: Any, product: Any) -> None:
    for i in range(len(left)):
        for j in range(STAGE):
            product[i, j] = 0.0
        for k in range(len(right)):
            for j in range(STAGE if left[i, k] else 0):
                product[i, j] += left[i, k] * right[k, j]


@helper
def _set_inputs(nodes: ChainNodes, node: int, onward: int, inputs: Any) -> None:
    """The changes of an arc's eight inputs, by the numbers of its stage."""
    for i in range(CARRIED):
        for j in range(STAGE):
            inputs[i, j] = nodes.scales[node, i] if i == j < ONE else 0.0
    for i in range(6):
        inputs[i, TIME] = nodes.bases[node, 1, i] * nodes.scales[node, TIME]
    for i in range(3):
        inputs[3 + i, ONE], inputs[3 + i, BURN + i] = -nodes.dvs[node, i], nodes.per_m_s[node]
    inputs[ONE, NEXT_TIME] = nodes.scales[onward, TIME]


@helper
def _set_limit(nodes: ChainNodes, node: int, limit: Any) -> None:
    """The height of the osculating periapsis over the floor, or the time left to the deadline."""
    own, gm, scales = nodes.relative[node], nodes.gms[node], nodes.scales[node]
    for i in range(CARRIED):
        limit[i] = 0.0
    if nodes.deadlines[node] < math.inf:
        limit[TIME], limit[ONE] = -1.0, (nodes.deadlines[node] - nodes.times[node]) / scales[TIME]
    elif nodes.floors[node]:
        distance, climb, square = scales[0], _dot(own, 0, own, 3), _dot(own, 3, own, 3)
        momentum = distance**2 * square - climb**2
        eccentricity = math.sqrt(max(1 + (square - 2 * gm / distance) * momentum / gm**2, 1e-4))
        lowest = momentum / gm / (1 + eccentricity)
        factor = 1 / (gm * eccentricity * distance)
        for i in range(3):
            r, v = own[i], own[3 + i]
            limit[i] = (r * (square - gm * lowest**2 / distance**3) - v * climb) * factor * distance
            limit[3 + i] = (v * (distance**2 - lowest**2) - r * climb) * factor * scales[3]
        limit[ONE] = (lowest - nodes.floors[node]) / distance


@helper
def pose(
    nodes: ChainNodes,
    arcs: ChainArcs,
    node: int,
    onward: int,
    stretch: float,
    stages: Stages,
    room: Any,
) -> None:
    """`stretch` keeps the interval near its length. `room` ends with the arc's inputs on top."""
    inputs, product = room[:CARRIED], room[CARRIED : 2 * CARRIED]
    moves, bends, curvatures = stages.moves[node], arcs.bends[node], stages.curvatures[node]
    _set_inputs(nodes, node, onward, inputs)
    _multiply(arcs.slopes[node], inputs, moves)
    for i in range(6):
        moves[i, NEXT_TIME] -= nodes.bases[onward, 1, i] * nodes.scales[onward, TIME]
        moves[i, ONE] += arcs.gaps[node, i]
        for j in range(STAGE):
            moves[i, j] /= nodes.scales[onward, i]
    moves[TIME, NEXT_TIME] = moves[ONE, ONE] = 1.0

    stiffness = stretch / (nodes.times[onward] - nodes.times[node]) ** 2 if onward > node else 0.0
    for i in range(6, 8):
        for j in range(6, 8):
            bends[i, j] += stiffness if i == j else -stiffness
    _multiply(bends, inputs, product)
    _multiply(inputs.T, product, curvatures)
    # The base curves, and carries the node along.
    for j in range(6):
        force = -nodes.adjoints[node, j]
        for i in range(6 if onward > node else 0):
            force += nodes.adjoints[onward, i] * arcs.slopes[node, i, j]
        curvatures[TIME, TIME] += force * nodes.bases[node, 2, j] * nodes.scales[node, TIME] ** 2

    _set_limit(nodes, node, stages.limits[node])
    for i in range(4 if nodes.radii[node] else 0):
        length = nodes.offsets[node, i] if i < 3 else nodes.scales[node, 0]
        stages.offsets[node, i] = length / nodes.radii[node]


@helper
def add_goal(
    nodes: ChainNodes, node: int, goal: Any, stiffness: float, inputs: Any, cost: Any
) -> None:
    """A penalty on missing a state after the burn, and a time unless that is NaN."""
    for i in range(ONE if goal[TIME] == goal[TIME] else TIME):
        reached = nodes.times[node] if i == TIME else nodes.offsets[node, i]
        reached += nodes.bases[node, 0, i] if i < TIME else 0.0
        inputs[i, ONE] = reached - goal[i]
        for j in range(STAGE):
            for k in range(STAGE):
                cost[j, k] += stiffness * inputs[i, j] * inputs[i, k] / nodes.scales[node, i] ** 2


@helper
def move(nodes: ChainNodes, node: int, step: Any, share: float, round_within: float) -> None:
    """Take that share of a step. Near its centre a node moves round it.

    Its distance and its energy then change as the step says to first order, which the arcs need.
    """
    own, scales, gm = nodes.offsets[node], nodes.scales[node], nodes.gms[node]
    before, rise = scales[0], share * _dot(own, 0, step, 0)
    square = _dot(own, 3, own, 3) + 2 * share * scales[3] * _dot(own, 3, step, 3)
    square += 2 * gm * rise**2 / ((before + rise) * before**2)
    nodes.times[node] += share * step[TIME] * scales[TIME]
    for i in range(6):
        own[i] += share * step[i] * scales[i]
    for i in range(3):
        nodes.dvs[node, i] += share * (step[BURN + i] * nodes.per_m_s[node] - nodes.dvs[node, i])
    for first in range(0, 6 if before < round_within and not nodes.radii[node] else 0, 3):
        wanted = math.sqrt(max(square, 0.0)) if first else before + rise
        factor = wanted / (math.sqrt(_dot(own, first, own, first)) + 1e-300)
        for i in range(first, first + 3):
            own[i] *= min(max(factor, 1 - _MOST_ROUNDING), 1 + _MOST_ROUNDING)
