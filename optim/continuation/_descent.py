"""The first stages of a solve: from a guess with gaps to a nearly continuous, cheap trajectory."""

from dataclasses import replace

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.optim.transcription import Itinerary, Mesh, build_mesh, rocket_of

from ._run import LEAST_DAMPING, MOST_DAMPING, Run, damping_factor, remeshed
from ._shooting import Attempt, Shooting, Units, other_costs

# Costs are counted in units that make a guess worth about this many, so that one schedule serves
# a transfer of 10 m/s and one of 4 km/s.
UNITS_PER_GUESS = 25.0
# At first, burns below a sixth of the guess's cost are rounded off, and a step of a tenth of a
# node's scale costs one unit.
_FIRST_SMOOTHING = 4.0
FIRST_DAMPING = 100.0
# A draft that is near its optimum keeps far smaller burns, and starts with lighter weights.
_NEAR_BURN = 0.01  # It keeps the burns above this, in units.
_NEAR_SMOOTHINGS = 4.0  # Its first smoothing is four times the least.
_NEAR_DAMPING = 2.0
_SMALLEST_BURN = 0.2  # In any other guess, a smaller burn gets no node of its own.
_SMOOTHING_FACTOR = 0.25  # Each stage has this share of the last one's smoothing.
# By then the path has moved enough to need a new mesh, which costs about as much as a stage.
_STAGES_PER_MESH = 4
# A virtual control costs this much more than a real burn, so that the real ones take over its work.
_VIRTUAL_WEIGHT = 20.0
# Burns that cost nothing would be undetermined, so they are at least this share of any objective.
_LEAST_DV_SHARE = 1e-4
# A stage that starts from the last one's optimum and takes longer than this is better damped more.
_STAGE_ITERATIONS = 10
# Such a stage only creeps if it gains less than a share of the cost, or than a number of units.
_CREEP_SHARE = 0.01
_CREEP_UNITS = 0.05
_STALLED_SHARE = 3e-4  # The descent has stalled when a stage changes the cost by less.
# A coast tells nothing of the cost of low thrust, so the engine is taken to be on half of the way,
# up to a usual delta-v.
_USUAL_DUTY = 0.5
_USUAL_LOW_THRUST_M_S = 500.0
DRAFT_ITERATIONS = 40  # A draft need only rank guesses.
ROUGH_ITERATIONS = 400  # This is several times what a sound solve takes.


