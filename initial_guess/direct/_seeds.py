"""Where a search starts: clouds of random legs from each node, and the pairs that nearly meet.

A timetable fixes the times of the meetings. For each, every node flies its own cloud to them, so
that a few hundred legs a node make tens of thousands of pairs.
"""

import math
from functools import partial

import numpy as np
import scipy

from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.rows import Rows

from ._chain import Brief, Chain, flown, gap_rates
from ._nodes import Leaving, nearest_within

_LEGS_PER_CLOUD = 256  # Two such clouds make 65,536 pairs.
_SEEDS_PER_TIMETABLE = 2
# Where nodes have spans of their own, timetables that suit them are picked from 40 times as many.
_OVERSAMPLING = 40
# This share of the hops move an end that turns with the Earth by a whole day.
_LEAP_SHARE = 0.4
# How far a node's own time may stray from its timetable, as a share of the time to the meeting.
_STRAY = 0.6
# The nearest pairs of a cloud still miss by thousands of kilometres.
_TOLERANCE = 1e-5
# The least and the greatest jolt of a hop, as powers of ten of each variable's scale.
_JOLTS = -0.7, 0.6
# The descent closes much of a gap for nothing, so a seed is charged only half of it.
_GAP_SHARE = 0.5
# An optimum is often at a limit, so this share of the flight times leans toward the longest. The
# rest are spread evenly in their logarithm.
_LONG_SHARE = 0.35
# Most ellipses are aimed at the far end. A quarter reach any radius, and a fifth about the Moon's.
_ANY_RADIUS_BELOW = 0.25
_MOON_RADIUS_ABOVE = 0.8
# Few orbits are hyperbolas, unless they leave the secondary or the target is an escape.
_OPEN_SHARE = 0.12
_OPEN_SHARE_FROM_SECONDARY = 0.8
_OPEN_SHARE_TO_ESCAPE = 0.5


def seeds(chain: Chain, random: np.random.Generator, timetables: int) -> Array:
    """The best few trials of each timetable."""
    brief, energies = chain.brief, partial(_energies, chain.brief, random)
    origins, nominal, meetings = _suited_timetables(chain, random, timetables)
    shape, unit = (timetables, _LEGS_PER_CLOUD), brief.model.speed_unit_m_s
    times = _node_times(chain, chain.brief_from(origins), random, nominal, meetings)
    each_leg = origins.repeat(_LEGS_PER_CLOUD, axis=0)
    values, parents = [], []
    totals, onward = np.zeros(shape), np.empty(0)
    for number, (node, at) in enumerate(zip(chain.nodes, times, strict=True)):
        drawn = chain.drawn(number, random, at.ravel(), energies, each_leg)
        values.append(drawn.reshape(*shape, -1))
        sides = node.states(at.ravel(), drawn)
        before, after = (side.reshape(*shape, 6) for side in sides)
        if number:
            met = np.broadcast_to(meetings[:, number - 1, None], shape)
            back, penalties = flown(brief, at, before, met, _TOLERANCE)
            lengths = np.diff(nominal)[:, number - 1, None]
            rates = (gap_rates(brief.model, met, ends, lengths) for ends in (onward, back))
            best, totals = _cheapest_pairs(chain, totals, onward, back, *rates)
            parents.append(best)
            totals += penalties
        totals += unit * np.linalg.norm((after - before)[..., 3:], axis=-1)
        for miss in node.misses(at.ravel(), drawn):
            totals += unit * np.linalg.norm(miss, axis=-1).reshape(shape)
        if number < len(times) - 1:
            met = np.broadcast_to(meetings[:, [number]], shape)
            onward, penalties = flown(brief, at, after, met, _TOLERANCE)
            totals += penalties
    rows, picks = _distinct_best(np.nan_to_num(totals, nan=np.inf), parents)
    node_times = np.column_stack([at[rows, pick] for at, pick in zip(times, picks, strict=True)])
    chosen = [own[rows, pick] for own, pick in zip(values, picks, strict=True)]
    return chain.trials(node_times, meetings[rows], [*chosen, origins[rows]])


