"""First guesses for the optimiser."""

from moonshoot.initial_guess._halo import HaloOrbit
from moonshoot.initial_guess._patching import Guess, Patching, PatchingGrid, patch_apogees
from moonshoot.initial_guess._route import Route
from moonshoot.initial_guess._translunar import translunar

__all__ = ["Guess", "HaloOrbit", "Patching", "PatchingGrid", "Route", "patch_apogees", "translunar"]
