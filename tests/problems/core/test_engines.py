"""Finite burns, low thrust and the limit on eclipses, against closed forms and pykep."""

import math
from itertools import pairwise

import numpy as np
import pytest

from moonshoot import (
    CR3BP,
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    InputError,
    NoSolution,
    Problem,
    Spacecraft,
    State,
    Thrust,
    TwoBody,
    propagate,
)
from moonshoot.dynamics import EphemerisModel

GM, RADIUS_KM, G0 = 398600.435507, 6378.1366, 9.80665
LOW, HIGH = (Conic("earth", km, inclination_deg=0) for km in (20_000, 35_786))
R1, R2 = RADIUS_KM + 20_000, RADIUS_KM + 35_786
V1, V2 = (1e3 * math.sqrt(GM / r) for r in (R1, R2))
HOHMANN_M_S = V1 * (math.sqrt(2 * R2 / (R1 + R2)) - 1) + V2 * (1 - math.sqrt(2 * R1 / (R1 + R2)))


def raising(thrust_n, **limits):
    phases = Departure(LOW), Burn(), Coast(), Burn(), Arrival(HIGH)
    craft = Spacecraft(1000, thrust_n=thrust_n, isp_s=320)
    guess = Conic("earth", 20_000, 35_786, inclination_deg=0).coast(TwoBody(), 0.5)
    return Problem(*phases, model=TwoBody(), spacecraft=craft, **limits).solve(guess)


def is_on_the_high_circle(solution):
    r, v = solution.trajectory.states_at(solution.arrival_time).reshape(2, 3)
    found = np.linalg.norm(r), 1e3 * np.linalg.norm(v), r @ v / R2
    return found == pytest.approx((R2, V2, 0), rel=1e-6, abs=1e-6)


def test_the_loss_falls_with_the_square_of_the_thrust_and_the_rocket_equation_holds():
    solutions = [raising(thrust_n) for thrust_n in (200, 2000, 1e5)]
    weak, strong, huge = (s.dv_total_m_s - HOHMANN_M_S for s in solutions)
    assert -1e-3 < huge < 5e-3
    assert 0 < strong < weak / 30
    # Robbins bounds the loss of a burn over the angle x by x^2 / 24 of it.
    angle = 3600 * max(solutions[0].burn_hours) * V1 / 1e3 / R1
    assert weak < HOHMANN_M_S * angle**2 / 24
    for solution, thrust_n in zip(solutions, (200, 2000, 1e5), strict=True):
        assert is_on_the_high_circle(solution)
        assert not solution.trajectory.impulses
        burnt_kg = 3600 * sum(solution.burn_hours) * thrust_n / (320 * G0)
        by_tsiolkovsky = 1000 * -math.expm1(-solution.dv_total_m_s / (320 * G0))
        assert [burnt_kg, by_tsiolkovsky] == pytest.approx([solution.propellant_kg] * 2, rel=1e-5)


def test_a_burn_that_is_too_long_is_split_and_the_engine_rests():
    solution = raising(200, max_burn_hours=0.25)
    assert max(solution.burn_hours) <= 0.25
    assert len(solution.burns) >= 5
    for (a, hours), (b, _) in pairwise(zip(solution.burns, solution.burn_hours, strict=True)):
        assert 24 * (b.day - a.day) > 2 * hours - 1e-5
    assert solution.dv_total_m_s == pytest.approx(HOHMANN_M_S, abs=0.5)
    assert is_on_the_high_circle(solution)


def spiral(phase, thrust_n=0.2, **settings):
    craft = Spacecraft(100, thrust_n=thrust_n, isp_s=1500)
    phases = Departure(LOW), phase, Arrival(HIGH)
    return Problem(*phases, model=TwoBody(), spacecraft=craft, **settings).solve()


def test_the_quickest_spiral_costs_what_edelbaum_says():
    solution = spiral(Thrust(), minimise="time")
    # His formula is the limit of many revolutions, and these are seven.
    assert 1 < solution.dv_total_m_s / (V1 - V2) < 1.009
    assert sum(solution.burn_hours) == pytest.approx(24 * solution.tof_days, rel=1e-3)
    assert is_on_the_high_circle(solution)


