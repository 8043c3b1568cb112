"""What phases add up to: events joined by coasts, which a guess then turns into waypoints."""

import math
from dataclasses import dataclass, field
from typing import Any

from moonshoot.dynamics import InputError, Model, Trajectory
from moonshoot.dynamics._constants import DAY_S, Array
from moonshoot.optim import Constraint, Point


@dataclass(eq=False)
class Event:
    """An instant that one or more phases share. `time` is None until it is found on a guess."""

    name: str
    time: float | None = None
    is_time_fixed: bool = False
    state: Array | None = None
    burn: bool = False
    burns_after: bool = False
    shortest_coast: float = 0.0


@dataclass
class Plan:
    """Phases add to a plan in turn. A phase may also lengthen the `guess`."""

    model: Model
    guess: Trajectory
    events: list[Event] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    arrival: int = -1
    _is_coasting: bool = True

    @property
    def day(self) -> float:
        """A day, in the model's unit of time."""
        return DAY_S / self.model.time_unit_s

    def event(self, name: str) -> Event:
        """The event that ends the coast under way, or the latest if no time has passed since."""
        if self._is_coasting:
            self.events.append(Event(name))
            self._is_coasting = False
        return self.events[-1]

    def number_of(self, event: Event) -> int:
        return self.events.index(event)

    def coast(self) -> None:
        self._is_coasting = True

    def limit_days(self, name: str, first: int, last: int, least: float, most: float) -> None:
        """Bound the time from one event to another."""
        if least > 0 or most < math.inf:
            lower = least if least > 0 else -math.inf
            self.constraints.append(
                Constraint(name, (first, last), _days, lower, most, (self.day,), 10.0, "days")
            )

    def times(self) -> list[float]:
        """Each event's time on the guess, giving the guess's burns to those that have none."""
        events, guess = self.events, self.guess
        times = [event.time for event in events]
        times[0] = guess.start_time if times[0] is None else times[0]
        times[-1] = guess.end_time if times[-1] is None else times[-1]
        found: list[float] = []
        for i, time in enumerate(times):
            if time is None:
                waiting = next(k for k, later in enumerate(times[i:]) if later is not None)
                start, end = found[-1], times[i + waiting]
                assert end is not None
                time = self._burn_time(i, start, end, waiting)
            found.append(time)
        for event, before, time in zip(events, [-math.inf, *found], found, strict=False):
            if not (before < time and guess.start_time <= time <= guess.end_time):
                raise InputError(
                    f"the guess has no room for {event.name}, at {self.model.describe_time(time)}"
                )
        return found

    def _burn_time(self, number: int, start: float, end: float, waiting: int) -> float:
        """A time for the first of `waiting` events between two that have theirs."""
        before, event = self.events[number - 1 : number + 1]
        burns = [time for time, _ in self.guess.impulses if start < time < end]
        slack = 1e-3 * (end - start)
        earliest = start + max(before.shortest_coast, slack / 100)
        if before.burns_after and len(burns) >= waiting:
            return burns[-waiting]
        # A coast with burns of its own can take the guess's. The earlier it opens, the better.
        if event.burns_after and earliest < end - slack:
            return burns[0] if burns and abs(burns[0] - earliest) < slack else earliest
        return burns[0] if len(burns) >= waiting else start + (end - start) / (waiting + 1)


def _days(first: Point, last: Point, day: Any) -> Any:
    return (last.time - first.time) / day
