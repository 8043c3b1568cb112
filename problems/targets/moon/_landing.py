"""The start of a powered descent as a target."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from moonshoot.common import REQUIRED, InputError, check_fields, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model
from moonshoot.initial_guess.direct import Descending
from moonshoot.problems.core import End, Orbiting, Plan, c3, radius
from moonshoot.problems.targets._conic import conic_days
from moonshoot.problems.targets._target import Target

from ._site import (
    check_light,
    elevation_key,
    light_of,
    mark_site,
    nearest_light,
    right_over,
    site_key,
    site_summary,
    site_words,
    sun_key,
)

# In revolutions. The descent orbit is joined at about its apolune, and not by braking low down.
_COAST = 0.45, 0.55
# For this long before the end, which takes in a finite burn, only the surface limits the altitude.
_DESCENT = 0.65
# The Earth moves a circular orbit by tens of metres. If the apolune had no such slack, the two
# orbits might not touch, and the one burn between them would have to be two.
_APOLUNE_KM = 0.1


@converts_units
@dataclass(frozen=True)
class Landing(Target):
    """The perilune of a descent orbit, right over a site. The powered descent is not designed.

    The `site` is a latitude and an east longitude. The Sun there is within any `sun_elevation_deg`,
    and is "rising" unless `sun` is "setting" or "either". A `Burn` just before the `Arrival` joins
    the orbit half a revolution earlier. A least altitude holds for all but that last descent.
    """

    site: tuple[float, float] = site_key(REQUIRED)
    _: KW_ONLY
    sun_elevation_deg: tuple[float, float] | None = elevation_key()
    sun: str | None = sun_key()
    altitude_km: float = key(15.0, "That of the descent orbit's perilune.", 1, 1000)
    apolune_altitude_km: float = key(
        100.0, "That of its apolune, which is held to 0.1 km.", 1, 20_000
    )

    ending, is_final = "landing", True

    @property
    def conic(self) -> Conic:
        return Conic("moon", self.altitude_km, self.apolune_altitude_km)

    def check(self, model: Model) -> None:
        check_fields(self)
        check_light(self, model)
        if self.apolune_altitude_km <= self.altitude_km:
            name = "apolune_altitude_km"
            raise InputError(f"{name} must be above altitude_km, {self.altitude_km:g}", key=name)

    def approach(self, plan: Plan) -> None:
        period, end, join = self.conic.period(plan.model), plan.span[1], plan.event()
        burns = [time for time, _ in plan.guess.impulses if abs((end - time) / period - 0.5) < 0.1]
        join.time = max(burns, default=end - period / 2)
        plan.coast()
        days = (share * period / plan.model.day for share in _COAST)
        plan.event()
        plan.limit_days(f"the descent of {plan.label}", plan.here - 1, plan.here, *days)
        plan.descends = "moon", _DESCENT * period

    def constrain(self, plan: Plan, time: float) -> None:
        orbit, (low, high), light = (
            Orbiting(plan, "moon"),
            self.conic.radii(plan.model),
            light_of(self),
        )
        orbit.at_apsis()
        orbit.bound("altitude", radius, low, "km")
        least, most = (-2 * orbit.gm / (low + high + s * _APOLUNE_KM) for s in (-1, 1))
        orbit.bound("orbital energy", c3, (least, most), "km^2/s^2", orbit.gm)
        right_over(orbit, light.site)
        mark_site(plan, light, nearest_light(light, time, time))

    def depart(self, plan: Plan, name: str | None) -> None:
        raise InputError("a flight can only end at a Landing")

    def summary(self) -> dict[str, Any]:
        return {"family": "landing", **vars(self), **site_summary(self)}

    def __str__(self) -> str:
        size = f"{self.altitude_km:g} x {self.apolune_altitude_km:g} km"
        return f"{size} descent orbit to {site_words(self)}"

    def stand_in(self, model: Model) -> End:
        light, descent = light_of(self), self.conic.period(model) / 2
        return End(
            lambda request: Descending(model, self.conic, light.site, request.burns),
            conic_days(self.conic, model),
            light=light,
            delays=(descent, descent),
        )

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        return self.apolune_altitude_km if body == "moon" else math.inf
