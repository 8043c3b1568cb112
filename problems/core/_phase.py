"""What a phase is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any, ClassVar

from moonshoot.common import InputError, require
from moonshoot.dynamics import Model, Spacecraft

from ._outline import Part
from ._plan import Plan, Window


class Phase(ABC):
    """One step of a mission. Phases with no coast between them happen at the same instant.

    To write one, subclass this and give `add_to`. Its `name` lets constraints, objectives and
    `Solution.events` refer to it. Set `takes_time` if it coasts, and `starts_flight` if nothing
    may come before it.

    No two phases at one instant may have the same `claim`, such as "Burn". After one that
    `arrives`, a nested problem needs no departure. The conditions of one that `is_boundary` hold
    outside a finite burn at its instant, and not at the middle. It may say that it `needs_engine`,
    and that it takes `least_days`.
    """

    name: str | None = None
    takes_time: ClassVar[bool] = False
    starts_flight: ClassVar[bool] = False
    claim: ClassVar[str] = ""
    arrives: ClassVar[bool] = False
    is_boundary: ClassVar[bool] = False
    needs_engine: ClassVar[bool] = False
    least_days: ClassVar[Any] = 0.0

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise `InputError` if the phase makes no sense. A problem calls it when it is built."""

    @abstractmethod
    def add_to(self, plan: Plan) -> None:
        """Add this phase's events and constraints. A problem calls it before each solve."""

    def check_place(self, instant: Sequence["Phase"], is_first: bool, is_last: bool) -> None:
        """Raise `InputError` if it cannot follow the phases that end at the `instant` it starts."""
        if self.starts_flight and not is_first:
            raise InputError("a flight has one departure, and it must come first")
        if self.claim and not self.takes_time and self.claim in (p.claim for p in instant):
            raise InputError(f"it is at the same instant as another {self.claim}; add a Coast")

    def search_parts(self, model: Model) -> list[Part]:
        """What the search for a guess makes of it. By default that is a free coast, or nothing."""
        return [Part(days=(0.0, math.inf) if self.takes_time else None)]

    def __repr__(self) -> str:
        this: Any = self
        shown = [
            f"{field.name}={value!r}" if field.kw_only else _brief(value)
            for field in (fields(this) if is_dataclass(this) else ())
            if (value := getattr(self, field.name)) is not field.default
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: object) -> str:
    return text if len(text := repr(value)) < 300 else f"<{type(value).__name__}>"


def check_window(window: Window | None, model: Model) -> None:
    if window is None:
        return
    if isinstance(window, str) or not hasattr(window, "__len__") or len(window) != 2:
        raise InputError(f"a window is a pair of times, not {window!r}")
    if model.time_of(window[0]) > model.time_of(window[1]):
        raise InputError(f"the window closes at {window[1]}, before it opens at {window[0]}")


def check_bounds(what: str, least: float, most: float) -> None:
    if not 0 <= least <= most or math.isinf(least) or most == 0:
        raise InputError(f"min_{what} is {least} and max_{what} is {most}, which leaves no room")


def check_limits(
    model: Model, spacecraft: Spacecraft | None, max_burn_hours: Any, max_eclipse_hours: Any
) -> None:
    for name, hours in (
        ("max_burn_hours", max_burn_hours),
        ("max_eclipse_hours", max_eclipse_hours),
    ):
        require(name, hours, Real, "a number")
        if not hours >= 0.001:
            raise InputError(f"{name} must be at least 0.001, not {hours:g}")
    if max_burn_hours < math.inf and not (spacecraft and spacecraft.thrust_n):
        raise InputError(
            "max_burn_hours needs a spacecraft with a thrust_n, as an impulse takes no time",
            key="max_burn_hours",
        )
    if max_eclipse_hours < math.inf and not (model.has_ephemeris and "sun" in model.bodies):
        raise InputError("max_eclipse_hours needs an EphemerisModel with the Sun")
