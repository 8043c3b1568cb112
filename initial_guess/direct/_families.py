"""The family of a fast transfer, by the names that analysts give them."""

import numpy as np

from moonshoot.dynamics import Periapsis, Trajectory
from moonshoot.dynamics.constants import Array

# In radii of the body. A burn higher up gains little from the fall.
_CLOSE_RADII = 12.0
# Unlike a low orbit's periapsis, a pass comes from well away and goes well away again. It doubles
# its distance within the time that four radians take at the periapsis.
_PASS_RADIANS = 4.0
_PASS_RISE = 2.0
_HIGH_APOGEE_FACTOR = 1.4  # A high apogee is farther than both ends by this factor.
# A flight whose second half takes less than this has wound onto its orbit.
_WOUND_M_S = 15.0
_SMALL_BURN_M_S = 5.0  # A smaller burn does not name a family.


def close_passes(path: Trajectory, first: float, last: float) -> list[tuple[float, str]]:
    """The times and bodies of the close periapses between two times, in order."""
    model, passes = path.model, []
    for body in model.bodies[:2]:
        found = path.find(Periapsis(body))
        offsets = model.to_body(body, found.times, found.states).reshape(-1, 2, 3)
        distances, speeds = np.linalg.norm(offsets, axis=2).T
        is_close = distances < _CLOSE_RADII * model.radius(body)
        for times in (found.times + side * _PASS_RADIANS * distances / speeds for side in (-1, 1)):
            is_close &= (times > first) & (times < last)
            is_close &= _distances(path, body, times.clip(first, last)) > _PASS_RISE * distances
        passes += [(time, body) for time in found.times[is_close].tolist()]
    return sorted(passes)


def family_of(path: Trajectory, first: float, last: float, is_to_orbit: bool) -> str:
    """Of the flight between two times. `is_to_orbit` says that it ends on a periodic orbit."""
    model, primary = path.model, path.model.bodies[0]
    burns = {t: float(np.linalg.norm(dv)) * model.speed_unit_m_s for t, dv in path.impulses}
    passes = close_passes(path, first, last)
    if flybys := [time for time, body in passes if body != primary]:
        offsets = model.to_body(model.bodies[1], flybys, path.states_at(flybys))[:, :3]
        closest = np.linalg.norm(offsets, axis=1).argmin()
        centre = model.to_body(primary, flybys, model.body_states(model.bodies[1], flybys))[:, :3]
        return f"{'far' if offsets[closest] @ centre[closest] > 0 else 'near'}-side flyby"
    times = path.sample_times(2)
    times = np.array([first, *times[(times > first) & (times < last)], last])
    radii = _distances(path, primary, times)
    if radii.max() > _HIGH_APOGEE_FACTOR * max(radii[0], radii[-1]):
        return "high apogee"
    late = sum(size for time, size in burns.items() if time > (first + last) / 2)
    if is_to_orbit and late < _WOUND_M_S:
        return "stable manifold"
    large = [time for time, size in burns.items() if size > _SMALL_BURN_M_S and first < time < last]
    low = _CLOSE_RADII * model.radius(primary) / 4
    if passes and large and _distances(path, primary, np.array(large)).min() < low:
        return "perigee burn"
    return "direct"


def _distances(path: Trajectory, body: str, times: Array) -> Array:
    offsets = path.model.to_body(body, times, path.states_at(times))
    return np.linalg.norm(offsets[:, :3], axis=1)
