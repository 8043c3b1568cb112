"""A frozen orbit about the Moon as a target."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from moonshoot.common import REQUIRED, InputError, check_fields, chosen, error_context, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ground import require_map
from moonshoot.dynamics.states import momentum, node_and_argument
from moonshoot.initial_guess.direct import OnConic
from moonshoot.initial_guess.frozen import (
    MAX_LIFE_YEARS,
    MOST_ECCENTRICITY,
    frozen_conic,
    lunar_life,
    tuned,
)
from moonshoot.problems.core import End, Plan, landmarks_of
from moonshoot.problems.solutions import Solution
from moonshoot.problems.targets._conic import ConicTarget, keep_on

# The means over its life are within these of what was asked: a share of the axis, and a difference.
_AXIS_SHARE, _ECCENTRICITY = 0.005, 0.01


@converts_units
@dataclass(frozen=True)
class FrozenOrbit(ConicTarget):
    """A lunar orbit with those mean elements, whose apolune stays over the "south" or the "north".

    The Earth's pull holds it so, at an inclination that the eccentricity sets. It goes either way
    round, and its node is free. The osculating orbit that is joined is tuned in the problem's own
    model, until it keeps its shape for `lifetime_years` with no burn.
    """

    semi_major_axis_km: float = key(REQUIRED, "The mean semi-major axis.", 1800, 20_000)
    eccentricity: float = key(REQUIRED, "The mean eccentricity.", 0.02, MOST_ECCENTRICITY)
    _: KW_ONLY
    apolune_over: str = key("south", "The pole on whose side the apolune stays.")
    lifetime_years: float = 5.0

    is_oriented = True

    @property
    def conic(self) -> Conic:
        """The first guess, which goes round the way that the Moon turns."""
        with error_context("apolune_over"):
            pole = chosen("pole", self.apolune_over, ("south", "north"))
        return frozen_conic(self.semi_major_axis_km, self.eccentricity, pole == "south")

    def check(self, model: Model) -> None:
        check_fields(self)
        if not 0 < self.lifetime_years <= MAX_LIFE_YEARS:
            message = f"lifetime_years must be above 0 and at most {MAX_LIFE_YEARS}"
            raise InputError(message, key="lifetime_years")
        require_map(model, "moon")
        super().check(model)

    def state_near(self, model: Model, time: float, state: Array) -> Array:
        return ConicTarget(self._nearest(model, time, state)[0]).state_near(model, time, state)

    def constrain(self, plan: Plan, time: float) -> None:
        is_start = not plan.events[:-1]
        state = plan.guess.states_at(time, before_burn=is_start)
        conic, node_deg = self._nearest(plan.model, time, state)
        if not plan.is_draft:
            conic = tuned(plan.model, conic, time, node_deg, self.lifetime_years)
            if plan.is_last_phase:
                landmarks_of(plan).judges.append(self._complaint)
        keep_on(conic, plan, time)

    def summary(self) -> dict[str, Any]:
        return {"family": "frozen", **vars(self)}

    def __str__(self) -> str:
        size = f"{self.semi_major_axis_km:,.0f} km and eccentricity {self.eccentricity:g}"
        return f"frozen lunar orbit of {size}, with its apolune over the {self.apolune_over}"

    def stand_in(self, model: Model) -> End:
        return (
            super()
            .stand_in(model)
            ._replace(
                node=lambda r: OnConic(
                    model, self.conic, r.first, r.is_start, r.burns, may_reverse=True
                )
            )
        )

    def _nearest(self, model: Model, time: float, state: Array) -> tuple[Conic, float]:
        """The first guess that goes round as a state does, and that state's node."""
        conic = self.conic
        offset = (
            model.to_body("moon", time, state).reshape(2, 3) @ conic.axes(model, time).T
        ).ravel()
        if momentum(offset)[2] < 0:
            conic = replace(conic, inclination_deg=180 - (conic.inclination_deg or 0.0))
        return conic, math.degrees(node_and_argument(offset)[0])

    def _complaint(self, solution: Solution) -> str:
        time = solution.arrival_time
        life = lunar_life(
            solution.model, time, solution.trajectory.states_at(time), self.lifetime_years
        )
        side = 1 if self.conic.argument_of_periapsis_deg == 270 else -1
        is_lost = (life.perilune_altitudes_km <= 0) | ~(side * life.apolune_latitudes_deg > 0)
        if is_lost.any():
            kept = life.years[is_lost.argmax()]
            return f"the frozen orbit keeps its shape for only {kept:.2g} years"
        axis, eccentricity = np.mean([life.semi_major_axes_km, life.eccentricities], axis=1)
        is_off = abs(axis / self.semi_major_axis_km - 1) > _AXIS_SHARE
        if is_off or abs(eccentricity - self.eccentricity) > _ECCENTRICITY:
            return f"the frozen orbit's mean elements come to {axis:,.0f} km and {eccentricity:.3f}"
        return ""
