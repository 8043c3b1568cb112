"""A launch from a pad: its geometry, guesses moved onto it, and the cost of each lift-off."""

from ._moving import moved_to_pad
from ._pad import COAST_STEPS, AtPad, Pad
from ._windows import Liftoffs, by_rejoining, liftoff_costs, on_every_day
