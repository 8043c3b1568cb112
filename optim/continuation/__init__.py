"""Continuation: from a rough guess to an optimum, through a chain of easier programs."""

from ._closing import closed
from ._optimise import Optimum, optimise
from ._run import Hints, Stage
from ._thinning import SMALLEST_BURN_M_S, is_as_good, thinned
