"""Batch propagation on one core, against SciPy with SPICE and against heyoka's batch mode.

    pip install ".[bench]" && python benchmarks/propagation.py

Each integrator runs over a ladder of tolerances. Its time is read off where its median error in
the final position crosses TARGET_ERROR_M. moonshoot and SciPy fly the same DE440 model and share
one reference, which is SciPy at its tightest. heyoka cannot read DE440 inside a step, so it
integrates the Sun, the Moon and Jupiter along with the spacecraft, and its reference is itself in
extended precision. Compiling heyoka's integrators takes some minutes, and is not timed.
"""

import platform
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import heyoka
import numpy as np
import spiceypy
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from moonshoot.dynamics import EphemerisModel, Epoch, Flow, Outcome, body_states, propagate_batch

Array = NDArray[np.float64]
Flier = Callable[[Array], Array]

TARGET_ERROR_M = 10.0
SPAN_S = 200 * 86400.0
MEASURED, TIMED, REPEATS = 8, 1024, 3
MODEL = EphemerisModel()
START = Epoch.parse("2022-11-17T00:00:00 TDB").tdb_s
ARTEMIS = np.array([-150817.790, -32503.955, -1955.788, -1.5758894, -0.7608198, -0.2616037])
OTHERS = {"moon": 301, "sun": 10, "jupiter": 5}
OTHER_STATES = np.concatenate([body_states(body, START) for body in OTHERS])


