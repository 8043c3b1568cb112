"""What every ready-made mission has."""

import math
from abc import ABC, abstractmethod

from moonshoot.dynamics import InputError, Model, OutsideEphemeris
from moonshoot.dynamics._spice import require_covered
from moonshoot.problems._search import Objection, Search

MAX_TOF_DAYS = 1100
MAX_CANDIDATES = 2000


class Mission(ABC):
    max_tof_days: float
    first_burn_after_hours: float
    candidates: int

    @property
    @abstractmethod
    def _model(self) -> Model: ...

    @property
    @abstractmethod
    def _floors_km(self) -> dict[str, float]:
        """The least altitudes over the Earth and the Moon."""

    @abstractmethod
    def _begin(self, objection: Objection) -> Search: ...

    def _check_limits(self, most_days: float = MAX_TOF_DAYS) -> None:
        for name in ("first_burn_after_hours", "min_moon_altitude_km", "min_earth_altitude_km"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}")
        self._check_range("candidates", 1, MAX_CANDIDATES)
        if not 0 < self.max_tof_days <= most_days:
            raise InputError(
                f"max_tof_days must be above 0 and at most {most_days:g}, not {self.max_tof_days}"
            )
        if self.first_burn_after_hours >= 24 * self.max_tof_days:
            raise InputError(
                f"first_burn_after_hours is {self.first_burn_after_hours:g}, which is beyond "
                f"max_tof_days, {self.max_tof_days:g}"
            )

    def _require_above_floors(self, **altitudes_km: float) -> None:
        """For the altitudes of the launch over the `earth` and of the target over the `moon`."""
        for body, altitude in altitudes_km.items():
            if altitude < (floor := self._floors_km[body]):
                raise InputError(
                    f"min_{body}_altitude_km is {floor:g}, but the "
                    f"{'launch' if body == 'earth' else 'target'} is only {altitude:,.0f} km above "
                    f"the {body.title()}"
                )

    def _check_range(self, name: str, least: float, most: float) -> None:
        if not least <= getattr(self, name) <= most:
            span = f"from {least:.10g} to {most:.10g}"
            raise InputError(f"{name} must be {span}, not {getattr(self, name)}")


def require_room(what: str, first: float, last: float) -> None:
    try:
        require_covered(first)
        require_covered(last)
    except OutsideEphemeris as error:
        message = f"{what} leaves no room for the flight and the stay: {error}"
        raise OutsideEphemeris(message, error.span) from None
