"""The figures that one solution is chosen over another by."""

import math
from typing import Any, NamedTuple

from moonshoot.common.display import significant
from moonshoot.dynamics import Epoch, Model
from moonshoot.problems import Budget, Solution
from moonshoot.problems.missions import Mission
from moonshoot.problems.navigation import budget_lines, tank_kg

# A phase may leave a burn of no size, which nobody would fly.
_LEAST_BURN_M_S = 1e-4


class Column(NamedTuple):
    """One that `is_standing` is shown even if no solution has a value, so that its lack is seen."""

    title: str
    style: str = ""
    is_standing: bool = False


# Those that decide come first, where a phone shows them.
COLUMNS = {
    "total_m_s": Column("total, m/s", ".2f"),
    "dv99_m_s": Column("99% to arrival, m/s", ".2f", True),
    "carry_m_s": Column("to carry, m/s", ".2f"),
    "tof_days": Column("days", ".2f"),
    "carry_kg": Column("to carry, kg", ".4g"),
    "lost": Column("samples lost", ",d"),
    "dv_total_m_s": Column("burns, m/s", ".2f"),
    "insertion_m_s": Column("insertion, m/s", ".2f"),
    "propellant_kg": Column("nominal propellant, kg", ".4g", True),
    "longest_eclipse_hours": Column("longest eclipse, hours", ".2f"),
    # In another three-body system the Moon stands for the secondary, and the Earth for the primary.
    "lowest_moon_flyby_km": Column("lowest flyby of the {1}, km", ",.0f", True),
    "lowest_earth_flyby_km": Column("lowest flyby of the {0}, km", ",.0f"),
    "first_burn_day": Column("first burn, day", "z.2f", True),
    "first_burn_m_s": Column("first burn, m/s", ".2f", True),
    "burns": Column("burns", "d"),
    "injection_m_s": Column("launcher, m/s", ".1f"),
    "family": Column("family"),
    "departure_utc": Column("departure, UTC"),
    "arrival_utc": Column("arrival, UTC"),
}


class Carry(NamedTuple):
    """What to size a tank by. Both are infinite if the percentile falls among the lost samples."""

    m_s: float
    kg: float | None


def carry_of(mission: Mission, solution: Solution, budget: Budget | None) -> Carry | None:
    """The 99th percentile of all that a flight spends, with the mission's allowances on top.

    Without a budget the allowances stand in for the errors. With neither there is no such figure.
    """
    allowances = getattr(mission, "allowances_m_s", {})
    if not (budget or allowances):
        return None
    flown = budget_lines(budget)[-1].dv99.m_s if budget else solution.total_m_s
    m_s = flown + math.fsum(allowances.values())
    return Carry(m_s, tank_kg(mission.spec.spacecraft, m_s))


def figures_of(solution: Solution, budget: Budget | None, carry: Carry | None) -> dict[str, Any]:
    """A value for each of the `COLUMNS`, or None where there is none."""
    figures: dict[str, Any] = dict.fromkeys(COLUMNS)
    burns = [burn for burn in solution.burns if burn.dv_m_s >= _LEAST_BURN_M_S]
    costs = "total_m_s", "dv_total_m_s", "insertion_m_s", "injection_m_s", "propellant_kg"
    own = *costs, "tof_days", "family"
    figures |= {key: getattr(solution, key) for key in own} | {"burns": len(burns)}
    if budget:
        figures |= {"dv99_m_s": budget.dv99_m_s, "lost": budget.lost}
    if carry:
        figures |= {"carry_m_s": carry.m_s, "carry_kg": carry.kg}
    for key, body in zip(("earth", "moon"), solution.model.bodies, strict=False):
        altitudes = (flyby.altitude_km for flyby in solution.flybys if flyby.body == body)
        figures[f"lowest_{key}_flyby_km"] = min(altitudes, default=None)
    for burn in burns[:1]:
        figures |= {"first_burn_day": burn.day, "first_burn_m_s": burn.dv_m_s}
    if solution.model.is_dated:
        figures |= {
            "longest_eclipse_hours": max((each.hours for each in solution.eclipses), default=0.0),
            "departure_utc": _date(solution.departure_time),
            "arrival_utc": _date(solution.arrival_time),
        }
    return figures


def _date(time: float) -> str:
    """To the nearest second, as a report's times are: a solver may stop just short of midnight."""
    return Epoch(time).iso("UTC", 0)[:10]


def shown_columns(rows: list[dict[str, Any]], model: Model) -> dict[str, Column]:
    """Without an unflown insertion, the burns would only repeat the total."""
    shown = {
        key: column._replace(title=column.title.format(*map(str.title, model.bodies)))
        for key, column in COLUMNS.items()
        if column.is_standing or any(row[key] is not None for row in rows)
    }
    if "insertion_m_s" not in shown:
        del shown["dv_total_m_s"]
    return shown


def cell(value: Any, column: Column) -> str:
    """An infinite percentile is one that falls among the lost samples."""
    if value is None:
        return "\N{EN DASH}"
    if value == math.inf:
        return "lost"
    return significant(value) if column.style == ".4g" else format(value, column.style)
