"""What is flown: a mass, an engine, and an area for sunlight to push on."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from moonshoot.common import REQUIRED, InputError, check_fields, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import STANDARD_GRAVITY_M_S2

from ._model import Model

_MOST_M2_KG = 100


@converts_units
@dataclass(frozen=True)
class Spacecraft:
    """A spacecraft's mass, its engine, and the area that sunlight pushes on.

    `mass_kg` is the mass at the departure. With `thrust_n` and `isp_s`, its burns are finite. With
    `isp_s` alone they stay impulses, and their propellant is reported. It never weighs less than
    `dry_mass_kg`. Its engine is on for at most the share `duty_cycle` of any week, and in a
    penumbra only if it `thrusts_in_shadow`.

    Sunlight pushes on `area_m2` as on a sphere with the coefficient `reflectivity`, at the
    departure mass.
    """

    mass_kg: float = key(REQUIRED, "The mass at the departure.", 1e-3, 1e8)
    _: KW_ONLY
    thrust_n: float | None = key(None, "It makes every burn finite, and needs isp_s.", 1e-9, 1e12)
    isp_s: float | None = key(None, "The specific impulse, which gives the propellant.", 1, 1e6)
    area_m2: float = key(0.0, "The area that sunlight pushes on, up to 100 for each kg.", 0)
    reflectivity: float = key(1.3, "The coefficient of that push.", 0, 2)
    dry_mass_kg: float | None = key(
        None, "The mass with an empty tank. It needs isp_s.", is_positive=True, left_out="no limit"
    )
    duty_cycle: float = key(1.0, "The share of any week in which it may thrust.", 0.01, 1)
    thrusts_in_shadow: bool = key(True, "Whether it may thrust in a penumbra.")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.thrust_n is not None and self.isp_s is None:
            why = "the specific impulse, to tell how the mass falls"
            raise InputError(f"thrust_n needs isp_s, {why}", key="thrust_n")
        if self.dry_mass_kg is not None and not (self.isp_s and self.dry_mass_kg < self.mass_kg):
            message = "dry_mass_kg needs isp_s, and must be less than mass_kg"
            raise InputError(message, key="dry_mass_kg")
        for name in ("duty_cycle", "thrusts_in_shadow"):
            if getattr(self, name) != 1 and self.thrust_n is None:
                raise InputError(f"{name} needs thrust_n, as an impulse takes no time", key=name)
        if not self.area_m2 <= _MOST_M2_KG * self.mass_kg:
            span = f"from 0 to {_MOST_M2_KG} for each kg of mass_kg"
            raise InputError(f"area_m2 must be {span}, not {self.area_m2:g}", key="area_m2")

    @property
    def exhaust_m_s(self) -> float:
        """The engine's exhaust speed, which is infinite without a specific impulse."""
        return STANDARD_GRAVITY_M_S2 * (self.isp_s or math.inf)

    @property
    def with_impulses(self) -> "Spacecraft":
        """The same as a search flies it: with impulses, and with no limit on the engine's use."""
        free: dict[str, Any] = {"dry_mass_kg": None, "duty_cycle": 1.0, "thrusts_in_shadow": True}
        return replace(self, thrust_n=None, **free)

    @property
    def tank_m_s(self) -> float:
        """The delta-v that empties the tank, which is infinite without a dry mass."""
        dry = self.dry_mass_kg
        return self.exhaust_m_s * math.log(self.mass_kg / dry) if dry else math.inf

    @converts_units
    def mass_after(self, dv_m_s: float) -> float:
        """The mass in kg that is left after a delta-v, by the rocket equation."""
        return self.mass_kg * math.exp(-dv_m_s / self.exhaust_m_s)

    def with_sunlight(self, model: Model) -> Model:
        """The model with the sunlight that this spacecraft feels."""
        if not self.area_m2:
            return model
        if not model.has_ephemeris:
            raise InputError(
                f"area_m2 needs an EphemerisModel, as a {type(model).__name__} has no sunlight"
            )
        this: Any = model
        ratio = self.area_m2 / self.mass_kg
        if (this.area_to_mass_m2_kg, this.reflectivity) == (ratio, self.reflectivity):
            return model
        lit: Model = replace(this, area_to_mass_m2_kg=ratio, reflectivity=self.reflectivity)
        return lit
