"""What the other end is likely to cost from an encounter, by its date and its speed.

A flyby keeps the speed, so a route goes on cheaply to any later encounter of the same speed. To
change that speed it needs burns, or the months that the Sun takes.
"""

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows

from ._encounters import Encounters

_STEP_S, _STEP_KM_S, _SPEEDS = 4 * DAY_S, 0.1, 25
_PRICE_OF_STEP_KM_S = 0.0015  # It is that of a step in speed.
_SOLAR_STEPS, _SOLAR_KM_S = 20, 0.0015  # The Sun's help takes these steps of time, and costs this.
_MOST_KM_S = 0.005  # A table is never complete, so nothing counts as hopeless.


class Outlook:
    """It is worked out from the `table` of the other side, for a side with that `direction`."""

    def __init__(self, table: Encounters, direction: int, span: tuple[float, float]) -> None:
        self._direction, self._origin = direction, span[direction > 0]
        self._count = int((span[1] - span[0]) / _STEP_S) + 2
        prices = np.full((self._count, _SPEEDS), np.inf)
        np.minimum.at(prices, self._cells(table.times, table.energies), table.prices)
        prices = np.minimum.accumulate(prices - table.prices.min(initial=1e3), axis=0)
        apart = np.abs(np.arange(_SPEEDS) - np.arange(_SPEEDS)[:, None])
        prices = (prices[:, None] + _PRICE_OF_STEP_KM_S * apart).min(axis=2)
        solar = _SOLAR_KM_S + prices[:-_SOLAR_STEPS].min(axis=1, keepdims=True)
        prices[_SOLAR_STEPS:] = np.minimum(prices[_SOLAR_STEPS:], solar)
        self._prices = np.fmin(prices, _MOST_KM_S) * bool(len(table.times))

    def __call__(self, times: Array, energies: Array) -> Array:
        """In km/s, beyond the cheapest of that table."""
        return self._prices[self._cells(times, energies)]

    def _cells(self, times: Array, energies: Array) -> tuple[Rows, Rows]:
        steps = (self._direction * (self._origin - times) / _STEP_S).clip(0, self._count - 1)
        return steps.astype(int), (np.sqrt(energies) / _STEP_KM_S).clip(0, _SPEEDS - 1).astype(int)
