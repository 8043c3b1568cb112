"""What all figures share. None touches pyplot, so they need no screen and change no settings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from moonshoot.common import InputError
from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import MOON_DISTANCE_KM, Array
from moonshoot.dynamics.states import Frame, to_frame

TRANSFER, STAY, GUESS, BURN, GREY = "#0b62a4", "#12925f", "#e69f00", "#c4263a", "#777777"
UNIT_KM = 1e3


def in_frame(frame: Frame, times: Array, states: Array) -> Array:
    return to_frame(frame, times, states)[:, :3].T / UNIT_KM


def draw_earth_and_moon(axes: Axes, frame: Frame, has_moon: bool = True) -> None:
    distance = MOON_DISTANCE_KM / UNIT_KM
    axes.plot(0, 0, "o", color="#333333", ms=5, zorder=4)
    if has_moon and frame == "sun-earth":
        axes.add_patch(Circle((0, 0), distance, fill=False, color=GREY, ls=":", lw=0.9))
    elif has_moon and frame == "earth-moon":
        axes.plot(distance, 0, "o", color=GREY, ms=4, zorder=4)
    titles = {
        "sun-earth": "Sun-Earth rotating frame (the Sun is to the left)",
        "earth-moon": "Earth-Moon rotating frame (the Moon is to the right)",
    }
    label_axes(axes, titles.get(frame, f"Earth-centred {frame}"), "x", "y")


def label_axes(axes: Axes, title: str, across: str, up: str, unit: str = "1000 km") -> None:
    axes.set(xlabel=f"{across} ({unit})", ylabel=f"{up} ({unit})")
    axes.set_title(title, fontsize=11)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=6)
    axes.grid(alpha=0.25)


def number_points(axes: Axes, across: Sequence[float], up: Sequence[float]) -> None:
    """Label points by their rank. Those close in rank are close in cost, so they change sides."""
    for rank, point in enumerate(zip(across, up, strict=True), 1):
        shift, side = (5, "left") if rank % 2 else (-5, "right")
        axes.annotate(str(rank), point, (shift, -3), textcoords="offset points", ha=side, zorder=4)


def saved(figure: Figure, path: str | Path | None) -> Figure:
    if path is not None:
        try:
            # Without a format, matplotlib would add a suffix and write some other file.
            figure.savefig(path, dpi=130, format=Path(path).suffix[1:].lower() or "png")
        except (OSError, ValueError) as error:
            raise InputError(f"cannot write {path}: {error}") from None
    return figure


def draw_thrust(
    axes: Axes, path: Trajectory, times: Array, points: Array, label: bool = True
) -> None:
    """The powered parts of a path, whose `points` at those times are columns."""
    is_on = np.zeros(len(times), dtype=bool)
    for segment in path._powered:
        is_on |= (times >= segment.times[0]) & (times <= segment.times[-1])
    if is_on.any():
        shown = np.where(is_on, points, np.nan)
        axes.plot(*shown, color=BURN, lw=2.6, label="thrust" if label else None, zorder=4)
