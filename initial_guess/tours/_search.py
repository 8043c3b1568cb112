"""The search for tours, leg by leg.

Each leg is searched from many arrivals of the legs before it. The best that differ enough then
descend as whole tours, which lets a later leg change the earlier ones, and are the next parents.
docs/methods/whole-missions.md has the method.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, groupby, pairwise
from typing import NamedTuple

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import momentum, unit
from moonshoot.initial_guess.direct import (
    TIMETABLES_PER_BATCH,
    Batch,
    Brief,
    Chain,
    FastGuess,
    Schedule,
    Trials,
    chains_of,
    family_of,
    improved,
    usual_duration,
)
from moonshoot.initial_guess.rows import stacked, take

from ._onward import PARENT, Onward
from ._tour import Map, Tour, Tours, is_local, settled_apart, settling

# A leg with more to follow would take all the time there is. So each of its batches gets one of
# these multiples of the leg's fair share.
_TIME_SHARES = 1.0, 1.3, 0.75, 1.0
# A flight between two orbits of one body is given three revolutions of the larger.
_LOCAL_REVOLUTIONS = 3.0
# The descent of whole tours takes the place of a batch's last stage.
_STAGES = 2
_HOP_PARENTS, _HOP_BATCHES = 12, 4
# This many trials go on from each leg, in tours of up to three different sequences of chains.
_PARENTS, _SEQUENCES = 64, 3
_FINALISTS = 24
_JOINING = Schedule(steps=16, rounding=0.01)
_FINISHING = Schedule(steps=20, rounding=0.003)
_PHASING = Schedule(steps=20, rounding=0.003)
# Trials are alike by their dates, in days, and by their planes, in radians.
_ALIKE_DAYS, _ALIKE_ANGLE = 1.2, 0.4
# Each trial that is kept makes those like it seem dearer by this share, and its twins useless.
_CROWDING, _TWINS = 0.06, 0.97
_LEAST_COST_M_S = 50.0


class TourBrief(NamedTuple):
    """A `Brief` for each leg, the limits of the stays between them, and those of the whole."""

    briefs: Sequence[Brief]
    stays: tuple[tuple[float, float], ...]
    longest: float


def toured(
    asked: TourBrief, timetables: int, seed: int, mapped: Map, progress: Callable[[float], None]
) -> list[Tours]:
    """The best trials that differ, or none if some leg has no path."""
    groups: list[Tours] = []
    for number in range(count := len(asked.briefs)):
        groups = _extended(asked, number, groups, timetables, (seed << 32) + (number << 20), mapped)
        groups = settled_apart(_varied(groups, _PARENTS), settling(_JOINING), mapped)
        progress((number + 1) / (count + 0.5))
        if not any(len(group.costs) for group in groups):
            return []
    return settled_apart(_varied(groups, _FINALISTS), settling(_FINISHING), mapped)


def tours_of(asked: TourBrief, guesses: Sequence[FastGuess]) -> list[Tours]:
    """The guesses of a flight that has only one leg, as tours."""
    groups = []
    for chain in chains_of(*asked.briefs):
        if own := [guess for guess in guesses if guess.via == chain.via]:
            trials, costs = zip(*((g.trial, g.predicted_dv_m_s) for g in own), strict=True)
            groups.append(
                Tours(Tour((chain,), (), asked.longest), np.array(trials), np.array(costs))
            )
    return groups


def guesses_of(groups: Sequence[Tours], is_to_orbit: bool, mapped: Map) -> list[FastGuess]:
    """Of the best that differ."""
    groups = _varied(groups, _FINALISTS)
    return [
        g for found in mapped(partial(_guesses, is_to_orbit=is_to_orbit), groups) for g in found
    ]


def family_of_legs(
    path: Trajectory, spans: Sequence[tuple[float, float]], is_to_orbit: bool
) -> str:
    """The families of the flights between its stays, in order."""
    families = (family_of(path, *span, is_to_orbit and span == spans[-1]) for span in spans)
    runs = ((family, len(list(run))) for family, run in groupby(families))
    return ", then ".join(f"{name} on {n} legs" if n > 1 else name for name, n in runs)


def _guesses(group: Tours, is_to_orbit: bool) -> list[FastGuess]:
    tour, guesses = group.tour, []
    for trial, cost, _ in zip(*tour.in_phase(group.trials, _PHASING), strict=True):
        spans = [(float(own[0]), float(own[1])) for _, own in tour.parts(trial)]
        # A trial whose leg or stay hits a body makes no guess.
        with suppress(PropagationError):
            path = tour.trajectory(trial)
            whole = spans[0][0], spans[-1][1], family_of_legs(path, spans, is_to_orbit)
            guesses.append(FastGuess(path, float(cost), *whole, trial, tour.via))
    return guesses


def _extended(
    asked: TourBrief, number: int, parents: list[Tours], timetables: int, seed: int, mapped: Map
) -> list[Tours]:
    """The parents' tours with that leg added."""
    plain = _chains(asked.briefs[number])
    origins, chains = _going_on(asked, number, parents, plain)
    if not chains:
        return []
    costs = np.array([parents[group].costs[row] for group, row in origins])
    shares = cycle(_TIME_SHARES)
    units = [
        Batch(_within(chain, share, asked, number), seed + len(chains) * n + k)
        for n, share in zip(
            range(math.ceil(timetables / TIMETABLES_PER_BATCH)), shares, strict=False
        )
        for k, chain in enumerate(chains)
    ]
    found: list[list[Trials]] = [[] for _ in chains]

    def run(batches: list[Batch]) -> list[Trials]:
        for batch, trials in zip(
            batches, mapped(partial(improved, stages=_STAGES), batches), strict=True
        ):
            before = costs[trials.values[:, PARENT].astype(int)] if parents else 0.0
            kind = [chain.via for chain in chains].index(batch.chain.via)
            found[kind].append(trials._replace(costs=trials.costs + before))
        return list(map(stacked, found))

    each = run(units)
    each = run(_hops(units, chains, each, seed + len(units)))
    groups = []
    for chain, trials in zip(plain, each, strict=True):
        if not parents:
            groups.append(Tours(_tour(asked, (chain,)), trials.values, trials.costs))
        for place, parent in enumerate(parents):
            group, row = origins[trials.values[:, PARENT].astype(int)].T
            own = take(trials, group == place)
            values = np.hstack([parent.trials[row[group == place]], own.values[:, :PARENT]])
            groups.append(Tours(_tour(asked, (*parent.tour.chains, chain)), values, own.costs))
    return groups


