"""Each kind of phase, objective and constraint does what it says, by an outside measure."""

import math

import casadi
import numpy as np
import pytest
import spiceypy

from moonshoot import (
    CR3BP,
    Arrival,
    Bicircular,
    Burn,
    Coast,
    Conic,
    Constraint,
    Departure,
    EphemerisModel,
    Epoch,
    Flyby,
    HaloOrbit,
    Launch,
    NoSolution,
    Piece,
    Problem,
    State,
    Stay,
    TwoBody,
    join,
    propagate,
    translunar,
)
from moonshoot.dynamics import Periapsis, body_states
from moonshoot.problems import quasi_halo

DAY, GM, GM_MOON, EARTH_KM = 86400.0, 398600.435507, 4902.800118, 6378.1366
KEPLER, EPHEMERIS = TwoBody(), EphemerisModel()
LOW, HIGH = Conic("earth", 300, inclination_deg=0), Conic("earth", 20_000, inclination_deg=0)


def elements(path, time, body="earth", **side):
    """SPICE's periapsis radius, eccentricity and inclination in degrees."""
    state = path.states_at(time, **side) - body_states(body, time)
    radius, e, i, *_ = spiceypy.oscelt(state, time, GM if body == "earth" else GM_MOON)
    return radius, e, math.degrees(i)


@pytest.fixture(scope="module")
def raising():
    problem = Problem(
        Departure(LOW),
        Burn(name="first"),
        Coast(),
        Burn(name="second"),
        Arrival(HIGH),
        model=KEPLER,
    )
    return problem, problem.solve(Conic("earth", 300, 18_000).coast(KEPLER, 0.45))


@pytest.fixture(scope="module")
def to_the_moon():
    parking = Conic("earth", 250, inclination_deg=31)
    return translunar(EPHEMERIS, parking, Conic("moon", 3000), "2028-02-10", 4)


def test_arrival_on_an_inclined_ellipse_with_a_burn_at_the_apogee():
    target = Conic("earth", 2000, 20_000, inclination_deg=10)
    problem = Problem(
        Departure(LOW),
        Burn(tangential=True),
        Coast(),
        Burn(at="apoapsis"),
        Arrival(target),
        model=KEPLER,
    )
    solution = problem.solve(Conic("earth", 300, 19_000).coast(KEPLER, 0.5))
    path, (first, second) = solution.trajectory, solution.burns
    radius, e, i = elements(path, path.end_time)
    assert (radius, radius * (1 + e) / (1 - e), i) == pytest.approx(
        (EARTH_KM + 2000, EARTH_KM + 20_000, 10)
    )
    parked, arriving = (path.states_at(burn.time, before_burn=True) for burn in (first, second))
    assert np.cross(parked[3:], first.vector_m_s) == pytest.approx(0, abs=1e-4)
    assert arriving[:3] @ arriving[3:] == pytest.approx(0, abs=1e-3)


def test_a_rendezvous_between_two_states_is_lamberts_arc():
    arc = Conic("earth", 500, 9000, inclination_deg=20).coast(
        KEPLER, 0.3, "2030-01-01", anomaly_deg=10
    )
    a, b = arc.states_at([arc.start_time, arc.end_time])
    start = State(Epoch(arc.start_time), a[:3], a[3:] - [0.1, 0, 0])
    end = State(Epoch(arc.end_time), b[:3], b[3:] + np.array([0, 0.05, 0]))
    problem = Problem(Departure(start), Burn(), Coast(), Burn(), Arrival(end), model=KEPLER)
    solution = problem.solve(propagate(KEPLER, start.epoch, start.vector, end.epoch))
    assert np.ravel([b.vector_m_s for b in solution.burns]) == pytest.approx(
        [100, 0, 0, 0, 50, 0], abs=1e-4
    )


