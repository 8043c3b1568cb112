"""A gravity field by SciPy's Legendre functions, which share nothing with the kernel's sums."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.gravity import FIELD_NAMES, Coefficients, body_axes, coefficients

from ._force import Force, Kinematics

# Degrees that pull less than this are left out. It is a hundredth of what the kernel may neglect.
_NEGLIGIBLE_KM_S2 = 1e-15
# The eastward pull divides by the sine of the colatitude, so it is taken a hair off the pole.
_OFF_POLE_RAD = 1e-14
_DEEPEST = 1.01  # The series diverges underground, so R / r is held to this, as in the kernel.


@dataclass(frozen=True)
class GravityField(Force):
    """The gradient of GM / r sum((R / r)^n P(n, m) (C cos m lon + S sin m lon)), from degree 2.

    Its axes come from tables, so it is called on rows of numbers, and not on symbols. See Vallado
    in docs/references.md.
    """

    body: str
    degree: int

    _takes_numbers = True

    def acceleration(self, craft: Kinematics) -> Any:
        field = coefficients(self.body, self.degree)
        offsets = craft.position - craft.body(self.body)[0]
        ratios = np.minimum(field.radius_km / np.linalg.norm(offsets, axis=1), _DEEPEST)
        n, result = np.arange(self.degree + 1), np.zeros_like(offsets)
        matters = field.strengths * ratios[:, None] ** (n + 2) > _NEGLIGIBLE_KM_S2
        # Rows that need about the same degree are taken together.
        degrees = np.minimum(8 * np.ceil((n * matters).max(axis=1) / 8), self.degree).astype(int)
        for degree in np.unique(degrees[degrees > 0]).tolist():
            rows = degrees == degree
            axes = body_axes(self.body, craft.time[rows])
            pulls = _pull(field, degree, (axes @ offsets[rows, :, None])[..., 0], ratios[rows])
            result[rows] = (pulls[:, None] @ axes)[:, 0]
        return result

    def __str__(self) -> str:
        name = FIELD_NAMES[self.body]
        return f"the gravity field of the {self.body.title()}: {name} to degree {self.degree}"


def _pull(field: Coefficients, degree: int, places: Array, ratios: Array) -> Array:
    """Along the body's own axes."""
    x, y, z = places.T
    colatitude = np.maximum(np.arctan2(np.hypot(x, y), z), _OFF_POLE_RAD)
    longitude = np.arctan2(y, x)
    n = m = np.arange(degree + 1)
    # From SciPy's normalisation and signs to those of geodesy.
    norms = (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)))
    c, s = field.terms[:, : degree + 1, : degree + 1, None] * norms[:, None]
    every_order = scipy.special.sph_legendre_p_all(degree, degree, colatitude, diff_n=1)
    legendre, slopes = every_order[:, :, : degree + 1]
    cos, sin = np.cos(m[:, None] * longitude), np.sin(m[:, None] * longitude)
    waves = c * cos + s * sin
    scales = ratios ** (n[:, None] + 2) * field.gm_km3_s2 / field.radius_km**2
    up = -np.einsum("nmi,nmi,ni->i", legendre, waves, scales * (n[:, None] + 1))
    south = np.einsum("nmi,nmi,ni->i", slopes, waves, scales)
    turning = m[:, None] * (s * cos - c * sin)
    east = np.einsum("nmi,nmi,ni->i", legendre, turning, scales) / np.sin(colatitude)
    outward = up * np.sin(colatitude) + south * np.cos(colatitude)
    return np.column_stack(
        [
            outward * np.cos(longitude) - east * np.sin(longitude),
            outward * np.sin(longitude) + east * np.cos(longitude),
            up * np.cos(colatitude) - south * np.sin(colatitude),
        ]
    )
