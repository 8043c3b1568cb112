"""What the report draws and measures, against SPICE and closed forms."""

import json
from base64 import b64decode
from types import SimpleNamespace

import numpy as np
import pytest
import spiceypy
from scipy.spatial.distance import directed_hausdorff

from moonshoot import Conic, Entry, EphemerisModel, Escape, HaloOrbit, Insertion, Trajectory
from moonshoot.dynamics import Segment
from moonshoot.problems.targets import reached as ranges_of
from moonshoot.report import periodic_rows, reached_rows, scene

EARTH_KM = 6378.1366


def unpacked(text):
    return np.frombuffer(b64decode(text), "<f4").astype(float)


def test_each_frame_has_the_spacecraft_and_the_moon_where_spice_puts_them(small_run):
    solution = small_run.solutions[0]
    drawn = json.loads(json.dumps(scene(solution, {}, 300), allow_nan=False))
    days = unpacked(drawn["days"])
    places = {name: unpacked(f["path"]).reshape(-1, 2, 3) for name, f in drawn["frames"].items()}
    assert 300 <= len(days) < 360
    for row in range(0, len(days), 20):
        time = min(solution.departure_time + 86400 * days[row], solution.trajectory.end_time)
        moon, sun = (spiceypy.spkgeo(body, time, "J2000", 399)[0] for body in (301, 10))
        both = np.array([solution.trajectory.states_at(time)[:3], moon[:3]])
        for name, line in (("earth-moon", moon), ("sun-earth", -sun)):
            axes = spiceypy.twovec(line[:3], 1, line[3:], 2)
            assert places[name][row] == pytest.approx(both @ axes.T, abs=10)
        assert places["EME2000"][row] == pytest.approx(both, abs=10)
    kinds = [event["kind"] for event in drawn["events"]]
    counts = [len(events) for events in (solution.burns, solution.flybys, solution.eclipses)]
    assert [kinds.count(kind) for kind in ("burn", "flyby", "eclipse")] == counts


def ending(body, periapsis_km, eccentricity, *angles, insertion_m_s=None):
    """As much of a solution as is measured: its last state, on a conic of SPICE's."""
    model, time = EphemerisModel(), 9e8
    offset = spiceypy.conics([periapsis_km, eccentricity, *angles, time, model.gm(body)], time)
    state = model.from_body(body, time, offset)
    path = Trajectory(model, [Segment(np.array([time]), state[None])])
    own = {"trajectory": path, "arrival_time": time, "insertion_m_s": insertion_m_s}
    return SimpleNamespace(model=model, **own)


def reached(target, solution):
    return [float(row[2].replace(",", "")) for row in reached_rows(target, solution)]


def test_an_orbit_is_measured_and_not_copied_from_what_was_asked():
    solution = ending("earth", EARTH_KM + 1000, 0.25, np.radians(20), 1, 2, 3)
    rows = reached_rows(Conic("earth", 500, 700), solution)
    assert [row[1] for row in rows] == ["500.0 ± 6.9", "700.0 ± 7.1", "any"]
    assert [row.is_met for row in rows] == [False, False, None]
    apogee = (EARTH_KM + 1000) * 1.25 / 0.75 - EARTH_KM
    assert reached(Conic("earth", 500), solution) == pytest.approx([1000, apogee, 20], abs=0.05)


@pytest.mark.parametrize("before", [1.4, 0.1])
def test_an_insertion_that_is_not_flown_is_added_whichever_way_it_points(before):
    # The speed at periapsis is sqrt(GM (1 + e) / q), and these altitudes have e = 0.5.
    low, target = 1737.4 + 150, Insertion(Conic("moon", 150, 3 * (1737.4 + 150) - 1737.4))
    burn = 1e3 * np.sqrt(4902.800118 / low) * abs(np.sqrt(1 + before) - np.sqrt(1.5))
    solution = ending("moon", low, before, 1, 2, 3, 0, insertion_m_s=burn)
    assert reached(target, solution)[:2] == pytest.approx([150, 3 * low - 1737.4], abs=0.05)
    assert [row.is_met for row in reached_rows(target, solution)] == [True, True, None]
    solution.insertion_m_s += 1
    assert [row.is_met for row in reached_rows(target, solution)] == [True, False, None]


def test_an_entry_has_the_flight_path_angle_of_its_anomaly():
    # At an eccentric anomaly of -90 degrees, r = a and sin(gamma) = -e.
    solution = ending("earth", 0.9 * (EARTH_KM + 120), 0.1, 1, 2, 3, 0.1 - np.pi / 2)
    expected = [120, -np.degrees(np.arcsin(0.1))]
    assert reached(Entry(100, -2.0), solution)[:2] == pytest.approx(expected, abs=1e-3)


def test_an_escape_has_the_velocity_that_it_ends_with_far_away():
    orbit = "earth", 7000, 1.2, 0.5, 1, 0.3
    velocity = ending(*orbit, 1e7).trajectory.segments[0].states[0, 3:]
    speed, ascension, declination = spiceypy.recrad(velocity.tolist())
    target = Escape(1.0, right_ascension_deg=-100)
    expected = [speed**2, np.degrees(ascension) - 360, np.degrees(declination)]
    assert reached(target, ending(*orbit, 5)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("branch", "days", "verdicts"),
    [
        ("south", 6.56, [True, True, True, True]),
        # The mirror image has the same radii and period, and a neighbour has nearly the same place.
        ("north", 6.56, [True, True, True, False]),
        ("south", 7.1, [False, True, True, True]),
    ],
)
def test_a_stay_on_another_orbit_has_not_reached_the_one_asked_for(branch, days, verdicts):
    asked, flown = HaloOrbit("L2", "south", 6.56), HaloOrbit("L2", branch, days)
    path = flown.guess(flown.system, 0.0, 3)
    solution = SimpleNamespace(trajectory=path, arrival_time=0.0)
    ranges = ranges_of(flown, path)
    for key, own in ranges.items():
        own["nominal"] = getattr(asked, key)
    rows = periodic_rows(asked, solution, ranges)
    assert [row.is_met for row in rows] == verdicts
    # By brute force, in the orbit's own frame.
    ours, theirs = (orbit.states_at(np.linspace(0, 1, 1500))[:, :3] for orbit in (flown, asked))
    stray_km = directed_hausdorff(ours, theirs)[0] * asked.system.length_km
    assert float(rows[-1].reached.replace(",", "")) == pytest.approx(stray_km, rel=0.01, abs=50)
