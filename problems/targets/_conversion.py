"""From what a user gives as a target to a `Target`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Conic, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import Solution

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
