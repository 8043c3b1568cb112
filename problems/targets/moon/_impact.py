"""An impact on the Moon as a target."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from moonshoot.common import InputError, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.dynamics.ground import GroundSite, checked_pair, require_map
from moonshoot.initial_guess.direct import Falling
from moonshoot.problems.core import End, Orbiting, Plan, flight_path_deg, landmarks_of, radius
from moonshoot.problems.targets._target import Target

from ._site import right_over, site_key

# It ends five metres up, so that another integrator's rounding cannot take it underground.
_CLEARANCE_KM = 0.005
# The perilune that it would have is within this time of the impact.
_LAST_FALL_S = 60.0
_USUAL_DAYS = 12.0


@converts_units
@dataclass(frozen=True)
class LunarImpact(Target):
    """The Moon's sphere, at any `site`: a latitude and an east longitude.

    The cheapest impact only grazes, so `flight_path_deg` limits its angle from the horizon. A least
    altitude holds for all but the last descent.
    """

    site: tuple[float, float] | None = site_key(None, left_out="anywhere")
    _: KW_ONLY
    flight_path_deg: tuple[float, float] = key(
        (-90.0, -3.0), "The steepest and the shallowest flight-path angle."
    )

    ending, is_final = "impact", True

    @property
    def _site(self) -> GroundSite | None:
        return None if self.site is None else GroundSite.of("moon", self.site)

    def check(self, model: Model) -> None:
        checked_pair("flight_path_deg", self.flight_path_deg, -90, -0.1)
        model.index_of("moon")
        if self._site:
            require_map(model, "moon")

    def constrain(self, plan: Plan, time: float) -> None:
        plan.event()
        plan.descends = "moon", _LAST_FALL_S / plan.model.time_unit_s
        orbit, (steepest, shallowest) = Orbiting(plan, "moon"), self.flight_path_deg
        orbit.bound("altitude", radius, orbit.surface_km + _CLEARANCE_KM, "km")
        orbit.bound("flight-path angle", flight_path_deg, (steepest, shallowest), "degrees")
        if site := self._site:
            right_over(orbit, site)
            landmarks_of(plan).sites.append(plan.here)

    def depart(self, plan: Plan, name: str | None) -> None:
        raise InputError("a flight can only end at a LunarImpact")

    def summary(self) -> dict[str, Any]:
        return {"family": "impact", **vars(self)}

    def __str__(self) -> str:
        return f"impact on the Moon{f' at {self._site}' if self._site else ''}"

    def stand_in(self, model: Model) -> End:
        height = model.radius("moon") + _CLEARANCE_KM / model.length_unit_km
        return End(lambda _: Falling(model, height, self._site, self.flight_path_deg), _USUAL_DAYS)
