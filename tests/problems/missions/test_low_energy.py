"""Routes on the graph, their closure and their refusals."""

from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest

from moonshoot import (
    Coast,
    Conic,
    EphemerisModel,
    Epoch,
    HaloOrbit,
    InputError,
    Insertion,
    Launch,
    LowEnergy,
    NoSolution,
    Problem,
    Stay,
    TisserandGraph,
    load,
    save,
    translunar,
)
from moonshoot.initial_guess import burn_step, flyby_step, resonance_step, sun_step

GRAPH = TisserandGraph()
NRHO = Stay(HaloOrbit("L2", "south", 6.56), min_days=40)
WINDOW = "2029-10-05", "2029-11-04"
FREE = Launch(300, inclination_deg=28.5, window=WINDOW)
TRANSLUNAR = replace(FREE, apogee_altitude_km=393_622)
GTO = replace(FREE, apogee_altitude_km=35_786)
HIGH = replace(FREE, altitude_km=43_622, apogee_altitude_km=294_923)


def mission(launch, *route, **settings):
    return LowEnergy(launch, NRHO, route=route or None, capture_legs=1500, **settings)


def test_a_flyby_route_is_the_papers_and_its_moves_join():
    sketches = mission(TRANSLUNAR, "flyby", "sun", "capture").sketches()
    ranks = [(round(sketch.dv_m_s), sketch.days) for sketch in sketches]
    assert ranks == sorted(ranks)
    assert sketches[0].dv_m_s < 20.8
    assert any(abs(sketch.moves[0].setting - 4650) < 100 for sketch in sketches)
    for sketch in sketches[::40]:
        flyby, sun, capture = sketch.moves
        reached = [
            flyby_step(GRAPH, sketch.perigee_km, sketch.apogee_km, flyby.setting, pump).perigee_km
            for pump in ("up", "down")
        ]
        assert np.abs(np.divide(reached, flyby.perigee_km) - 1).min() < 0.02
        assert sun[1:3] == capture[1:3]
        assert sketch.days <= 200


def test_the_suns_move_flown_forward_ends_near_its_capture_point():
    sketches = mission(FREE, "sun", "capture", max_tof_days=150).sketches()
    starts = [(s.perigee_km, s.apogee_km, s.moves[0].setting) for s in sketches]
    reached = sun_step(GRAPH, *np.transpose(starts)).perigee_km
    # The capture point is taken some days before that perigee.
    assert np.nanmedian(np.abs(reached / [s.moves[1].perigee_km for s in sketches] - 1)) < 0.06


def test_a_chain_lands_on_resonances_and_waits_for_the_moon():
    sketch = mission(HIGH, "resonance", "capture", max_tof_days=1000).sketches()[0]
    assert sketch.route == ("resonance", "capture")
    assert len(sketch.moves) >= 3
    for before, move in pairwise([sketch, *sketch.moves[:-1]]):
        again = resonance_step(GRAPH, before.perigee_km, before.apogee_km, move.setting)
        assert again[:2] == pytest.approx(move[1:3], rel=1e-3)
    for move in sketch.moves[:-2]:
        months = move.days * GRAPH.moon_system.day / (2 * np.pi)
        laps = months * GRAPH.resonance(*move[1:3])
        assert [months, laps] == pytest.approx([round(months), round(laps)], abs=0.01)


def test_from_a_low_apogee_the_search_adds_a_burn_and_a_flyby_saves_on_it():
    sketches = mission(GTO).sketches()
    assert {sketch.route[0] for sketch in sketches} == {"burn"}
    direct = next(sketch for sketch in sketches if sketch.route[:2] == ("burn", "sun"))
    assert sketches[0].dv_m_s < direct.dv_m_s - 40
    burn = direct.moves[0]
    raised = burn_step(GRAPH, direct.perigee_km, direct.apogee_km, burn.dv_m_s, "perigee")
    assert raised.apogee_km == pytest.approx(burn.apogee_km)
    assert burn.days >= 1


def test_a_limit_on_c3_holds():
    limited = replace(FREE, max_c3_km2_s2=-0.68)
    for sketch in mission(limited, "sun", "capture").sketches():
        assert -2 * 398600.44 / (sketch.perigee_km + sketch.apogee_km) <= -0.68 + 1e-6


@pytest.mark.parametrize(
    ("launch", "route", "days", "message"),
    [
        (GTO, "flyby sun capture", 200, "'flyby' fails: .* does not cross the Moon's"),
        (TRANSLUNAR, "sun capture", 200, r"'sun' fails: .* raises perigee to 7,\d\d\d km at most"),
        (TRANSLUNAR, "flyby capture", 200, "'capture' fails: a flyby keeps v-infinity, here 876"),
        (TRANSLUNAR, "resonance capture", 900, "'resonance' fails: .* met in a flyby"),
        (GTO, "resonance capture", 900, "'resonance' fails: .* keep a level of 15.89"),
        (GTO, "capture", 200, "'capture' fails: .* no capture point is near"),
        (FREE, "burn sun capture", 200, "'burn' fails"),
        (FREE, "sun capture", 40, "'sun' fails: it takes too long.* raise max_tof_days"),
        (FREE, "", 20, "no route exists.* raise max_tof_days"),
    ],
)
def test_a_route_that_cannot_exist_is_refused_with_the_move_that_fails(
    launch, route, days, message
):
    with pytest.raises(NoSolution, match=message):
        mission(launch, *route.split(), max_tof_days=days).sketches()