@pytest.mark.mission
def test_a_duty_cycle_is_kept():
    solution = spiral(Thrust(duty_cycle=0.6), thrust_n=1.0, minimise="time")
    firing_s = solution.propellant_kg * 1500 * G0 / 1.0
    assert 0.55 < firing_s / (86400 * solution.tof_days) < 0.62
    assert is_on_the_high_circle(solution)


DROS = [1.171359, 0, 0, 0, -0.489458, 0], [1.301844, 0, 0, 0, -0.642177, 0], 17.5
FROM_NRHO = (
    [1.021968177, 0, -0.18206, 0, -0.103140143, 0],
    [0.983368093, 0.259208967, 0, 0.351341295, -0.008333464, 0],
    21.2,
)


def between(start, end, days, thrust_n=0.5):
    model = CR3BP(0.012150584269940354, 384_399, math.sqrt(403_503.2356 / 384_399))
    phases = Departure(start), Thrust(min_days=days, max_days=days), Arrival(end)
    craft = Spacecraft(1000, thrust_n=thrust_n, isp_s=2000)
    return Problem(*phases, model=model, spacecraft=craft).solve()


@pytest.mark.parametrize(("transfer", "pykep_kg"), [(DROS, 3.692), (FROM_NRHO, 22.70)])
def test_low_thrust_takes_pykeps_propellant_and_the_primer_confirms_it(transfer, pykep_kg):
    solution = between(*transfer)
    assert 0.99 * pykep_kg < solution.propellant_kg < pykep_kg
    assert solution.primer().confirms_switching
    assert solution.trajectory.segments[-1].states[-1] == pytest.approx(transfer[1], abs=1e-7)


@pytest.mark.mission
def test_an_engine_that_is_too_weak_is_told_what_would_do():
    with pytest.raises(NoSolution, match=r"too weak: (0\.\d+) N would do") as failure:
        between(*DROS, thrust_n=0.02)
    enough = float(str(failure.value).split("too weak: ")[1].split()[0])
    assert between(*DROS, thrust_n=1.01 * enough).dv_total_m_s > 0


def test_an_eclipse_is_shortened_to_its_limit_at_a_price():
    # A geostationary orbit has 72 minutes of shadow at the equinox. There it crosses the shadow's
    # very centre, where rounding decides the way out, so this is three days later.
    model, start = EphemerisModel(), State("2027-03-23T00:00:00", [0, R2, 0], [-V2 / 1e3, 0, 0])
    coast = propagate(model, start.epoch, start, "2027-03-23T12:00:00")
    end = State("2027-03-23T12:00:00", *coast.states_at(coast.end_time).reshape(2, 3))
    phases = Departure(start), Burn(), Coast(), Burn(), Coast(), Burn(), Arrival(end)
    free, limited = (Problem(*phases, max_eclipse_hours=h).solve(coast) for h in (24, 1))
    assert free.dv_total_m_s < 0.01
    assert [e.hours for e in free.eclipses] == pytest.approx([1.2], abs=0.02)
    assert 0.99 < max(e.hours for e in limited.eclipses) <= 1
    assert limited.dv_total_m_s > 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spacecraft(-1), "mass_kg"),
        (lambda: Spacecraft(10, thrust_n=1), "isp_s"),
        (lambda: Spacecraft(10, thrust_n=math.nan, isp_s=200), "thrust_n"),
        (lambda: Spacecraft(10, area_m2=-1), "area_m2"),
        (lambda: EphemerisModel(moon_degree=121), "120"),
        (lambda: Problem(Departure(LOW), Thrust(), Arrival(HIGH), model=TwoBody()), "thrust_n"),
        (lambda: spiral(Thrust(duty_cycle=1.5)), "duty_cycle"),
        (lambda: spiral(Thrust(), thrust_n=1e-4), r"limit is 2,000; that needs about 0\.000\d+ N"),
        (lambda: raising(200, max_burn_hours=0), "max_burn_hours"),
        (lambda: raising(200, max_eclipse_hours=1), "max_eclipse_hours"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((InputError, NoSolution), match=message):
        make()
