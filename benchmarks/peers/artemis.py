"""200-day arcs from the Artemis I state: the work of the comparisons in the ephemeris."""

import numpy as np

from moonshoot.dynamics import EphemerisModel, Epoch, Flow, Outcome, propagate_batch

SPAN_S = 200 * 86400.0
COUNT = 1024
MODEL = EphemerisModel()
START = Epoch.parse("2022-11-17T00:00:00 TDB").tdb_s
ARTEMIS = np.array([-150817.790, -32503.955, -1955.788, -1.5758894, -0.7608198, -0.2616037])


def workloads() -> dict[str, np.ndarray]:
    """Arcs from the Artemis I state that fly by the Moon and neither escape nor hit a body."""
    random = np.random.default_rng(0)
    states = np.tile(ARTEMIS, (8 * COUNT, 1))
    states[:, 3:] += random.normal(scale=0.01, size=(len(states), 3))
    arcs = propagate_batch(MODEL, START, states, START + SPAN_S, escape_radius=2.5e6)
    varied = states[arcs.outcomes == Outcome.ARRIVED][:COUNT]
    # Lanes that step in unison are heyoka's best case: none waits for another.
    # They gather round the arc of median sensitivity, as the most chaotic cannot be held to 10 m.
    stretch = np.abs(Flow(MODEL, START, varied, START + SPAN_S).jacobians).max(axis=(1, 2))
    alike = varied[np.argsort(stretch)[COUNT // 2]] + random.normal(scale=1e-9, size=(COUNT, 6))
    return {"varied": varied, "nearly equal": alike}