def workloads() -> dict[str, Array]:
    """Arcs from the Artemis I state that fly by the Moon and neither escape nor hit a body."""
    random = np.random.default_rng(0)
    states = np.tile(ARTEMIS, (8 * TIMED, 1))
    states[:, 3:] += random.normal(scale=0.01, size=(len(states), 3))
    arcs = propagate_batch(MODEL, START, states, START + SPAN_S, escape_radius=2.5e6)
    varied = states[arcs.outcomes == Outcome.ARRIVED][:TIMED]
    # Lanes that step in unison are heyoka's best case: none waits for another.
    # They gather round the arc of median sensitivity, as the most chaotic cannot be held to 10 m.
    stretch = np.abs(Flow(MODEL, START, varied, START + SPAN_S).jacobians).max(axis=(1, 2))
    alike = varied[np.argsort(stretch)[TIMED // 2]] + random.normal(scale=1e-9, size=(TIMED, 6))
    return {"varied arcs, as in a search": varied, "nearly equal arcs": alike}


def with_moonshoot(tolerance: float) -> Flier:
    return lambda states: (
        propagate_batch(
            MODEL,
            START,
            states,
            START + SPAN_S,
            stop_at_impact=False,
            tolerance=tolerance,
            threads=1,
        ).states
    )


def with_scipy(tolerance: float) -> Flier:
    gm_earth, others = MODEL.gm("earth"), [(n, MODEL.gm(body)) for body, n in OTHERS.items()]

    def rates(t: float, state: Array) -> Array:
        r = state[:3]
        a = -gm_earth * r / (r @ r) ** 1.5
        for number, gm in others:
            p = spiceypy.spkgps(number, START + t, "J2000", 399)[0]
            d = r - p
            a -= gm * (d / (d @ d) ** 1.5 + p / (p @ p) ** 1.5)
        return np.concatenate([state[3:], a])

    solve = partial(solve_ivp, rates, (0, SPAN_S), method="DOP853", rtol=tolerance, atol=tolerance)
    return lambda states: np.array([solve(state).y[:, -1] for state in states])


def five_bodies() -> tuple[list[tuple[Any, Any]], Array]:
    """heyoka's Earth-centred equations with a massless spacecraft last, and each variable's unit.

    heyoka controls the error of the largest variable. In units of each body's own distance and
    speed, Jupiter's kilometres do not drown the spacecraft's.
    """
    system = heyoka.model.np1body(5, masses=[MODEL.gm(body) for body in ("earth", *OTHERS)])
    sizes = np.linalg.norm(OTHER_STATES.reshape(-1, 3), axis=1)
    # Powers of two scale exactly. The spacecraft takes the Moon's units.
    units = 2.0 ** np.round(np.log2([*sizes, *sizes[:2]])).repeat(3)
    scaled = {variable: unit * variable for (variable, _), unit in zip(system, units, strict=True)}
    return [
        (variable, heyoka.subs(rate, scaled) * (1 / unit))
        for (variable, rate), unit in zip(system, units, strict=True)
    ], units


def heyoka_reference(states: Array) -> Array:
    system, units = five_bodies()
    wide = np.longdouble
    integrator = heyoka.taylor_adaptive(system, np.ones(24, wide), fp_type=wide, compact_mode=True)
    ends = []
    for state in states:
        integrator.time = wide(0)
        integrator.state[:] = np.concatenate([OTHER_STATES, state]) / units
        integrator.propagate_until(wide(SPAN_S))
        ends.append((integrator.state * units)[18:].astype(float))
    return np.array(ends)


@cache
def with_heyoka(tolerance: float, compact: bool) -> Flier:
    (system, units), lanes = five_bodies(), heyoka.recommended_simd_size()
    bodies, units = (OTHER_STATES / units[:18])[:, None], units[18:]
    integrator = heyoka.taylor_adaptive_batch(
        system, np.ones((24, lanes)), tol=tolerance, fast_math=True, compact_mode=compact
    )

    def fly(states: Array) -> Array:
        ends, memory = np.empty_like(states), integrator.state
        padded = np.resize(states / units, (-(-len(states) // lanes) * lanes, 6))
        for first in range(0, len(states), lanes):
            integrator.set_time(0.0)
            memory[:18], memory[18:] = bodies, padded[first : first + lanes].T
            integrator.propagate_until(SPAN_S)
            ends[first : first + lanes] = memory[18:].T[: len(states) - first]
        return ends * units

    return fly


def bracket(
    make: Callable[[float], Flier], states: Array, reference: Array
) -> list[tuple[Flier, float]]:
    """The two tolerances, a decade apart, whose errors lie on either side of the target."""
    rungs = []
    for tolerance in 10.0 ** -np.arange(8, 17):
        fly = make(tolerance)
        misses = np.linalg.norm((fly(states[:MEASURED]) - reference)[:, :3], axis=1)
        rungs.append((fly, 1e3 * float(np.median(misses))))
        if len(rungs) > 1 and rungs[-1][1] <= TARGET_ERROR_M < rungs[-2][1]:
            return rungs[-2:]
    errors = ", ".join(f"{error:.3g}" for _, error in rungs)
    raise SystemExit(f"no two tolerances bracket {TARGET_ERROR_M} m; the errors are {errors} m")


def seconds_per_arc(rungs: list[tuple[Flier, float]], states: Array) -> float:
    """The time at the target error, interpolated on logarithmic axes."""
    times = []
    for fly, _ in reversed(rungs):
        started = time.perf_counter()
        fly(states)
        times.append((time.perf_counter() - started) / len(states))
    errors = [error for _, error in reversed(rungs)]
    return float(np.exp(np.interp(np.log(TARGET_ERROR_M), np.log(errors), np.log(times))))


def main() -> None:
    width = heyoka.recommended_simd_size()
    print(f"{platform.machine()}, heyoka {heyoka.__version__}, 200-day arcs, one core")
    for name, states in workloads().items():
        de440 = with_scipy(2.3e-14)(states[:MEASURED])
        integrated = heyoka_reference(states[:MEASURED])
        entrants = {
            "moonshoot": (bracket(with_moonshoot, states, de440), states),
            "SciPy DOP853 + SPICE": (bracket(with_scipy, states, de440), states[:MEASURED]),
        }
        for mode, compact in (("unrolled", False), ("compact", True)):
            rungs = bracket(partial(with_heyoka, compact=compact), states, integrated)
            entrants[f"heyoka x{width}, {mode}"] = rungs, states
        # Taking turns exposes every entrant to the same drift of the machine.
        rounds = [[seconds_per_arc(*e) for e in entrants.values()] for _ in range(REPEATS)]
        medians = np.median(rounds, axis=0)
        print(f"\n{name}, at a median error of {TARGET_ERROR_M:g} m")
        for entrant, seconds in zip(entrants, medians, strict=True):
            print(f"  {entrant:<22}{1e6 * seconds:12,.0f} us an arc {seconds / medians[0]:10,.2f}x")


if __name__ == "__main__":
    main()
