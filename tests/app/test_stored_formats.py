"""Files as version 1 of their format has them. Each must open whole in every release."""

import tomllib
from pathlib import Path

import pytest

import moonshoot
from moonshoot import CR3BP, Conic, HaloOrbit, Insertion, Launch, ResonantOrbit, State, Stay
from moonshoot._mission_file import load_mission

PINNED = Path(__file__).with_name("pinned")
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
