"""An atmospheric entry as a target."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi

from moonshoot.common import REQUIRED, InputError, check_fields, key
from moonshoot.common.display import counted
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.dynamics.gravity import EARTH_SPIN_RAD_S
from moonshoot.dynamics.ground import GroundSite, checked_pair, require_map
from moonshoot.initial_guess.direct import AtRadius, Node, Splashing
from moonshoot.problems.core import (
    End,
    Orbiting,
    Plan,
    Request,
    angle_near,
    direction,
    flight_path_deg,
    radius,
)

from ._target import Target

# From Apollo's shortest entry to Orion's longest skip.
_USUAL_RANGE_KM, _USUAL_CROSSRANGE_KM = (2200.0, 8900.0), 100.0
_LONGEST_RANGE_KM = 20_000


@converts_units
@dataclass(frozen=True)
class Entry(Target):
    """The entry interface: an altitude above the Earth's sphere, reached on the way down.

    `flight_path_deg` is the angle of the inertial velocity from the horizon, and is negative.
    A least altitude over the Earth holds for all but the last descent.

    With a `site`, a geodetic latitude and an east longitude, it is a splashdown. The site then lies
    `range_km` ahead on the great circle of the Earth-relative velocity, and within `crossrange_km`
    of that circle.
    """

    altitude_km: float = key(
        REQUIRED, "The altitude of the entry interface.", most=2000, is_positive=True
    )
    flight_path_deg: float = key(REQUIRED, "The inertial flight-path angle there.", -89, 0)
    _: KW_ONLY
    site: tuple[float, float] | None = key(
        None, "The splashdown's latitude and east longitude.", left_out="anywhere"
    )
    range_km: tuple[float, float] = key(
        _USUAL_RANGE_KM, "The least and the most from the entry to the site, along the track."
    )
    crossrange_km: float = key(_USUAL_CROSSRANGE_KM, "The most across the track.", 0, 5000)

    is_final = True

    @property
    def ending(self) -> str:  # type: ignore[override]
        """Navigation steers to any site."""
        return "entry" if self.site is None else "splashdown"

    def check(self, model: Model) -> None:
        check_fields(self)
        model.index_of("earth")
        if not self.flight_path_deg:
            raise InputError("flight_path_deg must be negative, not 0", key="flight_path_deg")
        ranges = checked_pair("range_km", self.range_km, 0, _LONGEST_RANGE_KM)
        if self.site is not None:
            GroundSite.of("earth", self.site)
            require_map(model, "earth")
        elif (ranges, self.crossrange_km) != (_USUAL_RANGE_KM, _USUAL_CROSSRANGE_KM):
            raise InputError("range_km and crossrange_km are measured to a site", key="site")

    def constrain(self, plan: Plan, time: float) -> None:
        # Its time is that of the whole descent, which a slide along the path would not move.
        plan.event()
        plan.descends = True
        orbit = Orbiting(plan, "earth")
        orbit.bound("altitude", radius, orbit.surface_km + self.altitude_km, "km")
        orbit.bound("flight-path angle", flight_path_deg, self.flight_path_deg, "degrees")
        if self.site is not None:
            site = orbit.surface_km, *GroundSite.of("earth", self.site).fixed
            (near, far), aside = self.range_km, self.crossrange_km
            middle = (near + far) / 2 / orbit.surface_km
            orbit.bound("range", _range_km, (near, far), "km", middle, *site, on_map=True)
            orbit.bound("crossrange", _crossrange_km, (-aside, aside), "km", *site, on_map=True)

    def summary(self) -> dict[str, Any]:
        return {"family": "entry", **vars(self)}

    def __str__(self) -> str:
        entry = f"entry at {self.altitude_km:g} km and {counted(self.flight_path_deg, 'degree')}"
        if self.site is None:
            return entry
        near, far = self.range_km
        return f"{entry}, {near:,.0f} to {far:,.0f} km from {GroundSite.of('earth', self.site)}"

    def stand_in(self, model: Model) -> End:
        def node(request: Request) -> Node:
            height = model.radius("earth") + self.altitude_km / model.length_unit_km
            if self.site is not None:
                site, limits = (
                    GroundSite.of("earth", self.site),
                    (*self.range_km, self.crossrange_km),
                )
                return Splashing(model, height, self.flight_path_deg, site, limits)
            return AtRadius(
                model, "earth", height, None, request.first, angle_deg=self.flight_path_deg
            )

        return End(node, 0.3)


def _left(r: Any, v: Any) -> Any:
    """The pole of the great circle of the Earth-relative velocity."""
    return direction(casadi.cross(r, v - EARTH_SPIN_RAD_S * casadi.vertcat(-r[1], r[0], 0)))


def _range_km(r: Any, v: Any, near: Any, radius_km: Any, *site: Any) -> Any:
    toward, ahead = casadi.vertcat(*site), casadi.cross(_left(r, v), r)
    return radius_km * angle_near(casadi.dot(toward, r), casadi.dot(toward, ahead), near)


def _crossrange_km(r: Any, v: Any, radius_km: Any, *site: Any) -> Any:
    return radius_km * casadi.asin(casadi.dot(casadi.vertcat(*site), _left(r, v)))
