"""Apogee patching: legs flown from both ends of a transfer, and joined where they meet."""

from ._archive import worth_finishing
from ._legs import (
    COST,
    DV,
    NONE,
    ORBIT,
    ORIGIN,
    SHORTEST_TRANSFER_DAYS,
    STATE,
    TIME,
    TOLERANCE,
    VALUES,
    LegPropagator,
    new_legs,
)
from ._patching import Ends, Patching, PatchingGrid, patch_apogees
from ._paths import END, GATE, Draft, Guesses
from ._ranking import by_promise
from ._route import COUNTED_RADIUS_KM, FLYBY_RADIUS_KM, VICINITY_KM, Route
from ._seeds import AtNode, FirstBurns, Insertions, Roots, is_low_ellipse
