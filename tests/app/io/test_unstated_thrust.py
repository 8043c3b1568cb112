"""Finite burns in files that do not state them. SciPy flies the paths, by the rocket equation."""

import csv
import re
from itertools import pairwise

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot import Epoch, read_jumps, read_trajectory
from moonshoot.io.formats import read

START, EXHAUST_KM_S = 8.6e8, 3.0
GMS = {399: 398600.435507, 301: 4902.800118, 10: 132712440041.279419}
LOW, HIGH = [7000, 0, 0, 0, 7.2, 2.5], [150_000, 30_000, -20_000, 0.3, 1.3, 0.4]


class Flight:
    """A leg is its seconds, its thrust over the first mass in km/s^2, and its direction.

    A direction of None is along the velocity. The seventh state is the share of the mass left.
    """

    def __init__(self, state, legs, bodies=GMS):
        def rates(t, x, push, direction):
            along = x[3:6] if direction is None else np.array(direction)
            a = push / x[6] * along / np.linalg.norm(along)
            for body in bodies:
                p = spiceypy.spkgps(body, START + t, "J2000", 399)[0]
                a -= GMS[body] * (x[:3] - p) / np.linalg.norm(x[:3] - p) ** 3
                a -= GMS[body] * p / np.linalg.norm(p) ** 3 if body != 399 else 0
            return [*x[3:6], *a, -push / EXHAUST_KM_S]

        self.edges, self._legs = np.cumsum([0.0, *(leg[0] for leg in legs)]), []
        state, options = [*state, 1.0], {"rtol": 1e-12, "atol": 1e-12, "dense_output": True}
        for span, (_, *thrust) in zip(pairwise(self.edges), legs, strict=True):
            self._legs.append(solve_ivp(rates, span, state, "DOP853", args=thrust, **options).sol)
            state = self._legs[-1](span[1])

    def at(self, seconds):
        legs = np.searchsorted(self.edges[1:-1], seconds)
        return np.array([self._legs[leg](t) for leg, t in zip(legs, seconds, strict=True)])

    def dv_m_s(self, first, last):
        """Between two edges."""
        before, after = self.at(self.edges[[first, last]])[:, 6]
        return 1e3 * EXHAUST_KM_S * np.log(before / after)

    def grids(self, step):
        return [np.linspace(a, b, max(9, int((b - a) / step) + 1)) for a, b in pairwise(self.edges)]


def written(path, flight, grids, digits=12):
    """As an OEM or an SPK, with a segment for each grid."""
    parts = [(START + g.round(3), flight.at(g.round(3))[:, :6].copy()) for g in grids]
    if path.suffix == ".bsp":
        handle = spiceypy.spkopn(str(path), "test", 0)
        for t, states in parts:
            spiceypy.spkw13(handle, -9, 399, "J2000", t[0], t[-1], "P", 7, len(t), states, t)
        spiceypy.spkcls(handle)
        return path
    text = "CCSDS_OEM_VERS = 2.0\n"
    for times, states in parts:
        text += "META_START\nCENTER_NAME = EARTH\nREF_FRAME = ICRF\nTIME_SYSTEM = TDB\nMETA_STOP\n"
        for time, state in zip(times, states, strict=True):
            numbers = [*state[:3].round(digits), *state[3:].round(digits + 3)]
            text += f"{Epoch(time).iso()} {' '.join(map(str, numbers))}\n"
    path.write_text(text)
    return path


def assert_burns(file, sizes_m_s, rel=1e-4):
    assert [jump.dv_m_s for jump in read_jumps(file)] == pytest.approx(sizes_m_s, rel=rel)
    moonshoot.export(file, table := file.with_name("burns.csv"), burns=True, overwrite=True)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert sum(float(row["dv_m_s"]) for row in rows) == pytest.approx(sum(sizes_m_s), rel=rel)


def assert_velocities(file, times, expected, m_s=0.02):
    for found in (list(map(read(file).state_at, times)), read_trajectory(file).states_at(times)):
        assert 1e3 * np.linalg.norm((found - expected[:, :6])[:, 3:], axis=1).max() < m_s


