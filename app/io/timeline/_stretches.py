"""A coast as records, with as many added as it takes for the next program to follow it."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Segment, SteadyThrust, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import as_one_coast

from ._coasts import TOLERANCE_KM, RecordedCoast
from ._firings import TOLERANCE_KM_S
from ._interpolation import CUBIC, SEPTIC, Rows, interpolated, refined
from ._jumps import flown
from ._records import Polynomial

# A polynomial through records whose spacing changes faster than this magnifies their rounding.
_MOST_SPACING_RATIO = 10.0
# Each round may double the records. A rough guess is not worth more than 64 for each of its own.
_GUESS_ROUNDS = 6
_TABLE_ROUNDS = 30
# A flight from the nearest record strays most on either side of the middle between two.
_ABOUT_HANDOVER = np.array([[0.49], [0.51]])


class Stretch(NamedTuple):
    """The span over which one coast holds. If an engine thrusts, its `firings` fill the span."""

    start: float
    stop: float
    coast: RecordedCoast
    firings: Sequence[Segment] = ()

    @property
    def thrust(self) -> SteadyThrust | None:
        """The one that holds all along, if one does."""
        return self.firings[0].thrust if len(self.firings) == 1 else None

    def split_by(self, firings: Sequence[Segment]) -> list["Stretch"]:
        """Into unbroken runs of those firings, and the coasts around them."""
        runs = unbroken_runs(firings, 0.0)
        owns = {float(run[0].times[0]): run for run in runs}
        edges = sorted({self.start, self.stop, *owns, *(float(run[-1].times[-1]) for run in runs)})
        return [Stretch(a, b, self.coast, owns.get(a, ())) for a, b in pairwise(edges)] or [self]

    def for_polynomials(self) -> Segment:
        """For an OEM or an SPK. Refused where the file does not tell the states."""
        return self._dense((CUBIC, SEPTIC), None if self.thrust else self.coast.model, None)

    def for_a_table(self) -> Segment:
        return self._dense((CUBIC,), self.coast.model, _TABLE_ROUNDS)

    def for_flights(self, model: Model) -> list[Segment]:
        """For a `Trajectory`, which flies from the nearest record. Each firing has its thrust."""
        if not self.firings:
            return [self._dense((), model, _GUESS_ROUNDS)]
        states_at = partial(self.coast.states_at, or_nan=True)

        def is_wide(records: Segment, rows: Rows) -> NDArray[np.bool_]:
            probes = records.times[rows] + _ABOUT_HANDOVER * np.diff(records.times)[rows]
            flight = Trajectory(model, self._powered(records)).states_at(probes.ravel())
            misses = flight - states_at(probes.ravel())
            return np.asarray(is_astray(misses, TOLERANCE_KM, True).reshape(2, -1).any(axis=0))

        return self._powered(
            refined(self._records(), states_at, is_wide, most_rounds=_GUESS_ROUNDS)
        )

    def _records(self) -> Segment:
        if self.firings:
            return as_one_coast(self.firings)
        return self.coast.between(self.start, self.stop)

    def _powered(self, records: Segment) -> list[Segment]:
        spans = np.searchsorted(records.times, [firing.times[[0, -1]] for firing in self.firings])
        return [
            Segment(records.times[a : b + 1], records.states[a : b + 1], firing.thrust)
            for (a, b), firing in zip(spans, self.firings, strict=True)
        ]

    def _dense(
        self, methods: Sequence[Polynomial], model: Model | None, rounds: int | None
    ) -> Segment:
        """Until the polynomials, and a flight from the nearest record, all follow the coast.

        An export needs the flights too, so that no interval of it can be taken for a burn.
        """
        states_at = partial(self.coast.states_at, or_nan=rounds is not None)

        def is_wide(records: Segment, rows: Rows) -> NDArray[np.bool_]:
            times, spans = records.times, np.pad(np.diff(records.times), 1, mode="edge")
            probes = (times[rows] + np.array([[0.25], [0.5], [0.75]]) * spans[rows + 1]).ravel()
            states, is_off = states_at(probes), np.zeros(len(probes), dtype=bool)
            for method in methods:
                misses = interpolated(records, probes, method) - states
                is_off |= is_astray(misses, TOLERANCE_KM, bool(self.firings))
            if model is not None:
                for middle in (rows, rows + 1):
                    nearest = np.concatenate([rows, middle, rows + 1])
                    flight = flown(model, times[nearest], records.states[nearest], probes)
                    is_off |= is_astray(flight - states, TOLERANCE_KM, False)
            is_uneven = spans[rows + 1] > _MOST_SPACING_RATIO * np.minimum(*spans[[rows, rows + 2]])
            is_missed = is_off.reshape(-1, len(rows)).any(axis=0)
            return np.asarray(is_missed | (is_uneven & (SEPTIC in methods)))

        return refined(self._records(), states_at, is_wide, most_rounds=rounds)


def unbroken_runs(firings: Sequence[Segment], most_pause_s: float) -> list[list[Segment]]:
    runs: list[list[Segment]] = []
    for firing in firings:
        if not runs or firing.times[0] - runs[-1][-1].times[-1] > most_pause_s:
            runs.append([])
        runs[-1].append(firing)
    return runs


def is_astray(misses: Array, tolerance_km: float, is_powered: bool) -> NDArray[np.bool_]:
    """Where the thrust changes, a path can follow the position and still miss the velocity."""
    place, speed = np.linalg.norm(misses.reshape(-1, 2, 3), axis=2).T
    return np.asarray((place > tolerance_km) | (is_powered & (speed > TOLERANCE_KM_S)))
