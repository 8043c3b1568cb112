"""The conditions under which an injection can be reached from a pad."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import casadi

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.gravity import EARTH_SPIN_RAD_S
from moonshoot.initial_guess.launch import COAST_STEPS, Pad, moved_to_pad
from moonshoot.optim import Point
from moonshoot.problems.core import Plan, angle_near, direction, landmarks_of
from moonshoot.problems.solutions import Liftoff


def launch_from(pad: Pad, plan: Plan) -> None:
    """The plan's first event is the injection. It keeps the guess's number of parking orbits."""
    plan.guess = moved_to_pad(pad, plan.guess)
    plan.span = plan.guess.start_time, plan.span[1]
    plan.events[0].time = time = plan.span[0]
    near = float(pad.nearest(time, plan.guess.states_at(time, before_burn=True)).coast)
    opens, closes = pad.window
    given = near, sum(pad.azimuths) / 2, pad.ascent_s, pad.ascent, pad.rate, time, *pad.site.fixed
    limits: dict[str, Any] = {
        "the pad's angle from the plane": (0.0, 0.0, "degrees"),
        "the azimuth": (*map(math.degrees, pad.azimuths), "degrees"),
        "the coast": (pad.coasts[0] / 60, pad.coasts[1] / 60, "minutes"),
        "the lift-off": ((opens - time) / DAY_S, (closes - time) / DAY_S, "days"),
    }
    for number, (what, (least, most, unit)) in enumerate(limits.items()):
        if math.isfinite(least):
            plan.require(f"{what} of {plan.label}", _row(number), least, most, given, unit)

    def liftoff(path: Trajectory) -> Liftoff:
        time = path.start_time
        azimuth, coast, *_ = pad.nearest(time, path.states_at(time, before_burn=True))
        return Liftoff(
            float(time - coast - pad.ascent_s), math.degrees(azimuth) % 360, float(coast) / 60
        )

    landmarks_of(plan).liftoff = liftoff


@cache
def _row(number: int) -> Callable[..., Any]:
    return lambda *arguments: _ascent(*arguments)[number]


def _ascent(point: Point, coast: Any, azimuth: Any, *given: Any) -> tuple[Any, ...]:
    """Along the Earth's axes at the injection, where the pad was farther west at lift-off."""
    (ascent_s, ascent, rate, epoch, x, y, z), axes = given, point.axes("earth")
    r, near = axes @ point.position, ascent + rate * coast
    normal = direction(casadi.cross(r, axes @ point.velocity))
    for _ in range(COAST_STEPS + 1):
        cos, sin = (f(EARTH_SPIN_RAD_S * (ascent_s + coast)) for f in (casadi.cos, casadi.sin))
        pad = casadi.vertcat(cos * x + sin * y, cos * y - sin * x, z)
        ahead = casadi.cross(normal, pad)
        coast = (angle_near(casadi.dot(r, pad), casadi.dot(r, ahead), near) - ascent) / rate
    east = casadi.vertcat(-pad[1], pad[0], 0)
    heading = angle_near(
        casadi.dot(ahead, casadi.cross(pad, east)), casadi.dot(ahead, east), azimuth
    )
    days = (point.time - epoch - ascent_s - coast) / DAY_S
    return casadi.dot(normal, pad) * (180 / math.pi), heading * (180 / math.pi), coast / 60, days
