import tracemalloc
from itertools import product

import numpy as np
import pytest

from moonshoot.dynamics import EphemerisModel, Flow, Periapsis, propagate, propagate_batch
from moonshoot.dynamics.propagation import occurrences
from moonshoot.initial_guess import HaloOrbit
from moonshoot.initial_guess.patching import (
    Ends,
    FirstBurns,
    Insertions,
    LegPropagator,
    PatchingGrid,
    Route,
    _matching,
    _patching,
    _sides,
    patch_apogees,
)
from moonshoot.initial_guess.patching._encounters import Hyperbolas, branches, homed, steered
from moonshoot.initial_guess.patching._joins import checked, joined
from moonshoot.initial_guess.patching._legs import (
    COST,
    DV,
    ORIGIN,
    STATE,
    STEM,
    TIME,
    TOLERANCE,
    Flybys,
    flybys_in,
    new_legs,
    start_states,
)
from moonshoot.initial_guess.patching._seeds import first_burns
from moonshoot.initial_guess.rows import take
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
    span = coast.end_time, start + 200 * DAY
    propagator = LegPropagator(
        MODEL.without_planets(), *span, 200 * DAY, FLOORS, {1: 150, -1: 9999}
    )
    return Ends(
        FirstBurns(coast, span[0], 0.08),
        Insertions(orbits, 14 * DAY, span, 45 * DAY, 0.03),
        propagator,
    )


@pytest.fixture(scope="module")
def returns(ends):
    """Flybys that come weeks after the first."""
    flybys = ends.propagator.flown(1, ends.departures.grid(range(20_000))).flybys
    return take(flybys, np.flatnonzero(flybys.times - flybys.since > 20 * DAY)[:150])


def guesses_of(ends, forward=4000, backward=4000, refinements=0, seed=0, spread=map):
    """Those of each round, of a search that drafts none of them."""
    rounds, grid = [], PatchingGrid(forward, backward, refinements)
    patch_apogees(ends, grid, seed, lambda guesses: rounds.append(guesses) or iter(()), spread)
    return rounds


