"""The one figure to size a tank by."""

import math
from typing import NamedTuple

from moonshoot.problems import Budget, Solution
from moonshoot.problems.missions import Mission
from moonshoot.problems.solutions import propellant_for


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
    flown = budget._lines[-1].dv99.m_s if budget else solution.total_m_s
    m_s, craft = flown + math.fsum(allowances.values()), mission.spec.spacecraft
    kg = propellant_for(craft, m_s)
    return Carry(m_s, kg if kg is None or math.isfinite(m_s) else math.inf)
