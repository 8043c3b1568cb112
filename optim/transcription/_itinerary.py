"""What the optimiser is asked: waypoints in order of time, and constraints on them.

Everything is in the model's frame and units.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any

from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array

from ._dynamics import Dynamics


@dataclass(frozen=True)
class Point:
    """A waypoint as CasADi symbols. `velocity` is the one before the burn `dv`.

    `body(name)` gives a body's position and velocity at `time`. `centre` gives those of the body
    that dominates there. `extras` and `controls` are those of the itinerary's `Dynamics`.
    """

    time: Any
    position: Any
    velocity: Any
    dv: Any
    centre: tuple[Any, Any]
    body: Callable[[str], tuple[Any, Any]]
    extras: Any = None
    controls: Any = None


@converts_units
@dataclass(frozen=True, eq=False)
class Waypoint:
    """A node that the caller names. The optimiser adds the ones between as it needs them.

    `time` is where it lies on the guess. `state` fixes the state before any burn. `burns_after`
    lets the optimiser place burns of its own on the way to the next waypoint. `burn_weight`
    multiplies the cost of the waypoint's own burn. A waypoint `slides` if a change of its time
    moves it along the path, as for a burn, and does not carry the path along, as for a launch.
    One that `steers` keeps its burn however small, as it takes one to leave an unstable orbit. A
    `hidden` one lies outside the flight, where eclipses do not count.
    """

    name: str
    time: float
    _: KW_ONLY
    is_time_fixed: bool = False
    state: Array | None = None
    burn: bool = False
    burns_after: bool = False
    burn_weight: float = 1.0
    slides: bool = False
    steers: bool = False
    hidden: bool = False


@converts_units
@dataclass(frozen=True, eq=False)
class Condition:
    """`lower <= expression(*points, *parameters) <= upper`, for one CasADi scalar.

    `scale` is a large change in the expression, or NaN to judge that from its gradient, and `unit`
    names its unit. Constraints that share
    an `expression` object are differentiated once, so pass what differs as `parameters`.
    """

    name: str
    waypoints: tuple[int, ...]
    expression: Callable[..., Any]
    lower: float = -math.inf
    upper: float = math.inf
    parameters: tuple[float, ...] = ()
    scale: float = math.nan
    unit: str = ""


@converts_units
@dataclass(frozen=True, eq=False)
class Itinerary:
    """Minimise `dv_weight` times the sum of the burns in m/s, plus the expressions of `costs`.

    `min_distance` holds by body, along the whole path. `path_constraints` hold at every node, and
    name no waypoints. Without `dynamics`, the spacecraft coasts in the model. If it `descends`,
    its last fall toward the first body may end below that one's least distance, as an entry does.
    No eclipse lasts longer than `longest_eclipse`.
    """

    model: Model
    waypoints: Sequence[Waypoint]
    constraints: Sequence[Condition] = ()
    min_distance: Mapping[str, float] = field(default_factory=dict)
    costs: Sequence[Condition] = ()
    dv_weight: float = 1.0
    dynamics: Dynamics | None = None
    path_constraints: Sequence[Condition] = ()
    descends: bool = False
    longest_eclipse: float = math.inf

    @property
    def _rocket(self) -> Any:
        """Its `Rocket`, if the burns are an engine's."""
        return self.dynamics if hasattr(self.dynamics, "engine") else None

    def _floor(self, body: str) -> float:
        return max(self.min_distance.get(body, 0.0), self.model.radius(body))

    def _with_burns_at(self, times: Sequence[float]) -> tuple["Itinerary", list[int]]:
        """A copy that allows a burn at each of these times, and the old waypoints' numbers."""
        old = list(self.waypoints)
        added = [
            Waypoint("an added burn", time, burn=True, slides=True)
            for time in times
            for before, after in pairwise(old)
            if before.time < time < after.time and not before.burns_after
        ]
        waypoints = sorted([*old, *added], key=lambda waypoint: waypoint.time)
        numbers = [waypoints.index(waypoint) for waypoint in old] if added else [*range(len(old))]

        def moved(rows: Sequence[Condition]) -> list[Condition]:
            return [replace(r, waypoints=tuple(numbers[i] for i in r.waypoints)) for r in rows]

        constraints, costs = moved(self.constraints), moved(self.costs)
        return replace(self, waypoints=waypoints, constraints=constraints, costs=costs), numbers
