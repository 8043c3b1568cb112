"""Earth-centred EME2000 states in other frames, and back."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, chosen, error_context
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import DAY_S, MOON_SHARE, Array
from moonshoot.dynamics.ephemeris import body_states
from moonshoot.dynamics.gravity import body_axes, iau_lunar_axes, map_axes
from moonshoot.dynamics.models import CR3BP, EphemerisModel
from moonshoot.dynamics.time import EARTH_FIXED, OF_DATE, axes_of_date, earth_fixed_axes

from ._two_body import cross, momentum, plane_axes, unit

LunarFrame = Literal["MOON_ME", "MOON_PA", "IAU_MOON", "MOON_EQUATOR", "MOON_J2000"]
Frame = Literal[
    "EME2000",
    "ecliptic",
    "earth-moon",
    "sun-earth",
    "MOD",
    "TOD",
    "TEME",
    "ITRF",
    "PEF",
    LunarFrame,
]
LUNAR_FRAMES = get_args(LunarFrame)
MOON_FIXED = LUNAR_FRAMES[:3]
EQUATORS = "body", "eme2000", "earth-orbit"

# The Moon's axes turn slowly enough to differentiate over ten seconds.
_STEP_S = 10.0
_OBLIQUITY = math.radians(84381.448 / 3600)
_EPHEMERIS = EphemerisModel()


@converts_units
def to_frame(frame: Frame, times: ArrayLike, states: ArrayLike) -> Array:
    """Earth-centred EME2000 states, in another Earth-centred frame; km, km/s and TDB seconds.

    `ecliptic` is the mean ecliptic and equinox of J2000. In the rotating frames x points from the
    first body named to the second and z along their orbital momentum, at each instant, and the
    velocity is the one seen in that frame. So it is in the `ITRF` and the `PEF`, which turn with
    the Earth. `MOD`, `TOD` and `TEME` turn so slowly that, by convention, it is only rotated.

    For the Moon's frames, give states from the Moon. `MOON_ME`, `MOON_PA` and `IAU_MOON` turn with
    it. `MOON_EQUATOR` has its equator of date, and `MOON_J2000` the IAU's of J2000. In both, x is
    where that equator rises through EME2000's.
    """
    axes, rates = _axes(frame, np.asarray(times, dtype=float))
    return _rotate(axes, rates, states)


@converts_units
def from_frame(frame: Frame, times: ArrayLike, states: ArrayLike) -> Array:
    """Earth-centred EME2000 states, from those in another frame; km, km/s and TDB seconds.

    This is the inverse of `to_frame`, which describes the frames.
    """
    axes, rates = _axes(frame, np.asarray(times, dtype=float))
    return _rotate(axes.mT, rates.mT, states)


@converts_units
def from_cr3bp(system: CR3BP, times: ArrayLike, states: ArrayLike) -> Array:
    """Lay nondimensional CR3BP states onto the ephemeris, at TDB seconds `times`.

    The system is the Earth and the Moon, unless its bodies are the Sun and the Earth. Lengths
    scale with the bodies' distance at each instant, and the unit of time with it by Kepler's third
    law. The result is Earth-centred EME2000.
    """
    times = np.asarray(times, dtype=float)
    line = secondary = _EPHEMERIS.body_motion("moon", times, 2)
    if system.is_sun_earth:
        secondary = MOON_SHARE * secondary
        line = secondary - _EPHEMERIS.body_motion("sun", times, 2)
    distance = np.linalg.norm(line[..., 0, :], axis=-1, keepdims=True)
    distance_rate = (line[..., 0, :] * line[..., 1, :]).sum(axis=-1, keepdims=True) / distance
    speed = system.speed_km_s * np.sqrt(system.length_km / distance)
    states = np.asarray(states, dtype=float)
    r, v = states[..., :3] - [1 - system.mass_ratio, 0, 0], states[..., 3:]
    scaled = np.concatenate([distance * r, distance_rate * r + speed * v], axis=-1)
    axes, rates = _turning_with(line)
    return _rotate(axes.mT, rates.mT, scaled) + secondary[..., :2, :].reshape(*times.shape, 6)


def from_mean_cr3bp(system: CR3BP, times: Array, states: Array) -> Array:
    """`from_cr3bp` for the mean Moon, which moves evenly on a circle whose plane regresses.

    Its longitude and node are Meeus's, from the equinox of J2000; see docs/references.md.
    """
    days = times / DAY_S
    longitude, node = np.radians([218.3165 + 13.17635815 * days, 125.0445 - 0.05299209 * days])
    x, y = plane_axes(node, np.radians(np.full(days.shape, 5.145)), longitude - node)
    r, v = states[..., :3] + [system.mass_ratio, 0, 0], states[..., 3:]
    v = v + np.cross([0, 0, 1], r)
    axes = np.stack([x, y, np.cross(x, y)], axis=-2)
    turned = np.stack([system.length_km * r, system.speed_km_s * v], axis=-2) @ axes
    return from_frame("ecliptic", times, turned.reshape(states.shape))


def _rotate(axes: Array, rates: Array, states: ArrayLike) -> Array:
    columns = np.asarray(states, dtype=float)[..., None]
    r, v = columns[..., :3, :], columns[..., 3:, :]
    return np.concatenate([axes @ r, axes @ v + rates @ r], axis=-2)[..., 0]


def _axes(frame: Frame, times: Array) -> tuple[Array, Array]:
    """The frame's axes as rows, and their rates of change."""
    if frame not in get_args(Frame):
        raise InputError(f"unknown frame {frame!r}; choose from {', '.join(get_args(Frame))}")
    if frame in ("EME2000", "ecliptic"):
        tilt = _OBLIQUITY if frame == "ecliptic" else 0.0
        cos, sin = math.cos(tilt), math.sin(tilt)
        return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]), np.zeros((3, 3))
    if frame in OF_DATE:
        return axes_of_date(frame, times), np.zeros((3, 3))
    if frame in EARTH_FIXED:
        return earth_fixed_axes(frame, times)
    if frame in MOON_FIXED:
        before, now, after = _moon_fixed(frame, np.add.outer([-_STEP_S, 0, _STEP_S], times))
        return now, (after - before) / (2 * _STEP_S)
    if frame in LUNAR_FRAMES:
        axes = map_axes("moon", times) if frame == "MOON_EQUATOR" else iau_lunar_axes(0.0)
        return _plane(axes[..., 2, :], np.array([0, 0, 1.0])), np.zeros((3, 3))
    body, sign = ("moon", 1) if frame == "earth-moon" else ("sun", -1)
    return _turning_with(sign * _EPHEMERIS.body_motion(body, times, 2))


