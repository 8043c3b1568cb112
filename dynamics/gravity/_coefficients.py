"""EGM2008 (NGA) and GRGM1200A (NASA GSFC), as `scripts/cut_gravity_tables.py` stores them."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

FIELD_NAMES = {"earth": "EGM2008", "moon": "GRGM1200A"}


class Coefficients(NamedTuple):
    """Fully normalised, and without the point mass. `terms[0, n, m]` is C, and `terms[1]` is S."""

    gm_km3_s2: float
    radius_km: float
    terms: Array

    @property
    def strengths(self) -> Array:
        """The rms acceleration of each degree at the surface, in km/s^2."""
        n, sizes = np.arange(self.terms.shape[1]), np.linalg.norm(self.terms, axis=(0, 2))
        return self.gm_km3_s2 / self.radius_km**2 * sizes * np.sqrt((n + 1) * (2 * n + 1))


@cache
def stored(name: str) -> Array:
    with np.load(Path(__file__).with_name("tables.npz"), allow_pickle=False) as tables:
        numbers: Array = tables[name]
    numbers.flags.writeable = False
    return numbers


def most_degree(body: str) -> int:
    return stored(body).shape[1] - 1


def coefficients(body: str, degree: int) -> Coefficients:
    gm, radius = stored(f"{body}_gm_and_radius").tolist()
    return Coefficients(gm, radius, stored(body)[:, : degree + 1, : degree + 1])
