"""The archive of a search: its cheapest draft of each family, for every six days of flight time."""

from collections.abc import Iterable, Sequence

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array

from ._legs import NONE
from ._paths import GATE, Draft
from ._ranking import WEEK_S, Merits, Ranking
from ._route import Route

_DRAFTS_KEPT = 600
# A draft is hardly cheaper than another of its family by this share, or by this much.
_SAME_SHARE, _SAME_COST_KM_S = 0.02, 0.0003
_AGAIN_FACTOR = 1.6  # A draft that is within this factor of the front races a second time.
# A draft that is pulled in begins its stay this much sooner. It must be this near the front.
_PULL_S, _PULLED_FACTOR = 6 * DAY_S, 1.15
# A draft is news if it saves this share of the front's cost above the base, and this much.
_NEWS_SHARE, _NEWS_KM_S = 0.1, 0.0005


class DraftArchive:
    """The `drafts` come cheapest first. `news` is the last round that moved the front.

    A row of `finds` is the round, the duration and the cost of a draft that was then on the front.
    """

    def __init__(
        self, drafts: Sequence[Draft], finds: Array, rounds: int, ranking: Ranking
    ) -> None:
        self.drafts, self.finds, self._ranking = list(drafts), finds, ranking
        self.rounds = self.news = rounds

    def keep(self, found: Iterable[Draft]) -> None:
        ranking, new = self._ranking, [draft._replace(number=self.rounds) for draft in found]
        costs, _, durations, _ = Merits.of(new)
        bars = ranking.bars(durations) - ranking.base
        if (costs - ranking.base < np.minimum((1 - _NEWS_SHARE) * bars, bars - _NEWS_KM_S)).any():
            self.news = self.rounds
        finds = np.column_stack([np.full(len(new), self.rounds), durations, costs])
        self.finds = np.vstack([self.finds, finds[costs < ranking.bars(durations - WEEK_S)]])
        kept = {_kind(draft): draft for draft in self.drafts}
        for draft in new:
            old = kept.setdefault(kind := _kind(draft), draft)
            if draft.cost < old.cost:
                is_same = old.cost - draft.cost < _SAME_SHARE * (old.cost - ranking.base)
                kept[kind] = draft._replace(number=old.number) if is_same else draft
        drafts = sorted(kept.values(), key=lambda draft: draft.cost)
        ranking.update(drafts)
        if len(drafts) > _DRAFTS_KEPT:
            order = ranking.order(Merits.of(drafts)._replace(kinds=np.zeros(len(drafts), np.int64)))
            drafts = [drafts[row] for row in np.sort(order[:_DRAFTS_KEPT])]
        self.drafts = drafts

    @property
    def known(self) -> list[tuple[Route, float]]:
        return [(draft.route, draft.cost) for draft in self._leaders]

    def to_hop_from(self, count: int) -> list[Draft]:
        drafts = self._leaders
        return [drafts[row] for row in self._ranking.chosen(Merits.of(drafts), count)]

    def to_draft_again(self) -> list[tuple[Draft, float]]:
        """The last round's drafts that are near the front, each with its latest arrival.

        A second race often finds a draft a cheaper neighbour. Those that end in a stay also race
        with that begun sooner.
        """
        ranking, again = self._ranking, list[tuple[Draft, float]]()
        drafts = [draft for draft in self.drafts if draft.number >= self.rounds - 1]
        costs, _, durations, _ = Merits.of(drafts)
        for sooner, factor in ((-DAY_S, _AGAIN_FACTOR), (_PULL_S, _PULLED_FACTOR)):
            limits = factor * (ranking.bars(durations - 3 * sooner) - ranking.base)
            for row in np.flatnonzero(costs - ranking.base < limits):
                if sooner < 0 or drafts[row].path[-1, GATE] != NONE:
                    again.append((drafts[row], drafts[row].arrival - sooner))
        return again

    @property
    def _leaders(self) -> list[Draft]:
        """The cheapest of each family."""
        return list({draft.route.key: draft for draft in reversed(self.drafts)}.values())


def worth_finishing(drafts: Sequence[Draft]) -> list[Draft]:
    """One of each family, from drafts that come cheapest first.

    But for the cheapest of all, it is the quickest of those that cost about the family's least.
    """
    families: list[list[Draft]] = []
    for draft in drafts:
        own = next((f for f in families if f[0].route.same_family(draft.route)), None)
        if own is None:
            families.append([draft])
        elif own is not families[0] and draft.cost < own[0].cost + _SAME_COST_KM_S:
            own.append(draft)
    chosen = (min(family, key=lambda draft: draft.duration) for family in families)
    return sorted(chosen, key=lambda draft: draft.cost)


def _kind(draft: Draft) -> int:
    return hash((draft.route.key, draft.duration // _PULL_S))
