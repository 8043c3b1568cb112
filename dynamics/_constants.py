"""Units, and the bodies with DE440's gravitational parameters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DAY_S = 86400.0
MOON_DISTANCE_KM = 384400.0


class Body(NamedTuple):
    """A point mass. A radius of zero means that arcs are not tested against its surface."""

    naif_id: int
    gm_km3_s2: float
    radius_km: float


BODIES = {
    "earth": Body(399, 398600.435507, 6378.1366),
    "moon": Body(301, 4902.800118, 1737.4),
    "sun": Body(10, 132712440041.279419, 0.0),
    "jupiter": Body(5, 126712764.1, 0.0),
}
