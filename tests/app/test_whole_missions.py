"""Missions with pads, vias and sites: their files, and the examples judged by SPICE and ERFA."""

import re
from itertools import pairwise

import numpy as np
import pytest
import spiceypy

import moonshoot
from moonshoot import Epoch

LANDER = moonshoot.example("crisium-lander")
VIA = re.search(r"\[\[via\]\].*?\n\n", LANDER, re.S)[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("longitude_deg = -80.604", "", "longitude_deg"),
        ("[80, 110]", "[110, 80]", "azimuth_deg"),
        ("stay_days = [1, 3]", "", "stay_days"),
        ("stay_days = [1, 3]", "stay_days = [10, 12]", "max_tof_days"),
        ("stay_days = [1, 3]", "stay_day = [1, 3]", "stay_days"),
        ('family = "lunar-orbit"', 'family = "landing"', "family"),
        ("[18.562, 61.810]", "[118.562, 61.810]", "latitude"),
        ("[3, 14]", "[80, 85]", "light rules out"),
        ('"rising"', '"up"', "setting"),
        (VIA, 13 * VIA.replace("[1, 3]", "[0.1, 0.2]"), "12"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(refusal, old, new, words):
    assert words in refusal(LANDER, old, new)


def test_dates_that_rule_out_the_light_are_told_when_it_next_comes(refusal, moon):
    message = refusal(LANDER, '"2027-01-02", "2027-01-08"', '"2027-01-16", "2027-01-20"')
    time = Epoch.parse(re.search(r"next.*?(\d{4}-\d\d-\d\d[T ]\d\d:\d\d)", message)[1]).tdb_s
    assert moon.sun_deg(time, (18.562, 61.81)) == pytest.approx(3, abs=0.02)
    assert 0 < time - Epoch.parse("2027-01-20").tdb_s < 30 * 86400


# The most m/s.
GOALS = {
    "apollo-11": 1875,
    "artemis-2": 0.01,
    "nrho-round-trip": 775,
    "crisium-lander": 824,
    "frozen-relay": 420,
    "disposal": 6,
}
ENGINE = "[spacecraft]\nmass_kg = 26000\nthrust_n = 27000\nisp_s = 316\n[navigation]\n"
VARIANTS = {
    "nrho-round-trip with an engine": (ENGINE, 790),
    "crisium-lander with a field": ("[model]\nmoon_degree = 20\n", 830),
}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(
            name, marks=[pytest.mark.mission, *[pytest.mark.acceptance] * (name != "artemis-2")]
        )
        for name in GOALS | VARIANTS
    ],
)
def results(request, tmp_path_factory):
    folder, name = tmp_path_factory.mktemp("whole"), request.param
    more, _ = VARIANTS.get(name, ("", 0))
    (folder / f"{name}.toml").write_text(moonshoot.example(name.split()[0]) + more)
    return moonshoot.run(folder / f"{name}.toml", folder / "out")


def tdb(text):
    return spiceypy.str2et(text.replace("T", " ") + " TDB")


def is_within(value, limits, slack=1e-3):
    return limits[0] - slack <= value <= limits[1] + slack


def test_the_cost_and_the_legs(results, summary_of):
    summary = summary_of(results)
    assert results.solutions[0].total_m_s < (GOALS.get(results.name) or VARIANTS[results.name][1])
    for solution in summary["solutions"]:
        legs, burns = solution["legs"], [tdb(burn["epoch_tdb"]) for burn in solution["burns"]]
        assert sum(leg["dv_m_s"] for leg in legs) == pytest.approx(solution["total_m_s"])
        for via, (before, after) in zip(summary.get("via", []), pairwise(legs), strict=True):
            joined, left = tdb(before["arrival_epoch_tdb"]), tdb(after["departure_epoch_tdb"])
            assert is_within((left - joined) / 86400, via.get("stay_days", (0, 0)), 1e-6)
            assert not any(joined + 1e-3 < time < left - 1e-3 for time in burns)


def test_every_site_is_reached_in_its_light(results, summary_of, earth, moon):
    summary = summary_of(results)
    target = summary["target"]
    ends = [end for end in (*summary.get("via", []), target) if end.get("site")]
    for solution in results.solutions:
        path, lunar = solution.trajectory, [end for end in ends if end["family"] != "entry"]
        for end, time in zip(lunar, solution.site_times, strict=True):
            assert moon.miss_km(time, path.states_at(time), end["site"]) < 1
            now, later = (moon.sun_deg(time + wait, end["site"]) for wait in (0, 60))
            assert is_within(now, end.get("sun_elevation_deg") or (-90, 90), 0)
            assert end.get("sun") != "rising" or later > now
        if target["family"] == "entry":
            time, (r, v) = path.end_time, path.states_at(path.end_time).reshape(2, 3)
            site = earth.place(time, target["site"])
            side = spiceypy.ucrss(r, v - 7.292115e-5 * np.cross(earth.axes(time)[2], r))
            aside = np.pi / 2 - spiceypy.vsep(side, site)
            along = spiceypy.vsep(r, spiceypy.vperp(site, side))
            assert abs(earth.radius * aside) < 100.01 and np.cross(r, site) @ side > 0
            assert is_within(earth.radius * along, target["range_km"], 0.01)


def test_the_launch_windows_or_the_life(results, summary_of, moon):
    summary, best = summary_of(results), results.solutions[0]
    windows = [(w["opens_utc"], w["closes_utc"]) for w in summary.get("launch_windows", [])]
    if best.liftoff:
        liftoff = summary["solutions"][0]["launch"]["liftoff_utc"]
        assert any(opens <= liftoff <= closes for opens, closes in windows)
        assert all(a[1] < b[0] for a, b in pairwise(windows))
    if results.name == "artemis-2":
        assert any(opens.startswith("2026-04-02") for opens, _ in windows)
    if results.name == "apollo-11":
        # It flew at 13:32, and its window closed at 17:54.
        assert any(a < "1969-07-16T13:32" and b > "1969-07-16T17:54" for a, b in windows)
    if results.name == "frozen-relay":
        time = best.trajectory.end_time
        state = best.trajectory.states_at(time)
        life = moonshoot.propagate(best.model, time, state, time + 5 * 365.25 * 86400)
        for when in np.linspace(time, life.end_time, 900):
            low, _, tilt, _, argument = moon.elements(when, life.states_at(when), moon.axes(when))
            south = np.sin(np.radians(tilt)) * np.sin(np.radians(argument))
            assert low > 100 and south > np.sin(np.radians(35))


def test_the_outside_referee_agrees(referee, results, summary_of):
    summary = summary_of(results)
    best, model, folder = summary["solutions"][0], summary["model"], results.directory
    options = ["--j2"] * model["j2"] + ["--moon-degree", str(model["moon_degree"])]
    if "thrust" in best:
        options += ["--thrust", folder / best["thrust"], "--mass-kg", "26000", "--isp-s", "316"]
    found = referee(folder / best["trajectory"], *options)
    assert found["dv_total_m_s"] == pytest.approx(best["dv_total_m_s"], abs=0.05)
