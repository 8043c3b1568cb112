"""The rows of low thrust: an itinerary's conditions and limits, and those of the engine."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import pushed_flow
from moonshoot.optim.nlp import Expressions
from moonshoot.optim.transcription import (
    DV,
    OTHERS,
    TIME,
    Condition,
    Itinerary,
    Mesh,
    Nodes,
    Point,
    Probe,
    Rocket,
    descent_time,
    duration,
    floor_of,
)

from ._convex import Rows
from ._stages import DAYS, SPENT, WIDTH, ThrustStages

# An inequality is held this far inside, as a share of its scale, so that no tolerance breaks it.
_INSIDE = 2e-8
_SHORTEST_COAST_S = 2.0
# A stage that comes within 1.5 floors of its body gets a row. The margin covers what its osculating
# orbit does not know.
_NEAR_FLOOR, _FLOOR_MARGIN_KM = 1.5, 1.0
# The weekly duty is held over blocks of half a day.
BLOCK_DAYS, WEEK_DAYS = 0.5, 7.0


class Conditions:
    """Those of an itinerary and of its `probes`, for stages whose `waypoints` are those nodes.

    A probe's nodes slide along the path as its equalities demand, and so leave the program.
    """

    # Whether one is about the delta-v of a burn, which no stage stands for.
    names_burn = False

    def __init__(
        self,
        itinerary: Itinerary,
        stages: ThrustStages,
        waypoints: NDArray[np.intp],
        probes: Sequence[Probe],
    ) -> None:
        rows, times = [*itinerary.costs, *_own_conditions(itinerary)], stages.charts.times
        self._costs, self._probes = len(itinerary.costs), []
        watched = list(times[waypoints])
        for probe in probes:
            spans = (len(rows), len(probe.conditions)), (len(watched), len(probe.times))
            self._probes.append([slice(first, first + count) for first, count in spans])
            rows += [
                replace(row, waypoints=tuple(len(watched) + i for i in row.waypoints))
                for row in probe.conditions
            ]
            watched += probe.times
        self._nodes = (np.searchsorted(times, watched, side="right") - 1).clip(min=0)
        self._delays, self._rows = watched - times[self._nodes], rows
        self._mesh = _mesh_of(stages, self._nodes)
        kinds: defaultdict[Any, list[int]] = defaultdict(list)
        for number, row in enumerate(rows):
            kinds[row.expression, len(row.waypoints), len(row.parameters)].append(number)
        self._blocks = [
            (np.array(own), Expressions(self._mesh, [rows[number] for number in own]))
            for own in kinds.values()
        ]
        for own, block in self._blocks:
            columns = block.jacobian_pattern[1] % (OTHERS + 1)
            reads_dv = ((columns >= DV.start) & (columns < DV.stop)).any()
            self.names_burn |= bool(reads_dv and getattr(rows[own[0]], "needs_dv", False))
        self._lower, self._upper, stated = np.array([(r.lower, r.upper, r.scale) for r in rows]).T
        values, gradients = self._evaluated(stages)
        # A row far inside its bounds may be at an extreme, where its gradient tells no size.
        room = np.nan_to_num(np.minimum(values - self._lower, self._upper - values), posinf=0.0)
        sizes = np.maximum(np.linalg.norm(gradients.reshape(len(rows), -1), axis=1), room / 10)
        self._scales = np.fmax(stated, np.where(sizes > 0, sizes, 1.0))
        self._dv_weight = self.unit = itinerary.dv_weight
        if not self.unit:
            # What a m/s of thrust could do to the objective, by way of the time or of a state.
            m_s = stages.charts.model.speed_unit_m_s
            reach = np.ones((len(self._nodes), WIDTH))
            reach[:, :6] /= m_s * stages.charts.speeds[self._nodes, None]
            reach[:, DAYS] /= m_s * stages.engine.acceleration * stages.charts.model.day
            self.unit = float(np.abs(gradients[: self._costs].sum(axis=0) * reach).max()) or 1.0

    def at(self, stages: ThrustStages) -> tuple[float, Array, Rows]:
        """The cost and its slopes, both divided by the `unit` that makes them m/s, and the rows."""
        (values, gradients), costs = self._evaluated(stages), self._costs
        slopes = np.zeros((len(stages.spent), WIDTH))
        np.add.at(slopes, self._nodes, gradients[:costs].sum(axis=0))
        slopes[-1, SPENT] += self._dv_weight
        cost = values[:costs].sum() + self._dv_weight * stages.spent[-1]
        values, lower, upper = (
            (c / self._scales)[costs:] for c in (values, self._lower, self._upper)
        )
        inside = np.minimum(_INSIDE, (upper - lower) / 2)
        numbers, places = np.nonzero(gradients[costs:].any(axis=2))
        terms = gradients[costs + numbers, places] / self._scales[costs + numbers, None]
        rows = Rows(values, lower + inside, upper - inside, numbers, self._nodes[places], terms)
        return float(cost) / self.unit, slopes / self.unit, rows

    def complaint(self, number: int, excess: float) -> str:
        """Of one of its rows, or an empty text for a number beyond them."""
        if (number := number + self._costs) >= len(self._rows):
            return ""
        row, size = self._rows[number], abs(excess) * self._scales[number]
        return f"{row.name} is missed by {size:,.4g} {row.unit}".rstrip()

    def _evaluated(self, stages: ThrustStages) -> tuple[Array, Array]:
        charts, model, nodes = stages.charts, stages.charts.model, self._nodes
        times, states = charts.times[nodes] + self._delays, charts.states[nodes]
        by_node, rates = charts.part(nodes).jacobians, np.zeros((len(nodes), 6))
        if len(late := np.flatnonzero(self._delays > 0)):
            pushes = np.vstack([stages.mean_accelerations, np.zeros(3)])[nodes[late]]
            flow = pushed_flow(
                model, (charts.times[nodes[late]], states[late], times[late]), pushes
            )
            states[late], rates[late] = flow.states, flow.jacobians[:, :, 7]
            by_node[late] = flow.jacobians[:, :, :6] @ by_node[late]
            by_node[late, :, DAYS] += flow.jacobians[:, :, 6] + rates[late]
        exhaust_m_s = stages.engine.exhaust_speed * model.speed_unit_m_s
        others = stages.spent[nodes, None] / exhaust_m_s
        given = Nodes.on(replace(self._mesh, times=times, states=states, others=others))
        values, flat = np.empty(len(self._rows)), np.zeros((len(self._rows), given.values.size))
        for own, block in self._blocks:
            values[own], (numbers, columns) = block.values(given), block.jacobian_pattern
            np.add.at(flat, (own[numbers], columns), block.jacobian(given))
        plain = flat.reshape(len(values), len(nodes), -1)
        by_time = plain[..., TIME] - np.vecdot(plain[..., :6], given.base_rates(1))
        gradients = np.empty((len(values), len(nodes), WIDTH))
        gradients[..., :SPENT] = (plain[..., :6].swapaxes(0, 1) @ by_node).swapaxes(0, 1)
        gradients[..., DAYS] = (gradients[..., DAYS] + by_time) * model.day
        gradients[..., SPENT] = plain[..., OTHERS] / exhaust_m_s
        for rows, places in self._probes:
            slides = by_time[rows, places] + np.vecdot(plain[rows, places, :6], rates[places])
            slides *= self._delays[places] > 0
            is_equal = self._lower[rows] == self._upper[rows]
            carried = slides @ np.linalg.pinv(slides[is_equal])
            values[rows] -= carried @ (values[rows] - self._lower[rows])[is_equal]
            gradients[rows, places] -= np.tensordot(carried, gradients[rows, places][is_equal], 1)
        return values, gradients


def _mesh_of(stages: ThrustStages, nodes: NDArray[np.intp]) -> Mesh:
    """As much of one as the expressions read."""
    charts, count = stages.charts, len(nodes)
    never, zeros, numbers = np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count, dtype=int)
    places = charts.times[nodes], charts.states[nodes], np.zeros((count, 3)), never, numbers
    rest = never, numbers, zeros, Rocket(charts.model, stages.engine), zeros[:, None], zeros, never
    columns: Any = *places, charts.centres[nodes], *rest, ()
    return Mesh(charts.model, *columns)


def _own_conditions(itinerary: Itinerary) -> list[Condition]:
    """The itinerary's, with what its waypoints fix. A first node that is fixed needs no row."""
    rows, model = list(itinerary.constraints), itinerary.model
    shortest = _SHORTEST_COAST_S / model.time_unit_s
    for number, waypoint in enumerate(itinerary.waypoints):
        name, place = waypoint.name, (number,)
        if number:
            rows.append(Condition(f"the order of {name}", (number - 1, number), duration, shortest))
        if number and waypoint.is_time_fixed:
            rows.append(Condition(f"the time of {name}", place, _since, 0, 0, (waypoint.time,)))
        if waypoint.state is not None and (number or not waypoint.is_time_fixed):
            for axis, value in zip(np.eye(6).tolist(), waypoint.state, strict=True):
                rows.append(Condition(name, place, _along, value, value, tuple(axis)))
    return rows


