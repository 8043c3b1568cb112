"""The drafts of apogee patching's guesses: a race, in which only the promising ones go on."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common.pools import Workers
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined
from moonshoot.initial_guess.patching import (
    COST,
    COUNTED_RADIUS_KM,
    DV,
    END,
    FLYBY_RADIUS_KM,
    GATE,
    NONE,
    ORBIT,
    ORIGIN,
    STATE,
    TIME,
    TOLERANCE,
    VALUES,
    VICINITY_KM,
    AtNode,
    Draft,
    Guesses,
    Route,
    by_promise,
    new_legs,
)
from moonshoot.optim.continuation import Hints
from moonshoot.optim.draft import ChainRules, Chains, Drafts, FreeEnd, improved, laid
from moonshoot.problems.solutions import Solution
from moonshoot.problems.targets.periodic import Passages

# The guesses of one race, which is a unit of work.
_STARTERS = 45
# For each heat: the share of the starters that is in it, its steps, and whether they are exact.
_HEATS = (1.0, 1, False), (0.45, 4, False), (0.2, 5, True), (0.1, 7, True)
_FIRST_EXACT = 2
# In a node's scales. A draft with a wider gap does not count.
_WIDEST_GAP = 0.005
# Closing a gap will cost something, so a gap of a whole scale counts as tripling the burns.
_DEARER_BY_GAP = 2.0
# Of a draft's cost. Lesser burns come of the smoothing.
_LEAST_BURN_SHARE = 3e-3
# A draft of a known family goes on only if it seems to cost less than this share of that one.
_NOVEL_SHARE = 0.93
# Burns that only the smoothing makes add no more than this share to a cost, and this much.
_SMOOTHED_SHARE, _SMOOTHED_KM_S = 0.05, 0.0002
_LATE_S = 3600.0  # A draft that is later than this has not been pulled in.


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
    """What a worker needs to draft guesses.

    They leave the `coast` before their first burn, or else the `start`. They end by the `passages`
    of a stay, or else at the `target`.
    """

    course: ChainRules
    coast: Trajectory | None
    start: AtNode | None
    passages: Passages | None
    target: AtNode | None
    most_flybys: float

    def started(self, workers: Workers, guesses: Guesses) -> Iterator[Draft]:
        """Each race gets its share of the most promising."""
        count = -(-len(guesses.paths) // _STARTERS)
        races = [guesses.every(count, first) for first in range(count)]
        outcomes = workers.map(self.raced, races)
        return (draft for outcome in outcomes for draft in outcome)

    def raced(self, guesses: Guesses) -> list[Draft]:
        start, target = (
            _free_end(end, guesses.paths, pick) if end else None
            for end, pick in ((self.start, np.argmin), (self.target, np.argmax))
        )
        course, base = self.course._replace(start=start, target=target), 1e3 * guesses.base
        drafts = Drafts.of(course, self._chains(guesses), 1e3 * guesses.costs)
        patches = [_patch(*p) for p in zip(drafts.chains.split(), guesses.patches, strict=True)]
        found: dict[int, Draft] = {}
        for heat, (share, steps, is_exact) in enumerate(_HEATS):
            progress, owners = drafts.progress, drafts.chains.owners[drafts.chains.edges[:-1]]
            costs = base + (progress.costs - base).clip(0) * (1 + _DEARER_BY_GAP * progress.gaps)
            spent = np.minimum(1e3 * guesses.spent[owners], costs)
            order = by_promise(costs, spent, 1e3 * guesses.bars[owners], base)
            rows = iter(order[np.isfinite(costs[order])].tolist())
            if heat == _FIRST_EXACT:
                rows = self._novel(drafts, rows, guesses)
            order = np.fromiter(islice(rows, max(round(share * _STARTERS), 1)), np.int64)
            if not len(order):
                break
            drafts = drafts.take(order) if heat else drafts
            chains, progress = drafts = improved(course, drafts, steps, is_exact=is_exact)
            # The cost that a step predicts means nothing if only a part of it was taken.
            is_sound = np.isfinite(progress.squares + progress.costs) & is_exact
            for row in np.flatnonzero(is_sound & (progress.gaps < _WIDEST_GAP)).tolist():
                chain = chains.take(slice(*chains.edges[row : row + 2]))
                own, cost = int(chain.owners[0]), float(progress.costs[row]) / 1e3
                if draft := self._draft(course, chain, cost, patches[own]):
                    found[own] = draft
        return list(found.values())

    def _novel(self, drafts: Drafts, rows: Iterator[int], guesses: Guesses) -> Iterator[int]:
        """Without those that are only finding a known draft again, or one that comes before."""
        known, chains, edges = list(guesses.known), drafts.chains, drafts.chains.edges
        for row in rows:
            chain = chains.take(slice(*edges[row : row + 2]))
            cost = drafts.progress.costs[row] / 1e3
            route = _route(self.course.model, chain)[0]
            least = min((c for other, c in known if route.same_family(other)), default=np.inf)
            if guesses.latest[chain.owners[0]] < np.inf:
                yield row
            elif cost - guesses.base < _NOVEL_SHARE * (least - guesses.base):
                known.append((route, cost))
                yield row

    def _chains(self, guesses: Guesses) -> Chains:
        paths, course = guesses.paths, self.course
        arcs, owners = np.vstack(paths), np.arange(len(paths)).repeat(list(map(len, paths)))
        states = arcs[:, STATE].copy()
        states[:, 3:] -= arcs[:, DV] * (arcs[:, END] < arcs[:, TIME])[:, None]
        own = Chains.of(owners, arcs[:, TIME], states, arcs[:, DV], arcs[:, GATE].astype(np.int64))
        # Only at the legs' own tolerance do their chaotic flights repeat.
        chains = laid(course.model, own, arcs[:, END], course.floors, tolerance=TOLERANCE)
        if not self.passages:
            return chains
        if len(joins := np.flatnonzero(arcs[:, ORBIT] != NONE)):
            orbits, (times, shifts) = arcs[joins, ORBIT], arcs[joins][:, [TIME, VALUES.start]].T
            stays = self.passages.stays(orbits.astype(np.int64), times, shifts)
            both = Chains.joined([chains, stays._replace(owners=owners[joins][stays.owners])])
            chains = both.take(np.lexsort([both.times, both.owners]))
        latest = course.latest(chains.times[chains.edges[:-1]])
        return self.passages.in_time(chains, np.minimum(latest, guesses.latest))

    def _draft(self, course: ChainRules, chain: Chains, cost: float, patch: Array) -> Draft | None:
        """None if it breaks a limit."""
        legs = new_legs(chain.times, chain.states, chain.dvs)
        legs[0, ORIGIN] = self.coast.start_time if self.coast else chain.times[0]
        for row, end in ((0, course.start), (-1, course.target)):
            if end:
                values = end.values[chain.owners[:1]]
                legs[row, VALUES][: values.size] = values
                legs[row, COST] += end.place(values)[1][0] / 1e3
        # A step's own figure leaves out the burns below its smoothing, which may still be wide.
        cost = max(cost, legs[:, COST].sum() - _SMOOTHED_SHARE * cost - _SMOOTHED_KM_S)
        route, rows, count = _route(course.model, chain)
        path = np.column_stack([legs, chain.end_times, chain.gates])
        draft = Draft(path, cost, route, rows, patch)
        latest = course.latest(chain.times[0]) + _LATE_S
        return draft if draft.arrival < latest and count <= self.most_flybys else None

    def guess(self, draft: Draft, model: Model, is_braked: bool) -> Drafted:
        """If it `is_braked`, the burn at its target is an insertion that is not flown."""
        path, insertion, target = draft.path, None, self.target
        is_real = path[:, COST] > _LEAST_BURN_SHARE * draft.cost
        is_real &= path[:, TIME] <= draft.arrival
        dvs, gates = path[:, DV] * is_real[:, None], path[:, GATE].astype(np.int64)
        cost = 1e3 * (draft.cost + (target.floor if target else 0.0))
        if target:
            values = target.values_of(path[-1:])
            before, after = target.node.states(path[-1:, TIME], values)
            insertion = 1e3 * float(np.linalg.norm(after - before)) if is_braked else None
            dvs[-1] = (after - before)[0, 3:] * (not is_braked)
        chain = Chains.of(0, path[:, TIME], path[:, STATE], dvs, gates)
        whole = (self.passages.completed(chain) if self.passages else chain).trajectory(model)
        if coast := self.coast:
            waited = coast.between(coast.start_time, whole.start_time)
            whole = joined([waited, Trajectory(model, whole.segments[bool(dvs[0].any()) :])])
        outcome: Any = "draft", 0, cost, draft.arrival, {}, None, (), np.empty((0, 8)), insertion
        return Drafted(replace(Solution(whole, whole, *outcome), _hints=Hints(is_near=True)))


def _free_end(end: AtNode, paths: list[Array], pick: Any) -> FreeEnd:
    roots = np.array([path[pick(path[:, TIME])] for path in paths])
    return FreeEnd(end.placed, end.body, end.variables, end.values_of(roots))


def _patch(chain: Chains, time: float) -> Array:
    node = np.abs(chain.times - time).argmin()
    return np.append(chain.times[node], chain.states[node])


def _route(model: Model, chain: Chains) -> tuple[Route, Any, int]:
    """As far as the nodes tell; the rows of its flybys; and how many of those count as such."""
    distances = np.linalg.norm(model.to_body("moon", chain.times, chain.states)[:, :3], axis=1)
    last = np.flatnonzero(distances > VICINITY_KM).max(initial=0)
    inner = distances[1:-1]
    is_flyby = (inner < distances[:-2]) & (inner <= distances[2:]) & (inner < FLYBY_RADIUS_KM)
    # A resonant orbit leaves the Moon again and again, and its own passes are no part of the route.
    last = min([last, *np.flatnonzero(chain.gates != NONE)[:1]])
    rows = 1 + np.flatnonzero(is_flyby[: max(last - 1, 0)])
    route = Route(tuple(chain.times[rows].tolist()), float(chain.times[last]))
    return route, rows, int((distances[rows] < COUNTED_RADIUS_KM).sum())
