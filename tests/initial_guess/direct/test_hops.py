"""Hops from the best guesses of a search for fast transfers."""

from itertools import count

import numpy as np
import pytest

from moonshoot import Arrival, Burn, Coast, Departure, HaloOrbit, Problem
from moonshoot.dynamics import CR3BP
from moonshoot.initial_guess.direct import batches, hops, searched
from moonshoot.initial_guess.direct._descent import Trials, descended
from moonshoot.initial_guess.direct._seeds import neighbours, seeds
from moonshoot.problems.core import brief_for


@pytest.fixture(scope="module")
def by_the_moon():
    """A batch whose chain has a perilune, and what it finds."""
    ends = (HaloOrbit(point, "south", 11).state for point in ("L1", "L2"))
    phases = Departure(next(ends)), Burn(), Coast(burns="optimal"), Burn(), Arrival(next(ends))
    batch = batches(brief_for(Problem(*phases, model=CR3BP(), max_tof_days=12)).briefs[0], 1)[2]
    return batch, searched(batch, False)


@np.errstate(invalid="ignore")
def test_neighbours_pass_on_both_sides_of_the_moon(by_the_moon):
    (chain, *_), (best, *_) = by_the_moon
    legs = chain.legs(neighbours(chain, np.random.default_rng(0), best.trial[None], 200))
    offsets = CR3BP().to_body("moon", legs.times[:, 1], legs.states[:, 1])
    poles = np.cross(offsets[:, :3], offsets[:, 3:])
    own = CR3BP().to_body("moon", 0.0, chain.legs(best.trial[None]).states[0, 1])
    is_same_side = poles[np.isfinite(poles[:, 0])] @ np.cross(own[:3], own[3:]) > 0
    assert 0.5 < is_same_side.mean() < 0.97


@np.errstate(all="ignore")
def test_hops_leave_a_dear_local_minimum(by_the_moon):
    batch, (best, *_) = by_the_moon
    values = seeds(batch.chain, np.random.default_rng(1), 8)
    settled = descended(batch.chain, Trials(values, np.zeros(16), np.full(16, 0.3)), 42, 0.005)
    cost, trial = settled.costs.max(), settled.values[settled.costs.argmax()]
    onward = hops([batch.chain], [best._replace(trial=trial)], count(1), 2)
    assert [each.seed for each in onward] == [1, 2]
    assert searched(onward[0], False)[0].predicted_dv_m_s < 0.8 * cost


def test_with_no_guess_there_is_no_hop(by_the_moon):
    assert hops([by_the_moon[0].chain], [], count(1), 2) == []
