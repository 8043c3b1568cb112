"""Instants, and their spelling in UTC, TAI, GPS, TT and TDB."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import spice

from ._parsing import as_iso

_SCALES = ("UTC", "TDB", "TT", "TAI", "GPS")
_J2000 = datetime(2000, 1, 1, 12)
_TT_MINUS_TAI_S = 32.184
_TAI_MINUS_GPS_S = 19.0
_ISO = re.compile(
    r"(?P<year>\d{4})-(?:(?P<month>\d\d)-(?P<day>\d\d)|(?P<ordinal>\d{3}))"
    r"(?:[T ](?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d*)?))?)?"
    r"(?P<zone>Z|[+-][01]\d:?[0-5]\d)?(?:\s*(?P<scale>[A-Z][A-Z\d]*))?",
    re.ASCII,
)


@converts_units
@dataclass(frozen=True, order=True)
class Epoch:
    """An instant, as TDB seconds past J2000: the time of every ephemeris array in moonshoot."""

    tdb_s: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.tdb_s):
            raise InputError(f"an epoch must be finite, not {self.tdb_s}")

    @classmethod
    def parse(cls, text: str, scale: str = "UTC") -> "Epoch":
        """Read a date such as `2022-11-17T00:00:00 TDB`; `scale` holds if it names none.

        It may also be written as `2022-321T00:00`, `2022 NOV 17 00:00`, `JD 2459900.5` or
        `MJD 59900`. One with an offset, such as `+02:00`, is UTC.
        """
        require("a date", text, str, "text")
        match = _ISO.fullmatch(as_iso(text[:100]))
        if not match or (match["zone"] not in (None, "Z") and not match["hour"]):
            raise InputError(
                f"cannot read the date {text!r:.60}; write it as 2022-11-17T00:00:00, "
                f"followed by one of {', '.join(_SCALES)} unless it is UTC"
            )
        scale = _known(match["scale"] or scale)
        zone = match["zone"] or "Z"
        if match["zone"] and match["scale"] not in (None, "UTC"):
            raise InputError(f"{text!r} claims to be both UTC and {scale}; drop the {zone}")
        scale = scale if zone == "Z" else "UTC"
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        second = float(match["second"] or 0)
        try:
            start = _midnight(match).replace(hour=hour, minute=minute)
            if zone != "Z":
                start -= datetime.strptime(zone, "%z").utcoffset() or timedelta()
        except (ValueError, OverflowError) as error:
            raise InputError(f"{text!r} is no date: {error}") from None
        minute_s = (start - _J2000).total_seconds()
        leaps, next_leaps = (_tai_minus_utc(minute_s + s) if scale == "UTC" else 0 for s in (0, 60))
        if second >= 60 + next_leaps - leaps:
            raise InputError(f"{text!r} is no date: that minute has no second {int(second)}")
        if scale == "TDB":
            return cls(minute_s + second)
        offset = 0.0 if scale == "TT" else _TT_MINUS_TAI_S + leaps
        offset += _TAI_MINUS_GPS_S * (scale == "GPS")
        with spice() as toolkit:
            return cls(toolkit.tt_to_tdb(minute_s + (second + offset)))

    @converts_units
    def iso(self, scale: str = "TDB", digits: int = 3) -> str:
        """The ISO date in a time scale, with up to six `digits` after the second's point."""
        scale = _known(scale)
        if not 0 <= digits <= 6:
            raise InputError(f"an epoch holds 0 to 6 decimal places of a second, not {digits}")
        seconds = self.tdb_s
        if scale != "TDB":
            with spice() as toolkit:
                if scale == "UTC":
                    return toolkit.utc(seconds, int(digits))
                seconds = toolkit.tdb_to(scale, seconds)
        whole = math.floor(seconds)
        moment = _J2000 + timedelta(seconds=whole) + timedelta(0, round(seconds - whole, digits))
        return moment.isoformat(timespec="microseconds")[: 20 + digits if digits else 19]

    @converts_units
    def plus_days(self, days: float) -> "Epoch":
        """The epoch that many days of TDB later."""
        return Epoch(self.tdb_s + days * DAY_S)

    def __str__(self) -> str:
        return f"{self.iso()} TDB"


def tdb_minus_utc(times: Array) -> Array:
    """In seconds, at TDB times."""
    with spice() as toolkit:
        return toolkit.tdb_minus_utc(times, "ET")


def later_by(epoch: Epoch, seconds: Array) -> Array:
    """The TDB times at which an atomic clock on the Earth has counted `seconds` since an epoch."""
    with spice() as toolkit:
        return np.array([*map(toolkit.tt_to_tdb, toolkit.tdb_to("TT", epoch.tdb_s) + seconds)])


def _known(scale: str) -> str:
    if scale.upper() not in _SCALES:
        raise InputError(f"unknown time scale {scale!r}; choose from {', '.join(_SCALES)}")
    return scale.upper()


def _midnight(match: re.Match[str]) -> datetime:
    year = int(match["year"])
    if not match["ordinal"]:
        return datetime(year, int(match["month"]), int(match["day"]))
    day = datetime(year, 1, 1) + timedelta(int(match["ordinal"]) - 1)
    if day.year != year:
        raise ValueError(f"{year} has no day {match['ordinal']}")
    return day


def _tai_minus_utc(utc_s: float) -> float:
    """Leap seconds so far, at a UTC date counted in days of 86,400 s past J2000."""
    with spice() as toolkit:
        return float(round(float(toolkit.tdb_minus_utc(np.array(utc_s), "UTC")) - _TT_MINUS_TAI_S))
