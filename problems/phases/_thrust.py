"""Low thrust."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.problems.core import Part, Phase, Plan, check_bounds

from ._transfer import Coast


@converts_units
@dataclass(frozen=True, kw_only=True, repr=False)
class Thrust(Phase):
    """Let time pass, with the spacecraft's engine on wherever that pays, in the best direction.

    With a `duty_cycle` below 1, every firing is followed by a rest that leaves it that share of
    their time together. With no guess, it spirals for up to 2,000 revolutions.
    """

    min_days: float = 0.0
    max_days: float = math.inf
    duty_cycle: float = 1.0
    name: str | None = None

    takes_time = needs_engine = True
    claim = "Burn"

    @property
    def least_days(self) -> float:
        """The same as `min_days`."""
        return self.min_days

    def check(self, model: Model) -> None:
        check_bounds("days", self.min_days, self.max_days)
        if not 0.01 <= self.duty_cycle <= 1:
            raise InputError(f"duty_cycle must be from 0.01 to 1, not {self.duty_cycle}")

    def add_to(self, plan: Plan) -> None:
        # Before the engine flies it, it is a coast with impulses at its ends and wherever they pay.
        plan.event(slides=True).burn = True
        plan.events[-1].duty_cycle = self.duty_cycle
        self._coast.add_to(plan)
        plan.event(slides=True).burn = True

    def check_place(self, instant: Sequence[Phase], is_first: bool, is_last: bool) -> None:
        if any(phase.claim == self.claim for phase in instant):
            raise InputError("it starts at the same instant as another burn ends; add a Coast")

    def search_parts(self, model: Model) -> list[Part]:
        return [Part(burns=1), *self._coast.search_parts(model), Part(burns=1)]

    @property
    def _coast(self) -> Coast:
        return Coast(
            min_days=self.min_days, max_days=self.max_days, burns="optimal", name=self.name
        )
