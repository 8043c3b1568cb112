"""The graph's edges and paths, against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from moonshoot.dynamics import CR3BP, propagate_batch
from moonshoot.initial_guess import OrbitFamily, OrbitSet
from moonshoot.initial_guess.periodic import GraphEnd, GraphTransfer
from moonshoot.initial_guess.periodic._tracks import manifold_seeds

SYSTEM = CR3BP()
LYAPUNOV, DRO = OrbitFamily("lyapunov", "L2"), OrbitFamily("distant-retrograde")


@pytest.fixture(scope="module")
def transfer():
    ends = map(GraphEnd.of, (LYAPUNOV.orbit(period_days=18), DRO.orbit(period_days=12)))
    return GraphTransfer(SYSTEM, *ends, 40.0)


def routes(transfer, orbits, arcs, limits=(40.0,), largest=0.3):
    graph = transfer.graph(orbits, arcs, 60_000, largest)
    return graph.routes(limits, 40.0, 4)


def test_two_orbits_alone_are_joined_by_the_cheapest_of_all_jumps(transfer):
    first, second = (
        end.orbit.states_at(np.arange(3000) / 3000) for end in (transfer.start, transfer.goal)
    )
    offsets = first[:, None, :3] - [[-SYSTEM.mass_ratio, 0, 0], [1 - SYSTEM.mass_ratio, 0, 0]]
    rates = np.linalg.norm(offsets, axis=2) ** -3 @ [1 - SYSTEM.mass_ratio, SYSTEM.mass_ratio]
    gaps = np.sqrt(rates)[:, None] * cdist(first[:, :3], second[:, :3])
    least = (cdist(first[:, 3:], second[:, 3:]) + gaps).min() * SYSTEM.speed_unit_m_s
    ((best, *_),) = routes(transfer, OrbitSet([], []), 0, largest=1.0)
    assert [leg.name for leg in best.legs] == ["start", "goal"]
    assert best.predicted_dv_m_s == pytest.approx(least, rel=0.02)


def test_routes_coast_on_their_parents_and_keep_their_limits(transfer):
    orbits = OrbitSet.search(SYSTEM, transfer.levels, grid_arcs=10_000)
    quick, slow = routes(transfer, orbits, 0, (3.0, 40.0))
    assert len(slow) == 4
    assert slow[0].predicted_dv_m_s < quick[0].predicted_dv_m_s
    assert max(route.transfer_days for route in quick) * SYSTEM.day <= 3.0001
    for route in (*quick, *slow):
        segments = route.trajectory.segments
        for leg, segment in zip(route.legs, segments, strict=True):
            times, states = segment.times, segment.states
            flown = propagate_batch(SYSTEM, times[:-1], states[:-1], times[1:]).states
            assert flown == pytest.approx(states[1:], abs=1e-4)
            level = SYSTEM.jacobi_constant(leg.parent.segments[0].states[0])
            assert SYSTEM.jacobi_constant(states) == pytest.approx(level, abs=1e-5)
        burns = sum(np.linalg.norm(dv) for _, dv in route.trajectory.impulses)
        assert burns * SYSTEM.speed_unit_m_s <= route.predicted_dv_m_s + 0.01
    with_arcs = routes(transfer, orbits, 300)[0]
    assert any(not leg.is_periodic for route in with_arcs for leg in route.legs)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_manifold_keeps_the_energy_and_tends_to_its_orbit(transfer, direction):
    tracks, orbit = transfer._ends(), transfer.start.orbit
    seeds = manifold_seeds(tracks, 0, 6, direction)
    on_orbit = tracks.states_at(seeds.stretches, seeds.offsets)
    assert SYSTEM.jacobi_constant(seeds.states) == pytest.approx(orbit.jacobi_constant, abs=1e-6)

    def distances(time):
        ends = [propagate_batch(SYSTEM, 0, s, time).states for s in (seeds.states, on_orbit)]
        return np.linalg.norm(ends[0] - ends[1], axis=1)

    growth = distances(direction * orbit.period) / distances(0)
    assert growth == pytest.approx(2 * orbit.stability_index, rel=0.25)
    assert (distances(-direction * orbit.period / 2) < distances(0) / 2).all()
    assert not len(manifold_seeds(tracks, 1, 6, direction).states), "a DRO is stable"
