"""Guesses for low thrust: two coasts that end at the same time, or a spiral."""

import math
from contextlib import suppress

import numpy as np

from moonshoot.common import InputError, PropagationError
from moonshoot.dynamics import Conic, Model, Segment, SteadyThrust, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined, state_after

_MEETINGS = 4
_LEISURE_SHARE = 0.95  # A throttled spiral takes this share of the time allowed.
_LEISURELY_REVOLUTIONS = 15  # More revolutions than these save too little to throttle for.
_SPIRAL_ANGLE = 0.2  # A segment spans these radians, as a firing of the solver does.
_MOST_REVOLUTIONS = 60


def coasts_between(model: Model, span: tuple[float, float], ends: list[Array]) -> list[Trajectory]:
    """A coast on from the first state, up to one back from the last, for a few times of meeting."""
    found = []
    for middle in np.linspace(*span, _MEETINGS + 2)[1:-1].tolist():
        # A coast may hit a body before this meeting, and the other meetings then have to do.
        with suppress(PropagationError):
            coasts = [propagate(model, *end, middle) for end in zip(span, ends, strict=True)]
            found.append(joined(coasts))
    return found


def spiral(
    model: Model,
    time: float,
    ends: list[Conic],
    acceleration: float,
    exhaust_speed: float,
    leisure: float,
) -> list[Trajectory]:
    """Tangential thrust from one orbit to the energy of another, if that takes a revolution.

    It is throttled so as to take nearly the time `leisure`, since more revolutions lose less.
    """
    body, state = ends[0].body, ends[0].state(model, time)
    gm = model.gm(body)
    segments: list[Segment] = []
    first, last = (-gm / sum(orbit.radii(model)) for orbit in ends)
    # Edelbaum's spiral sweeps GM / (4 a) (1 / r^2 - 1 / R^2) radians, at a constant acceleration a.
    revolutions = abs(first**2 - last**2) / gm / acceleration / (2 * math.pi)
    if revolutions > _MOST_REVOLUTIONS:
        factor = revolutions / _MOST_REVOLUTIONS
        raise InputError(
            f"the engine is too weak: its spiral takes {revolutions:,.0f} revolutions, and the "
            f"limit is {_MOST_REVOLUTIONS}; {math.ceil(100 * factor) / 100:,g} times the "
            "thrust would do"
        )
    needed = abs(math.sqrt(-2 * first) - math.sqrt(-2 * last)) / acceleration
    if 0 < needed < (allowed := _LEISURE_SHARE * leisure) < math.inf:
        slower = min(allowed / needed, max(_LEISURELY_REVOLUTIONS / revolutions, 1))
        acceleration, revolutions = acceleration / slower, revolutions * slower
    while revolutions >= 1 and len(segments) < 2 * 2 * math.pi * revolutions / _SPIRAL_ANGLE:
        r, v = model.to_body(body, time, state).reshape(2, 3)
        distance, speed = math.hypot(*r), math.hypot(*v)
        lack = last - (speed**2 / 2 - gm / distance)
        if lack / (last - first) < 1e-4:
            break
        length = min(_SPIRAL_ANGLE * math.sqrt(distance**3 / gm), abs(lack) / speed / acceleration)
        ahead = v - gm * r / distance**3 * length / 2
        push = math.copysign(acceleration, lack) * ahead / math.hypot(*ahead)
        thrust = SteadyThrust(time, push, exhaust_speed)
        end = state_after(model, state, thrust, time + length)
        segments.append(Segment(np.array([time, time + length]), np.array([state, end]), thrust))
        acceleration /= 1 - acceleration * length / exhaust_speed
        time, state = time + length, end
    return [Trajectory(model, segments)] if segments else []
