"""Finding where an engine thrusts in a file that does not say so, and the thrust that it has.

Each pair of records gives the acceleration that our forces lack between them. An engine's starts or
stops at once, which no force of nature does. The search runs across the file's own boundaries,
since a segment that is all firing has no coast to stand out from.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy
from numpy.linalg import norm
from numpy.typing import NDArray

from moonshoot.dynamics import EphemerisModel, Segment, SteadyThrust, body_states
from moonshoot.dynamics.constants import AU_KM, BODIES, Array
from moonshoot.dynamics.propagation import thrust_rows

from ._coasts import RecordedCoast, is_sparse
from ._interpolation import Rows, refined
from ._jumps import (
    CONTRAST,
    LEAST_DV_KM_S,
    NATURAL_CONTRAST,
    NEAR_EARTH_KM,
    SUNLIGHT_KM_S2,
    Jump,
    flown,
    is_smooth,
    natural_km_s2,
    pairs_of,
)

# How closely one way of finding a velocity within a firing must follow another.
TOLERANCE_KM_S = 5e-6
# One steady thrust stands for a run of intervals if it follows their delta-v this closely.
_STEADY_KM_S = 2 * TOLERANCE_KM_S
# Where the records show no loss of mass, the exhaust is taken to be faster than any engine's.
_FASTEST_EXHAUST_KM_S = 1e4
# A throttle that opens looks like a loss of mass. No stage gives thrice its exhaust speed.
_MOST_DV_RATIO = 3.0
# The acceleration of a path that grazes the air could pass for thrust below this distance.
_AIR_KM = BODIES["earth"].radius_km + 150
# The Moon's sphere of influence. The Moon's pull at its edge exceeds the Earth's tide within it.
_LUNAR_SPHERE_KM = 66_000.0
# The Moon's pull on the Earth, at perigee.
_LUNAR_RECOIL_KM_S2 = 4e-8
# The quietest intervals of a file, by this percentile, show how well our forces can fit it.
_QUIET_PERCENT = 5
# A firing may turn sharply now and then, but noise does so at most of its records.
_LEAST_ALIKE = 0.7
# A polynomial swings for a few records about an ignition, which is this share of a long firing.
_LULL_SHARE = 0.01
# Each round of a fit gains two digits or so, where an interval spans a tenth of a radian.
_ROUNDS = 4
# Enough intervals to show a thrust that fills a segment.
_LEAST_SAMPLES = 9
# Enough halvings to go from years to milliseconds.
_SAMPLING_ROUNDS = 36


def firings_in(
    model: EphemerisModel, parts: Sequence[Segment], known: Sequence[Jump]
) -> list[list[Segment]]:
    """For each part, its runs of records that have one steady thrust.

    The parts are in order of time and have no impulse. `known` are burns that span their records.
    """
    intervals = _Intervals(model, parts)
    rows = np.flatnonzero(intervals.is_powered(known))
    breaks = (np.diff(rows) > 1) | (np.diff(intervals.owners[rows]) > 0)
    runs, found = np.split(rows, np.flatnonzero(breaks) + 1), [list[Segment]() for _ in parts]
    for run in filter(len, runs):
        found[intervals.owners[run[0]]] += _steady_parts(*intervals.fired(run))
    return found


def sampled(model: EphemerisModel, coast: RecordedCoast, start: float, stop: float) -> Segment:
    """Records of an exact piece, crowded wherever the acceleration that our forces lack changes."""

    def is_wide(records: Segment, rows: Rows) -> NDArray[np.bool_]:
        times, states = records.times[[rows, rows + 1]], records.states[[rows, rows + 1]]
        is_near = norm(states[0, :, :3], axis=1) < NEAR_EARTH_KM
        dvs, _ = _velocity_lacked(model, times, states)
        middles = times.mean(axis=0)
        halves = coast.states_at(middles) - flown(model, times[0], states[0], middles)
        natural = natural_km_s2(model, times, states) * (times[1] - times[0])
        is_uneven = norm(halves[:, 3:] - dvs / 2, axis=1) > np.maximum(natural, TOLERANCE_KM_S / 10)
        return np.asarray(is_near & (is_uneven | is_sparse(records, rows)))

    times = np.unique(np.linspace(start, stop, _LEAST_SAMPLES if stop - start > 1 else 2))
    records = Segment(times, coast.states_at(times))
    return refined(records, coast.states_at, is_wide, most_rounds=_SAMPLING_ROUNDS)


def _velocity_lacked(model: EphemerisModel, times: Array, states: Array) -> tuple[Array, Array]:
    """Between pairs of states, what a flight back to the middle has more than a flight forward.

    The first axis of both arguments is the pair. A steady thrust leaves no gap in position.
    """
    middles = times.mean(axis=0)
    forward, backward = (flown(model, times[end], states[end], middles) for end in (0, 1))
    gaps, dvs = np.hsplit(backward - forward, 2)
    return dvs, norm(gaps, axis=1)


class _Intervals:
    """Those between the records of all the parts, in one row."""

    def __init__(self, model: EphemerisModel, parts: Sequence[Segment]) -> None:
        self._model = model
        self.owners = np.repeat(np.arange(len(parts)), [len(part.times) - 1 for part in parts])
        (self._starts, self._stops), (self._firsts, self._lasts) = pairs = pairs_of(parts)
        self._spans = self._stops - self._starts
        self._dvs, gaps = _velocity_lacked(model, *pairs)
        self._is_smooth = is_smooth(gaps, norm(self._dvs, axis=1), self._spans)
        self._accelerations = self._dvs / self._spans[:, None]
        self._sizes = np.nan_to_num(norm(self._accelerations, axis=1), nan=np.inf)
        self._natural = natural_km_s2(model, *pairs)
        # At each end of an interval: whether a part ends there, and the time and delta-v so far.
        self._is_edge = np.diff(self.owners, prepend=-1, append=-1) != 0
        self._clock = np.append(0, self._spans.cumsum())
        self._spent = np.append(0, np.nan_to_num(norm(self._dvs, axis=1)).cumsum())

    def is_powered(self, known: Sequence[Jump]) -> NDArray[np.bool_]:
        sizes, distances = self._sizes, norm(self._firsts[:, :3], axis=1)
        quiet = np.percentile(sizes / self._natural, _QUIET_PERCENT, method="lower")
        least = (self._natural * min(1.0, NATURAL_CONTRAST * quiet)).clip(min=SUNLIGHT_KM_S2)
        # Far away, the pull of a body that we do not know could pass for thrust.
        may_be = self._is_smooth & (sizes > least) & (distances < NEAR_EARTH_KM)
        steps = np.maximum(sizes[:-1], sizes[1:]) > CONTRAST * np.minimum(sizes[:-1], sizes[1:])
        goes_on = may_be[:-1] & may_be[1:] & ~steps
        edges = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]])).tolist()
        found = np.zeros(len(sizes), dtype=bool)
        for first, end in pairwise(edges):
            if end - first > 1 and self._is_steady(rows := slice(first, end)):
                found[rows] = self._is_abrupt(first, end) or (
                    self._stands_alone(first, end) and self._is_unnatural(rows)
                )
        for jump in known:
            start, stop = jump.start.tdb_s, jump.stop.tdb_s
            rows = slice(*np.searchsorted(self._starts, [start, stop]))
            # Its first and last intervals may be coasts, up to its ignition and from its cut-off.
            mean = jump.dv_m_s / 1e3 / (stop - start)
            found[rows] |= np.isfinite(sizes[rows]) & (sizes[rows] > mean / CONTRAST)
        return self._bridged(found, may_be)

    def _bridged(self, found: NDArray[np.bool_], may_be: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """With the brief lulls in a firing, where the thrust is unsteady but does not stop."""
        edges = np.flatnonzero(np.diff(found, prepend=False, append=False))
        lengths = np.diff(self._clock[edges])
        for n in range(1, len(lengths), 2):
            lull = slice(edges[n], edges[n + 1])
            is_brief = lengths[n] < _LULL_SHARE * max(lengths[n - 1], lengths[n + 1])
            found[lull] = is_brief and may_be[lull].all()
        return found

    def fired(self, run: Rows) -> tuple[Segment, Array]:
        """A run's records, and the delta-v of the steady thrust that goes from each to the next."""
        times = np.append(self._starts[run], self._stops[run[-1]])
        states, dvs = np.vstack([self._firsts[run], self._lasts[run[-1]]]), self._dvs[run]
        for _ in range(_ROUNDS):
            exhaust_km_s = _steady(times, dvs).exhaust_speed
            shares = scipy.special.exprel(-norm(dvs, axis=1) / exhaust_km_s)
            thrusts = thrust_rows(dvs * (shares / self._spans[run])[:, None], exhaust_km_s)
            ends = flown(self._model, times[:-1], states[:-1], times[1:], thrusts)
            dvs = dvs + np.nan_to_num(states[1:] - ends)[:, 3:]
        return Segment(times, states), dvs

    def _is_steady(self, rows: slice) -> bool:
        """Whether it is worth a burn, and mostly alike from interval to interval, unlike noise."""
        changes = norm(np.diff(self._accelerations[rows], axis=0), axis=1)
        is_alike = changes < self._sizes[rows][1:] / 2
        spans = self._spans[rows]
        is_mostly = np.average(is_alike, weights=spans[1:]) > _LEAST_ALIKE
        return bool(is_mostly and self._sizes[rows] @ spans > LEAST_DV_KM_S)

    def _is_abrupt(self, first: int, end: int) -> bool:
        """Whether at either end it stands out from the three intervals beyond."""
        sizes, count = self._sizes, min(3, end - first)
        for within, beyond in (
            (slice(first, first + count), sizes[max(first - 3, 0) : first]),
            (slice(end - count, end), sizes[end : end + 3]),
        ):
            is_natural = (sizes[within] < self._natural[within]).any()
            contrast = NATURAL_CONTRAST if is_natural else CONTRAST
            if len(beyond) and sizes[within].min() > contrast * np.median(beyond):
                return True
        return False

    def _stands_alone(self, first: int, end: int) -> bool:
        """Whether it fills whole parts, or stands out from as long a time before or after it.

        A thrust that builds up gently does. The swing of a file's polynomial is one of many.
        """
        if self._is_edge[first] and self._is_edge[end]:
            return True
        start, stop = self._clock[[first, end]]
        marks = np.array([2 * start - stop, start, stop, 2 * stop - start]).clip(0, self._clock[-1])
        spans, spent = np.diff(marks), np.diff(np.interp(marks, self._clock, self._spent))
        return bool((CONTRAST * spent * spans[1] < spent[1] * spans).any())

    def _is_unnatural(self, rows: slice) -> bool:
        """Whether it is mostly more than the forces of any author could differ by.

        A file may have been made with no Moon, no Sun, or about the Moon with no Earth.
        """
        distances = norm(self._firsts[rows, :3], axis=1)
        from_moon = norm(
            (self._firsts[rows] - body_states("moon", self._starts[rows]))[:, :3], axis=1
        )
        lunar = BODIES["moon"].gm_km3_s2 / from_moon.clip(min=_LUNAR_SPHERE_KM) ** 2
        solar = 2 * BODIES["sun"].gm_km3_s2 * distances / AU_KM**3
        most = self._natural[rows] + lunar + _LUNAR_RECOIL_KM_S2 + solar
        is_more = (self._sizes[rows] > most) & (distances > _AIR_KM)
        return bool(np.average(is_more, weights=self._spans[rows]) > 0.5)


