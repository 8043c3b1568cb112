"""Periodic orbits, their families and sets. The Saturn-Titan figures are Tsirogiannis's (2012)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moonshoot.dynamics import CR3BP, InputError, Outcome, propagate_batch
from moonshoot.initial_guess import HaloOrbit, OrbitFamily, OrbitSet, PeriodicOrbit
from moonshoot.initial_guess.periodic._continuation import Shape

TITAN = CR3BP(2.366e-4, 1.222e6, 5.588, 60268, 2576, ("saturn", "titan"))
START = [-0.230927367988, 1.127594747436, 0, 0.248974674735, -0.019360033032, 0]
# Table 1: x, vy and the period.
TABLE_1 = [
    (0.811217086930, 0.385632186785, 17.072917497030),
    (0.963203154297, 0.127072498598, 2.222278144964),
    (0.960659638792, 0.108930285864, 5.783044487266),
    (0.955951555166, 0.108571495243, 4.848977091564),
]
# Table 2: x, y, vx and vy before each burn, and the burn.
TABLE_2 = [
    (1.181040241172, 0.145961174356, 0.052593133380, -0.308763679857),
    (1.003620671932, 0.043070992232, 0.183756138917, -0.017286804024),
    (1.026538287526, 0.029632901715, 0.071834253549, -0.089233360968),
    (1.004901763277, -0.042553615510, -0.078758009777, -0.000312670502),
]
BURNS = [
    (0.036814503714, -0.029034073393),
    (-0.084038958792, 0.004573187560),
    (-0.019688986364, 0.009461036062),
    (0.003560879022, 0.023728763478),
]


def published(row):
    return PeriodicOrbit([row[0], 0, 0, 0, row[1], 0], row[2], system=TITAN)


@pytest.mark.parametrize("row", TABLE_1)
def test_the_papers_orbits_close(row):
    state, orbit = [row[0], 0, 0, 0, row[1], 0], published(row)
    assert propagate_batch(TITAN, 0, state, row[2]).states[0] == pytest.approx(state, abs=1e-7)
    assert (*orbit.state, orbit.period) == pytest.approx((*state, row[2]), abs=1e-7)
    closed = propagate_batch(TITAN, 0, orbit.state, orbit.period).states[0]
    assert closed == pytest.approx(orbit.state, abs=1e-11)


def test_the_papers_burns_join_its_orbits_and_add_up():
    orbits, total = [None, *map(published, TABLE_1)], 0.0
    for (x, y, vx, vy), burn, left, joined in zip(TABLE_2, BURNS, orbits, orbits[1:], strict=False):
        before, after = (np.array([x, y, 0, vx + k * burn[0], vy + k * burn[1], 0]) for k in (0, 1))
        if left is None:
            was = propagate_batch(TITAN, 0, START, np.linspace(12.96, 12.98, 2001)).states
            was = was[np.linalg.norm(was - before, axis=1).argmin()]
        else:
            was = left.states_at(left.phase_of(before))
        now = joined.states_at(joined.phase_of(after))
        assert (*was, *now) == pytest.approx((*before, *after), abs=2e-5)
        total += np.hypot(*burn) * TITAN.speed_unit_m_s
    assert total == pytest.approx(988.45, abs=0.005)


def test_the_grid_search_finds_the_papers_families():
    found, shape = (
        OrbitSet.search(TITAN, (2.95, 3.02), grid_arcs=200_000, max_period=19.8),
        Shape(TITAN),
    )
    for x, vy, period in TABLE_1:
        orbit = published((x, vy, period))
        # Either crossing may stand for an orbit. From the nearest one, follow the family there.
        other = propagate_batch(TITAN, 0, found.states, found.periods / 2).states
        members = np.column_stack([np.vstack([found.states, other]), np.tile(found.periods / 2, 2)])
        members, wanted = members[:, [0, 2, 4, 6]], np.array([x, 0, vy, period / 2])
        member = members[np.linalg.norm((members - wanted) * [1, 1, 1, 0.1], axis=1).argmin()]
        assert abs(TITAN.jacobi_constant(shape.states(member)) - orbit.jacobi_constant) < 1e-3
        member, tangent = shape.correct(member, np.eye(4)[0])
        for left in range(20, 0, -1):
            step = tangent / tangent[0] * (x - member[0]) / left
            member, tangent = shape.correct(member + step, np.eye(4)[0])
        assert member == pytest.approx(wanted, abs=1e-6)


def test_a_spatial_search_finds_halos_on_both_sides_and_axial_orbits():
    system = CR3BP()
    found = OrbitSet.search(system, (2.995, 3.015), spatial=True, grid_arcs=40_000, max_period=5)
    assert found.states[:, 2::3].any(axis=1).all()
    for name, point, count in (("halo", "L1", 2), ("axial", "L1", 1)):
        orbit = OrbitFamily(name, point, "north").orbit(jacobi_constant=3.015)
        marks = np.column_stack([found.jacobi_constants, found.periods])
        assert np.isclose(marks, [3.015, orbit.period], rtol=1e-8).all(axis=1).sum() >= count
    ends = propagate_batch(system, 0, found.states, found.periods)
    assert (ends.outcomes == Outcome.ARRIVED).all()
    assert ends.states == pytest.approx(found.states, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "jacobi", "period", "stability"),
    [  # From JPL's catalogue.
        (OrbitFamily("lyapunov", "L1"), 3.03194534358329, 3.793020918847756, 233.8342977562),
        (OrbitFamily("vertical", "L2"), 2.60573673805665, 5.907378687711373, 231.473943213803),
        (OrbitFamily("axial", "L1", "south"), 3.01214160573286, 3.984470966115958, 216.532206375),
        (OrbitFamily("distant-retrograde"), 2.97875375379233, 1.9217936187651121, 1.0),
        (OrbitFamily("distant-prograde"), 3.12665188709369, 2.6382371990808666, 35.4499748447114),
        (OrbitFamily("butterfly", None, "north"), 3.08876433784869, 4.021169677352382, 8.24878727),
        (
            OrbitFamily("resonant", None, "near", resonance=(3, 2)),
            2.9253117209227,
            12.4754051180,
            1,
        ),
    ],
    ids=str,
)
def test_a_member_by_its_period_and_by_its_level(family, jacobi, period, stability):
    def members(**choice):
        for occurrence in range(1, 9):
            try:
                yield family.orbit(**choice, occurrence=occurrence)
            except InputError:
                return

    for choice in ({"period_days": period / CR3BP().day}, {"jacobi_constant": jacobi}):
        orbit = min(
            members(**choice), key=lambda o: abs(o.period - period + o.jacobi_constant - jacobi)
        )
        assert (orbit.period, orbit.jacobi_constant) == pytest.approx((period, jacobi), abs=1e-8)
        assert orbit.stability_index == pytest.approx(stability, rel=1e-4)


@pytest.mark.parametrize("mass_ratio", [3.04e-6, 2.366e-4, 0.1085])
def test_the_families_of_other_systems(mass_ratio):
    system = CR3BP(mass_ratio, 1e6, 5, 1000, 1e4 * mass_ratio ** (1 / 3))
    names = ("lyapunov", "L2"), ("halo", "L1", "north"), ("vertical", "L1"), ("distant-retrograde",)
    orbits = OrbitSet.of([OrbitFamily(*name, system=system) for name in names], members=4)
    assert len(set(orbits.names)) == 4


@given(st.floats(0, 1), st.floats(0, 1))
def test_a_set_holds_an_orbit_once_at_any_phase_or_multiple(first, second):
    north, south = (HaloOrbit("L2", side, 13) for side in ("north", "south"))
    states = [*north.states_at([first, second, 0]), south.states_at(first)]
    orbits = OrbitSet(states, north.period * np.array([2, 1, 1, 1]))
    assert orbits.periods == pytest.approx([north.period] * 2)
    assert len(orbits + orbits) == 2
    assert orbits[-1].state == pytest.approx(states[-1], abs=1e-9)
    assert orbits.stability_indices == pytest.approx(north.stability_index, rel=1e-6)


def test_a_set_drops_what_hits_a_body_or_is_not_periodic():
    nrho, halo = HaloOrbit("L2", "south", 6.56), HaloOrbit("L2", "south", 14)
    states, periods = (
        [nrho.state, halo.state, halo.state + 0.003],
        [nrho.period, *[halo.period] * 2],
    )
    assert len(OrbitSet(states, periods)[::-1]) == 2
    assert sum(OrbitSet(states, periods).dropped.values()) == 1
    assert list(OrbitSet(states, periods, system=CR3BP(secondary_radius_km=4000)).periods) == [
        halo.period
    ]


def test_a_rounded_state_is_corrected():
    unstable = [0.816, 0, 0, 0, 0.2073, 0], 2.8448
    assert PeriodicOrbit(*unstable).jacobi_constant == pytest.approx(3.15, abs=2e-4)
    assert len(OrbitSet(*unstable)) == 1
    halo = HaloOrbit("L2", "south", 14)
    orbit = PeriodicOrbit(halo.states_at(0.3).round(5), round(halo.period, 5))
    assert orbit.perilune_km == pytest.approx(halo.perilune_km, rel=1e-3)
    assert orbit.apolune_km == pytest.approx(halo.apolune_km, rel=1e-3)
    assert orbit.states_at(1 - 1e-15) == pytest.approx(orbit.state, abs=1e-11)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: PeriodicOrbit([0.8, 0, 0, 0, 0.3, 0], 3), "does not close"),
        (lambda: PeriodicOrbit([3e5, 0, 0, 0, 0.3, 0], 3), "in km"),
        (lambda: PeriodicOrbit([0.8, 0, 0, 0, np.nan, 0], 3), "nondimensional"),
        (lambda: PeriodicOrbit([0.988, 0, 0, 0, 0.3, 0], 3), "inside the Moon"),
        (lambda: PeriodicOrbit([0.8, 0, 0], 3), "six numbers"),
        (lambda: PeriodicOrbit(CR3BP().libration_points()["L1"], 2.69), "at rest at L1"),
        (lambda: OrbitSet(np.zeros((6, 2)), [1, 2]), "a row of six"),
        (lambda: OrbitFamily("lissajous"), "one of halo"),
        (lambda: OrbitFamily("lyapunov"), "point is missing"),
        (lambda: OrbitFamily("distant-retrograde", "L1"), "left out"),
        (lambda: OrbitFamily("resonant", None, "near", resonance=(4, 2)), "common factor"),
        (lambda: OrbitFamily("vertical", "L1").orbit(), "one of period_days"),
        (lambda: OrbitFamily("vertical", "L1").orbit(period_days=5), "from 12.0"),
        (lambda: OrbitFamily("vertical", "L1").orbit(period_days=15, occurrence=2), "once"),
        (lambda: OrbitSet.search(CR3BP(), (3.1, 3.0)), "a lower and a higher"),
        (lambda: OrbitSet.search(CR3BP(), (3.0, 3.1), grid_arcs=10**9), "arcs must be"),
        (lambda: OrbitSet([], []) + OrbitSet([], [], system=TITAN), "mass ratio"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
