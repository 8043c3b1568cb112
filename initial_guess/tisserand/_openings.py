"""How a route begins: the launch orbit, and the burn that may raise its apogee."""

import math

from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.states import apsis_speed, period

from ._sketch import Move, MoveFails, RouteBrief

# In distances of the Moon. From any higher the Sun moves the perigee before the burn there.
_HIGHEST_PARKING = 500_000 / 384_400


def reach(brief: RouteBrief, has_burn: bool) -> tuple[float, float]:
    """The least and the greatest apogee with which a route can set out."""
    if not has_burn:
        return brief.apogees_km
    if brief.apogees_km[1] > (limit := _HIGHEST_PARKING * brief.graph._moon_km):
        raise MoveFails(
            "burn",
            "the burn is at the launch orbit's next perigee, which the Sun moves too far unless "
            f"the launch apogee is limited to a radius of {limit:,.0f} km",
        )
    return brief.apogees_km[1], math.inf


def spread(brief: RouteBrief, has_burn: bool, shares: tuple[float, ...]) -> list[float]:
    """Apogees at those shares of the Moon's distance, or the nearest that are within reach."""
    least, most = reach(brief, has_burn)
    apogees = {min(max(share * brief.graph._moon_km, least), most) for share in shares}
    return sorted(apogees - {least} if has_burn else apogees) or [1.1 * least]


def opening(brief: RouteBrief, has_burn: bool, apogee_km: float) -> tuple[float, tuple[Move, ...]]:
    """The launch apogee, and any move from there to `apogee_km`."""
    if not has_burn:
        return min(max(apogee_km, brief.apogees_km[0]), brief.apogees_km[1]), ()
    gm, low, parked = brief.graph._gm, brief.perigee_km, brief.apogees_km[1]
    dv_m_s = 1e3 * float(apsis_speed(gm, low, apogee_km) - apsis_speed(gm, low, parked))
    lap = float(period(gm, low, parked)) / DAY_S
    days = max(1, math.ceil(1.02 * brief.first_burn_days / lap)) * lap
    return parked, (Move("burn", low, apogee_km, days, dv_m_s),)
