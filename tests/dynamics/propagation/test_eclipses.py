"""Eclipses against SPICE's own search for occultations, and the statistics of long flights."""

import numpy as np
import pytest
import spiceypy

from moonshoot import CR3BP, Conic, EphemerisModel, Epoch, InputError, propagate
from moonshoot.dynamics import (
    EclipseEnd,
    EclipseStart,
    Periapsis,
    body_states,
    eclipses,
    lifetimes,
    propagate_batch,
)

MODEL, DAY = EphemerisModel(j2=True), 86400.0
START = Epoch.parse("2027-03-10").tdb_s
SPACECRAFT, RADII = -999, {10: 695_700.0, 399: 6378.1366, 301: 1737.4}


def by_spice(path, body, kind, folder):
    """The spans in which a spherical body hides `kind` of the Sun, with no light time."""
    times = path.sample_times(12)
    handle = spiceypy.spkopn(file := str(folder / f"{body}{kind}.bsp"), "test", 0)
    arguments = SPACECRAFT, 399, "J2000", times[0], times[-1], "test", 7, len(times)
    spiceypy.spkw13(handle, *arguments, path.states_at(times), times)
    spiceypy.spkcls(handle)
    for code, radius in RADII.items():
        spiceypy.pdpool(f"BODY{code}_RADII", [radius] * 3)
        for name, value in (("POLE_RA", 0.0), ("POLE_DEC", 90.0), ("PM", 0.0)):
            spiceypy.pdpool(f"BODY{code}_{name}", [value, 0.0, 0.0])
    window, found = spiceypy.cell_double(2), spiceypy.cell_double(200)
    spiceypy.wninsd(times[0] + 10, times[-1] - 10, window)
    spiceypy.furnsh(file)
    try:
        shapes = body, "ELLIPSOID", f"IAU_{body}", "SUN", "ELLIPSOID", "IAU_SUN"
        spiceypy.gfoclt(kind, *shapes, "NONE", str(SPACECRAFT), 300.0, window, found)
    finally:
        spiceypy.unload(file)
    return np.reshape(list(found), (-1, 2))


@pytest.mark.parametrize(
    ("orbit", "revolutions", "argument"),
    [
        (Conic("earth", 500, inclination_deg=51.6), 3, 0),
        (Conic("earth", 600, 70_000, inclination_deg=5), 2, 350),
        (Conic("moon", 100, 3000, inclination_deg=30), 4, 20),
    ],
)
def test_against_spice(orbit, revolutions, argument, tmp_path):
    path = orbit.coast(MODEL, revolutions, START, argument_deg=argument)
    for kind, umbra in (("ANY", False), ("FULL", True)):
        spans = by_spice(path, orbit.body.upper(), kind, tmp_path)
        edges = np.sort(
            [
                *path.find(EclipseStart(orbit.body, umbra)).times,
                *path.find(EclipseEnd(orbit.body, umbra)).times,
            ]
        )
        inner = spans[(spans > path.start_time + 11) & (spans < path.end_time - 11)]
        assert len(inner) >= 4
        assert edges == pytest.approx(inner, abs=0.1, rel=0)
        hours = [
            e.umbra_hours if umbra else e.hours for e in eclipses(path) if e.body == orbit.body
        ]
        assert np.multiply(hours, 3600) == pytest.approx(np.diff(spans).ravel(), abs=11)


@pytest.mark.parametrize("depth_km", [-0.01, 0.001, 0.1, 10.0])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_graze_far_shorter_than_a_step_is_found(depth_km, direction):
    sun = body_states("sun", START)
    axis, distance = -sun[:3] / np.linalg.norm(sun[:3]), np.linalg.norm(sun[:3])
    north = np.cross(sun[:3], sun[3:]) / np.linalg.norm(np.cross(sun[:3], sun[3:]))
    opening = np.arcsin((RADII[10] + RADII[399]) / distance)
    wall = RADII[399] / np.cos(opening) + 3e5 * np.tan(opening)
    state = [*(3e5 * axis + (wall - depth_km) * north), *np.cross(north, axis)]
    far = propagate_batch(MODEL, START, state, START - direction * DAY)
    edges = EclipseStart("earth"), EclipseEnd("earth")
    found = propagate_batch(
        MODEL, far.times, far.states, START + direction * DAY, events=edges
    ).events
    if depth_km < 0:
        assert [len(found[edge].times) for edge in edges] == [0, 0]
    else:
        chord_s = 2 * np.sqrt(2 * wall * depth_km) / 0.94
        assert found[edges[1]].times - found[edges[0]].times == pytest.approx([chord_s], rel=0.05)


