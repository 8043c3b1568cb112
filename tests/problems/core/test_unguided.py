"""`Problem.solve()` with no guess, against closed forms and published optima."""

import math

import numpy as np
import pytest
import spiceypy

from moonshoot import (
    CR3BP,
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    Entry,
    Epoch,
    Escape,
    Flyby,
    HaloOrbit,
    InputError,
    Launch,
    Problem,
    Rendezvous,
    State,
    Stay,
    Trajectory,
    TwoBody,
    propagate,
)
from moonshoot.dynamics import Periapsis

GM, SURFACE, MODEL = 398_600.435507, 6378.1366, TwoBody()
LOW, HIGH = (Conic("earth", km, inclination_deg=20) for km in (400, 20_000))


def hohmann_m_s(*altitudes_km):
    low, high = np.add(altitudes_km, SURFACE)
    stretch = math.sqrt(2 / (low + high))
    first = math.sqrt(GM / low) * (stretch * math.sqrt(high) - 1)
    return 1e3 * (first + math.sqrt(GM / high) * (1 - stretch * math.sqrt(low)))


def test_between_two_circles_it_finds_hohmanns_transfer():
    problem = Problem(Departure(LOW), Burn(), Coast(), Burn(), Arrival(HIGH), model=MODEL)
    assert problem.solve().dv_total_m_s == pytest.approx(hohmann_m_s(400, 20_000), abs=1e-3)


def test_a_rendezvous_waits_for_the_phase_of_hohmanns_transfer():
    start = State(Epoch(0), *np.split(LOW.state(MODEL), 2))
    other = propagate(MODEL, 0, HIGH.state(MODEL, anomaly_deg=200), 30_000)
    phases = Departure(start), Coast(), Burn(), Coast(), Burn(), Arrival(Rendezvous(other))
    solution = Problem(*phases, model=MODEL).solve()
    assert solution.dv_total_m_s == pytest.approx(hohmann_m_s(400, 20_000), abs=0.01)
    miss = solution.trajectory.states_at(time := solution.arrival_time) - other.states_at(time)
    assert (np.linalg.norm(miss.reshape(2, 3), axis=1) < [0.03, 3e-6]).all()


def test_a_rendezvous_keeps_clear_of_a_jump_in_the_others_position():
    start = State(Epoch(0), *np.split(LOW.state(MODEL), 2))
    # Hohmann's transfer would arrive after 10,600 s, and so the later the cheaper.
    first = propagate(MODEL, 0, HIGH.state(MODEL, anomaly_deg=90), 9000)
    second = propagate(MODEL, 9000, first.states_at(9000) + np.array([5, 0, 0, 0, 0, 0]), 9100)
    other = Trajectory(MODEL, [*first.segments, *second.segments])
    phases = Departure(start), Burn(), Coast(), Burn(), Arrival(Rendezvous(other))
    guess = Conic("earth", 400, 20_000, inclination_deg=20).coast(MODEL, 0.33)
    assert Problem(*phases, model=MODEL).solve(guess).arrival_time == pytest.approx(7200, abs=1)


def test_a_shallow_entry_takes_a_burn_straight_back():
    problem = Problem(Departure(LOW), Burn(), Coast(), Arrival(Entry(120, -1.0)), model=MODEL)
    solution, high, low = problem.solve(), SURFACE + 400, SURFACE + 120
    # The energy and the angular momentum give the speed after that burn.
    stretch = (high / low / math.cos(math.radians(1.0))) ** 2
    after = math.sqrt(2 * GM * (1 / low - 1 / high) / (stretch - 1))
    assert solution.dv_total_m_s == pytest.approx(1e3 * (math.sqrt(GM / high) - after), abs=0.01)
    r, v = np.split(solution.trajectory.states_at(solution.trajectory.end_time), 2)
    assert np.linalg.norm(r) == pytest.approx(low, abs=1e-3)
    assert math.degrees(spiceypy.vsep(r, v)) == pytest.approx(91, abs=1e-5)


