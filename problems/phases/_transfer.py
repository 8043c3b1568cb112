"""The phases on the way: coasts, burns and flybys."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, Literal

import casadi
import numpy as np

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Apoapsis, Model, Periapsis
from moonshoot.optim import Point
from moonshoot.problems.core import (
    Orbiting,
    Part,
    Phase,
    Plan,
    UnfitGuess,
    Window,
    b_plane,
    check_bounds,
    check_window,
    landmarks_of,
    radius,
    relative_km,
)
from moonshoot.problems.targets import hill_km, latest_time

# Six hours from a low flyby of the Moon, a burn has lost nearly all the help of the fall.
_QUIET_DAYS = 0.25
# A periapsis and a burn that are within 90 seconds are at one time.
_SAME_TIME_DAYS = 1e-3
# A periapsis suits about as well as another if its radius is within 5% more of the limits.
_AS_WELL = 0.05


@converts_units
@dataclass(frozen=True, kw_only=True, repr=False)
class Coast(Phase):
    """Let time pass, for at least a second and within `min_days` and `max_days`.

    With `burns="optimal"` the solver adds burns wherever they pay.
    """

    min_days: float = 0.0
    max_days: float = math.inf
    burns: Literal["none", "optimal"] = "none"
    name: str | None = None

    takes_time, is_boundary, claim = True, True, "Coast"

    @property
    def least_days(self) -> float:
        """The same as `min_days`."""
        return self.min_days

    def check_place(self, instant: Sequence[Phase], is_first: bool, is_last: bool) -> None:
        if instant and instant[-1].claim == self.claim:
            raise InputError("two coasts in a row have nothing between them; make them one")

    def check(self, model: Model) -> None:
        check_bounds("days", self.min_days, self.max_days)
        if self.burns not in ("none", "optimal"):
            raise InputError(f"burns must be 'none' or 'optimal', not {self.burns!r}")

    def search_parts(self, model: Model) -> list[Part]:
        burns = math.inf if self.burns == "optimal" else 0
        return [Part(days=(self.min_days, self.max_days), burns=burns)]

    def add_to(self, plan: Plan) -> None:
        start = plan.event(self.name, slides=True)
        start.burns_after = self.burns == "optimal"
        start.shortest_coast = self.min_days * plan.model.day
        plan.limit_days(
            f"the duration of {plan.label}", plan.here, plan.here + 1, self.min_days, self.max_days
        )
        plan.coast()


@converts_units
@dataclass(frozen=True, kw_only=True, repr=False)
class Burn(Phase):
    """An impulse, or an engine's burn. It is left out of the solution if the optimum needs none.

    A `tangential` burn is along the velocity relative to `body`, or against it. `at` puts the burn
    at the "periapsis" or the "apoapsis" about that body. `body` defaults to the model's first.

    For a finite burn both conditions hold at its middle, and all of it lies in the `window`.
    """

    tangential: bool = False
    at: Literal["periapsis", "apoapsis"] | None = None
    body: str | None = None
    max_dv_m_s: float = math.inf
    window: Window | None = None
    name: str | None = None

    claim = "Burn"

    def check(self, model: Model) -> None:
        if not self.max_dv_m_s > 0:
            raise InputError(f"max_dv_m_s must be positive, not {self.max_dv_m_s}")
        if self.at not in (None, "periapsis", "apoapsis"):
            raise InputError(f"at must be 'periapsis' or 'apoapsis', not {self.at!r}")
        model.index_of(self.body or model.bodies[0])
        check_window(self.window, model)

    def search_parts(self, model: Model) -> list[Part]:
        return [Part(burns=1, window=self.window)]

    def add_to(self, plan: Plan) -> None:
        model = plan.model
        event, body = plan.event(self.name, slides=not self.at), self.body or model.bodies[0]
        if self.at:
            event.apsis = Periapsis(body) if self.at == "periapsis" else Apoapsis(body)
            Orbiting(plan, body).at_apsis()
        event.burn = True
        plan.limit_time(self.window)
        for out_of_plane in (0.0, 1.0) if self.tangential else ():
            name = f"the tangent about the {body.title()} of {plan.label}"
            plan.require(name, _sideways_m_s(model, body), 0, 0, [out_of_plane], "m/s")
        if self.max_dv_m_s < math.inf:
            limit_size(plan, f"the size of {plan.label}", self.max_dv_m_s)


def limit_size(plan: Plan, name: str, most_m_s: float) -> None:
    """Of the latest event's burn."""
    parameters = most_m_s, plan.model.speed_unit_m_s
    plan.require(name, _excess_m_s, -math.inf, 0, parameters, "m/s", most_m_s)


def _excess_m_s(point: Point, limit: Any, unit_m_s: Any) -> Any:
    """The burn less the limit, rounded off near no burn at all so that it is smooth there."""
    rounding = (limit / 5) ** 2
    size = casadi.sqrt(casadi.sumsqr(point.dv * unit_m_s) + rounding)
    return size - casadi.sqrt(limit**2 + rounding)


@lru_cache(maxsize=32)
def _sideways_m_s(model: Model, body: str) -> Callable[..., Any]:
    def sideways(point: Point, out_of_plane: Any) -> Any:
        r, v = relative_km(model, body, point, 0.0)
        normal = casadi.cross(r, v) / casadi.norm_2(casadi.cross(r, v))
        in_plane = casadi.cross(normal, v) / casadi.norm_2(v)
        axis = out_of_plane * normal + (1 - out_of_plane) * in_plane
        return casadi.dot(point.dv, axis) * model.speed_unit_m_s

    return sideways


