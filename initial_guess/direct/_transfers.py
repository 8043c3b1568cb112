"""The search for fast transfers: seeds from clouds of legs, descents, and the best of each family.

docs/methods/transfer.md has the method.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import distinct, take

from ._chain import Brief, Chain
from ._descent import Schedule, Trials, descended
from ._families import family_of
from ._nodes import Passing
from ._seeds import neighbours, seeds, usual_duration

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
_HOP_FACTOR, _HOP_M_S = 1.5, 50.0  # None of those is dearer than the best by more than these.
_HOP_NEIGHBOURS = 96  # A batch of hops has as many trials as one of seeds.
_HIGHEST_PASS_RADII = 30.0  # This bounds the passes that the search adds of itself.
_FASTEST_M_S = 5000.0  # It adds none that would take a higher mean speed to get to and from.
# The two halves of a search agree if their best guesses are within this share and this much.
_AGREEMENT, _AGREEMENT_M_S = 0.01, 0.3
# A flight has few ways to go if it may take no more than this many of Hohmann's transfers.
_FEW_HOHMANNS = 2.0
_LEFT_BY_BATCH = 0.8  # How long it will go on is not known, so the progress only nears its end.
_MOST_ROUNDS = 4  # Each round has half of the timetables, so this is twice the usual number.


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
        ends = brief.start, brief.target
        way = sum(max(end.distance(body, brief.departures[0]) - radii[1], 0.0) for end in ends)
        is_in_reach = way * model.speed_unit_m_s < _FASTEST_M_S * brief.durations[1]
        if radii[0] < radii[1] and is_in_reach and (brief.burns or body != model.bodies[0]):
            chains.append([Passing(model, body, radii, brief.departures[0], brief.burns > 0)])
    return [Chain(brief, [brief.start, *passes, brief.target]) for passes in chains]


def batches(brief: Brief, timetables: int, seed: int = 0) -> list[Batch]:
    """Enough of them to give each chain that number of `timetables`."""
    return [
        Batch(chain, (seed << 32) + number)
        for number in range(math.ceil(timetables / TIMETABLES_PER_BATCH))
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


def halves_searched(
    brief: Brief,
    timetables: int,
    seed: int,
    is_to_orbit: bool,
    mapped: Callable[..., Iterator[list[FastGuess]]],
    progress: Callable[[float], None],
    earlier: Sequence[Sequence[FastGuess]] = ((), ()),
) -> list[list[FastGuess]]:
    """The guesses of two independent halves of a search, which go on from the `earlier` ones.

    In each round they fly new timetables, and then hop from their best. They stop once they agree,
    but only after two rounds unless the flight has few ways to go.
    """
    search, halves = partial(searched, is_to_orbit=is_to_orbit), list(map(list, earlier))
    chains, usual = chains_of(brief), math.ceil(timetables / TIMETABLES_PER_BATCH)
    has_few_ways = brief.durations[1] < _FEW_HOHMANNS * usual_duration(brief)
    count, least = math.ceil(usual / 4), 1 if has_few_ways or usual < 3 else 2
    numbers, done = itertools.count(seed << 32), itertools.count(1)

    def search_all(units: list[tuple[list[FastGuess], Batch]]) -> None:
        found = mapped(search, [batch for _, batch in units])
        for (half, _), guesses in zip(units, found, strict=True):
            half += guesses
            progress(1 - _LEFT_BY_BATCH ** (next(done) / count / least))

    for number in range(1, min(usual, _MOST_ROUNDS) + 1):
        seeded = list(islice(numbers, 2 * count))
        # The chains with a periapsis take longest, and so go first.
        search_all([(halves[n % 2], Batch(chain, n)) for chain in chains[::-1] for n in seeded])
        search_all([(half, hop) for half in halves for hop in hops(chains, half, numbers, count)])
        if number >= least and do_agree(halves):
            break
    return halves


def do_agree(halves: Sequence[Sequence[FastGuess]]) -> bool:
    costs = [min((guess.predicted_dv_m_s for guess in half), default=math.inf) for half in halves]
    return max(costs) <= (1 + _AGREEMENT) * min(costs) + _AGREEMENT_M_S


def hops(
    chains: Sequence[Chain], found: Sequence[FastGuess], seeds: Iterator[int], least: int
) -> list[Batch]:
    """At `least` so many batches, from the neighbours of the best guesses so far."""
    ranked, parents = sorted(found, key=lambda guess: guess.predicted_dv_m_s), dict[str, Any]()
    for guess in islice(distinct(ranked, _are_alike), _HOP_PARENTS):
        if guess.predicted_dv_m_s < _HOP_FACTOR * ranked[0].predicted_dv_m_s + _HOP_M_S:
            parents.setdefault(guess.via, []).append(guess.trial)
    by_via, vias = {chain.via: chain for chain in chains}, cycle(parents)
    return [
        Batch(by_via[via], next(seeds), np.array(parents[via]))
        for via in islice(vias, max(len(parents), least))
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
