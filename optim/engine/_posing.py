"""The itinerary of an engine: every burn is a chain of ignitions and a cut-off."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.optim.continuation import Optimum
from moonshoot.optim.transcription import (
    Condition,
    Engine,
    Ignition,
    Itinerary,
    Point,
    Rocket,
    Waypoint,
    duration,
    slip,
)

from ._stops import Stop

# A burn keeps this far within the longest, which the solver's tolerance cannot undo.
_MARGIN_S = 1e-3


class Side(IntEnum):
    """Which instant of a finite burn stands for the impulse."""

    IGNITION = 0
    MIDDLE = 1
    CUTOFF = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class SidedCondition(Condition):
    """It says which side it means of each waypoint. If it `needs_dv`, it gets the whole burn's."""

    sides: tuple[Side, ...]
    needs_dv: bool = False


class EngineTask(NamedTuple):
    """An impulsive itinerary of `SidedCondition`s, to be flown by an engine.

    `thrusts` has the duty of low thrust from a waypoint to the next, by the first one's number. For
    `free_ends` see `split`. If it `spreads_burns`, that low thrust stands for impulses.
    """

    itinerary: Itinerary
    engine: Engine
    thrusts: Mapping[int, float]
    free_ends: frozenset[int]
    spreads_burns: bool = False

    @property
    def halved(self) -> set[int]:
        """The waypoints whose burns have a middle that matters."""
        rows: Any = *self.itinerary.constraints, *self.itinerary.costs
        pairs = (pair for row in rows for pair in zip(row.waypoints, row.sides, strict=True))
        return {number for number, side in pairs if side == Side.MIDDLE}


class Flown(NamedTuple):
    """`times` has a row for each waypoint of the task, with a column for each `Side`.

    If it failed although a stronger engine did not, this one `is_too_weak`.
    """

    optimum: Optimum
    stops: list[Stop]
    times: Array
    is_too_weak: bool = False

    @property
    def has_converged(self) -> bool:
        return self.optimum.status != "failed"


