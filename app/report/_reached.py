"""Where a solution ends beside what was asked for. Each figure is measured on the trajectory."""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from moonshoot.dynamics import Conic, State
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import apsides, inverse_axis, momentum, unit
from moonshoot.problems import Entry, Escape, Insertion, Rendezvous, Solution

# A quantity with its unit, the value that was asked for, and the value that was reached.
Row = tuple[str, str, str]


def compared(quantity: str, asked: float | None, reached: float, style: str) -> Row:
    return quantity, "any" if asked is None else format(asked, style), format(reached, style)


def periodic_rows(reached: dict[str, Any], body: str) -> list[Row]:
    """From the ranges over a stay, as the summary has them."""
    rows = []
    for key, quantity, style in (
        ("perilune_km", f"nearest to the {body.title()}'s centre, km", ",.0f"),
        ("apolune_km", "farthest from it, km", ",.0f"),
        ("period_days", "period, days", ".2f"),
    ):
        least, most, nominal = (reached[key][name] for name in ("least", "most", "nominal"))
        span = "not measured" if least is None else f"{least:{style}} to {most:{style}}"
        rows.append((quantity, format(nominal, style), span))
    return rows


@singledispatch
def reached_rows(target: Any, solution: Solution) -> list[Row]:
    """Nothing can be said of a target of the user's own."""
    return []


@reached_rows.register
def _insertion(target: Insertion, solution: Solution) -> list[Row]:
    return reached_rows(target.orbit, solution)


@reached_rows.register
def _conic(target: Conic, solution: Solution) -> list[Row]:
    """The osculating orbit after the last burn, which may be an insertion that is not flown."""
    model, body, offset = solution.model, target.body, _arriving(solution, target.body)
    gm, (lowest, highest) = model.gm(body), target.radii(model)
    change = (solution.insertion_m_s or 0.0) / model.speed_unit_m_s
    is_too_fast = inverse_axis(gm, offset) < 2 / (lowest + highest)
    offset[3:] += (-change if is_too_fast else change) * unit(offset[3:])
    low, high = np.array(apsides(gm, offset)) - model.radius(body)
    pole = model.equator(body, solution.arrival_time)[2]
    inclination = math.degrees(math.acos(np.clip(unit(momentum(offset)) @ pole, -1, 1)))
    return [
        compared("periapsis altitude, km", lowest - model.radius(body), low, ",.1f"),
        compared("apoapsis altitude, km", highest - model.radius(body), high, ",.1f"),
        compared("inclination, degrees", target.inclination_deg, inclination, ".2f"),
    ]


@reached_rows.register
def _entry(target: Entry, solution: Solution) -> list[Row]:
    r, v = np.split(_arriving(solution, "earth"), 2)
    altitude = float(np.linalg.norm(r)) - solution.model.radius("earth")
    angle = math.degrees(math.asin(unit(r) @ unit(v)))
    return [
        compared("altitude, km", target.altitude_km, altitude, ",.2f"),
        compared("flight-path angle, degrees", target.flight_path_deg, angle, ".3f"),
        compared("inertial speed, km/s", None, float(np.linalg.norm(v)), ".3f"),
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
    return [
        compared("C3, km²/s²", target.c3_km2_s2, c3, "z.4f"),
        compared("right ascension, degrees", asked, ascension, "z.2f"),
        compared(
            "declination, degrees", target.declination_deg, math.degrees(math.asin(z)), "z.2f"
        ),
    ]


@reached_rows.register
def _rendezvous(target: Rendezvous, solution: Solution) -> list[Row]:
    return miss_rows(target._path.states_at(solution.arrival_time), solution)


@reached_rows.register
def _state(target: State, solution: Solution) -> list[Row]:
    return miss_rows(target.vector, solution)


def miss_rows(state: Array, solution: Solution) -> list[Row]:
    model, own = solution.model, solution.trajectory.states_at(solution.arrival_time)
    gap = np.linalg.norm((own - state).reshape(2, 3), axis=1)
    return [
        compared("distance from it, km", 0.0, gap[0] * model.length_unit_km, ",.3f"),
        compared("speed relative to it, m/s", 0.0, gap[1] * model.speed_unit_m_s, ",.3f"),
    ]


def _arriving(solution: Solution, body: str) -> Array:
    """The state relative to a body, after any burn at the arrival."""
    time = solution.arrival_time
    return solution.model.to_body(body, time, solution.trajectory.states_at(time))
