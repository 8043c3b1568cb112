"""`kind = "resonant"` and `plot resonant`, as a user meets them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot._report import report_html
from moonshoot._summary import summary
from moonshoot.dynamics import Periapsis, eclipses
from moonshoot.io.formats import read
from moonshoot.problems.generators.daily._resonant_day import FlybyDay

EXAMPLE, RE = moonshoot.example("tess"), 6378.1366
# IBEX's resonance, and otherwise only the keys that have no default.
SMALL = """
kind = "resonant"
[launch]
altitude_km = 400
inclination_deg = 28.5
[flyby]
window = ["2030-04-12", "2030-04-12"]
[target]
resonance = 3
[limits]
lifetime_years = 2
[allowances_m_s]
"<script>" = 12.5
"""


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resonant")
    (folder / "small.toml").write_text(SMALL)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=1)


def test_the_files_orbit_keeps_the_limits_with_no_further_burn(small, summary_of):
    summary = summary_of(small)
    (solution,), model = summary["solutions"], moonshoot.EphemerisModel(j2=True)
    assert (summary["kind"], summary["model"]["j2"], solution["date"]) == (
        "resonant",
        True,
        "2030-04-12",
    )
    file = small.directory / solution["trajectory"]
    verdict, last = moonshoot.verify(file, model), read(file).declared()[-1]
    assert verdict.flyable
    assert verdict.dv_total_m_s == pytest.approx(solution["dv_total_m_s"], abs=1e-6)
    assert last.times[-1] - last.times[0] >= 41 * 86400
    life = moonshoot.propagate(
        model, last.times[0], last.states[0], last.times[-1] + 2 * 365.25 * 86400
    )
    perigees = life.find(Periapsis("earth"))
    radii = np.linalg.norm(perigees.states[:, :3], axis=1)
    assert 7 * RE < radii.min() < radii.max() < 22 * RE
    assert radii.min() == pytest.approx(solution["lifetime"]["min_perigee_km"], abs=5)
    assert np.diff(perigees.times).mean() / 86400 == pytest.approx(27.3217 / 3, rel=0.005)
    assert max(e.hours for e in eclipses(life)) < 6
    assert max(e["hours"] for e in solution["eclipses"]) < 6


def test_the_report_has_the_budget_and_the_charts(small):
    html = (small.directory / "report.html").read_text()
    assert "<script>" not in html
    assert "allowance: &lt;script&gt;" in html
    assert f"<th>{small.solutions[0].dv_total_m_s + 12.5:.1f}</th>" in html
    assert f"Carry {small.solutions[0].dv_total_m_s + 12.5:.2f} m/s" in html
    assert "It reaches the 3:1 lunar-resonant orbit" in html
    assert html.count('<img src="data:image/png') == 10
    assert "<caption>Eclipses</caption>" in html


def test_any_kind_of_number_reaches_the_summary_and_the_report(small):
    numbers = {"lifetime_years": np.int64(2), "max_perigee_km": np.inf, "loops": 3.0}
    launch = replace(small.mission.launch, altitude_km=np.int64(400))
    results = replace(small, mission=replace(small.mission, launch=launch, **numbers))
    assert (
        json.loads(json.dumps(summary(results), allow_nan=False))["limits"]["max_perigee_km"]
        is None
    )
    assert "from\n44,647 km" in report_html(results)


def test_a_design_that_breaks_a_limit_is_steered_back(small, monkeypatch):
    """The limit tightens once the first solution is in, to just inside that one's own perigee."""
    real, least = FlybyDay._life, 0.0

    def tighter(day, solution):
        nonlocal least
        least = least or real(day, solution)[0].min_perigee_km[0] + 300
        object.__setattr__(day.flybys, "limits", day.flybys.limits._replace(min_perigee_km=least))
        return real(day, solution)

    monkeypatch.setattr(FlybyDay, "_life", tighter)
    checked = moonshoot.run(small.mission, workers=1)._entries[0].candidate.guess
    assert checked.steered >= 1
    assert checked.life.min_perigee_km[0] > least


def test_one_that_cannot_be_is_reported_and_not_ranked(small):
    narrow = replace(small.mission, min_perigee_km=12.5 * RE, max_perigee_km=14 * RE, candidates=1)
    with pytest.raises(moonshoot.NoSolution, match=r"2030-04-12, it converges .*_perigee_km"):
        moonshoot.run(narrow, workers=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("resonance = 2", "resonance = 7", "[target] resonance must be 2, 3 or 4"),
        ("140_319", "22", "max_perigee_km is a radius"),
        ("[limits]", "[limits]\nmax_tof_days = 20", "takes over 29 days"),
        ("44_647", "7", "min_perigee_km is a radius"),
        ("resonance = 2", "perigee_km = 17", "perigee_km must be from 44,647"),
        ("[launch]", '[launch]\nwindow = ["2017-06-01", "2017-06-02"]', "takes no window"),
        ('"2017-07-06"]', '"2018-07-06"]', "at most 62 dates"),
        ("2017-", "2640-", "leaves no room"),
        ("= 28\n", "= -28\n", "the allowance 'launch dispersions'"),
        ("= 28\n", '= "28"\n', "allowances_m_s 'launch dispersions' must be a valid number"),
        ("[limits]", "[limits]\nfirst_burn_after_hours = 500", "loops must be at least 5"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(refusal, old, new, message):
    assert message in refusal(EXAMPLE, old, new)


@pytest.mark.parametrize("resonance", [2, 4])
@pytest.mark.parametrize(
    "chart", ["eclipse", "kozai", "inclination", "argument", "apsides", "design"]
)
def test_the_command_draws_each_chart(command, chart, resonance):
    assert command("plot", "resonant", chart, "--resonance", resonance).exit_code == 0
    assert Path(f"resonant-{chart}.png").stat().st_size > 30_000
