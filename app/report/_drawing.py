"""What all figures share. None touches pyplot, so they need no screen and change no settings."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from moonshoot.common import InputError

TRANSFER = "#0b62a4"
STAY = "#12925f"
GUESS = "#e69f00"
BURN = "#c4263a"
GREY = "#777777"
UNIT_KM = 1e3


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
