"""`[navigation]` in a mission file, from the departure's covariance to the report."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

import moonshoot
from moonshoot import _report
from moonshoot.common.pools import Pool, WorkerLost, Workers, no_progress
from moonshoot.files import load_mission
from moonshoot.io.formats import read
from moonshoot.io.text import earlier_results
from moonshoot.problems.navigation._budget import Kept

HOME = moonshoot.example("orion-return")
SMALL = "\n[search]\ntimetables = 48\ncandidates = 3\nsolutions = 2\n[navigation]\nsamples = 200\n"
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("navigated")
    (folder / "m.toml").write_text(HOME + SMALL + "[spacecraft]\nmass_kg = 20000\nisp_s = 316\n")
    return moonshoot.run(folder / "m.toml", folder / "out", workers=1)


def test_solutions_are_ranked_by_the_percentile_and_their_samples_fly(results, summary_of):
    solutions = summary_of(results)["solutions"]
    ranked = [solution["navigation"]["dv99_m_s"] for solution in solutions]
    assert ranked == sorted(ranked) == [budget.dv99_m_s for budget in results.budgets]
    for solution in solutions:
        own = solution["navigation"]
        assert solution["dv_total_m_s"] < own["dv_mean_m_s"] < own["dv99_m_s"]
        assert "insertion" not in [line["name"] for line in own["budget"]]
        assert (own["lost"], own["keeping_m_s_year"]) == (0, None)
        assert own["propellant_kg"] == pytest.approx(-2e4 * np.expm1(-own["dv99_m_s"] / 3098.9014))
        for sample, percent in zip(own["samples"], ("50", "99"), strict=True):
            verdict = moonshoot.verify(path := results.directory / sample["trajectory"])
            assert verdict.flyable
            spent = [verdict.dv_total_m_s, own["percentiles"][percent]["m_s"]]
            assert spent == pytest.approx([sample["dv_total_m_s"]] * 2, abs=1e-5)
            # No burn may come before first_burn_after_hours.
            assert np.ptp(read(path).declared()[0].times) >= 86400 - 1e-3


def test_an_entry_s_budget_says_how_late_its_samples_are(results):
    budget = results.budgets[0]
    minutes = float(re.search(r"99% enter within ([\d.]+) minutes", str(budget))[1])
    median = budget.samples[0].trajectory.end_time - budget.solution.arrival_time
    assert 0 < abs(median) / 60 < minutes < 24 * 60


def test_the_call_for_scripts_gives_the_runs_budget(results):
    again = moonshoot.navigate(results.solutions[0], results.mission.navigation)
    assert str(again) == str(results.budgets[0])
    assert str(again) in str(results)


def test_the_report_has_each_budget(results):
    html = (results.directory / "report.html").read_text()
    assert (
        html.count("<caption>Budget") == html.count('alt="The histogram') == len(results.solutions)
    )
    assert f"{results.budgets[0].dv99_m_s:.2f} m/s" in html
    links = re.findall(r'<a href="([^#"]+)"', html.partition('<script id="plotly">')[0])
    assert len(links) == 3 * len(results.solutions)
    assert all((results.directory / name).exists() for name in links)


def test_the_figure_to_carry_has_station_keeping_and_is_no_sum_of_percentiles(results, monkeypatch):
    monkeypatch.setattr(_report, "_drawn", lambda draw: "data:,")
    entry, rates = results._entries[0], np.random.default_rng(0).uniform(0, 40, 200)

    def report(rates):
        budget = replace(entry.budget, _kept=Kept("regulator", 1.0, rates))
        own = replace(results, _entries=(entry._replace(budget=budget),))
        return own.to_pandas().loc[1], " ".join(_report.report_html(own).split())

    row, html = report(rates)
    m_s = np.percentile(entry.budget.totals_m_s + rates, 99, method="inverted_cdf")
    kg = -2e4 * np.expm1(-m_s / 3098.9014)
    assert entry.budget.dv99_m_s < m_s < entry.budget.dv99_m_s + np.percentile(rates, 99)
    assert (row.carry_m_s, row.carry_kg) == pytest.approx((m_s, kg))
    assert f"Carry {m_s:.2f} m/s, or {kg:,.0f} kg of propellant." in html
    assert "and 1 year of station-keeping." in html
    assert "The 99% column does not add up" in html

    row, html = report(np.where(np.arange(200) < 5, np.inf, rates))
    assert (row.carry_m_s, row.carry_kg, "Carry " in html) == (np.inf, np.inf, False)
    assert "No figure is enough to carry" in html
    assert "station-keeping lost 5." in html


def test_a_worker_that_is_lost_during_the_report_costs_no_picture(results):
    class Dying(Pool):
        def result(self, future):
            raise WorkerLost("a worker was killed")

        def submit(self, function, *arguments):
            return None

    with pytest.warns(UserWarning, match="without the workers: a worker was killed"):
        html = _report.report_html(results, Workers(Dying(), no_progress))
    assert html == (results.directory / "report.html").read_text()


def test_a_report_gives_up_pictures_and_then_details_to_stay_small(results, monkeypatch):
    monkeypatch.setattr(_report, "_drawn", lambda draw: "data:," + "x" * 50_000)
    html, kept = _report.report_html(results), []
    for _ in range(5):
        monkeypatch.setattr(_report, "MAX_BYTES", len(html.encode()) - 1)
        html = _report.report_html(results)
        assert len(html.encode()) <= _report.MAX_BYTES
        assert html.count("<tr data-rank") == 2
        kept.append((html.count('alt="The histogram'), html.count("<section")))
    # Each solution has a ground track too.
    assert kept == [(2, 2), (1, 2), (1, 2), (0, 2), (0, 1)]


def test_a_budget_shows_in_a_notebook_and_as_frames(results):
    budget, ranked = results.budgets[0], results.to_pandas()
    assert list(ranked.dv99_m_s) == [each.dv99_m_s for each in results.budgets]
    samples, lines = budget.to_pandas("samples"), budget.to_pandas()
    assert (len(samples), samples.lost.sum()) == (200, 0)
    own = samples.dv_m_s.mean(), np.percentile(samples.dv_m_s, 99, method="inverted_cdf")
    assert tuple(lines.loc["to the arrival", ["mean_m_s", "dv99_m_s"]]) == pytest.approx(own)
    assert budget.to_pandas("corrections").mean_m_s.sum() == pytest.approx(own[0])
    assert f"<td>{budget.dv99_m_s:.2f}</td>" in (html := budget._repr_html_())
    assert '<img src="data:image/png' in html


def test_samples_go_with_the_results_that_are_replaced(results):
    assert earlier_results(results.directory) == sorted(results.directory.iterdir())


def test_solutions_are_written_though_their_monte_carlo_fails(results, tmp_path, monkeypatch):
    def fail(*_):
        raise WorkerLost("a worker was killed")

    monkeypatch.setattr("moonshoot.problems.methods._mission_search.budgets", fail)
    mission = replace(results.mission, guess=results.solutions[0].trajectory)
    with pytest.raises(WorkerLost):
        moonshoot.run(mission, tmp_path, workers=1)
    assert moonshoot.verify(tmp_path / "solution-01.oem").flyable
    assert '"complete": false' in (tmp_path / "summary.json").read_text()


def opm(covariance):
    state = dict(zip(AXES, [150_000, 0, 0, -1.2, 0.5, 0.1], strict=True))
    keys = {"OBJECT_NAME": "Cube", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000"}
    keys |= {"TIME_SYSTEM": "TDB", "EPOCH": "2027-01-01T00:00:00"} | state
    keys |= {f"C{AXES[i]}_{AXES[j]}": covariance[i, j] for i in range(6) for j in range(i + 1)}
    return "CCSDS_OPM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def test_the_departures_file_gives_its_covariance_unless_the_table_does(tmp_path):
    text = 'kind = "transfer"\n[departure]\nfile = "d.opm"\n[target]\nfamily = "escape"\n'
    text += "c3_km2_s2 = 1\n[navigation]\n"

    def loaded(covariance, more=""):
        (tmp_path / "d.opm").write_text(opm(covariance))
        (tmp_path / "m.toml").write_text(text + more)
        return load_mission(tmp_path / "m.toml")[1].navigation

    own = np.diag([4, 9, 1, 1e-8, 4e-8, 1e-8])
    assert np.array(loaded(own).departure_covariance) == pytest.approx(own, abs=1e-15)
    assert loaded(-own, "departure_km = 3").departure_covariance is None
    with pytest.raises(moonshoot.InputError, match=r"needs the departure's covariance: .*d\.opm"):
        loaded(-own)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("samples = 5", "[navigation] samples must be from 10 to 100,000"),
        ("burn_degs = 1", "[navigation] burn_degs is not a known key; did you mean 'burn_deg'?"),
        ("knowledge_km = 'low'", "[navigation] knowledge_km must be a valid number"),
        ("correction_days = [-1]", "[navigation] correction_days must be a list"),
        ("departure_km = 1\ndeparture_covariance = [[1]]", "so it takes no departure_km"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(refusal, line, message):
    assert message in refusal(HOME + SMALL, "samples = 200", line)


@pytest.mark.mission
def test_a_campaign_sweeps_the_errors(tmp_path):
    sweep = "[sweep.values]\nnavigation.burn_percent = [0.5, 2]\n"
    (tmp_path / "m.toml").write_text(HOME + SMALL.replace("solutions = 2", "solutions = 1") + sweep)
    found = moonshoot.campaign(tmp_path / "m.toml", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out" / "campaign.csv").read_text().splitlines()))
    gentle, rough = (float(row["dv99_m_s"]) - float(row["dv_total_m_s"]) for row in rows)
    assert 0 < gentle < rough / 1.5
    assert (
        moonshoot.campaign(tmp_path / "m.toml", tmp_path / "out").percentiles_m_s
        == found.percentiles_m_s
    )
