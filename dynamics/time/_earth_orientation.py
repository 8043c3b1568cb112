"""Frames that follow the Earth's equator, and those that turn with the Earth."""

import warnings
from functools import cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import spice

from ._epoch import Epoch, tdb_minus_utc

OF_DATE = "MOD", "TOD", "TEME"
EARTH_FIXED = "ITRF", "PEF"
# The IERS's Earth rotation angle makes this many turns in a day of UT1.
TURNS_A_DAY = 1.00273781191135448
_SPIN = 2 * np.pi * TURNS_A_DAY / DAY_S * np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])
# Precession and nutation are slow enough to differentiate over an hour.
_STEP_S = 3600.0


def axes_of_date(frame: str, times: Array) -> Array:
    """MOD, TOD or TEME, as rows in EME2000. The first two follow the IAU's models of 1976 and 1980.

    TEME is the PEF turned back by the mean sidereal time of 1982, so it has the Earth's true pole.
    The two angles differ so slowly that TDB serves for UT1.
    """
    date = erfa.DJ00, times / DAY_S
    if frame == "TEME":
        return np.asarray(erfa.rz(erfa.era00(*date) - erfa.gmst82(*date), erfa.c2i06a(*date)))
    return np.asarray(erfa.pmat76(*date) if frame == "MOD" else erfa.pnm80(*date))


def earth_fixed_axes(frame: str, times: Array) -> tuple[Array, Array]:
    """The axes of the ITRF as rows in EME2000, and their rates. The PEF leaves out polar motion.

    They are W R Q of the IERS Conventions (2010): polar motion, the Earth rotation angle, and the
    precession and nutation of IAU 2006/2000A. See docs/references.md.
    """
    ut1_days, pole_x, pole_y = _orientation(times)
    days = times / DAY_S
    celestial, later = (erfa.c2i06a(erfa.DJ00, days + s / DAY_S) for s in (0.0, _STEP_S))
    turn = erfa.rz(erfa.era00(erfa.DJ00, ut1_days), np.eye(3))
    wobble = erfa.pom00(pole_x, pole_y, erfa.sp00(erfa.DJ00, days))
    wobble = wobble if frame == "ITRF" else np.eye(3)
    rates = _SPIN @ turn @ celestial + turn @ (later - celestial) / _STEP_S
    return wobble @ turn @ celestial, wobble @ rates


def _orientation(times: Array) -> tuple[Array, Array, Array]:
    """UT1 in days past J2000, and the pole's x and y in radians."""
    known, tdb_minus_ut1, pole_x, pole_y = _iers_table()
    if ((times < known[0]) | (times > known[-1])).any():
        first, last = (Epoch(float(time)).iso("UTC")[:10] for time in known[[0, -1]])
        warnings.warn(
            f"the Earth's orientation is known from {first} to {last} only. At other dates an "
            "Earth-fixed state may be off by 70 m for each 1,000 km from the Earth's axis. "
            "Upgrading the package astropy-iers-data brings later dates",
            stacklevel=1,
        )
    lag = np.where(times < known[0], tdb_minus_utc(times), np.interp(times, known, tdb_minus_ut1))
    return (times - lag) / DAY_S, np.interp(times, known, pole_x), np.interp(times, known, pole_y)


def _iers_table() -> tuple[Array, Array, Array, Array]:
    """Daily TDB times, TDB - UT1, which has no leap seconds to interpolate over, and the pole."""
    days, ut1_minus_utc, pole_x, pole_y = _bulletin_a()
    with spice() as toolkit:
        leads = toolkit.tdb_minus_utc(days * DAY_S, "UTC")
    return days * DAY_S + leads, leads - ut1_minus_utc, pole_x * erfa.DAS2R, pole_y * erfa.DAS2R


@cache
def _bulletin_a() -> Array:
    """The columns of the IERS's finals2000A.all, which ends with a year of predictions."""
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text(encoding="ascii").splitlines()
    rows = [(s[7:15], s[58:68], s[18:27], s[37:46]) for s in lines if s[58:68].strip()]
    return (np.array(rows, dtype=float) - [erfa.DJM00, 0, 0, 0]).T
