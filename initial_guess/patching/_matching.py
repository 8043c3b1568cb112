"""Pairs of a forward and a backward leg, and those that nearly meet at an apogee."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows, first_of_each, hashed, stacked, take

from ._legs import COST, LEG_COLUMNS, ORIGIN, Cloud, LegPropagator, flybys_in, spent_by
from ._ranking import Merits, Ranking

# Pairs further apart than this, in km/s, are no guess at all.
_WIDEST_GAP = 0.25
# The optimiser closes a gap by reshaping both legs around their flybys, and so spends only a share.
_GAP_SHARE = 0.06
# Forward legs are unlike if their costs differ by this factor. A few m/s are first added to both.
_UNLIKE_FACTOR = 1.5
_FEW_KM_S = 0.005
# About a revolution of a large halo. Ends that are closer than that mostly optimise to the same.
_ORIGIN_BIN_S = 14 * DAY_S
_EACH_KIND = 3  # The nearest of a kind is seldom the cheapest, so this many go on.
_PAIRS_KEPT = 3000  # Many pairs are of one family, so far more are kept than are drafted.
_TURNS_OF_PAIR = 5  # A draft tells more of a kind than a turn at anything else does.
_UNITS = 4  # The shared epochs are dealt out to four units of work.
# The tree may give a neighbour that is this share farther than the nearest. It seldom does.
_SLACK = 1.0


class Pairs(NamedTuple):
    """They meet at the `times`, which is predicted to cost `gaps` in km/s beyond their legs.

    Pairs with equal `kinds` are much alike. Those that a flyby joins have its state in `perilunes`.
    """

    forward: Array
    backward: Array
    times: Array
    gaps: Array
    kinds: Rows
    perilunes: Array

    @classmethod
    def none(cls) -> "Pairs":
        legs, numbers = np.empty((0, LEG_COLUMNS)), np.empty(0)
        return cls(legs, legs, numbers, numbers, numbers.astype(np.int64), np.empty((0, 6)))

    @property
    def costs(self) -> Array:
        return self.forward[:, COST] + self.backward[:, COST] + self.gaps

    @property
    def durations(self) -> Array:
        return self.backward[:, ORIGIN] - self.forward[:, ORIGIN]

    @property
    def merits(self) -> Merits:
        spent = spent_by(self.forward) + spent_by(self.backward)
        return Merits(self.costs, spent, self.durations, self.kinds)

    def best_of_kinds(self) -> "Pairs":
        """The cheapest of each kind, in that order."""
        return take(self, first_of_each(self.kinds, np.argsort(self.costs, kind="stable")))

    def best(self, ranking: Ranking, count: int) -> "Pairs":
        return take(self, ranking.order(self.merits)[:count])


class WaitingPairs:
    """Those of one sort that have not been drafted, and the work that is `coming` with more."""

    def __init__(self, ranking: Ranking) -> None:
        self.pairs, self.coming, self._ranking = Pairs.none(), list[Callable[[], Pairs]](), ranking

    def gather(self) -> None:
        pairs = stacked([self.pairs, *(wait() for wait in self.coming)]).best_of_kinds()
        self.pairs, self.coming = pairs.best(self._ranking, _PAIRS_KEPT), []

    def taken(self, count: int) -> Pairs:
        """The most promising, which wait no longer."""
        pairs, rows = self.pairs, self._ranking.chosen(self.pairs.merits, count, _TURNS_OF_PAIR)
        self.pairs = take(pairs, np.setdiff1d(np.arange(len(pairs.times)), rows))
        return take(pairs, rows)


def kinds_of(costs: Array, origins: Sequence[Array], routes: Array, ways: Any) -> Rows:
    """From the costs of the forward legs, and the origins of both."""
    levels = np.log1p(costs / _FEW_KM_S) / np.log(_UNLIKE_FACTOR)
    return hashed(routes, levels, *(times / _ORIGIN_BIN_S for times in origins), ways + 0 * routes)


def matched(
    propagator: LegPropagator,
    forward: Cloud,
    backward: Cloud,
    worst: Callable[[Array], Array],
    spread: Callable[..., Iterator[Any]],
) -> Callable[[], Pairs]:
    """Start to pair each forward point with a backward one, if they may beat the `worst`.

    That is a function of the time since the departure. `spread` is a `map`, and the result waits
    for it.
    """
    costs, spent = backward.legs[backward.owners, COST], forward.legs[forward.owners, COST]
    least = costs.min(initial=np.inf)
    elapsed = propagator.time_of(forward.epochs) - forward.legs[forward.owners, ORIGIN]
    with np.errstate(invalid="ignore"):
        reach = np.minimum((worst(elapsed) - spent - least) / _GAP_SHARE, _WIDEST_GAP)
    # The backward leg's cost is one more distance, so that the nearest is also a cheap one.
    dearness = (costs - least) / _GAP_SHARE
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
            routes = forward.routes[first] + backward.routes[second]
            ahead, back = forward.owners[first], backward.owners[second]
            origins = forward.legs[ahead, ORIGIN], backward.legs[back, ORIGIN]
            kinds = kinds_of(spent[first], origins, routes, 0)
            fits = origins[1] - origins[0] < propagator.longest
            fits &= flybys_in(routes) <= propagator.most_flybys
            order = np.argsort(spent[first] + costs[second] + _GAP_SHARE * gaps, kind="stable")
            own = first_of_each(kinds + first % _EACH_KIND, order[fits[order]])
            legs = forward.legs[ahead[own]], backward.legs[back[own]]
            times = propagator.time_of(forward.epochs[first[own]])
            no_flyby = np.full((len(own), 6), np.nan)
            parts.append(Pairs(*legs, times, _GAP_SHARE * gaps[own], kinds[own], no_flyby))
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
