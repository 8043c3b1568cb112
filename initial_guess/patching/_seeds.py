"""Where legs start: the grid of first burns, and insertions into the quasi-halos."""

import math
from collections.abc import Sequence

import numpy as np

from moonshoot.dynamics import Flow, Model, Periapsis, Step, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import apsides, apsis_speed, unit

from ._legs import COST, DV, ORBIT, STATE, TIME, new_legs

# The optimiser replaces most of an insertion burn by a longer approach, and this share remains.
_INSERTION_SHARE = 0.5
# Legs near those of the grid fill in the times between its sites.
_MOST_SITES = 8000
# Insertion burns span this ratio. Smaller ones only add revolutions before the leg leaves.
_INSERTION_RANGE = 100.0
_LOW_APOGEE_KM = 280_000.0  # The Moon does little to a lower apogee.
_RAISED_APOGEES_KM = 340_000.0, 1_700_000.0  # These lie from the Moon to the Sun's reach.
# In radians. A burn a little off the perigee costs little more, and turns the apogee.
_PAST_PERIGEE = np.linspace(-0.15, 0.15, 7)
# Such a burn is large, so its variations are only this share of a small burn's.
_RAISE_SPREAD = 0.02


def _lattice(numbers: range, dimensions: int) -> Array:
    """Part of an endless sequence that fills the unit cube evenly, however early it is cut off."""
    # Steps that are powers of the generalised golden ratio: x^(d + 1) = x + 1.
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return (np.arange(numbers.start, numbers.stop, dtype=float)[:, None] * steps) % 1


class FirstBurns:
    """Forward legs that burn where a coast ends, in any direction."""

    def __init__(self, coast: Trajectory) -> None:
        self.coast, self.earliest = coast, coast.end_time

    def grid(self, largest: float, numbers: range) -> Array:
        """The first has no burn at all."""
        legs = first_burns(self.earliest, self.coast.segments[-1].states[-1], largest, numbers)
        legs[:1, DV], legs[:1, COST] = 0.0, 0.0
        return legs

    def near(self, legs: Array, spreads: Array, random: np.random.Generator) -> Array:
        return perturbed(legs, spreads, random)


class PerigeeBurns(FirstBurns):
    """Forward legs that raise the apogee of a low ellipse, to the Moon or beyond, at a perigee.

    Waiting for a later perigee costs nothing, and turns the Sun and the Moon about the apogee.
    """

    def __init__(self, coast: Trajectory, latest: float, floor: float) -> None:
        model, self.earliest = coast.model, coast.end_time
        self.coast, self._gm = coast.spanning(coast.start_time, latest), model.gm("earth")
        found = self.coast.find(Periapsis("earth"))
        radii = np.linalg.norm(found.states[:, :3], axis=1)
        is_open = (found.times > self.earliest) & np.logical_and.accumulate(radii > floor)
        radians = (radii / np.linalg.norm(found.states[:, 3:], axis=1))[is_open]
        self._times = (found.times[is_open] + np.outer(_PAST_PERIGEE, radians)).ravel()
        self._times = self._times[(self._times > self.earliest) & (self._times < latest)]
        self._states = self.coast.states_at(self._times)

    def grid(self, largest: float, numbers: range) -> Array:
        """The burns are as large as they must be."""
        if not len(self._times):
            return super().grid(largest, numbers)
        site, height = _lattice(numbers, 2).T
        rows, (low, high) = (site * len(self._times)).astype(int), _RAISED_APOGEES_KM
        r, v = self._states[rows, :3], self._states[rows, 3:]
        speeds = apsis_speed(self._gm, np.linalg.norm(r, axis=1), low + (high - low) * height)
        return new_legs(self._times[rows], self._states[rows], speeds[:, None] * unit(v) - v)

    def near(self, legs: Array, spreads: Array, random: np.random.Generator) -> Array:
        return perturbed(legs, _RAISE_SPREAD * spreads, random)


def is_low_ellipse(model: Model, state: Array) -> bool:
    """Whether the apogee is so far below the Moon that nothing but a burn will raise it."""
    return bool(apsides(model.gm("earth"), state)[1] < _LOW_APOGEE_KM)


