"""The eclipses of a trajectory."""

from typing import NamedTuple

from moonshoot.dynamics._arcs import EclipseEnd, EclipseStart
from moonshoot.dynamics._trajectory import Trajectory


class Eclipse(NamedTuple):
    """From when a body first hides part of the Sun until it hides none, in TDB seconds.

    For `umbra_hours` of that it hides all. One that an end of the trajectory cuts is cut there.
    """

    time: float
    body: str
    hours: float
    umbra_hours: float


def eclipses(path: Trajectory) -> list[Eclipse]:
    """Those by the Earth and by the Moon, in order of time, for an ephemeris trajectory."""
    found = []
    for body in (body for body in path.model.bodies if path.model.radius(body)):
        umbras = _spans(path, body, umbra=True)
        for start, end in _spans(path, body, umbra=False):
            darkest = sum(last - first for first, last in umbras if start <= first < end)
            found.append(Eclipse(start, body, (end - start) / 3600, darkest / 3600))
    return sorted(found)


def _spans(path: Trajectory, body: str, umbra: bool) -> list[tuple[float, float]]:
    starts, ends = (
        path.find(edge(body, umbra)).times.tolist() for edge in (EclipseStart, EclipseEnd)
    )
    edges = sorted([*((time, True) for time in starts), *((time, False) for time in ends)])
    spans = []
    since = path.start_time if edges and not edges[0][1] else None
    for time, is_start in [*edges, (path.end_time, False)]:
        if since is not None and not is_start:
            spans.append((since, time))
        since = time if is_start else None
    return spans
