"""What every problem is made of: `Phase`, `Plan`, `Problem` and `Solution`."""

from ._flight import Constraint, Flight, Moment
from ._geometry import (
    Orbiting,
    about,
    b_plane,
    c3,
    climb,
    excess,
    gm_km3_s2,
    inclination_deg,
    momentum,
    radius,
    relative_km,
)
from ._join import Piece, join
from ._outline import End, Part, Request, coasting
from ._phase import Phase, check_bounds, check_limits, check_window
from ._plan import Braking, Event, Plan, TrustRegion, UnfitGuess, Window
from ._primer import Primer
from ._problem import Problem
from ._refine import ModelChange
from ._solution import (
    Encounter,
    EngineFails,
    Manoeuvre,
    NoSolution,
    Solution,
    Terms,
    described_hours,
)
