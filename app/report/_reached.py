"""Where a solution ends beside what was asked for. Each figure is measured on the trajectory."""

import math
from collections.abc import Sequence
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import scipy

from moonshoot.dynamics import Conic, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ground import GroundSite, splashdown_ranges_km
from moonshoot.dynamics.states import apsides, elements_of, inverse_axis, momentum, unit
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.periodic import gating
from moonshoot.problems import Entry, Escape, Insertion, Rendezvous, Solution

# A figure counts as met within these. Each is well above the solver's own tolerance, and about what
# a spacecraft's navigation can tell.
MISS_KM = 1.0
_MISS_M_S = 0.1
MISS_DEG = 0.05
_MISS_C3_KM2_S2 = 0.01
# A high apsis moves far for a small change of speed, so it may be off by this share of its radius.
_APSIS_SHARE = 1e-3
# A ballistic path's range straddles the three-body value or begins a few percent from it. One that
# stays farther away than this share belongs to another member of the family.
_RANGE_SHARE = 0.1
# An orbit about the Earth meets the Moon wherever its eccentricity has put it, which can shift a
# whole range by a fifth.
_RESONANT_RANGE_SHARE = 0.25
# Of the orbit's greatest distance from the body. The Moon's eccentricity alone takes a ballistic
# path up to a quarter of that from the three-body orbit.
_STRAY_SHARE = 0.3
# Enough that the orbit's points lie some tens of km apart, and the stay's a few hours.
_ORBIT_POINTS_PER_STEP = 128
_STAY_POINTS = 300


class Row(NamedTuple):
    """A `quantity` with its unit. `is_met` is None if nothing was asked, or nothing measured."""

    quantity: str
    asked: str
    reached: str
    is_met: bool | None = None


def bounded(
    quantity: str, limits: Sequence[float], reached: float, style: str, slack: float
) -> Row:
    (least, most), is_met = limits, limits[0] - slack <= reached <= limits[1] + slack
    asked = (
        f"{least:{style}} to {most:{style}}" if math.isfinite(most) else f"at least {least:{style}}"
    )
    return Row(quantity, asked, format(reached, style), bool(is_met))


def compared(
    quantity: str, asked: float | None, reached: float, style: str, tolerance: float = 0.0
) -> Row:
    if asked is None:
        return Row(quantity, "any", format(reached, style))
    wanted = f"{asked:{style}} \N{PLUS-MINUS SIGN} {tolerance:{style}}"
    return Row(quantity, wanted, format(reached, style), bool(abs(reached - asked) <= tolerance))


def periodic_rows(orbit: PeriodicOrbit, solution: Solution, reached: dict[str, Any]) -> list[Row]:
    """The ranges over a stay, as the summary has them, and how far the stay strays."""
    rows, share = [], _RESONANT_RANGE_SHARE if gating(orbit).circles_primary else _RANGE_SHARE
    for key, quantity, style in (
        ("perilune_km", f"nearest to the {orbit.system.bodies[1].title()}'s centre, km", ",.0f"),
        ("apolune_km", "farthest from it, km", ",.0f"),
        ("period_days", "period, days", ".2f"),
    ):
        least, most, nominal = (reached[key][name] for name in ("least", "most", "nominal"))
        asked = f"{nominal:{style}} \N{PLUS-MINUS SIGN} {share:.0%}"
        if least is None:
            rows.append(Row(quantity, asked, "not measured"))
        else:
            is_met = least - share * nominal <= nominal <= most + share * nominal
            rows.append(Row(quantity, asked, f"{least:{style}} to {most:{style}}", is_met))
    # The ranges alone would pass the orbit's mirror image, or a path that leaves it at the end.
    stray, limit = _stray_km(orbit, solution), _STRAY_SHARE * orbit.apolune_km
    quantity = "farthest from the three-body orbit, km"
    return [*rows, Row(quantity, f"under {limit:,.0f}", f"{stray:,.0f}", stray < limit)]


def _stray_km(orbit: PeriodicOrbit, solution: Solution) -> float:
    """The stay's greatest distance from the orbit's curve, as that lies at each moment."""
    path, revolution = solution.trajectory, orbit.revolution
    times = np.linspace(solution.arrival_time, path.end_time, _STAY_POINTS)
    # Laying an orbit onto a model is affine, so its origin and three unit vectors tell it all.
    origin, *tips = (
        orbit.laid_on(path.model, times, np.tile(corner, (len(times), 1)))[:, :3]
        for corner in np.eye(4, 6, -1)
    )
    axes = np.stack([tip - origin for tip in tips], axis=-1)
    places = np.linalg.solve(axes, (path.states_at(times)[:, :3] - origin)[..., None])[..., 0]
    curve = revolution.states_at(revolution.sample_times(_ORBIT_POINTS_PER_STEP))[:, :3]
    distances = scipy.spatial.KDTree(curve).query(places)[0] * np.linalg.norm(axes[..., 0], axis=1)
    return float(distances.max() * path.model.length_unit_km)


@singledispatch
def reached_rows(target: Any, solution: Solution) -> list[Row]:
    """Nothing can be said of a target of the user's own."""
    return []


@reached_rows.register
def _insertion(target: Insertion, solution: Solution) -> list[Row]:
    return reached_rows(target.orbit, solution)


