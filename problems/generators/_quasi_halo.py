"""Periodic orbits carried into the ephemeris model."""

from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Epoch, Model, Trajectory
from moonshoot.initial_guess.periodic import PeriodicOrbit, references_between
from moonshoot.problems.core import Problem
from moonshoot.problems.phases import Stay, gates_of
from moonshoot.problems.solutions import NoSolution

# Quasi-halos that start 0.6 days apart cover the phases of the orbit at every date.
_SPACING_DAYS = 0.6
# Each takes a solve, so a revolution has from 12 to 24 of them, whatever its period.
_FEWEST, _MOST = 12, 24


@converts_units
def quasi_halo(
    orbit: PeriodicOrbit, near: Epoch, *, days: float, tolerance_km: float | None = None
) -> Trajectory:
    """A ballistic ephemeris trajectory that follows a periodic orbit for at least `days`.

    It starts at phase 0 close to the epoch `near`, and keeps to the orbit as a `Stay` does.
    Raises `NoSolution` if no path does so without burns.
    """
    stay = Stay(orbit, revolutions=1, min_days=days, tolerance_km=tolerance_km)
    problem = Problem(stay)
    guess = orbit.guess(problem.model, near, stay.nominal_days / orbit.period_days)
    return problem.solve(guess).trajectory


def quasi_halos(stay: Stay, model: Model, first: float, last: float) -> list[Trajectory]:
    """Coasts for a search to aim at: at every phase and date, with the whole stay still ahead."""
    orbit, gates = stay.orbit, gates_of(stay)
    count = min(max(_FEWEST, round(orbit.period_days / _SPACING_DAYS)), _MOST)
    length = (gates.guess_days + gates.gate_days) * model.day
    if not (paths := references_between(orbit, model, first, last, count, length)):
        raise NoSolution(f"no ballistic path follows the {orbit} for as long as the stay")
    return paths


def reference_margin_days(orbit: PeriodicOrbit) -> float:
    """At most how far a reference reaches beyond the part of it that a mission uses."""
    return 90.0 + 3 * orbit.period_days
