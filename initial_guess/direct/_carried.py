"""Trials whose two times are held, and how one is carried to other times as a first guess.

A transfer to or from the Moon looks much the same on every date in the frame that turns with the
Moon. So a trial is carried by turning its nodes with that frame, or with the Sun's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import (
    Frame,
    from_frame,
    plane_axes,
    plane_through,
    to_frame,
)

from ._chain import Chain
from ._nodes import NodeVariable, Oriented
from ._on_paths import OnPaths

# These are shares of the period. The search's references are 1/24 of one apart.
_MOST_SHIFT = 1 / 8  # A place is borrowed from no farther along its path than this.
_REACH = 1 / 20  # The nearest place is looked for this far to either side of a time.


class AtAnyPhase(OnPaths):
    """On a periodic orbit at a time that is held, where its paths alone offer only a few phases.

    The third variable is a shift in time. The state is the path's at the shifted time, taken back
    in the rotating frame.
    """

    def __init__(self, paths: OnPaths, frame: Frame, period: float) -> None:
        vars(self).update(vars(paths))
        self._frame, self._reach = frame, _REACH * period
        # An orbit of the Sun and the Earth is about the barycentre of the Earth and the Moon.
        moon, earth = map(self.model.gm, ("moon", "earth"))
        self._towards_moon = 1.0 if frame == "earth-moon" else moon / (moon + earth)
        shift = NodeVariable(period / 24, -_MOST_SHIFT * period, _MOST_SHIFT * period)
        self.variables = [*paths.variables[:2], shift, *paths.variables[2:]]

    def time_scales(self, times: Array, values: Array) -> Array:
        offsets = self._in_frame(times, values).reshape(-1, 2, 3)
        return np.divide(*np.linalg.norm(offsets, axis=2).T)

    def at_same_phase(self, times: Array, values: Array, others: Array) -> Array:
        """The values that are nearest to the same place of the orbit at other times."""
        order = np.argsort(self._times)
        first, last = np.searchsorted(self._steps, [others - self._reach, others + self._reach])
        rows = order[(first[:, None] + np.arange(max((last - first).max(), 1))) % len(order)]
        known, inverse = np.unique(rows, return_inverse=True)
        records = self._rotating(self._times[known], self._states[known])
        places, velocities = np.split(records[inverse.reshape(rows.shape)], 2, axis=-1)
        misses = self._in_frame(times, values)[:, None, :3] - places
        shifts = self._times[rows] - others[:, None]
        shifts += np.vecdot(misses, velocities) / np.vecdot(velocities, velocities)
        begins, ends = np.moveaxis(self._spans[self._owners[rows]] - others[:, None, None], -1, 0)
        is_open = (shifts > begins) & (shifts < ends) & (np.abs(shifts) < 2 * self._reach)
        best = np.arange(len(rows)), np.where(is_open, np.vecdot(misses, misses), np.inf).argmin(1)
        paths = self._owners[rows[best]]
        return np.column_stack([paths, values[:, 1], shifts[best], values[:, 3:]])

    def _in_frame(self, times: Array, values: Array) -> Array:
        later = times + values[:, 2]
        return self._rotating(later, self._on_path(later, values[:, 0]))

    def _rotating(self, times: Array, states: Array) -> Array:
        return to_frame(self._frame, times, states - self._centre(times))

    def _on_orbit(self, times: Array, values: Array) -> Array:
        return from_frame(self._frame, times, self._in_frame(times, values)) + self._centre(times)

    def _centre(self, times: Array) -> Array:
        return self._towards_moon * self.model.body_states("moon", times)


@dataclass(frozen=True, eq=False)
class HeldChain(Chain):
    """Each trial keeps its own departure and arrival. `frame` is the one that trials turn with."""

    frame: Frame

    @cached_property
    def variables(self) -> list[NodeVariable]:
        return [NodeVariable(0.0)] * 2 + Chain(self.brief, self.nodes).variables[2:]

    def scales(self, trials: Array) -> Array:
        scales = np.tile([variable.scale for variable in self.variables], (len(trials), 1))
        for column, end in enumerate((0, -1)):
            if isinstance(node := self.nodes[end], AtAnyPhase):
                own = node.time_scales(trials[:, column], trials[:, self.columns[end]])
                shift = self.columns[end].start + 2
                scales[:, shift] = np.fmin(scales[:, shift], own / 2)
        return scales

    def adopted(self, trial: Array) -> Array:
        """One of the search's own trials, which have no shifts."""
        for node, columns in zip(self.nodes, self.columns, strict=True):
            if isinstance(node, AtAnyPhase):
                trial = np.insert(trial, columns.start + 2, 0.0)
        return trial

    def carried(self, trials: Array, spans: Array) -> list[Array]:
        """First guesses for other departures and arrivals: turned with the frame, and not."""
        still = np.column_stack([spans, trials[:, 2:]])
        old, new = self.times(trials)[0], self.times(still)[0]
        for number, (node, columns) in enumerate(zip(self.nodes, self.columns, strict=True)):
            if isinstance(node, AtAnyPhase):
                place = old[:, number], trials[:, columns], new[:, number]
                still[:, columns] = node.at_same_phase(*place)
        turned, last = still.copy(), len(self.nodes) - 1
        for number, (node, columns) in enumerate(zip(self.nodes, self.columns, strict=True)):
            if isinstance(node, Oriented):
                # An end at the Earth faces the place of the next node, at the time of that one.
                faces = {0: 1, last: last - 1}.get(number, number)
                lead = faces if node.body == "earth" else number
                dates = old[:, lead], new[:, lead]
                turned[:, columns] = node.turned(self.frame, still[:, columns], *dates)
        return [turned, still]

    def in_other_plane(self, trial: Array) -> list[Array]:
        """Two planes of one inclination pass through a point, which is why a day has two launch
        opportunities. This has a trial in the other one for each such end at the Earth.
        """
        trials = []
        for end in (0, -1):
            node, first = self.nodes[end], self.columns[end].start
            if isinstance(node, Oriented) and node.body == "earth" and node._inclination:
                angles, other = trial[first : first + 3], trial.copy()
                up, ahead = plane_axes(*angles)
                other[[first, first + 2]] = plane_through(up, angles[1], -ahead[2])
                trials.append(other)
        return trials
