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


def test_a_start_reaches_the_best_within_a_share_or_a_few_tenths():
    assert Settled((1.0, 1.25, 1.4, math.inf), ()).starts_at_best == 2
    assert str(Settled((100, 104, 106), (103, 200))).startswith("2 of 3 independent starts")
