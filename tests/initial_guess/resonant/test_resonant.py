"""The analytical guide, against the values of the paper on TESS's orbit as they were recomputed."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from moonshoot import EphemerisModel, Epoch, InputError, ResonantOrbit, TwoBody, propagate
from moonshoot.dynamics import Periapsis, body_states, lifetimes, to_frame
from moonshoot.initial_guess import phasing_tisserand, should_ascend, survey_resonant
from moonshoot.initial_guess.resonant import ecliptic_argument_deg, placed, tisserand

RE, TESS = 6378.137, ResonantOrbit(2)
YEAR = 365.25 * 86400
NODE = Epoch.parse("2017-06-27T16:30").tdb_s


def test_the_checked_transfers():
    tilt = TESS.inclination_deg(17 * RE, 0.65)
    transfer = TESS.transfer(17 * RE, np.array([73, 82, 88]) * RE, tilt, ascending=False)
    assert TESS.semi_major_axis_km / RE == pytest.approx(37.9, abs=0.06)
    assert tilt == pytest.approx(38.8, abs=0.06)
    assert transfer.argument_deg[1] == pytest.approx(35.8, abs=0.05)
    assert transfer.dv_m_s[1] == pytest.approx(80.1, abs=0.05)
    assert np.abs(transfer.misalignment_deg) == pytest.approx([30.7, 4.7, 29.1], abs=0.05)


def test_the_phasing_orbits_tisserand_constant():
    assert tisserand(RE + 600, 400_000, [46.5, 8.5]) == pytest.approx([2.149, 2.263], abs=5e-4)
    year = Epoch.parse("2017-01-01").tdb_s + 21600 * np.arange(1460)
    fixed, true = phasing_tisserand(year, 28.5, 384_400), phasing_tisserand(year)
    # The paper prints 2.14 to 2.25, and 2.01 to 2.39 with the Moon's true distance.
    assert [fixed.min(), fixed.max()] == pytest.approx([2.14, 2.26], abs=0.01)
    assert 2.0 < true.min() < 2.1 and 2.33 < true.max() < 2.4


@given(st.floats(12, 22), st.floats(0.55, 0.75), st.floats(2.1, 2.35))
def test_the_apogee_gives_back_its_constants_and_is_near_equation_21(low, kozai, level):
    high, tilt = TESS.apogee_km(low * RE, level, kozai), TESS.inclination_deg(low * RE, kozai)
    assume(np.isfinite(high))
    assert tisserand(low * RE, high, tilt) == pytest.approx(level)
    # The paper's equation is an approximation, which is poorest at the highest Kozai constants.
    approximate = 2 * 384_400 / (level - 2 ** (2 / 3) * kozai) - low * RE
    assert high == pytest.approx(approximate, rel=0.12 if kozai < 0.68 else 0.18)


@pytest.mark.parametrize("resonance", [2, 3])
@pytest.mark.parametrize("outbound", [True, False])
@pytest.mark.parametrize("ascending", [True, False])
def test_each_branch_is_what_two_bodies_fly(resonance, outbound, ascending):
    orbit, (low, high, tilt), gm = ResonantOrbit(resonance), (15 * RE, 80 * RE, 35), 398600.435507
    across = np.sqrt(2 * gm * low * high / (low + high)) / 384_400
    outward = np.sqrt(2 * gm * (1 / 384_400 - 1 / (low + high)) - across**2) * (
        1 if outbound else -1
    )
    slant = np.radians(tilt if ascending else -tilt)
    start = [384_400, 0, 0, outward, across * np.cos(slant), across * np.sin(slant)]
    found = propagate(TwoBody(), 0, start, 22 * 86400).find(Periapsis("earth"))
    days, perigee = found.times[0] / 86400, found.states[0]
    transfer = orbit.transfer(low, high, tilt, outbound=outbound, ascending=ascending)
    assert transfer.days == pytest.approx(days)
    assert transfer.argument_deg == pytest.approx(ecliptic_argument_deg(perigee))
    # The Moon's nearest approach in longitude to any of the month's apogees.
    moon = 360 * (days / 27.321661 + (np.arange(resonance) + 0.5) / resonance)
    apart = (moon - np.degrees(np.arctan2(-perigee[1], -perigee[0])) + 180) % 360 - 180
    assert abs(transfer.misalignment_deg) == pytest.approx(180 / resonance - np.abs(apart).min())
    if outbound:
        circling = np.array([384_400, 0, 0, 0, 1.0, 0])
        assert placed(circling, low, high, tilt, transfer.argument_deg) == pytest.approx(
            perigee, abs=1e-4
        )


@pytest.mark.parametrize("resonance", [2, 3])
def test_the_aligned_inclination_has_no_misalignment(resonance):
    orbit, highs = ResonantOrbit(resonance), np.linspace(61, 100, 400) * RE
    tilts = orbit.aligned_inclination_deg(15 * RE, highs)
    misalignments = orbit.transfer(15 * RE, highs, tilts).misalignment_deg[np.isfinite(tilts)]
    assert len(misalignments) > 20
    assert misalignments == pytest.approx(0, abs=1e-6)


def test_the_worst_eclipses_are_the_papers():
    assert TESS.worst_eclipse_hours(7 * RE, 0) > 10
    assert TESS.worst_eclipse_hours(21 * RE, 180) == pytest.approx(6, abs=0.2)
    assert TESS.worst_eclipse_hours(7 * RE, [35, 145]) == pytest.approx([6, 6], abs=0.2)
    assert TESS.worst_eclipse_hours(17 * RE, np.arange(181)).argmin() == 90


def test_the_perigee_range_keeps_both_of_kozais_integrals():
    def second(e2, cos2, sin2_argument):
        return e2 * (0.4 - (1 - cos2) * sin2_argument)

    e2 = (1 - 17 * RE / TESS.semi_major_axis_km) ** 2
    start = second(e2, 0.65**2 / (1 - e2), np.sin(np.radians(35.8)) ** 2)
    least, most = TESS.perigee_range_km(17 * RE, TESS.inclination_deg(17 * RE, 0.65), 35.8)
    assert 7 * RE < least < 17 * RE < most < 22 * RE
    # This orbit circulates, so its extremes are at arguments of 90 degrees and of 0.
    for radius, sin2 in ((least, 1), (most, 0)):
        e2 = (1 - radius / TESS.semi_major_axis_km) ** 2
        assert second(e2, 0.65**2 / (1 - e2), sin2) == pytest.approx(start, abs=1e-4)


def test_the_chosen_branch_keeps_the_apsides_35_degrees_from_the_ecliptic():
    times = NODE + 86400 * np.arange(0.5, 27, 1)
    ascends = should_ascend(times)
    assert ascends.tolist() == [True] * 15 + [False] * 12
    moon, tilt = to_frame("ecliptic", times, body_states("moon", times)), 38.8
    angles = []
    for choice in (ascends, ~ascends):
        argument = TESS.transfer(17 * RE, 82 * RE, tilt, ascending=choice).argument_deg
        angles.append(ecliptic_argument_deg(placed(moon, 17 * RE, 82 * RE, tilt, argument)) % 180)
    assert (angles[0] > angles[1]).all()
    assert np.median(angles[0]) > 35 > np.median(angles[1])


def test_the_survey_has_the_papers_findings():
    life = survey_resonant(TESS, NODE + 86400 * np.array([1, 9]), [2.0, 2.25, 5.0], 17 * RE)
    assert life.survives[..., 0].tolist() == [[True, True, False]] * 2
    # Early in the month a low C_phas falls into the geostationary belt. Day 9 is TESS's.
    assert life.min_perigee_km[0, 0, 0] < 6.6 * RE
    assert 7 * RE < life.min_perigee_km[1, 1, 0] < life.max_perigee_km[1, 1, 0] < 22 * RE
    assert life.longest_eclipse_hours[1, 1, 0] < 6
    assert life.min_inclination_deg[1, 1, 0] == pytest.approx(20.9, abs=6)
    assert np.isnan(life.min_perigee_km[:, 2]).all()
    assert np.isnan(life.kozai_period_years).all()
    with pytest.raises(InputError, match="1,000,000 cells"):
        survey_resonant(TESS, np.zeros(2000), np.zeros(1000), 17 * RE)


def test_the_kozai_period_is_that_of_the_libration_of_the_argument():
    model, time, (low, high, tilt) = EphemerisModel(), NODE + 9 * 86400, (17 * RE, 82 * RE, 38.8)
    transfer = TESS.transfer(low, high, tilt)
    state = placed(
        body_states("moon", time),
        low,
        2 * TESS.semi_major_axis_km - low,
        tilt,
        transfer.argument_deg,
    )
    time += float(transfer.days) * 86400
    found = propagate(model, time, state, time + 25 * YEAR, tolerance=1e-10).find(
        Periapsis("earth")
    )
    arguments = np.convolve(
        ecliptic_argument_deg(to_frame("ecliptic", 0.0, found.states)), np.ones(27) / 27, "valid"
    )
    rises = found.times[np.flatnonzero((arguments[:-1] < 270) & (arguments[1:] >= 270))]
    assert len(rises) >= 3
    assert lifetimes(model, time, state, 25).kozai_period_years == pytest.approx(
        [np.diff(rises).mean() / YEAR], rel=0.08
    )


def test_what_is_no_orbit_gives_nan_and_a_polar_one_meets_the_earth():
    assert np.isnan(TESS.perigee_range_km(17 * RE, np.nan, 0)).all()
    assert np.isnan([TESS.worst_eclipse_hours(17, 0), TESS.transfer(3e5, 4.5e5, 30).dv_m_s]).all()
    assert TESS.perigee_range_km(17 * RE, 90, 0)[0] < RE
