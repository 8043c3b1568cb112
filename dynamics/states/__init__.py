"""States, their frames, and their two-body elements."""

from ._elements import (
    Elements,
    elements_of,
    offset_from_elements,
    periapsis_radius,
    solve_kepler_deg,
)
from ._frames import (
    EQUATORS,
    LUNAR_FRAMES,
    MOON_FIXED,
    Frame,
    checked_equator,
    equator_axes,
    from_cr3bp,
    from_frame,
    from_mean_cr3bp,
    to_frame,
)
from ._state import State, check_state, covered_epoch, require_usual_size, unchecked_state
from ._two_body import (
    anomaly_and_time,
    apsides,
    apsis_speed,
    asymptotes,
    cross,
    eccentricity_vectors,
    flyby_periapsis,
    inverse_axis,
    momentum,
    node_and_argument,
    period,
    plane_axes,
    plane_through,
    true_anomaly,
    unit,
    wrapped,
)
