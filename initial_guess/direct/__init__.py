"""Fast transfers: a direct one from the Earth to the Moon, and a search between any two ends."""

from ._chain import Brief, Chain
from ._descent import Schedule, Trials, descended
from ._families import close_passes, family_of
from ._low_thrust import coasts_between
from ._nodes import (
    RADIAN,
    AtRadius,
    AtState,
    Energies,
    Joined,
    Leaving,
    Near,
    Node,
    NodeVariable,
    Passing,
    StayedOn,
    lateness,
    turned_vectors,
)
from ._on_conic import OnConic, OverSite
from ._on_paths import OnPaths
from ._porkchop import Porkchop, porkchop
from ._seeds import usual_duration
from ._sites import Descending, Falling, Splashing
from ._transfers import (
    TIMETABLES_PER_BATCH,
    Batch,
    FastGuess,
    batches,
    chains_of,
    do_agree,
    halves_searched,
    hops,
    improved,
    in_order_of_promise,
    searched,
)
from ._translunar import translunar
