"""An atmospheric entry as a target."""

import math
from dataclasses import dataclass
from typing import Any

import casadi

from moonshoot.common import REQUIRED, InputError, check_fields, key
from moonshoot.common.display import counted
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.initial_guess.direct import AtRadius, Node
from moonshoot.problems.core import End, Orbiting, Plan, Request, radius

from ._target import Target


@converts_units
@dataclass(frozen=True)
class Entry(Target):
    """The entry interface: an altitude above the Earth's sphere, reached on the way down.

    `flight_path_deg` is the angle of the inertial velocity from the horizon, and is negative.
    A least altitude over the Earth holds for all but the last descent.
    """

    altitude_km: float = key(
        REQUIRED, "The altitude of the entry interface.", most=2000, is_positive=True
    )
    flight_path_deg: float = key(REQUIRED, "The inertial flight-path angle there.", -89, 0)

    ending, is_final = "entry", True

    def check(self, model: Model) -> None:
        check_fields(self)
        model.index_of("earth")
        if not self.flight_path_deg:
            raise InputError("flight_path_deg must be negative, not 0", key="flight_path_deg")

    def constrain(self, plan: Plan, time: float) -> None:
        # Its time is that of the whole descent, which a slide along the path would not move.
        plan.event()
        plan.descends = True
        orbit = Orbiting(plan, "earth")
        orbit.bound("altitude", radius, orbit.surface_km + self.altitude_km, "km")
        orbit.bound("flight-path angle", _flight_path_deg, self.flight_path_deg, "degrees")

    def summary(self) -> dict[str, Any]:
        return {"family": "entry", **vars(self)}

    def __str__(self) -> str:
        return f"entry at {self.altitude_km:g} km and {counted(self.flight_path_deg, 'degree')}"

    def stand_in(self, model: Model) -> End:
        def node(request: Request) -> Node:
            height = model.radius("earth") + self.altitude_km / model.length_unit_km
            return AtRadius(
                model, "earth", height, None, request.first, angle_deg=self.flight_path_deg
            )

        return End(node, 0.3)


def _flight_path_deg(r: Any, v: Any) -> Any:
    return casadi.atan2(casadi.dot(r, v), casadi.norm_2(casadi.cross(r, v))) * (180 / math.pi)
