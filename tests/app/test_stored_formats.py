"""Files as version 1 of their format has them. Each must open whole in every release."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot import CR3BP, Conic, HaloOrbit, Insertion, Launch, ResonantOrbit, State, Stay
from moonshoot.files import load_mission

PINNED = Path(__file__).with_name("pinned")
GM, EARTH_KM = 398600.435507, 6378.1366
POLAR = {"inclination_deg": 90}


def ends(kind):
    """What each sample's other tables mean, in Python."""
    if kind == "rideshare":
        position = [-150817.790, -32503.955, -1955.788]
        halo = HaloOrbit("L1", "north", 12, occurrence=2)
        return {
            "departure": State("2022-11-17 TDB", position, [-1.5758894, -0.7608198, -0.2616037]),
            "target": Stay(halo, revolutions=4, min_days=50, tolerance_km=7000),
        }
    if kind == "low-energy":
        window = "2027-03-01", "2027-03-31"
        return {
            "launch": Launch(250, inclination_deg=28.5, window=window, max_c3_km2_s2=-0.5),
            "target": Insertion(Conic("moon", 120, 5000, **POLAR)),
        }
    if kind == "transfer":
        window = "2029-03-01", "2029-03-20"
        return {
            "start": Launch(250, inclination_deg=28.5, window=window, max_c3_km2_s2=1.5),
            "target": moonshoot.Escape(4, right_ascension_deg=120, declination_deg=-10),
            "arrival_window": ("2029-03-15", "2029-04-30"),
        }
    if kind == "phasing":
        window = "2011-06-15", "2011-06-17"
        return {
            "launch": Launch(290, inclination_deg=30.4, window=window, c3_km2_s2=-2.2),
            "target": Insertion(Conic("moon", 150, **POLAR), window=("2011-08-01", "2011-08-31")),
            "longitude_deg": 130.97,
        }
    if kind == "resonant":
        return {
            "launch": Launch(600, inclination_deg=28.5, apogee_altitude_km=200_000),
            "flyby_window": ("2031-01-10", "2031-01-12"),
            "target": ResonantOrbit(3),
            "perigee_km": 80_000,
            "kozai": 0.7,
            "allowances_m_s": {"launch dispersions": 28},
        }
    return {
        "system": CR3BP(2.366e-4, 1.222e6, 5.588, 60268, 2575, ("saturn", "titan")),
        "start": pytest.approx([0.9, 0, 0, 0, 0.15, 0]),
    }


@pytest.mark.parametrize(
    "kind", ["rideshare", "low-energy", "phasing", "resonant", "orbit-graph", "transfer"]
)
def test_a_mission_file_of_format_1_keeps_every_value(kind):
    path = PINNED / "missions_format_1" / f"{kind}.toml"
    tables, (name, mission) = tomllib.loads(path.read_text()), load_mission(path)
    flat = tables.get("limits", {}) | tables.get("model", {}) | tables["search"]
    expected = {key: tuple(v) if isinstance(v, list) else v for key, v in flat.items()} | ends(kind)
    assert expected == {key: getattr(mission, key) for key in expected}
    assert name == tables.get("name", kind)
    if kind == "orbit-graph":
        assert mission.goal.jacobi_constant == pytest.approx(3.01, abs=1e-8)


def test_an_oem_of_format_1_is_read_and_flies():
    verdict = moonshoot.verify(PINNED / "trajectory_format_1.oem")
    assert verdict.flyable
    assert (*verdict.burns_m_s, verdict.days) == pytest.approx((3, 2), abs=1e-6)
    state = moonshoot.read_state(PINNED / "trajectory_format_1.oem")
    assert (state.epoch.iso(), state.position_km) == ("2027-01-01T00:00:00.000", (300_000, 0, 0))


def hohmann_m_s(low_km, high_km):
    radii = EARTH_KM + np.array([low_km, high_km])
    return 1e3 * np.abs(np.sqrt(GM / radii) * (np.sqrt(2 * radii[::-1] / radii.sum()) - 1)).sum()


def test_a_solution_with_thrust_opens_whole(tmp_path):
    """It is a Hohmann transfer from 20,000 to 35,786 km, flown by 2 kN."""
    solution = moonshoot.load(path := PINNED / "solution_with_thrust_format_1.json")
    assert solution.spacecraft == moonshoot.Spacecraft(1000, thrust_n=2000, isp_s=320)
    assert 0 < solution.dv_total_m_s - hohmann_m_s(20_000, 35_786) < 0.1
    assert not solution.trajectory.impulses
    burnt_kg = 3600 * sum(solution.burn_hours) * 2000 / (320 * 9.80665)
    assert solution.propellant_kg == pytest.approx(burnt_kg, rel=1e-6)
    assert_saved_again_as_it_was(path, tmp_path)


def test_a_solution_with_fields_opens_whole_and_flies(tmp_path):
    """It is the same transfer in the ephemeris, with impulses."""
    solution = moonshoot.load(path := PINNED / "solution_with_fields_format_1.json")
    fields = {"earth_degree": 4, "moon_degree": 4, "shadows": True, "area_to_mass_m2_kg": 0.02}
    assert solution.model == moonshoot.EphemerisModel(**fields)
    assert solution.dv_total_m_s == pytest.approx(hohmann_m_s(20_000, 35_786), abs=0.5)
    moonshoot.export(solution, tmp_path / "a.oem")
    assert moonshoot.verify(tmp_path / "a.oem").flyable
    assert_saved_again_as_it_was(path, tmp_path)


def assert_saved_again_as_it_was(path, folder):
    moonshoot.save(moonshoot.load(path), folder / "again.json")
    again = json.loads((folder / "again.json").read_text())
    assert json.loads(path.read_text()).items() <= again.items()


def test_a_campaign_with_navigation_resumes_with_its_percentile(tmp_path):
    shutil.copytree(PINNED / "campaign_with_navigation_format_1", out := tmp_path / "out")
    (summary,) = (json.loads(path.read_text()) for path in out.glob("cases/*/summary.json"))
    results = moonshoot.campaign(out / "mission.toml", out, workers=1)
    assert (results.resumed, [c.status for c in results.cases]) == (2, ["solved", "bad input"])
    assert f"{summary['solutions'][0]['navigation']['dv99_m_s']:.2f}" in str(results)
