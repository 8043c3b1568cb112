"""Transcription: the mesh, its variables, the defects and the path constraints."""

from ._defects import Defects
from ._dynamics import Dynamics, Variable
from ._itinerary import (
    Condition,
    Itinerary,
    PathLimit,
    Point,
    Probe,
    Waypoint,
    descent_time,
    floor_of,
    rocket_of,
    with_burns_at,
)
from ._layout import build_mesh, central_bodies, gravity_gradients, sensitivity_rates
from ._limits import breach, flown_part, limit_breach, path_limits, without_path_limits
from ._mesh import Clock, Mesh, through_nodes
from ._nodes import BASE, CENTRE, DV, FIRST_BODY, MOTION_ROWS, OTHERS, STATE, TIME, Nodes
from ._path_constraints import (
    burn_cost,
    duration,
    mesh_constraints,
    on_nodes,
    slip,
)
from ._rocket import FIRING_ANGLE, Engine, Ignition, Rocket, engine_of
