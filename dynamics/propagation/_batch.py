"""What every batch of arcs has in common: checked inputs, an order, and threads."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError
from moonshoot.dynamics._kernel.field import Field
from moonshoot.dynamics._kernel.forcing import LEAST_ORDER
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import ephemeris_span, rough_degrees
from moonshoot.dynamics.gravity import no_extras
from moonshoot.dynamics.models import Model

DEFAULT_TOLERANCE = 1e-14
DEFAULT_MAX_STEPS = 1_000_000
NO_THRUSTS = np.empty((0, 5))
# From this tolerance up, the bodies' fits are cut short.
_ROUGH = 1e-6
_T = TypeVar("_T")
_MEMORIES = threading.local()


class ArcBatch(NamedTuple):
    field: Field
    order: int
    times: Array
    states: Array
    end_times: Array
    thrusts: Array


def prepare(
    model: Model,
    times: ArrayLike,
    states: ArrayLike,
    end_times: ArrayLike,
    tolerance: float,
    thrusts: Array = NO_THRUSTS,
) -> ArcBatch:
    """Broadcast the arguments to one row per arc.

    A row of `thrusts` is the acceleration at the arc's start, and the share of the mass that
    leaves in a unit of time. A fifth column is for `Flow`.
    """
    if not 1e-16 <= tolerance <= 1e-4:
        raise InputError(f"tolerance must lie between 1e-16 and 1e-4, not {tolerance}")
    states = np.array(states, dtype=float, copy=None, ndmin=2)
    if states.ndim != 2 or states.shape[1] != 6:
        raise InputError(f"a state is six numbers, but the states have shape {states.shape}")
    times, end_times = np.asarray(times), np.asarray(end_times)
    sizes = {len(states), times.size, end_times.size} - {1}
    if len(sizes) > 1 or times.ndim > 1 or end_times.ndim > 1:
        raise InputError("times, states and end_times must each be one, or one per arc")
    count = sizes.pop() if sizes else 1
    numbers = np.empty((8, count))
    batch, span = numbers[:6].reshape(count, 6), numbers[6:]
    batch[:], span[0], span[1] = states, times, end_times
    if np.count_nonzero(np.isfinite(numbers)) < numbers.size:
        raise InputError("times and states must be finite, but some are NaN or infinite")
    dates = (span.min(), span.max()) if count and not model.is_autonomous else (0.0, 0.0)
    if not count and model.has_ephemeris:
        # Any date serves an empty batch, but a user's own kernels may not reach back to 2000.
        dates = (sum(ephemeris_span()) / 2,) * 2
    field = model._field(*dates)
    # Work per unit of time is least near this order (Jorba and Zou's rule, with a floor).
    order = max(8, math.ceil(-0.5 * math.log(tolerance)) + 1)
    if tolerance >= _ROUGH and model.has_ephemeris:
        field = field._replace(degree=rough_degrees(model.bodies, field))
    if field.extras is not None:
        order = max(order, LEAST_ORDER)
    elif len(thrusts):
        field = field._replace(extras=no_extras())
    return ArcBatch(field, order, span[0], batch, span[1], np.ascontiguousarray(thrusts))


def memory_of(make: Callable[[int, int], _T], field: Field) -> _T:
    """This thread's working memory for a kernel. Making it takes longer than a small batch."""
    sizes = len(field.gm), 0 if field.program is None else len(field.program)
    known: dict[Any, _T] = vars(_MEMORIES)
    if (key := (make, sizes)) not in known:
        known[key] = make(*sizes)
    return known[key]
