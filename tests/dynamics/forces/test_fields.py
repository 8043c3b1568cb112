"""Gravity fields and shadows, against pyshtools, SPICE, ERFA, SciPy and flown spacecraft."""

from itertools import pairwise

import erfa
import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from moonshoot import Conic, EphemerisModel, Epoch, InputError, propagate
from moonshoot.dynamics import Flow, body_states, eclipses, propagate_batch
from moonshoot.dynamics.forces import batched
from moonshoot.dynamics.gravity import body_axes, coefficients

TIME = Epoch.parse("2027-03-04T05:06:07").tdb_s
POINTS = EphemerisModel()


def axes_of(body, time):
    if body == "moon":
        return spiceypy.pxform("J2000", "MOON_PA", time)
    utc = time - spiceypy.deltet(time, "ET")
    return erfa.c2t06a(2451545.0, time / 86400, 2451545.0, utc / 86400, 0, 0)


def outside_pull(body, degree, time, offset):
    (gm, radius, terms), axes = coefficients(body, degree), axes_of(body, time)
    up = axes @ offset / np.linalg.norm(offset)
    latitude, longitude = np.arctan2(up[2], np.hypot(*up[:2])), np.arctan2(up[1], up[0])
    place = np.linalg.norm(offset), *np.degrees([latitude, longitude])
    gravmag = pytest.importorskip("pyshtools.gravmag")
    g = gravmag.MakeGravGridPoint(np.asfortranarray(terms), gm, radius, *place)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return axes.T @ (g[0] * up + g[1] * np.cross(east, up) + g[2] * east)


def accelerations(model, times, states):
    return Flow(model, times, states, times).jacobians[:, 3:, 7]


def forces_of(model, times, states):
    rows = np.column_stack([times, states, *(body_states(body, times) for body in model.bodies)])
    return batched(model.perturbations, model.bodies, len(times))(rows)


@pytest.mark.parametrize(
    ("body", "degree"), [("earth", 70), ("moon", 120), ("earth", 3), ("moon", 2)]
)
def test_accelerations_agree_with_pyshtools_also_over_the_poles(body, degree):
    random, model = np.random.default_rng(degree), EphemerisModel(**{f"{body}_degree": degree})
    times, ups = TIME + random.uniform(-3e8, 3e8, 24), random.normal(size=(24, 3))
    # pyshtools has no sideways pull at the pole itself. These are within 2 km and 70 m of it.
    ups[:4] = [[3e-4, 0, 1], [0, 3e-4, -1], [1e-5, 0, -1], [0, -1e-5, 1]]
    radii = model.radius(body) * (1 + np.geomspace(0.01, 4, 24))
    offsets = [
        r * up @ axes_of(body, t) / np.linalg.norm(up)
        for r, up, t in zip(radii, ups, times, strict=True)
    ]
    states = body_states(body, times) + np.hstack([offsets, random.normal(size=(24, 3))])
    expected = [outside_pull(body, degree, *pair) for pair in zip(times, offsets, strict=True)]
    kernel = accelerations(model, times, states) - accelerations(POINTS, times, states)
    for ours in (kernel, forces_of(model, times, states)):
        assert (np.linalg.norm(ours - expected, axis=1) < 1e-10 * model.gm(body) / radii**2).all()


@pytest.mark.parametrize("body", ["earth", "moon"])
def test_the_pole_itself_is_the_mean_of_its_neighbours(body):
    model, axes = EphemerisModel(earth_degree=70, moon_degree=120), axes_of(body, TIME)
    places = np.array([[0, 0, 1.02], [1e-7, 0, 1.02], [-1e-7, 0, 1.02]]) * model.radius(body) @ axes
    states = body_states(body, TIME) + np.hstack([places, np.ones((3, 3))])
    pole, *beside = accelerations(model, TIME, states) - accelerations(POINTS, TIME, states)
    assert pole == pytest.approx(np.mean(beside, axis=0), abs=1e-14)


@pytest.mark.parametrize(("body", "file"), [("earth", "EGM2008_70"), ("moon", "GRGM1200A_120")])
def test_the_coefficients_are_the_published_ones(outside_data, body, file):
    shio = pytest.importorskip("pyshtools.shio")
    terms, gm, radius = shio.read_icgem_gfc(str(outside_data / f"gravity/{file}.gfc"))[:3]
    ours, terms[0, 0, 0] = coefficients(body, 999), 0
    assert ours.terms == pytest.approx(terms, rel=1e-14, abs=0)
    assert ours[:2] == pytest.approx((gm / 1e9, radius / 1e3), rel=1e-14)


def test_after_2050_the_moon_still_faces_the_earth_as_before():
    times = np.arange(1.5e9, 1.7e9, 1e6)
    toward = (body_axes("moon", times) @ -body_states("moon", times)[:, :3, None])[..., 0]
    angles = np.degrees(toward[:, 1:] / toward[:, :1])
    # Optical libration is up to 8 degrees in longitude and 6.9 in latitude, and has no mean.
    assert (np.abs(angles).max(axis=0) < [8.2, 7]).all()
    assert np.abs(angles[100:].mean(axis=0)).max() < 0.3


