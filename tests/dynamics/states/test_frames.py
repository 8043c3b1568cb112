import numpy as np
import pytest
import spiceypy
from hypothesis import given
from hypothesis import strategies as st

from moonshoot.dynamics import CR3BP, body_states, from_cr3bp, from_frame, to_frame
from moonshoot.dynamics.states import from_mean_cr3bp

FRAMES = ["EME2000", "ecliptic", "earth-moon", "sun-earth"]
STATE = np.array([3e5, -2e5, 1e5, 0.4, 0.7, -0.2])
times = st.floats(6e8, 7e8)


def test_the_ecliptic_is_spices():
    expected = spiceypy.sxform("J2000", "ECLIPJ2000", 0.0) @ STATE
    assert to_frame("ecliptic", 0.0, STATE) == pytest.approx(expected, rel=1e-14)


@given(st.sampled_from(FRAMES), times)
def test_there_and_back(frame, time):
    assert from_frame(frame, time, to_frame(frame, time, STATE)) == pytest.approx(STATE, rel=1e-12)


@given(times)
def test_the_moon_and_the_sun_stay_on_their_x_axes(time):
    for frame, body, side in (("earth-moon", "moon", 1), ("sun-earth", "sun", -1)):
        x, y, z, _, vy, vz = to_frame(frame, time, body_states(body, time))
        assert side * x > 3e5
        assert (y, z) == pytest.approx((0, 0), abs=1e-4)
        assert (vy, vz) == pytest.approx((0, 0), abs=1e-7)


@pytest.mark.parametrize("frame", FRAMES)
def test_velocity_is_the_rate_of_the_position(frame):
    offsets = np.array([-10.0, 0.0, 10.0])
    line = STATE + np.outer(offsets, [*STATE[3:], 0, 0, 0])
    before, now, after = to_frame(frame, 7e8 + 1e4 + offsets, line)
    assert (after - before)[:3] / 20 == pytest.approx(now[3:], abs=1e-8)


@given(times)
def test_the_cr3bp_moon_lands_on_the_real_one(time):
    system = CR3BP()
    laid = from_cr3bp(system, time, [1 - system.mass_ratio, 0, 0, 0, 0, 0])
    assert laid == pytest.approx(body_states("moon", time), rel=1e-9, abs=1e-5)


def test_the_real_moon_swings_evenly_about_the_mean_one():
    system, dates = CR3BP(), np.random.default_rng(1).uniform(0, 1.6e9, 2000)
    moon = np.tile([1 - system.mass_ratio, 0, 0, 0, 0, 0], (len(dates), 1))
    mean = to_frame("ecliptic", dates, from_mean_cr3bp(system, dates, moon))
    real = np.array([spiceypy.spkgps(301, date, "ECLIPJ2000", 399)[0] for date in dates])
    ahead = np.angle((real[:, 0] + 1j * real[:, 1]) / (mean[:, 0] + 1j * mean[:, 1]), deg=True)
    # The equation of the centre, the evection and the variation are 6.3, 1.3 and 0.7 degrees.
    assert np.abs(ahead).max() < 8.5
    assert ahead.mean() == pytest.approx(0, abs=0.3)
    assert np.corrcoef(real[:, 2], mean[:, 2])[0, 1] > 0.99
