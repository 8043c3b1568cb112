"""The figures that the reports of several kinds of mission have."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import BODIES, MOON_DISTANCE_KM, Array
from moonshoot.dynamics.states import Frame
from moonshoot.initial_guess.patching import VICINITY_KM
from moonshoot.problems import Solution, Stay
from moonshoot.problems.search import Candidate, Survey, front
from moonshoot.problems.targets import as_target

from ._drawing import (
    BURN,
    GREY,
    GUESS,
    STAY,
    TRANSFER,
    UNIT_KM,
    draw_earth_and_moon,
    draw_thrust,
    in_frame,
    label_axes,
    number_points,
)
from ._page import data_uri

# A path that goes farther is drawn in the Sun-Earth frame, and any other in an inertial one.
_SUN_MATTERS_KM = 600_000.0


def trajectory_figure(mission: Any, candidate: Candidate) -> Figure:
    """The guess and the optimum in two frames, and the end seen from close by."""
    # The margins are fixed, since working them out would take as long as the drawing.
    figure = Figure(figsize=(12, 7.8))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.115, "top": 0.96}
    spaces = {"wspace": 0.75, "hspace": 0.3, "height_ratios": [1.55, 1]}
    panels = figure.subplot_mosaic("AAABBB;CCDDEE", gridspec_kw=margins | spaces)
    solution, stay = candidate.solution, mission._final_stay
    times = np.union1d(solution.trajectory.sample_times(), [solution.arrival_time])
    states = solution.trajectory.states_at(times)
    is_far = np.linalg.norm(states[:, :3], axis=1).max() > _SUN_MATTERS_KM
    _draw_whole(panels["A"], "sun-earth" if is_far else "EME2000", solution, times, states, stay)
    _draw_whole(panels["B"], "earth-moon", solution, times, states, stay)
    _draw_end([panels[key] for key in "CDE"], solution, times, states, stay)
    handles = [h for key in "AC" for h in panels[key].get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="lower center", ncols=8, frameon=False)
    return figure


def _draw_whole(
    axes: Axes, frame: Frame, solution: Solution, times: Array, states: Array, stay: Stay | None
) -> None:
    path, first, last = solution.trajectory, solution.departure_time, solution.arrival_time
    for number, segment in enumerate(solution.guess.segments):
        piece = Trajectory(path.model, [segment])
        at = piece.sample_times()
        x, y = in_frame(frame, at, piece.states_at(at))[:2]
        axes.plot(x, y, color=GUESS, lw=0.8, label="guess" if number == 0 else None)
    xy = in_frame(frame, times, states)[:2]
    if first > times[0]:
        axes.plot(*xy[:, times <= first], color=GREY, lw=1.2, label="orbit that it leaves")
    axes.plot(*xy[:, (times >= first) & (times <= last)], color=TRANSFER, lw=1.2, label="optimum")
    if stay:
        axes.plot(*xy[:, times >= last], color=STAY, lw=1.2, label="stay")
    draw_thrust(axes, path, times, xy)
    marks = np.array([first, *(burn.time for burn in solution.burns)])
    points = in_frame(frame, marks, path.states_at(marks))[:2]
    axes.plot(*points[:, 1:], "^", color=BURN, ms=7, label="burn", zorder=5)
    axes.plot(*points[:, 0], "s", color="black", ms=4, label="departure", zorder=6)
    draw_earth_and_moon(axes, frame, np.abs(xy).max() * UNIT_KM > MOON_DISTANCE_KM / 2)


def _draw_end(
    panels: list[Axes], solution: Solution, times: Array, states: Array, stay: Stay | None
) -> None:
    """The stay in its own rotating frame, or the approach to the body where the flight ends."""
    model = solution.model
    from_moon = model.to_body("moon", times, states)
    body = "moon" if np.linalg.norm(from_moon[-1, :3]) < VICINITY_KM else "earth"
    body = stay.orbit.system.bodies[1] if stay else body
    frame: Frame = "earth-moon" if body == "moon" else "sun-earth" if stay else "EME2000"
    near = in_frame(frame, times, from_moon if body == "moon" else states)
    distances = np.linalg.norm(near, axis=0)
    away = times[distances > max(VICINITY_KM / UNIT_KM, 1.2 * distances[-1])]
    first = solution.arrival_time if stay else away.max(initial=solution.departure_time)
    for axes, (i, j) in zip(panels, ((0, 1), (0, 2), (1, 2)), strict=True):
        axes.plot(*near[[i, j]][:, times >= first], color=STAY if stay else TRANSFER, lw=1)
        ending = times >= first
        draw_thrust(axes, solution.trajectory, times[ending], near[[i, j]][:, ending], label=False)
        if stay and (ring := as_target(stay.orbit)._outline_km()) is not None:
            axes.plot(*ring[[i, j]] / UNIT_KM, "--", color="black", lw=0.9, label="target (CR3BP)")
        axes.add_patch(Circle((0, 0), BODIES[body].radius_km / UNIT_KM, color=GREY))
        title = f"The {'stay' if stay else 'arrival'}, from the {body.title()}"
        label_axes(axes, title, "xyz"[i], "xyz"[j])


def family_facts(mission: Any, survey: Survey, finals: list[Candidate]) -> dict[str, Any]:
    """What the page of a mission with families needs."""
    costs = data_uri(_cost_figure(survey.drafts, finals))
    return orbit_facts(mission.target.orbit) | search_facts(survey) | {"costs": costs}


def orbit_facts(orbit: Any) -> dict[str, Any]:
    return {"orbit": orbit, "orbit_name": str(as_target(orbit))}


def search_facts(survey: Survey) -> dict[str, Any]:
    return {"guesses": len(survey.found.guesses), "drafts": len(survey.drafts)}


def _first_large_burn(candidate: Candidate) -> float:
    """A burn of over 500 m/s, such as leaves a low orbit, is much the same in every solution."""
    solution = candidate.solution._sketch or candidate.solution
    large = next((burn.dv_m_s for burn in solution.burns if burn.dv_m_s > 500), 0.0)
    return solution.insertion_m_s or large


def _cost_figure(drafts: list[Candidate], finals: list[Candidate]) -> Figure:
    """Delta-v against flight time, and against what the search predicted."""
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    by_time, by_prediction = figure.subplots(1, 2, sharey=True)
    for candidates, label, colour, size in (
        (drafts, "optimised briefly", "#b0b0b0", 16),
        (finals, "optimised and re-flown", TRANSFER, 40),
    ):
        costs = [c.cost for c in candidates]
        days = [c.solution.tof_days for c in candidates]
        predicted = [c.guess.predicted_dv_m_s for c in candidates]
        for axes, across in ((by_time, days), (by_prediction, predicted)):
            axes.scatter(across, costs, s=size, c=colour, label=label, zorder=3)
            if candidates is finals:
                number_points(axes, across, costs)
    traded = front(finals, lambda c: (c.solution.tof_days, c.cost))
    steps = [c.solution.tof_days for c in traded], [c.cost for c in traded]
    by_time.step(*steps, where="post", color=TRANSFER, lw=0.8)
    # A few hopeless drafts must not squash the solutions into the axis.
    floor = 0.99 * min(map(_first_large_burn, finals))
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
