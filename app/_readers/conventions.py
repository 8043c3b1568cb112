"""Centres, frames and units as files name them, and the way from each to Earth-centred EME2000."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import erfa
import numpy as np

from moonshoot.dynamics import InputError, from_frame
from moonshoot.dynamics._constants import AU_KM, DAY_S, Array
from moonshoot.dynamics._spice import ephemeris_name, read_states, require_covered, spice

EARTH = 399
_FRAMES = {
    **dict.fromkeys(
        [
            "EME2000",
            "J2000",
            "ICRF",
            "ICRF2",
            "ICRF3",
            "GCRF",
            "GCRS",
            "EMEJ2000",
            "MJ2000EQ",
            "EARTHMJ2000EQ",
        ],
        "EME2000",
    ),
    **dict.fromkeys(["ECLIPTIC", "ECLIPJ2000", "EMO2000", "MJ2000EC", "EARTHMJ2000EC"], "ecliptic"),
    **{name: name for name in ("MOD", "TOD", "TEME")},
}
_EARTH_FIXED = re.compile("ITRF.*|ECEF|EFG|TDR|GRC|GTOD|WGS84")
_LENGTHS_KM = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_TIMES_S = {"s": 1.0, "sec": 1.0, "d": DAY_S, "day": DAY_S}


class Given(NamedTuple):
    """What the user says of a file, for where the file itself is silent."""

    centre: str | None = None
    frame: str | None = None
    units: str | None = None
    time_scale: str | None = None
    body: int | None = None

    def settled(self, key: str, found: str | None, meaning: Callable[[str], Any]) -> Any:
        """The meaning of what the file or the user says. They must not disagree."""
        told = getattr(self, key)
        if not found and told is None:
            name = key.replace("_", " ")
            raise InputError(
                f"it does not name its {name}; add that to the file, or give it as "
                f"--{key.replace('_', '-')} or {key}"
            )
        if found and told is not None and meaning(found) != meaning(told):
            raise InputError(f"its {key.replace('_', ' ')} is {found}, but {told} was given")
        return meaning(found or told)

    def require_units(self, length: float, speed: float) -> None:
        if self.units is not None and units_of(self.units) != (length, speed):
            raise InputError(f"its units are not {self.units}, which was given")


def frame_of(name: str) -> str:
    key = re.sub(r"[\s_-]", "", name.upper())
    if _EARTH_FIXED.fullmatch(key):
        raise InputError(
            f"the frame {name} is not supported: it turns with the Earth, and takes measured Earth "
            "orientation data to convert. Ask for the state in EME2000"
        )
    if key not in _FRAMES:
        raise InputError(
            f"the frame {name!r:.60} is not supported; use EME2000 (ICRF, GCRF, J2000), "
            "ECLIPJ2000, MOD, TOD or TEME"
        )
    return _FRAMES[key]


def centre_of(name: str) -> int:
    """The NAIF number."""
    words = " ".join(name.upper().replace("BARYCENTRE", "BARYCENTER").split())
    with spice() as toolkit, toolkit.no_found_check():
        number, is_known = toolkit.bods2c(words[:80].encode("ascii", "replace").decode() or "?")
    if not is_known:
        raise InputError(f"the centre {name!r:.60} is no body that SPICE knows")
    return int(number)


def scale_of(name: str) -> str:
    scale = name.strip().upper()
    return {"ET": "TDB", "CT": "TDB", "TDT": "TT", "UTCG": "UTC"}.get(scale, scale)


def unit_of(name: str, is_speed: bool) -> float:
    """In km or km/s, from such as `km`, `m/s`, `km_s` or `au-d`."""
    words = re.sub(r"^(k?m)p?s$", r"\1/s", name.lower().replace("\N{MINUS SIGN}", "-").strip())
    length, *time = re.split(r"[/_\s-]+", re.sub(r"\^?-1$|per", " ", words).strip())
    if length not in _LENGTHS_KM or len(time) != is_speed or (time and time[0] not in _TIMES_S):
        known = "km/s, m/s, km/day or au/day" if is_speed else "km, m or au"
        raise InputError(f"the unit {name!r:.40} is not supported; use {known}")
    return _LENGTHS_KM[length] / (_TIMES_S[time[0]] if time else 1.0)


def units_of(name: str) -> tuple[float, float]:
    """Of position and of velocity, from both or from the velocity's alone."""
    length, _, speed = name.rpartition(",")
    length = length or re.split(r"[/_\s-]", speed.strip())[0]
    return unit_of(length, False), unit_of(speed, True)


def in_eme2000(frame: str, times: Array, states: Array) -> Array:
    """Frames of date turn so slowly that, by convention, velocities are only rotated."""
    if frame in ("EME2000", "ecliptic"):
        return states if frame == "EME2000" else from_frame("ecliptic", times, states)
    date = 2451545.0, times / DAY_S
    axes = erfa.pmat76(*date) if frame == "MOD" else erfa.pnm80(*date)
    if frame == "TEME":
        axes = erfa.rz(erfa.nut80(*date)[0] * np.cos(erfa.obl80(*date)), axes)
    return (states.reshape(-1, 2, 3) @ axes).reshape(-1, 6)


def from_earth(centre: int, times: Array, states: Array) -> Array:
    if centre == EARTH:
        return states
    require_covered(times.min(), times.max())
    try:
        return states + read_states(centre, times)
    except InputError:
        raise InputError(
            f"{ephemeris_name()} cannot place body {centre}, its centre; give a kernel that has it"
        ) from None
