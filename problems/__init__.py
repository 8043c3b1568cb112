"""Phases that compose into problems, and the missions that are built from them."""

from moonshoot.problems._boundaries import Arrival, Departure, Launch
from moonshoot.problems._flight import Constraint, Flight, Moment
from moonshoot.problems._insertion import Insertion
from moonshoot.problems._join import Piece, join
from moonshoot.problems._loops import PhasingLoops
from moonshoot.problems._low_energy import LowEnergy
from moonshoot.problems._orbit_graph import OrbitGraph
from moonshoot.problems._phases import Burn, Coast, Flyby, Phase
from moonshoot.problems._phasing import Phasing
from moonshoot.problems._primer import Primer
from moonshoot.problems._problem import Problem
from moonshoot.problems._quasi_halo import quasi_halo
from moonshoot.problems._resonant import Resonant
from moonshoot.problems._rideshare import Rideshare
from moonshoot.problems._solution import Encounter, Manoeuvre, NoSolution, Solution
from moonshoot.problems._stay import Stay

__all__ = [
    "Arrival",
    "Burn",
    "Coast",
    "Constraint",
    "Departure",
    "Encounter",
    "Flight",
    "Flyby",
    "Insertion",
    "Launch",
    "LowEnergy",
    "Manoeuvre",
    "Moment",
    "NoSolution",
    "OrbitGraph",
    "Phase",
    "Phasing",
    "PhasingLoops",
    "Piece",
    "Primer",
    "Problem",
    "Resonant",
    "Rideshare",
    "Solution",
    "Stay",
    "join",
    "quasi_halo",
]
