"""Time and memory of the orbit graph, up to the paper's 10,000 orbits and 25 million points.

Each size is built in a process of its own, from Saturn-Titan orbits with the paper's limits. There
are no arcs or manifolds, so the routes at the end are the paper's kind.
"""

import resource
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import moonshoot
from moonshoot.files import load_mission
from moonshoot.initial_guess.periodic import GraphTransfer

ORBITS, POINTS_PER_ORBIT = (1000, 3000, 10_000), 2500
MISSION = load_mission("saturn-titan")[1]


def build(path, count):
    every, system = moonshoot.load_orbits(path), MISSION.system
    orbits = every._take(np.sort(np.random.default_rng(0).choice(len(every), count, replace=False)))
    transfer = GraphTransfer(system, *MISSION._ends, MISSION.max_tof_days * system.day)
    began = time.perf_counter()
    graph = transfer.graph(orbits, 0, count * POINTS_PER_ORBIT, transfer.usual_burn)
    built = time.perf_counter()
    ((best, *_),) = graph.routes([transfer.longest], transfer.longest, 1)
    searched = time.perf_counter()
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{count:7,} {graph.points:11,} {len(graph.tracks):9,} {len(graph):11,} "
        f"{built - began:8.0f} {searched - built:9.0f} {gigabytes:5.2f} "
        f"{best.predicted_dv_m_s:13.1f}"
    )


def main():
    system, began = MISSION.system, time.perf_counter()
    bands = [
        moonshoot.OrbitSet.search(system, levels, grid_arcs=400_000, max_period=50 * system.day)
        for levels in pairwise(np.linspace(2.975, 3.015, 7))
    ]
    orbits = sum(bands[1:], bands[0])
    print(f"The grid search finds {len(orbits):,} orbits in {time.perf_counter() - began:.0f} s")
    print(
        " orbits      points  vertices       edges  build s  search s    GB  estimate m/s",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        moonshoot.save_orbits(orbits, path := Path(folder, "orbits.json"))
        for count in ORBITS:
            subprocess.run([sys.executable, __file__, path, str(count)], check=True)


if __name__ == "__main__":
    build(sys.argv[1], int(sys.argv[2])) if len(sys.argv) > 1 else main()