def perilunes_km(flybys):
    return np.linalg.norm(MODEL.to_body("moon", flybys.times, flybys.states)[:, :3], axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_guesses_that_meet_at_an_apogee_are_near_and_within_the_limits(artemis, ends, seed):
    (guesses,), gaps = guesses_of(ends, seed=seed), []
    for path, patch in zip(guesses.paths, guesses.patches, strict=True):
        if len(path) > 2:
            continue
        assert path[0, TIME] == artemis.epoch.tdb_s + 0.5 * DAY
        # A chaotic flight repeats only in the legs' own model and at their own tolerance.
        legs = [
            propagate(
                ends.propagator.model, leg[TIME], start_states(leg, way), patch, tolerance=TOLERANCE
            )
            for leg, way in zip(path, (1, -1), strict=True)
        ]
        for leg, (body, floor) in product(legs, FLOORS.items()):
            found = leg.find(Periapsis(body))
            offsets = found.states - MODEL.body_states(body, found.times)
            assert np.linalg.norm(offsets[:, :3], axis=1).min(initial=np.inf) > 0.9 * floor
        before, after = (leg.states_at(patch) for leg in legs)
        apart, faster = np.linalg.norm((after - before).reshape(2, 3), axis=1)
        gaps.append(np.hypot(faster, apart * np.sqrt(398600 / np.linalg.norm(after[:3]) ** 3)))
    assert len(gaps) >= 10
    # So small a search has wide gaps, but unrelated legs differ by their own speeds of 0.5 to 1.
    assert np.median(gaps) < 0.25


def test_homing_brings_far_passes_close_for_next_to_nothing(ends, returns):
    found, is_far = homed(ends.propagator, ends.departures, returns), perilunes_km(returns) > 30_000
    assert np.median(perilunes_km(found)[is_far]) < 0.6 * np.median(perilunes_km(returns)[is_far])
    assert np.median(np.abs(found.legs[:, COST] - returns.legs[:, COST])) < 0.001


def test_an_aimed_leg_makes_the_change_that_was_asked_for(ends, returns):
    model = ends.propagator.model
    encounters = steered(model, ends.departures, returns)
    changes = encounters.cheapest(np.random.default_rng(0).normal(0, 0.05, (len(returns.times), 2)))
    legs = encounters.aimed(changes, 1)
    arcs = model, legs[:, TIME], start_states(legs, 1), returns.times + DAY
    found = occurrences(Periapsis("moon"), *arcs, stop_at_impact=False, tolerance=1e-10)
    is_own = np.abs(found.times - returns.times[found.arcs]) < DAY
    offsets, rows = model.to_body("moon", found.times, found.states)[is_own], found.arcs[is_own]
    made = take(encounters, rows).toward(np.cross(offsets[:, :3], offsets[:, 3:]))
    assert len(rows) > 100
    assert np.median(np.linalg.norm(made - changes[rows, :2], axis=1)) < 0.01


def encounter_at(model, seeds, time, perilune):
    """That of a branch which starts twelve days from a perilune."""
    far = propagate_batch(model, time, perilune, time - seeds.direction * 12 * DAY)
    legs = new_legs(far.times, far.states)
    legs[:, STEM], legs[:, ORIGIN] = 0, far.times
    return steered(model, seeds, Flybys(legs, time, perilune, far.times, np.ones(1)))


def test_branches_pass_the_moon_on_every_side(ends):
    time = np.array([ends.propagator.first_time + 60 * DAY])
    perilune = MODEL.from_body("moon", time, np.array([[9000, 0, 0, 0, 0.5, 1.25]]))
    one = encounter_at(MODEL, ends.departures, time, perilune)
    legs = branches(ends.propagator, one, 1, 200, 0.0, np.random.default_rng(0))
    arcs = MODEL, legs[:, TIME], start_states(legs, 1), one.times + 2 * DAY
    found = occurrences(Periapsis("moon"), *arcs, stop_at_impact=False)
    offsets = MODEL.to_body("moon", found.times, found.states)[found.times > one.times - 2 * DAY]
    distances, poles = np.linalg.norm(offsets[:, :3], axis=1), np.cross(*np.hsplit(offsets, 2))
    assert len(distances) > 150
    assert np.median(distances) < 15_000
    assert np.linalg.norm((poles / np.linalg.norm(poles, axis=1)[:, None]).mean(axis=0)) < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_the_two_halves_of_one_flight_are_joined_at_its_flyby_for_nothing(ends, seed):
    random, model = np.random.default_rng(seed), ends.propagator.model
    time = np.array([ends.propagator.first_time + random.uniform(40, 150) * DAY])
    up, ahead = np.linalg.qr(random.normal(size=(3, 2)))[0].T
    perilune = model.from_body("moon", time, np.append(6000 * up, 1.5 * ahead)[None])
    sides = [encounter_at(model, seeds, time, perilune) for seeds in ends[:2]]
    pair = checked(model, joined(ends.propagator, *sides, 1))
    assert pair.perilunes == pytest.approx(perilune, abs=1e-3)
    assert pair.costs < 1e-5
    # Two hours between their dates must be paid for.
    late = sides[1]._replace(times=time + 7200)
    assert joined(ends.propagator, sides[0], late, 1).costs > 1e-4


def test_the_asymptotes_are_those_that_the_hyperbola_flies_along():
    offset, gm = np.array([[5000.0, 0, 0, 0, 1.2, 1.1]]), MODEL.gm("moon")
    flyby = Flybys(None, np.array([8e8]), MODEL.from_body("moon", 8e8, offset), None, None)
    before, after = (Hyperbolas.of(MODEL, flyby, way).asymptotes[0] for way in (1, -1))
    eccentricity = 5000 * (1.2**2 + 1.1**2) / gm - 1
    assert np.arccos(before @ after) == pytest.approx(2 * np.arcsin(1 / eccentricity))
    assert before[0] == pytest.approx(1 / eccentricity) == -after[0]


def test_no_route_has_more_flybys_than_are_allowed(ends):
    legs, free = ends.departures.grid(range(20_000)), ends.propagator
    limited = LegPropagator(**vars(free) | {"most_flybys": 1})
    assert flybys_in(free.flown(1, legs).cloud.routes).max() > 1
    assert flybys_in(limited.flown(1, legs).cloud.routes).max() == 1


def test_later_rounds_go_deeper_than_a_leg_can(ends):
    first, *_, last = guesses_of(ends, 12_000, 8000, 3)
    assert max(map(len, last.paths)) > max(map(len, first.paths))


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
    monkeypatch.setattr(_matching, "_PAIRS_KEPT", 100)
    monkeypatch.setattr(_sides, "_MOST_POINTS", 2000)
    monkeypatch.setattr(_sides, "_MOST_FLYBYS", 100)
    monkeypatch.setattr(_sides, "_MOST_ENCOUNTERS", 100)

    def peak(legs):
        tracemalloc.start()
        try:
            guesses_of(ends, legs, legs)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # The first search also loads libraries.
    guesses_of(ends, 4000, 4000)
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
    span = start + 30 * DAY, start + 90 * DAY
    legs = Insertions(orbits, period, span, 0, 0.01, False).grid(range(9))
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
