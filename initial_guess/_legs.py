"""Clouds of legs: each a burn and a coast, seen where it may be patched to another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Apoapsis, Model, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics._constants import DAY_S, Array
from moonshoot.initial_guess._route import FLYBY_RADIUS_KM, VICINITY_KM

# A leg is one row: where it starts, its burn, and the quasi-halo that it leaves (if backward).
TIME, STATE, DV, ORBIT, LEG_COLUMNS = 0, slice(1, 7), slice(7, 10), 10, 11

EPOCH_SPACING_S = 10 * DAY_S
# A guess needs some tens of kilometres at the patch, not millimetres.
TOLERANCE = 1e-8
# Beyond about 1.7 Hill radii the Sun does not hand a spacecraft back within a year or two.
ESCAPE_RADIUS_KM = 2.5e6
# Legs that circle the Earth closely never come near an orbit about the Moon's libration points.
_LOWEST_APOGEE_KM = 200_000.0
_FLYBY_BIN_S = 9 * DAY_S


class Cloud(NamedTuple):
    """Legs, and their patch points: each has an owner among the legs, a shared epoch and a state.

    `routes` is equal for points that were reached by way of the same flybys.
    """

    legs: Array
    owners: NDArray[np.int64]
    epochs: NDArray[np.int64]
    states: Array
    routes: NDArray[np.int64]

    @classmethod
    def joined(cls, clouds: Sequence["Cloud"]) -> "Cloud":
        offsets = np.cumsum([0, *(len(cloud.legs) for cloud in clouds)])
        shifted = [c._replace(owners=c.owners + n) for c, n in zip(clouds, offsets, strict=False)]
        return cls._make(map(np.concatenate, zip(*shifted, strict=True)))


@dataclass(frozen=True)
class Sky:
    """Where and when legs fly. Shared epoch n falls n spacings after `first_epoch`."""

    model: Model
    first_epoch: float
    last_time: float
    min_distance: Mapping[str, float]
    threads: int | None

    def time_of(self, epochs: NDArray[np.int64] | int) -> Array:
        return self.first_epoch + np.asarray(epochs) * EPOCH_SPACING_S

    def cloud(self, legs: Array, direction: int) -> Cloud:
        """Fly legs forward (1) or backward (-1), and slide their apogees to shared epochs.

        The time of an apogee is ill-conditioned, so legs are compared at the same instant instead.
        A backward apogee goes to the epochs on both sides, and a forward one to the nearer. All
        legs also meet at the first epoch, which serves a departure with no apogee left to come.
        """
        starts = start_states(legs, direction)
        apogee, perilune, perigee = Apoapsis("earth"), Periapsis("moon"), Periapsis("earth")
        arcs = propagate_batch(
            self.model,
            legs[:, TIME],
            starts,
            self.last_time if direction > 0 else self.first_epoch,
            events=[apogee, perilune, perigee],
            escape_radius=max(ESCAPE_RADIUS_KM, 1.2 * np.linalg.norm(starts[0, :3])),
            tolerance=TOLERANCE,
            max_steps=20_000,
            threads=self.threads,
        )
        # Times are multiplied by the direction from here on, so that later means further flown.
        usable_until = np.where(arcs.outcomes == Outcome.ARRIVED, math.inf, arcs.times * direction)
        distances = {}
        for event in (perigee, perilune):
            found = arcs.events[event]
            distances[event] = self._distance(event.body, found.times, found.states)
            low = distances[event] < self.min_distance.get(event.body, 0.0)
            np.minimum.at(usable_until, found.arcs[low], found.times[low] * direction)

        found = arcs.events[apogee]
        kept = np.linalg.norm(found.states[:, :3], axis=1) > _LOWEST_APOGEE_KM
        owners, times, states = found.arcs[kept], found.times[kept], found.states[kept]
        place = (times - self.first_epoch) / EPOCH_SPACING_S
        everyone = np.arange(len(legs))
        if direction > 0:
            parts = [(owners, times, states, np.rint(place))]
            parts.append((everyone, legs[:, TIME], starts, np.zeros(len(legs))))
        else:
            parts = [(owners, times, states, np.floor(place) + side) for side in (0, 1)]
            parts.append((everyone, arcs.times, arcs.states, np.zeros(len(legs))))
        owners, times, states, epochs = map(np.concatenate, zip(*parts, strict=True))
        shared = self.time_of(epochs.astype(np.int64))
        kept = np.maximum(times * direction, shared * direction) < usable_until[owners]
        kept &= (epochs >= 0) & (shared * direction > legs[owners, TIME] * direction)
        owners, shared, epochs = owners[kept], shared[kept], epochs[kept].astype(np.int64)
        slid = propagate_batch(
            self.model, times[kept], states[kept], shared, tolerance=TOLERANCE, threads=self.threads
        )
        kept = slid.outcomes == Outcome.ARRIVED
        kept &= self._distance("moon", shared, slid.states) > VICINITY_KM
        owners, shared = owners[kept], shared[kept]

        found, is_flyby = arcs.events[perilune], distances[perilune] < FLYBY_RADIUS_KM
        routes = self._routes(
            found.arcs[is_flyby], found.times[is_flyby], owners, shared, direction
        )
        return Cloud(legs, owners, epochs[kept], slid.states[kept], routes)

    def _distance(self, body: str, times: Array, states: Array) -> Array:
        offsets = states[:, :3] - self.model.body_motion(body, times, 0)[:, 0]
        return np.linalg.norm(offsets, axis=1)

    def _routes(
        self,
        flyby_legs: NDArray[np.int64],
        flyby_times: Array,
        legs: NDArray[np.int64],
        times: Array,
        direction: int,
    ) -> NDArray[np.int64]:
        """A hash of the dates of the flybys that each leg has made by each time."""
        dates = ((flyby_times - self.first_epoch) // _FLYBY_BIN_S).astype(np.int64)
        sums = np.concatenate([[0], np.cumsum((dates + 1009) ** 4 % 1_000_003)])
        # One sorted key for leg and time lets a binary search count the flybys so far.
        span = 4 * (self.last_time - self.first_epoch + EPOCH_SPACING_S)
        keys = flyby_legs + direction * (flyby_times - self.first_epoch) / span
        until = np.searchsorted(keys, legs + direction * (times - self.first_epoch) / span)
        return sums[until] - sums[np.searchsorted(flyby_legs, legs)]


def start_states(legs: Array, direction: int) -> Array:
    """The states on the coast's side of each leg's burn."""
    states = legs[..., STATE].copy()
    states[..., 3:] += direction * legs[..., DV]
    return states
