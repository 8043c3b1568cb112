"""Chains: many rough trajectories at once, each as its nodes of multiple shooting."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Periapsis, Step, Trajectory, propagate_batch
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import gravity_gradients, through_nodes

Numbers = NDArray[np.int64]
NO_GATE = -1
TOLERANCE = 1e-6  # A draft needs its costs to a percent, and its flybys to kilometres.
MOST_STEPS = 20_000
# These two are in sensitivity, as a mesh's are.
_SPACING = 1.3  # Nodes are about this far apart.
_SAME_PLACE = 0.1  # Two places that both need a node share one if they are closer.
# A periapsis within 20 least distances of a body gets a node, which is held above that distance.
_CLOSE_APPROACH = 20.0


class Chains(NamedTuple):
    """A row for each node, in order of its chain, `owners`, and then of time.

    `states` are those before the burns `dvs`. A node that must pass a gate has that one's number in
    `gates`, and its multiplier in `pulls`. `adjoints` are those of the latest step. One that is
    `guarded` is at a close periapsis, and one that `is_event` is kept when the nodes are laid anew.
    """

    owners: Numbers
    times: Array
    states: Array
    dvs: Array
    gates: Numbers
    pulls: Array
    adjoints: Array
    guarded: NDArray[np.bool_]
    is_event: NDArray[np.bool_]

    @classmethod
    def of(cls, owners: Any, times: Array, states: Array, dvs: Any = 0.0, gates: Any = -1) -> Self:
        count = len(times)
        own = np.full(count, owners), times, states, np.full((count, 3), dvs), np.full(count, gates)
        return cls(*own, np.ones((count, 2)), np.zeros((count, 6)), *np.zeros((2, count), bool))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Their rows, with the owners as they are."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in self))

    @property
    def edges(self) -> Numbers:
        """The first row of each chain, and then the number of rows."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1, append=-1))

    @property
    def is_last(self) -> NDArray[np.bool_]:
        return np.asarray(np.diff(self.owners, append=-1) != 0)

    @property
    def end_times(self) -> Array:
        """Those of the arcs that leave the nodes."""
        return np.where(self.is_last, self.times, np.roll(self.times, -1))

    def split(self) -> list[Self]:
        return [self.take(slice(*rows)) for rows in pairwise(self.edges.tolist())]

    def trajectory(self, model: Model) -> Trajectory:
        """Of a single chain."""
        return through_nodes(model, self.times, self.states, self.dvs)


def laid(
    model: Model,
    starts: Chains,
    end_times: Array,
    floors: Mapping[str, float],
    least_dv: Array | float = 0.0,
    tolerance: float = TOLERANCE,
) -> Chains:
    """Chains along arcs that fly from the `starts`, in any order, forward or backward in time.

    Burns below `least_dv`, which may have a row for each start, are dropped.
    """
    flown = starts.states.copy()
    flown[:, 3:] += starts.dvs * (end_times > starts.times)[:, None]
    found = propagate_batch(
        model,
        starts.times,
        flown,
        end_times,
        events=[Step(), *map(Periapsis, floors)],
        stop_at_impact=False,
        tolerance=tolerance,
        max_steps=MOST_STEPS,
        threads=1,
    ).events
    is_kept = np.linalg.norm(starts.dvs, axis=1) > least_dv
    fresh: Any = {"adjoints": np.zeros_like(flown), "guarded": np.zeros_like(is_kept)}
    parts = [starts._replace(dvs=starts.dvs * is_kept[:, None], **fresh)]
    for event, each in found.items():
        arcs, times, states = each.arcs, each.times, each.states
        part = Chains.of(starts.owners[arcs], times, states)
        if isinstance(event, Periapsis):
            distances = np.linalg.norm(model.to_body(event.body, times, states)[:, :3], axis=1)
            part = part._replace(guarded=distances < _CLOSE_APPROACH * floors[event.body])
        parts.append(part.take(times != starts.times[arcs]))
    records = Chains.joined(parts)
    records = records.take(np.lexsort([records.times, records.owners]))
    records = records.take(np.diff(records.times, prepend=np.nan) != 0)
    return _thinned(model, records, floors)


def _thinned(model: Model, records: Chains, floors: Mapping[str, float]) -> Chains:
    """The records that must be nodes, and between them those nearest to an even spacing."""
    pulls = gravity_gradients(model, records.times, records.states)
    rates, edges = np.sqrt(pulls.sum(axis=1)), records.edges
    lengths = np.diff(records.times, prepend=0.0) * (rates + np.roll(rates, 1)) / 2
    lengths[edges[:-1]] = _SPACING
    marks = lengths.clip(max=_SPACING).cumsum()
    is_needed = records.dvs.any(axis=1) | (records.gates != NO_GATE) | records.is_event
    is_needed[edges[:-1]] = is_needed[edges[1:] - 1] = True
    # A node may lie right on a periapsis, which neither of its arcs then reports.
    guarded = records.guarded.copy()
    for body, floor in floors.items():
        own = pulls[:, model.index_of(body)]
        is_peak = (own >= np.roll(own, 1)) & (own > np.roll(own, -1))
        guarded |= is_peak & (own > model.gm(body) / (_CLOSE_APPROACH * floor) ** 3)
    needed, periapses = np.flatnonzero(is_needed), np.flatnonzero(guarded)
    periapses = periapses[np.diff(marks[periapses], prepend=-np.inf) > _SAME_PLACE]
    places = np.interp(marks[periapses], marks[needed], range(len(needed)))
    nearest = needed[np.rint(places).astype(int)]
    periapses = np.where(abs(marks[nearest] - marks[periapses]) < _SAME_PLACE, nearest, periapses)
    guarded[:] = False
    guarded[periapses] = is_needed[periapses] = True
    needed = marks[is_needed]
    counts = np.rint(np.diff(needed) / _SPACING).clip(min=1).cumsum()
    wanted = np.interp(np.arange(counts[-1]), np.append(0, counts), needed)
    is_needed[np.rint(np.interp(wanted, marks, range(len(marks)))).astype(int)] = True
    return records._replace(guarded=guarded).take(is_needed)
