"""The graph itself: what a moon and the Sun each conserve of an orbit about their planet."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import AU_KM, BODIES, DAY_S, SUN_RADIUS_KM, Array
from moonshoot.dynamics.states import period


class _Orbiter(NamedTuple):
    parent: str
    gm_km3_s2: float
    radius_km: float
    distance_km: float


_SUN = _Orbiter("", BODIES["sun"].gm_km3_s2, SUN_RADIUS_KM, 0.0)
# JPL's mean values. A planet's GM is its own, without its moons.
_PLANETS = {
    "jupiter": _Orbiter("sun", 126_686_531.9, 71_492.0, 5.2029 * AU_KM),
    "saturn": _Orbiter("sun", 37_931_206.2, 60_268.0, 9.5367 * AU_KM),
}
_MOONS = {
    "io": _Orbiter("jupiter", 5959.92, 1821.5, 421_800.0),
    "europa": _Orbiter("jupiter", 3202.71, 1560.8, 671_100.0),
    "ganymede": _Orbiter("jupiter", 9887.83, 2631.2, 1_070_400.0),
    "callisto": _Orbiter("jupiter", 7179.28, 2410.3, 1_882_700.0),
    "mimas": _Orbiter("saturn", 2.5035, 198.2, 186_000.0),
    "enceladus": _Orbiter("saturn", 7.2104, 252.1, 238_400.0),
    "tethys": _Orbiter("saturn", 41.214, 531.1, 295_000.0),
    "dione": _Orbiter("saturn", 73.116, 561.4, 377_700.0),
    "rhea": _Orbiter("saturn", 153.94, 763.5, 527_200.0),
    "titan": _Orbiter("saturn", 8978.14, 2574.8, 1_221_900.0),
    "iapetus": _Orbiter("saturn", 120.52, 734.3, 3_561_700.0),
}
MOONS = ("moon", *_MOONS)


def _system(primary: _Orbiter, name: str, secondary: _Orbiter) -> CR3BP:
    total, length = primary.gm_km3_s2 + secondary.gm_km3_s2, secondary.distance_km
    share, speed = secondary.gm_km3_s2 / total, math.sqrt(total / length)
    surfaces = primary.radius_km, secondary.radius_km
    return CR3BP(share, length, speed, *surfaces, bodies=(secondary.parent, name))


_EARTH_MOON = CR3BP()
# From where the Sun matters, the Earth and the Moon pull as one.
_SUN_EARTH = CR3BP.sun_earth()


@dataclass(frozen=True)
class TisserandGraph:
    """Orbits about a planet as points (perigee radius, apogee radius), in km from its centre.

    `moon_system` is the CR3BP of the planet and its moon, and `sun_system` that of the Sun and the
    planet. The defaults are the Earth's. Radii may be arrays, and an open orbit's apogee infinite.
    """

    moon_system: CR3BP = _EARTH_MOON
    sun_system: CR3BP = _SUN_EARTH

    def __post_init__(self) -> None:
        for name in ("moon_system", "sun_system"):
            require(name, getattr(self, name), CR3BP, "a CR3BP; for a name use TisserandGraph.of")
        if self.sun_system.bodies[1] != (planet := self.moon_system.bodies[0]):
            raise InputError(
                f"the sun_system's second body is {self.sun_system.bodies[1]!r}, but the "
                f"moon_system's first is {planet!r}; they must be the same planet"
            )
        if self._moon_km >= hill_km(self.sun_system):
            raise InputError("the moon's orbit must lie within the planet's Hill sphere")

    @classmethod
    def of(cls, moon: str) -> "TisserandGraph":
        """The graph of the Earth's moon, or of a large moon of Jupiter or Saturn, by name."""
        name = str(moon).strip().lower()
        if name not in MOONS:
            raise InputError(f"there is no moon {moon!r:.60}; choose from {', '.join(MOONS)}")
        if name == "moon":
            return cls()
        planet = _MOONS[name].parent
        return cls(
            _system(_PLANETS[planet], name, _MOONS[name]), _system(_SUN, planet, _PLANETS[planet])
        )

    @converts_units
    def moon_level(
        self, perigee_km: ArrayLike, apogee_km: ArrayLike, inclination_deg: ArrayLike = 0.0
    ) -> Array:
        """The planet-moon Jacobi constant, far from the moon: Tisserand's parameter.

        C = (1 - mu) / a + 2 sqrt((1 - mu) a (1 - e^2)) cos i, with a in radii of the moon's orbit.
        See the double Tisserand graph in docs/references.md.
        """
        system = self.moon_system
        return _level(system, 1 - system.mass_ratio, perigee_km, apogee_km, inclination_deg)

    @converts_units
    def sun_level(
        self, perigee_km: ArrayLike, apogee_km: ArrayLike, inclination_deg: ArrayLike = 0.0
    ) -> Array:
        """The Sun-planet Jacobi constant, close to the planet.

        C = mu / a + 2 sqrt(mu a (1 - e^2)) cos i + (1 - mu) (3 - mu), from the same source.
        """
        mu = self.sun_system.mass_ratio
        near = _level(self.sun_system, mu, perigee_km, apogee_km, inclination_deg)
        return near + (1 - mu) * (3 - mu)

    @converts_units
    def crosses_moon(self, perigee_km: ArrayLike, apogee_km: ArrayLike) -> NDArray[np.bool_]:
        """Whether an orbit with these radii crosses the moon's circle."""
        low, high = radii(perigee_km, apogee_km)
        return (low <= self._moon_km) & (self._moon_km <= high)

    @converts_units
    def v_infinity_m_s(self, perigee_km: ArrayLike, apogee_km: ArrayLike) -> Array:
        """The speed relative to the moon where a planar orbit crosses its circle, or else NaN."""
        squares = v_infinity_squared(self, perigee_km, apogee_km)
        crosses = self.crosses_moon(perigee_km, apogee_km)
        return 1e3 * np.sqrt(np.where(crosses, np.maximum(squares, 0.0), np.nan))

    @converts_units
    def resonance(self, perigee_km: ArrayLike, apogee_km: ArrayLike) -> Array:
        """Revolutions of the spacecraft to one of the moon: 3 on the 3:1 line."""
        return self._month_days * DAY_S / period(self._gm, *radii(perigee_km, apogee_km))

    @property
    def _moon_km(self) -> float:
        return self.moon_system.length_km

    @property
    def _gm(self) -> float:
        """The planet's, in km^3/s^2."""
        system = self.moon_system
        return (1 - system.mass_ratio) * system.speed_km_s**2 * system.length_km

    @property
    def _moon_gm(self) -> float:
        return self._gm * self.moon_system.mass_ratio / (1 - self.moon_system.mass_ratio)

    @property
    def _month_days(self) -> float:
        return 2 * math.pi / self.moon_system.day

    @property
    def _synodic_days(self) -> float:
        return 2 * math.pi / (self.moon_system.day - self.sun_system.day)


