"""The first leg of a route in the ephemeris, for many sketches at once.

Each kind has parameters, a row per sketch, that start out as the sketch's with the inclination
restored. `outbound` gives the time and state from which the Sun's leg is flown, and what is still
amiss before it, as speeds in km/s.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Periapsis, Trajectory, firsts, propagate
from moonshoot.dynamics.states import (
    apsis_speed,
    flyby_periapsis,
    from_frame,
    inverse_axis,
    momentum,
    plane_axes,
    plane_through,
    unit,
)
from moonshoot.initial_guess.rows import Rows

from ._graph import moon_km_s
from ._moves import TOLERANCE, apsides_along
from ._openings import reach
from ._sketch import RouteBrief, Sketch

# What a day outside the window counts as, in km/s.
_DAY_AMISS = 0.05
# Within the Moon's sphere of influence, where a hyperbola still describes a flyby.
_WIDEST_FLYBY_KM = 5e4


class Perigees(NamedTuple):
    """Where transfers leave the Earth: the launch, or the spacecraft's burn one lap later."""

    times: Array
    states: Array


class Departures:
    """What the sketches of one route allow at their first perigee."""

    def __init__(self, brief: RouteBrief, sketches: Sequence[Sketch], threads: int | None) -> None:
        self.brief, self.sketches, self.threads = brief, sketches, threads
        # Where each sketch's capture begins, in the CR3BP.
        self.released = np.array([s._captures._released[s._row] for s in sketches])
        self._parked_km_s = apsis_speed(brief.graph._gm, brief.perigee_km, brief.apogees_km[1])
        first = sketches[0].moves[0]
        self.has_burn = first.kind == "burn"
        self.wait_s = first.days * DAY_S * self.has_burn
        self.window = brief.window[0] + self.wait_s, brief.window[1] + self.wait_s
        least, most = reach(brief, self.has_burn)
        self._inverse_axes = 2 / (brief.perigee_km + most), 2 / (brief.perigee_km + least)

    def nearest_allowed(self, perigees: Perigees) -> Perigees:
        """The perigees that the launcher can reach nearest to these."""
        brief, gm, states = self.brief, self.brief.graph._gm, perigees.states
        out, ahead = unit(states[:, :3]), unit(states[:, 3:])
        if brief.inclination_deg is not None:
            normals, tilt = unit(momentum(states)), np.radians(brief.inclination_deg)
            node = np.arctan2(normals[:, 0], -normals[:, 1])
            line, rise = plane_axes(node, tilt + 0 * node, 0 * node)
            argument = np.arctan2((out * rise).sum(axis=1), (out * line).sum(axis=1))
            out, ahead = plane_axes(node, tilt + 0 * node, argument)
        alpha = inverse_axis(gm, states).clip(*self._inverse_axes)
        speeds = np.sqrt(gm * (2 / brief.perigee_km - alpha))[:, None]
        times = perigees.times.clip(*self.window)
        return Perigees(times, np.hstack([brief.perigee_km * out, speeds * ahead]))

    def amiss(self, perigees: Perigees) -> Array:
        """How far from allowed they are, in the speeds that would mend that out by the Moon."""
        allowed, graph = self.nearest_allowed(perigees), self.brief.graph
        turned = (momentum(perigees.states) - momentum(allowed.states)) / graph._moon_km
        energy = inverse_axis(graph._gm, perigees.states) - inverse_axis(graph._gm, allowed.states)
        late = (perigees.times - allowed.times) / DAY_S
        faster = energy * graph._gm / moon_km_s(graph) / 2
        return np.column_stack([turned, faster, late * _DAY_AMISS])

    def burns_km_s(self, perigees: Perigees) -> Array:
        """What the spacecraft pays at these perigees."""
        speeds = np.linalg.norm(self.nearest_allowed(perigees).states[:, 3:], axis=1)
        return (speeds - self._parked_km_s) * self.has_burn

    def lift_off(self, perigees: Perigees, until: float) -> list[Trajectory]:
        """From the launch, by way of any burn at the allowed perigee nearest to this one."""
        brief, (time, state) = self.brief, (a[0] for a in self.nearest_allowed(perigees))
        if not time < until:
            raise PropagationError("the launch window opens too late for this leg")
        climb = coast(brief, time, state, until)
        if not self.has_burn:
            return [climb]
        parked = np.concatenate([state[:3], unit(state[3:]) * self._parked_km_s])
        return [coast(brief, time - self.wait_s, parked, time), climb]

    def _apogees(self, rows: Rows) -> Array:
        sketches = (self.sketches[row] for row in rows)
        return np.array([(s.moves[0] if self.has_burn else s).apogee_km for s in sketches])

    def _inclinations(self, directions: Array, times: Array) -> Array:
        """The launch's, or if that is free, the inclination of the Moon's orbit."""
        if self.brief.inclination_deg is not None:
            return np.full(len(times), np.radians(self.brief.inclination_deg))
        moon = unit(momentum(self.brief.model.body_states("moon", times)))
        return np.maximum(np.arccos(moon[:, 2]), np.abs(np.arcsin(directions[:, 2])))


