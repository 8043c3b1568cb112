"""A budget as the table of solutions and `summary.json` show it."""

import math
from typing import Any

from moonshoot.problems import Budget, Percentile
from moonshoot.problems.navigation import budget_lines, how_flown, lowest_altitudes_km

from ._summaries import finite

_PERCENTS = 50, 90, 95, 99


def budget_cells(budget: Budget) -> dict[str, str]:
    title = "99% m/s" if budget.solution.insertion_m_s is None else "99% with insertion"
    dv99 = f"{budget.dv99_m_s:.2f}" if math.isfinite(budget.dv99_m_s) else "none"
    return {title: dv99, "lost": str(budget.lost)}


def budget_summary(budget: Budget) -> dict[str, Any]:
    """What is infinite, since it falls among the lost samples, is null."""
    lowest = lowest_altitudes_km(budget)
    return {
        "dv99_m_s": finite(budget.dv99_m_s),
        "dv_mean_m_s": finite(budget.dv_mean_m_s),
        "keeping_m_s_year": budget.keeping_m_s_year and finite(budget.keeping_m_s_year),
        "lost": budget.lost,
        "nominal_m_s": budget.nominal_m_s,
        "linear_dv99_m_s": finite(budget.linear_dv99_m_s),
        "percentiles": {
            str(percent): _interval(budget.percentile(percent)) for percent in _PERCENTS
        },
        "budget": [
            {"name": name, "nominal_m_s": nominal, "mean_m_s": finite(mean), "dv99": _interval(top)}
            for name, nominal, mean, top in budget_lines(budget)
        ],
        "propellant_kg": budget.propellant_kg and finite(budget.propellant_kg),
        **how_flown(budget),
        "final_miss_km": finite(budget.final_miss_km),
        "final_miss_m_s": finite(budget.final_miss_m_s),
        "lowest_altitudes_km": {body: finite(km) for body, km in lowest.items()},
    }


def _interval(percentile: Percentile) -> dict[str, float | None]:
    return {key: finite(value) for key, value in percentile._asdict().items()}
