"""The search: which chains of moves lead from the launch orbit to a capture, and their guesses."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple, get_args

import numpy as np

from moonshoot.common import InputError

from ._captures import Captures, survey
from ._closure import close
from ._descent import descend
from ._guesses import Closed
from ._openings import opening, spread
from ._resonances import resonant_sketches
from ._sketch import Kind, MoveFails, RouteBrief, Sketch, capture_move
from ._solar import SunLegs, require_crossing

_MOST_REVOLUTIONS = 3
# Few legs leave the Moon toward the Earth, so that many times more are flown to find them.
_INNER_LEGS = 5


class RouteShape(NamedTuple):
    """Every route is these, in this order, and then a capture."""

    burn: bool
    flyby: bool
    suns: int
    late_burn: bool
    resonance: bool

    @property
    def route(self) -> tuple[Kind, ...]:
        kinds: tuple[Kind, ...] = "burn", "flyby", "sun", "burn", "resonance", "capture"
        return tuple(kind for kind, n in zip(kinds, (*self, 1), strict=True) for _ in range(n))


_SHAPES = [
    RouteShape(burn, flyby, suns, late, resonance)
    for burn, late, suns, flyby, resonance in product(
        (False, True), (False, True), range(_MOST_REVOLUTIONS + 1), (False, True), (False, True)
    )
    if not (resonance and (suns or flyby)) and (suns or not late)
]
# What is tried when no route is named.
_USUAL = [s for s in _SHAPES if s.resonance or s.suns == 1 or (s.suns == 2 and not s.late_burn)]


def shape_of(route: Sequence[str]) -> RouteShape:
    if isinstance(route, str) or not isinstance(route, Sequence):
        raise InputError(
            f'route must be a list of moves, such as ["sun", "capture"], not {route!r:.60}'
        )
    for kind in route:
        if kind not in get_args(Kind):
            raise InputError(
                f"route has no move {kind!r:.60}; choose from {', '.join(get_args(Kind))}"
            )
    if tuple(route[-1:]) != ("capture",):
        raise InputError("route must end with the move 'capture'")
    for shape in _SHAPES:
        if shape.route == tuple(route):
            return shape
    length = max(
        n for s in _SHAPES for n in range(8) if s.route[:n] == tuple(route[:n]) and n < len(route)
    )
    raise InputError(
        f"route cannot have {route[length]!r} as move {length + 1}. A route is a burn or none; "
        f"then resonance, or a flyby or none, the sun up to {_MOST_REVOLUTIONS} times and a burn "
        "or none; then capture"
    )


class RouteSearch:
    """The sketches of one mission. Capture points and the Sun's legs are flown once for all."""

    def __init__(self, brief: RouteBrief, legs: int, most_m_s: float, threads: int | None) -> None:
        self._brief, self._legs, self._most_m_s, self._threads = brief, legs, most_m_s, threads
        self._sun_legs: dict[tuple[int, bool], SunLegs] = {}

    @cached_property
    def captures(self) -> Captures:
        return self._survey(self._legs)

    def routes(self, named: Sequence[str] | None) -> list[list[Sketch]]:
        """The sketches of each route that has any, all ranked; raises `MoveFails` if none has."""
        if named is not None:
            return [self._sketches(shape_of(named))]
        found, failures = [], []
        for shape in _USUAL:
            try:
                found.append(self._sketches(shape))
            except MoveFails as failure:
                failures.append((shape, failure))
        if found:
            return sorted(found, key=lambda sketches: rank(sketches[0]))
        # A route that only lacks time is the nearest to existing.
        shape, nearest = min(failures, key=lambda item: (item[1].needs_days, not item[0].suns))
        nearest.args = (f"no route exists. In {', '.join(shape.route)}, {nearest}",)
        raise nearest

    def guesses(self, sketches: Sequence[Sketch], count: int) -> Iterator[Closed]:
        closure = close if "sun" in sketches[0].route else descend
        return closure(self._brief, sketches, count, self._threads)

    @cached_property
    def _inner_captures(self) -> Captures:
        return self._survey(_INNER_LEGS * self._legs)

    def _survey(self, legs: int) -> Captures:
        brief = self._brief
        floor_km = brief.min_distance_km["moon"] - brief.graph.moon_system.secondary_radius_km
        captures = survey(brief.graph, brief.target, legs, self._most_m_s, floor_km, brief.seed)
        if not len(captures):
            raise MoveFails(
                "capture",
                f"none of {legs:,} legs flown back from the target leaves the Moon; raise "
                "max_capture_m_s",
            )
        return captures

    def _sketches(self, shape: RouteShape) -> list[Sketch]:
        brief = self._brief
        if shape.resonance:
            found = resonant_sketches(brief, self._inner_captures, shape.burn)
        elif shape.suns:
            if (key := (shape.suns, shape.late_burn)) not in self._sun_legs:
                self._sun_legs[key] = SunLegs(brief, self.captures, *key, self._threads)
            found = self._sun_legs[key].sketches(shape.burn, shape.flyby)
        else:
            found = self._straight(shape)
        quickest = min(found, key=lambda sketch: sketch.days)
        if quickest.days > brief.max_days:
            raise MoveFails(
                max(quickest.moves, key=lambda move: move.days).kind,
                f"it takes too long. The quickest sketch needs {quickest.days:.0f} days in all, "
                "so raise max_tof_days",
                quickest.days,
            )
        return sorted((sketch for sketch in found if sketch.days <= brief.max_days), key=rank)

    def _straight(self, shape: RouteShape) -> list[Sketch]:
        """With neither the Sun nor resonances, the launch orbit must be a capture point itself."""
        brief, graph, captures = self._brief, self._brief.graph, self._inner_captures
        if shape.flyby:
            high = spread(brief, shape.burn, (1.0001,))[0]
            require_crossing(brief, high)
            speed = graph.v_infinity_m_s(brief.perigee_km, high)
            raise MoveFails(
                "capture",
                f"a flyby keeps v-infinity, here {speed:.0f} m/s, and a weak capture needs next "
                "to none; put the sun between them",
            )
        found = []
        for row in np.flatnonzero(captures.apogee_km < graph._moon_km).tolist():
            high = spread(brief, shape.burn, (captures.apogee_km[row] / graph._moon_km,))[0]
            ratios = np.divide((brief.perigee_km, high), capture_move(captures, row)[1:3])
            if np.abs(np.log(ratios)).max() < 0.1:
                apogee, first = opening(brief, shape.burn, high)
                moves = (*first, capture_move(captures, row))
                found.append(Sketch(brief.perigee_km, apogee, moves, captures, row))
        if not found:
            raise MoveFails(
                "capture",
                f"the launch perigee's radius is {brief.perigee_km:,.0f} km and no capture point "
                f"is near that orbit; the lowest has {captures.perigee_km.min():,.0f} km. Raise it "
                "with the sun or by resonance first",
            )
        return found


def rank(sketch: Sketch) -> tuple[int, float]:
    """By delta-v to the nearest m/s, which is more than a sketch can tell, and then by time."""
    return round(sketch.dv_m_s), sketch.days
