"""Epochs, time scales, and the Earth's orientation."""

from ._calendar import SIDEREAL_DAY_S, days_of, greenwich_angle, utc_date
from ._earth_orientation import EARTH_FIXED, OF_DATE, TURNS_A_DAY, axes_of_date, earth_fixed_axes
from ._epoch import Epoch, later_by, tdb_minus_utc
from ._parsing import with_year_first
