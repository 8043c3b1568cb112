"""Drafts of many chains in step with each other: fly all their arcs, then step each."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Flow, Model
from moonshoot.dynamics.compiling import awaits_compiling
from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import central_bodies

from ._chains import NO_GATE, TOLERANCE, Chains, Numbers, laid
from ._ends import FreeEnd
from ._newton import Progress, Rules, advance
from ._riccati import CARRIED, STAGE, PrimalDual, Scratch, Stages
from ._stages import ChainArcs, ChainNodes

# In units of a chain's cost.
_FIRST_SMOOTHING = 0.15
_FIRST_DAMPING = 4.0
_FIRST_BURN_M_S = 10.0  # A large first burn hardly changes, so only this counts toward that unit.
_LEAST_UNIT_M_S = 1.0
_UNIT_OF_END_M_S = 5.0  # About as much of a free end's cost is open to change.
# A stay has no burns. These dear ones only keep its unstable arcs from swamping the rounding.
_WEIGHT_IN_STAY = 8.0
_ARCS_AT_ONCE = 256  # `Flow` keeps the steps of no more arcs for their second derivatives.
_MOST_STEPS = 200
_ROUND_KM = 500_000.0  # Within this distance of its centre, a node moves round it.
# Flybys shift in time by days, or in a short flight by a share of it.
_LEAST_PACE_DAYS = 4.0
_LEAST_PACE_SHARE = 0.25
# A chain with a goal goes to IPOPT's last stage, so its damping ends this much lower, and its arcs
# are this much finer.
_FINENESS = 0.1


class Spheres(NamedTuple):
    """Spheres of the `radius` about moving points.

    `centres(numbers, times)` gives the state at each centre and its first two derivatives by the
    time. No burn follows the first gate of a chain.
    """

    centres: Callable[[Numbers, Array], Array]
    radius: float


class ChainRules(NamedTuple):
    """What chains must keep to. `floors` are least distances.

    Their first node is fixed, unless they have a `start`. They end by passing `gates`, or at their
    `target`, and may burn at every node that comes a `wait` after the first. They arrive by the
    `deadline`, and take no more than the `longest` time.

    Or else they burn only at their events, and end at a `goal`: the state after the last burn, and
    a time or NaN.
    """

    model: Model
    floors: Mapping[str, float]
    gates: Spheres | None = None
    goal: Array = np.empty(0)
    start: FreeEnd | None = None
    target: FreeEnd | None = None
    wait: float = 0.0
    deadline: float = math.inf
    longest: float = math.inf

    def latest(self, starts: Array) -> Array:
        """The latest arrivals of chains that start at those times."""
        return np.minimum(self.deadline, starts + self.longest)


class Drafts(NamedTuple):
    """Chains, and how far each has come."""

    chains: Chains
    progress: Progress

    @classmethod
    def of(cls, course: ChainRules, chains: Chains, costs: Array) -> "Drafts":
        """`costs` are rough guesses."""
        units = _units(course, chains.dvs[chains.edges[:-1]], costs)
        weights = _FIRST_SMOOTHING * units, _FIRST_DAMPING * units
        gaps, no_step = np.ones(len(costs)), np.full(len(costs), np.inf)
        return cls(chains, Progress(costs, gaps, no_step, 0 * gaps, no_step, *weights))

    def take(self, numbers: Numbers) -> "Drafts":
        """Those chains, in their old order."""
        is_kept = np.zeros(len(self.progress.costs), dtype=bool)
        is_kept[numbers] = True
        chains = self.chains.take(is_kept.repeat(np.diff(self.chains.edges)))
        return Drafts(chains, Progress._make(column[is_kept] for column in self.progress))


def improved(course: ChainRules, drafts: Drafts, steps: int, *, is_exact: bool) -> Drafts:
    """On new nodes, after that number of `steps`.

    Exact second derivatives converge. Without them a step is cheaper, and goes further at first.
    """
    chains, progress = drafts
    least_dv = progress.smoothings.repeat(np.diff(chains.edges)) / course.model.speed_unit_m_s
    chains = laid(course.model, chains, chains.end_times, course.floors, least_dv)
    fresh = progress._replace(strides=np.full(len(progress.costs), np.inf))
    descent = ChainDescent(course, Drafts(chains, fresh))
    for _ in range(steps):
        descent.step(is_exact)
    return descent.drafts


class ChainDescent:
    """Steps drafts on the nodes that they have. `progress` is kept up to date."""

    def __init__(self, course: ChainRules, drafts: Drafts) -> None:
        (model, floors, gates, goal, start, target, *_), chains = course, drafts.chains
        self._course, self._chains, self._edges = course, chains, chains.edges
        self.progress = Progress._make(np.array(column, float) for column in drafts.progress)
        count, sizes, unit = len(chains.times), np.diff(self._edges), model.speed_unit_m_s
        fineness = _FINENESS if len(goal) else 1.0
        pace = min(_LEAST_PACE_DAYS * model.day, _LEAST_PACE_SHARE * np.ptp(chains.times))
        round_within = _ROUND_KM / model.length_unit_km
        gm, is_free = model.gm(model.bodies[0]), start is not None
        self._rules = Rules(gm, pace, round_within, unit, fineness, goal, is_free)
        self._tolerance, self._is_last = fineness * TOLERANCE, chains.is_last
        self._onward = np.arange(count) + ~self._is_last

        is_gate = chains.gates != NO_GATE
        passed = is_gate.cumsum() - is_gate
        is_in_stay = passed > passed[self._edges[:-1]].repeat(sizes)
        self._gated = np.flatnonzero(is_gate)
        self._centres = central_bodies(model, chains.times, chains.states)
        self._arrivals = np.flatnonzero(is_gate & ~is_in_stay if gates else self._is_last)
        rows, is_end = (self._edges[:-1], self._edges[1:] - 1), np.zeros(count, dtype=bool)
        self._ends = [(n, end, rows[n]) for n, end in enumerate((start, target)) if end]
        for _, end, nodes in self._ends:
            self._centres[nodes], is_end[nodes] = model.index_of(end.body), True
        has_waited = chains.times - chains.times[rows[0]].repeat(sizes) >= course.wait
        own = np.array([(model.gm(body), floors.get(body, 0.0)) for body in model.bodies])
        self._nodes = ChainNodes(
            times=chains.times.copy(),
            offsets=np.zeros((count, 6)),
            dvs=chains.dvs.copy(),
            adjoints=chains.adjoints.copy(),
            scales=np.empty((count, 7)),
            bases=np.empty((count, 3, 6)),
            relative=np.empty((count, 6)),
            gms=own[self._centres, 0],
            per_m_s=(chains.is_event if len(goal) else has_waited) / unit,
            floors=own[self._centres, 1] * (chains.guarded & ~is_gate & ~is_end),
            radii=is_gate * (gates.radius if gates else 0.0),
            deadlines=np.full(count, np.inf),
        )
        self._locate(chains.states)

        burns, smoothings = unit * chains.dvs, self.progress.smoothings.repeat(sizes)
        primers = burns / np.sqrt(np.vecdot(burns, burns) + smoothings**2)[:, None]
        steps, adjoints = np.zeros((count, STAGE)), np.zeros((count, CARRIED))
        self._now = PrimalDual(steps, primers, chains.pulls.copy(), adjoints)
        self._stages = Stages.blank(np.where(is_in_stay, _WEIGHT_IN_STAY, 1.0))
        self._memory = Scratch.of(count)

    @property
    def drafts(self) -> Drafts:
        nodes = self._nodes
        moved = self._chains._replace(times=nodes.times, states=self._states, dvs=nodes.dvs)
        return Drafts(moved._replace(pulls=self._now.pulls, adjoints=nodes.adjoints), self.progress)

    @np.errstate(all="ignore")
    def step(self, is_exact: bool) -> None:
        course, nodes, progress, firsts = self._course, self._nodes, self.progress, self._edges[:-1]
        units, poses = _units(course, nodes.dvs[firsts], progress.costs), []
        ends = np.zeros((len(firsts), 2, CARRIED, CARRIED))
        for side, end, rows in self._ends:
            poses.append(end.posed(self._chains.owners[rows], nodes.times[rows], is_exact))
            ends[:, side] = poses[-1].quadratics
        nodes.deadlines[self._arrivals] = course.latest(nodes.times[firsts])
        work = self._stages, self._now, self._memory, progress, self._edges, units, ends
        advance(self._rules, nodes, self._flown(is_exact), *work, is_exact)
        for (_, end, rows), posed in zip(self._ends, poses, strict=True):
            steps = self._now.steps[rows, :7] * nodes.scales[rows]
            nodes.times[rows], nodes.offsets[rows], costs = end.moved(posed, steps, progress.shares)
            progress.costs[:] += costs
        # A chain is lost if its nodes have passed each other, as an end that meets a limit may.
        is_ordered = (nodes.times[self._onward] > nodes.times) | self._is_last
        progress.costs[~np.logical_and.reduceat(is_ordered, firsts)] = np.inf
        self._locate()

    def _locate(self, states: Array | None = None) -> None:
        """Find the bases at the nodes' times, and then either their states or their offsets."""
        nodes, gated, gates = self._nodes, self._gated, self._course.gates
        motions = self._course.model._motions(nodes.times, 0, int(self._centres.max()) + 1, 3)
        motions = motions[np.arange(len(motions)), self._centres]
        nodes.bases[:, :, :3], nodes.bases[:, :, 3:] = motions[:, :-1], motions[:, 1:]
        if gates:
            nodes.bases[gated] = gates.centres(self._chains.gates[gated], nodes.times[gated])
        if states is not None:
            nodes.offsets[:] = states - nodes.bases[:, 0]
        self._states = nodes.offsets + nodes.bases[:, 0]
        nodes.relative[:] = self._states - motions[:, :2].reshape(-1, 6)

    def _flown(self, is_exact: bool) -> ChainArcs:
        nodes, onward, starts = self._nodes, self._onward, self._states.copy()
        starts[:, 3:] += nodes.dvs
        count, ends, weights = len(starts), nodes.times[onward], nodes.adjoints[onward]
        weights[self._is_last] = 0.0
        arcs = ChainArcs(-self._states[onward], np.empty((count, 6, 8)), np.zeros((count, 8, 8)))
        for first in range(0, count, _ARCS_AT_ONCE):
            rows = slice(first, first + _ARCS_AT_ONCE)
            batch = self._course.model, nodes.times[rows], starts[rows], ends[rows]
            flow = Flow(*batch, tolerance=self._tolerance, max_steps=_MOST_STEPS, threads=1)
            arcs.gaps[rows] += flow.states
            arcs.slopes[rows] = flow.jacobians
            if is_exact and weights[rows].any():
                arcs.bends[rows] = flow.hessians(weights[rows])
        return arcs


def drafts_await_compiling() -> bool:
    return awaits_compiling(advance)


def compile_drafts() -> None:
    """Step no chains, which has the kernel compiled before the propagator is."""
    numbers, rows, blocks = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))
    nodes = ChainNodes(numbers, rows, rows, rows, rows, blocks, rows, *[numbers] * 5)
    rules, arcs = Rules(1.0, 1.0, 1.0, 1.0, 1.0, numbers, False), ChainArcs(rows, blocks, blocks)
    work = Stages.blank(numbers), PrimalDual(*[rows] * 4), Scratch.of(0), Progress(*[numbers] * 7)
    advance(rules, nodes, arcs, *work, np.zeros(1, np.int64), numbers, blocks[..., None], False)


def _units(course: ChainRules, first_burns: Array, costs: Array) -> Array:
    first = course.model.speed_unit_m_s * np.sqrt(np.vecdot(first_burns, first_burns))
    least = _UNIT_OF_END_M_S if course.target else _LEAST_UNIT_M_S
    return np.fmax(costs - np.maximum(first - _FIRST_BURN_M_S, 0), least)
