"""Finding the burns, and the jumps in position, that a file has between two of its records.

Each record is flown to the next. What the flight misses is an acceleration that our forces lack.
Where that stands out from the misses around it, the spacecraft burned or the file was corrected.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.linalg import norm
from numpy.typing import NDArray

from moonshoot.dynamics.constants import BODIES, Array
from moonshoot.dynamics.ephemeris import body_states
from moonshoot.dynamics.models import EphemerisModel, Model
from moonshoot.dynamics.propagation import NO_THRUSTS, Outcome, Periapsis, Segment, propagate_batch
from moonshoot.dynamics.time import Epoch

from ._interpolation import Rows
from ._records import split_records
from ._verdict import MAX_HIDDEN_DV_M_S, MAX_POSITION_GAP_KM

LEAST_DV_KM_S = MAX_HIDDEN_DV_M_S / 1e3
# A smaller miss is rounding: a date in milliseconds is worth up to 11 m.
_LEAST_MISS_KM = 0.02
# A flight that misses by more says nothing of the path.
_MOST_MISS_KM = 500.0
# Beyond this distance, planets that the usual model leaves out may pull on a path.
NEAR_EARTH_KM = 5e6
# An arc that takes more steps has stalled.
_MAX_STEPS = 20_000
# What nature adds to our forces, at the most: sunlight, and the gravity fields as shares of the
# pull at the surface. The Earth's J2 is among our forces.
SUNLIGHT_KM_S2 = 1e-9
_ROUGHNESS = {"earth": 2e-5, "moon": 1e-3}
# A miss stands out at ten times its neighbours', or if nature could cause it, at a thousand times.
CONTRAST = 10.0
NATURAL_CONTRAST = 1000.0
# A record that is at a burn's very time keeps its velocity, so the burn comes this much later.
_MOMENT_S = 1e-3


class Jump(NamedTuple):
    """A burn in a file, or a jump of its position by `gap_km`, as at an update of the navigation.

    It lies between the records at `start` and `stop`, which are the same at a boundary that the
    file declares. `epoch` is its likeliest time, or the middle of a burn that spans records.
    Such a burn's vector has its mean direction, and the size of all the delta-v that it spends.
    """

    epoch: Epoch
    start: Epoch
    stop: Epoch
    vector_m_s: tuple[float, ...]
    gap_km: float

    @property
    def dv_m_s(self) -> float:
        """The size of the change in velocity."""
        return float(norm(self.vector_m_s))

    @property
    def is_burn(self) -> bool:
        """Whether the position is continuous, to within 50 m."""
        return self.gap_km <= MAX_POSITION_GAP_KM

    def __str__(self) -> str:
        first, last = (epoch.iso() for epoch in (self.start, self.stop))
        when = f"at {last} TDB" if first == last else f"between {first} and {last} TDB"
        size = f"a burn of {self.dv_m_s:.3f} m/s"
        return f"{size if self.is_burn else f'a jump of {self.gap_km:,.3f} km'} {when}"


def jump_of(times: tuple[float, float, float], change: Array) -> Jump:
    """From its three times, and the change of the state in km and km/s."""
    epoch, start, stop = (Epoch(float(time)) for time in times)
    return Jump(epoch, start, stop, tuple((1e3 * change[3:]).tolist()), float(norm(change[:3])))


def flown(
    model: Model, times: Array, states: Array, ends: Array, thrusts: Array = NO_THRUSTS
) -> Array:
    """NaN where an arc stalls. It may pass through a body, as one that lacks its burn can."""
    if not len(times):
        return np.empty((0, 6))
    arcs = propagate_batch(
        model, times, states, ends, stop_at_impact=False, max_steps=_MAX_STEPS, _thrusts=thrusts
    )
    return np.where((arcs.outcomes == Outcome.ARRIVED)[:, None], arcs.states, np.nan)


def misses_of(model: EphemerisModel, records: Segment) -> Array:
    """Each record less the flight to it from the one before."""
    times, states = records.times, records.states
    return states[1:] - flown(model, times[:-1], states[:-1], times[1:])


def is_explained(misses: Array) -> NDArray[np.bool_]:
    return np.asarray(norm(misses[:, :3], axis=1) <= _MOST_MISS_KM)


def is_smooth(gaps_km: Array, dvs_km_s: Array, spans_s: Array) -> NDArray[np.bool_]:
    """Whether the flights from two records meet as nearly as a thrust between them would let."""
    return np.asarray(gaps_km <= _LEAST_MISS_KM + 0.05 * dvs_km_s * spans_s)


def likeliest_model(parts: Sequence[Segment]) -> EphemerisModel | None:
    """The forces that fit the records best, or None if they are a body's own and not a craft's.

    A real spacecraft feels the Earth's J2, but a designed path may not.
    """
    is_far = max(np.abs(part.states[:, :3]).max() for part in parts) > NEAR_EARTH_KM
    bodies = tuple(BODIES) if is_far else EphemerisModel().bodies
    for body in bodies:
        if norm((parts[0].states[0] - body_states(body, parts[0].times[0]))[:3]) < 1000:
            return None
    times, states = pairs_of(parts)

    def misfit(model: EphemerisModel) -> float:
        misses = states[1] - flown(model, times[0], states[0], times[1])
        return float(np.log(np.nan_to_num(norm(misses[:, 3:], axis=1), nan=1.0) + 1e-12).sum())

    return min((EphemerisModel(bodies, j2=j2) for j2 in (True, False)), key=misfit)


def pairs_of(parts: Sequence[Segment]) -> tuple[Array, Array]:
    """The times and the states that begin and end each interval. The first axis is which end."""
    times = np.hstack([[part.times[:-1], part.times[1:]] for part in parts])
    return times, np.hstack([[part.states[:-1], part.states[1:]] for part in parts])


def natural_km_s2(model: EphemerisModel, times: Array, states: Array) -> Array:
    """The largest acceleration between each pair of records that needs no engine to explain it."""
    passes = [Periapsis(body) for body in _ROUGHNESS]
    arcs = propagate_batch(
        model, times[0], states[0], times[1], events=passes, max_steps=_MAX_STEPS
    )
    total = np.full(times.shape[1], SUNLIGHT_KM_S2)
    for event in passes:
        (_, gm, radius), found = BODIES[event.body], arcs.events[event]
        least = norm(model.to_body(event.body, times, states)[..., :3], axis=-1).min(axis=0)
        offsets = model.to_body(event.body, found.times, found.states)
        np.minimum.at(least, found.arcs, norm(offsets[:, :3], axis=1))
        total += _ROUGHNESS[event.body] * gm * radius**2 / least.clip(min=radius) ** 4
    return total


def split_at_jumps(
    model: EphemerisModel, records: Segment
) -> tuple[list[Segment], list[Jump], list[Jump]]:
    """Parts that have no jump and that meet, the jumps between them, and the burns within them.

    A burn that spans records splits nothing, but gets a record at its ignition and its cut-off.
    """
    meetings = _Meetings(model, records)
    jumps: list[Jump] = []
    burns: list[Jump] = []
    added = []
    for first, last in meetings.outstanding():
        (jumps if first == last else burns).append(meetings.jump(first, last))
        added += meetings.cut(first) if first == last else meetings.thrust_ends(first, last)
    if not added:
        return [records], jumps, burns
    places, new_times, new_states = map(np.array, zip(*added, strict=True))
    states = np.insert(records.states, places + 1, new_states, axis=0)
    return split_records(np.insert(records.times, places + 1, new_times), states), jumps, burns


# The interval that a new record is in, its time and its state.
_Record = tuple[int, float, Array]


class _Meetings:
    """In each interval, where the flights forward and backward from its two records come nearest.

    At an impulsive burn they meet. Under a steady thrust they meet at the middle of the thrust.
    """

    def __init__(self, model: EphemerisModel, records: Segment) -> None:
        self._model, self._records = model, records
        self._starts, self._stops = records.times[:-1], records.times[1:]
        self._spans, self._misses = np.diff(records.times), misses_of(model, records)
        # For a small miss the two flights part along straight lines, which saves flying them.
        self._times = self._starts + self._spans / 2
        self._changes = self._misses.copy()
        self._changes[:, :3] -= self._misses[:, 3:] * self._spans[:, None] / 2
        place, speed = norm(self._misses.reshape(-1, 2, 3), axis=2).T
        rows = np.flatnonzero((place > _LEAST_MISS_KM / 10) | (speed > LEAST_DV_KM_S / 10))
        self._times[rows] = self._nearest(rows)
        self._changes[rows] = self._apart(rows, self._times[rows])
        self._gaps, self._dvs = norm(self._changes.reshape(-1, 2, 3), axis=2).T
        self._natural = natural_km_s2(model, *pairs_of([records]))
        self._pushes = self._dvs / self._spans / self._natural
        # The forces that we lack keep two long flights apart even at a burn. Those are joined.
        each = np.arange(len(self._spans))
        usual = np.nan_to_num(self._quiet(self._pushes, each, each), posinf=0.0) * self._natural
        slack = np.minimum(2 * usual * self._spans, self._dvs / 20) * self._spans
        self._is_joined = (self._gaps > MAX_POSITION_GAP_KM) & (self._gaps <= slack)

    def outstanding(self) -> list[tuple[int, int]]:
        """The first and last interval of each jump. Only a steady thrust has more than one."""
        firsts = np.flatnonzero(np.append(True, ~self._thrust_goes_on()))
        lasts = np.append(firsts[1:], len(self._spans)) - 1
        dvs, spans, pushes = self._dvs, self._spans, self._pushes
        matters = np.add.reduceat(dvs, firsts) > LEAST_DV_KM_S
        matters |= (dvs * spans / 4)[firsts] > _LEAST_MISS_KM
        is_burn = matters & self._stands_out(pushes, firsts, lasts)
        is_burn &= (firsts == lasts) | (np.maximum.reduceat(pushes, firsts) > 1)
        is_shift = (self._gaps > _LEAST_MISS_KM)[firsts] & (firsts == lasts)
        is_shift &= self._stands_out(self._gaps / spans**2 / self._natural, firsts, lasts)
        is_jump = is_burn | is_shift
        if len(spans) == 1:
            # With nothing to compare with, only a burn that explains the whole miss is believed.
            is_jump = matters & (pushes > 1) & (self._gaps < _LEAST_MISS_KM)
        return list(zip(firsts[is_jump].tolist(), lasts[is_jump].tolist(), strict=True))

    def jump(self, first: int, last: int) -> Jump:
        rows = slice(first, last + 1)
        change = self._changes[rows].sum(axis=0)
        if first == last:
            time, change[:3] = self._cut_time(first), change[:3] * (not self._is_joined[first])
        else:
            time, change[:3] = float(np.average(self._times[rows], weights=self._dvs[rows])), 0.0
        return jump_of((time, self._starts[first], self._stops[last]), change)

    def cut(self, row: int) -> list[_Record]:
        """The states before and after a jump, unless the one after is a record already."""
        time = self._cut_time(row)
        before, after = self._flights(np.array([row]), np.array([time]))[:, 0]
        if self._is_joined[row]:
            # A flight strays with the square of its length, so the shorter one is trusted more.
            share = (time - self._starts[row]) / self._spans[row]
            before[:3] += (after - before)[:3] * share**2 / (share**2 + (1 - share) ** 2)
            after[:3] = before[:3]
        return [(row, time, before), (row, time, after)][: 1 + (time < self._stops[row])]

    def thrust_ends(self, first: int, last: int) -> list[_Record]:
        """The states at ignition and cut-off, which mirror the next record in the meeting."""
        rows = np.array([first, last])
        times = (2 * self._times[rows] - [self._stops[first], self._starts[last]]).round(3)
        states = self._flights(rows, times)[[0, 1], [0, 1]]
        shares = (times - self._starts[rows]) / self._spans[rows]
        is_inside = (shares > 0.01) & (shares < 0.99) & (self._spans[rows] > 1)
        return [(int(rows[i]), float(times[i]), states[i]) for i in np.flatnonzero(is_inside)]

    def _cut_time(self, row: int) -> float:
        start, stop = float(self._starts[row]), float(self._stops[row])
        time = max(round(float(self._times[row]), 6), round(start + _MOMENT_S, 6))
        if self._gaps[row] > MAX_POSITION_GAP_KM and not self._is_joined[row]:
            time = round((start + stop) / 2, 3)
        return time if start < time < stop - _MOMENT_S else stop

    def _flights(self, rows: Rows, times: Array) -> Array:
        known, states = self._records.times, self._records.states
        return np.array(
            [flown(self._model, known[at], states[at], times) for at in (rows, rows + 1)]
        )

    def _apart(self, rows: Rows, times: Array) -> Array:
        forward, backward = self._flights(rows, times)
        return np.asarray(backward - forward)

    def _nearest(self, rows: Rows) -> Array:
        """By Gauss-Newton steps, from the best of a few trial times."""
        starts, stops = self._starts[rows], self._stops[rows]
        trials = starts + np.linspace(0, 1, 9)[:, None] * self._spans[rows]
        gaps = np.array([norm(self._apart(rows, times)[:, :3], axis=1) for times in trials])
        times = trials[np.nan_to_num(gaps, nan=np.inf).argmin(axis=0), np.arange(len(rows))]
        for _ in range(6):
            r, v = np.hsplit(np.nan_to_num(self._apart(rows, times)), 2)
            times = (times - np.vecdot(r, v) / (np.vecdot(v, v) + 1e-30)).clip(starts, stops)
        return np.asarray(times)

    def _thrust_goes_on(self) -> NDArray[np.bool_]:
        """At each inner record, whether about the same acceleration acts on both sides of it."""
        # A thrust that is centred on a meeting and reaches a record lasts twice the time between.
        until, since = 2 * (self._stops - self._times), 2 * (self._times - self._starts)
        ending, beginning = (self._changes[:, 3:] / (s[:, None] + 1e-9) for s in (until, since))
        meets = is_smooth(self._gaps, self._dvs, self._spans)
        is_before, is_after = (meets & (s < 1.3 * self._spans) for s in (until, since))
        sizes = np.maximum(norm(ending[:-1], axis=1), norm(beginning[1:], axis=1))
        is_alike = norm(ending[:-1] - beginning[1:], axis=1) < sizes / 2
        return np.asarray(is_before[:-1] & is_after[1:] & is_alike)

    def _stands_out(self, sizes: Array, firsts: Rows, lasts: Rows) -> NDArray[np.bool_]:
        """`sizes` are in units of what nature could cause."""
        peaks = np.maximum.reduceat(sizes, firsts)
        contrasts = np.where(peaks > 1, CONTRAST, NATURAL_CONTRAST)
        return np.asarray(peaks > contrasts * self._quiet(sizes, firsts, lasts))

    def _quiet(self, sizes: Array, firsts: Rows, lasts: Rows) -> Array:
        """The lesser of two medians: of the three intervals before, and of the three after."""
        known = np.where(is_explained(self._misses) & np.isfinite(sizes), sizes, np.inf)
        windows = sliding_window_view(np.pad(known, 3, constant_values=np.nan), 3)
        # NaN sorts last, so near an end of the records this takes the least of those there are.
        ranked = np.sort(windows, axis=1)
        medians = np.where(np.isnan(ranked[:, 2]), ranked[:, 0], ranked[:, 1])
        return np.asarray(np.fmin(medians[firsts], medians[lasts + 4]))
