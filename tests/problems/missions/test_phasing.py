"""The phasing-loops phase, and the mission's nominal orbit and refusals."""

import math
from dataclasses import replace

import numpy as np
import pytest

from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    EphemerisModel,
    Epoch,
    InputError,
    Insertion,
    Launch,
    NoSolution,
    Phasing,
    PhasingLoops,
    Problem,
    State,
    TwoBody,
    run,
)
from moonshoot.dynamics import Periapsis

POLAR = Conic("moon", 100, inclination_deg=90)
LAUNCH = Launch(290, inclination_deg=30.4, window=("2011-06-15", "2011-06-24"))
AUGUST = Insertion(POLAR, window=("2011-08-01", "2011-08-31"))


def at_perigee(model, orbit, time, **angles):
    return State(Epoch(time), *orbit.state(model, time, **angles).reshape(2, 3))


def test_in_two_bodies_the_loops_cost_the_difference_of_the_perigee_speeds():
    model, low, high = (
        TwoBody(),
        Conic("earth", 300, 60_000, inclination_deg=20),
        Conic("earth", 300, 90_000, inclination_deg=20),
    )
    end = 2 * low.period(model) + high.period(model) * 0.9
    start, finish = at_perigee(model, low, 0.0), at_perigee(model, high, end)
    guess = Conic("earth", 300, 68_000, inclination_deg=20).coast(model, 3.02)
    solution = Problem(Departure(start), PhasingLoops(3), Arrival(finish), model=model).solve(guess)
    least = 1e3 * (math.hypot(*finish.velocity_km_s) - math.hypot(*start.velocity_km_s))
    assert solution.dv_total_m_s == pytest.approx(least, abs=0.01)


def test_apogee_burns_hold_up_a_perigee_that_the_sun_would_lower():
    model, start = EphemerisModel(j2=True), Epoch.parse("2027-03-08").tdb_s
    orbit = Conic("earth", 600, 250_000, inclination_deg=28.5)
    guess = orbit.coast(model, 2.1, start, argument_deg=40)
    assert np.linalg.norm(guess.find(Periapsis("earth")).states[:, :3], axis=1).min() < 6378 + 450
    departure = Departure(at_perigee(model, orbit, start, argument_deg=40))
    loops = PhasingLoops(2, min_perigee_altitude_km=590, name="end")
    solution = Problem(departure, loops, model=model).solve(guess)
    assert min(flyby.altitude_km for flyby in solution.flybys) > 589.9
    assert 1 < solution.dv_total_m_s < 20
    assert np.linalg.norm(solution.trajectory.states_at(solution.events["end"])[:3]) > 6378 + 589.9
    for burn in solution.burns:
        assert np.linalg.norm(solution.trajectory.states_at(burn.time)[:3]) > 100_000
    with pytest.raises(NoSolution):
        Problem(departure, replace(loops, apogee_burns=False), model=model).solve(guess)
    with pytest.raises(InputError, match="the guess has 2 loops, not 3"):
        Problem(departure, PhasingLoops(3), model=model).solve(guess)


def test_no_burn_is_added_while_the_loops_wait_for_their_first():
    """The plane turns most cheaply at the nodes, which the loops' own burns cannot reach."""
    model, orbit = TwoBody(), Conic("earth", 300, 60_000, inclination_deg=20)
    start = at_perigee(model, orbit, 0.0, argument_deg=90)
    turned = replace(orbit, inclination_deg=20.5)
    finish = at_perigee(model, turned, 3 * orbit.period(model), argument_deg=90)
    guess = orbit.coast(model, 3.02, argument_deg=90)
    loops = PhasingLoops(3, first_burn_after_hours=24)
    waiting = Problem(Departure(start), loops, Arrival(finish), model=model)
    solution = waiting.solve(guess)
    primer = solution.primer()
    assert primer.lengths[primer.days < 1].max() > 1.01
    better = waiting.add_burn(solution)
    assert better.dv_total_m_s < solution.dv_total_m_s - 0.1
    assert better.burns[0].day >= 1
    # Nor is a burn kept that another problem's solution brings along.
    soon = Coast(min_days=0.01, max_days=0.4)
    eager = waiting.replace(Departure(start), soon, Burn(), Coast(), Burn(), Arrival(finish))
    assert waiting.refine(eager.solve(guess), model).burns[0].day >= 1


