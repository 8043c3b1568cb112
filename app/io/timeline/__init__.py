"""The one reading of a trajectory file: its pieces on one timeline, split at their jumps."""

from ._coasts import beside_records
from ._conventions import (
    Given,
    centre_of,
    chosen_body,
    frame_of,
    gm_of,
    in_eme2000,
    keyword,
    require_inertial,
    scale_of,
    unit_of,
    units_of,
)
from ._ephemeris import MEETING_S, NO_BURN_M_S, Ephemeris
from ._interpolation import Rows, interpolated, refined
from ._jumps import Jump
from ._plan import FOLLOWS_KM, MAX_BURNS, NO_PAUSE_S, Burn, FlightPlan, require_short
from ._records import MAX_RECORDS, Piece, Polynomial, require_few, runs
from ._statements import (
    PLACEHOLDER_MASS,
    expected_comment,
    expected_states,
    force_comments,
    isp_comment,
    mass_comment,
    other_forces,
    stated_ephemeris,
    stated_isp_s,
    stated_mass_kg,
    stated_model,
    stated_reflectivity,
    statements_in,
    thrust_comment,
)
from ._stretches import Stretch, is_astray
from ._verdict import MAX_HIDDEN_DV_M_S, MAX_POSITION_GAP_KM, MAX_TIME_GAP_S, Verdict
