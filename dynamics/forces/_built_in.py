"""The forces that an `EphemerisModel` has keywords for.

`verify` flies these definitions. The propagator has a faster way for each, and a test holds the
two together.
"""

from dataclasses import dataclass
from typing import Any

import casadi

from moonshoot.dynamics.constants import (
    BODIES,
    EARTH_J2,
    SUN_RADIUS_KM,
    SUNLIGHT_KM3_S2,
    THINNEST_PENUMBRA_KM,
)
from moonshoot.dynamics.ephemeris import earth_pole

from ._force import Force, Kinematics, on_symbols


@dataclass(frozen=True)
class Oblateness(Force):
    """a = -1.5 J2 GM R^2 / r^4 ((1 - 5 s^2) u + 2 s p), where s = u . p.

    u points from the Earth to the spacecraft, and p is the Earth's pole. See Vallado in
    docs/references.md.
    """

    def acceleration(self, craft: Kinematics) -> Any:
        _, gm, radius = BODIES["earth"]
        distance = casadi.norm_2(craft.position)
        up, pole = craft.position / distance, casadi.vertcat(*earth_pole(craft.time, casadi))
        strength, sine = 1.5 * EARTH_J2 * gm * radius**2 / distance**4, casadi.dot(up, pole)
        return -strength * ((1 - 5 * sine**2) * up + 2 * sine * pole)

    def __str__(self) -> str:
        return "the J2 of the Earth"


@dataclass(frozen=True)
class SolarPressure(Force):
    """A cannonball with no shadows: a = (flux / c) Cr (A / m) (1 au / d)^2, away from the Sun."""

    cr_area_to_mass_m2_kg: float

    def acceleration(self, craft: Kinematics) -> Any:
        away = craft.position - craft.body("sun")[0]
        return SUNLIGHT_KM3_S2 * self.cr_area_to_mass_m2_kg * away / casadi.norm_2(away) ** 3

    def __str__(self) -> str:
        return f"solar pressure: Cr A/m = {self.cr_area_to_mass_m2_kg:.12g} m**2/kg"


@dataclass(frozen=True)
class Shadows(Force):
    """The `sunlight` that these `bodies` hide, taken off again.

    Seen at a body of radius R, the Sun's disc has the radius s. With m a smooth least of the two,
    the hidden share rises from nothing to (m / s)^2, as 3 u^2 - 2 u^3, while the discs overlap by
    u = 0 to 1 times 2 m. Each body hides its share of what the others leave, so in any umbra there
    is no push.
    """

    sunlight: SolarPressure
    bodies: tuple[str, ...]

    def acceleration(self, craft: Kinematics) -> Any:
        hidden = 0
        for name in self.bodies:
            centre, radius = craft.body(name)[0], BODIES[name].radius_km
            offset, axis = craft.position - centre, centre - craft.body("sun")[0]
            behind = casadi.fmax(casadi.dot(offset, axis) / casadi.norm_2(axis), 0)
            aside = casadi.norm_2(offset - behind * axis / casadi.norm_2(axis))
            sun = casadi.fmax(behind * SUN_RADIUS_KM / casadi.norm_2(axis), THINNEST_PENUMBRA_KM)
            least = (radius**-8 + sun**-8) ** (-1 / 8)
            u = casadi.fmin(casadi.fmax((radius + sun - aside) / (2 * least), 0), 1)
            hidden += (1 - hidden) * (least / sun) ** 2 * u**2 * (3 - 2 * u)
        return -hidden * self.sunlight.acceleration(craft)

    def __str__(self) -> str:
        return "shadows in that sunlight"


@dataclass(frozen=True)
class Scaled(Force):
    """A share of another force, for homotopy."""

    force: Force
    share: float

    def acceleration(self, craft: Kinematics) -> Any:
        return self.share * on_symbols(self.force.acceleration, craft)