def _chains(brief: Brief) -> list[Chain]:
    direct, *others = chains_of(brief)
    if brief.passes or not is_local(direct):
        return [direct, *others]
    least, most = brief.durations
    periods = (end.conic.period(brief.model) for end in (brief.start, brief.target))  # type: ignore[attr-defined]
    most = min(most, max(least, brief.wait) + _LOCAL_REVOLUTIONS * max(periods))
    return [Chain(brief._replace(durations=(least, most)), direct.nodes)]


def _going_on(
    asked: TourBrief, number: int, parents: list[Tours], chains: list[Chain]
) -> tuple[Array, Sequence[Chain]]:
    """The group and the row of each parent that has the time to go on, and the chains from them."""
    if not parents:
        return np.empty((0, 2)), chains
    brief, (least, most) = chains[0].brief, asked.stays[number - 1]
    joined = stacked(group.tour.joined(group.trials) for group in parents)
    origins = np.array(
        [(n, row) for n, group in enumerate(parents) for row in range(len(group.costs))]
    )
    starts = np.concatenate([group.trials[:, 0] for group in parents])
    deadlines = np.minimum(starts + asked.longest - _time_after(asked, number), brief.arrivals[1])
    latest = np.minimum(joined.times + most, deadlines - brief.durations[0]).clip(
        max=brief.departures[1]
    )
    earliest = np.maximum(joined.times + least, np.minimum(joined.free_from, latest))
    earliest = earliest.clip(min=max(brief.departures[0], brief.arrivals[0] - brief.durations[1]))
    order = np.argsort(np.concatenate([group.costs for group in parents]))
    order = order[(earliest <= latest)[order]]
    limits = np.column_stack([earliest, latest, deadlines])[order]
    onward = [Onward(chain.brief, chain.nodes, take(joined, order), limits) for chain in chains]
    return origins[order], onward if len(order) else []


