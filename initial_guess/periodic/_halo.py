"""Halo orbits about L1 and L2, from their bifurcation down to the near-rectilinear ones."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any, Literal

import numpy as np

from moonshoot.common import InputError, require, whole
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.periodic import _origins as origins

from ._continuation import Shape
from ._families import FamilyPart, _period_days
from ._orbit import PeriodicOrbit

_COPY_OF_STATE: Any = property(lambda orbit: vars(orbit)["state"].copy())


@converts_units
@dataclass(frozen=True, init=False)
class HaloOrbit(PeriodicOrbit):
    """The `PeriodicOrbit` of a halo family that has a given period. Phase 0 is its apolune.

    `point` is "L1" or "L2", and `branch` is "north" or "south". A southern orbit is south of the
    Moon where it is farthest from it. The L1 family has some periods twice. `occurrence` then
    counts from the bifurcation, starting at 1.
    """

    point: Literal["L1", "L2"]
    branch: Literal["north", "south"]
    period_days: float = field()
    occurrence: int = field(default=1, kw_only=True)
    # Each reading gives a copy, which the caller may change.
    state: Array = field(default=_COPY_OF_STATE, init=False, repr=False, compare=False)
    period: float = field(init=False, repr=False, compare=False)
    name: str = field(default="halo orbit", init=False, repr=False, compare=False)

    _lasts_for_years = True

    def __init__(
        self,
        point: Literal["L1", "L2"],
        branch: Literal["north", "south"],
        period_days: float,
        *,
        occurrence: int = 1,
        system: CR3BP = CR3BP(),  # noqa: B008
    ) -> None:
        require("period_days", period_days, Real, "a number")
        _require_names(point, branch)
        days = period_days if type(period_days) is int else float(period_days)
        period, occurrence = days * DAY_S / system.time_unit_s, whole("occurrence", occurrence)
        chain = _family(system, point)
        state = chain.shape.states(_member(chain, point, "period_days", days, occurrence))
        state[2] *= 1 if branch == "north" else -1
        self.__dict__.update(point=point, branch=branch, period_days=days, occurrence=occurrence)
        self.__dict__.update(system=system, state=state, period=period)

    @classmethod
    @converts_units
    def from_z_amplitude(
        cls,
        point: Literal["L1", "L2"],
        branch: Literal["north", "south"],
        z_amplitude_km: float,
        *,
        occurrence: int = 1,
        system: CR3BP = CR3BP(),  # noqa: B008
    ) -> "HaloOrbit":
        """The halo orbit whose greatest distance from the plane of the two bodies is that."""
        require("z_amplitude_km", z_amplitude_km, Real, "a number")
        _require_names(point, branch)
        chain = _family(system, point)
        member = _member(chain, point, "z_amplitude_km", z_amplitude_km, occurrence)
        days = float(_period_days(chain.shape, member))
        alike = np.array(chain.members_where(_period_days, days)).reshape(-1, len(member))
        if not len(alike):
            raise InputError(f"z_amplitude_km is {z_amplitude_km:g}, too near an end of the family")
        number = 1 + int(np.linalg.norm(alike - member, axis=1).argmin())
        return cls(point, branch, days, occurrence=number, system=system)

    @property
    def z_amplitude_km(self) -> float:
        """The greatest distance from the plane of the two bodies."""
        return abs(float(self.state[2])) * self.system.length_km

    @property
    def apolune_km(self) -> float:
        """The greatest distance from the centre of the Moon."""
        return _from_secondary(self.system, self.state) * self.system.length_km

    @property
    def perilune_km(self) -> float:
        """The distance from the centre of the Moon, half a period after the apolune."""
        return _from_secondary(self.system, self.states_at(0.5)) * self.system.length_km

    def __str__(self) -> str:
        point = f"Sun-Earth {self.point}" if self.system.is_sun_earth else self.point
        return f"{self.period_days:g}-day {self.branch}ern {point} halo orbit"

    @property
    def _choice(self) -> dict[str, Any]:
        return {"family": "halo", **{k: vars(self)[k] for k in ("point", "branch", "occurrence")}}

    def _guess_phases(self, first: float, last: float) -> Array:
        return np.arange(math.floor(first * 6 + 0.01) + 1, math.ceil(last * 6 - 0.01)) / 6


def _require_names(point: str, branch: str) -> None:
    if point not in ("L1", "L2"):
        raise InputError(f"point must be 'L1' or 'L2', not {point!r}")
    if branch not in ("north", "south"):
        raise InputError(f"branch must be 'north' or 'south', not {branch!r}")


def _z_amplitude_km(shape: Shape, members: Array) -> Array:
    return np.abs(shape.states(members)[..., 2]) * shape.system.length_km


# Each way to choose a member: its measure, its words, its unit, and the decimals of its range.
_MEASURES = {
    "period_days": (_period_days, "period", "days", 2),
    "z_amplitude_km": (_z_amplitude_km, "z amplitude", "km", 0),
}


def _member(chain: FamilyPart, point: str, key: str, value: float, occurrence: int) -> Array:
    measure, noun, unit, decimals = _MEASURES[key]
    chain = chain.with_turns(measure, value) if key != "period_days" else chain
    if not (found := chain.members_where(measure, value)):
        scaled = 10**decimals * measure(chain.shape, chain.members)
        least = math.ceil(scaled.min()) / 10**decimals
        most = math.floor(scaled.max()) / 10**decimals
        raise InputError(
            f"{key} is {value}, but {point} halo orbits that clear the "
            f"{chain.shape.system.bodies[1].title()} have {noun}s from {least:,.10g} to "
            f"{most:,.10g} {unit}"
        )
    if not 1 <= (occurrence := whole("occurrence", occurrence)) <= len(found):
        raise InputError(
            f"occurrence is {occurrence}, but the {point} halo family has a {noun} "
            f"of {value} {unit} {'once' if len(found) == 1 else f'{len(found)} times'}"
        )
    return found[occurrence - 1]


def _from_secondary(system: CR3BP, state: Array) -> float:
    return math.dist(state[:3], (1 - system.mass_ratio, 0, 0))


@lru_cache(maxsize=16)
def _family(system: CR3BP, point: str) -> FamilyPart:
    """The northern family, from the bifurcation to where it grazes the secondary."""

    def clearance(crossing: Array) -> float:
        nearest = _from_secondary(system, shape.flow(crossing).states[0])
        return nearest / system.radius(system.bodies[1]) - 1.001

    origin = origins.halo(system, point)
    shape, members = origin.shape, [origin.member]
    for member in origin.members():
        if clearance(member) < 0:
            members.append(shape.member_where(members[-1], member, clearance))
            break
        members.append(member)
    return FamilyPart(shape, np.array(members)).with_turns(Shape.periods)