def equator_axes(body: str, equator: str, time: float) -> Array:
    """The axes, as rows, of one of the `EQUATORS` at a time.

    "earth-orbit" is Ely's plane, in which the Earth seems to circle the Moon. Its x axis is where
    it rises through the lunar equator.
    """
    if equator == "earth-orbit":
        pole = unit(momentum(body_states("moon", time)))
        return _plane(pole, map_axes("moon", time)[2])
    own: Frame = "MOON_EQUATOR" if body == "moon" else "TOD"
    return _axes(own if equator == "body" else "EME2000", np.asarray(time))[0]


def checked_equator(body: str, equator: str) -> str:
    with error_context("equator"):
        equator = chosen("equator", equator, EQUATORS)
    if body not in {"body": ("earth", "moon"), "earth-orbit": ("moon",)}.get(equator, (body,)):
        raise InputError(f'the {body.title()} has no equator "{equator}"', key="equator")
    return equator


def _plane(poles: Array, reference_poles: Array) -> Array:
    nodes = unit(np.cross(reference_poles, poles))
    return np.stack([nodes, np.cross(poles, nodes), poles], axis=-2)


def _moon_fixed(frame: Frame, times: Array) -> Array:
    if frame == "MOON_PA":
        return body_axes("moon", times.ravel()).reshape(*times.shape, 3, 3)
    return map_axes("moon", times) if frame == "MOON_ME" else iau_lunar_axes(times)


def _turning_with(line: Array) -> tuple[Array, Array]:
    """From a vector and its first two derivatives."""
    r, v, a = np.moveaxis(line, -2, 0)
    x, x_rate = _direction(r, v)
    z, z_rate = _direction(cross(r, v), cross(r, a))
    y, y_rate = cross(z, x), cross(z_rate, x) + cross(z, x_rate)
    return np.stack([x, y, z], axis=-2), np.stack([x_rate, y_rate, z_rate], axis=-2)


def _direction(vector: Array, rate: Array) -> tuple[Array, Array]:
    length = np.linalg.norm(vector, axis=-1, keepdims=True)
    unit = vector / length
    return unit, (rate - unit * (unit * rate).sum(axis=-1, keepdims=True)) / length
