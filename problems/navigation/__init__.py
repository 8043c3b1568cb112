"""What errors of navigation add to a solution's delta-v; see docs/methods/navigation.md."""

from ._budget import (
    Budget,
    Correction,
    Percentile,
    budget_lines,
    budget_remark,
    budget_table,
    how_flown,
    tank_kg,
)
from ._design import linear_dv99_m_s
from ._dispersion import (
    BPlane,
    b_planes,
    linear_dispersion,
    lowest_altitudes_km,
    sampled_dispersion,
)
from ._errors import Navigation
from ._monte_carlo import SAMPLE_PERCENTS, budgets
from ._own_days import check_schedule
