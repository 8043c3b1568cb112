"""What a flight can start from, arrive at or stay on."""

from ._conic import conic_days
from ._conversion import TargetLike, as_target, periodic_orbit_of, search_end
from ._entry import Entry
from ._escape import Escape
from ._hill import escapes, hill_km, require_held
from ._rendezvous import Rendezvous
from ._target import LAST_COAST_S, Target
from ._visit import latest_time
from .moon import FrozenOrbit, Landing, LunarImpact, Overflight, light_of
from .periodic import reached