def neighbours(chain: Chain, random: np.random.Generator, parents: Array, count: int) -> Array:
    """`count` trials near the parents, most of them near the first.

    Half have one node drawn anew, such as a flyby on its other side. The rest are jolted.
    """
    trials = parents[(len(parents) * random.random(count) ** 2).astype(int)]
    jolts = random.normal(size=trials.shape) * (random.random(trials.shape) < 0.5)
    jolts *= chain.scales(trials) * 10 ** random.uniform(*_JOLTS, (count, 1))
    redrawn, times = random.integers(2 * len(chain.nodes), size=count), chain.times(trials)[0]
    energies = partial(_energies, chain.brief, random)
    origins = trials[:, chain.columns[-1].stop :]
    for number, columns in enumerate(chain.columns):
        if len(rows := np.flatnonzero(redrawn == number)):
            at = times[rows, number]
            trials[rows, columns] = chain.drawn(number, random, at, energies, origins[rows])
            jolts[rows] = 0
    for column, end in enumerate((0, -1)):
        if repeat := chain.nodes[end].repeat:
            leaps = random.choice([-repeat, repeat], count) * (random.random(count) < _LEAP_SHARE)
            jolts[:, column] += leaps
    return trials + jolts


def _suited_timetables(chain: Chain, random: np.random.Generator, count: int) -> tuple[Array, ...]:
    """Their origins, and the times of their nodes and their meetings."""
    limited = [(n, node.spans) for n, node in enumerate(chain.nodes) if node.spans is not None]
    origins = chain.origins(random, count * (_OVERSAMPLING if limited else 1))
    nominal, meetings = _timetables(chain, chain.brief_from(origins), random, len(origins))
    misses = np.zeros(len(origins))
    for number, spans in limited:
        misses += np.abs(nominal[:, number] - nearest_within(spans, nominal[:, number]))
    kept = np.argsort(misses, kind="stable")[:count]
    return origins[kept], nominal[kept], meetings[kept]


