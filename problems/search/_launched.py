"""Missions that start with a launch."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

from moonshoot.common import InputError, check_fields, error_context, require
from moonshoot.dynamics import EphemerisModel
from moonshoot.problems.core import Phase
from moonshoot.problems.phases import BELOW_ORBIT, Insertion, Launch, LaunchEnergy

from ._mission import Mission


class LaunchedMission(Mission):
    launch: Launch
    target: Any

    @property
    @abstractmethod
    def _lowest_km(self) -> dict[str, float]:
        """The least altitudes of the launch over the `earth`, and of the target over the `moon`."""

    @property
    def _model(self) -> EphemerisModel:
        return self._real_model.simplified

    def _usual_floor_km(self, body: str) -> float:
        is_flown = body == "moon" and self._has_engine and isinstance(self.target, Insertion)
        return min(
            super()._usual_floor_km(body), self._lowest_km[body] * (BELOW_ORBIT if is_flown else 1)
        )

    def _check_phases(self, **phases: Phase) -> None:
        """The launch, and these."""
        require("launch", self.launch, Launch, "a Launch")
        self._check_realism()
        for name, phase in ({"launch": self.launch} | phases).items():
            with error_context(name):
                check_fields(phase)
                phase.check(self._model)

    def _fit_for_loops(self, usual_apogee_altitude_km: float, highest_apogee_km: float) -> None:
        """Give a launch of free energy the usual one, and refuse what phasing loops cannot use."""
        launch, model = self.launch, self._model
        with error_context("launch"):
            if LaunchEnergy.of(launch, model).c3[1] == math.inf:
                launch = replace(launch, apogee_altitude_km=usual_apogee_altitude_km)
                launch.check(model)
                object.__setattr__(self, "launch", launch)
            apogee = LaunchEnergy.of(launch, model).apogees_km[1]
            if not (launch.altitude_km <= 10_000 and 30_000 <= apogee <= highest_apogee_km):
                raise InputError(
                    "it must have an altitude_km of at most 10,000, and an apogee radius from "
                    f"30,000 to {highest_apogee_km:,.0f} km; its apogee is at {apogee:,.0f}"
                )

    def _check_floors(self) -> None:
        for body, altitude_km in self._lowest_km.items():
            self._require_above(
                body, "the launch" if body == "earth" else "the target", altitude_km
            )
