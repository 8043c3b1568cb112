"""The time and memory of the surveys of 2:1 orbits: the paper's 4-year map, and its whole grid.

usage: python benchmarks/resonant_survey.py
"""

import resource
import time

import numpy as np

from moonshoot import Epoch, ResonantOrbit
from moonshoot.initial_guess import survey_resonant

EARTH_KM = 6378.1366
# Every six hours from one ascending node of the Moon to the next.
FLYBYS = Epoch.parse("2017-06-27T16:30").tdb_s + 21600 * np.arange(110)
TISSERANDS = np.linspace(2.0, 2.4, 41)


def measure(perigees: np.ndarray, years: float) -> None:
    started = time.monotonic()
    life = survey_resonant(ResonantOrbit(2), FLYBYS, TISSERANDS, perigees * EARTH_KM, years=years)
    seconds = time.monotonic() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{years:g} years: {life.survives.size:,} cells, {np.isfinite(life.min_perigee_km).sum():,}"
        f" flown, {life.survives.sum():,} last; {seconds:.0f} s, {gigabytes:.2f} GB"
    )
    cycles = life.kozai_period_years[..., perigees == 17]
    if np.isfinite(cycles).any():
        low, middle, high = np.nanpercentile(cycles, [10, 50, 90])
        print(f"Kozai period at PLEP 17: {middle:.1f} years; 80% from {low:.1f} to {high:.1f}")


if __name__ == "__main__":
    measure(np.array([17.0]), 4)
    measure(np.arange(7.0, 38.0), 25)
