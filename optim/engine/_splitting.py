"""A burn that is too long, or loses too much to gravity, is shared between revolutions.

It is made at the same place on each, so the orbits between are conics whose velocities there lie
between the burn's two. The more tightly bound of those two is the inner one.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from moonshoot.dynamics import Model, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined
from moonshoot.optim.transcription import Engine

from ._stops import Stop

MAX_PARTS = 40
# A burn over the angle x loses up to x^2 / 24 of itself; see Robbins in docs/references.md. One
# that loses over 2.5% is split into parts that lose 1.5%.
LOSSY_ANGLE = 0.78
_PART_ANGLE = 0.6
# Of the longest burn: the most that one is planned to take, as its loss will lengthen it.
PLANNED_SHARE = 0.92
# The first part of a capture must leave the spacecraft safely bound. These are in Hill radii.
_USUAL_REACH = 0.17  # The outermost orbit should keep within this apoapsis.
_WIDEST_REACH = 0.6  # It must keep within this one.
_RECORDS_PER_REVOLUTION = 24
_CLOSE_RADII = 12.0  # A burn this near to a body belongs to that pass.


class _Burn(NamedTuple):
    """An impulse seen from a body, with `dv` leading from the `inner` orbit to the outer one.

    `direction` is 1 if the inner orbit comes after the burn.
    """

    model: Model
    body: str
    time: float
    inner: Array
    dv: Array
    direction: int

    @classmethod
    def of(cls, stop: Stop, path: Trajectory) -> "_Burn":
        model, time, dv = path.model, stop.time, stop.dvs[0]
        state = path.states_at(time, before_burn=True)
        offsets = {b: model.to_body(b, time, state) for b in model.bodies if model.radius(b)}
        body = min(offsets, key=lambda b: np.linalg.norm(offsets[b][:3]) ** 3 / model.gm(b))
        before, after = offsets[body], offsets[body] + np.append(np.zeros(3), dv)
        if np.linalg.norm(after[3:]) < np.linalg.norm(before[3:]):
            return cls(model, body, time, after, -dv, 1)
        return cls(model, body, time, before, dv, -1)

    @property
    def rate(self) -> float:
        return math.sqrt(self.model.gm(self.body) / math.hypot(*self.inner[:3]) ** 3)

    def axis(self, share: float) -> float:
        """The semi-major axis with that share of `dv`, or infinity if the orbit is open."""
        v = self.inner[3:] + share * self.dv
        inverse = 2 / math.hypot(*self.inner[:3]) - v @ v / self.model.gm(self.body)
        return 1 / float(inverse) if inverse > 0 else math.inf

    def period(self, share: float) -> float:
        return 2 * math.pi * math.sqrt(self.axis(share) ** 3 / self.model.gm(self.body))

    def share_within(self, hill_radii: float) -> float:
        """The greatest whose orbit keeps within `hill_radii`, which is 0 if none does."""
        model, own = self.model, self.model.gm(self.body)
        centre = model.body_states(self.body, self.time)[:3]
        radii = (
            math.dist(centre, model.body_states(b, self.time)[:3])
            * math.cbrt(own / 3 / model.gm(b))
            for b in model.bodies
            if model.gm(b) > own
        )
        distance = math.hypot(*self.inner[:3])
        widest = (hill_radii * min(radii, default=300 * distance) + distance) / 2
        if self.axis(0) >= widest or self.axis(1) <= widest:
            return float(self.axis(0) < widest)
        return float(scipy.optimize.brentq(lambda share: 1 / self.axis(share) - 1 / widest, 0, 1))

    def revolution(self, share: float, start: float) -> Segment:
        """From the burn's place and back, by Lagrange's coefficients in the eccentric anomaly."""
        model, r, v = self.model, self.inner[:3], self.inner[3:] + share * self.dv
        gm, a, distance = model.gm(self.body), self.axis(share), math.hypot(*r)
        x = np.linspace(0, 2 * np.pi, _RECORDS_PER_REVOLUTION + 1)[:, None]
        climb, flat, motion = r @ v / math.sqrt(gm * a), 1 - distance / a, math.sqrt(gm / a**3)
        delays = (x + climb * (1 - np.cos(x)) - flat * np.sin(x)) / motion
        radii = a * (1 - flat * np.cos(x) + climb * np.sin(x))
        places = (1 - a / distance * (1 - np.cos(x))) * r + (delays - (x - np.sin(x)) / motion) * v
        speeds = -math.sqrt(gm * a) * np.sin(x) / (radii * distance) * r
        speeds += (1 - a / radii * (1 - np.cos(x))) * v
        times = start + delays[:, 0]
        turn = self.turn_by(times)
        offsets = np.hstack([turn.apply(places), turn.apply(speeds)])
        return Segment(times, model.from_body(self.body, times, offsets))

    def turn_by(self, times: Array | float) -> Any:
        """The rotation that keeps a direction still while the model's frame spins on."""
        angles = np.multiply.outer(self.model.spin * (self.time - times), [0, 0, 1])
        return scipy.spatial.transform.Rotation.from_rotvec(angles)


def angle_of(stop: Stop, path: Trajectory, engine: Engine, spent: float) -> float:
    """How far round its body an impulse would take at full thrust."""
    return float(_Burn.of(stop, path).rate * engine.time_for(stop.dv, spent))


