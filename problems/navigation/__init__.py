"""What errors of navigation add to a solution's delta-v; see docs/methods/navigation.md."""

from ._b_plane import BPlane, b_planes
from ._budget import Budget, Correction, Percentile
from ._design import linear_dv99_m_s
from ._errors import Navigation
from ._monte_carlo import SAMPLE_PERCENTS, budgets
from ._own_days import check_schedule
