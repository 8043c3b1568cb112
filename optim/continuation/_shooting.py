"""Direct multiple shooting: an itinerary on a mesh, as a nonlinear program."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array
from moonshoot.optim.nlp import Block, Expressions, Ipopt, Iterate, SparseProgram
from moonshoot.optim.transcription import (
    DV,
    OTHERS,
    STATE,
    TIME,
    Clock,
    Condition,
    Defects,
    Itinerary,
    Mesh,
    Nodes,
    burn_cost,
    mesh_constraints,
    on_nodes,
    rocket_of,
)

_OPTIONS = {
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 200,
    "min_refinement_steps": 0,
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
# Low thrust shares the cost between many nodes, so each has only a small part of its slope.
_ON_GRID = {"dual_inf_tol": 0.05}
# The merit function creeps when the constraints are far from holding. The filter does not, and has
# a restoration phase.
_RESTORING = _ROUGH | {"line_search_method": "filter", "max_iter": 100}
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
# With no burn near its kink, a step may be forced. Beside one, that throws the optimum away.
_BOLD = _FINE | {
    # A step cut further than this only creeps, and each cut flies every arc again.
    "accept_after_max_steps": 4,
    # From gaps that add up to more than this share of their scales, few iterates find a way back.
    "theta_max_fact": 0.2,
    "max_soc": 0,
    "mu_init": 1e-7,
}
# A compiled draft has no multipliers to hand on, so IPOPT estimates them by least squares.
_LAST = _BOLD | {
    "warm_start_init_point": "no",
    "constr_mult_init_max": 1e10,
    "bound_mult_init_method": "mu-based",
    "slack_bound_push": 1e-6,
}
Mode = Literal["rough", "restoring", "fine", "bold", "last"]
_MODES: dict[Mode, dict[str, Any]] = {
    "rough": _ROUGH,
    "restoring": _RESTORING,
    "fine": _FINE,
    "bold": _BOLD,
    "last": _LAST,
}
# Nothing sets the time of a waypoint whose burn has vanished, so times are always held lightly.
_LEAST_TIME_DAMPING = 1e-4
# Arcs are flown to this share of the gaps that a stage allows.
_FLIGHT_SHARE = 1e-5
# Newton's method needs no more than this from a solution whose burns are all real.
_PROBE_ITERATIONS = 6
# The largest scaled violation from which a second, more damped solve is worth trying.
_RESCUABLE = 0.02
# The share by which a step may raise the cost of a point that is already feasible.
_HEADROOM = 0.1
# A homotopy that needs smaller or more steps than these has met a fold, and will not get through.
_SMALLEST_STEP = 0.02
_MOST_STEPS = 20
_OUT_OF_PLANE = [2, 5, 9]


class Units(NamedTuple):
    """What one unit of smoothing is in m/s, and one unit of the program's cost in the objective."""

    dv_m_s: float
    cost: float
    dv_weight: float


class Attempt(NamedTuple):
    """One run of IPOPT. `complaint` describes the constraint that is furthest from holding.

    `cost` is the objective with no smoothing, in units. A row of `adjoints` is an interval's start,
    a time in it, and the gradient of the least cost by a jump in the state then, in units in which
    a burn costs its size. One that `is_in_breach` converged, but broke a limit between its nodes.
    """

    mesh: Mesh
    converged: bool
    iterations: int
    complaint: str
    violations: tuple[str, ...]
    cost: float
    adjoints: Array
    is_in_breach: bool = False

    def failed(self, complaint: str, violations: tuple[str, ...] | None = None) -> "Attempt":
        violations = (complaint,) if violations is None else violations
        return self._replace(converged=False, complaint=complaint, violations=violations)


