"""The phases that a problem is composed of."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import casadi

from moonshoot.dynamics import InputError, State
from moonshoot.optim import Constraint, Point
from moonshoot.problems._plan import Plan


class Phase(ABC):
    """One step of a mission. Phases with no `Coast` between them happen at the same instant."""

    @abstractmethod
    def _add_to(self, plan: Plan, name: str) -> None:
        """Add this phase's events and constraints."""


@dataclass(frozen=True)
class Departure(Phase):
    """Start from a given state."""

    state: State

    def __post_init__(self) -> None:
        if not isinstance(self.state, State):
            raise InputError(f"Departure takes a State, not a {type(self.state).__name__}")

    def _add_to(self, plan: Plan, name: str) -> None:
        event = plan.event(name)
        event.time, event.is_time_fixed = self.state.epoch.tdb_s, True
        event.state = self.state.vector


@dataclass(frozen=True, kw_only=True)
class Coast(Phase):
    """Let time pass. With `burns="optimal"` the solver adds burns wherever they pay."""

    min_days: float = 0.0
    max_days: float = math.inf
    burns: Literal["none", "optimal"] = "none"

    def __post_init__(self) -> None:
        if not (0 <= self.min_days <= self.max_days and self.max_days > 0) or math.isinf(
            self.min_days
        ):
            raise InputError(
                f"a Coast cannot last from min_days={self.min_days} to max_days={self.max_days}"
            )
        if self.burns not in ("none", "optimal"):
            raise InputError(f"a Coast's burns are 'none' or 'optimal', not {self.burns!r}")

    def _add_to(self, plan: Plan, name: str) -> None:
        start = plan.event(name)
        start.burns_after = self.burns == "optimal"
        start.shortest_coast = self.min_days * plan.day
        first = plan.number_of(start)
        plan.limit_days(f"the duration of {name}", first, first + 1, self.min_days, self.max_days)
        plan.coast()


@dataclass(frozen=True, kw_only=True)
class Burn(Phase):
    """An impulse in any direction. It is left out of the solution if the optimum needs none."""

    max_dv_m_s: float = math.inf

    def __post_init__(self) -> None:
        if not self.max_dv_m_s > 0:
            raise InputError(f"a Burn's max_dv_m_s must be positive, not {self.max_dv_m_s}")

    def _add_to(self, plan: Plan, name: str) -> None:
        event = plan.event(name)
        event.burn = True
        if self.max_dv_m_s < math.inf:
            limit = self.max_dv_m_s
            plan.constraints.append(
                Constraint(
                    f"the size of {name}",
                    (plan.number_of(event),),
                    _excess_m_s,
                    upper=0.0,
                    parameters=(limit, plan.model.speed_unit_m_s),
                    scale=limit,
                    unit="m/s",
                )
            )


def _excess_m_s(point: Point, limit: Any, unit_m_s: Any) -> Any:
    return excess(casadi.sumsqr(point.dv * unit_m_s), limit)


def excess(square: Any, limit: Any) -> Any:
    """Close to sqrt(square) - limit where that is small, and smooth where `square` is zero."""
    return (square - limit**2) / (2 * limit)
