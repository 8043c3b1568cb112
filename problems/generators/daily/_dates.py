"""What the missions with phasing loops share: their dates, and their launch."""

import math
from dataclasses import replace

from moonshoot.common import InputError, check_fields, error_context, require
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.time import days_of
from moonshoot.problems.phases import Launch, LaunchEnergy
from moonshoot.problems.spec import DATED

MAX_DATES = 62


def require_dates(what: str, opens: float, closes: float, most: int = MAX_DATES) -> None:
    # The first test spares listing the dates of a window that is far too long.
    if closes - opens > (most + 1) * DAY_S or len(days_of(opens, closes)) > most:
        raise InputError(f"{what} may have at most {most} dates")


def inside(day: tuple[float, float]) -> tuple[float, float]:
    """So that an event at the edge has the same date in UTC and in TDB."""
    return day[0] + 1, day[1] - 120


def with_usual_apogee(launch: Launch, altitude_km: float) -> Launch:
    """Phasing loops need a launch whose energy has a limit."""
    require("launch", launch, Launch, "a Launch")
    with error_context("launch"):
        check_fields(launch)
    is_free = LaunchEnergy.of(launch, DATED).c3[1] == math.inf
    return replace(launch, apogee_altitude_km=altitude_km) if is_free else launch


def require_loops(launch: Launch, highest_apogee_km: float) -> None:
    """Refuse a launch orbit that phasing loops cannot use."""
    apogee = LaunchEnergy.of(launch, DATED).apogees_km[1]
    if not (launch.altitude_km <= 10_000 and 30_000 <= apogee <= highest_apogee_km):
        raise InputError(
            "launch: it must have an altitude_km of at most 10,000, and an apogee radius from "
            f"30,000 to {highest_apogee_km:,.0f} km; its apogee is at {apogee:,.0f}",
            key="launch",
        )
