"""Halo orbits against JPL's three-body periodic orbit catalogue."""

import csv

import pytest

from moonshoot.dynamics import CR3BP, InputError, Outcome, propagate_batch
from moonshoot.initial_guess import HaloOrbit

SYSTEM = CR3BP()
DAYS = SYSTEM.time_unit_s / 86400


def members(point, branch, period):
    found = []
    for occurrence in (1, 2):
        try:
            found.append(HaloOrbit(point, branch, period * DAYS, occurrence=occurrence))
        except InputError:
            break
    return found


def assert_reproduced(orbits, z, jacobi, period, stability):
    orbit = min(orbits, key=lambda orbit: abs(orbit.state[2] - z))
    assert orbit.state[2] == pytest.approx(z, abs=1e-8)
    assert orbit.jacobi_constant == pytest.approx(jacobi, abs=1e-8)
    assert orbit.stability_index == pytest.approx(stability, rel=1e-4)
    # The period is an input, so the proof of it is that the orbit closes in the catalogue's time.
    closed = propagate_batch(SYSTEM, 0, orbit.state, period).states[0]
    assert closed == pytest.approx(orbit.state, abs=1e-8)


@pytest.mark.parametrize(
    ("point", "z", "jacobi", "period", "stability"),
    [
        ("L1", 0.04460902401838438, 3.15799284617109, 2.7556198932201714, 885.089065928695),
        ("L1", -0.011716876339834623, 3.17317325088153, 2.743932459277878, 1156.93622539264),
        ("L2", 0.005939154204077984, 3.15196400318151, 3.4152426401344433, 604.495383261262),
        ("L2", -0.19737944599055737, 3.02346631184216, 1.935064521843388, 1.63034789870279),
        ("L2", -0.1377255660031208, 3.08093457659075, 3.2274892410039087, 134.59651365528),
    ],
)
def test_a_few_rows(point, z, jacobi, period, stability):
    orbits = members(point, "north" if z > 0 else "south", period)
    assert_reproduced(orbits, z, jacobi, period, stability)


def test_every_halo_that_clears_the_bodies(outside_data):
    with (outside_data / "jpl_earth_moon_orbits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["family"][:4] in ("L1_H", "L2_H")]
    checked = 0
    for row in rows:
        state = [float(row[name]) for name in ("x", "y", "z", "vx", "vy", "vz")]
        jacobi, period, stability = (float(row[key]) for key in ("jacobi", "period", "stability"))
        # The catalogue follows the families through the Moon, and the L1 one on to the Earth.
        if state[0] > 0.8 and propagate_batch(SYSTEM, 0, state, period).outcomes != Outcome.IMPACT:
            orbits = members(row["family"][:2], "north" if state[2] > 0 else "south", period)
            assert_reproduced(orbits, state[2], jacobi, period, stability)
            checked += 1
    assert checked >= 20
