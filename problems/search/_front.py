"""The trade between delta-v and flight time."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

_T = TypeVar("_T")
# Five of eight solutions may be chosen for their speed.
_FRONT_SHARE = 0.625
# Each of those must save a week, or it would tell the user nothing new.
_LEAST_SAVED_DAYS = 7.0
# A solution is worth the less, the more it costs beyond the cheapest: half, at this much more and
# this share of the cheapest.
_HALVING_M_S, _HALVING_SHARE = 5.0, 0.1


def front(items: Sequence[_T], trade: Callable[[_T], tuple[float, float]]) -> list[_T]:
    """Those that no other beats in both its days and its cost, the fastest first."""
    kept, least = [], math.inf
    for item in sorted(items, key=trade):
        if (cost := trade(item)[1]) < least:
            kept.append(item)
            least = cost
    return kept


def spread(items: Sequence[_T], trade: Callable[[_T], tuple[float, float]], count: int) -> list[_T]:
    """`count` of the items, which come cheapest first: some along the front, then the cheapest.

    Each that is chosen along the front does the most for the limits on time that it would meet.
    """
    if not items:
        return []
    days, costs = np.transpose([trade(item) for item in items])
    worths = 1 / (1 + (costs - costs[0]) / (_HALVING_M_S + _HALVING_SHARE * costs[0]))
    waiting, chosen = front(range(len(items)), lambda n: (days[n], costs[n])), [0]

    def gain(n: int) -> float:
        saved = (
            min((days[other] for other in chosen if days[other] >= days[n]), default=0) - days[n]
        )
        before = max((worths[other] for other in chosen if days[other] < days[n]), default=0.0)
        return float(saved * (worths[n] - before) * (saved >= _LEAST_SAVED_DAYS))

    while len(chosen) < _FRONT_SHARE * count and gain(best := max(waiting, key=gain)) > 0:
        chosen.append(best)
    numbers = sorted(range(len(items)), key=lambda n: n not in chosen)
    return [items[number] for number in sorted(numbers[:count])]