@pytest.mark.parametrize("energy", [{"c3_km2_s2": -1.5}, {"apogee_altitude_km": 420_000}, {}])
def test_a_launch_meets_its_orbit_and_window_and_a_flyby_its_altitude(to_the_moon, energy):
    window = "2028-02-06T12:00", "2028-02-07T00:00"
    problem = Problem(
        Launch(250, inclination_deg=31, window=window, **energy),
        Coast(),
        Flyby("moon", min_altitude_km=4000, max_altitude_km=4500),
    )
    solution = problem.solve(to_the_moon)
    path = solution.trajectory
    radius, e, i = elements(path, path.start_time)
    assert (radius, i) == pytest.approx((EARTH_KM + 250, 31))
    assert Epoch.parse(window[0]).tdb_s <= path.start_time <= Epoch.parse(window[1]).tdb_s
    if "c3_km2_s2" in energy:
        assert GM * (e - 1) / radius == pytest.approx(-1.5)
    if "apogee_altitude_km" in energy:
        assert radius * (1 + e) / (1 - e) == pytest.approx(EARTH_KM + 420_000, rel=1e-6)
    assert solution.dv_total_m_s == 0
    assert [flyby.time for flyby in solution.flybys] == [path.end_time]
    assert solution.injection_m_s == pytest.approx(
        1e3 * math.sqrt(GM / radius) * (math.sqrt(1 + e) - 1)
    )
    assert 3999.99 <= elements(path, path.end_time, "moon")[0] - 1737.4 <= 4500.01


def test_b_plane_targeting_against_the_asymptote_flown_backward(artemis):
    start = artemis.epoch.tdb_s
    problem = Problem(
        Departure(artemis),
        Coast(min_days=0.5),
        Burn(window=(start + DAY, start + DAY)),
        Coast(),
        Flyby("moon", b_plane_km=(-7000, 2500), name="flyby"),
        Coast(min_days=1, max_days=1),
    )
    solution = problem.solve(propagate(EPHEMERIS, start, artemis.vector, start + 6 * DAY))
    assert [burn.day for burn in solution.burns] == [1]
    time = solution.events["flyby"]
    assert [(flyby.body, flyby.time) for flyby in solution.flybys] == [("moon", time)]
    far = spiceypy.prop2b(
        GM_MOON, solution.trajectory.states_at(time) - body_states("moon", time), -1e9
    )
    incoming = far[3:] / np.linalg.norm(far[3:])
    t = np.cross(incoming, [0, 0, 1]) / np.hypot(*incoming[:2])
    b = far[:3] - incoming * (incoming @ far[:3])
    assert (b @ t, b @ np.cross(incoming, t)) == pytest.approx((-7000, 2500), abs=1)


def test_an_altitude_holds_between_the_nodes():
    """Half way round in less than the circle's own time means cutting the corner."""
    high = Conic("earth", 2000)
    start, end = high.state(KEPLER), high.state(KEPLER, anomaly_deg=170)

    def lowest_km(**limit):
        phases = (
            Departure(start),
            Burn(),
            Coast(max_days=0.03, burns="optimal"),
            Burn(),
            Arrival(end),
        )
        path = Problem(*phases, model=KEPLER, **limit).solve(high.coast(KEPLER, 0.47)).trajectory
        times = np.linspace(path.start_time, path.end_time, 5000)
        return np.linalg.norm(path.states_at(times)[:, :3], axis=1).min() - EARTH_KM

    free = lowest_km()
    assert lowest_km(min_altitude_km={"earth": free + 300}) == pytest.approx(
        free + 300.05, abs=0.06
    )


def test_flight_time_and_weighted_objectives_lie_on_the_front(raising):
    problem, cheapest = raising
    weighted = problem.replace(minimise=lambda f: f.dv_total_m_s + 20_000 * f.tof_days).solve(
        cheapest
    )
    assert weighted.status == "optimal"
    assert weighted.objective == pytest.approx(weighted.dv_total_m_s + 20_000 * weighted.tof_days)

    step, days = 1e-3, weighted.tof_days
    front = problem.front(cheapest, [days - step, days, days + step, cheapest.tof_days])
    assert [point.tof_days for point in front[:3]] == pytest.approx(
        [days - step, days, days + step]
    )
    costs = [point.dv_total_m_s for point in front]
    assert costs == sorted(costs, reverse=True)
    assert costs[1] == pytest.approx(weighted.dv_total_m_s, rel=1e-5)
    assert (costs[0] - costs[2]) / (2 * step) == pytest.approx(20_000, rel=0.01)

    budget = Constraint(lambda f: f["first"].dv_m_s + f["second"].dv_m_s, upper=costs[1])
    fastest = problem.replace(minimise="time", constraints=[budget]).solve(cheapest)
    assert fastest.tof_days == pytest.approx(days, rel=1e-4)


