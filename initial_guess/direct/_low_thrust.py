"""Guesses for a short flight under low thrust: two coasts that end at the same time."""

from contextlib import suppress

import numpy as np

from moonshoot.common import PropagationError
from moonshoot.dynamics import Model, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import joined

# As shares of the time. The first two are the most unlike.
_MEETINGS = 0.2, 0.8, 0.4, 0.6


def coasts_between(model: Model, span: tuple[float, float], ends: list[Array]) -> list[Trajectory]:
    """A coast on from the first state, up to one back from the last, for a few times of meeting."""
    found = []
    for middle in np.interp(_MEETINGS, (0, 1), span).tolist():
        # A coast may hit a body before this meeting, and the other meetings then have to do.
        with suppress(PropagationError):
            coasts = [propagate(model, *end, middle) for end in zip(span, ends, strict=True)]
            found.append(joined(coasts))
    return found