class Posed:
    """`chains` has the waypoints of each stop. Low thrust fires at every node of a grid of that
    `coarseness`, or with none is the burns of its stops.
    """

    def __init__(self, task: EngineTask, stops: Sequence[Stop], coarseness: float | None) -> None:
        self._task, self._stops = task, stops
        waypoints: list[Waypoint] = []
        self.chains: list[list[int]] = []
        for place, stop in enumerate(stops):
            own = self._waypoints(place, stop, coarseness)
            self.chains.append(list(range(len(waypoints), len(waypoints) + len(own))))
            waypoints += own
        old = task.itinerary
        self.itinerary = replace(
            old,
            waypoints=waypoints,
            constraints=[*map(self._moved, old.constraints), *self._timing()],
            costs=list(map(self._moved, old.costs)),
            dynamics=Rocket(old.model, task.engine),
        )

    def flown(self, optimum: Optimum) -> Flown:
        """The stops as the optimum has them. A burn that has vanished is gone."""
        times, stops = np.array(optimum.waypoint_times), []
        fired = {float(s.times[0]): s for s in optimum.trajectory.segments if s.thrust}
        for stop, chain in zip(self._stops, self.chains, strict=True):
            if own := [fired[time] for time in times[chain[:-1]].tolist() if time in fired]:
                spans = np.array([segment.times[[0, -1]] for segment in own])
                stops.append(stop.with_firings(np.array([s.dv for s in own]), spans))
            elif stop.number is not None and stop.is_main:
                stops.append(Stop(stop.waypoint, stop.number, float(times[chain[0]])))
        numbers = range(len(self._task.itinerary.waypoints))
        places = [[self._place(number, side) for side in Side] for number in numbers]
        return Flown(optimum, stops, times[places])

    def _waypoints(self, place: int, stop: Stop, coarseness: float | None) -> list[Waypoint]:
        old = stop.waypoint
        kept: dict[str, Any] = {"slides": old.slides, "hidden": old.hidden}
        fixed: dict[str, Any] = {"is_time_fixed": old.is_time_fixed, "state": old.state}
        if coarseness and stop.number is not None and stop.number in self._task.thrusts:
            grid: dict[str, Any] = kept | fixed
            grid |= {"slides": False, "duty": self._task.thrusts[stop.number]}
            grid |= {"coarseness": coarseness}
            return [Ignition(old.name, stop.time, burn=True, burns_after=True, **grid)]
        if not len(stop.dvs):
            return [replace(old, time=stop.time, burn=False, burns_after=False)]
        # The parts of a long burn may each be small, but none has vanished while the others last.
        steers, starts = old.steers or len(stop.dvs) > 1, stop.spans[:, 0].tolist()
        duties = [stop.duty] * (len(starts) - 1) + [1.0]
        chain: list[Waypoint] = [
            Ignition(old.name, time, burn=True, steers=steers, duty=duty, **kept)
            for time, duty in zip(starts, duties, strict=True)
        ]
        chain.append(Waypoint(old.name, float(stop.spans[-1, 1]), **kept))
        end = -(place > 0 and old.state is None)
        chain[end] = replace(chain[end], **fixed)
        return chain

    def _chains_of(self, number: int) -> list[list[int]]:
        return [c for s, c in zip(self._stops, self.chains, strict=True) if s.number == number]

    def _place(self, number: int, side: Side) -> int:
        if side != Side.MIDDLE:
            end = -(side == Side.CUTOFF)
            return self._chains_of(number)[end][end]
        pairs = zip(self._stops, self.chains, strict=True)
        main = next(chain for stop, chain in pairs if stop.number == number and stop.is_main)
        return main[(len(main) - 1) // 2]

    def _moved(self, row: Any) -> Condition:
        places = list(map(self._place, row.waypoints, row.sides))
        if not row.needs_dv:
            return replace(row, waypoints=tuple(places))
        firings = [[i for c in self._chains_of(n) for i in c[:-1]] for n in row.waypoints]
        nodes = tuple(i for place, own in zip(places, firings, strict=True) for i in (place, *own))
        whole = _of_whole_burns(row.expression, row.sides, tuple(map(len, firings)))
        return replace(row, waypoints=nodes, expression=whole)

    def _timing(self) -> Iterator[Condition]:
        """A burn's firings keep their shares of it, it is not too long, and a rest follows."""
        longest, unit = self._task.engine.longest_burn, self._task.itinerary.model.time_unit_s
        burns = [pair for pair in zip(self._stops, self.chains, strict=True) if len(pair[0].dvs)]
        for stop, (first, *inner, last) in burns:
            name, start = f"the burn of {stop.waypoint.name}", stop.spans[0, 0]
            length = stop.spans[-1, 1] - start
            scale = max(length, 1000 / unit)
            for node, time in zip(inner, stop.spans[1:, 0], strict=True):
                passed = ((time - start) / length,)
                yield Condition(name, (first, node, last), slip, 0.0, 0.0, passed, scale)
            if math.isfinite(longest):
                share = 1.0 if stop.duty == 1 else np.diff(stop.spans).max() / length
                most, name = (longest - _MARGIN_S / unit) / share, f"max_burn_hours, in {name},"
                yield Condition(name, (first, last), duration, upper=most, scale=scale)
        for (stop, chain), (_, later) in pairwise(burns if math.isfinite(longest) else []):
            nodes = chain[0 if stop.duty == 1 else -2], chain[-1], later[0]
            name = f"the rest after the burn of {stop.waypoint.name}"
            yield Condition(name, nodes, slip, upper=0.0, parameters=(0.5,), scale=longest)


@lru_cache(maxsize=64)
def _of_whole_burns(
    expression: Callable[..., Any], sides: tuple[Side, ...], counts: tuple[int, ...]
) -> Callable[..., Any]:
    """Its arguments are, for each event, the node on its side and then all its ignitions."""

    def whole(*arguments: Any) -> Any:
        given = iter(arguments)
        points: list[Point] = []
        for side, count in zip(sides, counts, strict=True):
            point = next(given)
            dv = sum((next(given).dv for _ in range(count)), 0 * point.dv)
            velocity = point.velocity - dv * (side == Side.CUTOFF)
            points.append(replace(point, velocity=velocity, dv=dv))
        return expression(*points, *given)

    return whole
