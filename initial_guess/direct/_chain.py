"""A fast transfer as a chain: legs flown out of each node, forward and back, until they meet.

Flying away from a close pass is well conditioned, where flying into one is not. At a meeting, the
gap in velocity is a midcourse burn, and the gap in position is priced as the speed that closes it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Flow, Model, Outcome, Periapsis, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import propagate, propagate_batch
from moonshoot.initial_guess.rows import take

from ._nodes import Energies, Node, NodeVariable, lateness, tide

_TOLERANCE = 1e-8  # A guess needs only some kilometres at a meeting.
_MAX_STEPS = 600  # A leg of more steps has dozens of revolutions.
# A gap in position takes two burns to close, and must cost more than those or it would be used.
_POSITION_WEIGHT = 2.5
# The price of a gap in velocity where no burn is allowed, for the same reason.
_UNWANTED_BURN = 4.0
# A meeting and a periapsis keep these shares of the time away from the nodes beside them.
_CLEAR_MEETING = 0.02
_CLEAR_PASS = 0.005
# A leg may dip this share below a floor, as one does that leaves a parking orbit on the floor.
_DIP = 0.003


class Brief(NamedTuple):
    """What a search is asked. Each pair is a least and a most, in the model's unit of time.

    No burn but the start's comes within `wait` of it, and at most `burns` are between the ends.
    `passes` are the periapses that must be flown, if any. `floors` are least distances by body.
    """

    model: Model
    start: Node
    target: Node
    departures: tuple[float, float]
    arrivals: tuple[float, float]
    durations: tuple[float, float]
    wait: float
    burns: float
    passes: Sequence[Node]
    floors: Mapping[str, float]


class Legs(NamedTuple):
    """Where each trial's legs start and end, in order of time, and its nodes' burns.

    The burns are followed by the misses.
    """

    times: Array
    states: Array
    meetings: Array
    burns: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """A trial is a row: the times of the departure and the arrival, the share of the time left
    that passes before each periapsis, each meeting's share of its interval, and the nodes' values.
    """

    brief: Brief
    nodes: Sequence[Node]

    @cached_property
    def variables(self) -> list[NodeVariable]:
        brief, gaps = self.brief, len(self.nodes) - 1
        times = [NodeVariable(float(last > first), first, last) for first, last in brief[3:5]]
        shares = [NodeVariable(0.15, _CLEAR_PASS, 1 - _CLEAR_PASS)] * (gaps - 1)
        shares += [NodeVariable(0.15, _CLEAR_MEETING, 1 - _CLEAR_MEETING)] * gaps
        return times + shares + [variable for node in self.nodes for variable in node.variables]

    @cached_property
    def columns(self) -> list[slice]:
        """Of each node's values."""
        ends = np.cumsum([2 * len(self.nodes) - 1, *(len(node.variables) for node in self.nodes)])
        return [slice(first, last) for first, last in pairwise(ends.tolist())]

    @property
    def via(self) -> str:
        """The bodies of its periapses, which tell it from the other chains of its search."""
        return " ".join(getattr(node, "body", "") for node in self.nodes[1:-1])

    @cached_property
    def velocity_weight(self) -> float:
        wanted = len(self.nodes) - 1 + sum(getattr(node, "burns", 0) for node in self.nodes[1:-1])
        return 1.0 if self.brief.burns >= wanted else _UNWANTED_BURN

    def scales(self, trials: Array) -> Array:
        scales = np.tile([variable.scale for variable in self.variables], (len(trials), 1))
        longest = np.minimum(0.25 * (trials[:, 1] - trials[:, 0]), 10 * self.brief.model.day)
        for column, end in enumerate((0, -1)):
            own = self.nodes[end].time_scales(trials[:, column], trials[:, self.columns[end]])
            scales[:, column] *= np.fmin(longest, own / 2)
        return scales

    @cached_property
    def _table(self) -> Array:
        return np.array(self.variables).T

    def limits(self) -> tuple[Array, Array, Array]:
        """A matrix, and the bounds on its product with a trial: each variable's, then others."""
        _, lower, upper = self._table
        matrix = np.vstack([np.eye(len(lower)), [-1.0, 1.0] + [0.0] * (len(lower) - 2)])
        least, most = self.brief.durations
        return matrix, np.append(lower, least), np.append(upper, most)

    def inside(self, trials: Array, brief: Brief | None = None) -> Array:
        """The nearest within those limits, or within the times of another brief."""
        brief = brief or self.brief
        values, (least, most) = trials.clip(*self._table[1:]), brief.durations
        values[:, 0] = values[:, 0].clip(*brief.departures)
        values[:, 1] = values[:, 1].clip(values[:, 0] + least, values[:, 0] + most)
        values[:, 1] = values[:, 1].clip(*brief.arrivals)
        values[:, 0] = values[:, 0].clip(values[:, 1] - most, values[:, 1] - least)
        return values

    def origins(self, random: np.random.Generator, count: int) -> Array:
        """The last columns of that many trials, in a chain that goes on from others."""
        return np.empty((count, 0))

    def brief_from(self, origins: Array) -> Brief:
        """Its times may have a value for each of those trials."""
        return self.brief

    def drawn(
        self,
        number: int,
        random: np.random.Generator,
        times: Array,
        energies: Energies,
        origins: Array,
    ) -> Array:
        """Values of one node, for trials that have those `origins`."""
        return self.nodes[number].drawn(random, times, energies)

    def times(self, trials: Array) -> tuple[Array, Array]:
        """Of the nodes, and of the meetings."""
        count, arrival = len(self.nodes), trials[:, 1]
        marks = [trials[:, 0] + self.brief.wait]
        for share in trials[:, 2:count].T:
            marks.append(marks[-1] + share * (arrival - marks[-1]))
        nodes = np.column_stack([*marks, arrival])
        meetings = nodes[:, :-1] + trials[:, count : 2 * count - 1] * np.diff(nodes)
        nodes[:, 0] = trials[:, 0]
        return nodes, meetings

    def trials(self, nodes: Array, meetings: Array, values: Sequence[Array]) -> Array:
        """The inverse of `times`, with the nodes' values."""
        marks = nodes.copy()
        marks[:, 0] += self.brief.wait
        passes = np.diff(marks)[:, :-1] / (marks[:, -1:] - marks[:, :-2])
        shares = (meetings - marks[:, :-1]) / np.diff(marks)
        return np.column_stack([nodes[:, [0, -1]], passes, shares, *values])

    def legs(self, trials: Array) -> Legs:
        times, meetings = self.times(trials)
        each = zip(self.nodes, times.T, self.columns, strict=True)
        pairs = [np.stack(node.states(at, trials[:, own]), axis=1) for node, at, own in each]
        sides = np.stack(pairs, axis=1)
        states, burns = sides.reshape(len(trials), -1, 6)[:, 1:-1], np.diff(sides[..., 3:], axis=2)
        misses = [miss[:, None] for miss in self.misses(trials, times, meetings)]
        burns = np.concatenate([burns[:, :, 0], *misses], axis=1)
        return Legs(times.repeat(2, 1)[:, 1:-1], states, meetings.repeat(2, 1), burns)

    def residuals(self, trials: Array) -> tuple[Array, Array]:
        """The burns and the priced gaps, as vectors in m/s, and the penalty of any low pass."""
        legs = self.legs(trials)
        ends, penalties = flown(self.brief, *legs[:3])
        return self._vectors(legs, ends, self._rates(legs, ends)), penalties.sum(axis=1)

    def slopes(self, trials: Array, scales: Array) -> Array:
        """The residuals' derivatives by each variable over its scale, along the last axis.

        Only the nodes are differenced. The legs between them have exact derivatives.
        """
        count, size, step = len(trials), trials.shape[1], 1e-5
        moved = np.flatnonzero(scales.any(axis=0))
        nudges = np.vstack([np.zeros(size), np.eye(size)[moved]])[:, None] * scales
        flat = self.legs((trials + step * nudges).reshape(-1, size))
        legs = Legs._make(x.reshape(-1, count, *x.shape[1:]) for x in flat)
        inputs = np.concatenate([legs.states, legs.times[..., None], legs.meetings[..., None]], -1)
        own = np.nan_to_num(inputs[0].reshape(-1, 8), nan=1.0)
        arcs = self.brief.model.without_planets(), own[:, 6], own[:, :6], own[:, 7]
        flow = Flow(*arcs, tolerance=_TOLERANCE, max_steps=2 * _MAX_STEPS, threads=1)
        ends, jacobians = flow.states.reshape(count, -1, 6), flow.jacobians.reshape(count, -1, 6, 8)
        moved_ends = ends + np.moveaxis(jacobians @ np.moveaxis(inputs - inputs[0], 0, -1), -1, 0)
        vectors = self._vectors(legs, moved_ends, self._rates(take(legs, 0), ends))
        slopes = np.zeros((*vectors.shape[1:], size))
        slopes[..., moved] = np.moveaxis(vectors[1:] - vectors[0], 0, -1) / step
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def trajectory(self, trial: Array) -> Trajectory:
        model, legs = self.brief.model, self.legs(trial[None])
        arcs = zip(legs.times[0].tolist(), legs.states[0], legs.meetings[0].tolist(), strict=True)
        segments = [propagate(model, *arc, tolerance=1e-10).segments[0] for arc in arcs]

        def beyond(end: int) -> Sequence[Segment]:
            part = self.nodes[end].beyond(float(trial[-end]), trial[self.columns[end]])
            return [] if part is None else [part] if isinstance(part, Segment) else part.segments

        return Trajectory(model, [*beyond(0), *segments, *beyond(-1)])

    def misses(self, trials: Array, times: Array, meetings: Array) -> Iterator[Array]:
        """Those of its nodes, and of any meeting that is too near to a quiet one."""
        for number, (node, own) in enumerate(zip(self.nodes, self.columns, strict=True)):
            yield from node.misses(times[:, number], trials[:, own])
            for beside in meetings.T[number - 1 : number + 1] if node.quiet else ():
                too_near = node.quiet - np.abs(beside - times[:, number])
                yield lateness(self.brief.model, np.maximum(too_near, 0.0))

    def _rates(self, legs: Legs, ends: Array) -> Array:
        durations = legs.times[:, 1::2] - legs.times[:, ::2]
        rates = gap_rates(self.brief.model, legs.meetings, ends, durations.repeat(2, 1))
        return np.maximum(rates[:, ::2], rates[:, 1::2])

    def _vectors(self, legs: Legs, ends: Array, rates: Array) -> Array:
        gaps = ends[..., 1::2, :] - ends[..., ::2, :]
        parts = legs.burns, self.velocity_weight * gaps[..., 3:], rates[..., None] * gaps[..., :3]
        return np.concatenate(parts, axis=-2) * self.brief.model.speed_unit_m_s


