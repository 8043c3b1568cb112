"""What an engine cannot do, with how much it would need."""

import math

from moonshoot.common import InputError
from moonshoot.problems.solutions import EngineTooWeak, NoSolution

from ._errand import MAX_REVOLUTIONS, Errand, climbs


def require_bounds(errand: Errand) -> None:
    """Raise the refusal that a bound shows, with no flight."""
    engine, bounds = errand.engine, climbs(errand)
    steady = sum(climb.steady for climb in bounds)
    require_time(errand, errand.wait + float(engine.time_for(steady)), "over")
    m_s = errand.model.speed_unit_m_s * sum(climb.impulsive for climb in bounds)
    require_propellant(errand, m_s, "over")
    # The mass falls on the way, which saves some of the revolutions of a constant acceleration.
    lighter = math.exp(-steady / engine.exhaust_speed / 2)
    require_few_revolutions(errand, lighter * sum(climb.revolutions for climb in bounds))


def require_few_revolutions(errand: Errand, revolutions: float) -> None:
    if revolutions > MAX_REVOLUTIONS:
        newtons = errand.engine.thrust_n * revolutions / MAX_REVOLUTIONS
        raise InputError(
            f"the spiral takes about {revolutions:,.0f} revolutions, and the limit is "
            f"{MAX_REVOLUTIONS:,}; that needs about {newtons:.3g} N",
            key="thrust_n",
        )


def require_time(errand: Errand, time: float, words: str) -> None:
    """`words` say how sure that time is: it is "over" it, or "about" it."""
    (_, most), day, wait = errand.durations, errand.model.day, errand.wait
    if time > most:
        newtons = errand.engine.thrust_n * (time - wait) / max(most - wait, 1e-9)
        raise EngineTooWeak(
            f"the engine is too weak for the time: it needs {words} {time / day:,.4g} days, and "
            f"has {most / day:,.4g}. In that time it needs {words} {newtons:.3g} N"
        )


def require_propellant(errand: Errand, m_s: float, words: str) -> None:
    if m_s > errand.left_m_s:
        engine, unit = errand.engine, errand.model.speed_unit_m_s
        needed, held = map(engine.propellant_kg, ((errand.spent_m_s + m_s) / unit, engine.tank))
        raise NoSolution(
            f"the tank is too small: the flight needs {words} {needed:,.3g} kg of propellant, and "
            f"dry_mass_kg leaves {held:,.3g}"
        )
