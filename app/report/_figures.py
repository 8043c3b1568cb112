"""Figures of any solution, for scripts and notebooks."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from moonshoot.common import InputError, require
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PackedSegments
from moonshoot.dynamics.states import Frame, to_frame
from moonshoot.problems import Solution

from ._drawing import BURN, GREY, GUESS, TRANSFER, UNIT_KM, label_axes, saved


def plot(
    solution: Solution | Trajectory,
    path: str | Path | None = None,
    *,
    frame: Frame | None = None,
    centre: str | None = None,
) -> Figure:
    """A solution and its guess, from above and from the side; saved if `path` is given.

    `frame` is EME2000 by default. A nondimensional model is drawn in its own rotating frame.
    `centre` is the body at the origin, by default the one that the path strays least from.
    """
    require("solution", solution, Solution | Trajectory, "a Solution or a Trajectory")
    flown = solution.trajectory if isinstance(solution, Solution) else solution
    model = flown.model
    centre = centre or _natural_centre(flown)
    if frame is not None and not model.is_dated:
        raise InputError(f"a {type(model).__name__} is drawn in its own frame, so give none")

    def xyz(times: Array, states: Array) -> Array:
        offsets = states - model.body_states(centre, times)
        offsets = offsets if frame is None else to_frame(frame, times, offsets)
        return offsets[:, :3].T * model.length_unit_km / UNIT_KM

    def coasts(trajectory: Trajectory) -> list[Array]:
        """Each by itself, so that a guess's gaps show. A spiral has too many for that."""
        segments = trajectory.segments
        is_long = isinstance(segments, PackedSegments)
        pieces = [trajectory] if is_long else [Trajectory(model, [each]) for each in segments]
        return [xyz(at := piece.sample_times(), piece.states_at(at)) for piece in pieces]

    lines = [("trajectory", TRANSFER, coasts(flown))]
    if isinstance(solution, Solution):
        lines = [("guess", GUESS, coasts(solution.guess)), (solution.status, *lines[0][1:])]
    times = np.array([flown.start_time, *(impulse.time for impulse in flown.impulses)])
    dense = flown.sample_times()
    along = xyz(dense, flown.states_at(dense))
    marks = xyz(times, flown.states_at(times))
    bodies = _bodies_near(flown, xyz, max(np.abs(points).max() for points in lines[-1][2]))

    figure = Figure(figsize=(11, 5.2), layout="constrained")
    name = frame or ("EME2000" if model.is_dated else "rotating")
    for axes, up in zip(figure.subplots(1, 2), (1, 2), strict=True):
        for label, colour, parts in lines:
            drawn = [axes.plot(points[0], points[up], color=colour, lw=1.1) for points in parts]
            drawn[0][0].set_label(label)
        _draw_thrust(axes, flown, dense, along[[0, up]])
        if len(times) > 1 or not flown.powered_segments:
            axes.plot(marks[0, 1:], marks[up, 1:], "^", color=BURN, ms=9, label="burn", zorder=5)
        axes.plot(marks[0, 0], marks[up, 0], "s", color="black", ms=4, label="departure", zorder=6)
        for where, radius in bodies:
            axes.add_patch(Circle((where[0], where[up]), radius, color=GREY))
        label_axes(axes, f"{centre.title()}-centred, {name} frame", "x", "xyz"[up])
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return saved(figure, path)


def plot_primer(solution: Solution, path: str | Path | None = None) -> Figure:
    """The primer vector's length against time, with the verdict; saved if `path` is given."""
    require("solution", solution, Solution, "a Solution")
    primer, figure = solution.primer(), Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(primer.days, primer.lengths, color=TRANSFER)
    axes.axhline(1, color=GREY, ls="--", lw=0.9)
    _draw_thrust(axes, solution.trajectory, primer.times, np.array([primer.days, primer.lengths]))
    days = [burn.day for burn in solution.burns]
    axes.plot(days, np.interp(days, primer.days, primer.lengths), "^", color=BURN, label="burn")
    axes.set(
        xlabel="days since the departure", ylabel="length of the primer vector", ylim=(0, None)
    )
    axes.set_title(str(primer), fontsize=11)
    axes.grid(alpha=0.25)
    axes.legend()
    return saved(figure, path)


def _bodies_near(
    path: Trajectory, xyz: Callable[[Array, Array], Array], extent: float
) -> list[tuple[Array, float]]:
    """Each body's place when the path is nearest to it, and its radius, unless it is far away."""
    model, times, bodies = path.model, path.sample_times(), []
    for body in (body for body in model.bodies if model.radius(body)):
        offsets = model.to_body(body, times, path.states_at(times))[:, :3]
        nearest = times[[np.linalg.norm(offsets, axis=1).argmin()]]
        where = xyz(nearest, model.body_states(body, nearest))[:, 0]
        if np.abs(where).max() < 1.5 * extent:
            bodies.append((where, model.radius(body) * model.length_unit_km / UNIT_KM))
    return bodies


def _natural_centre(path: Trajectory) -> str:
    model, times = path.model, path.sample_times(1)
    states = path.states_at(times)
    reach = {b: np.abs(model.to_body(b, times, states)[:, :3]).max() for b in model.bodies[:2]}
    nearest = min(reach, key=reach.__getitem__)
    return nearest if reach[nearest] < reach[model.bodies[0]] / 2 else model.bodies[0]


def _draw_thrust(axes: Axes, path: Trajectory, times: Array, points: Array) -> None:
    """The powered parts of a path, whose `points` at those times are columns."""
    starts, stops = np.reshape([each.times[[0, -1]] for each in path.powered_segments], (-1, 2)).T
    is_on = np.searchsorted(starts, times, side="right") > np.searchsorted(stops, times)
    if is_on.any():
        shown = np.where(is_on, points, np.nan)
        axes.plot(*shown, color=BURN, lw=2.6, label="thrust", zorder=4)
