"""A mission with an engine, sunlight and fields, through every file that it writes."""

import csv
import math
import re
import shutil

import numpy as np
import pytest

import moonshoot
from moonshoot.dynamics import body_states

MISSION = """
kind = "transfer"
[start]
window = ["2027-06-08", "2027-06-09"]
family = "lunar-orbit"
altitude_km = 3000
inclination_deg = 90
[target]
family = "lunar-orbit"
altitude_km = 1000
inclination_deg = 90
[limits]
max_tof_days = 0.3
[spacecraft]
mass_kg = 200
thrust_n = 50
isp_s = 220
area_m2 = 4
[model]
moon_degree = 6
shadows = true
[search]
candidates = 1
solutions = 1
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("powered")
    (folder / "m.toml").write_text(MISSION)
    return moonshoot.run(folder / "m.toml", folder / "out", workers=1)


def rows(path):
    return list(csv.DictReader(line for line in path.read_text().splitlines() if line[0] != "#"))


def test_the_insertion_is_flown_and_the_summary_has_its_propellant(results, summary_of):
    (best,), (entry,) = results.solutions, summary_of(results)["solutions"]
    # Hohmann's transfer costs 314.6 m/s, and the field and the engine change that a little.
    assert best.dv_total_m_s == pytest.approx(314.6, abs=1.5)
    assert not best.trajectory.impulses
    assert not best.insertion_m_s
    time = best.arrival_time
    r, v = (best.trajectory.states_at(time) - body_states("moon", time)).reshape(2, 3)
    assert (np.linalg.norm(r), r @ v) == pytest.approx((2737.4, 0), abs=0.05)
    kg = 200 * -math.expm1(-best.dv_total_m_s / (220 * 9.80665))
    assert entry["propellant_kg"] == pytest.approx(kg, abs=1e-3)
    assert entry["burns"][-1]["mass_after_kg"] == pytest.approx(200 - kg, abs=1e-3)
    assert "ropellant" in (results.directory / "report.html").read_text()


def test_verify_takes_the_forces_and_the_thrust_from_the_file(results):
    path = results.directory / "solution-01.oem"
    verdict = moonshoot.verify(path)
    assert verdict.faults == ()
    assert verdict.dv_total_m_s == pytest.approx(results.solutions[0].dv_total_m_s, abs=1e-3)
    assert "hides" in " ".join(moonshoot.verify(path, moonshoot.EphemerisModel()).faults)


def test_a_thrust_table_that_disagrees_with_its_oem_is_a_fault(results, tmp_path):
    shutil.copy(results.directory / "solution-01.oem", tmp_path)
    (table,) = results.directory.glob("*thrust.csv")
    *kept, _ = table.read_text().splitlines(keepends=True)
    (tmp_path / table.name).write_text("".join(kept))
    assert table.name in " ".join(moonshoot.verify(tmp_path / "solution-01.oem").faults)


def test_a_saved_solution_and_its_exports_keep_the_thrust(results, tmp_path):
    (best,), oem = results.solutions, tmp_path / "again.oem"
    moonshoot.save(best, tmp_path / "saved.npz")
    loaded = moonshoot.load(tmp_path / "saved.npz")
    assert (loaded.spacecraft, loaded.model) == (best.spacecraft, best.model)
    assert (loaded.thrust_arcs, loaded.burns) == (best.thrust_arcs, best.burns)
    moonshoot.export(loaded, oem)
    assert moonshoot.verify(oem).faults == ()
    jumps = [jump.dv_m_s for jump in moonshoot.read_jumps(oem)]
    assert jumps == pytest.approx([burn.dv_m_s for burn in best.burns], rel=0.01)
    assert len(best.thrust_arcs) > len(best.burns)
    for source in (loaded, oem):
        moonshoot.export(source, tmp_path / "burns.csv", burns=True, overwrite=True)
        firings = rows(tmp_path / "burns.csv")
        impulse_n_s = sum(float(row["thrust_n"]) * float(row["duration_s"]) for row in firings)
        assert impulse_n_s / (220 * 9.80665) == pytest.approx(best.propellant_kg, rel=1e-4)
        assert sum(float(row["dv_m_s"]) for row in firings) == pytest.approx(best.dv_total_m_s)


@pytest.mark.mission
def test_an_engine_that_cannot_burn_enough_in_time_is_refused_with_a_thrust(tmp_path):
    (tmp_path / "m.toml").write_text(MISSION.replace("thrust_n = 50", "thrust_n = 0.5"))
    # Even impulses take 27.1 kg at 220 s, which are 58,500 N s, or 2.26 N for 0.3 days.
    with pytest.raises(moonshoot.NoSolution, match=r"too weak.* over 2\.(2[6-9]|3) N"):
        moonshoot.run(tmp_path / "m.toml", workers=1)


@pytest.mark.mission
def test_a_campaign_sweeps_the_engine(tmp_path):
    (tmp_path / "m.toml").write_text(MISSION + "[sweep.values]\nspacecraft.isp_s = [220, 440]\n")
    moonshoot.campaign(tmp_path / "m.toml", tmp_path / "out", workers=1)
    table = rows(tmp_path / "out" / "campaign.csv")
    for row, isp_s in zip(table, (220, 440), strict=True):
        kg = 200 * -math.expm1(-float(row["dv_total_m_s"]) / (isp_s * 9.80665))
        assert float(row["propellant_kg"]) == pytest.approx(kg, rel=1e-3)


def test_the_opm_has_the_rows_of_the_thrust_table(results, tmp_path):
    (best,), table = results.solutions, rows(results.directory / "solution-01-thrust.csv")
    times = np.linspace(best.trajectory.start_time + 1, best.trajectory.end_time - 1, 200)
    for source in (best, results.directory / "solution-01.oem"):
        moonshoot.export(source, file := tmp_path / "a.opm", overwrite=True)
        text = file.read_text()
        assert re.findall(r"IGNITION = (\S+)", text) == [row["start_tdb"] for row in table]
        used = -sum(map(float, re.findall(r"MAN_DELTA_MASS = (\S+)", text)))
        assert used == pytest.approx(best.propellant_kg)
        misses = moonshoot.read_trajectory(file).states_at(times) - best.trajectory.states_at(times)
        assert np.linalg.norm(misses[:, :3], axis=1).max() < 0.02