def low_orbit(body):
    heights = {"earth": (300, 900), "moon": (40, 300)}[body]
    return Conic(body, *heights, inclination_deg=88).state(POINTS, TIME, node_deg=160)


REAL = EphemerisModel(earth_degree=30, moon_degree=40, area_to_mass_m2_kg=0.5, shadows=True)


@pytest.mark.parametrize("body", ["earth", "moon"])
@pytest.mark.parametrize("span", [5000, -5000])
def test_an_arc_through_a_field_and_a_shadow_agrees_with_scipy(body, span):
    def rates(t, x):
        pull = accelerations(POINTS, TIME + t, x) + forces_of(REAL, np.array([TIME + t]), x[None])
        return [*x[3:], *pull[0]]

    path = propagate(REAL, TIME, low_orbit(body), TIME + span)
    # The shadow moves the end by metres. SciPy would step over a low orbit's thin penumbra, so it
    # starts afresh every two seconds there.
    edges = [
        each.time - TIME + 3600 * side * each.hours for each in eclipses(path) for side in (0, 1)
    ]
    stops = np.add.outer(edges, np.arange(-12, 13, 2)).ravel()
    stops = sorted({0, span, *stops[(stops / span > 0) & (stops / span < 1)]}, key=abs)
    assert len(stops) > 2
    state = low_orbit(body)
    for piece in pairwise(stops):
        step = {"first_step": min(abs(piece[1] - piece[0]), 30), "max_step": 60}
        flown = solve_ivp(rates, piece, state, "DOP853", rtol=1e-13, atol=1e-11, **step)
        assert path.states_at(TIME + flown.t) == pytest.approx(flown.y.T, abs=2e-5)
        state = flown.y[:, -1]


@pytest.mark.parametrize("body", ["earth", "moon"])
def test_derivatives_agree_with_finite_differences(body):
    inputs, weights = (
        np.array([*low_orbit(body), TIME, TIME + 4000]),
        np.array([1, -2, 1, 900, 500, -700]),
    )
    steps = np.array([2.0**-7] * 3 + [2.0**-17] * 3 + [2.0**-10] * 2)
    rows = np.vstack([inputs, inputs + np.diag(steps), inputs - np.diag(steps)])

    def derivatives(model):
        flow = Flow(model, rows[:, 6], rows[:, :6], rows[:, 7])
        ends, slopes = flow.states, weights @ flow.jacobians
        exact = flow.jacobians[0].T * steps[:, None], flow.hessians(weights)[0] * steps[:, None]
        return np.hstack(exact), np.hstack([ends[1:9] - ends[9:], slopes[1:9] - slopes[9:]]) / 2

    exact, differenced = derivatives(EphemerisModel(earth_degree=30, moon_degree=40))
    scales = np.abs(exact).max(axis=0)
    assert np.abs((exact - differenced) / scales).max() < 1e-5
    # The fields' own share is a hundred times that.
    assert np.abs((exact - derivatives(POINTS)[0]) / scales)[:, 6:].max() > 1e-3
    exact, differenced = derivatives(REAL)
    assert np.abs((exact - differenced) / scales)[:, :6].max() < 1e-5


def test_an_arc_is_the_same_alone_and_in_a_batch(capstone):
    states = [low_orbit("earth"), capstone.vector, low_orbit("moon")] * 4
    together = propagate_batch(REAL, TIME, states, TIME + 3000 * np.arange(12)).states
    for number, state in enumerate(states):
        assert (
            propagate_batch(REAL, TIME, state, TIME + 3000 * number).states == together[number]
        ).all()


def test_far_away_only_the_earths_j2_is_left(capstone):
    arc = capstone.epoch.tdb_s, capstone.vector, capstone.epoch.tdb_s + 30 * 86400
    full, oblate = EphemerisModel(earth_degree=70, moon_degree=120), EphemerisModel(j2=True)
    ends = [propagate_batch(model, *arc).states for model in (full, oblate)]
    assert ends[0] == pytest.approx(ends[1], abs=1e-4)


def test_the_umbra_takes_all_the_sunlight():
    sun, model = body_states("sun", TIME)[:3], EphemerisModel(area_to_mass_m2_kg=1, shadows=True)
    states = [[*(side * 9000 * sun / np.linalg.norm(sun)), 0, 0, 1] for side in (1, -1)]
    lit, dark = np.linalg.norm(
        accelerations(model, TIME, states) - accelerations(POINTS, TIME, states), axis=1
    )
    assert lit == pytest.approx(1.3 * 4.54e-9 * (1.496e8 / np.linalg.norm(sun)) ** 2, rel=1e-3)
    assert dark < 1e-6 * lit


SHADED = EphemerisModel(area_to_mass_m2_kg=50, shadows=True)
# The middle of a total lunar eclipse.
ECLIPSE = Epoch.parse("2029-06-26T03:22").tdb_s


