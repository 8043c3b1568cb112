"""Apogee patching: legs flown from both ends of a transfer, and matched where they meet."""

from ._patching import SHORTEST_TRANSFER_DAYS, Patching, PatchingGrid, patch_apogees
from ._route import FLYBY_RADIUS_KM, VICINITY_KM, Route
from ._seeds import is_low_ellipse
