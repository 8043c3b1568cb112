import numpy as np
import pytest
import spiceypy


@pytest.fixture
def lunar_apsides(scipy_flight):
    """The times and the radii of the apsides about the Moon, as SciPy flies on from a state."""

    def apsides(start, state, days):
        def from_moon(t, x):
            return x - spiceypy.spkgeo(301, start + t, "J2000", 399)[0]

        def climb(t, x):
            return np.dot(*np.split(from_moon(t, x), 2))

        flight = scipy_flight(start, state, days * 86400.0, climb)
        events = zip(flight.t_events[0], flight.y_events[0], strict=True)
        return flight.t_events[0], np.array([np.linalg.norm(from_moon(*e)[:3]) for e in events])

    return apsides
