"""The daily launch windows of a mission that starts from a pad."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from moonshoot.common.pools import Workers
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.direct import FastGuess
from moonshoot.initial_guess.launch import (
    AtPad,
    Liftoffs,
    by_rejoining,
    liftoff_costs,
    on_every_day,
)
from moonshoot.problems.phases import LaunchEnergy, pad_of
from moonshoot.problems.search import Candidate
from moonshoot.problems.solutions import Solution
from moonshoot.problems.spec import Spec, least_distances

_STAGE = "Launch windows of the solutions"


class LaunchWindow(NamedTuple):
    """A span of lift-off times, in TDB seconds past J2000, and the least that one of them costs."""

    opens: float
    closes: float
    least_m_s: float


def launch_windows(
    spec: Spec, best: Sequence[Candidate], searched: Sequence[Liftoffs], workers: Workers
) -> list[LaunchWindow]:
    """Those that the search for fast transfers has found, and those about the other solutions.

    The costs of the `searched` count from that of the best solution which came from that search.
    """
    launch = spec.flight.start
    ceiling, period = (
        min(c.cost for c in best) + launch.margin_m_s,
        pad_of(launch, spec.model).window,
    )
    fast = min((c.cost for c in best if isinstance(c.guess, FastGuess)), default=math.inf)
    curves = [curve._replace(costs=curve.costs + fast) for curve in searched]
    solutions = [c.solution for c in best if c.cost <= ceiling]
    windows = _windows(curves, ceiling, period)
    if others := [
        s for s in solutions if not any(w.opens <= _liftoff(s) <= w.closes for w in windows)
    ]:
        workers.progress(_STAGE, 0.0)
        curves += _about(spec, others, ceiling, workers)
        workers.progress(_STAGE, 1.0)
    curves += [Liftoffs(np.array([_liftoff(s)]), np.array([s.total_m_s])) for s in solutions]
    return _windows(curves, ceiling, period)


def _liftoff(solution: Solution) -> float:
    assert solution.liftoff is not None
    return solution.liftoff.time


def _about(
    spec: Spec, solutions: list[Solution], ceiling: float, workers: Workers
) -> list[Liftoffs]:
    """By flights that get onto the solutions' first legs."""
    launch, model = spec.flight.start, spec.model.simplified
    energy, paths = LaunchEnergy.of(launch, model), []
    for sketch in (solution.with_impulses for solution in solutions):
        path = Trajectory(model, sketch.trajectory.segments)
        paths.append(path.between(path.start_time, sketch.legs[0].arrival_time))
    start = AtPad(
        model, pad_of(launch, model), energy.perigee_km, energy.c3, launch.inclination_deg
    )
    costs, wait = [solution.total_m_s for solution in solutions], 3600 * spec.first_burn_after_hours
    seeds = by_rejoining(start, paths, costs, wait, least_distances(spec), workers.map)
    return liftoff_costs(on_every_day(seeds, launch.margin_m_s, workers.map), ceiling, workers.map)


def _windows(
    curves: Sequence[Liftoffs], ceiling: float, period: tuple[float, float]
) -> list[LaunchWindow]:
    windows: list[LaunchWindow] = []
    for opens, closes, least in sorted(
        span for curve in curves for span in _spans(*curve, ceiling)
    ):
        opens, closes = np.clip([opens, closes], *period).tolist()
        if windows and opens <= windows[-1].closes:
            last = windows.pop()
            opens, closes, least = last.opens, max(last.closes, closes), min(last.least_m_s, least)
        windows.append(LaunchWindow(opens, closes, least))
    return windows


def _spans(times: Array, costs: Array, ceiling: float) -> Iterator[LaunchWindow]:
    """A cost curves upward toward a window's edge, so a straight line puts that edge inside it."""

    def edge(inside: int, outside: int) -> float:
        if not 0 <= outside < len(times):
            return float(times[inside])
        return float(np.interp(ceiling, costs[[inside, outside]], times[[inside, outside]]))

    changes = np.flatnonzero(np.diff(costs <= ceiling, prepend=False, append=False))
    for first, stop in changes.reshape(-1, 2).tolist():
        yield LaunchWindow(
            edge(first, first - 1), edge(stop - 1, stop), float(costs[first:stop].min())
        )
