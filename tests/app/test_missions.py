"""The shipped examples, whole: `pytest -m mission`."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import spiceypy

import moonshoot
from moonshoot.dynamics import Periapsis, body_states, to_frame
from moonshoot.initial_guess.patching import Route
from moonshoot.io.formats import read

pytestmark = pytest.mark.mission


def cases(names):
    return [pytest.param(n, marks=[pytest.mark.acceptance] * (n == "nrho-resonant")) for n in names]


# The searches are chaotic. Where one pass may miss by far, a test makes several, so
# that its limit can be tight and still hold for any seed and processor.
EFFORTS = {"artemis-rideshare": 2, "tess": 2}
# The most m/s, and the fewest families.
GOALS = {
    "artemis-rideshare": (4.1, 7),
    "capstone": (22.4, 1),
    "nrho-flyby": (0.2, 5),
    "nrho-ballistic": (0.15, 4),
    "nrho-resonant": (1.9, 5),
    "lunar-orbit": (0.1, 5),
}


@pytest.fixture(scope="module", params=cases(GOALS))
def results(request, designed):
    return designed(request.param)


def test_cost_and_families(results):
    most_m_s, families = GOALS[results.name]
    best = results.solutions[0]
    assert best.dv_total_m_s <= most_m_s
    # A year and a half of resonances is a flat valley, which the solver may leave unfinished.
    assert best.status in ("optimal", *["feasible"] * (results.name == "nrho-resonant"))
    assert best.iterations <= (1500 if results.name == "nrho-resonant" else 1000)
    assert len(results.solutions) >= families
    assert not any(
        Route.of(a.trajectory).same_family(Route.of(b.trajectory))
        for a, b in combinations(results.solutions, 2)
    )
    assert all(s.tof_days <= results.mission.max_tof_days for s in results.solutions)
    # Two of capstone's burns may slide together, and must come out as one.
    waits = [b.day - a.day for s in results.solutions for a, b in pairwise(s.burns)]
    assert results.name != "capstone" or min(waits) > 0.01
    flybys = [len(Route.of(solution.trajectory).flyby_times) for solution in results.solutions]
    assert results.name != "nrho-flyby" or min(flybys) >= 1
    assert results.name != "nrho-ballistic" or max(flybys) == 0


def test_every_file_ends_in_the_target_orbit(results):
    orbit = results.mission.problem.phases[-1].orbit
    for rank, solution in enumerate(results.solutions, 1):
        last = read(results.directory / f"solution-{rank:02d}.oem").declared()[-1]
        if results.name == "lunar-orbit":
            r, v = (last.states[-1] - body_states("moon", last.times[-1])).reshape(2, 3)
            assert (np.linalg.norm(r), r @ v) == pytest.approx((1837.4, 0), abs=0.01)
            assert 1e3 * np.linalg.norm(v) - 1633.5 == pytest.approx(
                solution.insertion_m_s, abs=0.1
            )
            is_hurried = solution in results.front and solution.tof_days < 80
            most = 633 if rank == 1 else insertion_after_hohmann_m_s() if is_hurried else 650
            assert solution.insertion_m_s < most
            continue
        staying = last.times >= solution.arrival_time
        times = last.times[staying]
        assert last.times[0] <= solution.arrival_time + 1e-3
        assert last.times[-1] - solution.arrival_time >= 86400 * max(40, 3 * orbit.period_days)
        near = to_frame("earth-moon", times, last.states[staying] - body_states("moon", times))
        distances, slack = np.linalg.norm(near[:, :3], axis=1), 0.1 * orbit.apolune_km
        assert distances.max() == pytest.approx(orbit.apolune_km, abs=slack)
        assert distances.min() == pytest.approx(orbit.perilune_km, rel=0.12)
        assert near[:, 2].min() == pytest.approx(orbit.state[2] * 384400, abs=slack)
        assert orbit.period_days != 6.56 or is_on_the_nrho(solution)


def insertion_after_hohmann_m_s():
    """By the vis-viva equation, with the Moon at its perigee. The front's fast end must beat it."""
    moon, apogee = (np.sqrt(398_600.4 * (2 / 363_300 - 1 / axis)) for axis in (384_400, 184_940))
    return 1e3 * np.sqrt((moon - apogee) ** 2 + 2 * 4902.8 / 1837.4) - 1633.5


def is_on_the_nrho(solution):
    """Gateway's reference orbit has perilune radii from 3,195 to 3,557 km."""
    path = solution.trajectory
    found = path.between(solution.arrival_time, path.end_time).find(Periapsis("moon"))
    radii = np.linalg.norm((found.states - body_states("moon", found.times))[:, :3], axis=1)
    is_long = path.end_time - solution.arrival_time >= 40 * 86400
    return is_long and len(radii) >= 6 and radii.min() > 3150 and radii.max() < 3650


def test_the_outside_referee_agrees(referee, results):
    passes(referee, results)


