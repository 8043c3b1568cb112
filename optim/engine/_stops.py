"""A flight as a row of stops, some with a burn, and a guess in which an engine flies those."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import scipy

from moonshoot.common import PropagationError
from moonshoot.dynamics import Model, Segment, SteadyThrust, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.continuation import SMALLEST_BURN_M_S
from moonshoot.optim.transcription import FIRING_ANGLE, Engine, Waypoint, sensitivity_rates

MAX_FIRINGS = 3000
# Events are laid at least so far apart, which is twice what the solver asks.
_APART_S = 2.0
# Nobody would shut an engine down for less than this.
_MOMENT_S = 5.0
# Of the longest burn: what a firing with a rest after it is laid out for, to leave it room to grow.
_ROOM = 0.8


@dataclass(frozen=True, eq=False)
class Stop:
    """A waypoint and its burn. Each of `dvs` is spread evenly over its row of `spans`.

    `number` is the waypoint's in the itinerary, if it has one. The parts of a split burn share
    that, and the one where the impulse was `is_main`. Firings take the share `duty` of a burn.
    """

    waypoint: Waypoint
    number: int | None
    time: float
    dvs: Array = field(default_factory=lambda: np.empty((0, 3)))
    spans: Array = field(default_factory=lambda: np.empty((0, 2)))
    duty: float = 1.0
    is_main: bool = True

    @property
    def dv(self) -> float:
        return float(np.linalg.norm(self.dvs, axis=1).sum())

    def with_impulse(self, time: float, dv: Array) -> "Stop":
        return replace(self, time=time, dvs=dv[None], spans=np.array([[time, time]]))

    def with_firings(self, dvs: Array, spans: Array) -> "Stop":
        centre = np.average(spans.mean(axis=1), weights=np.linalg.norm(dvs, axis=1) + 1e-300)
        return replace(self, time=float(centre), dvs=dvs, spans=spans)

    def effect(self, times: Array) -> Array:
        """What the burn has added to the state by those times, were there no gravity."""
        since, lengths = times[:, None] - self.spans[:, 0], np.diff(self.spans).T
        shares = np.divide(since, lengths, out=1.0 * (since >= 0), where=lengths > 0).clip(0, 1)
        return np.hstack([shares * (since - shares * lengths / 2) @ self.dvs, shares @ self.dvs])


def without_spare_burns(stops: Sequence[Stop], model: Model) -> list[Stop]:
    """Burns that have dwindled are left out, and two with only a moment between are made one."""
    kept: list[Stop] = []
    for stop in stops:
        before, moment = kept[-1] if kept else None, _MOMENT_S / model.time_unit_s
        if stop.dv * model.speed_unit_m_s < SMALLEST_BURN_M_S and not stop.waypoint.steers:
            kept += _unfired(stop, stop.time)
        elif before and before.dv and stop.dv and stop.spans[0, 0] - before.spans[-1, 1] < moment:
            dvs, spans = np.vstack([before.dvs, stop.dvs]), np.vstack([before.spans, stop.spans])
            if _unfired(before, before.time) or not _unfired(stop, stop.time):
                kept[-1:] = before.with_firings(dvs, spans), *_unfired(stop, spans[-1, 1] + moment)
            else:
                kept[-1] = stop.with_firings(dvs, spans)
        else:
            kept.append(stop)
    return kept


def _unfired(stop: Stop, time: float) -> list[Stop]:
    """What is left of a stop without its burn: its waypoint, if the itinerary needs that."""
    is_needed = stop.number is not None and stop.is_main
    return [Stop(stop.waypoint, stop.number, time)] if is_needed else []


def laid_out(
    stops: Sequence[Stop], path: Trajectory, engine: Engine, halved: set[int]
) -> tuple[list[Stop], Trajectory]:
    """Every burn as firings of this engine about its old middle, and the path that they give.

    The burns of the waypoints in `halved` get a node at their middle.
    """
    before = np.cumsum([0.0, *(stop.dv for stop in stops)])[:-1]
    lengths = [
        engine.time_for(s.dv, spent) / s.duty for s, spent in zip(stops, before, strict=True)
    ]
    windows = _windows(stops, lengths, _APART_S / path.model.time_unit_s, engine)
    path = path.spanning(min(windows[0, 0], path.start_time), max(windows[-1, 1], path.end_time))
    laid = [
        _spread(stop, window, path, engine, spent, stop.number in halved)
        if len(stop.dvs)
        else replace(stop, time=window[0])
        for stop, window, spent in zip(stops, windows, before, strict=True)
    ]
    if (count := sum(len(stop.dvs) for stop in laid)) > MAX_FIRINGS:
        raise PropagationError(f"it takes {count:,} firings, and the limit is {MAX_FIRINGS:,}")
    return laid, Trajectory(path.model, list(_segments(stops, laid, path, engine)))


def _windows(
    stops: Sequence[Stop], lengths: Sequence[float], apart: float, engine: Engine
) -> Array:
    """When each stop begins and ends. Burns push each other aside, and shrink if they must."""
    windows = np.array([[stop.time] for stop in stops]) + np.outer(lengths, [-0.5, 0.5])
    rests = apart + np.multiply(lengths, math.isfinite(engine.longest_burn))
    is_pinned = [s.waypoint.is_time_fixed or not (len(s.dvs) or s.waypoint.slides) for s in stops]
    for i in np.flatnonzero(is_pinned).tolist():
        # A burn at a fixed start comes after it, and any other before its fixed time.
        side = int(i > 0)
        fixed = stops[i].spans[-side, side] if lengths[i] else stops[i].time
        windows[i] += fixed - windows[i, side]
    for first, last in pairwise([-1, *np.flatnonzero(is_pinned), len(stops)]):
        least = windows[first, 1] + rests[first] if first >= 0 else -math.inf
        most = windows[last, 0] if last < len(stops) else math.inf
        own, gaps = windows[first + 1 : last], rests[first + 1 : last]
        if not len(own):
            continue
        if most <= least:
            raise PropagationError(f"there is no time for the burn of {stops[last].waypoint.name}")
        squeeze = min((most - least) / (np.diff(own).sum() + gaps.sum()), 1.0)
        sizes, gaps = np.diff(own)[:, 0] * squeeze, gaps * squeeze
        taken = np.cumsum([0.0, *(sizes + gaps)])
        # Less what the earlier ones take, the starts must not decrease.
        wanted = own.mean(axis=1) - sizes / 2 - taken[:-1]
        starts = scipy.optimize.isotonic_regression(wanted, weights=sizes + 1e-6 * apart).x
        own[:, 0] = np.minimum(np.maximum(starts, least), most - taken[-1]) + taken[:-1]
        own[:, 1] = own[:, 0] + sizes
    if (np.diff(windows.ravel()) < 0).any():
        raise PropagationError("there is no time for the burns between two fixed events")
    return windows


def _spread(
    stop: Stop, window: Array, path: Trajectory, engine: Engine, spent: float, is_halved: bool
) -> Stop:
    """Firings that span equal angles, and keep the old burn's directions in their order."""
    times = np.linspace(window[0], window[1], 33 + 4 * len(stop.dvs))
    rates = sensitivity_rates(path.model, times, path.states_at(times))
    if stop.duty < 1:
        rates = np.maximum(rates, FIRING_ANGLE * stop.duty / (_ROOM * engine.longest_burn))
    since = np.linspace(0, np.ptp(window), len(times))
    marks = scipy.integrate.cumulative_trapezoid(rates, since, initial=0)
    count = max(math.ceil(marks[-1] / FIRING_ANGLE), 1)
    count = min(count + (is_halved and count > 1) * (count % 2), MAX_FIRINGS + 1)
    shares = np.interp(np.linspace(0, marks[-1], count + 1), marks, np.linspace(0, 1, len(times)))
    shares[[0, -1]] = 0, 1
    done = engine.dv_within(shares * engine.time_for(stop.dv, spent), spent)
    sizes = np.cumsum([0.0, *np.linalg.norm(stop.dvs, axis=1)])
    sums = np.vstack([np.zeros(3), stop.dvs.cumsum(axis=0)])
    dvs = np.diff([np.interp(done, sizes, column) for column in sums.T]).T
    dvs *= (np.diff(done) / np.linalg.norm(dvs, axis=1))[:, None]
    edges = window[0] + shares * max(np.ptp(window), 1e-3 / path.model.time_unit_s)
    ends = edges[1:] if stop.duty == 1 else edges[:-1] + stop.duty * np.diff(edges)
    return stop.with_firings(dvs, np.column_stack([edges[:-1], ends]))


