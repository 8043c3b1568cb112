"""The constraint that keeps a launch possible from its site."""

import math
from typing import Any

import casadi
import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.states import node_and_argument
from moonshoot.dynamics.time import SIDEREAL_DAY_S
from moonshoot.initial_guess.phasing import Site
from moonshoot.problems.core import Constraint, Flight, angle_near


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
        turned = angle_near(line[0], line[1], node) - node
        turned += site.turn_in_coast * (angle_near(*along, argument) - argument)
        return launch.time - time + (late - turned) * SIDEREAL_DAY_S / (2 * math.pi)

    return Constraint(lateness_s, equals=0.0, name="the launch's time of day", unit="s")
