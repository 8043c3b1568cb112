"""Phasing loops: the translunar orbit, the TM diagram, and guesses for the ephemeris."""

from ._arrivals import arrival_guesses, conics_to_moon
from ._diagram import (
    MAX_DAYS,
    MAX_LOOPS,
    LoopSequence,
    TMDiagram,
    nearest_loop,
    semi_major_axes_km,
    shadow_edges,
)
from ._loops import LoopGuess, Loops
from ._site import EARTH, Site, bulge_energy
