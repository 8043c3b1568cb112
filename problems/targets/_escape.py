"""An escape from the Earth as a target."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi

from moonshoot.common import REQUIRED, InputError, check_fields, key
from moonshoot.common.display import counted
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.initial_guess.direct import Leaving
from moonshoot.problems.core import End, Orbiting, Plan, c3, climb, radius
from moonshoot.problems.spirals import Escaping

from ._target import Target

# Laplace's sphere of influence, where an interplanetary design takes the asymptote over.
_SPHERE_KM = 925_000.0


@converts_units
@dataclass(frozen=True)
class Escape(Target):
    """Leaving the Earth's sphere of influence, 925,000 km away, on a hyperbola with that C3.

    The angles are those of its outgoing asymptote in EME2000. One that is left out is free.
    """

    c3_km2_s2: float = key(REQUIRED, "The energy of the escape.", 0, 200)
    _: KW_ONLY
    right_ascension_deg: float | None = key(
        None, "That of the outgoing asymptote, in EME2000.", -360, 360, left_out="free"
    )
    declination_deg: float | None = key(
        None, "That of the outgoing asymptote, in EME2000.", -90, 90, left_out="free"
    )

    ending, is_final = "escape", True

    def check(self, model: Model) -> None:
        check_fields(self)
        if not model.is_dated:
            raise InputError(f"an Escape is in EME2000, unlike a {type(model).__name__}")

    def constrain(self, plan: Plan, time: float) -> None:
        orbit = Orbiting(plan, "earth")
        orbit.bound("distance", radius, _SPHERE_KM, "km")
        orbit.bound("radial speed", climb, (0.0, math.inf), "km/s")
        orbit.bound("C3", c3, self.c3_km2_s2, "km^2/s^2", orbit.gm)

        def along(axis: tuple[float, ...], bounds: float | tuple[float, float]) -> None:
            speed = math.sqrt(self.c3_km2_s2)
            orbit.bound("asymptote", _asymptote_along, bounds, "rad", orbit.gm, speed, *axis)

        ascension, declination = (
            math.radians(angle or 0.0) for angle in (self.right_ascension_deg, self.declination_deg)
        )
        x, y = math.cos(ascension), math.sin(ascension)
        rise, level = math.sin(declination), math.cos(declination)
        if self.right_ascension_deg is None and abs(self.declination_deg or 0) < 90:
            if self.declination_deg is not None:
                along((0.0, 0.0, 1.0), rise)
            return
        along((-y, x, 0.0), 0.0)
        along((level * x, level * y, rise), (0.0, math.inf))
        if self.declination_deg is not None:
            along((-rise * x, -rise * y, level), 0.0)

    def summary(self) -> dict[str, Any]:
        return {"family": "escape", **vars(self)}

    def __str__(self) -> str:
        angles = {"right ascension": self.right_ascension_deg, "declination": self.declination_deg}
        given = [f", {name} {counted(x, 'degree')}" for name, x in angles.items() if x is not None]
        return f"escape with a C3 of {self.c3_km2_s2:g} km²/s²{''.join(given)}"

    def stand_in(self, model: Model) -> End:
        angles = self.right_ascension_deg, self.declination_deg
        source = Escaping(c3 := self.c3_km2_s2, _SPHERE_KM)
        return End(lambda _: Leaving(model, _SPHERE_KM, c3, angles), 30.0, source=source)


def _asymptote_along(r: Any, v: Any, gm: Any, v_infinity: Any, *axis: Any) -> Any:
    """S = (v_inf h x e / GM - e) / |e|^2; see Vallado in docs/references.md."""
    h = casadi.cross(r, v)
    e = casadi.cross(v, h) / gm - r / casadi.norm_2(r)
    outgoing = (v_infinity / gm * casadi.cross(h, e) - e) / casadi.sumsqr(e)
    return casadi.dot(outgoing, casadi.vertcat(*axis))