def _segments(
    old: Sequence[Stop], new: Sequence[Stop], path: Trajectory, engine: Engine
) -> Iterator[Segment]:
    """The old path, corrected within each burn for the change in its timing."""
    time, end = path.start_time, path.end_time
    burns = [(before, stop) for before, stop in zip(old, new, strict=True) if len(stop.dvs)]
    if not burns:
        yield from path.segments
        return
    state = path.states_at(time)
    for before, stop in burns:
        edges = stop.spans.ravel()
        change = stop.effect(edges) - before.effect(edges)
        states = (path.states_at(edges.clip(max=end)) + change).reshape(-1, 2, 6)
        for span, pair, dv in zip(stop.spans, states, stop.dvs, strict=True):
            yield from _coast(path, (time, span[0]), state, pair[0], is_rest=span[0] > edges[0])
            thrust = SteadyThrust.giving(dv, span[0], span[1], engine.exhaust_speed)
            yield Segment(span, pair, thrust)
            time, state = span[1], pair[1]
    yield from _coast(path, (time, end), state, path.states_at(end), is_rest=False)


def _coast(
    path: Trajectory, span: tuple[float, float], first: Array, last: Array, is_rest: bool
) -> Iterator[Segment]:
    """The path between two firings. It may have burns that no stop stands for."""
    if span[0] >= span[1]:
        return
    parts = [Segment(np.array(span), np.zeros((2, 6)))] if is_rest else path.between(*span).segments
    for part in parts:
        states = part.states.copy()
        states[part.times == span[0]], states[part.times == span[1]] = first, last
        yield replace(part, states=states)
