"""What a mission costs by its time of lift-off.

A pad usually has two opportunities a day, with a short and a long coast. The best flights are
carried from day to day, and then from each opportunity to earlier and later lift-offs until they
cost too much. docs/methods/whole-missions.md says what the costs mean.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.direct import Brief, Chain, OnPaths, Schedule
from moonshoot.initial_guess.tours import Map, Tour, Tours, settled_apart, settling

from ._pad import AtPad

# From one passage of the Moon over a meridian to the next.
_LUNAR_DAY_S = 1.035 * DAY_S
_CARRYING = Schedule(steps=14, rounding=0.005)
_MARCHING = Schedule(steps=6, rounding=0.005)
# Lift-offs within three hours, whose coasts are within a quarter of a revolution, are of one
# opportunity.
_SAME_TIME_S, _SAME_COAST = 3 * 3600.0, math.pi / 2
# An opportunity is tried again only from one that costs less by this share of the margin.
_NEWS_SHARE = 0.3
# A flight is carried on while it is within twice the margin, since the next day may be better.
_HOPEFUL_MARGINS = 2.0
# A margin under this tells nothing about which flights are worth carrying.
_LEAST_MARGIN_M_S = 30.0
_SEQUENCES = 2
_SCAN = np.arange(0.0, DAY_S, 600.0) - DAY_S / 2
# A march starts with steps of 40 minutes, and takes the first that costs too much again in halves.
_FIRST_STEP_S, _LAST_STEP_S = 2400.0, 200.0
# Beyond this, it would only repeat the next opportunity's.
_FARTHEST_S = 12.5 * 3600
# A solution is first rejoined at these shares of the time that it may be.
_REJOINING = np.array([0.15, 0.4, 0.8])


class Liftoffs(NamedTuple):
    """Those of one opportunity in order of time, and their costs in m/s."""

    times: Array
    costs: Array


def on_every_day(groups: Sequence[Tours], margin: float, mapped: Map) -> list[Tours]:
    """The cheapest trial of each opportunity that could be within the margin, in m/s."""
    margin = max(margin, _LEAST_MARGIN_M_S)
    groups = sorted((g for g in groups if len(g.costs)), key=lambda g: g.costs.min())[:_SEQUENCES]
    known = [Tours(group.tour, group.trials[:0], group.costs[:0]) for group in groups]
    while any(len(group.costs) for group in groups):
        least = min(group.costs.min(initial=math.inf) for group in (*known, *groups))
        news = []
        for number, group in enumerate(groups):
            known[number], fresh = _merged(
                known[number], group, least + _HOPEFUL_MARGINS * margin, margin
            )
            news.append(fresh)
        offers = [_offers(fresh, known, margin) for fresh in news]
        groups = settled_apart(offers, settling(_CARRYING), mapped)
    return known


def liftoff_costs(groups: Sequence[Tours], ceiling: float, mapped: Map) -> list[Liftoffs]:
    """From each opportunity that costs less than the ceiling, to where it costs more."""
    curves = []
    for number, group in enumerate(groups):
        # Where a cheaper sequence of chains has the opportunity, its own march serves.
        rivals = [*groups[:number], *groups[number + 1 :]]
        is_open = (group.costs < ceiling) & (
            group.costs < _known_costs(group.tour, group.trials, rivals)
        )
        curves += _marched(
            Tours(group.tour, group.trials[is_open], group.costs[is_open]), ceiling, mapped
        )
    return curves


class Rejoining(OnPaths):
    """On a solution's path, from where its own later burns are still to be paid for.

    `costs_m_s` has the whole cost of each path.
    """

    def __init__(self, paths: Sequence[Trajectory], costs_m_s: Sequence[float]) -> None:
        super().__init__(paths[0].model, paths, False, True)
        self._costs = np.divide(costs_m_s, self.model.speed_unit_m_s)
        burns = [(n, time, math.hypot(*dv)) for n, p in enumerate(paths) for time, dv in p.impulses]
        self._burns = np.reshape(burns, (-1, 3))

    def misses(self, times: Array, values: Array) -> list[Array]:
        owners, when, sizes = self._burns.T
        made = ((owners == values[:, :1]) & (when <= times[:, None])) @ sizes
        return [np.outer(self._costs[values[:, 0].astype(int)] - made, [1, 0, 0])]


def by_rejoining(
    start: AtPad,
    paths: Sequence[Trajectory],
    costs_m_s: Sequence[float],
    wait: float,
    floors: dict[str, float],
    mapped: Map,
) -> list[Tours]:
    """Flights from the pad that get onto one of the paths before it ends."""
    model, end, last = start.model, Rejoining(paths, costs_m_s), max(p.end_time for p in paths)
    first, latest = start.pad.injections
    departures = max(first, min(p.start_time for p in paths) - 30 * DAY_S), min(latest, last)
    times = departures, (departures[0], last), (1.02 * wait + 1, last - departures[0])
    chain = Chain(Brief(model, start, end, *times, wait, math.inf, (), floors), [start, end])
    trials = []
    for number, path in enumerate(paths):
        time, state = path.start_time, path.segments[0].states[0]
        c3 = state[3:] @ state[3:] - 2 * model.gm("earth") / start.radius
        launch = *start.pad.nearest(time, state)[:2], c3
        for share in _REJOINING:
            arrival = time + wait + share * (path.end_time - time - wait)
            trials.append([time, arrival, 0.1, *launch, number, 0, 0, 0, 0])
    seeds = Tours(
        Tour((chain,), (), math.inf), np.array(trials, dtype=float), np.zeros(len(trials))
    )
    return settled_apart([seeds], settling(_CARRYING), mapped)


def _launches(tour: Tour, trials: Array) -> tuple[AtPad, Array]:
    """The node, and a view of its values."""
    node = tour.chains[0].nodes[0]
    assert isinstance(node, AtPad)
    return node, trials[:, tour.chains[0].columns[0]]


def _liftoffs(tour: Tour, trials: Array) -> tuple[Array, Array]:
    """Their times, and the angles of their coasts."""
    node, values = _launches(tour, trials)
    return node.pad.liftoffs(trials[:, 0], values[:, 1]), node.pad.rate * values[:, 1]


def _are_same(ones: tuple[Array, Array], others: tuple[Array, Array]) -> Array:
    times, coasts = (np.abs(one[:, None] - other) for one, other in zip(ones, others, strict=True))
    return np.asarray((times < _SAME_TIME_S) & (np.cos(coasts) > math.cos(_SAME_COAST)))


def _known_costs(tour: Tour, trials: Array, known: Sequence[Tours]) -> Array:
    """The least cost so far at each one's opportunity."""
    least = np.full(len(trials), np.inf)
    for group in known:
        are_same = _are_same(_liftoffs(tour, trials), _liftoffs(group.tour, group.trials))
        least = np.minimum(
            least, np.where(are_same, group.costs, np.inf).min(axis=1, initial=np.inf)
        )
    return least


