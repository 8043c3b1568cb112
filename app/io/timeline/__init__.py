"""The one reading of a trajectory file: its pieces on one timeline, split at their jumps."""

from ._coasts import beside_records
from ._conventions import MOON, Given, frame_of, gm_of, keyword, scale_of, tdb_times, unit_of
from ._ephemeris import MEETING_S, NO_BURN_M_S, Ephemeris
from ._interpolation import Rows, interpolated, refined
from ._jumps import Jump
from ._plan import FOLLOWS_KM, MAX_BURNS, NO_PAUSE_S, FlightPlan, PlannedBurn, require_short
from ._records import MAX_RECORDS, FilePiece, Polynomial, pieces_of, require_few
from ._statements import (
    PLACEHOLDER_MASS,
    Statements,
    expected_comment,
    expected_numbers,
    mass_comment,
    statements_of,
    thrust_comment,
)
from ._stretches import Stretch, is_astray
from ._verdict import MAX_HIDDEN_DV_M_S, MAX_POSITION_GAP_KM, MAX_TIME_GAP_S, Verdict
