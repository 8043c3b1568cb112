"""What the searches among periodic orbits need to know of a three-body system."""

import math

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array


def parting_rates(system: CR3BP, states: Array) -> Array:
    """sqrt(sum(GM / d^3)): about how fast neighbouring paths part there."""
    return np.sqrt(system.distances(states) ** -3 @ [1 - system.mass_ratio, system.mass_ratio])


def has_earth_moon_numbers(system: CR3BP) -> bool:
    """Authors differ by a percent or two in the unit of length."""
    return all(
        math.isclose(getattr(system, key), getattr(CR3BP, key), rel_tol=0.03)
        for key in ("mass_ratio", "length_km", "speed_km_s")
    )


def require_apart(system: CR3BP) -> None:
    if system.primary_radius_km + system.secondary_radius_km >= system.length_km:
        raise InputError("the bodies overlap: their radii add up to more than length_km")
