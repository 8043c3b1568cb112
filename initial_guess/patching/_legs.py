"""Clouds of legs: each a burn and a coast, seen where it may be patched to another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics import Apoapsis, Arcs, Model, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics.constants import BODIES, DAY_S, Array
from moonshoot.dynamics.states import inverse_axis
from moonshoot.initial_guess.rows import Rows, stacked, take

from ._route import COUNTED_RADIUS_KM, FLYBY_RADIUS_KM, VICINITY_KM

# A leg is one row: where it starts, its burn, and the quasi-halo that it leaves, if any. One that
# branches off a path has the number of that stem, the cost that is predicted with its own burn, and
# a hash of the flybys so far. Its origin is the time of the departure or the arrival that it comes
# from. A *root* starts at that end itself, and has the end's own variables. A branch also has the
# part of its cost that was spent before any flyby, which no later luck will win back.
TIME, STATE, DV = 0, slice(1, 7), slice(7, 10)
ORBIT, STEM, COST, ROUTE, ORIGIN, SPENT = range(10, 16)
VALUES, LEG_COLUMNS = slice(16, 23), 23
NONE = -1

# An apogee at a million km lasts for weeks, so it is always near one of these epochs.
EPOCH_SPACING_S = 10 * DAY_S
# A guess needs some tens of kilometres at the patch, not millimetres.
TOLERANCE = 1e-6
# Beyond about 1.7 Hill radii the Sun does not hand a spacecraft back within a year or two.
ESCAPE_RADIUS_KM = 2.5e6
# An apogee slides no further than this share of its time scale, sqrt(r^3 / GM), so that it is
# still on the slow part of its orbit.
_LONGEST_SLIDE = 0.5
_APOGEE, _PERIGEE, _PERILUNE = Apoapsis("earth"), Periapsis("earth"), Periapsis("moon")
# A third of a month, so that flybys on different turns of the Moon never share a bin.
_FLYBY_BIN_S = 9 * DAY_S
# In km^2/s^2. A slower pass only lingers near the Moon, and is no flyby to branch at.
LEAST_C3 = 0.05
_ONE_FLYBY = 2.0**25  # A route's hash is below this, and so its multiples can count the flybys.
_LEAST_APART_S = 2 * DAY_S  # Flybys follow each other no faster.
_OWN_APSIS_S = 600.0  # A leg that starts at a periapsis may report that one too.
# The first epoch at which legs can meet comes this long after the first burn.
SHORTEST_TRANSFER_DAYS = 5.0
# A report shows only a sample of the apogees.
_SHOWN_EVERY = 3


def new_legs(times: ArrayLike, states: Array, dvs: ArrayLike = 0.0) -> Array:
    """Legs with no stem, which cost their burns."""
    legs = np.zeros((len(states), LEG_COLUMNS))
    legs[:, TIME], legs[:, STATE], legs[:, DV], legs[:, [ORBIT, STEM]] = times, states, dvs, NONE
    legs[:, COST], legs[:, ORIGIN] = np.linalg.norm(legs[:, DV], axis=1), times
    return legs


def spent_by(legs: Array) -> Array:
    return np.where(legs[:, STEM] == NONE, legs[:, COST], legs[:, SPENT])


def flyby_hashes(model: Model, times: Array, states: Array) -> Array:
    """What each perilune adds to the hash of a route, which is 0 if it is no hyperbola's.

    The sums are exact in a float.
    """
    gm, offsets = model.gm("moon"), model.to_body("moon", times, states)
    is_counted = np.linalg.norm(offsets[:, :3], axis=1) < COUNTED_RADIUS_KM
    bins = (times // _FLYBY_BIN_S).astype(np.int64)
    hashes = 1 + (bins % 9973 + 1009) ** 4 % 1_000_003 + _ONE_FLYBY * is_counted
    return np.asarray(hashes * (-gm * inverse_axis(gm, offsets) > LEAST_C3))


def flybys_in(routes: Array) -> Array:
    return routes // _ONE_FLYBY


class Flybys(NamedTuple):
    """Close passes of the Moon: a leg, the perilune's time and state, and the route up to it.

    `since` is the time of the flyby before, or of the leg's start.
    """

    legs: Array
    times: Array
    states: Array
    since: Array
    routes: Array

    @classmethod
    def none(cls) -> "Flybys":
        numbers = np.empty(0)
        return cls(np.empty((0, LEG_COLUMNS)), numbers, np.empty((0, 6)), numbers, numbers)


class Cloud(NamedTuple):
    """Legs, and their patch points: each has an owner among the legs, and a shared epoch.

    The distance between two `points` is a speed. A gap in position is worth the speed that drifts
    across it in the orbit's own time scale, sqrt(r^3 / GM): 30 days at 1.4 million km. `routes` is
    equal for points that were reached by way of the same flybys.
    """

    legs: Array
    owners: NDArray[np.int64]
    epochs: NDArray[np.int64]
    points: NDArray[np.float32]
    routes: Array

    @classmethod
    def none(cls) -> "Cloud":
        numbers, points = np.empty(0, dtype=np.int64), np.empty((0, 6), dtype=np.float32)
        return cls(np.empty((0, LEG_COLUMNS)), numbers, numbers, points, np.empty(0))

    @classmethod
    def joined(cls, clouds: Sequence["Cloud"]) -> "Cloud":
        offsets = np.cumsum([0, *(len(cloud.legs) for cloud in clouds)])
        shifted = [c._replace(owners=c.owners + n) for c, n in zip(clouds, offsets, strict=False)]
        return stacked(shifted)

    @property
    def radii(self) -> Array:
        scaled = self.points[:, :3]
        return np.asarray(BODIES["earth"].gm_km3_s2 / np.vecdot(scaled, scaled))

    def take(self, rows: Any) -> "Cloud":
        """Those points, and only the legs that have some."""
        is_used = np.zeros(len(self.legs), dtype=bool)
        is_used[self.owners[rows]] = True
        owners = is_used.cumsum()[self.owners[rows]] - 1
        return Cloud(self.legs[is_used], owners, *(column[rows] for column in self[2:]))

    def cheapest(self, most: int) -> "Cloud":
        """If it has more points than the `most`, a third of those go, to leave room."""
        if len(self.owners) <= most:
            return self
        order = np.argsort(self.legs[self.owners, COST], kind="stable")
        return self.take(np.sort(order[: most * 2 // 3]))


class FlownLegs(NamedTuple):
    """What some legs have shown. A row of `apogees` is a time and a state."""

    cloud: Cloud
    flybys: Flybys
    apogees: Array


@dataclass(frozen=True)
class LegPropagator:
    """Flies legs between two times, for no more than the `longest` time since their origins.

    `steps` are the most of the integrator, by direction. Shared epoch n falls n spacings after
    `first_epoch`.
    """

    model: Model
    first_time: float
    last_time: float
    longest: float
    min_distance: Mapping[str, float]
    steps: Mapping[int, int]
    most_flybys: float = math.inf

    @property
    def first_epoch(self) -> float:
        return self.first_time + SHORTEST_TRANSFER_DAYS * DAY_S

    def end_times(self, direction: int, legs: Array) -> Array:
        return (legs[:, ORIGIN] + direction * self.longest).clip(self.first_time, self.last_time)

    def time_of(self, epochs: ArrayLike) -> Array:
        return self.first_epoch + np.asarray(epochs) * EPOCH_SPACING_S

    def flown(self, direction: int, legs: Array) -> FlownLegs:
        """Fly legs forward (1) or backward (-1).

        The time of an apogee is ill-conditioned, so legs are compared at shared epochs instead.
        A backward apogee slides to the epochs on both sides, and a forward one to the nearer. All
        legs also meet at the first epoch, which serves a departure with no apogee left to come.
        """
        arcs = self._arcs(direction, legs, self.end_times(direction, legs), _APOGEE)
        found, starts = arcs.events[_APOGEE], start_states(legs, direction)
        place = (found.times - self.first_epoch) / EPOCH_SPACING_S
        radii = np.linalg.norm(found.states[:, :3], axis=1)
        reach = _LONGEST_SLIDE * np.sqrt(radii**3 / self.model.gm("earth")) / EPOCH_SPACING_S
        times, states = (legs[:, TIME], starts) if direction > 0 else (arcs.times, arcs.states)
        early = np.flatnonzero(times < self.first_epoch)
        parts = [(early, times[early], states[early], np.zeros(len(early)))]
        for epochs in [np.rint(place)] if direction > 0 else [np.floor(place), np.floor(place) + 1]:
            near = (np.abs(epochs - place) < reach) & (epochs > 0)
            parts.append((found.arcs[near], found.times[near], found.states[near], epochs[near]))
        owners, times, states, epochs = map(np.concatenate, zip(*parts, strict=True))

        shared = self.time_of(epochs)
        flown = np.maximum(times * direction, shared * direction)
        until = self._usable_until(legs, arcs, direction)
        kept = flown < until[owners]
        kept &= shared * direction > legs[owners, TIME] * direction
        owners, shared, epochs = owners[kept], shared[kept], epochs[kept].astype(np.int64)
        slid = propagate_batch(
            self.model, times[kept], states[kept], shared, tolerance=TOLERANCE, threads=1
        )
        kept = slid.outcomes == Outcome.ARRIVED
        kept &= self._distance("moon", shared, slid.states) > VICINITY_KM
        flybys, passers = self._flybys(legs, arcs)
        routes = self._routes(legs, flybys, passers, owners[kept], shared[kept], direction)
        points = slid.states[kept]
        rates = self.model.gm("earth") / np.linalg.norm(points[:, :3], axis=1, keepdims=True) ** 3
        points[:, :3] *= np.sqrt(rates)
        cloud = Cloud(legs, owners[kept], epochs[kept], points.astype(np.float32), routes)
        is_open = self._are_open(flybys, until[passers], direction)
        shown = np.column_stack([found.times, found.states])[::_SHOWN_EVERY]
        is_away = self._distance("moon", shown[:, 0], shown[:, 1:]) > VICINITY_KM
        cloud = cloud.take(flybys_in(routes) <= self.most_flybys)
        return FlownLegs(cloud, take(flybys, is_open), shown[is_away])

    def flybys_until(self, direction: int, legs: Array, times: Array) -> tuple[Flybys, Rows]:
        """Those that the legs make before their times, and the number of the leg of each."""
        arcs = self._arcs(direction, legs, times.clip(self.first_time, self.last_time))
        flybys, passers = self._flybys(legs, arcs)
        until = self._usable_until(legs, arcs, direction)
        is_open = self._are_open(flybys, until[passers], direction)
        return take(flybys, is_open), passers[is_open]

    def _arcs(self, direction: int, legs: Array, end_times: Array, *events: Apoapsis) -> Arcs:
        farthest = np.linalg.norm(legs[:, STATE][:, :3], axis=1).max(initial=0.0)
        return propagate_batch(
            self.model,
            legs[:, TIME],
            start_states(legs, direction),
            direction * np.maximum(direction * end_times, direction * legs[:, TIME]),
            events=[*events, _PERIGEE, _PERILUNE],
            escape_radius=max(ESCAPE_RADIUS_KM, 1.2 * farthest),
            tolerance=TOLERANCE,
            max_steps=self.steps[direction],
            threads=1,
        )

    def _are_open(self, flybys: Flybys, until: Array, direction: int) -> NDArray[np.bool_]:
        """Whether a route can go on from each. The first of a branch is the one it was aimed at."""
        legs, is_open = flybys.legs, flybys.times * direction <= until
        is_open &= np.abs(flybys.times - flybys.since) > _LEAST_APART_S
        is_open &= (legs[:, STEM] == NONE) | (flybys.since != legs[:, TIME])
        is_open &= flyby_hashes(self.model, flybys.times, flybys.states) > 0
        return np.asarray(is_open & (flybys_in(flybys.routes) <= self.most_flybys))

    def _usable_until(self, legs: Array, arcs: Arcs, direction: int) -> Array:
        """When each leg escapes or comes too close to a body, times the direction."""
        until = np.where(arcs.outcomes == Outcome.ARRIVED, math.inf, arcs.times * direction)
        for event in (_PERIGEE, _PERILUNE):
            found, floor = arcs.events[event], self.min_distance.get(event.body, 0.0)
            low = self._distance(event.body, found.times, found.states) < floor
            low &= np.abs(found.times - legs[found.arcs, TIME]) > _OWN_APSIS_S
            np.minimum.at(until, found.arcs[low], found.times[low] * direction)
        return until

    def _distance(self, body: str, times: Array, states: Array) -> Array:
        offsets = states[:, :3] - self.model.body_motion(body, times, 0)[:, 0]
        return np.linalg.norm(offsets, axis=1)

    def _flybys(self, legs: Array, arcs: Arcs) -> tuple[Flybys, NDArray[np.int64]]:
        """Those of all the legs, and the number of the leg that makes each."""
        found = arcs.events[_PERILUNE]
        is_flyby = self._distance("moon", found.times, found.states) < FLYBY_RADIUS_KM
        is_flyby &= np.abs(found.times - legs[found.arcs, TIME]) > _OWN_APSIS_S
        passers, times = found.arcs[is_flyby], found.times[is_flyby]
        sums = np.append(0, flyby_hashes(self.model, times, found.states[is_flyby]).cumsum())
        routes = legs[passers, ROUTE] + sums[1:] - sums[np.searchsorted(passers, passers)]
        since = np.where(np.diff(passers, prepend=-1), legs[passers, TIME], np.roll(times, 1))
        return Flybys(legs[passers], times, found.states[is_flyby], since, routes), passers

    def _routes(
        self, legs: Array, flybys: Flybys, passers: Any, owners: Any, times: Array, direction: int
    ) -> Array:
        """The hash of the flybys that each owner has made by each time."""
        # One sorted key for leg and time lets a binary search find the latest flyby.
        span = 4 * (self.last_time - self.first_epoch + EPOCH_SPACING_S)
        keys = passers + direction * (flybys.times - self.first_epoch) / span
        latest = np.searchsorted(keys, owners + direction * (times - self.first_epoch) / span) - 1
        has_one = np.append(passers, NONE)[latest] == owners
        return np.where(has_one, np.append(flybys.routes, 0)[latest], legs[owners, ROUTE])


def start_states(legs: Array, direction: int) -> Array:
    """The states on the coast's side of each leg's burn."""
    states = legs[..., STATE].copy()
    states[..., 3:] += direction * legs[..., DV]
    return states
