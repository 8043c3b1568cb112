"""Expressions of an event that several phases bound, in km and km/s.

The solver differentiates each expression object once, so these are made once for each model and
body. Their first parameter is 1 for the state after the event's burn, and 0 for the one before.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi

from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.optim import Point
from moonshoot.optim.engine import Side

from ._plan import Plan


def relative_km(model: Model, body: str, point: Point, after: Any) -> tuple[Any, Any]:
    """Position and velocity from a body, along the model's axes, without the frame's spin."""
    position, velocity = point.body(body)
    r = point.position - position
    v = point.velocity + after * point.dv - velocity + model.spin * casadi.vertcat(-r[1], r[0], 0)
    return r * model.length_unit_km, v * (model.speed_unit_m_s / 1e3)


def gm_km3_s2(model: Model, body: str) -> float:
    return model.gm(body) * model.length_unit_km**3 / model.time_unit_s**2


@lru_cache(maxsize=256)
def about(model: Model, body: str, quantity: Callable[..., Any]) -> Callable[..., Any]:
    """`quantity(r, v, *parameters)` as an expression of an event."""
    return lambda point, after, *rest: quantity(*relative_km(model, body, point, after), *rest)


def direction(vector: Any) -> Any:
    return vector / casadi.norm_2(vector)


def angle_near(x: Any, y: Any, angle: Any) -> Any:
    """The angle of (x, y), within half a turn of another, about which it is smooth."""
    cos, sin = casadi.cos(angle), casadi.sin(angle)
    return angle + casadi.atan2(y * cos - x * sin, x * cos + y * sin)


@lru_cache(maxsize=64)
def over_ground(model: Model, body: str, quantity: Callable[..., Any]) -> Callable[..., Any]:
    """`about`, with r and the inertial v along the axes of the body's maps."""

    def expression(point: Point, after: Any, *rest: Any) -> Any:
        axes, (r, v) = point.axes(body), relative_km(model, body, point, after)
        return quantity(axes @ r, axes @ v, *rest)

    return expression


def radius(r: Any, v: Any) -> Any:
    return casadi.norm_2(r)


def climb(r: Any, v: Any) -> Any:
    return casadi.dot(r, v) / casadi.norm_2(r)


def flight_path_deg(r: Any, v: Any) -> Any:
    return casadi.atan2(casadi.dot(r, v), casadi.norm_2(casadi.cross(r, v))) * (180 / math.pi)


def c3(r: Any, v: Any, gm: Any) -> Any:
    return casadi.sumsqr(v) - 2 * gm / casadi.norm_2(r)


def momentum(r: Any, v: Any) -> Any:
    return casadi.norm_2(casadi.cross(r, v))


def normal_along(r: Any, v: Any, *axis: Any) -> Any:
    return casadi.dot(casadi.cross(r, v), casadi.vertcat(*axis)) / momentum(r, v)


def inclination_deg(r: Any, v: Any, *pole: Any) -> Any:
    h, axis = casadi.cross(r, v), casadi.vertcat(*pole)
    # The small constant keeps the derivative finite for a guess that lies in the equator.
    across = casadi.sqrt(casadi.sumsqr(casadi.cross(h, axis)) + 1e-12 * casadi.sumsqr(h))
    return casadi.atan2(across, casadi.dot(h, axis)) * (180 / math.pi)


def b_plane(r: Any, v: Any, gm: Any, along_t: Any, along_r: Any) -> Any:
    """A component of the B vector. T lies in the x-y plane, and R completes S, T, R.

    B = S x h / v_inf, where S is the incoming asymptote. See Vallado in docs/references.md.
    """
    h, v_inf = casadi.cross(r, v), casadi.sqrt(c3(r, v, gm))
    e = casadi.cross(v, h) / gm - r / casadi.norm_2(r)
    incoming = (e + v_inf / gm * casadi.cross(h, e)) / casadi.sumsqr(e)
    t = casadi.cross(incoming, casadi.DM([0, 0, 1]))
    t /= casadi.norm_2(t)
    axis = along_t * t + along_r * casadi.cross(incoming, t)
    return casadi.dot(casadi.cross(incoming, h), axis) / v_inf


def excess(square: Any, limit: Any) -> Any:
    """Close to sqrt(square) - limit where that is small, and smooth where `square` is zero."""
    return (square - limit**2) / (2 * limit)


class Orbiting:
    """Bounds on the latest event's motion about a body, after any burn that the event has so far.

    `gm` is the body's in km^3/s^2, and `surface_km` its radius.
    """

    gm: float
    surface_km: float

    def __init__(self, plan: Plan, body: str, label: str = "") -> None:
        self._plan, self._body, self._label = plan, body, label or plan.label
        self._after = float(plan.events[plan._reached()].burn)
        self.gm = gm_km3_s2(plan.model, body)
        self.surface_km = plan.model.radius(body) * plan.model.length_unit_km

    @converts_units
    def bound(
        self,
        what: str,
        quantity: Callable[..., Any],
        bounds: float | tuple[float, float],
        unit: str,
        *parameters: float,
        on_map: bool = False,
    ) -> None:
        """Hold `quantity(r, v, *parameters)` at a value or within two; r is in km, v in km/s.

        With `on_map` both are along the axes of the body's maps, though v is still inertial.
        """
        lower, upper = bounds if isinstance(bounds, tuple) else (bounds, bounds)
        expression = (over_ground if on_map else about)(self._plan.model, self._body, quantity)
        name = f"the {what} of {self._label}"
        self._plan.require(
            name,
            expression,
            lower,
            upper,
            (self._after, *parameters),
            unit,
            _sides=(Side.CUTOFF if self._after else self._plan._side,),
        )

    def at_apsis(self) -> None:
        """Hold the radial speed at zero."""
        self.bound("radial speed", climb, 0.0, "km/s")

    @converts_units
    def inclined(self, degrees: float | None, time: float, axes: Array | None = None) -> None:
        """Hold the inclination to the body's equator of about that time; None leaves it free.

        The rows of any `axes` are those of another equator.
        """
        x, y, pole = self._plan.model.equator(self._body, time) if axes is None else axes
        if degrees in (0, 180):
            # The inclination has a kink here, and its cosine no slope. The normal has neither.
            for axis in (x, y):
                self.bound("plane", normal_along, 0.0, "rad", *axis)
            side = (0.0, math.inf) if degrees == 0 else (-math.inf, 0.0)
            self.bound("direction", normal_along, side, "", *pole)
        elif degrees is not None:
            self.bound("inclination", inclination_deg, degrees, "degrees", *pole)
