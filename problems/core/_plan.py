"""What phases add up to: events joined by coasts, each of which has a time on the guess."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from moonshoot.common import InputError, chosen
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Apoapsis, Epoch, Model, Periapsis, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import chained
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.optim import Condition, Point, Waypoint
from moonshoot.optim.engine import PLANNED_SHARE, Engine, Side, SidedCondition
from moonshoot.problems.solutions import ENDINGS, Terms

from ._landmarks import Landmarks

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

    The rest help the solver. The coast that follows lasts at least `shortest_coast`, or is low
    thrust with a `duty_cycle`. A `flyby` names the body that is passed. An event that `is_on_orbit`
    may be at any phase of that orbit. `state_before` and `state_after` take the guess's time and
    state, and give one that suits a target on that side of the burn. `goal` is the only state after
    the burn that the event's conditions allow.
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
    shortest_coast: float = 0.0
    duty_cycle: float | None = None
    flyby: str | None = None
    is_on_orbit: bool = False
    state_before: Callable[[float, Array], Array | None] | None = None
    state_after: Callable[[float, Array], Array | None] | None = None
    goal: Array | None = None
    _window: tuple[float, float] | None = None

    @property
    def _has_date(self) -> bool:
        return bool(self._window) and self.is_time_fixed


class Braking(NamedTuple):
    """An insertion that ends a flight.

    With impulses it is not flown. Its `cost` takes its weight as its last parameter, and `dv_m_s`
    measures it on a path. An engine flies it to the `state_after`, and then for one `period`.
    `floors` hold for that unless the problem has its own.
    """

    cost: Condition
    dv_m_s: Callable[[Trajectory], float]
    state_after: Callable[[float, Array], Any]
    period: float
    floors: dict[str, float]


class Plan:
    """A flight as its phases build it: events in order of time, and the bounds on them.

    A phase acts on the latest event, which it shares with its neighbours unless a coast lies
    between. `label` names that phase in messages. `span` is where the user's guess starts and ends;
    a phase may replace `guess` with a longer one. `known` has the times of named events in the
    solution that served as the guess. All of it is in the `model`'s frame and units.

    A solve that `is_draft` need not be exact. A phase sets `descends`, as an `Itinerary` has it,
    if the last fall may end below the least altitude. It sets `retry_margins` to how far the guess
    should be coasted back and on for a second try, should the solve fail.
    """

    model: Model
    guess: Trajectory
    span: tuple[float, float]
    known: Mapping[str, float]
    events: list[Event]
    retry_margins: list[float]
    label: str = ""
    is_last_phase: bool = False
    is_draft: bool = False
    descends: bool | tuple[str, float] = False

    def __init__(self, model: Model, guess: Trajectory, known: Mapping[str, float]) -> None:
        self.model, self.guess, self.known, self.events = model, guess, known, []
        self.span, self._is_coasting = (guess.start_time, guess.end_time), True
        self.retry_margins = [0.0, 0.0]
        self._names: dict[str, int] = {}
        # The same with the start and the end of the whole flight, as an objective knows them.
        self._numbers: dict[Any, int] = {}
        self._trust_regions: list[tuple[int | None, int, float, float]] = []
        # Pairs of events between which no burn may be added.
        self._burnless: list[tuple[int, int]] = []
        self._arrival: int | None = None
        self._terms, self._landmarks = Terms(), Landmarks()
        self._injection_m_s: Callable[[Trajectory], float] | None = None
        self._braking: Braking | None = None
        # The conditions for impulses and for an engine, and which of them a phase is adding to.
        self._conditions: dict[str, list[Condition]] = {"impulses": [], "engine": []}
        self._adding_for = list(self._conditions)
        # With an engine a burn takes time, so conditions and names say which side of it they mean.
        self._engine: Engine | None = None
        self._sides: dict[str, Side] = {}
        self._is_boundary = False
        # How long before the departure's impulse the engine must begin, and so be in the window.
        self._head_start = 0.0

    @property
    def largest_burn_m_s(self) -> float:
        """The largest impulse that the engine could fly as one burn, within `max_burn_hours`."""
        if (engine := self._engine) is None or math.isinf(engine.longest_burn):
            return math.inf
        return engine.dv_within(PLANNED_SHARE * engine.longest_burn) * self.model.speed_unit_m_s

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
            impulsive, powered = self._conditions.values()
            impulsive[-1] = replace(impulsive[-1], parameters=(opens + lead, day))
            if event.burn and not self._is_boundary:
                row: Any = powered.pop()
                powered += [
                    replace(row, upper=math.inf, sides=(Side.IGNITION,)),
                    replace(row, lower=-math.inf, sides=(Side.CUTOFF,)),
                ]

    @contextmanager
    def only_for(self, burns: Literal["impulses", "engine"]) -> Iterator[None]:
        """What `require` adds within this block holds only while the burns are of that kind."""
        before, self._adding_for = self._adding_for, [burns]
        yield
        self._adding_for = before

    def forbid_burns(self, first: int, last: int) -> None:
        """Let no burn be added between two numbered events."""
        self._burnless.append((first, last))

    @converts_units
    def trust(self, first: int | None, last: int, least: float, most: float) -> None:
        """Say that a bound on the time of the event `last` is there only to stay near the guess.

        That time counts from the event `first`, if there is one. A solution that reaches the bound
        is solved again, with itself as the guess.
        """
        self._trust_regions.append((first, last, least, most))

    def ends_at(self, ending: str, orbit: PeriodicOrbit | None = None) -> None:
        """Tell navigation what must be right at the end, if this is the last phase. See `Terms`."""
        self._terms = Terms(chosen("ending", ending, ENDINGS), orbit)

    def _add(self, rows: Sequence[Condition]) -> None:
        for burns in self._adding_for:
            self._conditions[burns] += rows

    @property
    def _side(self) -> Side:
        """Which instant of the latest event's burn the phase that is being added means."""
        if not self._is_boundary:
            return Side.MIDDLE
        return Side.CUTOFF if self.events[-1].burn else Side.IGNITION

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
        earliest = start + max(before.shortest_coast, slack / 100)
        if before.burns_after and len(burns) >= waiting:
            return burns[-waiting]
        # A coast with burns of its own can take the guess's. The earlier it opens, the better.
        if event.burns_after and earliest < end - slack:
            return burns[0] if burns and abs(burns[0] - earliest) < slack else earliest
        if event.burn and len(burns) >= waiting:
            largest = sorted(jumps, key=lambda jump: -np.linalg.norm(jump[1]))[:waiting]
            return min(time for time, _ in largest)
        even = start + (end - start) / (stop - number + 1)
        return earliest if before.shortest_coast and earliest < end - slack else even

    def _fit(self, event: Event, time: float) -> None:
        """Give a boundary at an end of the guess the burn that takes the guess from or to it."""
        # A segment of one record at either end is the far side of a burn that the guess has.
        segments = self.guess.segments
        if event.burn and event.state_before and time == self.guess.start_time:
            flown = segments[len(segments[0].times) == 1 :]
            if (state := event.state_before(time, flown[0].states[0])) is not None:
                segments = chained([Segment(np.array([time]), np.array([state]))], flown)
        if event.burn and event.state_after and time == self.guess.end_time:
            flown = segments[: len(segments) - (len(segments[-1].times) == 1)]
            if (state := event.state_after(time, flown[-1].states[-1])) is not None:
                segments = chained(flown, [Segment(np.array([time]), np.array([state]))])
        self.guess = Trajectory(self.model, segments)


def begin_with_injection(plan: Plan, dv_m_s: Callable[[Trajectory], float]) -> None:
    """The launcher's burn comes before the flight, and is only measured on its path."""
    plan._injection_m_s = dv_m_s


def landmarks_of(plan: Plan) -> Landmarks:
    return plan._landmarks


def end_with_braking(plan: Plan, braking: Braking) -> None:
    plan._braking = braking


def _days(first: Point, last: Point, day: Any) -> Any:
    return (last.time - first.time) / day


def _since(point: Point, time: Any, day: Any) -> Any:
    return (point.time - time) / day
