"""The model against Artemis I's Orion as flown (NASA/JSC), on the day that it vented least."""

import numpy as np

from moonshoot.dynamics import EphemerisModel, Epoch, propagate
from moonshoot.io.formats import read


def test_orions_quiet_day(outside_data):
    (flown,) = read(outside_data / "artemis1_orion_as_flown.oem").declared()
    start = Epoch.parse("2022-12-02T09:46:00")
    first, last = (np.abs(flown.times - start.plus_days(d).tdb_s).argmin() for d in (0, 1))
    times, states = flown.times[first : last + 1], flown.states[first : last + 1]
    assert times[-1] - times[0] > 0.99 * 86400

    def misses_km(model):
        ours = propagate(model, times[0], states[0], times[-1]).states_at(times)
        return np.linalg.norm((ours - states)[:, :3], axis=1)

    assert misses_km(EphemerisModel())[-1] < 3
    # The file itself jumps by 5 km from one record to the next, some 13 hours in.
    assert misses_km(EphemerisModel())[times < times[0] + 12 * 3600].max() < 0.05
    assert misses_km(EphemerisModel(("earth", "moon")))[-1] > 30
