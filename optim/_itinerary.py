"""What the optimiser is asked: waypoints in order of time, and constraints on them.

Everything is in the model's frame and units.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from moonshoot.dynamics import Model
from moonshoot.dynamics._constants import Array


@dataclass(frozen=True)
class Point:
    """A waypoint as CasADi symbols. `velocity` is the one before the burn `dv`.

    `body(name)` gives a body's position and velocity at `time`. `centre` gives those of the body
    that dominates there.
    """

    time: Any
    position: Any
    velocity: Any
    dv: Any
    centre: tuple[Any, Any]
    body: Callable[[str], tuple[Any, Any]]


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A node that the caller names. The optimiser adds the ones between as it needs them.

    `time` is where it lies on the guess. `state` fixes the state before any burn. `burns_after`
    lets the optimiser place burns of its own on the way to the next waypoint. `burn_weight`
    multiplies the cost of the waypoint's own burn.
    """

    name: str
    time: float
    is_time_fixed: bool = False
    state: Array | None = None
    burn: bool = False
    burns_after: bool = False
    burn_weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= expression(*points, *parameters) <= upper`, for one CasADi scalar.

    `scale` is a large change in the expression, and `unit` names its unit. Constraints that share
    an `expression` object are differentiated once, so pass what differs as `parameters`.
    """

    name: str
    waypoints: tuple[int, ...]
    expression: Callable[..., Any]
    lower: float = -math.inf
    upper: float = math.inf
    parameters: tuple[float, ...] = ()
    scale: float = 1.0
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Minimise the sum of the burns. `min_distance` holds by body, along the whole path."""

    model: Model
    waypoints: Sequence[Waypoint]
    constraints: Sequence[Constraint] = ()
    min_distance: Mapping[str, float] = field(default_factory=dict)

    def floor(self, body: str) -> float:
        return max(self.min_distance.get(body, 0.0), self.model.radius(body))
