"""Tables that choose a periodic orbit: from a named family, or by its state and period."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from moonshoot.common import InputError
from moonshoot.dynamics import CR3BP, EphemerisModel
from moonshoot.initial_guess.periodic import FAMILIES, POINTS, HaloOrbit, OrbitFamily, PeriodicOrbit
from moonshoot.problems import Stay
from moonshoot.problems.missions import usual_stay

from ._inputs import Inputs
from ._tables import Count, Table, words

_CHOICE = (
    "point",
    "branch",
    "resonance",
    "period_days",
    "jacobi_constant",
    "z_amplitude_km",
    "occurrence",
)


class OrbitTable(Table):
    family: Annotated[str, words(*FAMILIES)] | None = None
    point: Annotated[Literal["L1", "L2", "L3", "L4", "L5"], words(*POINTS)] | None = None
    branch: (
        Annotated[Literal["north", "south", "near", "far"], words("north", "south", "near", "far")]
        | None
    ) = None
    resonance: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    period_days: float | None = Field(default=None, gt=0)
    jacobi_constant: float | None = None
    z_amplitude_km: float | None = Field(default=None, gt=0)
    occurrence: Count | None = Field(default=None, ge=1)
    state: Annotated[list[float], Field(min_length=6, max_length=6)] | None = None
    period: float | None = None

    @property
    def is_periodic(self) -> bool:
        return self.state is None or self.period is not None

    def orbit(self, system: CR3BP) -> PeriodicOrbit | list[float]:
        """A state with no period stays a state."""
        if self.state is not None:
            if extra := self.given("family", *_CHOICE):
                hint = "; its period is nondimensional, as period" * ("period_days" in extra)
                raise InputError(f"has a state, so it takes no {next(iter(extra))}{hint}")
            if self.period is None:
                return self.state
            return PeriodicOrbit(np.array(self.state), self.period, system=system)
        if self.period is not None:
            raise InputError("period goes with a state; a family takes period_days")
        if self.family is None:
            raise InputError("needs a state or a family")
        resonance: Any = self.resonance
        family = OrbitFamily(
            self.family, self.point, self.branch, resonance=resonance, system=system
        )
        given = self.given(*_CHOICE[3:])
        is_halo, names = self.family == "halo" and self.point != "L3", self.given("point", "branch")
        if self.z_amplitude_km is not None:
            if not is_halo:
                raise InputError("z_amplitude_km goes with a halo orbit about L1 or L2")
            if extra := self.given("period_days", "jacobi_constant"):
                raise InputError(f"has z_amplitude_km, so it takes no {next(iter(extra))}")
            return HaloOrbit.from_z_amplitude(**names, **given, system=system)
        if is_halo and self.jacobi_constant is None:
            if self.period_days is None:
                raise InputError(
                    "period_days is missing; or give z_amplitude_km or jacobi_constant"
                )
            return HaloOrbit(**names, **given, system=system)
        return family.orbit(**given)


class DatedOrbit(OrbitTable):
    """One that is flown in the ephemeris."""

    system: (
        Annotated[Literal["earth-moon", "sun-earth"], words("earth-moon", "sun-earth")] | None
    ) = None

    def periodic_orbit(self, inputs: Inputs) -> PeriodicOrbit:
        usual = {"family": "halo"} if self.family is None and self.state is None else {}
        system = CR3BP.sun_earth() if self.system == "sun-earth" else CR3BP()
        orbit = inputs.orbit(self.model_copy(update=usual), system)
        if not isinstance(orbit, PeriodicOrbit):
            raise InputError("period is missing")
        return orbit


class StayTarget(DatedOrbit):
    tolerance_km: float | None = Field(default=None, gt=0)
    stay_revolutions: float | None = Field(default=None, le=50)
    stay_days: float = Field(default=40.0, ge=40, le=400)

    def stay(self, inputs: Inputs) -> Stay:
        stay = usual_stay(self.periodic_orbit(inputs))
        if (revolutions := self.stay_revolutions) is not None and revolutions < stay.revolutions:
            raise InputError(
                f"stay_revolutions must be greater than or equal to {stay.revolutions}, not "
                f"{revolutions:g}"
            )
        length = replace(stay, revolutions=revolutions or stay.revolutions, min_days=self.stay_days)
        stay = replace(length, tolerance_km=self.tolerance_km)
        stay.check(EphemerisModel())
        return stay
