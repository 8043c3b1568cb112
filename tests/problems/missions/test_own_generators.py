"""Generators of a user's own, beside those of the mission."""

import json
import logging
from dataclasses import replace
from math import sqrt

import pytest

import moonshoot
from moonshoot import Conic, Departure, InputError, NoSolution, OrbitFamily, OrbitGraph, Transfer
from moonshoot.files import load_mission
from moonshoot.problems import Generator
from moonshoot.problems.generators import FastTransfers

LOW, HIGH = Conic("earth", 400, inclination_deg=0), Conic("earth", 20_000, inclination_deg=0)
START = Departure(LOW, window=("2028-04-01", "2028-04-02"))
RAISING = Transfer(START, HIGH, max_tof_days=0.3, timetables=1, candidates=2, solutions=1)


def hohmann_m_s(low_km, high_km, gm=398_600.4):
    between = 2 * gm / (low_km + high_km)
    first = sqrt(between * high_km / low_km) - sqrt(gm / low_km)
    return 1e3 * (first + sqrt(gm / high_km) - sqrt(between * low_km / high_km))


class Hohmann(Generator):
    def guesses(self, leg, context):
        ellipse = replace(leg.origin, apoapsis_altitude_km=leg.destination.altitude_km)
        while True:
            yield ellipse.coast(context.problem.model, 0.5, sum(leg.departures) / 2)


class Given(Generator):
    def __init__(self, outcome):
        self.outcome = outcome

    def check(self, leg, spec):
        if self.outcome is None:
            raise InputError("it is only for Mars")

    def guesses(self, leg, context):
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome


@pytest.fixture
def without_fast_transfers(monkeypatch):
    monkeypatch.setattr(FastTransfers, "guesses", lambda *_: [])


def test_each_says_whether_it_serves_and_one_is_enough(without_fast_transfers, tmp_path, caplog):
    generators = Given(None), Given(NoSolution("it is <tired>")), Hohmann()
    with caplog.at_level(logging.INFO, "moonshoot"):
        results = moonshoot.run(RAISING, tmp_path, workers=1, generators=generators)
    expected = hohmann_m_s(6378.137 + 400, 6378.137 + 20_000)
    assert results.solutions[0].dv_total_m_s == pytest.approx(expected, abs=0.5)
    for told in ("Hohmann serves", "Given does not serve: it is only for Mars", "graph does not"):
        assert told in caplog.text
    assert "no guess from Given: it is <tired>" in str(results)
    assert "it is &lt;tired&gt;" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        (Hohmann(), "generators must be a list of Generators"),
        ([Hohmann], "generators must be a list of Generators"),
        ([Given(3)], "Given: its guesses must be a list of Trajectories"),
        ([Given(["path"])], "Given: a guess must be a Trajectory"),
        ([Given([LOW.coast(moonshoot.CR3BP(), 0.5)])], "Given: a guess is in CR3BP"),
    ],
)
def test_a_bad_generator_is_named(without_fast_transfers, generators, message):
    with pytest.raises(InputError, match=message):
        moonshoot.run(RAISING, workers=1, generators=generators)


def test_a_mission_by_dates_says_why_it_takes_none():
    with pytest.raises(InputError, match="a problem of its own"):
        moonshoot.run(load_mission("tess")[1], workers=1, generators=[Hohmann()])


@pytest.mark.mission
def test_an_orbit_graph_takes_a_guess_beside_its_routes(tmp_path):
    ends = (OrbitFamily("distant-retrograde").orbit(period_days=days) for days in (8, 12))
    sizes = {"families": False, "grid_arcs": 0, "arcs": 100, "points": 10_000, "candidates": 2}
    mission = OrbitGraph(*ends, max_tof_days=12, within_days=[], **sizes)
    own = Given([mission.routes()[12][0].trajectory])
    with pytest.MonkeyPatch.context() as patch:
        # Its own guesses come first, and would win a tie.
        patch.setattr("moonshoot.problems.methods._mission_search.in_turn", lambda lists: lists[1])
        moonshoot.run(mission, tmp_path, workers=1, generators=[own])
    (best,) = json.loads((tmp_path / "summary.json").read_text())["solutions"]
    assert best["route"] == [] and best["total_m_s"] < best["predicted_dv_m_s"]