def passes(referee, results, *options):
    def total_m_s(path):
        return referee(path, *options)["dv_total_m_s"]

    with ThreadPoolExecutor(2) as pool:
        totals = list(pool.map(total_m_s, sorted(results.directory.glob("*.oem"))))
    assert totals == pytest.approx([s.dv_total_m_s for s in results.solutions], abs=0.01)


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """Runs an example, once for all the tests that ask for it."""
    return cache(
        lambda name: moonshoot.run(
            name, tmp_path_factory.mktemp("mission"), effort=EFFORTS.get(name)
        )
    )


@pytest.mark.parametrize("name", ["phasing-window", "tess"])
def test_the_outside_referee_agrees_with_j2(referee, designed, name):
    passes(referee, designed(name), "--j2")


@pytest.fixture(scope="module")
def navigated(designed):
    """The budget of an example's best, with the usual errors."""

    @cache
    def budget(name, optimise=True):
        errors = moonshoot.Navigation(optimise=optimise)
        return moonshoot.navigate(designed(name).solutions[0], errors)

    return budget


# The most m/s at the 99th percentile, with any insertion.
PERCENTILES = {
    "artemis-rideshare": 6.1,
    "capstone": 24.0,
    "crew-to-nrho": 600,
    "lunar-orbit": 870,
    "phasing-window": 1005,
}


@pytest.mark.parametrize("name", PERCENTILES)
def test_navigation_loses_no_sample(navigated, name):
    budget = navigated(name)
    assert budget.lost == budget.keeping_lost == 0
    assert budget.dv99_m_s <= PERCENTILES[name]
    assert name not in ("capstone", "crew-to-nrho") or all(map(is_on_the_nrho, budget.samples))


def test_moving_the_corrections_saves_a_fifth_of_them(navigated):
    usual, moved = (navigated("artemis-rideshare", each) for each in (False, True))
    assert moved.dv99_m_s - moved.nominal_m_s < 0.8 * (usual.dv99_m_s - usual.nominal_m_s)


@pytest.mark.parametrize("name", ["artemis-rideshare", "capstone"])
def test_the_outside_referee_agrees_with_the_samples(referee, navigated, name, tmp_path):
    for number, sample in enumerate(samples := navigated(name).samples):
        moonshoot.export(sample, tmp_path / f"{number}.oem")
    passes(referee, SimpleNamespace(directory=tmp_path, solutions=samples))


def test_a_flyby_is_raised_where_that_lowers_the_percentile(designed):
    # A ballistic capture costs much the same after a flyby of any height.
    settings = {"route": ["flyby", "sun", "capture"], "closures": 1000, "candidates": 10}
    results = moonshoot.run(replace(designed("lunar-orbit").mission, solutions=3, **settings))
    errors = moonshoot.Navigation()

    def is_raised_and_cheaper(low):
        mission = replace(results.mission, guess=low.trajectory, solutions=1, navigation=errors)
        (budget,) = moonshoot.run(mission, workers=1).budgets
        is_higher = budget.solution.flybys[0].altitude_km > 1.2 * low.flybys[0].altitude_km
        return is_higher and budget.dv99_m_s < moonshoot.navigate(low, errors).dv99_m_s - 10

    assert any(is_raised_and_cheaper(each) for each in results.solutions if each.flybys)


# The least and the most m/s, with any insertion, and the best one's family unless several tie.
TRANSFERS = {
    "crew-to-nrho": (370, 381, "near-side flyby"),
    "nrho-to-lunar-orbit": (690, 701, "direct"),
    "orion-return": (280, 297, "far-side flyby"),
    "sun-earth-l2": (0, 0.1, ""),
}


@pytest.mark.parametrize("name", TRANSFERS)
def test_a_transfer_has_its_cost_and_the_best_of_each_family(designed, name):
    (least, most, family), solutions = TRANSFERS[name], designed(name).solutions
    assert least <= solutions[0].dv_total_m_s + (solutions[0].insertion_m_s or 0) <= most
    assert family in ("", solutions[0].family)
    assert len({solution.family for solution in solutions}) == len(solutions)
    assert max(solution.tof_days for solution in solutions) <= designed(name).mission.max_tof_days
    assert name != "crew-to-nrho" or all(map(is_on_the_nrho, solutions))


@pytest.mark.parametrize("name", TRANSFERS)
def test_the_outside_referee_agrees_with_a_transfer(referee, designed, name):
    passes(referee, designed(name))


def test_orion_returns_at_the_altitude_and_the_angle_of_its_entry(designed):
    for path in designed("orion-return").directory.glob("*.oem"):
        r, v = np.split(read(path).declared()[-1].states[-1].copy(), 2)
        assert np.linalg.norm(r) - 6378.1366 == pytest.approx(142, abs=0.01)
        assert 90 - np.degrees(spiceypy.vsep(r, v)) == pytest.approx(-6.66, abs=1e-4)


