"""Fast transfers: a direct one from the Earth to the Moon, and a search between any two ends."""

from ._chain import Brief
from ._families import close_passes, family_of
from ._low_thrust import coasts_between, spiral
from ._nodes import AtRadius, AtState, Leaving, Node, OnConic, Passing
from ._on_paths import OnPaths
from ._porkchop import Porkchop, porkchop
from ._transfers import FastGuess, batches, hops, in_order_of_promise, searched
from ._translunar import translunar
