"""The figures of a low-energy report: each sketch on the graph, beside the path that is flown."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.states import apsides
from moonshoot.initial_guess.patching import VICINITY_KM, Route
from moonshoot.initial_guess.tisserand import Captures, Closed, TisserandGraph, captures_of
from moonshoot.problems import Solution
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate
from moonshoot.report import GUESS, STAY, TRANSFER, UNIT_KM

from ._canvas import Canvas

_SKETCH = "#8a4b00"


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    # A guess that the user gave has no search to show.
    if (notes := survey.found.notes) is None:
        return {}
    return {"routes": notes.routes}


def chart_job(mission: Any, survey: Survey, candidate: Candidate) -> Callable[[], Figure] | None:
    if not isinstance(candidate.guess, Closed):
        return None
    return partial(route_figure, candidate, survey.found.notes.captures)


def route_figure(candidate: Candidate, captures: Captures) -> Figure:
    """The flown path is its osculating orbit about the Earth, away from the Moon, until capture."""
    sketch, solution, graph = candidate.guess.sketch, candidate.solution, TisserandGraph()
    times, flown = _osculating_apsides(solution, graph)
    points = np.array([(sketch.perigee_km, sketch.apogee_km), *(m[1:3] for m in sketch.moves)]).T

    both, moon = np.hstack([points, flown]), graph.moon_system.length_km
    top = min(1.12 * np.nanmax(both[1]), 7 * moon)
    right = min(max(1.15 * np.nanmax(both[0]), 0.5 * moon), top)
    points = np.minimum(points, 0.98 * top)
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    panels = figure.subplot_mosaic("AB;AC", width_ratios=[1.5, 1])
    canvas = Canvas(panels["A"], graph, right, (max(0.8 * np.nanmin(both[1]), top / 11), top))
    canvas.moon_lines()
    if "sun" in sketch.route:
        canvas.sun_lines()
    else:
        canvas.resonance_lines()
        captures = captures_of(sketch)
    canvas.plot(captures.perigee_km, captures.apogee_km, ".", color=STAY, ms=2, alpha=0.3, mew=0)
    canvas.plot([], [], ".", color=STAY, label="capture points")
    canvas.plot(*flown, color=TRANSFER, lw=1.3, label="flown", zorder=6)
    canvas.plot(*points, "o-", color=GUESS, mec=_SKETCH, lw=2.2, label="sketch", zorder=7)
    middles = (points[:, :-1] + points[:, 1:]).T / 2 / UNIT_KM
    box = {"fc": "white", "ec": GUESS, "pad": 1.5}
    style: dict[str, Any] = {"color": _SKETCH, "size": 9, "ha": "center"}
    for move, (x, y) in zip(sketch.moves[:-1], middles, strict=False):
        if move.kind != "resonance":
            canvas.axes.text(x, y, move.kind, bbox=box, zorder=8, **style)

    days = np.cumsum([0, *(move.days for move in sketch.moves)])
    for key, row, apsis, most in (("B", 1, "apogee", top), ("C", 0, "perigee", right)):
        axes = panels[key]
        axes.plot((times - times[0]) / DAY_S, flown[row] / UNIT_KM, color=TRANSFER, lw=1.3)
        axes.plot(days[:-1], points[row, :-1] / UNIT_KM, "o", color=GUESS, mec=_SKETCH)
        axes.set(ylabel=f"{apsis} radius (1000 km)", ylim=(0, most / UNIT_KM))
        axes.grid(alpha=0.25)
    panels["C"].set_xlabel("days since the launch")
    handles = panels["A"].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _osculating_apsides(solution: Solution, graph: TisserandGraph) -> tuple[Array, Array]:
    path, model = solution.trajectory, solution.model
    times = path.sample_times(4)
    times = times[times <= Route.of(path).capture_time]
    states = path.states_at(times)
    offsets = model.to_body("moon", times, states)
    is_away = np.linalg.norm(offsets[:, :3], axis=1) > VICINITY_KM
    times, states, offsets = times[is_away], states[is_away], offsets[is_away]
    # From outside the Moon's orbit, the Earth and the Moon pull as one.
    share = (np.linalg.norm(states[:, :3], axis=1) / graph.moon_system.length_km).clip(0, 1) ** 8
    states = states - (share * graph.moon_system.mass_ratio)[:, None] * (states - offsets)
    return times, np.array(apsides(model.gm("earth") + share * model.gm("moon"), states))