def test_a_telescope_stays_two_revolutions_about_l2(designed, summary_of):
    best = summary_of(designed("sun-earth-l2"))["solutions"][0]
    assert best["stay_days"] >= 359
    last = read(designed("sun-earth-l2").directory / best["trajectory"]).declared()[-1]
    heights = to_frame("ecliptic", last.times, last.states)[last.times > last.times[-1] - 3.1e7, 2]
    assert heights.max() == pytest.approx(430_000, rel=0.04)


def test_orions_outbound_rendezvous_with_its_own_path(referee, outside_data, tmp_path):
    file = outside_data / "artemis1_orion_as_flown.oem"
    start, flown = moonshoot.read_state(file, "2022-11-17"), moonshoot.read_trajectory(file)
    window = "2022-11-26", "2022-11-29"
    mission = moonshoot.Transfer(start, moonshoot.Rendezvous(flown), arrival_window=window)
    passes(referee, results := moonshoot.run(mission, tmp_path))
    # Orion spent 179.6 + 110.6 m/s.
    assert results.solutions[0].dv_total_m_s < 260
    for path in tmp_path.glob("*.oem"):
        last = read(path).declared()[-1]
        miss = last.states[-1] - flown.states_at(last.times[-1])
        assert (np.linalg.norm(miss.reshape(2, 3), axis=1) < [0.1, 1e-5]).all()


def test_from_a_gto_the_apogee_is_raised_at_a_later_perigee(tmp_path):
    (file := tmp_path / "m.toml").write_text(
        moonshoot.example("gto-to-nrho") + "[search]\ncandidates = 20\nsolutions = 1\n"
    )
    (best,) = moonshoot.run(file).solutions
    # By the vis-viva equation, an apogee at the Moon's least distance alone takes 668 m/s.
    assert 668 < best.dv_total_m_s < 697
    largest = max(best.burns, key=lambda burn: burn.dv_m_s)
    assert np.linalg.norm(best.trajectory.states_at(largest.time)[:3]) < 7200
    assert len(best.burns) <= 8
    assert is_on_the_nrho(best)


def test_a_transfer_with_months_to_spare_takes_the_suns_help(designed):
    small = {"timetables": 48, "candidates": 3, "solutions": 1}
    (best,) = moonshoot.run(
        replace(designed("crew-to-nrho").mission, max_tof_days=140, **small)
    ).solutions
    assert best.family == "low-energy"
    assert best.dv_total_m_s < 3
    assert is_on_the_nrho(best)


def test_phasing_window(designed):
    results = designed("phasing-window")
    costs = [solution.dv_total_m_s for solution in results.solutions]
    assert len(costs) == 10
    assert len({solution.arrival_time for solution in results.solutions}) == 1
    # Two bodies need 16 m/s. On four dates the launcher's own loop meets the Moon.
    assert 16 < min(costs) < 19.8
    assert sorted(costs)[5] < 46.4
    assert max(costs) < 101.2
    assert all(entry.verdict.lowest_earth_altitude_km >= 200 for entry in results._entries)


def test_tess(designed):
    results = designed("tess")
    (solution,) = results.solutions
    assert solution.dv_total_m_s <= 107
    assert moonshoot.Epoch(solution.events["flyby"]).iso("UTC").startswith("2017-07-06")
    # The paper's large observatory, from an apogee of 100,000 km, pays 208 m/s more in its loops.
    launch = replace(results.mission.launch, apogee_altitude_km=100_000 - 6378)
    (heavier,) = moonshoot.run(replace(results.mission, launch=launch)).solutions
    light, heavy = (s.dv_total_m_s - s.burns[-1].dv_m_s for s in (solution, heavier))
    assert heavy - light == pytest.approx(208, abs=8)
    assert heavier.dv_total_m_s <= 313


def test_tess_at_the_papers_first_perigee(designed):
    # The paper has 125 m/s.
    mission = replace(designed("tess").mission, perigee_km=17 * 6378.1366)
    (best,) = moonshoot.run(mission).solutions
    perigee = best.trajectory.states_at(best.arrival_time)[:3]
    assert np.linalg.norm(perigee) == pytest.approx(mission.perigee_km, abs=1)
    assert best.dv_total_m_s <= 118


def test_artemis_within_the_flight_time_of_equuleus(tmp_path):
    (file := tmp_path / "m.toml").write_text(
        moonshoot.example("artemis-rideshare").replace("= 365", "= 200")
        + "[search]\nsolutions = 2\n"
    )
    best = moonshoot.run(file).solutions[0]
    assert best.tof_days <= 200
    assert best.dv_total_m_s <= 12.5


@pytest.mark.acceptance
def test_tess_month():
    results = moonshoot.run("tess-month")
    costs = [solution.dv_total_m_s for solution in results.solutions]
    assert (len(costs), results.failures) == (27, {})
    assert min(costs) < 84.2
    assert max(costs) < 140
