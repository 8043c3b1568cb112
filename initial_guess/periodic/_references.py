"""Ballistic references: the coasts that stand for a periodic orbit where nothing is periodic.

A reference is the coast that keeps nearest, by least squares, to the CR3BP orbit laid onto the
model. Its nodes keep the orbit's period and nothing else pulls on it, so it has no slack to spend.
Searches need hundreds, so they are corrected together, by Levenberg-Marquardt steps.
An orbit's `Gating` says where the nodes of its references go, and the gates of a stay.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.dynamics import (
    Flow,
    Model,
    Outcome,
    Periapsis,
    Segment,
    Trajectory,
    TwoBody,
    propagate_batch,
)
from moonshoot.dynamics.constants import MOON_SHARE, Array
from moonshoot.dynamics.states import from_mean_cr3bp, unit
from moonshoot.initial_guess.rows import Rows, take

from ._halo import HaloOrbit
from ._orbit import PeriodicOrbit
from ._systems import parting_rates

# A shorter fit bends the path to its nodes. With five revolutions to either side the 9:2 NRHO's
# perilune radii range over 480 km from 2026 to 2035, and with ten over 330, as Gateway's do.
_MARGIN_DAYS = 66.0
_MOST_MARGIN_REVOLUTIONS = 12.0
# These two are in sizes of the orbit. The Moon's eccentricity alone forces misses of up to 0.2.
_LAST_GAP = 1e-10  # A path with no wider gap is continuous.
_WIDEST_MISS = 0.3  # A path that misses by more is some other orbit.
# Gaps are first only penalised. Their weight grows tenfold whenever a step leaves most of the
# merit, until the fit no longer changes with it. Newton's method then closes them.
_STIFFENING = 10.0
_SETTLED_SHARE = 0.8
_STIFFEST = 1e7
_MOST_STEPS = 60
_CLOSING_STEPS = 12
_ROUGH = 1e-8  # The arcs have this tolerance while the gaps are penalised.
_FINE = 1e-13  # They have this one while the gaps are closed.
_LEAST_PIECE_DAYS = 40.0  # An orbit that may not be followed for a year is covered by pieces.
_PASSING_HILL_RADII = 3.0  # Within about this distance an orbit pulsates with the Moon's.
# How far from the diagonal a step's equations reach.
_BAND = 11
_Move = Callable[[Array, Array], Array]
# A halo orbit's gates per revolution, the first at apolune. An odd number misses the perilune.
_HALO_GATES = 3
# Any other orbit has at least this many to a unit of time, which is as often as a large halo.
_GATE_RATE = 0.8
# In Hill radii, how far the orbits about the secondary reach.
_NEAR = 2.0


def ballistic_references(
    orbit: PeriodicOrbit, model: Model, dates: Array, first: int, last: int, margin: float = 1.0
) -> list[Trajectory | None]:
    """For each date the reference that passes node `first` then, or None if there is none.

    Node n is at the phase n / `gating(orbit).nodes`. Each runs to node `last`, and on to either
    side for that share of the usual `margin`.
    """
    count, size = gating(orbit).nodes, orbit.apolune_km / model.length_unit_km
    usual = min(max(_MARGIN_DAYS / orbit.period_days, 1.0), _MOST_MARGIN_REVOLUTIONS)
    extra = max(math.ceil(count * margin * usual), 1)
    nodes = np.arange(first - extra, last + extra + 1)
    times = dates[:, None] + (nodes - first) / count * orbit.period_days * model.day
    exact = np.broadcast_to(orbit.states_at(nodes / count), (*times.shape, 6))
    states = laid = orbit.laid_on(model, times, exact)
    move: _Move = np.add
    if model.has_ephemeris and gating(orbit).circles_primary:
        # An ellipse about the Earth does not pulsate with the Moon, except where it passes it.
        near = _PASSING_HILL_RADII * orbit.system.hill_radius
        from_moon = orbit.system.distances(exact)[..., 1:] / near
        mean, move = from_mean_cr3bp(orbit.system, times, exact), _along_ellipses
        laid = mean + np.exp(-(from_moon**2)) * (laid - mean)
    is_sound = np.ones(len(dates), dtype=bool)
    if model != orbit.system:
        states, is_sound = _fitted(model, times, laid, size, move)
        misses = np.linalg.norm((states - laid)[:, extra:-extra, :3], axis=2)
        is_sound &= misses.max(axis=1) < _WIDEST_MISS * size
    return [
        Trajectory(model, [Segment(at, rows)]) if sound else None
        for at, rows, sound in zip(times, states, is_sound, strict=True)
    ]


def references_between(
    orbit: PeriodicOrbit, model: Model, first: float, last: float, count: int, stay: float
) -> list[Trajectory]:
    """References such that at any time from `first` to `last`, about `count` of them are at phases
    all round the orbit, with the time `stay` still ahead.
    """
    period = orbit.period_days * model.day
    piece = max(period, _LEAST_PIECE_DAYS * model.day)
    if orbit._lasts_for_years or last - first < 2 * piece:
        dates, length = first - period * np.arange(count) / count, last - first + period
    else:
        # The pieces' phases are spread evenly if they start a whole number of periods apart.
        length = math.ceil(piece / period) * period
        dates = np.arange(first - length, last, length / count * (1 + 1 / count))
    nodes = math.ceil((length + stay) / period * gating(orbit).nodes)
    found: list[Trajectory] = []
    for margin in (0.5, 0.15, 0.0):
        if len(dates):
            paths = ballistic_references(orbit, model, dates, 0, nodes, margin)
            found += [path for path in paths if path is not None]
            dates = dates[[path is None for path in paths]]
    return found


def _along_ellipses(states: Array, steps: Array) -> Array:
    """The sum, to first order. A step along the path follows its bend, and so keeps its energy."""
    r, v, earth = states[..., :3], states[..., 3:], TwoBody()
    pull = -earth.gm("earth") * r / np.linalg.norm(r, axis=-1, keepdims=True) ** 3
    ahead = np.vecdot(steps[..., :3], v) / np.vecdot(v, v)
    aside = states + steps - ahead[..., None] * np.concatenate([v, pull], axis=-1)
    arcs = 0.0, np.nan_to_num(aside).reshape(-1, 6), np.nan_to_num(ahead).ravel()
    flown = propagate_batch(earth, *arcs, stop_at_impact=False, max_steps=200, threads=1)
    return np.reshape(flown.states, states.shape)


class _Gaps(NamedTuple):
    """Between each path's nodes, and their derivatives by the node before, all scaled."""

    values: Array
    slopes: Array

    @classmethod
    def of(
        cls, model: Model, times: Array, states: Array, scale: Array, tolerance: float
    ) -> "_Gaps":
        arcs = times[:, :-1].ravel(), states[:, :-1].reshape(-1, 6), times[:, 1:].ravel()
        flow = Flow(model, *arcs, tolerance=tolerance, max_steps=2000, threads=1)
        gaps = (flow.states.reshape(len(times), -1, 6) - states[:, 1:]) / scale
        slopes = flow.jacobians[:, :, :6].reshape(len(times), -1, 6, 6) * scale / scale[:, None]
        return cls(np.nan_to_num(gaps, nan=1e3), np.nan_to_num(slopes))

    def steps(self, curvature: Array, gradient: Array, give: Array) -> Array:
        """They minimise a quadratic of the nodes plus |gap|^2 / give, with the gaps linearised.

        With each node's six unknowns followed by the six multipliers of its gap, the optimality
        conditions are a band matrix. A last node's multipliers are dummies.
        """
        paths, nodes, _ = gradient.shape
        # LAPACK's layout: by the column, and within it by the row less the column.
        band, sides = np.zeros((paths, nodes, 12, 3 * _BAND + 1)), np.zeros((paths, nodes, 12))
        rows, columns, diagonal = *np.indices((6, 6)), 2 * _BAND
        band[:, :, :6, diagonal], band[:, :, 6:, diagonal] = curvature, -give[:, None, None]
        band[:, -1, 6:, diagonal] = 1.0
        band[:, :-1, columns, diagonal + 6 + rows - columns] = self.slopes
        band[:, :-1, 6 + rows, diagonal - 6 - rows + columns] = self.slopes
        band[:, 1:, :6, diagonal - 6] = band[:, :-1, 6:, diagonal + 6] = -1.0
        sides[:, :, :6], sides[:, :-1, 6:] = -gradient, -self.values
        system = band.reshape(sides.size, -1).T
        *_, solved, failure = scipy.linalg.lapack.dgbsv(
            _BAND, _BAND, system, sides.ravel(), overwrite_ab=True
        )
        return np.reshape(solved, sides.shape)[..., :6] * (failure == 0)


