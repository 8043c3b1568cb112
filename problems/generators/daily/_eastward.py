"""The constraint that keeps a launch possible from its site."""

import math
from typing import Any

import casadi
import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.states import node_and_argument
from moonshoot.dynamics.time import SIDEREAL_DAY_S
from moonshoot.initial_guess.phasing import Site
from moonshoot.problems.core import Constraint, Flight


def from_site(site: Site, guess: Trajectory) -> Constraint:
    """Ties the event "launch" to the turning Earth, at the opportunity nearest to the guess's."""
    time, state = guess.start_time, guess.segments[0].states[0]
    late = float(site.lateness(np.asarray(time), state))
    node, argument = map(float, node_and_argument(state))

    def lateness_s(flight: Flight) -> Any:
        launch = flight["launch"]
        r, v = launch.position_km(), launch.velocity_km_s()
        normal = casadi.cross(r, v) / casadi.norm_2(casadi.cross(r, v))
        line = casadi.vertcat(-normal[1], normal[0], 0)
        along = casadi.dot(r, line), casadi.dot(r, casadi.cross(normal, line))
        turned = _since(line[0], line[1], node) + site.turn_in_coast * _since(*along, argument)
        return launch.time - time + (late - turned) * SIDEREAL_DAY_S / (2 * math.pi)

    return Constraint(lateness_s, equals=0.0, name="the launch's time of day", unit="s")


def _since(x: Any, y: Any, angle: float) -> Any:
    """The direction of (x, y) counted from an angle, which is smooth about that angle."""
    cos, sin = math.cos(angle), math.sin(angle)
    return casadi.atan2(y * cos - x * sin, x * cos + y * sin)
