"""What an engine cannot do, with how much it would need."""

import math

from moonshoot.common import InputError
from moonshoot.problems.solutions import EngineTooWeak, NoSolution

from ._errand import MAX_REVOLUTIONS, Errand, climbs


def require_bounds(errand: Errand) -> None:
    """Raise `InputError` where a bound shows, with no flight, that it cannot be done."""
    engine, bounds = errand.engine, climbs(errand)
    time = errand.wait + float(engine.time_for(sum(climb.steady for climb in bounds)))
    if complaint := _too_slow(errand, time, "over"):
        raise InputError(complaint, key="thrust_n")
    m_s = errand.model.speed_unit_m_s * sum(climb.impulsive for climb in bounds)
    if complaint := _too_dear(errand, m_s, "over"):
        raise InputError(complaint, key="dry_mass_kg")
    # The mass falls on the way, which saves some of the revolutions of a constant acceleration.
    lighter = math.exp(-sum(climb.steady for climb in bounds) / engine.exhaust_speed / 2)
    require_few_revolutions(errand, lighter * sum(climb.revolutions for climb in bounds))


def require_few_revolutions(errand: Errand, revolutions: float) -> None:
    if revolutions > MAX_REVOLUTIONS:
        newtons = _rounded_up(errand.engine.thrust_n * revolutions / MAX_REVOLUTIONS)
        raise InputError(
            f"the spiral takes about {revolutions:,.0f} revolutions, and the limit is "
            f"{MAX_REVOLUTIONS:,}; about {newtons:g} N would keep within it",
            key="thrust_n",
        )


def require_time(errand: Errand, time: float, words: str) -> None:
    if complaint := _too_slow(errand, time, words):
        raise EngineTooWeak(complaint)


def require_propellant(errand: Errand, m_s: float, words: str) -> None:
    if complaint := _too_dear(errand, m_s, words):
        raise NoSolution(complaint)


def _too_slow(errand: Errand, time: float, words: str) -> str:
    (_, most), day, wait = errand.durations, errand.model.day, errand.wait
    if time <= most:
        return ""
    newtons = _rounded_up(errand.engine.thrust_n * (time - wait) / max(most - wait, 1e-9))
    return (
        f"the engine is too weak for the time: it needs {words} {time / day:,.4g} days, and has "
        f"{most / day:,.4g}. In that time it needs {words} {newtons:g} N"
    )


def _too_dear(errand: Errand, m_s: float, words: str) -> str:
    engine, unit = errand.engine, errand.model.speed_unit_m_s
    if m_s <= errand.left_m_s:
        return ""
    needed, held = (
        engine.propellant_kg(dv) for dv in ((errand.spent_m_s + m_s) / unit, engine.tank)
    )
    return (
        f"the tank is too small: the flight needs {words} {needed:,.3g} kg of propellant, and "
        f"dry_mass_kg leaves {held:,.3g}"
    )


def _rounded_up(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / step) * step
