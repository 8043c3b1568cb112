"""An end of many chains that is free to move on a surface, such as a launch or an insertion.

The surface is a function of a few variables. Before each step they are eliminated, which leaves a
quadratic cost on the end's node. After it they follow the node, which is put back on the surface.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

from ._chains import Numbers

# These two are in m/s, for a step of a whole scale. Leaving the surface must outweigh any burn.
_STIFFNESS = 1e8
_DAMPING = 0.1  # Some variables do the work of others, as a node and an argument do at the equator.
_NUDGE = 2e-4  # In scales. It suits second differences.


class PosedEnds(NamedTuple):
    """The ends of the chains of some `owners`, with their variables eliminated.

    `quadratics` are the costs of each node's change of state and time, and of 1. Divided by their
    `sizes`, those changes move the `variables` by `follows`, and those move the node by `slopes`.
    """

    quadratics: Array
    owners: Numbers
    variables: Array
    sizes: Array
    follows: Array
    slopes: Array


class FreeEnd:
    """`place(values)` gives states from the `body`, and what each costs in m/s.

    A row of `variables` is a scale and two limits: first for the time, and then for each value.
    A scale of 0 holds its variable. `values` has a row for each owner, and is kept up to date.
    """

    def __init__(
        self,
        place: Callable[[Array], tuple[Array, Array]],
        body: str,
        variables: Array,
        values: Array,
    ) -> None:
        self.place, self.body, self.values = place, body, values.copy()
        self._scales, self._lower, self._upper = variables.T
        # What the rest of the chain gains by each of the node's seven scaled numbers.
        self._forces = np.zeros((len(values), 7))
        self._pairs = list(combinations(range(values.shape[1]), 2))
        steps = np.eye(values.shape[1])
        corners = np.array([steps[i] + steps[j] for i, j in self._pairs])
        self._nudges = _NUDGE * np.vstack([0 * steps[0], steps, -steps, corners, -corners])

    def posed(self, owners: Numbers, times: Array, is_exact: bool) -> PosedEnds:
        now = np.column_stack([times, self.values[owners]])
        sizes, slopes, bends = self._derivatives(now)
        weights = np.column_stack([self._forces[owners], np.ones(len(owners))])
        pushes = np.einsum("ni,nij->nj", weights, slopes)
        is_held = np.where(pushes > 0, now <= self._lower, now >= self._upper)
        is_free = ~is_held & (self._scales > 0)
        slopes *= is_free[:, None]
        bends = np.einsum("ni,nijk->njk", is_exact * weights, bends)
        bends *= is_free[:, None] & is_free[..., None]
        slopes, gradients = slopes[:, :7], slopes[:, 7]
        pulls = np.concatenate([_STIFFNESS * slopes.mT, -gradients[..., None]], axis=2)
        matrices = pulls[..., :7] @ slopes + bends + _DAMPING * np.eye(len(self._scales))
        follows = np.linalg.solve(matrices, pulls)
        quadratics = _STIFFNESS * np.diag([1.0] * 7 + [0.0]) - pulls.mT @ follows
        units = np.pad(sizes, [(0, 0), (0, 1)], constant_values=1.0)
        quadratics = quadratics / units[:, None] / units[..., None]
        return PosedEnds(quadratics, owners, now, sizes, follows, slopes)

    def moved(self, posed: PosedEnds, steps: Array, shares: Array) -> tuple[Array, Array, Array]:
        """The times, states and costs after those shares of the nodes' whole steps."""
        steps = np.nan_to_num(steps / posed.sizes)
        own = posed.follows @ np.pad(steps, [(0, 0), (0, 1)], constant_values=1.0)[..., None]
        self._forces[posed.owners] = _STIFFNESS * ((posed.slopes @ own)[..., 0] - steps)
        moves = np.nan_to_num(shares[:, None] * own[..., 0]).clip(-1.0, 1.0)
        now = (posed.variables + moves * self._scales).clip(self._lower, self._upper)
        self.values[posed.owners] = now[:, 1:]
        return now[:, 0], *self.place(now[:, 1:])

    def _derivatives(self, now: Array) -> tuple[Array, Array, Array]:
        """The sizes of the seven numbers. Then their derivatives and the cost's, all scaled."""
        count, size = now.shape
        nudged = now[:, 1:] + self._nudges[:, None] * self._scales[1:]
        states, costs = self.place(nudged.reshape(-1, size - 1))
        lengths = np.linalg.norm(states[:count].reshape(-1, 2, 3), axis=2).repeat(3, axis=1)
        sizes = np.column_stack([lengths, np.full(count, self._scales[0])])
        outputs = np.column_stack([states, 0 * costs, costs]).reshape(-1, count, 8)
        outputs[..., :7] /= sizes
        changes = np.moveaxis(np.nan_to_num(outputs[1:] - outputs[0]), 0, -1)
        cuts = np.cumsum([size - 1, size - 1, len(self._pairs)])
        up, down, corners, opposites = np.split(changes, cuts, axis=-1)
        slopes, bends = np.zeros((count, 8, size)), np.zeros((count, 8, size, size))
        slopes[..., 1:], slopes[:, 6, 0] = (up - down) / (2 * _NUDGE), 1.0
        own, (i, j), k = up + down, np.transpose(self._pairs), np.arange(1, size)
        across = (corners + opposites - own[..., i] - own[..., j]) / 2
        bends[..., k, k], bends[..., i + 1, j + 1], bends[..., j + 1, i + 1] = own, across, across
        return sizes, slopes, bends / _NUDGE**2
