"""The state at any time of a stretch of a file that has no jump."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from moonshoot.common import InputError
from moonshoot.dynamics import EphemerisModel, Epoch, Segment, body_states
from moonshoot.dynamics.constants import DAY_S, Array

from ._conventions import centre_states
from ._interpolation import SEPTIC, Rows, interpolated, interval_of, refined, through
from ._jumps import Jump, flown, is_explained, likeliest_model, misses_of, split_at_jumps
from ._records import FilePiece, Polynomial

# Epochs this close are one, so that a date printed to the microsecond finds its record.
SAME_TIME_S = 1e-6
# How closely one way of finding a state must follow another.
TOLERANCE_KM = 0.01
# A state that may be further off than this is no use even as a departure.
_MOST_DOUBT_KM = 10.0
# Samples are at most this share of the time that it takes to cover the distance from a body.
_SAMPLE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class RecordedCoast:
    """Earth-centred records of a `piece`, with the forces and the polynomial that go between them.

    It may hold a thrust that spans records. `burns` are those that stand out within the piece.
    """

    piece: FilePiece
    records: Segment
    model: EphemerisModel | None = None
    method: Polynomial | None = None
    burns: Sequence[Jump] = ()

    def states_at(self, wanted: Array, *, or_nan: bool = False) -> Array:
        """Refuses, or with `or_nan` gives NaN, where the records are too far apart to tell."""
        if self.piece.exact:
            return self.piece.exact(wanted.clip(*self._reach))
        found, is_between = beside_records(self.records, wanted)
        if not is_between.any():
            return found
        rows = interval_of(self.records.times, wanted)
        is_flown, doubts = is_between & self._is_flown[rows], np.zeros(len(wanted))
        found[is_flown] = self._flown(wanted[is_flown])
        if (rest := is_between & ~is_flown).any():
            found[rest] = self._interpolated(wanted[rest], self.method or SEPTIC)
            doubts[rest] = self._doubts_km(wanted[rest])
        if (is_doubtful := ~(doubts <= _MOST_DOUBT_KM)).any() and not or_nan:
            row = rows[first := is_doubtful.argmax()]
            before, after = map(Epoch, self.records.times[row : row + 2].tolist())
            raise InputError(
                f"its records at {before} and {after} are too far apart to interpolate between: "
                f"the state could be {doubts[first]:.2g} km off"
            )
        return np.where(is_doubtful[:, None], np.nan, found)

    def between(self, start: float, stop: float) -> Segment:
        """Its records within a span, and one at either end. An exact piece is sampled."""
        ends = np.unique([start, stop])
        times = np.union1d(ends, inside(self.records.times, start, stop))
        records = Segment(times, self.states_at(times))
        return refined(records, self.states_at, is_sparse) if self.piece.exact else records

    def within(self, start: float, stop: float) -> Segment:
        """`between`, but with no record at an end where that would be refused."""
        times = np.union1d([start, stop], inside(self.records.times, start, stop))
        states = self.states_at(times, or_nan=True)
        is_known = np.isfinite(states).all(axis=1)
        return Segment(times[is_known], states[is_known]) if is_known.any() else self.records

    @property
    def _reach(self) -> Array:
        return np.add(self.piece.span, [-self.piece.reach_s, self.piece.reach_s])

    @cached_property
    def _misses(self) -> Array:
        if self.model is None:
            return np.full((len(self.records.times) - 1, 6), np.nan)
        return misses_of(self.model, self.records)

    @cached_property
    def _is_flown(self) -> NDArray[np.bool_]:
        """By interval. The file's polynomial holds, unless it strays from a flight that fits."""
        times = self.records.times
        if self.method is None or len(times) < self.method.size:
            return is_explained(self._misses)
        is_flown = norm(self._misses[:, :3], axis=1) < TOLERANCE_KM
        middles = ((times[:-1] + times[1:]) / 2)[is_flown]
        strays = self._interpolated(middles, self.method) - self._flown(middles)
        is_flown[is_flown] = norm(strays[:, :3], axis=1) > TOLERANCE_KM
        return np.asarray(is_flown)

    def _flown(self, wanted: Array) -> Array:
        """A flight from the record before, plus the cubic that takes up its miss of the one after.

        That is exact for a coast however far apart the records are, and for a steady thrust.
        """
        if self.model is None:
            return np.full((len(wanted), 6), np.nan)
        times, rows = self.records.times, interval_of(self.records.times, wanted)
        misses = np.array([0 * self._misses[rows], self._misses[rows]])
        correction = through(times[[rows, rows + 1]] - wanted, misses, True)
        return flown(self.model, times[rows], self.records.states[rows], wanted) + correction

    @cached_property
    def _about_centre(self) -> Segment:
        times = self.records.times
        return Segment(times, self.records.states - centre_states(self.piece.centre, times))

    def _interpolated(self, wanted: Array, method: Polynomial) -> Array:
        offsets = interpolated(self._about_centre, wanted, method)
        return offsets + centre_states(self.piece.centre, wanted)

    def _doubts_km(self, wanted: Array) -> Array:
        """How far off a polynomial could be, from the change that one more record makes."""
        records = self._about_centre
        if (count := min(len(records.times), 4)) > 2:
            a, b = (interpolated(records, wanted, Polynomial(True, n)) for n in (count, count - 1))
            return np.asarray(norm((a - b)[:, :3], axis=1))
        # A cubic's error on a circle, from the angle that the velocity turns through.
        before, after = records.states[:, 3:]
        doubt = np.ptp(records.times) * norm(after - before) ** 3 / 384 / (before @ before + 1e-18)
        return np.full(len(wanted), doubt)


