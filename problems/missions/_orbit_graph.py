"""The orbit-graph mission: between two orbits of any three-body system, by shortest path."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from moonshoot.common import InputError, error_context, require
from moonshoot.common.pools import THIS_PROCESS
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP, Epoch, Spacecraft
from moonshoot.initial_guess.periodic import (
    GraphRoute,
    OrbitSet,
    PeriodicOrbit,
    checked_state,
    require_apart,
)
from moonshoot.problems.generators import GraphRoutes
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import BELOW_ORBIT, Departure
from moonshoot.problems.spec import Leg, lowest_km

from ._mission import OfOneProblem, narrowed

# In periods of the secondary: the usual flight, and the usual limits on the transfer within it.
_USUAL_FLIGHT, _USUAL_TRANSFERS = 10, (0.5, 1, 2)
# The usual least altitude, as a share of the body's radius.
_USUAL_ALTITUDE_SHARE = 0.05
_MAX_LIMITS = 12


@converts_units
@dataclass(frozen=True, eq=False)
class OrbitGraph(OfOneProblem):
    """From a `start` to a `goal` in a CR3BP, each a periodic orbit or six nondimensional numbers.

    Routes are found for the whole of `max_tof_days`, and for each of `within_days` from the first
    burn to the last. `candidates` of each are optimised briefly, and `solutions` to the end. What
    is left as None is filled in to suit the system. With an `epoch`, the cheapest of each is also
    carried into the ephemeris model, and only there do the spacecraft and the fields count.
    """

    start: Any
    goal: Any
    _: KW_ONLY
    system: CR3BP = None  # type: ignore[assignment]
    max_tof_days: float = narrowed(
        None, "max_tof_days", most=math.inf, left_out="10 periods of the secondary"
    )
    within_days: Sequence[float] = None  # type: ignore[assignment]
    first_burn_after_hours: float = 0.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    epoch: Epoch | str | None = None
    orbits: OrbitSet | None = None
    families: bool = GraphRoutes.families
    grid_arcs: int = GraphRoutes.grid_arcs
    crossings: int = GraphRoutes.crossings
    max_period_days: float | None = None
    arcs: int = GraphRoutes.arcs
    points: int = GraphRoutes.points
    max_burn_m_s: float | None = None
    candidates: int = narrowed(8, "candidates", most=200)
    solutions: int = narrowed(2, "solutions", most=200)
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    j2: bool = False
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0
    minimise: str = "dv"

    _kind, _generator = "orbit-graph", GraphRoutes

    def routes(self) -> dict[float, list[GraphRoute]]:
        """The graph's routes, cheapest first, for each of `within_days` and for `max_tof_days`."""
        graph: GraphRoutes = self.spec.generators[0]
        return graph.atlas(self.spec.legs[0], self.spec, THIS_PROCESS, None, self.seed).routes

    def _leg(self) -> Leg:
        ends = {"start": self.start, "goal": self.goal}
        if self.system is None:
            systems = (end.system for end in ends.values() if isinstance(end, PeriodicOrbit))
            vars(self)["system"] = next(systems, CR3BP())
        require("system", self.system, CR3BP, "a CR3BP")
        require_apart(self.system)
        for name, end in ends.items():
            with error_context(name):
                if not isinstance(end, PeriodicOrbit):
                    vars(self)[name] = checked_state(self.system, end)
                elif end.system != self.system:
                    raise InputError(f"the {end} belongs to another system than {self.system}")
        return Leg(Departure(self.start), self.goal)

    def _default(self, name: str, leg: Leg) -> Any:
        period_days = 2 * math.pi / self.system.day
        if name == "max_tof_days":
            return _USUAL_FLIGHT * period_days
        return [periods * period_days for periods in _USUAL_TRANSFERS]

    def _generators(self) -> tuple[Any, ...]:
        days: Any = self.within_days
        days = days.tolist() if hasattr(days, "tolist") else days
        is_list = hasattr(days, "__len__") and len(days) <= _MAX_LIMITS
        if not (is_list and all(isinstance(d, Real) and 0 < float(d) < math.inf for d in days)):
            message = f"within_days must be up to {_MAX_LIMITS} positive numbers, not {days!r:.80}"
            raise InputError(message, key="within_days")
        vars(self)["within_days"] = tuple(sorted({float(d) for d in days if d < self.max_tof_days}))
        return super()._generators()

    def _usual_floor_km(self, leg: Leg, body: str) -> float:
        """The primary goes by the Earth's name here, and the secondary by the Moon's."""
        system = self.system
        body = system.bodies[body == "moon"]
        usual = _USUAL_ALTITUDE_SHARE * system.radius(body) * system.length_km
        return min(usual, BELOW_ORBIT * min(lowest_km(leg, system, body)))