def _merged(known: Tours, found: Tours, ceiling: float, margin: float) -> tuple[Tours, Tours]:
    """The cheapest of each opportunity, and those of them that are news."""
    tour, before = known.tour, _known_costs(found.tour, found.trials, [known])
    trials, costs = np.vstack([known.trials, found.trials]), np.append(known.costs, found.costs)
    is_news = np.append(
        np.zeros(len(known.costs), bool), found.costs < before - _NEWS_SHARE * margin
    )
    are_same, kept = _are_same(*[_liftoffs(tour, trials)] * 2), list[int]()
    for row in np.argsort(costs, kind="stable")[: (costs < ceiling).sum()].tolist():
        if not are_same[row, kept].any():
            kept.append(row)
    fresh = [row for row in kept if is_news[row]]
    return Tours(tour, trials[kept], costs[kept]), Tours(tour, trials[fresh], costs[fresh])


def _offers(fresh: Tours, known: Sequence[Tours], margin: float) -> Tours:
    """For the day's other opportunity and the days beside it, unless they have as good a flight."""
    tour, trials, costs = fresh
    if not len(costs):
        return fresh
    offers = [_other_opportunity(tour, trials)]
    for sign in (-1, 1):
        # The whole flight moves with the Moon or with the stars, or only its launch moves.
        node = _launches(tour, trials)[0]
        offers += [tour.carried(trials, sign * _LUNAR_DAY_S, "earth-moon")]
        offers += [tour.carried(trials, sign * node.repeat, None)]
        offers += [_launched_at(tour, trials, trials[:, 0] + sign * node.repeat)]
    moved, hoped = np.vstack(offers), np.tile(costs, len(offers))
    liftoffs, (opens, closes) = _liftoffs(tour, moved)[0], node.pad.window
    is_new = (liftoffs > opens - _SAME_TIME_S) & (liftoffs < closes + _SAME_TIME_S)
    is_new &= hoped < _known_costs(tour, moved, known) - _NEWS_SHARE * margin
    return Tours(tour, moved[is_new], hoped[is_new])


