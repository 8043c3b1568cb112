"""Missions that are refused or have no solution, and what a small search drafts."""

import math

import numpy as np
import pytest

import moonshoot
from moonshoot import HaloOrbit, InputError, NoSolution, Rideshare, State, Stay
from moonshoot.common.pools import THIS_PROCESS
from moonshoot.dynamics import OutsideEphemeris, body_states, propagate_batch
from moonshoot.initial_guess.patching import ORBIT, STATE, TIME, VALUES
from moonshoot.problems import Context
from moonshoot.problems.generators._first_burn import left_alone
from moonshoot.problems.generators._patching_ends import ends_and_racing

SMALL = {"forward_legs": 500, "backward_legs": 500, "refinements": 1}


@pytest.fixture(scope="module")
def stay():
    return Stay(HaloOrbit("L2", "south", 14))


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_tof_days": 2}, "max_tof_days is 2"),
        ({"max_tof_days": 1e6}, "at most 1,100"),
        ({"max_tof_days": math.nan}, "max_tof_days"),
        ({"first_burn_after_hours": 9000}, "first_burn_after_hours is 9000"),
        ({"first_burn_after_hours": -1}, "at least 0"),
        ({"min_moon_altitude_km": 50_000}, "the target is only 38,0.. km above the Moon"),
        ({"min_earth_altitude_km": 200_000}, "the start is only 147,9.. km above the Earth"),
        ({"min_moon_altitude_km": math.inf}, "min_moon_altitude_km must be finite"),
        ({"solutions": 0}, "solutions must be from 1"),
    ],
)
def test_an_impossible_limit_is_refused_at_once(artemis, stay, limits, cause):
    with pytest.raises(InputError, match=cause):
        Rideshare(artemis, stay, **limits)


def test_a_flight_that_would_outlast_the_ephemeris(artemis, stay):
    late = State("2649-10-01", artemis.position_km, artemis.velocity_km_s)
    with pytest.raises(OutsideEphemeris, match=r"no room for the flight .* 2650 JAN 21"):
        Rideshare(late, stay)


def test_an_impact_before_the_first_burn_says_what_to_relax(artemis, stay):
    doomed = body_states("moon", artemis.epoch.tdb_s) + np.array([9000, 0, 0, -1, 0, 0])
    mission = Rideshare(State(artemis.epoch, doomed[:3], doomed[3:]), stay)
    with pytest.raises(NoSolution, match=r"hits the Moon .* lower first_burn_after_hours"):
        moonshoot.run(mission, workers=1)


def test_a_departure_that_escapes_says_what_to_relax(artemis, stay, tmp_path):
    leaving = State(artemis.epoch, artemis.position_km, np.multiply(artemis.velocity_km_s, 3))
    advice = r"60 days; .* about \d,\d{3} m/s. With no burn .* of the Moon .*\. Raise max_tof_days"
    with pytest.raises(NoSolution, match=advice):
        moonshoot.run(
            Rideshare(leaving, stay, max_tof_days=60, **SMALL), tmp_path / "out", workers=1
        )
    assert not (tmp_path / "out").exists()


def test_a_failed_search_tells_of_a_departure_that_would_hit_the_earth():
    # From rest, a fall from 100,000 km to the surface takes 0.64 days by Kepler's equation.
    falling = State("2028-05-10", [100_000, 0, 0], [0, 0.01, 0])
    assert (
        left_alone(moonshoot.EphemerisModel(), falling, 30)
        == "With no burn it hits the Earth on day 0.6"
    )


def test_a_grid_beyond_the_limit_is_refused(artemis):
    with pytest.raises(InputError, match="forward_legs must be from 1 to 100,000,000"):
        Rideshare(artemis, Stay(HaloOrbit("L2", "south", 14)), forward_legs=10**12)


def test_a_draft_costs_what_its_own_burns_do(artemis, stay):
    sizes = {"forward_legs": 12_000, "backward_legs": 8000, "refinements": 2}
    mission = Rideshare(artemis, stay, max_tof_days=250, first_burn_after_hours=10.4, **sizes)
    context = Context(spec := mission.spec, mission.problem, 0, (), {}, THIS_PROCESS)
    drafts = spec.generators[0].guesses(spec.legs[0], context).notes.drafts
    assert len(drafts) >= 3
    for draft in drafts:
        # The smoothing leaves many tiny burns, which a draft's cost leaves out.
        burns = np.linalg.norm(draft.path[:, 7:10], axis=1)
        assert 0.95 * burns[burns > 0.05 * draft.cost].sum() < draft.cost < 1.1 * burns.sum()


def test_a_shifted_insertion_has_nodes_that_keep_it_on_its_orbit_until_the_stay(artemis, stay):
    spec = Rideshare(artemis, stay, max_tof_days=120).spec
    ends, racing = ends_and_racing(spec.flight, spec, 0.08, 0.03)
    roots = ends.arrivals.grid(range(40))
    stays = racing.passages.stays(roots[:, ORBIT].astype(int), *roots[:, [TIME, VALUES.start]].T)
    firsts = stays.take(stays.edges[:-1])
    flown = propagate_batch(racing.course.model, roots[:, TIME], roots[:, STATE], firsts.times)
    # One revolution of this halo multiplies an error by about a thousand.
    assert np.linalg.norm((flown.states - firsts.states)[:, :3], axis=1).max() < 5000
