"""What phases add up to: events joined by coasts, each of which has a time on the guess."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Apoapsis, Epoch, Model, Periapsis, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim import Condition, Point, Waypoint
from moonshoot.optim.engine import Engine, Side, SidedCondition

from ._solution import Terms

Window = tuple[Epoch | str | float, Epoch | str | float]


class UnfitGuess(InputError):
    """A guess lacks what a phase needs. That is bad input only if the guess is the user's."""


@converts_units
@dataclass(eq=False)
class Event:
    """An instant that one or more phases share.

    `time` is where it lies on the guess, or None to have that found, at an `apsis` if it has one.
    `is_time_fixed` and `state` fix it. It may have a `burn`, and `burns_after` lets the optimiser
    add burns on the way to the next. For `slides` and `steers` see `moonshoot.optim.Waypoint`. An
    event is `hidden` if it only anchors an orbit, outside the flight itself.
    """

    label: str
    time: float | None = None
    is_time_fixed: bool = False
    state: Array | None = None
    burn: bool = False
    slides: bool = True
    steers: bool = False
    hidden: bool = False
    apsis: Periapsis | Apoapsis | None = None
    burns_after: bool = False
    _window: tuple[float, float] | None = None
    _shortest_coast: float = 0.0
    # The states before and after the burn that suit a target, from the guess's time and state.
    _before: Callable[[float, Array], Array | None] | None = None
    _after: Callable[[float, Array], Array | None] | None = None
    # The one state after the burn that its conditions allow, if they ask for that.
    _goal: Array | None = None

    @property
    def _has_date(self) -> bool:
        return bool(self._window) and self.is_time_fixed


class Braking(NamedTuple):
    """An insertion as an engine flies it. `floors` hold unless the problem has its own."""

    state_after: Callable[[float, Array], Any]
    period: float
    floors: dict[str, float]


class TrustRegion(NamedTuple):
    """Bounds that a phase has set only because it is posed about the guess.

    They are on the time of the event `last`, counted from the event `first` if there is one. A
    solution that reaches them may be improved by posing the problem again about it.
    """

    first: int | None
    last: int
    least: float
    most: float

    def is_reached(self, times: Sequence[float]) -> bool:
        time = times[self.last] - (0.0 if self.first is None else times[self.first])
        return not 0.01 < (time - self.least) / (self.most - self.least) < 0.99


