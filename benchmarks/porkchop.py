"""How far a porkchop's cells are from whole runs with the departure and the arrival fixed.

usage: python benchmarks/porkchop.py [MISSION ...]

Each such run makes a search of its own, so it also shows a cheaper way that the grid has missed.
"""

import sys
import time
from dataclasses import replace

import numpy as np

import moonshoot
from moonshoot import Conic, Departure, Entry, Epoch, Insertion, Launch, NoSolution, Transfer
from moonshoot.common.pools import THIS_PROCESS
from moonshoot.files import load_mission
from moonshoot.problems.generators import PorkchopJob

CELLS = 4
POLAR = Conic("moon", 100, inclination_deg=90)
MISSIONS = {
    "crew-to-nrho": lambda: load_mission("crew-to-nrho")[1],
    "nrho-to-lunar-orbit": lambda: load_mission("nrho-to-lunar-orbit")[1],
    "lunar-orbit-to-entry": lambda: Transfer(
        Departure(POLAR, window=("2028-04-01", "2028-04-29")), Entry(122, -6.5), max_tof_days=6
    ),
    "launch-to-lunar-orbit": lambda: Transfer(
        Launch(200, inclination_deg=28.5, window=("2027-06-01", "2027-06-30")),
        Insertion(POLAR),
        max_tof_days=30,
    ),
}


def held(mission, departure, duration):
    """The least cost of a smaller run with both times fixed, or NaN."""
    fixed = replace(
        mission,
        start=replace(mission.start, window=(Epoch(departure),) * 2),
        arrival_window=(Epoch(departure + duration),) * 2,
        max_tof_days=1.01 * mission.max_tof_days,
        timetables=48,
        candidates=3,
        solutions=1,
    )
    try:
        return moonshoot.run(fixed, workers=1).solutions[0].total_m_s
    except NoSolution:
        return np.nan


def measure(name):
    mission, began = MISSIONS[name](), time.process_time()
    results = moonshoot.run(mission, workers=1)
    designed = time.process_time()
    grid = PorkchopJob.of(mission.problem, mission.spec, results._survey.found.notes).grid(
        THIS_PROCESS
    )
    share = (time.process_time() - designed) / (designed - began)
    best, least = results.solutions[0].total_m_s, np.nanmin(grid.costs_m_s)
    print(f"{name}: best {best:.1f} m/s, least cell {least:.1f}; the grid adds {share:.0%} of CPU")
    # One cell in each quarter of the dates and of the flight times.
    random = np.random.default_rng(0)
    places = ((random.permutation(CELLS) + random.random(CELLS)) / CELLS for _ in range(2))
    for row, column in (np.column_stack(list(places)) * grid.costs_m_s.shape).astype(int):
        departure, duration = float(grid.departures[row]), float(grid.durations[column])
        cell, solved = grid.costs_m_s[row, column], held(mission, departure, duration)
        print(
            f"  {Epoch(departure).iso('UTC', 0)} {duration / 86400:6.2f} days: cell {cell:7.1f}, "
            f"solver {solved:7.1f}, {cell / solved - 1:+.1%}",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or MISSIONS:
        measure(name)
