"""The figures of an orbit graph's report."""

from collections.abc import Callable
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from moonshoot.dynamics import CR3BP, Trajectory, propagate
from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess.periodic import GraphRoute, OrbitSet, PeriodicOrbit
from moonshoot.problems import OrbitGraph, Solution
from moonshoot.problems.generators import RouteWithin, graph_ends
from moonshoot.problems.methods import Survey, transfer_days
from moonshoot.problems.search import Candidate
from moonshoot.report import (
    GREY,
    GUESS,
    STAY,
    TRANSFER,
    UNIT_KM,
    Row,
    compared,
    data_uri,
    label_axes,
    miss_rows,
    number_points,
)

_START = "#7a4fa3"
_LEGS_IN_A_ROW = 4
# The goal counts as reached within these: a few tenths of a m/s, and a hundredth of each radius,
# since an unstable orbit magnifies the solver's last error a thousandfold in one revolution.
_JACOBI_MISS, _RADIUS_SHARE = 1e-4, 0.01


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    orbits = survey.found.notes.orbits
    return {
        "start_name": str(graph_ends(*mission.spec.legs)[0].orbit or "given state"),
        "costs": data_uri(costs_figure(survey, best)),
        "base_set": len(orbits) and data_uri(base_set_figure(orbits, mission)),
    }


def ending(
    mission: OrbitGraph, solution: Solution, described: dict[str, Any]
) -> tuple[dict[str, PeriodicOrbit], list[Row]]:
    """The orbits at both ends, and what a coast of one period from the arrival is like."""
    start, goal = graph_ends(*mission.spec.legs)
    system, time = mission.system, solution.arrival_time
    orbits = {name: end.orbit for name, end in (("start", start), ("goal", goal)) if end.orbit}
    state = solution.trajectory.states_at(time)
    asked, reached = system.jacobi_constant(np.array([goal.state, state]))
    rows = [compared("Jacobi constant", asked, reached, ".6f", _JACOBI_MISS)]
    if goal.orbit is None:
        return orbits, rows + miss_rows(goal.state, solution)
    coast = propagate(system, time, state, time + goal.orbit.period)
    radii = np.linalg.norm(_place(system, coast.states_at(coast.sample_times(200))), axis=0)
    nearest = f"nearest to the {system.bodies[1].title()}'s centre, km"
    for quantity, wanted, radius in (
        (nearest, goal.orbit.perilune_km, radii.min()),
        ("farthest from it, km", goal.orbit.apolune_km, radii.max()),
    ):
        rows.append(compared(quantity, wanted, UNIT_KM * radius, ",.0f", _RADIUS_SHARE * wanted))
    return orbits, rows


def chart_job(mission: Any, survey: Survey, candidate: Candidate) -> Callable[[], Figure] | None:
    if not isinstance(candidate.guess, RouteWithin):
        return None
    return partial(legs_figure, candidate.guess.route, candidate.solution.model.three_body)


