"""Periodic orbits against JPL's three-body periodic orbit catalogue."""

import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from moonshoot.dynamics import CR3BP, InputError, Outcome, propagate_batch
from moonshoot.initial_guess import HaloOrbit, OrbitFamily
from moonshoot.initial_guess.periodic._continuation import stability_indices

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


def family_of(code):
    """From the catalogue's short name. Its low prograde orbits are the rest of the same family."""
    side = "south" if code.endswith("S") else "north"
    if code[0] == "R":
        branch = "far" if code in ("R14", "R43") else "near"
        return OrbitFamily("resonant", None, branch, resonance=(int(code[1]), int(code[2])))
    if code[0] == "B":
        return OrbitFamily("butterfly", None, side)
    if "_" not in code:
        return OrbitFamily("distant-retrograde" if code == "DRO" else "distant-prograde")
    name = {"L": "lyapunov", "S": "lyapunov", "H": "halo", "V": "vertical", "A": "axial"}[code[3]]
    return OrbitFamily(name, code[:2], side if name in ("halo", "axial") else None)


def scipy_stability(state, period):
    """From part of the way round, since at a close pass the eigenvalues lose their digits."""
    mu = SYSTEM.mass_ratio

    def rates(t, u):
        a, gradient = np.array([u[0] + 2 * u[4], u[1] - 2 * u[3], 0]), np.diag([1.0, 1, 0])
        for mass, x in ((1 - mu, -mu), (mu, 1 - mu)):
            r = np.linalg.norm(d := u[:3] - [x, 0, 0])
            a -= mass * d / r**3
            gradient += mass * (3 * np.outer(d, d) / r**5 - np.eye(3) / r**3)
        top, bottom = u[6:].reshape(2, 3, 6)
        coriolis = 2 * bottom[[1, 0, 2]] * [[1], [-1], [0]]
        return np.concatenate([u[3:6], a, bottom.ravel(), (gradient @ top + coriolis).ravel()])

    for time in (0.4 * period, period):
        start = np.append(state, np.eye(6))
        end = solve_ivp(rates, (0, time), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
        state = end[:6]
    largest = np.abs(np.linalg.eigvals(end[6:].reshape(6, 6))).max()
    return (largest + 1 / largest) / 2


# The Jacobi constants of rows whose stability index is JPL's own error, by up to 0.3%.
DOUBTFUL = 2.95387269781138, 1.0907480346302, 2.57988129723215, 2.57438471696111, 2.58242644020054
QUICK = "DRO L1_A L1_V L2_A L2_HS L2_L L2_V L3_L L4_SP L5_V R11 R12 R14 R31 R32 R34"
SLOW = (
    "BN BS DPO LPOE LPOW L1_HN L1_HS L1_L L2_HN L3_A L3_HN L3_HS L3_V L4_A L4_V L5_A L5_SP "
    "R13 R21 R23 R41 R43"
)
SLOW_MARKS = pytest.mark.mission, pytest.mark.acceptance


@pytest.mark.parametrize(
    "code", [*QUICK.split(), *(pytest.param(c, marks=SLOW_MARKS) for c in SLOW.split())]
)
def test_continuation_reproduces_every_row(outside_data, code):
    with (outside_data / "jpl_earth_moon_orbits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["family"] == code]
    assert len(rows) == 10
    for row in rows:
        jacobi, period, stability = (float(row[key]) for key in ("jacobi", "period", "stability"))
        # Some rows pass through a body, so that `orbit` would refuse them.
        states, periods = family_of(code)._where("jacobi_constant", jacobi)
        state, found = states[nearest := np.abs(periods - period).argmin()], periods[nearest]
        assert (found, SYSTEM.jacobi_constant(state)) == pytest.approx((period, jacobi), abs=1e-8)
        if jacobi in DOUBTFUL:
            stability = scipy_stability(
                [float(row[k]) for k in ["x", "y", "z", "vx", "vy", "vz"]], period
            )
        assert stability_indices(SYSTEM, state, found) == pytest.approx(stability, rel=1e-4)
        if code[-2:] in ("HN", "HS", "BN", "BS"):
            assert state[[0, 2]] == pytest.approx([float(row["x"]), float(row["z"])], abs=1e-7)
