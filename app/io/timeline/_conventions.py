"""Centres, frames and units as files name them, and the way from each to Earth-centred EME2000."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics.constants import AU_KM, BODIES, DAY_S, Array
from moonshoot.dynamics.ephemeris import EARTH, ephemeris_name, read_states, require_covered, spice
from moonshoot.dynamics.states import LUNAR_FRAMES, MOON_FIXED, Frame, from_frame
from moonshoot.dynamics.time import EARTH_FIXED, Epoch
from moonshoot.io.text import plain

# The names of each frame, in upper case and without spaces or dashes. The realisations of the ITRF
# and WGS 84 differ by centimetres.
_FRAMES: dict[Frame, str] = {
    "EME2000": "EME2000|(EME)?J2000|ICRF[23]?|GCR[FS]|(EARTH)?MJ2000EQ",
    "ecliptic": "(J2000)?(MEAN)?ECLIPTIC|(MEAN)?ECLIP(TIC)?(OF)?J2000|EMO2000|(EARTH)?MJ2000EC",
    "MOD": "MOD|MEANOFDATE|(EARTH)?MODEQ",
    "TOD": "TOD|TRUEOFDATE|(EARTH)?TODEQ",
    "TEME": "TEME(OFDATE)?",
    "ITRF": r"ITR[FS]\d*|ECEF|ECF|WGS84|EARTHFIXED",
    "PEF": "PEF|EFG|TDR|GRC|GTOD",
    "MOON_ME": r"(MOON|LUNAR?)ME(DE\d+)?|(MOON)?MEANEARTH",
    "MOON_PA": r"(MOON|LUNAR?)PA(DE\d+)?|(MOON)?PRINCIPALAXES(4\d\d)?",
    "IAU_MOON": "IAUMOON",
    "MOON_EQUATOR": "(MOON|LUNAR?)(MEAN)?EQUATOR(ANDNODEOFDATE)?",
    "MOON_J2000": "MOONJ2000|(MOON)?MEIAUE|(MOON|LUNAR?)INERTIAL",
}
MOON = BODIES["moon"].naif_id
_LENGTHS_KM = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_TIMES_S = {"s": 1.0, "sec": 1.0, "second": 1.0, "d": DAY_S, "day": DAY_S}


class Given(NamedTuple):
    """What the user says of a file, for where the file itself is silent."""

    centre: str | None = None
    frame: str | None = None
    units: str | None = None
    time_scale: str | None = None
    body: int | None = None

    def settled(self, key: str, found: str | None, entry: str = "that") -> Any:
        """The meaning of what the file, by its `entry`, or the user says. They must agree."""
        told, meaning, name = getattr(self, key), _MEANINGS[key], key.replace("_", " ")
        if not found and told is None:
            raise InputError(
                f"it does not name its {name}; add {entry} to the file, or give it as "
                f"--{key.replace('_', '-')} or {key}"
            )
        if found and told is not None and meaning(found) != meaning(told):
            raise InputError(f"its {name} is {found}, but {told} was given")
        return meaning(found or told)

    def require_units(self, length: float, speed: float) -> None:
        if self.units is not None and units_of(self.units) != (length, speed):
            raise InputError(f"its units are not {self.units}, which was given")

    def require_no_body(self) -> None:
        if self.body is not None:
            raise InputError("a body is chosen only in an SPK or among TLEs, which this is not")

    def body_among(self, bodies: set[int]) -> int:
        body = min(bodies) if self.body is None and len(bodies) == 1 else self.body
        if body is None or body not in bodies:
            wanted = "several bodies" if body is None else f"no body {body}"
            listed = ", ".join(map(str, sorted(bodies)[:30]))
            advice = f"{wanted}; give one of {listed} as --body or body" if bodies else "no states"
            raise InputError(f"it has {advice}")
        return body


def keyword(text: str) -> str:
    """In upper case, without what a typist adds."""
    return " ".join(normalize("NFC", plain(text)).upper().split()).strip(" .'\"")


def frame_of(name: str) -> Frame:
    key = re.sub(r"[\s_-]", "", keyword(name))
    for frame, names in _FRAMES.items():
        if re.fullmatch(names, key):
            return frame
    if re.fullmatch("(MOON|LUNAR?)(BODY)?FIXED", key):
        raise InputError(
            f"the frame {name!r:.60} may be MOON_ME or MOON_PA, which lie 900 m apart on the "
            "surface; write the one that is meant. GMAT's is MOON_PA"
        )
    raise InputError(
        f"the frame {name!r:.60} is not supported; use EME2000 (ICRF, GCRF, J2000), "
        f"ECLIPJ2000, MOD, TOD, TEME or ITRF, or for the Moon {', '.join(LUNAR_FRAMES)}"
    )


def centre_of(name: str) -> int:
    """The NAIF number."""
    words = keyword(name).replace("BARYCENTRE", "BARYCENTER")
    with spice() as toolkit:
        number = toolkit.body_number({"LUNA": "MOON"}.get(words, words[:80] or "?"))
    if number is None:
        raise InputError(f"the centre {name!r:.60} is no body that SPICE knows")
    return number


def gm_of(centre: int) -> float:
    """For elements that come without their own."""
    for body in BODIES.values():
        if body.naif_id == centre:
            return body.gm_km3_s2
    raise InputError(f"it has elements about body {centre}, but not that body's GM")


def scale_of(name: str) -> str:
    scale = keyword(name)
    return {"ET": "TDB", "CT": "TDB", "TDT": "TT", "UTCG": "UTC"}.get(scale, scale)


def unit_of(name: str, is_speed: bool) -> float:
    """In km or km/s, from such as `km`, `m/s`, `km_s` or `au-d`."""
    words = re.sub(r"met(er|re)s?", "m", keyword(name).lower().replace("kilo", "k"))
    words = re.sub(r"^(k?m)p?s$", r"\1/s", words.replace("\N{SUPERSCRIPT MINUS}¹", "-1"))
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


_MEANINGS = {"centre": centre_of, "frame": frame_of, "units": units_of, "time_scale": scale_of}


def tdb_times(dates: Iterable[tuple[int, str]], scale: str) -> Array:
    """From dates, each with the line of the file that it is on."""
    times = []
    for line, date in dates:
        with error_context(f"line {line}"):
            times.append(Epoch.parse(date, scale).tdb_s)
    return np.array(times)


def in_eme2000(
    frame: Frame, centre: int, times: Array, states: Array, frozen: float | None
) -> Array:
    """Still about the same centre. A frame of date may be `frozen` at one time."""
    if frame in EARTH_FIXED and centre != EARTH:
        raise InputError(f"the {frame} turns with the Earth, so its centre cannot be body {centre}")
    if frame in LUNAR_FRAMES and centre != MOON:
        raise InputError(f"{frame} is a frame of the Moon, so its centre cannot be body {centre}")
    if frame == "MOON_J2000" and frozen is not None and abs(frozen) > DAY_S:
        frame = "MOON_EQUATOR"
    if frame in (*EARTH_FIXED, *MOON_FIXED) and frozen is not None:
        raise InputError(
            f"its {frame} has an epoch, so it may turn with its body or be frozen at that time. "
            "If it turns, remove the epoch; if not, ask for the state in EME2000"
        )
    if frame == "EME2000":
        return states
    return from_frame(frame, times if frozen is None else frozen, states)


def centre_states(centre: int, times: Array) -> Array:
    """From the Earth, in EME2000."""
    if centre == EARTH or not len(times):
        return np.zeros((len(times), 6))
    require_covered(times.min(), times.max())
    try:
        return read_states(centre, times)
    except InputError:
        raise InputError(
            f"{ephemeris_name()} cannot place body {centre}, its centre; give a kernel that has it"
        ) from None
