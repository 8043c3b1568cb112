"""The double Tisserand graph: its moves, routes across it, and their closure in the ephemeris."""

from ._captures import Captures, capture_points, survey
from ._graph import TisserandGraph, hill_km, moon_km_s, v_infinity_squared
from ._guesses import Closed
from ._moves import (
    burn_step,
    flyby_step,
    largest_step,
    leaving_apsides,
    pump_angle,
    resonance_step,
    sun_step,
    turn,
)
from ._routes import RouteSearch, rank, shape_of
from ._sketch import MoveFails, RouteBrief, Sketch, captures_of
