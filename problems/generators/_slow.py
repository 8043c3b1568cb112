"""What the two searches for low-energy transfers share."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

from moonshoot.common import InputError
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.phases import Stay
from moonshoot.problems.spec import Leg, Spec
from moonshoot.problems.targets import Entry, Escape, Overflight, as_target

# The Sun needs about 70 days to make a transfer cheap.
_LEAST_DAYS = 70.0
# In a shorter time than this, the search for fast transfers tries every flyby that would fit.
_LEAST_CHAIN_DAYS = 40.0


def days_allowed(leg: Leg, spec: Spec) -> float:
    return min(spec.max_tof_days, (leg.arrivals[1] - leg.departures[0]) / DAY_S)


def sun_could_help(leg: Leg, spec: Spec) -> bool:
    """Whether the leg ends in an orbit near the Moon, and has the time for a low-energy flight."""
    orbit = leg.destination
    if isinstance(leg.target, Stay) and isinstance(orbit, PeriodicOrbit):
        is_lunar = not orbit.system.is_sun_earth
    else:
        is_lunar = leg.conic is not None and leg.conic.body == "moon"
    return is_lunar and days_allowed(leg, spec) >= _LEAST_DAYS


def require_help_of_sun(leg: Leg, spec: Spec) -> None:
    """Beside the fast search of a transfer, a slow one is worth its time only then."""
    if leg.via:
        raise InputError("it knows of no vias")
    if spec.kind == "transfer" and not sun_could_help(leg, spec):
        raise InputError(f"it needs an orbit near the Moon, and {_LEAST_DAYS:g} days to get there")


def require_time_for_flybys(leg: Leg, spec: Spec) -> None:
    """The same for a search that also leads to an escape or an entry, by flybys alone."""
    if leg.via:
        raise InputError("it knows of no vias")
    target = None if isinstance(leg.target, Stay) else as_target(leg.destination)
    if target and (target.ending in ("landing", "impact") or isinstance(target, Overflight)):
        raise InputError("it knows of no lunar sites")
    is_open = isinstance(target, Entry | Escape) and days_allowed(leg, spec) >= _LEAST_CHAIN_DAYS
    if spec.kind == "transfer" and not (is_open or sun_could_help(leg, spec)):
        raise InputError(
            f"it needs an orbit near the Moon and {_LEAST_DAYS:g} days to get there, or an escape "
            f"or an entry and {_LEAST_CHAIN_DAYS:g} days"
        )


def in_turn(lists: Iterable[Iterable[Any]]) -> Iterator[Any]:
    """Predictions compare poorly between searches, so each gets its turn."""
    return (guess for turn in zip_longest(*lists) for guess in turn if guess is not None)
