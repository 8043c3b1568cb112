"""Closing the gaps of routes by way of the Sun.

A sketch fixes where the Moon stands to the Sun at its flyby and at its capture. Each of the two
moves by whole synodic months, until the launch is in the window and the time gap between them is
least. With the launch inclination restored, the same free parameters are then solved again in the
ephemeris, so that the legs from both ends meet at the last apogee.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Outcome, Trajectory, propagate_batch, to_frame
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.rows import Rows

from ._departures import Direct, Swingby, coast
from ._guesses import ARRIVAL_SCALES, Closed, assembled, released, varied
from ._moves import MAX_STEPS
from ._sketch import RouteBrief, Sketch

# About a quarter of a month. A wider gap in time puts the Moon too far off to correct.
_WIDEST_GAP_DAYS = 8.0
# What a day of time gap counts as, in m/s, when sketches are chosen.
_GAP_M_S_PER_DAY = 2.0
_ITERATIONS = 12
# The damping falls after a step that gains, and grows after one that does not.
_FIRST_DAMPING = 0.03
_AFTER_GAIN = 0.4
_AFTER_FAILURE = 4.0
_TOLERANCE = 1e-8
# The optimiser closes part of a gap for free.
_GAP_SHARE = 0.5


def close(
    brief: RouteBrief, sketches: Sequence[Sketch], count: int, threads: int | None
) -> Iterator[Closed]:
    """Guesses from about `count` datings of sketches of one route, the most promising first."""
    has_flyby = "flyby" in sketches[0].route
    first = (Swingby if has_flyby else Direct)(brief, sketches, threads)
    rows, starts, ends, gaps = _dated(brief, first, has_flyby)
    merit = np.array([s.dv_m_s for s in sketches])[rows] + _GAP_M_S_PER_DAY * np.abs(gaps)
    # Two planes of the launch's inclination hold each direction.
    chosen = np.argsort(merit, kind="stable")[: max(count // 2, 1)].repeat(2)
    if not len(chosen):
        return
    rows, starts, ends, gaps = rows[chosen], starts[chosen], ends[chosen], gaps[chosen]
    legs = _Legs(brief, first, rows, ends)
    departures = first.start(rows, starts, np.resize([1, -1], len(rows)))
    dated = np.column_stack([departures, ends, np.zeros((len(rows), 3))])
    corrected, misses = legs.corrected(dated)
    costs, launches = legs.costs_m_s(corrected, misses), corrected[:, 0]
    usable = np.isfinite(first.outbound(dated[:, :-4])[2].times)
    for n in varied(np.where(usable, costs, np.nan), launches, corrected[:, -4]):
        # A closure whose leg hits a body, or has moved past its patch, gives way to the next.
        with suppress(PropagationError):
            before, after = (legs.pieces(n, parameters[n]) for parameters in (dated, corrected))
            yield assembled(brief, sketches[rows[n]], before, after, costs[n], gaps[n])


def _dated(
    brief: RouteBrief, first: Direct | Swingby, has_flyby: bool
) -> tuple[Rows, Array, Array, Array]:
    """Each way to date each sketch: its row, the ends of its Sun's leg, and the gap in days."""
    sketches, (opens, closes) = first.sketches, first.window
    times = np.arange(opens - 40 * DAY_S, closes + (brief.max_days + 40) * DAY_S, DAY_S / 4)
    moon = to_frame("sun-earth", times, brief.model.body_states("moon", times))
    angles = np.unwrap(np.arctan2(moon[:, 1], moon[:, 0]))

    def next_at(wanted: Array, near: Array) -> Array:
        """The times nearest to `near` at which the Moon is at those angles from the Sun's line."""
        turns = np.rint((np.interp(near, times, angles) - wanted) / (2 * np.pi))
        return np.interp(wanted + 2 * np.pi * turns, angles, times)

    months = np.arange(opens - 15 * DAY_S, closes + 30 * DAY_S, brief.graph._synodic_days * DAY_S)
    rows = np.arange(len(sketches)).repeat(len(months))
    near = np.tile(months, len(sketches))
    start, end, days = np.array([s._bearings[:3] for s in sketches])[rows].T
    if has_flyby:
        flybys = [move for sketch in sketches for move in sketch.moves if move.kind == "flyby"]
        climbs = DAY_S * np.array([move.days for move in flybys])[rows]
        starts = next_at(start, near + climbs)
        ends = next_at(end, starts + days * DAY_S)
        leaves, gaps = starts - climbs, (ends - starts) / DAY_S - days
        fits = np.abs(leaves - leaves.clip(opens, closes)) < 1.5 * DAY_S
    else:
        ends = next_at(end, near + days * DAY_S)
        starts = (ends - days * DAY_S).clip(opens, closes)
        gaps, fits = (ends - starts) / DAY_S - days, True
    fits &= np.abs(gaps) < _WIDEST_GAP_DAYS
    fits &= np.array([s.days for s in sketches])[rows] + gaps < brief.max_days
    _, once = np.unique(np.column_stack([rows, np.rint(ends)])[fits], axis=0, return_index=True)
    return tuple(column[fits][once] for column in (rows, starts, ends, gaps))


