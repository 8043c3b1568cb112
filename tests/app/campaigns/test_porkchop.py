"""Porkchop plots of transfers and campaigns, and a campaign in a notebook."""

import csv
import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.dates import date2num

import moonshoot
from moonshoot import InputError, _run, plot_porkchop
from moonshoot._report import report_html
from moonshoot.report._porkchop import PlottedCase, campaign_figure, porkchop_figure

MISSION = """
name = "<b>"
kind = "transfer"
[start]
family = "earth-orbit"
altitude_km = 400
inclination_deg = 0
window = [2028-04-01, 2028-04-02]
[target]
family = "earth-orbit"
altitude_km = 2000
inclination_deg = 0
[limits]
max_tof_days = 0.04
[search]
timetables = 16
candidates = 1
solutions = 1
[sweep]
dates = [2028-04-01, 2028-04-01]
"""


def drawn(axes, kind):
    return [each for each in axes.collections if isinstance(each, kind)]


def dots(axes):
    """The date, the flight time and the cost of each."""
    found = drawn(axes, PathCollection)
    return np.vstack([np.column_stack([d.get_offsets(), d.get_array()]) for d in found])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A campaign of one transfer, and that case's results."""
    folder, kept, designed = tmp_path_factory.mktemp("swept"), [], _run.designed
    (folder / "m.toml").write_text(MISSION)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_run, "designed", lambda *a: kept.append(designed(*a)) or kept[0])
        campaign = moonshoot.campaign(folder / "m.toml", folder / "out", workers=1, progress=False)
    return campaign, *kept


def test_a_transfer_stores_its_grid_whose_best_is_hohmanns(swept):
    campaign, _ = swept
    rows = list(
        csv.DictReader((campaign.cases[0].directory / "porkchop.csv").read_text().splitlines())
    )
    assert len(rows) == 8 * 4
    assert [rows[i]["departure_utc"][:19] for i in (0, -1)] == [
        "2028-04-01T00:00:00",
        "2028-04-02T00:00:00",
    ]
    radii = 6378.1366 + np.array([400, 2000])
    speeds = np.sqrt(398600.4355 * np.array([2 / radii - 2 / radii.sum(), 1 / radii]))
    longest = [float(row["dv_m_s"]) for row in rows if float(row["tof_days"]) == 0.04]
    assert longest == pytest.approx([1e3 * np.abs(speeds[0] - speeds[1]).sum()] * 8, rel=0.01)


def test_results_and_their_directory_draw_the_same(swept, tmp_path):
    campaign, results = swept
    # As after a run with no directory, which computes no grid until one is asked for.
    pictures = report_html(results).count("data:image/png")
    results = replace(results, _grids=[])
    assert report_html(results).count("data:image/png") == pictures - 1
    figures = (
        plot_porkchop(results, tmp_path / "p.svg", workers=1),
        plot_porkchop(campaign.cases[0].directory),
    )
    assert (tmp_path / "p.svg").read_text().startswith("<?xml")
    one, other = (figure.axes[0] for figure in figures)
    assert list(drawn(one, ContourSet)[0].levels) == list(drawn(other, ContourSet)[0].levels)
    (mark,), (same,) = (
        [t.get_position() for t in a.texts if t.get_text() == "1"] for a in (one, other)
    )
    assert mark == pytest.approx(same, abs=1e-7)
    assert mark[1] == results.solutions[0].tof_days
    assert "not re-flown" in " ".join(figures[0].get_supxlabel().split())


def test_a_campaign_whose_cases_have_no_grid_resumes_and_gets_its_dots(swept, command):
    campaign, results = swept
    assert (campaign.directory / "campaign.html").read_text().count("data:image/png") == 2
    assert drawn(plot_porkchop(campaign).axes[0], QuadMesh)
    shutil.copytree(campaign.directory, "out")
    for path in list(Path("out").rglob("porkchop.*")):
        path.unlink()
    Path("m.toml").write_text(MISSION)
    assert moonshoot.campaign("m.toml", "out", workers=1).resumed == 1
    assert Path("out/porkchop.png").read_bytes().startswith(b"\x89PNG")
    axes, (best,) = plot_porkchop("out").axes[0], results.solutions
    assert not drawn(axes, QuadMesh)
    assert dots(axes)[0, 1:].tolist() == [best.tof_days, best.dv_total_m_s]


def test_the_command_draws_a_directory_and_replaces_nothing(swept, command):
    for name in ("porkchop.png", "porkchop-2.png"):
        assert command("plot", "porkchop", swept[0].directory).stdout == f"Wrote {name}\n"
    result = command("plot", "porkchop", ".")
    assert (result.exit_code, "not the directory of a run" in result.stderr) == (2, True)


def test_a_campaign_in_a_notebook(swept):
    campaign = swept[0]
    html = campaign._repr_html_()
    assert ("&lt;b&gt;" in html, "<b>" in html, html.count("<img")) == (True, False, 2)
    stored = pytest.importorskip("pandas").read_csv(
        campaign.directory / "campaign.csv", index_col=0
    )
    frame = campaign.to_pandas()
    assert (list(frame), list(frame.index)) == (list(stored), list(stored.index))
    assert frame["dv_total_m_s"][1] == pytest.approx(stored["dv_total_m_s"][1], rel=1e-12)


