"""Spirals with no guess, against published optima, Edelbaum, and SciPy's flight of their thrust."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot import (
    CR3BP,
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    NoSolution,
    Problem,
    Spacecraft,
    State,
    Thrust,
    TwoBody,
)

GM, RADIUS_KM, G0 = 398600.435507, 6378.1366, 9.80665
GEO = Conic("earth", 42_165 - RADIUS_KM, inclination_deg=0)


def flight(start, end, craft, days=None, **settings):
    thrust = Thrust(min_days=days, max_days=days) if days else Thrust()
    settings = {"model": TwoBody(), "minimise": "dv" if days else "time"} | settings
    return Problem(Departure(start), thrust, Arrival(end), spacecraft=craft, **settings).solve()


def caillau(thrust_n, isp_s=1994.8, days=None, **more):
    tilt, speed = 2 * math.atan(0.0612), 0.25 * math.sqrt(GM / 11_625)
    start = [-46_500, 0, 0, 0, -speed * math.cos(tilt), -speed * math.sin(tilt)]
    return flight(start, GEO, Spacecraft(1500, thrust_n=thrust_n, isp_s=isp_s, **more), days)


def by_scipy(solution, gravity, first=0, last=None):
    """The miss after some segments, which are flown from the thrust table with no restart."""
    craft, model, segments = solution.spacecraft, solution.model, solution.trajectory.segments
    arcs, per_kg = {arc.start: arc for arc in solution.thrust_arcs}, model.time_unit_s
    state = segments[first].states[0]
    for segment in segments[first:last]:
        arc = arcs.get(segment.times[0])

        def rates(t, x, arc=arc):
            push = 0.0
            if arc:
                assert arc.thrust_n < craft.thrust_n * (1 + 1e-9)
                kg = arc.mass_kg - arc.thrust_n / (craft.isp_s * G0) * (t - arc.start) * per_kg
                push = np.multiply(arc.direction, arc.thrust_n / kg * per_kg / model.speed_unit_m_s)
            return np.r_[x[3:], gravity(x) + push]

        flown = solve_ivp(rates, segment.times[[0, -1]], state, "DOP853", rtol=1e-12, atol=1e-12)
        state = flown.y[:, -1]
    return math.dist(state[:3], segment.states[-1, :3]) * model.length_unit_km


def kepler(x):
    return -GM * x[:3] / np.linalg.norm(x[:3]) ** 3


def is_geostationary(solution):
    r, v = solution.trajectory.states_at(solution.arrival_time).reshape(2, 3)
    found = np.linalg.norm(r) / 42_165, v @ v * 42_165 / GM, r @ v / 42_165, r[2] / 42_165, v[2]
    return found == pytest.approx((1, 1, 0, 0, 0), abs=1e-6)


@pytest.mark.parametrize(("thrust_n", "hours"), [(10, 84.62), (1, 850.18), (0.5, 1701.35)])
def test_the_least_time_is_caillaus(thrust_n, hours):
    solution = caillau(thrust_n)
    assert 24 * solution.tof_days == pytest.approx(hours, rel=0.003)
    assert is_geostationary(solution)
    assert by_scipy(solution, kepler, last=150) < 0.05


def test_the_least_propellant_is_caillaus():
    solution = caillau(10, 2000, 1.5 * 84.62 / 24)
    assert 1500 - solution.propellant_kg == pytest.approx(1378.46, abs=0.15)
    assert is_geostationary(solution) and by_scipy(solution, kepler) < 0.05


def test_a_tank_that_is_too_small_for_the_least_time_is_emptied_in_a_longer_one():
    solution = caillau(5, dry_mass_kg=1365)
    assert solution.propellant_kg == pytest.approx(135, abs=0.01) and solution.propellant_kg <= 135
    assert 2 * 84.62 < 24 * solution.tof_days < 3 * 84.62
    with pytest.raises(NoSolution, match=r"tank is too small.* about 1[01]\d kg"):
        caillau(5, dry_mass_kg=1440)


@pytest.mark.parametrize("seed", range(4))
def test_between_any_two_circles_it_costs_what_edelbaum_says(seed):
    """His steering is the same all round an orbit, so the optimum may be a little cheaper."""
    random = np.random.default_rng(seed)
    heights, tilts = (
        random.uniform(8000, 36_000, 2),
        random.uniform(0, 160) + random.uniform(0, 12, 2),
    )
    ends = [Conic("earth", km, inclination_deg=i) for km, i in zip(heights, tilts, strict=True)]
    a, b = 1e3 * np.sqrt(GM / (RADIUS_KM + heights))
    edelbaum = math.sqrt(a * a + b * b - 2 * a * b * math.cos(np.ptp(tilts) * math.pi**2 / 360))
    craft = Spacecraft(100, thrust_n=edelbaum / 12_000, isp_s=3000)
    assert 0.96 < flight(*ends, craft).dv_total_m_s / edelbaum < 1.01


def test_too_little_time_is_told_the_days_and_the_thrust_that_it_needs():
    # 850 hours are 35.4 days, so 20 days need 1.77 N.
    with pytest.raises(NoSolution, match=r"needs about 35\.\d+ days.* about 1\.7\d N"):
        caillau(1, days=20)


def test_navigation_refuses_a_long_spiral():
    with pytest.raises(moonshoot.InputError, match="corrects by steering"):
        moonshoot.navigate(caillau(0.3))


def test_a_long_spiral_is_saved_and_cut_like_any_trajectory(tmp_path):
    solution = caillau(1)
    moonshoot.save(solution, tmp_path / "spiral.json")
    path, again = solution.trajectory, moonshoot.load(tmp_path / "spiral.json")
    assert len(path.segments) > 1000 and again.thrust_arcs == solution.thrust_arcs
    first, last = np.sort(np.random.default_rng(0).uniform(path.start_time, path.end_time, 2))
    parts = (path.between(*span) for span in ((0, first), (first, last), (last, path.end_time)))
    dvs = [np.linalg.norm(segment.dv) for part in parts for segment in part.powered_segments]
    assert 1e3 * sum(dvs) == pytest.approx(solution.dv_total_m_s, rel=1e-9)
    longer = path.spanning(first, path.end_time + 1000)
    assert longer.segments[-1].thrust is None and not longer.impulses
    assert longer.states_at(last) == pytest.approx(path.states_at(last), abs=1e-9)


@pytest.mark.mission
def test_a_burn_and_low_thrust_share_a_flight():
    low, high = (Conic("earth", km, inclination_deg=0) for km in (33_000, 35_786))
    phases = Departure(low), Burn(), Coast(min_days=0.1), Thrust(max_days=1), Arrival(high)
    craft = Spacecraft(100, thrust_n=1, isp_s=1500)
    solution = Problem(*phases, model=TwoBody(), spacecraft=craft).solve()
    # Between such near circles Hohmann's cost is the difference of their speeds.
    speeds = 1e3 * np.sqrt(GM / (RADIUS_KM + np.array([33_000, 35_786])))
    assert solution.dv_total_m_s == pytest.approx(np.ptp(speeds), rel=0.02)


def dark_apogee(is_allowed, **settings):
    """At the equinox this orbit's apogee, where its burns belong, lies in the Earth's shadow."""
    angles = {"inclination_deg": 3, "raan_deg": 0, "argument_of_periapsis_deg": 0}
    shape = {"periapsis_altitude_km": 300, "apoapsis_altitude_km": 35_786, "true_anomaly_deg": 20}
    start = Departure(State.from_elements("2027-03-21", **angles, **shape))
    phases = start, Coast(), Burn(name="first"), Coast(burns="optimal"), Burn(), Arrival(GEO)
    craft = Spacecraft(2000, thrust_n=200, isp_s=320, thrusts_in_shadow=is_allowed)
    return Problem(*phases, spacecraft=craft, max_tof_days=3, **settings).solve()


@pytest.mark.mission
@pytest.mark.acceptance
def test_a_burn_is_not_spread_to_escape_a_constraint_on_it():
    most = moonshoot.Constraint(lambda flight: flight["first"].dv_m_s, upper=2000)
    with pytest.raises(NoSolution, match="in shadows"):
        dark_apogee(False, constraints=[most])


@pytest.mark.mission
def test_burns_move_out_of_shadows():
    costs = []
    for is_allowed in (True, False):
        solution = dark_apogee(is_allowed)
        arcs, shadows = solution.thrust_arcs, solution.eclipses
        dark = (
            a.start < e.time + 3600 * e.hours and e.time < a.stop for a in arcs for e in shadows
        )
        assert any(dark) == is_allowed and is_geostationary(solution)
        costs.append(solution.dv_total_m_s)
    assert costs[0] < costs[1] < 1.05 * costs[0]


def test_impulses_keep_to_the_tank():
    ends = (Conic("earth", km, inclination_deg=0) for km in (300, 35_786))
    phases = Departure(next(ends)), Burn(), Coast(), Burn(), Arrival(next(ends))
    problem = Problem(
        *phases, model=TwoBody(), spacecraft=Spacecraft(1000, isp_s=320, dry_mass_kg=400)
    )
    # The textbook's 3,893 m/s take 711 kg.
    with pytest.raises(NoSolution, match=r"needs 710\.\d kg of propellant.* leaves 600"):
        problem.solve(Conic("earth", 300, 35_786, inclination_deg=0).coast(TwoBody(), 0.5))


@pytest.mark.mission
@pytest.mark.parametrize(("thrust_n", "days"), [(10, 8.6404), (0.8, None)])
def test_zhangs_spirals_to_a_halo_orbit(thrust_n, days):
    mu = 0.0121506683

    def three_bodies(x):
        earth, moon = x[:3] - [-mu, 0, 0], x[:3] - [1 - mu, 0, 0]
        pull = (1 - mu) * earth / np.linalg.norm(earth) ** 3 + mu * moon / np.linalg.norm(moon) ** 3
        return np.array([x[0] + 2 * x[4], x[1] - 2 * x[3], 0]) - pull

    start = [-0.019488511458668, -0.016033479812051, 0, 8.918881923678198, -4.081793688818725, 0]
    end = [0.823385182067467, 0, -0.022277556273235, 0, 0.134184170262437, 0]
    craft, model = Spacecraft(1500, thrust_n=thrust_n, isp_s=3000), CR3BP(mu, 384_405, 1.0232328)
    solution = flight(start, end, craft, days, model=model)
    assert solution.propellant_kg < 135 if days else solution.tof_days < 66.61
    path = solution.trajectory
    assert path.states_at([path.start_time, path.end_time]) == pytest.approx(
        np.array([start, end]), abs=1e-7
    )
    pieces = range(0, len(path.segments), 50)
    assert max(by_scipy(solution, three_bodies, first, first + 50) for first in pieces) < 0.1
