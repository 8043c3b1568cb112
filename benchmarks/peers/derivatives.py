"""An arc with its Jacobian and the Hessian of (adjoint . final state), against ASSET.

The error is the largest relative one of the three, against heyoka's variational equations.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import halo
import heyoka
import numpy as np
from asset_asrl.Astro.AstroModels import CR3BP
from ladder import Entrant, Row, against_fastest, bracket, race

from moonshoot.dynamics import Flow

TARGET_ERROR = 1e-9
MEASURED, TIMED = 8, 64
ADJOINT = np.array([0.3, -0.5, 0.2, 0.7, 0.1, -0.4])
MU = halo.MODEL.mass_ratio


def reference(states: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    x, y, z, vx, vy, vz = variables = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    earth = (1 - MU) * ((x + MU) ** 2 + y**2 + z**2) ** -1.5
    moon = MU * ((x + MU - 1) ** 2 + y**2 + z**2) ** -1.5
    ax = x + 2 * vy - earth * (x + MU) - moon * (x + MU - 1)
    rates = vx, vy, vz, ax, y - 2 * vx - (earth + moon) * y, -(earth + moon) * z
    system = list(zip(variables, rates, strict=True))
    varied = heyoka.var_ode_sys(system, heyoka.var_args.vars, order=2)
    integrator = heyoka.taylor_adaptive(varied, states[0], compact_mode=True)
    start, found = integrator.state.copy(), []
    for state in states:
        integrator.time, integrator.state[:] = 0.0, np.concatenate([state, start[6:]])
        integrator.propagate_until(halo.PERIOD)
        end, hessian = integrator.state.copy(), np.zeros((6, 6))
        for place in range(42, len(end)):
            component, *powers = integrator.get_mindex(place)
            i, j = np.repeat(np.arange(6), powers)
            hessian[i, j] = hessian[j, i] = hessian[i, j] + ADJOINT[component] * end[place]
        found.append((end[:6], end[6:42].reshape(6, 6), hessian))
    return found


def with_moonshoot(tolerance: float) -> Callable:
    def fly(states: np.ndarray) -> zip:
        flow = Flow(halo.MODEL, 0.0, states, halo.PERIOD, tolerance=tolerance, threads=1)
        return zip(flow.states, flow.jacobians, flow.hessians(ADJOINT), strict=True)

    return fly


@cache
def with_asset(tolerance: float, method: str) -> Callable:
    integrator = CR3BP(1 - MU, MU, 1.0).integrator(method, 0.1)
    integrator.setAbsTol(tolerance)
    integrator.VectorizeBatchCalls = True
    adjoint = np.append(ADJOINT, 0.0)
    return lambda rows: integrator.integrate_stm2(
        rows, np.full(len(rows), halo.PERIOD), [adjoint] * len(rows)
    )


def entered(make: Callable, states: list | np.ndarray, expected: list) -> Entrant:
    def error(tolerance: float) -> float:
        errors = [
            max(
                np.abs(got[(slice(6),) * got.ndim] - wanted).max() / np.abs(wanted).max()
                for got, wanted in zip(*pair, strict=True)
            )
            for pair in zip(make(tolerance)(states[:MEASURED]), expected, strict=True)
        ]
        return float(np.median(errors))

    return Entrant(make, states, bracket(error, TARGET_ERROR))


def rows() -> Iterator[Row]:
    print(f"An arc with two derivatives, at a median relative error of {TARGET_ERROR:g}")
    states = halo.nearly_equal(TIMED)
    expected, timed = reference(states[:MEASURED]), [np.append(state, 0.0) for state in states]
    entrants = {"moonshoot": entered(with_moonshoot, states, expected)}
    for method in ("DOPRI87", "DOPRI54"):
        entrants[f"ASSET {method}"] = entered(partial(with_asset, method=method), timed, expected)
    times = race(entrants, TARGET_ERROR)
    yield against_fastest("an arc with two derivatives", times, "ASSET", 10)
