"""The burn into orbit about a body, which ends a flight as a launcher's injection begins one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import casadi
import numpy as np

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Conic, EphemerisModel, Model, Trajectory
from moonshoot.dynamics.states import apsis_speed
from moonshoot.initial_guess.direct import AtRadius, Node
from moonshoot.optim import Condition
from moonshoot.problems.core import (
    Braking,
    End,
    Orbiting,
    Part,
    Phase,
    Plan,
    Request,
    Window,
    about,
    check_window,
    end_with_braking,
    radius,
)
from moonshoot.problems.targets import as_target, conic_days, require_held

# Half of the Moon's Hill radius. The Earth soon pulls a wider orbit apart.
_WIDEST_LUNAR_ORBIT_KM = 30_000
# A flown orbit is perturbed off its altitude, so a floor that it sets is this share of that.
BELOW_ORBIT = 0.9


@converts_units
@dataclass(frozen=True, repr=False)
class Insertion(Phase):
    """End at the periapsis of the `Conic` `orbit` and in its plane, just before braking into it.

    That burn is minimised together with the others. It is not in the trajectory or its total, but
    in `Solution.insertion_m_s`. To have it in the trajectory, use a `Burn` and an `Arrival`
    instead.

    A spacecraft with an engine always flies the insertion, and one revolution after it.
    """

    orbit: Conic
    _: KW_ONLY
    window: Window | None = None
    name: str | None = None

    is_boundary = True

    def check(self, model: Model) -> None:
        require("the orbit", self.orbit, Conic, "a Conic")
        require_held(self.orbit, model)
        if self.orbit.is_oriented:
            raise InputError(
                "an orbit with a node, a periapsis or an equator needs a Burn and an Arrival"
            )
        check_window(self.window, model)

    def add_to(self, plan: Plan) -> None:
        model, orbit = plan.model, self.orbit
        # An engine's burn comes before all that this phase asks.
        plan.event().burn = True
        event = plan.event(self.name)
        plan.arrive()
        plan.limit_time(self.window)
        plan.ends_at("orbit")
        with plan.only_for("engine"):
            (target := as_target(orbit)).constrain(plan, plan.span[1])
        event.burn = False
        with plan.only_for("impulses"):
            arriving = Orbiting(plan, orbit.body)
            arriving.at_apsis()
            arriving.bound("altitude", radius, arriving.surface_km + orbit.altitude_km, "km")
            arriving.inclined(orbit.inclination_deg, plan.span[1])
        size, parameters = about(model, orbit.body, _braking_m_s), (0.0, self._orbit_m_s(model))
        cost = Condition(plan.label, (plan.here,), size, parameters=parameters)
        floor = model.radius(orbit.body) + BELOW_ORBIT * orbit.altitude_km / model.length_unit_km
        flown = partial(target.state_near, model), orbit.period(model), {orbit.body: floor}
        end_with_braking(plan, Braking(cost, self._dv_m_s, *flown))

    def check_place(self, instant: Sequence[Phase], is_first: bool, is_last: bool) -> None:
        if not (is_last and instant and instant[-1].takes_time and instant[-1].claim != "Burn"):
            raise InputError("an insertion ends the flight, and needs a Coast just before it")

    def search_parts(self, model: Model) -> list[Part]:
        def node(request: Request) -> Node:
            orbit, speed = self.orbit, self._orbit_m_s(model) / model.speed_unit_m_s
            place = orbit.body, orbit.radii(model)[0], orbit.inclination_deg, request.first
            return AtRadius(model, *place, after=speed)

        return [Part(End(node, conic_days(self.orbit, model)), window=self.window)]

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of its orbit."""
        return as_target(self.orbit).summary()

    def _orbit_m_s(self, model: Model) -> float:
        speed = apsis_speed(model.gm(self.orbit.body), *self.orbit.radii(model))
        return float(speed) * model.speed_unit_m_s

    def _dv_m_s(self, path: Trajectory) -> float:
        model, time = path.model, path.end_time
        offset = model.to_body(self.orbit.body, time, path.states_at(time))
        return abs(
            float(np.linalg.norm(offset[3:])) * model.speed_unit_m_s - self._orbit_m_s(model)
        )


def require_lunar(orbit: Conic) -> None:
    if orbit.body != "moon" or orbit.radii(EphemerisModel())[1] > _WIDEST_LUNAR_ORBIT_KM:
        raise InputError(
            f"the target must be an orbit within {_WIDEST_LUNAR_ORBIT_KM:,} km of the Moon"
        )


def _braking_m_s(r: Any, v: Any, orbit_m_s: Any, weight: Any) -> Any:
    """Rounded off where no burn is needed, so that it is smooth there."""
    return weight * casadi.sqrt((1e3 * casadi.norm_2(v) - orbit_m_s) ** 2 + 1e-4)
