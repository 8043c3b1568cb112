"""A campaign's speed on one worker and on two, and its coordinator's memory at ten times the cases.

Each run is a process of its own, timed from its start. The cases are small orbit-graph missions.
One worker runs between two runs of two, which evens out a drift in the machine's speed.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = (10, 2), (100, 2), (100, 1), (100, 2)
MISSION = """
kind = "orbit-graph"
start = {{ family = "distant-retrograde", period_days = 8 }}
goal = {{ family = "distant-retrograde", period_days = 12 }}
limits = {{ max_tof_days = 15, within_days = [] }}
sweep.values.goal.period_days = {periods}
[search]
families = false
grid_arcs = 0
arcs = 100
points = 10000
candidates = 2
solutions = 1
"""


def coordinate(cases, workers):
    import moonshoot

    with tempfile.TemporaryDirectory() as folder:
        periods = [10 + 5 * number / cases for number in range(cases)]
        Path(folder, "m.toml").write_text(MISSION.format(periods=periods))
        found = moonshoot.campaign(Path(folder, "m.toml"), Path(folder, "out"), workers=workers)
    total = sum(case.dv_total_m_s or 0 for case in found.cases)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, total)


def measure(cases, workers):
    began, line = time.perf_counter(), [sys.executable, __file__, str(cases), str(workers)]
    megabytes, total = map(float, subprocess.check_output(line).split())
    seconds = time.perf_counter() - began
    print(f"{cases:5} {workers:7} {seconds:7.1f} {megabytes:14.0f} {total:15.6f}", flush=True)
    return seconds, megabytes


def main():
    print("cases workers seconds coordinator MB sum of costs m/s")
    few, two, one, again = (measure(*run) for run in RUNS)
    print(f"Two workers are {2 * one[0] / (two[0] + again[0]):.2f} times as fast as one.")
    print(f"Ten times the cases take {two[1] / few[1]:.2f} times the coordinator's memory.")


if __name__ == "__main__":
    coordinate(*map(int, sys.argv[1:])) if len(sys.argv) > 1 else main()
