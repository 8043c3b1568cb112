"""Guesses for phasing loops in the ephemeris.

The Sun and the Moon move a low perigee by thousands of kilometres a loop, and what that costs
depends on when each apogee falls. Many timetables of perigees are therefore flown back from the
injection, and the cheapest are mutated, in an evolutionary search. A perigee burn aims each loop at
its time. An apogee burn is charged only where the perigee before it would be too low, or would not
be the launcher's.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import (
    Periapsis,
    Segment,
    Trajectory,
    firsts,
    occurrences,
    propagate,
)
from moonshoot.dynamics.states import momentum, unit
from moonshoot.dynamics.time import SIDEREAL_DAY_S
from moonshoot.initial_guess.rows import cheapest_first

from ._site import EARTH, Site, bulge_energy

_GM = EARTH.gm_km3_s2
_TOLERANCE = 1e-9
# The optimiser finishes a timetable, so the evolutionary search need only find its basin.
_GENERATIONS = 6
_PARENTS = 40
# A launch that is a day off its time is charged this much, until the search has moved it.
_M_S_PER_DAY = 25.0
# Timetables are alike if no perigee differs by this much.
_ALIKE_S = 0.7 * DAY_S


class LoopGuess(NamedTuple):
    """Loops with a jump at each perigee, and a gap at each apogee that needs a burn."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    loops: int


class _Flown(NamedTuple):
    """Lists run over the perigees from the launch on, which is left with `leaving[0]`."""

    costs_m_s: Array
    times: list[Array]
    leaving: list[Array]
    arriving: list[Array]
    early_s: Array


