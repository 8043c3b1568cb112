"""The search for fast transfers: seeds from clouds of legs, descents, and the best of each family.

docs/methods/transfer.md has the method.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import cycle, islice, zip_longest
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import distinct, take

from ._chain import Brief, Chain
from ._descent import Schedule, Trials, descended
from ._families import family_of
from ._nodes import Passing
from ._seeds import neighbours, seeds

TIMETABLES_PER_BATCH = 48  # That makes a batch a unit of work of about a second.
# Each stage takes a smaller share of the seeds, the cheapest, through a longer and finer descent.
_STAGES = (
    (1.0, Schedule(steps=7, rounding=0.05)),
    (0.4, Schedule(steps=10, rounding=0.02)),
    (0.15, Schedule(steps=25, rounding=0.005)),
)
_FIRST_DAMPING = 0.3
_GUESSES_PER_BATCH = 8
_HOP_PARENTS = 6  # A round of hops starts from the best six guesses.
_HOP_NEIGHBOURS = 96  # A batch of hops has as many trials as one of seeds.
_HIGHEST_PASS_RADII = 30.0  # This bounds the passes that the search adds of itself.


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
        radii = brief.floors[body] * 1.0001, _HIGHEST_PASS_RADII * model.radius(body)
        if radii[0] < radii[1] and (brief.burns or body != model.bodies[0]):
            chains.append([Passing(model, body, radii, brief.departures[0], brief.burns > 0)])
    return [Chain(brief, [brief.start, *passes, brief.target]) for passes in chains]


def batches(brief: Brief, timetables: int, seed: int = 0) -> list[Batch]:
    """Enough of them to give each chain that number of `timetables`."""
    return [
        Batch(chain, (seed << 32) + number)
        for number in range(math.ceil(timetables / TIMETABLES_PER_BATCH))
        # A round of hops has a batch for each chain object among its parents, so none is shared.
        for chain in chains_of(brief)
    ]


def searched(batch: Batch, is_to_orbit: bool) -> list[FastGuess]:
    """The best few distinct guesses of a batch."""
    guesses = distinct(
        _guesses(batch.chain, improved(batch, len(_STAGES)), is_to_orbit), _are_alike
    )
    return list(islice(guesses, _GUESSES_PER_BATCH))


def improved(batch: Batch, stages: int) -> Trials:
    """Its trials that last through that many stages of the descent."""
    chain = batch.chain
    # A trial that falls into a body, or has no real speed, is NaN and drops out.
    with np.errstate(all="ignore"):
        random = np.random.default_rng(batch.seed)
        if len(batch.parents):
            values = neighbours(chain, random, batch.parents, _HOP_NEIGHBOURS)
        else:
            values = seeds(chain, random, TIMETABLES_PER_BATCH)
        trials = Trials(values, np.zeros(len(values)), np.full(len(values), _FIRST_DAMPING))
        for share, schedule in _STAGES[:stages]:
            if len(trials.costs):
                kept = np.argsort(trials.costs)[: math.ceil(share * len(values))]
                trials = descended(chain, take(trials, kept), *schedule)
    return trials


def _guesses(chain: Chain, trials: Trials, is_to_orbit: bool) -> Iterator[FastGuess]:
    """The cheapest first. A trial whose leg hits a body, or stalls, makes no guess."""
    for trial, cost, _ in zip(*take(trials, np.argsort(trials.costs)), strict=True):
        span = float(trial[0]), float(trial[1])
        with suppress(PropagationError):
            path = chain.trajectory(trial)
            family = family_of(path, *span, is_to_orbit)
            yield FastGuess(path, float(cost), *span, family, trial, chain.via)


def hops(searches: Sequence[tuple[Batch, list[FastGuess]]]) -> list[Batch]:
    """Batches that start from the neighbours of the best guesses so far. There are two or more."""
    pairs = ((guess, batch.chain) for batch, found in searches for guess in found)
    parents: dict[Chain, list[FastGuess]] = {}
    for guess, chain in sorted(pairs, key=lambda pair: pair[0].predicted_dv_m_s):
        own = parents.setdefault(chain, [])
        if not any(_are_alike(guess, other) for other in own):
            own.append(guess)
        if sum(map(len, parents.values())) == _HOP_PARENTS:
            break
    first = max(batch.seed for batch, _ in searches) + 1
    chains = islice(cycle(parents), max(len(parents), 2))
    return [
        Batch(chain, first + number, np.array([guess.trial for guess in parents[chain]]))
        for number, chain in enumerate(chains)
    ]


def in_order_of_promise(found: Iterable[FastGuess]) -> Iterator[FastGuess]:
    """Without repeats: the cheapest left, and the best of another family, in turn."""
    guesses = list(distinct(sorted(found, key=lambda each: each.predicted_dv_m_s), _are_alike))
    leaders = {guess.family: number for number, guess in reversed(list(enumerate(guesses)))}
    others = (number for number in range(len(guesses)) if number not in leaders.values())
    turns = zip_longest(sorted(leaders.values()), others)
    return (guesses[number] for turn in turns for number in turn if number is not None)


def _are_alike(one: FastGuess, other: FastGuess) -> bool:
    """Of one family, with ends within 4% of the flight time, and costs within 2%."""
    near = 0.04 * (one.arrival_time - one.departure_time)
    is_same_time = all(abs(a - b) < near for a, b in zip(one[2:4], other[2:4], strict=True))
    is_as_dear = math.isclose(one.predicted_dv_m_s, other.predicted_dv_m_s, rel_tol=0.02)
    return one.family == other.family and is_same_time and is_as_dear
