"""Users' own constraints and objectives: CasADi expressions of the named events of a flight."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import casadi

from moonshoot.common import InputError, holding_errors
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.dynamics.forces import on_symbols
from moonshoot.dynamics.ground import FLATTENING, require_map
from moonshoot.optim import Condition, Point
from moonshoot.optim.engine import Side, SidedCondition

from ._geometry import angle_near, direction, relative_km

# Stand-ins for the first event and the arrival, which no name of a user's can equal.
START, END = 0, 1
_GEODETIC_STEPS = 4


class Moment:
    """An event of a flight, as CasADi expressions. Vectors are along the model's axes."""

    def __init__(self, model: Model, point: Point, start: Callable[[], Point]) -> None:
        self._model, self._point, self._start = model, point, start
        self._looks_after_burn = False

    @property
    def day(self) -> Any:
        """Days since the departure."""
        return (self._point.time - self._start().time) / self._model.day

    @property
    def time(self) -> Any:
        """The model's own time: TDB seconds past J2000, or nondimensional."""
        return self._point.time

    @property
    def vector_m_s(self) -> Any:
        """The burn at this moment, along the model's axes."""
        return self._point.dv * self._model.speed_unit_m_s

    @property
    def dv_m_s(self) -> Any:
        """The size of the burn, rounded off below 1 mm/s so that it can be differentiated."""
        return casadi.sqrt(casadi.sumsqr(self.vector_m_s) + 1e-6)

    def position_km(self, body: str | None = None) -> Any:
        """The position from a body's centre, by default the model's first body."""
        return relative_km(self._model, body or self._model.bodies[0], self._point, 0.0)[0]

    def velocity_km_s(self, body: str | None = None, *, after_burn: bool = False) -> Any:
        """The velocity relative to a body, as seen from axes that do not turn."""
        body = body or self._model.bodies[0]
        self._looks_after_burn |= after_burn
        return relative_km(self._model, body, self._point, float(after_burn))[1]

    def altitude_km(self, body: str | None = None) -> Any:
        """The height above a body's sphere, by default that of the model's first body."""
        surface = self._model.radius(body or self._model.bodies[0]) * self._model.length_unit_km
        return casadi.norm_2(self.position_km(body)) - surface

    def body_position_km(self, body: str) -> Any:
        """Where a body is at this moment, from the model's first body."""
        return self.position_km() - self.position_km(body)

    def latitude_deg(self, body: str = "earth") -> Any:
        """Of the point below: geodetic on the Earth, and in the Moon's mean-Earth axes."""
        return casadi.asin(self._zenith(body)[2]) * (180 / math.pi)

    @converts_units
    def longitude_deg(self, body: str = "earth", *, near_deg: float = 0.0) -> Any:
        """The east longitude of the point below, within 180 degrees of `near_deg`."""
        x, y, _ = self._zenith(body).elements()
        return angle_near(x, y, math.radians(near_deg)) * (180 / math.pi)

    def sun_elevation_deg(self, body: str = "earth") -> Any:
        """The height of the Sun's centre over the level horizon of the point below."""
        sun = self._point.axes(body) @ (self.position_km(body) - self.position_km("sun"))
        return casadi.asin(casadi.dot(self._zenith(body), direction(sun))) * (180 / math.pi)

    def _zenith(self, body: str) -> Any:
        """Along the body's own axes. Each step leaves under a hundredth of the error before it."""
        fixed, flat = self._point.axes(body) @ self.position_km(body), FLATTENING[body]
        squared, zenith = flat * (2 - flat), direction(fixed)
        for _ in range(_GEODETIC_STEPS if flat else 0):
            normal_km = self._model.radius(body) / casadi.sqrt(1 - squared * zenith[2] ** 2)
            zenith = direction(fixed + casadi.vertcat(0, 0, squared * normal_km * zenith[2]))
        return zenith


class Flight:
    """What a constraint or an objective is written in terms of.

    `flight["name"]` is the `Moment` of the phase with that name. For a `Coast` or a `Stay`, that is
    its start.
    """

    def __init__(self, model: Model, point: Callable[[str | int], Point], dv_total: Any) -> None:
        self._model, self._point, self._dv_total = model, point, dv_total
        self._moments: dict[str, Moment] = {}

    def __getitem__(self, name: str) -> Moment:
        moment = Moment(self._model, self._point(str(name)), lambda: self._point(START))
        return self._moments.setdefault(str(name), moment)

    @property
    def tof_days(self) -> Any:
        """The time from the departure to the arrival."""
        return (self._point(END).time - self._point(START).time) / self._model.day

    @property
    def dv_total_m_s(self) -> Any:
        """The sum of all burns, with that of any `Insertion`.

        Only an objective may use it, and only times a constant.
        """
        return self._dv_total


