"""The last stages of a solve: with only the real burns, and to full accuracy."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array
from moonshoot.optim.transcription import (
    Mesh,
    breach,
    rocket_of,
    sensitivity_rates,
)

from ._run import LEAST_DAMPING, Run, Stage, damping_factor, remeshed
from ._shooting import Attempt, Mode, Shooting

Status = Literal["optimal", "feasible", "draft", "failed"]
# A burn where the primer vector's length is p settles at smoothing * p / sqrt(1 - p^2).
# Five smoothings is p = 0.98.
_VANISHED = 5.0
# A burn of under 50 smoothings may exist only because of the smoothing. The polish tries to do
# without all such burns, and then without only those under 15, and under 8.
_DOUBTFUL = 50.0, 15.0, 8.0
_KEPT_SHARE = 0.8  # A real burn keeps this share of its size when the smoothing is cut to a tenth.
# A smaller burn may keep its size only because IPOPT's tolerance cannot see it.
_LEAST_PROBED_M_S = 0.05
# Some optima have fewer burns than it takes to steer, so the spare ones cannot be removed from the
# program. They shrink with the smoothing instead, until leaving them out opens gaps this small.
_NEGLIGIBLE_M_S = 1e-4
_NEGLIGIBLE_M = 2.0
# Two burns that are this close in sensitivity act as one.
_SAME_BURN = 0.01
# A stage of the polish that raises the cost by more than this share has left the local minimum.
_MOST_RISE = 0.01
# Without a burn whose loss raises it by this share, hundreds of iterations seldom win that back.
_HOPELESS_RISE = 2.0
# If dropping the vanished burns raises the delta-v by this share, the optimum has been lost.
_LOST_RISE = 0.3
# Where vanished burns cannot simply be dropped, at least six are kept to steer with. The rest are
# made ten times dearer in each of four stages.
_MAIN_BURNS = 6
_FADING_FACTOR = 10.0
_FADINGS = 4
_POLISH_ITERATIONS = 300  # This is several times what a sound polish takes.
_FINISHING_ITERATIONS = 10  # So is this, for the one stage after a compiled draft.
# With an engine, the impulses have been down the flat valleys already, and iterations are dear.
_ENGINE_PATIENCE = 16
_RUNNER_UP_ITERATIONS = 20
_SAME_COST = 2e-4  # A cost that is higher by less, in units, counts as no dearer.
_STAYS_PUT = 2e-5  # A slightly damped stage that gains less has not moved.


class Polish(Run):
    def finish(self, mesh: Mesh, draft: Stage) -> tuple[Attempt, Status]:
        """A compiled draft that has settled, and whose burns are all real, needs only one stage."""
        self.iterations += draft.iterations
        self._record(draft)
        self._purpose, smoothing = "polish", draft.smoothing_m_s / self.units.dv_m_s
        shooting = Shooting(self.itinerary, mesh, self.units, "last")
        if broken := shooting.broken_limit():
            return broken, "failed"
        if draft.converged and self._is_clear(mesh, smoothing):
            final = self._solve(shooting, 0.01 * smoothing, LEAST_DAMPING, _FINISHING_ITERATIONS)
            if self._is_sound(final) and not self._doubtful(final, _VANISHED * smoothing):
                return final, "optimal"
        return self.polish(mesh)

    def polish(self, mesh: Mesh) -> tuple[Attempt, Status]:
        """Remove the burns that vanished, free the times of the rest, and drop both weights."""
        self._purpose, smoothing = "polish", self._least_smoothing(mesh)
        best, shooting = self._without_vanished_burns(mesh, smoothing)
        if not best.converged:
            return best, "failed"
        deadline = self.iterations + _POLISH_ITERATIONS
        while self._doubtful(best, _DOUBTFUL[0] * smoothing) and self.iterations < deadline:
            if probe := self._probed(best, shooting, 0.1 * smoothing):
                best, smoothing = probe, 0.1 * smoothing
                continue
            best, shooting = self._without_doubtful_burns(best, shooting, smoothing)
            smoothing *= 0.1
            attempt = self._solve(shooting, smoothing, LEAST_DAMPING)
            if not self._is_sound(attempt):
                attempt, shooting = self._tighten(best.mesh, 0.0, smoothing)
            ceiling = best.cost + _MOST_RISE * (abs(best.cost) + 1)
            if not attempt.converged or attempt.cost > ceiling:
                return self._tidied(best), "feasible"
            best = attempt
        if not rocket_of(self.itinerary) and _has_coincident_burns(best.mesh):
            attempt, onward = self._tighten(best.mesh, 0.0, smoothing)
            if attempt.converged and self._is_no_dearer(attempt, best):
                best, shooting = attempt, onward
        final = self._solve(shooting, 0.1 * smoothing, 0.0, self._patience)
        if self._is_sound(final) and self._is_no_dearer(final, best):
            return self._tidied(final), "optimal"
        return self._settle(best, shooting, smoothing, deadline + _POLISH_ITERATIONS // 2)

    def _without_vanished_burns(self, mesh: Mesh, smoothing: float) -> tuple[Attempt, Shooting]:
        """If the gaps that they leave will not close, they are faded out, or at worst kept.

        Beside a large burn, some that seem to have vanished are real. Their gaps may then close,
        but far from the optimum, so fading is tried for that too.
        """
        best, shooting = self._guarded(mesh, _VANISHED * smoothing, smoothing)
        before, after = (each.cost_m_s / self.units.dv_m_s for each in (mesh, best.mesh))
        is_lost = not self.itinerary.costs and after > before + _LOST_RISE * (before + 1)
        if (is_lost or not best.converged) and (faded := self._faded(mesh, smoothing)):
            other, onward = self._guarded(faded, 0.0, smoothing)
            if not best.converged or (other.converged and other.cost < best.cost):
                best, shooting = other, onward
        for vanished in (1.0, 0.0):
            if not best.converged:
                best, shooting = self._guarded(mesh, vanished * smoothing, smoothing)
        return best, shooting

    def _guarded(self, mesh: Mesh, smallest: float, smoothing: float) -> tuple[Attempt, Shooting]:
        best, shooting = self._tighten(mesh, smallest, smoothing)
        if best.is_in_breach:
            # The dip or the eclipse is new. A mesh on the path that has it guards it.
            return self._tighten(best.mesh, 0.0, smoothing)
        return best, shooting

    def _faded(self, mesh: Mesh, smoothing: float) -> Mesh | None:
        """The mesh with all but its main burns made ever dearer, and then dropped.

        The path stays continuous meanwhile, and the main burns take over the others' work.
        """
        sizes = np.pad(mesh.burns_m_s, 1) / self.units.dv_m_s
        # The smoothing spreads a burn over the nodes beside it, so only peaks are main burns.
        peaks = np.where((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:]), sizes[1:-1], 0)
        least = min(np.sort(peaks)[-_MAIN_BURNS:][0], _VANISHED * smoothing)
        is_main = ((peaks >= least) & (peaks > 0)) | (sizes[1:-1] > _VANISHED * smoothing)
        if not (is_spare := mesh.can_burn & ~is_main).any():
            return None
        shooting = Shooting(self.itinerary, mesh, self.units, "fine")
        for _ in range(_FADINGS):
            shooting.discourage(is_spare, _FADING_FACTOR)
            for damping in (10.0, 1000.0):
                if (attempt := self._solve(shooting, smoothing, damping, name="fading")).converged:
                    break
            else:
                return None
        return replace(attempt.mesh, dvs=attempt.mesh.dvs * is_main[:, None])

    def _probed(self, best: Attempt, shooting: Shooting, smoothing: float) -> Attempt | None:
        """The solution with less smoothing, if its small burns prove real by keeping their size."""
        if self._doubtful(best, _LEAST_PROBED_M_S / self.units.dv_m_s):
            return None
        probe = shooting.probe(smoothing, LEAST_DAMPING, _KEPT_SHARE)
        self.iterations += max(probe.iterations, 1)
        self._recorded("probe of small burns", probe, smoothing, LEAST_DAMPING)
        return probe if self._is_sound(probe) else None

    def _without_doubtful_burns(
        self, best: Attempt, shooting: Shooting, smoothing: float
    ) -> tuple[Attempt, Shooting]:
        """The solution with as many of them removed as costs nothing, or else the same one."""
        tried, hopeless = -1, best.cost + _HOPELESS_RISE * (abs(best.cost) + 1)
        for share in _DOUBTFUL:
            if (count := self._doubtful(best, share * smoothing)) not in (0, tried):
                attempt, onward = self._tighten(best.mesh, share * smoothing, smoothing, hopeless)
                if attempt.converged and self._is_no_dearer(attempt, best):
                    return attempt, onward
                tried = count
        return best, shooting

    def _settle(
        self, best: Attempt, shooting: Shooting, smoothing: float, deadline: float
    ) -> tuple[Attempt, Status]:
        """Follow a long, flat valley in damped steps, where IPOPT left to itself would wander off.

        A point that stays put under a slight damping is stationary without it too.
        """
        damping, deadline = 3 * LEAST_DAMPING, min(deadline, self.iterations + 4 * self._patience)
        if best.cost * self.units.cost > self.hints.bar:
            deadline = min(deadline, self.iterations + _RUNNER_UP_ITERATIONS)
        while self.iterations < deadline and damping < 10:
            attempt = self._solve(shooting, smoothing, damping, self._patience)
            if not (self._is_sound(attempt) and self._is_no_dearer(attempt, best)):
                damping *= 4
                continue
            if damping <= LEAST_DAMPING and best.cost - attempt.cost < _STAYS_PUT:
                return self._tidied(attempt), "optimal"
            best = attempt
            damping *= damping_factor(attempt)
        return self._tidied(best), "feasible"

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
        attempt = self._solve(shooting, 1e-3 * self._least_smoothing(mesh), 1.0, name="adjoints")
        return (attempt if attempt.converged else optimum).adjoints

    def _doubtful(self, attempt: Attempt, size: float) -> int:
        """How many burns are smaller than `size`, but too large to ignore."""
        burns = attempt.mesh.burns_m_s / self.units.dv_m_s
        return int((_is_real(attempt.mesh) & (burns <= size)).sum())

    def _tidied(self, attempt: Attempt) -> Attempt:
        mesh = attempt.mesh
        return attempt._replace(mesh=replace(mesh, dvs=mesh.dvs * _is_real(mesh)[:, None]))

    def _tighten(
        self, mesh: Mesh, smallest: float, smoothing: float, hopeless: float = np.inf
    ) -> tuple[Attempt, Shooting]:
        """Solve precisely, with only the burns above `smallest`. A `hopeless` cost ends that."""
        mesh = remeshed(self.itinerary, mesh, smallest * self.units.dv_m_s, everywhere=False)
        mode: Mode = "bold" if self._is_clear(mesh, smoothing) else "fine"
        shooting = Shooting(self.itinerary, mesh, self.units, mode)
        for damping in (1.0, 300.0):
            if (best := self._solve(shooting, smoothing, damping)).converged:
                break
        if best.converged and (complaint := breach(self.itinerary, best.mesh)):
            best = best.failed(complaint)._replace(is_in_breach=True)
        while best.converged and damping > LEAST_DAMPING and mesh.can_burn.any():
            if best.cost > hopeless:
                break
            damping /= 15
            attempt = self._solve(shooting, smoothing, damping, self._patience)
            if not self._is_sound(attempt):
                break
            best = attempt
        return best, shooting

    @property
    def _patience(self) -> float:
        """The iterations of a stage that only lowers the damping."""
        return _ENGINE_PATIENCE if rocket_of(self.itinerary) else np.inf

    def _is_sound(self, attempt: Attempt) -> bool:
        return attempt.converged and not breach(self.itinerary, attempt.mesh)

    def _is_no_dearer(self, attempt: Attempt, before: Attempt) -> bool:
        return attempt.cost <= before.cost + _SAME_COST


def _is_real(mesh: Mesh) -> NDArray[np.bool_]:
    flown_s = np.append(np.diff(mesh.times) * mesh.matches, 0.0) * mesh.model.time_unit_s
    return (mesh.burns_m_s > _NEGLIGIBLE_M_S) | (mesh.burns_m_s * flown_s > _NEGLIGIBLE_M)


def _has_coincident_burns(mesh: Mesh) -> bool:
    """Whether two burns have slid together, so that a new mesh would make them one."""
    nodes = np.flatnonzero(_is_real(mesh))
    rates = sensitivity_rates(mesh.model, mesh.times[nodes], mesh.states[nodes])
    return bool((np.diff(mesh.times[nodes]) * rates[1:] < _SAME_BURN).any())
