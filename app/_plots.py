"""The figures that the reports of several kinds of mission have."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from moonshoot._drawing import (
    BURN,
    GREY,
    GUESS,
    STAY,
    TRANSFER,
    UNIT_KM,
    draw_earth_and_moon,
    in_frame,
    label_axes,
    number_points,
)
from moonshoot._results import Results
from moonshoot.dynamics import Conic, Trajectory, to_frame
from moonshoot.dynamics._constants import BODIES
from moonshoot.dynamics._frames import Frame
from moonshoot.initial_guess._patching import Patching
from moonshoot.initial_guess._periodic.orbit import ClosedOrbit
from moonshoot.problems import Solution


def trajectory_figure(solution: Solution, orbit: ClosedOrbit | Conic) -> Figure:
    """The guess and the optimum in both rotating frames, and the end seen from close by."""
    # The margins are fixed, since working them out would take as long as the drawing.
    figure = Figure(figsize=(12, 7.8))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.115, "top": 0.96}
    spaces = {"wspace": 0.75, "hspace": 0.3, "height_ratios": [1.55, 1]}
    panels = figure.subplot_mosaic("AAABBB;CCDDEE", gridspec_kw=margins | spaces)
    path, arrival = solution.trajectory, solution.arrival_time
    times = path.sample_times()
    times = np.union1d(times, [arrival])
    states, is_stay = path.states_at(times), times >= arrival
    burn_times = np.array([burn.time for burn in solution.burns])

    frames: dict[str, Frame] = {"A": "sun-earth", "B": "earth-moon"}
    for key, frame in frames.items():
        axes = panels[key]
        for number, segment in enumerate(solution.guess.segments):
            piece = Trajectory(path.model, [segment])
            at = piece.sample_times()
            x, y = in_frame(frame, at, piece.states_at(at))[:2]
            axes.plot(x, y, color=GUESS, lw=0.8, label="guess" if number == 0 else None)
        xy = in_frame(frame, times, states)[:2]
        axes.plot(*xy[:, times <= arrival], color=TRANSFER, lw=1.2, label="optimum")
        if isinstance(orbit, ClosedOrbit):
            axes.plot(*xy[:, is_stay], color=STAY, lw=1.2, label="stay")
        burns = in_frame(frame, burn_times, path.states_at(burn_times))[:2]
        axes.plot(*burns, "^", color=BURN, ms=7, label="burn", zorder=5)
        axes.plot(*xy[:, 0], "s", color="black", ms=4, label="departure", zorder=6)
        draw_earth_and_moon(axes, frame)

    near = in_frame("earth-moon", times, states - path.model.body_states("moon", times))
    for key, i, j, view in (
        ("C", 0, 1, "above"),
        ("D", 0, 2, "the side"),
        ("E", 1, 2, "beyond the Moon"),
    ):
        axes = panels[key]
        if isinstance(orbit, ClosedOrbit):
            ring = orbit.states_at((1 - np.cos(np.linspace(0, np.pi, 200))) / 2 + 0.5)[:, :3]
            ring = (ring - [1 - orbit.system.mass_ratio, 0, 0]).T * orbit.system.length_km / UNIT_KM
            axes.plot(*near[[i, j]][:, is_stay], color=STAY, lw=1)
            axes.plot(ring[i], ring[j], "--", color="black", lw=0.9, label="target (CR3BP)")
        else:
            axes.plot(*near[[i, j]][:, times >= solution._route.capture_time], color=TRANSFER, lw=1)
        axes.add_patch(Circle((0, 0), BODIES["moon"].radius_km / UNIT_KM, color=GREY))
        part = "stay" if isinstance(orbit, ClosedOrbit) else "capture"
        label_axes(axes, f"The {part}, from {view}", "xyz"[i], "xyz"[j])
    handles = [h for key in "AC" for h in panels[key].get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="lower center", ncols=6, frameon=False)
    return figure


def apogee_figure(patching: Patching) -> Figure:
    """Both clouds of apogees, and where the guesses were patched."""
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    times = np.array([guess.patch_epoch.tdb_s for guess in patching.guesses])
    patches = [g.trajectory.states_at(t) for g, t in zip(patching.guesses, times, strict=True)]
    clouds = (
        (patching.backward_apogees, "backward from the target", STAY, 3, 0.35),
        (patching.forward_apogees, "forward from the departure", TRANSFER, 3, 0.35),
        (np.column_stack([times, patches]), "patched", BURN, 14, 1.0),
    )
    top, side, speeds = figure.subplots(1, 3)
    for rows, label, colour, size, alpha in clouds:
        x, y, z, vx, vy, _ = to_frame("sun-earth", rows[:, 0], rows[:, 1:]).T
        for axes, first, second in (
            (top, x / UNIT_KM, y / UNIT_KM),
            (side, x / UNIT_KM, z / UNIT_KM),
            (speeds, 1e3 * vx, 1e3 * vy),
        ):
            axes.scatter(first, second, s=size, c=colour, alpha=alpha, lw=0, label=label)
    label_axes(top, "Position, Sun-Earth frame", "x", "y")
    label_axes(side, "Position, Sun-Earth frame", "x", "z")
    label_axes(speeds, "Velocity, Sun-Earth frame", "vx", "vy", "m/s")
    handles = top.get_legend_handles_labels()[0]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=3, frameon=False, markerscale=3
    )
    return figure


def cost_figure(results: Results) -> Figure:
    """Delta-v against flight time, and against what the search predicted."""
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    by_time, by_prediction = figure.subplots(1, 2, sharey=True)
    finals = results._candidates
    for candidates, label, colour, size in (
        (results._survey.drafts, "optimised briefly", "#b0b0b0", 16),
        (finals, "optimised and re-flown", TRANSFER, 40),
    ):
        costs = [c.cost for c in candidates]
        days = [c.solution.tof_days for c in candidates]
        predicted = [c.guess.predicted_dv_m_s for c in candidates]
        for axes, across in ((by_time, days), (by_prediction, predicted)):
            axes.scatter(across, costs, s=size, c=colour, label=label, zorder=3)
            if candidates is finals:
                number_points(axes, across, costs)
    # A few hopeless drafts must not squash the solutions into the axis.
    floor = 0.99 * min(c.solution.insertion_m_s or 0.0 for c in finals)
    span = max(3 * (max(c.cost for c in finals) - floor), 20.0)
    span = max(min(by_time.get_ylim()[1] - floor, span), 1.0)
    by_time.set_ylim(floor - span / 40, floor + span)
    by_prediction.axline((floor, floor), slope=1, color=GREY, lw=0.8, ls="--", label="as predicted")
    by_prediction.set_xlim(left=floor)
    by_time.set(xlabel="flight time (days)", ylabel="delta-v (m/s)", title="Cost and flight time")
    by_prediction.set(xlabel="predicted delta-v (m/s)", title="Cost and prediction")
    by_prediction.legend(loc="upper left")
    for axes in (by_time, by_prediction):
        axes.grid(alpha=0.25)
    return figure
