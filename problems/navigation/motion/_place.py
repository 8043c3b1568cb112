"""A point of the nominal path, and how far a spacecraft is from it.

Near a periapsis a delay of a minute is a large miss in position, and far from a linear one. There
a spacecraft is compared with the nominal when it passes the same place, and its burn waits for
that moment. The delay then enters the deviation as the linear model has it.
"""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unit

from ._fleet import Fleet

# A step of the search for the delay covers at most half of the distance from the body.
_STRIDE = 0.5
# A step under this share of a stride counts as none.
_SETTLED = 1e-6
# Enough strides to bring a spacecraft in from the apogee.
_MOST_STEPS = 40
# One that would come later or earlier than this has gone astray.
_LONGEST_DAYS = 10.0


def km_and_m_s(model: Model) -> Array:
    """What turns a model's state into the units of all deviations."""
    return np.repeat([model.length_unit_km, model.speed_unit_m_s], 3)


def advances(rates: Array, turning: Array) -> Array:
    """The time that a deviation is ahead of the path, by least squares, for each unit of it.

    A velocity counts as the distance that it covers in the time of a radian.
    """
    weighted = rates * np.stack([np.ones_like(turning), turning**2], axis=-1).repeat(3, axis=-1)
    return np.asarray(weighted / (np.vecdot(weighted, rates)[..., None] + 1e-300))


class Place(NamedTuple):
    """`offset` is the nominal state from the `body` that rules there, and `rate` its derivative.

    A place that slides has an `advance`, and that of any other is zero.
    """

    time: float
    body: str
    offset: Array
    rate: Array
    advance: Array

    @property
    def slides(self) -> bool:
        return bool(self.advance.any())

    def reach(self, fleet: Fleet) -> Fleet:
        """Coast each to the time of this place or, if it slides, to where it is level with it."""
        fleet.coast(self.time + fleet.delays * self.slides)
        r, v = self.offset[:3], self.rate[:3]
        ahead, gm = v - unit(r) * (v @ unit(r)), fleet.model.gm(self.body)
        for _ in range(_MOST_STEPS * self.slides):
            offsets = self._offsets(fleet)
            radii, speeds = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
            strides = _STRIDE * radii / np.maximum(speeds, np.sqrt(gm / radii))
            steps = ((self.offset - offsets) @ self.advance).clip(-strides, strides)
            # From afar that is a poor guide, and the angle about the body tells the way.
            is_far = np.linalg.norm(offsets[:, :3] - r, axis=1) > _STRIDE * np.linalg.norm(r)
            steps = np.where(is_far, -strides * np.sign(offsets[:, :3] @ ahead), steps)
            delays = fleet.times + steps - self.time
            fleet.flying &= np.abs(delays) < _LONGEST_DAYS * fleet.model.day
            steps *= fleet.flying & (np.abs(steps) > _SETTLED * strides)
            if not steps.any():
                break
            fleet.coast(fleet.times + steps)
        fleet.delays = (fleet.times - self.time) * fleet.flying
        return fleet

    def misses(self, fleet: Fleet) -> Array:
        """Of a fleet that has reached it, in km and m/s, whatever the delay."""
        return np.asarray((self._offsets(fleet) - self.offset) * km_and_m_s(fleet.model))

    def deviations(self, fleet: Fleet) -> Array:
        """The same, as they would be at the nominal time if the motion were linear."""
        return self.misses(fleet) - np.outer(fleet.delays, self.rate * km_and_m_s(fleet.model))

    def delay_row(self, model: Model) -> Array:
        """The delay, in the model's time, for each unit of deviation."""
        return -self.advance / km_and_m_s(model)

    def without_delay(self, model: Model) -> Array:
        """The matrix that turns a deviation into a miss."""
        return np.eye(6) + np.outer(self.rate * km_and_m_s(model), self.delay_row(model))

    def _offsets(self, fleet: Fleet) -> Array:
        return fleet.states - fleet.model.body_states(self.body, fleet.times)