def moon_km_s(graph: TisserandGraph) -> float:
    """The moon's speed for patched conics, in which it has no mass outside a flyby."""
    return math.sqrt(graph._gm / graph._moon_km)


def v_infinity_squared(graph: TisserandGraph, perigee_km: ArrayLike, apogee_km: ArrayLike) -> Array:
    """In km^2/s^2. Beyond the crossing orbits it goes on smoothly, and turns negative."""
    low, high = (r / graph._moon_km for r in radii(perigee_km, apogee_km))
    return (3 - 2 / (low + high) - 2 * np.sqrt(2 * low / (1 + low / high))) * moon_km_s(graph) ** 2


def hill_km(system: CR3BP) -> float:
    return system.length_km * (system.mass_ratio / 3) ** (1 / 3)


def radii(perigee_km: ArrayLike, apogee_km: ArrayLike) -> tuple[Array, Array]:
    """Both as arrays of one shape. NaN, which a move gives for no orbit, passes through."""
    try:
        low, high = np.broadcast_arrays(np.asarray(perigee_km, float), np.asarray(apogee_km, float))
    except (TypeError, ValueError):
        raise InputError("perigee_km and apogee_km must be numbers, or arrays alike") from None
    if ((low <= 0) | (high < low) | np.isinf(low)).any():
        raise InputError("an orbit needs radii with 0 < perigee_km <= apogee_km")
    return low, high


def _level(
    system: CR3BP, gm: float, perigee_km: ArrayLike, apogee_km: ArrayLike, degrees: ArrayLike
) -> Array:
    """gm / a + 2 sqrt(gm a (1 - e^2)) cos i, in the system's units."""
    low, high = (r / system.length_km for r in radii(perigee_km, apogee_km))
    momentum = np.sqrt(2 * gm * low / (1 + low / high))
    return 2 * gm / (low + high) + 2 * momentum * np.cos(np.radians(degrees))
