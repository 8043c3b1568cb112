"""The one figure to size a tank by."""

import math
from typing import NamedTuple

from moonshoot.problems import Budget, Solution
from moonshoot.problems.missions import Mission
from moonshoot.problems.navigation import budget_lines, tank_kg


class Carry(NamedTuple):
    """Both are infinite if the percentile falls among the lost samples."""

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