@converts_units
@dataclass(frozen=True, repr=False)
class Flyby(Phase):
    """Pass the periapsis about a body.

    With no `max_altitude_km`, the pass is still within the body's Hill sphere.
    `b_plane_km` fixes (B.T, B.R) of the osculating hyperbola. T lies in the model's x-y plane,
    which is the Earth's equator in the ephemeris model.

    One that is `powered` has a burn at its periapsis. If that is False, no burn is added within six
    hours of it. Either makes it a via, at which one of the solution's `legs` ends.
    """

    body: str
    _: KW_ONLY
    min_altitude_km: float = 0.0
    max_altitude_km: float = math.inf
    b_plane_km: tuple[float, float] | None = None
    window: Window | None = None
    name: str | None = None
    powered: bool | None = None

    arrives, claim = True, "Flyby"

    def check(self, model: Model) -> None:
        model.index_of(self.body)
        require("powered", self.powered, bool | None, "True or False")
        check_bounds("altitude_km", self.min_altitude_km, self.max_altitude_km)
        if self.min_altitude_km >= self._highest_km(model) < self.max_altitude_km:
            raise InputError(
                f"min_altitude_km is beyond the {self.body.title()}'s Hill sphere, which ends "
                f"{self._highest_km(model):,.0f} km up; for so distant a pass, give max_altitude_km"
            )
        check_window(self.window, model)
        target = self.b_plane_km
        if target is not None and not (np.shape(target) == (2,) and np.isfinite(target).all()):
            raise InputError(f"b_plane_km is two numbers, B.T and B.R, not {target!r}")

    def _highest_km(self, model: Model) -> float:
        """Far from a body its distance is least somewhere on any path, which makes no flyby."""
        if math.isfinite(self.max_altitude_km):
            return self.max_altitude_km
        return hill_km(model, self.body) - model.radius(self.body) * model.length_unit_km

    def search_parts(self, model: Model) -> list[Part]:
        flyby, quiet = (
            (self.body, self.min_altitude_km, self.max_altitude_km),
            self.powered is False,
        )
        return [Part(None, None, bool(self.powered), flyby, self.window, None, _QUIET_DAYS * quiet)]

    def add_to(self, plan: Plan) -> None:
        if self.powered is None:
            return self._add_periapsis(plan)
        after, time = latest_time(plan), self._time_on_guess(plan)
        # Only a coast with burns of its own needs to be kept clear.
        quiet = _QUIET_DAYS * plan.model.day * (not self.powered)
        if quiet and plan.here and plan.events[-2].burns_after:
            plan.events[-1].time = time - min(quiet, (time - after) / 2)
            self._keep_clear(plan)
        self._add_periapsis(plan)
        plan.events[-1].time = time
        plan.events[-1].burn |= self.powered
        landmarks_of(plan).stops.append((plan.here, plan.here))
        if quiet and not plan.is_last_phase:
            self._keep_clear(plan)
            plan.event(slides=True).time = time + min(quiet, (plan.span[1] - time) / 2)

    def _keep_clear(self, plan: Plan) -> None:
        """A coast with no burn, from the latest event."""
        name = f"the coast beside {plan.label}"
        plan.limit_days(name, plan.here, plan.here + 1, _QUIET_DAYS, _QUIET_DAYS)
        plan.coast()

    def _time_on_guess(self, plan: Plan) -> float:
        """That of the first periapsis that suits the limits about as well as any does."""
        model, found, after = plan.model, plan.guess.find(Periapsis(self.body)), latest_time(plan)
        is_later = found.times > after + _SAME_TIME_DAYS * model.day
        if not is_later.any():
            raise UnfitGuess(f"the guess has no periapsis about the {self.body.title()} for it")
        times, surface = found.times[is_later], model.radius(self.body)
        radii = np.linalg.norm(
            model.to_body(self.body, times, found.states[is_later])[:, :3], axis=1
        )
        limits = np.divide([self.min_altitude_km, self._highest_km(model)], model.length_unit_km)
        misfits = np.abs(np.log(radii / radii.clip(*surface + limits)))
        if self.window:
            opens, closes = map(model.time_of, self.window)
            misfits += np.abs(times - times.clip(opens, closes)) / model.day
        time = float(times[(misfits < misfits.min() + _AS_WELL).argmax()])
        burns = (t for t, _ in plan.guess.impulses if abs(t - time) < _SAME_TIME_DAYS * model.day)
        return next(burns, time)

    def _add_periapsis(self, plan: Plan) -> None:
        plan.event(self.name).apsis = Periapsis(self.body)
        plan.events[-1].flyby = self.body
        plan.limit_time(self.window)
        orbit = Orbiting(plan, self.body)
        orbit.at_apsis()
        lowest, highest = (
            orbit.surface_km + h for h in (self.min_altitude_km, self._highest_km(plan.model))
        )
        orbit.bound("altitude", radius, (lowest, highest), "km")
        if self.b_plane_km is not None:
            orbit.bound("B.T", b_plane, self.b_plane_km[0], "km", orbit.gm, 1, 0)
            orbit.bound("B.R", b_plane, self.b_plane_km[1], "km", orbit.gm, 0, 1)
