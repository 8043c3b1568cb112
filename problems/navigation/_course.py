"""A solution's path, linearised at its burns and at a fine grid of times for corrections."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import InputError
from moonshoot.dynamics import Flow
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import periapses
from moonshoot.problems.solutions import Solution

from ._errors import Navigation
from .motion import (
    FALLING,
    ArrivalCondition,
    Fleet,
    GuidedBurn,
    Place,
    advances,
    correction,
    ending_of,
    exhaust_speed,
    km_and_m_s,
    planned_burns,
)

Indices = NDArray[np.intp]
# The usual spacing of burns is a day, or this share of a short flight.
_SPACING_SHARE = 1 / 16
# The grid for corrections is finer than their spacing, so that the search has places to move them.
_STEPS_PER_SPACING = 4
_FEWEST_POINTS = 200
_MOST_POINTS = 4000  # This bounds the work for a long flight.
# In a close pass a small delay is a large miss, so there a burn waits for its place and not its
# time. A pass is close if the path turns a radian about the body within six hours.
_CLOSE_HOURS = 6.0
# A burn also waits in a loop that leads to such a pass, if no radian of it takes over six days.
_LOOP_DAYS = 6.0
# A draft has an impulse at every node. Those under 3% of the largest, or under 0.25 m/s, will
# vanish, and must not keep corrections away.
_VANISHING_SHARE = 0.03
_VANISHING_M_S = 0.25
# A deviation d at the distance r from a body makes the linear model err by about v (d / r)^2 in
# each radian. Guidance prices that at ten times its size, to keep samples where the model holds.
_CURVATURE_PRICE = 10.0
# Differences of this share of the distance and the speed give a finite burn's derivatives.
_NUDGE = 1e-5


def usual_spacing(solution: Solution) -> float:
    """It suits the longest leg. A solution that is all stay counts with the length of that."""
    flight = max(leg.arrival_time - leg.departure_time for leg in solution.legs)
    flight = flight or solution.trajectory.end_time - solution.departure_time
    return min(solution.model.day, _SPACING_SHARE * flight)


class Course:
    """Its points are in order of time. Deviations are in km and m/s, and so are all matrices.

    A burn at point i maps the deviation x before it to `carries[i] @ x + pushes[i] @ u` after it,
    where u is added to its vector. One that waits for its place adds `waits[i]` times the
    deviation that navigation sees. `legs[i]` then leads to the next point.
    """

    # A factor on the price of curvature, for where trials show that the usual one is too low.
    caution = 1.0

    def __init__(self, solution: Solution, navigation: Navigation, extra: Sequence[float] = ()):
        self.solution, self.navigation, self.model = solution, navigation, solution.model
        self.hour, self.scale = self.model.day / 24, km_and_m_s(self.model)
        self.exhaust_speed = exhaust_speed(solution.spacecraft, self.model)
        self.ending = ending_of(solution)
        burns = self._planned_burns()
        # Rounding may have put a burn a hair before the departure, or after the arrival.
        self.start = min([solution.departure_time, *(burn.start for burn in burns)])
        arrival = max([solution.arrival_time, *(burn.stop for burn in burns)])
        self.end = solution.trajectory.end_time if self.ending == "stay" else arrival
        if not self.end > self.start:
            raise InputError("the solution takes no time, so there is nothing to navigate")
        self._set_rules()
        self._lay_points(burns, arrival, extra)
        self._survey()
        self._linearise()

    def with_caution(self, caution: float) -> "Course":
        other = copy(self)
        other.caution = caution
        return other

    def burn(self, point: int) -> GuidedBurn:
        time = float(self.times[point])
        return self.planned.get(point) or correction(time, self.solution.spacecraft, self.model)

    def place(self, point: int, slides: bool | None = None) -> Place:
        slides = bool(self.slides[point]) if slides is None else slides
        motion = self.offsets[point], self.rates[point], self.advances[point] * slides
        return Place(float(self.times[point]), self.model.bodies[self.rulers[point]], *motion)

    @cached_property
    def arrival(self) -> ArrivalCondition:
        """At the end of a stay, this is whether the spacecraft is still there."""
        last, insertion = len(self.times) - 1, self.solution.insertion_m_s or 0.0
        is_free = self.ending in ("insertion", "orbit", "landing", *FALLING)
        place = self.place(last, is_free or (bool(self.slides[last]) and self.ending != "state"))
        size = np.linalg.norm(self.offsets[self.arrived :, :3], axis=1).max()
        radian_s = float(min(self.turning[last], self.model.day)) * self.model.time_unit_s
        size_km = float(size) * self.model.length_unit_km
        return ArrivalCondition(self.ending, place, size_km, radian_s, insertion)

    @cached_property
    def flybys(self) -> list[int]:
        """The point of each. For a powered one it is its burn's, so that it is the approach."""
        points = []
        for flyby in self.solution.flybys:
            point = int(np.abs(self.times - flyby.time).argmin())
            near = self.turning[point]
            own = (p for p, b in self.planned.items() if b.start <= flyby.time < b.stop + near)
            points.append(next(own, point))
        return points

    @cached_property
    def aims(self) -> dict[int, Array]:
        """By point, the matrix that prices a miss there: at the arrival, and at a stay's end."""
        last, seconds = len(self.times) - 1, self.model.time_unit_s
        if self.ending != "stay":
            lever = min(self.turning[last], usual_spacing(self.solution) / 4)
            return {last: self.arrival.prices(self.model, lever * seconds)}
        aims = {}
        for point in (self.arrived, last):
            position = 1e3 / (min(self.turning[point], self.model.day) * seconds)
            prices = np.repeat([position, float(point == last)], 3)
            aims[point] = prices[:, None] * self.place(point).without_delay(self.model)
        return aims

    def spans(self, firsts: Indices, lasts: Indices) -> tuple[Array, Array]:
        """From after one point to before another: the transition, and the price of curvature."""
        count = len(self.times)
        keys, places = np.unique(firsts * count + lasts, return_inverse=True)
        at, left = keys // count, keys % count - keys // count
        matrices, prices = np.tile(np.eye(6), (len(keys), 1, 1)), np.zeros((len(keys), 6, 6))
        for level in range(int(left.max()).bit_length()):
            rows, (legs, costs) = np.flatnonzero(left >> level & 1), self._doubled(level)
            prices[rows] += matrices[rows].mT @ costs[at[rows]] @ matrices[rows]
            matrices[rows] = legs[at[rows]] @ matrices[rows]
            at[rows] += 1 << level
        places = places.reshape(firsts.shape)
        return matrices[places], self.caution * prices[places]

    def _doubled(self, level: int) -> tuple[Array, Array]:
        """The same over 2 ** level legs from each point. Inverses would lose every digit."""
        while len(self._levels) <= level:
            (legs, costs), half = self._levels[-1], 1 << len(self._levels) - 1
            first = legs[:-half]
            self._levels.append(
                (legs[half:] @ first, costs[:-half] + first.mT @ costs[half:] @ first)
            )
        return self._levels[level]

    def _set_rules(self) -> None:
        navigation, solution = self.navigation, self.solution
        self.spacing = usual_spacing(solution)
        if navigation.spacing_hours is not None:
            self.spacing = navigation.spacing_hours * self.hour
        self.cutoff = min(self.spacing, usual_spacing(solution)) / 2
        if navigation.cutoff_hours is not None:
            self.cutoff = navigation.cutoff_hours * self.hour
        self.spacing = max(self.spacing, self.cutoff)
        # What the rule and the grid go by. A closer spacing only leaves the search more room.
        self.pace = max(self.spacing, usual_spacing(solution))
        self.earliest = self.start + solution.terms.wait_hours * self.hour

    def _planned_burns(self) -> list[GuidedBurn]:
        solution, last = self.solution, self.solution.arrival_time
        burns = planned_burns(solution.trajectory, solution.spacecraft)
        if solution.status == "draft" and burns:
            least = _VANISHING_SHARE * max(math.hypot(*burn.vector) for burn in burns)
            least = max(least, _VANISHING_M_S / self.model.speed_unit_m_s)
            burns = [burn for burn in burns if math.hypot(*burn.vector) > least]
        # Only a burn at the very end can set the velocity as well as the position.
        is_near = any(burn.stop > last - usual_spacing(solution) for burn in burns)
        if self.ending in ("state", "orbit") and not is_near:
            burns.append(correction(last, solution.spacecraft, self.model))
        return burns

    def _lay_points(self, burns: list[GuidedBurn], arrival: float, extra: Sequence[float]) -> None:
        """At one instant the departure comes first, then a burn, and then the arrival."""
        path, span = self.solution.trajectory, self.end - self.start
        count = np.clip(_STEPS_PER_SPACING * span / self.pace, _FEWEST_POINTS, _MOST_POINTS)
        passes = periapses(path, self.model.bodies[:2]).values()
        # The soonest correction is often the one that matters most.
        soonest = [self.earliest, self.start + self.pace, *(b.stop + self.pace for b in burns)]
        grid = np.linspace(self.start, self.end, math.ceil(count) + 1)
        free = np.unique(np.concatenate([grid, extra, soonest, *(found.times for found in passes)]))
        free = free[(free >= self.start) & (free < self.end)]
        for burn in burns:
            free = free[(free < burn.start) | (free > burn.stop)]
        ends = sorted({arrival, self.end})
        times = np.concatenate([[self.start], free, [burn.start for burn in burns], ends])
        order = np.argsort(times, kind="stable")
        points = np.argsort(order)
        self.times, self.arrived = times[order], int(points[-len(ends)])
        self.is_perigee = np.isin(self.times, next(iter(passes)).times)
        self.planned = dict(zip(points[1 + len(free) :].tolist(), burns, strict=False))
        self.is_free = np.isin(np.arange(len(times)), points[1 : 1 + len(free)])
        self.stops, self.vectors = self.times.copy(), np.zeros((len(times), 3))
        for point, burn in self.planned.items():
            self.stops[point], self.vectors[point] = burn.stop, burn.vector * self.scale[3:]

    def _survey(self) -> None:
        """The nominal at each point, the body that rules there, and how long a radian takes."""
        model, path, burns = self.model, self.solution.trajectory, list(self.planned)
        self.after = path.states_at(self.stops)
        self.states = self.after.copy()
        first = [0, *burns]
        self.states[first] = path.states_at(self.times[first], before_burn=True)
        self.after[0] = self.states[0]
        bodies = model.bodies[:2]
        motions = np.stack([model.body_motion(body, self.times, 2) for body in bodies])
        offsets = self.states - motions[:, :, :2].reshape(len(bodies), -1, 6)
        distances = np.linalg.norm(offsets[..., :3], axis=2)
        turning = np.sqrt(distances**3 / np.array(list(map(model.gm, bodies)))[:, None])
        self.rulers, self.turning = turning.argmin(axis=0), turning.min(axis=0)
        own = self.rulers, np.arange(len(self.times))
        rates = Flow(model, self.times, self.states, self.times, threads=1).jacobians[:, :, 7]
        self.offsets, self.rates = offsets[own], rates - motions[own][:, 1:].reshape(-1, 6)
        self.advances = advances(self.rates, self.turning)
        is_close = self.turning < _CLOSE_HOURS * self.hour
        self.slides = (is_close | self._loops(is_close)) & (self.times > self.start)
        velocities = motions[:, :, 1] - motions[own][:, 1]
        self.curvatures = self._curvatures(distances, turning, velocities)

    def _loops(self, is_close: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether a point leads to a close pass of the first body, which rules all the way."""
        is_looping, r = is_close & (self.rulers == 0), self.offsets[:, :3]
        is_looping &= np.vecdot(r, self.offsets[:, 3:]) < 0
        is_inside = (self.rulers == 0) & (self.turning < _LOOP_DAYS * self.model.day)
        for point in reversed(range(len(r) - 1)):
            is_looping[point] |= is_looping[point + 1] & is_inside[point]
        return is_looping

    def _curvatures(self, distances: Array, turning: Array, velocities: Array) -> Array:
        """Where burns wait for their place, a delay counts only by how far the other body moves.

        The arguments have a row for each body. Its velocity is from the one that rules.
        """
        radians = np.minimum(np.gradient(self.times) / turning, 2.0)
        km = distances * self.model.length_unit_km
        prices = _CURVATURE_PRICE * radians * 1e3 / (km * turning * self.model.time_unit_s)
        shifts = (self.rates[:, :3] - velocities) * self.model.length_unit_km
        delays = self.advances * self.slides[:, None] / self.scale
        misses = np.eye(6)[:3] - shifts[..., None] * delays[:, None]
        return np.asarray((misses.mT @ misses * prices[..., None, None]).sum(axis=0))

    def _linearise(self) -> None:
        count = len(self.times)
        self.legs = self._transitions(self.stops[:-1], self.after[:-1], self.times[1:])
        self._levels = [(self.legs, self.legs.mT @ self.curvatures[1:] @ self.legs)]
        self.carries, self.waits = np.tile(np.eye(6), (count, 1, 1)), np.zeros((count, 6, 6))
        self.pushes = np.tile(np.eye(6)[:, 3:], (count, 1, 1))
        for point, burn in self.planned.items():
            if burn.vector.any():
                slopes = self._slopes(burn, point)
                self.carries[point], self.pushes[point] = slopes[:, :6], slopes[:, 6:9]
                self.waits[point] = np.outer(slopes[:, 9], self.place(point).delay_row(self.model))
        self._set_knowledge()

    def _set_knowledge(self) -> None:
        """How long before each point its data end, and what their errors have become by then."""
        # The first burn may be designed before the flight begins, and a later one only on a coast.
        burns = np.array(list(self.planned), dtype=int)
        before = np.searchsorted(burns, np.arange(len(self.times)))
        gaps = self.times - np.append(self.start, self.stops[burns])[before]
        # A point is blind if it follows a planned burn too soon for the user's cut-off.
        self.leads, self.is_blind = np.minimum(self.cutoff, gaps), np.zeros(len(gaps), dtype=bool)
        if self.navigation.cutoff_hours is None:
            self.leads[before > 0] = np.minimum(self.cutoff, gaps[before > 0] / 2)
        else:
            self.is_blind = (before > 0) & (gaps < self.cutoff * (1 - 1e-9))
        back = Flow(self.model, self.times, self.states, self.times - self.leads, threads=1).states
        carried = self._transitions(self.times - self.leads, back, self.times)
        self.knowledge = carried * self.navigation._knowledge_sigmas

    def _transitions(self, starts: Array, states: Array, ends: Array) -> Array:
        matrices = Flow(self.model, starts, states, ends, threads=1).jacobians[:, :, :6]
        return np.asarray(matrices * self.scale[:, None] / self.scale)

    def _slopes(self, burn: GuidedBurn, point: int) -> Array:
        """Of the state at its nominal stop, by the state at its start, its vector and a delay."""
        r, v = np.linalg.norm(self.offsets[point].reshape(2, 3), axis=1)
        sizes = [r] * 3 + [v + r / self.turning[point]] * 3 + [100 * math.hypot(*burn.vector)] * 3
        steps = _NUDGE * np.array([*sizes, 10 * self.turning[point]])
        nudges = np.vstack([np.diag(steps), -np.diag(steps)])
        starts = burn.start, self.states[point] + nudges[:, :6], burn.mass
        fleet = Fleet(self.model, *starts, self.exhaust_speed).coast(burn.start + nudges[:, 9])
        fleet.fire(burn, burn.vector + nudges[:, 6:9])
        ahead, back = np.split(fleet.coast(burn.stop).states * self.scale, 2)
        return np.asarray((ahead - back).T / (2 * steps * [*self.scale, *self.scale[3:], 1]))
