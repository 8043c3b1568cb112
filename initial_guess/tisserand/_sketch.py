"""What a route is asked to do, and what one looks like on the graph."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from moonshoot.common import MoonshootError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, EphemerisModel
from moonshoot.initial_guess.periodic import PeriodicOrbit

from ._captures import Captures
from ._graph import TisserandGraph

Kind = Literal["burn", "flyby", "sun", "resonance", "capture"]


@dataclass(frozen=True)
class RouteBrief:
    """A mission as the search sees it. Lengths are radii in km, and times TDB seconds.

    The launcher reaches any apogee from `apogees_km[0]` to `apogees_km[1]`. `max_days` run to the
    insertion, and a guess goes on in a halo orbit for `stay_days` after it.
    """

    model: EphemerisModel
    perigee_km: float
    apogees_km: tuple[float, float]
    inclination_deg: float | None
    window: tuple[float, float]
    target: PeriodicOrbit | Conic
    max_days: float
    stay_days: float
    first_burn_days: float
    min_distance_km: Mapping[str, float]
    graph: TisserandGraph = field(default_factory=TisserandGraph)
    seed: int = 0


class Move(NamedTuple):
    """A step of a route, and the orbit that it leads to.

    `setting` is its free parameter: a flyby's altitude in km, or the longitude of perigee in
    degrees at which the Sun or the Moon acts. A capture stays at its point of the graph.
    """

    kind: Kind
    perigee_km: float
    apogee_km: float
    days: float
    dv_m_s: float = 0.0
    setting: float | None = None


class Bearings(NamedTuple):
    """How a route by way of the Sun lies in the Sun-Earth frame, in radians from its x axis.

    The Sun's leg starts at `start`, a perigee or a flyby, and ends `days` later with the Moon at
    `moon`. Its last apogee comes `patch_days` before that end. A flyby's v-infinities, in km/s,
    are outward and along the Moon's motion.
    """

    start: float
    moon: float
    days: float
    patch_days: float
    v_in: tuple[float, float] = (0.0, 0.0)
    v_out: tuple[float, float] = (0.0, 0.0)


@converts_units
@dataclass(frozen=True, eq=False)
class Sketch:
    """A route across the graph, from a launch orbit: planar, and with its time gaps open."""

    perigee_km: float
    apogee_km: float
    moves: tuple[Move, ...]
    _captures: Captures = field(repr=False)
    _row: int = field(repr=False)
    _bearings: Bearings = field(default=Bearings(0.0, 0.0, 0.0, 0.0), repr=False)

    @property
    def route(self) -> tuple[Kind, ...]:
        """The kinds of its moves. A chain of resonances counts as one."""
        kinds = [move.kind for move in self.moves]
        return tuple(k for i, k in enumerate(kinds) if k != "resonance" or k not in kinds[:i])

    @property
    def dv_m_s(self) -> float:
        """What the spacecraft pays, the insertion included."""
        return sum(move.dv_m_s for move in self.moves)

    @property
    def days(self) -> float:
        """How long its moves take together."""
        return sum(move.days for move in self.moves)

    def __str__(self) -> str:
        lines = [f"{'launch':<10} {self.perigee_km:9,.0f} x {self.apogee_km:9,.0f} km"]
        for move in self.moves:
            unit = "km up" if move.kind == "flyby" else "degrees"
            setting = "" if move.setting is None else f"  {move.setting:,.0f} {unit}"
            lines.append(
                f"{move.kind:<10} {move.perigee_km:9,.0f} x {move.apogee_km:9,.0f} km"
                f"  {move.days:5.1f} days  {move.dv_m_s:5.1f} m/s{setting}"
            )
        return "\n".join([*lines, f"{self.dv_m_s:.1f} m/s in {self.days:.1f} days"])


class MoveFails(MoonshootError):
    """No sketch of a route exists, or none in less than `needs_days`."""

    def __init__(self, kind: Kind, reason: str, needs_days: float = math.inf) -> None:
        super().__init__(f"the move {kind!r} fails: {reason}")
        self.needs_days = needs_days


def captures_of(sketch: Sketch) -> Captures:
    """The capture points among which the search chose this one's."""
    return sketch._captures


def capture_move(captures: Captures, row: int) -> Move:
    point = float(captures.perigee_km[row]), float(captures.apogee_km[row])
    return Move("capture", *point, float(captures.days[row]), abs(float(captures.dv_m_s[row])))
