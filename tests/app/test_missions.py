"""The shipped examples, whole and with their defaults: `pytest -m mission`."""

import json
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import moonshoot
from moonshoot._oem import read_oem
from moonshoot.dynamics import body_states, to_frame

pytestmark = pytest.mark.mission
REFEREE = Path(__file__).parents[3] / "shared" / "tools" / "referee.py"


@pytest.fixture(scope="module", params=["artemis-rideshare", "capstone"])
def results(request, tmp_path_factory):
    return moonshoot.run(request.param, tmp_path_factory.mktemp("mission"))


def test_cost_and_families(results):
    # The EQUULEUS paper's best transfer costs 11.5 m/s. Transfers like CAPSTONE's cost 20 to 60.
    most_m_s, families = {"artemis-rideshare": (11.5, 5), "capstone": (40, 1)}[results.name]
    best = results.solutions[0]
    assert best.dv_total_m_s <= most_m_s
    assert best.status == "optimal"
    assert best.iterations <= 1000
    assert len(results.solutions) >= families
    assert not any(a._route.same_family(b._route) for a, b in combinations(results.solutions, 2))
    assert all(s.tof_days <= results.mission.max_tof_days for s in results.solutions)


def test_every_file_ends_in_the_target_orbit(results):
    orbit = results.mission.stay.orbit
    for rank, solution in enumerate(results.solutions, 1):
        last = read_oem(results.directory / f"solution-{rank:02d}.oem")[-1]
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
    for rank, solution in enumerate(results.solutions, 1):
        path = results.directory / f"solution-{rank:02d}.oem"
        run = subprocess.run([sys.executable, REFEREE, path], capture_output=True, check=True)
        assert json.loads(run.stdout)["dv_total_m_s"] == pytest.approx(
            solution.dv_total_m_s, abs=0.01
        )
