"""Closing routes by way of lunar resonances.

The Sun and the Moon's eccentricity change every step of such a chain, so it cannot be moved whole
to a date. Its capture is dated instead, about the chain's length after the window, and flown
backward in the ephemeris. The legs that come nearest to the launch orbit within the window are the
parents of an evolutionary search. A small change keeps a leg's later encounters and redraws the
earlier ones.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Periapsis, Trajectory, occurrences
from moonshoot.dynamics.states import period
from moonshoot.initial_guess.rows import Rows, cheapest_first, first_of_each

from ._departures import Departures, Perigees, coast
from ._guesses import ARRIVAL_SCALES, Closed, assembled, released, varied
from ._moves import TOLERANCE
from ._sketch import RouteBrief, Sketch

_LEGS_PER_CLOSURE = 3  # A generation has three legs for each closure that is asked for.
_GENERATIONS = 10
_PARENTS = 150
_LEGS_AT_ONCE = 10_000
# A leg may pass through other resonances than its sketch, so it gets from 0.8 to 1.5 times the
# sketch's time, and two months more.
_DURATIONS = 0.8, 1.5
_SPARE_DAYS = 60.0
# A capture is so sensitive that its own burn hardly tells what it will cost in the ephemeris.
_CAPTURE_SHARE = 0.5
_KICK_SHARE = 0.5  # The optimiser absorbs part of a change of velocity where the capture begins.
# A mutation is a share of the arrival's scales, between these two powers of ten.
_MUTATIONS = -4.5, -1


def descend(
    brief: RouteBrief, sketches: Sequence[Sketch], count: int, threads: int | None
) -> Iterator[Closed]:
    """Guesses from sketches of one route, the most promising first."""
    legs, random = _Legs(Departures(brief, sketches, threads)), np.random.default_rng(brief.seed)
    size = _LEGS_PER_CLOSURE * count
    days, capturing = np.array([(s.days, s.moves[-1].days) for s in sketches]).T
    # Most legs go to the quicker sketches, whose fewer steps are likelier to be found.
    rows = np.argsort(days - capturing)[(len(days) * random.random(2 * size) ** 2).astype(int)]
    longest = np.minimum(_DURATIONS[1] * days + _SPARE_DAYS, brief.max_days)
    flights = random.uniform(_DURATIONS[0] * days[rows], longest[rows]) - capturing[rows]
    founders = np.zeros((len(rows), 4))
    founders[:, 0] = random.uniform(*brief.window, len(rows)) + flights * DAY_S
    lines, parameters, costs = np.arange(len(rows)), founders, legs.fly(rows, founders)[0]
    for _ in range(_GENERATIONS):
        best = _best_of_each(lines, costs)[:_PARENTS]
        if not len(best):
            return
        parents = best[(len(best) * random.random(size) ** 2).astype(int)]
        spreads = 10 ** random.uniform(*_MUTATIONS, (size, 1))
        children = parameters[parents] + spreads * ARRIVAL_SCALES * random.normal(size=(size, 4))
        costs = np.concatenate([costs[best], legs.fly(rows[lines[parents]], children)[0]])
        lines = lines[np.concatenate([best, parents])]
        parameters = np.vstack([parameters[best], children])
    best = _best_of_each(lines, costs)
    for n in (best[k] for k in varied(costs[best], np.zeros(len(best)), parameters[best, 0])):
        row, founder = rows[lines[n]], founders[lines[n]]
        # A leg that hits a body, or comes before the window, gives way to the next.
        with suppress(PropagationError):
            before, after = legs.pieces(row, founder), legs.pieces(row, parameters[n])
            flown = (after[-1].end_time - after[0].start_time) / DAY_S + capturing[row]
            # Of the chains to this capture, the leg has followed the one nearest in length.
            row = int(np.where(capturing == capturing[row], np.abs(days - flown), np.inf).argmin())
            yield assembled(brief, sketches[row], before, after, costs[n], flown - days[row])


def _best_of_each(lines: Rows, costs: Array) -> Rows:
    """The cheapest member of each line of descent, cheapest first."""
    return first_of_each(lines, cheapest_first(costs))


class _Legs:
    def __init__(self, first: Departures) -> None:
        self._first, self._brief = first, first.brief
        captures = (sketch.moves[-1] for sketch in first.sketches)
        self._dv_m_s, self._days = np.array([(move.dv_m_s, move.days) for move in captures]).T
        self._lap_s = float(period(self._brief.graph._gm, 0.0, self._brief.graph._moon_km))

    def fly(self, rows: Rows, parameters: Array) -> tuple[Array, Perigees]:
        """Each leg's predicted cost in m/s, or infinity, and the perigee that it starts from."""
        costs = np.full(len(rows), np.inf)
        best = Perigees(np.zeros(len(rows)), np.zeros((len(rows), 6)))
        for start in range(0, len(rows), _LEGS_AT_ONCE):
            block = slice(start, start + _LEGS_AT_ONCE)
            legs, perigees, prices = self._perigees(rows[block], parameters[block])
            chosen = _best_of_each(legs, prices)
            legs = legs[chosen] + start
            costs[legs] = prices[chosen]
            best.times[legs], best.states[legs] = perigees.times[chosen], perigees.states[chosen]
        least = self._dv_m_s.min()
        costs += least + _CAPTURE_SHARE * (self._dv_m_s[rows] - least)
        return costs + 1e3 * _KICK_SHARE * np.linalg.norm(parameters[:, 1:], axis=1), best

    def pieces(self, row: int, parameters: Array) -> list[Trajectory]:
        """From the launch to where the capture begins, with what is amiss at the first apogee."""
        perigees = self.fly(np.array([row]), parameters[None])[1]
        apogee = perigees.times[0] + 0.35 * self._lap_s
        state = released(self._brief, self._first.released[[row]], parameters[None])[0]
        climb = self._first.lift_off(perigees, apogee)
        return [*climb, coast(self._brief, parameters[0], state, apogee)]

    def _perigees(self, rows: Rows, parameters: Array) -> tuple[Rows, Perigees, Array]:
        """Those in or about the window: their legs, themselves, and what launching there costs."""
        brief, first, perigee = self._brief, self._first, Periapsis("earth")
        opens, closes = first.window
        starts = parameters[:, 0]
        states = released(brief, first.released[rows], parameters)
        arcs = brief.model, starts, states, np.minimum(opens - self._lap_s / 2, starts)
        found = occurrences(
            perigee,
            *arcs,
            escape_radius=2 * brief.graph._moon_km,
            tolerance=TOLERANCE,
            threads=first.threads,
        )
        days = (starts[found.arcs] - found.times + first.wait_s) / DAY_S
        days += self._days[rows[found.arcs]]
        radii = np.linalg.norm(found.states[:, :3], axis=1)
        kept = found.times < np.minimum(closes, starts[found.arcs] - self._lap_s) + self._lap_s / 2
        kept &= (days < brief.max_days) & (radii < 0.7 * brief.graph._moon_km)
        too_low = np.full(len(rows), -np.inf)
        is_low = radii < brief.min_distance_km["earth"]
        np.maximum.at(too_low, found.arcs[is_low], found.times[is_low])
        kept &= found.times >= too_low[found.arcs]
        perigees = Perigees(found.times[kept], found.states[kept])
        prices = np.linalg.norm(first.amiss(perigees), axis=1) + first.burns_km_s(perigees)
        return found.arcs[kept], perigees, 1e3 * prices
