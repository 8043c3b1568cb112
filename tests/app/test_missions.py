"""The shipped examples, whole and with their defaults: `pytest -m mission`."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot._oem import read_oem
from moonshoot.dynamics import body_states, to_frame

pytestmark = pytest.mark.mission
REFEREE = Path(__file__).parents[3] / "shared" / "tools" / "referee.py"


# The most m/s, and the fewest families. The EQUULEUS paper's best transfer costs 11.5 m/s, and
# those like CAPSTONE's 20 to 60. The Tisserand paper's sketch with a flyby costs 20.8.
GOALS = {
    "artemis-rideshare": (11.5, 5),
    "capstone": (40, 1),
    "nrho-flyby": (20.8, 3),
    "nrho-ballistic": (25, 3),
    "nrho-resonant": (50, 3),
    "lunar-orbit": (25, 3),
}


@pytest.fixture(scope="module", params=GOALS)
def results(request, tmp_path_factory):
    return moonshoot.run(request.param, tmp_path_factory.mktemp("mission"))


def test_cost_and_families(results):
    most_m_s, families = GOALS[results.name]
    best = results.solutions[0]
    assert best.dv_total_m_s <= most_m_s
    # A year and a half of resonances is a flat valley, which the solver may leave unfinished.
    assert best.status in ("optimal", *["feasible"] * (results.name == "nrho-resonant"))
    assert best.iterations <= 1000
    assert len(results.solutions) >= families
    assert not any(a._route.same_family(b._route) for a, b in combinations(results.solutions, 2))
    assert all(s.tof_days <= results.mission.max_tof_days for s in results.solutions)
    # In capstone's second family two burns slide together, and must come out as one.
    waits = [b.day - a.day for s in results.solutions for a, b in pairwise(s.burns)]
    assert results.name != "capstone" or min(waits) > 0.01
    flybys = [len(solution._route.flyby_times) for solution in results.solutions]
    assert results.name != "nrho-flyby" or min(flybys) >= 1
    assert results.name != "nrho-ballistic" or max(flybys) == 0


def test_every_file_ends_in_the_target_orbit(results):
    orbit = results.mission.problem.phases[-1].orbit
    for rank, solution in enumerate(results.solutions, 1):
        last = read_oem(results.directory / f"solution-{rank:02d}.oem")[-1]
        if results.name == "lunar-orbit":
            r, v = (last.states[-1] - body_states("moon", last.times[-1])).reshape(2, 3)
            assert (np.linalg.norm(r), r @ v) == pytest.approx((1837.4, 0), abs=0.01)
            # A direct transfer's insertion costs over 800 m/s.
            assert 1e3 * np.linalg.norm(v) - 1633.5 == pytest.approx(
                solution.insertion_m_s, abs=0.1
            )
            assert solution.insertion_m_s < 680
            continue
        staying = last.times >= solution.arrival_time
        times = last.times[staying]
        assert last.times[0] <= solution.arrival_time + 1e-3
        assert last.times[-1] - solution.arrival_time >= 86400 * max(40, 3 * orbit.period_days)
        near = to_frame("earth-moon", times, last.states[staying] - body_states("moon", times))
        distances, slack = np.linalg.norm(near[:, :3], axis=1), 0.2 * orbit.apolune_km
        assert distances.max() == pytest.approx(orbit.apolune_km, abs=slack)
        assert distances.min() == pytest.approx(orbit.perilune_km, rel=0.3)
        assert near[:, 2].min() == pytest.approx(orbit.state[2] * 384400, abs=slack)


@pytest.mark.skipif(not REFEREE.exists(), reason="the outside referee is not beside this checkout")
def test_the_outside_referee_agrees(results):
    referee(results)


def referee(results, *options):
    def total_m_s(path):
        run = subprocess.run(
            [sys.executable, REFEREE, path, *options], capture_output=True, check=True
        )
        return json.loads(run.stdout)["dv_total_m_s"]

    with ThreadPoolExecutor(2) as pool:
        totals = list(pool.map(total_m_s, sorted(results.directory.glob("*.oem"))))
    assert totals == pytest.approx([s.dv_total_m_s for s in results.solutions], abs=0.01)


def test_phasing_window(tmp_path):
    results = moonshoot.run("phasing-window", tmp_path)
    costs = [solution.dv_total_m_s for solution in results.solutions]
    assert len(costs) == 10
    assert len({solution.arrival_time for solution in results.solutions}) == 1
    # Two bodies need 16 m/s. On four dates the launcher's own loop meets the Moon.
    assert 16 < min(costs) <= sorted(costs)[5] <= 50
    assert max(costs) < 110
    assert all(entry.verdict.lowest_earth_altitude_km >= 200 for entry in results._entries)
    if REFEREE.exists():
        referee(results, "--j2")


def test_tess(tmp_path):
    results = moonshoot.run("tess", tmp_path)
    (solution,) = results.solutions
    assert solution.dv_total_m_s <= 125
    assert moonshoot.Epoch(solution.events["flyby"]).iso("UTC").startswith("2017-07-06")
    if REFEREE.exists():
        referee(results, "--j2")
    # The paper's large observatory, from an apogee of 100,000 km, pays 208 m/s more in its loops.
    launch = replace(results.mission.launch, apogee_altitude_km=100_000 - 6378)
    (heavier,) = moonshoot.run(replace(results.mission, launch=launch)).solutions
    light, heavy = (s.dv_total_m_s - s.burns[-1].dv_m_s for s in (solution, heavier))
    assert heavy - light == pytest.approx(208, abs=8)
    assert heavier.dv_total_m_s <= 333


def test_tess_month():
    results = moonshoot.run("tess-month")
    assert len(results.solutions) >= 22
    assert len(results.solutions) + len(results.failures) == 27
    assert all(reason.startswith("it converges") for reason in results.failures.values())