def test_a_vector_constraint_on_a_named_state(raising):
    problem, cheapest = raising
    aim = Constraint(
        lambda f: f["second"].position_km()[:2] - casadi.DM([-25_000, 12_000]), lower=0
    )
    solution = problem.replace(constraints=[aim]).solve(cheapest)
    x, y, _ = solution.trajectory.states_at(solution.events["second"])[:3]
    assert x >= -25_000.001
    assert y >= 11_999.999
    # The whole transfer is free to turn, so this costs nothing.
    assert solution.dv_total_m_s == pytest.approx(cheapest.dv_total_m_s, rel=1e-6)


def test_failure_names_the_constraint_in_its_own_unit(raising):
    problem, cheapest = raising
    never = Constraint(lambda f: f["first"].day, lower=2, name="a late start", unit="days")
    with pytest.raises(NoSolution, match="a late start is missed by 2 days") as caught:
        problem.replace(constraints=[never]).solve(cheapest)
    assert caught.value.last_iterate.trajectory.model == KEPLER


def test_failure_names_the_limit_that_is_in_the_way(raising):
    problem, cheapest = raising
    weak = Constraint(lambda f: f["second"].dv_m_s, upper=300, name="the engine", unit="m/s")
    with pytest.raises(NoSolution, match="the engine is"):
        problem.replace(constraints=[weak]).solve(cheapest)


def test_solved_problems_join_as_phases(raising):
    first, up = raising
    higher = Conic("earth", 36_000, inclination_deg=0)
    second = Problem(
        Departure(HIGH), Burn(name="third"), Coast(), Burn(), Arrival(higher), model=KEPLER
    )
    on = second.solve(Conic("earth", 20_000, 35_000).coast(KEPLER, 0.45, argument_deg=270))
    wait = propagate(KEPLER, 0, up.trajectory.states_at(up.arrival_time), HIGH.period(KEPLER) / 4)

    whole = Problem(first, Coast(min_days=0.1), second)
    solution = whole.solve(join(up, wait, on))
    assert solution.status == "optimal"
    assert solution.dv_total_m_s == pytest.approx(up.dv_total_m_s + on.dv_total_m_s, rel=1e-6)
    assert solution.events["third"] - solution.events["second"] >= 0.1 * DAY - 1e-3
    assert "3.2  Burn(name='third')" in str(whole)


def test_leaving_and_meeting_halo_orbits_at_free_phases():
    model, small, large = CR3BP(), HaloOrbit("L2", "south", 14.2), HaloOrbit("L2", "south", 13.8)
    problem = Problem(
        Departure(small), Burn(), Coast(max_days=10), Burn(), Arrival(large), model=model
    )
    solution = problem.solve(HaloOrbit("L2", "south", 14).guess(model, 0, 0.5, phase=0.1))
    assert solution.status == "optimal"
    path = solution.trajectory
    for orbit, state in (
        (small, path.segments[0].states[0]),
        (large, path.segments[-1].states[-1]),
    ):
        assert model.jacobi_constant(state) == pytest.approx(orbit.jacobi_constant, abs=1e-8)
        assert propagate(model, 0, state, orbit.period).states_at(orbit.period) == pytest.approx(
            state, abs=1e-6
        )


def test_meeting_a_quasi_periodic_orbit_at_a_free_time():
    orbit = quasi_halo(HaloOrbit("L2", "north", 14), Epoch.parse("2027-05-01"), days=40)
    start = orbit.start_time + DAY
    state = orbit.states_at(start) + np.array([300, 0, 0, 0, 0, 0])
    problem = Problem(
        Departure(State(Epoch(start), state[:3], state[3:])),
        Burn(),
        Coast(max_days=8),
        Burn(),
        Arrival(orbit),
    )
    solution = problem.solve(orbit.between(start, start + 5 * DAY))
    assert solution.status == "optimal"
    assert 0 < solution.dv_total_m_s < 10
    end = solution.trajectory.end_time
    assert solution.trajectory.states_at(end) == pytest.approx(orbit.states_at(end), abs=0.02)


