"""Encounters: the ways in which routes come to the Moon, and what it costs to change each.

A flyby keeps the date and the energy of an encounter, and turns it any way that its angular
momentum says. So those four numbers are all that a route must be steered to. The *levers* that
steer it are the burn or the variables of its leg, and a burn half way from the flyby before.
"""

import math
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model, Step
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import occurrences
from moonshoot.dynamics.states import cross, eccentricity_vectors, inverse_axis, momentum, unit
from moonshoot.initial_guess.rows import Rows, first_of_each, hashed, take

from ._legs import (
    COST,
    DV,
    LEAST_C3,
    LEG_COLUMNS,
    ORIGIN,
    ROUTE,
    SPENT,
    STATE,
    TOLERANCE,
    Flybys,
    LegPropagator,
    flyby_hashes,
    new_legs,
    spent_by,
)
from ._levers import by_levers, linear
from ._seeds import Roots

# A *change* of an encounter is two components of its momentum, its time and its C3, in these units.
UNITS = np.array([5000.0, 5000.0, DAY_S, 0.1])
# A large change is no longer linear, so each unit is priced at this much at least, in km/s.
_LEAST_PRICES = np.array([0.05e-3, 0.05e-3, 0.4e-3, 0.8e-3])
# The optimiser has burns everywhere, and so pays only this share of the levers' price.
_LEVER_SHARE = 0.8
_LONGEST_LEAD_S = 60 * DAY_S  # The burn half way comes no further ahead than this.
# Homing takes a few Newton steps toward this perilune. Levers that move its momentum by less than
# so many units for each km/s are left alone.
_HOMINGS, _HOME_KM, _WEAK_LEVER = 2, 7000.0, 1500.0
_HOMING_REACH_S = 5 * DAY_S  # A pass that comes later than this is another encounter.
_WIDEST_KM = 35_000.0  # Branches pass no farther away.
_USUAL_KM = 15_000.0  # An encounter is priced with what it takes to come as close as this.
# A near branch changes the momentum by a share between these powers of 10.
_NEAR_SHARES = -2.0, -0.3
# Encounters share a cell if they agree to a day, to this speed, and to this angle in radians.
_CELL_KM_S, _CELL_ANGLE = 0.04, 0.3
_CELL_ORIGIN_S = 14 * DAY_S


class Hyperbolas(NamedTuple):
    """About the Moon. The `asymptotes` are directions of motion, on the side that was flown."""

    energies: Array
    momenta: Array
    asymptotes: Array

    @classmethod
    def of(cls, model: Model, flybys: Flybys, direction: int) -> "Hyperbolas":
        gm, offsets = model.gm("moon"), model.to_body("moon", flybys.times, flybys.states)
        energies = np.maximum(-gm * inverse_axis(gm, offsets), LEAST_C3)
        momenta, apses = momentum(offsets), eccentricity_vectors(gm, offsets)
        across = np.sqrt(energies)[:, None] / gm * cross(momenta, apses)
        return cls(energies, momenta, unit(direction * apses + across))


class Encounters(NamedTuple):
    """`points` are legs with no burn, half way to each flyby. `routes` count that flyby in.

    A change costs the root of its square by the `stiffness`. `gains` turn it into the jump of the
    point's state that the earlier levers make, and the burn there. `prices` are the costs so far.
    """

    points: Array
    times: Array
    routes: Array
    energies: Array
    momenta: Array
    asymptotes: Array
    stiffness: Array
    gains: Array
    prices: Array

    @classmethod
    def none(cls) -> "Encounters":
        shapes = (LEG_COLUMNS,), (), (), (), (3,), (3,), (4, 4), (9, 4), ()
        return cls(*(np.empty((0, *shape)) for shape in shapes))

    def toward(self, momenta: Array) -> Array:
        """The first two numbers of the changes that give those momenta."""
        return np.einsum("nij,nj->ni", _axes(self.asymptotes), momenta - self.momenta) / UNITS[0]

    def cheapest(self, moves: Array) -> Array:
        """Those two numbers, with the time and the energy that cost least beside them."""
        pulls = self.stiffness[:, 2:, :2] @ moves[..., None]
        return np.hstack([moves, -solved(self.stiffness[:, 2:, 2:], pulls[..., 0])])

    def price_of(self, changes: Array) -> Array:
        squares = np.einsum("ni,nij,nj->n", changes, self.stiffness, changes)
        return np.asarray(_LEVER_SHARE * np.sqrt(np.abs(squares)))

    def aimed(self, changes: Array, direction: int) -> Array:
        """The legs that make those changes."""
        legs, moves = self.points.copy(), np.einsum("nij,nj->ni", self.gains, changes)
        legs[:, STATE] += moves[:, :6]
        legs[:, DV] = direction * moves[:, 6:]
        legs[:, COST] += self.price_of(changes)
        legs[:, SPENT] = np.where(legs[:, ROUTE] > 0, legs[:, SPENT], legs[:, COST])
        return legs


