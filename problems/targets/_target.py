"""What a target is."""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model
from moonshoot.dynamics.constants import Array
from moonshoot.problems.core import Phase, Plan

from ._visit import Parked

# A mission that ends in a burn goes on for a minute, so that its file shows the orbit after it.
LAST_COAST_S = 60.0


class Target(ABC):
    """A set of states that a flight may start from or arrive at, such as an orbit.

    To write one, subclass this and give `constrain`. `Departure` and `Arrival` then take it, as
    they do a `State`, a `Conic`, a periodic orbit or a `Trajectory`, each of which becomes one.

    Its `ending` is what a navigated flight must get right there: the whole "state" at its time, or
    the same "orbit" at any time. One that `has_epoch` fixes its own time. At one that `is_final`
    the flight can only end.
    """

    ending: ClassVar[str] = "state"
    has_epoch: ClassVar[bool] = False
    is_final: ClassVar[bool] = False

    @property
    def conic(self) -> Conic | None:
        """The circle or the ellipse that it lies on, if any."""
        return None

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise `InputError` if the target makes no sense, in itself or in this model."""

    @abstractmethod
    def constrain(self, plan: Plan, time: float) -> None:
        """Add the conditions under which the plan's latest event is on the target.

        `time` is about where that event lies on the guess.
        """

    def state_near(self, model: Model, time: float, state: Array) -> Array | None:
        """A state on the target near one of the guess, which gives the burn there a first value."""
        return None

    def depart(self, plan: Plan, name: str | None) -> None:
        """Begin a plan on the target, with an event of that name."""
        plan.event(name).state_before = partial(self.state_near, plan.model)
        self.constrain(plan, plan.span[0])

    def approach(self, plan: Plan) -> None:  # noqa: B027
        """Add whatever must be flown between the plan's latest event and the arrival."""

    @converts_units  # noqa: B027
    def follow(self, plan: Plan, until: float) -> None:
        """Add any events of a stay on it, which lasts from the plan's latest until about then."""

    def arrive(self, plan: Plan, name: str | None) -> None:
        """Put the plan's latest event, which has that name, on the target."""
        plan.event().state_after = partial(self.state_near, plan.model)
        self.constrain(plan, plan.span[1])

    def stay(
        self, revolutions: float, min_days: float, tolerance_km: float | None, name: str | None
    ) -> Phase:
        """The phase that a `Stay` with these arguments means."""
        raise InputError(f"a {type(self).__name__} cannot be stayed on without a max_days")

    @converts_units
    def visit(
        self, min_days: float, max_days: float, tolerance_km: float | None, name: str | None
    ) -> Phase:
        """The phase that a `Stay` with a `max_days` means: by default, a join and a coast."""
        if self.is_final:
            raise InputError(
                f"a flight can only end at a {type(self).__name__}, and not stay there"
            )
        if tolerance_km is not None:
            raise InputError("tolerance_km is for a periodic orbit", key="tolerance_km")
        return Parked(self, min_days, max_days, name)

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of it. Its report calls it `str(target)`."""
        return {}

    def stand_in(self, model: Model) -> Any:
        """What the search for a guess aims at in its place: a built-in target on it, or near it.

        That may be a `Conic`, a `State` or anything else that an `Arrival` takes.
        """
        raise InputError(
            f"the search for a guess does not know a {type(self).__name__}; give it a stand_in, "
            "or give a guess"
        )

    @converts_units
    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        """Its least altitude over a body, if known. A mission's default limit gives way to it."""
        return math.inf
