"""Drawing candidates and choosing among them. A table of them is a named tuple of arrays."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy
from numpy.typing import NDArray

Rows = NDArray[np.intp]
_Table = TypeVar("_Table", bound=NamedTuple)
_Item = TypeVar("_Item")


def halton(dimensions: int, count: int, seed: int) -> NDArray[np.float64]:
    """Points spread evenly in the unit cube, without its corner. Any seed but 0 scrambles them."""
    sequence = scipy.stats.qmc.Halton(dimensions, scramble=bool(seed), seed=seed)
    return sequence.random(count + 1)[1:]


def take(table: _Table, rows: Any) -> _Table:
    return table._make(column[rows] for column in table)


def stacked(tables: Iterable[_Table]) -> _Table:
    first, *others = tables
    return first._make(map(np.concatenate, zip(first, *others, strict=True)))


def cheapest_first(costs: NDArray[Any]) -> Rows:
    """The rows that have a finite cost."""
    return np.argsort(costs)[: np.isfinite(costs).sum()]


def first_of_each(kinds: NDArray[Any], order: Rows) -> Rows:
    """The rows of `order`, without any whose kind has come before."""
    return order[np.sort(np.unique(kinds[order], return_index=True)[1])]


def hashed(*columns: NDArray[Any]) -> NDArray[np.int64]:
    """Equal for rows whose columns all have the same whole parts."""
    hashes = np.full(len(columns[0]), len(columns))
    for column in columns:
        hashes = hashes * 2_654_435_761 + np.floor(column).astype(np.int64)
    return hashes


def distinct(items: Iterable[_Item], are_alike: Callable[[_Item, _Item], bool]) -> Iterator[_Item]:
    """Those that are unlike all that have been given before."""
    kept: list[_Item] = []
    for item in items:
        if not any(are_alike(item, other) for other in kept):
            kept.append(item)
            yield item
