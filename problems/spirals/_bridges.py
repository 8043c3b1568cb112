"""The way between the bodies, where no mean elements hold: flown in batches, and bred.

A bridge is flown from its seed, forward or backward, until it lies in the goal's well. Its thrust
is along or against the velocity in the turning frame of the two bodies, which changes the Jacobi
constant fastest, and its genes add a drift to that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PackedSegments, powered_batch
from moonshoot.dynamics.states import apsides, momentum, unit

from ._errand import Errand, rim

# After the seed's genes come the delta-v that leaves its well, the least speed at which to thrust,
# the drift's size and its pace, and then the drift at each knot.
SEED_GENES, _KNOTS = 7, 8
GENES = SEED_GENES + 4 + 3 * _KNOTS
_MOST_LEAVING, _MOST_GATE = 0.5, 1.1  # In the secondary's own speed.
_LEAST_THRUST = 0.35
_STEP_ANGLE, _MOST_STEPS = 0.45, 700
# The secondary's realm is a little wider than its Hill sphere, which is so many of its rims.
_REALM_RIMS = 4.0
_POPULATION, _GENERATIONS, _PARENTS = 1000, 10, 60
_LEAST_MUTATION, _MOST_MUTATION = 0.003, 0.2


class Crossings(NamedTuple):
    """The ends of some bridges. One that never reached its goal has an infinite `dv_m_s`."""

    seed_times: Array
    seeds: Array
    times: Array
    states: Array
    dv_m_s: Array


@dataclass(frozen=True, eq=False)
class Bridges:
    """They fly in the `direction` of time, for at most `longest`, from the `seeds` of their genes.

    The `goal` is a body whose well `holds` them in the end. With none they escape.
    """

    errand: Errand
    acceleration: float
    direction: int
    longest: float
    goal: str | None
    seeds: Callable[[Array], tuple[Array, Array]]
    holds: Callable[[Array, Array], Array]

    def bred(self, costs: Callable[[Crossings], Array], seed: int) -> Array:
        """The genes of those that got there, the cheapest first, and the best of each lineage."""
        random = np.random.default_rng(seed)
        genes, lineages = random.random((2 * _POPULATION, GENES)), np.arange(2 * _POPULATION)
        parents, scores = np.empty((0, GENES)), np.empty(0)
        for generation in range(_GENERATIONS):
            found = self.flown(genes)
            own, has_crossed = np.full(len(genes), np.inf), np.isfinite(found.dv_m_s)
            own[has_crossed] = costs(Crossings(*(column[has_crossed] for column in found)))
            parents, scores = np.vstack([parents, genes]), np.append(scores, own)
            order = np.argsort(scores, kind="stable")[: np.isfinite(scores).sum()]
            # A lineage keeps one parent, so that no single route takes the whole population.
            order = order[np.sort(np.unique(lineages[order], return_index=True)[1])][:_PARENTS]
            parents, scores, lineages = parents[order], scores[order], lineages[order]
            genes = random.random((_POPULATION, GENES))
            fresh = lineages.max(initial=0) + 1 + np.arange(_POPULATION)
            if len(parents):
                count = _POPULATION - (_POPULATION // 5) * (generation < _GENERATIONS // 2)
                picks = (len(parents) * random.random(count) ** 2).astype(int)
                sizes = _LEAST_MUTATION * (_MOST_MUTATION / _LEAST_MUTATION) ** random.random(
                    (count, 1)
                )
                steps = sizes * random.standard_normal((count, GENES))
                steps *= random.random((count, GENES)) < 0.4
                genes[:count], fresh[:count] = (parents[picks] + steps).clip(0, 1), lineages[picks]
            lineages = np.append(lineages, fresh)
        return parents

    def path(self, genes: Array) -> Trajectory:
        steps: list[tuple[Array, Array, Array]] = []
        found = self.flown(genes[None], steps)
        times, states, pushes = (np.concatenate(column) for column in zip(*steps, strict=True))
        times, states = np.append(times, found.times), np.vstack([states, found.states])
        times, states, pushes = (each[:: self.direction] for each in (times, states, pushes))
        segments = PackedSegments.through(times, states, np.arange(len(pushes)), pushes, np.inf)
        return Trajectory(self.errand.model, segments)

    def flown(
        self, genes: Array, steps: list[tuple[Array, Array, Array]] | None = None
    ) -> Crossings:
        """`steps` gains the start and the acceleration of each."""
        model, (seed_times, seeds) = self.errand.model.without_planets(), self.seeds(genes)
        times, states, spent = seed_times.copy(), seeds.copy(), np.zeros(len(genes))
        has_crossed, own = (
            np.zeros(len(genes), dtype=bool),
            np.flatnonzero(np.isfinite(seeds[:, 0])),
        )
        for _ in range(_MOST_STEPS):
            if not len(own):
                break
            passed = np.abs(times[own] - seed_times[own]) / self.longest
            place = _Place(model, times[own], states[own])
            pushes = self.acceleration * self._steering(place, genes[own], passed, spent[own])
            if not self.goal:
                pushes[self.errand.target.has_energy(model, times[own], states[own])] = 0.0
            if steps is not None:
                steps.append((times[own], states[own], pushes))
            arcs = times[own], states[own], times[own] + self.direction * place.step
            flown = powered_batch(model, arcs, pushes, tolerance=1e-8, max_steps=50, threads=1)
            times[own], states[own] = flown.times, flown.states
            spent[own] += np.linalg.norm(pushes, axis=1) * place.step
            is_sound = (flown.outcomes == 0) & (passed < 1) & place.is_safe(self.errand)
            own = own[is_sound]
            has_crossed[own] = self.holds(times[own], states[own])
            has_crossed[own] &= place.is_near[is_sound] == (self.goal == place.secondary)
            own = own[~has_crossed[own]]
        dv_m_s = np.where(has_crossed, spent * model.speed_unit_m_s, np.inf)
        return Crossings(seed_times, seeds, times, states, dv_m_s)

    def _steering(self, place: "_Place", genes: Array, passed: Array, spent: Array) -> Array:
        leaving, gate, size, pace = genes[:, SEED_GENES : SEED_GENES + 4].T
        knots, rest = np.divmod(np.minimum(passed * 8**pace, 1 - 1e-9) * (_KNOTS - 1), 1)
        columns = SEED_GENES + 4 + 3 * knots.astype(int)[:, None] + np.arange(6)
        pair = 2 * np.take_along_axis(genes, columns, axis=1).reshape(-1, 2, 3) - 1
        thrusts = 2 * size[:, None] * (pair[:, 0] + rest[:, None] * (pair[:, 1] - pair[:, 0]))
        speeds = np.linalg.norm(place.velocities, axis=1) / place.speed
        is_there = place.is_near == (self.goal == place.secondary)
        gain = np.where(
            is_there, -1.0 if self.goal else 1.0, spent < _MOST_LEAVING * leaving * place.speed
        )
        thrusts[:, 0] += self.direction * gain
        sizes = np.linalg.norm(thrusts, axis=1)
        is_on = (sizes > _LEAST_THRUST) & (speeds > _MOST_GATE * gate**2)
        ahead = unit(place.velocities if self.goal else place.offsets[:, 3:])
        normal = unit(np.cross(place.offsets[:, :3], ahead))
        axes = np.stack([ahead, normal, np.cross(ahead, normal)], axis=1)
        return np.asarray(np.vecmat(thrusts * (is_on / np.maximum(sizes, 1))[:, None], axes))


class _Place:
    """Some states, each as its own realm sees it. `velocities` are in the turning frame."""

    def __init__(self, model: Model, times: Array, states: Array) -> None:
        self._model, (primary, self.secondary) = model, model.bodies[:2]
        outer, inner = (model.to_body(body, times, states) for body in model.bodies[:2])
        apart = outer - inner
        squares = [np.vecdot(each[:, :3], each[:, :3]) for each in (outer, inner, apart)]
        self.is_near = squares[1] < (_REALM_RIMS * rim(model, self.secondary)) ** 2
        self.offsets = np.where(self.is_near[:, None], inner, outer)
        spins = momentum(apart) / squares[2][:, None]
        self.velocities = self.offsets[:, 3:] - np.cross(spins, self.offsets[:, :3])
        self.speed = np.sqrt(model.gm(primary) / np.sqrt(squares[2]))
        gradients = (
            model.gm(primary) / squares[0] ** 1.5 + model.gm(self.secondary) / squares[1] ** 1.5
        )
        # A step must also be short beside the time in which it would reach the secondary.
        closing = np.vecdot(inner[:, 3:], inner[:, 3:]) / squares[1]
        self.step = _STEP_ANGLE / np.sqrt(
            gradients + closing * (squares[1] < squares[0]) + 8 * self.speed**2 / squares[2]
        )

    def is_safe(self, errand: Errand) -> NDArray[np.bool_]:
        primary, secondary = self._model.bodies[:2]
        floors = np.where(self.is_near, errand.floor(secondary), errand.floor(primary))
        gms = np.where(self.is_near, self._model.gm(secondary), self._model.gm(primary))
        is_high = np.linalg.norm(self.offsets[:, :3], axis=1) > 1.5 * floors
        return np.asarray(is_high | (apsides(gms, self.offsets)[0] > floors))
