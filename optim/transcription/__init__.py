"""Transcription: the mesh, its variables, the defects and the path constraints."""

from ._defects import Defects
from ._dynamics import Dynamics, Variable
from ._eclipses import long_eclipses
from ._itinerary import Condition, Itinerary, Point, Waypoint
from ._layout import build_mesh, central_bodies, gravity_gradients, sensitivity_rates
from ._mesh import Clock, Mesh, through_nodes
from ._nodes import BASE, CENTRE, DV, FIRST_BODY, MOTION_ROWS, OTHERS, STATE, TIME, Nodes
from ._path_constraints import (
    FLOOR_TOLERANCE_KM,
    burn_cost,
    duration,
    mesh_constraints,
    on_nodes,
    slip,
)
from ._rocket import FIRING_ANGLE, Engine, Ignition, Rocket, engine_of