@pytest.mark.parametrize(("seed", "suffix"), list(enumerate(["oem", "bsp", "csv", "e"])))
def test_firings_have_their_sizes_and_one_velocity_through_an_export(tmp_path, seed, suffix):
    random = np.random.default_rng(seed)
    push, (a, b, c) = 10 ** random.uniform(-4, -3), random.normal(size=(3, 3))
    spans = random.uniform(100, 400, 5).round(3)
    flight = Flight(LOW, list(zip(spans, [push, 0, push, push, 0], [a, a, b, c, c], strict=True)))
    sizes = [flight.dv_m_s(0, 1), flight.dv_m_s(2, 4)]
    seconds = random.uniform(0, flight.edges[-1], 40)
    source = written(tmp_path / ("a.bsp" if suffix == "bsp" else "a.oem"), flight, flight.grids(40))
    moonshoot.export(source, copy := tmp_path / f"b.{suffix}")
    if suffix == "e":
        copy.write_text(re.sub("#.*", "", copy.read_text()))
    for file in (source, copy):
        assert_burns(file, sizes)
        assert_velocities(file, START + seconds, flight.at(seconds))
    path = read_trajectory(source)
    assert not path.impulses
    exhausts = [segment.thrust.exhaust_speed for segment in path.segments if segment.thrust]
    assert exhausts == pytest.approx(3 * [EXHAUST_KM_S], rel=0.01)


def test_verify_names_the_thrust_that_a_file_hides_and_an_export_states_it(tmp_path):
    flight = Flight(LOW, [(300, 0, None), (400, 1e-3, [0, 1, 0]), (300, 0, None)])
    file, size = written(tmp_path / "a.oem", flight, flight.grids(20)), flight.dv_m_s(1, 2)
    verdict = moonshoot.verify(file)
    assert (verdict.flyable, verdict.burns_m_s) == (False, ())
    assert f"thrust of 1 finite burn(s), of {size:.3f} m/s" in verdict.faults[-1]
    for suffix in ("oem", "e", "opm"):
        moonshoot.export(file, copy := tmp_path / f"b.{suffix}")
        verdict = moonshoot.verify(copy)
        assert (verdict.faults, verdict.burns_m_s) == ((), pytest.approx([size]))


@pytest.mark.parametrize("name", ["a.oem", "a.bsp"])
def test_a_steered_burn_within_a_segment(tmp_path, name):
    flight = Flight(LOW, [(310, 0, None), (600, 5e-4, None), (290, 0, None)])
    file = written(tmp_path / name, flight, [np.arange(0, 1201, 20.0)])
    # The polynomials of an SPK swing about the ignition and the cut-off.
    assert_burns(file, [flight.dv_m_s(1, 2)], rel=0.01 if name == "a.bsp" else 1e-3)
    seconds = np.linspace(1, 1199, 60)
    own = np.array(list(map(read(file).state_at, START + seconds)))
    assert_velocities(file, START + seconds, own)
    moonshoot.export(file, copy := tmp_path / "b.bsp")
    assert_velocities(copy, START + seconds, own)
    assert_burns(copy, [read_jumps(file)[0].dv_m_s], rel=1e-3)


@pytest.mark.parametrize(
    ("legs", "edges", "step"),
    [
        ([(5e4, 0, None), (1e5, 5e-8, [1, 1, 0]), (5e4, 0, None)], (1, 2), 3000),
        ([(1e5, 5e-7, None)], (0, 1), 3000),
        ([(0.5, 1e-3, [0, 0, 1]), (5e3, 0, None)], (0, 1), 1000),
    ],
    ids=["ion engine", "no coast", "half a second"],
)
def test_weak_endless_and_brief_firings(tmp_path, legs, edges, step):
    flight = Flight(HIGH, legs)
    file = written(tmp_path / "a.oem", flight, flight.grids(step), digits=6)
    assert_burns(file, [flight.dv_m_s(*edges)], rel=2e-3)


@pytest.mark.parametrize("name", ["a.oem", "a.bsp"])
@pytest.mark.parametrize(("state", "step"), [(LOW, 400.0), (HIGH, 9000.0)])
def test_a_coast_without_the_moon_and_the_sun_has_no_burn(tmp_path, name, state, step):
    flight = Flight(state, [(20 * step, 0, None)] * 2, bodies=[399])
    assert read_jumps(written(tmp_path / name, flight, flight.grids(step), digits=3)) == []


def test_a_stated_thrust_is_in_the_trajectory_that_is_read(designs):
    path = designs["powered"].path
    times = path.start_time + np.linspace(901, 1399, 30)
    assert_velocities(designs["powered"].oem, times, path.states_at(times))
