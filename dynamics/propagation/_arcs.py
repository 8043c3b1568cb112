"""Batches of ballistic arcs and their events."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.common import InputError, in_chunks
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics._kernel import flight
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model

from ._batch import DEFAULT_MAX_STEPS, DEFAULT_TOLERANCE, NO_THRUSTS, memory_of, prepare

# A chunk takes about a tenth of a second, which is how long Ctrl-C then waits.
_CHUNK = 1024
# A chunk with more events than this is flown twice. Room that is not written to costs nothing.
_EVENTS_PER_ARC = 256
_NO_LOG = np.empty((0, flight.LOG_COLUMNS))


class Outcome(IntEnum):
    """How an arc ended. It stalls when it runs out of steps, or falls into a point mass."""

    ARRIVED = flight.ARRIVED
    IMPACT = flight.IMPACT
    ESCAPE = flight.ESCAPE
    STALLED = flight.STALLED


@dataclass(frozen=True)
class Periapsis:
    """An event: every least distance from a body."""

    body: str


@dataclass(frozen=True)
class Apoapsis:
    """An event: every greatest distance from a body."""

    body: str


@dataclass(frozen=True)
class Step:
    """An event: the start of every step of the integrator."""


@dataclass(frozen=True)
class PlaneCrossing:
    """An event: every crossing of the model's x-z plane.

    A graze, in and out within one step, is missed.
    """


@dataclass(frozen=True)
class EclipseStart:
    """An event: a body begins to hide part of the Sun, or with `umbra` all of it."""

    body: str
    umbra: bool = False


@dataclass(frozen=True)
class EclipseEnd:
    """An event: a body ceases to hide any of the Sun, or with `umbra` all of it."""

    body: str
    umbra: bool = False


Event = Periapsis | Apoapsis | Step | PlaneCrossing | EclipseStart | EclipseEnd


@converts_units
@dataclass(frozen=True, eq=False)
class Occurrences:
    """Each time that an event happened: by arc, and within an arc in the order flown.

    `arcs` has the index of each one's arc. `times` and `states` are in the model's frame and units.
    """

    arcs: NDArray[np.int64]
    times: Array
    states: Array


@dataclass(frozen=True, eq=False)
class Arcs:
    """Where each arc of a batch ended and why, in the model's frame and units.

    `outcomes` has an `Outcome` for each arc. `bodies` indexes the model's bodies for an impact or
    an escape, and is -1 otherwise. `events` has the `Occurrences` of each event that was asked for.
    """

    times: Array
    states: Array
    outcomes: NDArray[np.int64]
    bodies: NDArray[np.int64]
    events: dict[Event, Occurrences]


@converts_units
def propagate_batch(
    model: Model,
    times: ArrayLike,
    states: ArrayLike,
    end_times: ArrayLike,
    *,
    events: Iterable[Event] = (),
    stop_at_impact: bool = True,
    escape_radius: float = math.inf,
    tolerance: float = DEFAULT_TOLERANCE,
    max_steps: int = DEFAULT_MAX_STEPS,
    threads: int | None = None,
    _thrusts: Array = NO_THRUSTS,
) -> Arcs:
    """Fly many arcs, forward or backward, in the model's frame and units.

    An arc that fails is reported in `outcomes` and never raises. It escapes on passing
    `escape_radius` from the model's first body. `tolerance` bounds each step's position error,
    relative to the distance from the nearest body. `threads` defaults to all cores.
    """
    batch = prepare(model, times, states, end_times, tolerance, _thrusts)
    field, order, times, states, end_times, thrusts = batch
    if not escape_radius > 0:
        raise InputError(f"escape_radius must be positive, not {escape_radius}")
    codes = {event: _code(model, event) for event in events}
    watched = frozenset(codes.values())
    watch = _watch(model.bodies, watched, bool(stop_at_impact), float(escape_radius))
    settings = field, watch, order, float(tolerance), int(max_steps)
    endings = np.empty((len(times), 2), dtype=np.int64)

    def fly(chunk: slice) -> Array:
        memory, ends = memory_of(flight.memory_for, field), (end_times[chunk], endings[chunk])
        given = *settings, memory, thrusts[chunk]
        if not codes:
            flight.fly(*given, times[chunk], states[chunk], *ends, _NO_LOG)
            return _NO_LOG
        log, needed = _NO_LOG, _EVENTS_PER_ARC * len(times[chunk]) + 4096
        while needed > len(log):
            t, x = times[chunk].copy(), states[chunk].copy()
            log = np.empty((needed, flight.LOG_COLUMNS))
            needed = flight.fly(*given, t, x, *ends, log)
        # An apsis about one body may have been logged in the step that hit another.
        arcs = log[:needed, 0].astype(int)
        direction = np.sign(end_times[chunk] - times[chunk])[arcs]
        kept = np.flatnonzero((t[arcs] - log[:needed, 3]) * direction >= 0)
        log = log[kept[np.argsort(arcs[kept], kind="stable")]]
        log[:, 0] += chunk.start
        times[chunk], states[chunk] = t, x
        return log

    logs = in_chunks(fly, len(times), _CHUNK, threads)
    log = logs[0] if len(logs) == 1 else np.concatenate(logs)
    found = {}
    for event, (kind, body) in codes.items():
        rows = log[(log[:, 1] == kind) & (log[:, 2] == body)]
        found[event] = Occurrences(rows[:, 0].astype(np.int64), rows[:, 3], rows[:, 4:])
    return Arcs(times, states, endings[:, 0], endings[:, 1], found)


def occurrences(event: Event, *arcs: Any, **settings: Any) -> Occurrences:
    """Those of one event, on the arcs that `propagate_batch` flies with these arguments."""
    return propagate_batch(*arcs, events=[event], **settings).events[event]


def firsts(found: Occurrences, kept: NDArray[np.bool_], count: int) -> tuple[Array, Array]:
    """The time and state of each arc's first occurrence among those kept, or NaN."""
    arcs, rows = np.unique(found.arcs[kept], return_index=True)
    times, states = np.full(count, np.nan), np.full((count, 6), np.nan)
    times[arcs], states[arcs] = found.times[kept][rows], found.states[kept][rows]
    return times, states


