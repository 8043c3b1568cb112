"""The analytical guide to an orbit in resonance with the Moon, reached by a flyby.

The flyby starts a transfer orbit, with an apogee (PLEA) and a perigee (PLEP). A burn there
sets the resonant period. Angles are to the Moon's orbit unless they say otherwise, and the flyby is
on the x axis.

The formulas are those of the P/2-HEO paper in docs/references.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from moonshoot.common import InputError, check_fields
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import (
    AU_KM,
    BODIES,
    DAY_S,
    MOON_DISTANCE_KM,
    SUN_RADIUS_KM,
    Array,
)
from moonshoot.dynamics.states import (
    anomaly_and_time,
    apsis_speed,
    momentum,
    node_and_argument,
    period,
    plane_axes,
    plane_through,
    to_frame,
    unit,
)

GM, EARTH_KM = BODIES["earth"].gm_km3_s2, BODIES["earth"].radius_km
MONTH_DAYS = 27.321661
PHASING_KM = EARTH_KM + 600, 400_000.0  # These are the radii of the last phasing orbit.
KOZAI = 0.65  # This Kozai constant suits a perigee from 7 to 22 Earth radii.
_EPHEMERIS = EphemerisModel()
_APOGEE_SHARES = np.linspace(1.0, 2.2, 481)


class TransferOrbit(NamedTuple):
    """From the flyby to the period-adjust burn `dv_m_s`, and the orbit that this leaves.

    `misalignment_deg` is how far the Moon is from keeping as far as it can from every apogee. All
    is NaN where the orbit does not reach the Moon.
    """

    days: Array
    argument_deg: Array
    misalignment_deg: Array
    dv_m_s: Array
    tisserand: Array
    kozai: Array


@converts_units
@dataclass(frozen=True)
class ResonantOrbit:
    """An orbit with `resonance` revolutions to one of the Moon: 2 as TESS flies, 3 as IBEX does.

    The methods take radii in km from the Earth's centre, as numbers or arrays. A perigee within the
    Earth or beyond the semi-major axis gives NaN.
    """

    resonance: int = 2

    def __post_init__(self) -> None:
        check_fields(self)
        if self.resonance not in (2, 3, 4):
            raise InputError(
                f"resonance must be 2, 3 or 4 revolutions a month, not {self.resonance}"
            )

    def __str__(self) -> str:
        return f"{self.resonance:g}:1 lunar-resonant orbit"

    @property
    def period_days(self) -> float:
        """The Moon's sidereal period, divided by the `resonance`."""
        return MONTH_DAYS / self.resonance

    @property
    def semi_major_axis_km(self) -> float:
        """The semi-major axis of an Earth orbit with that period."""
        return math.cbrt(GM * (self.period_days * DAY_S / (2 * math.pi)) ** 2)

    @property
    def tolerated_misalignment_deg(self) -> float:
        """A third of the way from the best alignment to the worst: 30 degrees for 2:1."""
        return 60 / self.resonance

    @converts_units
    def kozai(self, perigee_km: ArrayLike, inclination_deg: ArrayLike) -> Array:
        """Kozai's constant, sqrt(1 - e^2) cos i."""
        share = self._perigees(perigee_km) / self.semi_major_axis_km
        return np.sqrt(share * (2 - share)) * np.cos(np.radians(inclination_deg))

    @converts_units
    def inclination_deg(self, perigee_km: ArrayLike, kozai: ArrayLike) -> Array:
        """The inclination that goes with a perigee, or NaN."""
        return _degrees_with_cosine(np.divide(kozai, self.kozai(perigee_km, 0.0)))

    @converts_units
    def perigee_range_km(
        self, perigee_km: float, inclination_deg: float, argument_deg: float
    ) -> tuple[float, float]:
        """The least and greatest perigee radius over a cycle, in Kozai's averaged theory."""
        axis, kozai = self.semi_major_axis_km, float(self.kozai(perigee_km, inclination_deg))
        if not math.isfinite(kozai + argument_deg):
            return math.nan, math.nan

        def rates(_: float, x: Array) -> tuple[float, float]:
            e, w = x
            root = math.sqrt(max(1 - e * e, 1e-6))
            sin2 = 1 - (kozai / root) ** 2
            turn = (2 * root**2 + 5 * math.sin(w) ** 2 * (e * e - sin2)) / root
            return 2.5 * e * root * sin2 * math.sin(2 * w), turn

        start = 1 - perigee_km / axis, math.radians(argument_deg)
        accuracy = {"rtol": 1e-9, "atol": 1e-12, "max_step": 0.01}
        e = scipy.integrate.solve_ivp(rates, (0, 12), start, **accuracy).y[0]
        return axis * max(1 - e.max(), 0.0), axis * (1 - e.min())

    @converts_units
    def transfer(
        self,
        perigee_km: ArrayLike,
        apogee_km: ArrayLike,
        inclination_deg: ArrayLike,
        *,
        outbound: bool = True,
        ascending: ArrayLike = True,
        moon_km: ArrayLike = MOON_DISTANCE_KM,
    ) -> TransferOrbit:
        """One of the four branches: on to the apogee or straight back, and north or south."""
        low = self._perigees(perigee_km)
        high = np.asarray(apogee_km)
        tilt = np.radians(inclination_deg)
        high = np.where(np.less(low, moon_km) & np.less_equal(moon_km, high), high, np.nan)
        anomaly, climb = anomaly_and_time(GM, low, high, moon_km)
        days = (period(GM, low, high) - climb if outbound else climb) / DAY_S
        anomaly = anomaly if outbound else -anomaly
        apogee = np.arctan2(np.cos(tilt) * np.sin(anomaly), -np.cos(anomaly))
        moon = 2 * np.pi * (days + self.period_days / 2) / MONTH_DAYS
        after = apsis_speed(GM, low, 2 * self.semi_major_axis_km - low)
        return TransferOrbit(
            days=days,
            argument_deg=np.degrees(np.where(ascending, 0, np.pi) - anomaly) % 360,
            misalignment_deg=self._misalignment_deg(moon - apogee),
            dv_m_s=1e3 * np.abs(apsis_speed(GM, low, high) - after),
            tisserand=tisserand(low, high, inclination_deg, moon_km),
            kozai=self.kozai(low, inclination_deg) + 0 * days,
        )

    @converts_units
    def aligned_inclination_deg(
        self, perigee_km: ArrayLike, apogee_km: ArrayLike, *, outbound: bool = True
    ) -> Array:
        """The prograde inclination at which the misalignment is zero, or NaN."""
        flat = self.transfer(perigee_km, apogee_km, 0.0, outbound=outbound)
        anomaly = -np.radians(flat.argument_deg)
        wanted = np.pi - anomaly + np.radians(flat.misalignment_deg)
        return _degrees_with_cosine(np.tan(wanted) / np.tan(np.pi - anomaly), least=0.0)

    @converts_units
    def apogee_km(
        self,
        perigee_km: ArrayLike,
        tisserand: ArrayLike,
        kozai: ArrayLike = KOZAI,
        moon_km: ArrayLike = MOON_DISTANCE_KM,
    ) -> Array:
        """The transfer apogee that has both a Kozai and a Tisserand constant, or NaN."""
        low, cosine = np.divide(perigee_km, moon_km), np.divide(kozai, self.kozai(perigee_km, 0.0))
        # With h^2 = low (2 - low / a), Tisserand's 1 / a + 2 h cos i is a quadratic in h.
        with np.errstate(invalid="ignore"):
            root = np.sqrt(low**4 * cosine**2 + 2 * low - low**2 * np.asarray(tisserand))
        inverse_axis = tisserand - 2 * (low**2 * cosine + root) * cosine
        exists = (inverse_axis > 0) & (cosine <= 1)
        return np.where(exists, (2 / inverse_axis - low) * moon_km, np.nan)

    @converts_units
    def design(
        self,
        perigee_km: ArrayLike,
        tisserand: ArrayLike,
        kozai: ArrayLike = KOZAI,
        moon_km: ArrayLike = MOON_DISTANCE_KM,
    ) -> tuple[Array, Array]:
        """The outbound transfer's apogee and inclination that come nearest to a Kozai constant
        with a misalignment that is tolerated, or NaN."""
        given = np.broadcast_arrays(perigee_km, tisserand, kozai, moon_km)
        low, level, wanted, moon = (values[..., None] for values in given)
        highs = moon * _APOGEE_SHARES
        tilts = matching_inclination_deg(low, highs, level, moon)
        transfer = self.transfer(low, highs, tilts, moon_km=moon)
        is_tolerated = np.abs(transfer.misalignment_deg) <= self.tolerated_misalignment_deg
        # Only the first range of apogees that is aligned counts. The later ones cost far more.
        ranges = np.cumsum(np.diff(is_tolerated, axis=-1, prepend=False), axis=-1)
        misses = np.where(ranges == 1, np.abs(transfer.kozai - wanted), np.inf)
        best, exists = misses.argmin(axis=-1)[..., None], np.isfinite(misses).any(axis=-1)
        high, tilt = (np.take_along_axis(a, best, -1)[..., 0] for a in (highs, tilts))
        return np.where(exists, high, np.nan), np.where(exists, tilt, np.nan)

    @converts_units
    def worst_eclipse_hours(self, perigee_km: ArrayLike, ecliptic_argument_deg: ArrayLike) -> Array:
        """Through the middle of the Earth's penumbra at the farther node, at a low inclination."""
        e = 1 - self._perigees(perigee_km) / self.semi_major_axis_km
        p = self.semi_major_axis_km * (1 - e**2)
        radius = p / (1 - e * np.abs(np.cos(np.radians(ecliptic_argument_deg))))
        width = 2 * (EARTH_KM + radius * (SUN_RADIUS_KM + EARTH_KM) / AU_KM)
        # The shadow goes round once a year, and the same way.
        return width / (np.sqrt(GM * p) / radius - radius * 2 * np.pi / (365.25 * DAY_S)) / 3600

    def _perigees(self, radii_km: ArrayLike) -> Array:
        radii = np.asarray(radii_km, dtype=float)
        return np.where((radii >= EARTH_KM) & (radii <= self.semi_major_axis_km), radii, np.nan)

    def _misalignment_deg(self, moon_from_apogee: Array) -> Array:
        spacing = 360 / self.resonance
        return np.degrees(moon_from_apogee) % spacing - spacing / 2