def test_only_the_last_descent_may_pass_below_the_floor():
    ellipse = Conic("earth", 500, 30_000, inclination_deg=20)
    start = State(Epoch(0), *np.split(ellipse.state(MODEL, anomaly_deg=180), 2))
    phases = Departure(start), Burn(), Coast(burns="optimal"), Arrival(Entry(120, -1.0))
    guess = Conic("earth", 400, 30_000, inclination_deg=20).coast(MODEL, 1.49, anomaly_deg=180)
    solution = Problem(*phases, model=MODEL, min_altitude_km={"earth": 450}).solve(guess)
    (perigee,) = solution.trajectory.find(Periapsis("earth")).states
    assert np.linalg.norm(perigee[:3]) - SURFACE > 449.99
    last = solution.trajectory.states_at(solution.arrival_time)
    assert np.linalg.norm(last[:3]) - SURFACE == pytest.approx(120, abs=1e-3)


@pytest.mark.parametrize(
    "aim",
    [(250, -15), *(pytest.param(a, marks=pytest.mark.mission) for a in [(40, None), (None, 12)])],
)
def test_an_escape_leaves_along_its_asymptote(aim):
    target = Escape(9, right_ascension_deg=aim[0], declination_deg=aim[1])
    solution = Problem(Departure(LOW), Burn(), Coast(), Arrival(target), model=MODEL).solve()
    radius = SURFACE + 400
    tangential = math.sqrt(9 + 2 * GM / radius) - math.sqrt(GM / radius)
    assert solution.dv_total_m_s == pytest.approx(1e3 * tangential, abs=0.01)
    last = solution.trajectory.states_at(solution.trajectory.end_time)
    speed, ascension, declination = spiceypy.recrad(spiceypy.prop2b(GM, last, 1e11)[3:])
    assert speed == pytest.approx(3, abs=1e-5)
    for wanted, angle in zip(aim, (ascension, declination), strict=True):
        assert wanted is None or math.degrees(angle) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.mission
def test_a_flight_with_a_stop_is_searched_stage_by_stage():
    middle = Conic("earth", 5000, inclination_deg=20)
    hop = Burn(), Coast(), Burn()
    problem = Problem(
        Departure(LOW), *hop, Arrival(middle), Coast(), *hop, Arrival(HIGH), model=MODEL
    )
    expected = hohmann_m_s(400, 5000) + hohmann_m_s(5000, 20_000)
    assert problem.solve().dv_total_m_s == pytest.approx(expected, abs=0.01)


@pytest.mark.mission
def test_a_free_return_is_found_from_its_phases():
    solution = Problem(
        Launch(200, inclination_deg=28.5, window=("2031-02-03", "2031-02-10")),
        Coast(),
        Flyby("moon", min_altitude_km=200, max_altitude_km=2000),
        Coast(),
        Arrival(Entry(120, -6.5)),
        max_tof_days=9,
    ).solve()
    assert (solution.burns, solution.status) == ((), "optimal")
    assert 199.99 < solution.flybys[0].altitude_km < 2000.01


@pytest.mark.mission
def test_a_crews_way_to_the_nrho_in_the_cr3bp_takes_a_flyby():
    stay = Stay(HaloOrbit("L2", "south", 6.56))
    phases = Launch(200), Coast(), Burn(), Coast(), Burn(), stay
    solution = Problem(
        *phases, model=CR3BP(), max_tof_days=6, min_altitude_km={"moon": 100}
    ).solve()
    # Whitley and Martinez have 428.5 m/s in 5.1 days. Without the flyby it takes about 800.
    assert 370 < solution.dv_total_m_s < 429
    assert len(solution.burns) == 2


@pytest.mark.parametrize(
    ("phases", "message"),
    [
        ((Departure(LOW), Burn(), Coast(), Burn(), Arrival(HIGH)), "needs a date"),
        ((Departure(LOW), Burn(), Coast()), "must begin with a Departure"),
        (
            (
                Departure(LOW, window=("2027-01-01", "2027-01-02")),
                *(Burn(), Coast(max_days=1), Burn()),
                Arrival(HIGH, window=("2027-02-01", "2027-02-02")),
            ),
            "need a flight of at least 30 days",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused(phases, message):
    with pytest.raises(InputError, match=message):
        Problem(*phases).solve()