class Shooting:
    """Solves one mesh again and again, each time starting from the last success."""

    def __init__(
        self, itinerary: Itinerary, mesh: Mesh, units: Units, mode: Mode, is_energy: bool = False
    ) -> None:
        model, nodes = itinerary.model, Nodes.on(mesh)
        self._itinerary, self._origin, self._units = itinerary, nodes, units
        self._weights = np.ones(len(mesh.times))
        self._weights[mesh.waypoints] = [waypoint.burn_weight for waypoint in itinerary.waypoints]
        unit, room = units.dv_m_s / model.speed_unit_m_s, mesh.capacities[mesh.can_burn]
        # Low thrust is smoothed in proportion to the time that each firing has.
        mean_room = room[room > 0].mean() if room.any() else 1
        self._smoothings = np.where(room > 0, room / mean_room, 1)
        burns = []
        for node in np.flatnonzero(mesh.can_burn).tolist():
            parameters = unit, 0.0, self._weights[node], is_energy and mesh.capacities[node] > 0
            burns.append(Condition("cost", (node,), burn_cost, parameters=parameters))
        self._burn_costs = _blocks(mesh, burns)
        self._other_costs = _blocks(mesh, (on_nodes(cost, mesh) for cost in itinerary.costs))
        costs = [*self._burn_costs, *self._other_costs]
        options: dict[str, Any] = _OPTIONS | _MODES[mode]
        options |= _ON_GRID if mode == "rough" and mesh.capacities.any() else {}
        self._tolerance = options["constr_viol_tol"]
        names = [waypoint.name for waypoint in itinerary.waypoints]
        self._defects = Defects(nodes, names, _FLIGHT_SHARE * self._tolerance)
        rows = [on_nodes(constraint, mesh) for constraint in itinerary.constraints]
        blocks: list[Block] = [self._defects]
        blocks += _blocks(mesh, [*rows, *mesh_constraints(itinerary, nodes)])

        program = self.program = _program(nodes, _free_variables(itinerary, nodes), costs, blocks)
        program.cost_weights /= units.cost
        program.cost_weights[: len(self._burn_costs)] *= units.dv_weight * units.dv_m_s
        self._solver = Ipopt(program, options)
        self._last = Iterate(np.zeros(len(program.free)), np.zeros(len(program.lower)), False, 0)

    def solve(self, smoothing: float, damping: float, limit: float = np.inf) -> Attempt:
        """Minimise the cost, with sqrt(dv^2 + smoothing^2) for a burn, + damping * |step|^2."""
        self._smooth(smoothing)
        before = self._last
        result = self._run(before, damping, limit=limit)
        # IPOPT can run out of iterations while it creeps along a curved valley. If it got
        # somewhere cheaper, a more damped solve from there closes the gaps and keeps the gain.
        if not result.converged and damping > 0 and self._is_promising(result, before):
            rescue = self._run(result, max(30 * damping, 10.0))
            spent = result.iterations + rescue.iterations
            if rescue.converged and self._is_promising(rescue, before):
                result = rescue
            result = result._replace(iterations=spent)
        return self._attempt(result)

    def probe(self, smoothing: float, damping: float, kept_share: float) -> Attempt:
        """A solve that counts only if it is quick, and every burn keeps that share of its size."""
        self._smooth(smoothing)
        result = self._run(self._last, damping, limit=_PROBE_ITERATIONS)
        before, after = (self._nodes_at(i).to_mesh().burns_m_s for i in (self._last, result))
        has_kept = bool((after >= kept_share * before).all())
        return self._attempt(result._replace(converged=result.converged and has_kept))

    def broken_limit(self) -> Attempt | None:
        """A failure, if the mesh as it was laid is well beyond one of its inequalities."""
        program = self.program
        excess = program.excess(self._last.x)[program.lower < program.upper]
        return self._attempt(self._last) if (excess > _RESCUABLE).any() else None

    def discourage(self, nodes: NDArray[np.bool_], factor: float) -> None:
        """Make the burns at those nodes dearer by a factor, from now on."""
        self._weights[nodes] *= factor
        for block in self._burn_costs:
            block.parameters[:, 2] = self._weights[self._origin.mesh.can_burn]

    def _smooth(self, smoothing: float) -> None:
        for block in self._burn_costs:
            block.parameters[:, 1] = smoothing * self._smoothings

    def _attempt(self, result: Iterate) -> Attempt:
        if result.converged:
            self._last = result
        violations = {} if result.converged else self.program.violations(result.x)
        complaint = "" if result.converged else self._complaint(result, violations)
        nodes, units = self._nodes_at(result), self._units
        adjoints = self.program.block_multipliers(result.multipliers)[0]
        adjoints = adjoints.reshape(-1, self._defects.size)
        adjoints *= units.cost / units.dv_weight / self._itinerary.model.speed_unit_m_s
        if rocket := rocket_of(self._itinerary):
            # A burn costs a little less than its size, as it lightens the ones that follow.
            adjoints = adjoints / np.abs(1 + adjoints[:, 6:] / rocket.engine.exhaust_speed)
        adjoints = adjoints[:, :6]
        # A burn that has slid past tied nodes starts the coast that their intervals are flown on.
        times, is_event = nodes.values[:, TIME], nodes.mesh.is_event
        next_events = np.minimum.accumulate(np.where(is_event, times, np.inf)[::-1])[::-1]
        starts = np.maximum.accumulate(np.minimum(times, next_events))[:-1]
        adjoints = np.column_stack([starts, self._defects.meetings(nodes), adjoints])
        outcome = result.converged, result.iterations, complaint, tuple(violations.values())
        return Attempt(nodes.to_mesh(), *outcome, self._cost_at(result), adjoints)

    def by_homotopy(self, smoothing: float, damping: float) -> Attempt:
        """Relax every bound to where the guess meets it, and then restore it step by step."""
        self._smooth(smoothing)
        program, latest = self.program, self._last
        values = program.constraints(latest.x)
        misses = np.nan_to_num(values - values.clip(program.lower, program.upper))
        left, step, spent = 1.0, 0.25, 0
        for _ in range(_MOST_STEPS):
            goal = max(left - step, 0.0)
            result = self._run(latest, damping, goal * misses)
            spent += result.iterations
            if result.converged:
                latest, left, step = result, goal, 1.5 * step
            else:
                step /= 3
            if left == 0 or step < _SMALLEST_STEP:
                break
        return self._attempt(result._replace(converged=left == 0, iterations=spent))

    def _complaint(self, result: Iterate, violations: dict[str, str]) -> str:
        """What is missed most and, since it takes two to conflict, the limit that presses most."""
        program, worst = self.program, next(iter(violations), "")
        complaint = violations.get(worst, "the constraints hold, but the cost does not settle")
        pressure = np.abs(result.multipliers) * (program.lower < program.upper)
        pressure *= program.excess(result.x) > -1e-3
        if pressure.max() > 1e-3 * np.abs(result.multipliers).max():
            limit = program.name(int(pressure.argmax()))
            if limit != worst:
                return f"{complaint}, and {limit} is at its limit"
        return complaint

    def _run(
        self, start: Iterate, damping: float, slack: Array | float = 0.0, limit: float = np.inf
    ) -> Iterate:
        program = self.program
        if program.is_hopeless or (program.lower == program.upper).sum() > len(start.x):
            # With more equations than unknowns, which IPOPT refuses, they hold already or never.
            holds = program.excess(start.x).max() <= self._tolerance
            return start._replace(converged=holds, iterations=0)
        rows, columns = np.divmod(program.free, self._origin.values.shape[1])
        is_throttle = (self._origin.mesh.capacities[rows] > 0) & (columns < OTHERS)
        program.anchor = start.x
        program.damping = np.where((columns <= TIME) | is_throttle, damping, 0.0)
        program.damping += _LEAST_TIME_DAMPING * (columns == TIME)
        program.ceiling = np.inf
        if start.converged and not np.any(slack) and self._last is start:
            # From a point that is feasible already, a much higher cost is a step gone wild.
            cost = program.objective(start.x)
            program.ceiling = cost + _HEADROOM * (abs(cost) + 1)
        bounds = program.lower + slack, program.upper + slack
        return self._solver.solve(start.x, start.multipliers, *bounds, limit)

    def _is_promising(self, result: Iterate, before: Iterate) -> bool:
        if not self.program.excess(result.x).max() < _RESCUABLE:
            return False
        return not before.converged or self._cost_at(result) < self._cost_at(before)

    def _nodes_at(self, iterate: Iterate) -> Nodes:
        return self.program.nodes(iterate.x) or self._origin

    def _cost_at(self, iterate: Iterate) -> float:
        nodes, units = self._nodes_at(iterate), self._units
        burns = self._weights @ nodes.to_mesh().burns_m_s
        others = sum(block.values(nodes).sum() for block in self._other_costs)
        return float(units.dv_weight * burns + others) / units.cost