def stored_campaign(folder, masses):
    """Two dates for each mass. A case has two solutions, which leave on its date at 00:00 UTC."""
    table = [["case", "date", "$mass$", "status", "directory"]]
    for mass in masses:
        for day in (1, 2):
            (case := folder / "cases" / f"{mass}{day}").mkdir(parents=True)
            solutions = [
                {
                    "arrival_epoch_tdb": f"2027-01-{day + days}T00:01:09.184",
                    "tof_days": days,
                    "dv_total_m_s": mass + days,
                    "insertion_m_s": 100 * day,
                }
                for days in (10, 20)
            ]
            (case / "summary.json").write_text(json.dumps({"solutions": solutions}))
            table.append([len(table), f"2027-01-0{day}", mass, "solved", f"cases/{case.name}"])
    table.append([len(table), "2027-01-03", masses[0], "no solution", "cases/none"])
    (folder / "campaign.json").write_text("{}")
    (folder / "campaign.csv").write_text("\n".join(",".join(map(str, row)) for row in table))
    return folder


def test_every_solution_is_a_dot_in_the_panel_of_its_other_values(tmp_path):
    *panels, _ = plot_porkchop(stored_campaign(tmp_path, [1, 2])).axes
    assert [axes.get_title() for axes in panels] == ["$mass$ = 1", "$mass$ = 2"]
    found = dots(panels[1]) - [date2num(np.datetime64("2027-01-01")), 0, 0]
    expected = [[1, 20, 222], [1, 10, 212], [0, 20, 122], [0, 10, 112]]
    assert np.asarray(found) == pytest.approx(np.array(expected), abs=1e-6)


def test_many_other_values_share_a_panel_and_a_damaged_case_is_left_out(tmp_path):
    (stored_campaign(tmp_path, range(1, 8)) / "cases/11/summary.json").write_text("[]")
    figure = plot_porkchop(tmp_path)
    assert (len(figure.axes), len(dots(figure.axes[0]))) == (2, 26)
    assert "All values of $mass$ are drawn together" in " ".join(figure.get_supxlabel().split())


def days_from_new_year(*days):
    return np.datetime64("2027-01-01") + (np.array(days) * 86400).astype("timedelta64[s]")


def test_a_campaign_is_blank_where_no_case_has_a_cost():
    costs = np.array([[1.0, 2.0], [3.0, np.nan]])
    grids = [(days_from_new_year(day, day + 2), np.array([3.0, 5.0]), costs) for day in (0, 6)]
    cases = [
        PlottedCase(0, (days_from_new_year(0), np.array([3.0]), np.ones(1)), grid) for grid in grids
    ]
    (mesh,) = drawn(campaign_figure(lambda: cases, [""], "").axes[0], QuadMesh)
    # The middle of each of the eight days, at the shortest and the longest flight time.
    shown = mesh.get_array().filled(0)[[0, -1], 45::90]
    assert shown.tolist() == [[1, 3, 0, 0, 0, 0, 1, 3], [2, 0, 0, 0, 0, 0, 2, 0]]


def test_memory_does_not_grow_with_the_solutions_and_the_cheapest_is_kept():
    def cases(count):
        random = np.random.default_rng(0)
        for number in range(count):
            days, costs = random.uniform(5, 9, (2, 1000))
            costs[0] = 1 if number == 3 else costs[0]
            yield PlottedCase(0, (days_from_new_year(*[number] * 1000), days, costs), None)

    peaks = []
    for count in (15, 60):
        tracemalloc.start()
        figure = campaign_figure(lambda count=count: cases(count), [""], "")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    assert dots(figure.axes[0])[-1, 2] == 1


@pytest.mark.parametrize("seed", range(3))
def test_any_pattern_of_blank_cells_is_drawn(seed):
    random = np.random.default_rng(seed)
    costs = np.where(random.random((4, 3)) < 0.4 * seed, np.nan, 7.0 + seed * random.random((4, 3)))
    costs[0, 0], dates, days = 7.0, days_from_new_year(0, 1, 2, 3), np.array([1.0, 3.0, 9.0])
    figure = porkchop_figure((dates, days, costs), (dates[:1], np.array([90.0]), np.ones(1)))
    figure.draw_without_rendering()
    assert len(figure.axes[0].lines[0].get_xdata()) == np.isfinite(costs).sum()
    assert figure.axes[0].get_ylim()[1] > 90


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("porkchop.csv", None, "has no porkchop.csv. A transfer has one if"),
        ("porkchop.csv", "", "is not a porkchop's grid"),
        ("porkchop.csv", "departure_utc,tof_days,dv_m_s\n2028-04-01,1,dear", "not a porkchop's"),
        ("porkchop.csv", "departure_utc,tof_days,dv_m_s\n2028-04-01,1,", "not a porkchop's"),
        ("summary.json", '{"solutions": []}', "is not the summary of solutions"),
        ("campaign.json", "{}", "is unfinished"),
    ],
)
def test_refusals(swept, tmp_path, name, text, cause):
    shutil.copytree(swept[0].cases[0].directory, out := tmp_path / "out")
    (out / name).unlink() if text is None else (out / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        plot_porkchop(out)


def test_a_campaign_without_dates_has_none(tmp_path):
    table = stored_campaign(tmp_path, [1]) / "campaign.csv"
    table.write_text(table.read_text().replace("date", "state"))
    with pytest.raises(InputError, match="has no dates"):
        plot_porkchop(tmp_path)
