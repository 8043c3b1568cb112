"""What the searches for guesses share."""

from ._eastward import from_site
from ._quasi_halo import quasi_halo, quasi_halos, reference_margin_days
