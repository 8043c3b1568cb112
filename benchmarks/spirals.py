"""Low thrust with no guess: published optima, and how time and memory grow with the revolutions.

The problems are those of Caillau, Petropoulos and Zhang in docs/references.md.
"""

import math
import time
import tracemalloc

import numpy as np

from moonshoot import CR3BP, Arrival, Conic, Departure, Problem, Spacecraft, Thrust, TwoBody
from moonshoot.dynamics import Periapsis

EARTH = TwoBody()
GM, RADIUS_KM = EARTH.gm("earth"), EARTH.radius("earth")
GEOSTATIONARY = Conic("earth", 42_165 - RADIUS_KM, inclination_deg=0)
EARTH_MOON = CR3BP(0.0121506683, 384_405, 384_405 / 375_676.967)
ZHANG_ENDS = (
    [-0.019488511458668, -0.016033479812051, 0, 8.918881923678198, -4.081793688818725, 0],
    [0.823385182067467, 0, -0.022277556273235, 0, 0.134184170262437, 0],
)


def at_apsis(p_km: float, e: float, tilt: float) -> list[float]:
    """On the x axis. With a negative eccentricity it is the apogee."""
    side, speed = math.copysign(1, e), math.sqrt(GM / p_km) * (1 + e)
    return side * np.array(
        [p_km / (1 + e), 0, 0, 0, speed * math.cos(tilt), speed * math.sin(tilt)]
    )


def flight(start, end, craft: Spacecraft, days: float | None = None, model=EARTH) -> Problem:
    """Of least propellant in those days, or with none of least time."""
    thrust = Thrust(min_days=days, max_days=days) if days else Thrust()
    settings = {"model": model, "spacecraft": craft, "minimise": "dv" if days else "time"}
    return Problem(Departure(start), thrust, Arrival(end), **settings)


def caillau(thrust_n: float, isp_s: float = 1994.8, days: float | None = None) -> Problem:
    start = at_apsis(11_625, -0.75, 2 * math.atan(0.0612))
    return flight(start, GEOSTATIONARY, Spacecraft(1500, thrust_n=thrust_n, isp_s=isp_s), days)


def petropoulos() -> Problem:
    start = at_apsis(24_505.9 * (1 - 0.725**2), 0.725, math.radians(7.05))
    return flight(start, GEOSTATIONARY, Spacecraft(2000, thrust_n=0.35, isp_s=2000))


def zhang(thrust_n: float, days: float | None = None) -> Problem:
    return flight(*ZHANG_ENDS, Spacecraft(1500, thrust_n=thrust_n, isp_s=3000), days, EARTH_MOON)


def timed(problem: Problem):
    began = time.perf_counter()
    return problem.solve(), time.perf_counter() - began


def published() -> None:
    measures = {
        "hours": lambda solution: 24 * solution.tof_days,
        "days": lambda solution: solution.tof_days,
        "kg": lambda solution: solution.propellant_kg,
    }
    for name, problem, unit, best in (
        ("Caillau, 10 N", caillau(10), "hours", 84.62),
        ("Caillau, 1 N", caillau(1), "hours", 850.18),
        ("Caillau, 0.5 N", caillau(0.5), "hours", 1701.35),
        ("Caillau, least propellant", caillau(10, 2000, 1.5 * 84.62 / 24), "kg", 1500 - 1378.46),
        ("Petropoulos B", petropoulos(), "days", 137.43),
        ("Zhang, 10 N", zhang(10, 8.6404), "kg", 134.16),
        ("Zhang, 0.8 N", zhang(0.8), "days", 66.61),
    ):
        solution, seconds = timed(problem)
        ours = measures[unit](solution)
        print(f"{name:<28}{ours:9.2f} {unit:<6}against {best:8.2f}{seconds:7.1f} s", flush=True)


def growth() -> None:
    """Caillau's problem with ever weaker engines. Memory is traced in a second solve."""
    for thrust_n in (0.45, 0.225, 0.09, 0.045):
        solution, seconds = timed(problem := caillau(thrust_n))
        turns = len(solution.trajectory.find(Periapsis("earth")).times)
        tracemalloc.start()
        problem.solve()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        each = f"{1e3 * seconds / turns:.0f} ms and {megabytes / turns:.2f} MB for each"
        print(f"{turns:5} revolutions {seconds:6.1f} s {megabytes:5.0f} MB: {each}", flush=True)


if __name__ == "__main__":
    for warming in (caillau(10), zhang(10, 8.6404)):
        warming.solve()
    published()
    growth()
