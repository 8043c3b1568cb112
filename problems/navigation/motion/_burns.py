"""A burn as three numbers that guidance may change, whether it is an impulse or has many parts."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model, Segment, Spacecraft, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.states import unit

# A long firing is steered anew when it has turned by a right angle, or lasted two days.
_WIDEST_TURN = math.pi / 2
_LONGEST_DAYS = 2.0


class GuidedBurn(NamedTuple):
    """From `start` to `stop` in the model's times. The `vector` is as long as the whole delta-v.

    For any command in its place, part i has the delta-v `parts[i] @ command`, so a change along
    the vector stretches the burn, and one across it turns all parts alike. `forces` are the parts'
    thrusts over the departure mass, and an impulse has none. `mass` is the share left at the start.
    """

    start: float
    stop: float
    vector: Array
    parts: Array = np.eye(3)[None]
    forces: tuple[float, ...] = ()
    mass: float = 1.0


def exhaust_speed(craft: Spacecraft | None, model: Model) -> float:
    return craft.exhaust_m_s / model.speed_unit_m_s if craft else math.inf


def correction(time: float, craft: Spacecraft | None, model: Model) -> GuidedBurn:
    """One that is planned as nothing, and is flown at the engine's full thrust."""
    if not (craft and craft.thrust_n):
        return GuidedBurn(time, time, np.zeros(3))
    force = craft.thrust_n / craft.mass_kg * model.time_unit_s / model.speed_unit_m_s
    return GuidedBurn(time, time, np.zeros(3), forces=(force,))


def planned_burns(path: Trajectory, craft: Spacecraft | None) -> list[GuidedBurn]:
    """The path's impulses and firings, in order of time."""
    burns = [GuidedBurn(time, time, dv) for time, dv in path.impulses if dv.any()]
    burns += map(_firing, _pieces(path))
    speed, mass, weighed = exhaust_speed(craft, path.model), 1.0, []
    for burn in sorted(burns, key=lambda burn: burn[:2]):
        weighed.append(burn._replace(forces=tuple(mass * f for f in burn.forces), mass=mass))
        mass *= math.exp(-math.hypot(*burn.vector) / speed)
    return weighed


def _pieces(path: Trajectory) -> Iterator[list[Segment]]:
    for is_on, run in groupby(path.segments, lambda segment: bool(segment.dv.any())):
        if not is_on:
            continue
        first, *others = run
        piece = [first]
        for segment in others:
            is_long = segment.times[-1] - piece[0].times[0] > _LONGEST_DAYS * path.model.day
            if is_long or unit(segment.dv) @ unit(piece[0].dv) < math.cos(_WIDEST_TURN):
                yield piece
                piece = []
            piece.append(segment)
        yield piece


def _firing(segments: Sequence[Segment]) -> GuidedBurn:
    """Its forces are over the mass at its own start."""
    dvs, forces, mass = np.array([segment.dv for segment in segments]), [], 1.0
    for segment in segments:
        assert segment.thrust is not None
        first, last = segment.thrust.mass_shares(segment.times[[0, -1]]).tolist()
        forces.append(mass / first * math.hypot(*segment.thrust.acceleration))
        mass *= last / first
    sizes, mean = np.linalg.norm(dvs, axis=1), unit(dvs.sum(axis=0))
    # Two reflections make the least turn from the mean direction to a part's own.
    own = unit(dvs)
    turns = _reflections(own) @ _reflections(unit(own + mean))
    parts = turns * (sizes / sizes.sum())[:, None, None]
    span = float(segments[0].times[0]), float(segments[-1].times[-1])
    return GuidedBurn(*span, sizes.sum() * mean, parts, tuple(forces))


def _reflections(normals: Array) -> Array:
    return np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
