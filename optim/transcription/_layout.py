"""Where to put the nodes of a mesh.

Intermediate nodes are spaced so that each arc amplifies an error about equally. That is, they are
even in the sensitivity s = integral of sqrt(sum(GM / d^3)) dt, since an error grows about as e^s.
They crowd at flybys and thin out in deep space.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Step, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import periapses

from ._dynamics import Ballistic
from ._eclipses import is_within
from ._itinerary import Condition, Itinerary, Waypoint, descent_time, floor_of, rocket_of
from ._limits import flown_part, path_limits
from ._mesh import Clock, Mesh
from ._rocket import FIRING_ANGLE, Ignition

# Sensitivity between nodes. Half an arc then amplifies an error about threefold. Where every node
# offers a burn they are twice as close, so that one lies near wherever a burn would pay.
_SPACING = 2.4
_SPACING_WITH_BURNS = 1.2
# Two events closer than this in sensitivity share a node, as an arc between them adds nothing.
_SAME_PLACE = 0.25
# A periapsis within this many of a body's least allowed distances gets a node and an altitude
# constraint. One that is higher seldom sinks to the limit before the mesh is laid again.
_CLOSE_APPROACH = 12.0
# Below this, perturbations move a periapsis too far for a node to follow it.
_MIN_ECCENTRICITY = 0.1
_FEWEST_FIRINGS = 40  # Even a short phase of low thrust needs firings to choose from.


class _Node(NamedTuple):
    time: float
    clock: Clock
    can_burn: bool
    guarded: bool = False
    waypoint: int = -1
    # If it is a probe's, its number among the times of all probes.
    probe: int = -1


def build_mesh(
    itinerary: Itinerary,
    guess: Trajectory,
    waypoint_times: Sequence[float],
    smallest_burn_m_s: float,
    *,
    burns_everywhere: bool,
    earlier: Mesh | None = None,
) -> Mesh:
    """Lay nodes along a guess. Its burns above `smallest_burn_m_s` get nodes of their own.

    With `burns_everywhere`, every node where the itinerary allows it offers a burn, and the lesser
    burns of the guess move to the nearest one. Without, only the guess's burns remain, with their
    times free. An `earlier` mesh gives the extra states and the controls.
    """
    layout = _Layout(itinerary, guess, waypoint_times, smallest_burn_m_s, burns_everywhere)
    if not burns_everywhere:
        layout.add_sliding_burns()
    layout.add_close_approaches()
    if burns_everywhere:
        layout.add_tied_burns()
    layout.add_intermediate_nodes()
    layout.add_probes()
    return layout.mesh(earlier)


class _Layout:
    """The nodes of a mesh while it is being laid. It starts with one for each waypoint."""

    def __init__(
        self,
        itinerary: Itinerary,
        guess: Trajectory,
        times: Sequence[float],
        smallest_burn_m_s: float,
        burns_everywhere: bool,
    ) -> None:
        self._itinerary, self._guess, self._times = itinerary, guess, times
        self._everywhere, self._sensitivity = burns_everywhere, _Sensitivity(guess)
        self._dynamics = itinerary.dynamics or Ballistic(itinerary.model)
        dated = list(zip(times, itinerary.waypoints, strict=True))
        self._burn_times = [time for time, waypoint in dated if waypoint.burn]
        # Low thrust also takes up an impulse at its very end.
        last = math.inf if rocket_of(itinerary) else times[-1]
        self._impulses = [
            (time, dv)
            for time, dv in guess.impulses
            if time in self._burn_times or (times[0] < time < last and self._is_open(time))
        ]
        # For each time of a probe, the waypoint that stands in if it gets no node of its own.
        self._stand_ins: list[int] = []
        self._probe_conditions: list[Condition] = []
        needed, unit = [time for time, w in dated if w.steers], itinerary.model.speed_unit_m_s
        fired = ((segment.times[0], segment.dv) for segment in guess.powered_segments)
        given = *self._impulses, *(pair for pair in fired if pair[0] in self._burn_times)
        sizes = sorted(((np.linalg.norm(dv) * unit, t) for t, dv in given), reverse=True)
        self._large = [time for size, time in sizes if size > smallest_burn_m_s or time in needed]
        self._nodes = [
            _Node(time, _clock_of(waypoint), waypoint.burn and burns_everywhere, waypoint=number)
            for number, (time, waypoint) in enumerate(dated)
        ]

    def add_sliding_burns(self) -> None:
        """Two burns that have drifted together are one, and so are a burn and a waypoint's."""
        nodes = self._nodes
        for time in self._large:
            i = self._neighbour(time)
            if i is not None and (nodes[i].waypoint < 0 or nodes[i].time in self._burn_times):
                nodes[i] = nodes[i]._replace(can_burn=True)
            elif time not in self._times:
                nodes.append(_Node(time, Clock.SLIDING, True))

    def add_close_approaches(self) -> None:
        nodes = self._nodes
        for time, is_sharp in _close_approaches(self._itinerary, self._guess):
            if self._is_within_burn(time):
                continue
            if (i := self._neighbour(time)) is not None:
                # A burn at a flyby stays with the flyby.
                clock = nodes[i].clock
                clock = Clock.FREE if is_sharp and clock == Clock.SLIDING else clock
                nodes[i] = nodes[i]._replace(guarded=True, clock=clock)
            elif self._times[0] < time < self._times[-1]:
                clock = Clock.PERIAPSIS if is_sharp else Clock.TIED
                nodes.append(_Node(time, clock, self._everywhere and self._is_open(time), True))

    def add_tied_burns(self) -> None:
        for time in self._large:
            if self._neighbour(time) is None:
                self._nodes.append(_Node(time, Clock.TIED, True))

    def add_intermediate_nodes(self) -> None:
        for before, after in pairwise(sorted(node.time for node in self._nodes)):
            offers = self._everywhere and self._is_open(after)
            first, last = self._sensitivity.at([before, after])
            count = (last - first) / (_SPACING_WITH_BURNS if offers else _SPACING)
            count = math.ceil(max(count, (after - before) / self._dynamics.longest_interval))
            times = self._sensitivity.time_at(np.linspace(first, last, count + 1)[1:-1])
            if offers and rocket_of(self._itinerary):
                times = self._firing_times(before, after)
            self._nodes += [_Node(time, Clock.TIED, offers) for time in times.tolist()]

    def add_probes(self) -> None:
        if not (limits := path_limits(self._itinerary)):
            return
        path = flown_part(self._itinerary, self._guess, self._times)
        shown = [n for n, waypoint in enumerate(self._itinerary.waypoints) if not waypoint.hidden]
        for times, rows in (probe for limit in limits for probe in limit.probes(path)):
            first = len(self._stand_ins)
            for number, time in enumerate(times, first):
                is_early = time - path.start_time < path.end_time - time
                self._stand_ins.append(shown[0 if is_early else -1])
                if is_within(path, time):
                    self._nodes.append(_Node(time, Clock.SLIDING, False, probe=number))
            self._probe_conditions += [
                replace(row, waypoints=tuple(first + n for n in row.waypoints)) for row in rows
            ]

    def _firing_times(self, before: float, after: float) -> Array:
        """Those of low thrust between two nodes: close in sensitivity, and in time."""
        longest = np.diff(self._times)[self._latest(after)] / _FEWEST_FIRINGS
        times = np.linspace(before, after, 4000)
        marks = np.diff(self._sensitivity.at(times)) / FIRING_ANGLE
        marks = np.cumsum([0, *np.maximum(marks, np.diff(times) / longest)])
        marks /= getattr(self._itinerary.waypoints[self._latest(after)], "coarseness", 1.0)
        return np.interp(np.linspace(0, marks[-1], math.ceil(marks[-1]) + 1)[1:-1], marks, times)

    def mesh(self, earlier: Mesh | None) -> Mesh:
        model = self._itinerary.model
        nodes = sorted(self._nodes, key=lambda n: (n.time, n.waypoint))
        times, clocks, can_burn, guarded, numbers, probes = map(np.array, zip(*nodes, strict=True))
        marks, waypoints = self._sensitivity.at(times), np.flatnonzero(numbers >= 0)
        states, dvs = self._states_and_burns(times, marks, can_burn)
        if self._guess.powered_segments:
            dvs += self._fired(times, can_burn | (numbers >= 0)) * can_burn[:, None]
        for node, waypoint in zip(waypoints, self._itinerary.waypoints, strict=True):
            if waypoint.state is not None:
                states[node] = waypoint.state
        spans = np.diff(times)
        to_middle = self._sensitivity.time_at((marks[:-1] + marks[1:]) / 2) - times[:-1]
        matches = np.divide(to_middle, spans, out=np.full(len(spans), 0.5), where=spans > 0)
        centres = central_bodies(model, times, states)
        kinds, others = (can_burn, clocks, centres, guarded), self._others(times, earlier)
        capacities = np.zeros(len(times))
        if rocket := rocket_of(self._itinerary):
            capacities = rocket.engine.acceleration * self._firing_room(times, can_burn, probes < 0)
            spent = np.linalg.norm(dvs, axis=1).cumsum() / rocket.engine.exhaust_speed
            others[:, 0] = 0.0, *spent[:-1]
        places = waypoints[self._stand_ins]
        places[probes[probes >= 0]] = np.flatnonzero(probes >= 0)
        watched = tuple(
            replace(row, waypoints=tuple(places[list(row.waypoints)].tolist()))
            for row in self._probe_conditions
        )
        rest: Any = waypoints, matches, self._dynamics, others, capacities, probes >= 0, watched
        return Mesh(model, times, states, dvs, *kinds, *rest)

    def _firing_room(self, times: Array, can_burn: Any, is_event: Any) -> Array:
        """How long low thrust may fire after each node."""
        room, nodes = np.zeros(len(times)), np.flatnonzero(is_event)
        for node, after in pairwise(nodes.tolist()):
            latest = self._itinerary.waypoints[self._latest(times[after])]
            if isinstance(latest, Ignition) and latest.burns_after and can_burn[node]:
                room[node] = latest.duty * (times[after] - times[node])
        return room

    def _fired(self, times: Array, is_boundary: Any) -> Array:
        """What the guess's thrust gives from each boundary to the next."""
        powered, dvs = self._guess.powered_segments, np.zeros((len(times), 3))
        edges = np.ravel([segment.times[[0, -1]] for segment in powered])
        sums = np.reshape([[np.zeros(3), s.dv] for s in powered], (-1, 3)).cumsum(axis=0)
        given = np.array([np.interp(times[is_boundary], edges, column) for column in sums.T])
        dvs[np.flatnonzero(is_boundary)[:-1]] = np.diff(given).T
        return dvs

    def _states_and_burns(self, times: Array, marks: Array, can_burn: Any) -> tuple[Array, Array]:
        """Each burn of the guess goes to the nearest node that offers one."""
        states, dvs = self._guess.states_at(times, before_burn=True), np.zeros((len(times), 3))
        for time, dv in self._impulses if can_burn.any() else ():
            node = np.where(can_burn, np.abs(marks - self._sensitivity.at(time)), np.inf).argmin()
            if self._everywhere or time in self._large:
                dvs[node] += dv
                # The state sampled there already has a burn that came earlier.
                states[node, 3:] -= dv * (time < times[node])
        return states, dvs

    def _others(self, times: Array, earlier: Mesh | None) -> Array:
        variables = *self._dynamics.extras, *self._dynamics.controls
        others = np.tile([float(variable.guess) for variable in variables], (len(times), 1))
        if earlier is not None:
            for column, values in enumerate(earlier.others.T):
                others[:, column] = np.interp(times, earlier.times, values)
        return others

    def _is_open(self, time: float) -> bool:
        """Whether the optimiser may place burns of its own there."""
        return self._itinerary.waypoints[self._latest(time)].burns_after

    def _is_within_burn(self, time: float) -> bool:
        latest = self._itinerary.waypoints[self._latest(time)]
        return isinstance(latest, Ignition) and not latest.burns_after

    def _latest(self, time: float) -> int:
        """The number of the last waypoint before that time."""
        return max(int(np.searchsorted(self._times, time)) - 1, 0)

    def _neighbour(self, time: float) -> int | None:
        marks = self._sensitivity.at([node.time for node in self._nodes])
        gaps = np.abs(marks - self._sensitivity.at(time))
        return int(gaps.argmin()) if gaps.min() < _SAME_PLACE else None