@converts_units
@dataclass(frozen=True)
class Constraint:
    """A bound on every element of `expression(flight)`, where `flight` is a `Flight`.

    Give `lower`, `upper` or both, or else `equals`. Write the expression with operators and
    CasADi's functions, and not with those of `math`. `name` and `unit` appear in the message if the
    bound cannot be met.
    """

    expression: Callable[[Flight], Any]
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    equals: float | None = None
    name: str | None = None
    unit: str = ""

    @property
    def _bounds(self) -> tuple[float, float]:
        if self.equals is None:
            bounds = self.lower, self.upper
        elif self.lower == -math.inf and self.upper == math.inf:
            bounds = self.equals, self.equals
        else:
            raise InputError("give equals, or lower and upper, not both")
        if not bounds[0] <= bounds[1] or all(map(math.isinf, bounds)):
            raise InputError(f"its bounds, {bounds[0]} and {bounds[1]}, are crossed or missing")
        return bounds


class Traced(NamedTuple):
    """The events that a function uses, one expression of those per element, and its use of dv.

    `after` are the events where it asks for the velocity after the burn.
    """

    events: tuple[str | int, ...]
    rows: tuple[Callable[..., Any], ...]
    dv_weight: float
    after: frozenset[str]


@lru_cache(maxsize=128)
@holding_errors()
def trace(function: Callable[[Flight], Any], model: Model, names: tuple[str, ...]) -> Traced:
    """Call a user's function on symbols, to learn what it depends on and that it is sound."""
    points: dict[str | int, Point] = {}

    def vector(_: str = "") -> Any:
        return casadi.SX.sym("x", 3)

    def body(name: str) -> tuple[Any, Any]:
        model.index_of(name)
        return vector(), vector()

    def axes(name: str) -> Any:
        require_map(model, name)
        return casadi.SX.sym("axes", 3, 3)

    def point(name: str | int) -> Point:
        if isinstance(name, str) and name not in names:
            hint = get_close_matches(name, names, n=1) or names
            raise InputError(f"no phase is named {name!r}; there is {', '.join(hint) or 'no name'}")
        motion = casadi.SX.sym("t"), vector(), vector(), vector()
        return points.setdefault(name, Point(*motion, (vector(), vector()), body, axes=axes))

    dv_total = casadi.SX.sym("dv")
    value = on_symbols(function, flight := Flight(model, point, dv_total))
    slope = casadi.jacobian(casadi.sum1(value), dv_total)
    if not slope.is_constant():
        raise InputError("dv_total_m_s may only be added in, times a constant")
    if value.is_constant():
        raise InputError("its function does not depend on the flight; use casadi.sin, not math.sin")
    events = tuple(points)

    def row(element: int) -> Callable[..., Any]:
        def expression(*given: Point) -> Any:
            lookup: Mapping[str | int, Point] = dict(zip(events, given, strict=True))
            return on_symbols(function, Flight(model, lookup.__getitem__, 0.0))[element]

        return expression

    after = frozenset(name for name, moment in flight._moments.items() if moment._looks_after_burn)
    rows = tuple(map(row, range(value.numel()))) if events else ()
    return Traced(events, rows, float(slope), after)


def conditions(
    traced: Traced,
    numbers: Mapping[Any, int],
    sides: Mapping[str, Side],
    name: str,
    bounds: tuple[float, float] = (-math.inf, math.inf),
    unit: str = "",
) -> list[Condition]:
    """Its rows as the solver takes them. `numbers` has the waypoint of each event."""
    waypoints = tuple(numbers[event] for event in traced.events)
    meant: dict[Any, Side] = {START: Side.IGNITION, END: Side.CUTOFF}
    meant |= {**sides, **dict.fromkeys(traced.after, Side.CUTOFF)}
    own, needs_dv = (
        tuple(meant[event] for event in traced.events),
        bool(sides.keys() & traced.events),
    )
    return [
        SidedCondition(name, waypoints, row, *bounds, unit=unit, sides=own, needs_dv=needs_dv)
        for row in traced.rows
    ]
