"""Shipped examples with a real engine and real forces, whole: `pytest -m mission`."""

from functools import cache

import numpy as np
import pytest
import spiceypy

import moonshoot
from moonshoot.dynamics import body_states

pytestmark = pytest.mark.mission


def forces(mission):
    """The referee's options for a mission's fields, sunlight and engine."""
    craft = mission.spacecraft
    options = {
        "--earth-degree": mission.earth_degree,
        "--moon-degree": mission.moon_degree,
        "--sunlight": craft.reflectivity * craft.area_m2 / craft.mass_kg,
        "--mass-kg": craft.mass_kg,
        "--isp-s": craft.isp_s,
    }
    return [f"{name}={value}" for name, value in options.items() if value]


@pytest.fixture(scope="module")
def powered(tmp_path_factory):
    """Runs an example once, with few solutions and with some lines added."""

    @cache
    def run(name):
        text = moonshoot.example(name) + POWERED[name][0]
        (file := tmp_path_factory.mktemp("mission") / "m.toml").write_text(text)
        return moonshoot.run(file, file.parent / "out")

    return run


ENGINE = "[spacecraft]\nmass_kg = 350\nthrust_n = {}\nisp_s = 220\narea_m2 = 4\n"
FIELDS = "[model]\nearth_degree = 8\nmoon_degree = 8\n"
# What is added to an example, and the most m/s.
POWERED = {
    "cubesat": ("[search]\nsolutions = 2\n", 8.3),
    "small-lunar-orbiter": ("[search]\nsolutions = 1\ncandidates = 12\n", 640),
    "tess": (ENGINE.format(22) + FIELDS + "[search]\neffort = 2\n", 108),
}
CASES = ["cubesat", pytest.param("small-lunar-orbiter", marks=pytest.mark.acceptance), "tess"]


@pytest.mark.parametrize("name", CASES)
def test_a_real_spacecraft_keeps_its_limits_with_no_impulse_left(powered, summary_of, name):
    results = powered(name)
    assert results.solutions[0].dv_total_m_s <= POWERED[name][1]
    for solution, entry in zip(results.solutions, summary_of(results)["solutions"], strict=True):
        assert not solution.trajectory.impulses
        assert not solution.insertion_m_s
        assert max(solution.burn_hours) <= results.mission.max_burn_hours
        assert all(e["hours"] <= results.mission.max_eclipse_hours for e in entry["eclipses"])


def test_a_cubesat_flies_its_corrections_with_its_thruster(powered):
    budget = moonshoot.navigate(powered("cubesat").solutions[0])
    assert (budget.lost, budget.keeping_lost) == (0, 0)
    assert budget.dv99_m_s <= budget.nominal_m_s + 2.3
    for sample in budget.samples:
        assert not sample.trajectory.impulses
        assert max(arc.thrust_n for arc in sample.thrust_arcs) == pytest.approx(0.003, rel=1e-5)


@pytest.mark.acceptance
def test_the_small_orbiter_ends_in_its_polar_orbit(powered):
    (best,) = powered("small-lunar-orbiter").solutions
    time = best.arrival_time
    r, v = (best.trajectory.states_at(time) - body_states("moon", time)).reshape(2, 3)
    assert (np.linalg.norm(r), 1e3 * np.linalg.norm(v)) == pytest.approx((1837.4, 1633.5), abs=0.1)
    # The Moon's equator is within 1.6 degrees of the ecliptic.
    pole = spiceypy.pxform("J2000", "ECLIPJ2000", 0)[2]
    assert np.degrees(spiceypy.vsep(np.cross(r, v), pole)) == pytest.approx(90, abs=1.6)


@pytest.mark.parametrize("name", CASES)
def test_the_outside_referee_agrees_with_the_forces_and_the_thrust(referee, powered, name):
    results = powered(name)
    table = results.directory / "solution-01-thrust.csv"
    oem, best = results.directory / "solution-01.oem", results.solutions[0]
    found = referee(oem, "--thrust", table, *forces(results.mission))
    assert found["dv_total_m_s"] == pytest.approx(best.dv_total_m_s, abs=0.05)