class Direct(Departures):
    """Parameters: the time, the node, the inclination, the argument of perigee, and 1 / a."""

    scales = np.array([3 * DAY_S, 0.3, 0.3, 0.1, 1.5e-7])

    def start(self, rows: Rows, times: Array, sides: Array) -> Array:
        angles = np.array([self.sketches[row]._bearings.start for row in rows])
        planar = np.zeros((len(rows), 6))
        planar[:, 0], planar[:, 1] = np.cos(angles), np.sin(angles)
        directions = from_frame("sun-earth", times, planar)[:, :3]
        tilts = self._inclinations(directions, times)
        node, argument = plane_through(directions, tilts, sides)
        alpha = 2 / (self.brief.perigee_km + self._apogees(rows))
        return np.column_stack([times.clip(*self.window), node, tilts, argument, alpha])

    def outbound(self, parameters: Array) -> tuple[Array, Array, Perigees]:
        times, node, tilts, argument, alpha = parameters.T
        low, (out, ahead) = self.brief.perigee_km, plane_axes(node, tilts, argument)
        speeds = np.sqrt(self.brief.graph._gm * (2 / low - alpha))[:, None]
        asked = Perigees(times, np.hstack([low * out, speeds * ahead]))
        return *self.nearest_allowed(asked), asked

    def pieces(self, parameters: Array, patch: float) -> list[Trajectory]:
        return self.lift_off(self.outbound(parameters[None])[2], patch)


class Swingby(Departures):
    """Parameters: the time of the flyby, and v-infinity before and after it."""

    scales = np.array([DAY_S, *[0.1] * 6])

    def start(self, rows: Rows, times: Array, sides: Array) -> Array:
        brief, sketches = self.brief, [self.sketches[row] for row in rows]
        moon, gm, low = brief.model.body_states("moon", times), brief.graph._gm, brief.perigee_km
        up, distance = unit(moon[:, :3]), np.linalg.norm(moon[:, :3], axis=1)
        tilts = self._inclinations(up, times)
        node, argument = plane_through(up, tilts, sides)
        high = self._apogees(rows)
        across = apsis_speed(gm, low, high) * low / distance
        outward = np.sqrt(np.maximum(2 * gm * (1 / distance - 1 / (low + high)) - across**2, 0))
        outward *= [np.sign(sketch._bearings.v_in[0]) for sketch in sketches]
        arriving = outward[:, None] * up + across[:, None] * plane_axes(node, tilts, argument)[1]
        leaving = np.array([sketch._bearings.v_out for sketch in sketches])
        along = np.cross(unit(momentum(moon)), up)
        leaving = leaving[:, :1] * up + leaving[:, 1:] * along
        return np.column_stack([times, arriving - moon[:, 3:], leaving])

    def outbound(self, parameters: Array) -> tuple[Array, Array, Perigees]:
        brief, times = self.brief, parameters[:, 0]
        limits = brief.min_distance_km["moon"], _WIDEST_FLYBY_KM
        arriving, leaving = parameters[:, 1:4], parameters[:, 4:]
        offsets = flyby_periapsis(brief.graph._moon_gm, arriving, leaving, *limits)
        states = brief.model.from_body("moon", times, offsets)
        arcs = brief.model, times, states, times - self._longest_climb_s
        found = apsides_along(Periapsis("earth"), *arcs, threads=self.threads)
        is_far = times[found.arcs] - found.times > DAY_S
        return times, states, Perigees(*firsts(found, is_far, len(times)))

    def pieces(self, parameters: Array, patch: float) -> list[Trajectory]:
        (time,), (state,), perigees = self.outbound(parameters[None])
        # Whatever is amiss is left halfway, where it is cheapest to mend.
        middle = (self.nearest_allowed(perigees).times[0] + time) / 2
        onward = coast(self.brief, time, state, patch).spanning(middle, patch)
        return [*self.lift_off(perigees, middle), onward]

    @cached_property
    def _longest_climb_s(self) -> float:
        return 1.5 * DAY_S * max(sketch.moves[self.has_burn].days for sketch in self.sketches)


def coast(brief: RouteBrief, time: float, state: Array, end: float) -> Trajectory:
    return propagate(brief.model, time, state, end, tolerance=TOLERANCE)
