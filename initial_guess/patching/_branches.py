"""Branches: legs that leave a path before one of its flybys, and pass the Moon somewhere else."""

import math

import numpy as np

from moonshoot.dynamics import Flow, Model, propagate_batch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import unit

from ._legs import COST, DV, ROUTE, TIME, TOLERANCE, Flybys, flyby_hashes, new_legs

# The optimiser makes most of a branch's burn by a slight change before an earlier flyby, or of the
# phase on the target. This share of it is predicted to remain.
BRANCH_SHARE = 0.05
# A branch burns half way from the flyby before, but no further ahead than this.
_LONGEST_LEAD_S = 40 * DAY_S
_APPROACH_S = 1.5 * DAY_S  # It is aimed this long before the Moon, which has hardly bent it yet.
_MISSES_KM = 3500.0, 30_000.0  # Most branches are aimed between these distances from the Moon.
_NEAR_SHARES = 0.01, 0.5  # A near branch instead moves its own miss by a share between these.
# The burn that only changes when it arrives, as a share of the rest.
_TIMING_SHARE = 0.5
_LARGEST_BURN_KM_S = 0.1


def branch_points(model: Model, flybys: Flybys, direction: int) -> Array:
    """For each flyby a leg with no burn, on the way to it."""
    leads = np.minimum(np.abs(flybys.times - flybys.since) / 2, _LONGEST_LEAD_S)
    times = flybys.times - direction * leads
    arcs = model, flybys.times, flybys.states, times
    states = propagate_batch(*arcs, stop_at_impact=False, tolerance=TOLERANCE / 100).states
    legs = new_legs(times, states)
    legs[:, COST], legs[:, ROUTE] = flybys.legs[:, COST], flybys.routes - flyby_hashes(flybys.times)
    return legs


def aimed(
    model: Model,
    points: Array,
    flyby_times: Array,
    count: int,
    near_share: float,
    random: np.random.Generator,
) -> Array:
    """`count` branches from each point, with the least burns that spread them over the B-plane.

    A share of them stays near the point's own flyby.
    """
    leads, shape = flyby_times - points[:, TIME], (len(points), count)
    left = np.copysign(np.minimum(_APPROACH_S, np.abs(leads) / 2), leads)
    arcs = points[:, TIME], points[:, 1:7], flyby_times - left
    flow = Flow(model, *arcs, tolerance=TOLERANCE, threads=1)
    offsets = model.to_body("moon", flyby_times - left, np.nan_to_num(flow.states))
    plane = np.linalg.svd(offsets[:, None, 3:])[2][:, 1:]
    by_burn = flow.jacobians[:, :3, 3:6] + left[:, None, None] * flow.jacobians[:, 3:, 3:6]
    slopes, own = np.nan_to_num(plane @ by_burn), offsets[:, None, :3] @ plane.mT

    radii, angles = _log_uniform(_MISSES_KM, shape, random), random.uniform(0, 2 * math.pi, shape)
    far = np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=2) - own
    near = np.linalg.norm(own, axis=2) * _log_uniform(_NEAR_SHARES, shape, random)
    near = near[..., None] * random.normal(size=far.shape)
    moves = np.where(random.random(shape)[..., None] < near_share, near, far)
    timing = _TIMING_SHARE * np.linalg.norm(moves, axis=2) / leads[:, None]
    timing *= random.normal(size=shape)
    dvs = moves @ np.linalg.pinv(slopes).mT
    dvs += timing[..., None] * unit(np.cross(slopes[:, 0], slopes[:, 1]) + 1e-30)[:, None]

    legs = points.repeat(count, axis=0)
    legs[:, DV] = (np.sign(leads)[:, None, None] * dvs).reshape(-1, 3)
    sizes = np.linalg.norm(legs[:, DV], axis=1)
    legs[:, COST] += BRANCH_SHARE * sizes
    return legs[sizes < _LARGEST_BURN_KM_S]


def _log_uniform(
    bounds: tuple[float, float], shape: tuple[int, int], random: np.random.Generator
) -> Array:
    return np.exp(random.uniform(math.log(bounds[0]), math.log(bounds[1]), shape))
