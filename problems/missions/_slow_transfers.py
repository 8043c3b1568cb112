"""The low-energy guesses of a transfer, from whichever slow search serves its ends."""

import logging
from typing import Any

from moonshoot.common import InputError
from moonshoot.common.pools import Workers
from moonshoot.dynamics import Conic, State
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.phases import Insertion, Launch, Stay
from moonshoot.problems.search import MAX_CANDIDATES, Found
from moonshoot.problems.solutions import NoSolution

from ._low_energy import LowEnergy
from ._rideshare import Rideshare

# The Sun needs about this long to make a transfer cheap.
_LEAST_DAYS = 70.0
# Slow guesses are rougher than fast ones, so three times as many are drafted.
_DRAFTS_PER_CANDIDATE = 3
_LOG = logging.getLogger(__name__)


def slow_guesses(transfer: Any, workers: Workers, seed: int) -> Found:
    """If the Sun could help a flight to the Moon and yet there are none, an omission says why."""
    days = min(transfer.max_tof_days, (transfer._arrivals[1] - transfer._window[0]) / DAY_S)
    target = _lunar(transfer.target)
    if not (transfer.low_energy and days >= _LEAST_DAYS and target):
        return Found((), None)
    try:
        return _mission(transfer, target, days)._find(workers, seed)
    except (InputError, NoSolution) as failure:
        omission = f"Only fast transfers were found, as the low-energy search gave up: {failure}"
        _LOG.info("%s", omission)
        return Found((), None, (omission,))


def _lunar(target: Any) -> Stay | Insertion | None:
    """A target near the Moon as the slow searches take it, which is with no window."""
    orbit = getattr(target, "orbit", target)
    if isinstance(target, Stay) and isinstance(orbit, PeriodicOrbit):
        return None if orbit.system.is_sun_earth else target
    return Insertion(orbit) if isinstance(orbit, Conic) and orbit.body == "moon" else None


def _mission(transfer: Any, target: Stay | Insertion, days: float) -> LowEnergy | Rideshare:
    settings: dict[str, Any] = {
        "max_tof_days": days,
        "first_burn_after_hours": transfer.first_burn_after_hours,
        "min_moon_altitude_km": transfer._floors_km["moon"],
        "min_earth_altitude_km": transfer._floors_km["earth"],
        "candidates": min(_DRAFTS_PER_CANDIDATE * transfer.candidates, MAX_CANDIDATES),
        "j2": transfer._model.j2,
        "spacecraft": transfer.spacecraft,
        "max_burn_hours": transfer.max_burn_hours,
    }
    start = getattr(transfer.start, "target", transfer.start)
    if isinstance(start, Launch):
        return LowEnergy(start, target, **settings)
    if isinstance(start, State) and isinstance(target, Stay):
        return Rideshare(start, target, **settings)
    raise NoSolution("it starts from a launch, or from a state if the target is a periodic orbit")