def near_the_moons_shadow(time, behind_km, aside_km, angle):
    """A state that moves with the Moon, and toward the axis of its shadow."""
    moon = body_states("moon", time)
    away = spiceypy.vhat((moon - body_states("sun", time))[:3])
    aside = spiceypy.vrotv(spiceypy.ucrss(away, [0.0, 0.0, 1.0]), away, angle)
    return moon + np.r_[behind_km * away + aside_km * aside, -0.3 * aside]


def lit_shares(time, state):
    """Of the Sun's disc, drawn as a grid: what the Earth leaves, the Moon, and both."""
    sun = body_states("sun", time)[:3] - state[:3]
    _, across, up = spiceypy.frame(sun.copy())
    x, y = np.mgrid[-1:1:101j, -1:1:101j].reshape(2, -1)
    rays = sun + 695_700 * (np.outer(x, across) + np.outer(y, up))[x**2 + y**2 <= 1]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    earth, moon = (
        np.linalg.norm(np.cross(rays, body_states(body, time)[:3] - state[:3]), axis=1) > radius
        for body, radius in (("earth", 6378.1366), ("moon", 1737.4))
    )
    return earth.mean(), moon.mean(), (earth & moon).mean()


def test_two_shadows_take_the_sunlight_only_once():
    random, in_both = np.random.default_rng(0), 0
    unshaded = EphemerisModel(area_to_mass_m2_kg=50)
    for _ in range(60):
        time, behind = ECLIPSE + random.uniform(-3, 3) * 3600, random.uniform(3000, 40_000)
        aside = 1737.4 + random.uniform(-2, 1) * behind / 215
        state = near_the_moons_shadow(time, behind, aside, random.uniform(0, 2 * np.pi))
        full, flown = (
            (accelerations(model, time, state) - accelerations(POINTS, time, state))[0]
            for model in (unshaded, SHADED)
        )
        defined = forces_of(SHADED, np.array([time]), state[None])[0]
        earth, moon, both = lit_shares(time, state)
        share = flown @ full / (full @ full)
        assert flown == pytest.approx(defined, abs=1e-4 * np.linalg.norm(full))
        assert -1e-4 < share < min(earth, moon) + 0.06
        # A product of two shares is off by up to a quarter, where both limbs halve the Sun.
        assert share == pytest.approx(both, abs=0.06 + min(earth, moon) * (1 - max(earth, moon)))
        in_both += max(earth, moon) < 0.9
    assert in_both > 15


def test_the_derivatives_in_two_penumbras_agree_with_finite_differences():
    time = ECLIPSE + 1.8 * 3600
    state = near_the_moons_shadow(time, 30_000, 1760, 1.5)
    assert all(0.1 < share < 0.9 for share in lit_shares(time, state)[:2])
    steps = np.diag([1.0] * 3 + [1e-3] * 3)
    rows = np.vstack([state, state + steps, state - steps])
    shaded, plain = (Flow(model, time, rows, time + 400) for model in (SHADED, POINTS))
    exact, ends = (shaded.jacobians - plain.jacobians)[0, 3:, :6], shaded.states - plain.states
    differenced = (ends[1:7] - ends[7:]).T[3:] / 2
    assert exact @ steps == pytest.approx(differenced, abs=2e-3 * np.abs(differenced).max())


def misses_km(model, file, first, last):
    rows = np.loadtxt(file, delimiter=",")[[first, last]]
    times = (rows[:, 0] - 2451545) * 86400
    start, end = rows[:, 1:] + body_states("moon", times)
    return np.linalg.norm((propagate_batch(model, times[0], start, times[1]).states[0] - end)[:3])


def test_lro_is_followed_for_four_hours(outside_data):
    file = outside_data / "flown/lro_2022-01-01_4h.csv"
    assert misses_km(POINTS, file, 0, -1) > 9
    assert misses_km(EphemerisModel(moon_degree=50), file, 0, -1) < 0.075
    assert misses_km(EphemerisModel(moon_degree=120), file, 0, -1) < 0.1


def test_capstone_is_followed_for_a_revolution(outside_data):
    file = outside_data / "flown/capstone_2023-03_excerpt.csv"
    real = EphemerisModel(moon_degree=20, area_to_mass_m2_kg=0.026, reflectivity=1)
    assert misses_km(POINTS, file, 0, -1) > 10
    assert misses_km(real, file, 0, -1) < 0.5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"earth_degree": 71}, "EGM2008 ends at degree 70"),
        ({"moon_degree": 1200}, "up to 120"),
        ({"moon_degree": -1}, "0 for a point mass"),
        ({"moon_degree": 2.5}, "whole number"),
        ({"moon_degree": 2, "bodies": ("earth",)}, "needs the moon"),
    ],
)
def test_a_degree_that_there_is_not(settings, cause):
    with pytest.raises(InputError, match=cause):
        EphemerisModel(**settings)
