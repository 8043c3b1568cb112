"""What every problem is made of: `Phase`, `Plan` and `Problem`."""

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
from ._plan import Braking, Event, Plan, UnfitGuess, Window, begin_with_injection, end_with_braking
from ._problem import Problem, brief_for, finished
from ._refine import refined
