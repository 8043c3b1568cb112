"""Flights of several fast transfers, with a stay on an orbit between each two."""

from ._search import TourBrief, family_of_legs, guesses_of, toured, tours_of
from ._tour import Map, Tour, Tours, settled_apart, settling
