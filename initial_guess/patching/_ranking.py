"""What counts as promising: a low cost, or one that would be on the front for its flight time."""

from collections.abc import Sequence
from typing import NamedTuple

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
_REPEAT_SHARE, _REPEAT_KM_S = 0.1, 0.0005
_FADING = 0.65  # Later turns count for less, since the cheapest deserve many.
_MOST_TURNS = 400_000  # Older ones are forgotten, which bounds the memory.
_HOPE = 0.12  # Of every cost after the first flyby, a hopeful ranking expects this share to remain.
_REPEAT_HOPE_KM_S = 0.0001
_REPEAT_GAIN = 0.5  # A turn divides the gain that is hoped for by one more than this.
_WORTH_KM_S, _LEAST_GAIN_KM_S, _SPENT_KM_S = 0.002, 0.0003, 0.002


class Merits(NamedTuple):
    """What candidates compete by. Of their `costs`, some are `spent` before the first flyby."""

    costs: Array
    spent: Array
    durations: Array
    kinds: Rows

    @classmethod
    def of(cls, drafts: Sequence[Draft]) -> "Merits":
        """Drafts of one family are of one kind."""
        numbers = np.reshape([(d.cost, d.spent, d.duration) for d in drafts], (-1, 3)).T
        return cls._make([*numbers, np.array([d.route.key for d in drafts], dtype=np.int64)])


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

    def order(self, merits: Merits) -> Rows:
        """It takes turns by cost, by hope, by the gain that is hoped for, and by band.

        A band takes no turn for a candidate that could not reach the front.
        """
        costs, spent, durations, kinds = merits
        turns = np.searchsorted(self._sorted, kinds, "right") - np.searchsorted(self._sorted, kinds)
        bars, tries = self.bars(durations), turns**_FADING
        dearer = costs + tries * (_REPEAT_SHARE * abs(costs - self.base) + _REPEAT_KM_S)
        gains = self._worth(hoped(costs, spent)) - self._worth(bars)
        gains = np.where(gains > 0, gains / (1 + _REPEAT_GAIN * tries), gains * (1 + tries))
        # What has spent as much as the front costs already has little left to offer.
        dearer += _SPENT_KM_S * (spent > bars - _LEAST_GAIN_KM_S)
        order = np.argsort(dearer, kind="stable")
        hopes = hoped(dearer, spent) + _REPEAT_HOPE_KM_S * tries
        ranks = np.arange(len(order)), _ranks(hopes[order]) + 0.2, _ranks(-gains[order]) + 0.4
        places = np.min(ranks, axis=0)
        bands, is_near = durations[order] // BAND_S, (costs < self.worst(durations))[order]
        for band in (open_bands := np.unique(bands[is_near])):
            rows = np.flatnonzero(is_near & (bands == band))
            places[rows] = np.minimum(places[rows], len(open_bands) * np.arange(len(rows)) + 0.6)
        return order[np.argsort(places, kind="stable")]

    def _worth(self, costs: Array) -> Array:
        """A saving counts for more at the cheap end of the front."""
        return 1 / (np.maximum(costs - self.base, 0.0) + _WORTH_KM_S)

    def take_turns(self, kinds: Rows, count: int = 1) -> None:
        self.turns = np.append(self.turns, kinds.repeat(count))[-_MOST_TURNS:]
        self._sorted = np.sort(self.turns)

    def chosen(self, merits: Merits, count: int, turns: int = 1) -> Rows:
        """The first in that order, which have then had that number of turns."""
        rows = self.order(merits)[:count]
        self.take_turns(merits.kinds[rows], turns)
        return rows


def hoped(costs: Array, spent: Array) -> Array:
    """Enough search removes nearly all of a cost but what was spent before the first flyby."""
    return spent + _HOPE * (costs - spent)


def by_promise(costs: Array, spent: Array, bars: Array, base: float) -> Rows:
    """An order that takes turns: by cost, by hope, and by the share of the cost to beat."""
    regrets = (costs - base) / np.where(np.isfinite(bars), bars - base, 1.0).clip(min=1e-3)
    ranks = _ranks(costs), _ranks(hoped(costs, spent)) + 0.3, _ranks(regrets) + 0.6
    return np.argsort(np.min(ranks, axis=0))


def _ranks(scores: Array) -> Rows:
    ranks = np.empty(len(scores), dtype=np.intp)
    ranks[np.argsort(scores, kind="stable")] = np.arange(len(scores))
    return ranks
