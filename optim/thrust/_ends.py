"""The orbits at the ends of a sketch, in its axes, and the elements of a sketch as states."""

import math
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Conic, Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import apsides, eccentricity_vectors, momentum, unit

from ._averaged import places


def placed(gm: float, elements: Array, longitudes: Array) -> tuple[Array, Array]:
    """The states at those eccentric longitudes, and their radial, transverse and normal axes."""
    axes, motions = np.empty((len(elements), 3, 3)), np.empty((len(elements), 3))
    places(gm, np.ascontiguousarray(elements[:, :6]), np.array(longitudes), axes, motions)
    velocities = motions[:, 1:2] * axes[:, 0] + motions[:, 2:] * axes[:, 1]
    return np.hstack([motions[:, :1] * axes[:, 0], velocities]), axes


def orientations(elements: Array) -> tuple[Array, Array]:
    """The orbits' normals and their eccentricity vectors."""
    states, axes = placed(1.0, elements, np.zeros(len(elements)))
    return axes[:, 2], eccentricity_vectors(1.0, states)


def equinoctial_axes(normal: Array, turn: float) -> tuple[Array, float, float]:
    """The two in the plane from which f and g count, and h and k."""
    spun = (normal[0] + 1j * normal[1]) * np.exp(-1j * turn) / (1 + normal[2])
    h, k = -float(spun.imag), float(spun.real)
    return placed(1.0, np.array([[0, 0, 0, h, k, turn]], dtype=float), np.zeros(1))[1][0, :2], h, k


class SketchEnd(NamedTuple):
    """An ellipse, whose angles count in `axes`. They are in radians, or None if free."""

    axes: Array
    p: float
    e: float
    inclination: float | None
    node: float | None
    argument: float | None

    @classmethod
    def of_conic(cls, conic: Conic, model: Model, time: float) -> "SketchEnd":
        low, high = conic.radii(model)
        degrees = conic.inclination_deg, conic.raan_deg, conic.argument_of_periapsis_deg
        angles = (None if angle is None else math.radians(angle) for angle in degrees)
        shape = 2 * low * high / (low + high), (high - low) / (high + low)
        return cls(conic.axes(model, time), *shape, *angles)

    @classmethod
    def of_state(cls, gm: float, offset: Array) -> "SketchEnd":
        up, normal, apse = (
            unit(offset[:3]),
            unit(momentum(offset)),
            eccentricity_vectors(gm, offset),
        )
        axes, e = np.array([up, np.cross(normal, up), normal]), float(np.linalg.norm(apse))
        p = float(apsides(gm, offset)[0]) * (1 + e)
        return cls(axes, p, e, 0.0, 0.0, math.atan2(apse @ axes[1], apse @ axes[0]))

    @property
    def is_flat(self) -> bool:
        return self.inclination in (0.0, math.pi)

    def nearest(self, normal: Array, apse: Array) -> tuple[Array, Array]:
        """Its own normal and the direction of its periapsis, as near to those as is allowed."""
        x, y, z = self.axes @ normal
        own = self.axes @ apse
        # Planes part most cheaply along the line of apsides.
        node = math.atan2(x, -y) if math.hypot(x, y) > 1e-3 else math.atan2(own[1], own[0])
        node = node if self.node is None else self.node
        tilt = math.atan2(math.hypot(x, y), z) if self.inclination is None else self.inclination
        line = math.cos(node) * self.axes[0] + math.sin(node) * self.axes[1]
        normal = math.cos(tilt) * self.axes[2] + math.sin(tilt) * np.cross(line, self.axes[2])
        across = np.cross(normal, line)
        angle = math.atan2(apse @ across, apse @ line) if self.argument is None else self.argument
        return normal, math.cos(angle) * line + math.sin(angle) * across

    def misses(self, elements: Array) -> Array:
        """For each orbit a row of numbers, which are all zero if it is this one."""
        (normals, apses), (x, y, pole) = orientations(elements), self.axes
        node = self.node or 0.0
        line = math.cos(node) * x + math.sin(node) * y
        rows = [elements[:, 0] - math.log(self.p)]
        if self.is_flat:
            rows += [normals @ x, normals @ y]
        else:
            rows += [] if self.node is None else [normals @ line]
            if self.inclination is not None:
                rows.append(np.arccos((normals @ pole).clip(-1, 1)) - self.inclination)
            line = unit(np.cross(pole, normals) + 1e-12 * x)
        if not self.e:
            rows += [elements[:, 1], elements[:, 2]]
        elif self.argument is None or (self.is_flat and self.node is None):
            rows.append(np.hypot(elements[:, 1], elements[:, 2]) - self.e)
        else:
            rows.append(np.vecdot(apses, line) - self.e * math.cos(self.argument))
            rows.append(
                np.vecdot(apses, np.cross(normals, line)) - self.e * math.sin(self.argument)
            )
        return np.column_stack(rows)
