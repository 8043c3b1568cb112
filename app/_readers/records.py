"""What every reader gives: pieces of ephemeris, within which states may be interpolated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import KroghInterpolator

from moonshoot._readers.conventions import from_earth
from moonshoot.dynamics import (
    EphemerisModel,
    Epoch,
    InputError,
    Outcome,
    Segment,
    propagate_batch,
)
from moonshoot.dynamics._constants import Array

MAX_RECORDS = 200_000
# Epochs this close are one, so that a date printed to the microsecond finds its record.
_SAME_TIME_S = 1e-6
# A Julian date holds some 40 microseconds, so an end may be missed by that much.
_BEYOND_S = 1e-4
_MOST_DOUBT_KM, _MOST_MISS_KM, _NEAR_EARTH_KM = 10.0, 500.0, 5e6


@dataclass(frozen=True, eq=False)
class Piece:
    """Records in EME2000 about the body `centre`, in km, km/s and TDB seconds.

    `method` is the interpolation that the file asks for, with its degree. `usable` is the span that
    it prefers this piece for. `exact` gives the state at any time, where the file defines that.
    """

    records: Segment
    centre: int
    method: tuple[str, int] | None = None
    usable: tuple[float, float] | None = None
    exact: Callable[[float], Array] | None = None

    @property
    def from_earth(self) -> Segment:
        times, states = self.records.times, self.records.states
        return Segment(times, from_earth(self.centre, times, states))

    def filled_in(self) -> Segment:
        """From the Earth, with records added until a cubic between two misses by 10 m at most."""
        known = self.from_earth
        times, states = known.times, known.states
        rows = np.arange(len(times) - 1)
        while len(rows):
            spans, (a, b) = np.diff(times)[rows], states[[rows, rows + 1]]
            middles = times[rows] + spans / 2
            found = np.array([self.state_at(time) for time in middles.tolist()])
            cubic = (a + b)[:, :3] / 2 + (a - b)[:, 3:] * spans[:, None] / 8
            is_wide = (np.linalg.norm(cubic - found[:, :3], axis=1) > 0.01) & (spans > 1)
            times = np.insert(times, rows[is_wide] + 1, middles[is_wide])
            states = np.insert(states, rows[is_wide] + 1, found[is_wide], axis=0)
            require_few(len(times))
            rows = (np.searchsorted(times, middles[is_wide])[:, None] + [-1, 0]).ravel()
        return Segment(times, states)

    def covers(self, time: float, slack: float) -> bool:
        return bool(self.records.times[0] - slack <= time <= self.records.times[-1] + slack)

    def state_at(self, time: float) -> Array:
        times, states = self.records.times, self.records.states
        nearest = int(np.abs(times - time).argmin())
        if abs(lag := time - times[nearest]) <= _SAME_TIME_S or not self.covers(time, 0.0):
            state = states[nearest] + np.pad(states[nearest, 3:], (0, 3)) * lag * (
                abs(lag) > _SAME_TIME_S
            )
        elif self.exact:
            state = self.exact(time)
        elif self.method is None and (flown := self._flown(time)) is not None:
            return flown
        else:
            state = self._interpolated(time)
        return from_earth(self.centre, np.array([time]), state[None])[0]

    def _flown(self, time: float) -> Array | None:
        """A coast from the record before, plus the cubic that takes up its miss of the one after.

        That is exact however far apart the records are, and a burn spoils only its own interval.
        """
        first = int(np.searchsorted(self.records.times, time)) - 1
        times = self.records.times[first : first + 2]
        states = from_earth(self.centre, times, self.records.states[first : first + 2])
        if np.abs(states[:, :3]).max() > _NEAR_EARTH_KM:
            return None
        arcs = propagate_batch(EphemerisModel(j2=True), times[0], states[0], [time, times[1]])
        miss = states[1] - arcs.states[1]
        if (arcs.outcomes != Outcome.ARRIVED).any() or np.linalg.norm(miss[:3]) > _MOST_MISS_KM:
            return None
        return arcs.states[0] + _polynomial(times - time, np.array([0 * miss, miss]), True)

    def _interpolated(self, time: float) -> Array:
        times, states = self.records.times - time, self.records.states
        name, degree = self.method or ("HERMITE", 7)
        is_hermite, after = name == "HERMITE", int(np.searchsorted(times, 0))

        def through(count: int, is_hermite: bool) -> Array:
            count = min(max(count, 2), len(times))
            first = min(max(after - count // 2, 0), len(times) - count)
            rows = slice(first, first + count)
            return _polynomial(times[rows], states[rows], is_hermite)

        state = through((degree + 1) // 2 if is_hermite else degree + 1, is_hermite)
        if len(times) > 2:
            count = min(len(times), 4)
            doubt = np.linalg.norm((through(count, True) - through(count - 1, True))[:3])
        else:
            # A cubic's error on a circle, from the angle that the velocity turns through.
            speed, change = np.linalg.norm(
                [states[0, 3:], np.diff(states[:, 3:], axis=0)[0]], axis=1
            )
            doubt = np.ptp(times) * change**3 / 384 / max(speed, 1e-9) ** 2
        if not doubt <= _MOST_DOUBT_KM:
            before, later = (Epoch(t + time) for t in times[after - 1 : after + 1])
            raise InputError(
                f"its records at {before} and {later} are too far apart to interpolate between: "
                f"the state could be {doubt:.2g} km off"
            )
        return state


def _polynomial(times: Array, states: Array, is_hermite: bool) -> Array:
    """The state at time 0."""
    span = np.ptp(times)
    if not is_hermite:
        return KroghInterpolator(times / span, states)(0.0)
    values = (states * np.repeat([1, span], 3)).reshape(-1, 3)
    position, rate = KroghInterpolator(times.repeat(2) / span, values).derivatives(0.0, 2)
    return np.concatenate([position, rate / span])


class Ephemeris(NamedTuple):
    """The pieces of one object. Where they overlap, the later in the file holds."""

    name: str
    pieces: Sequence[Piece]

    def state_at(self, time: float) -> Array:
        covering = [p for p in self.pieces if p.covers(time, _SAME_TIME_S)]
        covering = covering or [p for p in self.pieces if p.covers(time, _BEYOND_S)]
        if not covering:
            ends = np.array([piece.records.times[[0, -1]] for piece in self.pieces])
            first, last = Epoch(ends.min()), Epoch(ends.max())
            if first == last:
                raise InputError(f"it has a state only at {first}, and not at {Epoch(time)}")
            if not ends.min() < time < ends.max():
                raise InputError(f"it runs from {first} to {last}, and not to {Epoch(time)}")
            before, after = ends[ends < time].max(), ends[ends > time].min()
            raise InputError(
                f"{Epoch(time)} is between two segments, which end at {Epoch(before)} and start at "
                f"{Epoch(after)}"
            )
        usable = [p for p in covering if not p.usable or p.usable[0] <= time <= p.usable[1]]
        return (usable or covering)[-1].state_at(time)


def require_few(count: int) -> None:
    if count > MAX_RECORDS:
        raise InputError(f"it has {count:,} records, and the limit is {MAX_RECORDS:,}")


def runs(times: Array, states: Array) -> list[Segment]:
    """Split where the time does not advance, as at a burn. A table may also run backward."""
    if len(times) > 1 and (np.diff(times) < 0).all():
        times, states = times[::-1], states[::-1]
    cuts = np.flatnonzero(np.diff(times) <= 0) + 1
    return list(map(Segment, np.split(times, cuts), np.split(states, cuts)))
