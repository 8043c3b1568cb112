"""Timing at equal error. Each entrant runs over a ladder of tolerances, and its time is read off
where its measured error crosses the target."""

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

ROUNDS = 7


class Row(NamedTuple):
    """A line of the final table: seconds for moonshoot and for the peer, and the ratio to reach."""

    work: str
    peer: str
    ours: float
    theirs: float
    goal: float


def rows_of(part: str) -> list[Row]:
    return list(import_module(part).rows())


class Rung(NamedTuple):
    tolerance: float
    error: float


class Entrant(NamedTuple):
    """`make(tolerance)` gives a function of the `states` to be timed."""

    make: Callable[[float], Callable[[Any], Any]]
    states: Any
    rungs: list[Rung]


def bracket(error_at: Callable[[float], float], target: float) -> list[Rung]:
    """The two tolerances, a decade apart, whose errors lie on either side of the target."""
    rungs: list[Rung] = []
    for tolerance in 10.0 ** -np.arange(6, 17):
        rungs.append(Rung(tolerance, error_at(tolerance)))
        if len(rungs) > 1 and rungs[-1].error <= target < rungs[-2].error:
            return rungs[-2:]
    errors = ", ".join(f"{rung.error:.3g}" for rung in rungs)
    raise SystemExit(f"no two tolerances bracket an error of {target:g}; the errors are {errors}")


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def race(entrants: Mapping[str, Entrant], target: float) -> dict[str, float]:
    """Median seconds an arc at the target error, interpolated on logarithmic axes."""

    def lap(entrant: Entrant) -> float:
        rungs = entrant.rungs[::-1]
        times = [seconds(entrant.make(rung.tolerance), entrant.states) for rung in rungs]
        errors = [rung.error for rung in rungs]
        at_target = np.interp(np.log(target), np.log(errors), np.log(times))
        return float(np.exp(at_target)) / len(entrant.states)

    # Taking turns exposes every entrant to the same drift of the machine.
    medians = np.median([list(map(lap, entrants.values())) for _ in range(ROUNDS)], axis=0)
    for (name, entrant), median in zip(entrants.items(), medians, strict=True):
        loose, tight = (rung.tolerance for rung in entrant.rungs)
        print(f"  {name:<28}{1e6 * median:12,.2f} us an arc, tolerance {loose:.0e} to {tight:.0e}")
    return dict(zip(entrants, medians.tolist(), strict=True))


def against_fastest(work: str, times: Mapping[str, float], peer: str, goal: float) -> Row:
    """moonshoot beside the best of a peer's set-ups."""
    theirs = min(value for name, value in times.items() if name.startswith(peer))
    return Row(work, peer, times["moonshoot"], theirs, goal)