def _launched_at(tour: Tour, trials: Array, times: Array) -> Array:
    """With only the launch moved, and its direction kept."""
    moved = trials.copy()
    node, values = _launches(tour, moved)
    values[:], moved[:, 0] = node.turned(None, values, trials[:, 0], times), times
    return moved


def _other_opportunity(tour: Tour, trials: Array) -> Array:
    """At the time of day that best reaches the same direction, after quite another coast."""
    moved = trials.copy()
    node, values = _launches(tour, moved)
    pad = node.pad
    delays, coasts = map(np.ravel, np.meshgrid(_SCAN, pad.trial_coasts))
    for trial, own, up in zip(
        moved, values, pad.directions(trials[:, 0], *values[:, :2].T)[0], strict=True
    ):
        ways = pad.reaching(trial[0] + delays, np.tile(up, (len(delays), 1)), coasts)
        is_same = (np.abs(delays) < _SAME_TIME_S) & (np.cos(pad.rate * (ways.coast - own[1])) > 0)
        off_centre = np.abs(ways.azimuth - np.mean(pad.azimuths))
        best = np.where(is_same, np.inf, ways.misfit + 0.05 * off_centre).argmin()
        trial[0], own[:2] = trial[0] + delays[best], (ways.azimuth[best], ways.coast[best])
    return moved


def _marched(group: Tours, ceiling: float, mapped: Map) -> list[Liftoffs]:
    """Each opportunity has two fronts, which hold the time of their injection as they descend."""
    tour, count = replace(group.tour, held=(0,)), len(group.costs)
    starts = _liftoffs(tour, group.trials)[0]
    points = [[point] for point in zip(starts.tolist(), group.costs.tolist(), strict=True)]
    fronts, steps = np.tile(group.trials, (2, 1)), np.repeat([-_FIRST_STEP_S, _FIRST_STEP_S], count)
    has_failed, (first, last) = np.zeros(2 * count, dtype=bool), tour.chains[0].brief.departures
    while len(rows := np.flatnonzero(np.abs(steps) > _LAST_STEP_S)):
        times = (fronts[rows, 0] + steps[rows]).clip(first, last)
        offered = Tours(tour, _launched_at(tour, fronts[rows], times), times)
        ((_, trials, costs),) = settled_apart([offered], settling(_MARCHING), mapped)
        liftoffs = _liftoffs(tour, trials)[0]
        for row, time in zip(rows.tolist(), times.tolist(), strict=True):
            # The time of its injection tells which trial has come back.
            found = np.flatnonzero(trials[:, 0] == time)[:1]
            points[row % count] += zip(liftoffs[found].tolist(), costs[found].tolist(), strict=True)
            is_open = bool((costs[found] < ceiling).any()) and time != fronts[row, 0]
            if is_open:
                fronts[row] = trials[found]
            has_failed[row] |= not is_open
            is_far = abs(time - group.trials[row % count, 0]) > _FARTHEST_S
            steps[row] *= 0.0 if is_far else 0.5 if has_failed[row] else 1.0
    return [Liftoffs(*np.array(sorted(own)).T) for own in points]
