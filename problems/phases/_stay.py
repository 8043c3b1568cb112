"""Staying on a target."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model, Trajectory
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import (
    Part,
    Phase,
    Plan,
    Window,
    check_bounds,
    check_window,
    landmarks_of,
)
from moonshoot.problems.targets import Target, as_target, periodic_orbit_of, search_end
from moonshoot.problems.targets.periodic import MAX_STAY_DAYS, Following

_USUAL_REVOLUTIONS = 3


@converts_units
@dataclass(frozen=True, repr=False)
class Stay(Phase):
    """Coast along a periodic orbit with no burn, for at least its `revolutions` and `min_days`.

    Outside its own CR3BP the orbit means a ballistic one of its size and period, which the path
    keeps to within 0.15% of that size. With a `tolerance_km` it need only keep near the CR3BP
    orbit: three or more times a revolution it passes a disc of that radius across the orbit, and
    the radius of a close perilune is held to twice that share of itself. A `Target` of your own
    may stand for the orbit if it has a `stay`.

    With a `max_days` it lies between two flights, and lasts from `min_days` to that, whatever the
    revolutions. Its orbit may then also be a `Conic`, an `Overflight`, a `FrozenOrbit` or your own
    `Target`, which is joined and then coasted on. A `tolerance_km` is then about the ballistic
    orbit. It is joined within any `window`.

    A stay lasts at most 3660 days.
    """

    orbit: Any
    _: KW_ONLY
    revolutions: float = _USUAL_REVOLUTIONS
    min_days: float = 0.0
    tolerance_km: float | None = None
    name: str | None = None
    max_days: float = math.inf
    window: Window | None = None

    takes_time = arrives = is_boundary = True

    @property
    def nominal_days(self) -> float:
        """The time from the first gate to the last, at the orbit's own period."""
        return self.min_days if self._is_bounded else float(self._gates.nominal_days)

    @property
    def least_days(self) -> float:
        """The `min_days` of a stay on the way, which count in the flight time."""
        return self.min_days if self._is_bounded else 0.0

    def check(self, model: Model) -> None:
        check_window(self.window, model)
        if self._is_bounded:
            check_bounds("days", self.min_days, self.max_days)
            if self.revolutions != _USUAL_REVOLUTIONS or self.max_days > MAX_STAY_DAYS:
                raise InputError(
                    f"max_days is at most {MAX_STAY_DAYS}, and goes with no revolutions"
                )
        self._gates.check(model)

    def check_place(self, instant: Sequence[Phase], is_first: bool, is_last: bool) -> None:
        super().check_place(instant, is_first, is_last)
        if self._is_bounded and (is_first or is_last):
            raise InputError("a stay with a max_days lies between two flights")
        if self.window is not None and is_first:
            raise InputError("a window is for joining a stay, so it cannot be the first phase's")

    def add_to(self, plan: Plan) -> None:
        is_on_way, first = bool(plan.events) and not plan.is_last_phase, 0
        if plan.events:
            plan.event(slides=True)
            first = plan.here
            plan.limit_time(self.window)
        self._gates.add_to(plan)
        if is_on_way and not self._is_bounded:
            landmarks_of(plan).stops.append((first, plan.here))
        plan.ends_at("stay", periodic_orbit_of(self.orbit))

    @property
    def _is_bounded(self) -> bool:
        return self.max_days != math.inf

    @cached_property
    def _gates(self) -> Any:
        if self._is_bounded:
            require("the orbit", self.orbit, PeriodicOrbit | Conic | Target, "an orbit")
            settings = self.min_days, self.max_days, self.tolerance_km, self.name
            return as_target(self.orbit).visit(*settings)
        require(
            "the orbit", self.orbit, PeriodicOrbit | Target, "a periodic orbit, without a max_days"
        )
        settings = self.revolutions, self.min_days, self.tolerance_km, self.name
        return as_target(self.orbit).stay(*settings)

    def search_parts(self, model: Model) -> list[Part]:
        target: Any = as_target(self.orbit)
        days = (self.min_days, self.max_days) if self._is_bounded else None
        if isinstance(self.orbit, PeriodicOrbit):
            gates = self._gates
            end = target.stand_in(
                model, self.max_days if days else gates.guess_days - gates.settling_days
            )
        else:
            end = search_end(target, model)
        end = end._replace(delays=(0.0, self.max_days * model.day)) if days else end
        return [Part(end, window=self.window, stay_days=days)]

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of its orbit and its gates."""
        gates = self._gates.summary() if hasattr(self._gates, "summary") else {}
        return as_target(self.orbit).summary() | dict(gates)


def gates_of(stay: Stay) -> Following:
    """The phase that a stay in a periodic orbit means."""
    gates: Following = stay._gates
    return gates


def in_time(stay: Stay, guess: Trajectory, max_tof_days: float) -> Trajectory:
    """A guess that ends with the stay, less any settling that would make it arrive too late."""
    gates, day = gates_of(stay), guess.model.day
    end = guess.start_time + (max_tof_days + stay.nominal_days - gates.gate_days / 4) * day
    joined = max(guess.segments[-1].times[0], guess.end_time - gates.guess_days * day)
    end = max(end, joined + (gates.guess_days - gates.settling_days) * day)
    return guess.between(guess.start_time, end) if end < guess.end_time else guess
