"""A mission as data: its legs, its keys, the rules that they must keep, and its generators."""

from ._electric import spiral_days, spiral_revolutions
from ._generator import ARCHIVE, Context, Found, Generator
from ._leg import (
    DATED,
    MAX_VIAS,
    MAX_WINDOW_DAYS,
    Leg,
    check_leg,
    legs_of,
    lowest_km,
    require_room,
    require_window,
    times_of,
)
from ._spec import (
    MAX_CANDIDATES,
    MAX_SEED,
    MAX_TOF_DAYS,
    Spec,
    final_stay,
    is_plain,
    lasting_years,
    least_distances,
    phases_of,
    real_settings,
    require_possible,
    wait_hours,
)
