"""Two low-thrust transfers between fixed states of the Earth-Moon CR3BP, against pykep.

Neither side has a guess. pykep's zero-order-hold transcription runs under IPOPT from random starts,
and is credited with their least propellant. Our time is set against all those starts, and against
one alone.
"""

import math
import sys
import time
from collections.abc import Iterator
from statistics import median
from types import ModuleType

import pygmo
from ladder import Row

from moonshoot import CR3BP, Arrival, Departure, Problem, Spacecraft, Thrust

# The wheel of pykep 3.0.1 lacks the data files that its gym loads, which is not needed here.
sys.modules["pykep.trajopt.gym"] = ModuleType("gym")
import pykep  # noqa: E402

LENGTH_KM = 384_399
MODEL = CR3BP(0.012150584269940354, LENGTH_KM, math.sqrt(403_503.2356 / LENGTH_KM))
CRAFT = Spacecraft(1000, thrust_n=0.5, isp_s=2000)
TRANSFERS = {
    "between two DROs": (
        [1.171359, 0, 0, 0, -0.489458, 0],
        [1.301844, 0, 0, 0, -0.642177, 0],
        17.5,
    ),
    "from an NRHO to a DRO": (
        [1.021968177, 0, -0.18206, 0, -0.103140143, 0],
        [0.983368093, 0.259208967, 0, 0.351341295, -0.008333464, 0],
        21.2,
    ),
}
SEGMENTS, STARTS = 30, 5


def with_moonshoot(start: list[float], end: list[float], days: float) -> float:
    phases = Departure(start), Thrust(min_days=days, max_days=days), Arrival(end)
    return Problem(*phases, model=MODEL, spacecraft=CRAFT).solve().propellant_kg


def with_pykep(start: list[float], end: list[float], days: float, seed: int) -> float:
    """The propellant, or infinity if that start ends with gaps."""
    integrators = [pykep.ta.get_zoh_cr3bp(1e-14), pykep.ta.get_zoh_cr3bp_var(1e-8)]
    for each in integrators:
        each.pars[4:6] = MODEL.speed_unit_m_s / (9.80665 * CRAFT.isp_s), MODEL.mass_ratio
    legs = pykep.trajopt.zoh_point2point(
        states=start,
        statef=end,
        max_thrust=CRAFT.thrust_n / CRAFT.mass_kg * MODEL.time_unit_s / MODEL.speed_unit_m_s,
        tof_bounds=[days * MODEL.day] * 2,
        mf_bounds=[0.5, 1],
        nseg=SEGMENTS,
        cut=0.5,
        tas=integrators,
        inequalities_for_tc=True,
        max_steps=1000,
    )
    problem, ipopt = pygmo.problem(legs), pygmo.ipopt()
    problem.c_tol = 1e-6
    ipopt.set_numeric_option("tol", 1e-8)
    ipopt.set_integer_options({"max_iter": 1000, "print_level": 0})
    ipopt.set_string_option("sb", "yes")
    found = pygmo.algorithm(ipopt).evolve(pygmo.population(problem, 1, seed=seed))
    is_flown = problem.feasibility_f(found.champion_f)
    return CRAFT.mass_kg * (1 - found.champion_x[0]) if is_flown else math.inf


def timed(solve, *arguments) -> tuple[float, float]:
    started = time.perf_counter()
    return solve(*arguments), time.perf_counter() - started


def rows() -> Iterator[Row]:
    # Both sides compile first.
    with_moonshoot(*(first := next(iter(TRANSFERS.values()))))
    with_pykep(*first[:2], 0.1, 0)
    for name, transfer in TRANSFERS.items():
        print(f"Low thrust {name}")
        kg, seconds = timed(with_moonshoot, *transfer)
        print(f"  moonshoot {kg:10.3f} kg {seconds:8.1f} s")
        theirs = [timed(with_pykep, *transfer, seed) for seed in range(STARTS)]
        for each in theirs:
            print("  pykep     {:10.3f} kg {:8.1f} s".format(*each))
        ours = seconds if kg <= min(theirs)[0] else math.inf
        times = [each for _, each in theirs]
        yield Row(f"low thrust {name}", f"pykep, {STARTS} starts", ours, sum(times), 1)
        yield Row(f"low thrust {name}", "pykep, one start", ours, median(times), 1)
