"""Petropoulos's case B, a climb of 190 revolutions in the least time, against pyqlaw.

pyqlaw steers by a feedback law with its default settings, and stops within 1% of the orbit. Our
draft is the nearest to that: its gaps are a hundred times smaller. Our solution is exact.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pyqlaw
from ladder import Row, seconds

sys.path.append(str(Path(__file__).parents[1]))
from spirals import GM, petropoulos

LENGTH_KM = 42_165
TIME_S = math.sqrt(LENGTH_KM**3 / GM)
MOST_DAYS, LAPS = 138.8, 3


def with_pyqlaw() -> float:
    law = pyqlaw.QLaw(rpmin=6578 / LENGTH_KM, verbosity=0)
    ends = [24_505.9 / LENGTH_KM, 0.725, math.radians(7.05), 0, 0, 0], [1.0, 0, 0, 0, 0, 0]
    thrust, flow = 0.35e-3 / 2000 * TIME_S**2 / LENGTH_KM, 0.35 / 9.80665 / 2000**2 * TIME_S
    law.set_problem(*(pyqlaw.kep2mee_with_a(np.array(end)) for end in ends), 1.0, thrust, flow)
    law.solve()
    return law.times[-1] * TIME_S / 86400


def rows() -> Iterator[Row]:
    entrants = {
        "pyqlaw": with_pyqlaw,
        "draft": lambda: petropoulos().solve(draft=True).tof_days,
        "solution": lambda: petropoulos().solve().tof_days,
    }
    # Both sides compile in this first turn.
    days = {name: solve() for name, solve in entrants.items()}
    laps = [[seconds(solve) for solve in entrants.values()] for _ in range(LAPS)]
    times = dict(zip(entrants, map(median, zip(*laps, strict=True)), strict=True))
    print("Petropoulos's case B")
    for name in entrants:
        print(f"  {name:<10}{days[name]:8.2f} days {times[name]:6.2f} s")
    for name in ("draft", "solution"):
        ours = times[name] if days[name] <= MOST_DAYS else math.inf
        yield Row(f"a spiral of least time, our {name}", "pyqlaw", ours, times["pyqlaw"], 10)