@pytest.mark.parametrize(
    ("launch", "route"),
    [
        (replace(FREE, inclination_deg=51.6), "sun capture"),
        (TRANSLUNAR, "flyby sun capture"),
        (GTO, "burn flyby sun capture"),
        (HIGH, "resonance capture"),
    ],
)
def test_closure_starts_on_the_launch_orbit_within_the_window_and_narrows_the_gaps(launch, route):
    design = mission(launch, *route.split(), max_tof_days=400 if launch is HIGH else 200)
    search = design.spec.generators[0].search(design.spec.legs[0], design.spec, None, 0)
    guesses = list(islice(search.guesses(search.routes(design.route)[0], 300), 3))
    assert len(guesses) == 3
    for guess in guesses:
        path = guess.trajectory
        r, v = path.segments[0].states[0].reshape(2, 3)
        normal, radius = np.cross(r, v), np.linalg.norm(r)
        assert Epoch.parse(WINDOW[0]).tdb_s <= path.start_time <= Epoch.parse(WINDOW[1]).tdb_s
        assert radius == pytest.approx(6378.1366 + launch.altitude_km)
        assert r @ v == pytest.approx(0, abs=1e-6)
        assert np.degrees(np.arccos(normal[2] / np.linalg.norm(normal))) == pytest.approx(
            launch.inclination_deg
        )
        if launch.apogee_altitude_km:
            apogee = 2 / (2 / radius - v @ v / 398600.435507) - radius - 6378.1366
            assert apogee == pytest.approx(launch.apogee_altitude_km)
    # A guess that its correction does not improve stays as it was dated.
    narrowed = [sum(g.dated_km - g.corrected_km for g in guess.gaps) for guess in guesses]
    assert min(narrowed) >= 0 < max(narrowed)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mission(FREE, "sun", "moon", "capture"), "no move 'moon'"),
        (lambda: mission(FREE, "sun"), "must end with the move 'capture'"),
        (lambda: mission(FREE, "sun", "flyby", "capture"), "'flyby' as move 2"),
        (lambda: mission(FREE, "capture", "capture"), "'capture' as move 2"),
        (lambda: mission(FREE, *["sun"] * 4, "capture"), "'sun' as move 4"),
        (lambda: LowEnergy(FREE, NRHO, route="sun"), "a list of moves"),
        (lambda: mission(Launch(300)), "needs a window"),
        (lambda: mission(replace(FREE, window=("2027-01-01", "2029-01-01"))), "at most 366 days"),
        (lambda: mission(replace(FREE, window=("2649-10-01", "2649-10-30"))), "leaves no room"),
        (lambda: mission(replace(FREE, c3_km2_s2=1.0)), "must be negative"),
        (lambda: mission(FREE, min_earth_altitude_km=500), "the launch is only 300 km"),
        (lambda: LowEnergy(FREE, Insertion(Conic("earth", 300))), "km of the Moon"),
        (lambda: LowEnergy(FREE, Insertion(Conic("moon", 99), window=WINDOW)), "takes no window"),
        (lambda: LowEnergy(FREE, NRHO.orbit), "a Stay or an Insertion"),
        (lambda: Problem(FREE, Coast(), Insertion(Conic("moon", 100)), Coast()), "ends the flight"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_an_insertion_is_minimised_but_reported_apart(tmp_path):
    model, polar = EphemerisModel(), Conic("moon", 100, 2000, inclination_deg=90)
    launch = Launch(200, inclination_deg=28.5, window=("2027-06-07", "2027-06-07"))
    guess = translunar(
        model, Conic("earth", 200, inclination_deg=28.5), polar, "2027-06-10T12:00", 3.5
    )
    problem = Problem(launch, Coast(max_days=6), Insertion(polar))
    solution, hurried = problem.solve(guess), problem.replace(max_tof_days=3.5).solve(guess)
    path = solution.trajectory
    r, v = model.to_body("moon", path.end_time, path.states_at(path.end_time)).reshape(2, 3)
    in_orbit = np.sqrt(4902.8001 * (2 / 1837.4 - 2 / (1837.4 + 3737.4)))
    assert np.linalg.norm(r) == pytest.approx(1837.4, abs=1e-3)
    assert np.cross(r, v) @ model.equator("moon", path.end_time)[2] == pytest.approx(0, abs=5)
    assert solution.insertion_m_s == pytest.approx(1e3 * (np.linalg.norm(v) - in_orbit), abs=1e-3)
    assert solution.objective == pytest.approx(solution.insertion_m_s, abs=1e-3)
    assert solution.insertion_m_s < hurried.insertion_m_s - 10
    assert solution.dv_total_m_s == 0
    assert "insertion" in str(solution)
    save(solution, tmp_path / "s.json")
    assert load(tmp_path / "s.json").insertion_m_s == solution.insertion_m_s


def test_two_phases_of_one_name_are_refused_at_once():
    launch = Launch(300, window=("2026-03-01", "2026-03-31"), name="same")
    with pytest.raises(InputError, match="target: its name is that of the start"):
        LowEnergy(launch, Insertion(Conic("moon", 100), name="same"))
