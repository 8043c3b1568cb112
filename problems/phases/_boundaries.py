"""The phases that a flight starts and ends with."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from moonshoot.common import InputError
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.problems.core import Part, Phase, Plan, Window, check_window
from moonshoot.problems.targets import Target, TargetLike, as_target, periodic_orbit_of, search_end


@converts_units
@dataclass(frozen=True, repr=False)
class _Boundary(Phase):
    target: TargetLike
    _: KW_ONLY
    window: Window | None = None
    name: str | None = None

    is_boundary = True

    @cached_property
    def _target(self) -> Target:
        return as_target(self.target)

    def check(self, model: Model) -> None:
        check_window(self.window, model)
        self._target.check(model)
        if self._target.has_epoch and self.window is not None:
            raise InputError("a State has its own epoch, so it takes no window")

    def search_parts(self, model: Model) -> list[Part]:
        end = search_end(self._target, model)
        if self.starts_flight:
            end = end._replace(delays=(-end.delays[1], -end.delays[0]))
        return [Part(end, window=self.window)]


class Departure(_Boundary):
    """Start at a state, or anywhere on an orbit, at a time within any `window`.

    The target is a `State`; six numbers in the model's frame and units; a `Conic`; a periodic
    orbit; a `Trajectory`, such as a quasi-periodic orbit, to leave at any of its times; or a
    `Target`. Outside its own CR3BP, a periodic orbit means a ballistic one of that size and period.
    """

    starts_flight, claim = True, "Departure"

    def add_to(self, plan: Plan) -> None:
        self._target.depart(plan, self.name)
        plan.limit_time(self.window)


class Arrival(_Boundary):
    """Be at a state or on an orbit, after any `Burn` just before. For targets see `Departure`.

    Only the last phase can arrive at a periodic orbit, a `Trajectory`, an `Entry`, an `Escape` or
    the Moon's surface. To go on from a periodic orbit, use a `Stay`.
    """

    arrives, claim = True, "Arrival"

    def add_to(self, plan: Plan) -> None:
        self._target.approach(plan)
        plan.event(self.name, slides=True)
        plan.arrive()
        plan.limit_time(self.window)
        self._target.arrive(plan, self.name)
        plan.ends_at(self._target.ending, periodic_orbit_of(self.target))

    def check_place(self, instant: Sequence[Phase], is_first: bool, is_last: bool) -> None:
        super().check_place(instant, is_first, is_last)
        if is_first or any(phase.starts_flight for phase in instant):
            raise InputError("an arrival needs a Coast before it")
        if self._target.is_final and not is_last:
            raise InputError(
                "only the last phase can arrive at a periodic orbit, a Trajectory, an entry or an "
                "escape; to go on from a periodic orbit, use a Stay"
            )
