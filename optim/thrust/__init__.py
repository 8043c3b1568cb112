"""Low thrust over any number of revolutions, by convex steps; see docs/methods/spirals.md."""

from ._bounds import WEEK_DAYS, block_duty
from ._sketch import Spiral, SpiralSketch
from ._solve import with_burns_spread, with_low_thrust
