import math

import numpy as np
import pytest

from moonshoot.problems.search import Settled, front, spread


def trade(pair):
    return pair


@pytest.mark.parametrize("seed", range(20))
def test_the_front_is_what_no_other_beats_in_both(seed):
    pairs = list({tuple(row) for row in np.random.default_rng(seed).integers(0, 12, (15, 2))})
    unbeaten = [
        p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)
    ]
    assert front(pairs, trade) == sorted(unbeaten)


def test_solutions_are_spread_along_the_front_and_keep_the_cheapest():
    slow = [(360 - n, 4 + n / 10) for n in range(10)]
    fast = [(280, 7), (300, 8), (200, 12), (120, 50)]
    assert spread(slow + fast, trade, 1) == slow[:1]
    assert spread(slow + fast, trade, 6) == [*slow[:3], (280, 7), (200, 12), (120, 50)]


def test_a_pass_reaches_the_best_within_a_share_or_a_few_tenths():
    assert Settled((math.inf, 1.4, 1.25, 1.0), ()).passes_at_best == 2
    assert Settled((), (100, 104, 106)).drafts_at_best == 2


def test_a_part_of_the_front_is_settled_if_each_part_of_the_search_had_found_it():
    early, late = np.array([[100, 40.0], [200, 12.1], [300, 9.0]]), np.array([[290, 5.0]])
    settled = Settled((5.0,), (), [(np.vstack([early, late, [[201, 12.0]]]), early)])
    front = [(3, 100, 40.0), (2, 201, 12.0), (1, 290, 5.0)]
    assert [settled.holds_for(*each[1:]) for each in front] == [True, True, False]
    assert settled.remark(front).startswith("Settled: 3, 2. Not settled: 1.")
    assert not settled.holds_for(201, 15.0)
    halves = Settled((5.0,), (), [(np.vstack([early, late]), late, early)])
    assert not any(halves.holds_for(*each[1:]) for each in front)


def test_with_no_evidence_only_a_cost_of_next_to_nothing_is_settled():
    assert not Settled((3.0,), (3.0, 3.0, 3.0)).holds_for(100, 3.0)
    assert Settled((0.4,), ()).holds_for(100, 0.4)


def test_the_knee_of_the_front_is_chosen_before_its_dear_end():
    items = [(360, 4.0), (350, 4.1), (160, 12.0), (150, 30.0), (100, 150.0)]
    assert spread(items, trade, 2) == [(360, 4.0), (160, 12.0)]
