"""The generators that work date by date. Each of their guesses is a whole date's search."""

from ._dates import with_usual_apogee
from ._phasing import TMLoops
from ._phasing_day import Nominal
from ._resonant import REPORT_YEARS, ResonantFlybys
from ._resonant_day import Checked