def flown(
    brief: Brief, times: Array, states: Array, ends: Array, tolerance: float = _TOLERANCE
) -> tuple[Array, Array]:
    """Where legs end, or NaN, and a penalty in m/s for how far each dips below a floor."""
    model, shape = brief.model.without_planets(), times.shape
    is_sound = (np.isfinite(states).all(axis=-1) & np.isfinite(times + ends)).ravel()
    events = [Periapsis(body) for body in brief.floors]
    arcs = propagate_batch(
        model,
        times.ravel()[is_sound],
        states.reshape(-1, 6)[is_sound],
        ends.ravel()[is_sound],
        events=events,
        stop_at_impact=False,
        tolerance=tolerance,
        max_steps=_MAX_STEPS,
        threads=1,
    )
    own = np.zeros(len(arcs.times))
    for event, found in arcs.events.items():
        assert isinstance(event, Periapsis)
        floor = brief.floors[event.body]
        offsets = model.to_body(event.body, found.times, found.states)
        depths = np.maximum(1 - _DIP - np.linalg.norm(offsets[:, :3], axis=1) / floor, 0.0)
        np.add.at(own, found.arcs, np.sqrt(depths * model.gm(event.body) / floor))
    final, penalties = np.full((len(is_sound), 6), np.nan), np.zeros(len(is_sound))
    final[is_sound] = np.where((arcs.outcomes == Outcome.ARRIVED)[:, None], arcs.states, np.nan)
    penalties[is_sound] = own * model.speed_unit_m_s
    return final.reshape(*shape, 6), penalties.reshape(shape)


def gap_rates(model: Model, times: Array, states: Array, durations: Array) -> Array:
    """The price of a gap in position, as a speed for each unit of it.

    It is closed over the time between the nodes, or near a body within sqrt(d^3 / GM).
    """
    tides = sum(
        tide(model, body, states - model.body_states(body, times)) for body in model.bodies[:2]
    )
    return _POSITION_WEIGHT * np.sqrt(tides + (2 / durations) ** 2)


def costs_of(vectors: Array, penalties: Array, smoothing: Array | float = 0.0) -> Array:
    sizes = np.sqrt(np.vecdot(vectors, vectors) + np.asarray(smoothing)[..., None] ** 2)
    return np.asarray(np.fmin(sizes.sum(axis=-1) + penalties, math.inf))
