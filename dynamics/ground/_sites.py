"""Latitudes and east longitudes: geodetic on the Earth, and in the Moon's mean-Earth axes."""

import math
from numbers import Real
from typing import Any, NamedTuple

import erfa
import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, Key, require_known
from moonshoot.dynamics.constants import BODIES, Array
from moonshoot.dynamics.ephemeris import body_states
from moonshoot.dynamics.gravity import map_axes, spin
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.states import unit

# The Earth's is that of WGS 84.
FLATTENING = {"earth": 1 / 298.257223563, "moon": 0.0}


class GroundSite(NamedTuple):
    body: str
    latitude_deg: float
    longitude_deg: float

    @classmethod
    def of(cls, body: str, given: Any) -> "GroundSite":
        """From what a user gives as a `site`."""
        latitude, longitude = _two_numbers("site", given, "a latitude and an east longitude")
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InputError(
                "site is a latitude from -90 to 90 and then an east longitude from -360 to 360, "
                f"not {latitude:g} and {longitude:g}",
                key="site",
            )
        return cls(body, latitude, longitude)

    @property
    def fixed(self) -> Array:
        """The direction from the body's centre to the site, along the body's own axes."""
        return unit(self._zenith * [1, 1, (1 - FLATTENING[self.body]) ** 2])

    @property
    def _zenith(self) -> Array:
        return np.asarray(erfa.s2c(*np.radians([self.longitude_deg, self.latitude_deg])))

    def directions(self, times: ArrayLike) -> Array:
        """The same in EME2000."""
        return self.fixed @ map_axes(self.body, times)

    def headed(self, times: ArrayLike, headings: Array) -> tuple[Array, Array]:
        """Those directions, and the level ones at some headings, in radians east of north."""
        axes, longitude = map_axes(self.body, times), math.radians(self.longitude_deg)
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        up, north, east = (axis @ axes for axis in (self.fixed, np.cross(self.fixed, east), east))
        return up, np.cos(headings)[..., None] * north + np.sin(headings)[..., None] * east

    def sun_elevation_deg(self, times: ArrayLike) -> Array:
        """That of the Sun's centre over the level horizon."""
        sun = (body_states("sun", times) - body_states(self.body, times))[..., :3]
        zeniths = self._zenith @ map_axes(self.body, times)
        return np.degrees(np.arcsin(np.vecdot(unit(sun), zeniths)))

    def __str__(self) -> str:
        latitude, longitude = self.latitude_deg, math.remainder(self.longitude_deg, 360)
        return f"{abs(latitude):g} {'NS'[latitude < 0]}, {abs(longitude):g} {'EW'[longitude < 0]}"


def require_map(model: Model, body: str) -> None:
    """Only the ephemeris says how a body is turned."""
    if not model.has_ephemeris:
        kind = type(model).__name__
        raise InputError(f"a place on the ground needs an EphemerisModel, not a {kind}")
    if model.bodies[model.index_of(body)] not in FLATTENING:
        raise InputError(f"only the Earth and the Moon have latitudes, and not {body!r}")


def ground_track(body: str, times: Array, positions_km: Array) -> tuple[Array, Array]:
    """The latitudes and longitudes below Earth-centred EME2000 positions, in degrees."""
    offsets = positions_km - body_states(body, times)[..., :3]
    fixed = (map_axes(body, times) @ offsets[..., None])[..., 0]
    longitudes, latitudes, _ = erfa.gc2gde(BODIES[body].radius_km, FLATTENING[body], fixed)
    return np.degrees(latitudes), np.degrees(longitudes)


def splashdown_ranges_km(site: GroundSite, time: float, state: Array) -> tuple[float, float]:
    """To a site: along the great circle of the Earth-relative velocity, and to the left of it."""
    up, toward, radius = unit(state[:3]), site.directions(time), BODIES["earth"].radius_km
    left = unit(np.cross(up, state[3:] - np.cross(spin("earth", time), state[:3])))
    along = math.atan2(toward @ np.cross(left, up), toward @ up) % (2 * math.pi)
    return radius * along, radius * math.asin(toward @ left)


def checked_pair(name: str, given: Any, least: float, most: float) -> tuple[float, float]:
    """A least and a most, each within those bounds."""
    low, high = _two_numbers(name, given, "two numbers, the least and the most")
    for number in (low, high):
        Key("", least, most).check(name, number)
    if low > high:
        message = f"{name} is the least and then the most, not {low:g} and {high:g}"
        raise InputError(message, key=name)
    return low, high


def _two_numbers(name: str, given: Any, what: str) -> tuple[float, float]:
    require_known([given])
    is_pair = isinstance(given, list | tuple | np.ndarray) and len(given) == 2
    if not (is_pair and all(isinstance(number, Real) for number in given)):
        raise InputError(f"{name} must be {what}, not {given!r:.60}", key=name)
    return float(given[0]), float(given[1])
