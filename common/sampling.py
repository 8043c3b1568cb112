"""Evenly spread points in the unit cube. scipy.stats is slow to import, so it waits for a call."""

import numpy as np
from numpy.typing import NDArray


def halton(dimensions: int, count: int, seed: int = 0) -> NDArray[np.float64]:
    """Without the first point, which is a corner. Any seed but 0 scrambles them."""
    from scipy.stats import qmc

    sequence = qmc.Halton(dimensions, scramble=bool(seed), seed=seed)
    points: NDArray[np.float64] = sequence.random(count + 1)[1:]
    return points


def sobol(dimensions: int, count: int) -> NDArray[np.float64]:
    from scipy.stats import qmc

    points: NDArray[np.float64] = qmc.Sobol(dimensions, seed=0).random(count)
    return points
