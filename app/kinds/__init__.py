"""What each kind of mission adds to the summary and the report. Each is one folder."""

from moonshoot.kinds import low_energy, orbit_graph, phasing, resonant, rideshare, transfer

from ._budgets import budget_cells, budget_summary
from ._carry import Carry, carry_of
from ._comparison import COLUMNS, cell, figures_of, shown_columns
from ._kind import Kind
from ._summaries import finite, iso

KINDS = {
    "rideshare": rideshare.KIND,
    "low-energy": low_energy.KIND,
    "phasing": phasing.KIND,
    "resonant": resonant.KIND,
    "orbit-graph": orbit_graph.KIND,
    "transfer": transfer.KIND,
}
