"""The figures of a rideshare's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics import to_frame
from moonshoot.initial_guess.patching import Patching
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate
from moonshoot.report import BURN, STAY, TRANSFER, UNIT_KM, data_uri, label_axes


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    # A guess that the user gave has no search to show.
    if (notes := survey.found.notes) is None:
        return {}
    return {"apogees": data_uri(apogee_figure(notes)), "drafted": notes.drafted}


def apogee_figure(patching: Patching) -> Figure:
    """Both clouds of apogees, and where the guesses were patched."""
    # The margins are fixed, since working them out would take as long as the drawing.
    figure = Figure(figsize=(12, 4.3))
    figure.subplots_adjust(left=0.07, right=0.975, bottom=0.2, top=0.93, wspace=0.3)
    clouds = (
        (patching.backward_apogees, "backward from the target", STAY, 1.7, 0.35),
        (patching.forward_apogees, "forward from the departure", TRANSFER, 1.7, 0.35),
        (
            np.array([draft.patch for draft in patching.drafts]),
            "patched",
            BURN,
            3.7,
            1.0,
        ),
    )
    top, side, speeds = figure.subplots(1, 3)
    for rows, label, colour, size, alpha in clouds:
        x, y, z, vx, vy, _ = to_frame("sun-earth", rows[:, 0], rows[:, 1:]).T
        for axes, first, second in (
            (top, x / UNIT_KM, y / UNIT_KM),
            (side, x / UNIT_KM, z / UNIT_KM),
            (speeds, 1e3 * vx, 1e3 * vy),
        ):
            axes.plot(first, second, "o", ms=size, c=colour, alpha=alpha, mew=0, label=label)
    label_axes(top, "Position, Sun-Earth frame", "x", "y")
    label_axes(side, "Position, Sun-Earth frame", "x", "z")
    label_axes(speeds, "Velocity, Sun-Earth frame", "vx", "vy", "m/s")
    handles = top.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False, markerscale=3)
    return figure
