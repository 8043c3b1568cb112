"""A transfer leaves when it was asked to, joins an orbit that is one, and has only real burns."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot import (
    CR3BP,
    Conic,
    Departure,
    Entry,
    EphemerisModel,
    Epoch,
    Escape,
    HaloOrbit,
    InputError,
    Insertion,
    Launch,
    NoSolution,
    Spacecraft,
    Transfer,
)
from moonshoot.common.pools import WorkerLost
from moonshoot.dynamics.propagation import delayed, joined, propagate
from moonshoot.problems.generators import TisserandRoutes
from moonshoot.problems.generators._slow import days_allowed
from moonshoot.problems.targets import escapes, require_held

MODEL, EARTH_GM, MOON_GM = EphemerisModel(), 398600.435507, 4902.800118
SMALL = {"timetables": 24, "candidates": 3, "solutions": 1}
POLAR = Conic("moon", 100, inclination_deg=90)
LAUNCH = Launch(200, inclination_deg=28.5, window=("2030-03-01", "2030-03-06"))


def best(mission):
    return moonshoot.run(mission, workers=1).solutions[0]


def hour_from(date):
    return Epoch.parse(date), Epoch.parse(date).plus_days(1 / 24)


def hohmann_m_s(low_km, high_km):
    low, high = 6378.1366 + low_km, 6378.1366 + high_km
    first = math.sqrt(EARTH_GM / low) * (math.sqrt(2 * high / (low + high)) - 1)
    return 1e3 * (first + math.sqrt(EARTH_GM / high) * (1 - math.sqrt(2 * low / (low + high))))


def test_an_orbit_is_left_within_its_window_though_waiting_would_pay():
    opens, closes = window = hour_from("2027-07-05")
    start = Departure(HaloOrbit("L2", "south", 6.56), window=window)
    solution = best(Transfer(start, Insertion(POLAR), max_tof_days=8, **SMALL))
    first = solution.burns[0]
    assert opens.tdb_s - 1 <= first.time <= closes.tdb_s + 1
    assert (first.day, first.dv_m_s > 0.1) == (0, True)
    # Half a day's descent costs 700 m/s, and a slow one must cost less.
    assert solution.total_m_s < 700


def test_a_guess_that_waits_and_leaves_in_stages_becomes_hohmanns_two_burns():
    opens, closes = window = hour_from("2031-09-09")
    parts, time = [], opens.tdb_s
    for apogee_km, revolutions in ((400, 2), (3000, 1), (9000, 0.5)):
        parts.append(Conic("earth", 400, apogee_km).coast(MODEL, revolutions, time))
        time = parts[-1].end_time
    start, target = Departure(Conic("earth", 400), window=window), Conic("earth", 9000)
    solution = best(Transfer(start, target, max_tof_days=0.5, guess=joined(parts)))
    assert len(solution.burns) == 2
    assert solution.burns[0].time <= closes.tdb_s + 1
    assert solution.total_m_s == pytest.approx(hohmann_m_s(400, 9000), abs=0.02)


def test_an_insertion_that_is_split_for_nothing_is_one_burn_again():
    mission = Transfer(LAUNCH, Insertion(POLAR), max_tof_days=7, **SMALL)
    direct = best(replace(mission, max_tof_days=5.5))
    path, time = direct.trajectory, direct.arrival_time
    offset = MODEL.to_body("moon", time, path.states_at(time))
    axis = (1837.4 + 8000) / 2
    offset[3:] *= math.sqrt(MOON_GM * (2 / 1837.4 - 1 / axis)) / np.linalg.norm(offset[3:])
    period = 2 * math.pi * math.sqrt(axis**3 / MOON_GM)
    loop = propagate(MODEL, time, MODEL.from_body("moon", time, offset), time + period)
    again = best(replace(mission, guess=joined([path, loop])))
    assert (again.family, again.flybys) == ("direct", ())
    assert again.insertion_m_s > 750
    assert again.total_m_s <= direct.total_m_s + 0.1


def test_an_engines_revolutions_begin_within_a_short_window():
    opens, closes = window = hour_from("2028-11-11")
    start, target = Departure(Conic("earth", 400), window=window), Conic("earth", 20_000)
    guess = Conic("earth", 400, 20_000).coast(MODEL, 0.5, opens)
    engine = {"spacecraft": Spacecraft(1000, thrust_n=1000, isp_s=320), "max_burn_hours": 0.3}
    solution = best(Transfer(start, target, max_tof_days=2, guess=guess, **engine))
    assert len(solution.burns) > 2
    assert opens.tdb_s - 1 <= solution.burns[0].time <= closes.tdb_s + 1
    assert 1 < solution.total_m_s / hohmann_m_s(400, 20_000) < 1.01


def test_a_delayed_flight_keeps_its_ends_about_their_bodies():
    time = Epoch.parse("2030-05-05").tdb_s
    low, lunar = Conic("earth", 300).coast(MODEL, 1, time), POLAR.coast(MODEL, 1, time)
    assert np.array_equal(delayed(low, 9e4).segments[0].states, low.segments[0].states)
    (moved,) = delayed(lunar, 5 * 86400).segments
    radii = np.linalg.norm(MODEL.to_body("moon", moved.times, moved.states)[:, :3], axis=1)
    assert radii == pytest.approx(1837.4, abs=3)


def is_lost(conic, node_deg):
    """By SciPy, within three revolutions."""
    system = CR3BP()
    mu = system.mass_ratio

    def rates(_, x):
        pulls = [(1 - mu, x[:3] + np.array([mu, 0, 0])), (mu, x[:3] - [1 - mu, 0, 0])]
        gravity = -sum(mass * r / np.linalg.norm(r) ** 3 for mass, r in pulls)
        return [*x[3:], *(gravity + np.array([x[0] + 2 * x[4], x[1] - 2 * x[3], 0]))]

    span, state = (0, 3 * conic.period(system)), conic.state(system, node_deg=node_deg)
    flown = solve_ivp(rates, span, state, "DOP853", rtol=1e-8, atol=1e-10).y[:3].T
    return np.linalg.norm(flown - [1 - mu, 0, 0], axis=1).max() * 384_400 > 90_000


@pytest.mark.parametrize(
    ("altitude_km", "inclination_deg", "is_held"),
    [(20_000, 0, True), (40_000, 180, True), (42_000, 0, False), (65_000, 180, False)],
)
def test_the_orbits_that_are_refused_are_those_that_escape(altitude_km, inclination_deg, is_held):
    conic = Conic("moon", altitude_km, inclination_deg=inclination_deg)
    assert (sum(is_lost(conic, node) for node in range(0, 360, 60)) < 3) == is_held
    for model in (MODEL, CR3BP()):
        if is_held:
            require_held(conic, model)
        else:
            with pytest.raises(InputError, match="the Moon cannot hold"):
                require_held(conic, model)


def test_an_orbit_that_is_held_only_one_way_round_is_judged_by_its_flight():
    model, free = CR3BP(), Conic("moon", 42_000)
    require_held(free, model)
    paths = [replace(free, inclination_deg=tilt).coast(model, 0.01) for tilt in (0, 180)]
    assert [escapes(free, path, 0.0) for path in paths] == [True, False]


def served_by(mission):
    names = []
    for generator in mission.spec.generators:
        with suppress(InputError):
            generator.check(mission.spec.legs[0], mission.spec)
            names.append(str(generator))
    return names[1:]


def test_the_slow_search_is_asked_whatever_the_other_settings(artemis):
    window, halo = ("2030-06-10", "2030-07-09"), HaloOrbit("L2", "south", 14)
    both = ["the Tisserand graph", "apogee patching"]
    for start, target, settings, days, slow in (
        (LAUNCH, Insertion(POLAR), {"candidates": 2000}, 150, both),
        (LAUNCH, Insertion(POLAR, window=window), {}, 130, both),
        (LAUNCH, POLAR, {}, 150, both),
        (Departure(artemis), halo, {}, 150, both[1:]),
        (artemis, Insertion(POLAR), {}, 150, both[1:]),
        (LAUNCH, Escape(2.0), {}, 150, both[1:]),
        (artemis, Entry(120, -7), {}, 150, both[1:]),
    ):
        mission = Transfer(start, target, max_tof_days=150, **settings)
        assert served_by(mission) == slow
        assert days_allowed(mission.spec.legs[0], mission.spec) == pytest.approx(days)
    assert served_by(Transfer(LAUNCH, POLAR, max_tof_days=60)) == []
    assert served_by(Transfer(LAUNCH, POLAR, max_tof_days=150, low_energy=False)) == []


@pytest.mark.mission
def test_a_slow_search_that_gives_up_says_so_and_a_lost_worker_is_no_verdict(monkeypatch, tmp_path):
    def failing(error):
        def find(*_):
            raise error

        monkeypatch.setattr(TisserandRoutes, "guesses", find)

    mission = Transfer(LAUNCH, Insertion(POLAR), max_tof_days=70, timetables=1, candidates=1)
    failing(WorkerLost("a worker was killed"))
    with pytest.raises(WorkerLost):
        moonshoot.run(mission, workers=1)
    failing(NoSolution("no <route> exists"))
    results = moonshoot.run(mission, tmp_path, workers=1)
    said = "no guess from the Tisserand graph: no <route> exists"
    assert said in str(results)
    assert said in (tmp_path / "summary.json").read_text()
    assert "no &lt;route&gt; exists" in (tmp_path / "report.html").read_text()
