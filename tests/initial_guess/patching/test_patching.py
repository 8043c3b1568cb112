import tracemalloc
from itertools import pairwise, product

import numpy as np
import pytest

from moonshoot.dynamics import EphemerisModel, Epoch, Flow, Periapsis, propagate, propagate_batch
from moonshoot.dynamics.propagation import occurrences
from moonshoot.initial_guess import HaloOrbit
from moonshoot.initial_guess.patching import (
    END,
    Ends,
    PatchingGrid,
    Route,
    _patching,
    _sides,
    patch_apogees,
)
from moonshoot.initial_guess.patching._branches import aimed, branch_points
from moonshoot.initial_guess.patching._legs import (
    DV,
    STATE,
    TIME,
    TOLERANCE,
    Flybys,
    new_legs,
    start_states,
)
from moonshoot.initial_guess.patching._matching import _GAP_SHARE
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
def ends(artemis, orbits):
    start = artemis.epoch.tdb_s
    coast = propagate(MODEL, start, artemis.vector, start + 0.5 * DAY)
    return Ends.of(coast, orbits, 14, 45, start + 200 * DAY, FLOORS)


def guesses_of(ends, forward=4000, backward=4000, refinements=0, seed=0, spread=map):
    """Those of each round, of a search that drafts none of them."""
    rounds = []
    grid = PatchingGrid(forward, backward, refinements, 80.0, 30.0)
    patch_apogees(ends, grid, seed, lambda guesses: rounds.append(guesses) or iter(()), spread)
    return rounds


@pytest.mark.parametrize("seed", range(3))
def test_guesses_are_as_predicted_and_within_the_limits(artemis, ends, seed):
    (guesses,), errors = guesses_of(ends, seed=seed), []
    assert len(guesses.paths) >= 10
    for (forward, backward), cost, patch in zip(*guesses[:2], guesses.patches, strict=True):
        assert forward[TIME] == artemis.epoch.tdb_s + 0.5 * DAY
        # A chaotic flight repeats only in the legs' own model and at their own tolerance.
        legs = [
            propagate(
                ends.propagator.model, leg[TIME], start_states(leg, way), patch, tolerance=TOLERANCE
            )
            for leg, way in ((forward, 1), (backward, -1))
        ]
        for leg, (body, floor) in product(legs, FLOORS.items()):
            found = leg.find(Periapsis(body))
            offsets = found.states - MODEL.body_states(body, found.times)
            assert np.linalg.norm(offsets[:, :3], axis=1).min(initial=np.inf) > 0.9 * floor
        # The prediction is made from slid apogees. The legs, flown whole, must bear it out.
        before, after = (leg.states_at(patch) for leg in legs)
        apart, faster = np.linalg.norm((after - before).reshape(2, 3), axis=1)
        gap = np.hypot(faster, apart * np.sqrt(398600 / np.linalg.norm(after[:3]) ** 3))
        burns = np.linalg.norm(forward[DV]) + np.linalg.norm(backward[DV]) / 2
        predicted_gap = (cost - burns) / _GAP_SHARE
        errors.append(abs((burns + predicted_gap / 4) / (burns + gap / 4) - 1))
    # The slide is linear, so any one guess may be far off. Few are.
    assert np.median(errors) < 0.18
    assert np.quantile(errors, 0.9) < 0.3


def test_routes_grow_by_branches_that_continue_their_stems(ends):
    paths = [path for each in guesses_of(ends, 12_000, 8000, 3) for path in each.paths]
    grown = [path for path in paths if len(path) > 2]
    assert len(grown) >= 5
    misses = []
    for path in grown:
        for stem, branch in pairwise(path):
            if branch[TIME] == stem[END]:
                start = start_states(stem, np.sign(stem[END] - stem[TIME]))
                # A chaotic flight repeats only at the legs' own tolerance.
                arc = ends.propagator.model, stem[TIME], start, stem[END]
                flown = propagate_batch(*arc, tolerance=TOLERANCE)
                misses.append(np.linalg.norm((flown.states[0] - branch[STATE])[:3]))
    assert np.median(misses) < 100


def test_branches_pass_the_moon_on_every_side():
    time = Epoch.parse("2031-05-04").tdb_s
    perilune = MODEL.from_body("moon", time, np.array([25_000, 0, 0, 0, 0.3, 0.9]))
    times, states = np.array([time]), perilune[None]
    flyby = Flybys(new_legs(0, states), times, states, times - 12 * DAY, np.zeros(1))
    points = branch_points(MODEL, flyby, 1)
    legs = aimed(MODEL, points, flyby.times, 200, 0.0, np.random.default_rng(0))
    arcs = MODEL, legs[:, TIME], start_states(legs, 1), time + 2 * DAY
    found = occurrences(Periapsis("moon"), *arcs, stop_at_impact=False)
    offsets = MODEL.to_body("moon", found.times, found.states)
    distances, poles = np.linalg.norm(offsets[:, :3], axis=1), np.cross(*np.hsplit(offsets, 2))
    assert len(legs) > 100
    assert np.median(distances) < 15_000
    assert np.linalg.norm((poles / np.linalg.norm(poles, axis=1)[:, None]).mean(axis=0)) < 0.3


def test_the_seed_decides_the_guesses_and_the_order_of_the_work_does_not(ends):
    def backward(function, *columns):
        return reversed([function(*row) for row in reversed(list(zip(*columns, strict=True)))])

    usual, other_order, other_seed = (
        guesses_of(ends, 6000, 6000, 1, **how)[-1].costs
        for how in ({}, {"spread": backward}, {"seed": 1})
    )
    assert np.array_equal(usual, other_order)
    assert not np.isin(other_seed, usual).any()


def test_memory_does_not_grow_with_the_grid(ends, monkeypatch):
    monkeypatch.setattr(_patching, "_WAVE_LEGS", 2000)
    monkeypatch.setattr(_patching, "_PAIRS_KEPT", 100)
    monkeypatch.setattr(_sides, "_MOST_POINTS", 2000)

    def peak(legs):
        tracemalloc.start()
        try:
            guesses_of(ends, legs, legs)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000) < 1.3 * peak(4000)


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
