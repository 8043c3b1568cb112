"""The fields as the kernel takes them: coefficients for each derivative, reaches, and axes."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from moonshoot.dynamics._kernel.field import Extras, Field
from moonshoot.dynamics._kernel.forcing import gauss_rule
from moonshoot.dynamics._kernel.harmonics import FADE, MAX_FIELD_DEGREE
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import forgetters
from moonshoot.dynamics.time import TURNS_A_DAY

from ._axes import slow_axes_and_angle
from ._coefficients import Coefficients, coefficients

_NEGLECTED_KM_S2 = 1e-13  # The degrees that are left out never pull harder. It is 3 mm/s in a year.
_NEAR_RADII = 30.0  # Nearer to the body, that limit shrinks with the square of the distance.
_SPINS = {"earth": 2 * math.pi * TURNS_A_DAY / DAY_S, "moon": 0.0}
_HALF_WINDOW = 6  # The axes are a polynomial through the centres of six fits to either side.
_AXES_DEGREE = 8
_POLE_DEGREE = 3
_FITS_PER_BLOCK = 128
_SIZE = MAX_FIELD_DEGREE + 3
_N, _M = np.ogrid[:_SIZE, :_SIZE]
_LOWER = np.tril_indices(_SIZE)


def with_extras(
    field: Field, bodies: tuple[str, ...], degrees: dict[str, int], sunlight: float
) -> Field:
    """With fields of those degrees, and with shadows that dim the `sunlight`, in km^3/s^2.

    The Earth's J2 reaches far, so it goes to the recurrence, which `field` must have a pole for.
    """
    degrees = {body: degree for body, degree in degrees.items() if degree > 1}
    firsts = field.start + field.spacing * np.arange(0, len(field.table), _FITS_PER_BLOCK)
    axes = [np.vstack([_axes(body, t, field.spacing) for t in firsts]) for body in degrees]
    if "earth" in degrees:
        table, degree, earth = field.table.copy(), field.degree.copy(), coefficients("earth", 2)
        table[:, -1, : _POLE_DEGREE + 1] = axes[0][:, : _POLE_DEGREE + 1, 6:9]
        degree[-1], j2 = _POLE_DEGREE, -math.sqrt(5) * earth.terms[0, 2, 0]
        oblateness = 1.5 * j2 * earth.radius_km**2 * earth.gm_km3_s2 / field.gm[0]
        field = field._replace(table=table, degree=degree, oblateness=float(oblateness))
    extras = _extras(tuple(degrees.items()))._replace(
        bodies=np.array([bodies.index(body) for body in degrees], dtype=np.int64),
        axes=np.reshape(axes, (len(degrees), len(field.table), _AXES_DEGREE + 1, 10)),
        sunlight=float(sunlight),
        sun=bodies.index("sun") if sunlight else -1,
    )
    return field._replace(extras=extras)


def no_extras() -> Extras:
    """For thrust alone."""
    return _extras(())


@lru_cache(maxsize=8)
def _extras(degrees: tuple[tuple[str, int], ...]) -> Extras:
    fields = [_sampled_part(*pair) for pair in degrees]

    def stacked(rows: list[Array], *shape: int) -> Array:
        return np.array(rows, dtype=float).reshape(len(fields), *shape)

    return Extras(
        bodies=np.empty(0, dtype=np.int64),
        radii=np.array([field.radius_km for field in fields]),
        spins=np.array([_SPINS[body] for body, _ in degrees]),
        strengths=stacked([field.strengths for field in fields], _SIZE),
        reaches=stacked(list(map(_reaches, fields)), _SIZE),
        tables=stacked(list(map(_derivative_tables, fields)), 3, len(_LOWER[0]), 6),
        recurrence=_recurrence(),
        axes=np.empty((0, 0, 0, 0)),
        rule=gauss_rule(),
        sunlight=0.0,
        sun=-1,
    )


def _sampled_part(body: str, degree: int) -> Coefficients:
    whole, terms = coefficients(body, degree), np.zeros((2, _SIZE, _SIZE))
    terms[:, : degree + 1, : degree + 1] = whole.terms
    terms[0, 2, 0] *= body != "earth"
    return whole._replace(terms=terms)


def _reaches(field: Coefficients) -> Array:
    """For each degree the distance at which it has faded out, with all above it."""
    radii, n = np.geomspace(1, 1000, 2000), np.arange(_SIZE)
    # By the addition theorem, a degree's pull is nowhere above sqrt(2n + 1) times its rms.
    bounds = field.strengths * np.sqrt(2 * n + 1) * (1 / radii[:, None]) ** (n + 2)
    tails = bounds[:, ::-1].cumsum(axis=1)[:, ::-1]
    is_negligible = tails < _NEGLECTED_KM_S2 * np.minimum(radii[:, None] / _NEAR_RADII, 1) ** 2
    reaches = radii[is_negligible.argmax(axis=0)] * (1 + FADE / np.maximum(n, 1))
    return np.asarray(field.radius_km * reaches * (tails[0] > 0))


def _derivative_tables(field: Coefficients) -> Array:
    """Three groups of three components, each with the C and S of every harmonic."""
    potential = (field.terms[0] - 1j * field.terms[1]) * field.gm_km3_s2 / field.radius_km
    first = _gradient(potential) / field.radius_km
    second = np.array([_gradient(each) for each in first]) / field.radius_km
    components = np.vstack([first, second[np.triu_indices(3)]])[:, *_LOWER]
    pairs = np.stack([components.real, -components.imag], axis=-1)
    return pairs.reshape(3, 3, -1, 2).swapaxes(1, 2).reshape(3, -1, 6)


def _gradient(terms: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The coefficients of d/dx, d/dy and d/dz of the real part of sum(terms * solid harmonics)."""
    terms = np.where(_M == 0, terms.real, terms) * np.sqrt((2 * _N + 1) / (2 * _N + 3))
    above, below = _N + _M + 1, np.maximum(_N - _M + 1, 0)
    raised, lowered, along_z = np.zeros((3, _SIZE, _SIZE), dtype=complex)
    raised[1:, 1:] = (-terms * np.sqrt(above * (above + 1) * (1 + (_M == 0))))[:-1, :-1]
    lowered[1:, :-1] = (terms * np.sqrt(below * (below + 1) * (1 + (_M == 1))))[:-1, 1:]
    along_z[1:] = (-terms * np.sqrt(above * below))[:-1]
    return np.array([(raised + lowered) / 2, (raised - lowered) / 2j, along_z])


