"""One burn as a sample flies it: what navigation sees, what guidance commands, what is possible."""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

from ._course import Course
from ._errors import Navigation
from .motion import SHORTEST_S, Fleet, GuidedBurn, Place, km_and_m_s

# A change of over 2 m/s is far from linear, so it is aimed again twice in the full model.
_LINEAR_M_S = 2.0
_AIMS = 2
# A sample that needs a change of 5 km/s is lost, and guidance would only fling it farther.
_MOST_M_S = 5000.0


class Law(NamedTuple):
    """The change is `-gain @ x`, for the deviation x before the burn.

    In the linear model that is also `own @ change - hindsight @ y`, where y is the deviation that
    the change leads to at the `onward` place. With y from the full model, this is a targeter.
    """

    gain: Array
    onward: Place
    own: Array
    hindsight: Array


class Steered(NamedTuple):
    """A burn, which is flown as planned if it has no `law`.

    Its data end `lead` before it, and an engine may burn for the time `room`.
    """

    burn: GuidedBurn
    place: Place
    law: Law | None
    lead: float
    room: float

    @classmethod
    def at(cls, course: Course, point: int, gain: Array | None, onward: int) -> "Steered":
        """`onward` is the point of the next burn, or else the last."""
        burn, room = course.burn(point), course.solution.terms.max_burn_hours * course.hour
        if course.is_free[point]:
            # A correction should be over by the time that the next burn's data end.
            next_data = course.times[onward] - course.leads[onward]
            room = min(room, max(next_data - burn.start, course.spacing / 4))
        if gain is None:
            return cls(burn, course.place(point, slides=False), None, 0.0, room)
        (leg,), _ = course.spans(np.array([point]), np.array([onward]))
        after = gain @ np.linalg.pinv(course.carries[point] + course.waits[point])
        place = course.place(onward) if onward < len(course.times) - 1 else course.arrival.place
        law = Law(gain, place, after @ course.pushes[point], after @ np.linalg.pinv(leg))
        return cls(burn, course.place(point), law, float(course.leads[point]), room)

    def estimate(self, truth: Fleet, errors: Array) -> Fleet:
        """Fly the truth to the end of the data, and predict from there with those errors."""
        place = self.place
        ignitions = place.reach(truth.imagined()).times if place.slides else place.time
        estimate = truth.coast(ignitions - self.lead).imagined()
        estimate.states += errors / km_and_m_s(truth.model)
        return place.reach(estimate)

    def commands_m_s(self, estimate: Fleet, navigation: Navigation) -> Array:
        """From the estimate alone."""
        planned = self.burn.vector * estimate.model.speed_unit_m_s
        changes = np.zeros((len(estimate.times), 3))
        if self.law:
            changes = -self.place.deviations(estimate) @ self.law.gain.T
            estimate.flying &= _sizes(changes) < _MOST_M_S
            for _ in range(_AIMS):
                changes = self._aimed_again(estimate, planned, changes, self.law)
        is_made = estimate.flying & (planned.any() | (_sizes(changes) >= navigation.least_burn_m_s))
        return np.where(is_made[:, None], planned + changes, 0.0)

    def within_engine(self, fleet: Fleet, burns_m_s: Array) -> Array:
        """Cut short where they would last too long, and left out where too brief."""
        if not self.burn.forces:
            return burns_m_s
        sizes = _sizes(burns_m_s) / fleet.model.speed_unit_m_s + 1e-300
        least = fleet.reach(self.burn, SHORTEST_S / fleet.model.time_unit_s)
        shares = np.minimum(fleet.reach(self.burn, self.room), sizes) / sizes * (sizes > least)
        return np.asarray(burns_m_s * shares[:, None])

    def _aimed_again(self, estimate: Fleet, planned: Array, changes: Array, law: Law) -> Array:
        """A new aim that differs by half or more has left the linear model too far to be better."""
        ahead = estimate.imagined()
        ahead.flying &= _sizes(changes) > _LINEAR_M_S
        if not ahead.flying.any():
            return changes
        burns_m_s = np.where(ahead.flying[:, None], planned + changes, 0.0)
        ahead.fire(self.burn, burns_m_s / estimate.model.speed_unit_m_s)
        reached = law.onward.deviations(law.onward.reach(ahead))
        aimed = changes @ law.own.T - reached @ law.hindsight.T
        is_better = ahead.flying & (_sizes(aimed - changes) < _sizes(changes) / 2)
        return np.where(is_better[:, None], aimed, changes)


def _sizes(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=1))
