"""Flights between two states, which a compiled draft takes to IPOPT's last stage."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Constraint,
    Departure,
    Epoch,
    HaloOrbit,
    Problem,
    State,
    Trajectory,
    propagate,
)
from moonshoot.dynamics import CR3BP, EphemerisModel, TwoBody

EARTH, SYSTEM, DAY = TwoBody(), CR3BP(), 86400.0
GM = EARTH.gm("earth")


def is_short_way(solution):
    return solution.stages[0].name == "compiled draft" and solution.status == "optimal"


def hohmann(low, high, **limits):
    """The problem, a guess that falls short, and the least cost in m/s."""
    slow, fast, axis = np.sqrt(GM / high), np.sqrt(GM / low), (low + high) / 2
    raised, rounded = fast * (np.sqrt(high / axis) - 1), slow * (1 - np.sqrt(low / axis))
    start, goal = np.array([low, 0, 0, 0, fast, 0]), np.array([-high, 0, 0, 0, -slow, 0])
    flight = 0.9 * np.pi * np.sqrt(axis**3 / GM)
    guess = propagate(EARTH, 0.0, start + np.eye(6)[4] * 0.9 * raised, flight)
    phases = Departure(start), Burn(), Coast(), Burn(), Arrival(goal)
    return Problem(*phases, model=EARTH, **limits), guess, 1e3 * (raised + rounded)


@pytest.mark.parametrize(("low", "high"), [(7000, 9000), (8000, 42_164), (100_000, 250_000)])
def test_two_burns_become_hohmanns_transfer(low, high):
    problem, guess, least = hohmann(low, high)
    assert is_short_way(solution := problem.solve(guess))
    assert solution.dv_total_m_s == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("share", [0.8, 0.995])
def test_a_limit_that_the_draft_does_not_know_is_kept(share):
    problem, guess, least = hohmann(8000, 42_164)
    most = share * problem.solve(guess).tof_days
    solution = problem.replace(max_tof_days=most).solve(guess)
    assert solution.tof_days == pytest.approx(most, rel=1e-5)
    assert solution.dv_total_m_s > least


def test_another_equality_takes_the_long_way():
    timed = Constraint(lambda flight: flight.tof_days, equals=0.2)
    problem, guess, _ = hohmann(8000, 42_164, constraints=[timed])
    assert not is_short_way(solution := problem.solve(guess))
    assert solution.tof_days == pytest.approx(0.2)


def test_a_rendezvous_keeps_both_dates(artemis):
    model, start = EphemerisModel(), artemis.epoch.tdb_s
    # The goal is reached by one burn of 5 m/s after a day, so two burns cost no more.
    coast = propagate(model, start, artemis.vector, start + DAY)
    burned = coast.states_at(start + DAY) + np.array([0, 0, 0, 0.003, 0, 0.004])
    goal = propagate(model, start + DAY, burned, start + 3 * DAY).states_at(start + 3 * DAY)
    arrival = Arrival(State(Epoch(start + 3 * DAY), goal[:3], goal[3:]))
    problem = Problem(Departure(artemis), Coast(), Burn(), Coast(), Burn(), arrival)
    solution = problem.solve(coast.spanning(start, start + 3 * DAY))
    assert (solution.trajectory.start_time, solution.arrival_time) == (start, start + 3 * DAY)
    assert solution.trajectory.states_at(start + 3 * DAY) == pytest.approx(goal, abs=1e-3)
    assert solution.dv_total_m_s < 5.001


def rates(_, state):
    mu, r, v = SYSTEM.mass_ratio, state[:3], state[3:]
    offsets = r - [[-mu, 0, 0], [1 - mu, 0, 0]]
    pull = -np.array([1 - mu, mu]) / np.linalg.norm(offsets, axis=1) ** 3 @ offsets
    return [*v, *(pull + np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0]))]


# The costs are ASSET's. In the last, the guess burns at a perilune with an optimum to either side.
@pytest.mark.parametrize(
    ("periods", "cost"),
    [((14, 13, 12, 11, 10), 115.05), ((9, 8.5, 7.5, 7), 50.44), ((14, 13.5, 12.5, 12), 116.39)],
)
def test_a_transfer_between_halo_orbits_needs_few_iterations(periods, cost):
    first, *between, last = (HaloOrbit("L2", "south", days) for days in periods)
    phases, time, segments = [0, *np.arange(1, len(between)) - 0.5, len(between) - 1], 0.0, []
    for orbit, (start, end) in zip(between, pairwise(phases), strict=True):
        coast = propagate(SYSTEM, time, orbit.states_at(start), time + orbit.period * (end - start))
        time, segments = coast.end_time, [*segments, *coast.segments]
    middle = [phase for _ in between for phase in (Coast(), Burn())]
    problem = Problem(Departure(first.state), Burn(), *middle, Arrival(last.state), model=SYSTEM)
    solution = problem.solve(Trajectory(SYSTEM, segments))
    assert is_short_way(solution)
    assert solution.dv_total_m_s == pytest.approx(cost, abs=0.01)
    assert sum(stage.iterations for stage in solution.stages[1:]) <= 6
    for segment in solution.trajectory.segments[1:-1]:
        span, start = segment.times[[0, -1]], segment.states[0]
        flown = solve_ivp(rates, span, start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        assert flown == pytest.approx(segment.states[-1], abs=1e-7)
