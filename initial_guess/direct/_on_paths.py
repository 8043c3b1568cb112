"""An end of a fast transfer that is somewhere along a known trajectory."""

from collections.abc import Sequence

import numpy as np

from moonshoot.dynamics import Model, Segment, Step, Trajectory, propagate_batch
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import Frame, to_frame
from moonshoot.initial_guess.rows import Rows

from ._nodes import Energies, Joined, NodeVariable, StayedOn, tide


class OnPaths(StayedOn):
    """On one of some trajectories, at the time's own place. Two held variables say which path,
    and which body dominates there.

    A guess follows a start's path from `since`, and a target's for `stay`, if those are given.
    """

    def __init__(
        self,
        model: Model,
        paths: Sequence[Trajectory],
        is_start: bool,
        burns: bool,
        *,
        since: float | None = None,
        stay: float = 0.0,
    ) -> None:
        self.model, self.is_start, self.burns = model, is_start, burns
        self._paths, self._since, self._stay = paths, since, stay
        self.variables = [NodeVariable(0.0)] * 2 + self._speeds(3, burns)
        self._spans = np.array([(path.start_time, path.end_time - stay) for path in paths])
        # One sorted key for path and time finds the nearest record of any path in one search.
        self._origin = self._spans.min()
        self._stride = 2 * (max(path.end_time for path in paths) - self._origin) + 1
        steps = [path.find(Step()) for path in paths]
        self._times = np.concatenate([each.times for each in steps])
        self._states = np.vstack([each.states for each in steps])
        self._owners = np.repeat(np.arange(len(paths)), [len(each.times) for each in steps])
        self._keys = self._key(self._owners, self._times)
        self._steps = np.sort(self._times)

    def times_between(self, random: np.random.Generator, first: Array, last: Array) -> Array:
        """Half crowd at the periapses, as the integrator's steps do, since burns do most there."""
        even = random.uniform(first, last)
        if len(self._paths) > 1:
            return even
        numbers = np.arange(len(self._steps))
        low, high = (np.interp(times, self._steps, numbers) for times in (first, last))
        places = random.uniform(low, high)
        crowded = np.interp(places, numbers, self._steps).clip(first, last)
        return np.where(random.random(len(even)) < 0.5, even, crowded)

    def drawn(self, random: np.random.Generator, times: Array, energies: Energies) -> Array:
        is_open = (self._spans[:, 0] <= times[:, None]) & (times[:, None] <= self._spans[:, 1])
        # Of the paths, one that is in a close pass then is drawn more often, for the same reason.
        keys = self._key(np.arange(len(self._paths)), times[:, None])
        rows = np.searchsorted(self._keys, keys).clip(1, len(self._keys) - 1)
        lengths = np.abs(self._times[rows] - self._times[rows - 1]) + 1e-9
        numbers = (is_open / np.sqrt(lengths) / random.exponential(size=rows.shape)).argmax(1)
        return self._drawn_on(numbers, random, times, energies)

    def leaving(self, burns: bool) -> "OnPaths":
        return OnPaths(self.model, self._paths, True, burns)

    def drawn_after(
        self, random: np.random.Generator, times: Array, energies: Energies, joined: Joined
    ) -> Array:
        return self._drawn_on(joined.values[:, 0], random, times, energies)

    def gaps(self, times: Array, values: Array, joined: Joined) -> list[Array]:
        """Nothing leads from one path to another."""
        return [np.where(values[:, :1] == joined.values[:, :1], np.zeros(3), np.nan)]

    def stay(self, time: float, values: Array, until: float) -> Trajectory:
        return self._paths[int(values[0])].between(time, until)

    def turned(self, frame: Frame, values: Array, old: Array, new: Array) -> Array:
        """On the path that is nearest to the same place."""
        count, paths = len(new), len(self._paths)
        times = np.append(old, new.repeat(paths))
        states = self._on_path(times, np.append(values[:, 0], np.tile(np.arange(paths), count)))
        offsets = to_frame(frame, times, self.model.to_body("moon", times, states))[:, :3]
        misses = offsets[count:].reshape(count, paths, 3) - offsets[:count, None]
        nearest = np.nan_to_num(np.vecdot(misses, misses), nan=np.inf).argmin(axis=1)
        return np.column_stack([nearest, values[:, 1:]])

    def _drawn_on(
        self, numbers: Array, random: np.random.Generator, times: Array, energies: Energies
    ) -> Array:
        model, values = self.model, np.zeros((len(times), 5))
        values[:, 0] = numbers
        states = self._on_path(times, values[:, 0])
        bodies = model.bodies[:2]
        offsets = np.stack([model.to_body(body, times, states) for body in bodies])
        tides = [tide(model, body, own) for body, own in zip(bodies, offsets, strict=True)]
        values[:, 1] = np.argmax(tides, axis=0)
        for number, body in enumerate(bodies):
            own = values[:, 1] == number
            values[own, 2:] = self._kicks(random, body, offsets[number, own], energies, aimed=0.4)
        return values

    def distance(self, body: str, time: float) -> float:
        rows = np.argsort(np.abs(self._times - time))[:200]
        offsets = self.model.to_body(body, self._times[rows], self._states[rows])
        return float(np.quantile(np.linalg.norm(offsets[:, :3], axis=1), 0.8))

    def time_scales(self, times: Array, values: Array) -> Array:
        offsets = self._offsets(times, values)[1].reshape(-1, 2, 3)
        return np.divide(*np.linalg.norm(offsets, axis=2).T)

    def beyond(self, time: float, values: Array) -> Segment | Trajectory | None:
        path = self._paths[int(values[0])]
        if self._stay:
            return path.between(time, time + self._stay)
        if self._since is not None and self._since < time:
            return path.between(self._since, time)
        return super().beyond(time, values)

    def _offsets(self, times: Array, values: Array) -> tuple[Array, Array]:
        states = self._on_orbit(times, values)
        offsets = self.model.to_body(self.model.bodies[0], times, states)
        if (near := values[:, 1] == 1).any():
            offsets[near] = self.model.to_body(self.model.bodies[1], times[near], states[near])
        return states, offsets

    def _on_orbit(self, times: Array, values: Array) -> Array:
        return self._on_path(times, values[:, 0])

    def _on_path(self, times: Array, numbers: Array) -> Array:
        """NaN beyond the path's span."""
        owners = numbers.astype(int)
        inside = times.clip(*self._spans[owners].T)
        rows = (np.searchsorted(self._keys, self._key(owners, inside), side="right") - 1).clip(0)
        arcs = self._times[rows], self._states[rows], inside
        flown = propagate_batch(self.model, *arcs, stop_at_impact=False, tolerance=1e-12, threads=1)
        is_within = np.abs(inside - times) < 1e-4 * self.model.day
        return np.where(is_within[:, None], flown.states, np.nan)

    def _key(self, owners: Rows, times: Array) -> Array:
        return owners * self._stride + (times - self._origin)
