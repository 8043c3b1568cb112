"""The models that need no ephemeris: two bodies, the CR3BP and the bicircular problem."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from moonshoot.common import InputError, check_fields, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics._kernel.field import Field
from moonshoot.dynamics.constants import AU_KM, BODIES, MOON_DISTANCE_KM, SUN_RADIUS_KM, Array

from ._model import DatedModel, Model

_EARTH, _MOON, _SUN = BODIES["earth"], BODIES["moon"], BODIES["sun"]
_MOON_KM_S = math.sqrt((_EARTH.gm_km3_s2 + _MOON.gm_km3_s2) / MOON_DISTANCE_KM)
_YEAR_IN_MONTHS = 365.256363 / 27.321661
# The Sun's circle is tabulated as Taylor series, which are made a block at a time.
_SUN_DEGREE = 14
_SUN_FITS_PER_RADIAN = 4
_SUN_FITS_PER_BLOCK = 256
_MAX_SUN_BLOCKS = 1000


def _still_bodies(model: Model, xs: tuple[float, ...], max_step: float) -> Field:
    table = np.zeros((1, len(xs) + 1, 1, 3))
    table[0, : len(xs), 0, 0] = xs
    return Field(
        gm=np.array([model.gm(body) for body in model.bodies]),
        radius=np.array([model.radius(body) for body in model.bodies]),
        degree=np.zeros(len(xs) + 1, dtype=np.int64),
        table=table,
        start=0.0,
        spacing=1.0,
        max_step=max_step,
        spin=model.spin,
        oblateness=0.0,
    )


@dataclass(frozen=True)
class TwoBody(DatedModel):
    """Earth-centred EME2000, in km, km/s and TDB seconds past J2000: the Earth alone."""

    is_autonomous = is_planar = True
    bodies = ("earth",)

    def _field(self, first: float, last: float) -> Field:
        return _still_bodies(self, (0.0,), math.inf)


@converts_units
@dataclass(frozen=True)
class CR3BP(Model):
    """The barycentric rotating frame, nondimensional: the circular restricted three-body problem.

    The defaults are the Earth and the Moon, with the mass ratio of JPL's periodic orbit catalogue.

    For any other pair, `mass_ratio` is the secondary's share of the mass. `length_km` and
    `speed_km_s` are the bodies' distance and relative speed, which are the model's units. `bodies`
    names the primary and then the secondary.
    """

    is_autonomous = is_planar = True
    spin = 1.0

    mass_ratio: float = key(
        1.215058560962404e-2, "The secondary's share of the mass.", most=0.5, is_positive=True
    )
    length_km: float = key(
        MOON_DISTANCE_KM, "The distance between the bodies.", most=1e15, is_positive=True
    )
    speed_km_s: float = key(_MOON_KM_S, "Their relative speed.", most=1e15, is_positive=True)
    primary_radius_km: float = key(
        _EARTH.radius_km, "The larger body's radius.", most=1e15, is_positive=True
    )
    secondary_radius_km: float = key(
        _MOON.radius_km, "The smaller body's radius.", most=1e15, is_positive=True
    )
    bodies: tuple[str, ...] = ("earth", "moon")

    def __post_init__(self) -> None:
        check_fields(self)
        if len(self.bodies) != 2 or self.bodies[0] == self.bodies[1]:
            raise InputError("bodies must be two names: the primary's and the secondary's")
        object.__setattr__(self, "bodies", tuple(self.bodies))

    @classmethod
    def sun_earth(cls) -> "CR3BP":
        """The Sun, and the Earth and the Moon as one body at their barycentre."""
        pair = _EARTH.gm_km3_s2 + _MOON.gm_km3_s2
        total = _SUN.gm_km3_s2 + pair
        speed, radii = math.sqrt(total / AU_KM), (SUN_RADIUS_KM, _EARTH.radius_km)
        return cls(pair / total, AU_KM, speed, *radii, ("sun", "earth"))

    @property
    def three_body(self) -> "CR3BP":
        return self

    def gm(self, body: str) -> float:
        return (1 - self.mass_ratio, self.mass_ratio)[self.index_of(body)]

    def radius(self, body: str) -> float:
        radii_km = self.primary_radius_km, self.secondary_radius_km
        return radii_km[self.index_of(body)] / self.length_km

    @converts_units
    def jacobi_constant(self, states: ArrayLike) -> Array:
        """The Jacobi constant of states whose last axis is x, y, z, vx, vy, vz.

        C = x^2 + y^2 + 2 (1 - mu) / r1 + 2 mu / r2 - v^2. See Szebehely in docs/references.md.
        """
        x, y, z, *velocity = np.moveaxis(np.asarray(states, dtype=float), -1, 0)
        mu, off_axis = self.mass_ratio, np.hypot(y, z)
        potential = (1 - mu) / np.hypot(x + mu, off_axis) + mu / np.hypot(x - 1 + mu, off_axis)
        return x**2 + y**2 + 2 * potential - np.square(velocity).sum(axis=0)

    @property
    def hill_radius(self) -> float:
        """The secondary's nondimensional Hill radius. It is also the typical speed there."""
        return math.cbrt(self.mass_ratio / 3)

    @property
    def is_sun_earth(self) -> bool:
        """Whether its bodies are the Sun and the Earth."""
        return self.bodies == ("sun", "earth")

    @converts_units
    def distances(self, states: Array) -> Array:
        """The nondimensional distances of states from each body, along a new last axis."""
        x, off_axis = states[..., :1] + self.mass_ratio, np.hypot(states[..., 1], states[..., 2])
        return np.hypot(x - [0, 1], off_axis[..., None])

    def libration_points(self) -> dict[str, Array]:
        """The nondimensional states at rest at the libration points, by name from "L1" to "L5"."""
        mu, gap = self.mass_ratio, 1e-9

        def pull(x: float) -> float:
            first, second = x + mu, x - 1 + mu
            return x - (1 - mu) * first / abs(first) ** 3 - mu * second / abs(second) ** 3

        spans = (gap - mu, 1 - mu - gap), (1 - mu + gap, 2.0), (-2.0, -mu - gap)
        places = [(scipy.optimize.brentq(pull, *span, xtol=1e-15), 0.0) for span in spans]
        places += [(0.5 - mu, side * math.sqrt(0.75)) for side in (1, -1)]
        return {f"L{n}": np.array([x, y, 0, 0, 0, 0]) for n, (x, y) in enumerate(places, 1)}

    def libration_levels(self) -> dict[str, float]:
        """The Jacobi constant at each libration point, by name from "L1" to "L5"."""
        return {name: float(self.jacobi_constant(x)) for name, x in self.libration_points().items()}

    def _field(self, first: float, last: float) -> Field:
        return self._constant_field

    @cached_property
    def _constant_field(self) -> Field:
        # The state sets the step. At an equilibrium it is still, while its derivatives move.
        return _still_bodies(self, (-self.mass_ratio, 1 - self.mass_ratio), max_step=0.5)