def tisserand(
    perigee_km: ArrayLike,
    apogee_km: ArrayLike,
    inclination_deg: ArrayLike,
    moon_km: ArrayLike = MOON_DISTANCE_KM,
) -> Array:
    """T = 1 / a + 2 sqrt(a (1 - e^2)) cos i, with a in Moon distances. A flyby conserves it."""
    low, high = np.divide(perigee_km, moon_km), np.divide(apogee_km, moon_km)
    cosine = np.cos(np.radians(inclination_deg))
    return 2 / (low + high) + 2 * np.sqrt(2 * low * high / (low + high)) * cosine


def matching_inclination_deg(
    low: ArrayLike, high: ArrayLike, level: ArrayLike, moon_km: ArrayLike
) -> Array:
    polar, flat = (tisserand(low, high, degrees, moon_km) for degrees in (90.0, 0.0))
    return _degrees_with_cosine(np.subtract(level, polar) / (flat - polar))


@converts_units
def phasing_tisserand(
    times: ArrayLike, inclination_deg: float = 28.5, moon_km: float | None = None
) -> Array:
    """The Tisserand constant of a 600 x 400,000 km orbit that has its apogee at the Moon.

    There is one for each of the orbit's two planes. The inclination is to the equator. The Moon's
    distance is by default the one at the time.
    """
    moon = _EPHEMERIS.body_states("moon", times)
    up, tilt = unit(moon[..., :3]), np.asarray(math.radians(inclination_deg))
    distance = np.linalg.norm(moon[..., :3], axis=-1) if moon_km is None else moon_km
    levels = []
    for side in (1, -1):
        node, argument = plane_through(up, tilt, side)
        cosine = (np.cross(*plane_axes(node, tilt, argument)) * unit(momentum(moon))).sum(axis=-1)
        levels.append(tisserand(*PHASING_KM, _degrees_with_cosine(cosine.clip(-1, 1)), distance))
    return np.array(levels)


