"""Closing time gaps: pieces that meet in space but not in time become one guess."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.propagation import Segment, Trajectory, as_impulses, spliced
from moonshoot.dynamics.states import Frame, from_frame, to_frame
from moonshoot.problems.solutions import Solution

# About half the Moon's distance, and well beyond every halo orbit.
_NEAR_MOON_KM = 200_000.0


@converts_units
@dataclass(frozen=True)
class Piece:
    """A trajectory that could as well be flown any whole number of `period_days` earlier or later.

    `join` takes these. In the ephemeris model, a piece that is moved keeps its shape in `frame`. By
    default the period is the synodic month, after which the Sun and the Moon are placed as before.
    In `TwoBody` and `CR3BP` nothing depends on the date, so a piece may move by any time at all.
    """

    trajectory: Trajectory | Solution
    _: KW_ONLY
    period_days: float | None = None
    frame: Frame = "earth-moon"


def join(*pieces: Trajectory | Solution | Piece) -> Trajectory:
    """One guess from pieces in a row. Each is a `Trajectory`, a `Solution` or a `Piece`.

    The first piece stays where it is. Each other one moves by the whole number of its periods that
    brings it nearest to the end of the piece before.

    The two ends then share the time that is left over: both are cut back, or coasted on, until they
    meet. That leaves a gap in position, which the solver closes.
    """
    given = [piece if isinstance(piece, Piece) else Piece(piece) for piece in pieces]
    flown = (piece.trajectory for piece in given)
    paths = [each.trajectory if isinstance(each, Solution) else each for each in flown]
    if not paths or not all(isinstance(path, Trajectory) for path in paths):
        raise InputError("join takes one or more trajectories, solutions or Pieces")
    whole, *others = map(as_impulses, paths)
    for number, (piece, path) in enumerate(zip(given[1:], others, strict=True), 2):
        if path.model != whole.model:
            raise InputError(
                f"piece {number} is in {path.model}, but the first is in {whole.model}"
            )
        shift, period = whole.end_time - path.start_time, _period(piece, path)
        path = _shifted(path, round(shift / period) * period if period else shift, piece.frame)
        meeting = (whole.end_time + path.start_time) / 2
        if not whole.start_time < meeting < path.end_time:
            raise InputError(
                f"piece {number} and the one before are too short to share their time gap"
            )
        before = whole.spanning(whole.start_time, meeting)
        whole = spliced(before, path.spanning(meeting, path.end_time))
    return whole


def _period(piece: Piece, path: Trajectory) -> float:
    model = path.model
    if piece.period_days is not None:
        if not 0 < piece.period_days < math.inf:
            raise InputError(f"period_days must be positive, not {piece.period_days}")
        return piece.period_days * model.day
    return model.repeat_time


def _shifted(path: Trajectory, shift: float, frame: Frame) -> Trajectory:
    model, segments = path.model, []
    is_carried = model.has_ephemeris and shift != 0
    for segment in path.segments:
        times, states = segment.times, segment.states
        if is_carried:
            # The piece is no longer ballistic, so it needs records all along to keep its shape.
            coast = Trajectory(model, [segment])
            times = coast.sample_times(1)
            times = times[np.diff(times + shift, append=np.inf) > 0]
            states = coast.states_at(times)
            moon = (
                model.body_states("moon", times)
                if frame == "earth-moon" and "moon" in model.bodies
                else None
            )
            states = from_frame(frame, times + shift, to_frame(frame, times, states))
            if moon is not None:
                # The Moon's distance differs from month to month. What is near it moves with it.
                carried = from_frame(frame, times + shift, to_frame(frame, times, moon))
                near = np.exp(
                    -((np.linalg.norm((states - carried)[:, :3], axis=1) / _NEAR_MOON_KM) ** 4)
                )
                states += near[:, None] * (model.body_states("moon", times + shift) - carried)
        segments.append(Segment(times + shift, states))
    return Trajectory(model, segments)