def _since(point: Point, time: Any) -> Any:
    return point.time - time


def _along(point: Point, *axis: Any) -> Any:
    state = *point.position.elements(), *point.velocity.elements()
    return sum(weight * value for weight, value in zip(axis, state, strict=True))


class Floors:
    """The least distance of each low stage, on the osculating orbit of its first node."""

    def __init__(self, itinerary: Itinerary, stages: ThrustStages) -> None:
        charts, model = stages.charts, itinerary.model
        floors = np.array([floor_of(itinerary, body) for body in model.bodies])[charts.centres]
        descents = [descent_time(itinerary, body, charts.times[-1]) for body in model.bodies]
        is_held = charts.has_elements & (charts.times < np.array(descents)[charts.centres])
        # A first climb is lowest at the start, which has its own conditions.
        is_falling = np.diff(charts.distances, append=-np.inf) < 0
        is_held[: max(is_falling.argmax(), itinerary.waypoints[0].state is not None)] = False
        if itinerary.descends is True:
            is_held[len(floors) - is_falling[::-1].argmin() :] = False
        self.nodes = np.flatnonzero((is_held & (charts.distances < _NEAR_FLOOR * floors))[:-1])
        self._floors = floors[self.nodes] + _FLOOR_MARGIN_KM / model.length_unit_km

    def at(self, stages: ThrustStages) -> Rows:
        charts, nodes = stages.charts, self.nodes
        p, f, g = charts.elements[nodes].T
        cos, sin = np.vecdot(charts.axes[nodes, :2], charts.axes[nodes + 1, :1]).T
        span = np.arctan2(sin, cos)
        angle = ((np.arctan2(g, f) - span / 2 + np.pi) % (2 * np.pi) + span / 2 - np.pi).clip(
            0, span
        )
        cos, sin = np.cos(angle), np.sin(angle)
        closeness, gradients = 1 + f * cos + g * sin, np.zeros((len(nodes), WIDTH))
        slopes = closeness, -cos, -sin, f * sin - g * cos
        gradients[:, [0, 1, 2, 5]] = np.column_stack(slopes) / closeness[:, None]
        return Rows.at(nodes, np.log(p / closeness / self._floors), 0.0, np.inf, gradients)


