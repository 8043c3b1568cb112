"""The many segments of a spiral, in a few arrays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array

from ._segment import Segment, SteadyThrust


@dataclass(frozen=True, eq=False)
class PackedSegments(Sequence[Segment]):
    """They take a sixth of the memory, and each is made only when it is asked for.

    Each has its count of the records, and the five numbers of its thrust, or NaN for a coast.
    """

    times: Array
    states: Array
    counts: NDArray[np.intp]
    thrusts: Array

    def __post_init__(self) -> None:
        self.times.flags.writeable = self.states.flags.writeable = False

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "PackedSegments":
        if isinstance(segments, cls):
            return segments
        thrusts = np.full((len(segments), 5), np.nan)
        for row, segment in zip(thrusts, segments, strict=True):
            if segment.thrust:
                row[0], row[1:4], row[4] = segment.thrust
        times = np.concatenate([segment.times for segment in segments])
        states = np.concatenate([segment.states for segment in segments])
        return cls(times, states, np.array([len(segment.times) for segment in segments]), thrusts)

    @classmethod
    def through(
        cls, times: Array, states: Array, firsts: NDArray[np.intp], pushes: Array, speed: float
    ) -> "PackedSegments":
        """One begins at each of the `firsts` among the records, with that acceleration or none."""
        rows = np.insert(np.arange(len(times)), firsts[1:], firsts[1:])
        thrusts = np.column_stack([times[firsts], pushes, np.full(len(firsts), speed)])
        thrusts[~pushes.any(axis=1)] = np.nan
        return cls(times[rows], states[rows], np.diff(firsts, append=len(times) - 1) + 1, thrusts)

    @property
    def ends(self) -> NDArray[np.intp]:
        """The rows of each one's first and last record."""
        lasts = self.counts.cumsum() - 1
        return np.column_stack([lasts - self.counts + 1, lasts])

    @property
    def is_powered(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.thrusts[:, 0])

    @property
    def dvs(self) -> Array:
        """As `Segment.dv`."""
        since, pushes = self.times[self.ends] - self.thrusts[:, :1], self.thrusts[:, 1:4]
        rates = np.linalg.norm(pushes, axis=1, keepdims=True) / self.thrusts[:, 4:] + 1e-200
        return np.nan_to_num(pushes * -np.diff(np.log1p(-rates * since)) / rates)

    def __len__(self) -> int:
        return len(self.counts)

    def __iter__(self) -> Iterator[Segment]:
        pairs = zip(self.ends.tolist(), self.thrusts.tolist(), strict=True)
        for (first, last), (time, *push, speed) in pairs:
            rows, segment = slice(first, last + 1), object.__new__(Segment)
            thrust = None if math.isnan(time) else SteadyThrust(time, np.array(push), speed)
            vars(segment).update(times=self.times[rows], states=self.states[rows], thrust=thrust)
            yield segment

    def __getitem__(self, index: Any) -> Any:
        """A slice or a mask gives those segments, packed."""
        numbers = np.arange(len(self))[index]
        counts, lasts = np.atleast_1d(self.counts[numbers], self.counts.cumsum()[numbers])
        rows = np.arange(counts.sum()) + (lasts - counts.cumsum()).repeat(counts)
        thrusts = self.thrusts[numbers].reshape(-1, 5)
        some = PackedSegments(self.times[rows], self.states[rows], counts, thrusts)
        return some if numbers.ndim else next(iter(some))


def chained(*parts: Sequence[Segment]) -> Sequence[Segment]:
    """One after the other, and packed if any part is."""
    if not any(isinstance(part, PackedSegments) for part in parts):
        return [segment for part in parts for segment in part]
    columns = zip(*(vars(PackedSegments.of(part)).values() for part in parts if part), strict=True)
    return PackedSegments(*map(np.concatenate, columns))