def _usual_times(asked: TourBrief) -> Array:
    """Of each leg: a Hohmann transfer from each of its nodes to the next."""

    def usual(brief: Brief) -> float:
        nodes = [brief.start, *brief.passes, brief.target]
        pairs = pairwise(nodes)
        return sum(usual_duration(brief._replace(start=one, target=other)) for one, other in pairs)

    return np.array(list(map(usual, asked.briefs)))


def _fair_time(asked: TourBrief, number: int) -> float:
    usual = _usual_times(asked)
    free = asked.longest - sum(least for least, _ in asked.stays)
    return float(free * usual[number] / usual.sum())


def _time_after(asked: TourBrief, number: int) -> float:
    """What a leg must leave for the stays and the legs that follow: half of those legs' share."""
    usual = _usual_times(asked)
    later = range(number + 1, len(usual))
    shares = (min(_fair_time(asked, n), usual[n]) / 2 for n in later)
    return sum(least for least, _ in asked.stays[number:]) + sum(shares)


def _within(chain: Chain, share: float, asked: TourBrief, number: int) -> Chain:
    if number == len(asked.stays):
        return chain
    (least, most), time = chain.brief.durations, share * _fair_time(asked, number)
    brief = chain.brief._replace(
        durations=(least, min(most, max(time, least + (most - least) / 5)))
    )
    return replace(chain, brief=brief)


def _hops(
    units: list[Batch], chains: Sequence[Chain], found: list[Trials], seed: int
) -> list[Batch]:
    """From the best trials, shared between their chains, and within the time of the first batch."""
    costs = np.sort(np.concatenate([trials.costs for trials in found]))[:_HOP_PARENTS]
    bests = [take(trials, np.argsort(trials.costs)) for trials in found]
    parents = [(k, t.values[t.costs <= costs.max(initial=0.0)]) for k, t in enumerate(bests)]
    turns = zip(
        range(_HOP_BATCHES),
        cycle((k, values) for k, values in parents if len(values)),
        strict=False,
    )
    return [Batch(units[k].chain, seed + n, values) for n, (k, values) in turns]


def _tour(asked: TourBrief, chains: tuple[Chain, ...]) -> Tour:
    number = len(chains) - 1
    return Tour(chains, asked.stays[:number], asked.longest - _time_after(asked, number))


def _varied(groups: Sequence[Tours], count: int) -> list[Tours]:
    """Up to `count` trials in all, which are cheap and unlike each other."""
    alike: dict[str, list[Tours]] = {}
    for group in sorted((g for g in groups if len(g.costs)), key=lambda g: g.costs.min()):
        alike.setdefault(group.tour.via, []).append(group)
    groups = [
        Tours(
            own[0].tour, np.vstack([g.trials for g in own]), np.concatenate([g.costs for g in own])
        )
        for own in list(alike.values())[:_SEQUENCES]
    ]
    if not groups:
        return []
    traits = np.vstack(list(map(_traits, groups)))
    owners = np.repeat(np.arange(len(groups)), [len(group.costs) for group in groups])
    seeming = np.concatenate([group.costs for group in groups])
    step, is_kept = (
        _CROWDING * max(seeming.min(), _LEAST_COST_M_S),
        np.zeros(len(seeming), dtype=bool),
    )
    while is_kept.sum() < count and np.isfinite(seeming[best := seeming.argmin()]):
        likeness = np.exp(-((traits - traits[best]) ** 2).sum(axis=1)) * (owners == owners[best])
        seeming, is_kept[best] = (
            seeming + np.where(likeness > _TWINS, np.inf, step * likeness),
            True,
        )
    kept = ((group, is_kept[owners == number]) for number, group in enumerate(groups))
    return [
        Tours(group.tour, group.trials[own], group.costs[own]) for group, own in kept if own.any()
    ]


def _traits(group: Tours) -> Array:
    """The times of each leg, and the plane in which it arrives."""
    traits = []
    for chain, own in group.tour.parts(group.trials):
        model, node = chain.brief.model, chain.nodes[-1]
        states = node.states(own[:, 1], own[:, chain.columns[-1]])[1]
        offsets = model.to_body(getattr(node, "body", model.bodies[:2][-1]), own[:, 1], states)
        traits += [own[:, :2] / (_ALIKE_DAYS * model.day), unit(momentum(offsets)) / _ALIKE_ANGLE]
    return np.hstack(traits)
