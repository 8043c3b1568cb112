"""The six numbers by which a node moves, in which a revolution is nearly a straight line.

Near one body they are equinoctial elements in the node's own radial, transverse and normal axes:
log p, f and g, and then the turns about those three axes. Kepler's motion only rotates these, so a
step may change a whole spiral's size and shape and open no gap. Where no body rules, they are the
position and the velocity.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unit
from moonshoot.optim.transcription import central_bodies, gravity_gradients

# Elements serve where the other bodies' tides are below a tenth of the central one's, and where
# the path is not so nearly radial that p is under 2% of the distance.
_MOST_TIDE, _LEAST_ROUNDNESS = 0.1, 0.02
LONGITUDE = 5


@dataclass(frozen=True, eq=False)
class Charts:
    """One for each of the `states`, about the body numbered in `centres`."""

    model: Model
    times: Array
    states: Array
    centres: NDArray[np.int64]
    has_elements: NDArray[np.bool_]

    @classmethod
    def chosen(cls, model: Model, times: Array, states: Array) -> "Charts":
        charts = cls(model, times, states, central_bodies(model, times, states), times < np.inf)
        is_round = 1 + charts.elements[:, 1] > _LEAST_ROUNDNESS
        return cls(model, times, states, charts.centres, is_round & (charts.tides < _MOST_TIDE))

    def part(self, nodes: slice | NDArray[np.intp]) -> "Charts":
        """With what has been worked out for those already."""
        part = copy(self)
        vars(part).update({k: v[nodes] for k, v in vars(self).items() if k != "model"})
        return part

    @cached_property
    def gms(self) -> Array:
        return np.array([self.model.gm(body) for body in self.model.bodies])[self.centres]

    @cached_property
    def centre_motions(self) -> Array:
        """The position, the velocity and the acceleration of each one's body."""
        return _motions(self.model, self.centres, self.times)

    @cached_property
    def offsets(self) -> Array:
        """The position and the velocity from the body, as seen from axes that do not turn."""
        offsets = self.states.reshape(-1, 2, 3) - self.centre_motions[:, :2]
        offsets[:, 1] += self.model.spin * _about_z(offsets[:, 0])
        return np.asarray(offsets)

    @cached_property
    def distances(self) -> Array:
        return np.asarray(np.linalg.norm(self.offsets[:, 0], axis=1))

    @cached_property
    def speeds(self) -> Array:
        """Those of a circle through each node."""
        return np.sqrt(self.gms / self.distances)

    @cached_property
    def tides(self) -> Array:
        """The other bodies' gravity gradient, as a share of the central one's."""
        gradients = gravity_gradients(self.model, self.times, self.states).sum(axis=1)
        return np.asarray(gradients * self.distances**3 / self.gms - 1)

    @cached_property
    def axes(self) -> Array:
        """Radial, transverse and normal, as rows."""
        up = unit(self.offsets[:, 0])
        normal = unit(np.cross(up, self.offsets[:, 1]))
        return np.stack([up, np.cross(normal, up), normal], axis=1)

    @cached_property
    def elements(self) -> Array:
        """p, f and g."""
        outward, ahead = np.vecdot(self.axes[:, :2], self.offsets[:, 1:]).T
        p = (self.distances * ahead) ** 2 / self.gms
        return np.column_stack([p, p / self.distances - 1, -outward * np.sqrt(p / self.gms)])

    @cached_property
    def scales(self) -> Array:
        """At the apoapsis of a long ellipse, a small change of f or g is a large one."""
        scales = np.ones((len(self.times), 6))
        scales[:, 1:3] = np.where(self.has_elements, 1 + self.elements[:, 1], 1.0)[:, None]
        return scales

    @cached_property
    def jacobians(self) -> Array:
        """The derivatives of each state by its six numbers, and then by its time."""
        (p, f, g), r, spin = self.elements.T, self.distances, self.model.spin
        speed = np.sqrt(self.gms / p)
        outward, ahead, closeness = -speed * g, speed * (1 + f), 1 + f
        local = np.zeros((len(p), 6, 6))
        local[:, 0, 0], local[:, 0, 1], local[:, 0, 5] = r, -r / closeness, -r * g / closeness
        local[:, 1, 5], local[:, 2, 4] = r, -r
        local[:, 3, 0], local[:, 3, 2], local[:, 3, 5] = -outward / 2, -speed, -speed
        local[:, 4, 0], local[:, 4, 1] = -ahead / 2, speed
        local[:, 5, 3], local[:, 5, 4] = ahead, -outward
        jacobians = np.zeros((len(p), 2, 3, 7))
        jacobians[..., :6] = self.axes.mT[:, None] @ local.reshape(-1, 2, 3, 6)
        # Elements belong to axes that do not turn, and a position and a velocity to the model's.
        jacobians[..., 6] = -spin * _about_z(self.offsets)
        plain = ~self.has_elements
        jacobians[plain] = (np.eye(6, 7) * self._units[plain, :, None]).reshape(-1, 2, 3, 7)
        jacobians[:, 1] -= spin * _about_z(jacobians[:, 0].mT).mT
        jacobians[..., 6] += self.centre_motions[:, 1:]
        return jacobians.reshape(-1, 6, 7)

    @cached_property
    def turns(self) -> Array:
        """The derivatives of the rotation vector of each node's axes, by the same seven."""
        turns = np.zeros((len(self.times), 3, 7))
        turns[:, :, 3:6], turns[:, 2, 6] = self.axes.mT, -self.model.spin
        return np.asarray(turns * self.has_elements[:, None, None])

    def of_others(self, states: Array) -> tuple[Array, Array]:
        """The numbers of other states at the same times, and their derivatives by those states.

        The seventh column is the derivative by the time.
        """
        other = Charts(self.model, self.times, states, self.centres, self.has_elements)
        (p, f, g), own = other.elements.T, self.elements
        cos, sin = np.vecdot(self.axes[:, :2], other.axes[:, :1]).T
        angle, tilt = np.arctan2(sin, cos), np.vecdot(self.axes[:, :2], other.axes[:, 2:])
        apse = (f + 1j * g) * (turn := np.exp(1j * angle)) - own[:, 1] - 1j * own[:, 2]
        numbers = np.log(p / own[:, 0]), apse.real, apse.imag, -tilt[:, 1], tilt[:, 0], angle
        offsets = (other.offsets - self.offsets).reshape(-1, 6) / self._units
        slopes = np.empty((len(p), 6, 7))
        slopes[:, :, :6] = np.linalg.inv(other.jacobians[:, :, :6])
        slopes[:, :, 6:] = -slopes[:, :, :6] @ other.jacobians[:, :, 6:]
        turn = np.where(self.has_elements, turn, 1.0)[:, None, None]
        pairs = (slopes[:, [1, 3]] + 1j * slopes[:, [2, 4]]) * turn
        slopes[:, [1, 3]], slopes[:, [2, 4]] = pairs.real, pairs.imag
        return np.where(self.has_elements[:, None], np.column_stack(numbers), offsets), slopes

    def moved(self, changes: Array, times: Array) -> "Charts":
        """With those changes of the six numbers, at new times."""
        (p, f, g), angle = self.elements.T, changes[:, LONGITUDE]
        p = p * np.exp(changes[:, 0])
        apse = (f + changes[:, 1] + 1j * (g + changes[:, 2])) * np.exp(-1j * angle)
        speed, closeness = np.sqrt(self.gms / p), 1 + apse.real
        up, ahead = self.axes[:, 0], self.axes[:, 1]
        position = (p / closeness)[:, None] * up
        velocity = speed[:, None] * (closeness[:, None] * ahead - apse.imag[:, None] * up)
        turned = np.stack([position, velocity], axis=1) @ self.rotations(changes, times).mT
        shifted = self.offsets + (changes[:, :6] * self._units).reshape(-1, 2, 3)
        offsets = np.where(self.has_elements[:, None, None], turned, shifted)
        offsets[:, 1] -= self.model.spin * _about_z(offsets[:, 0])
        states = (offsets + _motions(self.model, self.centres, times)[:, :2]).reshape(-1, 6)
        return Charts(self.model, times, states, self.centres, self.has_elements)

    def rotations(self, changes: Array, times: Array) -> Array:
        """How such a move turns each node's axes, and its thrust with them."""
        tilt = (self.turns[:, :, 3:5] @ changes[:, 3:5, None])[..., 0]
        ahead = self.turns[:, :, LONGITUDE] * changes[:, LONGITUDE, None]
        turns = [tilt, ahead]
        if self.model.spin:
            turns.insert(0, self.turns[:, :, 6] * (times - self.times)[:, None])
        first, *others = (
            scipy.spatial.transform.Rotation.from_rotvec(turn).as_matrix() for turn in turns
        )
        for other in others:
            first = first @ other
        return np.asarray(first)

    @cached_property
    def _units(self) -> Array:
        return np.column_stack([self.distances, self.speeds]).repeat(3, axis=1)


def _motions(model: Model, centres: NDArray[np.int64], times: Array) -> Array:
    motions = np.empty((len(times), 3, 3))
    for number in np.unique(centres).tolist():
        is_own = centres == number
        motions[is_own] = model.body_motion(model.bodies[number], times[is_own], 2)
    return motions


def _about_z(vectors: Array) -> Array:
    return np.asarray(vectors[..., [1, 0, 2]] * [-1.0, 1.0, 0.0])
