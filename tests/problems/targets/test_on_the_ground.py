"""Pads, sites, oriented orbits and bounded stays in the problem API, judged by SPICE and ERFA."""

import numpy as np
import pytest
import spiceypy

from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Constraint,
    Departure,
    EphemerisModel,
    Epoch,
    InputError,
    Landing,
    Launch,
    LunarImpact,
    Overflight,
    Problem,
    State,
    Stay,
    TwoBody,
    load,
    propagate,
    save,
)
from moonshoot.initial_guess.frozen import frozen_conic, tuned

IN_ORBIT = State.from_elements(
    "2030-02-03",
    periapsis_altitude_km=100,
    eccentricity=0,
    inclination_deg=88,
    raan_deg=30,
    argument_of_periapsis_deg=0,
    true_anomaly_deg=0,
    centre="moon",
    equator="body",
)


def last(solution):
    return solution.arrival_time, solution.trajectory.states_at(solution.arrival_time)


@pytest.fixture(scope="module")
def ahead(moon):
    """A site a few kilometres beside the track, an hour and a half on."""
    time = IN_ORBIT.epoch.tdb_s + 6500
    path = propagate(EphemerisModel(), IN_ORBIT.epoch, IN_ORBIT, time)
    latitude, longitude, _ = moon.below(time, path.states_at(time))
    return latitude, longitude + 0.2


def test_a_landing_ends_at_its_perilune_over_the_site(moon, ahead, tmp_path):
    phases = Departure(IN_ORBIT), Burn(), Coast(), Burn(), Arrival(Landing(ahead))
    solution = Problem(*phases, max_tof_days=0.1).solve()
    assert moon.below(*last(solution)) == pytest.approx((*ahead, 15), abs=0.01)
    assert moon.elements(*last(solution))[:2] == pytest.approx((15, 100), abs=0.101)
    # Lowering the perilune alone takes 19.4 m/s.
    assert 19 < solution.dv_total_m_s < 35
    save(solution, tmp_path / "s.json")
    assert load(tmp_path / "s.json").site_times == solution.site_times == (solution.arrival_time,)


def test_an_impact_keeps_its_angle(moon, ahead):
    target = LunarImpact(ahead, flight_path_deg=(-90, -5))
    phases = Departure(IN_ORBIT), Coast(), Burn(), Coast(), Arrival(target)
    solution = Problem(*phases, max_tof_days=0.1).solve()
    assert moon.below(*last(solution)) == pytest.approx((*ahead, 0), abs=0.01)
    r, v = moon.offset(*last(solution)).reshape(2, 3)
    assert 90 - np.degrees(spiceypy.vsep(r, v)) == pytest.approx(-5, abs=0.01)


@pytest.mark.parametrize(("latitude", "azimuths"), [(28.6, (72, 80)), (-39.3, (95, 130))])
def test_a_launch_leaves_from_its_pad(earth, latitude, azimuths, tmp_path):
    pad, window = (latitude, 100.0), ("2031-04-05", "2031-04-06")
    launch = Launch(
        200,
        window=window,
        latitude_deg=pad[0],
        longitude_deg=pad[1],
        azimuth_deg=azimuths,
        coast_minutes=(10, 60),
    )
    target = Conic("earth", 20_000, inclination_deg=55, raan_deg=120)
    solution = Problem(launch, Coast(), Burn(), Arrival(target), max_tof_days=0.3).solve()
    liftoff, start = solution.liftoff, solution.trajectory.start_time
    r, v = solution.trajectory.states_at(start).reshape(2, 3)
    up, normal = spiceypy.vhat(earth.place(liftoff.time, pad)), spiceypy.ucrss(r, v)
    east, heading = spiceypy.ucrss(earth.axes(liftoff.time)[2], up), np.cross(normal, up)
    azimuth = np.degrees(np.arctan2(heading @ east, heading @ np.cross(up, east)))
    assert (up @ normal, azimuth) == pytest.approx((0, liftoff.azimuth_deg), abs=1e-4)
    assert azimuths[0] - 1e-3 < azimuth < azimuths[1] + 1e-3
    assert Epoch.parse(window[0]).tdb_s <= liftoff.time <= Epoch.parse(window[1]).tdb_s
    coast_s = start - liftoff.time - 600
    along = np.radians(20) + coast_s * np.sqrt(398600.4355 / 6578.137**3)
    assert 599.9 < coast_s < 3600.1
    assert spiceypy.vhat(r) == pytest.approx(up * np.cos(along) + heading * np.sin(along), abs=1e-5)
    assert earth.elements(*last(solution))[:4] == pytest.approx((2e4, 2e4, 55, 120), abs=0.01)
    save(solution, tmp_path / "s.json")
    assert load(tmp_path / "s.json").liftoff == liftoff


