"""Multi-burn CR3BP transfers, solved from the same guess, against ASSET and plain CasADi.

Each goes from the apolune of one L2 halo orbit to that of another, with a burn at both ends and
between its coasts, whose times are free. The guess follows the orbits between, from perilune to
perilune, so it has a gap at every joint. A solve is timed from posing the problem to its answer.

A peer tries several set-ups, and is credited with the fastest that reaches moonshoot's cost or less
and whose coasts, flown again by SciPy, miss by less than a metre. The ratio is of the total time
over the transfers for which it has one, and its line says on how many the peer is cheaper.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import casadi
import numpy as np
from asset_asrl import OptimalControl, VectorFunctions
from asset_asrl.Astro import AstroModels
from halo import MODEL
from ladder import Row, seconds
from loky import get_reusable_executor
from scipy.integrate import solve_ivp

from moonshoot import Arrival, Burn, Coast, Departure, HaloOrbit, Problem, Trajectory, propagate

# The periods in days of the first orbit, of those between, and of the last.
TRANSFERS = [
    (14, 13, 12, 11, 10),
    (13, 12.5, 12, 11.5, 11),
    (10, 9, 8, 7, 6.56),
    (9, 8.5, 7.5, 7),
    (12, 11, 10, 9),
    (14, 13.5, 12.5, 12),
]
MOST_MISS_M, SAME_COST, SHORTEST_COAST, MOST_ITERATIONS = 1.0, 1e-4, 1e-3, 200
PATIENCE_S = 15.0
MU = MODEL.mass_ratio


class Transfer(NamedTuple):
    """`coasts` are the guess, as rows of a state and a time at even steps."""

    start: np.ndarray
    goal: np.ndarray
    guess: Trajectory
    coasts: list[np.ndarray]


# A solver gives each coast's first and last state and time.
Solver = Callable[[Transfer], list[np.ndarray]]


def transfer(periods_days: tuple[float, ...]) -> Transfer:
    first, *between, last = (HaloOrbit("L2", "south", days) for days in periods_days)
    phases = [0, *np.arange(1, len(between)) - 0.5, len(between) - 1]
    time, segments, coasts = 0.0, [], []
    for orbit, (start, end) in zip(between, pairwise(phases), strict=True):
        coast = propagate(MODEL, time, orbit.states_at(start), time + orbit.period * (end - start))
        times = np.linspace(time, coast.end_time, 193)
        coasts.append(np.column_stack([coast.states_at(times), times]))
        time, segments = coast.end_time, [*segments, *coast.segments]
    return Transfer(first.state, last.state, Trajectory(MODEL, segments), coasts)


def rates(state: np.ndarray | casadi.SX) -> list:
    x, y, z, vx, vy, vz = (state[i] for i in range(6))
    earth = (1 - MU) * ((x + MU) ** 2 + y**2 + z**2) ** -1.5
    moon = MU * ((x + MU - 1) ** 2 + y**2 + z**2) ** -1.5
    ax = x + 2 * vy - earth * (x + MU) - moon * (x + MU - 1)
    return [vx, vy, vz, ax, y - 2 * vx - (earth + moon) * y, -(earth + moon) * z]


def with_moonshoot(case: Transfer) -> list[np.ndarray]:
    middle = [phase for _ in case.coasts for phase in (Coast(), Burn())]
    problem = Problem(Departure(case.start), Burn(), *middle, Arrival(case.goal), model=MODEL)
    segments = problem.solve(case.guess).trajectory.segments
    return [np.column_stack([s.states, s.times])[[0, -1]] for s in segments if len(s.times) > 1]


def with_asset(case: Transfer, mode: str, intervals: int, line_search: str) -> list[np.ndarray]:
    ode, problem = AstroModels.CR3BP(1 - MU, MU, 1.0), OptimalControl.OptimalControlProblem()
    phases = [ode.phase(mode, list(coast), intervals) for coast in case.coasts]
    for phase in phases:
        phase.addLowerDeltaTimeBound(SHORTEST_COAST)
        problem.addPhase(phase)
    velocity, both, place = VectorFunctions.Arguments(3), VectorFunctions.Arguments(6), [3, 4, 5]
    phases[0].addBoundaryValue("Front", [0, 1, 2, 6], [*case.start[:3], 0])
    phases[0].addStateObjective("Front", (velocity - case.start[3:]).norm(), place)
    phases[-1].addBoundaryValue("Back", [0, 1, 2], case.goal[:3])
    phases[-1].addStateObjective("Back", (velocity - case.goal[3:]).norm(), place)
    problem.addForwardLinkEqualCon(0, len(phases) - 1, [0, 1, 2, 6])
    for i in range(len(phases) - 1):
        jump = (both.head(3) - both.tail(3)).norm()
        problem.addLinkObjective(jump, i, "Back", place, i + 1, "Front", place)
    problem.setThreads(1, 1)
    optimiser = problem.optimizer
    optimiser.PrintLevel, optimiser.EContol, optimiser.MaxIters = 3, 1e-9, MOST_ITERATIONS
    optimiser.set_OptLSMode(line_search)
    problem.solve_optimize()
    return [np.array(phase.returnTraj())[[0, -1]] for phase in phases]


def with_casadi(case: Transfer, plugin: str, intervals: int, options: dict) -> list[np.ndarray]:
    """Direct multiple shooting as in CasADi's examples, with exact Hessians."""
    x, span = casadi.SX.sym("x", 6), casadi.SX.sym("span")
    ode = {"x": x, "p": span, "ode": span * casadi.vertcat(*rates(x))}
    flow = casadi.integrator("flow", plugin, ode, 0, 1 / intervals, options).map(intervals)
    opti, cost, before, found = casadi.Opti(), 0, casadi.DM(case.start), []
    for coast in case.coasts:
        nodes, duration = opti.variable(6, intervals + 1), opti.variable()
        opti.set_initial(nodes, coast[:: (len(coast) - 1) // intervals, :6].T)
        opti.set_initial(duration, coast[-1, 6] - coast[0, 6])
        opti.subject_to(flow(x0=nodes[:, :-1], p=duration)["xf"] == nodes[:, 1:])
        opti.subject_to([duration >= SHORTEST_COAST, nodes[:3, 0] == before[:3]])
        cost, before = cost + casadi.norm_2(nodes[3:, 0] - before[3:]), nodes[:, -1]
        found.append(casadi.vertcat(nodes[:, [0, intervals]], casadi.horzcat(0, duration)).T)
    opti.subject_to(before[:3] == case.goal[:3])
    opti.minimize(cost + casadi.norm_2(case.goal[3:] - before[3:]))
    quiet = {"print_time": False, "show_eval_warnings": False}
    limits = {"max_iter": MOST_ITERATIONS, "constr_viol_tol": 1e-9}
    opti.solver("ipopt", quiet, {"print_level": 0, "sb": "yes", **limits})
    try:
        opti.solve()
    except RuntimeError:
        return []
    return [opti.value(ends) for ends in found]


def judged(case: Transfer, coasts: list[np.ndarray]) -> tuple[float, float]:
    """The delta-v in m/s, and the widest miss in metres of a coast or between two."""
    if not coasts or not np.abs(coasts).max() < 20:
        return np.inf, np.inf
    chain = np.vstack([case.start, *(coast[:, :6] for coast in coasts), case.goal])
    jumps = chain[1::2] - chain[::2]
    misses = [*np.linalg.norm(jumps[:, :3], axis=1)]
    for first, last in coasts:
        span = first[6], last[6]
        flown = solve_ivp(lambda _, x: rates(x), span, first[:6], "DOP853", rtol=3e-14, atol=1e-14)
        misses.append(np.linalg.norm(flown.y[:3, -1] - last[:3]))
    cost = np.linalg.norm(jumps[:, 3:], axis=1).sum()
    return cost * MODEL.speed_unit_m_s, max(misses) * 1e3 * MODEL.length_km


def hush() -> None:
    """CasADi prints every input of an integration that fails."""
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)


def screened(case: Transfer, set_ups: Mapping[str, Solver]) -> dict[str, tuple[float, float]]:
    """Each set-up's outcome, from another process: a peer may never return from a point mass."""
    outcomes = {}
    for name, solve in set_ups.items():
        process = get_reusable_executor(1, timeout=None, initializer=hush)
        process.submit(rates, case.start).result()
        try:
            outcomes[name] = judged(case, process.submit(solve, case).result(PATIENCE_S))
        except TimeoutError:
            process.shutdown(kill_workers=True)
    return outcomes


def against(peer: str, set_ups: Mapping[str, Solver], rounds: int, goal: float) -> Row:
    print(f"Transfers, against {peer}")
    totals, count, lost = np.zeros(2), 0, 0
    for periods in TRANSFERS:
        case = transfer(periods)
        cost, miss = judged(case, with_moonshoot(case))
        if not miss < MOST_MISS_M:
            raise SystemExit(f"moonshoot's transfer through {periods} misses by {miss:.3g} m")
        outcomes = screened(case, set_ups)
        flyable = {name: dv for name, (dv, miss) in outcomes.items() if miss < MOST_MISS_M}
        alike = [name for name, dv in flyable.items() if dv / cost < 1 + SAME_COST]
        line = f"  {periods[0]:g} to {periods[-1]:g} days, {cost:.2f} m/s: "
        if not alike:
            other = f"{min(flyable.values()):.2f} m/s" if flyable else "nothing flyable"
            print(f"{line}{peer} finds {other}")
            continue
        solvers = [with_moonshoot, *(set_ups[name] for name in alike)]
        laps = [[seconds(solve, case) for solve in solvers] for _ in range(rounds)]
        ours, *theirs = np.median(laps, axis=0)
        best = alike[int(np.argmin(theirs))]
        print(f"{line}{1e3 * ours:.0f} ms, and {1e3 * min(theirs):,.0f} ms for {peer} with {best}")
        if (least := min(flyable.values())) / cost < 1 - SAME_COST:
            print(f"    {peer} finds {least:.2f} m/s")
            lost += 1
        totals, count = totals + np.array([ours, min(theirs)]), count + 1
    return Row(f"{count} CR3BP transfers, {lost} of them dearer", peer, *totals, goal)


def rows() -> Iterator[Row]:
    meshes = [("CentralShooting", n) for n in (2, 4, 8)] + [("LGL7", n) for n in (20, 30, 45)]
    assets = {
        f"{mode} x{n}, {search}": partial(with_asset, mode=mode, intervals=n, line_search=search)
        for mode, n in meshes
        for search in ("L1", "AUGLANG")
    }
    yield against("ASSET", assets, rounds=9, goal=3)
    plugins = {
        "cvodes": {
            "abstol": 1e-12,
            "reltol": 1e-12,
            "linear_multistep_method": "adams",
            "disable_internal_warnings": True,
        },
        "rk": {"number_of_finite_elements": 300},
    }
    casadis = {
        f"{plugin} x4": partial(with_casadi, plugin=plugin, intervals=4, options=options)
        for plugin, options in plugins.items()
    }
    yield against("plain CasADi", casadis, rounds=1, goal=10)
