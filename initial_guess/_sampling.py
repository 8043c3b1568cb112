"""Evenly spread points in the unit cube. scipy.stats is slow to import, so it waits for a call."""

from moonshoot.dynamics._constants import Array


def halton(dimensions: int, count: int) -> Array:
    """Without the first point, which is a corner."""
    from scipy.stats import qmc

    points: Array = qmc.Halton(dimensions, scramble=False).random(count + 1)[1:]
    return points


def sobol(dimensions: int, count: int) -> Array:
    from scipy.stats import qmc

    points: Array = qmc.Sobol(dimensions, seed=0).random(count)
    return points
