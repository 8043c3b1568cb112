"""Places on the Earth and the Moon, and the Sun over them."""

from ._light import SUN_WAYS, Light
from ._sites import (
    FLATTENING,
    GroundSite,
    checked_pair,
    ground_track,
    require_map,
    splashdown_ranges_km,
)
