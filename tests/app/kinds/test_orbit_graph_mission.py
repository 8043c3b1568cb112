"""`kind = "orbit-graph"`, from its file to its results, and base sets on disk."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot.dynamics import propagate_batch
from moonshoot.files import load_mission
from moonshoot.io.verification import judge_csv, three_body_text

SMALL = """
[limits]
max_tof_days = 40
within_days = [15]
[search]
families = false
grid_arcs = 5000
arcs = 300
points = 100000
candidates = 2
solutions = 1
"""
TEXT = moonshoot.example("lyapunov-dro") + SMALL


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graph")
    (folder / "m.toml").write_text(f'name = "<script>"\n{TEXT}[ephemeris]\nepoch = 2028-03-01\n')
    return moonshoot.run(folder / "m.toml", folder / "out", workers=2)


def check_files(results):
    """Every CSV, flown by SciPy from the file alone."""
    summary = json.loads((results.directory / "summary.json").read_text())
    model, mission = summary["model"], results.mission
    mu, bodies = model["mass_ratio"], np.array([[0, 0, 0], [1, 0, 0]]) - [model["mass_ratio"], 0, 0]

    def rates(t, s):
        d = s[:3] - bodies
        gravity = [1 - mu, mu] / np.linalg.norm(d, axis=1) ** 3 @ d
        return [*s[3:], *([s[0] + 2 * s[4], s[1] - 2 * s[3], 0] - gravity)]

    for solution in summary["solutions"]:
        path = results.directory / solution["trajectory"]
        assert path.read_text().startswith("t,x,y,z,vx,vy,vz\n0.0,")
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        burns = np.flatnonzero(np.diff(rows[:, 0]) == 0)
        jumps = rows[burns + 1] - rows[burns]
        assert not jumps[:, :4].any()
        total = np.linalg.norm(jumps, axis=1).sum() * 1e3 * model["speed_km_s"]
        assert total == pytest.approx(solution["dv_total_m_s"], abs=1e-6)
        assert list(rows[burns, 0]) == [burn["t"] for burn in solution["burns"]]
        for coast in np.split(rows, burns + 1):
            for a, b in zip(coast[::16], [*coast[16::16], coast[-1]], strict=True):
                flown = solve_ivp(rates, (a[0], b[0]), a[1:], "DOP853", rtol=3e-14, atol=1e-15)
                assert np.abs(flown.y[:, -1] - b[1:]).max() < 1e-9
        nearest = (
            np.linalg.norm(rows[:, None, 1:4] - bodies, axis=2).min(axis=0) * model["length_km"]
        )
        assert nearest[0] > model["primary_radius_km"] + summary["limits"]["min_earth_altitude_km"]
        assert nearest[1] > model["secondary_radius_km"] + summary["limits"]["min_moon_altitude_km"]
        for end, row in ((mission.start, rows[0, 1:]), (mission.goal, rows[-1, 1:])):
            on = end if isinstance(end, np.ndarray) else end.states_at(end.phase_of(row))
            assert row == pytest.approx(on, abs=1e-9)
        assert solution["tof_days"] <= mission.max_tof_days
    for limit in summary["within"]:
        assert summary["solutions"][limit["rank"] - 1]["transfer_days"] <= limit["days"]
    return summary


def test_the_files_are_continuous_from_the_start_to_the_goal(small):
    summary = check_files(small)
    assert (summary["format"], summary["kind"], summary["model"]["j2"]) == (1, "orbit-graph", False)
    for solution, described in zip(small.solutions, summary["solutions"], strict=True):
        assert solution.dv_total_m_s < described["predicted_dv_m_s"]
        assert solution.iterations <= 1000
        assert described["route"][-1]["name"] == "goal"
    html = (small.directory / "report.html").read_text()
    assert "<script>" not in html
    for model in ("three-body model", "ephemeris"):
        assert f"It reaches the 14-day distant retrograde orbit in the {model}" in html
    assert html.count('<img src="data:image/png') == 2 + len(small.solutions)


def test_a_route_goes_on_to_the_ephemeris(small, summary_of):
    dated = summary_of(small)["solutions"][0]["ephemeris"]
    verdict = moonshoot.verify(small.directory / dated["trajectory"])
    assert verdict.flyable
    assert verdict.dv_total_m_s == pytest.approx(small.in_ephemeris[0].dv_total_m_s, abs=1e-6)
    assert verdict.dv_total_m_s < 1.2 * small.solutions[0].dv_total_m_s
    assert dated["stay_days"] >= 42


def test_a_hidden_jump_is_found(small):
    lines = (small.directory / "solution-01.csv").read_text().splitlines()
    cells = lines[20].split(",")
    lines[20] = ",".join([*cells[:4], repr(float(cells[4]) + 1e-9), *cells[5:]])
    assert "jumps by 1e-09" in judge_csv("\n".join(lines), moonshoot.CR3BP()).faults[0]


def test_the_base_set_is_reused(small, tmp_path):
    (tmp_path / "set.json").write_bytes((small.directory / "orbits.json").read_bytes())
    text = TEXT.replace("grid_arcs = 5000", 'grid_arcs = 0\norbit_files = ["set.json"]')
    (tmp_path / "m.toml").write_text(text)
    again, first = load_mission(tmp_path / "m.toml")[1].routes(), small._survey.found.notes.routes
    assert [r.predicted_dv_m_s for r in again[40]] == [r.predicted_dv_m_s for r in first[40]]


def test_between_two_states_with_a_wait():
    start = moonshoot.OrbitFamily("distant-retrograde").orbit(period_days=8).states_at(0.2)
    goal = np.array([1.12, 0.03, 0, 0.1, -0.42, 0])
    settings = {"families": False, "grid_arcs": 0, "arcs": 300, "points": 50_000, "candidates": 2}
    mission = moonshoot.OrbitGraph(
        start, goal, max_tof_days=30, within_days=[], first_burn_after_hours=72, **settings
    )
    best = moonshoot.run(mission, workers=1).solutions[0]
    path = best.trajectory
    assert (path.segments[0].states[0] == start).all()
    assert (path.segments[-1].states[-1] == goal).all()
    assert best.burns[0].day >= 3 - 1e-6


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("arcs = 0\nmax_burn_m_s = 5", ["not connected", "max_burn_m_s", "grid_arcs"]),
        ("arcs = 0\nmax_burn_m_s = 60", ["are connected", "max_tof_days"]),
    ],
)
def test_no_route(command, tmp_path, new, words):
    text = TEXT.replace("\narcs = 300", f"\n{new}").replace("= 40", "= 1")
    (tmp_path / "m.toml").write_text(text)
    result = command("run", "m.toml")
    assert result.exit_code == 1
    assert all(word in result.stderr for word in words)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_ratio = 2.366e-4", "mass_ratio = 4225", "[system] mass_ratio must be"),
        ("1.222e6", "1222", "[system] the bodies overlap"),
        ("length_km = 1.222e6\n", "", "[system] length_km is missing"),
        ("period = 4.848977091564", "period = 12.27", "[goal] the orbit does not close"),
        ("period = 4.848977091564", "period_days = 12.27", "[goal] has a state, so it takes no"),
        ("-0.019360033032, 0]", "-0.019360033032]", "[start] state must be six numbers"),
        ("-0.230927367988", "-282193.2", "in km"),
        ("= 1000", "= 9000", "min_moon_altitude_km is 9000, but the goal"),
        ("[10, ", "[-10, ", "within_days must be"),
        ("[limits]", "[limits]\nmax_tof_days = 1000", "max_tof_days must be"),
        ("[limits]", "[ephemeris]\nepoch = 2030-01-01\n[limits]", "Earth-Moon system"),
        ("[limits]", "[search]\npoints = 1e12\n[limits]", "points must be"),
        ("[limits]", '[search]\norbit_files = ["no.csv"]\n[limits]', "cannot read no.csv"),
    ],
)
def test_refusals(refusal, old, new, cause):
    assert cause in refusal(moonshoot.example("saturn-titan"), old, new)


@pytest.mark.parametrize(
    "target",
    [
        'family = "Lyapunov"\npoint = "L2"\njacobi_constant = 3.1',
        'family = "distant-retrograde"\nperiod_days = 14',
        'family = "resonant"\nresonance = [3, 2]\njacobi_constant = 2.9',
        "state = [0.8680, 0, 0, 0, 0.4714, 0]\nperiod = 1.922",
    ],
)
@pytest.mark.parametrize("example", ["capstone", "nrho-flyby"])
def test_any_family_is_a_target(tmp_path, example, target):
    before, after = moonshoot.example(example).split("[target]")
    (tmp_path / "m.toml").write_text(f"{before}[target]\n{target}\n{after[after.index('[') :]}")
    stay = load_mission(tmp_path / "m.toml")[1].problem.phases[-1]
    assert isinstance(stay.orbit, moonshoot.PeriodicOrbit)
    assert stay.nominal_days >= max(40, 3 * stay.orbit.period_days)


def test_a_stay_in_a_distant_retrograde_orbit_circles_the_moon():
    orbit = moonshoot.OrbitFamily("distant-retrograde").orbit(period_days=14)
    problem = moonshoot.Problem(moonshoot.Stay(orbit))
    path = problem.solve(orbit.guess(problem.model, "2029-05-01", 3.4)).trajectory
    times = path.sample_times()
    distances = np.linalg.norm(
        path.model.to_body("moon", times, path.states_at(times))[:, :3], axis=1
    )
    assert not path.impulses
    assert 0.8 * orbit.perilune_km < distances.min() < distances.max() < 1.2 * orbit.apolune_km


def test_a_set_of_format_1_opens_and_is_saved_exactly(tmp_path):
    orbits = moonshoot.load_orbits(Path(__file__).parents[1] / "pinned" / "orbits_format_1.json")
    assert (len(orbits), orbits.names[0]) == (3, "distant retrograde orbit")
    moonshoot.save_orbits(orbits, tmp_path / "again.json")
    assert (moonshoot.load_orbits(tmp_path / "again.json").states == orbits.states).all()
    with pytest.raises(moonshoot.InputError, match="exists"):
        moonshoot.save_orbits(orbits, tmp_path / "again.json")
    text = (tmp_path / "again.json").read_text()
    (tmp_path / "later.json").write_text(text.replace('"format": 1', '"format": 2'))
    with pytest.raises(moonshoot.InputError, match="its format is 2"):
        moonshoot.load_orbits(tmp_path / "later.json")


def test_exports_as_people_save_them(tmp_path):
    halo = moonshoot.HaloOrbit("L2", "south", 14)
    cells = [repr(n) for n in (*halo.state.tolist(), halo.period, 14.0, halo.system.mass_ratio)]
    titles = [f"{n}0 (LU{'/TU' * ('v' in n)}) " for n in ("x", "y", "z", "vx", "vy", "vz")]
    titles += ["Period (TU) ", "Period (days) ", "Mass ratio"]
    fields = ["x", "y", "z", "vx", "vy", "vz", "period"]
    for text, encoding in (
        (f"{','.join(titles)}\n{','.join(cells)}\n", "utf-8-sig"),
        (
            f"Mine\r\n\r\n{';'.join(titles).upper()}\r\n{';'.join(cells).replace('.', ',')}",
            "utf-16",
        ),
        (
            json.dumps({"system": {"mass_ratio": cells[8]}, "fields": fields, "data": [cells]}),
            "utf-8",
        ),
    ):
        (tmp_path / "export").write_text(text, encoding=encoding, newline="")
        assert moonshoot.load_orbits(tmp_path / "export")[0].period_days == pytest.approx(14)
        with pytest.raises(moonshoot.InputError, match="mass ratio"):
            moonshoot.load_orbits(tmp_path / "export", moonshoot.CR3BP(mass_ratio=0.01))


def test_jpls_own_exports(outside_data):
    orbits = moonshoot.load_orbits(outside_data / "jpl_earth_moon_orbits.csv")
    assert 300 < len(orbits) < 400
    assert not propagate_batch(orbits.system, 0, orbits.states, orbits.periods).outcomes.any()
    # These halos are all from the end of their family, which is deep inside the Moon.
    export = outside_data / "jpl_web_export_halo_l2_south.csv"
    with pytest.raises(moonshoot.InputError, match="10 hit a body"):
        moonshoot.load_orbits(export)
    orbits = moonshoot.load_orbits(export, moonshoot.CR3BP(secondary_radius_km=1))
    assert len(orbits) == 10
    assert orbits.jacobi_constants[0] == pytest.approx(3.15844451715308, abs=1e-10)


@pytest.mark.mission
def test_saturn_titan(tmp_path):
    summary = check_files(moonshoot.run("saturn-titan", tmp_path))
    # The paper's transfer costs 988.5 m/s, in 17.87 days from its first burn to its last.
    assert summary["solutions"][0]["dv_total_m_s"] <= 33
    assert next(w for w in summary["within"] if w["days"] == 17.87)["dv_total_m_s"] <= 119


@pytest.mark.mission
@pytest.mark.parametrize(("name", "most_m_s"), [("lyapunov-dro", 63), ("halo-nrho", 39)])
@pytest.mark.acceptance
def test_earth_and_moon(tmp_path, name, most_m_s):
    results = moonshoot.run(name, tmp_path)
    check_files(results)
    assert results.solutions[0].dv_total_m_s <= most_m_s
    assert len(results.solutions) >= 6


def test_verify_reads_a_solution_in_the_system_of_its_summary(small, tmp_path, command):
    file = small.directory / "solution-01.csv"
    verdict = moonshoot.verify(file)
    assert verdict.flyable
    assert verdict.dv_total_m_s == pytest.approx(small.solutions[0].dv_total_m_s)
    assert "no J2" in command("verify", file, "--j2").stderr
    other = moonshoot.CR3BP(0.001, 1e6, 5.0, 10.0, 1.0, ("saturn", "titan"))
    path = moonshoot.propagate(other, 0, [0.5, 0, 0, 0, 0.9, 0.1], 3)
    (tmp_path / "a.csv").write_text(three_body_text(path))
    assert moonshoot.verify("a.csv", other).flyable
    assert "with no summary.json of its run" in command("verify", "a.csv").stdout
    summary = json.loads((small.directory / "summary.json").read_text())
    summary["model"] |= asdict(other)
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert command("verify", "a.csv").exit_code == 0
