"""What every reader gives: the pieces of a file, each as the file has it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Segment, SteadyThrust
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import Frame

from ._conventions import centre_states, in_eme2000
from ._statements import stated_thrust

MAX_RECORDS = 500_000
# A higher degree only magnifies the rounding of a file's digits.
_MOST_DEGREE = 17


class Polynomial(NamedTuple):
    """A way to interpolate: through `size` records' states, or if Hermite's also their rates."""

    is_hermite: bool
    size: int

    @classmethod
    def named(cls, name: str, degree: int) -> "Polynomial | None":
        degree = min(degree, _MOST_DEGREE)
        return {
            "LINEAR": cls(False, 2),
            "LAGRANGE": cls(False, max(degree + 1, 2)),
            "HERMITE": cls(True, max((degree + 1) // 2, 2)),
        }.get(name.upper())


@dataclass(frozen=True, eq=False)
class FilePiece:
    """Records in EME2000 about the body `centre`, in km, km/s and TDB seconds.

    `method` is the interpolation that the file asks for, and `usable` the span that it prefers this
    piece for. Where a file defines the state at every time, `exact` gives it from the Earth, also
    up to `reach_s` beyond the records, which are then only the piece's ends. A piece that we fly
    ourselves `is_computed`, and so has no thrust but one that it states.
    """

    records: Segment
    centre: int
    method: Polynomial | None = None
    usable: tuple[float, float] | None = None
    exact: Callable[[Array], Array] | None = None
    reach_s: float = 0.0
    comments: tuple[str, ...] = ()
    is_computed: bool = False

    @property
    def span(self) -> tuple[float, float]:
        return float(self.records.times[0]), float(self.records.times[-1])

    @cached_property
    def thrust(self) -> SteadyThrust | None:
        return stated_thrust(self.comments, self.span[0])

    @cached_property
    def from_earth(self) -> Segment:
        times, states = self.records.times, self.records.states
        return Segment(times, states + centre_states(self.centre, times))


def require_few(count: int) -> None:
    if count > MAX_RECORDS:
        raise InputError(f"it has {count:,} records, and the limit is {MAX_RECORDS:,}")


def pieces_of(
    frame: Frame,
    centre: int,
    times: Array,
    states: Array,
    frozen: float | None = None,
    drop_repeats: bool = False,
) -> list[FilePiece]:
    """Split where the time does not advance, as at a burn. A table may also run backward.

    Some programs repeat a record wherever they paused. With `drop_repeats` that is no split.
    """
    states = in_eme2000(frame, centre, times, states, frozen)
    if drop_repeats:
        is_new = np.append(True, np.diff(np.column_stack([times, states]), axis=0).any(axis=1))
        times, states = times[is_new], states[is_new]
    if (np.diff(times) <= 0).all() and times[0] > times[-1]:
        times, states = times[::-1], states[::-1]
    return [FilePiece(run, centre) for run in split_records(times, states)]


def split_records(times: Array, states: Array) -> list[Segment]:
    cuts = np.flatnonzero(np.diff(times) <= 0) + 1
    return list(map(Segment, np.split(times, cuts), np.split(states, cuts)))
