"""More effort, and runs that go on after an interruption."""

import io
import json
import logging
from dataclasses import replace

import numpy as np
import pytest

import moonshoot
from moonshoot.io.writers._values import from_bytes, to_bytes


@pytest.fixture(scope="module")
def tiny(small_run):
    return replace(small_run.mission, forward_legs=4000, refinements=1, solutions=1)


@pytest.fixture(scope="module")
def twice(tiny):
    return moonshoot.run(tiny, effort=2, workers=1)


def test_more_effort_goes_on_from_the_archive_of_less(tiny, twice):
    once = moonshoot.run(tiny, workers=1)
    first, second = twice.start_costs_m_s
    assert (first,) == once.start_costs_m_s == (once.solutions[0].dv_total_m_s,)
    assert twice.solutions[0].dv_total_m_s == second <= first
    shallow, deep = (each._survey.settled.trades[0][0] for each in (once, twice))
    assert len(deep) > len(shallow)
    assert np.array_equal(deep[: len(shallow)], shallow)
    assert len(twice.settled) == len(twice.front)
    assert "ettled: 1" in str(twice)


def test_a_later_pass_is_the_same_after_an_interruption_and_on_more_workers(tiny, twice, tmp_path):
    with pytest.raises(moonshoot.Interrupted):
        moonshoot.run(tiny, tmp_path, effort=2, workers=1, progress=after_the_first_pass)
    again = moonshoot.run(tiny, tmp_path, effort=2, workers=2)
    assert again.start_costs_m_s == twice.start_costs_m_s
    assert np.array_equal(*(each._survey.settled.trades[0][0] for each in (again, twice)))


def test_only_the_latest_pass_keeps_its_tables_for_a_resume(tiny, tmp_path):
    def after_two_passes(stage, share):
        after_the_first_pass(stage, share - 0.5)

    with pytest.raises(moonshoot.Interrupted):
        moonshoot.run(tiny, tmp_path, effort=3, workers=1, progress=after_two_passes)
    entries = sorted(tmp_path.glob(".unfinished/*/*-guesses-0.npz"))
    assert [bool(from_bytes(path.read_bytes()).archive) for path in entries] == [False, True]
    resumed, whole = (moonshoot.run(tiny, out, effort=3, workers=1) for out in (tmp_path, None))
    assert np.array_equal(*(each._survey.settled.trades[0][0] for each in (resumed, whole)))


def after_the_first_pass(stage, share):
    if stage == "Passes of the search" and share > 0:
        raise KeyboardInterrupt


def test_an_interrupted_run_goes_on_to_the_same_solutions(tiny, twice, tmp_path, caplog):
    with pytest.raises(moonshoot.Interrupted):
        moonshoot.run(tiny, tmp_path, effort=2, workers=1, progress=after_the_first_pass)
    assert not json.loads((tmp_path / "summary.json").read_text())["complete"]
    with pytest.raises(moonshoot.InputError, match="already holds results"):
        moonshoot.run(replace(tiny, seed=1), tmp_path)
    # One entry is damaged, and is made again. No solve of IPOPT's is.
    next(tmp_path.glob(".unfinished/*/0-0.npz")).write_bytes(b"PK")
    with caplog.at_level(logging.INFO, "moonshoot"):
        again = moonshoot.run(tiny, tmp_path, workers=1)
    assert "cannot be read" in caplog.text
    assert "polish" not in caplog.text
    assert "Apogee patching" not in caplog.text
    assert again.start_costs_m_s == twice.start_costs_m_s[:1]
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "report.html",
        "solution-01.oem",
        "summary.json",
    ]


def test_the_summary_lists_the_front(small_run):
    summary = json.loads((small_run.directory / "summary.json").read_text())
    trades = {s["trajectory"]: (s["tof_days"], s["dv_total_m_s"]) for s in summary["solutions"]}
    unbeaten = [
        name
        for name, (days, dv) in trades.items()
        if not any(other[0] < days and other[1] < dv for other in trades.values())
    ]
    assert [each["trajectory"] for each in summary["front"]] == sorted(unbeaten, key=trades.get)
    assert [s.tof_days for s in small_run.front] == [each["tof_days"] for each in summary["front"]]


@pytest.mark.parametrize("effort", ["0", "1001"])
def test_an_effort_out_of_range_is_refused(command, effort):
    result = command("run", "tess", "--effort", effort)
    assert result.exit_code == 2
    assert "effort must be from 1 to 1,000" in result.output


def test_a_journal_builds_only_the_librarys_own_records(small_run):
    solution = small_run.solutions[0]
    assert from_bytes(to_bytes(solution)).burns == solution.burns
    with pytest.raises(TypeError):
        to_bytes(io.BytesIO())
    for name in ("pathlib:Path", "moonshoot._run:Path", "moonshoot._run:run"):
        text = json.dumps([name, ["dict", []]]).encode()
        np.savez(file := io.BytesIO(), text=np.frombuffer(text, np.uint8))
        with pytest.raises(ValueError, match="no record"):
            from_bytes(file.getvalue())


def test_a_failure_is_kept_for_a_resume_but_no_other_class_is():
    assert from_bytes(to_bytes([moonshoot.NoSolution, "why"])) == [moonshoot.NoSolution, "why"]
    with pytest.raises(TypeError, match="not stored"):
        to_bytes(moonshoot.Spacecraft)
