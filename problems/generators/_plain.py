"""Guesses that are only trajectories: the user's own, and those of the user's generators."""

import math
from typing import NamedTuple

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Trajectory
from moonshoot.problems.spec import Context, Generator, Leg


class PlainGuess(NamedTuple):
    trajectory: Trajectory
    predicted_dv_m_s: float


class GivenGuess(Generator):
    """It replaces the others, in a mission that has a `guess`."""

    def guesses(self, leg: Leg, context: Context) -> list[Trajectory | None]:
        return [context.spec.guess]

    def __str__(self) -> str:
        return "the given guess"


def plain_guess(path: Trajectory, model: Model) -> PlainGuess:
    require("a guess", path, Trajectory, "a Trajectory")
    if path.model.three_body != model.three_body:
        raise InputError(f"a guess is in {path.model}, whose frame is not that of {model}")
    path = Trajectory(model, path.segments)
    return PlainGuess(path, sum(model.speed_unit_m_s * math.hypot(*dv) for _, dv in path.impulses))