def _fitted(
    model: Model, times: Array, laid: Array, size: float, move: _Move
) -> tuple[Array, NDArray[np.bool_]]:
    """A row of `times` is one path's nodes. Also says which paths are now continuous."""
    scale, pull = size * np.repeat([1, 1 / (times[0, 1] - times[0, 0])], 3), np.arange(6) < 3
    states, gaps = laid.copy(), _Gaps.of(model, times, laid, scale, _ROUGH)
    weights, damping = np.full(len(times), _STIFFENING), np.full(len(times), 1e-3)

    def merit(rows: Rows, trial: Array, values: Array) -> Array:
        misses = pull * (trial - laid[rows]) / scale
        return (misses**2).sum(axis=(1, 2)) + weights[rows] * (values**2).sum(axis=(1, 2))

    for _ in range(_MOST_STEPS):
        if not len(rows := np.flatnonzero(weights < _STIFFEST)):
            break
        own = take(gaps, rows)
        quadratic = pull + damping[rows, None, None], pull * (states[rows] - laid[rows]) / scale
        trial = move(states[rows], scale * own.steps(*quadratic, 1 / weights[rows]))
        tried = _Gaps.of(model, times[rows], trial, scale, _ROUGH)
        before, after = merit(rows, states[rows], own.values), merit(rows, trial, tried.values)
        gains = after <= before + 1e-14
        kept = rows[gains]
        states[kept], gaps.values[kept], gaps.slopes[kept] = (x[gains] for x in (trial, *tried))
        weights[rows[gains & (after > _SETTLED_SHARE * before)]] *= _STIFFENING
        damping[rows] = np.where(gains, damping[rows] / 2, np.maximum(6 * damping[rows], 0.3))
    for step in range(_CLOSING_STEPS):
        widest = np.abs(gaps.values).max(axis=(1, 2))
        if not len(rows := np.flatnonzero(((widest > _LAST_GAP) | (step == 0)) & (widest < 30))):
            break
        own, level = take(gaps, rows), np.zeros(states[rows].shape)
        states[rows] = move(states[rows], scale * own.steps(np.ones(6), level, np.zeros(len(rows))))
        closed = _Gaps.of(model, times[rows], states[rows], scale, _FINE)
        gaps.values[rows], gaps.slopes[rows] = closed
    return states, np.abs(gaps.values).max(axis=(1, 2)) <= _LAST_GAP


