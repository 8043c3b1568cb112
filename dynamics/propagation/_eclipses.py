"""The eclipses of a trajectory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.dynamics.constants import SUN_RADIUS_KM, Array
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.states import unit

from ._arcs import EclipseEnd, EclipseStart
from ._trajectory import Trajectory

_EDGES = EclipseStart, EclipseEnd


class Eclipse(NamedTuple):
    """From when a body first hides part of the Sun until it hides none, in TDB seconds.

    For `umbra_hours` of that it hides all. One that an end of the trajectory cuts is cut there.
    """

    time: float
    body: str
    hours: float
    umbra_hours: float


def eclipses(trajectory: Trajectory) -> list[Eclipse]:
    """Every `Eclipse` of an ephemeris trajectory by the Earth or the Moon, in order of time."""
    found = []
    for body in (body for body in trajectory.model.bodies if trajectory.model.radius(body)):
        penumbras, umbras = _spans(trajectory, body)
        for start, end in penumbras:
            darkest = sum(last - first for first, last in umbras if start <= first < end)
            found.append(Eclipse(start, body, (end - start) / 3600, darkest / 3600))
    return sorted(found)


def is_shadowed(
    model: Model, body: str, umbra: bool, times: ArrayLike, states: Array
) -> NDArray[np.bool_]:
    """Whether the body's disc hides part of the Sun's, or with `umbra` all of it."""
    near, far = ((model.body_states(name, times) - states)[..., :3] for name in (body, "sun"))
    apart = np.arccos((unit(near) * unit(far)).sum(axis=-1).clip(-1, 1))
    disc = np.arcsin(np.minimum(model.radius(body) / np.linalg.norm(near, axis=-1), 1))
    sun = np.arcsin(SUN_RADIUS_KM / np.linalg.norm(far, axis=-1))
    return apart < (disc - sun if umbra else disc + sun)


def _spans(path: Trajectory, body: str) -> Iterator[list[tuple[float, float]]]:
    """Those in the penumbra, and then those in the umbra."""
    start, cones = path.start_time, (False, True)
    found = path._find_each([edge(body, umbra) for umbra in cones for edge in _EDGES])
    for umbra in cones:
        edges = sorted(
            (time, edge is EclipseStart)
            for edge in _EDGES
            for time in found[edge(body, umbra)].times.tolist()
        )
        is_inside = is_shadowed(path.model, body, umbra, start, path.states_at(start))
        spans, since = [], start if is_inside else None
        for time, is_start in [*edges, (path.end_time, False)]:
            if since is not None and not is_start:
                spans.append((since, time))
            since = time if is_start else None
        yield spans
