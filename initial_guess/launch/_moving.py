"""A guess that knows of no pad, bent so that it starts from one."""

import math

import numpy as np
import scipy

from moonshoot.dynamics import Periapsis, Segment, Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.states import momentum, unit

from ._pad import Pad

# A guess that misses the pad by less is left to the solver.
_NEAR = math.radians(3)
# Within half a day to either side, the pad passes through any plane that it can reach.
_DELAYS = np.arange(-13 * 3600, 13 * 3600 + 1, 180.0)
# These are about equally hard to make up for: a delay, a turn of the plane, and a broken limit.
_DELAY_S, _TURN, _MISFIT = 6 * 3600.0, math.radians(12), math.radians(1)
# The change fades out within 20 days, and within this share of the time to the Moon.
_FADING_S, _FADING_SHARE = 20 * DAY_S, 0.7
_MOON_KM = 70_000.0


def moved_to_pad(pad: Pad, guess: Trajectory) -> Trajectory:
    """It injects in the same direction, but at another time of day and in another plane."""
    start, model = guess.start_time, guess.model
    state = guess.states_at(start, before_burn=True)
    if pad.nearest(start, state).misfit < _NEAR:
        return guess
    passes = guess.find(Periapsis("moon"))
    distances = np.linalg.norm(model.to_body("moon", passes.times, passes.states)[:, :3], axis=1)
    moon = passes.times[distances < _MOON_KM].min(initial=guess.end_time)
    fading = min(_FADING_S, _FADING_SHARE * (moon - start))
    delays, coasts = map(
        np.ravel, np.meshgrid(_DELAYS[np.abs(_DELAYS) < fading / 2], pad.trial_coasts)
    )
    up, normal = unit(state[:3]), unit(momentum(state))
    ways = pad.reaching(start + delays, np.tile(up, (len(delays), 1)), coasts)
    turns = np.arctan2(np.cross(normal, ways.normal) @ up, ways.normal @ normal)
    best = ((delays / _DELAY_S) ** 2 + (turns / _TURN) ** 2 + (ways.misfit / _MISFIT) ** 2).argmin()

    def bent(segment: Segment) -> Segment:
        if segment.times[0] >= start + fading:
            return segment
        coast = Trajectory(model, [segment])
        times = coast.sample_times(1)
        times = times[np.diff(times, append=np.inf) > 1e-3]
        shares = np.cos(np.pi / 2 * np.minimum((times - start) / fading, 1.0)) ** 2
        shares[times >= start + fading] = 0.0
        turn = scipy.spatial.transform.Rotation.from_rotvec(np.outer(turns[best] * shares, up))
        r, v = np.split(coast.states_at(times), 2, axis=1)
        return Segment(times + delays[best] * shares, np.hstack([turn.apply(r), turn.apply(v)]))

    return Trajectory(model, list(map(bent, guess.segments)))