def block_duty(weekly_duty: float) -> float:
    """The share of each block that keeps any week within its own, wherever that week begins."""
    # The two blocks that a week cuts may have all their thrust inside it: d + k d (1 - d).
    k = 2 * BLOCK_DAYS / WEEK_DAYS
    return float((1 + k - np.sqrt((1 + k) ** 2 - 4 * k * weekly_duty)) / (2 * k))


class Duties:
    """The engine's time in each block of stages, which the fall in mass tells, and its tank.

    The tank has a row only if something else than the propellant is minimised.
    """

    def __init__(self, itinerary: Itinerary, stages: ThrustStages) -> None:
        self._has_tank = not itinerary.dv_weight and stages.engine.tank < np.inf
        days, duty = stages.charts.times / stages.charts.model.day, stages.engine.weekly_duty
        ends = [0]
        while duty < 1 and days[-1] - days[0] > duty * WEEK_DAYS and ends[-1] < len(days) - 1:
            last = int(np.searchsorted(days, days[ends[-1]] + BLOCK_DAYS, side="right")) - 1
            ends.append(max(last, ends[-1] + 1))
        blocks = [pair for pair in pairwise(ends) if stages.duties[slice(*pair)].any()]
        self._ends, self._duty = np.array(blocks, dtype=np.intp).reshape(-1, 2), block_duty(duty)

    def at(self, stages: ThrustStages) -> Rows:
        model, engine, ends = stages.charts.model, stages.engine, self._ends
        # The days of thrust that the mass at a node is good for.
        left = engine.exhaust_speed / stages.accelerations[ends] / model.day
        days, count = stages.charts.times[ends] / model.day, len(ends)
        gradients = np.zeros((count, 2, WIDTH))
        gradients[..., SPENT] = left / (engine.exhaust_speed * model.speed_unit_m_s) * [-1, 1]
        gradients[..., DAYS] = self._duty, -self._duty
        values = -np.diff(left + self._duty * days)[:, 0]
        bounds, numbers = (np.full(count, -np.inf), np.zeros(count)), np.arange(count).repeat(2)
        rows = Rows(values, *bounds, numbers, ends.ravel(), gradients.reshape(-1, WIDTH))
        if not self._has_tank:
            return rows
        tank, last = engine.tank * model.speed_unit_m_s, len(stages.thrusts)
        slopes = np.eye(1, WIDTH, SPENT) / tank
        return Rows.stacked(rows, Rows.at(last, stages.spent[-1:] / tank, 0, 1 - _INSIDE, slopes))
