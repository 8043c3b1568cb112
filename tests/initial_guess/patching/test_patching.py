import tracemalloc
from itertools import combinations

import numpy as np
import pytest

from moonshoot.dynamics import EphemerisModel, Flow, Periapsis, propagate
from moonshoot.initial_guess import HaloOrbit
from moonshoot.initial_guess.patching import PatchingGrid, Route, _patching, patch_apogees
from moonshoot.initial_guess.patching._legs import DV, STATE, TIME
from moonshoot.initial_guess.patching._seeds import Insertions, first_burns
from moonshoot.problems import quasi_halo

DAY = 86400.0
MODEL = EphemerisModel()
FLOORS = {"earth": 10_000.0, "moon": 3_000.0}


@pytest.fixture(scope="module")
def orbits(artemis):
    orbit = HaloOrbit("L2", "south", 14)
    stay = {"days": 260, "tolerance_km": orbit.apolune_km / 10}
    return [quasi_halo(orbit, artemis.epoch.plus_days(-d), **stay) for d in (0, 3.5, 7, 10.5)]


@pytest.fixture(scope="module")
def search(artemis, orbits):
    def run(forward=4000, backward=4000, refinements=0, families=10):
        start = artemis.epoch.tdb_s
        return patch_apogees(
            propagate(MODEL, start, artemis.vector, start + 0.5 * DAY),
            orbits,
            period_days=14,
            stay_days=45,
            latest_insertion=artemis.epoch.plus_days(200),
            min_distance_km=FLOORS,
            families=families,
            grid=PatchingGrid(forward, backward, refinements, 80.0, 30.0),
        )

    return run


def test_guesses_are_ranked_distinct_and_within_the_limits(artemis, search):
    guesses = search().guesses
    assert len(guesses) == 10
    costs = [guess.predicted_dv_m_s for guess in guesses]
    assert costs == sorted(costs)
    assert not any(a.route.same_family(b.route) for a, b in combinations(guesses, 2))
    for guess in guesses:
        path, patch = guess.trajectory, guess.patch_epoch.tdb_s
        assert path.states_at(path.start_time) == pytest.approx(artemis.vector)
        assert path.end_time <= artemis.epoch.plus_days(245.001).tdb_s
        for body, floor in FLOORS.items():
            found = path.find(Periapsis(body))
            offsets = found.states - MODEL.body_states(body, found.times)
            assert np.linalg.norm(offsets[:, :3], axis=1).min(initial=np.inf) > 0.99 * floor
        # The prediction is made from slid apogees. The legs, flown whole, must bear it out.
        first, gap, last = (1e3 * np.linalg.norm(dv) for _, dv in path.impulses)
        before, after = path.states_at(patch, before_burn=True), path.states_at(patch)
        drift = (
            1e3
            * np.linalg.norm((after - before)[:3])
            * np.sqrt(398600 / np.linalg.norm(after[:3]) ** 3)
        )
        assert guess.predicted_dv_m_s == pytest.approx(
            first + last + np.hypot(gap, drift) / 4, rel=0.3
        )


def test_refinement_finds_cheaper_pairs(search):
    coarse, refined = (search(refinements=n).guesses[0].predicted_dv_m_s for n in (0, 4))
    assert refined < 0.95 * coarse


def test_memory_does_not_grow_with_the_grid(search, monkeypatch):
    monkeypatch.setattr(_patching, "_BLOCK_LEG_DAYS", 2e5)
    monkeypatch.setattr(_patching, "_BLOCKS_PER_TREE", 2)

    def peak(legs):
        tracemalloc.start()
        try:
            search(legs, legs, families=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(12_000) < 1.3 * peak(2000)


def test_first_burns_fill_the_ball_whatever_the_blocks():
    whole = first_burns(0.0, np.ones(6), 0.02, range(3000))
    assert np.array_equal(whole[1000:], first_burns(0.0, np.ones(6), 0.02, range(1000, 3000)))
    sizes = np.linalg.norm(whole[:, DV], axis=1)
    assert (sizes[0], sizes.max()) == pytest.approx((0, 0.02), abs=1e-4)
    directions = whole[1:, DV] / sizes[1:, None]
    assert np.cov(directions.T) == pytest.approx(np.eye(3) / 3, abs=0.01)


def test_insertions_lie_along_the_direction_that_the_flow_compresses_most(orbits):
    start, period = orbits[0].start_time, 14 * DAY
    legs = Insertions(orbits, period, start + 30 * DAY, start + 90 * DAY, 0).grid(0.01, range(9))
    back = Flow(MODEL, legs[:, TIME], legs[:, STATE], legs[:, TIME] - period)
    forward = Flow(MODEL, legs[:, TIME] - period, back.states, legs[:, TIME]).jacobians[:, :, :6]
    scale = np.repeat([2 * np.pi / period, 1], 3)
    for leg, matrix in zip(legs, forward * scale[:, None] / scale, strict=True):
        least = np.linalg.eigh(matrix.T @ matrix).eigenvectors[:, 0]
        # Flown backward, the burn must turn into that eigenvector, and grow.
        earlier = np.linalg.solve(matrix, [0, 0, 0, *leg[DV]])
        assert abs(earlier @ least) > 0.999 * np.linalg.norm(earlier)
        assert np.linalg.norm(earlier) > 20 * np.linalg.norm(leg[DV])


def test_families_differ_by_a_flyby_or_by_a_week():
    route = Route((5 * DAY, 60 * DAY), 200 * DAY)
    assert route.same_family(Route((5 * DAY, 63 * DAY), 197 * DAY))
    assert not route.same_family(Route((5 * DAY, 60 * DAY), 214 * DAY))
    assert not route.same_family(Route((5 * DAY,), 200 * DAY))
