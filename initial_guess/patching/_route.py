"""What makes two transfers the same family: their flybys, and when the Moon captures them."""

from dataclasses import dataclass

import numpy as np

from moonshoot.dynamics import Periapsis, Step, Trajectory
from moonshoot.dynamics.constants import DAY_S

# The Moon's sphere of influence, and a sphere that holds every halo orbit with room to spare.
FLYBY_RADIUS_KM = 66_000.0
VICINITY_KM = 150_000.0
COUNTED_RADIUS_KM = 60_000.0  # `max_flybys` counts the passes within this.
# The optimiser moves a flyby by days, and the next chance of one is half a month away.
_SAME_DATE_S = 7 * DAY_S


@dataclass(frozen=True)
class Route:
    """The lunar flybys of a transfer and its last entry to the Moon's vicinity, in TDB seconds."""

    flyby_times: tuple[float, ...]
    capture_time: float

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Route":
        """The route of an ephemeris trajectory that ends near the Moon."""

        def from_moon(times: np.ndarray, states: np.ndarray) -> np.ndarray:
            moon = trajectory.model.body_states("moon", times)
            return np.linalg.norm((states - moon)[:, :3], axis=1)

        steps, perilunes = trajectory.find(Step()), trajectory.find(Periapsis("moon"))
        away = steps.times[from_moon(steps.times, steps.states) > VICINITY_KM]
        capture = float(away.max(initial=trajectory.start_time))
        is_flyby = from_moon(perilunes.times, perilunes.states) < FLYBY_RADIUS_KM
        return cls(tuple(perilunes.times[is_flyby & (perilunes.times < capture)].tolist()), capture)

    @property
    def key(self) -> int:
        """Equal for most routes of one family."""
        times = *self.flyby_times, self.capture_time
        return hash(tuple(time // (2 * _SAME_DATE_S) for time in times))

    def same_family(self, other: "Route") -> bool:
        """Whether both have as many flybys, and every date agrees to within a week."""
        mine, theirs = ((*route.flyby_times, route.capture_time) for route in (self, other))
        return len(mine) == len(theirs) and all(
            abs(a - b) < _SAME_DATE_S for a, b in zip(mine, theirs, strict=True)
        )
