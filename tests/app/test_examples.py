"""The example scripts, run as a user would."""

import ast
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot.dynamics import Periapsis, body_states, to_frame

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if path.stem != "__init__")


def run(name, most_iterations):
    script = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    solution = script["solution"]
    assert solution.status == "optimal"
    assert solution.iterations <= most_iterations
    return script, solution


def re_flown(solution, folder):
    moonshoot.export(solution.trajectory, folder / "example.oem")
    verdict = moonshoot.verify(folder / "example.oem", solution.model)
    assert verdict.flyable
    assert verdict.dv_total_m_s == pytest.approx(solution.dv_total_m_s, abs=1e-5)
    return verdict


def from_moon(solution, time):
    return solution.trajectory.states_at(time) - body_states("moon", time)


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_no_script_touches_a_private_name(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = [getattr(node, field, None) or "" for field in ("attr", "module", "name")]
        assert not any(part.startswith("_") for name in names for part in name.split("."))


def test_hohmann():
    # The textbook's 3.893 km/s from 300 km to the geostationary orbit.
    assert run("hohmann", 100)[1].dv_total_m_s == pytest.approx(3893, abs=1)


def test_free_return(tmp_path):
    _, solution = run("free_return", 100)
    verdict = re_flown(solution, tmp_path)
    assert verdict.burns_m_s == ()
    assert verdict.lowest_earth_altitude_km == pytest.approx(60, abs=0.01)
    assert verdict.lowest_moon_altitude_km == pytest.approx(200, abs=0.01)
    time = solution.events["perilune"]
    assert to_frame("earth-moon", time, from_moon(solution, time))[0] > 0
    assert moonshoot.verify(tmp_path / "example.oem").flyable, "the file states its J2"
    assert not moonshoot.verify(tmp_path / "example.oem", moonshoot.EphemerisModel()).flyable


def test_polar_lunar_orbit(tmp_path):
    _, solution = run("polar_lunar_orbit", 200)
    re_flown(solution, tmp_path)
    r, v = np.split(from_moon(solution, solution.arrival_time), 2)
    assert (np.linalg.norm(r), np.linalg.norm(v)) == pytest.approx(
        (1837.4, math.sqrt(4902.8 / 1837.4))
    )
    # The lunar pole is 1.54 degrees from the ecliptic's.
    normal = to_frame("ecliptic", 0, [*np.cross(r, v), 0, 0, 0])[:3]
    assert abs(normal[2]) / np.linalg.norm(normal) < math.sin(math.radians(1.6))
    assert 3900 < solution.dv_total_m_s < 3949


def test_halo_to_nrho(tmp_path):
    script, solution = run("halo_to_nrho", 150)
    ends = solution.trajectory.segments[0].states[0], solution.trajectory.segments[-1].states[-1]
    expected = [script[orbit].jacobi_constant for orbit in ("halo", "nrho")]
    assert solution.model.jacobi_constant(ends) == pytest.approx(expected, abs=1e-8)
    assert solution.dv_total_m_s < 61
    # The ephemeris changes the cost by a few m/s. Orbits with any slack would lower it by far more.
    assert 55 < re_flown(script["real"], tmp_path).dv_total_m_s < 66


def test_a_year_of_the_nrho(tmp_path):
    _, solution = run("nrho_year", 150)
    verdict = re_flown(solution, tmp_path)
    assert verdict.days >= 365
    assert verdict.dv_total_m_s + verdict.hidden_dv_m_s < 1e-3
    perilunes = solution.trajectory.find(Periapsis("moon")).times
    # Nine revolutions to two synodic months.
    assert np.diff(perilunes).mean() / 86400 == pytest.approx(2 * 29.5306 / 9, rel=3e-3)


def test_own_constraint(tmp_path):
    _, solution = run("own_constraint", 200)
    re_flown(solution, tmp_path)
    time = solution.events["insertion"]
    r = to_frame("earth-moon", time, from_moon(solution, time))[:3]
    assert math.degrees(math.acos(-r[0] / np.linalg.norm(r))) == pytest.approx(20, abs=1e-3)


@pytest.mark.mission
def test_a_generator_of_ones_own_wins_a_run():
    """The script checks that against a closed form."""
    script = runpy.run_path(str(path := ROOT / "examples/own_generator.py"))
    assert script["best"].status == "optimal"
    assert len(path.read_text().splitlines()) < 60


@pytest.mark.parametrize("name", ["own_force", "own_phase", "own_target"])
def test_a_seam_is_shown_in_under_sixty_lines(name):
    """Each script checks its own result against a closed form."""
    run(name, 400)
    assert len((ROOT / "examples" / f"{name}.py").read_text().splitlines()) < 60


@pytest.mark.mission
def test_the_low_energy_search_matches_topputo():
    # Topputo (2013) has 3769.3 m/s in 82.6 days as his best.
    _, solution = run("low_energy_search", 400)
    assert solution.dv_total_m_s <= 3769.4
    assert solution.tof_days <= 100
    assert len(solution.burns) == 2
