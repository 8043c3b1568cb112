"""What every ready-made mission has."""

import math
from abc import ABC, abstractmethod

from moonshoot.common import InputError, OutsideEphemeris
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.ephemeris import require_covered
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.optim.engine import TOO_WEAK
from moonshoot.problems.navigation import check_schedule
from moonshoot.problems.phases import Stay

from ._realism import Realism
from ._search import MAX_SEED, Candidate, Examiner, Search

MAX_TOF_DAYS = 1100
MAX_CANDIDATES, MAX_EFFORT = 2000, 1000


class Mission(Realism, ABC):
    max_tof_days: float
    first_burn_after_hours: float
    min_moon_altitude_km: float | None
    min_earth_altitude_km: float | None
    candidates: int
    effort: int
    seed: int

    @property
    def _model(self) -> Model:
        """The one that it searches in."""
        return self._real_model.simplified

    @property
    def _final_stay(self) -> Stay | None:
        """The stay in a periodic orbit that its solutions in the ephemeris end with."""
        target = getattr(self, "target", None)
        is_periodic = isinstance(getattr(target, "orbit", None), PeriodicOrbit)
        return target if isinstance(target, Stay) and is_periodic else None

    @property
    def _floors_km(self) -> dict[str, float]:
        """The least altitudes over the Earth and the Moon."""
        given = {"earth": self.min_earth_altitude_km, "moon": self.min_moon_altitude_km}
        return {
            body: self._usual_floor_km(body) if km is None else km for body, km in given.items()
        }

    @property
    def _starts(self) -> int:
        """A guess of the user's leaves nothing to chance, and so needs only one."""
        return self.effort if getattr(self, "guess", None) is None else 1

    @property
    def _wait_hours(self) -> float:
        """From a solution's departure until the first correction is allowed."""
        return self.first_burn_after_hours

    @property
    def _last_day(self) -> float:
        """By when every solution is over. How long a stay lasts is known only once it is flown."""
        return math.inf if isinstance(getattr(self, "target", None), Stay) else self.max_tof_days

    def _usual_floor_km(self, body: str) -> float:
        return {"earth": 300.0, "moon": 100.0}[body]

    @abstractmethod
    def _begin(self, examiner: Examiner) -> Search: ...

    def _objection(self, candidate: Candidate) -> str:
        """Why a solution of the problem is still not what was asked for, if it is not."""
        return ""

    def _darkness(self, candidate: Candidate) -> str:
        """A solution may go on for a revolution beyond its problem, unseen by the solver."""
        solution = candidate.solution
        if (
            math.isinf(self.max_eclipse_hours)
            or solution.status == "draft"
            or not solution.model.is_dated
        ):
            return ""
        hours = max((eclipse.hours for eclipse in solution.eclipses), default=0.0)
        most = self.max_eclipse_hours
        too_long = f"it has an eclipse of {hours:.2f} hours, and max_eclipse_hours is {most:g}"
        return too_long if hours > most else ""

    def _feebleness(self, draft: Candidate) -> str:
        """Why a draft is not worth finishing, if its propellant takes too long to burn."""
        craft, kg = self.spacecraft, draft.solution.propellant_kg
        if not (craft and craft.thrust_n and kg):
            return ""
        days = kg * craft.exhaust_m_s / craft.thrust_n / DAY_S
        least_n = craft.thrust_n * days / self.max_tof_days
        if days <= self.max_tof_days:
            return ""
        return (
            f"{TOO_WEAK}: {draft.cost:,.1f} m/s take {days:,.3g} days of thrust, and max_tof_days "
            f"is {self.max_tof_days:g}. That needs over {least_n:.3g} N, and in practice several "
            "times as much"
        )

    def _check_limits(self, most_days: float = MAX_TOF_DAYS) -> None:
        self._check_realism()
        for name in ("first_burn_after_hours", "min_moon_altitude_km", "min_earth_altitude_km"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}")
        self._check_range("candidates", 1, MAX_CANDIDATES)
        self._check_range("effort", 1, MAX_EFFORT)
        self._check_range("seed", 0, MAX_SEED)
        if not 0 < self.max_tof_days <= most_days:
            raise InputError(
                f"max_tof_days must be above 0 and at most {most_days:g}, not {self.max_tof_days}"
            )
        if self.first_burn_after_hours >= 24 * self.max_tof_days:
            raise InputError(
                f"first_burn_after_hours is {self.first_burn_after_hours:g}, which is beyond "
                f"max_tof_days, {self.max_tof_days:g}"
            )
        if self.navigation:
            check_schedule(self.navigation, self._wait_hours, self._last_day)

    def _require_above(self, key: str, what: str, altitude_km: float, body: str = "") -> None:
        """`key` is the Earth or the Moon, and `body` what stands for it in another system."""
        if altitude_km < (floor := self._floors_km[key]):
            raise InputError(
                f"min_{key}_altitude_km is {floor:g}, but {what} is only {altitude_km:,.0f} km "
                f"above the {(body or key).title()}"
            )

    def _check_range(self, name: str, least: float, most: float) -> None:
        if not least <= getattr(self, name) <= most:
            span = f"from {least:,.10g} to {most:,.10g}"
            raise InputError(f"{name} must be {span}, not {getattr(self, name)}")


def require_room(what: str, first: float, last: float) -> None:
    try:
        require_covered(first)
        require_covered(last)
    except OutsideEphemeris as error:
        message = f"{what} leaves no room for the flight and the stay: {error}"
        raise OutsideEphemeris(message, error.span) from None
