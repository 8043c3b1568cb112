"""Tables, pictures, frames and progress bars, as a notebook shows them."""

import json
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import moonshoot
from moonshoot import Arrival, Burn, Coast, Departure, InputError, MoonshootError, Problem

NOTEBOOK = Path(__file__).parents[2] / "examples" / "notebook.ipynb"


def test_the_frames_hold_what_the_summary_does(small_run):
    table, solution = small_run.to_pandas(), small_run.solutions[0]
    summary = json.loads((small_run.directory / "summary.json").read_text())
    for rank, own in enumerate(summary["solutions"], 1):
        expected = {
            "total_m_s": own["total_m_s"],
            "dv_total_m_s": own["dv_total_m_s"],
            "longest_eclipse_hours": max([0, *(each["hours"] for each in own["eclipses"])]),
            "lowest_moon_flyby_km": min(
                each["altitude_km"] for each in own["flybys"] if each["body"] == "moon"
            ),
            "first_burn_day": own["burns"][0]["day"],
        }
        assert table.loc[rank, list(expected)].to_dict() == expected
    assert set(table.index[table.on_front]) == {each["rank"] for each in summary["front"]}
    assert table[["dv99_m_s", "carry_m_s", "carry_kg"]].isna().all(axis=None)
    for name in ("burns", "flybys", "eclipses"):
        frame, own = solution.to_pandas(name), summary["solutions"][0][name]
        assert list(frame.day) == [each["day"] for each in own]
        dates = np.array([each["epoch_tdb"] for each in own], dtype="datetime64[us]")
        assert (np.abs(frame.epoch_tdb.to_numpy() - dates) <= np.timedelta64(1, "us")).all()
    first = solution.to_pandas("states").iloc[0, 2:].to_numpy(float)
    assert first == pytest.approx(small_run.mission.departure.vector)
    with pytest.raises(InputError, match="did you mean 'flybys'"):
        solution.to_pandas("flybies")


def test_a_three_body_solution_shows_with_its_names_as_text():
    system, start = moonshoot.CR3BP(), [0.5, 0, 0, 0, 0.9, 0]
    guess = moonshoot.propagate(system, 0.0, np.add(start, [0, 0, 0, 0.01, 0, 0]), 1.0)
    end = Arrival(guess.states_at(1.0), window=(1.0, 1.0))
    phases = Departure(start, window=(0.0, 0.0)), Burn(name="<b>$x$"), Coast(), Burn(), end
    solution = Problem(*phases, model=system).solve(guess)
    html = solution._repr_html_()
    assert "<td>&lt;b&gt;$x$</td>" in html
    assert '<img src="data:image/png' in html
    states = solution.to_pandas("states")
    assert list(states.columns[:3]) == ["day", "t", "x_km"]
    assert states.x_km[0] == pytest.approx(0.5 * system.length_km)
    assert states.vy_km_s[0] == pytest.approx(0.9 * system.speed_km_s, rel=1e-4)
    assert solution.to_pandas("eclipses").empty


def test_results_show_with_their_name_as_text(small_run):
    html = small_run._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script" not in html
    assert html.count("<tr>") == 1 + len(small_run.solutions)


def test_without_pandas_a_frame_says_what_is_missing(small_run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(MoonshootError, match="needs pandas"):
        small_run.to_pandas()


def test_progress_is_a_flag_or_a_function():
    with pytest.raises(InputError, match="progress must be True, False or a function"):
        moonshoot.run("capstone", progress="yes")


@pytest.mark.mission
def test_the_notebook_runs_in_a_kernel_with_bars_tables_and_pictures(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert sum('<progress value="1.000">' in html for html in shown) == 2
    assert sum("<table" in html and "<img" in html for html in shown) == 3
    assert sum('class="dataframe"' in html for html in shown) == 1