def is_close(stop: Stop, path: Trajectory) -> bool:
    burn = _Burn.of(stop, path)
    return math.hypot(*burn.inner[:3]) < _CLOSE_RADII * path.model.radius(burn.body)


def time_to_split(model: Model, state: Array, dv: Array, time: float, engine: Engine) -> float:
    """How long before a burn that raises an orbit about the first body its parts would begin."""
    burn = _Burn(model, model.bodies[0], time, state, dv, -1)
    shares = _shares(burn, engine, 0.0, LOSSY_ANGLE, math.inf)
    return sum(map(burn.period, shares)) + burn.period(0) if shares else 0.0


def split(
    stops: Sequence[Stop],
    path: Trajectory,
    engine: Engine,
    free_ends: Collection[int],
    lossy_angle: float,
) -> tuple[list[Stop], Trajectory]:
    """Each impulse that is too long, or spans more than that angle, in parts where there is room.

    A waypoint of `free_ends` may move by any time, if the revolutions are on its outer side.
    """
    done: list[Stop] = []
    for place, stop in enumerate(stops):
        spent, parts = sum(each.dv for each in done), [stop]
        if len(stop.dvs):
            burn = _Burn.of(stop, path)
            beyond = stops[place + 1 :] if burn.direction > 0 else done[::-1]
            # Events that only mark the end of a wait move out of the way.
            times = (s.time for s in beyond if len(s.dvs) or not s.waypoint.slides)
            room = abs(next(times, stop.time) - stop.time) * (not stop.waypoint.is_time_fixed)
            room = math.inf if not beyond and stop.number in free_ends else room
            if shares := _shares(burn, engine, spent, lossy_angle, room):
                parts, path = _in_parts(stop, path, burn, shares)
        done += parts
    return done, path


def _shares(
    burn: _Burn, engine: Engine, spent: float, lossy_angle: float, room: float
) -> list[float]:
    """Those of the orbits between, from the outermost, if the burn needs any and has the `room`."""
    size, longest = math.hypot(*burn.dv), PLANNED_SHARE * engine.longest_burn
    if engine.time_for(size, spent) <= min(longest, lossy_angle / burn.rate):
        return []
    # As shares of the burn: the size of a part, and the most that one may have.
    lengths = min(longest, lossy_angle * _PART_ANGLE / LOSSY_ANGLE / burn.rate), longest
    usual, most = (min(float(engine.dv_within(time, spent)) / size, 1.0) for time in lengths)
    outermost = max(min(1 - usual, burn.share_within(_USUAL_REACH)), 1 - most)
    if not 0 < outermost <= (widest := burn.share_within(_WIDEST_REACH)):
        return []
    fewest, count = max(math.ceil(outermost / most), 1), math.ceil(outermost / usual)
    for revolutions in range(min(count, MAX_PARTS - 1), fewest - 1, -1):
        steps = np.arange(revolutions, 0, -1) / revolutions

        def turns(share: float, less: float = 0.0, steps: Array = steps) -> float:
            return sum(map(burn.period, share * steps)) / burn.period(0) - less

        if math.isinf(room):
            return list(min(outermost, revolutions / (revolutions + 1)) * steps)
        # The orbits between must take as long as whole revolutions of the inner one.
        low, high = max(1 - most, outermost / 2), min(widest, most * revolutions, 0.999)
        allowed = math.floor(min(turns(high), room / burn.period(0) - 0.25))
        whole = min(max(round(turns(outermost)), math.ceil(turns(low))), allowed)
        if low < high and whole >= turns(low):
            return list(scipy.optimize.brentq(turns, low, high, args=(whole,)) * steps)
    return []


def _in_parts(
    stop: Stop, path: Trajectory, burn: _Burn, shares: list[float]
) -> tuple[list[Stop], Trajectory]:
    shares = shares[:: burn.direction]
    time = stop.time - (burn.direction < 0) * sum(map(burn.period, shares))
    loops = []
    for share in shares:
        loops.append(burn.revolution(share, time))
        time = loops[-1].times[-1]
    if burn.direction < 0:
        loops[-1] = Segment(np.append(loops[-1].times[:-1], stop.time), loops[-1].states)
    times = [loops[0].times[0], *(loop.times[-1] for loop in loops)]
    ends = (1.0, 0.0)[:: burn.direction]
    changes = np.diff([ends[0], *shares, ends[1]])
    own = replace(stop, waypoint=replace(stop.waypoint, slides=False, is_time_fixed=False))
    parts = []
    for time, change in zip(times, changes, strict=True):
        part = own.with_impulse(float(time), burn.turn_by(time).apply(change * burn.dv))
        parts.append(replace(part, is_main=time == stop.time))
    parts[0] = replace(parts[0], waypoint=replace(stop.waypoint, slides=False))

    def beyond(side: int, dv: Array) -> Trajectory:
        """The old path on that side of the loops, or else the state beyond the burn there."""
        span = (times[-1], path.end_time) if side else (path.start_time, times[0])
        if span[0] < span[1]:
            return path.between(*span)
        state = loops[side].states[side] + np.append(np.zeros(3), dv)
        return Trajectory(path.model, [Segment(np.array([times[side]]), state[None])])

    first, last = beyond(0, -parts[0].dvs[0]), beyond(-1, parts[-1].dvs[0])
    return parts, joined([first, Trajectory(path.model, loops), last])
