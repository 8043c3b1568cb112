"""Polynomials through records, and adding records until some test of them holds."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from moonshoot.common import InputError
from moonshoot.dynamics import Segment
from moonshoot.dynamics.constants import Array

from ._records import MAX_RECORDS, Polynomial

CUBIC = Polynomial(is_hermite=True, size=2)
SEPTIC = Polynomial(is_hermite=True, size=4)
# New records are on whole milliseconds, which every format holds exactly.
_SHORTEST_S = 0.004
Rows = NDArray[np.intp]


def interval_of(times: Array, wanted: Array) -> Rows:
    """The number of the record that begins the interval which each time is in."""
    return (np.searchsorted(times, wanted, side="right") - 1).clip(0, max(len(times) - 2, 0))


def interpolated(records: Segment, wanted: Array, method: Polynomial) -> Array:
    """From the records around each time, or from all of them if there are too few."""
    times, count = records.times, min(method.size, len(records.times))
    firsts = (interval_of(times, wanted) + 1 - count // 2).clip(0, len(times) - count)
    rows = firsts + np.arange(count)[:, None]
    return through(times[rows] - wanted, records.states[rows], method.is_hermite)


def through(times: Array, states: Array, is_hermite: bool) -> Array:
    """The states at time 0 of many polynomials at once, by Newton's divided differences.

    The first axis runs over a polynomial's records, and the second over the polynomials.
    """
    nodes = times.repeat(1 + is_hermite, axis=0)[..., None]
    terms = states[..., :3].repeat(2, axis=0) if is_hermite else states.copy()
    for order in range(1, len(nodes)):
        spans = nodes[order:] - nodes[:-order]
        terms[order:] = np.diff(terms[order - 1 :], axis=0) / np.where(spans, spans, 1.0)
        if is_hermite and order == 1:
            terms[1::2] = states[..., 3:]
    value, rate = terms[-1], np.zeros_like(terms[-1])
    for node, term in zip(nodes[-2::-1], terms[-2::-1], strict=True):
        value, rate = term - node * value, value - node * rate
    return np.hstack([value, rate]) if is_hermite else value


def refined(
    records: Segment,
    states_at: Callable[[Array], Array],
    is_wide: Callable[[Segment, Rows], NDArray[np.bool_]],
    *,
    most_rounds: int | None = None,
) -> Segment:
    """Halve the intervals that are too wide until none is, but for those with a NaN middle.

    With `most_rounds`, do what that many rounds and the limit on records allow, and never refuse.
    """
    rows, rounds = np.arange(len(records.times) - 1), 0
    while len(rows) and rounds != most_rounds:
        times, rounds = records.times, rounds + 1
        rows = rows[is_wide(records, rows) & (np.diff(times)[rows] > _SHORTEST_S)]
        if len(times) + len(rows) > MAX_RECORDS:
            if most_rounds:
                break
            raise InputError(f"it is too long: it takes over {MAX_RECORDS:,} records")
        middles = ((times[rows] + times[rows + 1]) / 2).round(3)
        is_known = np.isfinite(found := states_at(middles)).all(axis=1)
        places, middles = rows[is_known] + 1, middles[is_known]
        states = np.insert(records.states, places, found[is_known], axis=0)
        records = Segment(np.insert(times, places, middles), states)
        # A new record changes the polynomials of the intervals around it too.
        near = np.searchsorted(records.times, middles)[:, None] + np.arange(-4, 4)
        rows = np.unique(near.clip(0, len(records.times) - 2))
    return records
