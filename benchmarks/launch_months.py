"""The best low-energy transfer in each month of a year: the examples, with only the window changed.

usage: python benchmarks/launch_months.py [YEAR [DIRECTORY]]
"""

import calendar
import re
import sys
import tempfile
import time
from pathlib import Path

import moonshoot

EXAMPLES = "nrho-ballistic", "nrho-flyby"


def best(example: str, year: int, month: int, directory: Path) -> str:
    last = calendar.monthrange(year, month)[1]
    window = f'window = ["{year}-{month:02d}-01", "{year}-{month:02d}-{last}"]'
    path = directory / f"{example}-{year}-{month:02d}.toml"
    path.write_text(re.sub(r"window = .*", window, moonshoot.example(example)))
    started = time.monotonic()
    try:
        solution = moonshoot.run(path, path.with_suffix("")).solutions[0]
    except moonshoot.NoSolution:
        return "none | | |"
    day = moonshoot.Epoch(solution.trajectory.start_time).iso("UTC")[8:10]
    seconds = time.monotonic() - started
    return f"{solution.dv_total_m_s:.2f} | {int(day)} | {solution.tof_days:.0f} | {seconds:.0f}"


def main(year: int, directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    print(f"| {year} |", *(f"`{name}`, m/s | launch day | days | run, s |" for name in EXAMPLES))
    print("|---" * 9 + "|")
    for month in range(1, 13):
        cells = (best(example, year, month, directory) for example in EXAMPLES)
        print(f"| {calendar.month_abbr[month]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int((sys.argv[1:] or [2027])[0]), Path((sys.argv[2:] or [scratch])[0]))
