"""A mission as data: its legs, its keys, the rules that they must keep, and its generators."""

from ._generator import Context, Found, Generator
from ._leg import (
    DATED,
    MAX_WINDOW_DAYS,
    Leg,
    check_leg,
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
    least_distances,
    real_settings,
    wait_hours,
)
