"""Whether a solution keeps to its spacecraft's tank, duty cycle and need of sunlight."""

import numpy as np

from ._failures import NoSolution
from ._solution import Solution

_WEEK_DAYS = 7.0


def require_tank(solution: Solution) -> None:
    craft, kg = solution.spacecraft, solution.propellant_kg
    if craft and craft.dry_mass_kg and kg and solution.total_m_s > craft.tank_m_s:
        raise NoSolution(
            f"the tank is too small: this flight needs {kg:,.4g} kg of propellant, and dry_mass_kg "
            f"leaves {craft.mass_kg - craft.dry_mass_kg:,.4g}",
            solution,
        )


def engine_breach(solution: Solution) -> str:
    """How it runs the engine when it must not, or an empty text."""
    craft, model = solution.spacecraft, solution.model
    if not (craft and (fired := solution.trajectory.powered_segments)):
        return ""
    edges = solution.day_of(np.array([segment.times[[0, -1]] for segment in fired]))
    sums = np.append(0.0, np.diff(edges).cumsum()).repeat(2)[1:-1]

    def days_on(starts: np.ndarray, days: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.diff(np.interp([starts, starts + days], edges.ravel(), sums), axis=0))

    # The busiest week begins with an ignition, or can slide back to one and lose nothing.
    if (share := days_on(edges[:, 0], _WEEK_DAYS).max() / _WEEK_DAYS) > craft.duty_cycle + 1e-9:
        return f"the engine is on for {share:.1%} of a week, and duty_cycle is {craft.duty_cycle:g}"
    if not craft.thrusts_in_shadow and model.has_ephemeris and "sun" in model.bodies:
        starts, hours = np.reshape([(e.time, e.hours) for e in solution.eclipses], (-1, 2)).T
        if (dark := days_on(solution.day_of(starts), hours / 24).sum()) > 0:
            return f"the engine is on for {86400 * dark:,.0f} s in shadows"
    return ""
