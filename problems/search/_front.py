"""The trade between delta-v and flight time, and how settled a search's best is."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from moonshoot.common.display import counted

_T = TypeVar("_T")
# Five of eight solutions may be chosen for their speed.
_FRONT_SHARE = 0.625
# Each of those must save a week, or it would tell the user nothing new.
_LEAST_SAVED_DAYS = 7.0
# A start has reached the best if it is within 5% of it or, where the best is cheap, 0.3 m/s.
_NEAR_SHARE, _NEAR_M_S = 0.05, 0.3


def front(items: Sequence[_T], trade: Callable[[_T], tuple[float, float]]) -> list[_T]:
    """Those that no other beats in both its days and its cost, the fastest first."""
    kept, least = [], math.inf
    for item in sorted(items, key=trade):
        if (cost := trade(item)[1]) < least:
            kept.append(item)
            least = cost
    return kept


def spread(items: Sequence[_T], trade: Callable[[_T], tuple[float, float]], count: int) -> list[_T]:
    """`count` of the items, which come cheapest first: some along the front, then the cheapest."""
    waiting, chosen = front(items, trade), list(items[:1])

    def apart(item: _T) -> float:
        return min(abs(trade(item)[0] - trade(other)[0]) for other in chosen)

    while waiting and len(chosen) < _FRONT_SHARE * count:
        if apart(farthest := max(waiting, key=apart)) < _LEAST_SAVED_DAYS:
            break
        chosen.append(farthest)
    numbers = sorted(range(len(items)), key=lambda n: not any(items[n] is c for c in chosen))
    return [items[number] for number in sorted(numbers[:count])]


class Settled(NamedTuple):
    """The best cost in m/s of each independent start, or infinity; and of each draft."""

    starts_m_s: tuple[float, ...]
    drafts_m_s: tuple[float, ...]

    @property
    def starts_at_best(self) -> int:
        return self._near(self.starts_m_s)

    @property
    def drafts_at_best(self) -> int:
        return self._near(self.drafts_m_s)

    @staticmethod
    def _near(costs: Sequence[float]) -> int:
        best = min(costs, default=math.inf)
        return sum(cost < best + max(_NEAR_SHARE * best, _NEAR_M_S) for cost in costs)

    def __str__(self) -> str:
        starts, drafts = len(self.starts_m_s), len(self.drafts_m_s)
        near = f"came within {_NEAR_SHARE:.0%} or {_NEAR_M_S:g} m/s of their best"
        of_drafts = f"{self.drafts_at_best} of {counted(drafts, 'draft')}"
        if starts > 1:
            also = f", and so did {of_drafts}" * bool(drafts)
            return f"{self.starts_at_best} of {starts} independent starts {near}{also}."
        first = f"{of_drafts} {near}. " * bool(drafts)
        return f"{first}This was one start; an effort of 3 tells whether independent ones agree."
