"""First guesses for the optimiser."""

from moonshoot.initial_guess._halo import HaloOrbit
from moonshoot.initial_guess._periodic.families import OrbitFamily
from moonshoot.initial_guess._periodic.graph import GraphRoute
from moonshoot.initial_guess._periodic.orbit import PeriodicOrbit
from moonshoot.initial_guess._periodic.sets import OrbitSet
from moonshoot.initial_guess._phasing.diagram import LoopSequence, TMDiagram
from moonshoot.initial_guess._resonant.guide import ResonantOrbit, phasing_tisserand, should_ascend
from moonshoot.initial_guess._resonant.survey import survey_resonant
from moonshoot.initial_guess._tisserand.captures import Captures, capture_points
from moonshoot.initial_guess._tisserand.graph import TisserandGraph
from moonshoot.initial_guess._tisserand.moves import (
    burn_step,
    flyby_step,
    largest_step,
    resonance_step,
    sun_step,
)
from moonshoot.initial_guess._tisserand.sketch import Sketch
from moonshoot.initial_guess._translunar import translunar

__all__ = [
    "Captures",
    "GraphRoute",
    "HaloOrbit",
    "LoopSequence",
    "OrbitFamily",
    "OrbitSet",
    "PeriodicOrbit",
    "ResonantOrbit",
    "Sketch",
    "TMDiagram",
    "TisserandGraph",
    "burn_step",
    "capture_points",
    "flyby_step",
    "largest_step",
    "phasing_tisserand",
    "resonance_step",
    "should_ascend",
    "sun_step",
    "survey_resonant",
    "translunar",
]
