"""Trajectories: coasts and powered arcs, joined by any impulsive burns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.common import Impact, InputError, PropagationError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.states import State
from moonshoot.dynamics.time import Epoch

from ._arcs import Apoapsis, Arcs, Event, Occurrences, Outcome, Periapsis, Step, propagate_batch
from ._batch import DEFAULT_MAX_STEPS, DEFAULT_TOLERANCE, NO_THRUSTS
from ._powered import thrust_rows
from ._segment import PackedSegments, Segment, SteadyThrust

# Two apsides of a kind that are closer than this are one, seen from both sides of a joint.
_SAME_APSIS_RAD = 0.05
# A joint that is closer than this to an apsis is at it, but for rounding.
_AT_APSIS_RAD = 1e-6
_MOST_LOOSE_SEGMENTS = 1000


class Impulse(NamedTuple):
    """A change of velocity, in the model's frame and units."""

    time: float
    dv: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A path in a model's frame and units, as `segments` that each start when the last ends.

    Each `Segment` is a coast or a powered arc. An impulsive burn is the jump in velocity between
    two of them.

    Between records the state is flown from the nearest one, so it is as accurate as the records
    are. A guess may also jump in position from one record to the next.
    """

    model: Model
    segments: Sequence[Segment]

    def __post_init__(self) -> None:
        if not (segments := tuple(self.segments)):
            raise InputError("a trajectory needs at least one segment")
        for number, (before, after) in enumerate(pairwise(segments), 2):
            if before.times[-1] != after.times[0]:
                raise InputError(f"segment {number} does not start when the one before it ends")
        is_long = len(segments) > _MOST_LOOSE_SEGMENTS
        object.__setattr__(self, "segments", PackedSegments.of(segments) if is_long else segments)

    @property
    def start_time(self) -> float:
        """The time of the first record: TDB seconds past J2000, or nondimensional."""
        return float(self.segments[0].times[0])

    @property
    def end_time(self) -> float:
        """The time of the last record: TDB seconds past J2000, or nondimensional."""
        return float(self.segments[-1].times[-1])

    @property
    def impulses(self) -> list[Impulse]:
        """An `Impulse` for each joint between segments, unless only the thrust changes there."""
        return [
            Impulse(float(after.times[0]), dv)
            for before, after in pairwise(self.segments)
            for dv in [after.states[0, 3:] - before.states[-1, 3:]]
            if dv.any() or not (before.thrust or after.thrust)
        ]

    @cached_property
    def powered_segments(self) -> Sequence[Segment]:
        """The segments that have a thrust."""
        if isinstance(self.segments, PackedSegments):
            return self.segments.powered
        return [segment for segment in self.segments if segment.thrust]

    @converts_units
    def states_at(
        self, times: ArrayLike | Epoch | Sequence[Epoch | str], *, before_burn: bool = False
    ) -> Array:
        """States at any times within the trajectory, in the model's frame and units.

        The result has the shape of `times`, and then one more axis of six numbers. At a burn's own
        time you get the state after it, unless you ask for `before_burn`.
        """
        wanted = np.asarray(times)
        if wanted.dtype.kind in "OU":
            wanted = np.vectorize(self.model.time_of, otypes=[float])(wanted)
        flat = wanted.ravel()
        if not ((flat >= self.start_time) & (flat <= self.end_time)).all():
            first, last = map(self.model.describe_time, (self.start_time, self.end_time))
            raise InputError(f"the trajectory only runs from {first} to {last}")
        nearest = np.searchsorted(self._handovers, flat, side="left" if before_burn else "right")
        _require_arrival(self.model, arcs := self._flown(nearest, flat))
        return arcs.states.reshape(*wanted.shape, 6)

    def _flown(
        self, records: NDArray[np.intp], ends: Array, starts: Arcs | None = None, **settings: Any
    ) -> Arcs:
        """From those records, or from other `starts` under their thrust."""
        times, states = (
            (starts.times, starts.states) if starts else (c[records] for c in self._records)
        )
        thrusts = NO_THRUSTS
        if self.powered_segments:
            thrusts, since = self._thrusts[records, :5], times - self._thrusts[records, 5]
            thrusts /= 1 - thrusts[:, 3:4] * since[:, None]
        arcs = self.model, times, states, ends
        return propagate_batch(*arcs, stop_at_impact=False, _thrusts=thrusts, **settings)

    @cached_property
    def _thrusts(self) -> Array:
        """For each record its segment's row of a batch, and the time at which that holds."""
        thrusts = (segment.thrust or (0.0, np.zeros(3), 1.0) for segment in self.segments)
        times, accelerations, speeds = map(np.array, zip(*thrusts, strict=True))
        rows = np.column_stack([thrust_rows(accelerations, speeds), times])
        return rows.repeat([len(segment.times) for segment in self.segments], axis=0)

    def find(self, event: Event) -> Occurrences:
        """Every occurrence of an event, such as `Periapsis`, in order of time.

        The result's `arcs` holds the index of each one's segment.
        """
        return self._find_each([event])[event]

    def _find_each(self, events: Sequence[Event]) -> dict[Event, Occurrences]:
        known, each_one = self._records[0], np.arange(len(self._records[0]))
        edges = np.concatenate([known[:1], self._handovers, known[-1:]])
        starts = replace(self._flown(each_one, edges[:-1]), times=edges[:-1])
        arcs = self._flown(each_one, edges[1:], starts, events=events)
        owners = np.repeat(np.arange(len(self.segments)), [len(s.times) for s in self.segments])
        each = {}
        for event, found in arcs.events.items():
            if isinstance(event, Periapsis | Apoapsis):
                joints = edges[1:-1], arcs.states[:-1], starts.states[1:]
                found = _across_joints(self.model, event, found, *joints)
            each[event] = Occurrences(owners[found.arcs], found.times, found.states)
        return each

    @converts_units
    def sample_times(self, per_step: int = 8) -> Array:
        """Times from start to end that crowd where the path bends, for plots and for guesses."""
        steps = np.unique([self.start_time, *self.find(Step()).times, self.end_time])
        places = np.arange((len(steps) - 1) * per_step + 1) / per_step
        return np.unique(np.interp(places, np.arange(len(steps)), steps))

    @converts_units
    def between(self, start: Epoch | str | float, end: Epoch | str | float) -> "Trajectory":
        """The part from just after any burn at `start` to just before any at `end`."""
        start_time, end_time = self.model.time_of(start), self.model.time_of(end)
        if not start_time < end_time:
            raise InputError("a part of a trajectory must end after it starts")
        first, last = self.states_at(start_time), self.states_at(end_time, before_burn=True)
        parts = []
        for segment in self.segments:
            times, states = segment.times, segment.states
            if times[-1] <= start_time or times[0] >= end_time:
                continue
            if start_time < times[0] and times[-1] < end_time:
                parts.append(segment)
                continue
            inside = (times > start_time) & (times < end_time)
            rows = list(zip(times[inside], states[inside], strict=True))
            if times[0] <= start_time:
                rows.insert(0, (start_time, first))
            if times[-1] >= end_time:
                rows.append((end_time, last))
            times, states = map(np.array, zip(*rows, strict=True))
            parts.append(Segment(times, states, segment.thrust))
        return Trajectory(self.model, parts)

    @converts_units
    def spanning(self, start: Epoch | str | float, end: Epoch | str | float) -> "Trajectory":
        """The trajectory between two of the model's times, with any burns at those times.

        It is cut where it is too long, and coasted on where it is too short.
        """
        start_time, end_time = self.model.time_of(start), self.model.time_of(end)
        segments = list(self.segments)
        first_time, last_time = min(start_time, self.start_time), max(end_time, self.end_time)
        for side, time in ((0, first_time), (-1, last_time)):
            times, states = segments[side].times, segments[side].states
            if time != times[side]:
                if segments[side].thrust:
                    times, states = times[[side]], states[[side]]
                    segments.insert(len(segments) * -side, Segment(times, states))
                arc = self.model, times[side], states[side], time
                more = propagate_batch(*arc, events=[Step()], stop_at_impact=False)
                _require_arrival(self.model, more)
                steps = more.events[Step()]
                times = np.concatenate([times, steps.times[1:], more.times])
                states = np.vstack([states, steps.states[1:], more.states])
                order = np.argsort(times)
                segments[side] = Segment(times[order], states[order])
        longer = Trajectory(self.model, segments)
        # A burn at either new end is kept, as a segment of one record.
        burns = {time for time, _ in longer.impulses}
        first = [s for s in segments[:-1] if s.times[-1] == start_time in burns][:1]
        last = [s for s in segments[1:] if s.times[0] == end_time in burns][-1:]
        first = [Segment(s.times[-1:], s.states[-1:]) for s in first]
        last = [Segment(s.times[:1], s.states[:1]) for s in last]
        middle = longer.between(start_time, end_time).segments
        return Trajectory(self.model, [*first, *middle, *last])

    @cached_property
    def _records(self) -> tuple[Array, Array]:
        if isinstance(self.segments, PackedSegments):
            return self.segments.times, self.segments.states
        times = np.concatenate([segment.times for segment in self.segments])
        return times, np.concatenate([segment.states for segment in self.segments])

    @cached_property
    def _handovers(self) -> Array:
        """The times at which the next record becomes the nearest."""
        times = self._records[0]
        return (times[:-1] + times[1:]) / 2


