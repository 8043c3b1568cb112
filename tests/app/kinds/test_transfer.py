"""`kind = "transfer"`, as a user meets it."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot import Conic, EphemerisModel, InputError, NoSolution, State, Transfer
from moonshoot.dynamics import body_states
from moonshoot.files import load_mission
from moonshoot.io.formats import read

SMALL = "\n[search]\ntimetables = 48\ncandidates = 3\nsolutions = 1\n"
LANDER, CREW, HOME = map(moonshoot.example, ("nrho-to-lunar-orbit", "crew-to-nrho", "orion-return"))
ENTRY = 'family = "entry"\naltitude_km = 142\nflight_path_deg = -6.66'
ARRIVAL = "[arrival]\nwindow = [{}, {}]\n[limits]"


def run(folder, text):
    (folder / "m.toml").write_text(text + SMALL)
    return moonshoot.run(folder / "m.toml", folder / "out", workers=1)


def test_a_flight_from_an_orbit_shows_a_revolution_of_it_first(tmp_path, summary_of):
    results = run(tmp_path, 'name = "<script>"\n' + LANDER.replace("2027-06", "2032-10"))
    (summary,), (solution,) = summary_of(results)["solutions"], results.solutions
    # Mahajan and Condon have 704.5 m/s, and Whitley and Martinez 730.
    assert 690 < summary["dv_total_m_s"] + summary["insertion_m_s"] < 712
    assert "2032-10-08" <= summary["departure_epoch_tdb"] <= "2032-10-15T00:02"
    assert (summary["family"], summary["burns"][0]["day"]) == ("direct", 0)
    assert summary["tof_days"] <= 0.5
    before, *_, last = read(results.directory / summary["trajectory"]).declared()
    assert np.ptp(before.times) / 86400 == pytest.approx(6.56)
    radii = np.linalg.norm((before.states - body_states("moon", before.times))[:, :3], axis=1)
    assert 3150 < radii.min() < 3650
    assert last.times[-1] == pytest.approx(solution.arrival_time, abs=1e-3)
    html = (results.directory / "report.html").read_text()
    assert "<script>" not in html
    assert "6.56-day southern L2 halo orbit, left from" in html
    assert f"Solution 1: {summary['dv_total_m_s'] + summary['insertion_m_s']:.2f} m/s" in html
    assert "It reaches the 100 km lunar orbit at 90 degrees" in html
    guess = moonshoot.read_trajectory(results.directory / summary["trajectory"])
    (again,) = moonshoot.run(replace(results.mission, guess=guess), workers=1).solutions
    assert again.total_m_s == pytest.approx(solution.total_m_s, abs=0.5)
    moonshoot.save(solution, tmp_path / "kept.json")
    assert str(moonshoot.load(tmp_path / "kept.json")) == str(solution)


def test_a_rendezvous_with_a_file_ends_a_minute_after_its_last_burn(tmp_path, summary_of):
    orbit, model = Conic("earth", 30_000, 90_000, inclination_deg=30), EphemerisModel()
    other = orbit.coast(model, 2.5, "2022-12-02", node_deg=-20, argument_deg=100)
    moonshoot.export(other, tmp_path / "other.oem")
    text = HOME.replace(ENTRY, 'file = "other.oem"').replace("max_tof_days = 11", "")
    results = run(tmp_path, text + '[arrival]\nwindow = ["2022-12-05", "2022-12-06"]')
    (solution,), summary = results.solutions, summary_of(results)
    last = read(results.directory / "solution-01.oem").declared()[-1]
    assert last.times[-1] - solution.burns[-1].time == pytest.approx(60, abs=1e-3)
    miss = last.states[-1] - other.states_at(last.times[-1])
    assert (np.linalg.norm(miss.reshape(2, 3), axis=1) < [0.1, 1e-5]).all()
    assert "2022-12-05" <= summary["solutions"][0]["arrival_epoch_tdb"] <= "2022-12-06T00:02"
    assert solution.burns[0].day >= 1


def test_a_mission_that_cannot_be_done_names_the_limit_and_the_nearest_miss():
    hurried = replace(load_mission("orion-return")[1], max_tof_days=1.5, first_burn_after_hours=0)
    message = r"about [23],\d\d\d m/s, and max_dv_m_s is 900. max_tof_days, 1.5, is in the way: in"
    with pytest.raises(NoSolution, match=message):
        moonshoot.run(replace(hurried, max_dv_m_s=900, timetables=48), workers=1)


@pytest.mark.mission
def test_a_campaign_sweeps_the_window_of_a_start(tmp_path):
    sweep = "[sweep]\ndates = [2030-01-01, 2030-01-09]\nstep_days = 7\n"
    (tmp_path / "m.toml").write_text(LANDER + SMALL + sweep)
    moonshoot.campaign(tmp_path / "m.toml", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out" / "campaign.csv").read_text().splitlines()))
    costs = [float(row["dv_total_m_s"]) + float(row["insertion_m_s"]) for row in rows]
    assert costs == pytest.approx([698, 698], abs=8)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CREW, "window", "# window", "[launch] window is missing"),
        (
            CREW,
            "[limits]",
            "[start]\nwindow = [2027-01-01, 2027-01-02]\n[limits]",
            "not [launch] and [start]",
        ),
        (CREW, "= 6\n", "= 0\n", "max_tof_days must be above 0"),
        (CREW, "period_days = 6.56", "z_amplitude_km = 9e5", "[target] z_amplitude_km is 900"),
        (CREW, "= 6.56", "= 6.56\nz_amplitude_km = 1e4", "so it takes no period_days"),
        (CREW, '"halo"', '"halo"\nsystem = "sun-mars"', "[target] system must be"),
        (CREW, "= 6\n", "= 6\n[search]\ntimetables = 1e9", "timetables must be from 1 to 100,000"),
        (HOME, "-6.66", "6.66", "[target] flight_path_deg must be from -89 to 0"),
        (HOME, "altitude_km = 142", "", "[target] altitude_km is missing"),
        (CREW, "= 6\n", "= 6\nmin_earth_altitude_km = 300", "the launch is only 200 km above"),
        (HOME, ENTRY, 'family = "escape"\nc3_km2_s2 = -1', "[target] c3_km2_s2 must be from 0"),
        (HOME, ENTRY, 'file = "missing.oem"', "[target] cannot read"),
        (
            HOME,
            "max_tof_days = 11",
            "[arrival]\nwindow = [2022-01-01, 2022-01-02]",
            "closes before",
        ),
        (
            LANDER,
            'point = "L2"',
            "altitude_km = 5",
            '[start] altitude_km does not go with family = "halo"',
        ),
        (CREW, "[limits]", ARRIVAL.format("2020-01-01", "2020-01-02"), "closes before the flight"),
        (CREW, "[limits]", ARRIVAL.format("2040-01-01", "2040-01-02"), "after the latest start"),
        (LANDER, "altitude_km = 100", "altitude_km = 90_000", "the Moon cannot hold this orbit"),
        (LANDER, "= 100", "= 100\napolune_altitude_km = 1e5", "its apoapsis radius is 101,737 km"),
    ],
    ids=range(18),
)
def test_bad_input_gets_one_line_that_names_the_cause(refusal, command, text, old, new, message):
    assert message in refusal(text, old, new)
    assert "z_amplitude_km is" in message or command("check", "m.toml").exit_code == 2
    assert not Path("results").exists()


def test_the_class_refuses_ends_that_it_cannot_date(artemis):
    with pytest.raises(InputError, match="the start needs a window"):
        Transfer(moonshoot.Departure(Conic("earth", 300)), Conic("moon", 100))
    with pytest.raises(InputError, match="start must be a State, a Launch or a Departure"):
        Transfer(Conic("earth", 300), State(artemis.epoch, [1e5, 0, 0], [0, 2, 0]))
