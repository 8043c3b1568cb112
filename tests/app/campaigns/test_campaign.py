"""Campaigns: what they store, and what they survive."""

import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import distributed
import psutil
import pytest

import moonshoot
from moonshoot.campaigns._results import CaseResult, overview_files
from moonshoot.campaigns._store import Store
from moonshoot.files import Sweep, read_mission_file

# The quickest mission there is. One period is out of range, so one case in five is bad input.
MISSION = """
name = "=1+1<script>\\n"
kind = "orbit-graph"
[start]
family = "distant-retrograde"
period_days = 8
[goal]
family = "distant-retrograde"
period_days = 12
[limits]
max_tof_days = 12
within_days = []
[search]
families = false
grid_arcs = 0
arcs = 100
points = 10000
candidates = 2
solutions = 1
[sweep.values]
goal.period_days = [10, 11, 99, 13, 14]
"""
COMMAND = sys.executable, "-c", "from moonshoot.cli import main; main()"


def stored(directory):
    """All that a campaign has found, byte for byte."""
    files = [*directory.glob("cases/[!.]*/*"), *directory.glob("campaign.csv")]
    return {str(path.relative_to(directory)): path.read_bytes() for path in files}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "m.toml"
    path.write_text(MISSION)
    return path


@pytest.fixture(scope="module")
def alone(file):
    return moonshoot.campaign(file, file.with_name("alone"), workers=1)


def test_a_failed_case_does_not_end_the_rest(alone):
    assert [case.status for case in alone.cases] == [*["solved"] * 2, "bad input", *["solved"] * 2]
    assert "[goal] period_days is 99" in alone.cases[2].reason
    costs = [case.dv_total_m_s for case in alone.cases if case.status == "solved"]
    assert costs == sorted(costs), "a farther orbit costs more"
    rows = list(csv.DictReader((alone.directory / "campaign.csv").read_text().splitlines()))
    assert [row["goal.period_days"] for row in rows] == ["10", "11", "99", "13", "14"]
    summary = json.loads((alone.directory / rows[3]["directory"] / "summary.json").read_text())
    assert summary["goal"]["period_days"] == pytest.approx(13)
    assert summary["solutions"][0]["dv_total_m_s"] == float(rows[3]["dv_total_m_s"])
    assert rows[0]["name"] == "'=1+1<script>"
    assert "<script>" not in (alone.directory / "campaign.html").read_text()


def test_the_total_has_the_insertion_and_is_the_last_column_of_the_csv(tmp_path):
    cases = (
        CaseResult({"x": 1}, "solved", 2.5, 800.0, 4.0, "", tmp_path / "cases" / "a"),
        CaseResult({"x": 2}, "no solution", None, None, None, "too far", None),
    )
    campaign = moonshoot.Campaign("c", tmp_path, cases, 0, propellants_kg=(9.0, None))
    files = overview_files(campaign, reports=False)
    rows = [row[-2:] for row in csv.reader(files["campaign.csv"].splitlines())]
    assert rows == [["propellant_kg", "total_m_s"], ["9.0", "802.5"], ["", ""]]
    assert str(campaign).splitlines()[1].split()[:5] == ["1", "1", "802.50", "2.50", "800.00"]
    assert "<td>802.50</td>" in files["campaign.html"]
    assert "1 of 2 cases has a solution" in files["campaign.html"]


def test_a_longer_sweep_resumes_and_a_changed_mission_is_noticed(alone, tmp_path, command):
    shutil.copytree(alone.directory, "out")
    Path("m.toml").write_text(MISSION.replace("14]", "14, 9]") + "# A comment changes nothing.")
    Path("out/cases", alone.cases[0].directory.name, "case.json").write_text("{")
    result = command("campaign", "m.toml", "--out", "out", "--workers", 1)
    assert "5 of 6 cases have a solution, and 4 were stored before" in result.stdout
    before = stored(Path("out"))
    Path("m.toml").write_text(MISSION.replace("= 8", "= 7").replace("10, 11, 99, 13, ", ""))
    result = command("campaign", "m.toml", "--out", "out")
    assert (result.exit_code, "changed since" in result.stderr) == (2, True)
    assert "start.period_days" in result.stderr
    assert stored(Path("out")) == before
    assert moonshoot.campaign("m.toml", "out", overwrite=True, workers=1).resumed == 0
    assert "run as a campaign" in command("run", "m.toml").stderr


def test_a_campaign_of_format_1_resumes(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "pinned" / "campaign_format_1", tmp_path / "out")
    (tmp_path / "m.toml").write_text(MISSION.replace("11, 99, 13, 14", "99"))
    results = moonshoot.campaign(tmp_path / "m.toml", tmp_path / "out", workers=1)
    assert (results.resumed, [case.status for case in results.cases]) == (
        2,
        ["solved", "bad input"],
    )