@converts_units
@dataclass(frozen=True)
class Bicircular(Model):
    """The frame and units of a CR3BP, `system`, with a Sun on a circle in its plane.

    The Sun is `sun_phase_deg` from the x axis at time 0, and turns at `sun_rate` in that frame.
    That rate, `sun_mass` and `sun_distance` are nondimensional.
    """

    is_planar = True
    spin = 1.0

    system: CR3BP = CR3BP()
    sun_mass: float = _SUN.gm_km3_s2 / (_EARTH.gm_km3_s2 + _MOON.gm_km3_s2)
    sun_distance: float = AU_KM / MOON_DISTANCE_KM
    sun_rate: float = 1 / _YEAR_IN_MONTHS - 1
    sun_phase_deg: float = 0.0

    def __post_init__(self) -> None:
        for name in ("sun_mass", "sun_distance"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be positive, not {getattr(self, name)}")
        if not (0 < abs(self.sun_rate) < math.inf and math.isfinite(self.sun_phase_deg)):
            raise InputError("sun_rate and sun_phase_deg must be finite, and the rate not zero")
        if not isinstance(self.system, CR3BP) or "sun" in self.system.bodies:
            raise InputError("system must be a CR3BP that has no sun of its own")
        object.__setattr__(self, "bodies", (*self.system.bodies, "sun"))

    @property
    def period(self) -> float:
        """The synodic month, nondimensional: the time until the Sun is back in the same place."""
        return 2 * math.pi / abs(self.sun_rate)

    @property
    def three_body(self) -> CR3BP:
        return self.system

    @property
    def repeat_time(self) -> float:
        return self.period

    @converts_units
    def blended(self, coarse: Model, share: float) -> Model:
        start = coarse.gm("sun") if "sun" in coarse.bodies else 0.0
        return replace(self, sun_mass=start + share * (self.sun_mass - start))

    def gm(self, body: str) -> float:
        return self.sun_mass if self.index_of(body) == 2 else self.system.gm(body)

    def radius(self, body: str) -> float:
        return 0.0 if self.index_of(body) == 2 else self.system.radius(body)

    def _field(self, first: float, last: float) -> Field:
        block = _SUN_FITS_PER_BLOCK / _SUN_FITS_PER_RADIAN / abs(self.sun_rate)
        if last - first > (longest := _MAX_SUN_BLOCKS * block):
            raise InputError(f"the arcs of one call may span {longest:,.0f} at most")
        return _with_sun(self, math.floor(first / block), math.floor(last / block) + 1)


@lru_cache(maxsize=16)
def _with_sun(model: Bicircular, first_block: int, end_block: int) -> Field:
    spacing, mu = 1 / _SUN_FITS_PER_RADIAN / abs(model.sun_rate), model.system.mass_ratio
    fits = np.arange(first_block * _SUN_FITS_PER_BLOCK, end_block * _SUN_FITS_PER_BLOCK + 1)
    angles = math.radians(model.sun_phase_deg) + model.sun_rate * spacing * fits
    k = np.arange(_SUN_DEGREE + 1)
    circle = np.exp(1j * angles)[:, None] * (1j * model.sun_rate) ** k / scipy.special.factorial(k)
    direction = np.stack([circle.real, circle.imag, np.zeros(circle.shape)], axis=-1)
    table = np.zeros((len(fits), 4, _SUN_DEGREE + 1, 3))
    table[:, :2, 0, 0] = -mu, 1 - mu
    table[:, 2] = model.sun_distance * direction
    table[:, 3] = -model.sun_mass / model.sun_distance**2 * direction
    return _still_bodies(model, (0.0,) * 3, min(0.5, 2 * spacing))._replace(
        degree=np.array([0, 0, _SUN_DEGREE, _SUN_DEGREE], dtype=np.int64),
        table=table,
        start=float(fits[0] * spacing),
        spacing=spacing,
    )
