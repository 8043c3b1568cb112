"""How settled each part of the front is, by whether a part of the search had found it too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

# A cost is as good as the best if it is within 5% of it or, where the best is cheap, 0.3 m/s.
_NEAR_SHARE, _NEAR_M_S = 0.05, 0.3
# Nothing can be much cheaper than a transfer that costs less than this.
_NEXT_TO_NOTHING_M_S = 1.0
# A draft's flight time differs from its solution's by up to this share.
_SAME_TIME = 0.03
# A solution that is dearer than its search promised by this factor has met a limit unknown to that.
_DRAFT_FACTOR = 1.1


class Settled(NamedTuple):
    """The best cost in m/s after each pass, or infinity; and that of each draft.

    Each of the `trades` is one source's, as `Found` has them: rows of days and m/s for all of its
    work, and then for each part of that work which could have found the same.
    """

    passes_m_s: tuple[float, ...]
    drafts_m_s: tuple[float, ...]
    trades: Sequence[Sequence[Array]] = ()

    @property
    def passes_at_best(self) -> int:
        return _count_near(self.passes_m_s)

    @property
    def drafts_at_best(self) -> int:
        return _count_near(self.drafts_m_s)

    def holds_for(self, days: float, cost_m_s: float) -> bool:
        """Whether the least cost within that time is settled."""

        def least(rows: Array) -> float:
            return float(rows[rows[:, 0] <= (1 + _SAME_TIME) * days, 1].min(initial=np.inf))

        best = min((least(whole) for whole, *_ in self.trades), default=math.inf)
        early = min(
            (max(map(least, parts)) for _, *parts in self.trades if parts), default=math.inf
        )
        is_as_drafted = cost_m_s < _DRAFT_FACTOR * best + _NEXT_TO_NOTHING_M_S
        return cost_m_s < _NEXT_TO_NOTHING_M_S or (
            is_as_drafted and _count_near([best, early]) == 2
        )

    def remark(self, front: Sequence[tuple[int, float, float]]) -> str:
        """For the solutions of the front, each as its rank, its days and its cost."""
        ranks = [[str(r) for r, *own in front if self.holds_for(*own) == way] for way in (1, 0)]
        settled, doubtful = (", ".join(each) for each in ranks)
        if not doubtful:
            return f"Settled: {settled}. More effort will seldom find much cheaper in that time."
        first = f"Settled: {settled}. " * bool(settled)
        return f"{first}Not settled: {doubtful}. More effort may find cheaper in that time."


def _count_near(costs: Sequence[float]) -> int:
    best = min(costs, default=math.inf)
    return sum(cost < best + max(_NEAR_SHARE * best, _NEAR_M_S) for cost in costs)
