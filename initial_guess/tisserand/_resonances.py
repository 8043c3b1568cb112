"""Routes by way of lunar resonances.

Each step changes the period to a ratio p:q with the Moon's, and q months later the two meet again.
Dijkstra's method finds the quickest way to each ratio, and from there a last step to a capture
point on about the same level.
"""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np

from moonshoot.dynamics.constants import Array

from ._captures import Captures
from ._moves import resonance_step
from ._openings import opening, spread
from ._sketch import Move, MoveFails, RouteBrief, Sketch, capture_move

_LONGITUDES = np.arange(150.0, 300.0, 0.25)
_MOST_MONTHS = 12
# The graph is planar, and the Sun and the inclination that it leaves out move a level this far.
_LEVEL_TOLERANCE = 0.04
# In distances of the Moon: where a free apogee is tried.
_APOGEES = 0.72, 0.76, 0.8, 0.84, 0.88


def resonant_sketches(brief: RouteBrief, captures: Captures, has_burn: bool) -> list[Sketch]:
    """Chains from the launch orbit to captures inside the Moon's; raises `MoveFails`."""
    graph, low = brief.graph, brief.perigee_km
    captures = captures._take(captures.apogee_km < graph._moon_km)
    if not len(captures):
        raise MoveFails("capture", "no capture point lies inside the Moon's orbit")
    levels, found = graph.moon_level(captures.perigee_km, captures.apogee_km), []
    for high in spread(brief, has_burn, _APOGEES):
        level = float(graph.moon_level(low, high))
        near = captures._take(np.abs(levels - level) < _LEVEL_TOLERANCE)
        orbit = f"from radii of {low:,.0f} and {high:,.0f} km"
        if high >= graph._moon_km:
            reason = f"{orbit} the Moon is met in a flyby, since its orbit is crossed"
        elif not len(near):
            reason = (
                f"{orbit} the steps keep a level of {level:.2f}, and the capture points inside the "
                f"Moon's orbit lie from {levels.min():.2f} to {levels.max():.2f}"
            )
        else:
            reason = f"{orbit} the Moon's steps are too small to go from one resonance to the next"
            apogee, first = opening(brief, has_burn, high)
            for chain, row in _chains(brief, high, near):
                moves = *first, *chain, capture_move(near, row)
                found.append(Sketch(low, apogee, moves, near, row))
    if not found:
        raise MoveFails("resonance", reason)
    return found


def _chains(
    brief: RouteBrief, high: float, captures: Captures
) -> Iterator[tuple[tuple[Move, ...], int]]:
    graph, order = brief.graph, count()
    goals = graph.resonance(captures.perigee_km, captures.apogee_km)
    start = float(graph.resonance(brief.perigee_km, high))
    waits, least = range(1, _MOST_MONTHS + 1), goals.min()
    pairs = ((p, q) for q in waits for p in range(int(q * least) + 1, int(q * start) + 1))
    ratios = sorted({Fraction(*pair) for pair in pairs})
    queue: list[tuple[int, int, Fraction | None, tuple[Move, ...]]] = [(0, next(order), None, ())]
    reached: set[Fraction | None] = set()
    known: set[tuple[int, int]] = set()
    while queue:
        months, _, ratio, chain = heapq.heappop(queue)
        if ratio in reached:
            continue
        reached.add(ratio)
        here = chain[-1][1:3] if chain else (brief.perigee_km, high)
        for row, low, apogee, longitude in _steps(brief, *here, goals):
            # One chain of each length is enough for a capture point.
            if (months, row) not in known:
                known.add((months, row))
                lap = graph._month_days / float(goals[row])
                yield (*chain, Move("resonance", low, apogee, lap, setting=longitude)), row
        for row, low, apogee, longitude in _steps(brief, *here, np.array(ratios, dtype=float)):
            wait = ratios[row].denominator
            step = Move("resonance", low, apogee, wait * graph._month_days, setting=longitude)
            heapq.heappush(queue, (months + wait, next(order), ratios[row], (*chain, step)))


def _steps(
    brief: RouteBrief, low: float, high: float, ratios: Array
) -> Iterator[tuple[int, float, float, float]]:
    """For each ratio that one step reaches: its index, the orbit, and the longitude of perigee."""
    moved = resonance_step(brief.graph, low, high, _LONGITUDES)
    inside = moved.apogee_km < brief.graph._moon_km
    reached = np.where(inside, brief.graph.resonance(*moved[:2]), np.nan)
    misses = reached - ratios[:, None]
    crosses = misses[:, :-1] * misses[:, 1:] < 0
    # Of the longitudes that would do, the least sensitive is the easiest to fly.
    slopes = np.where(crosses, np.abs(np.diff(reached)), np.inf)
    for row in np.flatnonzero(crosses.any(axis=1)).tolist():
        n = int(slopes[row].argmin())
        share = misses[row, n] / (misses[row, n] - misses[row, n + 1])
        a, b, c = (float(v[n] + share * (v[n + 1] - v[n])) for v in (*moved[:2], _LONGITUDES))
        yield row, a, b, c