@converts_units
def propagate(
    model: Model,
    time: Epoch | str | float,
    state: ArrayLike | State,
    end_time: Epoch | str | float,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Trajectory:
    """Fly one coast, forward or backward, in the model's frame and units.

    `state` is six numbers at `time`. An arc that meets a body's surface raises `Impact`.
    """
    start, end = model.time_of(time), model.time_of(end_time)
    if isinstance(state, State):
        if not model.is_dated or abs(start - state.epoch.tdb_s) > 1e-3:
            raise InputError("a State is flown in an EME2000 model, from its own epoch")
        state = state.vector
    arcs = propagate_batch(model, start, state, end, events=[Step()], tolerance=tolerance)
    if len(arcs.times) != 1:
        raise InputError("propagate flies one arc; propagate_batch flies many")
    _require_arrival(model, arcs)
    steps = arcs.events[Step()]
    times, states = np.append(steps.times, arcs.times), np.vstack([steps.states, arcs.states])
    order = np.argsort(times)
    return Trajectory(model, [Segment(times[order], states[order])])


def state_after(model: Model, state: Array, thrust: SteadyThrust, time: float) -> Array:
    """Where a thrust has led by a `time`, from the `state` at which it began."""
    start = Trajectory(model, [Segment(np.array([thrust.time]), state[None], thrust)])
    return start._flown(np.array([0]), np.array([time])).states[0]


def joined(pieces: Sequence[Trajectory]) -> Trajectory:
    """One after the other, with a jump or a gap at each joint."""
    return Trajectory(pieces[0].model, [segment for piece in pieces for segment in piece.segments])


def spliced(first: Trajectory, second: Trajectory) -> Trajectory:
    """One after the other. Any burns that they have at the joint become the one jump there."""
    segments, joint = (*first.segments, *second.segments), first.end_time
    return Trajectory(first.model, [s for s in segments if len(s.times) > 1 or s.times[0] != joint])


def _across_joints(
    model: Model,
    event: Periapsis | Apoapsis,
    found: Occurrences,
    times: Array,
    before: Array,
    after: Array,
) -> Occurrences:
    """A burn or a gap right at an apsis would hide it from both arcs, or show it to both."""

    # At a hidden one, the path bends as at this kind of apsis on both sides, and they face it.
    offsets = model.to_body(event.body, times, np.stack([before, after]))
    r, v, sign = offsets[..., :3], offsets[..., 3:], 1 if isinstance(event, Periapsis) else -1
    bend = np.vecdot(v, v) * np.sqrt(np.vecdot(r, r)) - model.gm(event.body)
    # Right at an apsis, rounding sets the sign of r . v, and the kernel's may differ.
    slack = _AT_APSIS_RAD * np.abs(bend) * np.sqrt(np.vecdot(r, r) / model.gm(event.body))
    is_turning = (sign * bend > 0) & (np.vecdot(r, v) * [[-sign], [sign]] >= -slack)
    hidden = np.flatnonzero(is_turning[0] & is_turning[1])
    if not len(hidden) and len(found.times) < 2:
        return found
    arcs = np.concatenate([found.arcs, hidden + 1])
    times = np.concatenate([found.times, times[hidden]])
    states = np.vstack([found.states, after[hidden]])
    order = np.argsort(times, kind="stable")
    arcs, times, states = arcs[order], times[order], states[order]
    offsets = model.to_body(event.body, times, states).reshape(-1, 2, 3)
    distances, speeds = np.linalg.norm(offsets, axis=2).T
    is_new = np.ones(len(times), dtype=bool)
    is_new[1:] = np.diff(times) * speeds[1:] > _SAME_APSIS_RAD * distances[1:]
    return Occurrences(arcs[is_new], times[is_new], states[is_new])


def _require_arrival(model: Model, arcs: Arcs) -> None:
    for arc in np.flatnonzero(arcs.outcomes != Outcome.ARRIVED)[:1]:
        time = float(arcs.times[arc])
        when = model.describe_time(time)
        if arcs.outcomes[arc] == Outcome.IMPACT:
            body = model.bodies[arcs.bodies[arc]]
            raise Impact(f"the arc hits the {body.title()} at {when}", body, time)
        raise PropagationError(
            f"the arc stalls at {when}: it falls into a point mass, "
            f"or needs more than {DEFAULT_MAX_STEPS:,} steps"
        )


def as_impulses(path: Trajectory) -> Trajectory:
    """A guess without an engine: each powered segment is two coasts, with a burn in the middle."""
    if not path.powered_segments:
        return path
    pieces: list[list[Segment]] = [[]]
    for segment in path.segments:
        if segment.thrust is None:
            pieces[-1].append(segment)
            continue
        middle = segment.times[[0, -1]].mean()
        ends = (Segment(segment.times[[end]], segment.states[[end]]) for end in (0, -1))
        before, after = (Trajectory(path.model, [end]) for end in ends)
        pieces[-1] += before.spanning(before.start_time, middle).segments
        pieces.append(list(after.spanning(middle, after.end_time).segments))
    return Trajectory(path.model, list(map(as_one_coast, pieces)))


def as_one_coast(segments: Sequence[Segment]) -> Segment:
    """At each joint the later segment's record stands."""
    *most, last = segments
    times = np.concatenate([*(segment.times[:-1] for segment in most), last.times])
    return Segment(times, np.vstack([*(segment.states[:-1] for segment in most), last.states]))


def periapses(path: Trajectory, bodies: Iterable[str]) -> dict[str, Occurrences]:
    """About each of the bodies, all found in one flight."""
    found = path._find_each(events := [Periapsis(body) for body in bodies])
    return {event.body: found[event] for event in events}
