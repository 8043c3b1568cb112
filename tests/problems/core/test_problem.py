"""Phases composed and solved through the public names."""

import numpy as np
import pytest

from moonshoot import Burn, Coast, Departure, Epoch, HaloOrbit, NoSolution, Problem, State, Stay
from moonshoot.dynamics import Periapsis, body_states, to_frame
from moonshoot.problems import quasi_halo

DAY = 86400.0
START = Epoch.parse("2027-03-01")


@pytest.fixture(scope="module")
def halo():
    return HaloOrbit("L2", "south", 14)


@pytest.fixture(scope="module")
def on_orbit(halo):
    return quasi_halo(halo, START, days=60)


def departure(path, kick_m_s=(0, 0, 0)):
    state = path.states_at(path.start_time)
    return Departure(State(Epoch(path.start_time), state[:3], state[3:] + np.divide(kick_m_s, 1e3)))


@pytest.mark.parametrize(
    ("point", "branch", "days"),
    [("L2", "south", 14), ("L2", "north", 6.56), ("L1", "north", 11.9), ("L1", "south", 8)],
)
def test_a_quasi_halo_is_ballistic_and_keeps_the_orbits_shape(scipy_flight, point, branch, days):
    orbit = HaloOrbit(point, branch, days)
    path = quasi_halo(orbit, START, days=8 * days)
    assert path.impulses == []
    assert path.end_time - path.start_time >= 8 * days * DAY

    times = np.linspace(path.start_time, path.end_time, 2000)
    x, _, z = to_frame("earth-moon", times, path.states_at(times) - body_states("moon", times)).T[
        :3
    ]
    side = 1 if branch == "north" else -1
    assert (side * z).max() == pytest.approx(
        abs(orbit.state[2]) * 384400, abs=0.15 * orbit.apolune_km
    )
    assert x.mean() * (1 if point == "L2" else -1) > 0
    perilunes = path.find(Periapsis("moon")).times
    if orbit.perilune_km < 20_000:
        assert np.diff(perilunes).mean() / DAY == pytest.approx(days, rel=0.03)
    flown = scipy_flight(times[700], path.states_at(times[700]), times[900] - times[700]).y[:, -1]
    assert flown == pytest.approx(path.states_at(times[900]), abs=0.05)


def test_a_spacecraft_already_on_its_orbit_needs_no_burn(halo, on_orbit):
    problem = Problem(
        departure(on_orbit), Coast(min_days=1), Burn(), Coast(burns="optimal"), Stay(halo)
    )
    solution = problem.solve(on_orbit)
    assert solution.status == "optimal"
    assert solution.burns == ()
    assert solution.dv_total_m_s == 0
    assert solution.iterations <= 100


@pytest.fixture(scope="module")
def recovery(halo, on_orbit):
    """A 5 m/s error at departure, to be put right no sooner than a day later."""

    def pose(*middle, tolerance_km=None, **limits):
        middle = middle or (Burn(), Coast(burns="optimal"))
        start, stay = departure(on_orbit, (5, 0, 0)), Stay(halo, tolerance_km=tolerance_km)
        return Problem(start, Coast(min_days=1), *middle, stay, **limits)

    return pose


def test_an_error_is_put_right_at_the_first_chance(recovery, on_orbit):
    solution = recovery().solve(on_orbit)
    assert solution.status == "optimal"
    assert solution.iterations <= 150
    assert solution.burns[0].day == pytest.approx(1, abs=1e-3)
    # With wide gates only the unstable part of the error needs cancelling, which one burn does.
    loose = recovery(tolerance_km=8000).solve(on_orbit)
    assert [burn.day for burn in loose.burns] == pytest.approx([1], abs=1e-3)
    assert 0.1 < loose.dv_total_m_s < solution.dv_total_m_s < 8
    assert solution.trajectory.end_time - solution.arrival_time >= 42 * DAY
    assert f"{solution.dv_total_m_s:.3f} m/s" in str(solution)

    again = recovery().solve(solution)
    assert again.dv_total_m_s == pytest.approx(solution.dv_total_m_s, rel=1e-3)
    assert again.guess is solution.guess


def test_a_guess_may_stop_at_the_arrival(recovery, on_orbit):
    whole = recovery().solve(on_orbit)
    short = recovery().solve(on_orbit.between(on_orbit.start_time, whole.arrival_time - DAY))
    assert short.dv_total_m_s == pytest.approx(whole.dv_total_m_s, rel=0.01)


def test_a_bounded_burn_leaves_the_rest_to_the_next(recovery, on_orbit):
    free = recovery().solve(on_orbit)
    limit = free.dv_total_m_s / 2
    bounded = recovery(Burn(max_dv_m_s=limit), Coast(min_days=2), Burn(), Coast()).solve(on_orbit)
    first, second = bounded.burns
    assert first.dv_m_s == pytest.approx(limit, rel=1e-3)
    assert second.day - first.day >= 2 - 1e-6
    assert bounded.dv_total_m_s > free.dv_total_m_s


def test_what_cannot_be_flown_raises_with_the_last_iterate(recovery, on_orbit):
    with pytest.raises(NoSolution, match="did not converge") as caught:
        recovery(Burn(max_dv_m_s=0.001), Coast()).solve(on_orbit)
    assert caught.value.last_iterate.status == "failed"
