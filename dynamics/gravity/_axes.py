"""How the Earth and the Moon are turned, for their gravity fields."""

from functools import lru_cache

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.time import tdb_minus_utc

from ._coefficients import stored

# Precession and nutation are slow to work out, and linear to 1e-9 rad over three hours.
_NUTATION_STEP_S = 3 * 3600.0
# The tilt of the Moon's equator to the ecliptic.
_CASSINI_TILT = np.radians(1.543)


def body_axes(body: str, times: Array) -> Array:
    """The body's axes as rows in EME2000, at TDB seconds past J2000.

    The Earth's are those of IAU 2006/2000A, with UT1 as UTC and no polar motion, which is within
    15 arcseconds of the ITRF. The Moon's are DE421's principal axes.
    """
    slow, angles = slow_axes_and_angle(body, times)
    return np.asarray(erfa.rz(angles, slow))


def slow_axes_and_angle(body: str, times: Array) -> tuple[Array, Array]:
    """Axes that change little in a day, and the angle about their z that gives the body's."""
    if body == "moon":
        return _lunar_axes(times), np.zeros(len(times))
    steps, shares = np.divmod(times / _NUTATION_STEP_S, 1)
    slow = np.array(
        [
            _celestial(step) + share * (_celestial(step + (share > 0)) - _celestial(step))
            for step, share in zip(steps.tolist(), shares.tolist(), strict=True)
        ]
    )
    return slow, erfa.era00(erfa.DJ00, (times - tdb_minus_utc(times)) / DAY_S)


@lru_cache(maxsize=8192)
def _celestial(step: float) -> Array:
    date = erfa.DJ00, step * _NUTATION_STEP_S / DAY_S
    return np.asarray(erfa.rz(erfa.sp00(*date), erfa.c2i06a(*date)))


def _lunar_axes(times: Array) -> Array:
    """DE421 covers 1900 to 2050. Beyond, Cassini's laws stand in, to a twentieth of a degree."""
    series, (start, span, quantum) = stored("librations"), stored("libration_grid")
    records, shares = np.divmod((times - start) / span, 1)
    is_covered = (records >= 0) & (records < series.shape[2])
    own = quantum * series[:, :, np.where(is_covered, records, 0).astype(int)]
    node, tilt, turn = chebyshev.chebval(2 * shares - 1, own, tensor=False)
    axes = erfa.rz(turn, erfa.rx(tilt, erfa.rz(node, np.eye(3))))
    if not is_covered.all():
        days = times[~is_covered] / DAY_S
        of_node = erfa.rz(erfa.faom03(days / 36525), erfa.ecm06(erfa.DJ00, days))
        from_node = erfa.faf03(days / 36525) + np.pi
        axes[~is_covered] = erfa.rz(from_node, erfa.rx(-_CASSINI_TILT, of_node))
    return np.asarray(axes)
