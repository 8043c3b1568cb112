"""Between two ends of any three-body system, by shortest paths among its periodic orbits."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import NamedTuple, cast

from moonshoot.common import Impact, InputError, Key, error_context, key
from moonshoot.common.pools import Workers
from moonshoot.dynamics import CR3BP, Trajectory, propagate
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess.periodic import (
    MAX_CROSSINGS,
    MAX_GRID_ARCS,
    MAX_PERIOD,
    GraphEnd,
    GraphRoute,
    GraphTransfer,
    OrbitSet,
    Role,
    has_earth_moon_numbers,
    no_orbits,
    require_mass_ratio,
)
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import (
    DATED,
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    final_stay,
    require_room,
)

# In revolutions of the secondary.
_LONGEST_FLIGHT = 40
# In the system's unit of time: the shortest and the usual limit on a grid orbit's period.
_LEAST_PERIOD, _USUAL_PERIOD = 0.1, 20.0
_FEWEST_GRID_ARCS = 1000


class Atlas(NamedTuple):
    """The graph's orbits and size, and its routes for each limit on the transfer's days."""

    orbits: OrbitSet
    size: dict[str, int]
    routes: dict[float, list[GraphRoute]]


class RouteWithin(NamedTuple):
    """A route, and the limit on the days from the first burn to the last that it was found for."""

    route: GraphRoute
    days: float

    @property
    def trajectory(self) -> Trajectory:
        return self.route.trajectory

    @property
    def predicted_dv_m_s(self) -> float:
        return self.route.predicted_dv_m_s


@dataclass(frozen=True, eq=False)
class GraphRoutes(Generator):
    orbits: OrbitSet | None = None
    families: bool = key(True, "Adds the named families to the base set of orbits.")
    grid_arcs: int = key(
        400_000, "Starts of the grid search: 0, or 1,000 or more.", 0, MAX_GRID_ARCS
    )
    crossings: int = key(10, "How often a grid orbit may cross the x-z plane.", 2, MAX_CROSSINGS)
    max_period_days: float | None = key(
        None, "Its longest period, up to 200 units of time.", left_out="20 units of time"
    )
    arcs: int = key(4000, "Arcs off each end. With 0 there are no manifolds.", 0, 50_000)
    points: int = key(4_000_000, "Points drawn on all tracks together.", 1000, 10**9)
    max_burn_m_s: float | None = key(
        None, "The graph's largest burn, which a solution may pass.", left_out="to suit the ends"
    )

    def check(self, leg: Leg, spec: Spec) -> None:
        system = cast(CR3BP, spec.system)
        day, speed = system.day, system.speed_unit_m_s
        longest = round(_LONGEST_FLIGHT * 2 * math.pi / day, 3)
        Key("", most=longest, is_positive=True).check("max_tof_days", spec.max_tof_days)
        spans = {
            "max_period_days": (_LEAST_PERIOD / day, MAX_PERIOD / day),
            "max_burn_m_s": (1e-6 * speed, 10 * speed),
        }
        for name, span in spans.items():
            Key("", *(float(f"{bound:.4g}") for bound in span)).check(name, getattr(self, name))
        if 0 < self.grid_arcs < _FEWEST_GRID_ARCS:
            message = f"grid_arcs must be 0, or from {_FEWEST_GRID_ARCS:,} to {MAX_GRID_ARCS:,}"
            raise InputError(message, key="grid_arcs")
        if self.orbits is not None:
            require_mass_ratio(self.orbits.system, system)
        for end, other in permutations(graph_ends(leg)):
            if math.dist(end.nearest(other.state), other.state) < 1e-7:
                raise InputError("the start and the goal are on the same orbit", key="goal")
        if spec.epoch is not None:
            _check_epoch(spec, system)
        elif spec.spacecraft or spec.model != DATED or spec.max_eclipse_hours < math.inf:
            raise InputError(
                "a spacecraft, gravity fields and eclipses need an epoch, which carries the "
                "solutions into the ephemeris"
            )

    def guesses(self, leg: Leg, context: Context) -> Found:
        workers = context.workers
        atlas = self.atlas(leg, context.spec, workers, workers.threads, context.seed)
        # The longest take longest to solve, so they go first.
        limits = reversed(atlas.routes)
        return Found([RouteWithin(r, days) for days in limits for r in atlas.routes[days]], atlas)

    def atlas(
        self, leg: Leg, spec: Spec, workers: Workers, threads: int | None, seed: int
    ) -> Atlas:
        progress, system, ends = workers.progress, cast(CR3BP, spec.system), graph_ends(leg)
        longest, altitudes = spec.max_tof_days * system.day, tuple(spec.floors_km.values())
        earliest = spec.first_burn_after_hours / 24 * system.day
        transfer = GraphTransfer(system, *ends, longest, earliest, altitudes, threads, seed)
        if earliest and not ends[0].orbit:
            _require_time_to_burn(transfer.raised, leg, earliest)
        # The graph is made on threads of this process, and needs the memory of idle workers.
        workers.pool.rest()
        progress("Base set", 0.0)
        orbits = transfer.families() if self.families else no_orbits(system)
        if self.orbits is not None:
            orbits += self.orbits
        if self.grid_arcs:
            period = self.max_period_days * system.day if self.max_period_days else _USUAL_PERIOD
            grid = self.grid_arcs, self.crossings, min(max(period, _LEAST_PERIOD), MAX_PERIOD)
            orbits += workers.threaded(
                partial(transfer.searched, *grid, workers.telling("Base set"))
            )
        progress("Base set", 1.0)
        largest = (self.max_burn_m_s or 0) / system.speed_unit_m_s or transfer.usual_burn
        progress("Graph", 0.0)
        graph = transfer.graph(orbits, self.arcs, self.points, largest, workers)
        progress("Shortest paths", 0.0)
        limits = [*spec.within_days, spec.max_tof_days]
        routes = graph.routes([days * system.day for days in limits], longest, spec.candidates)
        progress("Shortest paths", 1.0)
        tracks = graph.tracks
        if not routes[-1]:
            raise NoSolution(_not_connected(graph.reach(), spec, largest * system.speed_unit_m_s))
        size = {
            "orbits": int(tracks.is_closed[tracks.roles == Role.BASE].sum()),
            "arcs": int((~tracks.is_closed[2:]).sum()),
            "points": graph.points,
            "vertices": len(tracks),
            "edges": len(graph),
        }
        return Atlas(orbits, size, dict(zip(limits, routes, strict=True)))

    def __str__(self) -> str:
        return "the orbit graph"


def graph_ends(leg: Leg) -> tuple[GraphEnd, GraphEnd]:
    return GraphEnd.of(leg.origin), GraphEnd.of(leg.target)


def _not_connected(reach: tuple[int, int, bool], spec: Spec, largest_m_s: float) -> str:
    onward, backward, is_connected = reach
    if is_connected:
        return (
            "the start and the goal are connected, but by no route within max_tof_days, "
            f"{spec.max_tof_days:g}. Raise that, or max_burn_m_s from {largest_m_s:.4g}"
        )
    return (
        f"the start and the goal are not connected: burns of up to {largest_m_s:.4g} m/s lead "
        f"from the start to {onward:,} other orbits and arcs, and to the goal from "
        f"{backward:,}, with no way between. Raise max_burn_m_s, arcs or points, grow the base "
        "set with grid_arcs and max_period_days, or raise max_tof_days"
    )


def _require_time_to_burn(raised: CR3BP, leg: Leg, earliest: float) -> None:
    try:
        propagate(raised, 0.0, leg.origin, earliest)
    except Impact as impact:
        raise NoSolution(
            f"the start comes too near the {impact.body.title()} before the first burn is "
            "allowed; lower first_burn_after_hours"
        ) from None


def _check_epoch(spec: Spec, system: CR3BP) -> None:
    if not (has_earth_moon_numbers(system) and system.bodies == ("earth", "moon")):
        message = "epoch needs the Earth-Moon system, with its bodies under those names"
        raise InputError(message, key="epoch")
    if not (stay := final_stay(spec)):
        message = "epoch needs a goal with a period, to stay near in the ephemeris"
        raise InputError(message, key="epoch")
    with error_context("epoch"):
        time = DATED.time_of(spec.epoch or "")
        stay.check(DATED)
    reach = DAY_S * (2 * spec.max_tof_days + 2 * stay.nominal_days)
    require_room("the epoch", time - reach, time + reach)
