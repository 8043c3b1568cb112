"""What both kinds of stay in a periodic orbit share: their length, and their place on a guess."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Model, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import Phase, Plan, UnfitGuess

MAX_STAY_DAYS = 3660
# The phase that fits is then rounded to a gate, so a 120th of a revolution is ample.
_TRIAL_PHASES = 120


@dataclass(frozen=True, repr=False)
class Following(Phase):
    """A coast that passes gates, evenly spaced in the orbit's phase."""

    orbit: PeriodicOrbit
    revolutions: float
    min_days: float
    name: str | None = field()

    # How far, in revolutions, the stay may run ahead of the orbit's period or behind it.
    _slip: ClassVar[float] = 0.0
    # Whether the gates are centred on a ballistic reference, and not on the CR3BP orbit.
    _follows_reference: ClassVar[bool] = False

    @property
    @abstractmethod
    def gates(self) -> int:
        """How many there are to a revolution."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What the gates are centred on, and how wide they are."""

    @property
    def nominal_days(self) -> float:
        """The time from the first gate to the last, at the orbit's own period."""
        return self._intervals / self.gates * self.orbit.period_days

    @property
    def gate_days(self) -> float:
        return self.orbit.period_days / self.gates

    @property
    def settling_days(self) -> float:
        """How long a slow transfer should follow the orbit before the stay, if it has the time."""
        return 0.0

    @property
    def guess_days(self) -> float:
        """A stay ends at the gate nearest a guess's end. This much starts it after an insertion."""
        return self.nominal_days + 0.6 * self.gate_days + self.settling_days

    def check(self, model: Model) -> None:
        self.orbit.check(model)
        if not (self.revolutions > 0 and self.min_days >= 0 and self._days <= MAX_STAY_DAYS):
            raise InputError(
                f"a stay lasts more than 0 and at most {MAX_STAY_DAYS} days, so it cannot have "
                f"revolutions={self.revolutions} and min_days={self.min_days}"
            )

    @property
    def _days(self) -> float:
        return max(self.revolutions * self.orbit.period_days, self.min_days)

    @property
    def _intervals(self) -> int:
        """Enough that the stay is long enough even if it runs ahead."""
        return math.ceil(self.gates * (self._days / self.orbit.period_days + self._slip) - 1e-9)

    def _on_guess(self, plan: Plan, is_first: bool) -> tuple[int, float] | None:
        """The number and time of the first gate, if some part of the guess follows the orbit."""
        joined = plan.known.get(self.name or "")
        if joined is None and not (plan.is_last_phase or is_first):
            # The burn that joins the orbit may have a name, and so a time, where the stay has none.
            joined = plan.event(slides=True).time
        miss, phase, start = self._best_fit(plan, is_first, joined)
        if miss < self.orbit.apolune_km / 3:
            place = phase * self.gates
            gate = round(place) if joined is None else self._gate_after(place, plan.is_last_phase)
            return gate, start + (gate - phase * self.gates) * self.gate_days * plan.model.day
        if not (plan.is_last_phase or is_first):
            raise UnfitGuess("no part of the guess follows its orbit for long enough")
        return None

    def _stretch_guess(self, plan: Plan, first: float, last: float) -> None:
        """Fly it on at either end, where it does not reach the times of those two gates."""
        guess = plan.guess
        plan.guess = guess.spanning(min(first, guess.start_time), max(last, guess.end_time))

    def _gate_after(self, place: float, is_last_phase: bool) -> int:
        """The first gate of a stay that is known to be joined at `place`, counted in gates."""
        return round(place)

    def _best_fit(self, plan: Plan, is_first: bool, joined: float | None) -> tuple[float, ...]:
        """Where the guess follows the orbit best: the miss in km, and the phase and time there."""
        guess, length = plan.guess, self.nominal_days * plan.model.day
        period = self.orbit.period_days * plan.model.day
        if not (slack := guess.end_time - guess.start_time - length) > -0.2 * period:
            return math.inf, 0.0, 0.0
        if joined is not None:
            starts = np.array([joined])
        elif plan.is_last_phase or is_first:
            starts = np.array([guess.start_time + max(slack, 0) * plan.is_last_phase])
        else:
            times = (event.time for event in plan.events[:-1] if event.time is not None)
            after = max([guess.start_time, *times])
            starts = np.arange(after, max(guess.end_time - length, after) + period / 12, period / 6)
        count = 4 * self._intervals
        spans = (np.linspace(t, min(t + length, guess.end_time), count) for t in starts)
        return min((*self._fit(guess, times), times[0]) for times in spans)

    def _fit(self, guess: Trajectory, times: Array) -> tuple[float, float]:
        """The orbit's least rms miss of the guess in km, and its phase at `times[0]` for that."""
        model, trials = guess.model, np.arange(_TRIAL_PHASES)
        elapsed = (times - times[0]) / (self.orbit.period_days * model.day)
        rows = (trials[:, None] + np.rint(elapsed * _TRIAL_PHASES).astype(int)) % _TRIAL_PHASES
        laid = self.orbit.laid_on(model, times, self.orbit.states_at(trials / _TRIAL_PHASES)[rows])
        misses = np.sqrt(((laid - guess.states_at(times))[..., :3] ** 2).sum(axis=2).mean(axis=1))
        return float(misses.min()) * model.length_unit_km, float(misses.argmin()) / _TRIAL_PHASES
