"""From what a user gives as a target to a `Target`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Conic, Model, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import End
from moonshoot.problems.solutions import Solution

from ._conic import ConicTarget
from ._paths import PeriodicTarget, TrajectoryTarget
from ._rendezvous import Rendezvous
from ._states import EpochTarget, StateTarget
from ._target import Target

TargetLike = (
    Target | State | Conic | PeriodicOrbit | Trajectory | Solution | Sequence[float] | Array
)
_WRAPPERS: dict[type, Callable[[Any], Target]] = {
    Target: lambda target: target,
    State: EpochTarget,
    Conic: ConicTarget,
    PeriodicOrbit: PeriodicTarget,
    Trajectory: TrajectoryTarget,
    Solution: Rendezvous,
}


def as_target(given: TargetLike) -> Target:
    for kind, wrap in _WRAPPERS.items():
        if isinstance(given, kind):
            return wrap(given)
    with suppress(TypeError, ValueError):
        if np.isfinite(vector := np.array(given, dtype=float).reshape(6)).all():
            return StateTarget(vector)
    raise InputError(
        "the target must be a State, six finite numbers, a Conic, a periodic orbit, a Trajectory "
        f"or a Target, not {given!r:.80}"
    )


def search_end(target: Target, model: Model) -> End:
    """What the search flies its legs from. A built-in target stands in for itself with an `End`."""
    aim = target.stand_in(model)
    return aim if isinstance(aim, End) else search_end(as_target(aim), model)


def periodic_orbit_of(given: object) -> PeriodicOrbit | None:
    return given if isinstance(given, PeriodicOrbit) else None
