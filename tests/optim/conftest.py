import numpy as np
import pytest

from moonshoot.dynamics import EphemerisModel, Trajectory, propagate
from moonshoot.optim import Itinerary, Waypoint

DAY = 86400.0


@pytest.fixture(scope="session")
def rendezvous(artemis):
    """From the Artemis state, by way of its flyby, to where a known burn at 12 hours leads.

    The guess has no burn and a gap. The known burn bounds the optimum from above.
    """

    def pose(burn_m_s, **limits):
        model, start = EphemerisModel(), artemis.epoch.tdb_s
        burn, middle, end = start + 0.5 * DAY, start + 9 * DAY, start + 20 * DAY
        coast = propagate(model, start, artemis.vector, middle)
        kicked = coast.states_at(burn) + np.array([0, 0, 0, *burn_m_s]) / 1e3
        target = propagate(model, burn, kicked, end)
        guess = Trajectory(model, [*coast.segments, *target.between(middle, end).segments])
        waypoints = [
            Waypoint("start", start, is_time_fixed=True, state=artemis.vector),
            Waypoint("first burn", burn, is_time_fixed=True, burn=True, burns_after=True),
            Waypoint("end", end, is_time_fixed=True, state=target.states_at(end)),
        ]
        return Itinerary(model, waypoints, **limits), guess

    return pose
