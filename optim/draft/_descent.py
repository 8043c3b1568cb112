"""Drafts of many chains in step with each other.

As in the continuation, the burns' kinks are smoothed and the steps are damped. Here both weights
change at every step, and no step is taken back: a search can afford to lose a chain.
"""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

from ._chains import Chains, Numbers, laid
from ._newton import BURNS, Course, Linearised
from ._riccati import CARRIED, ONE, STAGE, Iterate, Memory, find_steps

# In shares of a chain's cost: the first and the least smoothing, the first and the least damping,
# and the damping that keeps its intervals near their lengths.
_SMOOTHINGS, _DAMPINGS, _STRETCH = (0.15, 1e-3), (4.0, 1e-4), 0.01
# A large first burn hardly changes, so only this many m/s of it count toward that cost.
_FIRST_BURN_M_S, _LEAST_COST_M_S = 10.0, 1.0
# In a node's scales: the gap that the damping aims at, and the longest step.
_AIMED_GAP, _LONGEST_STEP = 0.02, 0.3
# The least and the greatest factor on the damping in a step.
_DAMPING_FACTORS = 0.15, 3.0
_PASSES = 4


class Drafts(NamedTuple):
    """Chains, and for each its cost in m/s, its widest scaled gap, and its two weights.

    The cost is the one that the latest step predicted. It is infinite once a chain is lost.
    """

    chains: Chains
    costs: Array
    gaps: Array
    smoothings: Array
    dampings: Array

    @classmethod
    def of(cls, course: Course, chains: Chains, costs: Array) -> "Drafts":
        """`costs` are rough guesses."""
        units = _units(course, chains, costs)
        return cls(chains, costs, np.ones(len(costs)), _SMOOTHINGS[0] * units, _DAMPINGS[0] * units)

    def take(self, numbers: Numbers) -> "Drafts":
        """Those chains, in their old order."""
        is_kept = np.isin(np.arange(len(self.costs)), numbers)
        chains = self.chains.take(is_kept.repeat(np.diff(self.chains.edges)))
        return Drafts(chains, *(column[is_kept] for column in self[1:]))


@np.errstate(all="ignore")
def improved(course: Course, drafts: Drafts, steps: int, *, is_exact: bool) -> Drafts:
    """On new nodes, after so many steps.

    Exact second derivatives converge. Without them a step is cheaper, and goes further at first.
    """
    chains, costs, gaps, smoothings, dampings = drafts
    unit, sizes = course.model.speed_unit_m_s, np.diff(chains.edges)
    least_dv = smoothings.repeat(sizes) / unit
    chains = laid(course.model, chains, chains.end_times, course.floors, least_dv)
    edges, count = chains.edges, len(chains.times)
    sizes, firsts, adjoints = np.diff(edges), edges[:-1], np.zeros((count, 6))
    now = _first_iterate(chains, unit, smoothings.repeat(sizes))
    memory = Memory(np.empty((count, STAGE, STAGE)), *np.empty((2, STAGE, STAGE)))
    is_lost, squares = ~np.isfinite(costs), None
    for _ in range(steps):
        about, units = Linearised(course, chains, adjoints), _units(course, chains, costs)
        gaps = np.maximum.reduceat(np.abs(about.gaps).max(axis=1), firsts)
        if squares is not None:
            # What the last step's gaps cost is the curvature along it, which its model lacked.
            onward = np.roll(now.adjoints[:, :6], -1, axis=0)
            curvatures = 2 * np.add.reduceat(np.vecdot(onward, about.gaps), firsts) / squares
            needed = np.minimum(curvatures * (not is_exact), np.minimum(5 * dampings, 10 * units))
            dampings = np.fmax(
                dampings * np.sqrt(gaps / _AIMED_GAP).clip(*_DAMPING_FACTORS), needed
            )
        dampings = np.fmax(dampings, _DAMPINGS[1] * units)
        now.steps[:, :ONE], now.steps[:, ONE], now.steps[:, BURNS] = 0, 1, unit * chains.dvs
        taken, stages = now.steps.copy(), about.stages((dampings + _STRETCH * units).repeat(sizes))
        find_steps(stages, now, memory, edges, smoothings, dampings, _PASSES)

        burns = np.linalg.norm(now.steps[:, BURNS], axis=1)
        # A burn counts by its primer's share, which leaves out those that the smoothing makes.
        spent = stages.weights * burns**2 / np.hypot(burns, smoothings.repeat(sizes))
        longest = np.maximum.reduceat(np.abs(now.steps[:, :ONE]).max(axis=1), firsts)
        costs = np.add.reduceat(spent, firsts)
        is_lost |= ~np.isfinite(costs + longest + dampings)
        shares, sound = np.minimum(_LONGEST_STEP / longest, 1), ~is_lost.repeat(sizes)
        taken[sound] += shares.repeat(sizes)[sound, None] * (now.steps - taken)[sound]
        squares = np.add.reduceat((taken[:, :ONE] ** 2).sum(axis=1), firsts)
        squares, dampings = np.where(shares < 1, np.inf, squares), dampings / shares
        chains = about.moved(taken)
        if is_exact:
            adjoints = np.where(sound[:, None], now.adjoints[:, :6] / about.scales[:, :6], 0.0)
        smoothings = np.fmax(smoothings / 2, _SMOOTHINGS[1] * units)
        is_lost |= np.logical_or.reduceat(chains.is_out_of_order, firsts)
    costs = np.where(is_lost, np.inf, costs)
    return Drafts(chains._replace(pulls=now.pulls), costs, gaps, smoothings, dampings)


def _units(course: Course, chains: Chains, costs: Array) -> Array:
    first = course.model.speed_unit_m_s * np.linalg.norm(chains.dvs[chains.edges[:-1]], axis=1)
    return np.fmax(costs - np.maximum(first - _FIRST_BURN_M_S, 0), _LEAST_COST_M_S)


def _first_iterate(chains: Chains, unit: float, smoothings: Array) -> Iterate:
    burns, count = unit * chains.dvs, len(smoothings)
    primers = burns / np.hypot(np.linalg.norm(burns, axis=1), smoothings)[:, None]
    return Iterate(
        np.zeros((count, STAGE)), primers, chains.pulls.copy(), np.zeros((count, CARRIED))
    )
