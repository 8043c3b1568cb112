"""How the Earth and the Moon are turned, for their gravity fields and their maps."""

from functools import lru_cache

import erfa
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.time import SIDEREAL_DAY_S, tdb_minus_utc

from ._coefficients import stored

# Precession and nutation are slow to work out, and linear to 1e-9 rad over three hours.
_NUTATION_STEP_S = 3 * 3600.0
# The tilt of the Moon's equator to the ecliptic.
_CASSINI_TILT = np.radians(1.543)
# DE421's mean-Earth axes, as rows in its principal axes.
_MEAN_EARTH = erfa.rx(
    -0.30 * erfa.DAS2R, erfa.ry(-78.56 * erfa.DAS2R, erfa.rz(-67.92 * erfa.DAS2R, np.eye(3)))
)
EARTH_SPIN_RAD_S = 2 * np.pi / SIDEREAL_DAY_S
# The Moon turns slowly enough to differentiate over a minute.
_SPIN_STEP_S = 60.0
# The IAU's lunar elements of 2009. Each row has an argument's value at J2000 and its daily change,
# and then its terms in the pole's right ascension, its declination, and the prime meridian.
_IAU_TERMS = np.radians(
    [
        [125.045, -0.0529921, -3.8787, 1.5419, 3.5610],
        [250.089, -0.1059842, -0.1204, 0.0239, 0.1208],
        [260.008, 13.0120009, 0.0700, -0.0278, -0.0642],
        [176.625, 13.3407154, -0.0172, 0.0068, 0.0158],
        [357.529, 0.9856003, 0.0, 0.0, 0.0252],
        [311.589, 26.4057084, 0.0072, -0.0029, -0.0066],
        [134.963, 13.0649930, 0.0, 0.0009, -0.0047],
        [276.617, 0.3287146, 0.0, 0.0, -0.0046],
        [34.226, 1.7484877, 0.0, 0.0, 0.0028],
        [15.134, -0.1589763, -0.0052, 0.0008, 0.0052],
        [119.743, 0.0036096, 0.0, 0.0, 0.0040],
        [239.961, 0.1643573, 0.0, 0.0, 0.0019],
        [25.053, 12.9590088, 0.0043, -0.0009, -0.0044],
    ]
)


def body_axes(body: str, times: Array) -> Array:
    """The body's axes as rows in EME2000, at TDB seconds past J2000.

    The Earth's are those of IAU 2006/2000A, with UT1 as UTC and no polar motion, which is within
    15 arcseconds of the ITRF. The Moon's are DE421's principal axes.
    """
    slow, angles = slow_axes_and_angle(body, times)
    return np.asarray(erfa.rz(angles, slow))


def map_axes(body: str, times: ArrayLike) -> Array:
    """Those of latitudes and longitudes. The Moon's are its mean-Earth axes."""
    axes = body_axes(body, np.ravel(times)).reshape(*np.shape(times), 3, 3)
    return _MEAN_EARTH @ axes if body == "moon" else axes


def spin(body: str, times: ArrayLike) -> Array:
    """The angular velocity in EME2000, in radians a second."""
    if body == "earth":
        return EARTH_SPIN_RAD_S * map_axes(body, times)[..., 2, :]
    before, after = map_axes(body, np.add.outer([-_SPIN_STEP_S, _SPIN_STEP_S], times))
    return np.asarray(np.cross(before, after).sum(axis=-2) / (4 * _SPIN_STEP_S))


def iau_lunar_axes(times: ArrayLike) -> Array:
    """A short series for the mean-Earth axes, which it gives to 150 m on the surface."""
    days, (start, rate, *terms) = np.divide(times, DAY_S), _IAU_TERMS.T
    arguments, centuries = start + rate * days[..., None], days / 36525
    ascension = np.radians(269.9949 + 0.0031 * centuries) + np.sin(arguments) @ terms[0]
    declination = np.radians(66.5392 + 0.0130 * centuries) + np.cos(arguments) @ terms[1]
    meridian = np.radians(38.3213 + 13.17635815 * days - 1.4e-12 * days**2)
    equator = erfa.rx(np.pi / 2 - declination, erfa.rz(np.pi / 2 + ascension, np.eye(3)))
    return np.asarray(erfa.rz(meridian + np.sin(arguments) @ terms[2], equator))


def slow_axes_and_angle(body: str, times: Array) -> tuple[Array, Array]:
    """Axes that change little in a day, and the angle about their z that gives the body's."""
    if body == "moon":
        return _lunar_axes(times), np.zeros(len(times))
    steps, shares = np.divmod(times / _NUTATION_STEP_S, 1)
    known, places = np.unique([steps, steps + (shares > 0)], return_inverse=True)
    table = np.reshape([_celestial(step) for step in known.tolist()], (-1, 3, 3))
    before, after = table[places.reshape(2, -1)]
    slow = before + shares[:, None, None] * (after - before)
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
