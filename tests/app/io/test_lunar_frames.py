"""States in the Moon's own frames, in files and typed into a mission."""

import numpy as np
import pytest
import spiceypy

import moonshoot
from moonshoot.files import load_mission

DATE = "2029-05-06T07:08:09"
TIME = spiceypy.str2et(DATE.replace("T", " ") + " TDB")
FROM_MOON = np.array([1200.0, -900, 1500, 0.9, 1.1, -0.2])
EXPECTED = FROM_MOON + spiceypy.spkgeo(301, TIME, "J2000", 399)[0]
TARGET = '[target]\nfamily = "escape"\nc3_km2_s2 = 1\n'
FRAMES = {"MOON_ME": "MOON_ME", "Moon_PA": "MOON_PA", "MOON_ME_DE421": "MOON_ME"}


def assert_is_expected(state):
    assert state.position_km == pytest.approx(EXPECTED[:3], abs=1e-3)
    assert state.velocity_km_s == pytest.approx(EXPECTED[3:], abs=1e-6)


def departure(tmp_path, lines):
    (file := tmp_path / "m.toml").write_text(
        f'kind = "transfer"\n[departure]\nepoch = "{DATE} TDB"\n{lines}\n{TARGET}'
    )
    return load_mission(file)[1].start


@pytest.mark.parametrize(("written", "frame"), FRAMES.items())
def test_an_oem_that_turns_with_the_moon(tmp_path, written, frame):
    record = " ".join(map(str, spiceypy.sxform("J2000", frame, TIME) @ FROM_MOON))
    (file := tmp_path / "a.oem").write_text(
        "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2029-01-01T00:00:00\nORIGINATOR = X\n"
        "META_START\nOBJECT_NAME = A\nOBJECT_ID = A\nCENTER_NAME = MOON\n"
        f"REF_FRAME = {written}\nTIME_SYSTEM = TDB\nSTART_TIME = {DATE}\nSTOP_TIME = {DATE}\n"
        f"META_STOP\n{DATE} {record}\n"
    )
    assert_is_expected(moonshoot.read_state(file))


def test_typed_vectors_that_turn_with_the_moon(tmp_path):
    r, v = (spiceypy.sxform("J2000", "MOON_ME", TIME) @ FROM_MOON).reshape(2, 3).tolist()
    lines = f'frame = "MOON_ME"\nposition_km = {r}\nvelocity_km_s = {v}'
    assert_is_expected(departure(tmp_path, lines))


def test_typed_elements_about_the_moons_equator(tmp_path, moon):
    lines = (
        'centre = "moon"\nequator = "body"\nsemi_major_axis_km = 3000\neccentricity = 0.2\n'
        "inclination_deg = 70\nraan_deg = 10\nargument_of_periapsis_deg = 90\ntrue_anomaly_deg = 0"
    )
    state = departure(tmp_path, lines)
    latitude, _, height = moon.below(TIME, np.r_[state.position_km, state.velocity_km_s])
    assert (latitude, height) == pytest.approx((70, 2400 - 1737.4), abs=0.03)
