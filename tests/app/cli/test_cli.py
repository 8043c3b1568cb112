import json
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import moonshoot
from moonshoot import _progress

LAUNCH = "from moonshoot.cli import main; main()"


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"], ["example", "capstone"]])
def test_help_loads_no_numerical_library(words):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", LAUNCH, *words],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in trace.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "casadi", "numpy", "matplotlib"}


def test_every_public_name_loads():
    assert all(getattr(moonshoot, name).__name__ == name for name in moonshoot.__all__)


def test_examples_are_listed_and_printed(command):
    assert [line.split()[0] for line in command("example").stdout.splitlines()] == [
        "apollo-11",
        "artemis-2",
        "artemis-rideshare",
        "capstone",
        "crew-to-nrho",
        "crisium-lander",
        "cubesat",
        "disposal",
        "frozen-relay",
        "geo-climb",
        "gto-to-nrho",
        "halo-nrho",
        "lunar-orbit",
        "lyapunov-dro",
        "nrho-ballistic",
        "nrho-flyby",
        "nrho-resonant",
        "nrho-round-trip",
        "nrho-to-lunar-orbit",
        "orion-return",
        "phasing-window",
        "saturn-titan",
        "small-lunar-orbiter",
        "sun-earth-l2",
        "tess",
        "tess-month",
        "tug",
    ]
    assert "period_days = 6.56" in command("example", "capstone").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["example", "capston"], "did you mean 'capstone'?"),
        (["run", "artemis_rideshare"], "did you mean 'artemis-rideshare'?"),
        (["run", "missing.toml"], "cannot read missing.toml: No such file"),
        (["verify", "missing.oem"], "cannot read missing.oem"),
        (["run", "capstone", "--workers", "0"], "workers must be from 1"),
        (["run", "capstone", "--out", Path(__file__) / "below"], "cannot write results"),
    ],
)
def test_bad_arguments_exit_2(command, words, message):
    result = command(*words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_log_is_never_silent_for_long(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_PREPARING_S", 0.01)
    monkeypatch.setattr(_progress, "_SILENCE_S", 0.05)

    def wait_for(words):
        deadline = time.monotonic() + 20
        while words not in capsys.readouterr().err:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    with _progress.progress_bars() as progress:
        wait_for("Preparing")
        progress("Drafting", 0.4)
        wait_for("Drafting: 40%")


def test_no_solution_exits_1(command, small_mission):
    Path("m.toml").write_text(small_mission.replace("-1.5758894", "-6.0").replace("= 250", "= 40"))
    result = command("run", "m.toml", "--workers", 1)
    assert result.exit_code == 1
    assert "Raise max_tof_days" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize(
    ("workers", "stop"), [("1", signal.SIGINT), ("2", signal.SIGINT), ("1", signal.SIGTERM)]
)
def test_ctrl_c_and_sigterm_keep_the_solutions_found(tmp_path, small_mission, workers, stop):
    more = small_mission.replace("solutions = 3", "solutions = 12")
    (tmp_path / "m.toml").write_text(more)
    with subprocess.Popen(
        [sys.executable, "-c", LAUNCH, "run", "m.toml", "-v", "--out", "out", "--workers", workers],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        # By then the first solution is kept, and IPOPT is busy with the others.
        assert any("candidate 2" in line for line in process.stderr)
        os.killpg(process.pid, stop)
        try:
            table, rest = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 128 + stop
    assert rest.endswith("Interrupted. The solutions so far are kept. Run it again to go on.\n")
    assert "Traceback" not in rest
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["complete"] is False
    best = summary["solutions"][0]
    assert f"{best['dv_total_m_s']:.2f}" in table
    assert moonshoot.verify(tmp_path / "out" / best["trajectory"]).flyable


@pytest.mark.parametrize(("flag", "workers"), [("-v", 2), ("-vv", 1)])
def test_the_log_shows_what_workers_do(command, tmp_path, small_mission, flag, workers):
    text = small_mission.replace("= 12", "= 2").replace("solutions = 3", "solutions = 1")
    (tmp_path / "m.toml").write_text(text.replace("6000", "1500"))
    result = command("run", "m.toml", flag, "--workers", workers)
    for words in ("Apogee patching", "draft 2", "candidate 1", "descent: ", "polish: "):
        assert words in result.stderr
    assert ("IPOPT iter" in result.stderr) == (flag == "-vv")
    assert "descent" not in result.stdout
    assert not logging.getLogger("moonshoot").handlers