class Plan:
    """A flight as its phases build it: events in order of time, and the bounds on them.

    A phase acts on the latest event, which it shares with its neighbours unless a coast lies
    between. `label` names that phase in messages. `span` is where the user's guess starts and ends;
    a phase may replace `guess` with a longer one. `known` has the times of named events in the
    solution that served as the guess. All of it is in the `model`'s frame and units.
    """

    model: Model
    guess: Trajectory
    span: tuple[float, float]
    known: Mapping[str, float]
    events: list[Event]
    label: str = ""
    is_last_phase: bool = False

    def __init__(self, model: Model, guess: Trajectory, known: Mapping[str, float]) -> None:
        self.model, self.guess, self.known, self.events = model, guess, known, []
        self.span, self._is_coasting = (guess.start_time, guess.end_time), True
        self._names: dict[str, int] = {}
        # The same with the start and the end of the whole flight, as an objective knows them.
        self._numbers: dict[Any, int] = {}
        self._flybys: dict[int, str] = {}
        self._constraints: list[Condition] = []
        self._is_draft = self._descends = False
        self._trust_regions: list[TrustRegion] = []
        # Pairs of events between which no burn may be added.
        self._waits: list[tuple[int, int]] = []
        self._arrival: int | None = None
        # What the last phase arrives at, as navigation must know it.
        self._terms = Terms()
        # Delta-v that is not in the trajectory. Each takes its weight as its last parameter.
        self._unflown_burns: list[Condition] = []
        # How to measure the solution's `injection_m_s` and `insertion_m_s` on its path.
        self._measures: dict[str, Callable[[Trajectory], float]] = {}
        # How far to coast the guess back, and on, for a second try if the solve fails.
        self._retry_margins = [0.0, 0.0]
        # With an engine a burn takes time, so conditions and names say which side of it they mean.
        self._engine: Engine | None = None
        self._powered_constraints: list[Condition] = []
        # How long before the departure's impulse the engine must begin, and so be in the window.
        self._head_start = 0.0
        self._sides: dict[str, Side] = {}
        self._is_boundary = False
        self._braking: Braking | None = None
        # The duty cycle of low thrust from an event, and the events on an orbit at any phase.
        self._thrusts: dict[int, float] = {}
        self._free_ends: set[int] = set()

    @property
    def here(self) -> int:
        """The number of the latest event."""
        return len(self.events) - 1

    def event(self, name: str | None = None, *, slides: bool = False, label: str = "") -> Event:
        """The event that ends the coast under way, or the latest if no time has passed since.

        Constraints and `Solution.events` know it by `name`. It slides only if all its phases agree.
        """
        if self._is_coasting:
            self.events.append(Event(label or self.label))
            self._is_coasting = False
        event = self.events[-1]
        event.slides &= slides
        if name is not None:
            self._names[name], self._sides[name] = self.here, self._side
            if event.time is None:
                event.time = self.known.get(name)
        return event

    def coast(self) -> None:
        """Let time pass, so that the next event is a new one."""
        self._is_coasting = True

    def arrive(self) -> None:
        """End the flight time at the latest event, if this proves to be the last phase."""
        self._arrival = self._reached()

    @converts_units
    def require(
        self,
        name: str,
        expression: Callable[..., Any],
        lower: float,
        upper: float,
        parameters: Sequence[float] = (),
        unit: str = "",
        scale: float = math.nan,
        *,
        events: Sequence[int] = (),
        _sides: tuple[Side, ...] = (),
    ) -> None:
        """Bound `expression(*points, *parameters)`, of the latest event or of numbered `events`.

        The arguments are those of `moonshoot.optim.Condition`, and each point is a `Point`.
        """
        where, given = tuple(events) or (self._reached(),), tuple(parameters)
        sides, needs_dv = _sides or (self._side,) * len(where), not (_sides or self._is_boundary)
        row = name, where, expression, lower, upper, given, scale, unit
        self._add([SidedCondition(*row, sides=sides, needs_dv=needs_dv)])

    @converts_units
    def limit_days(
        self,
        name: str,
        first: int,
        last: int,
        least: float,
        most: float,
        *,
        _is_whole: bool = False,
    ) -> None:
        """Bound the time from one numbered event to another, between any finite burns of theirs."""
        if least > 0 or most < math.inf:
            lower, day = least if least > 0 else -math.inf, [self.model.day]
            sides = (Side.IGNITION, Side.CUTOFF) if _is_whole else (Side.CUTOFF, Side.IGNITION)
            self.require(name, _days, lower, most, day, "days", events=(first, last), _sides=sides)

    @converts_units
    def limit_time(self, window: Window | None, label: str = "") -> None:
        """Keep the latest event within a window, if there is one."""
        if window is None:
            return
        event, (opens, closes) = self.events[self._reached()], map(self.model.time_of, window)
        event._window, day = (opens, closes), self.model.day
        lead = self._head_start * (self.here == 0)
        if opens == closes and not lead:
            event.time, event.is_time_fixed = opens, True
        else:
            name = f"the window of {label or self.label}"
            side, days = self._side, (closes - opens) / day
            self.require(name, _since, 0, days, (opens, day), "days", _sides=(side,))
            self._constraints[-1] = replace(self._constraints[-1], parameters=(opens + lead, day))
            if event.burn and not self._is_boundary:
                row: Any = self._powered_constraints.pop()
                self._powered_constraints += [
                    replace(row, upper=math.inf, sides=(Side.IGNITION,)),
                    replace(row, lower=-math.inf, sides=(Side.CUTOFF,)),
                ]

    def _add(self, rows: Sequence[Condition]) -> None:
        self._constraints += rows
        self._powered_constraints += rows

    @property
    def _side(self) -> Side:
        """Which instant of the latest event's burn the phase that is being added means."""
        if not self._is_boundary:
            return Side.MIDDLE
        return Side.CUTOFF if self.events[-1].burn else Side.IGNITION

    @property
    def _is_all_thrust(self) -> bool:
        """Whether it has low thrust and no other burn, and so needs no impulses to start from."""
        ends = {*self._thrusts, *(number + 1 for number in self._thrusts)}
        burns = {n for n, e in enumerate(self.events) if e.burn}
        is_open = {n for n, e in enumerate(self.events) if e.burns_after} - set(self._thrusts)
        return bool(ends) and burns == ends and not (is_open or self._braking)

    def _reached(self) -> int:
        """The latest event's number. A coast under way ends first, or its start would be meant."""
        self.event(slides=not self._is_coasting)
        return self.here

    @property
    def _shown(self) -> list[int]:
        return [number for number, event in enumerate(self.events) if not event.hidden]

    def _waypoints(self) -> list[Waypoint]:
        """Find every event on the guess, and fit the guess to the boundaries."""
        first, last = (self.events[self._shown[end]] for end in (0, -1))
        first.time = self.span[0] if first.time is None else first.time
        last.time = self.span[1] if last.time is None else last.time
        # Where nothing depends on the date, nothing would hold the flight in time.
        if self.model.is_autonomous and not any(e.is_time_fixed or e._window for e in self.events):
            first.is_time_fixed = True
        times = self._times()
        self.guess = self.guess.spanning(times[0], times[-1])
        for event, time in zip(self.events, times, strict=True):
            self._fit(event, time)
        return [
            Waypoint(
                e.label,
                time,
                is_time_fixed=e.is_time_fixed,
                state=e.state,
                burn=e.burn,
                burns_after=e.burns_after,
                slides=e.slides and 0 < number < self.here,
                steers=e.steers,
                hidden=e.hidden,
            )
            for number, (e, time) in enumerate(zip(self.events, times, strict=True))
        ]

    def _times(self) -> list[float]:
        times = [event.time for event in self.events]
        # Apsides first, since they are landmarks that the burns then fall between.
        for wants_apsis in (True, False):
            for i, event in enumerate(self.events):
                if times[i] is None and (event.apsis or not wants_apsis):
                    start = next(time for time in reversed(times[:i]) if time is not None)
                    stop, end = next((k, t) for k, t in enumerate(times) if k > i and t is not None)
                    find = self._apsis_time if wants_apsis else self._burn_time
                    times[i] = find(i, stop, start, end)
        found = [time for time in times if time is not None]
        # A guess that stops a little short of an event is coasted on to it.
        slack = (self.guess.end_time - self.guess.start_time) / 4
        for event, before, time in zip(self.events, [-math.inf, *found], found, strict=False):
            is_on_guess = self.guess.start_time - slack <= time <= self.guess.end_time + slack
            if not (before < time and is_on_guess):
                begins, ends = map(self.model.describe_time, self.span)
                raise UnfitGuess(
                    f"the guess, from {begins} to {ends}, has no room for {event.label} at "
                    f"{self.model.describe_time(time)}"
                )
        return found

    def _apsis_time(self, number: int, stop: int, start: float, end: float) -> float:
        """The first of the most extreme apsides that the events up to `stop` ask for."""
        event = self.events[number]
        assert event.apsis is not None
        wanted = sum(other.apsis == event.apsis for other in self.events[number:stop])
        found, slack = self.guess.find(event.apsis), 1e-3 * (end - start)
        inside = (found.times > start + slack) & (found.times < end - slack)
        times, body = found.times[inside], event.apsis.body
        jumps = [time for time, _ in self.guess.impulses if start < time < end]
        if event.burn and len(jumps) >= sum(e.burn for e in self.events[number:stop]):
            return self._burn_time(number, stop, start, end)
        if len(times) < wanted:
            kind = type(event.apsis).__name__.lower()
            raise UnfitGuess(f"the guess has no {kind} about the {body.title()} for {event.label}")
        sizes = np.linalg.norm(self.model.to_body(body, times, found.states[inside])[:, :3], axis=1)
        order = np.argsort(sizes if isinstance(event.apsis, Periapsis) else -sizes)
        return float(times[order[:wanted]].min())

    def _burn_time(self, number: int, stop: int, start: float, end: float) -> float:
        """A time for the first of the events up to `stop`, from the guess's own burns."""
        before, event = self.events[number - 1 : number + 1]
        waiting = max(1, sum(other.burn for other in self.events[number:stop]))
        jumps = [(time, dv) for time, dv in self.guess.impulses if start < time < end]
        burns, slack = [time for time, _ in jumps], 1e-3 * (end - start)
        earliest = start + max(before._shortest_coast, slack / 100)
        if before.burns_after and len(burns) >= waiting:
            return burns[-waiting]
        # A coast with burns of its own can take the guess's. The earlier it opens, the better.
        if event.burns_after and earliest < end - slack:
            return burns[0] if burns and abs(burns[0] - earliest) < slack else earliest
        if event.burn and len(burns) >= waiting:
            largest = sorted(jumps, key=lambda jump: -np.linalg.norm(jump[1]))[:waiting]
            return min(time for time, _ in largest)
        even = start + (end - start) / (stop - number + 1)
        return earliest if before._shortest_coast and earliest < end - slack else even

    def _fit(self, event: Event, time: float) -> None:
        """Give a boundary at an end of the guess the burn that takes the guess from or to it."""
        # A segment of one record at either end is the far side of a burn that the guess has.
        segments = list(self.guess.segments)
        if event.burn and event._before and time == self.guess.start_time:
            flown = segments[len(segments[0].times) == 1 :]
            if (state := event._before(time, flown[0].states[0])) is not None:
                segments = [Segment(np.array([time]), np.array([state])), *flown]
        if event.burn and event._after and time == self.guess.end_time:
            flown = segments[: len(segments) - (len(segments[-1].times) == 1)]
            if (state := event._after(time, flown[-1].states[-1])) is not None:
                segments = [*flown, Segment(np.array([time]), np.array([state]))]
        self.guess = Trajectory(self.model, segments)


def _days(first: Point, last: Point, day: Any) -> Any:
    return (last.time - first.time) / day


def _since(point: Point, time: Any, day: Any) -> Any:
    return (point.time - time) / day
