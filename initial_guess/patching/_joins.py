"""Pairs of a forward and a backward route that one flyby joins.

They must agree in only two numbers, the date and the energy. The flyby makes up for the rest.
"""

from functools import partial

import numpy as np
import scipy

from moonshoot.dynamics import Model, propagate_batch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import cross, momentum, unit
from moonshoot.initial_guess.rows import take

from ._encounters import UNITS, Encounters, momentum_at, solved
from ._legs import (
    COST,
    ORIGIN,
    ROUTE,
    TIME,
    TOLERANCE,
    LegPropagator,
    flyby_hashes,
    flybys_in,
    start_states,
)
from ._matching import Pairs, kinds_of

# Each encounter is tried with this many of the other side: the nearest in these units of its date,
# its speed and its price.
_NEIGHBOURS = 40
_SCALES = np.array([DAY_S, 0.06, 0.004])
_FARTHEST = 4.0
# Beyond this perilune the Earth bends a flyby as much as the Moon does.
_WIDEST_KM = 45_000.0
# A turn that is too sharp for the Moon costs this share of the speed that it lacks.
_SHARP_SHARE = 0.2
_JOINT_S = 2 * DAY_S  # The flyby that joins a pair is flown for this long each way.
_MISS_SHARE = 0.02  # A leg that misses it costs this share of the miss, as a speed.
_MOST_STEPS = 1000


def joined(propagator: LegPropagator, new: Encounters, others: Encounters, direction: int) -> Pairs:
    """Those of the `new` encounters of one side with the `others`, of the other side."""
    if not (len(new.times) and len(others.times)):
        return Pairs.none()
    own, theirs = (
        np.column_stack([each.times, np.sqrt(each.energies), each.prices - each.prices.min()])
        for each in (new, others)
    )
    own[:, 2], tree = 0.0, scipy.spatial.KDTree(theirs / _SCALES)
    nearest = tree.query(own / _SCALES, _NEIGHBOURS)[1].clip(max=len(theirs) - 1)
    apart = np.linalg.norm((theirs[nearest] - own[:, None])[..., :2] / _SCALES[:2], axis=2)
    rows, columns = np.nonzero(apart < _FARTHEST)
    forward, backward = (take(new, rows), take(others, nearest[rows, columns]))[::direction]
    return _pairs(propagator, forward, backward)


def joint_times(legs: Array, times: Array) -> Array:
    """Where legs give way to the flyby that joins them at those times."""
    return times + ((legs[..., TIME] - times) / 2).clip(-_JOINT_S, _JOINT_S)


def checked(model: Model, pairs: Pairs) -> Pairs:
    """With the price of what their legs, which were aimed by a linear model, really miss by."""
    gaps, flown = pairs.gaps.copy(), partial(propagate_batch, model, tolerance=TOLERANCE, threads=1)
    for direction, legs in ((1, pairs.forward), (-1, pairs.backward)):
        times = joint_times(legs, pairs.times)
        own = flown(legs[:, TIME], start_states(legs, direction), times, max_steps=_MOST_STEPS)
        misses = own.states - flown(pairs.times, pairs.perilunes, times).states
        apart, faster = np.linalg.norm(misses.reshape(-1, 2, 3), axis=2).T
        gaps += _MISS_SHARE * (faster + apart / _JOINT_S)
    return pairs._replace(gaps=gaps)


@np.errstate(all="ignore")
def _pairs(propagator: LegPropagator, forward: Encounters, backward: Encounters) -> Pairs:
    model, gm, sides = propagator.model, propagator.model.gm("moon"), (forward, backward)
    energies = (forward.energies + backward.energies) / 2
    speeds, poles = np.sqrt(energies), unit(cross(forward.asymptotes, backward.asymptotes))
    turns = np.arccos(np.vecdot(forward.asymptotes, backward.asymptotes).clip(-1, 1))
    lowest = max(propagator.min_distance.get("moon", 0.0), model.radius("moon"))
    sizes = np.maximum(gm / speeds / np.tan(turns / 2), momentum_at(model, energies, lowest))
    lacks = _SHARP_SHARE * speeds * (turns - 2 * np.arctan(gm / speeds / sizes))

    # Each side first changes as it likes. Then the two share what is left, by their stiffness.
    changes = [side.cheapest(side.toward(sizes[:, None] * poles)) for side in sides]
    apart = np.column_stack([backward.times - forward.times, backward.energies - forward.energies])
    apart = apart / UNITS[2:] + changes[1][:, 2:] - changes[0][:, 2:]
    first, second = (side.stiffness[:, 2:, 2:] for side in sides)
    share = solved(first + second, np.einsum("nij,nj->ni", second, apart))
    changes[0][:, 2:] += share
    changes[1][:, 2:] += share - apart
    legs = forward.aimed(changes[0], 1), backward.aimed(changes[1], -1)
    times = forward.times + changes[0][:, 2] * UNITS[2]
    energies = forward.energies + changes[0][:, 3] * UNITS[3]

    radii = sizes**2 / gm / (1 + np.sqrt(1 + energies * (sizes / gm) ** 2))
    up, ahead = (unit(forward.asymptotes + sign * backward.asymptotes) for sign in (-1, 1))
    offsets = np.hstack([radii[:, None] * up, (sizes / radii)[:, None] * ahead])
    is_sound = (radii < _WIDEST_KM) & np.isfinite(offsets.sum(axis=1) + legs[0][:, COST] + lacks)
    is_sound &= (legs[0][:, TIME] < times - DAY_S / 2) & (legs[1][:, TIME] > times + DAY_S / 2)
    is_sound &= legs[1][:, ORIGIN] - legs[0][:, ORIGIN] < propagator.longest
    legs, times = (legs[0][is_sound], legs[1][is_sound]), times[is_sound]
    perilunes: Array = model.from_body("moon", times, offsets[is_sound])
    routes = legs[0][:, ROUTE] + flyby_hashes(model, times, perilunes) + legs[1][:, ROUTE]
    north = momentum(model.body_states("moon", propagator.first_time))
    origins = [side[:, ORIGIN] for side in legs]
    kinds = kinds_of(legs[0][:, COST], origins, routes, 1 + (up[is_sound] @ north > 0))
    pairs = Pairs(*legs, times, lacks[is_sound], kinds, perilunes)
    return take(pairs, flybys_in(routes) <= propagator.most_flybys).best_of_kinds()