@np.errstate(all="ignore")
def solved(matrices: Array, vectors: Array) -> Array:
    """Systems of two equations, by Cramer's rule."""
    (a, b), (c, d), (x, y) = *np.moveaxis(matrices, 0, -1), vectors.T
    return np.column_stack([d * x - b * y, a * y - c * x]) / (a * d - b * c)[:, None]


def cells_of(legs: Array, times: Array, shapes: Hyperbolas | Encounters, size: float = 1) -> Rows:
    """Encounters that are alike lead on to the same, so only the cheapest of a cell matters."""
    directions, speeds = shapes.asymptotes / _CELL_ANGLE, np.sqrt(shapes.energies) / _CELL_KM_S
    own = np.column_stack([times / DAY_S, speeds, directions]) / size
    return hashed(*own.T, legs[:, ORIGIN] / _CELL_ORIGIN_S)


def momentum_at(model: Model, energies: Array, perilunes: Array | float) -> Array:
    return perilunes * np.sqrt(energies + 2 * model.gm("moon") / perilunes)


def homed(propagator: LegPropagator, seeds: Roots, flybys: Flybys) -> Flybys:
    """With their legs moved to pass close to the Moon, where that costs next to nothing.

    A leg that misses by far has another date and energy than one that makes a real flyby.
    """
    model, direction = propagator.model, seeds.direction
    flybys = Flybys._make(column.copy() for column in flybys)
    rows = np.arange(len(flybys.times))
    for _ in range(_HOMINGS):
        shapes = Hyperbolas.of(model, take(flybys, rows), direction)
        sizes = np.linalg.norm(shapes.momenta, axis=1)
        excess = 1 - momentum_at(model, shapes.energies, _HOME_KM) / sizes
        rows, shapes, sizes = rows[excess > 0.2], take(shapes, excess > 0.2), sizes[excess > 0.2]
        if not len(rows):
            break
        own = take(flybys, rows)
        levers = by_levers(model, seeds, own.legs, own.times)[1]
        slopes = _by_state(model, own, shapes)[:, :2] @ levers
        wanted = -excess[excess > 0.2, None] * shapes.momenta / UNITS[0]
        wanted = np.einsum("nij,nj->ni", _axes(shapes.asymptotes), wanted)
        weights = solved(slopes @ slopes.mT + _WEAK_LEVER**2 * np.eye(2), wanted)
        legs = seeds.moved(own.legs, np.nan_to_num(np.einsum("ni,nij->nj", weights, slopes)))
        ends = own.times + direction * _HOMING_REACH_S
        found, passers = propagator.flybys_until(direction, legs, ends)
        now = np.linalg.norm(Hyperbolas.of(model, found, direction).momenta, axis=1)
        is_same = np.abs(found.times - own.times[passers]) < _HOMING_REACH_S
        better = first_of_each(passers, np.flatnonzero(is_same & (now < sizes[passers])))
        rows = rows[passers[better]]
        for column, new in zip(flybys, take(found, better), strict=True):
            column[rows] = new
    return flybys


@np.errstate(all="ignore")
def steered(model: Model, seeds: Roots, flybys: Flybys) -> Encounters:
    """The encounter of each flyby. One that cannot be steered has an infinite price."""
    legs, ((times, states), *others) = flybys.legs, _burn_places(model, flybys)
    points = new_legs(times, states)
    points[:, [COST, ORIGIN]], points[:, SPENT] = legs[:, [COST, ORIGIN]], spent_by(legs)
    points[:, ROUTE] = flybys.routes - flyby_hashes(model, flybys.times, flybys.states)
    shapes = Hyperbolas.of(model, flybys, seeds.direction)
    burns = [linear(model, *place, times)[1][..., 3:6] for place in others]
    levers = np.concatenate([by_levers(model, seeds, legs, times)[1], *burns], axis=2)
    slopes = _by_state(model, flybys, shapes) @ linear(model, times, states, flybys.times)[1]
    slopes = np.concatenate([slopes[..., :6] @ levers, slopes[..., 3:6]], axis=2)
    moves = np.linalg.pinv(slopes, rtol=1e-13)
    gains = np.concatenate([levers @ moves[:, :-3], moves[:, -3:]], axis=1)
    stiffness = moves.mT @ moves + np.diag(_LEAST_PRICES**2)
    own = Encounters(points, flybys.times, flybys.routes, *shapes, stiffness, gains, legs[:, COST])
    sizes = np.linalg.norm(shapes.momenta, axis=1, keepdims=True)
    usual = np.minimum(momentum_at(model, shapes.energies, _USUAL_KM)[:, None] / sizes, 1.0)
    prices = legs[:, COST] + own.price_of(own.cheapest(own.toward(usual * shapes.momenta)))
    is_sound = slopes.any(axis=(1, 2)) & np.isfinite(prices)
    return own._replace(prices=np.where(is_sound, prices, np.inf))


