"""The one result type."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from moonshoot.dynamics import Epoch, MoonshootError, Periapsis, Trajectory
from moonshoot.dynamics._constants import DAY_S
from moonshoot.initial_guess import Route

# Passes of the Earth are listed below this distance, and those of the Moon inside its sphere of
# influence.
_EARTH_FLYBY_RADIUS_KM = 100_000.0


class Manoeuvre(NamedTuple):
    """A burn of a solution. `day` counts from the departure; `vector_m_s` is in EME2000."""

    epoch: Epoch
    day: float
    dv_m_s: float
    vector_m_s: tuple[float, ...]


class Encounter(NamedTuple):
    """A close pass of a body on the way, with the speed relative to that body."""

    epoch: Epoch
    day: float
    body: str
    altitude_km: float
    speed_km_s: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A trajectory that the solver produced, and the guess that it started from.

    `status` is `optimal` for a local minimum, and `feasible` for a trajectory that meets every
    constraint but might be cheaper. A `draft` still has small gaps, and a `failed` one is the last
    iterate.
    """

    trajectory: Trajectory = field(repr=False)
    guess: Trajectory = field(repr=False)
    status: Literal["optimal", "feasible", "draft", "failed"]
    iterations: int
    arrival: Epoch

    @property
    def dv_total_m_s(self) -> float:
        """The sum of every velocity jump."""
        return float(sum(burn.dv_m_s for burn in self.burns))

    @property
    def tof_days(self) -> float:
        """From the departure to the arrival, which is where a final `Stay` begins."""
        return self._day(self.arrival.tdb_s)

    @cached_property
    def burns(self) -> tuple[Manoeuvre, ...]:
        scaled = ((time, 1e3 * dv) for time, dv in self.trajectory.impulses)
        return tuple(
            Manoeuvre(Epoch(time), self._day(time), float(np.linalg.norm(dv)), tuple(dv.tolist()))
            for time, dv in scaled
        )

    @cached_property
    def route(self) -> Route:
        """The dates that set this transfer's family."""
        return Route.of(self.trajectory)

    @cached_property
    def flybys(self) -> tuple[Encounter, ...]:
        path, model = self.trajectory, self.trajectory.model
        perigees = path.find(Periapsis("earth"))
        is_close = np.linalg.norm(perigees.states[:, :3], axis=1) < _EARTH_FLYBY_RADIUS_KM
        passes = [(time, "earth") for time in perigees.times[is_close].tolist()]
        passes += [(time, "moon") for time in self.route.flyby_times]
        encounters = []
        for time, body in sorted(passes):
            offset = path.states_at(time) - model.body_states(body, time)
            distance, speed = np.linalg.norm(offset.reshape(2, 3), axis=1).tolist()
            altitude = distance - model.radius(body)
            encounters.append(Encounter(Epoch(time), self._day(time), body, altitude, speed))
        return tuple(encounters)

    def __str__(self) -> str:
        rows = [(burn.epoch, "burn", f"{burn.dv_m_s:.3f} m/s") for burn in self.burns]
        rows += [
            (flyby.epoch, f"{flyby.body.title()} flyby", f"{flyby.altitude_km:,.0f} km up")
            for flyby in self.flybys
        ]
        rows = [(Epoch(self.trajectory.start_time), "departure", ""), *rows]
        rows = sorted([*rows, (self.arrival, "arrival", "")], key=lambda row: row[0])
        lines = [f"{'day':>7}  {'epoch (TDB)':<19}  event"]
        lines += [
            f"{self._day(epoch.tdb_s):7.2f}  {epoch.iso(digits=0)}  {what:<11} {size:>14}".rstrip()
            for epoch, what, size in rows
        ]
        lines.append(f"{self.dv_total_m_s:.3f} m/s in {self.tof_days:.1f} days ({self.status})")
        return "\n".join(lines)

    def _day(self, time: float) -> float:
        return (time - self.trajectory.start_time) / DAY_S


class NoSolution(MoonshootError):
    """Nothing flyable was found. `last_iterate` is where the solver stopped, if it ran."""

    def __init__(self, message: str, last_iterate: Solution | None = None) -> None:
        super().__init__(message)
        self.last_iterate = last_iterate