@reached_rows.register
def _conic(target: Conic, solution: Solution) -> list[Row]:
    return conic_rows(
        target, solution.trajectory, solution.arrival_time, solution.insertion_m_s or 0.0
    )


def conic_rows(
    target: Conic, path: Trajectory, time: float, insertion_m_s: float = 0.0
) -> list[Row]:
    """The osculating orbit after any burn then, which may be an insertion that is not flown."""
    model, body = path.model, target.body
    gm, (lowest, highest) = model.gm(body), target.radii(model)
    offset, change = (
        model.to_body(body, time, path.states_at(time)),
        insertion_m_s / model.speed_unit_m_s,
    )
    is_too_fast = inverse_axis(gm, offset) < 2 / (lowest + highest)
    offset[3:] += (-change if is_too_fast else change) * unit(offset[3:])
    low, high = np.array(apsides(gm, offset)) - model.radius(body)
    elements = elements_of(gm, (offset.reshape(2, 3) @ target.axes(model, time).T).ravel())
    rows = []
    for apsis, radius, reached in (("periapsis", lowest, low), ("apoapsis", highest, high)):
        asked, tolerance = radius - model.radius(body), max(MISS_KM, _APSIS_SHARE * radius)
        rows.append(compared(f"{apsis} altitude, km", asked, reached, ",.1f", tolerance))
    rows.append(
        compared("inclination, degrees", target.inclination_deg, elements[2], ".2f", MISS_DEG)
    )
    angles = {"node": target.raan_deg, "argument of periapsis": target.argument_of_periapsis_deg}
    for (name, angle), reached in zip(angles.items(), elements[3:5], strict=True):
        if angle is not None and target.inclination_deg not in (0, 180):
            reached = angle + math.remainder(reached - angle, 360)
            rows.append(compared(f"{name}, degrees", angle, reached, "z.2f", MISS_DEG))
    return rows


@reached_rows.register
def _entry(target: Entry, solution: Solution) -> list[Row]:
    r, v = np.split(_arriving(solution, "earth"), 2)
    altitude = float(np.linalg.norm(r)) - solution.model.radius("earth")
    angle = math.degrees(math.asin(unit(r) @ unit(v)))
    ranges = []
    if target.site is not None:
        site, aside = GroundSite.of("earth", target.site), target.crossrange_km
        along, across = splashdown_ranges_km(site, solution.arrival_time, np.append(r, v))
        ranges.append(bounded("range to the site, km", target.range_km, along, ",.0f", MISS_KM))
        ranges.append(bounded("crossrange, km", (-aside, aside), across, "z,.0f", MISS_KM))
    return [
        compared("altitude, km", target.altitude_km, altitude, ",.2f", MISS_KM),
        compared("flight-path angle, degrees", target.flight_path_deg, angle, ".3f", MISS_DEG),
        compared("inertial speed, km/s", None, float(np.linalg.norm(v)), ".3f"),
        *ranges,
    ]


@reached_rows.register
def _escape(target: Escape, solution: Solution) -> list[Row]:
    """The asymptote is along v_inf h x e / GM - e; see Vallado in docs/references.md."""
    offset, gm = _arriving(solution, "earth"), solution.model.gm("earth")
    c3, h = -gm * float(inverse_axis(gm, offset)), momentum(offset)
    e = np.cross(offset[3:], h) / gm - unit(offset[:3])
    x, y, z = unit(math.sqrt(max(c3, 0.0)) / gm * np.cross(h, e) - e)
    # The angle is given in the same turn as the one that was asked for.
    asked = target.right_ascension_deg
    middle = 180.0 if asked is None else asked
    ascension = middle + math.remainder(math.degrees(math.atan2(y, x)) - middle, 360)
    declination = math.degrees(math.asin(z))
    return [
        compared("C3, km²/s²", target.c3_km2_s2, c3, "z.4f", _MISS_C3_KM2_S2),
        compared("right ascension, degrees", asked, ascension, "z.2f", MISS_DEG),
        compared("declination, degrees", target.declination_deg, declination, "z.2f", MISS_DEG),
    ]


@reached_rows.register
def _rendezvous(target: Rendezvous, solution: Solution) -> list[Row]:
    path: Any = getattr(target.trajectory, "trajectory", target.trajectory)
    return miss_rows(path.states_at(solution.arrival_time), solution)


@reached_rows.register
def _state(target: State, solution: Solution) -> list[Row]:
    return miss_rows(target.vector, solution)


def miss_rows(state: Array, solution: Solution) -> list[Row]:
    model, own = solution.model, solution.trajectory.states_at(solution.arrival_time)
    gaps = np.linalg.norm((own - state).reshape(2, 3), axis=1)
    km, m_s = gaps * [model.length_unit_km, model.speed_unit_m_s]
    return [
        compared("distance from it, km", 0.0, km, ",.3f", MISS_KM),
        compared("speed relative to it, m/s", 0.0, m_s, ",.3f", _MISS_M_S),
    ]


def _arriving(solution: Solution, body: str) -> Array:
    """The state relative to a body, after any burn at the arrival."""
    time = solution.arrival_time
    return solution.model.to_body(body, time, solution.trajectory.states_at(time))
