"""`kind = "low-energy"` and `plot tisserand`, as a user meets them."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import moonshoot
from moonshoot.files import load_mission
from moonshoot.io.formats import read

EXAMPLE = moonshoot.example("nrho-flyby")
CHARTS = "levels", "sun", "resonance", "flyby", "capture", "all"


def test_the_file_starts_at_the_launch_that_the_summary_describes(small_launch, summary_of):
    summary = summary_of(small_launch)
    assert (summary["kind"], summary["model"]["j2"]) == ("low-energy", True)
    (solution,) = summary["solutions"]
    path = small_launch.directory / solution["trajectory"]
    verdict, first = (
        moonshoot.verify(path, moonshoot.EphemerisModel(j2=True)),
        read(path).declared()[0],
    )
    assert verdict.flyable
    assert moonshoot.verify(path).flyable
    assert not moonshoot.verify(path, moonshoot.EphemerisModel()).flyable
    assert verdict.dv_total_m_s == pytest.approx(solution["dv_total_m_s"], abs=1e-6)
    assert solution["dv_total_m_s"] < 60
    assert verdict.days - solution["tof_days"] >= 40
    radius, speed = np.linalg.norm(first.states[0].reshape(2, 3), axis=1)
    assert radius == pytest.approx(6678.1366, abs=1e-3)
    assert solution["injection_m_s"] == pytest.approx(1e3 * (speed - (398600.4355 / radius) ** 0.5))
    assert solution["launch"]["apogee_altitude_km"] == pytest.approx(393_622, abs=1)
    assert "2031-07-01" <= solution["launch"]["epoch_tdb"] <= "2031-07-31T00:02"
    assert solution["route"] == ["flyby", "sun", "capture"]
    assert solution["flybys"][0]["body"] == "moon"
    assert solution["flybys"][0]["day"] < 10


def test_the_report_has_the_route_and_its_gaps_and_keeps_text_as_text(small_launch):
    html = (small_launch.directory / "report.html").read_text()
    assert "<script>" not in html
    assert html.count('<img src="data:image/png') == 1
    for gap in small_launch._entries[0].candidate.guess.gaps:
        assert f"{gap.dated_km:,.0f} km" in html
        assert f"{gap.corrected_km:,.0f} km" in html


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2026-03-01", ', "", "[launch] window must be two dates, not 1"),
        ("2026-03-31", "2026-02-27", "[launch] window: the window closes"),
        ("2026-03-31", "31/03/2026", "[launch] window: the date '31/03/2026' is ambiguous"),
        ("= 28.5", "= 200", "[launch] inclination_deg must be from 0 to 180"),
        ("393_622", "200", "[launch] apogee_altitude_km is 200, which is below altitude_km"),
        ("393_622", "393_622\nmax_c3_km2_s2 = -5", "[launch] C3 must lie between"),
        ("[launch]", "[departure]", 'departure goes with kind = "rideshare"'),
        ("inclination_deg", "inclination", "did you mean 'inclination_deg'?"),
        ('"halo"', '"dro"', "'resonant' or 'lunar-orbit', not 'dro'"),
        ('"halo"', '"lunar-orbit"', '[target] point goes with family = "halo"'),
        ('"sun"', '"sum"', "route has no move 'sum'"),
        ('["flyby", "sun", "capture"]', '"sun"', "[search] route must be a list in brackets"),
        ("[search]", "[search]\nclosures = 1e9", "closures must be from 10 to 50,000"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(refusal, old, new, message):
    assert message in refusal(EXAMPLE, old, new)


def test_an_impossible_route_exits_1_with_its_move_and_writes_nothing(command):
    Path("m.toml").write_text(EXAMPLE.replace("393_622", "35_786"))
    result = command("run", "m.toml")
    assert result.exit_code == 1
    assert "No solution: the move 'flyby' fails" in result.stderr
    assert not Path("results").exists()


def test_words_in_any_case_and_native_dates(tmp_path):
    text = EXAMPLE.replace('"2026-03-01", "2026-03-31"', "2026-03-01, 2026-03-31")
    for word in ('"low-energy"', '"halo"', '"sun"'):
        text = text.replace(word, word.title())
    (tmp_path / "m.toml").write_text(text)
    assert load_mission(tmp_path / "m.toml")[1] == load_mission("nrho-flyby")[1]


@pytest.mark.parametrize("moon", ["moon", "titan"])
@pytest.mark.parametrize("chart", [*CHARTS, "sun-step", "resonance-step", "flyby-step"])
def test_every_chart_has_its_data_in_view(chart, moon):
    axes = moonshoot.plot_tisserand(chart, graph=moonshoot.TisserandGraph.of(moon)).axes[0]
    if chart in ("sun", "resonance", "capture", "all"):
        points = np.vstack(
            [c.get_offsets().filled(np.nan) for c in axes.collections if c.get_array() is not None]
        )
    else:
        points = np.vstack([line.get_xydata() for line in axes.lines])
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    assert ((low < points) & (points < high)).all(axis=1).sum() >= 20
    assert chart not in CHARTS or axes.texts, "the level lines have labels"


def test_the_command_never_replaces_a_picture_unasked(command):
    assert command("plot", "tisserand").output == "Wrote tisserand-levels.png\n"
    assert command("plot", "tisserand", "--moon", "Io").output == "Wrote tisserand-levels-2.png\n"
    before = imread("tisserand-levels.png")
    assert command("plot", "tisserand", "flyby", "--out", "tisserand-levels.png").exit_code == 2
    Path("chart.png").write_text("mine")
    assert command("plot", "tisserand", "flyby", "--out", "chart").exit_code == 0
    assert Path("chart.png").read_text() == "mine"
    assert (imread("tisserand-levels.png") == before).all()
    assert "did you mean 'capture'" in command("plot", "tisserand", "captur").stderr
    assert "choose from moon, io" in command("plot", "tisserand", "--moon", "phobos").stderr
