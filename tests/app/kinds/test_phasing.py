"""`kind = "phasing"` and `plot tm`, as a user meets them."""

import pytest

import moonshoot
from moonshoot import _run
from moonshoot.files import load_mission
from moonshoot.io.formats import read

EXAMPLE = moonshoot.example("phasing-window")
# Only the keys that have no default.
SMALL = """
kind = "phasing"
[launch]
window = ["2028-02-28", "2028-02-29"]
altitude_km = 200
inclination_deg = 28.5
[arrival]
window = ["2028-03-20", "2028-04-10"]
[search]
timetables = 60
candidates = 1
"""


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phasing")
    (folder / "small.toml").write_text(SMALL)
    return moonshoot.run(folder / "small.toml", folder / "out", workers=2)


@pytest.fixture(scope="module")
def diagram():
    return load_mission("phasing-window")[1].diagram()


def test_each_date_has_a_trajectory_and_all_end_alike(small, summary_of):
    summary = summary_of(small)
    assert (summary["kind"], summary["model"]["j2"], summary["failures"]) == ("phasing", True, {})
    assert sorted(s["date"] for s in summary["solutions"]) == ["2028-02-28", "2028-02-29"]
    ends = []
    for solution in summary["solutions"]:
        path = small.directory / solution["trajectory"]
        verdict = moonshoot.verify(path, moonshoot.EphemerisModel(j2=True))
        assert verdict.flyable
        assert verdict.dv_total_m_s == pytest.approx(solution["dv_total_m_s"], abs=1e-6)
        assert verdict.lowest_earth_altitude_km >= 200 - 1e-5
        assert verdict.lowest_moon_altitude_km == pytest.approx(100, abs=0.01)
        assert solution["burns"][0]["day"] >= 1 - 1e-6
        last = read(path).declared()[-1]
        ends.append([last.times[-1], *last.states[-1]])
    assert ends[0] == pytest.approx(ends[1], abs=1e-6, rel=0)


def test_the_report_sets_both_costs_side_by_side(small):
    html = (small.directory / "report.html").read_text()
    for date, sequence in small._survey.found.notes.sequences.items():
        assert (
            f"<td>{date}</td><td>{len(sequence.periods_days)}</td><td>{sequence.dv_total_m_s:.1f}<"
            in html
        )
    assert all(f"<td>{s.dv_total_m_s:.1f}</td>" in html for s in small.solutions)


def test_a_date_that_fails_is_named_and_the_rest_are_kept(small, monkeypatch, tmp_path):
    real = _run.judge

    def strict(segments, model):
        is_first = segments[0].times[0] < moonshoot.Epoch.parse("2028-02-29").tdb_s
        return real(segments, None if is_first else model)

    monkeypatch.setattr(_run, "judge", strict)
    results = moonshoot.run(small.mission, tmp_path, workers=1)
    assert len(results.solutions) == 1
    assert "No solution for 2028-02-28: re-flown" in str(results)
    assert "re-flown, it hides" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"2011-08-01", "2011-08-31"',
            '"2011-06-26", "2011-07-01"',
            "earliest arrival that would do",
        ),
        ("inclination_deg = 30.4", "", "[launch] inclination_deg is missing"),
        ("= 3100", "= 3100\nc3_km2_s2 = -2", "give only one of c3_km2_s2 and injection_m_s"),
        ("= 3100", "= 3.1", "apogee radius from 30,000"),
        ('"lunar-orbit"', '"halo"', "[target] family must be 'lunar-orbit'"),
        ("[arrival]", "[arival]", "did you mean 'arrival'?"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(refusal, old, new, message):
    assert message in refusal(EXAMPLE, old, new)


def test_the_charts(diagram):
    def legend(chart, **options):
        figure = moonshoot.plot_tm(chart, diagram=diagram, **options)
        return " | ".join(text.get_text() for text in figure.legends[0].get_texts())

    assert "1 + 5 loops" in legend("sequence")
    assert "design space" in legend("space")
    assert all(
        part in legend("moon", launch="2011-06-22") for part in ("1 + 5", "4 + 2", "Moon by")
    )
    lines = moonshoot.plot_tm("window", diagram=diagram).axes[0].lines
    styles = [line.get_linestyle() for line in lines if len(line.get_xdata()) in (6, 7)]
    assert styles.count("-") + styles.count("--") == 20
    assert 10 <= styles.count("-") <= 12


def test_the_command(command):
    assert command("plot", "tm", "moon", "--date", "2011-06-22").output == "Wrote tm-moon.png\n"
    assert 'kind "phasing"' in command("plot", "tm", "--mission", "capstone").stderr