def _free_variables(itinerary: Itinerary, nodes: Nodes) -> NDArray[np.bool_]:
    mesh = nodes.mesh
    free = np.zeros(nodes.values.shape, dtype=bool)
    free[:, STATE] = True
    free[:, TIME] = mesh.clocks != Clock.FIXED
    free[:, DV] = mesh.can_burn[:, None]
    free[:, OTHERS:] = True
    # No interval follows the last node, so its controls do nothing.
    free[-1, OTHERS + len(mesh.dynamics.extras) :] = False
    for node, waypoint in zip(mesh.waypoints, itinerary.waypoints, strict=True):
        free[node, STATE] = waypoint.state is None
    free[0, OTHERS:] &= not rocket_of(itinerary)
    return free


def _program(nodes: Nodes, free: Any, costs: Sequence[Block], rows: list[Block]) -> SparseProgram:
    """In a planar problem the conditions out of the plane repeat each other, which is singular.

    Holding z at zero makes them constant, so that they are left out.
    """
    is_flat = nodes.mesh.model.is_planar and not nodes.values[:, _OUT_OF_PLANE].any()
    if is_flat and not nodes.mesh.dynamics.controls:
        flat = free.copy()
        flat[:, _OUT_OF_PLANE] = False
        if not (program := SparseProgram(nodes, flat, costs, rows)).is_hopeless:
            return program
    return SparseProgram(nodes, free, costs, rows)


def _blocks(mesh: Mesh, constraints: Iterable[Condition]) -> list[Expressions]:
    kinds = defaultdict(list)
    for constraint in constraints:
        key = constraint.expression, len(constraint.waypoints), len(constraint.parameters)
        kinds[key].append(constraint)
    return [Expressions(mesh, rows) for rows in kinds.values()]


def other_costs(itinerary: Itinerary, mesh: Mesh) -> float:
    """The part of the objective that is not the sum of the burns."""
    blocks = _blocks(mesh, (on_nodes(cost, mesh) for cost in itinerary.costs))
    return float(sum(block.values(Nodes.on(mesh)).sum() for block in blocks))
