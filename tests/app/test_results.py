"""What a run leaves on disk."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator, CubicHermiteSpline

import moonshoot
from moonshoot import _run
from moonshoot._output import result_files
from moonshoot.io.formats import read
from moonshoot.io.text import unused, write_results


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_summary_describes_the_files(small_run, artemis, summary_of):
    summary = summary_of(small_run)
    assert (summary["format"], summary["kind"], summary["model"]["j2"]) == (1, "rideshare", False)
    costs = [solution["dv_total_m_s"] for solution in summary["solutions"]]
    assert len(costs) == 3
    assert costs == sorted(costs)
    for solution in summary["solutions"]:
        path = small_run.directory / solution["trajectory"]
        verdict, segments = moonshoot.verify(path), read(path).declared()
        assert verdict.flyable
        assert verdict.burns_m_s == pytest.approx(
            [b["dv_m_s"] for b in solution["burns"]], abs=1e-6
        )
        assert verdict.dv_total_m_s == pytest.approx(solution["dv_total_m_s"], abs=1e-6)
        assert verdict.days - solution["tof_days"] >= 42
        assert solution["tof_days"] <= 250
        assert solution["burns"][0]["day"] >= 10.4 / 24
        assert verdict.lowest_moon_altitude_km >= 100
        assert verdict.lowest_earth_altitude_km >= 300
        assert segments[0].times[0] == artemis.epoch.tdb_s
        assert segments[0].states[0] == pytest.approx(artemis.vector, abs=1e-8)


def interpolation_miss_km(segment, path):
    t, states = segment.times, segment.states
    middles = (t[:-1] + t[1:]) / 2
    true = path.states_at(middles)[:, :3]
    cubic = CubicHermiteSpline(t, states[:, :3], states[:, 3:])(middles)
    starts = (np.arange(len(middles)) - 3).clip(0, len(t) - 8)
    lagrange = [
        BarycentricInterpolator(t[i : i + 8] - time, states[i : i + 8, :3])(0)
        for i, time in zip(starts, middles, strict=True)
    ]
    return np.linalg.norm([cubic - true, lagrange - true], axis=2).max()


def test_records_interpolate_to_ten_metres(small_run):
    for rank, solution in enumerate(small_run.solutions, 1):
        for segment in read(small_run.directory / f"solution-{rank:02d}.oem").declared():
            assert interpolation_miss_km(segment, solution.trajectory) < 0.01


@pytest.mark.parametrize("days", np.linspace(1.0, 9.0, 17))
def test_they_do_wherever_a_coast_ends(days, artemis, tmp_path):
    start = artemis.epoch
    path = moonshoot.propagate(moonshoot.EphemerisModel(), start, artemis, start.plus_days(days**2))
    moonshoot.export(path, tmp_path / "coast.oem")
    assert interpolation_miss_km(read(tmp_path / "coast.oem").declared()[0], path) < 0.01


def test_the_report_is_self_contained_and_a_name_stays_text(small_run):
    html = (small_run.directory / "report.html").read_text()
    markup = re.sub(r"<script (id|type)=.*?</script>", "", html, flags=re.DOTALL)
    assert re.findall(r'src="([^"]{0,22})', markup) == ["data:image/png;base64,"]
    assert "<script" not in markup
    assert "&lt;script&gt;" in html
    assert f"{small_run.solutions[0].dv_total_m_s:.2f} m/s" in html
    assert (
        "OBJECT_NAME = <script>_META_START\n"
        in (small_run.directory / "solution-01.oem").read_text()
    )


@pytest.mark.mission
def test_one_worker_finds_what_two_do(small_run):
    alone = moonshoot.run(small_run.mission, workers=1)
    assert alone.directory is None
    costs = [[s.dv_total_m_s for s in results.solutions] for results in (alone, small_run)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-3)


def test_a_solution_that_does_not_re_fly_is_not_reported(small_run, monkeypatch):
    real = _run.oem_text
    monkeypatch.setattr(_run, "oem_text", lambda *a: real(*a).replace(" -1.5758894", " -1.5768894"))
    with pytest.raises(moonshoot.NoSolution, match=r"re-flown, it hides 1\.0"):
        moonshoot.run(replace(small_run.mission, candidates=1), workers=1)


def test_earlier_results_are_refused_before_any_work(small_run, command):
    before = contents(small_run.directory)
    result = command("run", "capstone", "--out", small_run.directory)
    assert result.exit_code == 2
    assert "--overwrite" in result.stderr
    assert contents(small_run.directory) == before


def test_results_that_appear_during_a_run_are_spared(small_run, tmp_path):
    taken = shutil.copytree(small_run.directory, tmp_path / "out")
    before = contents(taken)
    assert write_results(result_files(small_run), taken, overwrite=False) == tmp_path / "out-2"
    assert contents(taken) == before
    assert unused(taken) == tmp_path / "out-3"


def test_overwriting_removes_our_stale_files_and_no_others(small_run, tmp_path):
    for name in ("solution-09.oem", "report.html", "notes.txt"):
        (tmp_path / name).write_text("old")
    write_results(result_files(small_run), tmp_path, overwrite=True)
    assert sorted(contents(tmp_path)) == [
        "notes.txt",
        "solution-01.oem",
        "solution-02.oem",
        "solution-03.oem",
        "summary.json",
    ]


def test_a_full_disk_spoils_nothing(small_run, tmp_path, monkeypatch):
    (tmp_path / "solution-01.oem").write_text("old")
    real = Path.open

    def filling(path, *arguments, **options):
        if path.name == "summary.json":
            raise OSError(28, "No space left on device")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", filling)
    with pytest.raises(moonshoot.InputError, match="No space left"):
        write_results(result_files(small_run), tmp_path, overwrite=True)
    assert contents(tmp_path) == {"solution-01.oem": b"old"}


def test_a_users_own_base_set_is_neither_removed_nor_replaced(tmp_path):
    graph = {"summary.json": '{"kind": "orbit-graph"}', "orbits.json": "ours"}
    (out := tmp_path / "out").mkdir()
    (out / "orbits.json").write_text("mine")
    assert write_results({"summary.json": "{}"}, out, overwrite=True) == out
    assert (beside := write_results(graph, out, overwrite=True)) != out
    assert (out / "orbits.json").read_text() == "mine"
    assert write_results({"summary.json": "{}"}, beside, overwrite=True) == beside
    assert not (beside / "orbits.json").exists()
