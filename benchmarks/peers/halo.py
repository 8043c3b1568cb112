"""One period of an L2 halo orbit: the work of the CR3BP comparisons."""

import numpy as np

from moonshoot.dynamics import CR3BP, propagate_batch

MODEL = CR3BP()
STATE = np.array([1.15435218354829, 0, -0.1377255660031208, 0, -0.21463503508525078, 0])
PERIOD = 3.2274892410039087


def nearly_equal(count: int) -> np.ndarray:
    """Lanes that step in unison are a batch integrator's best case: none waits for another."""
    return STATE + np.random.default_rng(0).normal(scale=1e-6, size=(count, 6))


def varied(count: int) -> np.ndarray:
    """Starts all round the orbit."""
    phases = np.random.default_rng(0).uniform(0, PERIOD, count)
    return propagate_batch(MODEL, 0.0, STATE, phases).states


def flown(states: np.ndarray, tolerance: float, threads: int = 1) -> np.ndarray:
    return propagate_batch(
        MODEL, 0.0, states, PERIOD, stop_at_impact=False, tolerance=tolerance, threads=threads
    ).states
