"""`moonshoot run artemis-rideshare` as a whole process on two cores, with the kernels compiled."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ladder import Row, seconds

ALLOWED_S = 60.0


def rows() -> Iterator[Row]:
    print("artemis-rideshare, with its report")
    call = partial(subprocess.run, check=True, capture_output=True)
    # A shorter rideshare compiles the same kernels.
    call([sys.executable, "-c", "import moonshoot; moonshoot.run('capstone')"])
    command = Path(sys.executable).with_name("moonshoot")
    with tempfile.TemporaryDirectory() as out:
        taken = seconds(call, [command, "run", "artemis-rideshare", "--workers", "2", "--out", out])
        solutions = json.loads(Path(out, "summary.json").read_text())["solutions"]
    costs = ", ".join(f"{solution['dv_total_m_s']:.2f}" for solution in solutions)
    print(f"  {taken:.1f} s, for {costs} m/s")
    yield Row(f"artemis-rideshare, {taken:.0f} s", f"{ALLOWED_S:g} s", taken, ALLOWED_S, 1)
