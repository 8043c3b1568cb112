"""The first run of all, in which two processes share the compiling of the propagator."""

from collections.abc import Callable

import numpy as np

from moonshoot.dynamics._kernel import flight, gradients
from moonshoot.dynamics.compiling import awaits_compiling
from moonshoot.dynamics.models import TwoBody

from ._arcs import propagate_batch
from ._flow import Flow


def compile_together(begin: Callable[[Callable[[], None]], Callable[[], object]]) -> None:
    """`begin` starts a job in another process, and gives a function that waits for its end."""
    if awaits_compiling(flight.fly) and awaits_compiling(gradients.vary):
        wait = begin(_compile_flights)
        _compile_gradients()
        wait()


def load_kernels() -> None:
    """Those that have been compiled already."""
    for entry, load in ((flight.fly, _compile_flights), (gradients.vary, _compile_gradients)):
        if not awaits_compiling(entry):
            load()


def _compile_gradients() -> None:
    Flow(TwoBody(), 0.0, np.empty((0, 6)), 0.0)


def _compile_flights() -> None:
    propagate_batch(TwoBody(), 0.0, np.empty((0, 6)), 0.0)
