"""Where legs start: first burns, insertions into quasi-halos, or any node of a transfer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.random import Generator

from moonshoot.dynamics import Flow, Model, Periapsis, Step, Trajectory, from_frame, to_frame
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import apsides, apsis_speed, unit
from moonshoot.initial_guess.direct import Node

from ._legs import COST, DV, NONE, ORBIT, ORIGIN, STATE, STEM, TIME, VALUES, new_legs

# The optimiser makes most of a change to a branch's burn by a slighter one before an earlier flyby.
_BRANCH_SHARE = 0.2
# It replaces most of an insertion burn by a longer approach, and this share remains.
_INSERTION_SHARE = 0.3
# Legs near those of the grid fill in the times between its sites.
_MOST_SITES = 8000
# Insertion burns span this ratio. Smaller ones only add revolutions before the leg leaves.
_INSERTION_RANGE = 100.0
# A quasi-halo is much the same a little later, in the frame that turns with the Moon. A shift by a
# day is priced at 0.5 m/s, and none is longer.
_SHIFT_S_PER_KM_S, _MOST_SHIFT_S = DAY_S / 0.0005, DAY_S
_LOW_APOGEE_KM = 280_000.0  # The Moon does little to a lower apogee.
_RAISED_APOGEES_KM = 340_000.0, 1_700_000.0  # These lie from the Moon to the Sun's reach.
# In radians. A burn a little off the perigee costs little more, and turns the apogee.
_PAST_PERIGEE = np.linspace(-0.15, 0.15, 7)
_RAISE_KM_S = 0.014  # Such a burn may be large, and varies only as one of this size would.
# A move across a burn is priced truly when it is twice this size, up to so many times its lever.
_TURNING_KM_S, _MOST_TURNING = 0.0005, 10.0
_LOW_PERIGEE_KM = 60_000.0  # A burn at a higher one gains little from the fall.
# A node's variables are free, but only linear for so far: a whole scale is priced as this, in km/s.
_SCALE_KM_S, _TIME_SCALE_S = 0.005, 3 * DAY_S
# Arrivals at the Moon have a C3 from that of the lowest level that lets a spacecraft in, to that of
# a fast transfer. Most are drawn near the lowest.
_LUNAR_C3, _LUNAR_LEANING = (-0.22, 0.7), 3.0


def _lattice(numbers: range, dimensions: int) -> Array:
    """Part of an endless sequence that fills the unit cube evenly, however early it is cut off."""
    # Steps that are powers of the generalised golden ratio: x^(d + 1) = x + 1.
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return (np.arange(numbers.start, numbers.stop, dtype=float)[:, None] * steps) % 1


class Roots(ABC):
    """The roots of one end, which fly forward (1) or backward (-1) by their `direction`.

    A leg has `levers`. Each is a speed, which costs about that much. The first three are its burn,
    of which the `share` is counted, unless the roots have variables instead.
    """

    direction: int
    levers, share = 3, 1.0

    @abstractmethod
    def grid(self, numbers: range) -> Array:
        """Some roots of an endless sequence, which covers the end."""

    @property
    def light(self) -> "Roots":
        """What a worker needs of it to move legs."""
        return self

    def moved(self, legs: Array, moves: Array) -> Array:
        """Copies of any legs of this side, with their levers moved."""
        legs, is_root = legs.copy(), legs[:, STEM] == NONE
        legs[is_root] = self._moved(legs[is_root], moves[is_root])
        legs[~is_root, DV] += moves[~is_root, :3] / _BRANCH_SHARE
        legs[~is_root, COST] += np.linalg.norm(moves[~is_root, :3], axis=1)
        return legs

    def near(self, legs: Array, spreads: Array, random: Generator) -> Array:
        """Neighbours of any legs of this side, each at a relative distance of about its spread."""
        return self.moved(legs, self._scatter(legs, spreads, random))

    def _scatter(self, legs: Array, spreads: Array, random: Generator) -> Array:
        is_root = legs[:, STEM] == NONE
        sizes = np.where(is_root, self._sizes(legs), _SCALE_KM_S * _BRANCH_SHARE) * spreads
        return sizes[:, None] * random.normal(size=(len(legs), self.levers))

    def _sizes(self, roots: Array) -> Array:
        return self.share * np.linalg.norm(roots[:, DV], axis=1)

    def _moved(self, roots: Array, moves: Array) -> Array:
        roots[:, DV] += moves[:, :3] / self.share
        roots[:, COST] = self.share * np.linalg.norm(roots[:, DV], axis=1)
        return roots


class FirstBurns(Roots):
    """Forward legs that leave a `coast` at its `first` time, by up to `largest` in any direction.

    Others wait for one of its perigees above the `floor`, and there raise the apogee to the Moon or
    beyond. Waiting costs nothing, and turns the Sun and the Moon about the apogee. A low ellipse
    has only those. `waits` says whether there are any.
    """

    direction = 1

    def __init__(self, coast: Trajectory, first: float, largest: float, floor: float = 0.0) -> None:
        self._origin, self._largest = coast.start_time, largest
        self._burn, self._gm = (first, coast.states_at(first)), coast.model.gm("earth")
        found = coast.find(Periapsis("earth"))
        radii = np.linalg.norm(found.states[:, :3], axis=1)
        is_open = (found.times > first) & np.logical_and.accumulate(radii > floor)
        is_open &= radii < _LOW_PERIGEE_KM
        radians = (radii / np.linalg.norm(found.states[:, 3:], axis=1))[is_open]
        times = (found.times[is_open] + np.outer(_PAST_PERIGEE, radians)).ravel()
        self._times = times[(times > first) & (times < coast.end_time)]
        self._states, self.waits = coast.states_at(self._times), bool(len(self._times))
        self._waiting_share = self.waits * (
            1 if is_low_ellipse(coast.model, self._burn[1]) else 0.5
        )

    def grid(self, numbers: range) -> Array:
        """The first has no burn at all. Half of the raised apogees are little beyond the Moon."""
        count = round(self._waiting_share * len(numbers))
        at_once = first_burns(*self._burn, self._largest, numbers[count:])
        at_once[:1, DV], at_once[:1, COST] = 0.0, 0.0
        site, height = _lattice(numbers[:count], 2).T
        rows, (low, high) = (site * len(self._times)).astype(int), _RAISED_APOGEES_KM
        r, v = self._states[rows, :3], self._states[rows, 3:]
        speeds = apsis_speed(self._gm, np.linalg.norm(r, axis=1), low + (high - low) * height**2.5)
        raises = new_legs(self._times[rows], self._states[rows], speeds[:, None] * unit(v) - v)
        legs = np.vstack([at_once, raises])
        legs[:, ORIGIN] = self._origin
        return legs

    def _moved(self, roots: Array, moves: Array) -> Array:
        """To turn a burn costs only at second order, so a lever across it moves it further."""
        sizes = np.linalg.norm(roots[:, DV], axis=1, keepdims=True)
        along = roots[:, DV] * np.vecdot(moves, roots[:, DV])[:, None] / (sizes**2 + 1e-30)
        gains = np.sqrt(sizes / _TURNING_KM_S).clip(1, _MOST_TURNING)
        return super()._moved(roots, along + gains * (moves - along))

    def _sizes(self, roots: Array) -> Array:
        is_at_once = roots[:, TIME] == self._burn[0]
        return np.minimum(super()._sizes(roots), np.where(is_at_once, np.inf, _RAISE_KM_S))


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


class Insertions(Roots):
    """Backward legs, which leave the quasi-halos within a span, with a `stay` still ahead.

    Their burns are up to `largest`, in km/s. If the orbit `turns_with_moon`, a fourth lever shifts
    a leg in time, and its first value is that shift.
    """

    direction, share = -1, _INSERTION_SHARE

    def __init__(
        self,
        orbits: Sequence[Trajectory],
        period: float,
        span: tuple[float, float],
        stay: float,
        largest: float,
        turns_with_moon: bool = True,
    ) -> None:
        self._model, self._period, self._largest = orbits[0].model, period, largest
        self.levers, self._spacing = 3 + turns_with_moon, period / len(orbits)
        # The integrator's steps crowd at perilune, where a burn does the most.
        sites = []
        for number, orbit in enumerate(orbits):
            steps, last = orbit.find(Step()), min(span[1], orbit.end_time - stay - 1.0)
            kept = (steps.times > span[0]) & (steps.times < last)
            legs = new_legs(steps.times[kept], steps.states[kept])
            legs[:, ORBIT] = number
            sites.append(legs)
        self._sites = np.vstack(sites)
        self._sites = self._sites[:: len(self._sites) // _MOST_SITES + 1].copy()
        self._sites[:, DV] = self._least_stretched(self._sites)

    @property
    def light(self) -> "Insertions":
        without_sites = copy(self)
        without_sites._sites = self._sites[:0]
        return without_sites

    def grid(self, numbers: range) -> Array:
        """Over place, size and sign, and the phases between those of the quasi-halos."""
        site, size, phase = _lattice(numbers if len(self._sites) else range(0), 3).T
        legs, signed = self._sites[(site * len(self._sites)).astype(int)], 2 * size - 1
        sizes = np.copysign(self._largest * _INSERTION_RANGE ** -abs(signed), signed)
        legs[:, DV] *= sizes[:, None]
        moves = np.zeros((len(legs), self.levers))
        moves[:, 3:] = (phase[:, None] - 0.5) * self._spacing / _SHIFT_S_PER_KM_S
        return self._moved(legs, moves)

    def _scatter(self, legs: Array, spreads: Array, random: Generator) -> Array:
        moves = super()._scatter(legs, spreads, random)
        moves[:, 3:] += random.normal(0, spreads * _MOST_SHIFT_S / _SHIFT_S_PER_KM_S)[:, None]
        return moves

    def _moved(self, roots: Array, moves: Array) -> Array:
        roots = super()._moved(roots, moves)
        if self.levers > 3 and len(roots):
            old, before = roots[:, TIME].copy(), roots[:, VALUES.start].copy()
            shifts = (before + moves[:, 3] * _SHIFT_S_PER_KM_S).clip(-_MOST_SHIFT_S, _MOST_SHIFT_S)
            new, offsets = old + shifts - before, self._model.to_body("moon", old, roots[:, STATE])
            both = np.stack([offsets, np.pad(roots[:, DV], [(0, 0), (3, 0)])])
            offsets, burns = from_frame("earth-moon", new, to_frame("earth-moon", old, both))
            roots[:, STATE], roots[:, DV] = (
                self._model.from_body("moon", new, offsets),
                burns[:, 3:],
            )
            roots[:, TIME], roots[:, ORIGIN], roots[:, VALUES.start] = new, new, shifts
        return roots

    def _least_stretched(self, sites: Array) -> Array:
        """The direction of each burn: the one that the revolution before it compresses most.

        That is the least eigenvector of that revolution's Cauchy-Green tensor, carried to its end,
        and the stand-in for a stable manifold where the dynamics do not repeat. Flown backward it
        is the direction that grows most, and in that form it is well conditioned.
        """
        times, model = sites[:, TIME], self._model
        back = Flow(model, times, sites[:, STATE], times - self._period, tolerance=1e-6)
        rate = 2 * math.pi / self._period
        stretch = back.jacobians[:, :, 3:6] * np.repeat([rate, 1.0], 3)[:, None]
        return np.linalg.eigh(np.nan_to_num(stretch.mT @ stretch)).eigenvectors[:, :, -1]


class AtNode(Roots):
    """Legs from a node of a fast transfer, such as a launch, an insertion, an escape or an entry.

    Their times are within the `span`, and their values are the node's. Their costs leave out the
    `floor`, in km/s, which any leg that leaves the node's body must pay. A row of `variables` is a
    scale and two limits, first for the time and then for each value.
    """

    def __init__(self, node: Node, direction: int, span: tuple[float, float]) -> None:
        self.node, self.direction, self.body = node, direction, getattr(node, "body", "earth")
        self.variables = np.array([(_TIME_SCALE_S, *span), *node.variables])
        self.levers, self.floor = len(self.variables), 0.0
        self.floor = float(np.nanmin(self.grid(range(1000))[:, COST]))

    def grid(self, numbers: range) -> Array:
        random = np.random.default_rng(numbers.start)

        def energies(body: str, distances: Array) -> Array:
            shares = random.random(len(distances))
            if body == "moon":
                return _LUNAR_C3[0] + np.ptp(_LUNAR_C3) * shares**_LUNAR_LEANING
            apogees = _RAISED_APOGEES_KM[0] + np.ptp(_RAISED_APOGEES_KM) * shares**1.5
            return -2 * self.node.model.gm(body) / (distances + apogees)

        times = random.uniform(self.variables[0, 1], self.variables[0, 2], len(numbers))
        return self._legs(np.column_stack([times, self.node.drawn(random, times, energies)]))

    def values_of(self, roots: Array) -> Array:
        return roots[:, VALUES][:, : self.levers - 1]

    def placed(self, values: Array) -> tuple[Array, Array]:
        """The flight's states from the body, and the costs in m/s."""
        times = np.full(len(values), self.variables[0, 1])
        sides = self.node.states(times, values)
        burns = np.linalg.norm((sides[1] - sides[0])[:, 3:], axis=1)
        offsets = self.node.model.to_body(self.body, times, sides[self.direction > 0])
        return offsets, 1e3 * (burns - self.floor)

    def _sizes(self, roots: Array) -> Array:
        return np.full(len(roots), _SCALE_KM_S)

    def _moved(self, roots: Array, moves: Array) -> Array:
        now = np.column_stack([roots[:, TIME], self.values_of(roots)])
        return self._legs(now + moves / _SCALE_KM_S * self.variables[:, 0])

    def _legs(self, variables: Array) -> Array:
        times, values = np.split(variables.clip(*self.variables.T[1:]), [1], axis=1)
        offsets, costs = self.placed(values)
        legs = new_legs(times[:, 0], self.node.model.from_body(self.body, times[:, 0], offsets))
        legs[:, VALUES][:, : values.shape[1]], legs[:, COST] = values, costs / 1e3
        return legs
