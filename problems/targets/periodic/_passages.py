"""The gates of a stay at every date at once, as drafts need them."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.periodic import gating
from moonshoot.optim.draft import NO_GATE, Chains

from ._following import Following

# The samples of a gate's centre are half a day apart, and those of references at least half that.
_SAMPLE_DAYS = 0.5
# A draft follows a longer stay only through its first 14 gates.
_MOST_GATES = 14


class Passages:
    """Where each gate's centre is on any date, and when each of the `references` passes it.

    `radius_km` is that of a gate.
    """

    def __init__(self, stay: Following, references: Sequence[Trajectory]) -> None:
        orbit, model = stay.orbit, references[0].model
        self._references, self._count = references, stay.gates
        self.radius_km: float = stay.summary()["tolerance_km"]
        self._interval = stay.gate_days * model.day
        self._settling = stay.settling_days * model.day
        self._length = min(stay._intervals, _MOST_GATES) + 1
        self._left_out = max(stay._intervals - _MOST_GATES, 0)
        # A reference starts at one of its nodes, and keeps the orbit's period.
        starts = np.array([path.start_time for path in references])
        found = [orbit.phase_of(p.segments[0].states[0], model, p.start_time) for p in references]
        phases = np.rint(np.multiply(found, gating(orbit).nodes)) / gating(orbit).nodes
        self._origins = starts - phases * self._count * self._interval
        self._ends = np.array([path.end_time for path in references])
        step = _SAMPLE_DAYS * model.day
        dates = np.arange(starts.min(), self._ends.max() + step, step)
        self._dates, splines = dates, []
        for gate in range(self._count):
            exact = orbit.states_at(gate / self._count)
            centres = orbit.laid_on(model, dates, np.tile(exact, (len(dates), 1)))
            if stay._follows_reference:
                times, states = self._passes(gate, step / 2)
                offsets = states - orbit.laid_on(model, times, np.tile(exact, (len(times), 1)))
                offset_at = scipy.interpolate.CubicSpline(times, offsets)
                centres += offset_at(dates.clip(times[0], times[-1]))
            splines.append(scipy.interpolate.CubicSpline(dates, centres).c.swapaxes(0, 1))
        self._cubics = np.array(splines)

    def _passes(self, gate: int, least_apart: float) -> tuple[Array, Array]:
        period, rows = self._count * self._interval, []
        for path, origin in zip(self._references, self._origins, strict=True):
            times = np.arange(origin + gate * self._interval - period, path.end_time, period)
            times = times[times > path.start_time]
            rows.append(np.column_stack([times, path.states_at(times)]))
        table = np.vstack(rows)
        table = table[np.argsort(table[:, 0])]
        table = table[np.unique(table[:, 0] // least_apart, return_index=True)[1]]
        table = table[np.diff(table[:, 0], prepend=-math.inf) > least_apart / 2]
        return table[:, 0], table[:, 1:]

    def __call__(self, gates: NDArray[np.int64], times: Array) -> Array:
        """The state at each gate's centre, and its first two derivatives by the date."""
        pieces = np.searchsorted(self._dates[1:-1], times)
        a, b, c, d = self._cubics[gates, pieces].swapaxes(0, 1)
        t = (times - self._dates[pieces])[:, None]
        return np.stack(
            [((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c, 6 * a * t + 2 * b], 1
        )

    def completed(self, chain: Chains) -> Chains:
        """A single chain, with the gates of a long stay that its draft has left out."""
        counts = 1 + np.arange(self._left_out)
        times, gates = chain.times[-1] + counts * self._interval, chain.gates[-1] + counts
        states = self(gates % self._count, times)[:, 0]
        return Chains.joined([chain, Chains.of(chain.owners[0], times, states)])

    def stays(self, references: NDArray[np.int64], joined: Array, shifts: Array) -> Chains:
        """The gates of a stay on each of those references, which is `joined` at a time.

        Each reference is first made later by its shift. The stay begins when the path has had time
        to settle. Until then the gates' places are plain nodes, since a shifted path would by
        itself soon leave the orbit.
        """
        origins, joined = self._origins[references], joined - shifts
        earliest = np.floor((joined - origins) / self._interval) + 1
        latest = self._ends[references] - self._length * self._interval
        wanted = np.minimum(joined + self._settling + self._interval, latest)
        first = np.maximum(earliest, np.floor((wanted - origins) / self._interval))
        counts = (first - earliest).astype(np.int64) + self._length
        owners = np.arange(len(joined)).repeat(counts)
        numbers = (earliest[owners] + np.concatenate([*map(np.arange, counts)])).astype(np.int64)
        times, states = origins[owners] + numbers * self._interval, np.empty((len(owners), 6))
        for number in np.unique(references).tolist():
            own, path = references[owners] == number, self._references[number]
            states[own] = path.states_at(times[own].clip(max=path.end_time))
        gates = numbers % self._count
        stays = self._moved(
            Chains.of(owners, times, states, gates=gates), gates, times + shifts[owners]
        )
        return stays._replace(gates=np.where(numbers < first[owners], NO_GATE, gates))

    def in_time(self, chains: Chains, latest: Array) -> Chains:
        """With each owner's stay begun by its `latest` time, at an earlier gate if need be."""
        is_gate, owners = chains.gates != NO_GATE, chains.owners
        stays = chains.take(is_gate)
        firsts = np.full(len(latest), math.inf)
        np.minimum.at(firsts, stays.owners, stays.times)
        steps = np.ceil((firsts - latest) / self._interval).clip(0, self._length).astype(np.int64)
        own, firsts = steps[stays.owners], firsts - steps * self._interval
        gates = (stays.gates - own) % self._count
        stays = self._moved(stays, gates, stays.times - own * self._interval)
        is_before = chains.times < firsts[owners] - self._interval / 4
        is_before[chains.edges[:-1]] = True
        both = Chains.joined([chains.take(~is_gate & is_before), stays])
        return both.take(np.lexsort([both.times, both.owners]))

    def _moved(self, stays: Chains, gates: NDArray[np.int64], times: Array) -> Chains:
        """At other gates and times, each as far from its centre as it was."""
        offsets = stays.states - self(stays.gates, stays.times)[:, 0]
        return stays._replace(times=times, states=self(gates, times)[:, 0] + offsets, gates=gates)
