"""What a mission is flown with: its spacecraft, its gravity fields, their limits, its errors."""

from functools import cached_property
from typing import Any, cast

from moonshoot.common import InputError, require
from moonshoot.dynamics import EphemerisModel, Spacecraft
from moonshoot.problems.core import check_limits
from moonshoot.problems.navigation import Navigation


class Realism:
    """Every mission has these fields. Its search uses point masses, J2, sunlight and impulses."""

    spacecraft: Spacecraft | None
    earth_degree: int
    moon_degree: int
    shadows: bool
    max_burn_hours: float
    max_eclipse_hours: float
    j2: bool
    navigation: Navigation | None

    @cached_property
    def _real_model(self) -> EphemerisModel:
        degrees: dict[str, Any] = {
            "earth_degree": self.earth_degree,
            "moon_degree": self.moon_degree,
        }
        model = EphemerisModel(j2=self.j2, shadows=self.shadows, **degrees)
        return (
            cast(EphemerisModel, self.spacecraft.with_sunlight(model)) if self.spacecraft else model
        )

    @property
    def _has_engine(self) -> bool:
        return bool(self.spacecraft and self.spacecraft.thrust_n)

    @property
    def _real_settings(self) -> dict[str, Any]:
        """The keywords of a `Problem` in the real model."""
        keys = "spacecraft", "max_burn_hours", "max_eclipse_hours"
        return {"model": self._real_model} | {key: getattr(self, key) for key in keys}

    def _check_realism(self) -> None:
        require("spacecraft", self.spacecraft, Spacecraft | None, "a Spacecraft")
        require("navigation", self.navigation, Navigation | None, "a Navigation")
        require("j2", self.j2, bool, "True or False")
        check_limits(self._real_model, self.spacecraft, self.max_burn_hours, self.max_eclipse_hours)
        if self.shadows and not self._real_model.has_sunlight:
            raise InputError("shadows dim the sunlight, so they need a spacecraft with an area_m2")
