"""A stay on the way, which lasts from a least to a greatest time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.problems.core import Phase, Plan, UnfitGuess, landmarks_of

# A coast of the guess is a stay if its misfit is below 1. Of those that fit about as well as the
# best, the first is meant, since the same orbit may be visited again.
_AS_WELL_FACTOR, _AS_WELL = 1.3, 0.003
# A coast that would take this burn to get onto the orbit has a misfit of 1.
_MISFIT_M_S = 300.0


@dataclass(frozen=True, repr=False)
class Parked(Phase):
    """Join a target by its conditions, and then coast. That suits any orbit that is stable."""

    target: Any
    min_days: float
    max_days: float
    name: str | None = None

    def check(self, model: Any) -> None:
        self.target.check(model)

    def add_to(self, plan: Plan) -> None:
        begins, ends = stay_on_guess(plan, self._misfit, self.min_days, self.max_days)
        # Neither end slides, so that the nodes between them keep their places on the orbit.
        join, first = plan.event(self.name), plan.here
        join.time = begins
        self.target.constrain(plan, begins)
        join.is_on_orbit = False
        self.target.follow(plan, ends)
        plan.coast()
        plan.event().time = ends
        plan.limit_days(
            f"the length of {plan.label}", first, plan.here, self.min_days, self.max_days
        )
        landmarks_of(plan).stops.append((first, plan.here))

    def _misfit(self, guess: Trajectory, begins: float, ends: float) -> float:
        state = guess.states_at(begins)
        near = self.target.state_near(guess.model, begins, state)
        if near is None:
            return 0.0
        return math.dist(near[3:], state[3:]) * guess.model.speed_unit_m_s / _MISFIT_M_S


def latest_time(plan: Plan) -> float:
    """That of the last event so far that has one, before the one at which a phase begins."""
    plan.event(slides=True)
    return max([plan.span[0], *(e.time for e in plan.events[:-1] if e.time is not None)])


def stay_on_guess(
    plan: Plan,
    misfit: Callable[[Trajectory, float, float], float],
    min_days: float,
    max_days: float,
) -> tuple[float, float]:
    """When the guess joins an orbit, and leaves it. That is one of its stays, or of its coasts."""
    guess, after, day = plan.guess, latest_time(plan), plan.model.day
    known = [(a, b) for a, b in landmarks_of(plan).known if after < a < b <= guess.end_time]
    burns = [time for time, _ in guess.impulses if after < time < guess.end_time]
    coasts = known or list(pairwise([*burns, guess.end_time]))
    misfits = []
    for begins, ends in coasts:
        days = (ends - begins) / day
        wrong_length = abs(days - np.clip(days, min_days, max_days)) / max(days, min_days)
        misfits.append(misfit(guess, begins, min(ends, begins + max_days * day)) + wrong_length / 2)
    if not min(misfits, default=math.inf) < 1:
        raise UnfitGuess("no coast of the guess is on its orbit for long enough")
    is_meant = np.less_equal(misfits, _AS_WELL_FACTOR * min(misfits) + _AS_WELL)
    begins, ends = coasts[int(is_meant.argmax())]
    # The flight goes on from the stay, so even the guess's last coast must leave some time.
    has_room = ends < guess.end_time
    return begins, ends if has_room else min(begins + max_days * day, (begins + 9 * ends) / 10)
