"""The decision variables: one row of numbers per node.

A node's state is held relative to the body that dominates there, so that a flyby keeps its shape
when its time moves. A sliding node's is held relative to the coast that it began on, so that
sliding along that coast is a straight line in the variables.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from moonshoot.dynamics import Flow
from moonshoot.dynamics.constants import Array

from ._mesh import Clock, Mesh

# The columns of a node. Any extra states, and then any controls, start at OTHERS.
STATE, TIME, DV, OTHERS = slice(0, 6), 6, slice(7, 10), 10
# A body's position and three derivatives give its state to second order in the time.
MOTION_ROWS = 4
# Each node has the motion of the path that it is held relative to, of its centre, and of each body.
BASE, CENTRE, FIRST_BODY = 0, 1, 2
# Low thrust is damped like the states, on a scale of 30 times what its interval can give.
_CAPACITIES = 30.0


class Nodes:
    """The variables at one iterate, with the bodies' motion at their times."""

    def __init__(self, mesh: Mesh, values: Array) -> None:
        self.mesh, self.values = mesh, values
        model, times = mesh.model, values[:, TIME]
        bodies = model._motions(times, 0, len(model.bodies), MOTION_ROWS - 1)
        self.motions = np.empty((len(values), FIRST_BODY + len(model.bodies), MOTION_ROWS, 3))
        self.motions[:, :FIRST_BODY] = bodies[np.arange(len(values)), mesh.centres, None]
        self.motions[:, FIRST_BODY:] = bodies
        if len(sliding := mesh.sliding):
            arcs = mesh.times[sliding], mesh.states[sliding], times[sliding]
            self.motions[sliding, BASE] = Flow(model, *arcs, max_steps=500)._motion

    @classmethod
    def on(cls, mesh: Mesh) -> "Nodes":
        nodes = cls(mesh, np.column_stack([mesh.states, mesh.times, mesh.dvs, mesh.others]))
        nodes.values[:, STATE] -= nodes.base_rates(0)
        return nodes

    def base_rates(self, order: int) -> Array:
        """A time derivative of the state that each node is held relative to."""
        return self.motions[:, BASE, order : order + 2].reshape(-1, 6)

    @cached_property
    def states(self) -> Array:
        """In the model's frame, before the burns."""
        return self.values[:, STATE] + self.base_rates(0)

    def to_mesh(self) -> Mesh:
        times, dvs, others = (self.values[:, c].copy() for c in (TIME, DV, slice(OTHERS, None)))
        return replace(self.mesh, times=times, states=self.states, dvs=dvs, others=others)

    def scales(self) -> Array:
        """A large change in each variable: the distance and speed relative to the centre."""
        model, centres = self.mesh.model, self.mesh.centres
        gm = np.array([model.gm(body) for body in model.bodies])[centres]
        offsets = self.states.reshape(-1, 2, 3) - self.motions[:, CENTRE, :2]
        distance, speed = np.linalg.norm(offsets, axis=2).T
        speed = np.maximum(speed, np.sqrt(gm / distance))
        # A node at a moon may shift in time as slowly as the moon goes round.
        from_origin = np.maximum(np.linalg.norm(self.states[:, :3], axis=1), distance)
        time = np.sqrt(from_origin**3 / model.gm(model.bodies[0]))
        time = np.maximum(time, np.median(time))
        time = np.where(self.mesh.clocks == Clock.SLIDING, 3 * distance / speed, time)
        variables = *self.mesh.dynamics.extras, *self.mesh.dynamics.controls
        others = (np.full(len(time), variable.scale) for variable in variables)
        burn = np.where(self.mesh.capacities > 0, _CAPACITIES * self.mesh.capacities, speed)
        return np.column_stack([*[distance] * 3, *[speed] * 3, time, *[burn] * 3, *others])
