"""From a launch to a weak capture, by routes on the double Tisserand graph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from moonshoot.common import InputError, key
from moonshoot.dynamics import Conic
from moonshoot.dynamics.constants import DAY_S, MOON_DISTANCE_KM
from moonshoot.initial_guess.periodic import gating
from moonshoot.initial_guess.tisserand import (
    Captures,
    Closed,
    MoveFails,
    RouteBrief,
    RouteSearch,
    Sketch,
    rank,
)
from moonshoot.problems.phases import (
    Launch,
    LaunchEnergy,
    Stay,
    gates_of,
    require_lunar,
    usual_inclination_deg,
)
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import (
    DATED,
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    least_distances,
    require_room,
    require_window,
)

from ._slow import days_allowed, in_turn, require_help_of_sun

# Closing a route takes seconds, so only the few with the best sketches are closed.
_ROUTES_CLOSED = 3
# A sketch has no dates, so closing it flies well past both ends of the flight. The ephemeris must
# cover this many days more on each side.
_SPARE_DAYS = 150


class RouteRange(NamedTuple):
    """How many sketches a route has, and the least cost and the least time among them."""

    route: tuple[str, ...]
    sketches: int
    least_m_s: float
    least_days: float

    @classmethod
    def of(cls, sketches: list[Sketch]) -> "RouteRange":
        least = min(each.dv_m_s for each in sketches), min(each.days for each in sketches)
        return cls(sketches[0].route, len(sketches), *least)


class Chart(NamedTuple):
    """What the report shows of the graph. The thousands of sketches themselves are not kept."""

    captures: Captures
    routes: list[RouteRange]


@dataclass(frozen=True)
class TisserandRoutes(Generator):
    """It gives up to `count` guesses."""

    count: int
    route: Sequence[str] | None = key(
        None, 'The moves, such as ["flyby", "sun", "capture"].', left_out="any"
    )
    capture_legs: int = key(8000, "Legs flown back from the target.", 100, 100_000)
    max_capture_m_s: float = key(
        40.0, "Their largest insertion, which a solution may pass.", 0.1, 300
    )
    closures: int = key(3000, "Dated sketches of a route that are corrected.", 10, 50_000)

    def check(self, leg: Leg, spec: Spec) -> None:
        require_help_of_sun(leg, spec)
        if not isinstance(launch := leg.start, Launch):
            raise InputError("it starts with a launch")
        if isinstance(orbit := leg.conic or leg.destination, Conic):
            require_lunar(orbit)
        elif orbit.system.is_sun_earth:
            message = 'a Sun-Earth orbit is the target of a Transfer, kind = "transfer"'
            raise InputError(message, key="target")
        if launch.altitude_km > MOON_DISTANCE_KM / 2:
            raise InputError(
                f"the launch's altitude_km may be at most {MOON_DISTANCE_KM / 2:,.0f}, not "
                f"{launch.altitude_km:g}. Is it in metres?",
                key="launch",
            )
        if LaunchEnergy.of(launch, DATED).apogees_km[0] == math.inf:
            message = "the launch must stay on an ellipse: its C3 must be negative"
            raise InputError(message, key="launch")
        if spec.max_flybys == 0 and "flyby" in (self.route or ()):
            raise InputError("max_flybys is 0, and the route has a flyby", key="max_flybys")
        require_window(leg)
        opens, closes = leg.departures
        beyond = 1.5 * days_allowed(leg, spec) + _days_of_stay(leg)[1] + _SPARE_DAYS
        require_room("the window", opens - _SPARE_DAYS * DAY_S, closes + beyond * DAY_S)

    def sketches(self, leg: Leg, spec: Spec) -> list[Sketch]:
        _, routes = self._sketched(leg, spec, None, spec.seed)
        return sorted((sketch for sketches in routes for sketch in sketches), key=rank)

    def guesses(self, leg: Leg, context: Context) -> Found:
        workers = context.workers
        given = leg, context.spec, workers.threads, context.seed
        workers.progress("Routes on the graph", 0.0)
        captures, sketched = workers.threaded(partial(self._sketched, *given))
        workers.progress("Routes on the graph", 1.0)
        closed: list[list[Closed]] = []
        workers.progress("Closing the gaps", 0.0)
        may_swing, close = context.spec.max_flybys != 0, partial(self._closed, given)
        waiting = (own for own in sketched if may_swing or "flyby" not in own[0].route)
        while routes := list(islice(waiting, _ROUTES_CLOSED - len(closed))):
            for guesses in filter(None, workers.map_threaded(close, routes)):
                closed.append(guesses)
                workers.progress("Closing the gaps", len(closed) / (_ROUTES_CLOSED + 1))
        workers.progress("Closing the gaps", 1.0)
        if not closed:
            raise NoSolution(
                "the graph has routes, but none can be dated to leave within the window and arrive "
                "in time. Widen the window or raise max_tof_days"
            )
        chart = Chart(captures, list(map(RouteRange.of, sketched)))
        return Found(list(islice(in_turn(closed), self.count)), chart)

    def _sketched(self, *given: Any) -> tuple[Captures, list[list[Sketch]]]:
        search = self.search(*given)
        try:
            routes = search.routes(self.route)
            return search.captures, routes
        except MoveFails as failure:
            raise NoSolution(str(failure)) from None

    def _closed(self, given: tuple[Any, ...], sketches: list[Sketch]) -> list[Closed]:
        return list(islice(self.search(*given).guesses(sketches, self.closures), self.count))

    def search(self, leg: Leg, spec: Spec, threads: int | None, seed: int) -> RouteSearch:
        launch, (lead_days, stay_days), most = leg.origin, _days_of_stay(leg), self.max_capture_m_s
        energy = LaunchEnergy.of(launch, DATED)
        brief = RouteBrief(
            model=spec.model.simplified,
            perigee_km=energy.perigee_km,
            apogees_km=energy.apogees_km,
            inclination_deg=usual_inclination_deg(launch, DATED),
            window=leg.departures,
            target=leg.conic or leg.destination,
            max_days=days_allowed(leg, spec) - lead_days,
            stay_days=stay_days,
            first_burn_days=spec.first_burn_after_hours / 24,
            min_distance_km=least_distances(spec),
            seed=seed,
        )
        if isinstance(leg.target, Stay):
            most = gating(leg.destination).entry_m_s(most)
        return RouteSearch(brief, self.capture_legs, most, threads)

    def __str__(self) -> str:
        return "the Tisserand graph"


def _days_of_stay(leg: Leg) -> tuple[float, float]:
    """How long after the insertion a stay begins, and how long a guess must follow its orbit."""
    if not isinstance(leg.target, Stay):
        return 0.0, 0.0
    return gates_of(leg.target).gate_days, gates_of(leg.target).guess_days