def _clock_of(waypoint: Waypoint) -> Clock:
    if waypoint.is_time_fixed:
        return Clock.FIXED
    return Clock.SLIDING if waypoint.slides else Clock.FREE


class _Sensitivity:
    """Sensitivity accumulated along a trajectory, as a function of time and the reverse."""

    def __init__(self, trajectory: Trajectory) -> None:
        steps = trajectory.find(Step())
        self._times = np.append(steps.times, trajectory.end_time)
        states = np.vstack([steps.states, trajectory.segments[-1].states[-1]])
        rates = sensitivity_rates(trajectory.model, self._times, states)
        self._marks = scipy.integrate.cumulative_trapezoid(rates, self._times, initial=0)

    def at(self, times: float | Sequence[float] | Array) -> Array:
        return np.asarray(np.interp(times, self._times, self._marks))

    def time_at(self, marks: Array) -> Array:
        return np.interp(marks, self._marks, self._times)


def sensitivity_rates(model: Model, times: Array, states: Array) -> Array:
    return np.sqrt(gravity_gradients(model, times, states).sum(axis=1))


def central_bodies(model: Model, times: Array, states: Array) -> NDArray[np.int64]:
    """For each state the number of the body that dominates there, of those with a surface."""
    has_surface = [model.radius(body) > 0 for body in model.bodies]
    return np.asarray((gravity_gradients(model, times, states) * has_surface).argmax(axis=1))


