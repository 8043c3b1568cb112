"""Apogee patching: legs flown from both ends of a transfer, and matched where they meet."""

from ._legs import COST, DV, NONE, ORBIT, STATE, TIME, TOLERANCE, new_legs
from ._patching import (
    SHORTEST_TRANSFER_DAYS,
    Ends,
    Patching,
    PatchingGrid,
    leaders,
    patch_apogees,
)
from ._paths import END, GATE, HOPE, Draft, Guesses, by_promise, regrets
from ._route import FLYBY_RADIUS_KM, VICINITY_KM, Route
from ._seeds import is_low_ellipse
