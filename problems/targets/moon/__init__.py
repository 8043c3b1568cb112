"""Targets that are tied to the Moon's surface, and an orbit about it that lasts."""

from ._frozen import FrozenOrbit
from ._impact import LunarImpact
from ._landing import Landing
from ._overflight import Overflight
from ._site import light_of
