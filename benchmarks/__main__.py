"""Every figure of docs/measurements.md: `python benchmarks FOLDER`, in about 70 minutes.

It needs the `bench` extra, two cores, and nothing else running. The examples' results go to FOLDER.
"""

import argparse
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

PACKAGES = (
    "moonshoot",
    "numba",
    "casadi",
    "heyoka",
    "asset-asrl",
    "brahe",
    "pykep",
    "pyqlaw",
    "hiten",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder")
folder = parser.parse_args().folder
versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
print(f"{get_host_cpu_name()}, Python {platform.python_version()}, {versions}\n", flush=True)
# The peers come first, and leave the kernels compiled for the examples.
whole = ["whole.py", Path(folder, "whole")]
for script, *words in (
    ["peers"],
    ["own_force.py"],
    ["spirals.py"],
    ["examples.py", folder],
    ["flown.py"],
    whole,
):
    subprocess.run([sys.executable, Path(__file__).with_name(script), *words], check=True)
