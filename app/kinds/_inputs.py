"""The parts of a mission that take flights to make: periodic orbits, and what files hold."""

from collections.abc import Sequence
from typing import Any

from moonshoot.dynamics import CR3BP, State, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.periodic import OrbitSet, PeriodicOrbit
from moonshoot.io.formats import covariance_if_any, read_state, read_trajectory
from moonshoot.io.writers import load_orbits


class Inputs:
    """Tables get these parts here, so that `check` can build the same mission and fly nothing."""

    def orbit(self, table: Any, system: CR3BP) -> PeriodicOrbit | list[float]:
        """What an `OrbitTable` chooses."""
        orbit: PeriodicOrbit | list[float] = table.orbit(system)
        return orbit

    def departure(self, table: Any) -> State:
        """What a `DepartureTable` gives."""
        state: State = table.state(self)
        return state

    def state(self, path: str, epoch: str | None, **about_file: Any) -> State:
        return read_state(path, epoch, **about_file)

    def covariance(self, path: str, epoch: str | None, **about_file: Any) -> Array | None:
        return covariance_if_any(path, epoch, **about_file)

    def trajectory(self, path: str, **about_file: Any) -> Trajectory:
        return read_trajectory(path, **about_file)

    def orbit_set(self, paths: Sequence[str], system: CR3BP) -> OrbitSet | None:
        sets = [load_orbits(path, system) for path in paths]
        return sum(sets[1:], sets[0]) if sets else None
