"""Many spacecraft that coast and burn together, each at its own times."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics import (
    Arcs,
    Model,
    Outcome,
    Periapsis,
    Segment,
    SteadyThrust,
    propagate_batch,
)
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import NO_THRUSTS, thrust_rows
from moonshoot.dynamics.states import unit

from ._burns import GuidedBurn

# No leg between two burns takes more steps than this, unless it falls into a point mass.
_MOST_STEPS = 200_000
# No valve opens for less, and an OEM's epochs could hardly tell the ends of a shorter arc apart.
SHORTEST_S = 1e-3


class Fleet:
    """Times, states, and the shares of the departure mass that are left, in the model's units.

    One that has failed is no longer `flying`, and stays as it was. `delays` are behind the
    nominal at the last place reached. Bodies have no surface here.
    """

    _passes: Sequence[Periapsis] = ()

    def __init__(
        self, model: Model, times: ArrayLike, states: Array, masses: ArrayLike, exhaust_speed: float
    ) -> None:
        self.model, self.states, self.exhaust_speed = model, np.array(states), exhaust_speed
        self.times, self.masses = (np.full(len(states), x, dtype=float) for x in (times, masses))
        self.flying, self.delays = np.ones(len(states), dtype=bool), np.zeros(len(states))

    def imagined(self) -> "Fleet":
        """A copy to predict with."""
        copy = Fleet(self.model, self.times, self.states, self.masses, self.exhaust_speed)
        copy.flying, copy.delays = self.flying.copy(), self.delays
        return copy

    def coast(self, until: ArrayLike) -> "Fleet":
        self._fly(np.full(len(self.times), until), NO_THRUSTS)
        return self

    def fire(self, burn: GuidedBurn, commands: Array) -> None:
        """Each makes the burn from its present time on, with its own delta-v."""
        for number, part in enumerate(burn.parts):
            dvs = commands @ part.T * self.flying[:, None]
            used = -np.expm1(-np.linalg.norm(dvs, axis=1) / self.exhaust_speed)
            if burn.forces:
                accelerations = burn.forces[number] / self.masses
                ends = self.times + used * self.exhaust_speed / accelerations
                pushes = accelerations[:, None] * unit(dvs + 1e-100)
                self._fly(ends, thrust_rows(pushes, self.exhaust_speed))
            else:
                self._kick(dvs)
            self.masses *= 1 - used

    def reach(self, burn: GuidedBurn, duration: ArrayLike) -> Array:
        """The delta-v that a finite burn's strongest thrust gives each within that time."""
        used = max(burn.forces) / self.masses * np.asarray(duration) / self.exhaust_speed
        return np.asarray(-self.exhaust_speed * np.log1p(-used.clip(0, 0.99)))

    def _kick(self, dvs: Array) -> None:
        self.states[:, 3:] += dvs

    def _fly(self, ends: Array, thrusts: Array) -> None:
        if len(rows := np.flatnonzero(self.flying & (ends != self.times))):
            self._advance(rows, ends[rows], thrusts[rows] if len(thrusts) else thrusts)

    def _advance(self, rows: NDArray[np.intp], ends: Array, thrusts: Array) -> Arcs:
        arcs = propagate_batch(
            self.model,
            self.times[rows],
            self.states[rows],
            ends,
            events=self._passes,
            stop_at_impact=bool(self._passes),
            max_steps=_MOST_STEPS,
            threads=1,
            _thrusts=thrusts,
        )
        self.flying[rows] = has_arrived = arcs.outcomes == Outcome.ARRIVED
        kept = rows[has_arrived]
        self.times[kept], self.states[kept] = ends[has_arrived], arcs.states[has_arrived]
        return arcs


class TrueFleet(Fleet):
    """The samples themselves, which can hit a body.

    `lowest` has a column for each of the first two bodies: the least distance at a periapsis. A
    fleet of one also keeps the `segments` that it flies.
    """

    def __init__(self, model: Model, time: float, states: Array, exhaust_speed: float) -> None:
        super().__init__(model, time, states, 1.0, exhaust_speed)
        self._passes = list(map(Periapsis, model.bodies[:2]))
        self.lowest = np.full((len(states), len(self._passes)), np.inf)
        self.segments = [Segment(self.times[:1], self.states[:1])]

    def coast(self, until: ArrayLike) -> Fleet:
        """Only forward, and for no time too short to be written down."""
        is_later = (np.asarray(until) - self.times) * self.model.time_unit_s > SHORTEST_S
        return super().coast(np.where(is_later, until, self.times))

    def _kick(self, dvs: Array) -> None:
        super()._kick(dvs)
        if len(dvs) == 1 and dvs.any():
            self.segments.append(Segment(self.times, self.states))

    def _advance(self, rows: NDArray[np.intp], ends: Array, thrusts: Array) -> Arcs:
        start = Segment(self.times[:1], self.states[:1])
        arcs = super()._advance(rows, ends, thrusts)
        for event, lowest in zip(self._passes, self.lowest.T, strict=True):
            if len((found := arcs.events[event]).times):
                offsets = found.states - self.model.body_states(event.body, found.times)
                np.minimum.at(lowest, rows[found.arcs], np.linalg.norm(offsets[:, :3], axis=1))
        if len(self.times) == 1 and self.flying[0]:
            self._record(start, thrusts)
        return arcs

    def _record(self, start: Segment, thrusts: Array) -> None:
        """A coast goes on from a coast. A lone record is kept only as the start of an impulse."""
        thrust, last = None, self.segments[-1]
        if len(thrusts):
            thrust = SteadyThrust(float(start.times[0]), thrusts[0, :3], self.exhaust_speed)
        if len(last.times) == 1 or not (thrust or last.thrust):
            start = self.segments.pop()
        times, states = np.append(start.times, self.times), np.vstack([start.states, self.states])
        self.segments.append(Segment(times, states, thrust))
