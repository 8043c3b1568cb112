"""A solution lists the burns and the flybys that a spacecraft would have, and no others."""

import math

import numpy as np
import pytest

from moonshoot import (
    CR3BP,
    Arrival,
    Burn,
    Coast,
    Conic,
    Constraint,
    Departure,
    Entry,
    EphemerisModel,
    Flyby,
    HaloOrbit,
    InputError,
    Launch,
    NoSolution,
    Problem,
    Spacecraft,
    Stay,
    TwoBody,
)
from moonshoot.dynamics.propagation import joined, propagate

LOW, HIGH = 6378.1366 + 400, 6378.1366 + 9000
AT_PERIGEE_M_S = 1e3 * math.sqrt(398600.435507 / LOW) * (math.sqrt(2 * HIGH / (LOW + HIGH)) - 1)


def in_halves(spacecraft=None, **limit):
    """Hohmann's transfer, with room for a second burn within two seconds of the first."""
    model = TwoBody()
    phases = Burn(**limit), Coast(max_days=2 / 86400), Burn(**limit), Coast(), Burn()
    problem = Problem(
        Departure(Conic("earth", 400)),
        *phases,
        Arrival(Conic("earth", 9000)),
        model=model,
        spacecraft=spacecraft,
    )
    first = Conic("earth", 400, 3500).coast(model, 2e-4)
    return problem.solve(
        joined([first, Conic("earth", 400, 9000).coast(model, 0.5, first.end_time)])
    )


def test_two_halves_of_a_burn_are_one():
    first, _ = in_halves().burns
    assert first.dv_m_s == pytest.approx(AT_PERIGEE_M_S, abs=0.01)


def test_two_finite_burns_that_run_into_each_other_are_one(monkeypatch):
    # The impulses reach the engine in halves, as two do that were only near each other.
    monkeypatch.setattr("moonshoot.problems.core._solving.thinned", lambda _, best, bar: best)
    first, _ = in_halves(Spacecraft(1000, thrust_n=20_000, isp_s=320)).burns
    assert first.dv_m_s == pytest.approx(AT_PERIGEE_M_S, abs=1)


def test_halves_that_a_limit_needs_are_kept():
    first, second, _ = in_halves(max_dv_m_s=0.6 * AT_PERIGEE_M_S).burns
    assert first.dv_m_s + second.dv_m_s == pytest.approx(AT_PERIGEE_M_S, abs=0.01)


def test_a_flyby_with_no_upper_altitude_is_near_the_moon():
    launch = Launch(200, inclination_deg=28.5, window=("2029-04-01", "2029-04-10"))
    phases = launch, Coast(max_days=6), Flyby("moon", min_altitude_km=100)
    ellipse = Conic("earth", 200, 250_000, inclination_deg=28.5)
    # This guess has a least distance from the Moon, but a vast one.
    guess = ellipse.coast(EphemerisModel(), 0.9, "2029-04-03", argument_deg=100)
    (flyby,) = Problem(*phases).solve(guess).flybys
    assert flyby.altitude_km + 1737.4 < 61_600
    assert flyby.day > 1
    with pytest.raises(InputError, match="beyond the Moon's Hill sphere"):
        Problem(*phases[:2], Flyby("moon", min_altitude_km=70_000))


def test_a_low_pass_after_the_capture_is_a_flyby():
    model = EphemerisModel()
    ellipse = Conic("moon", 100, 9000, inclination_deg=60)
    path = ellipse.coast(model, 1, "2030-01-01", anomaly_deg=180)
    start = Departure(path.states_at(path.start_time), window=(path.start_time,) * 2)
    days = (path.end_time - path.start_time) / 86400
    (flyby,) = Problem(start, Coast(min_days=days, max_days=days)).solve(path).flybys
    times = np.linspace(path.start_time, path.end_time, 20_001)
    radii = np.linalg.norm(model.to_body("moon", times, path.states_at(times))[:, :3], axis=1)
    assert flyby.altitude_km == pytest.approx(radii.min() - 1737.4, abs=0.01)
    assert flyby.altitude_km < 200


@pytest.mark.mission
def test_a_round_trip_with_hardly_any_time_to_spare_in_its_stay():
    stay = Constraint(lambda flight: flight["leave"].day - flight["join"].day, lower=6, upper=7.1)
    solution = Problem(
        Launch(200, inclination_deg=28.5, window=("2028-02-01", "2028-02-28")),
        *(Coast(max_days=5.5), Flyby("moon", min_altitude_km=100), Burn()),
        *(Coast(max_days=3), Burn(name="join")),
        Stay(HaloOrbit("L2", "south", 6.56), revolutions=1),
        *(Burn(name="leave"), Coast(max_days=3), Flyby("moon", min_altitude_km=100), Burn()),
        *(Coast(max_days=6), Arrival(Entry(122, -6))),
        max_tof_days=26,
        constraints=[stay],
    ).solve()
    assert 6.5 < (solution.events["leave"] - solution.events["join"]) / 86400 < 7.1001


def test_with_no_guess_given_no_message_blames_the_users_guess(monkeypatch):
    model = CR3BP()
    stub = propagate(model, 0.0, Conic("earth", 300).state(model), 1e-3)
    monkeypatch.setattr("moonshoot.problems.core._problem.first_guesses", lambda *_: [stub])
    phases = Departure(Conic("earth", 300)), Burn(), Coast(), Flyby("moon"), Coast(), Burn()
    problem = Problem(*phases, Arrival(Conic("earth", 300)), model=model)
    with pytest.raises(NoSolution, match="the search found no guess that suits"):
        problem.solve()
    with pytest.raises(InputError, match="the guess has no periapsis"):
        problem.solve(stub)
