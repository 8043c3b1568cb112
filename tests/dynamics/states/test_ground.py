"""Sites, their light and the Moon's frames, against SPICE and ERFA."""

import numpy as np
import pytest
import spiceypy
from hypothesis import given
from hypothesis import strategies as st

from moonshoot import Epoch, State
from moonshoot.dynamics import body_states, from_frame, to_frame
from moonshoot.dynamics.ground import GroundSite, Light, ground_track

TIMES = st.floats(-9e8, 1.5e9)
SITES = st.tuples(st.floats(-89, 89), st.floats(-179, 179))
OFFSET = np.array([1200.0, -900, 1500, 0.9, 1.1, -0.4])


@pytest.mark.parametrize("body", ["earth", "moon"])
@given(TIMES.filter(lambda time: time > -8e8), SITES)
def test_a_site_and_its_sun(earth, moon, body, time, place):
    globe, site = {"earth": earth, "moon": moon}[body], GroundSite(body, *place)
    assert spiceypy.vsep(site.directions(time), globe.place(time, place)) < 2e-6
    assert site.sun_elevation_deg(time) == pytest.approx(globe.sun_deg(time, place), abs=1e-3)
    state = body_states(body, time) + np.r_[1.1 * globe.place(time, place), 0, 0, 0]
    track = ground_track(body, np.array(time), state[:3])
    assert track == pytest.approx(globe.below(time, state)[:2], abs=1e-3)


@pytest.mark.parametrize("frame", ["MOON_ME", "MOON_PA"])
@given(TIMES)
def test_the_frames_that_turn_with_the_moon(frame, time):
    fixed = to_frame(frame, time, OFFSET)
    expected = spiceypy.sxform("J2000", frame, time) @ OFFSET
    assert fixed[:3] == pytest.approx(expected[:3], abs=1e-3)
    assert fixed[3:] == pytest.approx(expected[3:], abs=1e-6)
    assert from_frame(frame, time, fixed) == pytest.approx(OFFSET)


def test_the_sun_at_apollo_11s_landing():
    """It was 10.7 degrees up."""
    landing = Epoch.parse("1969-07-20T20:17:40").tdb_s
    site = GroundSite("moon", 0.674, 23.473)
    assert site.sun_elevation_deg(landing) == pytest.approx(10.7, abs=0.1)


@given(TIMES, SITES, st.floats(-5, 20), st.sampled_from(["rising", "setting", "either"]))
def test_the_spans_of_light_hold_just_the_times_that_are_lit(moon, first, place, low, sun):
    light = Light(GroundSite("moon", *place), (low, low + 6), sun)
    spans = light.spans(first, first + 30 * 86400)
    for time in first + 86400 * np.linspace(0.1, 29.9, 90):
        now, later = moon.sun_deg(time, place), moon.sun_deg(time + 60, place)
        is_near_an_edge = min(abs(now - low), abs(now - low - 6), 1e3 * abs(later - now)) < 0.02
        is_lit = low < now < low + 6 and sun in ("either", "rising" if later > now else "setting")
        assert is_near_an_edge or is_lit == any(a <= time <= b for a, b in spans)


@pytest.mark.parametrize("equator", ["body", "eme2000", "earth-orbit"])
def test_elements_about_an_equator(moon, equator):
    state = State.from_elements(
        "2029-05-06",
        periapsis_altitude_km=100,
        apoapsis_altitude_km=3000,
        inclination_deg=57,
        raan_deg=40,
        argument_of_periapsis_deg=90,
        true_anomaly_deg=0,
        centre="moon",
        equator=equator,
    )
    time = state.epoch.tdb_s
    offset = moon.offset(time, np.r_[state.position_km, state.velocity_km_s])
    orbit = spiceypy.spkgeo(301, time, "J2000", 399)[0]
    pole = {
        "body": moon.axes(time)[2],
        "eme2000": [0, 0, 1],
        "earth-orbit": np.cross(orbit[:3], orbit[3:]),
    }[equator]
    tilts = [spiceypy.vsep(pole, v) for v in (np.cross(offset[:3], offset[3:]), offset[:3])]
    assert np.degrees(tilts) == pytest.approx([57, 33], abs=0.03)