@cache
def _recurrence() -> Array:
    """The factors on the harmonics of the two degrees below, for each degree and order."""
    n, m = _LOWER
    across = np.maximum((n - m) * (n + m), 1)
    sectoral = (2 * n + 1) / np.maximum(2 * n, 1) * (1 + (n == 1))
    up = np.where(n > m, (4 * n**2 - 1) / across, sectoral)
    back = (2 * n + 1) * (n + m - 1) * (n - m - 1) / ((2 * n - 3) * across) * (n > m + 1)
    return np.sqrt(np.abs(np.column_stack([up, back])))


@lru_cache(maxsize=512)
def _axes(body: str, start: float, spacing: float) -> Array:
    """For each fit of a block: the series of the slow axes, and the angle at its centre."""
    offsets = np.arange(-_HALF_WINDOW, _FITS_PER_BLOCK + _HALF_WINDOW)
    slow, angles = slow_axes_and_angle(body, start + spacing * offsets)
    windows = sliding_window_view(slow.reshape(-1, 9), 2 * _HALF_WINDOW + 1, axis=0)
    powers = np.vander(np.linspace(-1, 1, 2 * _HALF_WINDOW + 1), _AXES_DEGREE + 1, increasing=True)
    scales = (_HALF_WINDOW * spacing) ** np.arange(_AXES_DEGREE + 1)
    fitter = np.linalg.pinv(powers) / scales[:, None]
    series = np.zeros((_FITS_PER_BLOCK, _AXES_DEGREE + 1, 10))
    series[:, :, :9] = np.einsum("ks,ies->ike", fitter, windows)
    series[:, 0, 9] = angles[_HALF_WINDOW:-_HALF_WINDOW]
    return series


forgetters.append(_axes.cache_clear)