class Descent(Run):
    def descend(self, guess: Trajectory, times: tuple[float, ...]) -> Attempt:
        """Reach a nearly continuous trajectory, and lower its cost until that stalls."""
        itinerary, waypoints = self.itinerary, self.itinerary.waypoints
        self._choose_units(guess, times)
        direct = None
        if rocket_of(itinerary) or any(w.burn or w.burns_after for w in waypoints):
            direct = self._stages(itinerary, guess, times, self.budget)
            if direct.converged or rocket_of(itinerary) or all(w.burn for w in waypoints):
                return direct
        return self._by_virtual_control(guess, times, direct)

    def _choose_units(self, guess: Trajectory, times: tuple[float, ...]) -> None:
        itinerary, unit = self.itinerary, self.itinerary.model.speed_unit_m_s
        burns = sum(float(np.linalg.norm(dv)) for _, dv in guess.impulses)
        burns += sum(float(np.linalg.norm(segment.dv)) for segment in guess.powered_segments)
        if self.is_on_grid and not burns:
            fired = rocket_of(itinerary).engine.acceleration * (times[-1] - times[0])
            burns = min(_USUAL_DUTY * fired, _USUAL_LOW_THRUST_M_S / unit)
        dv_m_s = max(1.0, burns * unit / UNITS_PER_GUESS)
        cost = itinerary.dv_weight * dv_m_s
        if itinerary.costs:
            mesh = build_mesh(itinerary, guess, times, 0.0, burns_everywhere=True)
            cost += abs(other_costs(itinerary, mesh)) / UNITS_PER_GUESS
        cost = cost or 1.0
        self.units = Units(dv_m_s, cost, max(itinerary.dv_weight, _LEAST_DV_SHARE * cost / dv_m_s))

    def _by_virtual_control(
        self, guess: Trajectory, times: tuple[float, ...], direct: Attempt | None
    ) -> Attempt:
        """Allow a penalised impulse at every waypoint, then solve again without those impulses."""
        itinerary, waypoints = self.itinerary, self.itinerary.waypoints
        weight = 1.0 if direct is None else _VIRTUAL_WEIGHT
        weight *= self.units.cost / self.units.dv_m_s / self.units.dv_weight
        aided = [w if w.burn else replace(w, burn=True, burn_weight=weight) for w in waypoints]
        self._purpose, budget = "virtual control", self.iterations + self.budget // 2
        relaxed = self._stages(replace(itinerary, waypoints=aided), guess, times, budget)
        if not relaxed.converged:
            return direct or relaxed
        self._purpose, mesh = "descent", relaxed.mesh
        attempt = self._stages(itinerary, mesh.trajectory(), mesh.waypoint_times, self.budget, mesh)
        if attempt.converged:
            return attempt
        virtual = mesh.burns_m_s[mesh.waypoints] * [not waypoint.burn for waypoint in waypoints]
        complaint = (
            f"{(direct or attempt).complaint}; it would take {virtual.sum():,.2f} m/s of burns "
            f"where none is allowed, the largest in {waypoints[int(virtual.argmax())].name}"
        )
        return relaxed.failed(complaint, (direct or attempt).violations)

    def _stages(
        self,
        itinerary: Itinerary,
        guess: Trajectory,
        times: tuple[float, ...],
        budget: int,
        earlier: Mesh | None = None,
    ) -> Attempt:
        """Shrink the smoothing and the damping, for as long as that lowers the cost."""
        smallest = (_NEAR_BURN if self.hints.is_near else _SMALLEST_BURN) * self.units.dv_m_s
        mesh = build_mesh(itinerary, guess, times, smallest, burns_everywhere=True, earlier=earlier)
        smoothing, damping = self._first_smoothing(mesh), FIRST_DAMPING
        if self.hints.is_near:
            smoothing, damping = _NEAR_SMOOTHINGS * self._least_smoothing(mesh), _NEAR_DAMPING
        shooting, age = Shooting(itinerary, mesh, self.units, "rough"), 0
        may_skip = budget > DRAFT_ITERATIONS and not self.is_on_grid
        best: Attempt | None = None
        while True:
            limit = _STAGE_ITERATIONS if best else np.inf
            attempt = self._solve(shooting, smoothing, damping, limit)
            if not attempt.converged and best is None:
                attempt = self._rescue_first_stage(itinerary, mesh, shooting)
                age = _STAGES_PER_MESH - 1
                if not attempt.converged:
                    return attempt
            elif not attempt.converged and best:
                damping *= 10
                if damping > MOST_DAMPING or self.iterations >= budget:
                    return best
                continue
            best, before, mesh = attempt, best.cost if best else np.inf, attempt.mesh
            least = self._least_smoothing(mesh)
            has_stalled = abs(before - best.cost) < _STALLED_SHARE * max(abs(best.cost), 1.0)
            if has_stalled and smoothing < 1.5 * least and damping < 0.5:
                return best
            # The polish follows a curved valley faster than these stages do.
            slight = max(_CREEP_SHARE * abs(best.cost), _CREEP_UNITS)
            is_creeping = attempt.iterations > _STAGE_ITERATIONS and before - best.cost < slight
            if is_creeping and smoothing < 1.5 * least:
                return best
            if self.iterations >= budget or (best.cost < 0.02 and not itinerary.costs):
                return best
            # With every burn well clear of its kink, there is nothing left to find out.
            if self._is_clear(mesh, smoothing) and may_skip:
                return best
            smoothing = max(_SMOOTHING_FACTOR * smoothing, least)
            damping = max(damping * damping_factor(attempt), LEAST_DAMPING)
            if (age := age + 1) == _STAGES_PER_MESH:
                mesh = remeshed(itinerary, mesh, smoothing * self.units.dv_m_s, everywhere=True)
                shooting, age = Shooting(itinerary, mesh, self.units, "rough"), 0

    def _first_smoothing(self, mesh: Mesh) -> float:
        """An engine's burns are known already, unless they are to be found on a grid."""
        if count := np.count_nonzero(mesh.capacities):
            return _FIRST_SMOOTHING * UNITS_PER_GUESS / count
        return self._least_smoothing(mesh) if rocket_of(self.itinerary) else _FIRST_SMOOTHING

    def _rescue_first_stage(self, itinerary: Itinerary, mesh: Mesh, shooting: Shooting) -> Attempt:
        """Two slower ways through a first stage that has failed."""
        smoothing = self._first_smoothing(mesh)
        if self.budget > DRAFT_ITERATIONS:
            attempt = self._by_homotopy(shooting, smoothing, 0.1 * FIRST_DAMPING)
            if attempt.converged:
                return attempt
        restoring = Shooting(itinerary, mesh, self.units, "restoring")
        return self._solve(restoring, smoothing, FIRST_DAMPING, name="restoration")