class _Legs:
    """The legs from both ends to the patch. Parameters are the departure's, then the arrival's."""

    def __init__(self, brief: RouteBrief, first: Direct | Swingby, rows: Rows, ends: Array) -> None:
        self._brief, self._first = brief, first
        self._sketches = [first.sketches[row] for row in rows]
        self._released = first.released[rows]
        self._patches = ends - DAY_S * np.array([s._bearings.patch_days for s in self._sketches])
        self._split = len(first.scales)
        self._scales = np.concatenate([first.scales, ARRIVAL_SCALES])

    def corrected(self, parameters: Array) -> tuple[Array, Array]:
        """Levenberg and Marquardt's method on every row at once; also returns what is amiss."""
        parameters, everyone = parameters.copy(), np.arange(len(parameters))
        misses = self._misses(parameters, everyone)
        damping = np.full(len(parameters), _FIRST_DAMPING)
        for iteration in range(_ITERATIONS):
            sizes = np.linalg.norm(misses, axis=1)
            rows = np.flatnonzero(np.isfinite(sizes) & (sizes > 1e-3))
            # The worse half is given up halfway.
            most = len(sizes) if iteration < _ITERATIONS // 2 else len(sizes) // 2
            rows = rows[np.argsort(sizes[rows])[: most + 1]]
            slopes = np.nan_to_num(self._slopes(parameters[rows], rows))
            normal = slopes @ slopes.mT + damping[rows, None, None] ** 2 * np.eye(len(self._scales))
            steps = np.linalg.solve(normal, -slopes @ misses[rows, :, None])[..., 0]
            steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 2, 1)
            tried = parameters[rows] + steps * self._scales
            found = self._misses(tried, rows)
            gained = np.linalg.norm(found, axis=1) < sizes[rows]
            parameters[rows[gained]], misses[rows[gained]] = tried[gained], found[gained]
            damping[rows] *= np.where(gained, _AFTER_GAIN, _AFTER_FAILURE)
        return parameters, misses

    def costs_m_s(self, parameters: Array, misses: Array) -> Array:
        _, _, perigees = self._first.outbound(parameters[:, : self._split])
        insertions = np.array([s.moves[-1].dv_m_s for s in self._sketches])
        gaps = _GAP_SHARE * np.linalg.norm(misses, axis=1)
        costs = insertions + 1e3 * (self._first.burns_km_s(perigees) + gaps)
        days = (parameters[:, self._split] - perigees.times + self._first.wait_s) / DAY_S
        days += [s.moves[-1].days for s in self._sketches]
        return np.where(days < self._brief.max_days, costs, np.nan)

    def pieces(self, row: int, parameters: Array) -> list[Trajectory]:
        """From the launch to where the capture begins."""
        early = parameters[: self._split]
        late = parameters[self._split :]
        patch = self._patches[row]
        state = released(self._brief, self._released[[row]], late[None])[0]
        if not early[0] < patch < late[0]:
            raise PropagationError("the legs have moved past their patch")
        return [*self._first.pieces(early, patch), coast(self._brief, late[0], state, patch)]

    def _misses(self, parameters: Array, rows: Rows) -> Array:
        early, late = np.hsplit(parameters, [self._split])
        return self._ahead(early, rows) - self._behind(late, rows)

    def _slopes(self, parameters: Array, rows: Rows) -> Array:
        """By differences. Each parameter moves only one of the two legs."""

        def of(leg: Callable[[Array, Rows], Array], part: slice) -> Array:
            nudges = 1e-3 * np.diag(self._scales[part])
            nudged = parameters[:, None, part] + np.vstack([0 * nudges[0], nudges])
            values = leg(nudged.reshape(-1, len(nudges)), rows.repeat(len(nudges) + 1))
            values = values.reshape(len(rows), len(nudges) + 1, values.shape[1])
            return (values[:, 1:] - values[:, :1]) / 1e-3

        ahead = of(self._ahead, slice(self._split))
        behind = of(self._behind, slice(self._split, None))
        return np.concatenate([ahead, -behind], axis=1)

    def _ahead(self, parameters: Array, rows: Rows) -> Array:
        times, states, perigees = self._first.outbound(parameters)
        amiss = self._first.amiss(perigees)
        return np.hstack([self._at_patch(times, states, rows), amiss, np.zeros((len(rows), 3))])

    def _behind(self, parameters: Array, rows: Rows) -> Array:
        states = released(self._brief, self._released[rows], parameters)
        patch = self._at_patch(parameters[:, 0], states, rows)
        return np.hstack([patch, np.zeros((len(rows), 5)), parameters[:, 1:]])

    def _at_patch(self, times: Array, states: Array, rows: Rows) -> Array:
        """As speeds: a distance counts as what drifts across it in sqrt(r^3 / GM)."""
        arcs = propagate_batch(
            self._brief.model,
            times,
            states,
            self._patches[rows],
            tolerance=_TOLERANCE,
            max_steps=MAX_STEPS,
            threads=self._first.threads,
        )
        r = arcs.states[:, :3]
        rates = np.sqrt(self._brief.graph._gm / np.linalg.norm(r, axis=1, keepdims=True) ** 3)
        flown = np.hstack([r * rates, arcs.states[:, 3:]])
        return np.where((arcs.outcomes == Outcome.ARRIVED)[:, None], flown, np.nan)
