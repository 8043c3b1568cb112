"""What the optimiser is asked: waypoints in order of time, and constraints on them.

Everything is in the model's frame and units.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array

from ._dynamics import Dynamics


@dataclass(frozen=True)
class Point:
    """A waypoint as CasADi symbols. `velocity` is the one before the burn `dv`.

    `body(name)` gives a body's position and velocity at `time`. `centre` gives those of the body
    that dominates there. `extras` and `controls` are those of the itinerary's `Dynamics`.
    In the ephemeris, the rows of `axes(name)` are the axes of the Earth's or the Moon's maps then.
    """

    time: Any
    position: Any
    velocity: Any
    dv: Any
    centre: tuple[Any, Any]
    body: Callable[[str], tuple[Any, Any]]
    extras: Any = None
    controls: Any = None
    axes: Any = None


@converts_units
@dataclass(frozen=True, eq=False)
class Waypoint:
    """A node that the caller names. The optimiser adds the ones between as it needs them.

    `time` is where it lies on the guess. `state` fixes the state before any burn. `burns_after`
    lets the optimiser place burns of its own on the way to the next waypoint. `burn_weight`
    multiplies the cost of the waypoint's own burn. A waypoint `slides` if a change of its time
    moves it along the path, as for a burn, and does not carry the path along, as for a launch.
    One that `steers` keeps its burn however small, as it takes one to leave an unstable orbit. A
    `hidden` one lies outside the flight, where no `PathLimit` holds.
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


class Probe(NamedTuple):
    """Places at which a `PathLimit` watches the path, and the conditions that must hold there.

    Each of the `times` gets a node, which slides along the path. A time at an end of the flight
    means that end. The `waypoints` of each of the `conditions` count among these nodes.
    """

    times: Sequence[float]
    conditions: Sequence[Condition]


class PathLimit(ABC):
    """A limit that holds all along a path, such as the one on eclipses.

    To write one, subclass this and give both methods. The solver first closes the gaps of its guess
    without the limit. From then on it lays probes with every mesh, and accepts no path in breach.
    """

    @abstractmethod
    def breach(self, path: Trajectory) -> str:
        """Where and by how much a path breaks the limit, or an empty text if it does not."""

    @abstractmethod
    def probes(self, path: Trajectory) -> Iterable[Probe]:
        """One for each place where a path breaks the limit, or comes near to it."""


@converts_units
@dataclass(frozen=True, eq=False)
class Itinerary:
    """Minimise `dv_weight` times the sum of the burns in m/s, plus the expressions of `costs`.

    `min_distance` holds by body, along the whole path. `path_constraints` hold at every node, and
    name no waypoints. Without `dynamics`, the spacecraft coasts in the model. If it `descends`,
    its last fall toward the first body may end below that one's least distance, as an entry does.
    `descends` may also name another body, with a time before the end for which only its surface is
    a limit. No eclipse lasts longer than `longest_eclipse`, and the path keeps the `limits`.
    """

    model: Model
    waypoints: Sequence[Waypoint]
    constraints: Sequence[Condition] = ()
    min_distance: Mapping[str, float] = field(default_factory=dict)
    costs: Sequence[Condition] = ()
    dv_weight: float = 1.0
    dynamics: Dynamics | None = None
    path_constraints: Sequence[Condition] = ()
    descends: bool | tuple[str, float] = False
    longest_eclipse: float = math.inf
    limits: Sequence[PathLimit] = ()


def rocket_of(itinerary: Itinerary) -> Any:
    """Its `Rocket`, if the burns are an engine's."""
    return itinerary.dynamics if hasattr(itinerary.dynamics, "engine") else None


def floor_of(itinerary: Itinerary, body: str) -> float:
    """The least distance from a body's centre, which is its surface if nothing else is asked."""
    return max(itinerary.min_distance.get(body, 0.0), itinerary.model.radius(body))


def descent_time(itinerary: Itinerary, body: str, end_time: float) -> float:
    """From when on that floor gives way to the last descent, whatever the path's shape."""
    if isinstance(itinerary.descends, tuple) and itinerary.descends[0] == body:
        return end_time - itinerary.descends[1]
    return math.inf


def with_burns_at(itinerary: Itinerary, times: Sequence[float]) -> tuple[Itinerary, list[int]]:
    """A copy that allows a burn at each of these times, and the old waypoints' numbers."""
    old = list(itinerary.waypoints)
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

    constraints, costs = moved(itinerary.constraints), moved(itinerary.costs)
    return replace(itinerary, waypoints=waypoints, constraints=constraints, costs=costs), numbers
