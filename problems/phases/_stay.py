"""Staying on a target."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from moonshoot.common import require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model, Trajectory
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.problems.core import Part, Phase, Plan
from moonshoot.problems.targets import Target, as_target, periodic_orbit_of, search_end
from moonshoot.problems.targets.periodic import Following


@converts_units
@dataclass(frozen=True, repr=False)
class Stay(Phase):
    """Coast along a periodic orbit with no burn, for at least its `revolutions` and `min_days`.

    Outside its own CR3BP the orbit means a ballistic one of its size and period, which the path
    keeps to within 0.15% of that size. With a `tolerance_km` it need only keep near the CR3BP
    orbit: three or more times a revolution it passes a disc of that radius across the orbit, and
    the radius of a close perilune is held to twice that share of itself. A `Target` of your own
    may stand for the orbit if it has a `stay`.

    A stay lasts at most 3660 days.
    """

    orbit: PeriodicOrbit
    _: KW_ONLY
    revolutions: float = 3
    min_days: float = 0.0
    tolerance_km: float | None = None
    name: str | None = None

    takes_time = arrives = is_boundary = True

    @property
    def nominal_days(self) -> float:
        """The time from the first gate to the last, at the orbit's own period."""
        return float(self._gates.nominal_days)

    def check(self, model: Model) -> None:
        self._gates.check(model)

    def add_to(self, plan: Plan) -> None:
        self._gates.add_to(plan)
        plan.ends_at("stay", periodic_orbit_of(self.orbit))

    @cached_property
    def _gates(self) -> Any:
        require("the orbit", self.orbit, PeriodicOrbit | Target, "a periodic orbit")
        settings = self.revolutions, self.min_days, self.tolerance_km, self.name
        return as_target(self.orbit).stay(*settings)

    def search_parts(self, model: Model) -> list[Part]:
        target: Any = as_target(self.orbit)
        if not isinstance(self.orbit, PeriodicOrbit):
            return [Part(search_end(target, model))]
        return [Part(target.stand_in(model, self._gates.guess_days - self._gates.settling_days))]

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of its orbit and its gates."""
        return as_target(self.orbit).summary() | dict(self._gates.summary())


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
