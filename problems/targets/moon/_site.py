"""What the targets with a lunar site share: its keys, its light, and being right over it."""

from typing import Any

import casadi
import numpy as np

from moonshoot.common import chosen, error_context, key
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ground import SUN_WAYS, GroundSite, Light, checked_pair, require_map
from moonshoot.problems.core import Orbiting, Plan, UnfitGuess, direction, landmarks_of

# Any light that a site has in the present season comes within a month of any date.
_MONTH_S = 30 * DAY_S


def site_key(default: Any, **more: Any) -> Any:
    return key(default, "A latitude and an east longitude, in the mean-Earth axes.", **more)


def elevation_key() -> Any:
    return key(None, "The Sun's least and greatest elevation at the site.", left_out="any")


def sun_key() -> Any:
    return key(None, "Whether the Sun is rising or setting there.", left_out="rising, if it is lit")


def light_of(target: Any) -> Light:
    """From its `site`, `sun_elevation_deg` and `sun`. A `sun` alone means by day."""
    site, elevations = GroundSite.of("moon", target.site), target.sun_elevation_deg
    if elevations is None and target.sun is None:
        return Light(site, (-90.0, 90.0), "either")
    with error_context("sun"):
        sun = chosen("sun", target.sun or SUN_WAYS[0], SUN_WAYS)
    pair = (0, 90) if elevations is None else elevations
    return Light(site, checked_pair("sun_elevation_deg", pair, -90, 90), sun)


def check_light(target: Any, model: Model) -> None:
    light_of(target)
    require_map(model, "moon")


def site_summary(target: Any) -> dict[str, Any]:
    light = light_of(target)
    elevations = None if light.is_any else light.elevations_deg
    return {"site": light.site[1:], "sun_elevation_deg": elevations, "sun": light.sun}


def site_words(target: Any) -> str:
    light = light_of(target)
    return f"{light.site}" + ("" if light.is_any else f", with {light}")


def nearest_light(light: Light, first: float, last: float) -> Array:
    """Its span that has most in common with the time between those two, or else is nearest."""
    if not len(spans := light.spans(first - _MONTH_S, last + _MONTH_S)):
        raise UnfitGuess(f"{light.site} does not have {light} within a month of the guess")
    return np.asarray(spans[(spans[:, 1].clip(max=last) - spans[:, 0].clip(min=first)).argmax()])


def mark_site(plan: Plan, light: Light, span: Array) -> None:
    """The plan's latest event is the one over the site, and lies in that span of its light."""
    landmarks_of(plan).sites.append(plan.here)
    if not light.is_any:
        plan.limit_time((float(span[0]), float(span[1])), f"the light at {plan.label}")


def right_over(orbit: Orbiting, site: GroundSite) -> None:
    up = site.fixed
    longitude = np.radians(site.longitude_deg)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    for way, axis, turns in (("east", east, 1.0), ("north", np.cross(up, east), 0.0)):
        given = orbit.surface_km, turns, *up, *axis
        orbit.bound(f"distance {way} of the site", _beside_km, 0.0, "km", *given, on_map=True)


def _beside_km(r: Any, v: Any, radius_km: Any, turns: Any, *axes: Any) -> Any:
    """One of the two distances `turns` all the way round, so that the far side cannot pass."""
    up, aside = (casadi.dot(direction(r), casadi.vertcat(*axis)) for axis in (axes[:3], axes[3:]))
    return radius_km * casadi.atan2(aside, turns * up + 1 - turns)
