"""The optional forces and the idealised models, each against its textbook equation in SciPy."""

import math

import numpy as np
import pytest
import spiceypy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from moonshoot.dynamics import (
    CR3BP,
    Bicircular,
    Conic,
    EphemerisModel,
    InputError,
    TwoBody,
    body_states,
    propagate,
    propagate_batch,
)

GM, RADIUS, J2, DAY, START = 398600.435507, 6378.1366, 1.08262539e-3, 86400.0, 8.6e8


def flown(acceleration, state, span):
    def rates(t, x):
        return [*x[3:], *acceleration(t, x[:3], x[3:])]

    return solve_ivp(rates, (0, span), np.array(state), "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]


def test_j2_about_the_pole_of_date():
    def acceleration(t, r, _):
        centuries = (START + t) / DAY / 36525
        pole = spiceypy.radrec(
            1, math.radians(-0.641 * centuries), math.radians(90 - 0.557 * centuries)
        )
        d, z = np.linalg.norm(r), r @ pole
        return -GM * r / d**3 - 1.5 * J2 * GM * RADIUS**2 / d**5 * (
            (1 - 5 * (z / d) ** 2) * r + 2 * z * pole
        )

    state, model = [6800, 0, 500, 0, 5.5, 6.0], EphemerisModel(("earth",), j2=True)
    ours = propagate(model, START, state, START + DAY).states_at(START + DAY)
    assert ours == pytest.approx(flown(acceleration, state, DAY), abs=2e-4)


def test_a_sun_synchronous_orbit_turns_once_a_year():
    model, span = EphemerisModel(("earth",), j2=True), 10 * DAY
    # The textbook's 98.19 degrees for a 700 km orbit.
    path = Conic("earth", 700, inclination_deg=98.19).coast(model, 150, anomaly_deg=45)
    node = spiceypy.oscelt(path.states_at(span), span, GM)[3]
    assert math.degrees(node) / 10 == pytest.approx(360 / 365.25, rel=0.01)


def test_solar_pressure_is_4_54_micronewtons_a_square_metre_at_1_au():
    state, span = [4e5, 0, 0, 0, 1, 0], 2000.0
    pushed, free = (
        propagate_batch(
            EphemerisModel(area_to_mass_m2_kg=ratio, reflectivity=1.5), START, state, START + span
        ).states[0]
        for ratio in (0.1, 0)
    )
    away = (np.array(state) - body_states("sun", START + span / 2))[:3]
    au = np.linalg.norm(away) / 149_597_870.7
    expected = 4.54e-6 * 1.5 * 0.1 / au**2 / 1e3 * span * away / np.linalg.norm(away)
    assert (pushed - free)[3:] == pytest.approx(expected, abs=1e-3 * np.linalg.norm(expected))


def test_a_chosen_list_of_bodies():
    gms = {"venus": 324858.592, "saturn": 37940584.8418}

    def acceleration(t, r, _):
        total = -GM * r / np.linalg.norm(r) ** 3
        for body, gm in gms.items():
            p = spiceypy.spkpos(f"{body} barycenter", START + t, "J2000", "NONE", "earth")[0]
            total -= gm * ((r - p) / np.linalg.norm(r - p) ** 3 + p / np.linalg.norm(p) ** 3)
        return total

    state, span = [1e6, 0, 0, 0, 0.6, 0.1], 60 * DAY
    ours, kepler = (
        propagate_batch(m, START, state, START + span).states[0]
        for m in (EphemerisModel(("earth", *gms)), TwoBody())
    )
    assert ours == pytest.approx(flown(acceleration, state, span), abs=1e-4)
    assert np.abs(ours - kepler).max() > 0.01


@pytest.mark.parametrize("start", [0.0, -70.3, 1000.0])
def test_the_bicircular_model(start):
    model = Bicircular(sun_phase_deg=40)
    mu = model.system.mass_ratio

    def acceleration(t, r, v):
        angle = math.radians(40) + model.sun_rate * (start + t)
        sun = model.sun_distance * np.array([math.cos(angle), math.sin(angle), 0])
        total = (
            np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0])
            - model.sun_mass * sun / model.sun_distance**3
        )
        for gm, p in ((1 - mu, [-mu, 0, 0]), (mu, [1 - mu, 0, 0]), (model.sun_mass, sun)):
            total -= gm * (r - p) / np.linalg.norm(r - p) ** 3
        return total

    state = [2.0, 0.5, 0.1, 0.4, -1.4, 0.05]
    ours = propagate_batch(model, start, state, start + 8).states[0]
    assert ours == pytest.approx(flown(acceleration, state, 8), abs=1e-9)
    assert model.period / model.day == pytest.approx(29.53, abs=0.06)


@given(
    st.floats(100, 5e4), st.floats(0, 1e5), st.floats(1, 179), st.floats(0, 359), st.floats(0, 359)
)
def test_conic_states_have_spices_elements(low, rise, inclination, node, anomaly):
    conic = Conic("earth", low, low + rise + 100, inclination_deg=inclination)
    state = conic.state(TwoBody(), node_deg=node, argument_deg=30, anomaly_deg=anomaly)
    radius, _, i, omega, argument, *_ = spiceypy.oscelt(state, 0, GM)
    assert radius == pytest.approx(RADIUS + low)
    assert np.exp(1j * np.array([i, omega, argument])) == pytest.approx(
        np.exp(1j * np.radians([inclination, node, 30])), abs=1e-8
    )
    later = propagate_batch(TwoBody(), 0, state, 5000).states[0]
    assert later == pytest.approx(spiceypy.prop2b(GM, state, 5000), abs=1e-6)


@given(st.floats(6e8, 1.2e9))
def test_the_lunar_pole_keeps_cassinis_laws(time):
    """1.54 degrees from the ecliptic's pole, on the far side of that from the orbit's."""
    pole = EphemerisModel().equator("moon", time)[2]
    moon, ecliptic = (
        body_states("moon", time),
        spiceypy.pxform("ECLIPJ2000", "J2000", 0)[:, 2].copy(),
    )
    assert math.degrees(spiceypy.vsep(pole, ecliptic)) == pytest.approx(1.54, abs=0.05)
    assert math.degrees(spiceypy.vsep(pole, np.cross(moon[:3], moon[3:]))) == pytest.approx(
        6.68, abs=0.25
    )


def test_a_blend_runs_from_one_model_to_the_other():
    state, fine = [2e4, 0, 0, 0, 5.5, 2.0], EphemerisModel(j2=True, area_to_mass_m2_kg=0.05)
    ends = [
        propagate_batch(model, START, state, START + DAY).states[0]
        for model in (TwoBody(), *(fine.blended(TwoBody(), share) for share in (0, 0.5, 1)), fine)
    ]
    assert ends[1] == pytest.approx(ends[0], abs=1e-6)
    assert ends[3] == pytest.approx(ends[4], abs=1e-6)
    assert ends[2] == pytest.approx(
        (ends[0] + ends[4]) / 2, abs=0.01 * np.abs(ends[4] - ends[0]).max()
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: EphemerisModel(("earth", "vulcan")), "unknown body 'vulcan'"),
        (lambda: EphemerisModel(("earth",), area_to_mass_m2_kg=0.1), "needs the sun"),
        (lambda: CR3BP(0.7), "mass_ratio"),
        (lambda: Bicircular(sun_rate=0), "sun_rate"),
        (lambda: Conic("earth", 500, 300), "apoapsis_altitude_km"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
