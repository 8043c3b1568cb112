"""The graph of coasts and burns, and its shortest paths.

A vertex is the beginning of a stretch. An edge coasts to the next one, or burns on the way and
coasts to the end of the stretch that it joins. So every path runs forward in time, and its flight
time is the sum of its edges'. Time on the start and on the goal is not counted.

The method is that of Tsirogiannis in docs/references.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.dynamics import Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import first_of_each, take

from ._edges import Burns
from ._tracks import Indices, Role, Tracks

# The search is repeated with each price on a unit of time, to find fast routes and cheap ones.
_TIME_PRICES = 0.002, 0.015, 0.06, 0.25
_BURN_PRICE = 0.004  # A burn costs this besides its size. All prices are in Hill speeds.
# Routes are distinct if they differ by half a turn about a body, or by a quarter of a period.
_TURNS_APART = 0.5
_TIME_APART = math.pi / 2


class RouteLeg(NamedTuple):
    """A coast of a route. `parent` is the whole orbit or arc that it is a part of."""

    name: str
    parent: Trajectory
    is_periodic: bool
    days: float


@dataclass(frozen=True, eq=False)
class GraphRoute:
    """A path through the graph: a guess with one segment for each of its `legs`.

    It jumps in position and in velocity from each leg to the next. `predicted_dv_m_s` is the sum of
    those burns and of an estimate for closing the gaps.
    """

    trajectory: Trajectory = field(repr=False)
    legs: tuple[RouteLeg, ...] = field(repr=False)
    predicted_dv_m_s: float
    transfer_days: float


class _Tree(NamedTuple):
    """Shortest paths from one end. `sums` has cost, time and turns about each body, by vertex."""

    parents: Indices
    edges: Indices
    roots: Indices
    sums: Array


class Graph:
    def __init__(self, tracks: Tracks, burns: Sequence[Burns], points: int = 0) -> None:
        self.tracks, self.points, size = tracks, points, len(tracks)
        roles, following = tracks.roles[tracks.owners], tracks.following
        is_timed = (roles != Role.START) & (roles != Role.GOAL)
        rows, zeros = np.flatnonzero(is_timed), np.zeros(is_timed.sum(), dtype=np.float32)
        # A coast is a burn of nothing onto its own stretch.
        parts = zip(*burns, Burns(rows, rows, zeros, zeros, zeros), strict=True)
        # There are some ten million burns, so their columns are kept as narrow as they can be.
        types: list[type] = [np.int32, np.int32, np.float32, np.float32, np.float32]
        every = Burns(*(np.concatenate(p, dtype=t) for p, t in zip(parts, types, strict=True)))
        ahead = np.where(roles == Role.GOAL, np.arange(size), following).astype(np.int32)
        self._keys, order = _cheapest_edges(every, ahead[every.targets], size)
        self._burns = edges = take(every, order)
        self._heads = ahead[edges.targets]
        self._starts = np.searchsorted(edges.sources, np.arange(size + 1)).astype(np.int32)
        onward = (tracks.spans[edges.targets] - edges.joins) * is_timed[edges.targets]
        self._durations = (edges.leaves * is_timed[edges.sources] + onward.clip(0)).astype("f4")

    def __len__(self) -> int:
        return len(self._keys)

    def matrix(self, time_price: float) -> "scipy.sparse.csr_array":
        """The sparse matrix of costs, with a price on time, both in Hill speeds."""
        edges, hill = self._burns, self.tracks.system.hill_radius
        weights = edges.costs.astype(float) + hill * time_price * self._durations + 1e-12
        weights += hill * _BURN_PRICE * (edges.sources != edges.targets)
        size = len(self.tracks)
        return scipy.sparse.csr_array((weights, self._heads, self._starts), shape=(size, size))

    def routes(self, limits: Sequence[float], longest: float, count: int) -> list[list[GraphRoute]]:
        """For each limit on the time from first burn to last, up to `count` distinct routes.

        The best path through a vertex is its path from the start and its path to the goal. So two
        searches give as many routes as there are vertices. None takes more than `longest` in all.
        """
        tracks = self.tracks
        waits = np.abs(tracks.times) * ~tracks.is_closed[tracks.owners]
        best: list[dict[bytes, tuple[float, list[int]]]] = [{} for _ in limits]
        for price in _TIME_PRICES:
            out, back = self._trees(price)
            vias = np.flatnonzero((out.roots >= 0) & (back.roots >= 0))
            costs, times, *turns = (out.sums + back.sums)[vias].T
            before, after = waits[out.roots[vias]], waits[back.roots[vias]]
            costs += tracks.system.hill_radius * _TIME_PRICES[0] * (before + times + after)
            bins = [np.divide(turns, _TURNS_APART), np.divide([times, before / 2], _TIME_APART)]
            kinds, order = np.rint(np.vstack(bins)).astype(int).T, np.argsort(costs)
            keys = kinds @ 1000 ** np.arange(4)
            for found, limit in zip(best, limits, strict=True):
                rows = order[((times <= limit) & (before + times + after <= longest))[order]]
                for row in first_of_each(keys, rows)[:count].tolist():
                    if costs[row] < found.get(kind := kinds[row].tobytes(), (np.inf,))[0]:
                        path = _path(out, vias[row])[::-1] + _path(back, vias[row])
                        found[kind] = costs[row], path
        return [[self._route(path) for _, path in sorted(found.values())[:count]] for found in best]

    def reach(self) -> tuple[int, int, bool]:
        """How many other tracks the start leads to, how many to the goal, and if any does both."""
        owners, (onward, backward) = self.tracks.owners, (t.roots >= 0 for t in self._trees(0.0))
        first, second = (len(np.unique(owners[rows])) - 1 for rows in (onward, backward))
        return first, second, bool((onward & backward).any())

    def _trees(self, time_price: float) -> tuple[_Tree, _Tree]:
        """The shortest paths from the start, and those to the goal."""
        matrix = self.matrix(time_price)
        return self._tree(matrix, Role.START), self._tree(matrix.T.tocsr(), Role.GOAL)

    def _tree(self, matrix: "scipy.sparse.csr_array", end: Role) -> _Tree:
        tracks, size = self.tracks, len(self.tracks)
        _, parents, roots = scipy.sparse.csgraph.dijkstra(
            matrix, indices=tracks.having(end), min_only=True, return_predecessors=True
        )
        children = np.flatnonzero(parents >= 0)
        inner = parents[children].astype(np.int64)
        tails, heads = (inner, children) if end == Role.START else (children, inner)
        edges, sums = np.full(size, -1), np.zeros((size, 4))
        edges[children] = taken = np.searchsorted(self._keys, tails * size + heads)
        x, y = tracks.states[:, :1] + tracks.system.mass_ratio, tracks.states[:, 1:2]
        turns = np.arctan2(y, x - [0, 1]) / (2 * math.pi)
        sums[children, 0], sums[children, 1] = self._burns.costs[taken], self._durations[taken]
        sums[children, 2:] = (turns[heads] - turns[tails] + 0.5) % 1 - 0.5
        # Each round doubles how far up the tree the sums reach.
        above = np.where(parents >= 0, parents, np.arange(size))
        while (above != above[above]).any():
            sums, above = sums + sums[above], above[above]
        return _Tree(parents, edges, roots, sums)

    def _route(self, path: Sequence[int]) -> GraphRoute:
        tracks, system = self.tracks, self.tracks.system
        edges = take(self._burns, list(path))
        # A piece is a stretch, with the times since it began at which a route joins and leaves it.
        pieces: list[tuple[int, float, float]] = []
        for source, target, leaves, joins, _ in zip(*(c.tolist() for c in edges), strict=True):
            if source != target:
                pieces.append((source, 0.0, leaves))
            pieces.append((target, joins, float(tracks.spans[target])))
        first, last = pieces[0][0], pieces[-1][0]
        if not tracks.is_closed[start := tracks.owners[first]]:
            earlier = np.flatnonzero(tracks.owners[:first] == start).tolist()
            pieces[:0] = [(row, 0.0, float(tracks.spans[row])) for row in earlier]
        if not tracks.is_closed[goal := tracks.owners[last]]:
            later = np.flatnonzero(tracks.owners == goal).tolist()
            pieces += [(row, 0.0, float(tracks.spans[row])) for row in later if row > last]
        segments, legs, clock = [], [], 0.0
        for track, group in groupby(pieces, lambda piece: int(tracks.owners[piece[0]])):
            stretches, begins, ends = map(np.array, zip(*group, strict=True))
            times = clock + np.cumsum([0, *np.maximum(ends - begins, 1e-6)])
            states = tracks.states_at([*stretches, stretches[-1]], [*begins, ends[-1]])
            segments.append(Segment(times, states))
            days, clock = (times[-1] - clock) / system.day, float(times[-1])
            is_periodic = bool(tracks.is_closed[track])
            legs.append(
                RouteLeg(tracks.names[track], tracks.whole(track), is_periodic, float(days))
            )
        dv_m_s = float(edges.costs.sum()) * system.speed_unit_m_s
        transfer_days = sum(leg.days for leg in legs[1:-1])
        return GraphRoute(Trajectory(system, segments), tuple(legs), dv_m_s, transfer_days)


def _cheapest_edges(burns: Burns, heads: Indices, size: int) -> tuple[Indices, Indices]:
    """The sorted keys of the pairs of vertices that a burn joins, and each one's cheapest burn."""
    keys = np.where(heads >= 0, burns.sources.astype(np.int64) * size + heads, -1)
    order = np.lexsort([burns.costs, keys])
    keys = keys[order]
    is_first = np.diff(keys, prepend=-1) != 0
    return keys[is_first], order[is_first]


def _path(tree: _Tree, vertex: int) -> list[int]:
    """The edges from a vertex to its root."""
    edges = []
    while tree.parents[vertex] >= 0:
        edges.append(int(tree.edges[vertex]))
        vertex = tree.parents[vertex]
    return edges