def test_killed_at_several_moments_it_resumes_to_the_same_results(file, alone, tmp_path):
    moments = (
        lambda: (tmp_path / "campaign.json").exists(),
        lambda: any(tmp_path.glob("cases/*")),
        lambda: len(list(tmp_path.glob("cases/[!.]*"))) >= 3,
        lambda: len(list(tmp_path.glob("cases/[!.]*"))) == 5,
    )
    for moment in moments:
        process = psutil.Popen([*COMMAND, "campaign", file, "--out", tmp_path, "--workers", "2"])
        wait_for(moment)
        children = process.children()
        process.kill()
        process.wait()
        assert stored(tmp_path).items() <= stored(alone.directory).items()
        wait_for(lambda left=children: not any(map(is_alive, left)), 60)
    assert moonshoot.campaign(file, tmp_path, workers=2).resumed == 5
    assert stored(tmp_path) == stored(alone.directory)
    assert not list(tmp_path.rglob(".writing-*"))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_local_worker_is_killed(file, alone, tmp_path):
    killed = []

    def progress(stage, share):
        workers = [p for p in psutil.Process().children() if "popen_loky" in " ".join(p.cmdline())]
        if share > 0.3 and workers and not killed:
            killed.append(workers[0].kill())

    moonshoot.campaign(file, tmp_path, workers=2, progress=progress)
    assert killed
    assert stored(tmp_path) == stored(alone.directory)


@pytest.mark.parametrize("room", [1, 6, 9])
def test_a_full_disk_damages_nothing(file, alone, tmp_path, monkeypatch, room):
    shutil.copytree(alone.directory, out := tmp_path / "out")
    for case in alone.cases[3:]:
        shutil.rmtree(out / "cases" / case.directory.name)
    before, writes = stored(out), iter(range(room))

    def fsync(handle):
        if next(writes, None) is None:
            os.ftruncate(handle, 10)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(moonshoot.InputError, match="No space"):
        patch.setattr(os, "fsync", fsync)
        moonshoot.campaign(file, out, workers=1)
    assert before.items() <= stored(out).items() <= stored(alone.directory).items()
    moonshoot.campaign(file, out, workers=1)
    assert stored(out) == stored(alone.directory)


def test_two_campaigns_do_not_share_a_directory(file, tmp_path):
    with Store(tmp_path).held({}, False), pytest.raises(moonshoot.InputError, match="another"):
        moonshoot.campaign(file, tmp_path, workers=1)


