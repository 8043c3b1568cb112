import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from click.testing import CliRunner

import moonshoot
from moonshoot.cli._commands import main

SMALL_SEARCH = """
[search]
forward_legs = 6000
backward_legs = 6000
refinements = 2
candidates = 12
solutions = 3
"""


@pytest.fixture(scope="session")
def small_mission():
    """The Artemis example, with a search that takes seconds and a name that needs escaping."""
    text = moonshoot.example("artemis-rideshare").replace("= 365", "= 250")
    return 'name = "<script>\\nMETA_START"\n' + text + SMALL_SEARCH


@pytest.fixture(scope="session")
def small_run(small_mission, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "small.toml").write_text(small_mission)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=2)


@pytest.fixture(scope="session")
def small_launch(tmp_path_factory):
    """The flyby example in another year and with J2, and a search that takes seconds."""
    text = moonshoot.example("nrho-flyby").replace("2026-03", "2031-07")
    text += (
        "capture_legs = 3000\nclosures = 600\ncandidates = 6\nsolutions = 1\n[model]\nj2 = true\n"
    )
    folder = tmp_path_factory.mktemp("launch")
    (folder / "small.toml").write_text('name = "<script>"\n' + text)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=2)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def refusal(command, tmp_path):
    """The one line that `run` prints for a mission file with something replaced."""

    def refuse(text, old, new):
        assert old in text
        (tmp_path / "m.toml").write_text(text.replace(old, new))
        result = command("run", "m.toml")
        # If the propagator must be compiled first, a line of progress says so.
        message = re.sub(r" *\d+ s  Preparing\n", "", result.stderr)
        assert (result.exit_code, message.count("\n")) == (2, 1)
        return message

    return refuse


@pytest.fixture(scope="session")
def referee():
    """What an independent program finds when it flies an OEM again, which it must pass."""
    program = Path(__file__).parents[3] / "shared" / "tools" / "referee.py"
    if not program.exists():
        pytest.skip("the outside referee is not beside this checkout")

    def judge(oem, *options):
        words = sys.executable, program, oem, *options
        return json.loads(subprocess.run(words, capture_output=True, check=True).stdout)

    return judge


@pytest.fixture(scope="session")
def other_planets(tmp_path_factory):
    """Three years of DE440 from mid-2022, with the Moon 100 km along x from where it is."""
    path, times = tmp_path_factory.mktemp("kernels") / "other.bsp", 7.1e8 + 2e4 * np.arange(4800)
    handle = spiceypy.spkopn(str(path), "other", 0)
    for body, centre in ((301, 3), (399, 3), (3, 0), (10, 0), (5, 0)):
        states = np.array([spiceypy.spkgeo(body, time, "J2000", centre)[0] for time in times])
        states[:, 0] += 100 * (body == 301)
        where = handle, body, centre, "J2000", times[0], times[-1], "other"
        spiceypy.spkw13(*where, 7, len(times), states, times)
    spiceypy.spkcls(handle)
    return path


def misfits(value, shape, where):
    """Where a summary strays from a shape. There `*` is any key, and `key?` may be left out."""
    if shape == "number or pair":
        shape = ["number"] if isinstance(value, list) else "number"
    if isinstance(value, dict) and isinstance(shape, dict):
        keys = {key.rstrip("?"): inner for key, inner in shape.items()}
        yield from (f"{where}.{key}" for key in shape if key[-1] not in "*?" and key not in value)
        for key, inner in value.items():
            yield from misfits(inner, keys.get(key, keys.get("*", "")), f"{where}.{key}")
    elif isinstance(value, list) and isinstance(shape, list):
        for inner in value:
            yield from misfits(inner, shape[0], where)
    else:
        kind = {str: "text", bool: "flag", int: "number", float: "number"}.get(type(value))
        if shape == "" or not (value is None or kind == shape):
            yield where


def merged(shape, gained):
    """A shape with the keys of another added, at any depth."""
    if isinstance(shape, str):
        return gained
    if isinstance(shape, list):
        return [merged(shape[0], gained[0])]
    return shape | {k: merged(shape[k], v) if k in shape else v for k, v in gained.items()}


@pytest.fixture(scope="session")
def summary_of():
    """A run's `summary.json`, which must have just the keys of format 1 and those gained since."""
    files = "pinned/summary_format_1.json", "summary_gained_keys.json"
    shapes = merged(*(json.loads((Path(__file__).parent / name).read_text()) for name in files))
    # What every kind has gained.
    shared = shapes.pop("*")
    shapes = {kind: merged(shape, shared) for kind, shape in shapes.items()}

    def read(results):
        summary = json.loads((results.directory / "summary.json").read_text())
        assert list(misfits(summary, shapes[summary["kind"]], "summary")) == []
        return summary

    return read
