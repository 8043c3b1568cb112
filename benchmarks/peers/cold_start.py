"""From starting Python to the first corrected halo orbit, with nothing compiled, against hiten."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from ladder import Row
from scipy.integrate import solve_ivp
from transfer import rates

OURS = """
from moonshoot import HaloOrbit
orbit = HaloOrbit("L1", "south", 11.95)
print([*orbit.state.tolist(), orbit.period])
"""
# As in hiten's README, but for the mass ratio.
THEIRS = """
from hiten import System
point = System.from_mu(1.215058560962404e-2).get_libration_point(1)
orbit = point.create_orbit("halo", amplitude_z=0.2, zenith="southern")
orbit.correct()
print([*orbit.initial_state.tolist(), float(orbit.period)])
"""


def cold(name: str, script: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        output = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"NUMBA_CACHE_DIR": empty},
            cwd=empty,
            capture_output=True,
            check=True,
        ).stdout
        taken = time.perf_counter() - started
    *state, period = json.loads(output.splitlines()[-1])
    flown = solve_ivp(lambda _, x: rates(x), (0, period), state, "DOP853", rtol=3e-14, atol=1e-15)
    miss = np.linalg.norm(flown.y[:, -1] - state)
    print(f"  {name:<28}{taken:8.1f} s, period {period:.3f}, closes to {miss:.0e}")
    return taken


def rows() -> Iterator[Row]:
    print("The first corrected halo orbit, from a cold cache")
    yield Row(
        "start to first halo, cold", "hiten", cold("moonshoot", OURS), cold("hiten", THEIRS), 2
    )
