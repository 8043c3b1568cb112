"""Trajectories: coasts and powered arcs, joined by any impulsive burns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from ._packed import PackedSegments, chained
from ._powered import thrust_rows
from ._segment import Segment, SteadyThrust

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
        is_packed = isinstance(self.segments, PackedSegments)
        segments = self.segments if is_packed else tuple(self.segments)
        if not segments:
            raise InputError("a trajectory needs at least one segment")
        packed = vars(self)["_packed"] = PackedSegments.of(segments)
        edges = packed.times[packed.ends]
        for number in np.flatnonzero(edges[:-1, 1] != edges[1:, 0])[:1] + 2:
            raise InputError(f"segment {number} does not start when the one before it ends")
        vars(self)["segments"] = packed if len(segments) > _MOST_LOOSE_SEGMENTS else tuple(segments)

    @property
    def start_time(self) -> float:
        """The time of the first record: TDB seconds past J2000, or nondimensional."""
        return float(self._packed.times[0])

    @property
    def end_time(self) -> float:
        """The time of the last record: TDB seconds past J2000, or nondimensional."""
        return float(self._packed.times[-1])

    @property
    def impulses(self) -> list[Impulse]:
        """An `Impulse` for each joint between segments, unless only the thrust changes there."""
        packed = self._packed
        firsts, is_on = packed.ends[1:, 0], packed.is_powered
        dvs = packed.states[firsts, 3:] - packed.states[firsts - 1, 3:]
        is_burn = dvs.any(axis=1) | ~(is_on[1:] | is_on[:-1])
        return list(map(Impulse, packed.times[firsts[is_burn]].tolist(), dvs[is_burn]))

    @cached_property
    def powered_segments(self) -> Sequence[Segment]:
        """The segments that have a thrust."""
        if isinstance(self.segments, PackedSegments):
            return self.segments[self.segments.is_powered]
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
        packed = self._packed
        thrusts = np.where(packed.is_powered[:, None], packed.thrusts, [0.0, 0, 0, 0, 1])
        rows = np.column_stack([thrust_rows(thrusts[:, 1:4], thrusts[:, 4]), thrusts[:, 0]])
        return rows.repeat(packed.counts, axis=0)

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
        owners = np.arange(len(self.segments)).repeat(self._packed.counts)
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

        def cut(segment: Segment) -> Segment:
            times, states = segment.times, segment.states
            inside = (times > start_time) & (times < end_time)
            rows = list(zip(times[inside], states[inside], strict=True))
            if times[0] <= start_time:
                rows.insert(0, (start_time, first))
            if times[-1] >= end_time:
                rows.append((end_time, last))
            times, states = map(np.array, zip(*rows, strict=True))
            return Segment(times, states, segment.thrust)

        edges = self._packed.times[self._packed.ends]
        low, high = (edges[:, 1] <= start_time).sum(), (edges[:, 0] < end_time).sum() - 1
        head, tail = [cut(self.segments[low])], [cut(self.segments[high])] if low < high else []
        return Trajectory(self.model, chained(head, self.segments[low + 1 : high], tail))

    @converts_units
    def spanning(self, start: Epoch | str | float, end: Epoch | str | float) -> "Trajectory":
        """The trajectory between two of the model's times, with any burns at those times.

        It is cut where it is too long, and coasted on where it is too short.
        """
        start_time, end_time = self.model.time_of(start), self.model.time_of(end)
        longer = self._coasted(0, start_time) if start_time < self.start_time else self
        longer = longer._coasted(-1, end_time) if end_time > self.end_time else longer
        # A burn at either new end is kept, as a segment of one record.
        burns, (times, states) = {time for time, _ in longer.impulses}, longer._records
        first, last = (np.flatnonzero(times == time) for time in (start_time, end_time))
        head = [Segment(times[first[:1]], states[first[:1]])] if start_time in burns else []
        tail = [Segment(times[last[-1:]], states[last[-1:]])] if end_time in burns else []
        middle = longer.between(start_time, end_time).segments
        return Trajectory(self.model, chained(head, middle, tail))

    def _coasted(self, side: int, time: float) -> "Trajectory":
        """On to a time before its start, for the side 0, or after its end, for -1."""
        own, others = self.segments[side], self.segments
        times, states = own.times, own.states
        if own.thrust:
            times, states = times[[side]], states[[side]]
        else:
            others = others[:-1] if side else others[1:]
        arc = self.model, times[side], states[side], time
        more = propagate_batch(*arc, events=[Step()], stop_at_impact=False)
        _require_arrival(self.model, more)
        steps = more.events[Step()]
        times = np.concatenate([times, steps.times[1:], more.times])
        states = np.vstack([states, steps.states[1:], more.states])
        order = np.argsort(times)
        coast = [Segment(times[order], states[order])]
        return Trajectory(self.model, chained(others, coast) if side else chained(coast, others))

    @cached_property
    def _packed(self) -> PackedSegments:
        return PackedSegments.of(self.segments)

    @property
    def _records(self) -> tuple[Array, Array]:
        return self._packed.times, self._packed.states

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
    return Trajectory(pieces[0].model, chained(*(piece.segments for piece in pieces)))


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
