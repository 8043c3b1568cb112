"""What the report draws and measures, against SPICE and the problem that was posed."""

import json
from base64 import b64decode

import numpy as np
import pytest
import spiceypy

from moonshoot import Arrival, Burn, Coast, Conic, Departure, Entry, Escape, Insertion, Problem
from moonshoot.report import reached_rows, scene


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


@pytest.mark.parametrize(
    "target",
    [
        Conic("earth", 1000, 9000, inclination_deg=20),
        Insertion(Conic("moon", 150, 4000, inclination_deg=70)),
        Entry(120, -2.0),
        Escape(3.0, right_ascension_deg=-160, declination_deg=-10),
    ],
    ids=lambda target: type(target).__name__,
)
def test_what_is_measured_at_the_end_is_what_the_solver_was_asked(target):
    start = Departure(Conic("earth", 400, inclination_deg=25), window=("2029-03-01", "2029-03-02"))
    ending = {Insertion: [target], Conic: [Burn(), Arrival(target)]}.get(type(target))
    solution = Problem(start, Burn(), Coast(), *(ending or [Arrival(target)])).solve()
    rows = [row for row in reached_rows(target, solution) if row[1] != "any"]
    assert len(rows) >= 2
    assert [reached for *_, reached in rows] == [asked for _, asked, _ in rows]


def test_an_orbit_that_was_missed_shows_as_missed():
    start = Departure(Conic("earth", 400), window=("2029-03-01", "2029-03-02"))
    solution = Problem(start, Burn(), Coast(), Burn(), Arrival(Conic("earth", 2000))).solve()
    rows = reached_rows(Conic("earth", 500, 700), solution)
    assert [row[1:] for row in rows[:2]] == [("500.0", "2,000.0"), ("700.0", "2,000.0")]