def test_a_bounded_stay_between_two_hohmann_transfers():
    radii = np.array([7000.0, 12_000, 20_000])
    low, middle, high = (Conic("earth", r - 6378.137, inclination_deg=10) for r in radii)
    leg = Burn(), Coast(), Burn()
    stay = Stay(middle, min_days=0.3, max_days=0.4)
    solution = Problem(
        Departure(low), *leg, stay, *leg, Arrival(high), model=TwoBody(), max_tof_days=1
    ).solve()
    a, b = radii[:-1], radii[1:]
    speeds = 1e3 * np.sqrt(398600.4355 / np.array([a, b]))
    costs = speeds[0] * (np.sqrt(2 * b / (a + b)) - 1) + speeds[1] * (1 - np.sqrt(2 * a / (a + b)))
    first, second = solution.legs
    assert [first.dv_m_s, second.dv_m_s] == pytest.approx(costs, abs=0.01)
    assert 0.3 - 1e-6 < (second.departure_time - first.arrival_time) / 86400 < 0.4 + 1e-6


def test_constraints_on_a_latitude_a_longitude_and_the_sun(earth, moon):
    def solved(start, body, *constraints):
        phases = Departure(start), Burn(), Coast(), Burn(name="end"), Arrival(body)
        return Problem(*phases, constraints=constraints, max_tof_days=0.2)

    start = State("2030-02-03", [6778.0, 0, 0], [0, 5.9, 4.9])
    problem = solved(
        start,
        Conic("earth", 900),
        Constraint(lambda flight: flight["end"].latitude_deg(), equals=12),
        Constraint(lambda flight: flight["end"].longitude_deg(near_deg=20), equals=20),
    )
    guess = propagate(problem.model, start.epoch, start, start.epoch.tdb_s + 2600)
    assert earth.below(*last(problem.solve(guess)))[:2] == pytest.approx((12, 20), abs=1e-4)

    guess = propagate(problem.model, IN_ORBIT.epoch, IN_ORBIT, IN_ORBIT.epoch.tdb_s + 3300)
    site = moon.below(guess.end_time, guess.states_at(guess.end_time))[:2]
    wanted = moon.sun_deg(guess.end_time, site) + 1
    lit = Constraint(lambda flight: flight["end"].sun_elevation_deg("moon"), equals=wanted)
    time, state = last(solved(IN_ORBIT, Conic("moon", 200), lit).solve(guess))
    assert moon.sun_deg(time, moon.below(time, state)[:2]) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (Landing((95, 0)), "latitude from -90 to 90"),
        (Landing((80, 0), sun_elevation_deg=(40, 50)), "light rules out"),
        (Overflight(Conic("moon", 100, inclination_deg=20), (45, 0)), "never reaches a latitude"),
        (Overflight(Conic("earth", 400), (45, 0)), "about the Moon"),
        (LunarImpact(flight_path_deg=(-5, -60)), "flight_path_deg"),
    ],
)
def test_a_site_that_cannot_be(target, words):
    with pytest.raises(InputError, match=words):
        Problem(
            Departure(IN_ORBIT), Burn(), Coast(), Burn(), Arrival(target), max_tof_days=3
        ).solve()


def test_a_frozen_orbit_that_resonates_keeps_its_mean_eccentricity(moon):
    """Fitted to its first two years alone, it comes to 0.44."""
    model, time = EphemerisModel(), Epoch.parse("2032-04-01").tdb_s
    orbit = tuned(model, frozen_conic(4956, 0.48, is_southern=False), time, 40.0, 5.0)
    start = State.from_elements(
        Epoch(time),
        periapsis_altitude_km=orbit.altitude_km,
        apoapsis_altitude_km=orbit.apoapsis_altitude_km,
        inclination_deg=orbit.inclination_deg,
        raan_deg=40,
        argument_of_periapsis_deg=orbit.argument_of_periapsis_deg,
        true_anomaly_deg=0,
        centre="moon",
        equator="earth-orbit",
    )
    life = propagate(model, time, start, time + 5 * 365.25 * 86400)
    times = np.linspace(time, life.end_time, 500)
    low, high = np.transpose([moon.elements(t, life.states_at(t))[:2] for t in times]) + 1737.4
    assert np.mean((high - low) / (high + low)) == pytest.approx(0.48, abs=0.01)