@lru_cache(maxsize=64)
def _watch(
    bodies: tuple[str, ...], codes: frozenset[tuple[int, int]], impacts: bool, escape_radius: float
) -> flight.Watch:
    apsides = np.zeros((len(bodies), 2), dtype=bool)
    shadows = np.zeros(len(bodies), dtype=bool)
    for kind, body in codes:
        if kind >= flight.SHADOW:
            shadows[body] = True
        elif kind in (flight.PERIAPSIS, flight.APOAPSIS):
            apsides[body, kind] = True
    sun = bodies.index("sun") if shadows.any() else -1
    steps, plane = ((kind, -1) in codes for kind in (flight.STEP, flight.PLANE))
    return flight.Watch(apsides, steps, impacts, escape_radius, shadows, sun, plane)


def _code(model: Model, event: Event) -> tuple[int, int]:
    match event:
        case Periapsis(body):
            return flight.PERIAPSIS, model.index_of(body)
        case Apoapsis(body):
            return flight.APOAPSIS, model.index_of(body)
        case Step():
            return flight.STEP, -1
        case PlaneCrossing():
            return flight.PLANE, -1
        case EclipseStart(body, umbra) | EclipseEnd(body, umbra):
            if not (model.has_ephemeris and "sun" in model.bodies and model.radius(body)):
                raise InputError(
                    "eclipses are by the Earth or the Moon, in an EphemerisModel with the Sun"
                )
            kind = flight.SHADOW + 2 * bool(umbra) + isinstance(event, EclipseEnd)
            return kind, model.index_of(body)
    raise InputError(f"{event!r} is no event; see Periapsis and Apoapsis in moonshoot.dynamics")
