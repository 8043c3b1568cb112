"""How a leg answers to its levers, which tells what it really costs to close a gap."""

import numpy as np

from moonshoot.dynamics import Flow, Model
from moonshoot.dynamics.constants import Array

from ._legs import TIME, TOLERANCE, start_states
from ._matching import Pairs
from ._seeds import Roots

_NUDGE_KM_S = 1e-6
_MOST_STEPS = 2000
# Burns within this share of an orbit's time scale, to either side of a gap, close it in position.
_REACH = 0.7
# Levers are linear only so far. So any gap costs this share of its size at least.
_LEAST_SHARE = 0.02
_LEVER_SHARE = 0.5  # The optimiser has burns everywhere, and pays this share of the levers' price.


def linear(model: Model, *arcs: Array) -> tuple[Array, Array]:
    """Where arcs end, and their derivatives. Those are zero for an arc that stalls."""
    flow = Flow(model, *arcs, tolerance=TOLERANCE, max_steps=_MOST_STEPS, threads=1)
    return flow.states, np.nan_to_num(flow.jacobians, posinf=0.0, neginf=0.0)


def by_levers(model: Model, seeds: Roots, legs: Array, times: Array) -> tuple[Array, Array]:
    """Each leg's state at its time, and the change of that for each km/s of each lever."""

    def inputs(rows: Array) -> Array:
        return np.column_stack([start_states(rows, seeds.direction), rows[:, TIME]])

    own, nudges = inputs(legs), _NUDGE_KM_S * np.eye(seeds.levers).repeat(len(legs), axis=0)
    moved = inputs(seeds.moved(np.tile(legs, (seeds.levers, 1)), nudges))
    changes = np.moveaxis(moved.reshape(seeds.levers, *own.shape) - own, 0, -1) / _NUDGE_KM_S
    states, jacobians = linear(model, own[:, 6], own[:, :6], times)
    return states, jacobians[..., :7] @ changes


def repriced(model: Model, ends: tuple[Roots, Roots], pairs: Pairs) -> Pairs:
    """Pairs that meet at an apogee, with each gap priced by the least moves that would close it.

    Most of a gap lies along the sheets that the two legs sweep out, and costs next to nothing.
    """
    (before, first), (after, second) = (
        by_levers(model, seeds, legs, pairs.times)
        for seeds, legs in zip(ends, (pairs.forward, pairs.backward), strict=True)
    )
    is_sound = np.isfinite(before + after).all(axis=1)
    radii = np.where(is_sound, np.linalg.norm(before[:, :3], axis=1), 1.0)
    scales = np.ones_like(before)
    scales[:, :3] = np.sqrt(model.gm("earth") / radii**3)[:, None]
    gaps = np.nan_to_num((after - before) * scales)
    burns = np.broadcast_to(np.diag([_REACH] * 3 + [1.0] * 3), (len(gaps), 6, 6))
    levers = np.concatenate([scales[..., None] * first, scales[..., None] * second, burns], axis=2)
    triangles = np.asarray(np.linalg.qr(levers.mT, mode="r"))
    moves = np.linalg.norm(np.linalg.solve(triangles.mT, gaps[..., None])[..., 0], axis=1)
    prices = _LEVER_SHARE * moves + _LEAST_SHARE * np.linalg.norm(gaps, axis=1)
    return pairs._replace(gaps=np.where(is_sound, prices, np.inf))
