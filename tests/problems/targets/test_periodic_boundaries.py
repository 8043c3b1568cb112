"""A periodic orbit as a departure or an arrival in the ephemeris is a ballistic one of its size."""

import numpy as np
import pytest

from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    EphemerisModel,
    HaloOrbit,
    Launch,
    Problem,
    translunar,
)

NRHO, POLAR = HaloOrbit("L2", "south", 6.56), Conic("moon", 100, inclination_deg=90)
MODEL, DAY = EphemerisModel(), 86400.0


def assert_on_the_nrho(lunar_apsides, time, state, direction):
    """SciPy flies two revolutions, which must be like those of Gateway's reference orbit."""
    times, radii = lunar_apsides(time, state, direction * 2 * 6.56)
    near = radii < 20_000
    assert min(near.sum(), (~near).sum()) >= 1
    # Gateway's perilune radii are from 3,195 to 3,557 km.
    assert radii[near] == pytest.approx(3376, abs=200)
    assert radii[~near] == pytest.approx(71_000, abs=1200)
    assert np.abs(times[2:] - times[:-2]) / DAY == pytest.approx(6.56, abs=0.3)


def test_leaving_the_nrho_for_a_low_orbit_needs_a_burn(lunar_apsides):
    problem = Problem(Departure(NRHO), Burn(), Coast(max_days=0.5), Burn(), Arrival(POLAR))
    solution = problem.solve(NRHO.guess(MODEL, "2030-02-03", revolutions=0.076, phase=0.424))
    # Mahajan and Condon have 704.5 m/s, and Whitley and Martinez 730.
    assert 690 < solution.dv_total_m_s < 705
    assert solution.burns[0].dv_m_s > 20
    start = solution.trajectory.start_time
    state = solution.trajectory.states_at(start, before_burn=True)
    assert_on_the_nrho(lunar_apsides, start, state, -1)


@pytest.mark.mission
def test_climbing_to_the_nrho_costs_as_much(lunar_apsides):
    problem = Problem(Departure(POLAR), Burn(), Coast(max_days=0.5), Burn(), Arrival(NRHO))
    solution = problem.solve(NRHO.guess(MODEL, "2028-09-20", revolutions=0.076, phase=0.5))
    assert 690 < solution.dv_total_m_s < 707
    end = solution.trajectory.end_time
    assert_on_the_nrho(lunar_apsides, end, solution.trajectory.states_at(end), 1)


@pytest.mark.mission
def test_a_guess_may_end_far_from_the_orbit(lunar_apsides):
    parking = Conic("earth", 200, inclination_deg=28.5)
    launch = Launch(altitude_km=200, inclination_deg=28.5)
    problem = Problem(launch, Coast(max_days=7), Burn(), Arrival(NRHO))
    passing = Conic("moon", 1600, inclination_deg=90)
    solution = problem.solve(translunar(MODEL, parking, passing, "2027-06-18", days=4))
    assert solution.dv_total_m_s < 830
    end = solution.trajectory.end_time
    assert_on_the_nrho(lunar_apsides, end, solution.trajectory.states_at(end), 1)