def branches(
    propagator: LegPropagator,
    encounters: Encounters,
    direction: int,
    count: int,
    near_share: float,
    random: np.random.Generator,
) -> Array:
    """`count` legs from each encounter, spread evenly over its B-plane, but for a share near it."""
    each = take(encounters, np.arange(len(encounters.times)).repeat(count))
    total, model = len(each.times), propagator.model
    # The golden angle leaves no two on one ray, and a random shift makes each scan a new one.
    places = np.arange(total) % count + random.random(len(encounters.times)).repeat(count)
    turns = places * (1 + math.sqrt(5)) * math.pi
    lowest = max(propagator.min_distance.get("moon", 0.0), model.radius("moon"))
    sizes = momentum_at(model, each.energies, lowest * (_WIDEST_KM / lowest) ** (places / count))
    own = -each.toward(np.zeros(3))
    far = sizes[:, None] / UNITS[0] * np.column_stack([np.cos(turns), np.sin(turns)]) - own
    shares = 10 ** random.uniform(*_NEAR_SHARES, total) * np.linalg.norm(own, axis=1)
    near = shares[:, None] * random.normal(size=far.shape)
    moves = np.where(random.random((total, 1)) < near_share, near, far)
    return each.aimed(each.cheapest(moves), direction)


def _burn_places(model: Model, flybys: Flybys) -> list[tuple[Array, Array]]:
    """Times and states between each flyby and the one before: the highest, the lowest, and one
    near either end. A burn at the highest moves the encounter most, and one at the lowest does most
    for its energy.
    """
    spans, count = flybys.since - flybys.times, len(flybys.times)
    arcs = model, flybys.times, flybys.states, flybys.since
    steps = occurrences(Step(), *arcs, stop_at_impact=False, tolerance=TOLERANCE / 10, threads=1)
    shares = (steps.times - flybys.times[steps.arcs]) / spans[steps.arcs]
    heights = np.log(np.linalg.norm(steps.states[:, :3], axis=1))
    off_middle = np.abs(shares - 0.5)
    is_far = shares * np.abs(spans[steps.arcs]) > _LONGEST_LEAD_S
    scores = (
        100 * (np.maximum(off_middle - 0.35, 0) + is_far * shares) - heights,
        100 * np.maximum(off_middle - 0.48, 0) + heights,
        np.abs(shares - 0.15),
        np.abs(shares - 0.85),
    )
    firsts = np.searchsorted(steps.arcs, np.arange(count))
    rows = (np.lexsort([score, steps.arcs])[firsts] for score in scores)
    return [(steps.times[own], steps.states[own]) for own in rows]


def _axes(asymptotes: Array) -> Array:
    """Two directions across each."""
    first = unit(cross(asymptotes, np.array([1e-4, 1e-3, 1.0])))
    return np.stack([first, cross(asymptotes, first)], axis=1)


def _by_state(model: Model, flybys: Flybys, shapes: Hyperbolas) -> Array:
    """The change of each encounter by the state at the time of its perilune."""
    r, v = np.hsplit(model.to_body("moon", flybys.times, flybys.states), 2)
    distances, axes = np.linalg.norm(r, axis=1, keepdims=True), _axes(shapes.asymptotes)
    pulls = model.gm("moon") / distances
    momenta = np.concatenate([cross(v[:, None], axes), cross(axes, r[:, None])], axis=2)
    times = -np.hstack([v, r]) / (np.vecdot(v, v)[:, None] - pulls)
    energies = 2 * np.hstack([r * pulls / distances**2, v])
    return np.concatenate([momenta, times[:, None], energies[:, None]], axis=1) / UNITS[:, None]
