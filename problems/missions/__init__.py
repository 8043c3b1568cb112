"""The ready-made missions, each of which joins a guess generator to a problem."""

from moonshoot.problems.generators import quasi_halo

from ._low_energy import LowEnergy
from ._orbit_graph import OrbitGraph
from ._orbit_routes import cheapest_within, transfer_days
from ._phasing import Phasing
from ._resonant import REPORT_YEARS, Resonant
from ._resonant_day import Checked
from ._rideshare import Rideshare
from ._transfer import Transfer, usual_stay
