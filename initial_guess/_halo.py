"""Halo orbits about L1 and L2, from their bifurcation down to the near-rectilinear ones."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from moonshoot.dynamics import (
    CR3BP,
    EphemerisModel,
    Epoch,
    Flow,
    InputError,
    Model,
    Segment,
    Trajectory,
    from_cr3bp,
    propagate,
)
from moonshoot.dynamics._checks import require_numbers
from moonshoot.dynamics._constants import DAY_S, Array
from moonshoot.dynamics._idealised import three_body_system
from moonshoot.initial_guess._symmetric import (
    HALF_PERIOD,
    CorrectionFailed,
    Z,
    between,
    follow,
    half_orbit,
    member_where,
    state_of,
)

_MAX_MEMBERS = 2000
_MAX_REVOLUTIONS = 10_000


@dataclass(frozen=True)
class HaloOrbit:
    """A halo orbit in the rotating frame of a CR3BP, chosen by its period.

    A `south` orbit is south of the Moon where it is farthest from it. The L1 family has some
    periods twice; `occurrence` then counts from the bifurcation, starting at 1.
    """

    point: Literal["L1", "L2"]
    branch: Literal["north", "south"]
    period_days: float
    occurrence: int = field(default=1, kw_only=True)
    system: CR3BP = field(default=CR3BP(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        require_numbers(self)
        if self.point not in ("L1", "L2"):
            raise InputError(f"point must be 'L1' or 'L2', not {self.point!r}")
        if self.branch not in ("north", "south"):
            raise InputError(f"branch must be 'north' or 'south', not {self.branch!r}")
        periods = 2 * _family(self.system, self.point)[:, HALF_PERIOD]
        if not periods.min() < self.period < periods.max():
            days = periods * self.system.time_unit_s / DAY_S
            raise InputError(
                f"period_days is {self.period_days}, but {self.point} halo orbits that clear the "
                f"{self.system.bodies[1].title()} have periods from "
                f"{math.ceil(days.min() * 100) / 100} to {math.floor(days.max() * 100) / 100} days"
            )
        if not 1 <= self.occurrence <= (count := len(self._brackets)):
            raise InputError(
                f"occurrence is {self.occurrence}, but the {self.point} halo family has a period "
                f"of {self.period_days} days {'once' if count == 1 else f'{count} times'}"
            )

    @property
    def period(self) -> float:
        """The period, nondimensional."""
        return self.period_days * DAY_S / self.system.time_unit_s

    @property
    def state(self) -> Array:
        """The nondimensional state at phase 0, where the orbit is farthest from the Moon."""
        return self._revolution.segments[0].states[0]

    @property
    def jacobi_constant(self) -> float:
        return float(self.system.jacobi_constant(self.state))

    @property
    def stability_index(self) -> float:
        """(|m| + 1/|m|) / 2 for the largest Floquet multiplier m: 1 if stable, more if not."""
        monodromy = Flow(self.system, 0.0, self.state, self.period).jacobians[0, :, :6]
        largest = float(np.abs(np.linalg.eigvals(monodromy)).max())
        return (largest + 1 / largest) / 2

    @property
    def apolune_km(self) -> float:
        """The greatest distance from the centre of the Moon."""
        return _from_secondary(self.system, self.state) * self.system.length_km

    @property
    def perilune_km(self) -> float:
        """The distance from the centre of the Moon half a period later."""
        return _from_secondary(self.system, self.states_at(0.5)) * self.system.length_km

    def states_at(self, phases: ArrayLike) -> Array:
        """Nondimensional states at phases counted in revolutions."""
        return self._revolution.states_at(np.mod(phases, 1.0) * self.period)

    def guess(
        self, model: Model, time: Epoch | str | float, revolutions: float, *, phase: float = 0.0
    ) -> Trajectory:
        """The orbit laid onto a model, from `phase` at `time`. It is exact in its CR3BP only."""
        if not 0 < revolutions <= _MAX_REVOLUTIONS:
            raise InputError(f"revolutions must be above 0 and at most {_MAX_REVOLUTIONS:,}")
        end = phase + revolutions
        sixths = np.arange(math.floor(phase * 6 + 0.01) + 1, math.ceil(end * 6 - 0.01)) / 6
        phases = np.array([phase, *sixths, end])
        times = model.time_of(time) + (phases - phase) * self.period_days * model.day
        return Trajectory(
            model, [Segment(times, self._laid_on(model, times, self.states_at(phases)))]
        )

    def _laid_on(self, model: Model, times: Array, states: Array) -> Array:
        if three_body_system(model) == self.system:
            return states
        if not isinstance(model, EphemerisModel) or self.system.bodies != ("earth", "moon"):
            raise InputError(f"the {self} belongs to another system than {model}")
        return from_cr3bp(self.system, times, states)

    def __str__(self) -> str:
        return f"{self.period_days:g}-day {self.branch}ern {self.point} halo orbit"

    @property
    def _brackets(self) -> list[tuple[Array, Array]]:
        half = self.period / 2
        return [
            (a, b)
            for a, b in pairwise(_family(self.system, self.point))
            if (a[HALF_PERIOD] < half) != (b[HALF_PERIOD] < half)
        ]

    @cached_property
    def _revolution(self) -> Trajectory:
        first, second = self._brackets[self.occurrence - 1]
        crossing = member_where(
            self.system, first, second, lambda member: 2 * member[HALF_PERIOD] - self.period
        )
        crossing[Z] *= 1 if self.branch == "north" else -1
        return propagate(self.system, 0.0, state_of(crossing), self.period)


def _from_secondary(system: CR3BP, state: Array) -> float:
    return math.dist(state[:3], (1 - system.mass_ratio, 0, 0))


@lru_cache(maxsize=16)
def _family(system: CR3BP, point: str) -> Array:
    """Crossings of the northern family, from the bifurcation to where it grazes the secondary."""

    def clearance(crossing: Array) -> float:
        nearest = _from_secondary(system, half_orbit(system, crossing).states[0])
        return nearest / system.radius(system.bodies[1]) - 1.001

    start, size = _bifurcation(system, point)
    members = [start]
    for member in follow(system, start, np.eye(4)[Z], longest=size / 5):
        if clearance(member) < 0:
            members.append(member_where(system, members[-1], member, clearance))
            break
        members.append(member)
        if len(members) >= _MAX_MEMBERS:
            break
    # With the turning points of the period among the members, a bracket holds every period.
    for i in range(len(members) - 2, 0, -1):
        before, here, after = (member[HALF_PERIOD] for member in members[i - 1 : i + 2])
        if (here - before) * (after - here) < 0:
            members[i] = _turning_point(system, members[i - 1], members[i + 1], here > before)
    return np.array(members)


def _turning_point(system: CR3BP, first: Array, second: Array, is_longest: bool) -> Array:
    sign = -1 if is_longest else 1
    best = minimize_scalar(
        lambda s: sign * between(system, first, second, s)[HALF_PERIOD], bounds=(0, 1)
    )
    return between(system, first, second, best.x)


def _bifurcation(system: CR3BP, point: str) -> tuple[Array, float]:
    """The planar Lyapunov orbit that halos branch from, and the point's distance from the Moon."""
    mu, side = system.mass_ratio, 1 if point == "L2" else -1
    gamma = abs(system.libration_points()[point][0] - 1 + mu)
    # The linear oscillation about the point: x = A cos(w t), y = -k A sin(w t).
    c2 = mu / gamma**3 + (1 - mu) / (1 + side * gamma) ** 3
    w = math.sqrt((2 - c2 + math.sqrt(9 * c2**2 - 8 * c2)) / 2)
    k = (w**2 + 1 + 2 * c2) / (2 * w)
    before = np.array([1 - mu + side * gamma, 0.0, 0.0, math.pi / w])
    outward = side * np.array([1.0, 0.0, -k * w, 0.0]) / math.hypot(1, k * w)

    def vertical_miss(crossing: Array) -> float:
        """How vz at the second crossing answers to z at the first: not at all, for a halo."""
        return float(half_orbit(system, crossing).jacobians[0, 5, 2])

    for after in follow(system, before, outward, longest=gamma / 5):
        if vertical_miss(before) * vertical_miss(after) < 0:
            return member_where(system, before, after, vertical_miss), gamma
        before = after
    raise CorrectionFailed(f"no halo family branches off the {point} Lyapunov orbits")
