"""Phases that compose into problems, and the missions that are built from them."""

from moonshoot.problems._phases import Burn, Coast, Departure, Phase
from moonshoot.problems._problem import Problem
from moonshoot.problems._quasi_halo import quasi_halo
from moonshoot.problems._rideshare import Rideshare
from moonshoot.problems._solution import Encounter, Manoeuvre, NoSolution, Solution
from moonshoot.problems._stay import Stay

__all__ = [
    "Burn",
    "Coast",
    "Departure",
    "Encounter",
    "Manoeuvre",
    "NoSolution",
    "Phase",
    "Problem",
    "Rideshare",
    "Solution",
    "Stay",
    "quasi_halo",
]
