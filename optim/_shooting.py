"""Direct multiple shooting: an itinerary on a mesh, as a nonlinear program."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import casadi
import numpy as np

from moonshoot.optim._block import Block
from moonshoot.optim._defects import Defects
from moonshoot.optim._ipopt import Ipopt, Iterate
from moonshoot.optim._itinerary import Constraint, Itinerary, Point
from moonshoot.optim._mesh import Clock, Mesh
from moonshoot.optim._nodes import COLUMNS, DV, STATE, TIME, Nodes
from moonshoot.optim._program import SparseProgram
from moonshoot.optim._symbolic import Expressions

_SHORTEST_COAST_S = 1.0
# Covers the difference between a node's osculating periapsis and the one that is flown.
_FLOOR_MARGIN_KM = 0.05

_OPTIONS = {
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 200,
    "warm_start_init_point": "yes",
    "warm_start_slack_bound_push": 1e-4,
}
# A rough stage only has to be close enough for the next, and stays a little inside the limits.
_ROUGH = {
    # IPOPT's default filter accepts any rise in cost that shrinks the gaps. With burns near zero,
    # where Newton's method overshoots, that walks away from the optimum. A merit function does not.
    "line_search_method": "penalty",
    "watchdog_shortened_iter_trigger": 0,
    "max_iter": 25,
    "mu_init": 1e-3,
    "mu_target": 1e-3,
    "tol": 1e3,
    "dual_inf_tol": 1.0,
    "compl_inf_tol": 1e-2,
    "constr_viol_tol": 1e-4,
}
# With the vanished burns gone the filter is the faster, as it takes full steps along a curved
# valley. Gaps of 1e-9 of the distance and speed are a metre and a micrometre a second.
_FINE = {
    "max_iter": 50,
    "mu_init": 1e-5,
    "tol": 1e-3,
    "dual_inf_tol": 1e-2,
    "compl_inf_tol": 1e-6,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1.0,
    "acceptable_iter": 3,
    "acceptable_constr_viol_tol": 3e-9,
    "acceptable_compl_inf_tol": 1e-4,
}
# Nothing sets the time of a waypoint whose burn has vanished, so times are always held lightly.
_LEAST_TIME_STIFFNESS = 1e-4
_RESCUABLE = 0.02


class Attempt(NamedTuple):
    """One run of IPOPT. `complaint` describes the constraint that is furthest from holding."""

    mesh: Mesh
    converged: bool
    iterations: int
    complaint: str


class Shooting:
    """Solves one mesh again and again, each time starting from the last success."""

    def __init__(
        self, itinerary: Itinerary, mesh: Mesh, cost_unit_m_s: float, *, fine: bool
    ) -> None:
        model, nodes = itinerary.model, Nodes.on(mesh)
        self._unit = cost_unit_m_s / model.speed_unit_m_s
        free = np.zeros(nodes.values.shape, dtype=bool)
        free[:, STATE] = True
        free[:, TIME] = mesh.clocks != Clock.FIXED
        free[:, DV] = mesh.can_burn[:, None]
        for node, waypoint in zip(mesh.waypoints, itinerary.waypoints, strict=True):
            free[node, STATE] = waypoint.state is None

        kinds = defaultdict(list)
        for constraint in _constraints(itinerary, nodes):
            key = constraint.expression, len(constraint.waypoints), len(constraint.parameters)
            kinds[key].append(constraint)
        blocks: list[Block] = [Defects(nodes)]
        blocks += [Expressions(model, rows) for rows in kinds.values()]
        weights = np.ones(len(mesh.times))
        weights[mesh.waypoints] = [waypoint.burn_weight for waypoint in itinerary.waypoints]
        burns = [
            Constraint("cost", (node,), _burn_cost, parameters=(self._unit, 0.0, weights[node]))
            for node in np.flatnonzero(mesh.can_burn).tolist()
        ]
        self._costs = [Expressions(model, burns)] if burns else []
        self.program = SparseProgram(nodes, free, self._costs, blocks)
        options: dict[str, Any] = _OPTIONS | (_FINE if fine else _ROUGH)
        self._solver, self._tolerance = Ipopt(self.program, options), options["constr_viol_tol"]
        self._origin = nodes
        n, m = len(self.program.free), len(self.program.lower)
        self._last = Iterate(np.zeros(n), np.zeros(m), False, 0)

    def solve(self, smoothing: float, stiffness: float) -> Attempt:
        """Minimise sum(sqrt(dv^2 + smoothing^2)) + stiffness * (scaled move)^2, in cost units."""
        for cost in self._costs:
            cost.parameters[:, 1] = smoothing
        before = self._last
        result = self._run(before, stiffness)
        # IPOPT can run out of iterations while it creeps along a curved valley. If it got
        # somewhere cheaper, a stiffer solve from there closes the gaps and keeps the gain.
        if not result.converged and stiffness > 0 and self._is_promising(result, before):
            rescue = self._run(result, max(30 * stiffness, 10.0))
            spent = result.iterations + rescue.iterations
            if rescue.converged and self._is_promising(rescue, before):
                result = rescue
            result = result._replace(iterations=spent)
        if result.converged:
            self._last = result
        complaint = "" if result.converged else self.program.complaint(result.x)
        return Attempt(self._mesh_at(result), result.converged, result.iterations, complaint)

    def _run(self, start: Iterate, stiffness: float) -> Iterate:
        program = self.program
        if (program.lower == program.upper).sum() > len(start.x):
            # With more equations than unknowns, which IPOPT refuses, they hold already or never.
            holds = program.excess(start.x).max() <= self._tolerance
            return start._replace(converged=holds, iterations=0)
        columns = program.free % COLUMNS
        program.anchor = start.x
        program.stiffness = np.where(columns <= TIME, stiffness, 0.0)
        program.stiffness += _LEAST_TIME_STIFFNESS * (columns == TIME)
        return self._solver.solve(start.x, start.multipliers, program.lower, program.upper)

    def _is_promising(self, result: Iterate, before: Iterate) -> bool:
        if not self.program.excess(result.x).max() < _RESCUABLE:
            return False
        return (
            not before.converged or self._mesh_at(result).cost_m_s < self._mesh_at(before).cost_m_s
        )

    def _mesh_at(self, iterate: Iterate) -> Mesh:
        return (self.program.nodes(iterate.x) or self._origin).to_mesh()


def _constraints(itinerary: Itinerary, nodes: Nodes) -> Iterator[Constraint]:
    """The itinerary's constraints and the mesh's own, with node numbers for waypoints."""
    mesh, model, scales = nodes.mesh, itinerary.model, nodes.scales()
    for constraint in itinerary.constraints:
        yield replace(constraint, waypoints=tuple(mesh.waypoints[list(constraint.waypoints)]))

    times, shortest = mesh.times, _SHORTEST_COAST_S / model.time_unit_s
    for i in np.flatnonzero(mesh.clocks == Clock.TIED).tolist():
        share = (times[i] - times[i - 1]) / (times[i + 1] - times[i - 1])
        name, around = "a node's place in time", (i - 1, i, i + 1)
        yield Constraint(name, around, _slip, 0, 0, (share,), scales[i, TIME])
    for i, j in pairwise(np.flatnonzero(mesh.clocks != Clock.TIED).tolist()):
        if mesh.clocks[i] != Clock.FIXED or mesh.clocks[j] != Clock.FIXED:
            name = f"the order of events near {model.describe_time(times[i])}"
            yield Constraint(name, (i, j), _duration, shortest, scale=scales[i, TIME])
    for i in np.flatnonzero(mesh.clocks == Clock.PERIAPSIS).tolist():
        name = f"the periapsis near {model.describe_time(times[i])}"
        yield Constraint(name, (i,), _climb, 0, 0, scale=scales[i, 0] * scales[i, 3])
    for i in np.flatnonzero(mesh.guarded).tolist():
        body = model.bodies[mesh.centres[i]]
        floor = itinerary.floor(body) + _FLOOR_MARGIN_KM / model.length_unit_km
        name = f"the least altitude over the {body.title()} near {model.describe_time(times[i])}"
        for after_burn in (0.0, 1.0) if mesh.can_burn[i] else (0.0,):
            parameters = model.gm(body), floor, after_burn, model.length_unit_km
            scale = scales[i, 0] * model.length_unit_km
            yield Constraint(name, (i,), _clearance_km, 0, np.inf, parameters, scale, "km")


def _duration(first: Point, second: Point) -> Any:
    return second.time - first.time


def _burn_cost(point: Point, unit: Any, smoothing: Any, weight: Any) -> Any:
    return weight * casadi.sqrt(casadi.sumsqr(point.dv / unit) + smoothing**2)


def _slip(before: Point, node: Point, after: Point, share: Any) -> Any:
    return node.time - before.time - share * (after.time - before.time)


def _climb(point: Point) -> Any:
    return casadi.dot(point.position - point.centre[0], point.velocity - point.centre[1])


def _clearance_km(point: Point, gm: Any, floor: Any, after_burn: Any, length_km: Any) -> Any:
    """How far the periapsis of the osculating conic is above the floor."""
    r = point.position - point.centre[0]
    v = point.velocity + after_burn * point.dv - point.centre[1]
    h = casadi.cross(r, v)
    eccentricity = casadi.norm_2(casadi.cross(v, h) / gm - r / casadi.norm_2(r))
    return (casadi.sumsqr(h) / gm / (1 + eccentricity) - floor) * length_km
