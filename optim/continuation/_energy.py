"""The path of least energy: the integral of the square of low thrust's acceleration.

It is smooth, so Newton's method reaches it from far away. It also keeps the thrust low throughout,
so it is a good start for a weak engine.
"""

import math
from dataclasses import replace

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.optim.transcription import Mesh, build_mesh

from ._descent import FIRST_DAMPING, UNITS_PER_GUESS, Descent
from ._run import LEAST_DAMPING, MOST_DAMPING, damping_factor, remeshed
from ._shooting import Attempt, Shooting

ENERGY_ITERATIONS = 120
_STAGE_ITERATIONS = 12
_STAGES_PER_MESH = 2
# It only has to find the basin, so it ends when a stage gains less than this share.
_STALLED = 0.01


class LeastEnergy(Descent):
    def descend(self, guess: Trajectory, times: tuple[float, ...]) -> Attempt:
        itinerary = self.itinerary = replace(self.itinerary, costs=(), dv_weight=1.0)
        self._choose_units(guess, times)
        mesh = build_mesh(itinerary, guess, times, 0.0, burns_everywhere=True)
        best: Attempt | None = None
        damping, self._purpose = FIRST_DAMPING, "least energy"
        while True:
            shooting = Shooting(itinerary, mesh, self.units, "rough", is_energy=True)
            share = UNITS_PER_GUESS / max(int(np.count_nonzero(mesh.capacities)), 1)
            for _ in range(_STAGES_PER_MESH):
                limit = _STAGE_ITERATIONS if best else np.inf
                attempt = self._solve(shooting, share, damping, limit)
                if not attempt.converged and best is None:
                    attempt = self._by_homotopy(shooting, share, damping)
                    if not attempt.converged:
                        return attempt
                before = rms_dv_m_s(best.mesh) if best else math.inf
                best = attempt if attempt.converged else best
                assert best is not None
                damping *= damping_factor(attempt) if attempt.converged else 10
                has_stalled = attempt.converged and rms_dv_m_s(best.mesh) > (1 - _STALLED) * before
                is_spent = damping > MOST_DAMPING or self.iterations >= self.budget
                if is_spent or (has_stalled and damping < 2):
                    return best
                damping = max(damping, LEAST_DAMPING)
            assert best is not None
            mesh = remeshed(itinerary, best.mesh, 0.0, everywhere=True)
            unit = max(rms_dv_m_s(best.mesh) / UNITS_PER_GUESS, 1e-3)
            self.units = self.units._replace(dv_m_s=unit, cost=unit)


def rms_dv_m_s(mesh: Mesh) -> float:
    """What low thrust would spend at its rms acceleration throughout, with any other burns."""
    room, burns = mesh.capacities, mesh.burns_m_s
    energy = (burns[room > 0] ** 2 / room[room > 0]).sum()
    return float(math.sqrt(energy * room.sum()) + burns[room == 0].sum())