def gravity_gradients(model: Model, times: Array, states: Array) -> Array:
    """GM / d^3, one column per body."""
    offsets = states[:, None, :3] - model._motions(times, 0, len(model.bodies), 0)[:, :, 0]
    return np.array([model.gm(b) for b in model.bodies]) / np.vecdot(offsets, offsets) ** 1.5


def _close_approaches(itinerary: Itinerary, guess: Trajectory) -> list[tuple[float, bool]]:
    """Times of the periapses that need a floor, and whether each is sharp enough to be a node."""
    model = itinerary.model
    approaches: list[tuple[float, bool]] = []
    for body, found in periapses(guess, (b for b in model.bodies if model.radius(b) > 0)).items():
        offsets = model.to_body(body, found.times, found.states)
        distance, speed = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
        # The periapsis of a nearly circular orbit is anywhere, so it cannot hold a node.
        is_sharp = distance * speed**2 / model.gm(body) - 1 > _MIN_ECCENTRICITY
        reach = np.where(is_sharp, _CLOSE_APPROACH, 1 + _MIN_ECCENTRICITY / 5)
        is_close = distance < reach * floor_of(itinerary, body)
        is_close &= found.times < descent_time(itinerary, body, guess.end_time)
        approaches += zip(found.times[is_close].tolist(), is_sharp[is_close].tolist(), strict=True)
    return approaches
