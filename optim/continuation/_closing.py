"""Closing the last gaps of a converged trajectory, down to rounding."""

from itertools import pairwise

import numpy as np
import scipy

from moonshoot.dynamics import Flow, Segment, Trajectory
from moonshoot.dynamics.constants import Array


def closed(path: Trajectory, first: Array, last: Array) -> Trajectory:
    """The nearest continuous path of a nondimensional model that runs between two states.

    The optimiser leaves gaps of about 1e-9. Here times are held, and the least change of the states
    and the burns takes those up. It takes two burns to steer, so a path with fewer gets the rest.
    """
    parts = [Trajectory(path.model, [segment]) for segment in path.segments]
    while len(parts) < 3:
        longest = max(parts, key=lambda part: part.end_time - part.start_time)
        marks = np.linspace(longest.start_time, longest.end_time, 4)[[0, 2, 3]]
        place = parts.index(longest)
        parts[place : place + 1] = [longest.between(*span) for span in pairwise(marks)]
    columns = [part.sample_times(1) for part in parts]
    times = np.concatenate(columns)
    states = np.vstack([part.states_at(at) for part, at in zip(parts, columns, strict=True)])
    states[0], states[-1] = first, last
    is_held = ((np.diff(times) > 0)[:, None] | (np.arange(6) < 3)).ravel()
    rows = 6 * (len(times) - 1)
    for _ in range(3):
        flow = Flow(path.model, times[:-1], states[:-1], times[1:], threads=1)
        onward = scipy.sparse.block_diag(flow.jacobians[:, :, :6], format="csr")[:, 6:]
        slopes = (onward - scipy.sparse.eye(rows, rows - 6, format="csr"))[is_held]
        count, unknowns = slopes.shape
        identity, give = scipy.sparse.eye(unknowns), -1e-20 * scipy.sparse.eye(count)
        system = scipy.sparse.bmat([[identity, slopes.T], [slopes, give]])
        gaps = np.concatenate([np.zeros(unknowns), (flow.states - states[1:]).ravel()[is_held]])
        states[1:-1] -= scipy.sparse.linalg.spsolve(system.tocsc(), gaps)[:unknowns].reshape(-1, 6)
    ends = np.cumsum([len(at) for at in columns])[:-1]
    for end in ends.tolist():
        # Both sides of a burn are at the very same place.
        side = int(end == len(times) - 1)
        states[end - side, :3] = states[end - 1 + side, :3]
    return Trajectory(path.model, list(map(Segment, columns, np.split(states, ends))))
