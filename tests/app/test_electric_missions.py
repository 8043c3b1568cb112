"""Transfers under low thrust from their files, judged by SPICE and by the thrust table alone."""

import csv
import re

import numpy as np
import pytest
import spiceypy

import moonshoot

CLIMB, TUG = map(moonshoot.example, ("geo-climb", "tug"))
NRHO = 'family = "halo"\npoint = "L2"\nbranch = "south"\nperiod_days = 6.56\n'
GEO = 'family = "earth-orbit"\naltitude_km = 35_786\ninclination_deg = 0\n'
POLAR = 'family = "lunar-orbit"\naltitude_km = 1000\ninclination_deg = 80\n'
WINDOW = 'window = ["2029-05-01", "2029-05-10"]\n'
ENGINE = "[spacecraft]\nmass_kg = 500\nthrust_n = 0.5\nisp_s = 1800\n[search]\nsolutions = 1\n"
GTO = re.search(r"\[departure\].*?\n\n", TUG, re.S)[0]


def transfer(*tables):
    return "\n".join(['kind = "transfer"', *tables, ENGINE])


# Each has its file, and the most m/s or days.
MISSIONS = {
    "limited": (
        CLIMB.replace("minimise", "# ").replace("mass_kg = 2000", "mass_kg = 500\nduty_cycle = 0.6")
        + "[limits]\nmax_tof_days = 52\nmax_eclipse_hours = 1.2\n[search]\nsolutions = 1\n",
        2000,
    ),
    "geo-climb": (CLIMB, 104),
    "tug": (TUG, 2000),
    "down": (transfer("[start]", WINDOW, NRHO, "[target]", POLAR), 680),
    "home": (transfer("[start]", WINDOW, POLAR, "[target]", GEO), 2000),
    "escape": (transfer(GTO, '[target]\nfamily = "escape"\nc3_km2_s2 = 0.5'), 1450),
    "launch": (transfer("[launch]", WINDOW, "altitude_km = 250", "[target]", POLAR), 1170),
    "via": (
        transfer(GTO, "[[via]]", GEO, "stay_days = [3, 5]", "[target]", GEO.replace("35_", "45_")),
        2230,
    ),
}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        # The circular speeds of its orbit and of the rim's differ by 2,290 m/s, or 47 days' thrust.
        ("max_tof_days = 200", "max_tof_days = 15", r"too weak.* over 4\d\.\d+ days.* N"),
        ("dry_mass_kg = 1200", "dry_mass_kg = 1490", r"tank is too small.* over [34]\d\.\d kg"),
        ("dry_mass_kg = 1200", "dry_mass_kg = 1500", "less than mass_kg"),
        ("duty_cycle = 0.9", "duty_cycle = 90", "duty_cycle"),
        ("[model]", "[navigation]\n[model]", "Leave navigation out"),
        ('kind = "transfer"', 'kind = "transfer"\nminimise = "fuel"', '"dv" or "time"'),
        ('kind = "transfer"', 'kind = "rideshare"\nminimise = "time"', "use a transfer"),
        (NRHO, 'family = "impact"\n', "no spiral is aimed at"),
    ],
    ids=lambda text: text[-20:],
)
def test_check_and_run_refuse_in_the_same_words(tmp_path, old, new, words):
    (file := tmp_path / "m.toml").write_text(TUG.replace(old, new))
    (mistake,) = moonshoot.check(file).mistakes
    assert re.search(words, mistake)
    with pytest.raises(moonshoot.MoonshootError, match=words):
        moonshoot.run(file, workers=1)


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(name, marks=[pytest.mark.mission, *[pytest.mark.acceptance] * (n > 0)])
        for n, name in enumerate(MISSIONS)
    ],
)
def results(request, tmp_path_factory):
    (file := tmp_path_factory.mktemp("electric") / f"{request.param}.toml").write_text(
        MISSIONS[request.param][0]
    )
    return moonshoot.run(file, file.with_name("out"))


def firings(results, solution):
    rows = list(csv.reader((results.directory / solution["thrust"]).read_text().splitlines()))[1:]
    spans = [[spiceypy.str2et(t.replace("T", " ") + " TDB") for t in row[:2]] for row in rows]
    return np.array(spans), np.array([float(row[2]) for row in rows])


def is_dark(time, position):
    sun = spiceypy.spkgps(10, time, "J2000", 399)[0] - position
    for body, radius in ((399, 6378.1366), (301, 1737.4)):
        sight = spiceypy.spkgps(body, time, "J2000", 399)[0] - position
        sizes = np.arcsin([radius / np.linalg.norm(sight), 695_700 / np.linalg.norm(sun)])
        if spiceypy.vsep(sun, sight) < sizes.sum():
            return True
    return False


def test_the_cost_and_the_front(results, summary_of):
    summary, best = summary_of(results), results.solutions[0]
    found = best.tof_days if summary["minimise"] == "time" else best.total_m_s
    assert found < MISSIONS[results.name][1]
    assert len(summary["front"]) == len(results.solutions) == (3 if results.name == "tug" else 1)
    assert "Under low thrust" in (results.directory / "report.html").read_text()


def test_the_engine_keeps_to_its_limits(results, summary_of):
    summary = summary_of(results)
    craft, most_hours = summary["spacecraft"], summary["limits"]["max_eclipse_hours"] or np.inf
    for solution, described in zip(results.solutions, summary["solutions"], strict=True):
        spans, newtons = firings(results, described)
        assert newtons == pytest.approx(craft["thrust_n"])
        kg = np.diff(spans)[:, 0] @ newtons / (9.80665 * craft["isp_s"])
        assert kg == pytest.approx(described["propellant_kg"], rel=1e-6)
        weeks = (np.diff(spans.clip(start, start + 604_800)).sum() for start in spans[:, 0])
        assert max(weeks) <= 604_800 * craft["duty_cycle"] + 1e-3
        assert max([0, *(eclipse.hours for eclipse in solution.eclipses)]) <= most_hours
        if not craft["thrusts_in_shadow"]:
            times = np.linspace(*spans.T, 4).ravel().clip(max=solution.trajectory.end_time)
            assert solution.eclipses
            assert not any(map(is_dark, times, solution.trajectory.states_at(times)[:, :3]))


def test_it_ends_on_its_orbit_and_its_files_verify(results, summary_of, earth, moon):
    summary, best = summary_of(results), results.solutions[0]
    target, time = summary["target"], best.arrival_time
    if globe := {"earth-orbit": earth, "lunar-orbit": moon}.get(target["family"]):
        axes = moon.axes(time) if globe is moon else None
        found = globe.elements(time, best.trajectory.states_at(time), axes)
        assert found[:2] == pytest.approx([target["altitude_km"]] * 2, abs=0.1)
        assert found[2] == pytest.approx(target["inclination_deg"], abs=0.05)
    verdict = moonshoot.verify(results.directory / "solution-01.oem")
    assert verdict.flyable and verdict.dv_total_m_s == pytest.approx(best.dv_total_m_s, abs=1e-3)


@pytest.mark.acceptance
def test_the_outside_referee_agrees(referee, results, summary_of):
    summary, folder = summary_of(results), results.directory
    best, craft = summary["solutions"][0], summary["spacecraft"]
    options = ["--j2"] * summary["model"]["j2"] + ["--thrust", folder / best["thrust"]]
    options += ["--mass-kg", str(craft["mass_kg"]), "--isp-s", str(craft["isp_s"])]
    found = referee(folder / best["trajectory"], *options)
    assert found["dv_total_m_s"] == pytest.approx(best["dv_total_m_s"], abs=0.05)