def _steady_parts(records: Segment, dvs: Array) -> list[Segment]:
    """Split where one steady thrust strays most from the intervals' delta-vs, until none does."""
    parts, pending = [], [(0, len(dvs))]
    while pending:
        first, last = pending.pop()
        times, own = records.times[first : last + 1], dvs[first:last]
        thrust = _steady(times, own)
        spent = -thrust.exhaust_speed * np.log(thrust.mass_shares(times[1:]))
        direction = thrust.acceleration / max(norm(thrust.acceleration), np.finfo(float).tiny)
        strays = norm(own.cumsum(axis=0) - spent[:, None] * direction, axis=1)[:-1]
        if strays.max(initial=0.0) > _STEADY_KM_S:
            cut = first + 1 + int(strays.argmax())
            pending += [(cut, last), (first, cut)]
        else:
            parts.append(Segment(times, records.states[first : last + 1], thrust))
    return parts


def _steady(times: Array, dvs: Array) -> SteadyThrust:
    """Under a constant force, the inverse of the acceleration falls by 1/c each second."""
    sizes, spans, exhaust_km_s = norm(dvs, axis=1), np.diff(times), _FASTEST_EXHAUST_KM_S
    for _ in range(_ROUNDS if len(dvs) > 1 else 0):
        # By the rocket equation, the inverse of the acceleration at the start of each interval.
        inverses = spans / (sizes * scipy.special.exprel(-sizes / exhaust_km_s))
        fall = -np.polyfit(times[:-1] - times[0], inverses, 1, w=spans)[0]
        exhaust_km_s = max(1 / max(fall, 1 / _FASTEST_EXHAUST_KM_S), sizes.sum() / _MOST_DV_RATIO)
    exhaust_km_s = float(exhaust_km_s)
    return SteadyThrust.giving(dvs.sum(axis=0), times[0], times[-1], exhaust_km_s)
