"""The cheapest single burn between stretches that pass close by.

Points are drawn a layer at a time, a few on every stretch. A k-d tree finds each one's neighbours
in position and velocity, and every stretch keeps a fixed number of its cheapest partners. So memory
depends on the number of stretches, and not on how many points are drawn in all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from moonshoot.common import in_chunks
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import take

from ._systems import parting_rates
from ._tracks import Indices, Tracks, coasted

# Each layer samples every stretch afresh, so a few points at a time bound the memory.
POINTS_PER_LAYER = 3
_STRETCHES_AT_ONCE = 4000
# Layers take turns to weigh position more, so that larger burns are found too.
_POSITION_WEIGHTS = 1.0, 3.0, 1.0, 8.0


class Burns(NamedTuple):
    """From one stretch to another, with the time since each began. Costs are nondimensional."""

    sources: Indices
    targets: Indices
    leaves: Array
    joins: Array
    costs: Array

    def reversed(self) -> "Burns":
        return Burns(self.targets, self.sources, self.joins, self.leaves, self.costs)


class Pairing(NamedTuple):
    """Each point of `sources` asks for its `neighbours`, of which a stretch keeps `partners`."""

    sources: Indices
    targets: Indices
    neighbours: int
    partners: int


def jump_costs(system: CR3BP, before: Array, after: Array) -> tuple[Array, Array]:
    """The burn, and what it takes to close the gap in position within the local time scale."""
    jumps = after - before
    gaps, burns = (np.sqrt(np.einsum("ij,ij->i", part, part)) for part in np.hsplit(jumps, 2))
    return burns, gaps * parting_rates(system, before)


def cheapest_burns(
    tracks: Tracks,
    pairing: Pairing,
    layers: int,
    largest: float,
    threads: int | None,
    progress: Callable[[float], None],
) -> Burns:
    """No burn is above `largest`, and no gap costs more than half of that."""
    sources, targets = pairing.sources, pairing.targets
    shape = len(sources), pairing.partners
    partners = np.full(shape, -1, dtype=np.int32)
    # The cost, the time of leaving and the time of joining.
    table = np.full((3, *shape), np.inf, dtype=np.float32)
    random = np.random.default_rng(0)
    for layer in range(layers if len(sources) and len(targets) else 0):
        weight = _POSITION_WEIGHTS[layer % len(_POSITION_WEIGHTS)]
        cloud = _Cloud.on(tracks, targets, random, threads)
        own = cloud if sources is targets else _Cloud.on(tracks, sources, random, threads)
        features = _features(tracks, cloud.states, weight)
        tree = scipy.spatial.KDTree(features, balanced_tree=False, leafsize=24)
        search = _Layer(tracks, own, cloud, tree, weight, pairing.neighbours, largest)

        def improve(rows: slice, search: _Layer = search) -> None:
            found, entries = search.around(rows)
            entries = np.concatenate([table[:, rows], entries], axis=2)
            found = np.hstack([partners[rows], found])
            partners[rows], table[:, rows] = _best(found, entries, pairing.partners)

        size = max(1, 8 * _STRETCHES_AT_ONCE // max(pairing.neighbours, 8))
        in_chunks(improve, len(sources), size, threads)
        progress((layer + 1) / layers)
    rows, columns = np.nonzero(np.isfinite(table[0]))
    costs, leaves, joins = table[:, rows, columns]
    return Burns(sources.astype(np.int32)[rows], partners[rows, columns], leaves, joins, costs)


class _Cloud(NamedTuple):
    stretches: Indices
    offsets: Array
    states: Array

    @classmethod
    def on(
        cls, tracks: Tracks, rows: Indices, random: np.random.Generator, threads: int | None
    ) -> "_Cloud":
        shares = (random.random((len(rows), 1)) + np.arange(POINTS_PER_LAYER)) / POINTS_PER_LAYER
        stretches = rows.repeat(POINTS_PER_LAYER)
        offsets = (shares * tracks.spans[rows, None]).ravel()
        return cls(stretches, offsets, tracks.states_at(stretches, offsets, threads))


class _Layer(NamedTuple):
    tracks: Tracks
    sources: _Cloud
    targets: _Cloud
    tree: "scipy.spatial.KDTree"
    weight: float
    neighbours: int
    largest: float

    def around(self, rows: slice) -> tuple[Indices, Array]:
        """For some stretches, a row each of partners and of their entries in the table."""
        tracks, system = self.tracks, self.tracks.system
        points = slice(rows.start * POINTS_PER_LAYER, rows.stop * POINTS_PER_LAYER)
        stretches, offsets, states = take(self.sources, points)
        _, nearest = self.tree.query(
            _features(tracks, states, self.weight),
            range(1, self.neighbours + 1),
            eps=1.0,
            distance_upper_bound=3 * self.largest * self.weight**0.5,
        )
        mine, columns = np.nonzero(nearest < self.tree.n)
        theirs = nearest[mine, columns]
        others = self.targets.stretches[theirs]
        apart = tracks.owners[others] != tracks.owners[stretches[mine]]
        mine, columns, theirs, others = (a[apart] for a in (mine, columns, theirs, others))
        here, there, drawn = states[mine], self.targets.states[theirs], self.targets.offsets[theirs]
        joins = (drawn + _slides(system, here, there)).clip(0, tracks.spans[others])
        burns, gaps = jump_costs(system, here, coasted(system, there, joins - drawn))
        costs = np.where((burns <= self.largest) & (gaps <= self.largest / 2), burns + gaps, np.inf)
        found, entries = np.full(nearest.shape, -1), np.full((3, *nearest.shape), np.inf)
        found[mine, columns], entries[:, mine, columns] = others, (costs, offsets[mine], joins)
        count = len(states) // POINTS_PER_LAYER
        return found.reshape(count, -1), entries.reshape(3, count, -1)


def _features(tracks: Tracks, states: Array, weight: float) -> Array:
    """Coordinates in which distance is roughly a cost: near a body, position counts for more."""
    system = tracks.system
    hill, (far, near) = system.hill_radius, system.distances(states).T[:, :, None]
    positions = states[:, :3] - [1 - system.mass_ratio, 0, 0]
    positions *= weight * (1 + 2 * hill / (near + 0.1 * hill))
    velocities = states[:, 3:] / np.sqrt(1 + 0.3 * hill / near + 0.1 / far**2)
    # No burn is smaller than the change in the Jacobi constant over twice the speed.
    levels = system.jacobi_constant(states)[:, None] / (6 * hill)
    return np.hstack([positions, velocities, levels])


def _slides(system: CR3BP, here: Array, there: Array) -> Array:
    """How long to coast on from `there`, so that the jump from `here` costs the least."""
    mu, position, velocity = system.mass_ratio, there[:, :3], there[:, 3:]
    pulls = [1 - mu, mu] / system.distances(there) ** 3
    squares = pulls.sum(axis=1, keepdims=True)
    acceleration = position * ([1, 1, 0] - squares) + 2 * velocity[:, [1, 0, 2]] * [1, -1, 0]
    acceleration[:, 0] += pulls @ [-mu, 1 - mu]
    along, jumps = np.hstack([squares * velocity, acceleration]), here - there
    rates = np.hstack([velocity, acceleration])
    return np.einsum("ij,ij->i", along, jumps) / (np.einsum("ij,ij->i", along, rates) + 1e-30)


def _best(partners: Indices, entries: Array, count: int) -> tuple[Indices, Array]:
    """In each row, the cheapest `count` partners, each once."""
    costs = entries[0]
    order = np.argsort(partners + np.minimum(costs, 99.0) / 100, axis=1)
    is_repeat = np.diff(np.take_along_axis(partners, order, axis=1), axis=1, prepend=-2) == 0
    rows = np.arange(len(partners))[:, None]
    costs[rows, order] = np.where(is_repeat, np.inf, costs[rows, order])
    kept = np.argpartition(costs, count - 1, axis=1)[:, :count]
    return partners[rows, kept], entries[:, rows, kept]
