"""The drafts of a rideshare's guesses: a race, in which only the promising ones go on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common.pools import Workers
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined
from moonshoot.initial_guess.patching import (
    COST,
    DV,
    END,
    FLYBY_RADIUS_KM,
    GATE,
    HOPE,
    NONE,
    ORBIT,
    STATE,
    TIME,
    TOLERANCE,
    VICINITY_KM,
    Draft,
    Guesses,
    Route,
    by_promise,
    new_legs,
    regrets,
)
from moonshoot.optim.draft import ChainRules, Chains, Drafts, improved, laid
from moonshoot.problems.solutions import Solution
from moonshoot.problems.targets.periodic import Passages

# The guesses of one race, which is a unit of work.
_STARTERS = 30
# For each heat: the share of the starters that is in it, its steps, and whether they are exact.
_HEATS = (1.0, 2, False), (0.4, 3, False), (0.17, 5, True), (0.07, 7, True)
# In a node's scales. A draft with a wider gap does not count.
_WIDEST_GAP = 0.005
# Closing a gap will cost something, so a gap of a whole scale counts as tripling the burns.
_DEARER_BY_GAP = 2.0
# Of a draft's cost. Lesser burns come of the smoothing.
_LEAST_BURN_SHARE = 3e-3


class Drafted(NamedTuple):
    """A guess that the search has drafted already."""

    solution: Solution

    @property
    def trajectory(self) -> Trajectory:
        return self.solution.trajectory

    @property
    def predicted_dv_m_s(self) -> float:
        return self.solution.objective


class Racing(NamedTuple):
    """What a worker needs to draft guesses."""

    course: ChainRules
    passages: Passages
    deadline: float

    def started(self, workers: Workers, guesses: Guesses) -> Iterator[Draft]:
        """Each race gets its share of the most promising."""
        count = -(-len(guesses.paths) // _STARTERS)
        races = [guesses.every(count, first) for first in range(count)]
        outcomes = workers.map(self.raced, races)
        return (draft for outcome in outcomes for draft in outcome)

    def raced(self, guesses: Guesses) -> list[Draft]:
        course, base = self.course, 1e3 * guesses.base
        drafts = Drafts.of(course, self._chains(guesses.paths), 1e3 * guesses.costs)
        patches = [
            _patch(*pair) for pair in zip(drafts.chains.split(), guesses.patches, strict=True)
        ]
        found: dict[int, Draft] = {}
        for heat, (share, steps, is_exact) in enumerate(_HEATS):
            firsts = drafts.chains.take(drafts.chains.edges[:-1])
            costs = base + (drafts.progress.costs - base) * (
                1 + _DEARER_BY_GAP * drafts.progress.gaps
            )
            burns, limits = (
                1e3 * np.linalg.norm(firsts.dvs, axis=1),
                1e3 * guesses.bars[firsts.owners],
            )
            order = by_promise(costs, burns + HOPE * (costs - burns), regrets(costs, limits, base))
            order = order[np.isfinite(costs[order])][: max(round(share * _STARTERS), 1)]
            if not len(order):
                break
            drafts = improved(
                course, drafts.take(order) if heat else drafts, steps, is_exact=is_exact
            )
            progress = drafts.progress
            # The cost that a step predicts means nothing if only a part of it was taken.
            is_sound = (progress.gaps < _WIDEST_GAP) & np.isfinite(
                progress.squares + progress.costs
            )
            for chain, cost, counts in zip(
                drafts.chains.split(), progress.costs, is_sound, strict=True
            ):
                if is_exact and counts:
                    own = int(chain.owners[0])
                    facts = *_route(course.model, chain), patches[own]
                    found[own] = Draft(_path(chain), float(cost) / 1e3, *facts)
        return list(found.values())

    def _chains(self, paths: list[Array]) -> Chains:
        arcs, owners = np.vstack(paths), np.arange(len(paths)).repeat(list(map(len, paths)))
        states = arcs[:, STATE].copy()
        states[:, 3:] -= arcs[:, DV] * (arcs[:, END] < arcs[:, TIME])[:, None]
        own = Chains.of(owners, arcs[:, TIME], states, arcs[:, DV], arcs[:, GATE].astype(np.int64))
        parts, ends = [own], [arcs[:, END]]
        if len(joins := np.flatnonzero(arcs[:, ORBIT] != NONE)):
            orbits = arcs[joins, ORBIT].astype(np.int64)
            stays = self.passages.stays(orbits, arcs[joins, TIME], self.deadline)
            parts += [own.take(joins), stays._replace(owners=owners[joins][stays.owners])]
            ends += [stays.times[stays.edges[:-1]], stays.end_times]
        starts, model, floors = Chains.joined(parts), self.course.model, self.course.floors
        # Only at the legs' own tolerance do their chaotic flights repeat.
        return laid(model, starts, np.concatenate(ends), floors, tolerance=TOLERANCE)

    def guess(self, draft: Draft, coast: Trajectory) -> Drafted:
        """After the `coast` to its first burn."""
        path = draft.path
        is_real = path[:, COST] > _LEAST_BURN_SHARE * draft.cost
        dvs = path[:, DV] * (is_real & (path[:, TIME] <= draft.arrival))[:, None]
        chain = Chains.of(0, path[:, TIME], path[:, STATE], dvs, path[:, GATE].astype(np.int64))
        flight = self.passages.completed(chain).trajectory(coast.model)
        waited = coast.between(coast.start_time, flight.start_time)
        whole = joined([waited, Trajectory(coast.model, flight.segments[bool(dvs[0].any()) :])])
        outcome: Any = "draft", 0, 1e3 * draft.cost, draft.arrival, {}, None, (), np.empty((0, 8))
        return Drafted(replace(Solution(whole, whole, *outcome), _is_near=True))


def _path(chain: Chains) -> Array:
    legs = new_legs(chain.times, chain.states, chain.dvs)
    return np.column_stack([legs, chain.end_times, chain.gates])


def _patch(chain: Chains, time: float) -> Array:
    node = np.abs(chain.times - time).argmin()
    return np.append(chain.times[node], chain.states[node])


def _route(model: Model, chain: Chains) -> tuple[Route, Any]:
    """As far as the nodes tell; and the rows of its flybys."""
    distances = np.linalg.norm(model.to_body("moon", chain.times, chain.states)[:, :3], axis=1)
    last = np.flatnonzero(distances > VICINITY_KM).max(initial=0)
    inner = distances[1:-1]
    is_flyby = (inner < distances[:-2]) & (inner <= distances[2:]) & (inner < FLYBY_RADIUS_KM)
    # A resonant orbit leaves the Moon again and again, and its own passes are no part of the route.
    last = min(last, (chain.gates != NONE).argmax())
    rows = 1 + np.flatnonzero(is_flyby[: max(last - 1, 0)])
    return Route(tuple(chain.times[rows].tolist()), float(chain.times[last])), rows
