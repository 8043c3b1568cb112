"""heyoka's batch mode, as its tutorial on that mode advises."""

import os
from collections.abc import Callable

import heyoka
import numpy as np

# With moonshoot held to AVX2, heyoka's usual batch is as wide as those vectors.
LANES = 4 if os.environ.get("NUMBA_CPU_NAME") else heyoka.recommended_simd_size()


def in_lanes(system: list, tolerance: float, span: float, lanes: int, compact: bool) -> Callable:
    """A function that flies rows of initial values for `span`, so many at a time."""
    integrator = heyoka.taylor_adaptive_batch(
        system, np.ones((len(system), lanes)), tol=tolerance, fast_math=True, compact_mode=compact
    )
    memory = integrator.state

    def fly(rows: np.ndarray) -> np.ndarray:
        batches = np.resize(rows, (-(-len(rows) // lanes), lanes, len(system))).mT.copy()
        for batch in batches:
            integrator.set_time(0.0)
            memory[:] = batch
            integrator.propagate_until(span)
            batch[:] = memory
        return batches.mT.reshape(-1, len(system))[: len(rows)]

    return fly


def precisely(system: list, rows: np.ndarray, span: float) -> np.ndarray:
    """The same in extended precision, as a reference."""
    wide, ends = np.longdouble, []
    start = np.ones(len(system), wide)
    integrator = heyoka.taylor_adaptive(system, start, fp_type=wide, compact_mode=True)
    for row in rows:
        integrator.time, integrator.state[:] = wide(0), row
        integrator.propagate_until(wide(span))
        ends.append(integrator.state.astype(float))
    return np.array(ends)
