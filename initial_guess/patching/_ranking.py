"""What counts as promising: a low cost, or one that would be on the front for its flight time."""

from collections.abc import Sequence

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows

from ._paths import Draft

# Flight times are in bands of about a month, since the Moon offers each chance once in that time.
BAND_S = 28 * DAY_S
# A transfer counts as faster than another if it arrives this much earlier.
WEEK_S = 7 * DAY_S
# A fast transfer is of interest up to four times the least cost, and 40 m/s more.
_DEAREST_FACTOR, _DEAREST_MORE_KM_S = 4.0, 0.04
# A predicted cost may be too high by this factor, and by this much more.
_DOUBT_FACTOR, _DOUBT_KM_S = 1.2, 0.001
# For each turn that its like has had, a candidate seems dearer by this share and by this much.
_REPEAT_SHARE, _REPEAT_KM_S = 0.15, 0.0004
_MOST_TURNS = 400_000  # Older ones are forgotten, which bounds the memory.


class Ranking:
    """It knows the front of the drafts so far, and the kinds of all that have had their `turns`.

    Costs are compared above a `base`, which every transfer must pay.
    """

    def __init__(self, turns: Rows) -> None:
        self.turns, self.base, self._sorted = turns, 0.0, np.sort(turns)
        self._durations, self._lowest = np.empty(0), np.array([np.inf])

    def update(self, drafts: Sequence[Draft]) -> None:
        if drafts:
            self._durations, costs = np.array(sorted((d.duration, d.cost) for d in drafts)).T
            dearest = self.base + _DEAREST_FACTOR * max(costs.min() - self.base, 0.0)
            self._lowest = np.minimum.accumulate(np.append(dearest + _DEAREST_MORE_KM_S, costs))

    def bars(self, durations: Array) -> Array:
        """For each flight time, the cost below which a transfer would be on the front."""
        return self._lowest[np.searchsorted(self._durations, durations + WEEK_S)]

    def worst(self, durations: Array) -> Array:
        """The same for a cost that is only predicted."""
        return self.base + _DOUBT_FACTOR * (self.bars(durations) - self.base) + _DOUBT_KM_S

    def order(self, costs: Array, durations: Array, kinds: Rows, base: float | None = None) -> Rows:
        """It takes turns between the cheapest of all, and the cheapest of each band.

        A band takes no turn for a candidate that could not reach the front. `base` replaces the
        usual one for costs that lack that part.
        """
        own = costs - (self.base if base is None else base)
        is_hopeful = self.base + own < self.worst(durations)
        turns = np.searchsorted(self._sorted, kinds, "right") - np.searchsorted(self._sorted, kinds)
        order = np.argsort(own + turns * (_REPEAT_SHARE * abs(own) + _REPEAT_KM_S), kind="stable")
        bands, is_hopeful = durations[order] // BAND_S, is_hopeful[order]
        places, open_bands = np.arange(len(order), dtype=float), np.unique(bands[is_hopeful])
        for band in open_bands:
            rows = np.flatnonzero(is_hopeful & (bands == band))
            places[rows] = np.minimum(places[rows], len(open_bands) * np.arange(len(rows)) + 0.5)
        return order[np.argsort(places, kind="stable")]

    def chosen(
        self,
        count: int,
        costs: Array,
        durations: Array,
        kinds: Rows,
        base: float | None = None,
        turns: int = 1,
    ) -> Rows:
        """The first in that order, which have then had that number of turns."""
        rows = self.order(costs, durations, kinds, base)[:count]
        self.turns = np.append(self.turns, kinds[rows].repeat(turns))[-_MOST_TURNS:]
        self._sorted = np.sort(self.turns)
        return rows


def by_promise(costs: Array, bars: Array, base: float) -> Rows:
    """An order that takes turns: by cost, and by its share of the cost that it must beat."""
    regrets = (costs - base) / np.where(np.isfinite(bars), bars - base, 1.0).clip(min=1e-3)
    ranks = [np.argsort(np.argsort(scores, kind="stable")) for scores in (costs, regrets)]
    return np.argsort(np.minimum(ranks[0], ranks[1] + 0.5))
