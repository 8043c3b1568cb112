"""What every problem is made of: `Phase`, `Plan` and `Problem`."""

from ._flight import Constraint, Flight, Moment
from ._geometry import (
    Orbiting,
    about,
    angle_near,
    b_plane,
    c3,
    climb,
    direction,
    excess,
    flight_path_deg,
    gm_km3_s2,
    inclination_deg,
    momentum,
    normal_along,
    radius,
    relative_km,
)
from ._join import Piece, join
from ._outline import End, Part, Request, coasting
from ._phase import Phase, check_bounds, check_limits, check_window
from ._plan import (
    Braking,
    Event,
    Plan,
    UnfitGuess,
    Window,
    begin_with_injection,
    end_with_braking,
    landmarks_of,
)
from ._problem import Problem, brief_for, finished, legs_under_thrust
from ._refine import refined
from ._timetable import timetable_of
from ._unguided import ThrustLegs, mean_engine
