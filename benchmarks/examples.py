"""The cost, the time, the memory and the disk of missions, each run by the command into a folder.

usage: python benchmarks/examples.py FOLDER [NAME|FILE.toml ...] [-- OPTIONS OF RUN]

With no names it runs every example. Memory is the peak of all the run's processes together.
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

import moonshoot

PAUSE_S = 0.1


def memory_gb(process: psutil.Process) -> float:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total / 1e9


def disk_mb(folder: Path) -> float:
    with suppress(FileNotFoundError):
        return sum(path.stat().st_size for path in folder.rglob("*")) / 1e6
    return 0.0


def measured(mission: str, folder: Path, options: list[str]) -> str:
    name, began, memory, disk = Path(mission).stem, time.monotonic(), 0.0, 0.0
    words = "run", mission, "--out", str(out := folder / name), "--overwrite", *options
    with (folder / f"{name}.log").open("w") as log:
        command = sys.executable, "-m", "moonshoot", *words
        run = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            memory, disk = max(memory, memory_gb(run)), max(disk, disk_mb(out))
            time.sleep(PAUSE_S)
    used = f"{time.monotonic() - began:.0f} s | {memory:.2f} GB | {disk:.0f} MB"
    if run.returncode:
        return f"| `{name}` | exit status {run.returncode} | | | {used} |"
    best, *others = json.loads((out / "summary.json").read_text())["solutions"]
    found = f"{best['total_m_s']:.2f} | {best['tof_days']:.1f} | {1 + len(others)}"
    return f"| `{name}` | {found} | {used} |"


if __name__ == "__main__":
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    (directory := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    print("| mission | m/s | days | solutions | time | memory | disk |\n" + "|---" * 7 + "|")
    for each in sys.argv[2:end] or moonshoot.examples():
        print(measured(each, directory, sys.argv[end + 1 :]), flush=True)
