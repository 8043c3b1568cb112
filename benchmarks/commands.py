"""What the report adds to `artemis-rideshare`, and how long `check` takes with nothing compiled."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import moonshoot

COMMAND = sys.executable, "-m", "moonshoot"


def timed(*words: str, **environment: str) -> tuple[float, float]:
    """When the command began and ended, by the clock that dates files."""
    began = time.time()
    subprocess.run(
        [*COMMAND, *words], check=True, capture_output=True, env=os.environ | environment
    )
    return began, time.time()


def report(folder: Path) -> str:
    """The summary is the last file before the report, whose imports count as its own."""
    began, _ = timed("run", "artemis-rideshare", "--out", str(folder), "--overwrite")
    designed, reported = ((folder / n).stat().st_mtime for n in ("summary.json", "report.html"))
    before, added = designed - began, reported - designed
    size = (folder / "report.html").stat().st_size / 1e6
    return f"{before:.1f} s, and {added:.2f} s for {size:.1f} MB of report: {added / before:.1%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        spans = (timed("check", name, NUMBA_CACHE_DIR=scratch) for name in moonshoot.examples())
        least, *middle, most = sorted(ended - began for began, ended in spans)
        print(
            f"check: {least:.2f} to {most:.2f} s, with a median of {statistics.median(middle):.2f}"
        )
        for turn in ("warming up", "warm", "warm"):
            print(f"{turn}: {report(Path(scratch, 'out'))}")