def test_a_stay_in_the_middle_and_at_the_start():
    orbit = HaloOrbit("L1", "north", 11.9)
    guess = orbit.guess(EPHEMERIS, "2027-01-01", 2.5)
    stay = Stay(orbit, revolutions=1, name="stay")
    for phases in ((stay, Coast(min_days=2)), (Coast(min_days=2), stay, Coast(min_days=2))):
        solution = Problem(*phases).solve(guess)
        assert solution.burns == ()
        assert solution.trajectory.end_time - solution.events["stay"] >= (11.9 + 2) * DAY


def test_a_time_gap_closes_by_whole_periods():
    """The second piece is the rest of the first, three orbits and a minute late."""
    orbit = Conic("earth", 1000, 30_000, inclination_deg=40)
    whole, period = orbit.coast(KEPLER, 0.9), orbit.period(KEPLER)
    first, middle = whole.between(0, 0.5 * period), 0.5 * period
    late = middle + 3 * period + 60
    second = propagate(KEPLER, late, whole.states_at(middle), late + 0.4 * period)
    guess = join(first, Piece(second, period_days=period / DAY))
    assert guess.end_time == pytest.approx(0.9 * period + 60)
    assert join(first, second).end_time == pytest.approx(0.9 * period)


def test_a_month_late_in_the_ephemeris_the_solver_closes_the_rest(to_the_moon):
    parking, lunar = Conic("earth", 250, inclination_deg=31), Conic("moon", 3000)
    later = translunar(EPHEMERIS, parking, lunar, "2028-04-04", 4)
    pieces = (
        to_the_moon.between(to_the_moon.start_time, to_the_moon.end_time - 2 * DAY),
        Piece(later.between(later.end_time - 2 * DAY, later.end_time), period_days=27.321661),
    )
    guess = join(*pieces)
    assert abs(guess.end_time - to_the_moon.end_time) < DAY
    assert (
        np.linalg.norm((guess.states_at(guess.end_time) - body_states("moon", guess.end_time))[:3])
        < 5500
    )
    solution = Problem(Launch(250, inclination_deg=31), Coast(), Burn(), Arrival(lunar)).solve(
        guess
    )
    assert solution.status == "optimal"
    assert elements(solution.trajectory, solution.arrival_time, "moon")[:2] == pytest.approx(
        (4737.4, 0), abs=1e-3
    )


def test_a_solution_climbs_through_the_models():
    parking, lunar = Conic("earth", 200), Conic("moon", 100)
    phases = Departure(parking), Burn(tangential=True), Coast(max_days=6), Burn(), Arrival(lunar)
    problem = Problem(*phases, model=CR3BP())
    flat = Conic("earth", 200, inclination_deg=0), Conic("moon", 100, inclination_deg=0)
    solution = problem.solve(translunar(CR3BP(), *flat, 0, 4.5))
    finest = EphemerisModel(j2=True, area_to_mass_m2_kg=0.02)
    for model, epoch in (
        (Bicircular(), None),
        (EphemerisModel(("earth", "moon", "sun")), "2029-07-01"),
        (finest, None),
    ):
        coarse, solution = solution, problem.refine(solution, model, epoch=epoch)
        problem = problem.replace(model=model)
        if epoch:
            assert solution.trajectory.start_time == Epoch.parse(epoch).tdb_s
        assert (solution.model, solution.status) == (model, "optimal")
        assert solution.dv_total_m_s == pytest.approx(coarse.dv_total_m_s, abs=60)
    assert len(solution.trajectory.find(Periapsis("moon")).times) <= 1


def test_homotopy_takes_over_when_one_step_fails(raising, monkeypatch):
    problem, cheapest = raising
    real, tried = Problem.solve, []

    def shy(self, guess, **options):
        tried.append(getattr(self.model, "share", 1.0))
        if len(tried) == 1:
            raise NoSolution("too far")
        return real(self, guess, **options)

    model = EphemerisModel(j2=True)
    direct = problem.refine(cheapest, model)
    monkeypatch.setattr(Problem, "solve", shy)
    stepped = problem.refine(cheapest, model)
    assert tried == pytest.approx([1, 1 / 3, 1])
    assert stepped.dv_total_m_s == pytest.approx(direct.dv_total_m_s, abs=0.05)