def _timetables(
    chain: Chain, brief: Brief, random: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Long flights and early departures are favoured, since an optimum is often at such a limit."""
    gaps, (least, most), draw = len(chain.nodes) - 1, brief.durations, random.random(count)
    short = np.clip(shortest_duration(chain.brief), least, least + 0.4 * (most - least))
    even, spread = short + (most - short) * np.sqrt(draw), short * (most / short) ** draw
    durations = np.where(random.random(count) < _LONG_SHARE, even, spread)
    first = np.maximum(brief.departures[0], brief.arrivals[0] - durations)
    last = np.maximum(np.minimum(brief.departures[1], brief.arrivals[1] - durations), first)
    places = (random.permutation(count) + random.random(count)) / count
    # One departure in six is at the very first time.
    departures = first + (last - first) * np.maximum(1.2 * places - 0.2, 0)
    passes = random.beta(0.9, 0.9, (count, gaps - 1)).clip(0.03, 0.97)
    meetings = random.uniform(0.25, 0.75, (count, gaps))
    return chain.times(np.column_stack([departures, departures + durations, passes, meetings]))


def shortest_duration(brief: Brief) -> float:
    """The shortest flight that is worth a search. A shorter one is allowed, but very dear."""
    least, most = brief.durations
    return min(max(least, brief.wait + 0.5 * usual_duration(brief)), least + 0.4 * (most - least))


def usual_duration(brief: Brief) -> float:
    """The time of a Hohmann transfer between the ends, about the body that makes it least."""
    model, time = brief.model, brief.departures[0]
    ends, bodies = (brief.start, brief.target), model.bodies[:2]
    axes = {body: sum(end.distance(body, time) / 2 for end in ends) for body in bodies}
    return min(math.pi * math.sqrt(axis**3 / model.gm(body)) for body, axis in axes.items())


def _node_times(
    chain: Chain, brief: Brief, random: np.random.Generator, nominal: Array, meetings: Array
) -> list[Array]:
    """For each node, a time for each leg of each timetable. No pair of them breaks a limit."""
    least, most = brief.durations
    ahead, behind = meetings - nominal[:, :-1], nominal[:, 1:] - meetings
    ahead[:, 0] -= brief.wait
    first = nominal - _STRAY * np.column_stack([ahead[:, :1], behind])
    last = nominal + _STRAY * np.column_stack([ahead, behind[:, -1:]])
    durations = nominal[:, -1] - nominal[:, 0]
    longer, shorter = (most - durations) / 2, (durations - least) / 2
    first[:, 0] = np.maximum(first[:, 0], nominal[:, 0] - longer).clip(*brief.departures)
    last[:, 0] = np.minimum(last[:, 0], nominal[:, 0] + shorter).clip(*brief.departures)
    first[:, -1] = np.maximum(first[:, -1], nominal[:, -1] - shorter).clip(*brief.arrivals)
    last[:, -1] = np.minimum(last[:, -1], nominal[:, -1] + longer).clip(*brief.arrivals)
    spans = np.stack([first, np.maximum(first, last)]).repeat(_LEGS_PER_CLOUD, axis=1)
    drawn = []
    for number, node in enumerate(chain.nodes):
        times = node.times_between(random, *spans[..., number])
        if node.spans is not None:
            times = nearest_within(node.spans, times).clip(*spans[..., number])
        drawn.append(times.reshape(len(nominal), -1))
    return drawn


def _energies(brief: Brief, random: np.random.Generator, body: str, distances: Array) -> Array:
    """C3s of ellipses that reach an end or the other body, or any radius, and of hyperbolas."""
    model, time, count = brief.model, brief.departures[0], len(distances)
    gm, reaches = model.gm(body), [end.distance(body, time) for end in brief[1:3]]
    farthest, is_primary, apart = max(reaches), body == model.bodies[0], 0.0
    if len(model.bodies) > 1:
        offset = model.to_body(model.bodies[0], time, model.body_states(model.bodies[1], time))
        apart, orbital = np.linalg.norm(offset.reshape(2, 3), axis=1).tolist()
    # The far end is the one to aim at.
    from_start, from_target = (np.abs(np.log(distances / reach)) for reach in reaches)
    radii = np.where(from_start > from_target, *reaches)
    radii = radii * np.exp(random.normal(size=count) * random.choice([0.05, 0.3], count))
    kind, lowest = random.random(count), model.radius(body)
    widest = max(3 * farthest, 4 * apart * is_primary)
    anywhere = lowest * (widest / lowest) ** random.random(count)
    radii = np.where(kind < _ANY_RADIUS_BELOW, anywhere, radii)
    if is_primary and apart:
        radii = np.where(kind > _MOON_RADIUS_ABOVE, apart * random.uniform(0.9, 1.6, count), radii)
    hurried, share = (1.5 * farthest / brief.durations[1]) ** 2, _OPEN_SHARE
    if not is_primary and farthest > apart / 2:
        # A path leaves the secondary's neighbourhood at up to a little more than that body's speed
        hurried, share = hurried + (1.2 * orbital) ** 2, _OPEN_SHARE_FROM_SECONDARY
    share = max(share, min(hurried * farthest / gm / 4, 0.7))
    open_ones = (hurried + gm / farthest) * random.random(count) ** 2
    if is_primary and isinstance(brief.target, Leaving):
        open_ones = brief.target.c3 + gm / farthest * random.normal(size=count)
        share = _OPEN_SHARE_TO_ESCAPE
    return np.where(random.random(count) < share, open_ones, -2 * gm / (distances + radii))


def _cheapest_pairs(
    chain: Chain, totals: Array, onward: Array, back: Array, first_rates: Array, last_rates: Array
) -> tuple[Rows, Array]:
    """For each backward leg the forward one that makes the least cost so far, and that cost."""
    best, least = np.empty(totals.shape, dtype=int), np.empty(totals.shape)
    for row, (first, last) in enumerate(zip(onward, back, strict=True)):
        rates = np.maximum(last_rates[row, :, None], first_rates[row])
        cdist = scipy.spatial.distance.cdist
        gaps = rates * cdist(last[:, :3], first[:, :3]) + cdist(last[:, 3:], first[:, 3:])
        costs = totals[row] + _GAP_SHARE * chain.brief.model.speed_unit_m_s * gaps
        costs[np.isnan(costs)] = np.inf
        best[row], least[row] = costs.argmin(axis=1), costs.min(axis=1)
    return best, least


def _distinct_best(totals: Array, parents: list[Rows]) -> tuple[Rows, list[Rows]]:
    """Timetables, and each node's leg in them: the cheapest chains that share no leg."""
    rows, chosen = np.arange(len(totals))[:, None], []
    legs = [np.broadcast_to(np.arange(totals.shape[1]), totals.shape)]
    for best in reversed(parents):
        legs.insert(0, best[rows, legs[0]])
    paths = np.stack(legs)
    for _ in range(_SEEDS_PER_TIMETABLE):
        own = paths[:, rows[:, 0], totals.argmin(axis=1)]
        chosen.append(np.vstack([rows.T, own])[:, np.isfinite(totals.min(axis=1))])
        totals = np.where((paths == own[..., None]).any(axis=0), np.inf, totals)
    timetables, *picks = np.hstack(chosen)
    return timetables, picks