class Gating:
    def __init__(self, orbit: PeriodicOrbit) -> None:
        self._orbit, self._system = orbit, orbit.system
        self._is_halo = isinstance(orbit, HaloOrbit)

    @cached_property
    def gates(self) -> int:
        """The gates per revolution of a stay that has a tolerance."""
        if self._is_halo:
            return _HALO_GATES
        return self._clear_of_passes(max(_HALO_GATES, math.ceil(_GATE_RATE * self._orbit.period)))

    @cached_property
    def nodes(self) -> int:
        """The nodes per revolution of a ballistic reference. Errors grow by about e between two."""
        growth = math.acosh(max(self._orbit.stability_index, 1.0))
        least = self.gates * (2 if self.circles_primary else 1)
        return self._clear_of_passes(max(least, math.ceil(growth)))

    @cached_property
    def circles_primary(self) -> bool:
        """Whether it is mostly an ellipse about the Earth, which does not pulsate with the Moon.

        Those about a libration point or the secondary keep to one side of the primary.
        """
        states = self._orbit.revolution.segments[0].states
        angles = np.unwrap(np.arctan2(states[:, 1], states[:, 0] + self._system.mass_ratio))
        return not self._system.is_sun_earth and bool(np.ptp(angles) > 1.5 * math.pi)

    @cached_property
    def close_perilunes(self) -> dict[int, float]:
        """Their radii in km, by the gate before. The gates' slack is too large to hold them."""
        orbit, system = self._orbit, self._system
        if self._is_halo:
            is_close = orbit.perilune_km < orbit.apolune_km / 5
            return {_HALO_GATES // 2: orbit.perilune_km} if is_close else {}
        phases, radii = orbit.apsides(Periapsis(system.bodies[1]))
        close = min(orbit.apolune_km, _NEAR * system.hill_radius * system.length_km) / 5
        places = zip((phases * self.gates).tolist(), radii.tolist(), strict=True)
        return {int(at): km for at, km in places if km < close and 0.05 < at % 1 < 0.95}

    def origin(self, model: Model) -> tuple[str, float]:
        """The secondary is at this share of that body's position, in a model that has the orbit."""
        if model.has_ephemeris and self._system.is_sun_earth:
            return "moon", MOON_SHARE
        return self._system.bodies[1], 1.0

    def entry_m_s(self, usual: float) -> float:
        """How large an insertion a search must try: `usual`, or more for an orbit hard to enter.

        That is twice the least burn along the path with which one arc in twenty comes from outside
        the secondary's orbit, within two of its revolutions. Halo orbits lie in the gateways, so
        the usual burns reach them all.
        """
        if self._is_halo:
            return usual
        revolution, burn, system = self._orbit.revolution, usual / 2, self._system
        states = np.tile(revolution.states_at(revolution.sample_times(4)), (2, 1))
        along = unit(states[:, 3:]) * np.repeat([1, -1], len(states) // 2)[:, None]
        outside = 1 + 5 * system.hill_radius
        while burn < system.speed_unit_m_s:
            kicked = states + np.pad(along * burn / system.speed_unit_m_s, [(0, 0), (3, 0)])
            arcs = propagate_batch(system, 0, kicked, -4 * math.pi, escape_radius=outside)
            if (arcs.outcomes == Outcome.ESCAPE).mean() > 0.05:
                break
            burn *= 1.25
        return 2 * burn

    def _clear_of_passes(self, least: int) -> int:
        """Of a few numbers of points per revolution, the one that keeps farthest from a body."""

        def closeness(count: int) -> float:
            states = self._orbit.states_at(np.arange(count) / count)
            return count * parting_rates(self._system, states).max()

        return min(range(least, least + 4), key=closeness)


def gating(orbit: PeriodicOrbit) -> Gating:
    """It is kept with the orbit, and so goes to the workers with what it has worked out."""
    kept: Gating = vars(orbit).setdefault("_gating", Gating(orbit))
    return kept