def coasts_of(piece: FilePiece) -> tuple[list[RecordedCoast], list[Jump]]:
    """A piece, split at the jumps that it has."""
    whole = RecordedCoast(piece, piece.from_earth, method=piece.method)
    if piece.exact or piece.thrust or len(piece.records.times) == 1:
        return [whole], []
    if (model := forces_of([whole.records])) is None:
        return [whole], []
    parts, jumps, burns = split_at_jumps(model, whole.records)
    # A polynomial through many records swings at every change of the thrust.
    method = None if jumps or burns else piece.method
    return [RecordedCoast(piece, part, model, method, burns) for part in parts], jumps


def forces_of(parts: Sequence[Segment]) -> EphemerisModel | None:
    """None for a natural body, or beyond the ephemeris. Then there are only polynomials."""
    try:
        return likeliest_model(parts)
    except InputError:
        return None


def beside_records(records: Segment, wanted: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The nearest records, and the times that they do not serve because those are between two.

    Just beyond an end, the record is moved along its velocity.
    """
    times = records.times
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
    lags, found = wanted - times[nearest], records.states[nearest]
    is_apart = np.abs(lags) > SAME_TIME_S
    found[:, :3] += found[:, 3:] * (lags * is_apart)[:, None]
    return found, is_apart & (wanted > times[0]) & (wanted < times[-1])


def inside(times: Array, start: float, stop: float) -> Array:
    """Those that a file could tell from both ends."""
    return times[(times > start + SAME_TIME_S) & (times < stop - SAME_TIME_S)]


def is_sparse(records: Segment, rows: Rows) -> NDArray[np.bool_]:
    times, states = records.times[[rows, rows + 1]], records.states[[rows, rows + 1]]
    offsets = np.array([states, states - body_states("moon", times)])
    distances, speeds = norm(offsets[..., :3], axis=-1), norm(offsets[..., 3:], axis=-1)
    longest = (_SAMPLE_SHARE * np.maximum(distances, 1e3) / (speeds + 0.1)).min(axis=(0, 1))
    return np.asarray(times[1] - times[0] > longest.clip(2, DAY_S))
