"""The same flight on another date, as a guess."""

import numpy as np

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.states import Frame, from_frame, to_frame

from ._segment import Segment
from ._trajectory import Trajectory

# An end beyond this distance from the Earth moves with the Sun.
_SOLAR_KM = 800_000.0
# A flight that comes this near to the Moon moves with it. Every halo orbit does.
_LUNAR_KM = 100_000.0


def delayed(path: Trajectory, delay: float) -> Trajectory:
    """A path of coasts and impulses, turned with the body that shapes it. It has small gaps."""
    model, frame, segments = path.model, _frame_of(path), []
    for segment in path.segments:
        states = _turned(model, frame, segment, delay) if frame else segment.states
        segments.append(Segment(segment.times + delay, states))
    return Trajectory(model, segments)


def _frame_of(path: Trajectory) -> Frame | None:
    if not path.model.has_ephemeris:
        return None
    states = path.states_at(times := path.sample_times(1))
    if np.linalg.norm(states[[0, -1], :3], axis=1).max() > _SOLAR_KM:
        return "sun-earth"
    from_moon = np.linalg.norm(path.model.to_body("moon", times, states)[:, :3], axis=1)
    return "earth-moon" if from_moon.min() < _LUNAR_KM else None


def _turned(model: Model, frame: Frame, segment: Segment, delay: float) -> Array:
    """The Moon's distance varies, so near the Moon it is the offset from the Moon that is kept."""
    times, later = segment.times, segment.times + delay
    offsets = np.stack([segment.states, model.to_body("moon", times, segment.states)])
    by_earth, by_moon = from_frame(frame, later, to_frame(frame, times, offsets))
    if frame == "sun-earth":
        return np.asarray(by_earth)
    earth, moon = (offsets[..., :3] ** 2).sum(axis=-1, keepdims=True)
    by_moon = model.from_body("moon", later, by_moon)
    return np.asarray((moon * by_earth + earth * by_moon) / (earth + moon))
