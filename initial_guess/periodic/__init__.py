"""Periodic orbits of the CR3BP: families, base sets, and the graph of burns between them."""

from ._families import FAMILIES, POINTS, OrbitFamily
from ._graph import GraphRoute
from ._halo import HaloOrbit
from ._orbit import MAX_PERIOD, PeriodicOrbit, checked_state
from ._references import ballistic_references, gating, references_between
from ._sets import (
    MAX_CROSSINGS,
    MAX_GRID_ARCS,
    MAX_ORBITS,
    SAME_MASS_RATIO,
    OrbitSet,
    in_system,
    no_orbits,
    require_mass_ratio,
)
from ._systems import has_earth_moon_numbers, require_apart
from ._tracks import Role
from ._transfers import GraphEnd, GraphTransfer
