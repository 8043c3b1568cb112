"""The eclipses of a trajectory."""

import math
from collections import defaultdict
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
    """One unbroken shadow: from when any of the Sun is hidden until none is, in TDB seconds.

    If the Earth and the Moon both cast it, `body` is the one that does so for longer. For
    `umbra_hours` of it one of them hides all. One that an end of the trajectory cuts is cut there.
    """

    time: float
    body: str
    hours: float
    umbra_hours: float


class Passage(NamedTuple):
    """A span of time in the penumbra, or in the umbra, of one body."""

    start: float
    end: float
    body: str


def eclipses(trajectory: Trajectory) -> list[Eclipse]:
    """Every `Eclipse` of an ephemeris trajectory by the Earth or the Moon, in order of time."""
    return list(passages_by_eclipse(trajectory))


def passages_by_eclipse(trajectory: Trajectory) -> dict[Eclipse, list[Passage]]:
    """Each eclipse, with the passages through a penumbra that it is made of."""
    penumbras: list[Passage] = []
    umbras: list[Passage] = []
    for body in filter(trajectory.model.radius, trajectory.model.bodies):
        partial, total = _passages(trajectory, body)
        penumbras += partial
        umbras += total
    found, darkest = {}, _joined(sorted(umbras))
    for passages in _joined(sorted(penumbras)):
        start, end = span_of(passages)
        seconds: defaultdict[str, float] = defaultdict(float)
        for passage in passages:
            seconds[passage.body] += passage.end - passage.start
        within = (span_of(each) for each in darkest if start <= each[0].start < end)
        umbra_hours = sum(last - first for first, last in within) / 3600
        body = max(seconds, key=seconds.__getitem__)
        found[Eclipse(start, body, (end - start) / 3600, umbra_hours)] = passages
    return found


def _joined(passages: list[Passage]) -> list[list[Passage]]:
    """Passages in order of their starts, in runs that have no gap."""
    runs: list[list[Passage]] = []
    end = -math.inf
    for passage in passages:
        if passage.start > end:
            runs.append([])
        runs[-1].append(passage)
        end = max(end, passage.end)
    return runs


def span_of(run: list[Passage]) -> tuple[float, float]:
    """The start and the end of passages that are in order of their starts."""
    return run[0].start, max(passage.end for passage in run)


def is_shadowed(
    model: Model, body: str, umbra: bool, times: ArrayLike, states: Array
) -> NDArray[np.bool_]:
    """Whether the body's disc hides part of the Sun's, or with `umbra` all of it."""
    near, far = ((model.body_states(name, times) - states)[..., :3] for name in (body, "sun"))
    apart = np.arccos((unit(near) * unit(far)).sum(axis=-1).clip(-1, 1))
    disc = np.arcsin(np.minimum(model.radius(body) / np.linalg.norm(near, axis=-1), 1))
    sun = np.arcsin(SUN_RADIUS_KM / np.linalg.norm(far, axis=-1))
    return apart < (disc - sun if umbra else disc + sun)


def _passages(path: Trajectory, body: str) -> Iterator[list[Passage]]:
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
                spans.append(Passage(since, time, body))
            since = time if is_start else None
        yield spans