@dataclass(frozen=True, eq=False)
class Loops:
    """From a launch at `speed_km_s` within `day` to the state `end` at the time `end_time`."""

    model: EphemerisModel
    site: Site
    speed_km_s: float
    day: tuple[float, float]
    end_time: float
    end: Array
    floor_km: float
    seed: int = 0

    def guesses(self, seeds: Sequence[Array], size: int) -> Iterator[LoopGuess]:
        """Unlike timetables, the cheapest first.

        A seed has rows of the times at which the loops start, as many loops in each row.
        """
        found = [pair for seed in seeds for pair in zip(*self._evolved(seed, size), strict=True)]
        for table, cost in sorted(found, key=lambda pair: pair[1]):
            # A timetable whose loop hits a body, or is lost, gives way to the next.
            with suppress(PropagationError):
                yield LoopGuess(self._trajectory(table), float(cost), len(table))

    def _evolved(self, seeds: Array, size: int) -> tuple[Array, Array]:
        random = np.random.default_rng(self.seed)
        parents, costs = seeds[:0], np.empty(0)
        for generation in range(_GENERATIONS):
            pool = parents if len(parents) else seeds
            # The first generation is larger and wider. Later ones favour the cheapest parents.
            count, bias = (size, 2) if generation else (3 * size, 1)
            least, most = (-1.7, 0.0) if generation else (-1.0, 0.35)
            tables = pool[(len(pool) * random.random(count) ** bias).astype(int)]
            spreads = 10 ** random.uniform(least, most, (count, 1))
            moves = random.normal(size=tables.shape) * (random.random(tables.shape) < 0.6)
            # Half of the changes are to the periods, which moves a run of perigees together.
            ramp = np.linspace(0, 1, moves.shape[1])
            walks = moves.cumsum(axis=1) - moves.sum(axis=1, keepdims=True) * ramp
            moves = np.where(random.random((count, 1)) < 0.5, moves, walks)
            tables[:, 2:] += (spreads * DAY_S * moves)[:, 2:]
            flown = self._fly(tables)
            tables[:, 1] += np.nan_to_num(flown.early_s)
            tables, costs = np.vstack([parents, tables]), np.concatenate([costs, flown.costs_m_s])
            kept = _unlike(tables, costs, _ALIKE_S / (1 if generation == _GENERATIONS - 1 else 3))
            parents, costs = tables[kept], costs[kept]
        return parents, costs

    def _fly(self, tables: Array) -> _Flown:
        count, loops = tables.shape
        time, after = np.full(count, self.end_time), np.tile(self.end, (count, 1))
        flown = _Flown(np.zeros(count), [time], [after], [], time)
        for loop in reversed(range(loops)):
            if loop:
                days = (time - tables[:, loop]).clip(0.1 * DAY_S)
                energy = -((2 * np.pi * _GM / days) ** (2 / 3)) / 2
            else:
                launch = self.site.nearest(after, self.speed_km_s)
                energy = self._energies(launch)
                # The Moon changes the energy on the way, so it takes a second try to end with it.
                reached = self._back(time, after, energy)[2]
                energy += self._energies(launch) - self._energies(reached)
            arriving, time, found = self._back(time, after, energy)
            burn = np.linalg.norm(arriving[:, 3:] - after[:, 3:], axis=1)
            after = self._lifted(found) if loop else self.site.nearest(found, self.speed_km_s)
            apogee = -_GM / np.minimum(energy, -0.1)
            burn += np.linalg.norm(momentum(after) - momentum(found), axis=1) / apogee
            burn += np.abs(self._energies(after) - self._energies(found)) / self.speed_km_s
            flown.costs_m_s[:] += 1e3 * burn
            flown.times.insert(0, time)
            flown.leaving.insert(0, after)
            flown.arriving.insert(0, arriving)
        slots = self._slots(time, after)
        flown.costs_m_s[:] += _M_S_PER_DAY * np.abs(slots - time) / DAY_S
        return flown._replace(early_s=slots - time)

    def _back(self, times: Array, states: Array, energies: Array) -> tuple[Array, Array, Array]:
        """Perigee states given those energies, and the times and states of the perigees before."""
        squares = (states[:, 3:] ** 2).sum(axis=1) + 2 * (energies - self._energies(states))
        speeds = np.sqrt(np.where((squares > 0) & (energies < -0.3), squares, np.nan))
        states = np.hstack([states[:, :3], unit(states[:, 3:]) * speeds[:, None]])
        going, perigee = np.flatnonzero(np.isfinite(speeds + times)), Periapsis("earth")
        periods = 2 * np.pi * _GM / (-2 * energies[going]) ** 1.5
        arcs = self.model, times[going], states[going], times[going] - 1.3 * periods
        found = occurrences(
            perigee, *arcs, stop_at_impact=False, tolerance=_TOLERANCE, max_steps=300, threads=1
        )
        is_a_loop = times[going][found.arcs] - found.times > 0.7 * periods[found.arcs]
        before, perigees = np.full(len(times), np.nan), np.full(states.shape, np.nan)
        before[going], perigees[going] = firsts(found, is_a_loop, len(going))
        return states, before, perigees

    def _lifted(self, perigees: Array) -> Array:
        """With the same energy, and no lower than the floor."""
        r, v = perigees[:, :3], perigees[:, 3:]
        radii = np.maximum(np.linalg.norm(r, axis=1), self.floor_km)
        lifted = np.hstack([unit(r) * radii[:, None], v])
        squares = (v**2).sum(axis=1) + 2 * (self._energies(perigees) - self._energies(lifted))
        return np.hstack([lifted[:, :3], unit(v) * np.sqrt(np.abs(squares))[:, None]])

    def _energies(self, states: Array) -> Array:
        kepler = (states[:, 3:] ** 2).sum(axis=1) / 2 - _GM / np.linalg.norm(states[:, :3], axis=1)
        return kepler + self.model.j2 * bulge_energy(states[:, :3])

    def _slots(self, times: Array, states: Array) -> Array:
        """The time within the day at which the site can inject each state."""
        opens = np.full(len(times), self.day[0])
        return opens + (-self.site.lateness(opens, states) / (2 * np.pi)) % 1 * SIDEREAL_DAY_S

    def _trajectory(self, table: Array) -> Trajectory:
        flown = self._fly(table[None])
        segments: list[Segment] = []
        if not np.isfinite(flown.costs_m_s[0]):
            raise PropagationError("a loop is lost")
        times = [float(time[0]) for time in flown.times]
        times[0] += float(flown.early_s[0])
        for loop, (start, end) in enumerate(pairwise(times)):
            if not start < end:
                raise PropagationError("the loops are out of order")
            for time, state in ((start, flown.leaving[loop]), (end, flown.arriving[loop])):
                half = propagate(self.model, time, state, (start + end) / 2, tolerance=_TOLERANCE)
                segments += half.segments
        return Trajectory(self.model, segments)


def _unlike(tables: Array, costs: Array, apart_s: float) -> list[int]:
    """The cheapest rows, without any that is close to a cheaper one."""
    left = cheapest_first(costs)
    kept: list[int] = []
    while len(left) and len(kept) < _PARENTS:
        kept.append(int(left[0]))
        left = left[np.abs(tables[left] - tables[left[0]]).max(axis=1) > apart_s]
    return kept
