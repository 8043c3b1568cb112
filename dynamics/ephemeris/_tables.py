"""Polynomial fits of the ephemeris, so that compiled code on any thread never has to call SPICE.

There is a fit about every half day of TDB, on a grid that does not depend on the arcs being
flown. An arc therefore gives the same numbers alone, in any batch and in any process.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev

from moonshoot.common import InputError
from moonshoot.dynamics._kernel.field import Field
from moonshoot.dynamics.constants import BODIES, DAY_S, EARTH_J2, Array

from ._spice import ephemeris_span, forgetters, read_states, require_covered

MAX_SPAN_YEARS = 200
# A fit must hold over a whole step from anywhere between two fits, and steps are up to days.
_SPACING_S = DAY_S / 2
_REACH_S = 3 * DAY_S
_SAMPLES_PER_FIT = 4
_FITS_PER_BLOCK = 128
_BLOCK_S = _FITS_PER_BLOCK * _SPACING_S
_MAX_DEGREE = 12
# A distant body's pull hardly depends on exactly where it is, so its fit can be coarser.
_DEGREES = {"earth": 0, "moon": _MAX_DEGREE, "sun": 9, "mercury": 7, "venus": 6, "mars": 6}
_PLANET_DEGREE = 4
_FRAME_DEGREE = 10
_ROUGH_DEGREES = {"moon": 8}
_ROUGH_FRAME_DEGREE = 7
_HALF_WINDOW = round(_REACH_S / _SPACING_S) * _SAMPLES_PER_FIT


def ephemeris_field(bodies: tuple[str, ...], j2: bool, first: float, last: float) -> Field:
    """The Earth-centred field of `bodies`, valid at least from `first` to `last`."""
    require_covered(first, last)
    if last - first > MAX_SPAN_YEARS * 365.25 * DAY_S:
        raise InputError(f"the arcs of one call may span at most {MAX_SPAN_YEARS} years")
    return _field(bodies, j2, math.floor(first / _BLOCK_S), math.floor(last / _BLOCK_S + 0.01))


def rough_degrees(bodies: tuple[str, ...], field: Field) -> Any:
    """Lower ones, which save a sixth of a step and add less than a tolerance of 1e-7 does."""
    most = [_ROUGH_DEGREES.get(body, _PLANET_DEGREE) for body in bodies]
    return np.minimum(field.degree, most + [_ROUGH_FRAME_DEGREE] * (len(field.degree) - len(most)))


@lru_cache(maxsize=16)
def _field(bodies: tuple[str, ...], j2: bool, first_block: int, last_block: int) -> Field:
    table = np.concatenate([_block(bodies, i) for i in range(first_block, last_block + 1)])
    if j2:
        poles = np.zeros_like(table[:, :1])
        centres = first_block * _BLOCK_S + np.arange(len(table)) * _SPACING_S
        poles[:, 0, 0].T[:] = earth_pole(centres)
        table = np.concatenate([table, poles], axis=1)
    return Field(
        gm=np.array([BODIES[body].gm_km3_s2 for body in bodies]),
        radius=np.array([BODIES[body].radius_km for body in bodies]),
        degree=np.array(_degrees(bodies) + [0] * j2, dtype=np.int64),
        table=table,
        start=first_block * _BLOCK_S,
        spacing=_SPACING_S,
        max_step=_REACH_S - _SPACING_S / 2,
        spin=0.0,
        oblateness=1.5 * EARTH_J2 * BODIES["earth"].radius_km ** 2 if j2 else 0.0,
    )


def earth_pole(time: Any, maths: Any = np) -> tuple[Any, Any, Any]:
    """The Earth's mean pole of date in EME2000, by the IAU's linear model, in NumPy or CasADi."""
    centuries = time / DAY_S / 36525
    ra, dec = -0.641 * centuries * (np.pi / 180), (90 - 0.557 * centuries) * (np.pi / 180)
    return maths.cos(dec) * maths.cos(ra), maths.cos(dec) * maths.sin(ra), maths.sin(dec)


def _degrees(bodies: tuple[str, ...]) -> list[int]:
    return [*(_DEGREES.get(body, _PLANET_DEGREE) for body in bodies), _FRAME_DEGREE]


@lru_cache(maxsize=256)
def _block(bodies: tuple[str, ...], index: int) -> Array:
    samples = np.arange(-_HALF_WINDOW, (_FITS_PER_BLOCK - 1) * _SAMPLES_PER_FIT + _HALF_WINDOW + 1)
    times = index * _BLOCK_S + samples * (_SPACING_S / _SAMPLES_PER_FIT)
    # A block may overhang the kernel; the fits that this spoils are outside the usable span.
    first, last = ephemeris_span()
    times = times.clip(first - _REACH_S - _SPACING_S, last + _REACH_S + _SPACING_S)
    rows = [read_states(body, times)[:, :3] for body in bodies]
    earth_acceleration = np.zeros_like(rows[0])
    for body, p in zip(bodies[1:], rows[1:], strict=True):
        earth_acceleration += BODIES[body].gm_km3_s2 * p / np.linalg.norm(p, axis=1)[:, None] ** 3
    table = np.zeros((_FITS_PER_BLOCK, len(bodies) + 1, _MAX_DEGREE + 1, 3))
    rows.append(-earth_acceleration)
    for row, (values, degree) in enumerate(zip(rows, _degrees(bodies), strict=True)):
        windows = sliding_window_view(values, 2 * _HALF_WINDOW + 1, axis=0)[::_SAMPLES_PER_FIT]
        centres = windows[:, :, _HALF_WINDOW]
        fits = np.einsum("ks,ics->ikc", _fitter(degree), windows - centres[:, :, None])
        table[:, row, : degree + 1] = fits
        table[:, row, 0] += centres
    return table


forgetters += [_field.cache_clear, _block.cache_clear]


@cache
def _fitter(degree: int) -> Array:
    """The matrix from a window of samples to coefficients of powers of seconds."""
    x = np.linspace(-1, 1, 2 * _HALF_WINDOW + 1)
    # Close to a body, where its position matters most, steps are short and stay mid-window.
    weights = 1 / (0.03 + x**2)
    to_chebyshev = np.linalg.pinv(chebyshev.chebvander(x, degree) * weights[:, None]) * weights
    to_powers = np.zeros((degree + 1, degree + 1))
    for k in range(degree + 1):
        to_powers[: k + 1, k] = chebyshev.cheb2poly(np.eye(k + 1)[k])
    return to_powers @ to_chebyshev / _REACH_S ** np.arange(degree + 1.0)[:, None]
