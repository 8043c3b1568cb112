"""Designs of every sort, as OEMs, and a flight by SciPy and SPICE to judge their exports by."""

from types import SimpleNamespace

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from moonshoot import EphemerisModel, Epoch, Spacecraft, Trajectory, propagate
from moonshoot.dynamics import Segment, SteadyThrust, Step, body_states
from moonshoot.dynamics.gravity import body_axes
from moonshoot.dynamics.propagation import propagate_batch, thrust_rows
from moonshoot.io.writers import oem_text

G0 = 9.80665


def flown(model, time, state, legs, isp_s=None):
    """A leg is its seconds, the impulse before it in km/s, and its thrust's first acceleration."""
    segments, state = [], np.array(state, dtype=float)
    for seconds, impulse, push in legs:
        state[3:] += impulse
        if push is None:
            (segment,) = propagate(model, time, state, time + seconds).segments
        else:
            thrust = SteadyThrust(time, np.array(push), isp_s * G0 / 1e3)
            rows = thrust_rows(thrust.acceleration[None], thrust.exhaust_speed)
            arc = propagate_batch(
                model, time, state, time + seconds, events=[Step()], _thrusts=rows
            )
            steps = arc.events[Step()]
            segment = Segment([*steps.times, *arc.times], [*steps.states, *arc.states], thrust)
        segments.append(segment)
        time, state = segment.times[-1], segment.states[-1].copy()
    return Trajectory(model, segments)


@pytest.fixture(scope="session")
def designs(artemis, tmp_path_factory):
    """By name: the `path`, its `craft` and its `oem`."""
    # A revolution of a low orbit, a leap second, and coasts of 3 s and 20 ms between impulses.
    legs = [(5600, 0, None), (3, [0, 0.2, 0.1], None), (0.02, 1e-3, None), (1500, -0.01, None)]
    start = Epoch.parse("2016-12-31T23:00:00.123456").tdb_s
    low = flown(EphemerisModel(j2=True), start, [6700, 0, 0, 0, 6.8, 3.7], legs)

    legs = [(4e4, 0, None), (3e5, [-3e-3, -1e-3, 0], None), (2e5, [0, 1e-3, 0], None)]
    flyby = flown(EphemerisModel(), artemis.epoch.tdb_s, artemis.vector, legs)

    craft = Spacecraft(200, thrust_n=50, isp_s=220, area_m2=40, reflectivity=1.5)
    model = craft.with_sunlight(EphemerisModel(earth_degree=3, moon_degree=4, shadows=True))
    start = Epoch.parse("2027-06-08").tdb_s
    state = body_states("moon", start) + np.array([1900, 0, 0, 0, 1.1, 1.2])
    later = 2.5e-4 / (1 - 50 * 300 / (220 * G0) / 200)
    legs = [(900, 0, None), (300, 0, [0, 0, 2.5e-4]), (200, 0, [0, later, 0]), (7000, 0, None)]
    powered = flown(model, start, state, legs, craft.isp_s)

    folder, found = tmp_path_factory.mktemp("designs"), {}
    for name, path, own in (
        ("low", low, Spacecraft(500, isp_s=310)),
        ("flyby", flyby, None),
        ("powered", powered, craft),
    ):
        (oem := folder / f"{name}.oem").write_text(oem_text(path, name, own))
        found[name] = SimpleNamespace(path=path, craft=own, oem=oem)
    return found


@pytest.fixture(params=["low", "flyby", "powered"])
def design(request, designs):
    return designs[request.param]


@pytest.fixture(scope="session")
def between_records():
    """Seeded times in every segment, however short, and crowded where the path bends."""

    def times(path):
        random = np.random.default_rng(1)
        knots = np.unique(np.concatenate([segment.times for segment in path.segments]))
        return np.sort((knots[:-1] + random.uniform(0.01, 0.99, (2, 1)) * np.diff(knots)).ravel())

    return times


def sunlit_share(position, sun, bodies):
    """Of the Sun's disc, with a body's limb taken as straight."""
    share, to_sun = 1.0, sun - position
    for centre, radius in bodies:
        to_body = centre - position
        apart = np.arctan2(np.linalg.norm(np.cross(to_sun, to_body)), to_sun @ to_body)
        limb = apart - np.arcsin(radius / np.linalg.norm(to_body))
        u = np.clip(limb / (695_700 / np.linalg.norm(to_sun)), -1, 1)
        share *= 0.5 + (np.arcsin(u) + u * np.sqrt(1 - u * u)) / np.pi
    return share


def field_pull(body, time, offset, gm, radius, terms):
    """By pyshtools, without the point mass."""
    gravmag = pytest.importorskip("pyshtools.gravmag")
    axes = body_axes(body, np.array([time]))[0]
    up = (local := axes @ offset) / (r := np.linalg.norm(local))
    lat, lon = np.degrees([np.arcsin(up[2]), np.arctan2(up[1], up[0])])
    east = np.array([-up[1], up[0], 0]) / np.hypot(*up[:2])
    pull = gravmag.MakeGravGridPoint(terms, gm, radius, r, lat, lon)
    return pull @ np.array([up, np.cross(east, up), east]) @ axes


@pytest.fixture(scope="session")
def outside_flight():
    """Flies a position, a velocity and a mass for some seconds, whose TDB times `clock` gives.

    `gms` are by NAIF number, and a field is its GM, radius and coefficients. `sunlight` is the
    force at 1 km from the Sun, in kN, and `shadows` are NAIF numbers with radii.
    """

    def fly(clock, state, seconds, gms, fields=(), sunlight=0, shadows=(), newtons=0, kg_s=0):
        def rates(t, x):
            time, r = clock(t), x[:3]
            where = {body: spiceypy.spkgps(body, time, "J2000", 399)[0] for body in gms}
            a = np.divide(newtons, 1e3 * x[6]) + np.zeros(3)
            for body, p in where.items():
                a -= gms[body] * (r - p) / np.linalg.norm(r - p) ** 3
                a -= gms[body] * p / np.linalg.norm(p) ** 3 if body != 399 else 0
            for body in fields:
                name = {399: "earth", 301: "moon"}[body]
                a += field_pull(name, time, r - where[body], *fields[body])
            if sunlight:
                lit = sunlit_share(r, where[10], [(where[body], km) for body, km in shadows])
                a += lit * sunlight / x[6] * (r - where[10]) / np.linalg.norm(r - where[10]) ** 3
            return [*x[3:6], *a, -kg_s]

        return solve_ivp(rates, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-11).y[:, -1]

    return fly
