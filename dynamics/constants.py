"""Units, and the bodies with DE440's gravitational parameters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DAY_S = 86400.0
MOON_DISTANCE_KM = 384400.0
AU_KM = 149_597_870.7
SUN_RADIUS_KM = 695_700.0
# Near the terminator a penumbra narrows to nothing. Its half width is held to this.
THINNEST_PENUMBRA_KM = 1.0
STANDARD_GRAVITY_M_S2 = 9.80665
EARTH_J2 = 1.08262539e-3
# Sunlight's push on a black 1 m^2/kg, times the distance squared, from 1361 W/m^2 at 1 au.
SUNLIGHT_KM3_S2 = 1361 / 299_792_458 / 1e3 * AU_KM**2


class Body(NamedTuple):
    """A point mass. A radius of zero means that arcs are not tested against its surface."""

    naif_id: int
    gm_km3_s2: float
    radius_km: float


BODIES = {
    "earth": Body(399, 398600.435507, 6378.1366),
    "moon": Body(301, 4902.800118, 1737.4),
    "sun": Body(10, 132712440041.279419, 0.0),
    "mercury": Body(1, 22031.868551, 0.0),
    "venus": Body(2, 324858.592, 0.0),
    "mars": Body(4, 42828.375816, 0.0),
    "jupiter": Body(5, 126712764.1, 0.0),
    "saturn": Body(6, 37940584.8418, 0.0),
}
# The Earth-Moon barycentre is this share of the way to the Moon.
MOON_SHARE = BODIES["moon"].gm_km3_s2 / (BODIES["earth"].gm_km3_s2 + BODIES["moon"].gm_km3_s2)
