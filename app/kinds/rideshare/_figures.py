"""The figures of a rideshare's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics import to_frame
from moonshoot.initial_guess.patching import Patching
from moonshoot.kinds._results import Results
from moonshoot.report import (
    BURN,
    STAY,
    TRANSFER,
    UNIT_KM,
    data_uri,
    family_facts,
    label_axes,
    trajectory_figure,
)

solution_figure = trajectory_figure


def page_facts(results: Results) -> dict[str, Any]:
    facts = family_facts(results.mission, results._survey, results._candidates)
    # A guess that the user gave has no search to show.
    if (notes := results._survey.found.notes) is None:
        return facts
    return facts | {"apogees": data_uri(apogee_figure(notes)), "drafted": notes.drafted}


def apogee_figure(patching: Patching) -> Figure:
    """Both clouds of apogees, and where the guesses were patched."""
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    clouds = (
        (patching.backward_apogees, "backward from the target", STAY, 3, 0.35),
        (patching.forward_apogees, "forward from the departure", TRANSFER, 3, 0.35),
        (np.array([draft.patch for draft in patching.drafts]), "patched", BURN, 14, 1.0),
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
