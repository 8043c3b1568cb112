"""A linear-quadratic control problem, solved by Riccati's recursion in time linear in its nodes.

Each control is one number with the cost v^2 / 2, and moves the next node along a column. Taking
them one at a time, as a Kalman filter takes its measurements, needs no matrix to be inverted.
"""

from typing import Any

from moonshoot.dynamics.compiling import helper, kernel


@helper
def _take_control(column: Any, curvature: Any, slope: Any, gain: Any) -> None:
    """Minimise the cost to go over one control. Its feedback, and then its offset, go to `gain`."""
    size, weight, pull = len(column), 1.0, 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += curvature[i, j] * column[j]
        gain[i] = total
        weight += column[i] * total
        pull += column[i] * slope[i]
    share = 1 / max(weight, 1.0)
    for i in range(size):
        slope[i] -= gain[i] * pull * share
        for j in range(size):
            curvature[i, j] -= gain[i] * gain[j] * share
    for i in range(size):
        gain[i] *= share
    gain[size] = pull * share


@helper
def _carry_back(move: Any, gap: Any, work: Any, curvature: Any, slope: Any) -> None:
    """Add the next node's cost to go, in `work[0]` with its slope as a last row, to this one's."""
    size, later, product = len(gap), work[0], work[1]
    for i in range(size):
        total = later[size, i]
        for j in range(size):
            total += later[i, j] * gap[j]
            product[i, j] = 0.0
        for k in range(size):
            factor = later[i, k]
            for j in range(size):
                product[i, j] += factor * move[k, j]
        for j in range(size):
            slope[j] += move[i, j] * total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += move[k, i] * product[k, j]
            curvature[i, j] += total
            curvature[j, i] = curvature[i, j]


@kernel
def sweep(
    moves: Any,
    gaps: Any,
    columns: Any,
    firsts: Any,
    curvatures: Any,
    slopes: Any,
    gains: Any,
    work: Any,
    changes: Any,
) -> None:
    """Minimise the sum of x'Px / 2 + s'x over the nodes, where x[k + 1] = A x[k] + c + columns' v.

    The columns that lead to node k are those from `firsts[k]` to `firsts[k + 1]`. The `curvatures`
    P and the `slopes` s become those of the cost to go, and `changes`, which are zero, become x.
    """
    nodes, size = changes.shape
    for node in range(nodes - 1, -1, -1):
        for i in range(size):
            work[0, size, i] = slopes[node, i]
            for j in range(size):
                work[0, i, j] = curvatures[node, i, j]
        for number in range(firsts[node + 1] - 1, firsts[node] - 1, -1):
            _take_control(columns[number], work[0], work[0, size], gains[number])
        if node:
            before = node - 1
            _carry_back(moves[before], gaps[before], work, curvatures[before], slopes[before])
    for node in range(nodes):
        for i in range(size if node else 0):
            total = gaps[node - 1, i]
            for j in range(size):
                total += moves[node - 1, i, j] * changes[node - 1, j]
            changes[node, i] = total
        for number in range(firsts[node], firsts[node + 1]):
            control = gains[number, size]
            for i in range(size):
                control += gains[number, i] * changes[node, i]
            for i in range(size):
                changes[node, i] -= control * columns[number, i]
