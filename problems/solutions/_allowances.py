"""Whether a solution keeps to its spacecraft's tank, duty cycle and need of sunlight."""

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.dynamics.constants import Array

from ._failures import NoSolution
from ._solution import Solution

_WEEK_DAYS = 7.0


def require_tank(solution: Solution) -> None:
    if (craft := solution.spacecraft) and craft.dry_mass_kg and solution.total_m_s > craft.tank_m_s:
        kg = solution.propellant_kg
        raise NoSolution(
            f"the tank is too small: this flight needs {kg:,.4g} kg of propellant, and dry_mass_kg "
            f"leaves {craft.mass_kg - craft.dry_mass_kg:,.4g}",
            solution,
        )


def days_of_thrust(solution: Solution, days: ArrayLike) -> Array:
    """How long the engine has been on by each of those days."""
    spans = solution.day_of(
        np.array(
            [(solution.trajectory.start_time,) * 2, *(arc[:2] for arc in solution.thrust_arcs)]
        )
    )
    sums = np.append(0.0, np.diff(spans).cumsum()).repeat(2)[1:-1]
    return np.asarray(np.interp(np.asarray(days, dtype=float), np.ravel(spans), sums))


def engine_breach(solution: Solution) -> str:
    """How it runs the engine when it must not, or an empty text."""
    craft, model = solution.spacecraft, solution.model
    if craft and craft.duty_cycle < 1:
        # The busiest week begins with an ignition, or can slide to one and lose nothing.
        starts = np.array([0.0, *(burn.day for burn in solution.burns)])
        weeks = np.diff(days_of_thrust(solution, starts[:, None] + [0, _WEEK_DAYS]))
        if (share := weeks.max() / _WEEK_DAYS) > craft.duty_cycle + 1e-9:
            return f"the engine is on for {share:.1%} of a week, over its duty_cycle"
    if craft and not craft.thrusts_in_shadow and model.has_ephemeris and "sun" in model.bodies:
        spans = [solution.day_of(e.time) + np.array([0, e.hours / 24]) for e in solution.eclipses]
        if (dark := np.diff(days_of_thrust(solution, np.reshape(spans, (-1, 2)))).sum()) > 0:
            return f"the engine is on for {86400 * dark:,.0f} s in shadows"
    return ""
