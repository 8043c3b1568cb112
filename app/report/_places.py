"""What a solution does at its vias and its lunar sites, beside what was asked for."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from moonshoot.dynamics.ground import GroundSite
from moonshoot.dynamics.states import unit
from moonshoot.initial_guess.frozen import LunarLife
from moonshoot.problems import Flyby, FrozenOrbit, Landing, LunarImpact, Overflight, Solution, Stay
from moonshoot.problems.targets import as_target, light_of

from ._reached import MISS_DEG, MISS_KM, Row, bounded, compared, conic_rows, reached_rows

# A tenth of a second.
_MISS_DAYS = 1e-6
# The means of a frozen orbit are tuned to well within these: a share of the axis, and a difference.
_AXIS_SHARE, _ECCENTRICITY = 0.01, 0.015


@reached_rows.register(Landing)
@reached_rows.register(Overflight)
def _over_site(target: Landing | Overflight, solution: Solution) -> list[Row]:
    orbit = conic_rows(target.conic, solution.trajectory, solution.arrival_time)
    return [*orbit, *_site_rows(target, solution, solution.site_times[-1])]


@reached_rows.register
def _impact(target: LunarImpact, solution: Solution) -> list[Row]:
    model, time = solution.model, solution.arrival_time
    r, v = model.to_body("moon", time, solution.trajectory.states_at(time)).reshape(2, 3)
    angle, site = math.degrees(math.asin(unit(r) @ unit(v))), target.site
    return [
        compared("altitude, km", 0.0, math.hypot(*r) - model.radius("moon"), ".2f", MISS_KM),
        bounded("flight-path angle, degrees", target.flight_path_deg, angle, ".2f", MISS_DEG),
        compared("speed, km/s", None, math.hypot(*v), ".3f"),
        *([] if site is None else [_miss_row(GroundSite.of("moon", site), solution, time)]),
    ]


def via_rows(vias: Sequence[Stay | Flyby], solution: Solution) -> Iterator[Row]:
    for number, (via, (start, end)) in enumerate(zip(vias, solution.stops, strict=False), 1):
        rows = (
            _flyby_rows(via, solution, start)
            if isinstance(via, Flyby)
            else _stay_rows(via, solution, start, end)
        )
        yield from (row._replace(quantity=f"via {number}: {row.quantity}") for row in rows)


def life_rows(life: LunarLife, target: Any, floor_km: float) -> list[Row]:
    lowest = f"lowest perilune in {life.years[-1]:.3g} years, km"
    rows = [bounded(lowest, (floor_km, math.inf), life.perilune_altitudes_km.min(), ",.0f", 0.0)]
    if not isinstance(target, FrozenOrbit):
        return rows
    axis, latitudes = target.semi_major_axis_km, life.apolune_latitudes_deg
    side = (-90, 0) if target.conic.argument_of_periapsis_deg == 90 else (0, 90)
    nearest = latitudes.max() if side[0] else latitudes.min()
    return [
        compared(
            "mean semi-major axis, km",
            axis,
            life.semi_major_axes_km.mean(),
            ",.0f",
            _AXIS_SHARE * axis,
        ),
        compared(
            "mean eccentricity",
            target.eccentricity,
            life.eccentricities.mean(),
            ".3f",
            _ECCENTRICITY,
        ),
        bounded("apolune's latitude nearest the equator, degrees", side, nearest, ".0f", 0.0),
        *rows,
    ]


def _flyby_rows(via: Flyby, solution: Solution, time: float) -> list[Row]:
    model, limits = solution.model, (via.min_altitude_km, via.max_altitude_km)
    distance = math.hypot(*model.to_body(via.body, time, solution.trajectory.states_at(time))[:3])
    return [bounded("altitude, km", limits, distance - model.radius(via.body), ",.0f", MISS_KM)]


def _stay_rows(via: Stay, solution: Solution, start: float, end: float) -> list[Row]:
    days, target = (end - start) / solution.model.day, as_target(via.orbit)
    rows = [bounded("stay, days", (via.min_days, via.max_days), days, ".2f", _MISS_DAYS)]
    if target.conic and not isinstance(target, FrozenOrbit):
        rows += conic_rows(target.conic, solution.trajectory, start)
    for time in solution.site_times:
        rows += _site_rows(target, solution, time) if start < time < end else []
    return rows


def _site_rows(target: Any, solution: Solution, time: float) -> list[Row]:
    light = light_of(target)
    quantity, elevation = (
        "the Sun's elevation there, degrees",
        float(light.site.sun_elevation_deg(time)),
    )
    sun = bounded(quantity, light.elevations_deg, elevation, ".2f", 0.0)
    return [
        _miss_row(light.site, solution, time),
        compared(quantity, None, elevation, ".2f") if light.is_any else sun,
    ]


def _miss_row(site: GroundSite, solution: Solution, time: float) -> Row:
    below = unit(solution.model.to_body("moon", time, solution.trajectory.states_at(time))[:3])
    km = solution.model.radius("moon") * float(np.linalg.norm(below - site.directions(time)))
    return compared("distance from the site, km", 0.0, km, ".2f", MISS_KM)
