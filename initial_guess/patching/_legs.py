"""Clouds of legs: each a burn and a coast, seen where it may be patched to another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics import Apoapsis, Arcs, Model, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics.constants import BODIES, DAY_S, Array
from moonshoot.initial_guess.rows import stacked, take

from ._route import FLYBY_RADIUS_KM, VICINITY_KM

# A leg is one row: where it starts, its burn, and the quasi-halo that it leaves, if any. One that
# branches off a path has the number of that stem, the cost that is predicted with its own burn, and
# a hash of the flybys so far.
TIME, STATE, DV = 0, slice(1, 7), slice(7, 10)
ORBIT, STEM, COST, ROUTE, LEG_COLUMNS = range(10, 15)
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
_LEAST_C3 = 0.05
# A leg may need very many steps to leave a periodic orbit.
MOST_STEPS = 20_000
# A report shows only a sample of the apogees.
_SHOWN_EVERY = 3


def new_legs(times: ArrayLike, states: Array, dvs: ArrayLike = 0.0) -> Array:
    """Legs with no stem, which cost their burns."""
    legs = np.zeros((len(states), LEG_COLUMNS))
    legs[:, TIME], legs[:, STATE], legs[:, DV], legs[:, [ORBIT, STEM]] = times, states, dvs, NONE
    legs[:, COST] = np.linalg.norm(legs[:, DV], axis=1)
    return legs


def flyby_hashes(times: Array) -> Array:
    """What each flyby adds to the hash of a route. The sums are exact in a float."""
    bins = (times // _FLYBY_BIN_S).astype(np.int64)
    return np.asarray((bins % 9973 + 1009) ** 4 % 1_000_003, float)


def is_hyperbolic(model: Model, times: Array, states: Array) -> NDArray[np.bool_]:
    offsets = model.to_body("moon", times, states)
    distances, speeds = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
    return np.asarray(speeds**2 - 2 * model.gm("moon") / distances > _LEAST_C3)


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
        used, owners = np.unique(self.owners[rows], return_inverse=True)
        return Cloud(self.legs[used], owners, *(column[rows] for column in self[2:]))

    def cheapest(self, most: int) -> "Cloud":
        if len(self.owners) <= most:
            return self
        return self.take(np.sort(np.argsort(self.legs[self.owners, COST], kind="stable")[:most]))


class FlownLegs(NamedTuple):
    """What some legs have shown. A row of `apogees` is a time and a state."""

    cloud: Cloud
    flybys: Flybys
    apogees: Array


@dataclass(frozen=True)
class LegPropagator:
    """Flies legs within a span. Shared epoch n falls n spacings after `first_epoch`."""

    model: Model
    first_epoch: float
    last_time: float
    min_distance: Mapping[str, float]
    forward_steps: int

    def time_of(self, epochs: ArrayLike) -> Array:
        return self.first_epoch + np.asarray(epochs) * EPOCH_SPACING_S

    def flown(self, direction: int, legs: Array) -> FlownLegs:
        """Fly legs forward (1) or backward (-1).

        The time of an apogee is ill-conditioned, so legs are compared at shared epochs instead.
        A backward apogee slides to the epochs on both sides, and a forward one to the nearer. All
        legs also meet at the first epoch, which serves a departure with no apogee left to come.
        """
        escape_km = max(ESCAPE_RADIUS_KM, 1.2 * np.linalg.norm(legs[:, STATE][:, :3], axis=1).max())
        starts = start_states(legs, direction)
        arcs = propagate_batch(
            self.model,
            legs[:, TIME],
            starts,
            self.last_time if direction > 0 else self.first_epoch,
            events=[_APOGEE, _PERIGEE, _PERILUNE],
            escape_radius=escape_km,
            tolerance=TOLERANCE,
            max_steps=self.forward_steps if direction > 0 else MOST_STEPS,
            threads=1,
        )
        found, everyone = arcs.events[_APOGEE], np.arange(len(legs))
        place = (found.times - self.first_epoch) / EPOCH_SPACING_S
        radii = np.linalg.norm(found.states[:, :3], axis=1)
        reach = _LONGEST_SLIDE * np.sqrt(radii**3 / self.model.gm("earth")) / EPOCH_SPACING_S
        origin = (legs[:, TIME], starts) if direction > 0 else (arcs.times, arcs.states)
        parts = [(everyone, *origin, np.zeros(len(legs)))]
        for epochs in [np.rint(place)] if direction > 0 else [np.floor(place), np.floor(place) + 1]:
            near = (np.abs(epochs - place) < reach) & (epochs > 0)
            parts.append((found.arcs[near], found.times[near], found.states[near], epochs[near]))
        owners, times, states, epochs = map(np.concatenate, zip(*parts, strict=True))

        shared = self.time_of(epochs)
        flown = np.maximum(times * direction, shared * direction)
        until = self._usable_until(arcs, direction)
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
        is_open = is_hyperbolic(self.model, flybys.times, flybys.states)
        is_open &= flybys.times * direction <= until[passers]
        shown = np.column_stack([found.times, found.states])[::_SHOWN_EVERY]
        is_away = self._distance("moon", shown[:, 0], shown[:, 1:]) > VICINITY_KM
        return FlownLegs(cloud.take(slice(None)), take(flybys, is_open), shown[is_away])

    def _usable_until(self, arcs: Arcs, direction: int) -> Array:
        """When each leg escapes or comes too close to a body, times the direction."""
        until = np.where(arcs.outcomes == Outcome.ARRIVED, math.inf, arcs.times * direction)
        for event in (_PERIGEE, _PERILUNE):
            found, floor = arcs.events[event], self.min_distance.get(event.body, 0.0)
            low = self._distance(event.body, found.times, found.states) < floor
            np.minimum.at(until, found.arcs[low], found.times[low] * direction)
        return until

    def _distance(self, body: str, times: Array, states: Array) -> Array:
        offsets = states[:, :3] - self.model.body_motion(body, times, 0)[:, 0]
        return np.linalg.norm(offsets, axis=1)

    def _flybys(self, legs: Array, arcs: Arcs) -> tuple[Flybys, NDArray[np.int64]]:
        """Those of all the legs, and the number of the leg that makes each."""
        found = arcs.events[_PERILUNE]
        is_flyby = self._distance("moon", found.times, found.states) < FLYBY_RADIUS_KM
        passers, times = found.arcs[is_flyby], found.times[is_flyby]
        sums = np.append(0, flyby_hashes(times).cumsum())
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
