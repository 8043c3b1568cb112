"""From a rough guess to an optimum, through a chain of easier problems.

The sum of the burns has a kink wherever one is zero, and a guess is far from where Newton's method
converges. So each stage minimises sum(sqrt(dv^2 + smoothing^2)) plus stiffness * (scaled move from
the last stage)^2, and both shrink from stage to stage. Every node offers a burn at first. Those
that the primer vector does not want fade away, and are removed before the polish.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import Periapsis, PropagationError, Trajectory
from moonshoot.dynamics._constants import Array
from moonshoot.optim._interrupts import holding_errors
from moonshoot.optim._itinerary import Itinerary
from moonshoot.optim._mesh import Mesh, build_mesh, sensitivity_rates
from moonshoot.optim._nodes import Nodes
from moonshoot.optim._rows import FLOOR_TOLERANCE_KM
from moonshoot.optim._shooting import Attempt, Shooting, Stage, Units, other_costs

Status = Literal["optimal", "feasible", "draft", "failed"]

# Costs are counted in units that make a guess worth about this many, so that one schedule serves
# a transfer of 10 m/s and one of 4 km/s.
_UNITS_PER_GUESS = 25.0
_FIRST_SMOOTHING, _FIRST_STIFFNESS = 4.0, 100.0
_LEAST_STIFFNESS, _MOST_STIFFNESS = 0.01, 1e5
_LEAST_SMOOTHING_SHARE = 1e-3
_STAGES_PER_MESH = 4
# A burn where the primer vector's length is p settles at smoothing * p / sqrt(1 - p^2).
# Five smoothings is p = 0.98.
_VANISHED = 5.0
_DOUBTFUL = 50.0, 15.0, 8.0
_KEPT_SHARE, _CLEAR = 0.8, 10.0
# A smaller burn may keep its size only because IPOPT's tolerance cannot see it.
_LEAST_PROBED_M_S = 0.05
# Some optima have fewer burns than it takes to steer, so the spare ones cannot be removed from the
# program. They shrink with the smoothing instead, until leaving them out opens gaps this small.
_NEGLIGIBLE_M_S, _NEGLIGIBLE_M = 1e-4, 2.0
# In e-foldings, as nodes are spaced.
_TWINS = 0.01
# A lent burn costs this much more than a real one, so that the real ones take over its work.
_LENT_WEIGHT = 20.0
_LEAST_DV_SHARE, _ASTRAY = 1e-4, 0.01
# A stage that starts from the last one's optimum and takes longer than this is better stiffened.
_STAGE_ITERATIONS = 10
_DRAFT_ITERATIONS, _ROUGH_ITERATIONS, _POLISH_ITERATIONS = 40, 400, 300


@dataclass(frozen=True, eq=False)
class Optimum:
    """The optimiser's last word.

    An `optimal` trajectory is continuous, meets every constraint and is a local minimum. A
    `feasible` one may still be improved. A `draft` has gaps of kilometres and many small burns.
    After a failure, `trajectory` is the last iterate and `complaint` says what is wrong with it.
    A row of `adjoints` is an interval's start, a time in it, and the adjoint at that time.
    """

    trajectory: Trajectory
    waypoint_times: tuple[float, ...]
    status: Status
    iterations: int
    complaint: str
    objective: float
    adjoints: Array


@holding_errors()
def optimise(itinerary: Itinerary, guess: Trajectory, *, draft: bool = False) -> Optimum:
    """Minimise the sum of the burns, starting from a guess that need not be continuous.

    `draft` stops early, with a cost good enough to compare guesses by.
    Failure is a status, not an exception.
    """
    times = tuple(waypoint.time for waypoint in itinerary.waypoints)
    run = _Run(itinerary, _DRAFT_ITERATIONS if draft else _ROUGH_ITERATIONS)
    status: Status = "failed"
    try:
        attempt = run.descend(guess, times)
        if attempt.converged and draft:
            status = "draft"
        elif attempt.converged:
            attempt, status = run.polish(attempt)
        adjoints = run.adjoints_of(attempt) if status == "optimal" else attempt.adjoints
    except PropagationError as error:
        return Optimum(guess, times, "failed", run.iterations, str(error), np.nan, np.empty((0, 8)))
    mesh = attempt.mesh
    objective = itinerary.dv_weight * mesh.cost_m_s + other_costs(itinerary, Nodes.on(mesh))
    return Optimum(
        mesh.trajectory(),
        mesh.waypoint_times,
        status,
        run.iterations,
        attempt.complaint,
        objective,
        adjoints,
    )


class _Run:
    """One optimisation: its unit of cost, and the iterations spent so far."""

    def __init__(self, itinerary: Itinerary, budget: int) -> None:
        self.itinerary, self.budget, self.iterations = itinerary, budget, 0
        self.units = Units(1.0, 1.0, 1.0)

    def _choose_units(self, guess: Trajectory, times: tuple[float, ...]) -> None:
        itinerary = self.itinerary
        burns = sum(float(np.linalg.norm(dv)) for _, dv in guess.impulses)
        dv_m_s = max(1.0, burns * itinerary.model.speed_unit_m_s / _UNITS_PER_GUESS)
        cost = itinerary.dv_weight * dv_m_s
        if itinerary.costs:
            mesh = build_mesh(itinerary, guess, times, 0.0, burns_everywhere=True)
            cost += abs(other_costs(itinerary, Nodes.on(mesh))) / _UNITS_PER_GUESS
        # Burns that cost nothing at all would be undetermined.
        cost = cost or 1.0
        self.units = Units(dv_m_s, cost, max(itinerary.dv_weight, _LEAST_DV_SHARE * cost / dv_m_s))

    def descend(self, guess: Trajectory, times: tuple[float, ...]) -> Attempt:
        """Reach a nearly continuous trajectory, and lower its cost until that stalls."""
        itinerary, waypoints = self.itinerary, self.itinerary.waypoints
        self._choose_units(guess, times)
        direct = None
        if any(waypoint.burn or waypoint.burns_after for waypoint in waypoints):
            direct = self._stages(itinerary, guess, times, self.budget)
            if direct.converged or all(waypoint.burn for waypoint in waypoints):
                return direct
        # A long coast may be too stiff to close all at once. Lend it burns, and let them fade.
        weight = 1.0 if direct is None else _LENT_WEIGHT
        weight *= self.units.cost / self.units.dv_m_s / self.units.dv_weight
        loans = [w if w.burn else replace(w, burn=True, burn_weight=weight) for w in waypoints]
        lent = replace(itinerary, waypoints=loans)
        relaxed = self._stages(lent, guess, times, self.iterations + self.budget // 2)
        if not relaxed.converged:
            return direct or relaxed
        mesh = relaxed.mesh
        attempt = self._stages(itinerary, mesh.trajectory(), mesh.waypoint_times, self.budget)
        if attempt.converged:
            return attempt
        owed = mesh.burns_m_s[mesh.waypoints] * [not waypoint.burn for waypoint in waypoints]
        complaint = (
            f"{(direct or attempt).complaint}; it would take {owed.sum():,.2f} m/s of burns where "
            f"none is allowed, the largest in {waypoints[int(owed.argmax())].name}"
        )
        return relaxed.failed(complaint)

    def _stages(
        self, itinerary: Itinerary, guess: Trajectory, times: tuple[float, ...], budget: int
    ) -> Attempt:
        mesh = build_mesh(itinerary, guess, times, 0.2 * self.units.dv_m_s, burns_everywhere=True)
        smoothing, stiffness = _FIRST_SMOOTHING, _FIRST_STIFFNESS
        shooting, age = Shooting(itinerary, mesh, self.units, "rough"), 0
        best: Attempt | None = None
        while True:
            limit = _STAGE_ITERATIONS if best else np.inf
            attempt = self._solve(shooting, smoothing, stiffness, limit)
            if not attempt.converged and best is None:
                attempt, age = self._force_first(itinerary, mesh, shooting), _STAGES_PER_MESH - 1
                if not attempt.converged:
                    return attempt
            elif not attempt.converged and best:
                stiffness *= 10
                if stiffness > _MOST_STIFFNESS or self.iterations >= budget:
                    return best
                continue
            best, before, mesh = attempt, best.cost if best else np.inf, attempt.mesh
            least = self._least_smoothing(mesh)
            has_stalled = abs(before - best.cost) < 3e-4 * max(abs(best.cost), 1.0)
            if has_stalled and smoothing < 1.5 * least and stiffness < 0.5:
                return best
            if self.iterations >= budget or (best.cost < 0.02 and not itinerary.costs):
                return best
            # With every burn well clear of its kink, there is nothing left to find out.
            if self._is_clear(mesh, smoothing) and budget > _DRAFT_ITERATIONS:
                return best
            smoothing = max(0.25 * smoothing, least)
            stiffness = max(stiffness * _ease(attempt), _LEAST_STIFFNESS)
            if (age := age + 1) == _STAGES_PER_MESH:
                mesh = _remesh(
                    itinerary, mesh, smoothing * self.units.dv_m_s, burns_everywhere=True
                )
                shooting, age = Shooting(itinerary, mesh, self.units, "rough"), 0

    def _force_first(self, itinerary: Itinerary, mesh: Mesh, shooting: Shooting) -> Attempt:
        """Two slower ways through a first stage that has failed."""
        if self.budget > _DRAFT_ITERATIONS:
            attempt = shooting.approach(_FIRST_SMOOTHING, 0.1 * _FIRST_STIFFNESS)
            self.iterations += attempt.iterations
            if attempt.converged:
                return attempt
        restoring = Shooting(itinerary, mesh, self.units, "restoring")
        return self._solve(restoring, _FIRST_SMOOTHING, _FIRST_STIFFNESS)

    def adjoints_of(self, optimum: Attempt) -> Array:
        """Adjoints that allow for the waypoints' burns that were dropped.

        Without those the multipliers may not be unique, as where two orbits touch, and IPOPT's
        choice among them could promise a gain from the very burn that was found useless.
        """
        mesh = optimum.mesh
        allowed = mesh.can_burn.copy()
        allowed[mesh.waypoints] |= [waypoint.burn for waypoint in self.itinerary.waypoints]
        if (allowed == mesh.can_burn).all():
            return optimum.adjoints
        shooting = Shooting(self.itinerary, replace(mesh, can_burn=allowed), self.units, "fine")
        attempt = self._solve(shooting, 1e-3 * self._least_smoothing(mesh), 1.0)
        return (attempt if attempt.converged else optimum).adjoints

    def polish(self, start: Attempt) -> tuple[Attempt, Status]:
        """Remove the burns that vanished, free the times of the rest, and drop both aids."""
        rough, smoothing = start.mesh, self._least_smoothing(start.mesh)
        # If too few burns are left to steer with, keep smaller ones.
        for vanished in (_VANISHED, 1.0, 0.0):
            best, shooting = self._tighten(rough, vanished * smoothing, smoothing)
            if "too low" in best.complaint:
                # The dip is new. A mesh on the path that has it guards it.
                best, shooting = self._tighten(best.mesh, 0.0, smoothing)
            if best.converged:
                break
        else:
            return best, "failed"
        deadline = self.iterations + _POLISH_ITERATIONS
        while self._doubtful(best, _DOUBTFUL[0] * smoothing) and self.iterations < deadline:
            # A small burn may be real, or kept alive by the smoothing. If it is real, less
            # smoothing is a matter of a few iterations and leaves its size.
            if not self._doubtful(best, _LEAST_PROBED_M_S / self.units.dv_m_s):
                probe = shooting.probe(0.1 * smoothing, _LEAST_STIFFNESS, _KEPT_SHARE)
                self.iterations += max(probe.iterations, 1)
                if self._is_sound(probe):
                    best, smoothing = probe, 0.1 * smoothing
                    continue
            # Try doing without.
            kept = -1
            for share in _DOUBTFUL:
                if (count := self._doubtful(best, share * smoothing)) not in (0, kept):
                    attempt, onward = self._tighten(best.mesh, share * smoothing, smoothing)
                    if attempt.converged and self._is_no_dearer(attempt, best):
                        best, shooting = attempt, onward
                        break
                    kept = count
            smoothing *= 0.1
            attempt, onward = self._solve(shooting, smoothing, _LEAST_STIFFNESS), shooting
            if not self._is_sound(attempt):
                attempt, onward = self._tighten(best.mesh, 0.0, smoothing)
            # A solve that went astray may have come to rest somewhere far dearer.
            if not attempt.converged or attempt.cost > best.cost + _ASTRAY * (abs(best.cost) + 1):
                return self._tidied(best), "feasible"
            best, shooting = attempt, onward
        if _has_twins(best.mesh):
            attempt, onward = self._tighten(best.mesh, 0.0, smoothing)
            if attempt.converged and self._is_no_dearer(attempt, best):
                best, shooting = attempt, onward
        final = self._solve(shooting, 0.1 * smoothing, 0.0)
        if self._is_sound(final) and self._is_no_dearer(final, best):
            return self._tidied(final), "optimal"
        return self._settle(best, shooting, smoothing, deadline + _POLISH_ITERATIONS // 2)

    def _settle(
        self, best: Attempt, shooting: Shooting, smoothing: float, deadline: int
    ) -> tuple[Attempt, Status]:
        """Follow a long, flat valley in strides, where IPOPT left to itself would wander off.

        A point that stays put under a slight stiffness is stationary without it too.
        """
        stiffness = 3 * _LEAST_STIFFNESS
        while self.iterations < deadline and stiffness < 10:
            attempt = self._solve(shooting, smoothing, stiffness)
            if not (self._is_sound(attempt) and self._is_no_dearer(attempt, best)):
                stiffness *= 4
                continue
            if stiffness <= _LEAST_STIFFNESS and best.cost - attempt.cost < 2e-5:
                return self._tidied(attempt), "optimal"
            best = attempt
            stiffness *= _ease(attempt)
        return self._tidied(best), "feasible"

    def _doubtful(self, attempt: Attempt, size: float) -> int:
        """How many burns are smaller than `size`, but too large to ignore."""
        burns = attempt.mesh.burns_m_s / self.units.dv_m_s
        return int((_is_real(attempt.mesh) & (burns <= size)).sum())

    def _tidied(self, attempt: Attempt) -> Attempt:
        mesh = attempt.mesh
        return attempt._replace(mesh=replace(mesh, dvs=mesh.dvs * _is_real(mesh)[:, None]))

    def _tighten(self, mesh: Mesh, smallest: float, smoothing: float) -> tuple[Attempt, Shooting]:
        """Solve precisely, with only the burns above `smallest`."""
        mesh = _remesh(self.itinerary, mesh, smallest * self.units.dv_m_s, burns_everywhere=False)
        stage: Stage = "bold" if self._is_clear(mesh, smoothing) else "fine"
        shooting = Shooting(self.itinerary, mesh, self.units, stage)
        for stiffness in (1.0, 300.0):
            if (best := self._solve(shooting, smoothing, stiffness)).converged:
                break
        if best.converged and (complaint := _too_low(self.itinerary, best.mesh)):
            best = best.failed(complaint)
        while best.converged and stiffness > _LEAST_STIFFNESS and mesh.can_burn.any():
            stiffness /= 15
            if not self._is_sound(attempt := self._solve(shooting, smoothing, stiffness)):
                break
            best = attempt
        return best, shooting

    def _solve(
        self, shooting: Shooting, smoothing: float, stiffness: float, limit: float = np.inf
    ) -> Attempt:
        attempt = shooting.solve(smoothing, stiffness, limit)
        self.iterations += max(attempt.iterations, 1)
        return attempt

    def _is_clear(self, mesh: Mesh, smoothing: float) -> bool:
        offered = mesh.burns_m_s[mesh.can_burn] / self.units.dv_m_s
        return bool(len(offered) and offered.min() > _CLEAR * smoothing)

    def _is_sound(self, attempt: Attempt) -> bool:
        return attempt.converged and not _too_low(self.itinerary, attempt.mesh)

    def _least_smoothing(self, mesh: Mesh) -> float:
        return _LEAST_SMOOTHING_SHARE * max(mesh.cost_m_s / self.units.dv_m_s, 1.0)

    def _is_no_dearer(self, attempt: Attempt, before: Attempt) -> bool:
        return attempt.cost <= before.cost + 2e-4


def _ease(attempt: Attempt) -> float:
    """The stiffness is a trust region: it loosens for as long as stages come easily."""
    return 0.2 if attempt.iterations <= 8 else 0.7 if attempt.iterations <= 16 else 1.5


def _is_real(mesh: Mesh) -> NDArray[np.bool_]:
    flown_s = np.append(np.diff(mesh.times) * mesh.matches, 0.0) * mesh.model.time_unit_s
    return (mesh.burns_m_s > _NEGLIGIBLE_M_S) | (mesh.burns_m_s * flown_s > _NEGLIGIBLE_M)


def _has_twins(mesh: Mesh) -> bool:
    """Whether two burns have slid together, so that a new mesh would make them one."""
    nodes = np.flatnonzero(_is_real(mesh))
    rates = sensitivity_rates(mesh.model, mesh.times[nodes], mesh.states[nodes])
    return bool((np.diff(mesh.times[nodes]) * rates[1:] < _TWINS).any())


def _remesh(itinerary: Itinerary, mesh: Mesh, smallest_m_s: float, burns_everywhere: bool) -> Mesh:
    guess, times = mesh.trajectory(), mesh.waypoint_times
    return build_mesh(itinerary, guess, times, smallest_m_s, burns_everywhere=burns_everywhere)


def _too_low(itinerary: Itinerary, mesh: Mesh) -> str:
    """A complaint if the path dips below a floor anywhere, between nodes or at them."""
    model, path = itinerary.model, mesh.trajectory()
    periapses = path._find_each([Periapsis(b) for b in model.bodies if itinerary._floor(b) > 0])
    for body in model.bodies:
        if (floor := itinerary._floor(body)) > 0:
            found = periapses[Periapsis(body)]
            times = np.concatenate([found.times, mesh.times])
            offsets = np.vstack([found.states, mesh.states]) - model.body_states(body, times)
            depths = floor - np.linalg.norm(offsets[:, :3], axis=1)
            if depths.max() * model.length_unit_km > FLOOR_TOLERANCE_KM:
                return (
                    f"the path is {depths.max() * model.length_unit_km:,.4g} km too low over the "
                    f"{body.title()} at {model._describe_time(times[depths.argmax()])}"
                )
    return ""
