"""Chains of flybys between every kind of end, and the limit on their number."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import argrelmin

import moonshoot
from moonshoot import (
    Conic,
    Entry,
    Escape,
    Flyby,
    InputError,
    Insertion,
    Launch,
    LowEnergy,
    State,
    Transfer,
)
from moonshoot.dynamics import body_states
from moonshoot.files import load_mission

WINDOW = "2029-04-01", "2029-04-25"
WEAK_LAUNCH = Launch(200, inclination_deg=28.5, max_c3_km2_s2=-1.5, window=WINDOW)
SMALL = {"timetables": 48, "solutions": 2}
# From a fit to JPL Horizons, three hours after its launch.
SLIM = State(
    "2023-09-07T03:00", (31612.0035, 25257.6328, 9060.7386), (1.1959863, 2.9092469, 1.4693541)
)


def passes_before_capture(solution):
    """Within 60,000 km, and followed by a flight well away from the Moon again."""
    times = np.arange(solution.departure_time, solution.arrival_time, 1800.0)
    offsets = solution.trajectory.states_at(times) - body_states("moon", times)
    distances = np.linalg.norm(offsets[:, :3], axis=1)
    (rows,) = argrelmin(distances[: np.flatnonzero(distances > 150_000).max()])
    return int((distances[rows] < 60_000).sum())


def rideshare(**changes):
    return replace(load_mission("artemis-rideshare")[1], **changes)


def test_a_limit_on_flybys_holds_for_every_solution_and_is_reported(small_run, tmp_path):
    assert max(map(passes_before_capture, small_run.solutions)) > 1
    results = moonshoot.run(replace(small_run.mission, max_flybys=1, solutions=2), tmp_path)
    assert {passes_before_capture(solution) for solution in results.solutions} == {1}
    assert json.loads((tmp_path / "summary.json").read_text())["limits"]["max_flybys"] == 1
    assert "at most 1 lunar flyby" in (tmp_path / "report.html").read_text()


def test_a_mission_that_asks_for_more_flybys_than_it_allows_is_refused():
    polar, swing = Insertion(Conic("moon", 100)), Flyby("moon", max_altitude_km=9000)
    for build in (
        lambda: Transfer(WEAK_LAUNCH, Entry(120, -6), via=[swing], max_flybys=0),
        lambda: LowEnergy(WEAK_LAUNCH, polar, route=["flyby", "sun", "capture"], max_flybys=0),
        lambda: replace(load_mission("tess")[1], max_flybys=0),
        lambda: rideshare(max_flybys=-1),
        lambda: rideshare(max_flybys=1.5),
    ):
        with pytest.raises(InputError, match="max_flybys"):
            build()


@pytest.mark.mission
def test_with_no_flyby_the_crew_goes_direct():
    mission = replace(load_mission("crew-to-nrho")[1], max_flybys=0)
    best, *others = moonshoot.run(mission).solutions
    assert (best.family, best.total_m_s < 800) == ("direct", True)
    assert not any("flyby" in solution.family for solution in others)


@pytest.mark.mission
def test_flybys_give_a_weak_launcher_its_escape():
    target = Escape(2.2, right_ascension_deg=200, declination_deg=-10)
    best = moonshoot.run(Transfer(WEAK_LAUNCH, target, max_tof_days=220, **SMALL)).solutions[0]
    # By the vis-viva equation, a burn at the perigee would take 167 m/s.
    assert best.total_m_s < 1.0
    assert passes_before_capture(best) >= 1
    r, v = best.trajectory.states_at(best.arrival_time).reshape(2, 3)
    assert v @ v - 2 * 398_600.435 / np.linalg.norm(r) == pytest.approx(2.2, abs=1e-4)


@pytest.mark.mission
def test_a_separation_state_comes_home_for_little_more_than_its_first_burn(artemis):
    mission = Transfer(artemis, Entry(120, -8), max_tof_days=130, **SMALL)
    best = moonshoot.run(mission).solutions[0]
    assert best.total_m_s < 10
    r = best.trajectory.states_at(best.arrival_time)[:3]
    assert np.linalg.norm(r) - 6378.1366 == pytest.approx(120, abs=0.01)


@pytest.mark.mission
def test_slim_costs_no_more_than_it_flew():
    target = Insertion(Conic("moon", 684, 3929, inclination_deg=89.8))
    results = moonshoot.run(Transfer(SLIM, target, max_tof_days=109.3, j2=True, solutions=1))
    assert results.solutions[0].total_m_s < 552


@pytest.mark.acceptance
@pytest.mark.mission
@pytest.mark.parametrize(("days", "most_m_s"), [(180, 12.5), (290, 6.0)])
def test_a_limit_on_time_keeps_the_routes_that_meet_it(days, most_m_s):
    best = moonshoot.run(rideshare(max_tof_days=days, solutions=1, effort=2)).solutions[0]
    assert best.tof_days <= days
    assert best.total_m_s < most_m_s
