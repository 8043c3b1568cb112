"""The flow behind the defects: where a state goes between two nodes, and its derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import Flow, Model, Outcome, propagate_batch
from moonshoot.dynamics.constants import Array

# Half an interval takes about ten steps. Far more means a wild iterate, which is best rejected.
MAX_STEPS = 2000
# Derivatives only steer the iteration, but at 1e-7 it takes half as many iterations again.
DERIVATIVE_TOLERANCE = 1e-9


class Variable(NamedTuple):
    """A number that every node has. `scale` is a large change in it."""

    name: str
    guess: float
    scale: float


class Dynamics(ABC):
    """Equations of motion, as the optimiser needs them.

    A state is the position and the velocity, followed by any `extras`, such as the mass. `controls`
    are constant from one node to the next, and nodes are at most `longest_interval` apart.
    """

    extras: Sequence[Variable] = ()
    controls: Sequence[Variable] = ()
    longest_interval: float = math.inf

    @abstractmethod
    def flow(self, times: Array, states: Array, end_times: Array, controls: Array) -> Any:
        """A batch of arcs, with the `states`, `jacobians` and `hessians(weights)` of a `Flow`.

        The derivatives are by the first state, its time, the end time, and then the controls.
        """

    def end_states(
        self, times: Array, states: Array, end_times: Array, controls: Array, tolerance: float
    ) -> Array:
        """The same with no derivatives, which may be faster. An arc that fails has NaN."""
        return np.asarray(self.flow(times, states, end_times, controls).states)


class Ballistic(Dynamics):
    """Coasts in a model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def flow(self, times: Array, states: Array, end_times: Array, controls: Array) -> Flow:
        arcs = self._model, times, states, end_times
        return Flow(*arcs, tolerance=DERIVATIVE_TOLERANCE, max_steps=MAX_STEPS, threads=1)

    def end_states(
        self, times: Array, states: Array, end_times: Array, controls: Array, tolerance: float
    ) -> Array:
        batch = self._model, times, states, end_times
        arcs = propagate_batch(
            *batch, stop_at_impact=False, tolerance=tolerance, max_steps=MAX_STEPS
        )
        arcs.states[arcs.outcomes != Outcome.ARRIVED.value] = np.nan
        return arcs.states
