"""Primer vector analysis: where, if anywhere, one more burn would lower the cost.

The primer vector is minus the adjoint of the velocity. See Lawden in docs/references.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import InputError
from moonshoot.dynamics import Flow, Trajectory
from moonshoot.dynamics.constants import Array

# The multipliers are good to about 1e-4. A burn where the length is less than this much above 1
# would save next to nothing.
_MARGIN = 5e-3
# A firing keeps its direction while the primer turns, so a switch comes this far from 1.
_SWITCHING_MARGIN = 0.02
_MOMENT_S = 3.0


@dataclass(frozen=True, eq=False)
class Primer:
    """The primer vector along a solution, along the model's axes.

    A small extra burn along it, at any time, saves its length less 1 for each m/s that it costs.
    It comes from the solver's multipliers, so it allows for every constraint of the problem.
    An engine should be on just where the length is above 1; `thrusting` says where it is.
    """

    times: Array = field(repr=False)
    days: Array = field(repr=False)
    vectors: Array = field(repr=False)
    thrusting: NDArray[np.bool_] | bool = field(default=False, repr=False)

    @property
    def lengths(self) -> Array:
        """The vector's length at each of the `times`. It has no unit."""
        return np.linalg.norm(self.vectors, axis=1)

    @property
    def burn_would_help(self) -> bool:
        """Whether the length rises above 1 in a coast, by more than its own error."""
        return bool(
            self._idle.max() > 1 + (_SWITCHING_MARGIN if np.any(self.thrusting) else _MARGIN)
        )

    @property
    def confirms_switching(self) -> bool:
        """Whether the length is at least 1 wherever the engine is on, and at most 1 elsewhere."""
        least = np.where(self.thrusting, self.lengths, np.inf).min()
        return bool(least > 1 - _SWITCHING_MARGIN) and not self.burn_would_help

    @property
    def _idle(self) -> Array:
        return np.where(self.thrusting, 0.0, self.lengths)

    def _outside(self, spans: Iterable[tuple[float, float]]) -> "Primer":
        """A copy that is zero within these spans of time."""
        vectors = self.vectors.copy()
        for start, end in spans:
            vectors[(start <= self.times) & (self.times < end)] = 0.0
        return replace(self, vectors=vectors)

    @property
    def best_day(self) -> float:
        """Where the vector is longest with the engine off, in days since the departure."""
        return float(self.days[self._idle.argmax()])

    def __str__(self) -> str:
        if not self.burn_would_help:
            longest, where = self._idle.max(), " in coasts" * bool(np.any(self.thrusting))
            return f"No other burn would help: the primer's length is at most {longest:.3f}{where}."
        return (
            f"Another burn would help, most on day {self.best_day:.3f}, "
            f"where the primer's length is {self._idle.max():.3f}."
        )


def primer_of(path: Trajectory, adjoints: Array) -> Primer:
    """`adjoints` has a row per interval of the mesh: its start, a time in it, the adjoint."""
    if not len(adjoints):
        raise InputError("only a solution that converged has a primer vector")
    times = path.sample_times()
    rows = adjoints[(np.searchsorted(adjoints[:, 0], times, side="right") - 1).clip(min=0)]
    # The last point belongs to the coast that ends there.
    rows[-1] = adjoints[(np.searchsorted(adjoints[:, 0], times[-1]) - 1).clip(min=0)]
    states = np.vstack([path.states_at(times[:-1]), path.states_at(times[-1], before_burn=True)])
    onward = Flow(path.model, times, states, rows[:, 1]).jacobians[:, :, 3:6]
    vectors = -np.einsum("ni,nij->nj", rows[:, 2:], onward)
    # The solver keeps an ignition a second from the event before, which is no choice to coast.
    thrusting, moment = np.zeros(len(times), dtype=bool), _MOMENT_S / path.model.time_unit_s
    for segment in path.powered_segments:
        thrusting |= (times >= segment.times[0] - moment) & (times <= segment.times[-1] + moment)
    return Primer(times, (times - path.start_time) / path.model.day, vectors, thrusting)
