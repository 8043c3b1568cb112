"""The search for fast transfers: seeds from clouds of legs, descents, and the best of each family.

docs/methods/transfer.md has the method.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice, zip_longest
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array

from ._chain import Brief, Chain
from ._descent import Trials, descended
from ._families import family_of
from ._nodes import Passing
from ._seeds import neighbours, seeds

# One batch is a unit of work of about a second.
TIMETABLES_PER_BATCH = 48
# The stages of a batch: the share of its seeds that go on, their steps, and the rounding.
_STAGES = (1.0, 7, 0.05), (0.4, 10, 0.02), (0.15, 25, 0.005)
_GUESSES_PER_BATCH = 8
# A round of hops starts from so many guesses, and a batch of them has so many neighbours.
_PARENTS, _NEIGHBOURS = 6, 96
# A pass that the search adds of itself is within so many radii of its body.
_HIGHEST_PASS = 30.0


class Batch(NamedTuple):
    """Part of a search: one chain, the seed of its random numbers, and any trials to hop from."""

    chain: Chain
    seed: int
    parents: Array = np.empty(0)


class FastGuess(NamedTuple):
    trajectory: Trajectory
    predicted_dv_m_s: float
    departure_time: float
    arrival_time: float
    family: str
    trial: Array
    via: str = ""


def chains_of(brief: Brief) -> list[Chain]:
    """The direct one and one by a periapsis of each body, unless the brief has its own passes."""
    model, chains = brief.model, [list(brief.passes)]
    for body in model.bodies[:2] if not brief.passes else ():
        radii = brief.floors[body] * 1.0001, _HIGHEST_PASS * model.radius(body)
        if radii[0] < radii[1] and (brief.burns or body != model.bodies[0]):
            chains.append([Passing(model, body, radii, brief.departures[0], brief.burns > 0)])
    return [Chain(brief, [brief.start, *passes, brief.target]) for passes in chains]


def batches(brief: Brief, timetables: int, seed: int = 0) -> list[Batch]:
    """For so many timetables of each chain."""
    return [
        Batch(chain, (seed << 32) + number)
        for number in range(math.ceil(timetables / TIMETABLES_PER_BATCH))
        # A round of hops has a batch for each chain object among its parents, so none is shared.
        for chain in chains_of(brief)
    ]


def searched(batch: Batch, is_to_orbit: bool) -> list[FastGuess]:
    """The best few distinct guesses of a batch."""
    chain, guesses = batch.chain, list[FastGuess]()
    # A trial that falls into a body, or has no real speed, is NaN and drops out.
    with np.errstate(all="ignore"):
        random = np.random.default_rng(batch.seed)
        if len(batch.parents):
            values = neighbours(chain, random, batch.parents, _NEIGHBOURS)
        else:
            values = seeds(chain, random, TIMETABLES_PER_BATCH)
        trials = Trials(values, np.zeros(len(values)), np.full(len(values), 0.3))
        for share, steps, rounding in _STAGES:
            if len(trials.costs):
                kept = np.argsort(trials.costs)[: math.ceil(share * len(values))]
                trials = descended(chain, trials.take(kept), steps, rounding)
    for trial, cost, _ in zip(*trials.take(np.argsort(trials.costs)), strict=True):
        span = float(trial[0]), float(trial[1])
        try:
            path = chain.trajectory(trial)
            family = family_of(path, *span, is_to_orbit)
            guess = FastGuess(path, float(cost), *span, family, trial, chain.via)
        except PropagationError:
            continue
        guesses += [guess] * (not any(_are_alike(guess, other) for other in guesses))
        if len(guesses) == _GUESSES_PER_BATCH:
            break
    return guesses


def hops(searches: Sequence[tuple[Batch, list[FastGuess]]]) -> list[Batch]:
    """Batches that start from the neighbours of the best guesses so far. There are two or more."""
    ranked = sorted(
        ((guess, batch.chain) for batch, found in searches for guess in found),
        key=lambda pair: pair[0].predicted_dv_m_s,
    )
    parents: dict[Chain, list[FastGuess]] = {}
    for guess, chain in ranked:
        own = parents.setdefault(chain, [])
        own += [guess] * (not any(_are_alike(guess, other) for other in own))
        if sum(map(len, parents.values())) == _PARENTS:
            break
    first = max(batch.seed for batch, _ in searches) + 1
    chains = islice(cycle(parents), max(len(parents), 2))
    return [
        Batch(chain, first + number, np.array([guess.trial for guess in parents[chain]]))
        for number, chain in enumerate(chains)
    ]


def in_order_of_promise(found: Iterable[FastGuess]) -> Iterator[FastGuess]:
    """Without repeats: the cheapest left, and the best of another family, in turn."""
    distinct: list[FastGuess] = []
    for guess in sorted(found, key=lambda each: each.predicted_dv_m_s):
        distinct += [guess] * (not any(_are_alike(guess, other) for other in distinct))
    leaders = {guess.family: number for number, guess in reversed(list(enumerate(distinct)))}
    others = (number for number in range(len(distinct)) if number not in leaders.values())
    turns = zip_longest(sorted(leaders.values()), others)
    return (distinct[number] for turn in turns for number in turn if number is not None)


def _are_alike(one: FastGuess, other: FastGuess) -> bool:
    near = 0.04 * (one.arrival_time - one.departure_time)
    is_same_time = all(abs(a - b) < near for a, b in zip(one[2:4], other[2:4], strict=True))
    is_as_dear = math.isclose(one.predicted_dv_m_s, other.predicted_dv_m_s, rel_tol=0.02)
    return one.family == other.family and is_same_time and is_as_dear
