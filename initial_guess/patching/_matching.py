"""Pairs of a forward and a backward leg that nearly meet."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics.constants import DAY_S, Array

from ._legs import COST, LEG_COLUMNS, Cloud
from ._paths import Rows, Stems

# Pairs further apart than this, in km/s, are no guess at all.
_WIDEST_GAP = 0.25
# The optimiser closes a gap by reshaping both legs around their flybys. It usually spends about
# the first share of the gap on that, and with luck the second. A fast transfer has few flybys to
# reshape, and spends the third.
_GAP_SHARE, _HOPED_SHARE, _FAST_SHARE = 0.08, 0.025, 0.35
# Forward legs are unlike if one costs this many times the other, counted from a few m/s in km/s.
_UNLIKE_FACTOR, _FEW = 1.5, 0.005
# About a revolution of a large halo. Arrivals closer than that mostly optimise to the same.
_ARRIVAL_BIN_S = 14 * DAY_S
# The shared epochs are dealt out to so many units of work.
_UNITS = 8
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

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Any) -> "Pairs":
        return Pairs._make(column[rows] for column in self)

    @property
    def costs(self) -> Array:
        return self.forward[:, COST] + self.backward[:, COST] + _GAP_SHARE * self.gaps

    @property
    def hopes(self) -> Array:
        return self.forward[:, COST] + self.backward[:, COST] + _HOPED_SHARE * self.gaps

    @property
    def fast_costs(self) -> Array:
        return self.forward[:, COST] + self.backward[:, COST] + _FAST_SHARE * self.gaps

    def best_of_kinds(self) -> "Pairs":
        """The most hopeful of each kind, in that order."""
        order = np.argsort(self.hopes, kind="stable")
        return self.take(order[np.sort(np.unique(self.kinds[order], return_index=True)[1])])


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
            cost_bins = np.log1p(legs[0][:, COST] / _FEW) // np.log(_UNLIKE_FACTOR)
            kinds = (routes * 100_003 + arrivals // _ARRIVAL_BIN_S) * 101 + cost_bins
            parts.append(Pairs(*legs, forward.epochs[first], gaps, arrivals, kinds).best_of_kinds())
        return Pairs.joined(parts)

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
