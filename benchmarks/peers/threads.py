"""One batch of ephemeris arcs on two threads, against one thread. Both give the same bits."""

from collections.abc import Iterator

import numpy as np
from artemis import MODEL, SPAN_S, START, workloads
from ladder import Row, seconds

from moonshoot.dynamics import propagate_batch

COPIES, ROUNDS = 32, 11


def flown(states: np.ndarray, threads: int) -> np.ndarray:
    return propagate_batch(MODEL, START, states, START + SPAN_S, threads=threads).states


def rows() -> Iterator[Row]:
    states = np.tile(workloads()["varied"], (COPIES, 1))
    print(f"A batch of {len(states):,} ephemeris arcs")
    if not np.array_equal(flown(states, 1), flown(states, 2)):
        raise SystemExit("two threads do not give what one gives")
    laps = [[seconds(flown, states, threads) for threads in (1, 2)] for _ in range(ROUNDS)]
    one, two = np.median(laps, axis=0)
    print(f"  {one:.3f} s on one thread, and {two:.3f} s on two")
    yield Row("two threads on a batch", "one thread", two, one, 1.8)
