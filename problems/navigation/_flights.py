"""The nonlinear Monte Carlo: a sample flies in the full model, and is steered by its estimate."""

import math
from dataclasses import dataclass
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array

from ._course import Course
from ._errors import Navigation
from ._linear import Analysis
from ._steering import Steered
from .motion import ArrivalCondition, Fleet, Place, TrueFleet, km_and_m_s

# Samples are drawn and flown in batches of this size, each with a seed of its own. So a sample is
# the same whichever worker flies it, and however many others there are.
BATCH = 250
# The edge of the atmosphere, or half of the nominal's own lowest perigee if that is less.
_AIR_KM = 100.0


class SampleFlights(NamedTuple):
    """A row for each sample, and for `burns_m_s` and `distances_km` a column for each burn.

    Those distances are from the nominal, as navigation sees them. `misses` are the true ones at the
    end, and `flybys` the true states from the body. `lowest_km` has least altitudes by body.
    """

    has_arrived: NDArray[np.bool_]
    end_times: Array
    burns_m_s: Array
    insertions_m_s: Array
    trims_m_s: Array
    distances_km: Array
    misses: Array
    flybys: Array
    lowest_km: Array

    def if_arrived(self, spent: Array) -> Array:
        """For a sample that is lost, no amount is enough."""
        return np.where(self.has_arrived, spent, np.inf)


@dataclass(frozen=True, eq=False)
class Guidance:
    """All that a worker needs to fly samples of one solution.

    `early` counts the burns up to the arrival. Each of the `flybys` is the number of burns before
    it, and its place. A perigee below `air_km` is a loss. The `stream` sets the seeds of a budget
    apart from those of its trials and its station-keeping.
    """

    nominal: Trajectory
    navigation: Navigation
    exhaust_speed: float
    start: float
    earliest: float
    burns: tuple[Steered, ...]
    early: int
    flybys: tuple[tuple[int, Place], ...]
    arrival: ArrivalCondition
    air_km: float
    stream: int

    @classmethod
    def of(cls, course: Course, analysis: Analysis, stream: int) -> "Guidance":
        (points,), (steers,) = analysis.schedules
        is_burn = steers | np.isin(points, list(course.planned))
        gains = [gain if own else None for gain, own in zip(analysis.gains[0], steers, strict=True)]
        points, model = points[is_burn], course.model
        onward = [*points[1:].tolist(), len(course.times) - 1]
        burns = map(Steered.at, repeat(course), points.tolist(), compress(gains, is_burn), onward)
        perigees = np.linalg.norm(course.offsets[course.is_perigee, :3], axis=1)
        lowest = float(perigees.min(initial=np.inf)) - model.radius(model.bodies[0])
        air_km = min(_AIR_KM, lowest * model.length_unit_km / 2)
        return cls(
            nominal=course.solution.trajectory,
            navigation=course.navigation,
            exhaust_speed=course.exhaust_speed,
            start=course.start,
            earliest=course.earliest,
            burns=tuple(burns),
            early=int(np.count_nonzero(points <= course.arrived)),
            flybys=tuple(
                (int(np.searchsorted(points, p)), course.place(p, True)) for p in course.flybys
            ),
            arrival=course.arrival,
            air_km=air_km if model.bodies[0] == "earth" else 0.0,
            stream=stream,
        )

    @property
    def model(self) -> Model:
        return self.nominal.model

    @property
    def batches(self) -> range:
        return range(math.ceil(self.navigation.samples / BATCH))

    def fly_batch(self, number: int) -> SampleFlights:
        return self._fly(number, slice(min(BATCH, self.navigation.samples - number * BATCH)))[0]

    def fly_one(self, sample: int) -> tuple[SampleFlights, TrueFleet]:
        number, row = divmod(sample, BATCH)
        return self._fly(number, slice(row, row + 1))

    def totals_m_s(self, flown: SampleFlights) -> Array:
        """What each spends up to the arrival."""
        spent = flown.burns_m_s[:, : self.early].sum(axis=1) + flown.insertions_m_s
        return flown.if_arrived(spent)

    def _fly(self, number: int, rows: slice) -> tuple[SampleFlights, TrueFleet]:
        model, navigation = self.model, self.navigation
        random = np.random.default_rng([navigation.seed, self.stream, number])

        def normals(columns: int) -> Array:
            return random.standard_normal((BATCH, columns))[rows]

        errors = normals(6) @ navigation._departure_root.T / km_and_m_s(model)
        states = self.nominal.states_at(self.start, before_burn=True) + errors
        truth = TrueFleet(model, self.start, states, self.exhaust_speed)
        burns, distances = np.zeros((2, len(states), len(self.burns)))
        flybys = np.zeros((len(states), len(self.flybys), 6))
        for k, steered in enumerate(self.burns):
            self._note_flybys(truth, k, flybys)
            estimate = steered.estimate(truth, normals(6) * navigation._knowledge_sigmas)
            distances[:, k] = np.linalg.norm(steered.place.misses(estimate)[:, :3], axis=1)
            flown = navigation._executed(steered.commands_m_s(estimate, navigation), normals(3))
            truth.flying, truth.delays = truth.flying & estimate.flying, estimate.delays
            flown = steered.within_engine(truth, flown)
            truth.coast(np.maximum(estimate.times, self.earliest))
            truth.fire(steered.burn, flown / model.speed_unit_m_s)
            burns[:, k] = np.linalg.norm(flown, axis=1)
        self._note_flybys(truth, len(self.burns), flybys)
        misses = self.arrival.reach(ahead := truth.imagined())
        truth.flying &= ahead.flying
        insertions = self.arrival.insertions_m_s(truth.coast(ahead.times))[:, None] * np.eye(3)[0]
        braking = navigation._executed(insertions, normals(3))
        trims = self.arrival.trims_m_s(misses, braking - insertions)
        spent = burns, np.linalg.norm(braking, axis=1), trims
        lowest = (truth.lowest - list(map(model.radius, model.bodies[:2]))) * model.length_unit_km
        has_arrived = truth.flying & (lowest[:, 0] > self.air_km)
        flights = SampleFlights(has_arrived, truth.times, *spent, distances, misses, flybys, lowest)
        return flights, truth

    def _note_flybys(self, truth: Fleet, burns_made: int, states: Array) -> None:
        for number, (after, place) in enumerate(self.flybys):
            if after == burns_made:
                there = place.reach(truth.imagined())
                states[:, number] = self.model.to_body(place.body, there.times, there.states)
