"""CR3BP arcs on one core, against heyoka's batch mode on its own model of that problem."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import halo
import heyoka
import numpy as np
from ladder import Entrant, Row, against_fastest, bracket, race
from lanes import LANES, in_lanes, precisely

TARGET_ERROR = 1e-10
MEASURED, TIMED = 64, 32768
SYSTEM = heyoka.model.cr3bp(mu=halo.MODEL.mass_ratio)


def in_momenta(states: np.ndarray) -> np.ndarray:
    """heyoka's variables, in its frame, which is ours turned half way round."""
    turned = states * [-1, -1, 1, -1, -1, 1]
    turned[:, 3:] += np.cross([0, 0, 1], turned[:, :3])
    return turned


@cache
def with_heyoka(tolerance: float, lanes: int) -> Callable:
    return in_lanes(SYSTEM, tolerance, halo.PERIOD, lanes, compact=False)


def with_moonshoot(tolerance: float) -> Callable:
    return partial(halo.flown, tolerance=tolerance)


def entered(make: Callable, states: np.ndarray, positions: np.ndarray) -> Entrant:
    def error(tolerance: float) -> float:
        misses = make(tolerance)(states[:MEASURED])[:, :3] - positions
        return float(np.median(np.linalg.norm(misses, axis=1)))

    return Entrant(make, states, bracket(error, TARGET_ERROR))


def rows() -> Iterator[Row]:
    for name, states in (
        ("varied", halo.varied(TIMED)),
        ("nearly equal", halo.nearly_equal(TIMED)),
    ):
        print(f"CR3BP arcs, {name}, at a median error of {TARGET_ERROR:g}")
        momenta = in_momenta(states)
        positions = precisely(SYSTEM, momenta[:MEASURED], halo.PERIOD)[:, :3]
        entrants = {"moonshoot": entered(with_moonshoot, states, positions * [-1, -1, 1])}
        for lanes in (LANES, 2 * LANES):
            make = partial(with_heyoka, lanes=lanes)
            entrants[f"heyoka x{lanes}"] = entered(make, momenta, positions)
        yield against_fastest(f"CR3BP arcs, {name}", race(entrants, TARGET_ERROR), "heyoka", 1.2)