def test_lifetimes_are_the_statistics_of_the_flown_paths():
    orbits = [Conic("earth", 50_000, 200_000, inclination_deg=tilt) for tilt in (10, 25, 60)]
    states = [orbit.state(MODEL, START, anomaly_deg=90) for orbit in orbits]
    falling = Conic("earth", 100, 300_000, inclination_deg=80).state(MODEL, START, argument_deg=60)
    life = lifetimes(MODEL, START, [*states, falling], 1.7)
    assert life.survives.tolist() == [True, True, True, False]
    assert np.isnan(life.kozai_period_years).all()
    for n, state in enumerate(states):
        path = propagate(MODEL, START, state, START + 1.7 * 365.25 * DAY)
        found = path.find(Periapsis("earth"))
        radii, normals = (
            np.linalg.norm(found.states[:, :3], axis=1),
            np.cross(found.states[:, :3], found.states[:, 3:]),
        )
        tilts = np.degrees(
            np.arccos(
                normals
                @ spiceypy.pxform("J2000", "ECLIPJ2000", 0)[2]
                / np.linalg.norm(normals, axis=1)
            )
        )
        expected = (
            radii.min(),
            radii.max(),
            tilts.min(),
            tilts.max(),
            np.diff(found.times).mean() / DAY,
            max(e.hours for e in eclipses(path)),
        )
        got = (
            life.min_perigee_km,
            life.max_perigee_km,
            life.min_inclination_deg,
            life.max_inclination_deg,
            life.mean_period_days,
            life.longest_eclipse_hours,
        )
        assert [values[n] for values in got] == pytest.approx(expected, rel=1e-3)


def test_an_eclipse_across_the_end_of_a_half_year_is_whole():
    middle = START + 365.25 / 2 * DAY
    sun = body_states("sun", middle)
    away, ahead = (-v / np.linalg.norm(v) for v in (sun[:3], sun[3:]))
    path = propagate(MODEL, middle, [*(2e5 * away), *(0.9 * ahead)], middle).spanning(
        START, middle + DAY
    )
    longest = max(eclipses(path), key=lambda eclipse: eclipse.hours)
    assert longest.time < middle < longest.time + 3600 * longest.hours
    life = lifetimes(MODEL, START, path.states_at(START), 0.502, tolerance=1e-14)
    assert life.longest_eclipse_hours == pytest.approx([longest.hours], abs=1e-3)


@pytest.mark.parametrize("share", [0.3, 0.87, 0.97])
def test_two_shadows_across_the_end_of_a_half_year_are_one_eclipse(share):
    # A distant retrograde orbit, which lasts. It is behind the Moon as a lunar eclipse ends.
    time = Epoch.parse("2029-06-26T05:45").tdb_s
    moon, sun = body_states("moon", time), body_states("sun", time)
    away = spiceypy.vhat((moon - sun)[:3])
    backward = spiceypy.ucrss(away, np.cross(moon[:3], moon[3:]))
    path = propagate(MODEL, time, moon + np.r_[12_000 * away, 0.67 * backward], time)
    path = path.spanning(time - DAY, time + DAY)
    whole = max(eclipses(path), key=lambda eclipse: eclipse.hours)
    (entry,), (leaving,) = (path.find(e("earth")).times for e in (EclipseStart, EclipseEnd))
    assert (leaving - entry) / 3600 + 0.3 < whole.hours
    start = whole.time + share * 3600 * whole.hours - 365.25 / 2 * DAY
    state = propagate_batch(MODEL, time, path.states_at(time), start).states
    life = lifetimes(MODEL, start, state, 0.502, tolerance=1e-14)
    assert life.longest_eclipse_hours == pytest.approx([whole.hours], abs=1e-3)


def test_other_models_have_no_eclipses():
    for model in (CR3BP(), EphemerisModel(("earth", "moon"))):
        with pytest.raises(InputError, match="with the Sun"):
            propagate_batch(model, 0, [7000, 0, 0, 0, 8, 0], 1, events=[EclipseStart("earth")])


def test_a_flight_that_never_leaves_the_shadow_is_one_eclipse():
    away, ahead = (-v / np.linalg.norm(v) for v in body_states("sun", START).reshape(2, 3))
    state = [*(2e5 * away), *ahead]
    assert eclipses(propagate(MODEL, START, state, START + 3600)) == [(START, "earth", 1.0, 1.0)]
    assert lifetimes(MODEL, START, state, 1 / 8766).longest_eclipse_hours == pytest.approx([1])