def first_burns(time: float, state: Array, largest: float, numbers: range) -> Array:
    """Some forward legs of the grid. Small burns are sampled densest."""
    size, height, turn = _lattice(numbers, 3).T
    z, angle = 2 * height - 1, 2 * math.pi * turn
    across = np.sqrt(1 - z**2)
    directions = np.column_stack([across * np.cos(angle), across * np.sin(angle), z])
    dvs = (largest * size**1.5)[:, None] * directions
    return new_legs(time, np.broadcast_to(state, (len(dvs), 6)), dvs)


class Insertions:
    """Backward legs, which leave the quasi-halos between two times with a `stay` still ahead."""

    def __init__(
        self, orbits: Sequence[Trajectory], period: float, first: float, last: float, stay: float
    ) -> None:
        self._orbits, self._period = orbits, period
        self._first = np.maximum(first, [orbit.start_time for orbit in orbits])
        self._last = np.minimum(last, [orbit.end_time - stay - 1.0 for orbit in orbits])
        # The integrator's steps crowd at perilune, where a burn does the most.
        sites = []
        for number, orbit in enumerate(orbits):
            steps = orbit.find(Step())
            kept = (steps.times > self._first[number]) & (steps.times < self._last[number])
            legs = new_legs(steps.times[kept], steps.states[kept])
            legs[:, ORBIT] = number
            sites.append(legs)
        self._sites = np.vstack(sites)
        self._sites = self._sites[:: len(self._sites) // _MOST_SITES + 1].copy()
        self._sites[:, DV] = self._least_stretched(self._sites)

    @property
    def are_none(self) -> bool:
        return not len(self._sites)

    def grid(self, largest: float, numbers: range) -> Array:
        """Some backward legs of the grid over place, size and sign."""
        site, size = _lattice(numbers, 2).T
        legs = self._sites[(site * len(self._sites)).astype(int)]
        signed = 2 * size - 1
        legs[:, DV] *= np.copysign(largest * _INSERTION_RANGE ** -abs(signed), signed)[:, None]
        legs[:, COST] = _INSERTION_SHARE * np.linalg.norm(legs[:, DV], axis=1)
        return legs

    def near(self, legs: Array, spreads: Array, random: np.random.Generator) -> Array:
        """Neighbours of `legs`, each at a relative distance of about its spread."""
        legs = perturbed(legs, spreads, random, _INSERTION_SHARE)
        numbers = legs[:, ORBIT].astype(int)
        times = legs[:, TIME] + spreads * random.normal(size=len(legs)) * self._period / 4
        legs[:, TIME] = times.clip(self._first[numbers], self._last[numbers])
        for number in np.unique(numbers).tolist():
            own = numbers == number
            legs[own, STATE] = self._orbits[number].states_at(legs[own, TIME])
        return legs

    def _least_stretched(self, sites: Array) -> Array:
        """The direction of each burn: the one that the revolution before it compresses most.

        That is the least eigenvector of that revolution's Cauchy-Green tensor, carried to its end,
        and the stand-in for a stable manifold where the dynamics do not repeat. Flown backward it
        is the direction that grows most, and in that form it is well conditioned.
        """
        times, model = sites[:, TIME], self._orbits[0].model
        back = Flow(model, times, sites[:, STATE], times - self._period, tolerance=1e-6)
        rate = 2 * math.pi / self._period
        stretch = back.jacobians[:, :, 3:6] * np.repeat([rate, 1.0], 3)[:, None]
        return np.linalg.eigh(np.nan_to_num(stretch.mT @ stretch)).eigenvectors[:, :, -1]


def perturbed(
    legs: Array, spreads: Array, random: np.random.Generator, share: float = 1.0
) -> Array:
    """Copies whose burns differ by about `spreads` of their size. They cost that `share`."""
    legs, sizes = legs.copy(), np.linalg.norm(legs[:, DV], axis=1)
    legs[:, DV] += (spreads * sizes)[:, None] * random.normal(size=(len(legs), 3))
    legs[:, COST] += share * (np.linalg.norm(legs[:, DV], axis=1) - sizes)
    return legs