@contextmanager
def cluster(folder):
    """`dask scheduler` and two of `dask worker` on loopback, each in a folder of its own."""
    processes, record = [], folder / "scheduler.json"

    def start(name, *words):
        (folder / name).mkdir()
        line = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(line, cwd=folder / name, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", record)
        wait_for(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]
        for name in ("first", "second"):
            start(
                name, "worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", "."
            )
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def on_a_halo():
    orbit = moonshoot.HaloOrbit("L2", "south", 14)
    problem = moonshoot.Problem(moonshoot.Stay(orbit, revolutions=1), model=orbit.system)
    return problem.solve(orbit.guess(orbit.system, 0.0, 1))


def test_a_dask_cluster_loses_a_worker_and_gives_the_same_results(file, alone, tmp_path):
    killed, errors = [], moonshoot.Navigation(samples=300)
    with cluster(tmp_path) as (address, client):
        pids = client.run(os.getpid)

        def progress(stage, share):
            if share > 0.3 and not killed:
                killed.append(next(worker for worker, busy in client.processing().items() if busy))
                os.kill(pids[killed[0]], signal.SIGKILL)

        moonshoot.campaign(file, tmp_path / "out", scheduler=address, progress=progress)
        assert len(client.nthreads()) == len(killed) == 1
        # What is left of the cluster also flies a Monte Carlo, to the same samples.
        remote = moonshoot.navigate(solution := on_a_halo(), errors, scheduler=address)
    assert stored(tmp_path / "out") == stored(alone.directory)
    assert str(remote) == str(moonshoot.navigate(solution, errors))


@pytest.mark.mission
def test_one_mission_with_its_own_kernels_is_the_same_on_a_cluster(
    small_mission, other_planets, tmp_path
):
    (tmp_path / "m.toml").write_text(f"kernels = '{other_planets}'\n{small_mission}")
    with cluster(tmp_path) as (address, _):
        remote = moonshoot.run(tmp_path / "m.toml", scheduler=address)
        assert len(list(tmp_path.glob("*/dask-*/*/*/other.bsp"))) == 2
    local = moonshoot.run(tmp_path / "m.toml", workers=2)
    assert [s.burns for s in remote.solutions] == [s.burns for s in local.solutions]


@pytest.mark.mission
@pytest.mark.parametrize(
    ("name", "search"),
    [
        ("nrho-ballistic", {"capture_legs": 1500, "closures": 200, "candidates": 3}),
        ("lyapunov-dro", {"arcs": 100, "points": 60_000, "grid_arcs": 2000, "candidates": 1}),
    ],
)
def test_a_search_in_chunks_finds_the_same_guesses(name, search, tmp_path):
    mission = replace(read_mission_file(name).mission(), solutions=1, **search)
    with cluster(tmp_path) as (address, _):
        remote = moonshoot.run(mission, scheduler=address)
    local = moonshoot.run(mission, workers=1)
    assert [s.burns for s in remote.solutions] == [s.burns for s in local.solutions]


def cases(tmp_path, text):
    (tmp_path / "m.toml").write_text(text)
    return list(Sweep(read_mission_file(tmp_path / "m.toml")))


def test_dates_move_the_window(tmp_path):
    sweep = "\n[sweep]\ndates = [2027-01-01, 2027-01-20]\nstep_days = 7\n"
    both = sweep + "values = {limits.max_tof_days = [150, 180]}"
    found = cases(tmp_path, moonshoot.example("nrho-flyby") + both)
    assert len({case.key for case in found}) == 6
    assert found[3].values == {"date": "2027-01-08", "limits.max_tof_days": 180}
    mission = found[3].mission_file.mission()
    assert (mission.launch.window, mission.max_tof_days) == (("2027-01-08", "2027-01-15"), 180)
    windows = [
        c.mission_file.tables["flyby"]["window"]
        for c in cases(tmp_path, moonshoot.example("tess") + sweep)
    ]
    assert windows[1:] == [["2027-01-08", "2027-01-14"], ["2027-01-15", "2027-01-20"]]


def test_each_state_of_a_file_is_a_case_and_a_change_to_it_is_noticed(tmp_path):
    head = "# centre: Earth\n# frame: EME2000\n# units: km/s\nepoch_utc,x,y,z,vx,vy,vz\n"
    rows = [f"2027-01-01T00:00,{x},0,0,1,1,0\n" for x in (1e5, 1.1e5, 1.2e5)]
    (tmp_path / "s.csv").write_text(head + "".join(rows))
    text = moonshoot.example("capstone").split("[target]")[1]
    text = f'kind = "rideshare"\nsweep.states = "s.csv"\n[target]{text}'
    first = cases(tmp_path, text)
    assert [case.mission_file.mission().departure.position_km[0] for case in first] == [
        1e5,
        1.1e5,
        1.2e5,
    ]
    (tmp_path / "s.csv").write_text(head + "".join(rows).replace("110000", "115000"))
    assert [a.key == b.key for a, b in zip(first, cases(tmp_path, text), strict=True)] == [1, 0, 1]


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ("", "[sweep] is missing or empty"),
        ("[sweep.values]\nlimits.max_tof = [1]", "did you mean 'max_tof_days'"),
        ("[sweep.values]\nlimits.max_tof_days = 100", "must be a list"),
        ("[sweep.values]\nlimits.max_tof_days = [100, 'long']", "must be a valid number"),
        ("[sweep.values]\nlimits.max_tof_days = [-1, -2]", "max_tof_days must be above 0"),
        ("[sweep.values]\nkind = ['phasing']", "cannot sweep"),
        ("[sweep]\ndates = [2027-01-01, 2127-01-01]", "the limit is 10,000"),
        ("[sweep]\ndates = ['01/02/2027', '01/03/2027']", "ambiguous"),
        ("[sweep]\nstates = 's.csv'", "rideshare"),
    ],
)
def test_refusals(command, sweep, cause):
    Path("m.toml").write_text(f"{moonshoot.example('nrho-flyby')}\n{sweep}")
    result = command("campaign", "m.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert not Path("campaigns").exists()


def test_a_swept_longitude_makes_cases_of_its_own(tmp_path):
    text = moonshoot.example("phasing-window") + "[sweep.values]\nlaunch.longitude_deg = [0, 90]"
    (tmp_path / "m.toml").write_text(text)
    assert len({case.key for case in Sweep(read_mission_file(tmp_path / "m.toml"))}) == 2


def test_a_longitude_that_is_added_later_is_a_change(tmp_path):
    with Store(tmp_path).held(settings := {"kind": "phasing"}, False):
        pass
    changed = Store(tmp_path).held(settings | {"launch.longitude_deg": 90.0}, False)
    with pytest.raises(moonshoot.InputError, match=r"has changed .* launch.longitude_deg"), changed:
        pass
