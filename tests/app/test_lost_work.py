"""Whatever stops a run, it loses neither its own work nor another run's."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import moonshoot
from moonshoot import Conic, Departure, InputError, NoSolution, Transfer
from moonshoot.common.pools import Journal, SharedFiles, WorkerLost, no_progress, open_pool
from moonshoot.dynamics import Segment
from moonshoot.io.writers._values import from_bytes, to_bytes

HOHMANN = """kind = "transfer"
[start]
window = ["2029-02-03", "2029-02-03"]
family = "earth-orbit"
altitude_km = 500
[target]
family = "earth-orbit"
altitude_km = 9000
[limits]
max_tof_days = 0.1
[search]
timetables = 1
candidates = 2
solutions = 1
"""


@pytest.fixture(scope="module")
def mission():
    """With a guess, so that it takes a second."""
    start = Departure(Conic("earth", 500), window=("2029-02-03",) * 2)
    ellipse = Conic("earth", 500, 9000).coast(moonshoot.EphemerisModel(), 0.5, "2029-02-03")
    return Transfer(start, Conic("earth", 9000), max_tof_days=0.1, guess=ellipse)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def at(stage, act):
    """A function of progress that acts once, when that stage has done some work."""
    left = [act]
    return lambda now, share: left.pop()() if now == stage and share and left else None


def raising(error):
    def act():
        raise error

    return act


def interrupted(mission, folder, stage="Drafting"):
    def progress(now, share):
        if now == stage and share >= (1 if stage == "Drafting" else 0.01):
            raise KeyboardInterrupt

    with pytest.raises(moonshoot.Interrupted):
        moonshoot.run(mission, folder, workers=1, progress=progress)
    assert any(path.suffix == ".npz" for path in contents(folder))
    return contents(folder)


@pytest.mark.parametrize("error", [InputError("refused"), NoSolution("none")])
def test_a_run_that_fails_leaves_another_missions_work(mission, tmp_path, error):
    before = interrupted(mission, tmp_path)
    with pytest.raises(type(error)):
        other, progress = replace(mission, seed=1), at("Drafting", raising(error))
        moonshoot.run(other, tmp_path, overwrite=True, workers=1, progress=progress)
    # A run that finds nothing has nothing to resume. Any other leaves its own work too.
    assert before.items() <= (after := contents(tmp_path)).items()
    assert (after == before) == isinstance(error, NoSolution)


def test_a_run_that_succeeds_leaves_it_too_unless_told_to_overwrite(mission, tmp_path):
    before = interrupted(mission, tmp_path)
    moonshoot.run(other := replace(mission, seed=1), tmp_path, workers=1)
    assert before.items() < contents(tmp_path).items()
    with pytest.raises(InputError, match="already holds results"):
        moonshoot.run(mission, tmp_path, workers=1)
    moonshoot.run(other, tmp_path, overwrite=True, workers=1)
    assert not (tmp_path / ".unfinished").exists()


def test_a_resumed_run_spares_what_another_finishes_meanwhile(mission, tmp_path):
    interrupted(mission, out := tmp_path / "out", "Optimising and re-flying")
    theirs = {}

    def other():
        moonshoot.run(replace(mission, seed=1), out, overwrite=True, workers=1)
        theirs.update(contents(out))

    results = moonshoot.run(mission, out, workers=1, progress=at("Drafting", other))
    assert results.directory == tmp_path / "out-2"
    assert contents(out) == theirs
    assert (results.directory / "report.html").exists()


def test_it_does_not_replace_another_missions_partial_results(mission, tmp_path):
    interrupted(mission, tmp_path)
    before = interrupted(replace(mission, seed=1), tmp_path, "Optimising and re-flying")
    with pytest.raises(InputError, match="already holds results"):
        moonshoot.run(mission, tmp_path, workers=1)
    assert contents(tmp_path) == before


def test_a_disk_that_fills_during_the_report_is_resumed(mission, tmp_path, monkeypatch, caplog):
    real = Path.open

    def filling(path, *arguments, **options):
        if path.name == "report.html":
            raise OSError(28, "No space left on device")
        return real(path, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"same command.*No space"):
        patch.setattr(Path, "open", filling)
        moonshoot.run(mission, tmp_path, workers=1)
    with caplog.at_level("INFO", "moonshoot"):
        moonshoot.run(mission, tmp_path, workers=1)
    assert "polish" not in caplog.text
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["report.html", "solution-01.oem", "summary.json"]


def test_a_lost_worker_takes_no_finished_solution_with_it(mission, tmp_path):
    with pytest.raises(WorkerLost):
        lose = at("Optimising and re-flying", raising(WorkerLost("killed")))
        moonshoot.run(mission, tmp_path, workers=1, progress=lose)
    assert moonshoot.verify(tmp_path / "solution-01.oem").flyable
    assert moonshoot.run(mission, tmp_path, workers=1).directory == tmp_path


def test_solutions_are_on_disk_while_the_run_goes_on(tmp_path):
    (file := tmp_path / "m.toml").write_text(HOHMANN)
    seen = []

    def progress(stage, share):
        if share == 0.5:
            seen.append(json.loads((tmp_path / "out" / "summary.json").read_text()))

    moonshoot.run(file, tmp_path / "out", effort=2, workers=1, progress=progress)
    assert (seen[0]["complete"], len(seen[0]["solutions"])) == (False, 1)


def test_a_straggler_holds_up_no_other_outcome(tmp_path):
    class Noting(Journal):
        def note(self, name, outcome):
            (tmp_path / name).touch()

    def straggle():
        deadline = time.monotonic() + 60
        while not (tmp_path / "quick").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        return (tmp_path / "quick").exists()

    jobs = [straggle, partial(abs, -1)]
    with open_pool(2, None, no_progress, SharedFiles()) as pool:
        start = partial(pool.as_finished, waiting=lambda: None)
        assert list(Noting().each(["slow", "quick"], jobs, start)) == [(1, 1), (0, True)]


@pytest.mark.skipif(os.name != "posix", reason="sets a limit of the shell's")
def test_a_worker_gets_its_work_as_it_was_when_it_was_handed_out():
    """Caches go on being filled while the work waits for a worker."""
    cache, futures = {}, []
    with open_pool(2, None, no_progress, SharedFiles()) as pool:
        for number in range(30):
            futures.append(pool.submit(len, cache))
            cache[number] = None
        assert [pool.result(future) for future in futures] == list(range(30))


def test_a_limit_on_the_size_of_files_gets_a_message(tmp_path):
    (tmp_path / "m.toml").write_text(HOHMANN)
    command = f"ulimit -f 1000; exec '{sys.executable}' -m moonshoot run m.toml --workers 1"
    run = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert "Traceback" not in run.stderr
    assert run.returncode == 2
    assert run.stderr.endswith("File too large\n")


def test_work_that_cannot_be_saved_gets_one_warning(mission, tmp_path):
    (tmp_path / ".unfinished").touch()
    with pytest.warns(UserWarning, match="cannot save the work so far") as warned:
        moonshoot.run(mission, tmp_path, workers=1)
    assert len(warned) == 1
    assert (tmp_path / "report.html").exists()


def test_an_array_that_records_share_is_stored_once():
    times, states = np.arange(10_000.0), np.random.default_rng(0).random((10_000, 6))
    content = to_bytes([Segment(times, states)] * 200)
    assert len(content) < 1.1 * (times.nbytes + states.nbytes)
    first, *_, last = from_bytes(content)
    assert first.states is last.states
    assert np.array_equal(last.states, states)


def test_the_ceilings_of_mission_tests_see_children_and_passing_files(footprint, tmp_path):
    script = "import time; block = b'x' * 300_000_000; print(flush=True); time.sleep(60)"
    with (
        footprint,
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child,
    ):
        (tmp_path / "big").write_bytes(bytes(3_000_000))
        child.stdout.readline()
        own = psutil.Process().memory_info().rss - footprint.left_over
        deadline, wanted = time.monotonic() + 30, own + 2.9e8
        while footprint.peaks["memory"] < wanted and time.monotonic() < deadline:
            time.sleep(0.05)
        (tmp_path / "big").unlink()
        child.kill()
    assert footprint.peaks["memory"] > wanted
    assert footprint.peaks["disk"] == 3_000_000