def test_the_nominal_orbit_is_close_to_the_papers_and_leaves_from_its_site():
    mission = Phasing(LAUNCH, AUGUST, longitude_deg=130.97)
    nominal = mission.translunar()
    start = nominal.trajectory.start_time
    assert abs(start - Epoch.parse("2011-08-14T01:18:29").tdb_s) < 2 * 3600
    assert nominal.injection_m_s == pytest.approx(3113.8, abs=3)
    # Go back along the parking orbit to its northernmost point, and find what lies under it.
    r, v = nominal.trajectory.segments[0].states[0].reshape(2, 3)
    pole = np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    top = np.cross(pole, np.cross([0, 0, 1], pole))
    coast = math.atan2(np.cross(top, r) @ pole, top @ r) % (2 * math.pi)
    lift_off = start - coast * math.sqrt(6668.14**3 / 398600.44)
    greenwich = 190.147 + 360.9856235 * (lift_off - 66) / 86400 + 90  # The IAU's rotation model.
    longitude = math.degrees(math.atan2(top[1], top[0])) - greenwich
    assert (longitude - 130.97 + 180) % 360 - 180 == pytest.approx(0, abs=0.5)
    elsewhen = Phasing(LAUNCH, replace(AUGUST, window=("2011-08-01", "2011-08-10")))
    assert nominal.insertion_m_s < elsewhen.translunar().insertion_m_s - 5


def test_a_window_too_short_for_a_loop_names_an_arrival_that_would_do():
    with pytest.raises(InputError, match="earliest arrival that would do is 2011-07-1") as refusal:
        Phasing(LAUNCH, replace(AUGUST, window=("2011-06-25", "2011-07-02")))
    date = str(refusal.value)[-10:]
    diagram = Phasing(LAUNCH, replace(AUGUST, window=("2011-06-25", date))).diagram()
    assert all(diagram.sequences(launch) for launch in diagram.launches)
    day_before = Epoch.parse(date).plus_days(-1).iso("UTC")[:10]
    with pytest.raises(InputError, match="no time for a phasing loop"):
        Phasing(LAUNCH, replace(AUGUST, window=("2011-06-25", day_before)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Phasing(replace(LAUNCH, inclination_deg=98), AUGUST), "launches due east"),
        (lambda: Phasing(replace(LAUNCH, window=("2011-06-15", "2011-08-16")), AUGUST), "62 dates"),
        (lambda: Phasing(LAUNCH, Insertion(POLAR)), "arrival: it needs a window"),
        (lambda: Phasing(LAUNCH, AUGUST, first_burn_after_hours=1e12), "beyond max_tof_days"),
        (lambda: Phasing(LAUNCH, AUGUST, candidates=2.5), "a whole number"),
        (lambda: Phasing(LAUNCH, AUGUST, max_tof_days=30), "needs 48 days"),
        (lambda: Phasing(replace(LAUNCH, apogee_altitude_km=1e6), AUGUST), "apogee radius from"),
        (lambda: Phasing(LAUNCH, AUGUST, min_earth_altitude_km=400), "only 290 km above"),
        (lambda: Problem(LAUNCH, PhasingLoops(0)), "loops must be a whole number"),
        (lambda: Problem(LAUNCH, PhasingLoops(2), Burn()), "same instant as another Burn"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.mission
def test_a_low_launch_orbit_waits_for_the_first_burn_to_be_allowed():
    launch = replace(LAUNCH, apogee_altitude_km=35_786, window=("2011-07-27", "2011-07-27"))
    mission = Phasing(launch, AUGUST, timetables=60, candidates=1)
    stages = set()
    (solution,) = run(mission, workers=1, progress=lambda stage, _: stages.add(stage)).solutions
    assert "Launch dates" in stages
    assert solution.burns[0].day >= 1
    assert solution.dv_total_m_s < mission.diagram().least_dv_m_s + 60