def legs_figure(route: GraphRoute, system: CR3BP) -> Figure:
    """Each coast of a route, on the orbit or the arc that it is a part of."""
    rows = -(-len(route.legs) // _LEGS_IN_A_ROW)
    figure = Figure(figsize=(12, 3.1 * rows), layout="constrained")
    panels = figure.subplots(rows, min(len(route.legs), _LEGS_IN_A_ROW), squeeze=False).ravel()
    path = route.trajectory
    for number, (leg, segment) in enumerate(zip(route.legs, path.segments, strict=True)):
        axes, coast = panels[number], _points(Trajectory(path.model, [segment]))
        # An arc may wander far beyond the part that is used, so only an orbit is shown whole.
        parent = Line2D(*_points(leg.parent)[:2], color="#b0b0b0", lw=0.8)
        (axes.add_line if leg.is_periodic else axes.add_artist)(parent)
        axes.margins(0.05 if leg.is_periodic else 0.25)
        axes.plot(*coast[:2], color=TRANSFER, lw=1.8)
        axes.plot(*coast[:2, 0], "o", color=TRANSFER, ms=4)
        _frame(axes, system)
        axes.set_title(fill(f"{number + 1}. {leg.name:.80}", 34), fontsize=10, parse_math=False)
    for axes in panels[len(route.legs) :]:
        axes.remove()
    return figure


def costs_figure(survey: Survey, best: list[Candidate]) -> Figure:
    """Delta-v against the time from first burn to last, and against the graph's estimate."""
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    by_time, by_estimate = figure.subplots(1, 2, sharey=True)
    routes = [guess.route for guess in survey.found if isinstance(guess, RouteWithin)]
    estimates = [route.predicted_dv_m_s for route in routes]
    days = [route.transfer_days for route in routes]
    by_time.scatter(days, estimates, s=16, c=GUESS, label="the graph's routes")
    drafts = [c.guess.predicted_dv_m_s for c in survey.drafts], [c.cost for c in survey.drafts]
    by_estimate.scatter(*drafts, s=16, c="#b0b0b0", label="optimised briefly")
    costs, spans = [c.cost for c in best], [transfer_days(c.solution) for c in best]
    order = np.argsort(spans)
    least = np.minimum.accumulate(np.take(costs, order))
    by_time.step(np.take(spans, order), least, where="post", color=TRANSFER, lw=0.8)
    for axes, across in (by_time, spans), (by_estimate, [c.guess.predicted_dv_m_s for c in best]):
        axes.scatter(across, costs, s=40, c=TRANSFER, label="optimised and re-flown", zorder=3)
        number_points(axes, across, costs)
    ends = [extreme(guess.predicted_dv_m_s for guess in survey.found) for extreme in (min, max)]
    by_estimate.plot(ends, ends, color=GREY, lw=0.8, ls="--", label="as estimated")
    by_time.set(xlabel="first burn to last (days)", ylabel="delta-v (m/s)", title="Cost and time")
    by_estimate.set(xlabel="the graph's estimate (m/s)", title="Cost and estimate")
    by_time.set_ylim(bottom=0)
    for axes in (by_time, by_estimate):
        axes.set_xlim(left=0)
        axes.grid(alpha=0.25)
        axes.legend()
    return figure


def base_set_figure(orbits: OrbitSet, mission: OrbitGraph) -> Figure:
    """The period of every orbit against its Jacobi constant, where families show as curves."""
    figure, system = Figure(figsize=(12, 4.3), layout="constrained"), mission.system
    axes, is_flat = figure.subplots(), ~orbits.states[:, 2::3].any(axis=1)
    for rows, label, colour in (is_flat, "planar", TRANSFER), (~is_flat, "spatial", GUESS):
        if rows.any():
            days = orbits.periods[rows] / system.day
            axes.scatter(orbits.jacobi_constants[rows], days, s=4, c=colour, lw=0, label=label)
    start, goal = graph_ends(*mission.spec.legs)
    for name, colour, end in ("start", _START, start), ("goal", STAY, goal):
        level = system.jacobi_constant(end.state)
        axes.axvline(float(level), color=colour, lw=1.2, label=name)
    axes.set(xlabel="Jacobi constant", ylabel="period (days)", ylim=(0, None))
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=3)
    return figure


def _place(system: CR3BP, states: Array) -> Array:
    return (states[:, :3] - [1 - system.mass_ratio, 0, 0]).T * system.length_km / UNIT_KM


def _points(path: Trajectory) -> Array:
    return _place(path.model.three_body, path.states_at(path.sample_times(4)))


def _frame(axes: Axes, system: CR3BP) -> None:
    """The secondary is at the origin. The primary shows only if the view takes it in."""
    for body, x in zip(system.bodies, (-system.length_km, 0.0), strict=True):
        radius = system.radius(body) * system.length_km
        axes.add_artist(Circle((x / UNIT_KM, 0), radius / UNIT_KM, color="#333333", zorder=4))
    label_axes(axes, "", "x", "y")