@converts_units
def should_ascend(times: ArrayLike) -> NDArray[np.bool_]:
    """Whether a transfer that leaves the Moon at these times should go north.

    While the Moon is north of the ecliptic, ascending puts the apogee farther from that plane.
    """
    return to_frame("ecliptic", times, _EPHEMERIS.body_states("moon", times))[..., 2] >= 0


def placed(
    moon: Array,
    low: ArrayLike,
    high: ArrayLike,
    inclination_deg: ArrayLike,
    argument_deg: ArrayLike,
) -> Array:
    """The state at the perigee of an orbit that has a node at a state of the Moon, and that passes
    it going outward. The frame is that of `moon`."""
    argument = np.radians(argument_deg)
    node = np.where(np.sin(argument) < 0, 0.0, np.pi)
    out, ahead = plane_axes(node, np.radians(inclination_deg), argument)
    x, z = unit(moon[..., :3]), unit(momentum(moon))
    axes = np.stack([x, np.cross(z, x), z], axis=-2)
    r, v = np.asarray(low)[..., None] * out, apsis_speed(GM, low, high)[..., None] * ahead
    return np.concatenate([(a[..., None, :] @ axes)[..., 0, :] for a in (r, v)], axis=-1)


def ecliptic_argument_deg(perigees: Array) -> Array:
    """Of states in ecliptic axes that are at their perigee."""
    return np.degrees(node_and_argument(perigees)[1]) % 360


def _degrees_with_cosine(cosine: Array, least: float = -1.0) -> Array:
    return np.degrees(np.arccos(np.where((least <= cosine) & (cosine <= 1), cosine, np.nan)))
