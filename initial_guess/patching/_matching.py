"""Pairs of a forward and a backward leg that nearly meet."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows, first_of_each, stacked, take

from ._legs import COST, LEG_COLUMNS, Cloud
from ._paths import Stems

# Pairs further apart than this, in km/s, are no guess at all.
_WIDEST_GAP = 0.25
# The optimiser closes a gap by reshaping both legs around their flybys, and so spends only a share.
_GAP_SHARE = 0.08  # This is the usual share.
_HOPED_SHARE = 0.025  # With luck it is this one.
FAST_SHARE = 0.35  # A fast transfer has few flybys to reshape.
# Forward legs are unlike if their costs differ by this factor. A few m/s are first added to both.
_UNLIKE_FACTOR = 1.5
_FEW_KM_S = 0.005
# About a revolution of a large halo. Arrivals closer than that mostly optimise to the same.
_ARRIVAL_BIN_S = 14 * DAY_S
_UNITS = 8  # The shared epochs are dealt out to eight units of work.
# The tree may give a neighbour that is this share farther than the nearest. It seldom does.
_SLACK = 1.0


class Pairs(NamedTuple):
    """`gaps` are in km/s. Pairs with equal `kinds` are much alike."""

    forward: Array
    backward: Array
    epochs: Rows
    gaps: Array
    arrivals: Array
    kinds: Array

    @classmethod
    def none(cls) -> "Pairs":
        legs, numbers = np.empty((0, LEG_COLUMNS)), np.empty(0)
        return cls(legs, legs, numbers.astype(np.int64), numbers, numbers, numbers)

    def priced(self, gap_share: float) -> Array:
        return self.forward[:, COST] + self.backward[:, COST] + gap_share * self.gaps

    @property
    def costs(self) -> Array:
        return self.priced(_GAP_SHARE)

    @property
    def hopes(self) -> Array:
        return self.priced(_HOPED_SHARE)

    def best_of_kinds(self) -> "Pairs":
        """The most hopeful of each kind, in that order."""
        return take(self, first_of_each(self.kinds, np.argsort(self.hopes, kind="stable")))


def matched(
    forward: Cloud,
    backward: Cloud,
    worst: Callable[[Rows], Array],
    stems: Stems,
    spread: Callable[..., Iterator[Any]],
) -> Callable[[], Pairs]:
    """Start to pair each forward point with a backward one, if the hope may beat the `worst`.

    That is a function of the shared epoch. `spread` is a `map`, and the result waits for it.
    """
    spent = forward.legs[forward.owners, COST]
    reach = np.minimum((worst(forward.epochs) - spent) / _HOPED_SHARE, _WIDEST_GAP)
    # The backward leg's cost is one more distance, so that the nearest is also a cheap one.
    dearness = backward.legs[backward.owners, COST] / _HOPED_SHARE
    units, rows = [], []
    for unit in range(_UNITS):
        first = np.flatnonzero((forward.epochs % _UNITS == unit) & (reach > 0))
        second = np.flatnonzero((backward.epochs % _UNITS == unit) & (dearness < _WIDEST_GAP))
        if len(first) and len(second):
            rows.append((first, second))
            units.append((_table(forward, first, reach), _table(backward, second, dearness)))
    outcomes = spread(_nearest, *zip(*units, strict=True)) if units else iter(())

    def pairs() -> Pairs:
        parts = [Pairs.none()]
        for (first, second), (met, nearest, gaps) in zip(rows, outcomes, strict=True):
            first, second = first[met], second[nearest]
            legs = forward.legs[forward.owners[first]], backward.legs[backward.owners[second]]
            arrivals = stems.joins(legs[1])
            routes = forward.routes[first] + backward.routes[second]
            cost_bins = np.log1p(legs[0][:, COST] / _FEW_KM_S) // np.log(_UNLIKE_FACTOR)
            kinds = (routes * 100_003 + arrivals // _ARRIVAL_BIN_S) * 101 + cost_bins
            parts.append(Pairs(*legs, forward.epochs[first], gaps, arrivals, kinds).best_of_kinds())
        return stacked(parts)

    return pairs


def _table(cloud: Cloud, rows: Rows, values: Array) -> NDArray[np.float32]:
    return np.column_stack([cloud.points[rows], values[rows], cloud.epochs[rows]]).astype("f4")


def _nearest(forward: Array, backward: Array) -> tuple[Rows, Rows, Array]:
    """The forward rows that have a backward one within reach, those rows, and the gaps."""
    nearest = np.full(len(forward), -1)
    for epoch in np.intersect1d(forward[:, 7], backward[:, 7]):
        own, others = (np.flatnonzero(table[:, 7] == epoch) for table in (forward, backward))
        tree = scipy.spatial.KDTree(backward[others, :7], balanced_tree=False)
        # A query costs far more the farther it looks, and a dear leg leaves less to spend.
        bands = np.ceil(forward[own, 6] / _WIDEST_GAP * 4)
        for band in np.unique(bands):
            rows = own[bands == band]
            points, reach = np.pad(forward[rows, :6], [(0, 0), (0, 1)]), forward[rows, 6].max()
            found = tree.query(points, eps=_SLACK, distance_upper_bound=reach)[1]
            nearest[rows] = np.append(others, -1)[found]
    met = np.flatnonzero(nearest >= 0)
    gaps = np.linalg.norm(forward[met, :6] - backward[nearest[met], :6], axis=1)
    return met, nearest[met], gaps.astype(float)
