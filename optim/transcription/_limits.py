"""What must hold all along a path: the least distances, and each `PathLimit`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.propagation import periapses

from ._eclipses import EclipseLimit
from ._itinerary import Itinerary, PathLimit, descent_time, floor_of, rocket_of
from ._mesh import Mesh
from ._path_constraints import FLOOR_TOLERANCE_KM


def path_limits(itinerary: Itinerary, has_engine: bool = False) -> list[PathLimit]:
    if math.isinf(longest := itinerary.longest_eclipse):
        return list(itinerary.limits)
    return [EclipseLimit(longest, has_engine or bool(rocket_of(itinerary))), *itinerary.limits]


def without_path_limits(itinerary: Itinerary) -> Itinerary:
    return replace(itinerary, longest_eclipse=math.inf, limits=())


def flown_part(itinerary: Itinerary, path: Trajectory, times: Sequence[float]) -> Trajectory:
    """The path without the coasts to any hidden waypoints. `times` are the waypoints'."""
    shown = [time for time, w in zip(times, itinerary.waypoints, strict=True) if not w.hidden]
    return path.between(max(shown[0], path.start_time), min(shown[-1], path.end_time))


def limit_breach(itinerary: Itinerary, mesh: Mesh) -> str:
    """A complaint if the mesh's path breaks a `PathLimit`."""
    if not (limits := path_limits(itinerary)):
        return ""
    flown = flown_part(itinerary, mesh.trajectory(), mesh.waypoint_times)
    return next(filter(None, (limit.breach(flown) for limit in limits)), "")


def breach(itinerary: Itinerary, mesh: Mesh) -> str:
    """A complaint if it breaks one of those, or dips below a floor, anywhere."""
    if complaint := limit_breach(itinerary, mesh):
        return complaint
    model = itinerary.model
    bodies = [body for body in model.bodies if floor_of(itinerary, body) > 0]
    for body, found in periapses(mesh.trajectory(), bodies).items():
        times = np.concatenate([found.times, mesh.times])
        offsets = np.vstack([found.states, mesh.states]) - model.body_states(body, times)
        depths = floor_of(itinerary, body) - np.linalg.norm(offsets[:, :3], axis=1)
        is_descending = times >= (descent := descent_time(itinerary, body, mesh.times[-1]))
        depths[is_descending] -= floor_of(itinerary, body) - model.radius(body)
        if descent < math.inf or (itinerary.descends is True and body == model.bodies[0]):
            distances = np.linalg.norm(offsets[len(found.times) :, :3], axis=1)
            is_falling = np.diff(distances, prepend=-np.inf) < 0
            depths[len(depths) - is_falling[::-1].argmin() :] = 0.0
        if depths.max() * model.length_unit_km > FLOOR_TOLERANCE_KM:
            return (
                f"the path is {depths.max() * model.length_unit_km:,.4g} km too low over the "
                f"{body.title()} at {model.describe_time(times[depths.argmax()])}"
            )
    return ""
